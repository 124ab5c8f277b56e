"""Sorts one replica into bins, and finds how far ahead of each block of sixteen its partners can lie."""

from numba import types

from malasd.engine.lanes import at, inline, larger, load, own_frame, routine, smaller, traced, view, where
from malasd.engine.layout import Pointer, Single
from malasd.engine.vectors import call, widened

from . import SIXTEEN

# Each block has two ranges. One says that the first OWNERS of the block have partners from AHEAD to END places on.
RANGE_NUMBERS = 3
AHEAD, END, OWNERS = range(RANGE_NUMBERS)


@traced
def _bin(single: Single, position: Pointer) -> int:
    x, y = (view(position, types.uint32)[axis] for axis in range(2))
    bins = single.turns * single.bins
    turn = (y * single.turns - x + 2**32 >> 32) - 1  # rounded down, and so -1 below the first turn
    found = turn * single.bins + (x * single.bins >> 32)
    return where(found < 0, found + bins, found)


@routine
def sort(x: Pointer, n: int, single: Single) -> None:
    """A counting sort by bins. The starts of the bins carry on past the end, as far as `find_ranges` reads."""
    own_frame()
    bin_of, place_of, starts = single.bin_of, single.place_of, single.starts
    ordered, ordered_bins = single.ordered, single.ordered_bins
    bins = single.turns * single.bins
    for k in range(bins + 1):
        starts[k] = 0
    for i in range(n):
        bin_of[i] = found = _bin(single, at(x, i))
        place_of[i] = before = starts[found + 1]
        starts[found + 1] = before + 1
    total = 0
    for k in range(1, bins + 1):
        total += starts[k]
        starts[k] = total
    for i in range(n):
        found = bin_of[i]
        place_of[i] = k = place_of[i] + starts[found]
        ordered_bins[k] = found
        ordered[k] = x[i]
    for k in range(1, single.bins + single.near + 8):
        starts[bins + k] = n + starts[k]


@traced
def range_of(single: Single, first: int, which: int) -> Pointer:
    """One of the two of the block that begins at the place `first`."""
    return at(single.ranges, RANGE_NUMBERS * (2 * (first >> 4) + which))


@traced
def _note(found: Pointer, ahead: int, end: int, owners: int) -> None:
    found[AHEAD] = ahead
    found[END] = end
    found[OWNERS] = smaller(larger(owners, 0), SIXTEEN)


@traced
def widest_gap(first: Pointer, second: Pointer) -> int:
    """The most by which one of the eight numbers at `second` exceeds its fellow at `first`."""
    return widened(call("llvm.vector.reduce.smax.v8i32", types.int32, load(second, 8) - load(first, 8)))


@inline
def range_over_all(n: int, single: Single) -> None:
    """So that every pair is tested. One that lies exactly half way round belongs to the earlier of the two."""
    for first in range(0, n, SIXTEEN):
        _note(range_of(single, first, 0), 1, (n + 1) // 2, n - first)
        _note(range_of(single, first, 1), (n + 1) // 2, n // 2 + 1, n // 2 - first)


@inline
def find_ranges(n: int, single: Single) -> int:
    """Those in the same turn and in the next. Returns the largest of their ends."""
    starts, ordered_bins = single.starts, single.ordered_bins
    furthest = 0
    for first in range(0, n, SIXTEEN):
        near_end = far_end = 0
        far_start = n
        # Eight bins at a time. Those past the block can only widen its ranges.
        for found in range(ordered_bins[first], ordered_bins[smaller(first + SIXTEEN, n) - 1] + 1, 8):
            here = at(starts, found)
            near_end = larger(near_end, widest_gap(here, at(here, single.near + 1)))
            if single.turns > 1:
                there = at(here, single.bins)
                far_start = smaller(far_start, 1 - widest_gap(at(there, -single.near), at(here, 1)))
                far_end = larger(far_end, widest_gap(here, at(there, single.near + 1)))
        _note(range_of(single, first, 0), 1, near_end, n - first)
        _note(range_of(single, first, 1), larger(far_start, near_end), far_end, n - first)
        furthest = larger(furthest, larger(near_end, far_end))
    return furthest
