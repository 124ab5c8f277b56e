"""Extrapolates the runs at an early lag, where the bias arises, and adds the fall from there to the window."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from malasd.extrapolation.series import Extrapolation, fit_series
from malasd.runs.estimate import Estimate, Run, from_blocks
from malasd.runs.estimate.envelopes import HALF_WINDOW
from malasd.runs.estimate.remainder import ROUNDING
from malasd.runs.estimate.window import FEWEST_LAGS
from malasd.runs.simulation.running import BRIEF_TAMED

from .pooling import on_lags, pooled, reaching
from .quantity import Quantity

FALL_BIAS = 0.3  # standard errors: the time-step error that is accepted in the part that is not extrapolated
PAST_BRIEF = 1.3  # times the shortest lag that every run records well, since a slope needs the lag before it too


class Split(NamedTuple):
    """The lag at which the runs are extrapolated. It is infinite if that is the window itself."""

    wanted: float
    used: float  # sooner, if a short run has not got that far
    earliest: float  # before which the curves of the coarsest run are too crude

    @property
    def too_soon(self) -> bool:
        return self.used < ROUNDING * self.wanted


AT_THE_WINDOW = Split(math.inf, math.inf, 0.0)


def choose_split(quantity: Quantity, runs: list[Run], rtol: float) -> Split:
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
    brief = max(run.data.attrs.get("brief", BRIEF_TAMED * run.dt) for run in runs)
    earliest = max(quantity.envelope(data, long[0], curve).earliest, PAST_BRIEF * brief)
    unfit = (abs(fall.value) + fall.stderr > most) | (curve.lags[: end + 1] < earliest)
    first = int(np.flatnonzero(unfit).max(initial=-1)) + 1
    wanted = float(curve.lags[first]) if first < end else math.inf
    return Split(wanted, min(wanted, reached), ROUNDING * earliest)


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
    estimates = {run: mean(run, early[run]) for run in runs}
    coarsest = estimates[long[-1]]
    for run in set(runs) - set(long):
        least = coarsest.stderr * math.sqrt(_total_time(long[-1]) / _total_time(run))
        if least > estimates[run].stderr:
            estimates[run] = replace(estimates[run], stderr=least, dof=coarsest.dof)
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
    around = on_lags(run.data, np.array([lag / HALF_WINDOW, lag, lag * HALF_WINDOW]))
    return quantity.sign * quantity.curve(around, finest).blocks[:, 0]


def _total_time(run: Run) -> float:
    return run.time * run.replicas


def _fall_error(quantity: Quantity, runs: list[Run]) -> float:
    """The natural size of the time-step error in a fall that is averaged over these runs, as a fraction of it."""
    return float(np.average(list(map(quantity.fall_error, runs)), weights=list(map(_total_time, runs))))
