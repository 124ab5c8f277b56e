"""One replica's list of the pairs within reach, found in linear time by sorting its particles into cells."""

from malasd.engine.lanes import Compiled, Lanes, as_floats, at, image, inline, lane, view_as
from malasd.engine.layout import Plan, Pointer, Rows, Workspace


def make_rebuild(dim: int, width: int) -> Compiled:
    as_lanes = view_as(Lanes(width))
    around = 3**dim  # a cell and those that touch it

    @inline
    def sort_into_cells(x: Rows, n: int, side: int, cell_of: Pointer, starts: Pointer, order: Pointer) -> None:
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
            order[starts[cell_of[i] + 1]] = 4 * i
            starts[cell_of[i] + 1] += 1

    @inline
    def beside(cell: int, direction: int, side: int) -> int:
        """The digits of `direction`, in base 3, say whether to go back, stay or go on along each axis."""
        here = cell // (side * side), cell // side % side, cell % side
        digits = direction // 9, direction // 3 % 3, direction % 3
        other = 0
        for a in range(3 - dim, 3):
            k = here[a] + digits[a] - 1
            if k < 0:
                k += side
            elif k == side:
                k = 0
            other = other * side + k
        return other

    @inline
    def rebuild(x: Rows, plan: Plan, reach: float, pairs: Pointer, spare: Pointer) -> int:
        """Fill `pairs` and return their number, or -1 if they do not fit. A side has one cell, or at least three."""
        n, side = plan.n, plan.cells
        members = spare
        order = at(spare, n)
        starts = at(spare, 2 * n)
        sort_into_cells(x, n, side, members, starts, order)
        apart = n // width + 1  # rows from one axis to the next
        near = at(as_lanes(x), 4 * apart)  # the scratch rows after x
        squares = at(near, dim * apart)
        count = 0
        for cell in range(side**dim):
            if starts[cell] == starts[cell + 1]:
                continue
            found = 0
            # The cell itself, then the half of those around it that come later, so that each pair is met once.
            for direction in range(around // 2, around if side > 1 else around // 2 + 1):
                other = beside(cell, direction, side)
                for k in range(starts[other], starts[other + 1]):
                    members[found] = order[k]
                    for a in range(dim):
                        as_floats(at(near, a * apart))[found] = as_floats(x)[order[k] + a]
                    found += 1
            for k in range(starts[cell + 1] - starts[cell]):
                if count + found > plan.capacity:
                    return -1
                i = members[k]
                for row in range(k // width, (found + width - 1) // width):
                    d = image(near[row] - as_floats(x)[i])
                    r2 = d * d
                    for a in range(1, dim):
                        d = image(near[a * apart + row] - as_floats(x)[i + a])
                        r2 += d * d
                    squares[row] = r2
                for j in range(k + 1, found):  # written always and kept by counting: no branch to mispredict
                    pairs[2 * count] = i
                    pairs[2 * count + 1] = members[j]
                    count += as_floats(squares)[j] < reach * reach
        return count

    return rebuild


def make_sort(species: int) -> Compiled:
    @inline
    def sort_pairs(
        x: Rows, space: Workspace, unsorted: Pointer, count: int, pairs: Pointer, ends: Pointer, species_of: Pointer
    ) -> None:
        """Order a mixture's pairs by their two species, less those beyond their own reach. `species_of` is scratch."""
        for a in range(species):
            for i in range(space.bounds[a], space.bounds[a + 1]):
                species_of[i] = a
        for kind in range(species**2):
            ends[kind] = 0
        kept = 0
        for p in range(count):
            i = min(unsorted[2 * p], unsorted[2 * p + 1])
            j = max(unsorted[2 * p], unsorted[2 * p + 1])
            kind = species_of[i >> 2] * species + species_of[j >> 2]
            d = image(x[i >> 2] - x[j >> 2])
            near = lane(d * d, 0) + lane(d * d, 1) + lane(d * d, 2) < space.reaches[kind] ** 2
            unsorted[2 * kept] = i
            unsorted[2 * kept + 1] = j
            kept += near
            ends[kind] += near
        start = 0
        for kind in range(species**2):  # from counts to starts, which the last loop moves on to the ends
            size = ends[kind]
            ends[kind] = start
            start += size
        for p in range(kept):
            i, j = unsorted[2 * p], unsorted[2 * p + 1]
            kind = species_of[i >> 2] * species + species_of[j >> 2]
            place = ends[kind]
            pairs[2 * place] = i
            pairs[2 * place + 1] = j
            ends[kind] = place + 1

    return sort_pairs
