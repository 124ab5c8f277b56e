"""A system's own time scales, estimated from its potential. Every default is a multiple of these, never a number."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .systems import Fluid, Periodic, System

PRIMES = [p for p in range(2, 102) if all(p % k for k in range(2, p))]


@dataclass(frozen=True)
class Scales:
    fast: float  # over which the force on a particle changes
    slow: float  # over which positions in the box are forgotten: an upper bound for one particle, a guess for a fluid
    dt: float  # a time step at which MALA rejects a few moves in a hundred
    sharp: float  # like `fast`, but for the sharpest feature that a particle has to cross
    repeats: int = 1  # how many times the potential repeats along the box


def round_down(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `value`."""
    exponent = math.floor(math.log10(value) + 1e-9)
    return max(x for x in (float(f"{m}e{exponent}") for m in (1, 2, 5)) if x <= value * (1 + 1e-8))


@functools.lru_cache(maxsize=64)
def scales(system: System) -> Scales:
    if isinstance(system, Fluid):
        fast = min(_radial_time(system, role) for role in system.formulas)
        # All particles move in one proposal, so the rejection rate grows as sqrt(n) dt^1.5.
        return Scales(fast, system.length**2 / 2, 0.3 * fast / system.n ** (1 / 3), fast)
    assert isinstance(system, Periodic)
    repeats, points, energy = gibbs_grid(system)

    def force_time(weight: np.ndarray, sign: float) -> float:
        """Under the measure `weight`, kept invariant by Metropolis moves in the potential `sign` V."""

        def field(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return sign * system.beta * system.energy(q[:, None]), system.gradient(q[:, None])[:, 0]

        q = points[np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(2000) + 0.5) / 2000)]
        return _force_time(field, q, np.ones(len(q)), (system.length / (2 * math.pi)) ** 2)

    fast = force_time(np.exp(-energy), 1)
    # On a circle the top of every barrier must be crossed; on a torus the highest places can be avoided.
    top = force_time(np.exp(np.minimum(energy, 50)), -1) if system.dim == 1 else force_time(energy < 8, 0)
    period = system.length / repeats
    slow = (period / (2 * math.pi)) ** 2 * math.exp(min(energy.max(), 50))  # Holley and Stroock's bound on 1 / gap
    return Scales(fast, max(slow, fast), 0.3 * fast, min(fast, top), repeats)


@functools.lru_cache(maxsize=4)
def gibbs_grid(system: Periodic) -> tuple[int, np.ndarray, np.ndarray]:
    """How often the potential repeats, the midpoints of a grid over one period, and beta V there less its minimum."""
    repeats = 1
    for p in PRIMES:
        while repeats * p <= 1024 and all(system.repeats(a, system.length / repeats / p) for a in range(system.dim)):
            repeats *= p
    side = (8192, 384, 64)[system.dim - 1]
    points = (np.indices([side] * system.dim).reshape(system.dim, -1).T + 0.5) * (system.length / repeats / side)
    energy = system.beta * system.energy(points[:, None])
    if np.isnan(energy).any() or np.isinf(energy.min()):
        raise ValueError("the potential is not a real number, or has no lower bound, somewhere in the box")
    return repeats, points, energy - energy.min()


def _radial_time(system: Fluid, role: str) -> float:
    cutoff = system.cutoffs[role]
    r = cutoff * (np.arange(4000) + 0.5) / 4000

    def field(r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        v, dv = system.radial(role, abs(r[:, 0]))
        return system.beta * v, dv[:, None]

    energy = field(r[:, None])[0]
    # What lies behind a wall of 30 kT is never seen, and may be anything: exp-6 falls to minus infinity there.
    reachable = ~np.logical_or.accumulate(~(energy[::-1] < 30))[::-1]
    if energy[reachable].min(initial=0) < -200:
        raise ValueError(
            f"the {role} potential falls below -200 / beta, so particles would collapse: add a repulsive core"
        )
    r, energy = r[reachable], energy[reachable]
    return _force_time(field, r[:, None], r ** (system.dim - 1) * np.exp(-energy), (cutoff / math.pi) ** 2)


def _force_time(
    field: Callable[..., tuple[np.ndarray, np.ndarray]], q: np.ndarray, mass: np.ndarray, most: float
) -> float:
    """<|f|^2> / <|grad f|^2>, at most `most`. Taken from Metropolis moves of finite size, so a kink does no harm."""
    (energy, f), g = field(q), np.random.default_rng(0).standard_normal(q.shape)
    time, square = most, mass @ (f**2).sum(axis=1)
    for _ in range(30 if square > 0 else 0):
        moved_energy, moved_f = field(q + math.sqrt(2 * time / 50) * g)
        with np.errstate(all="ignore"):
            change = np.exp(-np.maximum(moved_energy - energy, 0)) * ((moved_f - f) ** 2).sum(axis=1)
        ratio = 25 * (mass @ np.nan_to_num(change, posinf=0)) / square
        if ratio < 1.05:
            break
        time /= ratio
    return float(f"{time:.3g}")  # so that the last digits of NumPy's functions change no default
