"""An order of the particles in which all the partners of one lie in two short stretches. Lengths are in boxes.

A band winds round the box along x, and each turn takes it one band's width further along y. It is at least as wide as
the reach, so a partner is either a little further along it, or about one turn further. The band is cut into bins, by
which the particles are sorted. In a small box it has one turn, and in a smaller one only one bin.
"""

import math
from itertools import accumulate
from typing import NamedTuple

from malasd.engine.layout import BATCH_OF_PAIRS, SIXTEEN, WORDS

MARGIN = 1 + 1e-6  # on the reach, for rounding
FEWEST_TURNS = 4  # with fewer, the two stretches hold no less than the one of a single turn
PARTICLES_IN_A_BIN = 2.0
WORTH_SORTING = 24  # candidates of a particle that sorting must save


class Helix(NamedTuple):
    turns: int
    bins: int  # in a turn
    near: int  # bins that the reach spans


class Scratch(NamedTuple):
    """Where the arrays of an evaluation start, in numbers of 32 bits. From `ordered` on, each serves one lane."""

    quads: int  # of each lane, in the particles' own order
    forces: int  # likewise
    ordered: int  # the quads along the helix, and then its beginning again, for those that look past its end
    ordered_forces: int
    points: int  # the same positions in 16 bits, an axis at a time
    bin_of: int  # for each particle
    place_of: int  # likewise, along the helix
    ordered_bins: int
    starts: int  # of the bins, along the helix
    stretches: int  # of each block of sixteen
    words: int
    pairs: int
    cells: int  # of the table, for each pair
    separations: int
    end: int


def choose(n: int, dim: int, reach: float) -> Helix:
    """The one with the fewest candidates."""
    reach *= MARGIN
    turns = int(math.sqrt(max(reach**-2 - 1, 0))) if dim > 1 else 1  # the band is slanted, and so a little narrower
    turns = min(turns, n // 2)
    if turns < FEWEST_TURNS:
        turns = 1
    bins = max(round(n / turns / PARTICLES_IN_A_BIN), 4)
    near = math.ceil(reach * bins)
    bins = min(int(near / reach), 2 * bins)
    helix = Helix(turns, bins, near)
    if 2 * near < bins and candidates(n, helix) < n / 2 - WORTH_SORTING:
        return helix
    return Helix(turns=1, bins=1, near=0)


def candidates(n: int, helix: Helix) -> float:
    """That are tested for each particle, on average."""
    searched = helix.near + 0.5 + (2 * helix.near + 1) * (helix.turns > 1)
    return n * searched / (helix.turns * helix.bins)


def lay_out(n: int, width: int, helix: Helix) -> Scratch:
    places = 2 * (n + SIXTEEN)
    pairs = BATCH_OF_PAIRS + SIXTEEN * (WORDS + 1)  # a batch ends with the words that fill it
    sizes = Scratch(
        quads=4 * n * width,
        forces=4 * n * width,
        ordered=4 * places,
        ordered_forces=4 * places,
        points=2 * places,
        bin_of=n,
        place_of=n,
        ordered_bins=n,
        starts=(helix.turns + 2) * helix.bins + 8,
        stretches=places,
        words=WORDS,
        pairs=pairs,
        cells=pairs,
        separations=4 * pairs,
        end=0,
    )
    aligned = [SIXTEEN * math.ceil(size / SIXTEEN) for size in sizes[:-1]]
    return Scratch(*accumulate(aligned, initial=0))
