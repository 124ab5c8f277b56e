"""Cells in one row, with helical boundaries as in lattice models. Lengths are in boxes.

The row winds round the box along x. Each *turn* takes it one cell further along y, and each *layer* of turns one cell
further along z. Turns and layers are at least as wide as the reach. So if the particles are sorted by bins along the
row, the partners of one lie in a few short ranges at fixed offsets from it. A small box has one layer, a smaller one
has one turn, and the smallest only one bin.
"""

import math
from typing import NamedTuple

from . import TICKS

PARTICLES_IN_A_BIN = 2
SORTING_COST, RANGE_COST = 10, 20  # in candidates of a particle


class Bins(NamedTuple):
    """How a box is divided."""

    layers: int
    turns: int  # in a layer
    bins: int  # in a turn
    near: int  # bins that the reach spans

    @property
    def total(self) -> int:
        """In the box."""
        return self.layers * self.turns * self.bins

    @property
    def offsets(self) -> list[int]:
        """From a bin to the middle of each of its ranges. Only the later half, so that each pair is met once."""
        next_turn = [1] if self.turns > 1 else []
        next_layer = [self.turns - 1, self.turns, self.turns + 1] if self.layers > 1 else []
        return [self.bins * turn for turn in (0, *next_turn, *next_layer)]


def choose(n: int, dim: int, reach: float) -> Bins:
    """The division with the cheapest search."""
    reach += 4 / TICKS  # for rounding
    widths = int(math.sqrt(max(reach**-2 - 1, 1)))  # the row is slanted, and so a little narrower
    found = [Bins(layers=1, turns=1, bins=1, near=0)]
    for axes in range(dim):  # that are divided, besides x
        side = max(min(widths, int((n / 8) ** (1 / max(axes, 1)))), 1)
        bins = max(n // (side**axes * PARTICLES_IN_A_BIN), 1)
        near = math.ceil(reach * bins)
        found.append(Bins(side if axes > 1 else 1, side if axes else 1, min(int(near / reach), 2 * bins), near))
    return min(found, key=lambda each: cost(n, each))


def cost(n: int, chosen: Bins) -> float:
    """Of the search, in candidates of a particle."""
    if chosen.total == 1:
        return n / 2
    ranges = len(chosen.offsets)
    return SORTING_COST + RANGE_COST * ranges + (ranges - 0.5) * (2 * chosen.near + 1) * n / chosen.total
