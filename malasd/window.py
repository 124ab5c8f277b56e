"""Chooses the lags for an estimate of D, and says when a run cannot support one.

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
from scipy.special import ndtr, stdtrit

from .estimate import from_blocks
from .scales import scales
from .systems import System

WIDTH, AHEAD = 1.5, 2.5  # a window runs from t to 1.5 t; a curve's fall is taken from t to 2.5 t
LEFT = 0.35  # of the transient, in standard errors, where a window may start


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
    return (msd[:, stop] - msd[:, start]) / (2 * system.dim * system.n * (t[stop] - t[start]))


def _later(t: np.ndarray, factor: float) -> np.ndarray:
    """For each lag, the first that is about `factor` times longer, or the last."""
    return np.minimum(np.searchsorted(t, 0.93 * factor * t).clip(np.arange(len(t)) + 1), len(t) - 1)


def _significant(sigmas: float, blocks: int) -> float:
    return float(stdtrit(blocks - 1, ndtr(sigmas)))


def _fading(t: np.ndarray, curve: np.ndarray, weight: np.ndarray, first: int) -> tuple[float, float, float]:
    """The last lag at which `curve` is seen to fall, the fall there in standard errors, and its decay time."""
    ahead = _later(t, AHEAD)
    fall = from_blocks(curve - curve[:, ahead], weight)
    z = np.divide(fall.value, fall.stderr, out=np.zeros(len(t)), where=fall.stderr > 0)
    z[t[ahead] < 1.4 * t] = 0
    # Among so many lags some fall by chance, so a fall that stands apart must be clearer than one that continues.
    clear = np.flatnonzero(z > _significant(4.0, len(weight)))
    last, faint = max(clear.max(initial=0), first - 1), _significant(2.0, len(weight))
    while last + 1 < len(t) and z[last + 1] > faint:
        last += 1
    if z[last] <= faint:
        return 0.0, 0.0, 1.0
    half = max(1, min(int(np.searchsorted(t, t[last] / 2)), last - 1))
    folds = math.log(max(fall.value[half] / fall.value[last], 1.0))
    return t[last], z[last], t[last] / max(folds * t[last] / max(t[last] - t[half], t[1]), 1.0)


def _most_left(t: np.ndarray, curve: np.ndarray, weight: np.ndarray, decay: float) -> float:
    """A bound on the transient at the last lag, in standard errors, if no mode is slower than `decay`.

    A transient e there was at least e exp((t - s) / decay) at each earlier lag s, so the curve must have fallen since.
    """
    fall, noise = from_blocks(curve[:, :-1] - curve[:, -1:], weight), from_blocks(curve[:, -1], weight).stderr
    bounds = (fall.value.clip(0) + 2 * fall.stderr) / np.expm1(np.minimum((t[-1] - t[:-1]) / decay, 50))
    return bounds.min(initial=math.inf) / max(noise, 1e-300)


def _fluid_tail(last: float, z: float, decay: float, lag: float, slowest: float) -> float:
    """What is left at `lag` of a fall of `z` errors at `last`: a power law, cut off at the box's `slowest` rate."""
    ratio = min(last / lag, 1)
    shrunk = min(ratio ** (last / decay), ratio**1.5 * math.exp(slowest * min(last - lag, 0)))
    return z * shrunk * math.sqrt(last / lag)


def find_plateau(data: xr.Dataset, system: System) -> Plateau:
    t, weight = data["lag"].values, data["weight"].values
    if len(t) < 4:
        return Plateau(len(t) - 2, len(t) - 1, len(t) - 1, math.inf, max(8 * t[1], 6 * scales(system).fast))
    stops, earliest = _later(t, WIDTH), max(3.5 * scales(system).fast, 4 * t[1])
    usable = np.flatnonzero(t[stops] >= 1.3 * t)  # a narrower window would only be noisier
    first = min(int(np.searchsorted(t, earliest)), usable[-1])
    curve, share = slopes(data, system, usable, stops[usable]), 1.0
    if "green_kubo" in data:  # the same transient with independent noise: weigh the two by their precision
        kubo = data["green_kubo"].values[:, usable]
        ours, theirs = curve.var(axis=0), kubo.var(axis=0)
        share = np.divide(ours, ours + theirs, out=np.zeros_like(ours), where=ours > 0)[first:].mean()
        curve = curve + share * (kubo - curve)
    own = _fading(t[usable], curve, weight, first)
    if "wrapped_msd" not in data and not own[1]:  # a fluid has no second witness: its fall may be just out of sight
        own = t[first], 2.0, t[first]
    slow = _fading(t, -data["wrapped_msd"].values, weight, first) if "wrapped_msd" in data else own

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
        open_to = (usable >= first) & (t[usable] >= 0.93 * data.attrs.get("earliest_window", 0))
        return next((k for k in np.flatnonzero(open_to).tolist() if left(k) <= allowed), len(usable) - 1)

    # Where Green-Kubo is the noisier formula, the same transient is less of its error, and it can stop sooner.
    k, early = settled(LEFT), settled(LEFT / math.sqrt(max(share, 0.1)))
    start, bias = int(usable[k]), left(k) if t[usable[k]] > 0.7 * earliest else math.inf
    needed = t[start] + max(own[2], slow[2]) * math.log(max(min(bias, 1e3) / LEFT, 1))
    return Plateau(start, int(stops[start]), int(usable[early]) + 1, bias, WIDTH * max(needed, earliest))


def problems(data: xr.Dataset, system: System, plateau: Plateau) -> list[str]:
    """Why the estimates of this run should not be trusted, each with what to do."""
    weight, attrs, found = data["weight"].values, data.attrs, []
    if "rejection_rate" in data:
        accepted, stuck = 1 - from_blocks(data["rejection_rate"], weight).value, data["stuck"].values.any()
        if accepted < 0.02 or (stuck and accepted * attrs["time"] > 20 * attrs["dt"]):
            return [
                f"{'some replicas never moved, and ' * bool(stuck)}{accepted:.2%} of the moves were accepted, "
                f"so D means nothing: shorten dt from {attrs['dt']:g} to about {scales(system).dt:.1g}"
            ]
    d = from_blocks(slopes(data, system, plateau.start, plateau.stop), weight)
    period = system.length / scales(system).repeats
    hops = 2 * system.dim * max(d.value, 0) * attrs["time"] * attrs["replicas"] / period**2
    if "wrapped_msd" in data and hops < 25:
        found.append(
            f"the motion is not yet diffusive: all replicas together crossed the potential's period about {hops:.0f} "
            "times, and an error bar needs 25. Lengthen time"
        )
    elif plateau.bias > 1:
        remedy = "max_lag" if attrs["time"] > 2 * max(plateau.needed, attrs["max_lag"]) else "time and max_lag"
        found.append(
            f"the motion is not yet diffusive at the longest lag, {attrs['max_lag']:g}, so the chosen window is too "
            f"early: lengthen {remedy} to {max(plateau.needed, 2 * attrs['max_lag']):.2g} or more"
        )
    elif d.stderr > 0.25 * d.value:
        found.append(f"D = {d} is too rough for its error bar to hold: lengthen time, or add replicas")
    if "energy_drift" in data:
        drift = from_blocks(data["energy_drift"], weight)
        if abs(drift.value) > _significant(4.0, len(weight)) * drift.stderr + 1e-9 / system.beta:
            found.append(
                f"the replicas are not in equilibrium: the mean energy moved by {drift} between the halves of the run. "
                "Lengthen burn_in"
            )
    return found
