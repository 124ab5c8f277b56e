"""Finds the pairs of one sorted replica that may be within reach, and hands them on in batches.

A block of successive particles, the *owners*, is tested at once, each against the *partner* that is k places ahead of
it. No k is more than half of all the places, so each pair is met once. The test is in 16 bits, and every rounding errs
towards keeping a pair. It gives a *word*, with a bit for each owner.
"""

from collections.abc import Sequence

from numba import types

from malasd.engine import lanes
from malasd.engine.lanes import Compiled, Lanes, as_number, at, convert, larger, load, smaller, store, traced
from malasd.engine.layout import Pointer, Search, Vector, Workspace
from malasd.engine.program import Program

from . import BATCH, BLOCK, OWNER, PARTNER, SPAN
from .batch import in_ticks, make_add_batch
from .sorting import range_of

# For each byte, the pairs that its bits stand for, less that of its first bit. Those that are set come first.
PAIRS_OF_BYTE = [[(OWNER + PARTNER) * k for k in sorted(range(8), key=lambda k: ~byte >> k & 1)] for byte in range(256)]
_in_a_block = traced(lambda owners: (1 << smaller(larger(owners, 0), BLOCK)) - 1)  # a bit for each


def _squared_gap(x: Vector, y: Vector) -> Vector:
    """The upper half of (x - y)^2, for numbers of 16 bits. Overflow gives the minimum image for free."""
    gap = convert(x - y, Lanes(BLOCK, types.int32))
    return convert(gap * gap >> 16, Lanes(BLOCK, types.uint16))


@traced
def _list_pairs(word: Pointer, found: int, search: Search) -> int:
    """Add those of a word to the `found` ones, and return how many there are then. It overwrites up to eight more."""
    pairs, first = lanes.table("pairs_of_byte", PAIRS_OF_BYTE, Lanes(8, types.int32)), word[1]
    for k in range(BLOCK // 8):
        byte = lanes.view(word, types.uint8)[k]
        store(at(search.pairs, found), pairs[byte] + first + 8 * k * (OWNER + PARTNER))
        found += lanes.bit_count(byte)
    return found


def make_search(program: Program) -> Compiled:
    dim, species = program.dim, program.species
    add_batch = make_add_batch(program)

    @traced
    def round_off(ordered: Pointer, first: int, search: Search) -> None:
        """The coarse ticks of sixteen particles, and their limits."""
        *position, kind = lanes.deal(load(at(ordered, first), 64), 4)
        rows = [in_ticks(x) * search.zoom >> 16 for x in position[:dim]]
        for k, row in enumerate([*rows, lanes.pick(search.limits, kind, species)]):
            store(at(search.points, k * search.places + first), convert(row, Lanes(16, types.int16)))

    @traced
    def block_at(first: int, search: Search) -> list[Vector]:
        return [load(at(search.points, k * search.places + first), BLOCK) for k in range(dim + 1)]

    @traced
    def are_near(owners: Sequence[Vector], partners: Sequence[Vector]) -> int:
        """A bit for each."""
        square = sum(map(_squared_gap, owners[:dim], partners[:dim]))
        return as_number(square <= owners[dim] + (partners if species > 1 else owners)[dim])

    @lanes.inline
    def test_block(first: int, base: int, ahead: int, n: int, test_all: bool, search: Search) -> int:
        """Test the block at `first`, for `SPAN` values of k from `ahead` on. Returns how many words have a bit set.

        Those are kept, each with the pair that its first bit stands for.
        """
        owners, wanted = block_at(first, search), _in_a_block(n - first)
        pair = (first - base) * (OWNER + PARTNER) - ahead * PARTNER
        done, count = larger(ahead, 1), 0
        for which in range(2 if test_all else search.ranges):
            if not test_all:
                begin, end = range_of(first, search.offsets[which], n, search)
            elif which == 0:
                begin, end = 1, (n + 1) >> 1
            else:  # a pair that lies exactly half way round belongs to the earlier of the two
                begin, end, wanted = 1, (n >> 1) + 1, _in_a_block((n >> 1) - first)
            for k in range(larger(begin, done), smaller(end, ahead + SPAN)):
                search.words[2 * count] = word = are_near(owners, block_at(first + k, search)) & wanted
                search.words[2 * count + 1] = pair + k * PARTNER
                count += word != 0
            done = larger(done, end)
        return count

    @lanes.routine
    def find_pairs(ordered: Pointer, n: int, furthest: int, replica: int, space: Workspace) -> None:
        """Add up the forces of all pairs. If a range ends past half way, the bins are no use, and all are tested."""
        search = space.search
        test_all, furthest = 2 * furthest > n, smaller(furthest, (n >> 1) + 1)
        for first in range(0, n + furthest, 16):
            round_off(ordered, first, search)
        for base in range(0, n, SPAN):  # only a large fluid passes through these two loops more than once
            for ahead in range(0, furthest, SPAN):
                bases, found = (base + ahead, base), 0
                for first in range(base, smaller(base + SPAN, n), BLOCK):
                    for k in range(test_block(first, base, ahead, n, test_all, search)):
                        found = _list_pairs(at(search.words, 2 * k), found, search)
                        if found >= BATCH:
                            add_batch(ordered, bases, found, replica, space)
                            found = 0
                add_batch(ordered, bases, found, replica, space)

    return find_pairs
