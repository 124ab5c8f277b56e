"""One evaluation of the pair forces: from a replica in each lane to xyzw, through the search, and back."""

from numba import types

from malasd.engine.lanes import Compiled, Lanes, at, bits, convert, deal, filled, image, inline, join, smaller, traced
from malasd.engine.layout import Pointer, Rows, Single, Vector, Workspace
from malasd.engine.program import Program

from .search import make_search
from .sorting import find_ranges, range_over_all, sort
from .table import FINE_TICKS

MAGIC = 1.5 * 2.0**52  # a number plus this has its nearest whole number in the low bits


def make_single(program: Program) -> Compiled:
    """Returns `forces(q, f, space)`, which fills f and returns beta V."""
    dim, width, species = program.dim, program.width, max(program.species, 1)
    search = make_search(dim, species)

    @traced
    def take(q: Rows, i: int, a: int, x: Pointer, n: int) -> None:
        """Round particle i, of species `a`, in every lane."""
        wholes = Lanes(width, types.int32)
        ticks = [convert(bits(image(q[dim * i + axis]) * FINE_TICKS + MAGIC), wholes) for axis in range(dim)]
        numbers = join([*ticks, *[convert(0, wholes)] * (3 - dim), convert(a, wholes)])
        for k, xyzw in enumerate(deal(numbers, width)):
            x[k * n + i] = xyzw

    @traced
    def give(f: Rows, i: int, found: Pointer, n: int) -> Vector:
        """Store the force on particle i in every lane, and return the energy of its pairs."""
        *force, energy = deal(join([found[k * n + i] for k in range(width)]), 4)
        for axis in range(dim):
            f[dim * i + axis] = force[axis]
        return convert(energy, Lanes(width))

    @inline
    def of_replica(x: Pointer, found: Pointer, n: int, single: Single) -> None:
        ordered, ordered_forces, place_of = single.ordered, single.ordered_forces, single.place_of
        if single.bins > 1:
            sort(x, n, single)
            furthest = find_ranges(n, single)
        else:
            for i in range(n):
                ordered[i] = x[i]
                place_of[i] = i
            furthest = n
        if 2 * furthest > n:  # past half way, a pair could be met from both sides
            range_over_all(n, single)
        repeated = smaller(furthest, n >> 1)
        for i in range(repeated):
            ordered[n + i] = ordered[i]
        for i in range(n + repeated):
            ordered_forces[i] = filled(found[0], 0.0)
        search(n, n + repeated, single)
        for i in range(repeated):
            ordered_forces[i] += ordered_forces[n + i]
        for i in range(n):
            found[i] = ordered_forces[place_of[i]]

    @inline
    def forces(q: Rows, f: Rows, space: Workspace) -> Vector:
        n, single = space.plan.n, space.single
        for a in range(species):
            for i in range(space.bounds[a], space.bounds[a + 1]):
                take(q, i, a, single.x, n)
        for k in range(width):
            of_replica(at(single.x, k * n), at(single.f, k * n), n, single)
        energy = filled(q[0], 0.0)
        for i in range(n):
            energy += give(f, i, single.f, n)
        return 0.5 * energy  # each of a pair has counted it

    return forces
