"""A fluid's energy and forces: over all pairs with a replica in each lane, or over `neighbours`."""

from collections.abc import Sequence

from .formulas import CENTRAL, function_of, radial
from .functions import roots
from .lanes import Compiled, at, filled, fma, image, in_all, inline, routine, traced
from .layout import PAIR_ROWS, VIRIAL_ROWS, Rows, Vector, Workspace
from .neighbours.field import make_neighbours
from .program import Program

# The rows of a pair on its way, after those of its separation. DISTANCE holds the square until `invert` has been.
DISTANCE, INVERSE_SQUARE = PAIR_ROWS - 2, PAIR_ROWS - 1
SLOT_ROWS = 2 * PAIR_ROWS  # each particle j has a slot, with two pairs that take turns
VIRIAL_AXES = (0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)
Vectors = Sequence[Vector]


def make_field(program: Program) -> Compiled:
    """Returns `field(q, f, space)`, which fills f and returns beta V."""
    dim, species, mixed, central = program.dim, program.species, program.mixed, program.central
    stressed, searched = program.shears > 0, program.searched
    over_neighbours = make_neighbours(program)

    point = traced(lambda q, i: [q[dim * i + axis] for axis in range(dim)])
    centre = traced(lambda q: [filled(q[0], 0.5)] * dim)
    no_force = traced(lambda q: [filled(q[0], 0.0)] * dim)
    no_virial = traced(lambda q: [filled(q[0], 0.0)] * VIRIAL_ROWS)

    @traced
    def put(rows: Rows, vectors: Vectors) -> None:
        for k, x in enumerate(vectors):
            rows[k] = x

    @traced
    def measure(pairs: Rows, here: Vectors, q: Rows, j: int) -> None:
        """A pair's first stage: its separation, and the square of that."""
        slot = at(pairs, SLOT_ROWS * j)
        d = [image(x - y) for x, y in zip(here, point(q, j), strict=True)]
        put(slot, d)
        slot[DISTANCE] = sum((x * x for x in d[1:]), d[0] * d[0])

    @traced
    def invert(pairs: Rows, j: int) -> None:
        """Its second stage: r and 1 / r^2."""
        slot = at(pairs, SLOT_ROWS * j)
        slot[DISTANCE], slot[INVERSE_SQUARE] = roots(slot[DISTANCE])

    def push(slot: Rows, f: Rows, j: int, g: Vector) -> list[Vector]:
        """Its last: the force on j. Returns the separation."""
        d = point(slot, 0)
        for axis, x in enumerate(d):
            f[dim * j + axis] -= g * x
        return d

    @traced
    def add_pair(space: Workspace, which: int, c: Rows, pairs: Rows, j: int, f: Rows, sums: Vectors) -> Vectors:
        """The `sums` are the energy, the force on i, and the virial."""
        slot = at(pairs, SLOT_ROWS * j)
        energy, force, virial = sums
        v, g = radial(space, which, c, slot[DISTANCE], slot[INVERSE_SQUARE])
        d = push(slot, f, j, g)
        if stressed:
            axes = zip(virial, VIRIAL_AXES, strict=True)
            virial = [fma(g * d[a], d[b], old) if max(a, b) < dim else old for old, (a, b) in axes]
        return energy + v, [fma(g, x, old) for x, old in zip(d, force, strict=True)], virial

    @traced
    def add_central(space: Workspace, j: int, f: Rows) -> Vector:
        slot = at(space.work, SLOT_ROWS * j)
        v, g = radial(space, CENTRAL, function_of(space, species**2)[1], slot[DISTANCE], slot[INVERSE_SQUARE])
        push(slot, f, j, g)
        return v

    @inline
    def all_pairs(q: Rows, f: Rows, space: Workspace) -> Vector:
        """A pair is one long chain of operations, which would leave the CPU waiting. So three are under way at a time:
        the force of (i, j), the root of (i + 1, j) and the separation of (i + 2, j). The centre comes last, as i = n.
        """
        n = space.plan.n
        energy, virial = filled(q[0], 0.0), no_virial(q)
        now, later = space.work, at(space.work, PAIR_ROWS)
        if n & 1:  # they swap n times, and the centre's pairs must end in the first place
            now, later = later, now
        measure(later, point(q, 1) if n > 1 else centre(q), q, 0)
        a = 0  # the species of i
        for i in range(n):
            ahead = point(q, i + 2) if i + 2 < n else centre(q)
            sums = energy, no_force(q), virial
            if mixed and i == space.bounds[a + 1]:
                a += 1
            for b in range(a + 1):
                which, c = function_of(space, a * species + b) if mixed else (0, space.c)
                first = space.bounds[b] if mixed else 0
                last = space.bounds[b + 1] if b < a else i
                for j in range(first, last):
                    invert(later, j)
                    if which >= 0:
                        sums = add_pair(space, which, c, now, j, f, sums)
                    measure(now, ahead, q, j)
            invert(later, i)
            measure(now, ahead, q, i)
            measure(now, ahead, q, i + 1)
            now, later = later, now
            energy, force, virial = sums
            put(at(f, dim * i), force)
        if stressed:
            put(space.virial, virial)
        return energy

    @routine
    def field(q: Rows, f: Rows, space: Workspace) -> Vector:
        if searched:
            if stressed:
                put(space.virial, no_virial(q))
            energy = over_neighbours(q, f, space)
            if central:
                for j in range(space.plan.n):  # as `all_pairs` leaves them
                    measure(space.work, centre(q), q, j)
                    invert(space.work, j)
        else:
            energy = all_pairs(q, f, space)
        if central:
            for j in range(space.plan.n):
                if not in_all(space.work[SLOT_ROWS * j + DISTANCE] >= space.plan.central_cutoff):
                    energy += add_central(space, j, f)
        return energy

    return field
