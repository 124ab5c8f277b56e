"""A potential as a fine table, linear in each cell in s = (r / cut-off)^2. So a force may jump at its cut-off.

The leading bits of s name its cell, so every octave of s has as many, and a thin core is resolved as well as a long
tail. The force is that broken line's own slope, so it adds up to the true potential at the edge of every cell. The cost
of a pair does not depend on its formula, and one compiled kernel serves every fluid.
"""

import functools
from typing import NamedTuple

import numpy as np

from malasd.systems import Particles

from . import TICKS

OCTAVES, OCTAVE_BITS = 24, 10  # how many a table spans, and the bits that number the cells of each
CELLS = (OCTAVES << OCTAVE_BITS) + 1
INSIDE = 1 - 1e-12  # of the cut-off: where the last edge is read
REACHED = 25.0  # in kT: the highest wall that a pair is taken to cross
LARGEST = 1e20  # energy that is stored, so that no sum of them overflows
EDGES = np.append(np.outer(2.0 ** np.arange(-OCTAVES, 0), 1 + np.arange(2**OCTAVE_BITS) / 2**OCTAVE_BITS), 1.0)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


class Cells(NamedTuple):
    """Of one potential, u = beta v."""

    slope: np.ndarray  # du / ds in each
    energy: np.ndarray  # u at its middle
    error: float  # the largest gap between u and the broken line, in kT; on a wall, as a share of its height


@functools.lru_cache(maxsize=64)
def cells(system: Particles, name: str) -> Cells:
    def sample(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = system.radial(name, system.cutoffs[name] * np.minimum(np.sqrt(s), INSIDE))
        return system.beta * found[0], found[1]

    with np.errstate(all="ignore"):
        edges, _ = sample(EDGES)
        middles, middle_slope = sample(MIDDLES)
        rise = np.diff(edges)
        # A jump in v is a steep slope of the line, but no force of the formula, so the slopes must agree too.
        by_formula = system.beta * middle_slope * system.cutoffs[name] * np.diff(np.sqrt(EDGES))
        gap = np.maximum(abs(edges[:-1] + rise / 2 - middles), abs(rise - by_formula)) / (1 + middles.clip(0))
        slope = np.nan_to_num(rise / np.diff(EDGES), nan=-LARGEST)  # what overflows is a core
    behind_wall = np.logical_or.accumulate(edges[:0:-1] > REACHED)[::-1]
    energy = np.nan_to_num(middles, nan=LARGEST)
    error = float(np.nan_to_num(gap[~behind_wall], nan=np.inf).max())
    return Cells(slope.clip(-LARGEST, LARGEST), energy.clip(-LARGEST, LARGEST), error)


def packed(system: Particles, caps: dict[str, float]) -> np.ndarray:
    """The tables of every two species, with each force cut down to its cap, as (kind, cell, 2).

    The first number, times a separation in ticks, is the force in units of the box. The second is the energy. A last
    cell of zeros stands for all that lies beyond the cut-off.
    """
    kinds = [name for row in system.roles for name in row]
    tables = np.zeros((len(kinds), len(EDGES), 2), np.float32)
    for table, name in zip(tables, kinds, strict=True):
        if name:
            slope, energy, _ = cells(system, name)
            r = system.cutoffs[name] / system.length * np.sqrt(MIDDLES)
            force = (2 * slope * MIDDLES / r).clip(-caps[name], caps[name])
            table[:-1, 0] = force / (r * TICKS)
            table[:-1, 1] = energy
    return tables
