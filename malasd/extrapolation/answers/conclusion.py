"""From a few runs at different time steps to one value, with every source of error inside its interval."""

import math
from dataclasses import dataclass

from malasd.common.errors import Doubt
from malasd.extrapolation.series import ASYMPTOTIC, POOR_FIT, Extrapolation, coarseness
from malasd.extrapolation.study import Study, doubts_of
from malasd.runs.estimate import Estimate, Run
from malasd.runs.estimate.envelopes import HALF_WINDOW
from malasd.systems.tables import NOTE_KINDS

from .pooling import reaching, share_window
from .quantity import Quantity
from .split import AT_THE_WINDOW, Split, choose_split, extrapolate

LAG_ERROR = 0.6  # of that bound: a little over half, so that even at either end the bias is under one standard error
OF_THE_WINDOW = ("lags", "length")  # the scopes of the doubts that do not concern a run which stops short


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


def draw_conclusion(quantity: Quantity, runs: list[Run], rtol: float) -> Conclusion:
    """For `runs` of one species, in order of time step.

    The remainder lies between half of what theory says is left, and its bound. The middle of those is taken off.
    """
    runs, bound, least = share_window(quantity, runs, rtol)
    split = choose_split(quantity, runs, rtol)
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
