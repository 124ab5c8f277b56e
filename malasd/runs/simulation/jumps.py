"""Brings a fluid that is not crowded to equilibrium by Metropolis jumps of single particles across the box.

Diffusion would take far longer: dilute particles seldom meet, and bound ones seldom part. A jump is proposed with the
density 1 + the sum over partners of max(exp(-u) - 1, 0), so it lands in a well as often as a lone pair sits in one.
Lengths here are in units of the box.
"""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from malasd import engine
from malasd.systems import System
from malasd.systems.survey.pairs import SHELLS, pairs

SWEEPS = 40  # jumps of each particle: pairs and small clusters need under ten
MOST_SWEEPS, MOST_JUMPS = 2000, 2e6  # that a gathered start is given to dissolve
JUMPS_AT_A_TIME = 200_000  # between looks at the clock, and at Ctrl-C
CLUMP = 64  # particles in each clump of a gathered start
OVERLAP = 1e4  # kT: stands for an infinite energy, so that a particle can still jump out of an overlap


class Model(NamedTuple):
    """The tables have a row for each `Pair`, and a column for each of its shells."""

    bounds: np.ndarray  # of the species; the fixed centre is one more, of one particle
    species: np.ndarray  # of each particle
    row: np.ndarray  # of each two species, or -1
    cutoff: np.ndarray
    energy: np.ndarray
    attraction: np.ndarray
    within: np.ndarray  # the integral of the attraction up to the end of each shell
    side: int  # of the grid of cells
    offsets: np.ndarray  # of a cell's neighbours, itself included


def model(system: System) -> Model:
    found, bounds = pairs(system), np.array([*system.bounds, system.n + 1])
    row = np.full((len(bounds) - 1, len(bounds) - 1), -1)
    for k, pair in enumerate(found):
        row[pair.own, pair.other] = k
    cutoff = np.array([pair.cutoff for pair in found]) / system.length
    side = min(int(1 / cutoff.max()), math.ceil(system.n ** (1 / system.dim)))
    steps = (-1, 0, 1) if side >= 3 else (0,)
    attraction = np.array([np.maximum(pair.mayer, 0) for pair in found])
    return Model(
        bounds=bounds,
        species=np.repeat(np.arange(len(bounds) - 1), np.diff(bounds)),
        row=row,
        cutoff=cutoff,
        energy=np.array([np.minimum(pair.u, OVERLAP) for pair in found]),
        attraction=attraction,
        within=np.cumsum(attraction * [pair.volumes for pair in found], axis=1) / system.length**system.dim,
        side=side if side >= 3 else 1,
        offsets=np.array(list(itertools.product(steps, repeat=system.dim))),
    )


def equilibrate(
    system: System, tables: Model, spread: np.ndarray, gather: bool, rng: np.random.Generator, deadline: float
) -> np.ndarray:
    """One replica, from the positions `spread`; or, to `gather`, from the other side of equilibrium.

    A gathered start jumps until its energy has met the spread one's. If it never does, the two sides stay apart, and
    the run will say so.
    """
    centre = np.full((1, system.dim), 0.5)
    q = np.vstack([spread, centre])
    at_a_time = max(1, JUMPS_AT_A_TIME // system.n)
    for done in range(0, SWEEPS, at_a_time):
        if time.monotonic() > deadline:
            raise TimeoutError
        target = _sweeps(q, tables, min(at_a_time, SWEEPS - done), math.nan, rng)
    if gather:
        q = np.vstack([_gathered(system), centre])
        _sweeps(q, tables, int(np.clip(MOST_JUMPS / system.n, SWEEPS, MOST_SWEEPS)), target, rng)
        _sweeps(q, tables, SWEEPS, math.nan, rng)  # to forget why it stopped
    return q[:-1]


def compile_jumps(system: System) -> None:
    _sweeps(np.zeros((system.n + 1, system.dim)), model(system), 0, math.nan, np.random.default_rng(0))


def _gathered(system: System) -> np.ndarray:
    """Cubic clumps of particles in contact, on a lattice. Within a clump each species has a slab of its own."""
    dim = system.dim
    across = max(1, int((system.n / CLUMP) ** (1 / dim)))
    side = math.ceil((system.n / across**dim) ** (1 / dim) - 1e-9)
    contact = max(max(pair.contact, pair.reach / 4) for pair in pairs(system)) / system.length
    sites = np.indices([side] * dim).reshape(dim, -1).T * min(contact, 1 / (across * side))
    corners = np.indices([across] * dim).reshape(dim, -1).T / across
    return (sites[:, None] + corners + 0.25 / (across * side)).reshape(-1, dim)[: system.n] % 1


def _cached(function: Callable[..., Any]) -> Any:
    """Compiled on first use, and kept beside the engine's kernels. Numba notes the folder now."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(engine.cache_folder())
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(nogil=True)(function)
    finally:
        numba.config.CACHE_DIR = usual


@numba.njit(inline="always")
def _cell(x: np.ndarray, offset: np.ndarray, side: int) -> int:
    index = 0
    for axis in range(len(x)):
        k = min(int(x[axis] * side), side - 1) + offset[axis]
        index = index * side + (k + side if k < 0 else k - side if k >= side else k)
    return index


@numba.njit(inline="always")
def _surroundings(x: np.ndarray, i: int, q: np.ndarray, head: np.ndarray, link: np.ndarray, tables: Model) -> Any:
    """The energy of particle `i` if it were at `x`, and the density with which a jump to `x` is proposed."""
    energy, density, own = 0.0, 1.0, tables.species[i]
    for neighbour in range(len(tables.offsets)):
        j = head[_cell(x, tables.offsets[neighbour], tables.side)]
        while j >= 0:
            row = tables.row[own, tables.species[j]]
            if j != i and row >= 0:
                square = 0.0
                for axis in range(len(x)):
                    d = x[axis] - q[j, axis]
                    square += (d - np.rint(d)) ** 2
                if square < tables.cutoff[row] ** 2:
                    shell = min(int(math.sqrt(square) / tables.cutoff[row] * SHELLS), SHELLS - 1)
                    energy += tables.energy[row, shell]
                    density += tables.attraction[row, shell]
            j = link[j]
    return energy, density


@numba.njit(inline="always")
def _propose(x: np.ndarray, i: int, q: np.ndarray, tables: Model, rng: np.random.Generator) -> None:
    """Put into `x` a place in the well of a partner, or anywhere in the box, each by its share of the density."""
    own, total, chosen = tables.species[i], 1.0, -1
    for other in range(len(tables.row)):
        if tables.row[own, other] >= 0:
            partners = tables.bounds[other + 1] - tables.bounds[other] - (own == other)
            share = partners * tables.within[tables.row[own, other], -1]
            total += share
            if rng.random() * total < share:
                chosen = other
    if chosen < 0:
        for axis in range(len(x)):
            x[axis] = rng.random()
        return
    j, row = i, tables.row[own, chosen]
    while j == i:
        j = tables.bounds[chosen] + int(rng.random() * (tables.bounds[chosen + 1] - tables.bounds[chosen]))
    shell, above, wanted = 0, SHELLS - 1, rng.random() * tables.within[row, -1]
    while shell < above:
        half = (shell + above) // 2
        shell, above = (half + 1, above) if tables.within[row, half] <= wanted else (shell, half)
    square = 0.0
    for axis in range(len(x)):
        x[axis] = rng.standard_normal()
        square += x[axis] ** 2
    scale = (shell + rng.random()) * tables.cutoff[row] / SHELLS / math.sqrt(square)
    for axis in range(len(x)):
        x[axis] = (q[j, axis] + scale * x[axis]) % 1.0


@_cached
def _sweeps(q: np.ndarray, tables: Model, count: int, target: float, rng: np.random.Generator) -> float:
    """Try to move each particle `count` times, in place, or until the energy crosses `target`. Returns that energy."""
    n, dim = q.shape[0] - 1, q.shape[1]
    here, x = tables.offsets[len(tables.offsets) // 2], np.empty(dim)
    head, link = np.full(tables.side**dim, -1), np.full(n + 1, -1)  # each cell is a linked list of its particles
    for i in range(n + 1):
        cell = _cell(q[i], here, tables.side)
        link[i], head[cell] = head[cell], i
    total = first = 0.0
    for sweep in range(count):
        total = 0.0
        for i in range(n):
            _propose(x, i, q, tables, rng)
            old, old_density = _surroundings(q[i], i, q, head, link, tables)
            new, new_density = _surroundings(x, i, q, head, link, tables)
            total += old
            if math.log(1 - rng.random()) < old - new + math.log(old_density / new_density):
                cell = _cell(q[i], here, tables.side)
                if head[cell] == i:
                    head[cell] = link[i]
                else:
                    j = head[cell]
                    while link[j] != i:
                        j = link[j]
                    link[j] = link[i]
                for axis in range(dim):
                    q[i, axis] = x[axis]
                cell = _cell(x, here, tables.side)
                link[i], head[cell] = head[cell], i
        first = total if sweep == 0 else first
        if (total - target) * (first - target) <= 0:
            break
    return total
