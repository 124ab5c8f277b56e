"""Sorts one replica into bins, and finds how many places ahead of a block of particles its partners can lie."""

from numba import types

from malasd.engine.lanes import at, inline, larger, load, routine, smaller, traced
from malasd.engine.layout import Pointer, Search
from malasd.engine.vectors import call, widened

from . import BLOCK

_eight = traced(lambda numbers: load(numbers, 8))
_largest = traced(lambda eight: widened(call("llvm.vector.reduce.smax.v8i32", types.int32, eight)))


@routine
def sort(x: Pointer, bin_of: Pointer, width: int, ordered: Pointer, n: int, search: Search) -> None:
    """A counting sort of the particles `x`, whose bins lie `width` apart. The starts carry on past the last bin."""
    place_of, starts = search.place_of, search.starts
    if search.bins > 1:
        for k in range(search.bins + 1):
            starts[k] = 0
        for i in range(n):
            count = at(starts, bin_of[i * width] + 1)
            place_of[i] = before = count[0]
            count[0] = before + 1
        total = 0
        for k in range(1, search.bins + 1):
            total += starts[k]
            starts[k] = total
        for k in range(1, search.offsets[search.ranges - 1] + search.near + 9):
            starts[search.bins + k] = n + starts[k]
    for i in range(n):
        found = bin_of[i * width]
        place_of[i] = place = place_of[i] + starts[found]
        search.ordered_bins[place] = found
        ordered[place] = x[i]


@inline
def _widest_gap(starts: Pointer, bins: int, offset: int) -> int:
    """The largest starts[k + offset] - starts[k] for k < `bins`. It may look a little further, which only widens it."""
    widest = _eight(at(starts, offset)) - _eight(starts)
    for k in range(8, bins, 8):
        widest = larger(widest, _eight(at(starts, k + offset)) - _eight(at(starts, k)))
    return _largest(widest)


@inline
def furthest(n: int, search: Search) -> int:
    """Where the last range of any particle ends."""
    if search.bins == 1:
        return n
    return _widest_gap(search.starts, search.bins, search.offsets[search.ranges - 1] + search.near + 1)


@inline
def range_of(first: int, offset: int, n: int, search: Search) -> tuple[int, int]:
    """Where one range of the block at the place `first` begins and ends, in places ahead of each of its particles."""
    lowest = search.ordered_bins[first]
    bins = search.ordered_bins[smaller(first + BLOCK, n) - 1] - lowest + 1
    starts, behind = at(search.starts, lowest), offset - search.near
    begin = 1 - _widest_gap(at(starts, behind), bins, 1 - behind) if behind > 0 else 1
    return begin, _widest_gap(starts, bins, offset + search.near + 1)
