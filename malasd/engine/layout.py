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
REJECTED, ENERGY_SUM, EARLY_ENERGY_SUM, THRESHOLD, BLOWN, FRAME = range(STREAM, STREAM + 6)
# A frame is what a lag compares: beta V, then `size` rows each of q, f = beta grad V and the running sum of f.
# With a control, each species has one more row, for the running sum of noise times Y that `observe` explains.
# The sums kept for each lag. The products of displacements along axes a >= b follow them.
KUBO, FORCE, WRAPPED, TENSOR = range(4)
CONTROL = WRAPPED  # only a fluid has the one, and only one particle the other
# A run that sums the stress has these at the very end, each with a row for every shear component.
STRESS_PARTS = 3
STRESS_SUM, STRESS_SQUARES, STRESS_NOW = range(STRESS_PARTS)

NEW_ORIGIN = -1  # in place of a lag's number: keep a frame
# A level's clock: the next event, its step, the newest frame and its place in the ring.
EVENT, DUE, NEWEST, HEAD = range(4)

WARM_UP = -1  # in place of a rule of acceptance: unadjusted dynamics with inertia, to melt a lattice
PAIR_ROWS = 5  # of scratch for a pair on its way: the separation, r and 1 / r^2
VIRIAL_ROWS = 6  # of scratch, which the pair loop fills if the stress is wanted


class Event(NamedTuple):
    """What a level does once in each period."""

    offset: int  # its step in the period
    back: int = 0  # frames, to its time origin
    lag: int = NEW_ORIGIN  # its number
    smooth: int = 0  # as in `lags.Schedule`


class Level(NamedTuple):
    """A ring of frames, which `lags` explains. The stepper fills in where it lies."""

    period: int  # steps between its frames
    depth: int  # its places, which the frames take in turn
    kept: int  # the first so many of them are stored: all, unless it is sparse
    events: list[Event]
    ring: int = 0  # its first row
    source: int = FRAME  # the first of the rows that it copies
    rows: int = 0  # of a frame
    clock: Int64s = 4


class Plan(NamedTuple):
    """The single numbers of a call."""

    n: int
    rule: int
    batch: int  # steps whose noise is drawn at once
    normals: int  # the first row of their normals,
    uniforms: int  # of their uniforms,
    squares: int  # of each species' sum of squared forces,
    sums: int  # of the sums of the lags,
    stress: int  # and of those of the stress
    rows: int
    levels: int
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
    limits: Int32s  # each species' share of a pair's limit, on the upper half of a squared distance in coarse ticks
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
    levels: list[Level]
    bounds: Int64s  # of each species' particles
    functions: Int64s  # for each two species, then for the centre: which function they have (or -1), and its constants
    dt: Reals  # of each species: a mobility only rescales it
    move: Reals  # the numbers of the scheme
    c: Rows  # the constants of the formulas
    cubics: Reals
    work: Rows  # scratch for the loop over all pairs,
    proposal: Rows  # and for the step
    virial: Rows
    search: Search  # or an empty list, for the loop over all pairs


class Jumps(NamedTuple):
    """What the `jumps` of one replica work with. The fixed centre is one more species, of one particle."""

    n: int
    dim: int
    kinds: int  # of particle
    bounds: Int64s  # of each kind's particles
    species: Int64s  # of each particle
    row: Int64s  # of the tables, for each two kinds, or -1
    cutoff: Reals  # of each row
    shells: int  # the columns of the tables
    energy: Reals
    attraction: Reals
    within: Reals  # the integral of the attraction up to the end of each shell
    side: int  # of the grid
    cells: int
    neighbours: int  # of a cell, itself first
    offsets: Int64s  # of those
    head: Int64s  # the first particle of each cell,
    link: Int64s  # and the next after each
    trial: Reals  # a proposed place
    q: Reals = 0
    stream: Reals = 0
    total: Reals = 0  # of the particles' energies, in the last sweep


@functools.cache
def fields_of(record: type, width: int) -> dict[str, Any]:
    """What each field of such a named tuple is: `int`, `float`, another named tuple, or the `Items` of a pointer."""
    found = typing.get_type_hints(record, include_extras=True)
    for name, hint in found.items():
        if typing.get_origin(hint) is list:  # a pointer to the first
            (found[name],) = typing.get_args(hint)
        for items in getattr(hint, "__metadata__", ()):
            found[name] = items._replace(lanes=items.lanes or width)
    return found


def pack(records: list[Any], width: int, arrays: list[np.ndarray]) -> int:
    """Store named tuples as 64 bits for each field, and return their address. All memory joins `arrays`, theirs last.

    For a pointer, give the items, which are spread over the lanes; or their number, to get scratch.
    """

    def packed(kind: Any, x: Any) -> int:
        if kind in (int, float):
            return x if kind is int else int(np.float64(x).view(np.int64))
        if not isinstance(kind, Items):
            return pack([x] if isinstance(x, tuple) else x, width, arrays)
        if isinstance(x, int | np.integer):
            arrays.append(aligned(int(x) * kind.lanes, kind.dtype))
        else:
            arrays.append(aligned_copy(np.repeat(x, width)) if kind.lanes > 1 else np.ascontiguousarray(x, kind.dtype))
        return arrays[-1].ctypes.data

    fields = [list(map(packed, fields_of(record.__class__, width).values(), record)) for record in records]
    arrays.append(np.array(fields, np.int64))
    return arrays[-1].ctypes.data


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
