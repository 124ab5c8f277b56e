"""The last section of chapters 5 and 6: the paper's figures again, for the reader's own system or time steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from malasd import make_system, plots, sweep
from malasd.batch.inputs.descriptions import named_system
from malasd.batch.inputs.values import number, several
from malasd.common import checks
from malasd.course import paper_figures
from malasd.course.captions import caption
from malasd.systems import System

REPLICAS = 64
FEWEST_REPLICAS = 8  # for an error bar that means something
FEWEST_STEPS = 2000  # of a replica, in a system whose lags are not known beforehand
STEP_FRACTIONS = (0.3, 0.5, 0.7, 1.0, 1.5, 2.5)  # of the step at which MALA rejects a few moves in a hundred
LONGEST_STEP = 0.03  # for the paper's lags: a tenth of its cut-off
LONGEST_LAG = 20  # the paper's
TIME = {"cosine": 2000, "solvated-ion": 36}  # of a replica at a budget of 1: a hundredth of a stored run's
PAPER_LAGS: dict[str, paper_figures.Lags] = {
    "cosine": {"einstein": {"window": (0.2, 0.3)}, "green_kubo": {"cutoff": 0.3}},
    "solvated-ion": {"einstein": {"lag": LONGEST_LAG}, "green_kubo": {"cutoff": 0.3}},
}


@dataclass(frozen=True)
class OwnStudy:
    """The runs that a chapter's parameters ask for.

    Attributes:
        system: What to simulate.
        steps: The time steps, the smallest first.
        options: The other arguments of `sweep`.
        lags: For each formula, the arguments that fix its lags. They are empty where each run chooses its own.
    """

    system: System
    steps: list[float]
    options: dict[str, Any]
    lags: paper_figures.Lags

    def redraw(self, chapter: str, first: int) -> None:
        """Make the runs, draw the paper's figures, and print D at a time step of zero.

        Args:
            chapter: The chapter's number.
            first: The number of the first figure within it.
        """
        print(f"{self.options['replicas']} replicas for a time of {self.options['time']:.4g}, at dt = {self.steps}")
        study = sweep(self.system, self.steps, **self.options)
        for place, words in enumerate(self._draw(study), first):
            caption(f"{chapter}.{place}", f"{words} From fresh runs.", alt=words)
        for formula, name in plots.LABELS.items():
            print(f"D at dt = 0, by {name}: {study.extrapolate(formula, **self.lags[formula])}")

    def _draw(self, study: Any) -> Iterator[str]:
        self.system.plot()
        yield "The potential energy of your system."
        paper_figures.motion(study)
        yield "The mean squared displacement against time, and the rejection rate against the time step."
        finest = study.runs[0]
        paper_figures.memory(finest, until=finest.green_kubo(**self.lags["green_kubo"]).cutoff)
        yield "The force autocorrelation against the lag, on two scales."
        paper_figures.affine_fits(study, self.lags, count=max(len(self.steps) // 2, 2))
        yield "D by both formulas against the time step, with lines fitted to the smaller steps."


def own_study(example: str, system: Any, dt: Any, budget: float, seed: int, checkpoint: Any = None) -> OwnStudy | None:
    """Check a chapter's parameters, and plan the runs that they ask for. Nothing is simulated yet.

    Args:
        example: The chapter's own system: "cosine" or "solvated-ion".
        system: A system, or its description as papermill passes it.
        dt: The time steps, as a list or as text with commas. None leaves them to the system.
        budget: Multiplies the work. At 100 a run is as long as a stored one.
        seed: Of the runs.
        checkpoint: A file from which interrupted runs carry on, or None.

    Returns:
        The plan, or None if the system is the chapter's own and no steps are given.

    Examples:
        >>> from malasd import course
        >>> course.own_study("cosine", "cosine", "2e-3, 1e-3", budget=1, seed=1).steps
        [0.001, 0.002]
    """
    model = system if isinstance(system, System) else named_system(system)[1]
    if model.species:
        raise ValueError("system is a mixture, but these figures have room for one D: use malasd sweep")
    papers_system = make_system(example)
    if model == papers_system and dt is None:
        return None
    steps = _time_steps(dt, model)
    as_in_paper = model == papers_system and max(steps) <= LONGEST_STEP
    # Any system takes about as many steps as the paper's. A run that would be too short has fewer replicas instead.
    wanted = TIME[example] * budget * model.scales.dt / papers_system.scales.dt
    time = max(wanted, LONGEST_LAG if as_in_paper else FEWEST_STEPS * max(steps))
    options = {
        "time": time,
        "replicas": max(round(REPLICAS * wanted / time), FEWEST_REPLICAS),
        "max_lag": LONGEST_LAG if as_in_paper else None,
        "seed": seed,
        "checkpoint": None if checkpoint is None else str(checkpoint),
    }
    return OwnStudy(model, steps, options, PAPER_LAGS[example] if as_in_paper else {name: {} for name in plots.LABELS})


def _time_steps(dt: Any, system: System) -> list[float]:
    if dt is None:
        return [float(f"{fraction * system.scales.dt:.2g}") for fraction in STEP_FRACTIONS]
    given = several("dt", list(dt) if isinstance(dt, tuple | np.ndarray) else dt)
    steps = sorted(checks.positive("dt", number("dt", step)) for step in given)
    if len(steps) < 2:
        raise ValueError('dt must list two or more time steps, to fit a line to: -p dt "1e-3, 2e-3, 4e-3"')
    return steps
