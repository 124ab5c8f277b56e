"""From estimates at several time steps to one at dt = 0.

The error of a scheme is a series in known powers of dt. Its leading terms are fitted freely. The next ones are fitted
too, but held to their natural size by a Gaussian prior: NATURAL x^p, where x is dt in units of the step at which every
move would be rejected. That prior is the uncertainty of the model, and it is part of the error bar.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

from malasd.runs.estimate import Estimate
from malasd.runs.estimate.doubts import mean_stiffness
from malasd.runs.estimate.run import Run
from malasd.schemes import ALWAYS, BARKER, SCHEMES, Facts
from malasd.systems import System
from malasd.tuning import ASYMPTOTIC, MILD, NATURAL, POOR_FIT, ROUGH_POWERS, UNIT, UNSTABLE, USUAL_REJECTIONS


@dataclass(frozen=True, repr=False, eq=False)
class Extrapolation(Estimate):
    """D at dt = 0, with the fit D(dt) = value + sum of coefficients[k] dt^powers[k] that gave it.

    Attributes:
        powers: Of dt, in the fit.
        coefficients: Of those powers.
        chi2: The fit's chi-square, with the priors' terms.
        fit_dof: Its degrees of freedom.
        p_value: The chance of so large a chi-square. NaN if the fit has no freedom left.
        sampling_error: The part of `stderr` that is due to noise.
        model_error: The part that is due to the priors. The two add in squares.
        used: The time steps that were fitted.
        dropped: Those that were left out, as too coarse or as spoiling the fit.
        weights: The value is the sum of these times the estimates that were used.
    """

    powers: tuple[float, ...] = ()
    coefficients: tuple[float, ...] = ()
    chi2: float = 0.0
    fit_dof: int = 0
    p_value: float = math.nan
    sampling_error: float = 0.0
    model_error: float = 0.0
    used: tuple[float, ...] = ()
    dropped: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval at this `level`, less any part below zero, where the value cannot be."""
        low, high = super().interval(level)
        return max(low, 0.0), max(high, 0.0)

    def curve(self, dt: Any) -> Any:
        """The fitted D at time step `dt`."""
        return self.value + sum(c * np.asarray(dt) ** p for c, p in zip(self.coefficients, self.powers, strict=True))

    @property
    def method(self) -> str:
        text = f"powers {', '.join(f'{p:g}' for p in self.powers)} of dt on {len(self.used)} time steps"
        text += f"; chi-square {self.chi2:.1f} for {self.fit_dof} degrees of freedom" if self.fit_dof else ""
        return text + (f"; dropped dt = {', '.join(f'{dt:g}' for dt in self.dropped)}" if self.dropped else "")


def meets_rough_force(system: System, scheme: Facts) -> bool:
    """Whether a second-order scheme with no Metropolis step meets a cut-off, or a force that jumps."""
    rough = bool(system.cutoffs) or system.scales.kinked
    return rough and scheme.rule == ALWAYS and min(scheme.powers, default=0) > ROUGH_POWERS[0]


def powers_of(system: System, scheme: Facts) -> tuple[float, ...]:
    """A rough force costs such a scheme half an order. A force that jumps makes any other first order at best."""
    if meets_rough_force(system, scheme):
        return continued(ROUGH_POWERS)
    powers = scheme.require_powers()
    if system.scales.kinked:
        return continued((*(power for power in powers if power < 1), *SCHEMES["mala"].powers))
    return continued(powers)


def continued(powers: Sequence[float]) -> tuple[float, ...]:
    """The `powers`, and at least one more, so that there are four. The later ones stand for all that was left out."""
    gap = powers[-1] - powers[-2] if len(powers) > 1 else 0.5
    return (*powers, *(powers[-1] + gap * k for k in range(1, max(5 - len(powers), 2))))


def natural_size(d: float, mobility: float, share: float) -> float:
    """Of the coefficients of the series, for the value `d` of `share` Einstein + (1 - `share`) Green-Kubo.

    A free particle has no error. Otherwise Einstein's error is in proportion to D, and Green-Kubo's to the mobility.
    """
    hindered = float(np.clip(3 * (1 - d / mobility), 0, 1))
    return NATURAL * hindered * (share * abs(d) + (1 - share) * mobility)


def mildness(run: Run) -> float:
    """The share of the natural size that holds at any time step."""
    return MILD if meets_rough_force(run.system, run.facts) and not run.system.scales.kinked else 1.0


def relative_step_error(run: Run) -> float:
    """The natural size of the time-step error of any small part of the transient, as a fraction of that part."""
    part = 1e-3
    size = natural_size(1 - part, mobility=1, share=0) / part
    return size * min(coarseness(run), 1) ** powers_of(run.system, run.facts)[0]


def stiffness(run: Run) -> float:
    """Of the stiffest species."""
    if run.data.attrs.get("stiffness") or "force_autocorrelation" not in run.data:  # known from finer steps, or unknown
        return run.data.attrs.get("stiffness", 0.0)
    return float(max(mean_stiffness(part.data, run.system) for part in run.parts))


def coarseness(run: Run) -> float:
    """x: the time step in units of the one that would reject every move, since the rate goes as a power of dt."""
    rule, power = run.facts.rule, run.facts.rejection_power
    if run.data.attrs.get("potential") == "unknown":
        return 0.0
    if rule == ALWAYS:  # nothing is rejected, but among stiff neighbours it turns unstable
        stiff = run.dt * stiffness(run)
        rejected = (stiff / UNIT if stiff < UNSTABLE else stiff) ** 1.5
    elif "rejection_rate" not in run.data:  # frames far apart do not show it, so take what is usual at such a step
        rejected = (USUAL_REJECTIONS ** (2 / 3) * run.dt / run.system.scales.dt) ** power
    elif rule == BARKER:  # which rejects a half, plus pi / 2 times the square of Metropolis's rate
        rate = run.rejection_rate
        rejected = math.sqrt(max(rate.value - 0.5 - 3 * rate.stderr, 0) * 2 / math.pi)
    else:
        rejected = run.rejection_rate.value
    # A narrow barrier is seldom met and causes few rejections, yet D depends on it.
    return max(rejected ** (1 / power), run.dt / (UNIT * run.system.scales.sharp))


def fit(
    dt: Sequence[float],
    estimates: Sequence[Estimate],
    powers: Sequence[float],
    free: int,
    size: float = 0,
    x: float = 0,
) -> Extrapolation:
    """Least squares for y = value + sum of c_p dt^p. Terms after the first `free` have priors of width `size` x^p.

    Here `x` belongs to the largest `dt`. A prior is one more row of the system, which says that its c_p is 0 ± 1 width.
    """
    y, sigma = np.array([(each.value, each.stderr) for each in estimates]).T
    unit = max(sigma.max(), 1e-15 * abs(y).max())  # even exact values have round-off
    scale = unit or 1
    y, sigma, size = y / scale, sigma / scale, size / scale
    sigma = np.maximum(sigma, 1e-6 if sigma.max() == 1 else 1)  # no weight is infinite, and exact values count alike
    p, n = np.array([0, *powers]), len(y)
    widths = np.where(np.arange(len(p)) > free, size * x**p, 1.0)
    design = (np.array(dt)[:, None] / max(dt)) ** p * widths / sigma[:, None]
    design = np.vstack([design, np.eye(len(p))[free + 1 :]])
    norms = np.linalg.norm(design, axis=0)
    inverse = np.linalg.pinv(design / norms, rcond=1e-14) / norms[:, None]
    target = np.concatenate([y / sigma, np.zeros(len(design) - n)])
    solution, shares = inverse @ target, inverse[0] ** 2
    chi2, fit_dof = float(((design @ solution - target) ** 2).sum()), n - 1 - free
    dofs = np.array([e.dof for e in estimates])
    # Satterthwaite's count, and Meier's allowance for weights that are themselves estimated.
    dof = 1 / max(((shares[:n] / shares.sum()) ** 2 / dofs).sum(), 1e-12)
    allowance = 1 + 4 * fit_dof / n / dofs.min()
    return Extrapolation(
        value=float(unit * solution[0]),
        stderr=unit * math.sqrt(allowance * shares[:n].sum() + shares[n:].sum()),
        dof=float(dof),
        powers=tuple(powers),
        coefficients=tuple((unit * solution * widths / max(dt) ** p)[1:].tolist()),
        chi2=chi2,
        fit_dof=fit_dof,
        p_value=float(fdtrc(fit_dof, min(dofs.min(), 1e9), chi2 / fit_dof)) if fit_dof else math.nan,
        sampling_error=unit * math.sqrt(allowance * shares[:n].sum()),
        model_error=unit * math.sqrt(shares[n:].sum()),
        used=tuple(dt),
        weights=tuple((inverse[0, :n] / sigma).tolist()),
    )


def to_zero(
    runs: Sequence[Run],
    estimates: Sequence[Estimate],
    share: float,
    free: int = 2,
    powers: Sequence[float] | None = None,
) -> Extrapolation:
    """`fit_series` for estimates of D that have this `share` of Einstein's formula."""
    size = natural_size(estimates[0].value, runs[0].mobility, share) * mildness(runs[0])
    return fit_series(runs, estimates, size, free, powers)


def fit_series(
    runs: Sequence[Run], estimates: Sequence[Estimate], size: float, free: int, powers: Sequence[float] | None = None
) -> Extrapolation:
    """Fit the series to runs sorted by dt, less the largest steps if they are too coarse or spoil the fit.

    Its powers are the scheme's, unless others are given.
    """
    dt = [run.dt for run in runs]
    # At x = 1 the prior already allows any value, and a wider one would only ruin the arithmetic.
    x = np.maximum.accumulate([min(coarseness(run), 1) for run in runs])
    powers = continued(powers) if powers else powers_of(runs[0].system, runs[0].facts)
    count = max(int((x <= ASYMPTOTIC).sum()), min(len(dt), 2))
    while True:
        result = fit(dt[:count], estimates[:count], powers, min(free, count - 1), size, x[count - 1])
        if count <= free + 1 or not result.p_value < POOR_FIT:
            return replace(result, dropped=tuple(dt[count:]))
        count -= 1
