"""One evaluation of the pair forces: from a replica in each lane to quads, through the search, and back."""

from numba import types

from malasd.engine.geometry import make_geometry
from malasd.engine.lanes import Compiled, at, bits, filled, image, inline, record
from malasd.engine.layout import FINE_TICKS, Pointer, Rows, Vector, Workspace
from malasd.engine.program import Program

from .helix import Helix, Scratch
from .instructions import as_float_quads, as_whole_quads, load_quads, store_quads
from .search import make_search
from .sorting import find_stretches, sort, stretch_over_all

MAGIC = 1.5 * 2.0**52  # a number plus this has its nearest whole number in the low bits
read_helix, read_scratch = record(Helix, types.int64), record(Scratch, types.int64)


@inline
def low_bits(x: Vector) -> Vector:
    return bits(x + MAGIC)


@inline
def in_ticks(x: Vector) -> Vector:
    return low_bits(image(x) * FINE_TICKS)


def make_single(program: Program) -> Compiled:
    """Returns `forces(q, f, space)`, which fills f and returns beta V."""
    dim, width, species = program.dim, program.width, max(program.species, 1)
    point = make_geometry(program).point
    search = make_search(dim, species)

    @inline
    def of_replica(quads: Pointer, found: Pointer, helix: Helix, place: Scratch, space: Workspace) -> None:
        n, memory = space.plan.n, space.lists
        ordered = as_whole_quads(at(memory, place.ordered))
        ordered_forces = as_float_quads(at(memory, place.ordered_forces))
        place_of = at(memory, place.place_of)
        if helix.bins > 1:
            sort(quads, n, helix, memory, place)
            furthest = find_stretches(n, helix, memory, place)
        else:
            for i in range(n):
                ordered[i] = quads[i]
                place_of[i] = i
            furthest = n
        if 2 * furthest > n:  # past half way, a pair could be met from both sides
            stretch_over_all(n, memory, place)
        repeated = min(furthest, n // 2)
        for i in range(repeated):
            ordered[n + i] = ordered[i]
        for i in range(n + repeated):
            ordered_forces[i] = filled(found[0], 0.0)
        search(n, n + repeated, memory, place, space.forces, space.job.reach)
        for i in range(repeated):
            ordered_forces[i] += ordered_forces[n + i]
        for i in range(n):
            found[i] = ordered_forces[place_of[i]]

    @inline
    def forces(q: Rows, f: Rows, space: Workspace) -> Vector:
        n = space.plan.n
        helix = read_helix(space.helix)
        place = read_scratch(at(space.helix, len(helix)))
        quads = as_whole_quads(at(space.lists, place.quads))
        found = as_float_quads(at(space.lists, place.forces))
        for a in range(species):
            for i in range(space.bounds[a], space.bounds[a + 1]):
                x, y, z = point(q, dim * i)
                store_quads(at(quads, i), n, in_ticks(x), in_ticks(y), in_ticks(z), low_bits(filled(x, a)))
        for k in range(width):
            of_replica(at(quads, k * n), at(found, k * n), helix, place, space)
        energy = filled(q[0], 0.0)
        for i in range(n):
            force = load_quads(energy, at(found, i), n)
            for a in range(dim):
                f[dim * i + a] = force[a]
            energy += force[3]
        return 0.5 * energy  # each of a pair has counted it

    return forces
