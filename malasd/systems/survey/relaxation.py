"""How slowly the force on a particle can be forgotten, from the Smoluchowski equation of a pair in the box.

For the separation of a pair, an observable u'(r) r^(l-1) Y_l(angle) has an autocorrelation that is a sum of decaying
exponentials: l is 1 for the force, and 2 for the stress. The radial equation gives their rates and weights with no
noise. They hold every length of the potential, its wells and barriers, and the size of the box.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import logsumexp

from .pairs import CROWDED, Pair, ball, crowding, pairs

CELLS = 240  # of the radial grid
WAVES = 8  # across the box: longer ones are counted one by one, and shorter ones as a continuum
TAIL_ONSET = 0.25  # of the time to diffuse across the range, reach^2 / mobility: about what hard spheres have
# In boxes, by dimension: a ball of this radius has the same slowest odd mode as the periodic box.
RADIUS = (0.5, 3.8317 / (2 * math.pi), 4.4934 / (2 * math.pi))


@dataclass(frozen=True, eq=False)
class Modes:
    """The function of time: sum of `weights` times exp(-`rates` t)."""

    weights: np.ndarray
    rates: np.ndarray

    def log(self, t: np.ndarray) -> np.ndarray:
        return logsumexp(np.log(self.weights) - np.multiply.outer(t, self.rates), axis=-1)


@functools.lru_cache(maxsize=64)
def dilute_modes(system: Any, species: int | None, order: int = 1) -> Modes:
    """What is left after the lag t of the integral of the autocorrelation, if pairs were independent.

    With `order` 1 that is the running D of the `species`, less its limit. With `order` 2 it is proportional to the
    rest of the viscosity, for which `species` is None and all pairs count.
    """
    weights, rates = [np.zeros(0)], [np.zeros(0)]
    counts, volume = np.diff(system.bounds), system.length**system.dim
    for pair in pairs(system):
        if species not in (None, pair.own):
            continue
        modes = _pair_modes(pair, RADIUS[system.dim - 1] * system.length, order)
        mobility = system.mobilities[system.bounds[pair.own], 0]
        strength = counts[pair.own] if species is None else mobility**2 / system.dim
        # A pair that binds is found near its partner more often, but never more than always.
        presence = pair.partners / (volume + pair.bound_volume)
        weights.append(strength * presence * modes.weights / pair.mobility)
        rates.append(pair.mobility * modes.rates)
    weight, rate = np.concatenate(weights), np.concatenate(rates)
    return Modes(weight[weight > 0], rate[weight > 0])


@functools.cache
def box_modes(dim: int, order: int = 1) -> Modes:
    """The waves of a conserved density in a periodic box, in a time whose unit is the decay of the longest.

    Their sum starts as the power law t^-(dim / 2 + order - 1), and ends as exp(-t). In between it falls more slowly
    than the product of the two.
    """
    squares = ((np.indices([2 * WAVES + 1] * dim) - WAVES) ** 2).sum(axis=0)
    rates, counts = np.unique(squares[(squares > 0) & (squares <= WAVES**2)], return_counts=True)
    edges = np.geomspace(((counts.sum() + 1) / ball(1, dim)) ** (1 / dim), 1e9, 200)
    rates = np.append(rates, edges[1:] * edges[:-1])
    counts = np.append(counts, np.diff(ball(edges, dim)))
    return Modes(counts * rates ** (order - 1), rates)


def log_tail(
    system: Any, species: int | None, t: np.ndarray, relative_d: float, order: int = 1, speed_up: float = 1
) -> np.ndarray:
    """The logarithm of the envelope at the rising lags `t`, up to a constant.

    It is `dilute_modes`, with every mobility multiplied by `relative_d`. But it never falls faster than `box_modes`,
    since a crowd has that tail even if a lone pair's happens to vanish. Unless a crowd screens the potential, the tail
    sets in only as particles cross its range: a bound pair forgets sooner than that, but the clusters of a real fluid
    do not. `speed_up` speeds up the pair's own modes, but not the tail.
    """
    modes, t = dilute_modes(system, species, order), relative_d * t
    if not len(modes.rates):
        return -50.0 * np.arange(len(t))  # nothing acts on it, so nothing is left
    own = [pair for pair in pairs(system) if species in (None, pair.own)]
    box_rate = min(pair.mobility for pair in own) * (2 * math.pi / system.length) ** 2
    onset = 0.0 if crowding(system) >= CROWDED else TAIL_ONSET * max(_crossing_time(system, pair) for pair in own)
    steepest = -np.diff(box_modes(system.dim, order).log(box_rate * (t + onset)))
    return -np.cumsum(np.append(0, np.minimum(-np.diff(modes.log(speed_up * t)), steepest)))


def _crossing_time(system: Any, pair: Pair) -> float:
    """To diffuse across the pair's range. Particles can fill a trap to its rim, so all of the centre's range counts."""
    central = pair.other == len(system.bounds) - 1
    return (pair.cutoff if central else pair.reach) ** 2 / pair.mobility


def _pair_modes(pair: Pair, radius: float, order: int) -> Modes:
    """At unit mobility, by finite volumes. The function vanishes at `radius`, and no flux enters a hard core."""
    inside = np.isfinite(pair.u)
    outside = np.geomspace(pair.cutoff, max(radius, 1.01 * pair.cutoff), 1025)[1:]
    edges = np.concatenate([pair.edges[len(inside) - inside.sum() :], outside])
    u = np.concatenate([pair.u[inside], np.zeros(len(outside))])
    r, width, volume = (edges[1:] + edges[:-1]) / 2, np.diff(edges), np.diff(ball(edges, pair.dim))

    # Cells are narrow where the potential is steep, and widen with the distance.
    steepness = abs(np.diff(np.minimum(u, 8), append=0))
    measure = np.cumsum(steepness / max(steepness.sum(), 1) + 2 * width / (r + pair.reach / 4) / 5)
    first = np.unique(np.searchsorted(measure, np.linspace(0, measure[-1], CELLS, endpoint=False)))
    middle = (first + np.append(first[1:], len(r))) // 2

    gibbs = np.exp(-u)
    mass = np.add.reduceat(volume * gibbs, first)
    turning = mass * order * (order + pair.dim - 2) / r[middle] ** 2
    resistance = width**2 / (volume * gibbs)
    conductance = 1 / np.add.reduceat(resistance, middle)  # to the next cell, and from the last to the boundary
    diagonal = turning + conductance + np.append(0, conductance[:-1])
    if pair.dim == 1 and inside.all():  # the force is odd, so the function vanishes at r = 0
        diagonal[0] += 1 / (resistance[: middle[0]].sum() + resistance[0] / 2)

    # The force times the Gibbs weight is the slope of that weight.
    source = np.add.reduceat(np.diff(gibbs, append=1) * volume / width * r ** (order - 1), first)
    root = np.sqrt(mass)
    unit = (diagonal / mass).max()  # some of LAPACK's solvers fail far from 1, as in SI units
    rates, vectors = eigh_tridiagonal(diagonal / mass / unit, -conductance[:-1] / (root[1:] * root[:-1]) / unit)
    rates = unit * np.maximum(rates, 1e-15 * rates[-1])
    return Modes(((source / root) @ vectors) ** 2 / rates, rates)
