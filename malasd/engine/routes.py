"""The routes to pair forces: the loop over all pairs, or a search for `neighbours` in double or in single precision.

Lengths are in units of the box. `validation/results/routes.csv` has the timings.
"""

import math
from typing import cast

import numpy as np

from malasd.schemes import Scheme
from malasd.systems import Particles, System

from .layout import Search
from .neighbours import BLOCK, COARSE_TICKS, ROOM, TICKS, bins, table

BALLS = 2.0, math.pi, 4 * math.pi / 3  # the volume of one with unit radius, in each dimension
# What a particle and a pair within reach cost in a search, in pairs of the loop over all pairs.
DOUBLE_COSTS, SINGLE_COSTS = (10.0, 3.0), (8.0, 1.4)
ZOOMED_BOX = 24  # in reaches: in a longer one, 16 bits would be too coarse for the search

# The limits of single precision:
TOLERANCE = 2e-4  # on `table.Cells.error`
SHORTEST_REACH = 1e-4  # below it, positions in 32 bits are too coarse
MOST_SPECIES = 4  # every two of them have a table


def _cutoffs(system: System) -> np.ndarray:
    """Of each two species, or 0."""
    return np.array([[system.cutoffs[name] if name else 0.0 for name in row] for row in system.roles]) / system.length


def _shares(system: System, squares: np.ndarray) -> np.ndarray:
    """One for each species, such that any two add up to at least their entry in `squares`. The commonest go first."""
    shares = np.full(len(squares), np.inf)
    for a in np.argsort(-np.diff(system.bounds)):
        shares[a] = max(squares[a, a] / 2, *(squares[a] - shares))
    return shares


def search_pays(system: System, single: bool = False) -> bool:
    """Whether it is quicker than the loop over all pairs."""
    if not _cutoffs(system).any():
        return False
    counts, shares = np.diff(system.bounds), _shares(system, _cutoffs(system) ** 2)
    pairs = BALLS[system.dim - 1] * counts @ np.add.outer(shares, shares) ** (system.dim / 2) @ counts / 2
    per_particle, per_pair = SINGLE_COSTS if single else DOUBLE_COSTS
    return bool(per_particle * system.n + per_pair * pairs < system.n**2 / 2)


def search(system: System, caps: dict[str, float], width: int, single: bool) -> Search:
    """For `width` replicas, with the force of each potential cut down to its cap."""
    n, cutoffs = system.n, _cutoffs(system)
    reach = cutoffs.max()
    chosen = bins.choose(n, system.dim, reach)
    zoom = min(max(round(1 / (ZOOMED_BOX * reach)), 1), TICKS // COARSE_TICKS // 16)
    limits = (cutoffs * zoom * COARSE_TICKS + 2) ** 2 // COARSE_TICKS
    places = n + n // 2 + 2 * BLOCK
    return Search(
        layers=chosen.layers,
        turns=chosen.layers * chosen.turns,
        bins=chosen.total,
        near=chosen.near,
        ranges=len(chosen.offsets),
        offsets=chosen.offsets,
        zoom=zoom,
        limits=np.ceil(_shares(system, limits)),
        scales=(np.where(cutoffs > 0, cutoffs, reach) * TICKS) ** -2.0,
        tables=table.packed(cast(Particles, system), caps) if single else 4 * ROOM * cutoffs.size,
        places=places,
        x=n * width,
        bin_of=n,
        place_of=np.arange(n, dtype=np.int64),  # with one bin it stays so. Each call gets its own copy, in 32 bits
        starts=chosen.total + chosen.offsets[-1] + chosen.near + BLOCK,
        ordered_bins=n,
        ordered=2 * places,  # the last vector of a batch may hold old pairs, of another base
        ordered_forces=places,
        points=4 * places,
        words=n + BLOCK,
        pairs=ROOM,
        separations=ROOM,
        cells=ROOM,
        squares=ROOM * (cutoffs.size + 1),
        ends=cutoffs.size,
    )


def obstacle_to_single(system: System, scheme: Scheme) -> str | None:
    """Why it cannot be run in single precision, or None if it can."""
    if not (scheme.one_way and scheme.capped):
        return f"it is for a scheme with a cap and no rule, like 'tamed-heun' or 'tamed-midpoint', not {scheme.name!r}"
    if not isinstance(system, Particles) or not _cutoffs(system).any():
        return "this system has no pair forces"
    if len(system.species) > MOST_SPECIES:
        return f"it takes at most {MOST_SPECIES} species"
    if _cutoffs(system).max() < SHORTEST_REACH:
        return f"the box is over {1 / SHORTEST_REACH:g} times as long as the cutoff"
    for name in system.cutoffs:
        if name != "central" and (error := table.cells(system, name).error) > TOLERANCE:
            return f"the {name} potential is too sharp for its table, which would be off by {error:.2g} kT"
    return None


def single_pays(system: System, scheme: Scheme) -> bool:
    """Whether it can, and costs less. Among very few particles, the loop over all pairs is quicker."""
    return search_pays(system, single=True) and not obstacle_to_single(system, scheme)
