"""A fluid's energy and forces: over all pairs with a replica in each lane, over `neighbours`, or by `single`."""

from .functions import roots
from .geometry import make_geometry
from .lanes import Compiled, as_number, at, filled, fma, inline, own_frame, routine
from .layout import PAIR_ROWS, VIRIAL_ROWS, Rows, Vector, Workspace
from .neighbours.listed import make_listed
from .program import Program
from .single.field import make_single
from .tables import table_access

# The rows of a pair on its way. DISTANCE holds the square until `invert` has been.
DX, DY, DZ, DISTANCE, INVERSE_SQUARE = range(PAIR_ROWS)
SLOT_ROWS = 2 * PAIR_ROWS  # each particle j has a slot, with two pairs that take turns
CENTRE = 0.5  # of the box, along each axis


def make_field(pair: Compiled, central: Compiled | None, program: Program) -> tuple[Compiled, Compiled]:
    """Returns `field(q, f, space)`, which fills f and returns beta V, and `start_lists(space)`."""
    dim, mixed, tabulated = program.dim, program.mixed, program.tabulated
    species = max(program.species, 1)
    stressed = program.shears > 0
    every_lane = 2**program.width - 1
    has_central = central is not None
    central_potential = central or inline(lambda r, u2, c, tables: (r, r))
    point, separation, function_of = make_geometry(program)
    single = program.single
    if single:
        start_lists = inline(lambda space: None)
        refresh_lists = inline(lambda q, space: True)
        listed_pairs = make_single(program)
    else:
        start_lists, refresh_lists, listed_pairs = make_listed(pair, program)

    @inline
    def push(f: Rows, i: int, g: Vector, x: Vector, y: Vector, z: Vector) -> None:
        f[i] -= g * x
        if dim > 1:
            f[i + 1] -= g * y
        if dim > 2:
            f[i + 2] -= g * z

    @inline
    def add_virial(virial: tuple[Vector, ...], g: Vector, x: Vector, y: Vector, z: Vector) -> tuple[Vector, ...]:
        xx, yy, zz, xy, yz, zx = virial
        if dim > 2:
            zz = fma(g * z, z, zz)
            yz = fma(g * y, z, yz)
            zx = fma(g * x, z, zx)
        return fma(g * x, x, xx), fma(g * y, y, yy), zz, fma(g * x, y, xy), yz, zx

    @inline
    def measure(slot: Rows, here: tuple[Vector, Vector, Vector], q: Rows, j: int) -> None:
        """A pair's first stage: its separation, and the square of that."""
        x, y, z = point(q, dim * j)
        slot[DX], slot[DY], slot[DZ], slot[DISTANCE] = separation(here[0] - x, here[1] - y, here[2] - z)

    @inline
    def invert(slot: Rows) -> None:
        """Its second stage: r and 1 / r^2."""
        slot[DISTANCE], slot[INVERSE_SQUARE] = roots(slot[DISTANCE])

    @inline
    def all_pairs(q: Rows, f: Rows, space: Workspace) -> Vector:
        """A pair is one long chain of operations, which would leave the CPU waiting. So three are under way at a time:
        the force of (i, j), the root of (i + 1, j) and the separation of (i + 2, j). The centre comes last, as i = n.
        """
        n = space.plan.n
        energy = zero = filled(q[0], 0.0)
        virial = zero, zero, zero, zero, zero, zero
        centre = zero + CENTRE, zero + CENTRE, zero + CENTRE
        now, later = space.work, at(space.work, PAIR_ROWS)
        if n & 1:  # they swap n times, and the centre's pairs must end in the first place
            now, later = later, now
        measure(later, point(q, dim) if n > 1 else centre, q, 0)
        a = 0  # the species of i
        for i in range(n):
            ahead = point(q, dim * (i + 2)) if i + 2 < n else centre
            fx = fy = fz = zero
            if mixed and i == space.bounds[a + 1]:
                a += 1
            for b in range(a + 1):
                which, c = function_of(space, a * species + b)
                first = space.bounds[b] if mixed else 0
                last = space.bounds[b + 1] if b < a else i
                if tabulated and which >= 0:  # a stage of its own finds the cells; the rest of this call is dead code
                    for j in range(first, last):
                        slot = at(now, SLOT_ROWS * j)
                        pair(which, slot[DISTANCE], slot[INVERSE_SQUARE], c, table_access(space, j, True))
                for j in range(first, last):
                    slot = at(now, SLOT_ROWS * j)
                    invert(at(later, SLOT_ROWS * j))
                    if which >= 0:
                        x, y, z = slot[DX], slot[DY], slot[DZ]
                        v, g = pair(which, slot[DISTANCE], slot[INVERSE_SQUARE], c, table_access(space, j, False))
                        energy += v
                        fx, fy, fz = fma(g, x, fx), fma(g, y, fy), fma(g, z, fz)
                        push(f, dim * j, g, x, y, z)
                        if stressed:
                            virial = add_virial(virial, g, x, y, z)
                    measure(slot, ahead, q, j)
            invert(at(later, SLOT_ROWS * i))
            for j in range(i, i + 2):
                measure(at(now, SLOT_ROWS * j), ahead, q, j)
            now, later = later, now
            f[dim * i] = fx
            if dim > 1:
                f[dim * i + 1] = fy
            if dim > 2:
                f[dim * i + 2] = fz
        if stressed:
            for row in range(VIRIAL_ROWS):
                space.virial[row] = virial[row]
        return energy

    @routine
    def field(q: Rows, f: Rows, space: Workspace) -> Vector:
        own_frame()
        if single or (space.plan.cells and refresh_lists(q, space)):
            if stressed:
                for row in range(VIRIAL_ROWS):
                    space.virial[row] = filled(q[0], 0.0)
            energy = listed_pairs(q, f, space)
            if has_central:
                for j in range(space.plan.n):  # as `all_pairs` leaves them
                    measure(at(space.work, SLOT_ROWS * j), (CENTRE, CENTRE, CENTRE), q, j)
                    invert(at(space.work, SLOT_ROWS * j))
        else:
            energy = all_pairs(q, f, space)
        if has_central:
            c = at(space.c, space.functions[2 * species**2 + 1])
            for j in range(space.plan.n):
                slot = at(space.work, SLOT_ROWS * j)
                if as_number(slot[DISTANCE] >= space.job.central_cutoff) != every_lane:
                    v, g = central_potential(slot[DISTANCE], slot[INVERSE_SQUARE], c, table_access(space, 0, True))
                    energy += v
                    push(f, dim * j, g, slot[DX], slot[DY], slot[DZ])
        return energy

    return field, start_lists
