"""Whether neighbour lists pay, and their sizes. Lengths are in units of the box.

The cells and the capacity are part of a checkpoint's fingerprint, so other costs here would shut stored runs out.
"""

import math
from typing import NamedTuple

from malasd.engine.layout import QUEUE, TICKS, WARM_UP, WORD
from malasd.schemes import Scheme


class Lists(NamedTuple):
    """The shape of a fluid's neighbour lists."""

    cells: int  # along a side; 0 if all pairs are cheaper
    skin: float
    capacity: int  # pairs of one replica
    cost: float = 0.0  # of an evaluation, in the units of `Costs`


class Costs(NamedTuple):
    """Of one particle, in units of one pair in the loop over all pairs."""

    step: float
    pair: float  # of a list, in a step
    inside: float  # more for one that is inside the cut-off
    rebuild: float
    candidate: float  # in a rebuild
    found: float  # likewise


class Search(NamedTuple):
    """What a rebuild does."""

    cells: int  # along a side
    candidates: float  # that it tests, for each particle
    pairs: float  # that it keeps, likewise


BALLS = 2.0, math.pi, 4 * math.pi / 3  # the volume of one with unit radius, in each dimension
NO_LISTS = Lists(cells=0, skin=0.0, capacity=0)
CELL_COSTS = Costs(step=10, pair=3, inside=0, rebuild=60, candidate=1, found=0)
SIEVE_COSTS = Costs(step=5, pair=1.0, inside=1.4, rebuild=10, candidate=0.08, found=0.8)
CAGED_LIFETIME = 1.3  # of a list, over that among free particles: neighbours slow a particle down
CAPACITY_OVER_MEAN = 8  # a list holds so many times the mean pairs of a particle,
SPARE_PAIRS = 64  # and so many more


def choose(n: int, dim: int, cutoff: float, jump: float, scheme: Scheme, sieved: bool) -> Lists:
    """The cheapest lists, if any beat the loop over all pairs. A coordinate moves by about `jump` in a step."""
    if not cutoff:
        return NO_LISTS
    ball = BALLS[dim - 1]
    costs = SIEVE_COSTS if sieved else CELL_COSTS

    def search(skin: float) -> Search:
        reach = cutoff + skin
        if sieved:  # it rounds outwards
            reach = math.sqrt(reach**2 + dim / TICKS) + 2 / TICKS
        pairs = n / 2 * ball * reach**dim
        side = min(int(1 / reach), math.ceil(n ** (1 / dim)))
        if side < 3:
            return Search(1, n / 2, pairs)
        divided_axes = max(dim - 1, 1) if sieved else dim
        share = (3 / side) ** divided_axes
        if sieved and n / 2 * (1 - share) * costs.candidate < costs.rebuild:  # sorting would cost more than it saves
            return Search(1, n / 2, pairs)
        return Search(side, n / 2 * share, pairs)

    def lifetime(skin: float) -> float:
        """In evaluations of the forces, until the fastest particle has moved half the skin."""
        jumps = skin / 2 / jump / math.sqrt(dim + 2 * math.log(n))
        steps = jumps if scheme.rule == WARM_UP else jumps**2
        if sieved:  # a probe lies near the next position, so the two can share a list
            return 1 + scheme.evaluations * CAGED_LIFETIME * steps
        return max(1.0, steps)

    def cost(skin: float) -> float:
        found = search(skin)
        rebuild = costs.rebuild + costs.candidate * found.candidates + costs.found * found.pairs
        return costs.step + costs.pair * found.pairs + rebuild / lifetime(skin)

    skin = min((cutoff * 0.02 * 1.2**k for k in range(25)), key=cost)
    total = cost(skin) + costs.inside * n / 2 * ball * cutoff**dim
    if total > n / 2:
        return NO_LISTS._replace(cost=n / 2)
    found = search(skin)
    capacity = n * math.ceil(min(n / 2 + 1, CAPACITY_OVER_MEAN * found.pairs + SPARE_PAIRS))
    if sieved:  # it checks for room only after emptying its queue
        capacity += QUEUE * WORD
    return Lists(found.cells, skin, capacity, total)


def spare(n: int, dim: int, cells: int) -> int:
    """The whole numbers of scratch that either way of rebuilding needs."""
    return (2 + dim) * (n + WORD) + 3 * QUEUE + cells**dim + 2


def memory(n: int, dim: int, lists: Lists, width: int, species: int) -> int:
    """The whole numbers of `Workspace.lists`, for `width` lanes and so many named `species`."""
    lengths_and_ends = width * (1 + species**2)
    copies = width + 1 if species else width  # a mixture's pairs are found first, and sorted into place
    return lengths_and_ends + copies * 2 * (lists.capacity + width) + spare(n, dim, lists.cells)
