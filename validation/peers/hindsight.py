"""What a peer needs for an answer, if it is told all that we had to find out.

A peer runs at two time steps, and its noise is measured in many windows. Its cost is that of the cheapest plan whose
noise and known biases, added as squares, meet the goal: a line through both steps, or one step alone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

STEP_RATIO = 4  # between a peer's two time steps, which makes the line cheapest
# The windows, in frames. The first is so short that it tests sharply whether two programs simulate the same thing.
WINDOWS = [(2, 4), *((a, a + math.ceil(a / 4)) for a in (2, 3, 4, 6, 8, 12, 16, 20, 24, 32, 40, 48))]
BIAS_WINDOW = 3  # late enough to hold most of the bias, and early enough to have little noise
WINDOWS_IN_A_STRETCH = 10  # at least, so that stretches of one path are nearly independent
MOST_STRETCHES = 64


class Leg(NamedTuple):
    """A peer's run at one time step."""

    dt: float
    time: float
    frames: int
    slopes: Sequence[float]  # Einstein's D in each of the windows that it could hold
    errors: Sequence[float]  # their standard errors


class Choice(NamedTuple):
    """A peer's cheapest plan."""

    seconds: float
    dt: tuple[float, ...]
    window: int  # its place in WINDOWS


def leg_of(q: np.ndarray, spacing: float, dt: float) -> Leg:
    """Einstein's slopes of positions (frame, particle, axis), with every frame as an origin.

    Errors come from the scatter between particles and between stretches of time. That leaves out the correlation of
    neighbours, which is in the peer's favour.
    """
    slopes, errors = [], []
    for early, late in WINDOWS:
        origins = len(q) - late
        if origins < late:
            break
        near, far = (((q[lag : lag + origins] - q[:origins]) ** 2).mean(axis=2) for lag in (early, late))
        terms = (far - near) / (2 * (late - early) * spacing)
        stretches = int(np.clip(origins // (WINDOWS_IN_A_STRETCH * late), 1, MOST_STRETCHES))
        samples = np.ravel([part.mean(axis=0) for part in np.array_split(terms, stretches)])
        if len(samples) < 2:
            break
        slopes.append(float(terms.mean()))
        errors.append(float(samples.std(ddof=1) / math.sqrt(len(samples))))
    return Leg(dt, len(q) * spacing, len(q), slopes, errors)


def _weights(fine: Leg, coarse: Leg) -> np.ndarray:
    return np.array([coarse.dt, -fine.dt]) / (coarse.dt - fine.dt)


def at_zero(fine: Leg, coarse: Leg, window: int) -> tuple[float, float]:
    """Where the line through two legs meets dt = 0, and the standard error of that."""
    weights = _weights(fine, coarse)
    value = weights @ [fine.slopes[window], coarse.slopes[window]]
    return float(value), math.hypot(*weights * [fine.errors[window], coarse.errors[window]])


def least_bias_rate(fine: Leg, coarse: Leg) -> float:
    """The relative bias over dt that two legs show in an early window, less two standard errors."""
    gap = abs(coarse.slopes[BIAS_WINDOW] - fine.slopes[BIAS_WINDOW])
    gap -= 2 * math.hypot(coarse.errors[BIAS_WINDOW], fine.errors[BIAS_WINDOW])
    return max(gap, 0.0) / fine.slopes[BIAS_WINDOW] / (coarse.dt - fine.dt)


def cheapest(
    fine: Leg,
    coarse: Leg,
    step_seconds: Sequence[float],
    value: float,
    left: Sequence[float],
    bias_rate: float,
    goal: float,
) -> Choice:
    """The cheapest way for a peer to the goal.

    Args:
        fine: Its run at the shorter step.
        coarse: And at the longer. The line through them is taken to be exact.
        step_seconds: The CPU time of a step of each.
        value: The true value.
        left: How far from it each window still lies, as a share of it.
        bias_rate: The relative bias of Euler's scheme, over dt.
        goal: The relative standard error that is wanted.
    """
    choices = [Choice(math.inf, (), 0)]
    for window in range(min(len(fine.slopes), len(coarse.slopes))):
        allowed = goal**2 - left[window] ** 2
        if allowed <= 0:
            continue
        # The relative variance after a unit of time. The last frames of a run are no origins, and do not count.
        origins_time = coarse.time * (1 - WINDOWS[window][1] / coarse.frames)
        noise = (coarse.errors[window] / value) ** 2 * origins_time

        costs = np.array(step_seconds) / [fine.dt, coarse.dt]  # of a unit of time
        seconds = noise * (abs(_weights(fine, coarse)) @ np.sqrt(costs)) ** 2 / allowed  # with the best division
        choices.append(Choice(float(seconds), (fine.dt, coarse.dt), window))

        dt = min(coarse.dt, math.sqrt(allowed / 3) / max(bias_rate, 1e-300))  # a third of the variance goes to the bias
        step = float(np.interp(dt, [fine.dt, coarse.dt], step_seconds))
        choices.append(Choice(noise / (allowed - (bias_rate * dt) ** 2) * step / dt, (dt,), window))
    return min(choices)
