"""Chooses the lags at which a running value is read.

A running value falls to its limit, while its noise grows as the root of the lag. It is read at the first lag where the
bound on what is left of the decay is small against that noise. `choose_window` does this for a single run, for the
pooled runs of an answer, and for a correlation.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from malasd.common import checks
from malasd.systems import System
from malasd.tuning import FEWEST_LAGS, HALF_WINDOW, MEMORY, RUN_REMAINDER, SHORT_OF

from .curves import array, members
from .envelopes import envelope_of
from .remainder import Curve, Envelope, remainder


class Window(NamedTuple):
    """Where a running value is read. If no recorded lag will do, this is the last one."""

    start: float  # the recorded lag before the middle
    bias: float  # the bound on the remainder, in standard errors. Above 1, the window is too early
    needed: float  # the lag at which the window ends, or would have to
    middle: float = math.nan  # the lag at which the value is read
    remainder: float = math.inf  # the bound there


def choose_window(curve: Curve, envelope: Envelope, error: np.ndarray, share: float = 1) -> Window:
    """At the first lag where the bound on the remainder is at most `share` of the standard `error` at that lag."""
    t, bound, allowed = curve.lags, remainder(curve, envelope), share * error
    if (bound <= allowed).any():
        k = int((bound <= allowed).argmax())
        wanted = t[k]
    else:
        k = len(t) - 1
        wanted = _forecast(envelope, t[k], bound[k], allowed[k])
    bias = bound[k] / error[k] if error[k] else math.inf if bound[k] else 0.0
    return Window(float(t[k - 1]) if k else 0.0, float(bias), HALF_WINDOW * float(wanted), float(t[k]), float(bound[k]))


def _forecast(envelope: Envelope, last: float, bound: float, allowed: float) -> float:
    """The lag at which the `bound` at the `last` one would be down to what is `allowed`, if it follows the envelope."""
    ahead = last * np.geomspace(1, 1e12, 121)
    log_g, hidden = envelope.log_shape(ahead), envelope.hidden(ahead)
    shaped = bound - hidden[0] if np.isfinite(bound) else 0.0
    enough = (shaped * np.exp(log_g - log_g[0]) + hidden <= allowed) & (ahead >= envelope.earliest)
    enough[[0, -1]] = False, True
    return ahead[enough.argmax()]


def no_window(lags: np.ndarray, system: System) -> Window:
    """For fewer than `FEWEST_LAGS` lags, which show no decay. It asks for lags that are well beyond them."""
    needed = max(8 * lags[-1], 2 * MEMORY * system.scales.fast)
    return Window(float(lags[-2]), math.inf, float(needed), float(lags[-1]))


@dataclass(frozen=True)
class Plateau:
    """The lags at which a run is read, as indices into `run.data.lag`.

    Attributes:
        start: Where Einstein's window begins.
        stop: Where it ends.
        cutoff: Of the Green-Kubo sum.
        bias: The bound on what is left of the transient, in standard errors. Above 1, the run warns.
        needed: The lag at which the window ends, or would have to.
    """

    start: int
    stop: int
    cutoff: int
    bias: float
    needed: float


def find_plateau(data: xr.Dataset, system: System, window: Window | None = None) -> Plateau:
    """The lags for the run of one species in `data`: its own choice, or the nearest to a `window` that it shares."""
    t = array(data, "lag")
    if len(t) < FEWEST_LAGS:
        return Plateau(len(t) - 2, len(t) - 1, len(t) - 1, math.inf, no_window(t, system).needed)
    if window is None:
        curve = running_d(data, system)
        envelope, error = envelope_of(data, system, curve), curve.mean.stderr
        window = kubo = choose_window(curve, envelope, error, RUN_REMAINDER)
        if "green_kubo" in data:  # where it is the noisier formula, the same remainder matters less: it stops sooner
            error = np.maximum(running_d(data, system, share=0).mean.stderr, error)
            kubo = choose_window(curve, envelope, error, RUN_REMAINDER)
    else:
        kubo = window
    start, before_cutoff = (int(abs(t[:-2] - each.start).argmin()) for each in (window, kubo))
    bias = window.bias if t[start] >= SHORT_OF * window.start else math.inf
    return Plateau(start, start + 2, before_cutoff + 1, bias, window.needed)


def slopes(
    data: xr.Dataset, system: System, start: np.ndarray | int, stop: np.ndarray | int, curve: str = "msd"
) -> np.ndarray:
    """Einstein's D for each block, between the lags with these indices; or the same slope of another `curve`."""
    y, t = array(data, curve), array(data, "lag")
    return (y[:, stop] - y[:, start]) / (2 * system.dim * members(data, system)[0] * (t[stop] - t[start]))


def running_d(data: xr.Dataset, system: System, share: float | np.ndarray | None = None) -> Curve:
    """`share` of Einstein's slope across each lag, and the rest of Green-Kubo's sum up to it.

    The two have the same transient and independent noise, so by default they are weighed by their precision. With a
    `share`, a run's control is added too: its mean is zero, and its noise cancels part of theirs. The curve has neither
    lag 0 nor the last: its index k is k + 1 in `data.lag`.
    """
    t = array(data, "lag")
    middle = np.arange(1, len(t) - 1)
    blocks = slopes(data, system, middle - 1, middle + 1)
    controlled = share is not None and "control" in data
    if "green_kubo" in data:
        kubo = array(data, "green_kubo")[:, middle]
        if share is None:
            total = blocks.var(axis=0) + kubo.var(axis=0)
            shares = np.divide(kubo.var(axis=0), total, out=np.ones_like(total), where=total > 0)
            share = float(np.median(shares[len(shares) // 2 :]))
        blocks = share * blocks + (1 - share) * kubo
        if controlled:
            blocks += share * (1 - share) * slopes(data, system, middle - 1, middle + 1, "control")
    return Curve(t[middle], blocks, array(data, "weight"))


def nearest_lag(t: np.ndarray, name: str, lag: float) -> int:
    """The index of the recorded lag nearest to `lag`, which the user gave as the argument `name`."""
    if checks.positive(name, lag, or_zero=True) > t[-1] + 0.5001 * t[1]:
        raise ValueError(f"{name} {lag:g} is past the longest recorded lag, {t[-1]:g}: simulate with a larger max_lag")
    return int(abs(t - lag).argmin())
