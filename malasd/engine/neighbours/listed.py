"""Keeps each replica's neighbour list fresh, and sums the forces over it.

Pairs go a block at a time through three loops: for their separations, for the choice of those inside the cut-off, and
for their forces. In one long loop the CPU would wait for each result.
"""

from typing import NamedTuple

from malasd.engine.functions import roots
from malasd.engine.geometry import make_geometry
from malasd.engine.lanes import (
    Compiled,
    Lanes,
    as_floats,
    as_number,
    as_quads,
    at,
    filled,
    image,
    inline,
    lane,
    own_frame,
    routine,
    view_as,
    where,
    with_lane,
)
from malasd.engine.layout import BLOCK, XX, XY, Pointer, Rows, Vector, Workspace
from malasd.engine.program import Program
from malasd.engine.tables import table_access

from .cells import make_rebuild, make_sort
from .instructions import differences, list_lanes, pick, quad_at, rotated, xs, ys, zs
from .sieve import make_sieve

FAR = 1.0  # a squared distance beyond any cut-off


class Listed(NamedTuple):
    """What the field needs of the lists."""

    start: Compiled  # (space): build them all, from the anchor
    refresh: Compiled  # (q, space): rebuild those that are stale, and say whether all fit
    forces: Compiled  # (q, f, space): fill f and return beta V


def make_listed(pair: Compiled, program: Program) -> Listed:
    dim, width, mixed, sieved = program.dim, program.width, program.mixed, program.sieved
    stressed = program.shears > 0
    kinds = max(program.species, 1) ** 2  # of pair
    header = width * (1 + program.species**2)  # of `Workspace.lists`
    rebuild = make_sieve(dim) if sieved else make_rebuild(dim, width)
    sort_pairs = make_sort(program.species)
    point, separation, function_of = make_geometry(program)
    as_lanes = view_as(Lanes(width))
    next_differences = differences(width)
    # In rows of `Workspace.work`: a block's separations, their squares, a row of FAR, v' / r, and all the particles.
    squares_row = 4 * BLOCK // width
    far_row = squares_row + BLOCK // width
    slopes_row = far_row + 1
    quads_row = slopes_row + BLOCK // width

    @inline
    def list_of(space: Workspace, k: int) -> Pointer:
        """That of lane k. It has a row to spare, since the last of its pairs are read as a whole row."""
        return at(space.lists, header + 2 * k * (space.plan.capacity + width))

    @inline
    def gather(q: Rows, k: int, x: Rows, n: int) -> None:
        """Copy lane `k` of the rows `q` to the quads `x`."""
        for i in range(n):
            x[i] = filled(x[0], 0.0)  # other stages use this scratch too, and the spare places count in a distance
            for a in range(dim):
                as_floats(x)[4 * i + a] = as_floats(q)[(dim * i + a) * width + k]

    @routine
    def relist(k: int, space: Workspace) -> None:
        own_frame()
        x = as_quads(at(space.work, quads_row))
        gather(space.anchor, k, x, space.plan.n)
        found = list_of(space, width if mixed else k)
        spare = list_of(space, width + 1 if mixed else width)
        space.lists[k] = rebuild(x, space.plan, space.job.reach, found, spare)
        if mixed:
            sort_pairs(x, space, found, space.lists[k], list_of(space, k), at(space.lists, width + k * kinds), spare)

    @inline
    def start(space: Workspace) -> None:
        if space.plan.cells:
            for k in range(width):
                relist(k, space)

    @inline
    def refresh(q: Rows, space: Workspace) -> bool:
        """A list is stale once a particle has moved half the skin."""
        anchor = space.anchor
        stale = filled(q[0], 0.0)
        for i in range(0, dim * space.plan.n, dim):
            x, y, z = point(q, i)
            x0, y0, z0 = point(anchor, i)
            _, _, _, moved = separation(x - x0, y - y0, z - z0)
            stale = where(moved <= 0.25 * space.job.skin**2, stale, 1.0)
        if as_number(stale > 0.0):
            for i in range(dim * space.plan.n):
                anchor[i] = where(stale > 0.0, q[i], anchor[i])
        all_fit = True
        for k in range(width):
            if lane(stale, k) > 0:
                relist(k, space)
            all_fit &= space.lists[k] >= 0
        return all_fit

    @inline
    def measure(x: Rows, pairs: Pointer, size: int, d: Rows, squares: Rows) -> None:
        """The separations of `size` pairs, as quads, and their squares, in whole rows."""
        rows = (size + width - 1) // width
        for row in range(rows):
            these = at(pairs, 2 * width * row)
            first = image(next_differences(x, these))
            second = image(next_differences(x, at(these, width // 2)))
            third = image(next_differences(x, at(these, width)))
            fourth = image(next_differences(x, at(these, 3 * width // 2)))
            out = at(as_lanes(d), 4 * row)
            out[0], out[1], out[2], out[3] = first, second, third, fourth
            squares[row] = xs(out) * xs(out) + ys(out) * ys(out) + zs(out) * zs(out)
        for p in range(size, rows * width):
            as_floats(squares)[p] = FAR

    @inline
    def select(squares: Rows, listed: int, cutoff: float, inside: Pointer) -> int:
        """Number the pairs within the cut-off in `inside`, then two rows of far ones, and return how many."""
        size = 0
        for first in range(0, listed, width):
            size += list_lanes(at(inside, size), as_lanes(at(as_floats(squares), first))[0] < cutoff * cutoff, first)
        for p in range(2 * width):
            inside[size + p] = BLOCK  # the row of FAR
        return size

    @inline
    def push(
        f: Rows, pairs: Pointer, d: Rows, inside: Pointer, slopes: Rows, place: int, virial: tuple[Vector, Vector]
    ) -> tuple[Vector, Vector]:
        """Add one pair's force to its particles. Returns the virial with it: the quads xx, yy, zz and xy, yz, zx."""
        p = inside[place] if sieved else place
        force = as_floats(slopes)[place] * d[p]
        quad_at(f, pairs[2 * p])[0] += force
        quad_at(f, pairs[2 * p + 1])[0] -= force
        if stressed:
            return virial[0] + force * d[p], virial[1] + force * rotated(d[p])
        return virial

    @inline
    def add_forces(k: int, first: int, last: int, kind: int, x: Rows, f: Rows, space: Workspace) -> float:
        """Add the forces of lane `k`'s pairs of one kind to the quads `f`, and return their energy."""
        d = as_quads(space.work)
        squares = at(space.work, squares_row)
        slopes = at(space.work, slopes_row)
        inside = list_of(space, width)
        which, c = function_of(space, kind)
        cutoff = space.reaches[kind] - space.job.skin
        energy = filled(squares[0], 0.0)
        virial = filled(x[0], 0.0), filled(x[0], 0.0)
        for begin in range(first, last, BLOCK):
            pairs = at(list_of(space, k), 2 * begin)
            size = min(BLOCK, last - begin)
            measure(x, pairs, size, d, squares)
            if sieved:  # its lists have so thick a skin that it pays to drop the pairs in it
                size = select(squares, size, cutoff, inside)
            rows = (size + width - 1) // width
            # Three rows are under way: the roots of the next, the potential of this one, and the forces of the last.
            r, u2 = roots(pick(squares, inside) if sieved else squares[0])
            for row in range(rows):
                v, slopes[row] = pair(which, r, u2, c, table_access(space, 0, True))
                energy += v
                r, u2 = roots(pick(squares, at(inside, width * (row + 1))) if sieved else squares[row + 1])
                if row > 0:
                    for place in range(width):
                        virial = push(f, pairs, d, inside, slopes, width * (row - 1) + place, virial)
            for place in range(width * max(rows - 1, 0), size):
                virial = push(f, pairs, d, inside, slopes, place, virial)
        if stressed:
            for a in range(3):
                as_floats(at(space.virial, XX + a))[k] += lane(virial[0], a)
                as_floats(at(space.virial, XY + a))[k] += lane(virial[1], a)
        total = 0.0
        for p in range(width):
            total += lane(energy, p)
        return total

    @inline
    def forces(q: Rows, f: Rows, space: Workspace) -> Vector:
        n = space.plan.n
        x = as_quads(at(space.work, quads_row))
        quad_forces = at(x, n)
        energy = filled(q[0], 0.0)
        space.work[far_row] = filled(energy, FAR)
        for k in range(width):
            gather(q, k, x, n)
            for i in range(n):
                quad_forces[i] = filled(x[0], 0.0)
            ends = at(space.lists, width + k * kinds if mixed else k)
            first = 0
            total = 0.0
            for kind in range(kinds):
                total += add_forces(k, first, ends[kind], kind, x, quad_forces, space)
                first = ends[kind]
            energy = with_lane(energy, k, total)
            for i in range(n):
                for a in range(dim):
                    as_floats(f)[(dim * i + a) * width + k] = as_floats(quad_forces)[4 * i + a]
        return energy

    return Listed(start, refresh, forces)
