"""Where a running integral is cut off, by the rule of D's window, and the reasons not to trust it."""

import math
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import zeta

from malasd.common.errors import Doubt
from malasd.runs.estimate import Estimate, Run, from_blocks
from malasd.runs.estimate.curves import array, mean
from malasd.runs.estimate.doubts import rough, too_early
from malasd.runs.estimate.envelopes import envelope_of, upper_bound
from malasd.runs.estimate.remainder import Curve, Envelope, decay_time
from malasd.runs.estimate.window import Window, choose_window, no_window, running_d
from malasd.systems import System
from malasd.systems.survey.relaxation import log_tail
from malasd.tuning import FEWEST_LAGS, FEWEST_STEPS, MEMORY, RUN_REMAINDER

from .recorders import LAG


def relative_diffusion(data: xr.Dataset, system: System) -> float:
    """D over the mobility, for the species that the crowd in this run hinders most."""
    lags, weight = array(data, "lag"), array(data, "weight")
    kubo = array(data, "green_kubo").reshape(len(weight), len(lags), -1)
    mobilities = enumerate(system.mobility.values() or [1.0])
    return min(upper_bound(Curve(lags, kubo[..., k], weight), mobility) / mobility for k, mobility in mobilities)


def stress_envelope(system: System, relative_d: float, spacing: float) -> Envelope:
    """A lone pair's stress relaxation, with its mobility multiplied by `relative_d`, for frames `spacing` apart."""
    earliest = max(FEWEST_STEPS * spacing, MEMORY * system.scales.fast)
    return Envelope(partial(log_tail, system, None, relative_d=relative_d, order=2), earliest=earliest)


def _any_envelope(run: Run, curve: Curve) -> Envelope:
    """An unknown observable may be forgotten as slowly as the force is, or as its own curve shows."""
    forces = [envelope_of(part.data, run.system, running_d(part.data, run.system)) for part in run.parts]
    earliest = max(FEWEST_STEPS * curve.lags[0], *(each.earliest for each in forces))
    own = decay_time(curve, earliest)

    def log_shape(t: np.ndarray) -> np.ndarray:
        decays = [-np.diff(each.log_shape(t)) for each in forces]
        if own:
            decays.append(np.diff(t) / own)
        return -np.cumsum(np.append(0, np.min(decays, axis=0)))

    return Envelope(log_shape, earliest=earliest)


def _window(run: Run, same: bool, stress: bool) -> Window:
    """Where to cut off the integral in `run`. Unless the two observables are the `same`, it may rise or fall."""
    lags = array(run.data, LAG)
    if min(len(lags), len(run.lags)) < FEWEST_LAGS:
        return no_window(lags, run.system)
    windows = []
    for sign in (-1,) if same else (-1, 1):
        curve = Curve(lags[1:], sign * array(run.data, "integral")[:, 1:], array(run.data, "weight"))
        if stress:
            envelope = stress_envelope(run.system, relative_diffusion(run.data, run.system), lags[1])
        else:
            envelope = _any_envelope(run, curve)
        windows.append(choose_window(curve, envelope, curve.mean.stderr, RUN_REMAINDER))
    return max(windows, key=lambda window: (window.needed, window.remainder))


def judge(run: Run, same: bool, stress: bool) -> tuple[float, list[Doubt]]:
    """The cut-off; and the run's warnings that concern every observable, with those of the integral up to there."""
    lags, window = array(run.data, LAG), _window(run, same, stress)
    integral = from_blocks(array(run.data, "integral")[:, lags.searchsorted(window.middle)], array(run.data, "weight"))
    own: list[Doubt | None] = []
    if window.bias > 1:
        problem = f"the integral has not levelled off at the longest lag, {lags[-1]:g}"
        own.append(too_early(problem, window.needed, lags[-1], run.time))
    if not stress:  # its frames are means, which lose nothing
        own.append(_coarse_stride(run.data, integral))
    if same and not any(own):
        own.append(rough("the integral", integral))
    general = [doubt for doubt in run.warnings if doubt.scope not in ("lags", "length")]
    return window.middle, [*general, *filter(None, own)]


def _coarse_stride(data: xr.Dataset, integral: Estimate) -> Doubt | None:
    """Whether the correlation falls so fast between the first frames that the integral is off by more than its error.

    If it falls as t^p, the trapezoidal rule with the spacing H errs by -zeta(-p) H (C_0 - C_1). The recorder has
    taken off what that is for p = 1. A correlation that is gone after one frame has p = 0, and a steep wall's 1/2.
    """
    stride, spacing = data.attrs["stride"], float(data[LAG][1])
    c = mean(data, "correlation").value[:3]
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
