"""What the runs of a sweep say about D at dt = 0: the value to quote, and whether to trust it."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from malasd import exact
from malasd.batch.scans.grid import Values
from malasd.common.errors import Doubt
from malasd.extrapolation.series import Extrapolation
from malasd.extrapolation.study import FORMULAS, Study, doubts_of
from malasd.runs.estimate import Estimate
from malasd.systems import System
from malasd.systems.tables import NOTE_KINDS

APART = 4  # standard errors between two values that contradict each other
EXACT_RTOL = 1e-6
COLUMNS = (
    *("system", "scheme", "species", "value", "stderr", "low", "high", "trusted", "formula"),
    *("einstein", "einstein_stderr", "green_kubo", "green_kubo_stderr", "exact"),
    *("time_steps", "chi2", "degrees_of_freedom", "warnings"),
)
RUN_COLUMNS = ("dt", "rejection_rate", "mean_energy", "cutoff", "time", "replicas", "seed")  # those of summary.csv

Studies = list[tuple[str, Study]]  # each with the label of its system


@dataclass(frozen=True)
class Limit:
    """One system, scheme and species, taken to dt = 0.

    Attributes:
        name: The label of the system.
        study: The runs, with this species alone.
        fits: The extrapolation by each formula that the runs have. Empty if there is only one run.
        doubts: The reasons to distrust each of those.
        exact: The value without noise, if there is one.
    """

    name: str
    study: Study
    fits: dict[str, Extrapolation]
    doubts: dict[str, list[Doubt]]
    exact: float | None

    @property
    def species(self) -> str | None:
        """Of a mixture."""
        return self.study.runs[0].species

    @property
    def title(self) -> str:
        """The label of the system, with the species."""
        return f"{self.name}: {self.species}" if self.species else self.name

    @property
    def formula(self) -> str | None:
        """The one to quote: of those with no doubt, if there are any, the one with the smaller error."""
        ranks = {formula: (bool(self.doubts[formula]), fit.stderr) for formula, fit in self.fits.items()}
        return min(ranks, key=ranks.__getitem__, default=None)

    @property
    def value(self) -> Extrapolation | None:
        """The value to quote."""
        return self.fits[self.formula] if self.formula else None

    @property
    def objections(self) -> list[Doubt]:
        """The reasons not to quote `value`."""
        if self.formula is None:
            problem = "one time step cannot be extrapolated"
            return [Doubt(problem, "add two or more others", kind="one-step", scope="fit")]
        value = self.fits[self.formula]
        found = list(self.doubts[self.formula])
        if len(self.fits) > 1 and not any(self.doubts.values()) and _contradict(*self.fits.values()):
            problem = f"at dt = 0, Einstein gives {self.fits['einstein']} and Green-Kubo {self.fits['green_kubo']}"
            found.append(Doubt(problem, "add smaller time steps, or run longer", kind="limits-disagree", scope="fit"))
        if self.exact is not None and _contradict(value, Estimate(self.exact, EXACT_RTOL * self.exact)):
            problem = f"at dt = 0 the fit gives {value}, and the exact value is {self.exact:.6g}"
            found.append(Doubt(problem, "use the exact value", kind="limits-disagree", scope="fit"))
        return found

    @property
    def trusted(self) -> bool:
        """Whether there is a value, and no objection to it."""
        return not self.objections

    @property
    def warnings(self) -> list[str]:
        """The objections, and also what concerns only the other formula or a run that the fit left out."""
        found: list[str] = [*doubts_of(self.study.runs, own_lags=False)]
        found += [doubt for doubts in self.doubts.values() for doubt in doubts]
        if self.fits:
            found += self.objections
        found += [f"the {formula} fit has {fit.method}" for formula, fit in self.fits.items() if fit.dropped]
        return list(dict.fromkeys(found))

    @property
    def notes(self) -> list[str]:
        """What could not be checked in another program's trajectories."""
        return list(dict.fromkeys(filter(None, (run.data.attrs.get("unchecked") for run in self.study.runs))))


def _contradict(one: Estimate, other: Estimate) -> bool:
    return abs(one.value - other.value) > APART * math.hypot(one.stderr, other.stderr)


def of_studies(studies: Studies) -> list[Limit]:
    """A `Limit` for each study, and each species of a mixture."""
    return [_limit(name, part) for name, study in studies for part in study.parts]


def _limit(name: str, study: Study) -> Limit:
    fits = {}
    doubts = {}
    for formula in _formulas(study) if len(study.runs) > 1 else []:
        fits[formula], found = study.fit(formula, species=study.runs[0].species)
        doubts[formula] = [doubt for doubt in found if doubt.kind not in NOTE_KINDS]
    return Limit(name, study, fits, doubts, exact_value(study))


def _formulas(study: Study) -> tuple[str, ...]:
    """Those that every run has. Green-Kubo needs the forces at every step."""
    return FORMULAS if all("green_kubo" in run.data for run in study.runs) else ("einstein",)


def knows_potential(study: Study) -> bool:
    """Whether the runs' system is real, and no stand-in for that of another program."""
    return study.runs[0].data.attrs.get("potential") != "unknown"


def exact_value(study: Study, **options: Any) -> float | None:
    """None where there is no exact value, or where the solver cannot resolve the potential."""
    return _exact(study.system, **options) if knows_potential(study) else None


@functools.lru_cache(maxsize=512)
def _exact(system: System, **options: Any) -> float | None:
    try:
        return exact.self_diffusion(system, **options)
    except ValueError:
        return None


def as_words(estimates: Mapping[str, Estimate]) -> list[str]:
    """Einstein's value, Green-Kubo's and the rejection rate, for a table. Empty for any that is missing."""
    rate = estimates.get("rejection_rate")
    return [*(str(estimates.get(formula, "")) for formula in FORMULAS), "" if rate is None else f"{rate.value:.3g}"]


def varied_cells(values: Values) -> dict[str, float | str]:
    """Varied values under headings that no result has."""
    taken = (*COLUMNS, *RUN_COLUMNS)
    return {f"varied.{name}" if name in taken else name: value for name, value in values.items()}


def table(found: list[Limit], varied: Mapping[str, Values]) -> pd.DataFrame:
    """The content of extrapolated.csv: a row for each `Limit`, with the `varied` values of its system last."""
    rows = [_row(limit) | varied_cells(varied.get(limit.name, {})) for limit in found]
    columns = dict.fromkeys([*COLUMNS, *(name for cells in rows for name in cells)])
    return pd.DataFrame(rows, columns=list(columns))


def _row(limit: Limit) -> dict[str, Any]:
    cells: dict[str, Any] = {"system": limit.name, "scheme": limit.study.scheme, "species": limit.species}
    cells |= {"trusted": limit.trusted, "exact": limit.exact, "warnings": "; ".join(limit.objections)}
    for formula, fit in limit.fits.items():
        cells |= {formula: fit.value, f"{formula}_stderr": fit.stderr}
    if (value := limit.value) is not None:
        low, high = value.interval()
        cells |= {"value": value.value, "stderr": value.stderr, "low": low, "high": high, "formula": limit.formula}
        cells |= {"time_steps": len(value.used), "chi2": value.chi2, "degrees_of_freedom": value.fit_dof}
    return cells
