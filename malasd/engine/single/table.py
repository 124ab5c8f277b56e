"""A potential as a fine table, linear in each cell in s = (r / reach)^2, where the reach is the longest cut-off.

The leading bits of s name its cell, so every octave of s has as many, and a thin core is resolved as well as a long
tail. The force is that broken line's own slope, so it adds up to the true potential at the edge of every cell. The cost
of a pair does not depend on its formula, and one compiled kernel serves every fluid.
"""

import functools
from typing import NamedTuple

import numpy as np

from malasd.engine.layout import FINE_TICKS, OCTAVE_BITS, OCTAVES
from malasd.systems import Particles

REACHED = 25.0  # in kT: the highest wall that a pair is taken to cross
LARGEST = 1e20  # energy that is stored, so that no sum of them overflows
EDGES = np.append(np.outer(2.0 ** np.arange(-OCTAVES, 0), 1 + np.arange(2**OCTAVE_BITS) / 2**OCTAVE_BITS), 1.0)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


class Cells(NamedTuple):
    """Of one potential, u = beta v."""

    slope: np.ndarray  # du / ds in each
    energy: np.ndarray  # u at its middle
    error: float  # the largest gap between u and the broken line, in kT; on a wall, as a share of its height


def pair_roles(system: Particles) -> list[str]:
    return [role for role in system.cutoffs if role != "central"]


def reach(system: Particles) -> float:
    """In units of the box."""
    return max(system.cutoffs[role] for role in pair_roles(system)) / system.length


@functools.lru_cache(maxsize=64)
def cells(system: Particles, role: str) -> Cells:
    def sample(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = system.radial(role, system.length * reach(system) * np.sqrt(s))
        return system.beta * found[0], found[1]

    with np.errstate(all="ignore"):
        edges, _ = sample(EDGES)
        middles, middle_slope = sample(MIDDLES)
        rise = np.diff(edges)
        # A jump in v is a steep slope of the line, but no force of the formula, so the slopes must agree too.
        by_formula = system.beta * middle_slope * system.length * reach(system) * np.diff(np.sqrt(EDGES))
        gap = np.maximum(abs(edges[:-1] + rise / 2 - middles), abs(rise - by_formula)) / (1 + middles.clip(0))
        slope = np.nan_to_num(rise / np.diff(EDGES), nan=-LARGEST)  # what overflows is a core
    behind_wall = np.logical_or.accumulate(edges[:0:-1] > REACHED)[::-1]
    energy = np.nan_to_num(middles, nan=LARGEST)
    error = float(np.nan_to_num(gap[~behind_wall], nan=np.inf).max())
    return Cells(slope.clip(-LARGEST, LARGEST), energy.clip(-LARGEST, LARGEST), error)


def packed(system: Particles, limits: dict[str, float]) -> np.ndarray:
    """The tables of every two species, with each role's force cut down to its limit, as (kind, cell, 2).

    The first number, times a separation in ticks, is the force in units of the box. The second is the energy. A last
    cell of zeros stands for all that lies beyond the reach.
    """
    kinds = [role for row in system.roles for role in row]
    tables = np.zeros((len(kinds), len(EDGES), 2), np.float32)
    r = reach(system) * np.sqrt(MIDDLES)
    for table, role in zip(tables, kinds, strict=True):
        if role:
            slope, energy, _ = cells(system, role)
            force = (2 * slope * MIDDLES / r).clip(-limits[role], limits[role])
            table[:-1, 0] = force / (r * FINE_TICKS)
            table[:-1, 1] = energy
    return tables
