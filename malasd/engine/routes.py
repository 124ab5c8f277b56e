"""The three routes to pair forces, a model of what each costs, and the memory that each needs.

They are the loop over all pairs, `neighbours` lists, and `single` precision. Lengths are in units of the box. A cost is
that of one particle, in units of one pair in the loop over all pairs. `validation/results/routes.csv` has the timings.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from malasd.schemes import Scheme
from malasd.systems import Particles, System

from .layout import TICKS, WARM_UP, Lists, Single
from .neighbours import BLOCK, QUEUE, WORD
from .single import BATCH, SIXTEEN, WORDS, bins, table

BALLS = 2.0, math.pi, 4 * math.pi / 3  # the volume of one with unit radius, in each dimension

# Lists: the costs of an evaluation, of a listed pair, and more for one inside the cut-off;
LIST_COST, LISTED_COST, INSIDE_COST = 5.0, 1.0, 1.4
# and of a rebuild, of sorting into cells, of a cell that is visited, of a candidate, and of a pair that is found.
REBUILD_COST, CELLS_COST, VISIT_COST, CANDIDATE_COST, FOUND_COST = 10.0, 10.0, 4.0, 0.08, 0.8
CAGED_LIFETIME = 1.3  # of a list, over that among free particles: neighbours slow a particle down
ROUNDING = 2.0**-30  # more than that of a position, when it is given its cell
PARTICLES_IN_A_CELL = 8  # at least, where the last axis is divided too
CAPACITY_OVER_MEAN, SPARE_PAIRS = 8, 64  # a list holds so many times the mean pairs of a particle, and so many more

# Single precision: the costs of an evaluation in each dimension, of sorting, of a candidate, and of a pair.
SINGLE_COSTS, SORTING_COST, TEST_COST, PAIR_COST = (10.0, 10.0, 5.0), 2.5, 0.12, 1.4
TOLERANCE = 2e-4  # on `table.Cells.error`
SHORTEST_REACH = 1e-4  # below it, positions in 32 bits are too coarse
MOST_PARTICLES = 60_000  # a pair names a partner in 15 bits, and that lies up to n / 2 + `SPAN` places on
MOST_SPECIES = 4  # every two of them have a table


class Grid(NamedTuple):
    """A way to build lists. The first four are as in `Lists`."""

    side: int
    layers: int
    zoom: int
    skin: float
    pairs: float  # that are listed, for each particle
    cost: float


def _cutoffs(system: System) -> np.ndarray:
    """Of each two species, or 0."""
    return np.array([[system.cutoffs[role] if role else 0.0 for role in row] for row in system.roles]) / system.length


def _grid(system: System, scheme: Scheme, dt: float, cutoff: float) -> Grid:
    """The cheapest lists."""
    n, dim = system.n, system.dim
    mobility = 1 if scheme.rule == WARM_UP else system.mobilities.max()
    jump = math.sqrt(2 * dt * mobility) / system.length  # of a coordinate, in a step

    def lifetime(skin: float) -> float:
        """In evaluations of the forces, until the fastest particle has moved half the skin."""
        jumps = skin / 2 / jump / math.sqrt(dim + 2 * math.log(n))
        return 1 + scheme.evaluations * CAGED_LIFETIME * (jumps if scheme.rule == WARM_UP else jumps**2)

    def grid(skin: float, side: int, layers: int) -> Grid:
        sides = [side] * (dim - 1) + [layers]
        zoom = max(min(sides) // 4, 1)  # neighbouring cells still lie within half of a zoomed box
        reach = math.sqrt((cutoff + skin) ** 2 + dim / TICKS / zoom**2) + 2 / TICKS / zoom  # it rounds outwards
        pairs = n / 2 * BALLS[dim - 1] * reach**dim
        around, cells = math.prod(min(each, 3) for each in sides), math.prod(sides)
        rebuild = REBUILD_COST + CANDIDATE_COST * n / 2 * around / cells + FOUND_COST * pairs
        if cells > 1:
            rebuild += CELLS_COST + VISIT_COST * around / 2 * min(cells / n, 1)
        inside = n / 2 * BALLS[dim - 1] * cutoff**dim
        cost = LIST_COST + LISTED_COST * pairs + INSIDE_COST * inside + rebuild / lifetime(skin)
        return Grid(side, layers, zoom, skin, pairs, cost)

    found = []
    for skin in (cutoff * 0.02 * 1.2**k for k in range(25)):
        side = min(int(1 / (cutoff + skin + ROUNDING)), math.ceil(n ** (1 / dim)))
        layers = min(side, n // (PARTICLES_IN_A_CELL * max(side, 1) ** (dim - 1)))
        shapes = [(1, 1)] + [(side, 1)] * (side >= 3) + [(side, layers)] * (layers >= 3)
        found += [grid(skin, *shape) for shape in shapes]
    return min(found, key=lambda each: each.cost)


def lists(system: System, scheme: Scheme, dt: float, width: int) -> Lists:
    """Those for `width` replicas, or none if the loop over all pairs costs less."""
    n, dim, cutoffs = system.n, system.dim, _cutoffs(system)
    if not cutoffs.any() or (grid := _grid(system, scheme, dt, cutoffs.max())).cost > n / 2:
        return Lists()
    capacity = n * math.ceil(min(n / 2 + 1, CAPACITY_OVER_MEAN * grid.pairs + SPARE_PAIRS))
    capacity += QUEUE * WORD  # a rebuild checks for room only after emptying its queue
    return Lists(
        capacity,
        *grid[:3],
        reach=cutoffs.max() + grid.skin,
        skin=grid.skin,
        cutoffs=cutoffs,
        species=np.repeat(np.arange(len(cutoffs), dtype=np.int32), np.diff(system.bounds)),
        lengths=width,
        ends=width * cutoffs.size,
        pairs=(width + 1) * 2 * (capacity + width),
        **dict.fromkeys(("x", "f"), n),
        **dict.fromkeys(("separations", "squares", "inside", "slopes"), BLOCK + 3 * width),
        starts=grid.side ** (dim - 1) * grid.layers + 2,
        **dict.fromkeys(("order", "members"), n + WORD),
        **dict.fromkeys(("ordered", "points"), dim * (n + WORD)),
        **dict.fromkeys(("words", "owners"), QUEUE),
    )


def single(system: System, limits: dict[str, float], width: int) -> Single:
    """For `width` replicas, with each role's force cut down to its limit."""
    n, cutoffs = system.n, _cutoffs(system)
    reach = cutoffs.max()
    chosen = bins.choose(n, system.dim, reach)
    places = 2 * (n + SIXTEEN)
    pairs = BATCH + SIXTEEN * (WORDS + 1)  # a batch ends with the words that fill it
    return Single(
        *chosen,
        reach=reach,
        scales=(np.where(cutoffs > 0, cutoffs, reach) * table.FINE_TICKS) ** -2.0,
        tables=table.packed(cast(Particles, system), limits),
        **dict.fromkeys(("x", "f"), n * width),
        **dict.fromkeys(("ordered", "ordered_forces", "ranges"), places),
        points=4 * places,
        **dict.fromkeys(("bin_of", "place_of", "ordered_bins"), n),
        starts=(chosen.turns + 2) * chosen.bins + SIXTEEN,
        words=WORDS + SIXTEEN,
        **dict.fromkeys(("pairs", "cells", "separations"), pairs),
    )


def obstacle_to_single(system: System, scheme: Scheme) -> str | None:
    """Why it cannot be run in single precision, or None if it can."""
    if not (scheme.one_way and scheme.capped):
        return f"it is for a scheme with a cap and no rule, like 'tamed-heun' or 'tamed-midpoint', not {scheme.name!r}"
    if not isinstance(system, Particles) or not _cutoffs(system).any():
        return "this system has no pair forces"
    if system.n > MOST_PARTICLES or len(system.species) > MOST_SPECIES:
        return f"it takes at most {MOST_PARTICLES} particles of {MOST_SPECIES} species"
    if _cutoffs(system).max() < SHORTEST_REACH:
        return f"the box is over {1 / SHORTEST_REACH:g} times as long as the cutoff"
    for role in system.cutoffs:
        if role != "central" and (error := table.cells(system, role).error) > TOLERANCE:
            return f"the {role} potential is too sharp for its table, which would be off by {error:.2g} kT"
    return None


def single_pays(system: System, scheme: Scheme, dt: float) -> bool:
    """Whether it can, and costs less. Among very few particles, or very rare ones, double precision is quicker."""
    if obstacle_to_single(system, scheme):
        return False
    n, dim, cutoffs = system.n, system.dim, _cutoffs(system)
    chosen = bins.choose(n, dim, cutoffs.max())
    cost = SINGLE_COSTS[dim - 1] + SORTING_COST * (chosen.bins > 1) + TEST_COST * bins.candidates(n, chosen)
    cost += PAIR_COST * n / 2 * BALLS[dim - 1] * cutoffs.max() ** dim

    # A mixture's lists hold only the pairs that are within their own cut-off.
    shares = np.diff(system.bounds) / n
    mean_cutoff = float(shares @ cutoffs**dim @ shares) ** (1 / dim)
    return cost < min(n / 2, _grid(system, scheme, dt, mean_cutoff).cost)
