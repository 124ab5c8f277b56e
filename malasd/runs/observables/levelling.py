"""Where a running integral may be cut off, and the reasons not to trust it. The rule is that of D's window."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import zeta

from malasd.common.errors import Doubt
from malasd.runs.estimate import Estimate, Run, from_blocks
from malasd.runs.estimate.doubts import LARGEST_ERROR
from malasd.runs.estimate.envelopes import FEWEST_STEPS, MEMORY, envelope_of, upper_bound
from malasd.runs.estimate.remainder import Curve, Envelope, Settled, decay_time, settle
from malasd.runs.estimate.window import ALLOWED_REMAINDER, FEWEST_LAGS, running_d
from malasd.systems import System
from malasd.systems.survey.relaxation import log_tail

from .recorders import LAG

ABOUT_D = ("lags", "length")  # the scopes of a run's doubts that concern its D alone


def rising(data: xr.Dataset, sign: float = 1) -> Curve:
    """The running integral from the first lag after 0 on, with the sign for which it falls if it was rising."""
    return Curve(data[LAG].values[1:], -sign * data["integral"].values[:, 1:], data["weight"].values)


def slowing_of(data: xr.Dataset, system: System) -> float:
    """D over the mobility, for the species that the crowd in this run hinders most."""
    lags, weight = data["lag"].values, data["weight"].values
    kubo = data["green_kubo"].values.reshape(len(weight), len(lags), -1)
    mobilities = enumerate(system.mobility.values() or [1.0])
    return min(upper_bound(Curve(lags, kubo[..., k], weight), mobility) / mobility for k, mobility in mobilities)


def stress_envelope(system: System, slowing: float, spacing: float) -> Envelope:
    """A lone pair's stress relaxation, with its mobility multiplied by `slowing`, for frames `spacing` apart."""
    earliest = max(FEWEST_STEPS * spacing, MEMORY * system.scales.fast)
    return Envelope(partial(log_tail, system, None, slowing=slowing, order=2), earliest=earliest)


def _any_envelope(run: Run, curve: Curve) -> Envelope:
    """An unknown observable may be forgotten as slowly as the force is, or as its own curve shows."""
    forces = [envelope_of(part.data, run.system, running_d(part.data, run.system)) for part in run.parts]
    earliest = max(FEWEST_STEPS * curve.lags[0], *(each.earliest for each in forces))
    own = decay_time(curve, earliest)

    def log_shape(t: np.ndarray) -> np.ndarray:
        falls = [-np.diff(each.log_shape(t)) for each in forces]
        if own:
            falls.append(np.diff(t) / own)
        return -np.cumsum(np.append(0, np.min(falls, axis=0)))

    return Envelope(log_shape, earliest=earliest)


def level_off(run: Run, same: bool, stress: bool) -> Settled:
    """Where to cut off the integral in `run`. Unless the two observables are the `same`, it may rise or fall."""
    lags = run.data[LAG].values
    if min(len(lags), run.data.sizes["lag"]) < FEWEST_LAGS:
        return Settled(len(lags) - 1, math.inf, False, 4 * FEWEST_LAGS * lags[1])
    found = []
    for sign in (1,) if same else (1, -1):
        curve = rising(run.data, sign)
        if stress:
            envelope = stress_envelope(run.system, slowing_of(run.data, run.system), lags[1])
        else:
            envelope = _any_envelope(run, curve)
        found.append(settle(curve, envelope, ALLOWED_REMAINDER * curve.mean.stderr))
    latest = max(found, key=lambda each: (each.lag, each.remainder))
    return replace(latest, index=latest.index + 1)


def shared_doubts(run: Run) -> list[Doubt]:
    """Those about the system, the time step and the start, which concern every observable."""
    return [doubt for doubt in run.warnings if doubt.scope not in ABOUT_D]


def not_level(settled: Settled, integral: Estimate, data: xr.Dataset) -> Doubt | None:
    if settled.remainder <= integral.stderr:
        return None
    max_lag = float(data[LAG][-1])
    needed = max(settled.lag, 2 * max_lag)
    options = "max_lag" if data.attrs["time"] > 2 * needed else "time and max_lag"
    problem = f"the integral has not levelled off at the longest lag, {max_lag:g}"
    return Doubt(problem, f"lengthen {options} to {needed:.2g} or more", kind="not-levelled", scope="lags")


def rough(integral: Estimate) -> Doubt | None:
    """For an autocorrelation, whose integral is positive."""
    if integral.stderr <= LARGEST_ERROR * integral.value:
        return None
    problem = f"the integral, {integral}, is too rough for its error bar to hold"
    return Doubt(problem, "lengthen time, or add replicas", kind="rough", scope="lags")


def coarse_stride(data: xr.Dataset, integral: Estimate) -> Doubt | None:
    """Whether the correlation falls so fast between the first frames that the integral is off by more than its error.

    If it falls as t^p, the trapezoidal rule with the spacing H errs by -zeta(-p) H (C_0 - C_1). The recorder has
    taken off what that is for p = 1. A correlation that is gone after one frame has p = 0, and a steep wall's 1/2.
    """
    stride, spacing = data.attrs["stride"], float(data[LAG][1])
    c = from_blocks(data["correlation"].values[:, :3], data["weight"].values).value
    if stride == 1 or c[0] == c[1]:
        return None
    power = math.log2(np.clip((c[0] - c[-1]) / (c[0] - c[1]), 1, 2))
    share = -zeta(-power) * (1 - stride ** -(1 + power)) - (1 - stride**-2) / 12
    error = abs(share * spacing * (c[0] - c[1]))
    if error <= integral.stderr:
        return None
    shorter = int(np.clip(stride * (integral.stderr / error) ** (1 / (1 + power)), 1, stride // 2))
    problem = (
        f"the stride is too coarse for the decay, for the correlation goes from {c[0]:.3g} to {c[1]:.3g} between the "
        f"first two frames, and the integral may be off by {error:.2g}"
    )
    return Doubt(problem, f"shorten stride from {stride} to {shorter}", kind="coarse-stride", scope="step")
