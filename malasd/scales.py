"""A system's own time scales, estimated from its potential. Every default is a multiple of these, never a number."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .expressions import KINKED
from .systems import Fluid, Periodic, System

PRIMES = [p for p in range(2, 102) if all(p % k for k in range(2, p))]


@dataclass(frozen=True)
class Scales:
    fast: float  # over which the force on a particle changes
    slow: float  # over which positions in the box are forgotten: an upper bound for one particle, a guess for a fluid
    dt: float  # a time step at which MALA rejects a few moves in a hundred
    sharp: float  # like `fast`, but for the sharpest feature that a particle has to cross
    kinked: bool  # whether the force jumps somewhere that a particle can reach
    repeats: int = 1  # how many times the potential repeats along the box


def round_down(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `value`."""
    exponent = math.floor(math.log10(value) + 1e-9)
    return max(x for x in (float(f"{m}e{exponent}") for m in (1, 2, 5)) if x <= value * (1 + 1e-8))


@functools.lru_cache(maxsize=64)
def scales(system: System) -> Scales:
    if isinstance(system, Fluid):
        times, tops, kinks = zip(*(_radial_scales(system, role) for role in system.formulas), strict=True)
        fast = min(times)
        # All particles move in one proposal, so the rejection rate grows as sqrt(n) dt^1.5.
        return Scales(fast, system.length**2 / 2, 0.3 * fast / system.n ** (1 / 3), min(fast, *tops), any(kinks))
    assert isinstance(system, Periodic)
    repeats, points, energy = gibbs_grid(system)
    period = system.length / repeats
    line = (np.linspace(-0.1, 1.1, 3001)[:, None] + np.sqrt([2, 3, 5])[: system.dim]) * period
    kinked = system.formulas["potential"].expression.has(*KINKED) or _jumps(system.gradient(line[:, None])[:, 0])

    def force_time(weight: np.ndarray, sign: float) -> float:
        """Under the measure `weight`, kept invariant by Metropolis moves in the potential `sign` V."""

        def field(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return sign * system.beta * system.energy(q[:, None]), system.beta * system.gradient(q[:, None])[:, 0]

        q = points[np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(2000) + 0.5) / 2000)]
        return _force_time(field, q, np.ones(len(q)), (system.length / (2 * math.pi)) ** 2, kinked)

    fast = force_time(np.exp(-energy), 1)
    # On a circle the top of every barrier must be crossed; on a torus the highest places can be avoided.
    top = force_time(np.exp(np.minimum(energy, 50)), -1) if system.dim == 1 else force_time(energy < 8, 0)
    slow = (period / (2 * math.pi)) ** 2 * math.exp(min(energy.max(), 50))  # Holley and Stroock's bound on 1 / gap
    return Scales(fast, max(slow, fast), 0.3 * fast, min(fast, top), kinked, repeats)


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


def _radial_scales(system: Fluid, role: str) -> tuple[float, float, bool]:
    """The force's time scale where particles mostly are, and on the barriers that they must cross; whether it jumps."""
    cutoff = system.cutoffs[role]
    r = cutoff * (np.arange(4000) + 0.5) / 4000

    def field(r: np.ndarray, sign: float = 1) -> tuple[np.ndarray, np.ndarray]:
        v, dv = system.radial(role, abs(r[:, 0]))
        return sign * system.beta * v, system.beta * np.sign(r) * dv[:, None]

    energy = field(r[:, None])[0]
    # What lies behind a wall of 30 kT is never seen, and may be anything: exp-6 falls to minus infinity there.
    reachable = ~np.logical_or.accumulate(~(energy[::-1] < 30))[::-1]
    if energy[reachable].min(initial=0) < -200:
        raise ValueError(
            f"the {role} potential falls below -200 / beta, so particles would collapse: add a repulsive core"
        )
    r, energy, most = r[reachable, None], energy[reachable], (cutoff / math.pi) ** 2
    # A slope at r = 0 is a kink too, though in three dimensions too small a target to matter.
    kinked = _jumps(field(np.concatenate([-r[::-1], r]) if reachable.all() and system.dim < 3 else r)[1])
    fast = top = _force_time(field, r, r[:, 0] ** (system.dim - 1) * np.exp(-energy), most, kinked)
    if reachable.all() and system.dim == 1:  # on a line, particles pass each other only over the top of the barrier
        top = _force_time(lambda r: field(r, -1), r, np.exp(energy), most, kinked) / (2 if role == "pair" else 1)
    return fast, top, kinked


def _jumps(force: np.ndarray) -> bool:
    """Whether a force, sampled along a line, changes far more in one interval than in those on either side."""
    change = np.linalg.norm(np.diff(force, axis=0), axis=1)
    return bool((change[2:-2] > 3 * (change[:-4] + change[4:]) + 1e-6 * change.max(initial=0)).any())


def _force_time(
    field: Callable[..., tuple[np.ndarray, np.ndarray]], q: np.ndarray, mass: np.ndarray, most: float, kinked: bool
) -> float:
    """<|f|^2> / <|grad f|^2>, at most `most`. Taken from Metropolis moves of finite size, as f may jump."""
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
    if kinked and square > 0:  # a jump has no width: it starts to matter when the drift competes with the noise
        met = mass > 1e-3 * mass.max()
        time = float(
            np.clip(0.5 * min(np.ptp(energy[met]), 1) ** 2 / (f[met] ** 2).sum(axis=1).max(initial=1e-300), time, most)
        )
    return float(f"{time:.3g}")  # so that the last digits of NumPy's functions change no default
