"""A quicker way to one replica's neighbour list, for steps so long that a list lasts for only a few.

Positions are rounded to 16 bits, so that one instruction tests many candidates, and every rounding errs towards keeping
a pair. That is so cheap that cells need only be columns, and a box of some hundred particles needs none. The order of
the pairs differs from that of `cells`, which stays so that the Metropolized schemes keep their bits.

A test gives a *word*, with a bit for each candidate that is near. Words wait in a queue, with the place of their first
candidate in their upper half, and beside a queue of the particles that they were tested against.
"""

from numba import types

from malasd.engine.lanes import Compiled, as_floats, at, inline, lowest_bit, view_as
from malasd.engine.layout import QUEUE, TICKS, WORD, Plan, Pointer, Rows

from .instructions import are_near, copier, points_at

POSITIVE = 2.0**46  # a whole number of boxes, in ticks, that makes a coordinate positive so that `int` rounds it down
CANDIDATES = 2**WORD - 1  # the bits of a word
as_shorts = view_as(types.int16)
as_words = view_as(types.int64)
copy_shorts = copier(WORD, types.int16)
copy_wholes = copier(WORD, types.int32)


@inline
def _drain(words: Pointer, owners: Pointer, waiting: int, members: Pointer, pairs: Pointer, count: int) -> int:
    """Take one pair from each word in turn. No branch depends on a word, and successive pairs share no particle."""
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


def make_sieve(dim: int) -> Compiled:
    load_points = points_at(dim, WORD)
    flat = dim < 3
    divided_axes = max(dim - 1, 1)
    # Of the columns around one, numbered like a 3 by 3 grid: itself, and the end of those that come after it.
    itself = 4
    after_last = 6 if flat else 9

    @inline
    def round_off(x: Rows, n: int, points: Pointer, apart: int) -> None:
        for i in range(n):
            for a in range(dim):
                points[a * apart + i] = int(as_floats(x)[4 * i + a] * TICKS + POSITIVE) & (TICKS - 1)

    @inline
    def sort_into_columns(
        plan: Plan, points: Pointer, ordered: Pointer, column_of: Pointer, starts: Pointer, order: Pointer
    ) -> None:
        """Afterwards column k holds the particles order[starts[k] : starts[k + 1]], and `ordered` their points."""
        side = plan.cells
        apart = plan.n + WORD
        for k in range(side**divided_axes + 2):
            starts[k] = 0
        for i in range(plan.n):
            column = 0
            for a in range(divided_axes):
                column = column * side + (points[a * apart + i] & (TICKS - 1)) * side // TICKS
            column_of[i] = column
            starts[column + 2] += 1
        for k in range(2, side**divided_axes + 2):
            starts[k] += starts[k - 1]
        for i in range(plan.n):
            k = starts[column_of[i] + 1]
            starts[column_of[i] + 1] = k + 1
            order[k] = 4 * i
            for a in range(dim):
                ordered[a * apart + k] = points[a * apart + i]

    @inline
    def beside(column: int, direction: int, side: int) -> int:
        if flat:
            return (column + direction - itself) % side
        down = (column // side + direction // 3 - 1) % side
        right = (column + direction % 3 - 1 + side) % side
        return down * side + right

    @inline
    def rebuild(x: Rows, plan: Plan, reach: float, pairs: Pointer, spare: Pointer) -> int:
        """Fill `pairs` and return their number, or -1 if they do not fit. A side has one column, or at least three."""
        n, side = plan.n, plan.cells
        apart = n + WORD  # from one axis of the points to the next
        words = as_words(spare)
        owners = at(spare, 2 * QUEUE)
        members = at(owners, QUEUE)  # the candidates of a column, its own particles first
        order = at(members, apart)
        points = as_shorts(at(order, apart))  # of the members
        ordered = at(points, dim * apart)
        starts = at(order, (1 + dim) * apart)

        round_off(x, n, points, apart)
        if side > 1:
            sort_into_columns(plan, points, ordered, members, starts, order)
        else:
            for i in range(n):
                members[i] = 4 * i

        limit = int(min((reach * TICKS + 2) ** 2 / TICKS, TICKS - 1))
        most = plan.capacity - QUEUE * WORD  # pairs after which a full queue might not fit
        count = 0
        for column in range(side**divided_axes):
            own = found = n
            if side > 1:
                own = starts[column + 1] - starts[column]
                if own == 0:
                    continue
                found = 0
                for direction in range(itself, after_last):  # so that each pair is met once
                    other = beside(column, direction, side)
                    for k in range(starts[other], starts[other + 1], WORD):  # what is copied in excess is overwritten
                        copy_wholes(at(members, found), at(order, k))
                        for a in range(dim):
                            copy_shorts(at(points, a * apart + found), at(ordered, a * apart + k))
                        found += min(WORD, starts[other + 1] - k)
            waiting = 0
            for first in range(0, found, WORD):
                candidates = load_points(at(points, first), apart)
                wanted = (1 << min(found - first, WORD)) - 1
                for k in range(min(own, first + WORD - 1)):
                    if k >= first:  # it is a candidate itself, and pairs only with later ones
                        wanted &= wanted - 1
                    near = are_near(candidates, at(points, k), apart, limit) & wanted
                    words[waiting] = (first << WORD) | near
                    owners[waiting] = members[k]
                    waiting += near != 0
                    if waiting == QUEUE:
                        count = _drain(words, owners, waiting, members, pairs, count)
                        waiting = 0
                        if count > most:
                            return -1
            count = _drain(words, owners, waiting, members, pairs, count)
            if count > most:
                return -1
        return count

    return rebuild
