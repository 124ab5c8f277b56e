"""The runs of a search taken together: their pooled curves, and the one window at which all are read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from malasd.runs.estimate import Estimate, Run, from_blocks
from malasd.runs.estimate.curves import array
from malasd.runs.estimate.remainder import Curve, Envelope, remainder
from malasd.runs.estimate.window import Window, choose_window, no_window
from malasd.tuning import FEWEST_LAGS, FIT_INFLATION, ROUNDING

from .quantity import Quantity

CURVE = ("block", "lag")


class Pool(NamedTuple):
    """The running value of all the runs that reach the window, with the sign for which it falls, and its envelope."""

    curve: Curve
    envelope: Envelope


class Transient(NamedTuple):
    """The evidence for a window: the pooled runs' running value, and the bound on its distance from its limit."""

    lags: np.ndarray
    running: Estimate
    remainder: np.ndarray


def reaching(runs: Sequence[Run]) -> list[Run]:
    """Those that are meant to reach the window. The others stop short, and serve only the extrapolation."""
    return [run for run in runs if not run.stops_short]


def pool_of(quantity: Quantity, runs: list[Run]) -> Pool | None:
    """The blocks of all the runs, each weighed by the time that it stands for. None if they share too few lags."""
    runs = reaching(runs)
    finest, lags = runs[0], _common_lags(runs)
    if len(lags) < FEWEST_LAGS:
        return None
    each = [_interpolated(run, lags) for run in runs]
    variables: dict[Any, Any] = {name: (CURVE, np.concatenate([own[name] for own in each])) for name in each[0]}
    variables["weight"] = "block", _weights(runs)
    if "final" in finest.data:
        variables["final"] = ("replica", "particle", "axis"), np.concatenate([run.final for run in runs])
    data = _dataset(finest, lags, variables)
    curve = quantity.curve(data, finest)
    return Pool(curve, quantity.envelope(data, finest, curve))


def shared_window(pool: Pool | None, runs: list[Run], rtol: float) -> Window:
    """The window for all the runs.

    Its remainder is judged against the error that is asked for, if that is the larger. Else more data would only call
    for later lags, and those for more data.
    """
    runs = reaching(runs)
    if pool is None:
        return no_window(_common_lags(runs), runs[0].system)
    mean = pool.curve.mean
    expected = (FIT_INFLATION if len(runs) > 1 else 1) * mean.stderr
    return choose_window(pool.curve, pool.envelope, np.maximum(rtol * abs(mean.value) / 2, expected))


def transient(quantity: Quantity, runs: list[Run]) -> Transient:
    pool = pool_of(quantity, runs)
    if pool is None:
        raise ValueError("the runs are too short to show a transient: allow a larger max_seconds")
    return Transient(pool.curve.lags, quantity.sign * pool.curve.mean, remainder(*pool))


def shears(runs: list[Run], value: float) -> dict[str, Estimate]:
    """The viscosity by each kind of shear at the window, scaled so that their mean over components is `value`."""
    runs = reaching(runs)
    if any("diagonal_viscosity" not in run.data for run in runs):
        return {}
    whole, diagonal = (
        np.concatenate([array(run.data, name)[:, run.plateau.cutoff] for run in runs])
        for name in ("viscosity", "diagonal_viscosity")
    )
    share = 1 / 2 if runs[0].system.dim == 2 else 2 / 5  # of the shear components, that are diagonal
    weight = _weights(runs)
    mean = from_blocks(whole, weight).value
    kinds = {"off_diagonal": (whole - share * diagonal) / (1 - share), "diagonal": diagonal}
    return {name: from_blocks(blocks, weight) * (value / mean) for name, blocks in kinds.items()} if mean > 0 else {}


def on_lags(run: Run, lags: np.ndarray) -> xr.Dataset:
    """Its curves alone. Runs round their lags to different steps, so they are compared by interpolation."""
    variables = {name: (CURVE, curve) for name, curve in _interpolated(run, lags).items()}
    return _dataset(run, lags, variables | {"weight": ("block", array(run.data, "weight"))})


def _weights(runs: list[Run]) -> np.ndarray:
    """The time that each block of each run stands for."""
    return np.concatenate([array(run.data, "weight") * run.time / run.data.attrs.get("stretches", 1) for run in runs])


def _common_lags(runs: list[Run]) -> np.ndarray:
    """Those of the finest run, as far as all the runs have recorded."""
    return runs[0].lags[runs[0].lags <= min(run.lags[-1] for run in runs) / ROUNDING]


def _interpolated(run: Run, lags: np.ndarray) -> dict[Any, np.ndarray]:
    weights = make_interp_spline(run.lags, np.eye(len(run.lags)), k=min(3, len(run.lags) - 1))(lags)
    return {name: curve.values @ weights.T for name, curve in run.data.variables.items() if curve.dims == CURVE}


def _dataset(run: Run, lags: np.ndarray, variables: dict[Any, Any]) -> xr.Dataset:
    coordinates = {"lag": lags} | ({"species": run.species} if run.species else {})
    return xr.Dataset(variables, coordinates, {"stiffness": run.data.attrs.get("stiffness", 0.0)})
