"""The runs of a search taken together: their pooled curves, and the one window at which all are read."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from malasd.runs.estimate import Estimate, Run
from malasd.runs.estimate.envelopes import HALF_WINDOW, MEMORY
from malasd.runs.estimate.remainder import ROUNDING, Curve, remainder, settle
from malasd.runs.estimate.window import FEWEST_LAGS

from .quantity import Quantity

ALLOWED_REMAINDER = 1.0  # the bound on it, in standard errors of the answer
FIT_INFLATION = 1.3  # the error at dt = 0 is at least so many times that of all the runs pooled
CURVE = ("block", "lag")


class Transient(NamedTuple):
    """The evidence for a window: the pooled runs' running value, and the bound on its distance from its limit."""

    lags: np.ndarray
    running: Estimate
    remainder: np.ndarray


class SharedWindow(NamedTuple):
    runs: list[Run]
    bound: float  # on what is left of the transient there
    least: float  # of it, by theory


def reaching(runs: Sequence[Run]) -> list[Run]:
    """Those that are meant to reach the window. The others stop short, and serve only the extrapolation."""
    return [run for run in runs if not run.stops_short]


def share_window(quantity: Quantity, runs: list[Run], rtol: float) -> SharedWindow:
    """The runs with one window, chosen from all their blocks, and the bound on what it leaves of the transient.

    That is judged against the error that is asked for, if it is the larger. Else more data would only call for later
    lags, and those for more data.
    """
    long = reaching(runs)
    data = pooled(long)
    t = data["lag"].values
    if len(t) < FEWEST_LAGS:
        start = least = 0.0
        bound = bias = math.inf
        needed = max(8 * t[-1], 2 * MEMORY * runs[0].system.scales.fast)
    else:
        curve = quantity.curve(data, long[0])
        mean = curve.mean
        # A running value that is still far from its limit overstates the error that is asked for, or understates it.
        asked = rtol * abs(mean.value) / 2
        allowed = ALLOWED_REMAINDER * np.maximum(asked, (FIT_INFLATION if len(long) > 1 else 1) * mean.stderr)
        envelope = quantity.envelope(data, long[0], curve)
        settled = settle(curve, envelope, allowed)
        start = float(t[settled.index])
        bound = settled.remainder
        least = float(envelope.least(curve.lags)[settled.index])
        bias = bound / max(allowed[settled.index], 1e-300)
        needed = HALF_WINDOW * settled.lag
    window = {"earliest_window": start, "window_bias": float(bias), "window_needed": float(needed)}
    shared = [run.data.assign_attrs(window) for run in runs]
    for each in shared:
        del each.attrs["warnings"]  # they were about its own window
    return SharedWindow(list(map(Run, shared)), bound, least)


def pooled(runs: list[Run]) -> xr.Dataset:
    """The blocks of all the runs, on the lags of the finest, each weighed by the time that it stands for."""
    finest = runs[0].data
    t = finest["lag"].values
    t = t[t <= min(float(run.data["lag"][-1]) for run in runs) / ROUNDING]
    each = [_interpolated(run.data, t) for run in runs]
    variables: dict[Hashable, Any] = {name: (CURVE, np.concatenate([own[name] for own in each])) for name in each[0]}
    weights = [run.data["weight"].values * run.time / run.data.attrs.get("stretches", 1) for run in runs]
    variables["weight"] = "block", np.concatenate(weights)
    if "final" in finest:
        variables["final"] = finest["final"].dims, np.concatenate([run.final for run in runs])
    coordinates = {"lag": t} | ({"species": runs[0].species} if runs[0].species else {})
    return xr.Dataset(variables, coordinates, {"stiffness": finest.attrs.get("stiffness", 0.0)})


def transient(quantity: Quantity, runs: list[Run]) -> Transient:
    runs = reaching(runs)
    data = pooled(runs)
    if data.sizes["lag"] < FEWEST_LAGS:
        raise ValueError("the runs are too short to show a transient: allow a larger max_seconds")
    curve = quantity.curve(data, runs[0])
    running = Curve(curve.lags, quantity.sign * curve.blocks, curve.weight).mean
    return Transient(curve.lags, running, remainder(curve, quantity.envelope(data, runs[0], curve)))


def on_lags(data: xr.Dataset, wanted: np.ndarray) -> xr.Dataset:
    """The curves alone. Runs round their lags to different steps, so they are compared by interpolation."""
    variables = {name: (CURVE, curve) for name, curve in _interpolated(data, wanted).items()}
    coordinates = {"lag": wanted} | ({"species": data["species"].item()} if "species" in data.coords else {})
    return xr.Dataset(variables | {"weight": data.variables["weight"]}, coordinates)


def _interpolated(data: xr.Dataset, wanted: np.ndarray) -> dict[Hashable, np.ndarray]:
    lags = data["lag"].values
    weights = make_interp_spline(lags, np.eye(len(lags)), k=min(3, len(lags) - 1))(wanted)
    return {name: curve.values @ weights.T for name, curve in data.variables.items() if curve.dims == CURVE}
