"""Sorts one replica along the helix, and finds how far ahead of each block of sixteen its partners can lie."""

from numba import types

from malasd.engine.lanes import at, inline, own_frame, routine
from malasd.engine.layout import SIXTEEN, Pointer

from .helix import Helix, Scratch
from .instructions import as_unsigned, as_whole_quads, widest_gap

# Each block has two stretches. One says that the first OWNERS of the block have partners from AHEAD to END places on.
STRETCH_NUMBERS = 3
AHEAD, END, OWNERS = range(STRETCH_NUMBERS)


@routine
def sort(quads: Pointer, n: int, helix: Helix, memory: Pointer, place: Scratch) -> None:
    """A counting sort by bins. The starts of the bins carry on past the end, as far as `find_stretches` reads."""
    own_frame()
    bin_of, place_of = at(memory, place.bin_of), at(memory, place.place_of)
    starts, ordered_bins = at(memory, place.starts), at(memory, place.ordered_bins)
    ordered = as_whole_quads(at(memory, place.ordered))
    bins = helix.turns * helix.bins
    for k in range(bins + 1):
        starts[k] = 0
    for i in range(n):
        x = types.int64(as_unsigned(quads)[4 * i])
        y = types.int64(as_unsigned(quads)[4 * i + 1])
        turn = (y * helix.turns - x) >> 32
        found = turn * helix.bins + (x * helix.bins >> 32)
        found += bins if found < 0 else 0
        bin_of[i] = found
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
        ordered[k] = quads[i]
    for k in range(1, helix.bins + helix.near + 8):
        starts[bins + k] = n + starts[k]


@inline
def stretch_of(memory: Pointer, place: Scratch, first: int, which: int) -> Pointer:
    """One of the two of the block that begins at the place `first`."""
    return at(memory, place.stretches + STRETCH_NUMBERS * (2 * (first // SIXTEEN) + which))


@inline
def _note(stretch: Pointer, ahead: int, end: int, owners: int) -> None:
    stretch[AHEAD] = ahead
    stretch[END] = end
    stretch[OWNERS] = min(max(owners, 0), SIXTEEN)


@inline
def stretch_over_all(n: int, memory: Pointer, place: Scratch) -> None:
    """So that every pair is tested. One that lies exactly half way round belongs to the earlier of the two."""
    for first in range(0, n, SIXTEEN):
        _note(stretch_of(memory, place, first, 0), 1, (n + 1) // 2, n - first)
        _note(stretch_of(memory, place, first, 1), (n + 1) // 2, n // 2 + 1, n // 2 - first)


@inline
def find_stretches(n: int, helix: Helix, memory: Pointer, place: Scratch) -> int:
    """Those in the same turn and in the next. Returns the largest of their ends."""
    starts, ordered_bins = at(memory, place.starts), at(memory, place.ordered_bins)
    furthest = 0
    for first in range(0, n, SIXTEEN):
        near_end = far_end = 0
        far_start = n
        # Eight bins at a time. Those past the block can only widen its stretches.
        for found in range(ordered_bins[first], ordered_bins[min(first + SIXTEEN, n) - 1] + 1, 8):
            here = at(starts, found)
            near_end = max(near_end, widest_gap(here, at(here, helix.near + 1)))
            if helix.turns > 1:
                there = at(here, helix.bins)
                far_start = min(far_start, 1 - widest_gap(at(there, -helix.near), at(here, 1)))
                far_end = max(far_end, widest_gap(here, at(there, helix.near + 1)))
        _note(stretch_of(memory, place, first, 0), 1, near_end, n - first)
        _note(stretch_of(memory, place, first, 1), max(far_start, near_end), far_end, n - first)
        furthest = max(furthest, near_end, far_end)
    return furthest
