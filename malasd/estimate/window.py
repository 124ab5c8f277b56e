"""Chooses the lags for an estimate of D.

For reversible dynamics the slope of the mean squared displacement and the running Green-Kubo sum both fall to D as sums
of decaying exponentials. Too early a lag is biased, and the error bar grows as the square root of the lag. So we follow
each curve until its fall is lost in its noise, measure how fast it was decaying there, and go on until what is left
should be a third of a standard error. A slow mode can be faint in D and yet matter; for one particle, the mean squared
displacement on the torus shows such a mode clearly, and its decay time bounds what the mode can still hide.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, stdtrit

from ..systems import System
from .curves import members
from .value import from_blocks

WIDTH, AHEAD = 1.5, 2.5  # a window runs from t to 1.5 t; a curve's fall is taken from t to 2.5 t
LEFT = 0.35  # of the transient, in standard errors, where a window may start
CLEAR, FAINT = 4.0, 2.0  # standard errors: among so many lags, a lone fall must be clearer than one that goes on
MEMORY = 3.5  # times the force's own time: before it no curve is level
CROWDED = 4  # many neighbours together shorten that time, by at most this factor
NEIGHBOURS = 4  # lags on either side, whose errors are nearly independent of one another
MANY = 30  # particles: their fall is seen so clearly that it can be followed from where it ends
NARROWEST = 1.3  # a narrower window would only be noisier
SHORT_OF = 0.7  # a window that starts before this part of where it should is worthless
NEARLY = 0.93  # lags are rounded to steps, so one this near to a wanted lag will do


@dataclass(frozen=True)
class Plateau:
    start: int  # indices of lags
    stop: int
    cutoff: int  # of the Green-Kubo sum
    bias: float  # what may remain of the transient, in standard errors
    needed: float  # the lag at which the window should stop


def slopes(data: xr.Dataset, system: System, start: np.ndarray | int, stop: np.ndarray | int) -> np.ndarray:
    """Einstein's D for each block, between the lags with these indices."""
    msd, t = data["msd"].values, data["lag"].values
    return (msd[:, stop] - msd[:, start]) / (2 * system.dim * members(data, system)[0] * (t[stop] - t[start]))


def memory(system: System, particles: int, stiffness: float) -> float:
    """The lag before which no curve is level, if the mean curvature that a coordinate feels is at least `stiffness`."""
    fast = system.scales.fast
    return MEMORY * fast / (min(max(fast * stiffness, 1), CROWDED) if particles > MANY else 1)


def _later(t: np.ndarray, factor: float) -> np.ndarray:
    """For each lag, the first that is about `factor` times longer, or the last."""
    return np.minimum(np.searchsorted(t, NEARLY * factor * t).clip(np.arange(len(t)) + 1), len(t) - 1)


def significant(sigmas: float, blocks: int) -> float:
    return float(stdtrit(blocks - 1, ndtr(sigmas)))


def _believable(t: np.ndarray, fall: np.ndarray, error: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Each fall in standard errors, `z`, as far as it may stand alone for a slow mode.

    A few blocks now and then agree by chance, so no error is taken as less than its neighbours suggest. And a mode
    that decays has always been decaying: a curve that rose just before it fell has only wavered.
    """
    root = np.sqrt(np.maximum(t, t[1]))
    usual = np.median(sliding_window_view(np.pad(error / root, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1), axis=1)
    before = np.searchsorted(t, NEARLY * t / AHEAD)
    return z * error / np.maximum(error, usual * root).clip(1e-300) * (fall[before] > 0)


def _fading(t: np.ndarray, curve: np.ndarray, weight: np.ndarray, first: int, wary: bool) -> tuple[float, float, float]:
    """The last lag at which `curve` is seen to fall, the fall there in standard errors, and its decay time."""
    ahead = _later(t, AHEAD)
    fall = from_blocks(curve - curve[:, ahead], weight)
    z = np.divide(fall.value, fall.stderr, out=np.zeros(len(t)), where=fall.stderr > 0)
    z[t[ahead] < NEARLY * WIDTH * t] = 0  # too near the last lag to fall
    alone = _believable(t, fall.value, fall.stderr, z) if wary else z
    clear = np.flatnonzero(alone > significant(CLEAR, len(weight)))
    last, faint = max(clear.max(initial=0), first - 1), significant(FAINT, len(weight))
    while last + 1 < len(t) and z[last + 1] > faint:
        last += 1
    if z[last] <= faint or t[last] == 0:
        return 0.0, 0.0, 1.0
    half = max(1, min(int(np.searchsorted(t, t[last] / 2)), last - 1))
    folds = math.log(max(fall.value[half] / fall.value[last], 1.0))
    return t[last], z[last], t[last] / max(folds * t[last] / max(t[last] - t[half], t[1]), 1.0)


def _most_left(t: np.ndarray, curve: np.ndarray, weight: np.ndarray, decay: float) -> float:
    """A bound on the transient at the last lag, in standard errors, if no mode is slower than `decay`.

    A transient e there was at least e exp((t - s) / decay) at each earlier lag s, so the curve must have fallen since.
    """
    fall, noise = from_blocks(curve[:, :-1] - curve[:, -1:], weight), from_blocks(curve[:, -1], weight).stderr
    bounds = (fall.value.clip(0) + FAINT * fall.stderr) / np.expm1(np.minimum((t[-1] - t[:-1]) / decay, 50))
    return bounds.min(initial=math.inf) / max(noise, 1e-300)


def _fluid_tail(last: float, z: float, decay: float, lag: float, slowest: float) -> float:
    """What is left at `lag` of a fall of `z` errors at `last`: a power law, cut off at the box's `slowest` rate."""
    ratio = min(last / lag, 1)
    shrunk = min(ratio ** (last / decay), ratio**1.5 * math.exp(slowest * min(last - lag, 0)))
    return z * shrunk * math.sqrt(last / lag)


def find_plateau(data: xr.Dataset, system: System, slack: float = 1) -> Plateau:
    """`slack` says how many of this run's standard errors count as one."""
    t, weight = data["lag"].values, data["weight"].values
    if len(t) < 4:
        return Plateau(len(t) - 2, len(t) - 1, len(t) - 1, math.inf, max(8 * t[1], 6 * system.scales.fast))
    stops, particles = _later(t, WIDTH), members(data, system)[0]
    earliest = max(memory(system, particles, data.attrs.get("stiffness", 0)), 4 * t[1], system.findings.waiting)
    usable = np.flatnonzero(t[stops] >= NARROWEST * t)
    first = min(int(np.searchsorted(t, earliest)), usable[-1])
    if "window_bias" in data.attrs:  # it was chosen for several runs together
        start, wanted = (
            int(usable[abs(t[usable] - data.attrs["earliest_window"]).argmin()]),
            data.attrs["window_needed"],
        )
        bias = data.attrs["window_bias"] if t[start] > SHORT_OF * data.attrs["earliest_window"] else math.inf
        return Plateau(start, int(stops[start]), start + 1, bias, wanted)
    curve, share = slopes(data, system, usable, stops[usable]), 1.0
    if "green_kubo" in data:  # the same transient with independent noise: weigh the two by their precision
        kubo = data["green_kubo"].values[:, usable]
        ours, theirs = curve.var(axis=0), kubo.var(axis=0)
        share = np.divide(ours, ours + theirs, out=np.zeros_like(ours), where=ours > 0)[first:].mean()
        curve = curve + share * (kubo - curve)
    # A fluid's tail is too often faint for any sign of it to be set aside.
    own = _fading(t[usable], curve, weight, first, wary="wrapped_msd" in data)
    if not own[1] and particles > MANY:  # a cage can relax sooner than a lone pair's force
        own = _fading(t[usable], curve, weight, 1, wary=False)
    if "wrapped_msd" not in data and not own[1]:  # a fluid has no second witness: its fall may be just out of sight
        own = t[first], FAINT, t[first]
    slow = _fading(t, -data["wrapped_msd"].values, weight, first, wary=True) if "wrapped_msd" in data else own

    @functools.cache
    def left(k: int) -> float:
        lag = t[usable[k]]
        if "wrapped_msd" not in data:
            return _fluid_tail(*own, lag, (2 * math.pi / system.length) ** 2 * max(curve[:, k].mean(), 0))
        seen = [z * math.exp(min(0, (last - lag) / decay)) * math.sqrt(last / lag) for last, z, decay in (own, slow)]
        if seen[1] <= seen[0]:
            return seen[0]
        return max(seen[0], min(seen[1], _most_left(t[usable[: k + 1]], curve[:, : k + 1], weight, slow[2])))

    def settled(allowed: float) -> int:
        open_to = (usable >= first) & (t[usable] >= NEARLY * data.attrs.get("earliest_window", 0))
        return next((k for k in np.flatnonzero(open_to).tolist() if left(k) <= allowed), len(usable) - 1)

    # Where Green-Kubo is the noisier formula, the same transient is less of its error, and it can stop sooner.
    k, early = settled(slack * LEFT), settled(slack * LEFT / math.sqrt(max(share, 0.1)))
    start, bias = int(usable[k]), left(k) / slack if t[usable[k]] > SHORT_OF * earliest else math.inf
    needed = t[start] + max(own[2], slow[2]) * math.log(max(min(bias, 1e3) / LEFT, 1))
    return Plateau(start, int(stops[start]), int(usable[early]) + 1, bias, WIDTH * max(needed, earliest))
