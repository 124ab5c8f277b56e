"""What a folder has to say: a row for each place and species, with its value at dt = 0 and its warnings."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

from malasd import exact
from malasd.extrapolation.answers import Answer
from malasd.extrapolation.loading import load_file
from malasd.extrapolation.series import Extrapolation
from malasd.extrapolation.study import Study, doubts_of
from malasd.runs.estimate import Estimate, Run
from malasd.systems import System
from malasd.systems.tables import NOTE_KINDS

from .folder import Folder
from .grid import Values

APART = 4  # standard errors between two values that contradict each other
EXACT_RTOL = 1e-6


@dataclass(frozen=True, eq=False)
class Row:
    """One species at one point of a scan, or one system, scheme and species of a sweep.

    Attributes:
        name: The label of the point, or of the system.
        values: Of what is varied.
        estimate: The value at dt = 0. None if there is none.
        objections: The reasons not to quote it.
        remarks: Warnings that do not count against it.
        study: The runs, with this species alone.
        fits: The extrapolations, by formula. The one behind `estimate` is first.
        answer: Only in a scan.
        exact: The value without noise, if a sweep has one.
    """

    name: str
    values: Values
    system: System
    species: str | None
    estimate: Estimate | None = None
    objections: list[Any] = field(default_factory=list)
    remarks: list[Any] = field(default_factory=list)
    study: Any = None
    fits: dict[str, Extrapolation] = field(default_factory=dict)
    answer: Answer | None = None
    exact: float | None = None

    @property
    def series(self) -> str:
        """What tells it from the other rows of its point or system."""
        scheme = self.study.scheme if self.study and not self.answer else None
        return ", ".join(filter(None, [self.species and f"species {self.species}", scheme]))

    @property
    def title(self) -> str:
        """What tells it from all the other rows."""
        return ", ".join(filter(None, [self.name, self.series]))

    def runs(self) -> list[dict[str, str]]:
        """The time step and the values of each run, as text."""
        found = [{"value": str(each)} for each in self.answer.estimates] if self.answer else None
        found = found or [as_words(run.estimates()) for run in self.study.runs]
        return [{"dt": f"{dt:g}"} | cells for dt, cells in zip(self.study.dt, found, strict=True)]


def of_answer(answer: Answer, name: str, values: Values, system: System) -> Row:
    """The warnings of an answer that converged are only notes."""
    warnings: dict[str, Any] = {"remarks" if answer.converged else "objections": list(answer.warnings)}
    evidence = {"study": answer.study, "fits": {"": answer.fit}, "answer": answer}
    return Row(name, values, system, answer.species, answer, **warnings, **evidence)


def of_runs(folder: Folder) -> list[Row]:
    """Of a sweep's folder, an analysis's, or any that holds saved runs and studies."""
    listed = [(entry["system"], folder.result(stem)) for stem, entry in folder.entries.items() if folder.result(stem)]
    groups: dict[tuple[str, Any], list[Run]] = {}
    for name, run in listed if folder.kind else _loose_runs(folder):
        groups.setdefault((name, run.facts), []).append(run)
    values = {entry["system"]: entry["values"] for entry in folder.entries.values()}
    parts = [(name, part) for (name, _), runs in groups.items() for part in Study(runs).parts]
    return [of_study(part, name, values.get(name, {})) for name, part in parts]


def _loose_runs(folder: Folder) -> list[tuple[str, Run]]:
    """One system has one label, whichever files its runs are in. Of two runs at one time step, the longer counts."""
    labels: dict[Any, str] = {}
    chosen: dict[tuple[str, Any, float], Run] = {}
    for file in sorted(folder.path.glob("*.nc")) if folder.path else []:
        item = load_file(file)
        if isinstance(item, Answer) and item.quantity == "self_diffusion":
            item = item.study
        for run in item.runs if isinstance(item, Study) else [item] if isinstance(item, Run) else []:
            name = str(run.data.attrs.get("name", ""))
            system = run.system if knows_potential(run) else (run.system, name)
            label = labels.setdefault(system, name if name and name not in labels.values() else file.stem)
            rival = chosen.setdefault((label, run.facts, run.dt), run)
            chosen[label, run.facts, run.dt] = max(rival, run, key=lambda each: each.time * each.replicas)
    if not chosen:
        raise FileNotFoundError(f"{folder.path} holds no sweep, no scan, and no .nc file of runs")
    return [(label, run) for (label, *_), run in chosen.items()]


def of_study(study: Study, name: str, values: Values) -> Row:
    """The value is the extrapolation with the smaller error, of those formulas that have no warning if any has none."""
    first = study.runs[0]
    place = name, values, study.system, first.species
    remarks: list[str] = [*doubts_of(study.runs)]
    known = _exact(study.system) if knows_potential(first) else None
    fits, doubts = {}, {}
    for formula in study.formulas:
        try:
            fits[formula], found = study.fit(formula, species=first.species)
        except ValueError as error:  # one time step, or a user's scheme that states no powers of dt
            return Row(*place, None, [str(error)], remarks, study, exact=known)
        doubts[formula] = [doubt for doubt in found if doubt.kind not in NOTE_KINDS]
    order = sorted(fits, key=lambda formula: (bool(doubts[formula]), fits[formula].stderr))
    value, other = fits[order[0]], fits[order[-1]]

    objections: list[str] = [*doubts[order[0]]]
    if not any(doubts.values()) and _contradict(value, other):
        problem = f"at dt = 0, Einstein gives {fits['einstein']} and Green-Kubo {fits['green_kubo']}"
        objections.append(f"{problem}: add smaller time steps, or run longer")
    if known is not None and _contradict(value, Estimate(known, EXACT_RTOL * known)):
        objections.append(f"at dt = 0 the fit gives {value}, and the exact value is {known:.6g}: use the exact value")
    remarks += doubts[order[-1]]
    remarks += [f"the {formula} fit has {fit.method}" for formula, fit in fits.items() if fit.dropped]
    remarks = [remark for remark in dict.fromkeys(remarks) if remark not in objections]
    return Row(*place, value, objections, remarks, study, {formula: fits[formula] for formula in order}, exact=known)


def _contradict(one: Estimate, other: Estimate) -> bool:
    return abs(one.value - other.value) > APART * math.hypot(one.stderr, other.stderr)


def knows_potential(run: Run) -> bool:
    """Whether its system is real, and no stand-in for that of another program."""
    return run.data.attrs.get("potential") != "unknown"


@functools.lru_cache(maxsize=512)
def _exact(system: System) -> float | None:
    """None where there is no exact value, or where the solver cannot resolve the potential."""
    try:
        return exact.self_diffusion(system)
    except ValueError:
        return None


def as_words(estimates: dict[str, Any]) -> dict[str, str]:
    """Einstein's value, Green-Kubo's and the rejection rate, as far as there are any, as text."""
    labels = {"einstein": "Einstein", "green_kubo": "Green-Kubo"}
    cells = {label: str(estimates[formula]) for formula, label in labels.items() if formula in estimates}
    rate = estimates.get("rejection_rate")
    return cells if rate is None else cells | {"rejection rate": f"{rate.value:.3g}"}
