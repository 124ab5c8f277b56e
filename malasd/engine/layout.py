"""Where things lie in memory: the agreement between the kernel and the Python that calls it.

The state of a group of replicas is a block of rows, each row a vector with a lane for each replica. It holds all that
is needed to carry on. The kernel gets all else as a `Workspace`.
"""

import functools
import math
import typing
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike


class Items(NamedTuple):
    """What a pointer points to."""

    dtype: str
    lanes: int = 1  # 0 stands for as many as a group has replicas


# What compiled code handles. Only Numba can check these.
Vector: TypeAlias = Any  # a number in each lane
Pointer: TypeAlias = Any
Rows: TypeAlias = Annotated[Any, Items("float64", 0)]
Reals: TypeAlias = Annotated[Any, Items("float64")]
Int64s: TypeAlias = Annotated[Any, Items("int64")]
Int32s: TypeAlias = Annotated[Any, Items("int32")]
Int16s: TypeAlias = Annotated[Any, Items("int16")]
Floats: TypeAlias = Annotated[Any, Items("float32")]
Int32Rows: TypeAlias = Annotated[Any, Items("int32", 0)]
XYZW: TypeAlias = Annotated[Any, Items("float64", 4)]  # as in `neighbours`. Single precision uses half of the room

# The first rows of a state, after those of the random stream. `step` explains the threshold.
STREAM = 4
REJECTED, ENERGY_SUM, SQUARE_SUM, BLOWN, EARLY_ENERGY_SUM, THRESHOLD = range(STREAM, 10)
# A frame is what a lag compares: beta V, then `size` rows each of q, f = beta grad V and the running sum of f.
# With a control, each species has one more row, for the running sum of noise times Y that `observe` explains.
FRAME = 10
# The sums kept for each lag. The products of displacements along axes a >= b follow them.
KUBO, FORCE, WRAPPED, TENSOR = range(4)
CONTROL = WRAPPED  # only a fluid has the one, and only one particle the other
# A run that sums the stress has these at the very end, each with a row for every shear component.
STRESS_PARTS = 3
STRESS_SUM, STRESS_SQUARES, STRESS_NOW = range(STRESS_PARTS)

# The columns of three tables, of which `lags` draws up the first two.
COLUMNS = 4
# A level: the steps between its frames, how many it keeps, the row of their ring, and its first event.
PERIOD, DEPTH, RING, FIRST = range(COLUMNS)
# An event: its step in the period, how many frames back its origin lies, its lag's number, and `Schedule.smooth`.
OFFSET, BACK, SLOT, SMOOTH = range(COLUMNS)
NEW_ORIGIN, NEW_STRESS = -1, -2  # in place of a slot: keep a frame, or else the sums of the stress
# A level's clock: the next event, its step, the newest frame and its place in the ring.
EVENT, DUE, NEWEST, HEAD = range(COLUMNS)

WARM_UP = -1  # in place of a rule of acceptance: unadjusted dynamics with inertia, to melt a lattice
WHOLE = 2**52  # the bits of this plus a whole number, less the bits of this, are that number
PAIR_ROWS = 5  # of scratch for a pair on its way: the separation, r and 1 / r^2
VIRIAL_ROWS = 6  # of scratch, which the pair loop fills if the stress is wanted
XX, YY, ZZ, XY, YZ, ZX = range(VIRIAL_ROWS)


class Plan(NamedTuple):
    """The whole numbers of a call. Offsets and lengths count rows."""

    n: int
    rule: int
    batch: int  # steps whose noise is drawn at once
    normals: int  # offset of their normals
    uniforms: int  # and of their uniforms
    sums: int  # of the lags. Before them, each named species has a row for its squared forces
    rows: int
    levels: int


class Job(NamedTuple):
    """The other numbers of a call."""

    dt: float
    repeats: float  # how many times the potential repeats along the box
    central_cutoff: float


class Search(NamedTuple):
    """What the search for `neighbours` works with. From `place_of` on, each is scratch for one replica at a time."""

    layers: int
    turns: int  # in all layers
    bins: int  # in all turns
    near: int  # bins that the reach spans
    ranges: int  # of bins, in which a particle has partners
    offsets: Int64s  # of those
    zoom: int  # times that the coarse ticks repeat along the box
    limits: Int32s  # for each species, on the upper half of a squared distance in coarse ticks
    scales: Floats  # for each two species, 1 / cut-off^2 in ticks
    tables: Floats
    places: int  # of the sorted particles, whose beginning is repeated for those that look past the end
    x: XYZW  # of each replica, in the particles' own order: first their positions, then their forces
    bin_of: Int32Rows  # each particle
    place_of: Int32s  # each particle, among the sorted ones
    starts: Int32s  # of the bins
    ordered_bins: Int32s
    ordered: XYZW
    ordered_forces: XYZW
    points: Int16s  # the same positions in coarse ticks, an axis at a time; and then their limits
    words: Int32s  # of a block
    pairs: Int32s  # of a batch
    separations: XYZW
    cells: Int32s  # of the table, for each pair
    squares: Reals  # of the distance, for each cell that is to be filled
    ends: Int64s  # of those cells, for each two species


class Workspace(NamedTuple):
    """All that the kernel works with, for one group of replicas."""

    state: Rows
    plan: Plan
    job: Job
    levels: Int64s
    events: Int64s
    clocks: Int64s
    bounds: Int64s  # of each species' particles
    functions: Int64s  # for each two species, then for the centre: which function they have (or -1), and its constants
    mobility: Reals
    move: Reals  # the numbers of the scheme
    c: Rows  # the constants of the formulas
    cubics: Reals
    found: Rows  # scratch for `tables`,
    work: Rows  # for the loop over all pairs,
    proposal: Rows  # and for the step
    virial: Rows
    search: Search


@functools.cache
def fields_of(record: type, width: int) -> dict[str, Any]:
    """What each field of such a named tuple is: `int`, `float`, another named tuple, or the `Items` of a pointer."""
    found = typing.get_type_hints(record, include_extras=True)
    for name, hint in found.items():
        for items in getattr(hint, "__metadata__", ()):
            found[name] = items._replace(lanes=items.lanes or width)
    return found


def pack(record: Any, width: int, arrays: list[np.ndarray]) -> int:
    """Store a named tuple as 64 bits for each field, and return its address.

    For a pointer, give the items; or their number, to get scratch. All the memory joins `arrays`, the tuple's last.
    """
    wholes = np.zeros(len(record), np.int64)
    for k, (kind, x) in enumerate(zip(fields_of(type(record), width).values(), record, strict=True)):
        if kind in (int, float):
            wholes.view(kind)[k] = x
        elif isinstance(kind, Items):
            array = aligned(x * kind.lanes, kind.dtype) if np.isscalar(x) else np.ascontiguousarray(x, kind.dtype)
            arrays.append(array)
            wholes[k] = array.ctypes.data
        elif x is not None:
            wholes[k] = pack(x, width, arrays)
    arrays.append(wholes)
    return wholes.ctypes.data


def lag_columns(dim: int) -> int:
    """How many sums a lag has, for each species."""
    return TENSOR + dim * (dim + 1) // 2


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Zeros that start on a boundary wide enough for any vector. Pages that are never touched take no memory."""
    size = (math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 256, np.uint8)
    start = -raw.ctypes.data % 256
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_copy(state: np.ndarray) -> np.ndarray:
    """A copy that the kernel can work on."""
    copy = aligned(state.shape)
    copy[...] = state
    return copy


def rows(state: np.ndarray, first: int, count: int, replicas: int) -> np.ndarray:
    """`count` rows of a state, as an array (replica, row)."""
    return state[:, first : first + count].transpose(0, 2, 1).reshape(-1, count)[:replicas].copy()
