"""A system's own time scales, estimated from its potential. Every default is a multiple of these, never a number."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

SAFE_STEP = 0.3  # of `fast`: MALA then rejects a few moves in a hundred
LONGEST_LAG_IN_BOXES = 5  # the longest lag lets a free particle diffuse this many times the square of the box
PROBES_PER_TIME = 50  # trial moves in the time that they measure: so short, each sees a slope and not a chord
RELEVANT_WEIGHT = 1e-3  # of the largest weight: places that are rarer than that do not set the time step


@dataclass(frozen=True)
class Scales:
    """A system's own times, in units of its length squared."""

    fast: float  # over which the force on a particle changes
    slow: float  # over which positions in the box are forgotten: an upper bound for one particle, a guess for a fluid
    dt: float  # a time step at which MALA rejects a few moves in a hundred
    sharp: float  # like `fast`, but for the sharpest feature that a particle has to cross
    kinked: bool  # whether the force jumps somewhere that a particle can reach
    repeats: int = 1  # how many times the potential repeats along the box
    period: float | None = None  # of a landscape that the particle hops through; a fluid has none
    longest: float = 0.0  # a lag that is far beyond every relaxation
    short_lag: float = 0.0  # a lag at which a particle has hardly met a neighbour
    jump: float = 0.0  # kT: the work that the largest jump of a force at its cut-off does over a diffusive stride


def round_down(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `value`."""
    exponent = math.floor(math.log10(value) + 1e-9)
    return max(x for x in (float(f"{m}e{exponent}") for m in (1, 2, 5)) if x <= value * (1 + 1e-8))


def jumps(force: np.ndarray) -> bool:
    """Whether a force, sampled along a line, changes far more in one interval than in those on either side."""
    change = np.linalg.norm(np.diff(force, axis=0), axis=1)
    return bool((change[2:-2] > 3 * (change[:-4] + change[4:]) + 1e-6 * change.max(initial=0)).any())


def force_time(
    field: Callable[..., tuple[np.ndarray, np.ndarray]], q: np.ndarray, mass: np.ndarray, most: float, kinked: bool
) -> float:
    """<|f|^2> / <|grad f|^2>, at most `most`. Taken from Metropolis moves of finite size, as f may jump."""
    energy, f = field(q)
    g = np.random.default_rng(0).standard_normal(q.shape)
    square = mass @ (f**2).sum(axis=1)
    time = most
    for _ in range(30 if square > 0 else 0):
        moved_energy, moved_f = field(q + math.sqrt(2 * time / PROBES_PER_TIME) * g)
        with np.errstate(all="ignore"):
            change = np.exp(-np.maximum(moved_energy - energy, 0)) * ((moved_f - f) ** 2).sum(axis=1)
        ratio = PROBES_PER_TIME / 2 * (mass @ np.nan_to_num(change, posinf=0)) / square
        if ratio < 1.05:  # settled
            break
        time /= ratio
    if kinked and square > 0:  # a jump has no width: it starts to matter when the drift competes with the noise
        met = mass > RELEVANT_WEIGHT * mass.max()
        height = min(np.ptp(energy[met]), 1)
        strongest = (f[met] ** 2).sum(axis=1).max(initial=1e-300)
        time = float(np.clip(0.5 * height**2 / strongest, time, most))
    return float(f"{time:.3g}")  # so that the last digits of NumPy's functions change no default
