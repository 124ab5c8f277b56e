"""Each kind of pair in a fluid, taken alone: its potential on a fine grid, and what integrals of that say."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .profile import SHELLS, profile

CROWDED = 2.0  # overlaps of a particle put down at random: beyond it jumps fail, and neighbours touch anyway
THIN = 0.015  # the sharpest feature's time, over that to diffuse across a particle: 0.008 for WCA spheres


def ball(r: Any, dim: int) -> Any:
    """The volume within the distance `r`."""
    return (2, math.pi, 4 * math.pi / 3)[dim - 1] * r**dim


@dataclass(frozen=True, eq=False)
class Pair:
    """A particle of the species `own`, and one of the species `other`. The fixed centre counts as a last species."""

    own: int
    other: int
    partners: int  # how many others each particle has
    mobility: float  # of their separation
    dim: int
    edges: np.ndarray  # of the shells
    u: np.ndarray  # beta times the potential in each shell, and infinite behind a wall

    @property
    def cutoff(self) -> float:
        return float(self.edges[-1])

    @functools.cached_property
    def volumes(self) -> np.ndarray:
        return np.diff(ball(self.edges, self.dim))

    @functools.cached_property
    def mayer(self) -> np.ndarray:
        """Mayer's function, exp(-u) - 1: positive where the pair attracts."""
        return np.expm1(-self.u)

    @property
    def excluded_volume(self) -> float:
        return float(self.volumes @ np.maximum(-self.mayer, 0))

    @property
    def bound_volume(self) -> float:
        return float(self.volumes @ np.maximum(self.mayer, 0))

    @property
    def reach(self) -> float:
        """The distance that holds nine tenths of the integral of Mayer's function, taken without its sign."""
        within = np.cumsum(self.volumes * abs(self.mayer))
        return float(self.edges[1 + np.searchsorted(within, 0.9 * within[-1])])

    @property
    def contact(self) -> float:
        """The distance of the bottom of the well, or else of the edge of the core, where u is 1."""
        if self.u.min() < -0.1:
            return float(self.edges[self.u.argmin()])
        return float(self.edges[1:][self.u > 1].max(initial=0))

    @functools.cached_property
    def lifetime(self) -> float:
        """The longest time that the pair takes to leave any ball, by Hardy's inequality: its weight times the
        resistance between it and twice the cut-off."""
        reachable = np.isfinite(self.u)
        resistance = np.where(reachable, np.exp(np.where(reachable, self.u, 0)), 0)
        resistance *= np.diff(self.edges) ** 2 / self.volumes
        beyond = self.cutoff**2 / (ball(2 * self.cutoff, self.dim) - ball(self.cutoff, self.dim))
        outward = np.cumsum(resistance[::-1])[::-1] + beyond
        return float((np.cumsum(self.volumes * np.exp(-self.u)) * outward).max()) / self.mobility


def partners(system: Any) -> Iterator[tuple[int, int, str | None, int]]:
    """Each two species that can meet, the role of their potential, and how many of the second each particle has."""
    counts = np.diff(system.bounds).tolist()
    for own, roles in enumerate(system.roles):
        for other, role in enumerate(roles):
            if count := counts[other] - (own == other):
                yield own, other, role, count
        if "central" in system.formulas:
            yield own, len(counts), "central", 1


@functools.lru_cache(maxsize=8)
def pairs(system: Any) -> tuple[Pair, ...]:
    """Every ordered pair of species that interacts and can meet. One particle in a landscape has none."""
    found = []
    for own, other, role, count in partners(system):
        if role and (each := profile(system, role)).shells.any():
            edges = np.linspace(0, each.cutoff, SHELLS + 1)
            found.append(Pair(own, other, count, each.mobility, system.dim, edges, each.shells))
    return tuple(found)


def crowding(system: Any) -> float:
    """With how many others a particle would overlap if it were put down at random, on average over the particles."""
    counts = np.diff(system.bounds)
    overlaps = sum(counts[pair.own] * pair.partners * pair.excluded_volume for pair in pairs(system))
    return float(overlaps / system.n / system.length**system.dim)


def has_thin_walls(system: Any) -> bool:
    """Whether the particles have cores, whose walls are thin against the size of each. A kink does not count."""
    found = pairs(system)
    if system.scales.kinked or not any(np.isinf(pair.u[0]) for pair in found):
        return False
    return all(system.scales.sharp * pair.mobility < THIN * pair.contact**2 for pair in found)


def lifetime(system: Any) -> float:
    """Of the longest-lived pair."""
    return max((pair.lifetime for pair in pairs(system)), default=0.0)


def encounter_rate(system: Any, species: int) -> float:
    """How often, in one replica, any particle of this species meets a partner. Infinite if it has none to meet.

    So many pairs are within reach of each other at a time, and each stays for about the time to diffuse that far.
    """
    rate = 0.0
    for pair in pairs(system):
        if pair.own == species:
            near = pair.partners * (pair.excluded_volume + pair.bound_volume) / system.length**system.dim
            stay = pair.reach**2 / (pair.dim * pair.mobility)
            rate += np.diff(system.bounds)[species] * min(near, pair.partners) / stay
    return float(rate) or math.inf
