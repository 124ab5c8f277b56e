"""Whether a fluid can be run in single precision, and whether that is the quicker."""

import math
from typing import cast

import numpy as np

from malasd.engine.neighbours import sizes
from malasd.schemes import Scheme
from malasd.systems import Particles, System

from . import helix, table

TOLERANCE = 2e-4  # on `table.Cells.error`
SHORTEST_REACH = 1e-4  # of the box: below it, positions in 32 bits are too coarse
MOST_PARTICLES = 2**14  # a pair names its particles in 16 bits each
MOST_SPECIES = 4  # every two of them have a table
# For each particle, in the units of `sizes.Costs`:
STEP_COSTS = 10.0, 10.0, 5.0  # by dimension: a quad takes as long in any, while the unit of cost shrinks
SORTING_COST, CANDIDATE_COST, PAIR_COST = 2.5, 0.12, 1.4


def obstacle(system: System, scheme: Scheme) -> str | None:
    """Why it cannot, or None if it can."""
    if not (scheme.one_way and scheme.capped):
        return (
            f"it is for a scheme with a cap and no rule, such as 'tamed-heun' or 'tamed-midpoint', not {scheme.name!r}"
        )
    if not isinstance(system, Particles) or not table.pair_roles(system):
        return "this system has no pair forces"
    if system.n > MOST_PARTICLES or len(system.species) > MOST_SPECIES:
        return f"it takes at most {MOST_PARTICLES} particles of {MOST_SPECIES} species"
    if table.reach(system) < SHORTEST_REACH:
        return f"the box is over {1 / SHORTEST_REACH:g} times as long as the cutoff"
    for role in table.pair_roles(system):
        if (error := table.cells(system, role).error) > TOLERANCE:
            return f"the {role} potential is too sharp for its table, which would be off by {error:.2g} kT"
    return None


def pays(system: System, scheme: Scheme, dt: float) -> bool:
    """Whether it can, and costs less. Among very few particles, or very rare ones, double precision is quicker."""
    if obstacle(system, scheme):
        return False
    n, dim, reach = system.n, system.dim, table.reach(cast(Particles, system))
    winding = helix.choose(n, dim, reach)
    cost = STEP_COSTS[dim - 1] + SORTING_COST * (winding.bins > 1) + CANDIDATE_COST * helix.candidates(n, winding)
    cost += PAIR_COST * n / 2 * sizes.BALLS[dim - 1] * reach**dim

    # A mixture's lists hold only the pairs that are within their own cut-off.
    shares = np.diff(system.bounds) / n
    cutoffs = np.array([[system.cutoffs[role] if role else 0.0 for role in row] for row in system.roles])
    mean_cutoff = float(shares @ (cutoffs / system.length) ** dim @ shares) ** (1 / dim)
    jump = math.sqrt(2 * dt * system.mobilities.max()) / system.length
    return cost < sizes.choose(n, dim, mean_cutoff, jump, scheme, sieved=True).cost
