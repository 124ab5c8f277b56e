"""`Answer`: a transport coefficient at dt = 0, with its evidence, its report and its file."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import Doubt, doubts_as_attributes, issue, load_doubts
from malasd.common.version import __version__
from malasd.extrapolation import Extrapolation, Study
from malasd.runs.estimate import Estimate, Run, files
from malasd.runs.estimate.run import check_species, from_dataset, to_dataset

from . import wording
from .conclusion import Conclusion, contradiction, draw_conclusion
from .methods import methods
from .pooling import Transient, reaching, shears, transient
from .quantity import QUANTITIES, SELF_DIFFUSION, Quantity

_STORED = "value stderr dof window converged budget steps reason rtol quantity version start asked early_lag".split()


@dataclass(frozen=True, repr=False, eq=False)
class Answer(Estimate):
    """A transport coefficient of the continuous dynamics, with every source of error inside its interval.

    Attributes:
        value: The estimate, at dt = 0 and at an infinite lag. NaN if `max_seconds` bought no run at all.
        stderr: Its standard error. `interval()` gives the 95% interval.
        dof: The degrees of freedom of that error.
        window: The two lags between which the runs were read.
        converged: Whether the interval's half-width is at most `rtol` times the value, and no warning stands, other
            than a note on how a table was read.
        warnings: If it has not converged, why, and what more it would need. Each has a `kind`.
        budget: The standard error by source, "sampling", "time_step" and "finite_lag", which add in quadrature.
        steps: All that were spent, summed over replicas, with the pilot's.
        seed: The same call with this seed gives the same answer.
        rtol: The tolerance that was asked for.
        quantity: "self_diffusion" or "viscosity".
        study: The runs at each time step, as a `Study`. Each has the bias of its step.
        estimates: The value that each of those runs gave.
        fit: Their extrapolation to dt = 0, before the correction for what is left of the transient.
        runs: The same runs, with the curves of every species.
        reason: For the choice of scheme.
        version: Of the malasd that made it.
        start: "liquid" or "crystal", if every replica began in that phase on purpose.
        asked: The species that were asked for, in a mixture. The report shows them all.
        early_lag: The lag at which the runs were extrapolated. It is infinite if that was the window itself, and None
            if the answer's file does not say.

    Examples:
        >>> answer = md.self_diffusion(md.cosine(), rtol=0.05, seed=1)
        >>> answer.converged, sorted(answer.budget)
        (True, ['finite_lag', 'sampling', 'time_step'])
    """

    converged: bool = False
    budget: dict[str, float] = field(default_factory=dict)
    steps: int = 0
    seed: int = 0
    study: Any = None
    fit: Any = None
    warnings: tuple[Doubt, ...] = ()
    reason: str = ""
    rtol: float = math.nan
    quantity: str = SELF_DIFFUSION.name
    estimates: tuple[Estimate, ...] = ()
    runs: tuple[Run, ...] = ()
    version: str = __version__
    start: str | None = None
    asked: tuple[str, ...] = ()
    early_lag: float | None = None

    @property
    def scheme(self) -> str | None:
        """The name of the scheme that made the runs."""
        return self.study.scheme if self.study else None

    @property
    def species(self) -> str | None:
        """Whose D this is, in a mixture."""
        return self.study.runs[0].species if self.study and self._quantity.per_species else None

    @property
    def centre_of_mass(self) -> float:
        """The D of the whole fluid's centre: 1 / N for unit mobilities, or 0 if it is held.

        It is the D of a crystal. Do not subtract it from a fluid's: the box changes that only by `size_effect`.
        """
        return self.study.system.centre_diffusion if self.study else math.nan

    @property
    def size_effect(self) -> float:
        """By about how much D exceeds that of an infinite box: (D0 - D) / N, where D0 is that of a free particle.

        A particle is slowed by N - 1 others, and not by N. In a mixture this gives only the order of the effect.
        """
        if not (self.study and self._quantity.per_species):
            return math.nan
        return self.centre_of_mass * max(1 - self.value / self.study.runs[0].mobility, 0.0)

    @property
    def shears(self) -> dict[str, Estimate]:
        """Of a viscosity: that from the "off_diagonal" stress alone, and that from the "diagonal" one.

        They are equal in a large box. Their errors leave out those of the time step and the lag, which they share.
        """
        return shears(self.study.runs, self.value) if self.study else {}

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval at this `level`, by Student's law. It stops at 0, since the value cannot be less."""
        low, high = super().interval(level)
        return max(low, 0.0), high

    @property
    def _quantity(self) -> Quantity:
        return QUANTITIES[self.quantity]

    def _require_runs(self) -> None:
        if self.study is None:
            raise ValueError("this answer has no runs, since max_seconds bought none")

    def of(self, species: str) -> "Answer":
        """Another species' answer, from the same runs.

        Args:
            species: Its name. If the runs are too short for it, its answer says so, and has not converged.

        Examples:
            >>> pairs = dict.fromkeys(["A A", "A B", "B B"], ("5*(1 - r)**2", 1.0))
            >>> mixture = md.Mixture({"A": 16, "B": 16}, pairs, mobility={"B": 0.5}, density=0.5)
            >>> md.self_diffusion(mixture, species=["A", "B"], rtol=0.05, seed=1).of("B").species
            'B'
        """
        self._require_runs()
        if not self._quantity.per_species:
            raise ValueError(f"the {self.quantity} belongs to the whole fluid, and no species has its own")
        check_species(self.study.system, species)
        return self if species == self.species else announced(self._of(species))

    def _of(self, species: str) -> "Answer":
        conclusion = draw_conclusion(self._quantity, [part_of(run, species) for run in self.runs], self.rtol)
        shared = {name: getattr(self, name) for name in ("steps", "seed", "reason", "runs", "version", "start")}
        return answer_from(self._quantity, conclusion, self.rtol, **shared)

    @property
    def _all_asked(self) -> list["Answer"]:
        return [self, *(self._of(species) for species in self.asked if self.runs and species != self.species)]

    def report(self) -> str:
        """The value with its interval, the errors by source, the runs, and any warning, as a few lines of text.

        Examples:
            >>> print(md.self_diffusion(md.cosine(), rtol=0.05, seed=1).report())
            D = 0.6..., 95% interval ...
        """
        return wording.report(self._all_asked, self._quantity)

    def methods(self) -> str:
        """A paragraph for a paper: the system, its start, the scheme, the runs, the limits, the errors and references.

        Examples:
            >>> print(md.self_diffusion(md.cosine(), rtol=0.05, seed=1).methods())
            We simulated overdamped Langevin dynamics, ...
        """
        self._require_runs()
        return methods(self._all_asked)

    def transient(self) -> Transient:
        """The evidence for the window: `lags`, the pooled `running` value, and the bound on its `remainder`.

        Examples:
            >>> lags, running, remainder = md.self_diffusion(md.cosine(), rtol=0.05, seed=1).transient()
            >>> lags.shape == running.value.shape == remainder.shape
            True
        """
        self._require_runs()
        return transient(self._quantity, self.study.runs)

    def plot(self, ax: Any = None) -> Any:
        """Draw the runs against dt, the fit, and the interval at dt = 0, on `ax` or new axes, and return them.

        Examples:
            >>> md.self_diffusion(md.cosine(), rtol=0.05, seed=1).plot().get_ylabel()
            '$D$'
        """
        from malasd import plots

        self._require_runs()
        return plots.answer(self, ax, self._quantity.label)

    def plot_window(self, ax: Any = None) -> Any:
        """Draw the running value against the lag, with the window and the range in which the limit must lie.

        Args:
            ax: Matplotlib axes. By default new ones. They are returned.

        Examples:
            >>> md.self_diffusion(md.cosine(), rtol=0.05, seed=1).plot_window().get_xscale()
            'log'
        """
        from malasd import plots

        return plots.transient(self, ax, self._quantity.label, self._quantity.sign)

    def save(self, path: Filename) -> None:
        """Write a NetCDF file at `path`, atomically. `malasd.load` gives back the same value, budget and report.

        Examples:
            >>> answer = md.self_diffusion(md.cosine(), rtol=0.05, seed=1)
            >>> answer.save("answer.nc")
            >>> md.load("answer.nc").report() == answer.report()
            True
        """
        attributes = {name: getattr(self, name) for name in _STORED} | doubts_as_attributes(self.warnings)
        attributes["seed"] = str(self.seed)
        if self.study:
            attributes |= {
                "species": self.species,
                "fit": dataclasses.asdict(self.fit),
                "estimates": [(each.value, each.stderr, each.dof) for each in self.estimates],
                "run_attributes": [to_dataset(run).attrs for run in self.study.runs],
            }
        files.write(path, "answer", xr.Dataset(attrs=attributes), [run.data for run in self.runs])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.report())


def from_file(contents: files.Contents) -> Answer:
    """The answer that `Answer.save` wrote. Nothing is worked out again."""
    stored = contents.root.attrs
    fields = _with_tuples({name: stored[name] for name in _STORED})
    checks.choice("quantity", fields["quantity"], QUANTITIES)
    fields |= {"seed": int(stored["seed"]), "warnings": tuple(load_doubts(stored["doubts"]))}
    if not contents.groups:
        return Answer(**fields)
    runs = tuple(map(Run, contents.groups))
    parts = zip(runs, stored["run_attributes"], strict=True)
    study = Study(from_dataset(part_of(run, stored["species"]).data.assign_attrs(own)) for run, own in parts)
    estimates = tuple(Estimate(*each) for each in stored["estimates"])
    fit = Extrapolation(**_with_tuples(stored["fit"]))
    return Answer(**fields, study=study, fit=fit, estimates=estimates, runs=runs)


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}


def part_of(run: Run, species: str | None) -> Run:
    """The curves of one species. For a quantity of the whole mixture, those of its first."""
    return run.of(species) if species else run.parts[0]


def answer_from(
    quantity: Quantity, conclusion: Conclusion, rtol: float, seconds: float = 0, why: str = "", **fields: Any
) -> Answer:
    """The answer from a conclusion that took `seconds`. `why` it stopped short, if it did, goes into the warning."""
    total, finest = conclusion.total, reaching(conclusion.study.runs)[0]
    doubts = list(conclusion.doubts)
    if not doubts and quantity is SELF_DIFFUSION:
        doubts += filter(None, [contradiction(finest.system, total, finest.species)])
    if doubts or why or not conclusion.meets(rtol):
        doubts.insert(0, wording.shortfall(quantity, conclusion, rtol, fields["steps"], seconds, why))
    return Answer(
        total.value,
        total.stderr,
        total.dof,
        window=finest.estimate("einstein").window,
        converged=not doubts,
        budget=conclusion.budget,
        study=conclusion.study,
        fit=conclusion.fit,
        warnings=(*doubts, *conclusion.notes),
        rtol=rtol,
        quantity=quantity.name,
        estimates=tuple(conclusion.estimates),
        early_lag=conclusion.early.used,
        **fields,
    )


def announced(answer: Answer, stacklevel: int = 3) -> Answer:
    """The answer, once each of its warnings has been issued."""
    issue(answer.warnings, stacklevel)
    return answer
