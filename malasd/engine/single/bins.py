"""An order of the particles in which all the partners of one lie in two short ranges. Lengths are in boxes.

A band winds round the box along x, and each turn takes it one band's width further along y. It is at least as wide as
the reach, so a partner is either a little further along it, or about one turn further. The band is cut into bins, by
which the particles are sorted. In a small box it has one turn, and in a smaller one only one bin.
"""

import math
from typing import NamedTuple

MARGIN = 1 + 1e-6  # on the reach, for rounding
FEWEST_TURNS = 4  # with fewer, the two ranges hold no less than the one of a single turn
PARTICLES_IN_A_BIN = 2.0
WORTH_SORTING = 24  # candidates of a particle that sorting must save


class Bins(NamedTuple):
    """Cells in one row, as with the helical boundaries of lattice models."""

    turns: int
    bins: int  # in a turn
    near: int  # bins that the reach spans


def choose(n: int, dim: int, reach: float) -> Bins:
    """The one with the fewest candidates."""
    reach *= MARGIN
    turns = int(math.sqrt(max(reach**-2 - 1, 0))) if dim > 1 else 1  # the band is slanted, and so a little narrower
    turns = min(turns, n // 2)
    if turns < FEWEST_TURNS:
        turns = 1
    bins = max(round(n / turns / PARTICLES_IN_A_BIN), 4)
    near = math.ceil(reach * bins)
    bins = min(int(near / reach), 2 * bins)
    chosen = Bins(turns, bins, near)
    if 2 * near < bins and candidates(n, chosen) < n / 2 - WORTH_SORTING:
        return chosen
    return Bins(turns=1, bins=1, near=0)


def candidates(n: int, chosen: Bins) -> float:
    """That are tested for each particle, on average."""
    searched = chosen.near + 0.5 + (2 * chosen.near + 1) * (chosen.turns > 1)
    return n * searched / (chosen.turns * chosen.bins)
