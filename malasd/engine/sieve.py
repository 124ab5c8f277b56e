"""A quicker way to one replica's neighbour list, for steps so long that a list lasts for only a few.

Positions are rounded to 16 bits, so that one instruction tests many candidates, and every rounding errs towards keeping
a pair. That is so cheap that cells need only be columns, and a box of some hundred particles needs none. The order of
the pairs differs from that of `neighbours`, which stays so that the Metropolized schemes keep their bits.
"""

from typing import Any

from numba import types

from .lanes import as_floats, at, copier, inline, lowest_bit, nearby, view_as
from .layout import QUEUE, WORD

as_shorts, copy_shorts, copy_wholes = view_as(types.int16), copier(WORD, types.int16), copier(WORD, types.int32)


def make_sieve(dim: int) -> Any:
    near, flat = nearby(dim, WORD), dim < 3

    @inline
    def drain(queue: Any, waiting: int, members: Any, pairs: Any, count: int) -> int:
        """Take one pair from each word in turn. No branch depends on a word, and successive pairs share no particle."""
        while waiting:
            kept = 0
            for entry in range(0, 3 * waiting, 3):
                word, i, first = types.uint32(queue[entry]), queue[entry + 1], queue[entry + 2]
                pairs[2 * count], pairs[2 * count + 1] = i, members[first + lowest_bit(types.int64(word))]
                count, word = count + 1, word & (word - types.uint32(1))
                queue[3 * kept], queue[3 * kept + 1], queue[3 * kept + 2] = word, i, first
                kept += word != 0
            waiting = kept
        return count

    @inline
    def rebuild(x: Any, plan: Any, reach: float, pairs: Any, spare: Any) -> int:
        """As in `neighbours`. Columns divide the first axis, and in three dimensions the second too."""
        n, side, count, stride = plan.n, plan.cells, 0, plan.n + WORD
        across = 1 if flat else side
        members, order, queue = spare, at(spare, stride), at(spare, 2 * stride)
        points = as_shorts(at(queue, 3 * QUEUE))
        ordered, starts = at(points, dim * stride), at(queue, 3 * QUEUE + dim * stride)

        for k in range(side * across + 2):
            starts[k] = 0
        for i in range(n):
            column = 0
            for a in range(dim):
                points[a * stride + i] = place = int(as_floats(x)[4 * i + a] * 2.0**16 + 2.0**46) & 0xFFFF
                column = column * side + (place * side >> 16) if a < max(dim - 1, 1) else column
            members[i] = column if side > 1 else i
            starts[column + 2] += 1
        for k in range(2, side * across + 2):
            starts[k] += starts[k - 1]
        for i in range(n if side > 1 else 0):
            k, starts[members[i] + 1] = starts[members[i] + 1], starts[members[i] + 1] + 1
            order[k] = i
            for a in range(dim):
                ordered[a * stride + k] = points[a * stride + i]

        limit = int(min((reach * 2.0**16 + 2) ** 2 / 2.0**16, 0xFFFF))
        for column in range(side * across):
            own = starts[column + 1] - starts[column] if side > 1 else n
            found = 0 if side > 1 else n
            # The column itself, then the half of those around it that come later, so that each pair is met once.
            for code in range(4, (6 if flat else 9) if side > 1 and own else 0):
                down, right = (code - 4, 0) if flat else (code // 3 - 1, code % 3 - 1)
                other = (column // across + down) % side * across + (column + right + across) % across
                for k in range(starts[other], starts[other + 1], WORD):  # what is copied in excess is overwritten
                    copy_wholes(at(members, found), at(order, k))
                    for a in range(dim):
                        copy_shorts(at(points, a * stride + found), at(ordered, a * stride + k))
                    found += min(WORD, starts[other + 1] - k)
            waiting = 0
            for first in range(0, found, WORD):
                present = (1 << min(found - first, WORD)) - 1
                for k in range(min(own, first + WORD - 1)):
                    word = near(at(points, k), at(points, first), stride, limit) & present & -1 << max(k + 1 - first, 0)
                    queue[3 * waiting], queue[3 * waiting + 1], queue[3 * waiting + 2] = word, members[k], first
                    waiting += word != 0
                    if waiting == QUEUE:
                        count, waiting = drain(queue, waiting, members, pairs, count), 0
                        if count + QUEUE * WORD > plan.capacity:
                            return -1
            count = drain(queue, waiting, members, pairs, count)
            if count + QUEUE * WORD > plan.capacity:
                return -1
        return count

    return rebuild
