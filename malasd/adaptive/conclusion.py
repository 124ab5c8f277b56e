"""From a few runs at different time steps to one value, with every source of error inside its interval."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from ..errors import Doubt
from ..estimate import Estimate, Run, from_blocks
from ..estimate.envelopes import HALF_WINDOW, MEMORY
from ..estimate.remainder import ROUNDING, Curve, remainder, settle
from ..estimate.window import FEWEST_LAGS
from ..extrapolation.series import ASYMPTOTIC, POOR_FIT, Extrapolation, coarseness, fit_series
from ..extrapolation.study import Study, doubts_of
from ..tables import NOTE_KINDS
from .quantity import Quantity

ALLOWED_REMAINDER = 1.0  # the bound on it, in standard errors of the answer
LAG_ERROR = 0.6  # of that bound: a little over half, so that even at either end the bias is under one standard error
FALL_BIAS = 0.3  # standard errors: the time-step error that is accepted in the part that is not extrapolated
FEWEST_SPLIT_STEPS = 13  # of the largest step, in the lag that is extrapolated
FIT_INFLATION = 1.3  # the error at dt = 0 is at least so many times that of all the runs pooled
CURVE = ("block", "lag")
OF_THE_WINDOW = ("lags", "length")  # the scopes of the doubts that do not concern a run which stops short


class Transient(NamedTuple):
    """The evidence for a window: the pooled runs' running value, and the bound on its distance from its limit."""

    lags: np.ndarray
    running: Estimate
    remainder: np.ndarray


class SharedWindow(NamedTuple):
    runs: list[Run]
    bound: float  # on what is left of the transient there
    least: float  # of it, by theory


class Split(NamedTuple):
    """The lag at which the runs are extrapolated. It is infinite if that is the window itself."""

    wanted: float
    used: float  # sooner, if a short run has not got that far
    earliest: float  # before which the curves of the coarsest run are too crude

    @property
    def too_soon(self) -> bool:
        return self.used < ROUNDING * self.wanted


AT_THE_WINDOW = Split(math.inf, math.inf, 0.0)


@dataclass(frozen=True)
class Conclusion:
    """What some runs say of one quantity and species."""

    total: Estimate  # at dt = 0 and at an infinite lag
    budget: dict[str, float]  # its standard error, by source
    study: Study  # the runs of that species, with their shared window
    estimates: list[Estimate]  # of each run
    fit: Extrapolation
    doubts: list[Doubt]
    notes: list[Doubt]  # on how a table was read, which do not stand in the way
    split: Split = AT_THE_WINDOW

    @property
    def half_width(self) -> float:
        return float(self.total.interval()[1] - self.total.value)

    @property
    def window_end(self) -> float:
        """The lag at which the window ends, or would have to."""
        return self.study.runs[-1].plateau.needed

    @property
    def early_end(self) -> float:
        """The lag that every run must reach."""
        return min(HALF_WINDOW * self.split.wanted, self.window_end)

    def meets(self, rtol: float) -> bool:
        return not self.doubts and self.half_width <= rtol * self.total.value


def reaching(runs: Sequence[Run]) -> list[Run]:
    """Those that are meant to reach the window. The others stop short, and serve only the extrapolation."""
    return [run for run in runs if not run.stops_short]


def draw_conclusion(quantity: Quantity, runs: list[Run], rtol: float) -> Conclusion:
    """For `runs` of one species, in order of time step.

    The remainder lies between half of what theory says is left, and its bound. The middle of those is taken off.
    """
    runs, bound, least = share_window(quantity, runs, rtol)
    split = _split(quantity, runs, rtol)
    estimates, fit = extrapolate(quantity, runs, split.used)

    bound = min(bound, abs(fit.value) + fit.stderr)  # no bound is of use beyond the value itself
    budget = {"sampling": fit.sampling_error, "time_step": fit.model_error, "finite_lag": LAG_ERROR * bound}
    correction = (min(least, bound) / 2 + bound) / 2
    total = Estimate(max(fit.value - quantity.sign * correction, 0.0), math.hypot(*budget.values()), fit.dof)
    used = runs[: len(fit.used)]
    warned = [doubt for doubt in doubts_of(used) if doubt.scope not in OF_THE_WINDOW]
    judged = used if split.used < split.earliest else reaching(used) or reaching(runs)
    warned += [doubt for doubt in doubts_of(judged) if doubt not in warned]
    notes = [doubt for doubt in warned if doubt.kind in NOTE_KINDS]
    doubts = [doubt for doubt in warned if doubt not in notes]
    # Two steps always fit, so if a third was dropped because it spoilt the fit, nothing vouches for them.
    spoilt = any(coarseness(run) <= ASYMPTOTIC for run in runs[len(fit.used) :])
    if spoilt or fit.p_value < POOR_FIT:
        problem = f"the fit is poor ({fit.method})"
        doubts.append(Doubt(problem, "allow a larger max_seconds", kind="poor-fit", scope="fit"))
    return Conclusion(total, budget, Study(runs), estimates, fit, doubts, notes, split)


def extrapolate(quantity: Quantity, runs: list[Run], split: float) -> tuple[list[Estimate], Extrapolation]:
    """Each run's value at the shared window, and their limit at dt = 0.

    The bias of the time step arises at short lags, and the noise at long ones. So only the value at the lag `split` is
    extrapolated. The small fall from there to the window is averaged over the runs that have it, and its bias counted.
    If `split` is infinite, the value at the window itself is extrapolated.
    """
    long = reaching(runs)
    curves = {run: quantity.curve(run.data, long[0]) for run in runs}
    late = {
        run: quantity.sign * curves[run].blocks[:, min(run.plateau.start, len(curves[run].lags) - 1)] for run in long
    }
    early = late if math.isinf(split) else {run: _value_at(split, quantity, run, long[0]) for run in runs}

    def mean(run: Run, blocks: np.ndarray) -> Estimate:
        return from_blocks(blocks, curves[run].weight)

    # A short run may have seen few collisions, or have few blocks. It is no less noisy for that than the others.
    noise = mean(long[-1], early[long[-1]]).stderr * math.sqrt(_total_time(long[-1]))
    estimates = {run: mean(run, early[run]) for run in runs}
    for run in set(runs) - set(long):
        estimates[run] = replace(estimates[run], stderr=max(estimates[run].stderr, noise / math.sqrt(_total_time(run))))
    size = quantity.step_error(long[0], long[0].scheme, mean(long[0], late[long[0]]).value)
    fit = fit_series(runs, list(estimates.values()), size, free=1)

    # The result is a sum over runs, and in each the early value and the fall have correlated noise.
    weights = dict(zip(runs, fit.weights, strict=False))
    falling = reaching(list(weights)) or long
    shares = {run: _total_time(run) / sum(map(_total_time, falling)) for run in falling}
    fall = sum(share * mean(run, early[run] - late[run]).value for run, share in shares.items())
    terms = [mean(run, weights.get(run, 0) * early[run] - shares[run] * (early[run] - late[run])) for run in falling]
    terms += [
        replace(estimates[run], stderr=abs(weight) * estimates[run].stderr)
        for run, weight in weights.items()
        if run not in shares
    ]
    variance = sum(term.stderr**2 for term in terms)
    added = variance - sum((weight * estimates[run].stderr) ** 2 for run, weight in weights.items())
    sampling = math.sqrt(max(fit.sampling_error**2 + added, variance))
    model = math.hypot(fit.model_error, _fall_error(quantity, falling) * fall)
    dof = (variance + model**2) ** 2 / max(sum(term.stderr**4 / term.dof for term in terms), 1e-300)
    fit = replace(
        fit,
        value=float(fit.value - fall),
        stderr=math.hypot(sampling, model),
        dof=float(max(dof, 1)),
        sampling_error=sampling,
        model_error=model,
    )
    carried = {run: replace(estimate, value=estimate.value - fall) for run, estimate in estimates.items()}
    return [mean(run, late[run]) if run in late else carried[run] for run in runs], fit


def _value_at(lag: float, quantity: Quantity, run: Run, finest: Run) -> np.ndarray:
    """Of each block. The curve is steep there, so the rounding of a run's own lags to its steps would show."""
    around = _on_lags(run.data, np.array([lag / HALF_WINDOW, lag, lag * HALF_WINDOW]))
    return quantity.sign * quantity.curve(around, finest).blocks[:, 0]


def _total_time(run: Run) -> float:
    return run.time * run.replicas


def _fall_error(quantity: Quantity, runs: list[Run]) -> float:
    """The natural size of the time-step error in a fall that is averaged over these runs, as a fraction of it."""
    return float(np.average(list(map(quantity.fall_error, runs)), weights=list(map(_total_time, runs))))


def _split(quantity: Quantity, runs: list[Run], rtol: float) -> Split:
    """At the first lag from which the pooled runs fall so little to their window that the fall's own bias is small."""
    long = reaching(runs)
    data = pooled(long)
    reached = math.inf if long == runs else min(float(run.data["lag"][-1]) for run in runs) / HALF_WINDOW
    if data.sizes["lag"] < FEWEST_LAGS:
        return Split(math.inf, reached, math.inf)
    curve = quantity.curve(data, long[0])
    end = min(long[0].plateau.start, len(curve.lags) - 1)
    most = FALL_BIAS * rtol * abs(curve.at(end).value) / 2 / max(_fall_error(quantity, long), 1e-300)
    fall = from_blocks(curve.blocks[:, : end + 1] - curve.blocks[:, [end]], curve.weight)
    earliest = max(quantity.envelope(data, long[0], curve).earliest, FEWEST_SPLIT_STEPS * runs[-1].dt)
    unfit = (abs(fall.value) + fall.stderr > most) | (curve.lags[: end + 1] < earliest)
    first = int(np.flatnonzero(unfit).max(initial=-1)) + 1
    wanted = float(curve.lags[first]) if first < end else math.inf
    return Split(wanted, min(wanted, reached), ROUNDING * earliest)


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
    each = [_on_lags(run.data, t) for run in runs]
    variables = {name: (CURVE, np.concatenate([data[name].values for data in each])) for name in _curves(finest)}
    weights = [run.data["weight"].values * run.time / run.data.attrs.get("stretches", 1) for run in runs]
    data = xr.Dataset(variables, {"lag": t}, {"stiffness": finest.attrs.get("stiffness", 0.0)})
    data["weight"] = "block", np.concatenate(weights)
    if "final" in finest:
        data["final"] = finest["final"].dims, np.concatenate([run.final for run in runs])
    return data.assign_coords(species=runs[0].species) if runs[0].species else data


def transient(quantity: Quantity, runs: list[Run]) -> Transient:
    runs = reaching(runs)
    data = pooled(runs)
    if data.sizes["lag"] < FEWEST_LAGS:
        raise ValueError("the runs are too short to show a transient: allow a larger max_seconds")
    curve = quantity.curve(data, runs[0])
    running = Curve(curve.lags, quantity.sign * curve.blocks, curve.weight).mean
    return Transient(curve.lags, running, remainder(curve, quantity.envelope(data, runs[0], curve)))


def _curves(data: xr.Dataset) -> list[Hashable]:
    return [name for name, variable in data.data_vars.items() if variable.dims == CURVE]


def _on_lags(data: xr.Dataset, wanted: np.ndarray) -> xr.Dataset:
    """Runs round their lags to different steps, so they are compared by interpolation."""
    lags = data["lag"].values
    weights = make_interp_spline(lags, np.eye(len(lags)), k=min(3, len(lags) - 1))(wanted)
    variables = {name: (CURVE, data[name].values @ weights.T) for name in _curves(data)}
    return data.drop_dims("lag").assign(variables).assign_coords(lag=wanted)
