"""One replica's list of the pairs within reach, found in linear time by sorting its particles into cells."""

from typing import Any

from .lanes import Lanes, as_floats, at, image, inline, lane, view_as


def make_rebuild(dim: int, width: int) -> Any:
    as_lanes = view_as(Lanes(width))
    around = 3**dim

    @inline
    def sort_into_cells(x: Any, n: int, side: int, cell_of: Any, starts: Any, order: Any) -> None:
        """Afterwards cell k holds the particles order[starts[k] : starts[k + 1]]."""
        for k in range(side**dim + 2):
            starts[k] = 0
        for i in range(n):
            cell = 0
            for a in range(dim):
                place = side * (as_floats(x)[4 * i + a] % 1.0)
                cell = cell * side + (int(place) if 0 <= place < side else 0)  # NaN and a rounded 1.0 go to cell 0
            cell_of[i] = cell
            starts[cell + 2] += 1
        for k in range(2, side**dim + 2):
            starts[k] += starts[k - 1]
        for i in range(n):
            order[starts[cell_of[i] + 1]] = i
            starts[cell_of[i] + 1] += 1

    @inline
    def rebuild(x: Any, plan: Any, reach: float, pairs: Any, spare: Any) -> int:
        """Fill `pairs` and return their number, or -1 if they do not fit. A side has one cell, or at least three."""
        n, side, count = plan.n, plan.cells, 0
        members, order, starts = spare, at(spare, n), at(spare, 2 * n)
        sort_into_cells(x, n, side, members, starts, order)
        stride = n // width + 1
        near = at(as_lanes(x), 4 * stride)  # the scratch rows after x
        squares = at(near, dim * stride)
        for cell in range(side**dim):
            if starts[cell] == starts[cell + 1]:
                continue
            found = 0
            here = cell // (side * side), cell // side % side, cell % side
            # The cell itself, then the half of those around it that come later, so that each pair is met once.
            for code in range(around // 2, around if side > 1 else around // 2 + 1):
                other, digits = 0, (code // 9, code // 3 % 3, code % 3)
                for a in range(3 - dim, 3):
                    k = here[a] + digits[a] - 1
                    other = other * side + (k + side if k < 0 else k - side if k == side else k)
                for k in range(starts[other], starts[other + 1]):
                    members[found] = order[k]
                    for a in range(dim):
                        as_floats(at(near, a * stride))[found] = as_floats(x)[4 * order[k] + a]
                    found += 1
            for k in range(starts[cell + 1] - starts[cell]):
                if count + found > plan.capacity:
                    return -1
                i = members[k]
                for row in range(k // width, (found + width - 1) // width):
                    d = image(near[row] - as_floats(x)[4 * i])
                    r2 = d * d
                    for a in range(1, dim):
                        d = image(near[a * stride + row] - as_floats(x)[4 * i + a])
                        r2 += d * d
                    squares[row] = r2
                for j in range(k + 1, found):  # written always and kept by counting: no branch to mispredict
                    pairs[2 * count], pairs[2 * count + 1] = i, members[j]
                    count += as_floats(squares)[j] < reach * reach
        return count

    return rebuild


def make_sort(species: int) -> Any:
    @inline
    def sort_pairs(x: Any, room: Any, unsorted: Any, count: int, pairs: Any, ends: Any, of: Any) -> None:
        """Order a mixture's pairs by their two species, less those beyond their own reach. `of` is scratch."""
        for a in range(species):
            for i in range(room.bounds[a], room.bounds[a + 1]):
                of[i] = a
        for kind in range(species**2):
            ends[kind] = 0
        kept = 0
        for p in range(count):
            i, j = min(unsorted[2 * p], unsorted[2 * p + 1]), max(unsorted[2 * p], unsorted[2 * p + 1])
            kind, d = of[i] * species + of[j], image(x[i] - x[j])
            near = lane(d * d, 0) + lane(d * d, 1) + lane(d * d, 2) < room.reaches[kind] ** 2
            unsorted[2 * kept], unsorted[2 * kept + 1] = i, j
            kept, ends[kind] = kept + near, ends[kind] + near
        start = 0
        for kind in range(species**2):
            start, ends[kind] = start + ends[kind], start
        for p in range(kept):
            kind = of[unsorted[2 * p]] * species + of[unsorted[2 * p + 1]]
            pairs[2 * ends[kind]], pairs[2 * ends[kind] + 1] = unsorted[2 * p], unsorted[2 * p + 1]
            ends[kind] += 1

    return sort_pairs
