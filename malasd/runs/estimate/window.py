"""Chooses the lags for an estimate of D.

The slope of the mean squared displacement and the running Green-Kubo sum both fall to D, while their noise grows as the
root of the lag. Each is read at the first lag where the bound on what is left of the fall is small against that noise.
"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from malasd.systems import System

from .curves import members
from .envelopes import HALF_WINDOW, MEMORY, envelope_of
from .remainder import Curve, settle

ALLOWED_REMAINDER = 0.5  # standard errors. It is a bound, and what is really left is often half of it
FEWEST_LAGS = 6  # from which a fall can be measured
SHORT_OF = 0.7  # a run whose lags stop before this part of a shared window has no use of it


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


def slopes(
    data: xr.Dataset, system: System, start: np.ndarray | int, stop: np.ndarray | int, curve: str = "msd"
) -> np.ndarray:
    """Einstein's D for each block, between the lags with these indices; or the same slope of another `curve`."""
    y, t = data[curve].values, data["lag"].values
    return (y[:, stop] - y[:, start]) / (2 * system.dim * members(data, system)[0] * (t[stop] - t[start]))


def running_d(data: xr.Dataset, system: System, share: float | np.ndarray | None = None) -> Curve:
    """`share` of Einstein's slope across each lag, and the rest of Green-Kubo's sum up to it.

    The two have the same transient and independent noise, so by default they are weighed by their precision. With a
    `share`, a run's control is added too: its mean is zero, and its noise cancels part of theirs. The curve has neither
    lag 0 nor the last: its index k is k + 1 in `data.lag`.
    """
    middle = np.arange(1, data.sizes["lag"] - 1)
    blocks = slopes(data, system, middle - 1, middle + 1)
    controlled = share is not None and "control" in data
    if "green_kubo" in data:
        kubo = data["green_kubo"].values[:, middle]
        if share is None:
            total = blocks.var(axis=0) + kubo.var(axis=0)
            shares = np.divide(kubo.var(axis=0), total, out=np.ones_like(total), where=total > 0)
            share = float(np.median(shares[len(shares) // 2 :]))
        blocks = share * blocks + (1 - share) * kubo
        if controlled:
            blocks += share * (1 - share) * slopes(data, system, middle - 1, middle + 1, "control")
    return Curve(data["lag"].values[middle], blocks, data["weight"].values)


def find_plateau(data: xr.Dataset, system: System, slack: float = 1) -> Plateau:
    """The lags for the run of one species in `data`. `slack` of its standard errors count as one."""
    t = data["lag"].values
    if len(t) < FEWEST_LAGS:
        needed = max(8 * t[1], 2 * MEMORY * system.scales.fast)
        return Plateau(len(t) - 2, len(t) - 1, len(t) - 1, math.inf, needed)
    if "window_bias" in data.attrs:
        return _shared(data)

    curve = running_d(data, system)
    envelope, noise = envelope_of(data, system, curve), slack * curve.mean.stderr
    both = kubo = settle(curve, envelope, ALLOWED_REMAINDER * noise)
    if "green_kubo" in data:  # where it is the noisier formula, the same remainder matters less, and it stops sooner
        kubo_noise = slack * running_d(data, system, share=0).mean.stderr
        kubo = settle(curve, envelope, ALLOWED_REMAINDER * np.maximum(kubo_noise, noise))
    bias = both.remainder / max(noise[both.index], 1e-300)
    return Plateau(both.index, both.index + 2, kubo.index + 1, float(bias), HALF_WINDOW * both.lag)


def _shared(data: xr.Dataset) -> Plateau:
    """The window that was chosen for several runs together, on this run's lags."""
    t, wanted = data["lag"].values, data.attrs["earliest_window"]
    start = int(abs(t[:-2] - wanted).argmin())
    bias = data.attrs["window_bias"] if t[start] >= SHORT_OF * wanted else math.inf
    return Plateau(start, start + 2, start + 1, bias, data.attrs["window_needed"])
