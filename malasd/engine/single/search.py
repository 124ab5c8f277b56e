"""Finds the pairs of one sorted replica that may be within reach, and hands them on in batches.

Sixteen neighbours on the helix are tested at once, each against the particle that is k places ahead of it. That gives a
*word*, with a bit for each. No k is more than half of all the places, so each pair is met once. The test is in 16 bits,
and every rounding errs towards keeping a pair.
"""

from malasd.engine.lanes import Compiled, at, filled, inline, own_frame, routine
from malasd.engine.layout import BATCH_OF_PAIRS, SIXTEEN, TICKS, WORDS, Pointer

from .helix import Scratch
from .instructions import (
    FEW,
    OWNER,
    PARTNER,
    as_longs,
    as_shorts,
    as_unsigned,
    bit_count,
    list_few,
    list_many,
    load_points,
    side_by_side,
    squared_gaps,
    upper_halves,
)
from .pairs import make_add_batch
from .sorting import AHEAD, END, OWNERS, stretch_of

LOWEST = -(2**15)  # added to both sides, it lets the CPU's signed comparison serve for unsigned numbers


def make_search(dim: int, species: int) -> Compiled:
    add_batch = make_add_batch(species)

    @inline
    def test(points: Pointer, apart: int, ahead: int, count: int, limit: int, owners: int, words: Pointer) -> None:
        """Fill so many `words`, for k from `ahead` on. The axes of the points lie `apart`."""
        xs, ys, zs = points, at(points, apart), at(points, 2 * apart)
        x, y, z = load_points(xs), load_points(ys), load_points(zs)
        for k in range(0, count, 2):
            first = squared_gaps(at(xs, ahead + k), x) + LOWEST
            second = squared_gaps(at(xs, ahead + k + 1), x) + LOWEST
            if dim > 1:
                first += squared_gaps(at(ys, ahead + k), y)
                second += squared_gaps(at(ys, ahead + k + 1), y)
            if dim > 2:
                first += squared_gaps(at(zs, ahead + k), z)
                second += squared_gaps(at(zs, ahead + k + 1), z)
            near = side_by_side(first, second, filled(x, LOWEST + limit + 1))
            as_unsigned(at(words, k))[0] = near & (owners << SIXTEEN | owners)

    @inline
    def list_pairs(words: Pointer, count: int, first: int, ahead: int, pairs: Pointer, found: int) -> int:
        """Add those of so many `words` to the `found` ones, and return how many there are then."""
        name = OWNER * first + PARTNER * (first + ahead)
        for k in range(count, count + 3):
            words[k] = 0
        for k in range(0, count, 4):
            near = as_longs(at(words, k))[0]
            if bit_count(near) <= FEW:
                list_few(at(pairs, found), near, name)
                found += bit_count(near)
            else:
                found += list_many(at(pairs, found), at(words, k), name)
            name += 4 * PARTNER
        return found

    @routine
    def search(n: int, places: int, memory: Pointer, place: Scratch, table: Pointer, reach: float) -> None:
        """Add up the forces of all pairs. The stretches end within so many `places`."""
        own_frame()
        points, words = as_shorts(at(memory, place.points)), as_shorts(at(memory, place.words))
        pairs = at(memory, place.pairs)
        apart = 2 * (n + SIXTEEN)
        for i in range(0, places + SIXTEEN, 8):
            upper_halves(at(memory, place.ordered + 4 * i), at(points, i), apart)
        limit = int((reach * TICKS + 2) * (reach * TICKS + 2) / TICKS)
        found = 0
        for first in range(0, n, SIXTEEN):
            for which in range(2):
                stretch = stretch_of(memory, place, first, which)
                owners = (1 << stretch[OWNERS]) - 1
                for ahead in range(stretch[AHEAD], stretch[END], WORDS):
                    count = min(stretch[END] - ahead, WORDS)
                    test(at(points, first), apart, ahead, count, limit, owners, words)
                    found = list_pairs(words, count, first, ahead, pairs, found)
                    if found >= BATCH_OF_PAIRS:
                        add_batch(found, memory, place, table, reach)
                        found = 0
        add_batch(found, memory, place, table, reach)

    return search
