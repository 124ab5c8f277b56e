"""One evaluation of the pair forces: from a replica in each lane to xyzw, through the search, and back."""

from numba import types

from malasd.engine import lanes
from malasd.engine.lanes import Compiled, Lanes, at, convert, deal, filled, image, inline, join, traced, view
from malasd.engine.layout import Pointer, Rows, Search, Vector, Workspace
from malasd.engine.program import Program

from .batch import in_ticks
from .search import make_search
from .sorting import furthest, sort


def _bin(position: list[Vector], search: Search) -> Vector:
    """From the last axis to the first, each moves a particle sideways onto the row of `bins`."""
    along = position[-1]
    for x, turns in zip(position[-2::-1], [search.layers, search.turns][3 - len(position) :], strict=True):
        along -= image(along * turns - x) * (1.0 / turns)
    wholes = convert(in_ticks(along), Lanes(along.kind.width, types.uint64)) & 2**32 - 1
    return wholes * (search.bins & 2**32 - 1) >> 32


def make_neighbours(program: Program) -> Compiled:
    """Returns `forces(q, f, space)`, which fills f and returns beta V."""
    dim, width, species, single = program.dim, program.width, program.species, program.single
    find_pairs = make_search(program)
    as_positions = traced(lambda pointer: view(pointer, Lanes(4, types.int32 if single else types.float64)))
    as_forces = traced(lambda pointer: view(pointer, Lanes(4, types.float32 if single else types.float64)))

    @traced
    def take(q: Rows, i: int, a: int, n: int, search: Search) -> None:
        """Particle i, of species `a`, in every lane."""
        position = [image(q[dim * i + axis]) for axis in range(dim)]
        search.bin_of[i] = _bin(position, search)
        numbers = list(map(in_ticks, position)) if single else position
        numbers += [filled(numbers[0], 0)] * (3 - dim) + [filled(numbers[0], a)]
        for k, xyzw in enumerate(deal(join(numbers), width)):
            as_positions(search.x)[k * n + i] = xyzw

    @traced
    def give(f: Rows, i: int, n: int, search: Search) -> Vector:
        """Store the force on particle i in every lane, and return the energy of its pairs."""
        *force, energy = deal(join([as_forces(search.x)[k * n + i] for k in range(width)]), 4)
        for axis in range(dim):
            f[dim * i + axis] = force[axis]
        return convert(energy, Lanes(width))

    @inline
    def of_replica(k: int, x: Pointer, n: int, space: Workspace) -> None:
        """Put the forces in place of the positions `x`."""
        search = space.search
        ordered, forces = as_positions(search.ordered), as_forces(search.ordered_forces)
        sort(x, at(lanes.as_numbers(search.bin_of), k), width, ordered, n, search)
        end = furthest(n, search)
        repeated = lanes.smaller(end, n >> 1)
        for i in range(repeated):
            ordered[n + i] = ordered[i]
        for i in range(n + repeated):
            forces[i] = filled(forces[0], 0.0)
        find_pairs(ordered, n, end, k, space)
        for i in range(repeated):
            forces[i] += forces[n + i]
        for i in range(n):
            as_forces(x)[i] = forces[search.place_of[i]]

    @inline
    def forces(q: Rows, f: Rows, space: Workspace) -> Vector:
        n, search = space.plan.n, space.search
        for a in range(species):
            for i in range(space.bounds[a], space.bounds[a + 1]):
                take(q, i, a, n, search)
        for k in range(width):
            of_replica(k, at(as_positions(search.x), k * n), n, space)
        energy = filled(q[0], 0.0)
        for i in range(n):
            energy += give(f, i, n, search)
        return 0.5 * energy  # each of a pair has counted it

    return forces
