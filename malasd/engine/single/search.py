"""Finds the pairs of one sorted replica that may be within reach, and hands them on in batches.

Sixteen successive particles are tested at once, each against the particle that is k places ahead of it. That gives a
*word*, with a bit for each. No k is more than half of all the places, so each pair is met once. The test is in 16 bits,
and every rounding errs towards keeping a pair.
"""

from collections.abc import Sequence

from numba import types

from malasd.engine.lanes import (
    Compiled,
    Lanes,
    as_number,
    at,
    bit_count,
    deal,
    inline,
    join,
    load,
    lowest_bit,
    own_frame,
    routine,
    set_bits,
    smaller,
    squared_gap,
    store,
    table,
    traced,
    view,
    whole,
)
from malasd.engine.layout import TICKS, Pointer, Single, Vector

from . import BATCH, SIXTEEN, SPAN, WORDS
from .pairs import make_add_batch
from .sorting import AHEAD, END, OWNERS, range_of

LOWEST = -(2**15)  # added to both sides, it lets the CPU's signed comparison serve for unsigned numbers
OWNER, PARTNER = 2 << 16, 2  # what a pair's number grows by, if either moves on by one place
FEW = 4  # pairs in four words, up to which they are listed one by one
# The pair that each bit of four words stands for, less that of their first bit.
PAIR_OF_BIT = [bit % SIXTEEN * (OWNER + PARTNER) + bit // SIXTEEN * PARTNER for bit in range(65)]
PAIRS_OF_BYTE = [[PAIR_OF_BIT[bit] for bit in order] for order in set_bits(8)]
four_words = traced(lambda words: view(words, types.int64)[0])


@traced
def _list_few(out: Pointer, near: int, first: int) -> None:
    """Write the pairs for the lowest `FEW` bits of four words. It writes as many if there are fewer."""
    for k in range(FEW):
        out[k] = table("pair_of_bit", PAIR_OF_BIT, types.int32)[lowest_bit(near)] + first
        near &= near - 1  # clears that bit


@traced
def _list_many(out: Pointer, words: Pointer, first: int) -> None:
    """Write the pairs for all bits of four words, a byte at a time. It overwrites eight more."""
    for k in range(8):
        byte = view(words, types.uint8)[k]
        store(out, table("pairs_of_byte", PAIRS_OF_BYTE, Lanes(8, types.int32))[byte] + first + PAIR_OF_BIT[8 * k])
        out = at(out, bit_count(byte))


def make_search(dim: int, species: int) -> Compiled:
    add_batch = make_add_batch(species)

    @traced
    def round_off(single: Single, first: int, apart: int) -> None:
        """Keep the leading 16 bits of eight positions, in rows that lie `apart`."""
        halves = deal(load(view(at(single.ordered, first), types.int16), 64), 8)
        for axis in range(dim):
            store(at(single.points, axis * apart + first), halves[2 * axis + 1])

    @traced
    def sixteen(points: Pointer, apart: int) -> list[Vector]:
        return [load(at(points, axis * apart), SIXTEEN) for axis in range(dim)]

    @traced
    def test(here: Sequence[Vector], ahead: Pointer, apart: int, limit: int, owners: int, words: Pointer) -> None:
        """Fill two `words`."""
        squares = [sum(map(squared_gap, sixteen(at(ahead, k), apart), here), LOWEST) for k in range(2)]
        view(words, types.uint32)[0] = as_number(join(squares) < LOWEST + limit + 1) & (owners << SIXTEEN | owners)

    @inline
    def list_pairs(words: Pointer, count: int, name: int, pairs: Pointer, found: int) -> int:
        """Add those of so many `words` to the `found` ones, and return how many there are then."""
        words[count] = words[count + 1] = words[count + 2] = 0
        for k in range((count + 3) >> 2):
            near = four_words(at(words, 4 * k))
            if bit_count(near) <= FEW:
                _list_few(at(pairs, found), near, name)
            else:
                _list_many(at(pairs, found), at(words, 4 * k), name)
            found += bit_count(near)
            name += 4 * PARTNER
        return found

    @routine
    def search(n: int, places: int, single: Single) -> None:
        """Add up the forces of all pairs. The ranges end within so many `places`."""
        own_frame()
        points, words = single.points, single.words
        apart = 2 * (n + SIXTEEN)
        for i in range(0, places + SIXTEEN, 8):
            round_off(single, i, apart)
        reach = single.reach * TICKS + 2
        limit = whole(reach * reach / TICKS)
        found = base = 0
        for first in range(0, n, SIXTEEN):
            if first - base > SPAN:
                add_batch(single, base, found)
                found, base = 0, first
            here = sixteen(at(points, first), apart)
            for which in range(2):
                span = range_of(single, first, which)
                owners = (1 << span[OWNERS]) - 1
                for ahead in range(span[AHEAD], span[END], WORDS):
                    count = smaller(span[END] - ahead, WORDS)
                    for k in range((count + 1) >> 1):
                        test(here, at(points, first + ahead + 2 * k), apart, limit, owners, at(words, 2 * k))
                    name = OWNER * (first - base) + PARTNER * (first - base + ahead)
                    found = list_pairs(words, count, name, single.pairs, found)
                    if found >= BATCH:
                        add_batch(single, base, found)
                        found = 0
        add_batch(single, base, found)

    return search
