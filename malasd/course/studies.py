"""The runs from which chapters 5 and 6 draw the paper's figures: stored ones, or fresh ones for their parameters."""

import warnings
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from malasd import Estimate, Study, exact, load, make_system, plots, sweep
from malasd.batch import SOURCE
from malasd.batch.inputs.descriptions import named_system
from malasd.batch.inputs.values import number, several
from malasd.common import checks
from malasd.common.errors import ReliabilityWarning
from malasd.course.figures import landscape
from malasd.systems import System

REPLICAS = 64
FEWEST_REPLICAS = 8  # for an error bar that means something
FEWEST_STEPS = 2000  # of a replica, in a system whose lags are not known beforehand
STEP_FRACTIONS = (0.3, 0.5, 0.7, 1.0, 1.5, 2.5)  # of the step at which MALA rejects a few moves in a hundred
LONGEST_STEP = 0.03  # for the paper's lags: a tenth of its cut-off


@dataclass(frozen=True)
class Example:
    """One of the paper's two examples."""

    system: str  # its built-in name
    files: tuple[str, ...]  # of its stored runs
    time: float  # of a replica at a budget of 1, which is a hundredth of a stored run's
    lags: dict[str, dict[str, Any]]  # of its figures, by formula
    longest_lag: float


EXAMPLES = {
    "cosine": Example(
        system="cosine",
        files=("cosine.nc",),
        time=2000,
        lags={"einstein": {"window": (0.2, 0.3)}, "green_kubo": {"cutoff": 0.3}},
        longest_lag=20,
    ),
    "ion": Example(
        system="solvated-ion",
        files=("ion.nc", "ion-small-steps.nc"),
        time=36,
        lags={"einstein": {"lag": 20}, "green_kubo": {"cutoff": 0.3}},
        longest_lag=20,
    ),
}


@dataclass(frozen=True)
class Experiment:
    """The runs behind a chapter's figures.

    Attributes:
        study: The runs, one for each time step.
        is_stored: Whether they are those that ship with the course.
        lags: For each formula, the arguments that fix its lags. They are empty where each run chooses its own.
        side_budget: The budget of the chapter's other runs. A large one is spent on the figures alone.
    """

    study: Study
    is_stored: bool
    lags: dict[str, dict[str, Any]]
    side_budget: float

    @property
    def source(self) -> str:
        """The last sentence of a caption, which says where its data come from."""
        return "From the stored runs." if self.is_stored else "From fresh runs, with the parameters given above."

    def estimates(self) -> dict[str, list[Estimate]]:
        """For each formula, its estimate of D at each time step."""
        return {formula: self.study.estimates(formula, **lags) for formula, lags in self.lags.items()}

    def extrapolate(self, formula: str) -> Estimate:
        """D at a time step of zero, by "einstein" or "green_kubo"."""
        return self.study.extrapolate(formula, **self.lags[formula])


def limits(study: Study) -> dict[str, np.ndarray]:
    """For each formula, its limit without noise at each step. Empty unless the system is smooth and on a circle."""
    system = study.system
    if not _on_circle(system) or system.scales.kinked:
        return {}
    try:
        return {
            formula: np.array([exact.self_diffusion(system, dt=dt, formula=formula) for dt in study.dt])
            for formula in plots.LABELS
        }
    except exact.ResolutionError as error:
        print(f"The figures have no exact values: {error}")
        return {}


def _on_circle(system: System) -> bool:
    return system.n == system.dim == 1


def draw_system(system: System) -> None:
    """Draw the potential on new axes, and on a circle also the density of the Gibbs measure."""
    if not _on_circle(system):
        system.plot()
        return
    q = np.linspace(0, system.length, 401)
    ax = plots.panels()
    landscape(ax, q, system.beta * system.energy(q[:, None, None]))
    ax.set_ylabel(r"energy, in units of $1/\beta$")


def stored_runs(example: str) -> Study:
    """All the stored runs of "cosine" or "ion", as one study."""
    studies = (cast(Study, load(SOURCE / "data" / name)) for name in EXAMPLES[example].files)
    return Study(run for study in studies for run in study.runs)


def experiment(example: str, system: Any, dt: Any, budget: float, seed: int, checkpoint: Any = None) -> Experiment:
    """The stored runs of one of the paper's examples, or fresh ones if `system` or `dt` is not its own.

    Args:
        example: "cosine" or "ion".
        system: A system, or its description as papermill passes it.
        dt: Two or more time steps, as a list or as text with commas. None leaves them to the system.
        budget: Multiplies the work of a fresh run. At 100 it is that of a stored one.
        seed: Of the fresh runs.
        checkpoint: A file from which interrupted runs carry on, or None.

    Examples:
        >>> experiment("cosine", "cosine", None, budget=1, seed=1).is_stored
        The figures use 12 stored runs of the paper's system.
        True
    """
    paper = EXAMPLES[example]
    name, model = (repr(system), system) if isinstance(system, System) else named_system(system)
    if model.species:
        raise ValueError("system is a mixture, but these figures have room for one D: use malasd sweep")
    papers_system = make_system(paper.system)
    if model == papers_system and dt is None:
        study = stored_runs(example)
        print(f"The figures use {len(study.runs)} stored runs of the paper's system.")
        return Experiment(study, True, paper.lags, budget)

    steps = _time_steps(dt, model)
    if model == papers_system and max(steps) <= LONGEST_STEP:
        lags = paper.lags
        max_lag = shortest = paper.longest_lag
    else:
        lags = {formula: {} for formula in paper.lags}
        max_lag = None
        shortest = FEWEST_STEPS * max(steps)
    # Any system takes about as many steps as the paper's. A run that would be too short has fewer replicas instead.
    wanted = paper.time * budget * model.scales.dt / papers_system.scales.dt
    time = max(wanted, shortest)
    replicas = max(round(REPLICAS * wanted / time), FEWEST_REPLICAS)
    print(f"The figures use fresh runs of {name}: {replicas} replicas for a time of {time:.4g},")
    print(f"at dt = {', '.join(f'{step:g}' for step in steps)}.")
    print('The paragraphs that begin "In the stored runs" do not describe them.')
    path = None if checkpoint is None else str(checkpoint)
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
        study = sweep(model, steps, time=time, replicas=replicas, max_lag=max_lag, seed=seed, checkpoint=path)
    for run in study.runs:
        for warning in run.warnings:
            print(f"Warning at dt = {run.dt:g}: {warning}")
    return Experiment(study, False, lags, min(budget, 1))


def _time_steps(dt: Any, system: System) -> list[float]:
    if dt is None:
        return [float(f"{fraction * system.scales.dt:.2g}") for fraction in STEP_FRACTIONS]
    given = several("dt", list(dt) if isinstance(dt, tuple | np.ndarray) else dt)
    steps = sorted(checks.positive("dt", number("dt", step)) for step in given)
    if len(steps) < 2:
        raise ValueError('dt must list two or more time steps, to fit a line to: -p dt "1e-3, 2e-3, 4e-3"')
    return steps
