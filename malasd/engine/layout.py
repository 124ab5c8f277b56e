"""Where things lie in memory: the agreement between the kernel and the Python that calls it.

The state of a group of replicas is a block of rows, each row a vector with a lane for each replica. It holds all that
is needed to carry on, so a run may stop, move to another machine and resume with the same bits.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

# What compiled code handles, for the reader's sake: only Numba can check these.
Vector: TypeAlias = Any  # a number in each lane
Rows: TypeAlias = Any  # a pointer to vectors
Pointer: TypeAlias = Any  # to plain numbers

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
BLOCK = 128  # pairs of neighbours handled at a time
TICKS = 2**16  # along the box, to which the sieve rounds
WORD = 32  # candidates that it tests at once
QUEUE = 256  # such words that may wait to be listed
# In single precision:
FINE_TICKS = 2.0**32  # along the box, to which positions are rounded
SIXTEEN = 16  # candidates that are tested at once
WORDS = 128  # such tests that are made before their pairs are listed
BATCH_OF_PAIRS = 256  # that are found before their forces are taken
OCTAVES, OCTAVE_BITS = 24, 10  # of a table: how many it spans, and the bits that number the cells of each
CELLS = (OCTAVES << OCTAVE_BITS) + 1


class Plan(NamedTuple):
    """The whole numbers of a call. Offsets and lengths count rows."""

    n: int
    rule: int
    batch: int  # steps whose noise is drawn at once
    normals: int  # offset of their normals
    uniforms: int  # and of their uniforms
    anchor: int  # after a sum of squared forces for each named species, the positions for which the lists were built
    sums: int
    rows: int
    levels: int
    cells: int  # along a side of the box; 0 means no neighbour lists
    capacity: int  # of one replica's list


class Places(NamedTuple):
    """Where the parts of a call's arguments start. These numbers come first in it, and the plan next."""

    clocks: int  # among the whole numbers
    levels: int
    events: int
    bounds: int  # of each species' particles
    functions: int  # for each two species, then for the centre: which function they have (or -1), and its constants
    helix: int  # in single precision, the helix and then the places of its scratch
    move: int
    mobility: int  # among the other numbers, which begin with the job
    reaches: int  # for each two species
    cubics: int
    forces: int  # in single precision, their tables
    work: int  # among the rows of scratch, after the formulas' constants and two rows a particle for `tables`
    proposal: int
    virial: int


class Job(NamedTuple):
    """The other numbers of a call."""

    dt: float
    repeats: float  # how many times the potential repeats along the box
    reach: float  # cut-off plus skin
    skin: float
    central_cutoff: float


class Workspace(NamedTuple):
    """What the parts of the kernel work with: the plan, the job, and pointers to what `Places` describes."""

    plan: Plan
    job: Job
    bounds: Pointer
    functions: Pointer
    helix: Pointer
    move: Pointer
    mobility: Pointer
    reaches: Pointer
    cubics: Pointer
    forces: Pointer
    c: Rows  # the constants of the formulas
    anchor: Rows
    work: Rows  # of scratch
    virial: Rows
    # For each lane a length (-1 if over capacity); in a mixture, for each lane, where the pairs of each two species
    # end; each lane's pairs; and the rebuild's scratch. In single precision it is all scratch.
    lists: Pointer


def lag_columns(dim: int) -> int:
    """How many sums a lag has, for each species."""
    return TENSOR + dim * (dim + 1) // 2


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Zeros that start on a boundary wide enough for any vector. Pages that are never touched take no memory."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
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
