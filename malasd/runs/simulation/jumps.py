"""Brings a fluid that is not crowded to equilibrium by Metropolis jumps of single particles across the box.

Diffusion would take far longer: dilute particles seldom meet, and bound ones seldom part. A jump is proposed with the
density 1 + the sum over partners of max(exp(-u) - 1, 0), so it lands in a well as often as a lone pair sits in one.
Lengths here are in units of the box.
"""

import itertools
import math
import time
from functools import partial

import numpy as np

from malasd import engine
from malasd.systems import System
from malasd.systems.survey.pairs import SHELLS, pairs

SWEEPS = 40  # jumps of each particle: pairs and small clusters need under ten
MOST_SWEEPS, MOST_JUMPS = 2000, 2e6  # that a gathered start is given to dissolve
JUMPS_AT_A_TIME = 200_000  # between looks at the clock, and at Ctrl-C
CLUMP = 64  # particles in each clump of a gathered start
OVERLAP = 1e4  # kT: stands for an infinite energy, so that a particle can still jump out of an overlap


def model(system: System) -> engine.Jumps:
    """The tables have a row for each `Pair`, and a column for each of its shells."""
    found, bounds = pairs(system), np.array([*system.bounds, system.n + 1])
    kinds = len(bounds) - 1
    row = np.full((kinds, kinds), -1)
    for k, pair in enumerate(found):
        row[pair.own, pair.other] = k
    cutoff = np.array([pair.cutoff for pair in found]) / system.length
    side = min(int(1 / cutoff.max()), math.ceil(system.n ** (1 / system.dim)))
    side, steps = (side, (0, -1, 1)) if side >= 3 else (1, (0,))
    attraction = np.array([np.maximum(pair.mayer, 0) for pair in found])
    return engine.Jumps(
        n=system.n,
        dim=system.dim,
        kinds=kinds,
        bounds=bounds,
        species=np.repeat(np.arange(kinds), np.diff(bounds)),
        row=row,
        cutoff=cutoff,
        shells=SHELLS,
        energy=np.array([np.minimum(pair.u, OVERLAP) for pair in found]),
        attraction=attraction,
        within=np.cumsum(attraction * [pair.volumes for pair in found], axis=1) / system.length**system.dim,
        side=side,
        cells=side**system.dim,
        neighbours=len(steps) ** system.dim,
        offsets=np.array(list(itertools.product(steps, repeat=system.dim))),
        head=side**system.dim,
        link=system.n + 1,
        trial=system.dim,
    )


def equilibrate(
    system: System, tables: engine.Jumps, spread: np.ndarray, gather: bool, stream: np.ndarray, deadline: float
) -> np.ndarray:
    """One replica, from the positions `spread`; or, to `gather`, from the other side of equilibrium.

    A gathered start jumps until its energy has met the spread one's. If it never does, the two sides stay apart, and
    the run will say so. The random `stream` is four words.
    """
    q, total = np.full((system.n + 1, system.dim), 0.5), np.zeros(1)
    memory: list[np.ndarray] = []
    address = engine.pack([tables._replace(q=q, stream=stream.view(np.float64), total=total)], 1, memory)
    sweep = partial(engine.compiled_jumps(), address)

    q[:-1] = spread
    at_a_time = max(1, JUMPS_AT_A_TIME // system.n)
    for done in range(0, SWEEPS, at_a_time):
        if time.monotonic() > deadline:
            raise TimeoutError
        sweep(min(at_a_time, SWEEPS - done), math.nan)
    if gather:
        q[:-1] = _gathered(system)
        sweep(int(np.clip(MOST_JUMPS / system.n, SWEEPS, MOST_SWEEPS)), total[0])
        sweep(SWEEPS, math.nan)  # to forget why it stopped
    return q[:-1]


def _gathered(system: System) -> np.ndarray:
    """Cubic clumps of particles in contact, on a lattice. Within a clump each species has a slab of its own."""
    dim = system.dim
    across = max(1, int((system.n / CLUMP) ** (1 / dim)))
    side = math.ceil((system.n / across**dim) ** (1 / dim) - 1e-9)
    contact = max(max(pair.contact, pair.reach / 4) for pair in pairs(system)) / system.length
    sites = np.indices([side] * dim).reshape(dim, -1).T * min(contact, 1 / (across * side))
    corners = np.indices([across] * dim).reshape(dim, -1).T / across
    return (sites[:, None] + corners + 0.25 / (across * side)).reshape(-1, dim)[: system.n] % 1
