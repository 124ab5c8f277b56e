"""From a few runs at different time steps to one value, with every source of error inside its interval."""

import math
from dataclasses import dataclass

import numpy as np

from malasd.common.errors import Doubt
from malasd.extrapolation.series import Extrapolation, coarseness
from malasd.extrapolation.study import Study, doubts_of
from malasd.runs.estimate import Estimate, Run
from malasd.runs.estimate.remainder import significant
from malasd.systems import System
from malasd.systems.tables import NOTE_KINDS
from malasd.tuning import ASYMPTOTIC, BEYOND_CHANCE, HALF_WINDOW, LAG_ERROR, POOR_FIT

from .limit import EarlyLag, choose_early_lag, extrapolate
from .pooling import pool_of, reaching, shared_window
from .quantity import Quantity

QUADRATURE = 2e-3  # of a value that is known without simulation: more than its own error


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
    early: EarlyLag = EarlyLag()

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
        return min(HALF_WINDOW * self.early.wanted, self.window_end)

    def meets(self, rtol: float) -> bool:
        return not self.doubts and self.half_width <= rtol * self.total.value


def draw_conclusion(quantity: Quantity, runs: list[Run], rtol: float) -> Conclusion:
    """For `runs` of one species, in order of time step.

    What is left of the transient at the window lies between half of what theory says, and its bound. The middle of
    that range is taken off the value.
    """
    pool = pool_of(quantity, runs)
    window = shared_window(pool, runs, rtol)
    runs = [Run(run.data, window) for run in runs]
    early = choose_early_lag(quantity, pool, runs, rtol)
    estimates, fit = extrapolate(quantity, runs, early.used)

    bound = min(window.remainder, abs(fit.value) + fit.stderr)  # no bound is of use beyond the value itself
    least = float(pool.envelope.least(np.array([window.middle]))[0]) if pool else 0.0
    correction = (min(least, bound) / 2 + bound) / 2
    budget = {"sampling": fit.sampling_error, "time_step": fit.model_error, "finite_lag": LAG_ERROR * bound}
    total = Estimate(max(fit.value - quantity.sign * correction, 0.0), math.hypot(*budget.values()), fit.dof)

    warned = _doubts(runs, fit, early, runs[0].species if quantity.per_species else None)
    notes = [doubt for doubt in warned if doubt.kind in NOTE_KINDS]
    doubts = [doubt for doubt in warned if doubt not in notes]
    return Conclusion(total, budget, Study(runs), estimates, fit, doubts, notes, early)


def _doubts(runs: list[Run], fit: Extrapolation, early: EarlyLag, species: str | None) -> list[Doubt]:
    """Those of the runs that were fitted, and of the fit. A run that stops short is not blamed for being short."""
    used = runs[: len(fit.used)]
    doubts = [doubt for doubt in doubts_of(used) if doubt.scope not in ("lags", "length")]
    at_window = used if early.used < early.earliest else reaching(used) or reaching(runs)
    doubts += [doubt for doubt in doubts_of(at_window) if doubt not in doubts]
    # Two steps always fit, so if a third was dropped because it spoilt the fit, nothing vouches for them.
    spoilt = any(coarseness(run) <= ASYMPTOTIC for run in runs[len(fit.used) :])
    if spoilt or fit.p_value < POOR_FIT:
        poor = Doubt(f"the fit is poor ({fit.method})", "allow a larger max_seconds", kind="poor-fit", scope="fit")
        doubts.append(poor.about(species))
    return doubts


def known_value(system: System, species: str | None) -> float | None:
    """The true D of one particle on a circle, of two on a ring, or of a single file."""
    known = system.survey.known
    return known[list(system.species).index(species) if species else 0] if known else None


def contradiction(system: System, estimate: Estimate, species: str | None = None) -> Doubt | None:
    """A doubt if `estimate` is far from a D that is known without simulation."""
    known = known_value(system, species)
    sigmas = significant(BEYOND_CHANCE, int(min(estimate.dof, 1e6)) + 1)
    if known is None or abs(estimate.value - known) <= sigmas * estimate.stderr + QUADRATURE * known:
        return None
    problem = f"D = {estimate} contradicts the exact value, {known:.4g}, so the runs missed something narrow or slow"
    return Doubt(problem, "use the exact value", kind="contradicts-exact", scope="answer").about(species)
