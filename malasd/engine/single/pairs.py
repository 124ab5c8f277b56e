"""The forces of a batch of pairs. A pair is two numbers of 16 bits: twice the place of the partner, and of its owner.

The fourth number of a particle's force gathers the energy of its pairs.
"""

from malasd.engine.lanes import Compiled, at, bits, own_frame, routine, where
from malasd.engine.layout import CELLS, FINE_TICKS, OCTAVE_BITS, OCTAVES, Pointer

from .helix import Scratch
from .instructions import (
    as_eight_floats,
    as_eight_wholes,
    as_unsigned,
    ending_in_one,
    push_eight,
    separations_of,
    to_wholes,
    transposed,
    transposed_place,
)

SMALLEST = 2.0**-OCTAVES  # of s
FINER_BITS = 23 - OCTAVE_BITS  # the last bits of s, which do not name its cell
FIRST_CELL = (127 - OCTAVES) << OCTAVE_BITS  # the leading bits of the smallest s


def make_add_batch(species: int) -> Compiled:
    separations = separations_of(species)

    @routine
    def add_batch(count: int, memory: Pointer, place: Scratch, table: Pointer, reach: float) -> None:
        """One loop finds the separations and their cells, and another the forces. In just one the CPU would wait."""
        own_frame()
        quads, f = at(memory, place.ordered), at(memory, place.ordered_forces)
        pairs = at(memory, place.pairs)
        cells = as_eight_wholes(at(memory, place.cells))
        d = as_eight_floats(at(memory, place.separations))
        rows = (count + 7) // 8
        for p in range(8):  # to fill the last row
            pairs[count + p] = 0

        scale = 1 / (reach * FINE_TICKS * reach * FINE_TICKS)
        for row in range(rows):
            found = separations(quads, at(pairs, 8 * row))
            d[4 * row] = ending_in_one(found[0])
            d[4 * row + 1] = ending_in_one(found[1])
            d[4 * row + 2] = ending_in_one(found[2])
            d[4 * row + 3] = ending_in_one(found[3])
            x, y, z, kind = transposed(found)
            s = (x * x + y * y + z * z) * scale
            s = where(s < 1.0, s, 1.0)
            s = where(s > SMALLEST, s, SMALLEST)
            cell = (bits(s) >> FINER_BITS) - FIRST_CELL
            cells[row] = cell + to_wholes(kind * CELLS) if species > 1 else cell

        for p in range(count - 8 * (rows - 1), 8 if rows else 0):  # those that only fill it are out of reach
            as_unsigned(at(cells, rows - 1))[transposed_place(p)] = CELLS - 1

        for row in range(rows):
            push_eight(f, at(pairs, 8 * row), table, at(cells, row), at(d, 4 * row))

    return add_batch
