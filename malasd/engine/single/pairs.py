"""The forces of a batch of pairs. A pair is two numbers of 16 bits: twice the place of the partner, and of its owner.

Places count from the batch's `base`. The w of a particle's force gathers the energy of its pairs.
"""

from numba import types

from malasd.engine.lanes import (
    Compiled,
    Lanes,
    at,
    bits,
    convert,
    filled,
    join,
    load,
    own_frame,
    routine,
    shuffle,
    store,
    traced,
    view,
    where,
)
from malasd.engine.layout import Pointer, Single, Vector

from .table import CELLS, OCTAVE_BITS, OCTAVES

SMALLEST = 2.0**-OCTAVES  # of s
FINER_BITS = 23 - OCTAVE_BITS  # the last bits of s, which do not name its cell
FIRST_CELL = (127 - OCTAVES) << OCTAVE_BITS  # the leading bits of the smallest s
# Shuffles that treat both halves of a vector alike, which makes them quick.
INTERLEAVED = (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)
IN_TWOS = (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)
ORDER = [0, 2, 4, 6, 1, 3, 5, 7]  # of eight pairs, after `_transposed`


def _particle(array: Pointer, single: Single, p: int, end: int) -> Pointer:
    """The pointer to one end of pair `p`."""
    return view(at(view(array, types.int64), view(single.pairs, types.uint16)[2 * p + end]), array.kind.dtype)


def _transposed(a: Vector, b: Vector, c: Vector, d: Vector) -> list[Vector]:
    """From eight xyzw, two to a vector, to their x, their y, their z and their w."""
    halves = [(shuffle(a, b, order), shuffle(c, d, order)) for order in INTERLEAVED]
    return [shuffle(*half, order) for half in halves for order in IN_TWOS]


@traced
def _pad(single: Single, count: int) -> None:
    """Fill the last row with pairs of one particle and itself."""
    view(at(single.pairs, count), Lanes(8, types.int32))[0] = 0


@traced
def _drop_padding(single: Single, count: int) -> None:
    """Put those out of reach."""
    last = at(single.cells, count & -8)
    store(last, where(convert(ORDER, Lanes(8, types.int32)) < (count & 7), load(last, 8), CELLS - 1))


@traced
def _push(single: Single, base: int, first: int) -> None:
    """Add up the forces of eight pairs. A separation ends in 1, so its product with a cell ends in the energy."""
    for k in range(8):
        cell = view(single.tables, Lanes(2, types.float32))[view(single.cells, types.uint32)[first + ORDER.index(k)]]
        force = shuffle(cell, cell, (0, 0, 0, 1)) * single.separations[first + k]
        for end, change in enumerate((force, force * filled(force, [-1, -1, -1, 1]))):
            _particle(at(single.ordered_forces, base), single, first + k, end)[0] += change


def make_add_batch(species: int) -> Compiled:
    @traced
    def locate(single: Single, base: int, first: int) -> None:
        """The separations of eight pairs, each the partner less its owner, and their cells of the table."""
        found, ordered = [], at(single.ordered, base)
        for p in range(0, 8, 2):
            partner, owner = (
                join([_particle(ordered, single, first + p + k, end)[0] for k in (0, 1)]) for end in (0, 1)
            )
            if species > 1:  # so that w becomes the kind of the pair
                owner *= filled(owner, [1, 1, 1, -species] * 2)
            d = convert(partner - owner, Lanes(8, types.float32))
            store(at(single.separations, first + p), shuffle(d, filled(d, 1), (0, 1, 2, 11, 4, 5, 6, 15)))
            found.append(d)
        x, y, z, kind = _transposed(*found)
        scale = single.scales[0]
        for k in range(1, species**2):
            scale = where(kind == k, single.scales[k], scale)
        s = (x * x + y * y + z * z) * scale
        s = where(s < 1.0, s, 1.0)
        cell = (bits(where(s > SMALLEST, s, SMALLEST)) >> FINER_BITS) - FIRST_CELL
        store(at(single.cells, first), cell + convert(kind * CELLS, cell.kind) if species > 1 else cell)

    @routine
    def add_batch(single: Single, base: int, count: int) -> None:
        """One loop finds the separations and their cells, and another the forces. In just one the CPU would wait."""
        own_frame()
        _pad(single, count)
        rows = (count + 7) >> 3
        for row in range(rows):
            locate(single, base, 8 * row)
        _drop_padding(single, count)
        for row in range(rows):
            _push(single, base, 8 * row)

    return add_batch
