"""Takes the runs of an answer to dt = 0, in two parts.

The bias of the time step arises at short lags, and the noise at long ones. So the running value of run i is read twice:
E_i at an early lag, and L_i at the window. Only E is extrapolated, and the small decay E - L is averaged:

    value = sum_i w_i E_i - sum_i s_i (E_i - L_i).

The w_i are the weights of the fit in dt. The s_i are the runs' shares of the simulated time, among those that reach the
window. The runs are independent, so the variance is the sum of those of the terms w_i E_i - s_i (E_i - L_i), each from
its run's blocks. The averaged decay has a time-step bias of its own, which joins the error of the fit's model.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from malasd.extrapolation.series import Extrapolation, fit_series
from malasd.runs.estimate import Estimate, Run, from_blocks
from malasd.runs.estimate.curves import array
from malasd.tuning import DECAY_BIAS, HALF_WINDOW, PAST_SPARSE, ROUNDING

from .pooling import Pool, on_lags, reaching
from .quantity import Quantity


class EarlyLag(NamedTuple):
    """The early lag, at which the runs are extrapolated. It is infinite if that is the window itself."""

    wanted: float = math.inf
    used: float = math.inf  # sooner, if a short run has not got that far
    earliest: float = 0.0  # before which the curves of the coarsest run are too crude

    @property
    def too_soon(self) -> bool:
        return self.used < ROUNDING * self.wanted


def choose_early_lag(quantity: Quantity, pool: Pool | None, runs: list[Run], rtol: float) -> EarlyLag:
    """At the first lag from which the pooled runs decay so little to their window that the decay's bias is small:

    (relative bias of a decay) (|E - L| + its error) <= DECAY_BIAS (the standard error that rtol asks for).
    """
    long = reaching(runs)
    recorded = math.inf if long == runs else min(run.lags[-1] for run in runs) / HALF_WINDOW
    if pool is None:
        return EarlyLag(math.inf, recorded, math.inf)
    window = min(long[0].plateau.start, len(pool.curve.lags) - 1)
    lags, blocks = pool.curve.lags[: window + 1], pool.curve.blocks[:, : window + 1]
    decay = from_blocks(blocks - blocks[:, [window]], pool.curve.weight)
    bias = _relative_bias(quantity, long, _times(long)) * (abs(decay.value) + decay.stderr)
    asked = rtol * abs(pool.curve.mean.value[window]) / 2

    earliest = max(pool.envelope.earliest, PAST_SPARSE * max(run.data.attrs.get("brief", 0.0) for run in runs))
    first = np.flatnonzero((bias > DECAY_BIAS * asked) | (lags < earliest)).max(initial=-1) + 1
    wanted = float(lags[first]) if first < window else math.inf
    return EarlyLag(wanted, float(min(wanted, recorded)), ROUNDING * earliest)


def extrapolate(quantity: Quantity, runs: list[Run], lag: float) -> tuple[list[Estimate], Extrapolation]:
    """Each run's value at the shared window, and their limit at dt = 0, by the formula above with this early `lag`."""
    long = np.array([not run.stops_short for run in runs])
    finest, times = runs[long.argmax()], _times(runs)
    weights = [array(run.data, "weight") for run in runs]
    late = [_read(quantity, run, lag if run.stops_short else math.inf, finest) for run in runs]
    early = late if math.isinf(lag) else [_read(quantity, run, lag, finest) for run in runs]
    at_window = list(map(from_blocks, late, weights))

    fitted = _pooled_errors(list(map(from_blocks, early, weights)), times, long)
    size = quantity.step_error(finest, finest.facts, at_window[long.argmax()].value)
    fit = fit_series(runs, fitted, size, free=1)

    w = np.pad(fit.weights, (0, len(fit.dropped)))
    averaged = long & (np.arange(len(runs)) < len(fit.used))
    s = times * (averaged if averaged.any() else long)
    s /= s.sum()
    decay = sum(s[i] * (fitted[i].value - at_window[i].value) for i in range(len(runs)))
    terms = [
        from_blocks(w[i] * early[i] - s[i] * (early[i] - late[i]), weights[i]) if s[i] else fitted[i] * w[i]
        for i in range(len(runs))
    ]
    model = math.hypot(fit.model_error, _relative_bias(quantity, runs, s) * decay)
    estimates = [
        at_window[i] if long[i] else replace(each, value=float(each.value - decay)) for i, each in enumerate(fitted)
    ]
    return estimates, _with_errors(replace(fit, value=float(fit.value - decay)), fitted, terms, model)


def _read(quantity: Quantity, run: Run, lag: float, finest: Run) -> np.ndarray:
    """The running value of each block at `lag`, or at the window if that is infinite."""
    if math.isinf(lag):
        blocks = quantity.curve(run.data, finest).blocks
        return quantity.sign * blocks[:, min(run.plateau.start, blocks.shape[1] - 1)]
    # The curve is steep at an early lag, so the rounding of a run's own lags to its steps would show.
    around = on_lags(run, np.array([lag / HALF_WINDOW, lag, lag * HALF_WINDOW]))
    return quantity.sign * quantity.curve(around, finest).blocks[:, 0]


def _pooled_errors(estimates: list[Estimate], times: np.ndarray, long: np.ndarray) -> list[Estimate]:
    """A short run has few blocks, and may have seen few collisions. So its error comes from those of all the runs.

    Each variance is v / (the run's time), with one v. That is averaged over the runs, in proportion to their times.
    """
    shares = times / times.sum()
    v = shares @ (times * [each.stderr**2 for each in estimates])
    dof = 1 / (shares**2 @ [1 / each.dof for each in estimates])
    return [each if long[i] else Estimate(each.value, math.sqrt(v / times[i]), dof) for i, each in enumerate(estimates)]


def _with_errors(fit: Extrapolation, fitted: list[Estimate], terms: list[Estimate], model: float) -> Extrapolation:
    """The `fit` of the estimates `fitted`, with the noise of the independent `terms` and this `model` error."""
    errors = np.array([term.stderr for term in terms])
    # The fit's own error exceeds that of sum w_i E_i, since its weights are estimated too. That excess is kept.
    excess = fit.sampling_error**2 - sum((w * each.stderr) ** 2 for w, each in zip(fit.weights, fitted, strict=False))
    sampling = math.sqrt(errors @ errors + max(excess, 0))
    # Satterthwaite's degrees of freedom: 1 / dof = sum of (share of the variance)^2 / (its dof).
    total = math.hypot(*errors, model)
    inverse = sum((term.stderr / total) ** 4 / term.dof for term in terms if term.stderr)
    dof = float(max(1 / inverse, 1)) if inverse else math.inf
    return replace(fit, stderr=math.hypot(sampling, model), dof=dof, sampling_error=sampling, model_error=model)


def _times(runs: list[Run]) -> np.ndarray:
    """That each run has simulated, in all its replicas together."""
    return np.array([run.time * run.replicas for run in runs], float)


def _relative_bias(quantity: Quantity, runs: list[Run], shares: np.ndarray) -> float:
    """The natural size of the time-step error in a decay that is averaged over the runs, as a fraction of it."""
    each = [quantity.decay_error(run) if share else 0.0 for run, share in zip(runs, shares, strict=True)]
    return float(np.average(each, weights=shares))
