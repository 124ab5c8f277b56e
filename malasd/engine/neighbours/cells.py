"""One replica's list of the pairs within reach, found in linear time by sorting its particles into cells.

Positions are rounded to 16 bits, so that one instruction tests many candidates, and every rounding errs towards keeping
a pair. That is so cheap that cells are often whole columns, and a box of some hundred particles needs none.

A test gives a *word*, with a bit for each candidate that is near. Words wait in a queue, with the place of their first
candidate in their upper half, and beside a queue of the particles that they were tested against.
"""

from collections.abc import Sequence

from numba import types

from malasd.engine.lanes import (
    Compiled,
    Lanes,
    as_number,
    at,
    convert,
    image,
    inline,
    lane,
    load,
    lowest_bit,
    smaller,
    squared_gap,
    store,
    traced,
    where,
    whole,
)
from malasd.engine.layout import TICKS, Lists, Pointer, Vector

from . import QUEUE, WORD

POSITIVE = 2.0**20  # a whole number of boxes that makes a coordinate positive, so that converting rounds it down
FINE = 32  # bits of a coordinate within the box
CANDIDATES = 2**WORD - 1  # the bits of a word
ITSELF, AROUND = 13, 27  # a cell among those that touch it, numbered like a 3 by 3 by 3 grid


@inline
def _drain(lists: Lists, waiting: int, pairs: Pointer, count: int) -> int:
    """Take one pair from each word in turn. No branch depends on a word, and successive pairs share no particle."""
    words, owners, members = lists.words, lists.owners, lists.members
    while waiting:
        kept = 0
        for entry in range(waiting):
            word = words[entry]
            owner = owners[entry]
            pairs[2 * count] = owner
            pairs[2 * count + 1] = members[(word >> WORD) + lowest_bit(word)]
            count += 1
            word &= word - 1  # clears that bit
            words[kept] = word
            owners[kept] = owner
            kept += (word & CANDIDATES) != 0
        waiting = kept
    return count


def make_rebuild(dim: int) -> Compiled:
    @traced
    def sides(lists: Lists) -> list[int]:
        """The cells along three axes, of which the system has the last `dim`."""
        return [1] * (3 - dim) + [lists.side] * (dim - 1) + [lists.layers]

    def fine(lists: Lists, i: int) -> list[int]:
        """The coordinates of particle i, in `FINE` bits."""
        x = convert((image(lists.x[i]) + POSITIVE) * 2.0**FINE, Lanes(4, types.int64))
        return [lane(x, axis) & 2**FINE - 1 for axis in range(dim)]

    @traced
    def cell_of(lists: Lists, i: int) -> int:
        cell = 0
        for x, side in zip(fine(lists, i), sides(lists)[3 - dim :], strict=True):
            cell = cell * side + (x * side >> FINE)
        return cell

    @traced
    def place(lists: Lists, i: int, k: int, apart: int) -> None:
        """Make particle i the k-th in order."""
        lists.order[k] = 4 * i
        for axis, x in enumerate(fine(lists, i)):
            lists.ordered[axis * apart + k] = x * lists.zoom >> FINE - 16

    @inline
    def sort(lists: Lists, n: int, cells: int) -> None:
        """Afterwards cell k holds the particles order[starts[k] : starts[k + 1]]."""
        starts = lists.starts
        for k in range(cells + 2):
            starts[k] = 0
        if cells > 1:
            for i in range(n):
                lists.members[i] = cell = cell_of(lists, i)
                starts[cell + 2] += 1
            for k in range(2, cells + 2):
                starts[k] += starts[k - 1]
        for i in range(n):
            k = i
            if cells > 1:
                k = starts[lists.members[i] + 1]
                starts[lists.members[i] + 1] = k + 1
            place(lists, i, k, n + WORD)
        starts[cells] = n

    @traced
    def beside(lists: Lists, here: Sequence[int], steps: Sequence[int]) -> int:
        """The cell that is -1, 0 or 1 further along each axis. Negative if an axis with one cell would be left."""
        cell, leaves = 0, 0
        for k, step, side in zip(here, steps, sides(lists), strict=True):
            side = convert(side, types.int64)
            cell = cell * side + where(k + step < 0, side - 1, where(k + step < side, k + step, 0))
            leaves |= where(side == 1, step * step, 0)
        return where(leaves == 1, -1, cell)

    @traced
    def copy_word(lists: Lists, k: int, found: int, apart: int) -> None:
        """Make candidates of the particles from the k-th on. What is copied in excess is overwritten."""
        store(at(lists.members, found), load(at(lists.order, k), WORD))
        for axis in range(dim):
            store(at(lists.points, axis * apart + found), load(at(lists.ordered, axis * apart + k), WORD))

    @traced
    def load_word(lists: Lists, first: int, apart: int) -> list[Vector]:
        return [load(at(lists.points, axis * apart + first), WORD) for axis in range(dim)]

    @traced
    def are_near(candidates: Sequence[Vector], one: Pointer, apart: int, limit: int) -> int:
        first, *others = (squared_gap(many, one[axis * apart]) for axis, many in enumerate(candidates))
        return as_number(convert(sum(others, first), Lanes(WORD, types.uint16)) <= limit)

    @inline
    def rebuild(lists: Lists, n: int, pairs: Pointer) -> int:
        """Fill `pairs` and return their number, or -1 if they do not fit. A side has one cell, or at least three."""
        starts, words, owners, members = lists.starts, lists.words, lists.owners, lists.members
        apart = n + WORD  # from one axis of the points to the next
        slabs, rows, layers = sides(lists)
        sort(lists, n, slabs * rows * layers)
        reach = lists.reach * lists.zoom * TICKS + 2
        limit = smaller(whole(reach * reach / TICKS), TICKS - 1)
        most = lists.capacity - QUEUE * WORD  # pairs after which a full queue might not fit
        count = 0
        for cell in range(slabs * rows * layers):
            own = starts[cell + 1] - starts[cell]
            if own == 0:
                continue
            here = cell // (rows * layers), cell // layers % rows, cell % layers
            found = 0
            for direction in range(ITSELF, AROUND):  # itself, and the later half, so that each pair is met once
                other = beside(lists, here, (direction // 9 - 1, direction // 3 % 3 - 1, direction % 3 - 1))
                if other >= 0:
                    for k in range(starts[other], starts[other + 1], WORD):
                        copy_word(lists, k, found, apart)
                        found += smaller(WORD, starts[other + 1] - k)
            waiting = 0
            for first in range(0, found, WORD):
                candidates = load_word(lists, first, apart)
                wanted = (1 << smaller(found - first, WORD)) - 1
                for k in range(smaller(own, first + WORD - 1)):
                    if k >= first:  # it is a candidate itself, and pairs only with later ones
                        wanted &= wanted - 1
                    near = are_near(candidates, at(lists.points, k), apart, limit) & wanted
                    words[waiting] = (first << WORD) | near
                    owners[waiting] = members[k]
                    waiting += near != 0
                    if waiting == QUEUE:
                        count = _drain(lists, waiting, pairs, count)
                        waiting = 0
                        if count > most:
                            return -1
            count = _drain(lists, waiting, pairs, count)
            if count > most:
                return -1
        return count

    return rebuild


def make_sort(species: int) -> Compiled:
    kinds = species**2

    @traced
    def classify(lists: Lists, pair: Pointer) -> tuple[int, int, int, int]:
        """Its particles in order, their kind of pair, and 1 if they are within its reach."""
        i = smaller(pair[0], pair[1])
        j = pair[0] + pair[1] - i
        kind = lists.species[i >> 2] * species + lists.species[j >> 2]
        squares = image(lists.x[i >> 2] - lists.x[j >> 2]) ** 2
        near = lane(squares, 0) + lane(squares, 1) + lane(squares, 2) < (lists.cutoffs[kind] + lists.skin) ** 2
        return i, j, kind, where(near & (lists.cutoffs[kind] > 0.0), 1, 0)

    @inline
    def sort_pairs(lists: Lists, unsorted: Pointer, count: int, pairs: Pointer, ends: Pointer) -> None:
        """Order a mixture's pairs by their two species, less those beyond their own reach."""
        for kind in range(kinds):
            ends[kind] = 0
        kept = 0
        for p in range(count):
            unsorted[2 * kept], unsorted[2 * kept + 1], kind, near = classify(lists, at(unsorted, 2 * p))
            kept += near
            ends[kind] += near
        start = 0
        for kind in range(kinds):  # from counts to starts, which the last loop moves on to the ends
            ends[kind], start = start, start + ends[kind]
        for p in range(kept):
            i, j = unsorted[2 * p], unsorted[2 * p + 1]
            kind = lists.species[i >> 2] * species + lists.species[j >> 2]
            place = ends[kind]
            pairs[2 * place], pairs[2 * place + 1] = i, j
            ends[kind] = place + 1

    return sort_pairs
