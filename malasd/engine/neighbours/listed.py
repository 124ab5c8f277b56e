"""Keeps each replica's neighbour list fresh, and sums the forces over it.

Pairs go a block at a time through three loops: for their separations, for the choice of those inside the cut-off, and
for their forces. In one long loop the CPU would wait for each result.
"""

from collections.abc import Sequence

from numba import types

from malasd.engine.formulas import function_of, radial
from malasd.engine.functions import roots
from malasd.engine.lanes import (
    Compiled,
    Lanes,
    as_number,
    as_numbers,
    at,
    bit_count,
    deal,
    filled,
    image,
    inline,
    join,
    lane,
    load,
    own_frame,
    routine,
    set_bits,
    shuffle,
    smaller,
    store,
    table,
    traced,
    view,
    where,
    with_lane,
)
from malasd.engine.layout import Lists, Pointer, Rows, Vector, Workspace
from malasd.engine.program import Program

from . import BLOCK
from .cells import make_rebuild, make_sort

FAR = 1.0  # a squared distance beyond any cut-off
Virial = Sequence[Vector]  # the xyzw of xx, yy, zz, and that of xy, yz, zx


def _named(particles: Pointer, name: int) -> Pointer:
    return view(at(as_numbers(particles), name), Lanes(4))


def make_listed(program: Program) -> tuple[Compiled, Compiled, Compiled]:
    """Returns `start`, `refresh` and `forces`, below."""
    dim, width, mixed, stressed = program.dim, program.width, program.mixed, program.shears > 0
    kinds = max(program.species, 1) ** 2  # of pair
    rebuild = make_rebuild(dim)
    sort_pairs = make_sort(program.species)

    @traced
    def list_of(lists: Lists, k: int) -> Pointer:
        """That of lane k. It has a row to spare, since the last of its pairs are read as a whole row."""
        return at(lists.pairs, 2 * k * (lists.capacity + width))

    @traced
    def gather(q: Rows, k: int, lists: Lists, i: int) -> None:
        """Take particle i from lane k. Its force starts at zero."""
        lists.f[i] = 0.0
        for axis in range(dim):
            as_numbers(lists.x)[4 * i + axis] = as_numbers(q)[(dim * i + axis) * width + k]

    @traced
    def scatter(f: Rows, k: int, lists: Lists, i: int) -> None:
        for axis in range(dim):
            as_numbers(f)[(dim * i + axis) * width + k] = as_numbers(lists.f)[4 * i + axis]

    @routine
    def relist(k: int, space: Workspace) -> None:
        own_frame()
        lists = space.lists
        for i in range(space.plan.n):
            gather(space.anchor, k, lists, i)
        found = list_of(lists, width if mixed else k)
        lists.ends[k * kinds] = lists.lengths[k] = count = rebuild(lists, space.plan.n, found)
        if mixed:
            sort_pairs(lists, found, count, list_of(lists, k), at(lists.ends, k * kinds))

    @inline
    def start(space: Workspace) -> None:
        """Build all the lists, from the anchor."""
        if space.lists.capacity:
            for k in range(width):
                relist(k, space)

    @traced
    def travelled(q: Rows, anchor: Rows, i: int) -> Vector:
        first, *others = (image(q[dim * i + axis] - anchor[dim * i + axis]) ** 2 for axis in range(dim))
        return sum(others, first)

    @inline
    def refresh(q: Rows, space: Workspace) -> bool:
        """Rebuild a list once a particle has moved half the skin, and say whether all fit."""
        anchor, most = space.anchor, 0.25 * space.lists.skin * space.lists.skin
        stale = filled(q[0], 0.0)
        for i in range(space.plan.n):
            stale = where(travelled(q, anchor, i) <= most, stale, 1.0)
        if as_number(stale > 0.0):
            for i in range(dim * space.plan.n):
                anchor[i] = where(stale > 0.0, q[i], anchor[i])
        all_fit = True
        for k in range(width):
            if lane(stale, k) > 0:
                relist(k, space)
            all_fit &= space.lists.lengths[k] >= 0
        return all_fit

    @traced
    def measure(lists: Lists, pairs: Pointer, first: int) -> None:
        """The separations of a row of pairs, and their squares."""
        names = [pairs[2 * first + k] for k in range(2 * width)]
        each = [_named(lists.x, i)[0] - _named(lists.x, j)[0] for i, j in zip(names[::2], names[1::2], strict=True)]
        d = image(join(each))
        store(at(lists.separations, first), d)
        x, *others = deal(d, 4)[:dim]
        store(at(lists.squares, first), sum((y * y for y in others), x * x))

    @traced
    def select(lists: Lists, first: int, bound: float, size: int) -> int:
        """Add those of a row that are within the cut-off to the `size` ones inside, and return how many are then."""
        near = as_number(load(at(lists.squares, first), width) < bound)
        store(
            at(lists.inside, size), table(f"set_bits_{width}", set_bits(width), Lanes(width, types.int32))[near] + first
        )
        return size + bit_count(near)

    @traced
    def pad(lists: Lists, size: int) -> None:
        """Follow those inside with two rows of pairs that are far apart."""
        lists.squares[BLOCK] = FAR
        view(at(lists.inside, size), Lanes(2 * width, types.int32))[0] = BLOCK

    @traced
    def distances(lists: Lists, first: int) -> tuple[Vector, Vector]:
        """r and 1 / r^2 of a row of those inside."""
        picked = load(lists.squares, width)
        for k in range(width):
            picked = with_lane(picked, k, lists.squares[lists.inside[first + k]])
        return roots(picked)

    @traced
    def evaluate(space: Workspace, which: int, c: Rows, found: Sequence[Vector], first: int) -> Vector:
        v, slope = radial(space, which, c, *found, 0, True)
        store(at(space.lists.slopes, first), slope)
        return v

    @traced
    def push(lists: Lists, pairs: Pointer, place: int, virial: Virial) -> Virial:
        """Add one pair's force to its particles, and return the virial with it."""
        p = lists.inside[place]
        d = lists.separations[p]
        force = lists.slopes[place] * d
        _named(lists.f, pairs[2 * p])[0] += force
        _named(lists.f, pairs[2 * p + 1])[0] -= force
        return (virial[0] + force * d, virial[1] + force * shuffle(d, d, (1, 2, 0, 3))) if stressed else virial

    @traced
    def push_row(lists: Lists, pairs: Pointer, first: int, virial: Virial) -> Virial:
        for k in range(width):
            virial = push(lists, pairs, first + k, virial)
        return virial

    @traced
    def finish(space: Workspace, k: int, energy: Vector, virial: Virial) -> float:
        """Add the virial to lane k, and return the energy of all the lanes."""
        for row in range(6 * stressed):
            as_numbers(at(space.virial, row))[k] += lane(virial[row // 3], row % 3)
        return sum(lane(energy, p) for p in range(width))

    @inline
    def add_forces(k: int, first: int, last: int, kind: int, space: Workspace) -> float:
        """Add up the forces of lane `k`'s pairs of one kind, and return their energy."""
        lists = space.lists
        which, c = function_of(space, kind) if mixed else (0, space.c)
        bound = lists.cutoffs[kind] * lists.cutoffs[kind]
        energy = filled(space.virial[0], 0.0)
        virial = filled(lists.x[0], 0.0), filled(lists.x[0], 0.0)
        for begin in range(first, last, BLOCK):
            pairs = at(list_of(lists, k), 2 * begin)
            listed = smaller(BLOCK, last - begin)
            for p in range(0, listed, width):
                measure(lists, pairs, p)
            for p in range(listed, (listed + width - 1) & -width):
                lists.squares[p] = FAR
            size = 0
            for p in range(0, listed, width):
                size = select(lists, p, bound, size)
            pad(lists, size)
            # Three rows are under way: the roots of the next, the potential of this one, and the forces of the last.
            found = distances(lists, 0)
            pushed = 0
            for p in range(0, size, width):
                energy += evaluate(space, which, c, found, p)
                found = distances(lists, p + width)
                if p > 0:
                    virial = push_row(lists, pairs, pushed, virial)
                pushed = p
            for p in range(pushed, size):
                virial = push(lists, pairs, p, virial)
        return finish(space, k, energy, virial)

    @inline
    def forces(q: Rows, f: Rows, space: Workspace) -> Vector:
        """Fill f and return beta V."""
        lists = space.lists
        energy = filled(q[0], 0.0)
        for k in range(width):
            for i in range(space.plan.n):
                gather(q, k, lists, i)
            first = 0
            total = 0.0
            for kind in range(kinds):
                last = lists.ends[k * kinds + kind]
                total += add_forces(k, first, last, kind, space)
                first = last
            energy = with_lane(energy, k, total)
            for i in range(space.plan.n):
                scatter(f, k, lists, i)
        return energy

    return start, refresh, forces
