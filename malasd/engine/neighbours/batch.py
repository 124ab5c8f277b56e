"""The forces of a batch of pairs.

Each pair is given a cell of a table, which holds v' / r and v. In single precision that is the fixed one of `table`.
In double precision each pair has a cell of its own, which is filled from its formula. The stages are separate loops,
since in one long loop the CPU would wait for each result.
"""

from collections.abc import Sequence

from numba import types

from malasd.engine import lanes
from malasd.engine.formulas import function_of, radial
from malasd.engine.functions import MAGIC, roots
from malasd.engine.lanes import Compiled, Lanes, at, bits, convert, filled, join, shuffle, store, traced, view
from malasd.engine.layout import VIRIAL_ROWS, Pointer, Rows, Search, Vector, Workspace
from malasd.engine.machine import NATIVE
from malasd.engine.program import Program

from . import ROOM, TICKS
from .table import CELLS, OCTAVE_BITS, OCTAVES

SMALLEST = 2.0**-OCTAVES  # of s
FINER_BITS = 23 - OCTAVE_BITS  # the last bits of s, which do not name its cell
FIRST_CELL = (127 - OCTAVES) << OCTAVE_BITS  # the leading bits of the smallest s
Bases = tuple[int, int]  # of the partners and of the owners
Virial = Sequence[Vector]  # the xyzw of xx, yy, zz, and that of xy, yz, zx


def in_ticks(x: Vector) -> Vector:
    """Coordinates of either precision."""
    if x.kind.element == types.int32:
        return x
    return convert(bits(x * TICKS + MAGIC), Lanes(x.kind.width, types.int32))


def _ends(particles: Pointer, bases: Bases, p: int, search: Search) -> list[Pointer]:
    """The pointers to the partner and the owner of pair `p`."""
    halves = view(search.pairs, types.uint16)
    ends = halves[2 * p + 1], halves[2 * p]
    numbers = [lanes.as_numbers(at(particles, base)) for base in bases]
    return [view(end, particles.kind.dtype) for end in map(at, numbers, ends)]


def _over_axes(function: Compiled, xyzws: Vector) -> Vector:
    """function(x, y, z, w) for each. They are transposed in fours, which is quick, and put in order only at the end."""
    count = xyzws.kind.width // 4

    def in_fours(a: Vector, b: Vector, order: tuple[int, ...]) -> Vector:
        return shuffle(a, b, [first + k % 4 + k // 4 * count for first in range(0, count, 4) for k in order])

    a, b, c, d = lanes.split(xyzws, count)
    halves = [(in_fours(a, b, order), in_fours(c, d, order)) for order in ((0, 4, 1, 5), (2, 6, 3, 7))]
    found = function(*(in_fours(*half, order) for half in halves for order in ((0, 1, 4, 5), (2, 3, 6, 7))))
    return shuffle(found, found, [first + k for k in range(4) for first in range(0, count, 4)])


def _cell_in_table(square: Vector, kind: Vector, kinds: int, search: Search) -> Vector:
    """The leading bits of s = (r / cut-off)^2 name it."""
    s = square * lanes.pick(search.scales, kind, kinds)
    s = lanes.where(s < 1.0, s, 1.0)
    return (bits(lanes.where(s > SMALLEST, s, SMALLEST)) >> FINER_BITS) - FIRST_CELL + kind * CELLS


def make_add_batch(program: Program) -> Compiled:
    width, single, mixed, stressed = program.width, program.single, program.mixed, program.shears > 0
    species = program.species
    kinds = species**2
    real = types.float32 if single else types.float64
    as_xyzw = traced(lambda pointer: view(pointer, Lanes(4, real)))
    row = 2 * NATIVE if single else NATIVE  # pairs that are measured at once
    unsorted = kinds * ROOM if mixed else 0  # where the squares are put first

    @traced
    def measure(ordered: Pointer, bases: Bases, first: int, search: Search) -> None:
        """The separations of a row of pairs, each the partner less its owner; and their cells, or their squares."""
        ends = [[end[0] for end in _ends(ordered, bases, first + k, search)] for k in range(row)]
        partners, owners = (join(list(each)) for each in zip(*ends, strict=True))
        # So that w becomes the kind of the pair, as in `function_of`.
        gaps = partners - (owners * filled(owners, [1, 1, 1, -species] * row) if mixed else owners)
        kind = convert(_over_axes(lambda x, y, z, w: w, gaps) if mixed else 0, Lanes(row, types.int32))
        d = convert(gaps, Lanes(4 * row, real)) if single else lanes.image(gaps)
        store(at(as_xyzw(search.separations), first), lanes.where(filled(d, [0, 0, 0, 1] * row) > 0.0, 1.0, d))
        square = _over_axes(lambda x, y, z, w: x * x + y * y + z * z, d)
        store(at(search.cells, first), _cell_in_table(square, kind, kinds, search) if single else kind)
        if not single:
            store(at(search.squares, unsorted + first), square)

    @traced
    def evaluate(which: int, c: Rows, first: int, space: Workspace) -> None:
        """Fill a vector of cells."""
        v, slope = radial(space, which, c, *roots(lanes.load(at(space.search.squares, first), width)))
        both = shuffle(slope, v, [k + side for k in range(width) for side in (0, width)])
        store(at(view(space.search.tables, real), 2 * first), both)

    @traced
    def sort_four(first: int, search: Search) -> None:
        """Give each pair the next cell of its kind. One at a time, each would wait for the last one's count."""
        four = [search.cells[first + k] for k in range(4)]
        ends = [search.ends[kind] for kind in four]
        for k, (kind, end) in enumerate(zip(four, ends, strict=True)):
            search.cells[first + k] = cell = sum((lanes.where(kind == other, 1, 0) for other in four[:k]), end)
            search.ends[kind] = cell + 1
            search.squares[cell] = search.squares[unsorted + first + k]

    @lanes.inline
    def fill_cells(count: int, space: Workspace) -> None:
        """A mixture's cells are sorted by the kind of pair, so that a vector has one formula."""
        ends = space.search.ends
        if mixed:
            for kind in range(kinds):
                ends[kind] = kind * ROOM
            for first in range(0, count, 4):
                sort_four(first, space.search)
        for kind in range(kinds):
            which, c = function_of(space, kind) if mixed else (0, space.c)
            if which >= 0:
                for first in range(kind * ROOM, ends[kind] if mixed else count, width):
                    evaluate(which, c, first, space)

    @traced
    def push(forces: Pointer, bases: Bases, p: int, virial: Virial, search: Search) -> Virial:
        """Add a pair's force to both ends. A separation ends in 1, so its product with a cell ends in the energy."""
        cell = view(search.tables, Lanes(2, real))[view(search.cells, types.uint32)[p] if single or mixed else p]
        d = as_xyzw(search.separations)[p]
        force = shuffle(cell, cell, (0, 0, 0, 1)) * d
        partner, owner = _ends(forces, bases, p, search)
        partner[0] += force
        owner[0] += force * filled(force, [-1, -1, -1, 1])
        return (virial[0] + force * d, virial[1] + force * shuffle(d, d, (1, 2, 0, 3))) if stressed else virial

    @traced
    def add_virial(virial: Virial, replica: int, space: Workspace) -> None:
        for k in range(VIRIAL_ROWS * stressed):
            term = convert(lanes.lane(virial[k // 3], k % 3), types.float64)
            lanes.as_numbers(at(space.virial, k))[replica] += term / TICKS if single else term

    @lanes.routine
    def add_batch(ordered: Pointer, bases: Bases, count: int, replica: int, space: Workspace) -> None:
        search = space.search
        for first in range(0, count, row):
            measure(ordered, bases, first, search)
        if not single:
            fill_cells(count, space)
        forces = as_xyzw(search.ordered_forces)
        virial = filled(forces[0], 0.0), filled(forces[0], 0.0)
        for p in range(count):
            virial = push(forces, bases, p, virial, search)
        add_virial(virial, replica, space)

    return add_batch
