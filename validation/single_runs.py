"""Counts how often 95% intervals hold the true value: the trials for one seed, and the tally of many."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import stats

from malasd import exact
from malasd.extrapolation import sweep
from malasd.extrapolation.answers import self_diffusion
from malasd.runs.estimate import Estimate
from malasd.runs.simulation import simulate
from malasd.systems import Periodic, System, cosine
from panel import DESIGN, PANEL, Known

Row = dict[str, Any]
FEWEST_KEPT = 10  # results, for a row's count to say anything
LEAST_KEPT = 0.8  # of an ordinary system's results must come without a warning
LARGEST_MEAN, LARGEST_ERROR = 1, 5  # standard errors
CHANCE = 1e-3  # that an honest interval fails the check of its row


class Circle(NamedTuple):
    system: System
    dt: float  # a coarse step
    time: float  # the shortest at which 64 replicas are sound
    rtol: float


@functools.cache
def circles() -> dict[str, Circle]:
    return {
        "cosine": Circle(cosine(), 5e-3, 3, 0.02),
        "asymmetric": Circle(Periodic("sin(2*pi*q/3) + 0.5*cos(4*pi*q/3 + 1)", length=3, beta=1.7), 2e-2, 40, 0.1),
        "two wells": Circle(Periodic("1.5*cos(4*pi*q) + 0.5*sin(2*pi*q + 0.5)"), 2e-3, 6, 0.1),
    }


_exact = functools.cache(exact.self_diffusion)


def row(trial: str, system: str, seed: int, estimate: Estimate, truth: float, warned: bool, error: float = 0) -> Row:
    low, high = estimate.interval()
    found = {"value": estimate.value, "stderr": estimate.stderr, "low": low, "high": high}
    return {
        "trial": trial,
        "system": system,
        "seed": seed,
        **found,
        "truth": truth,
        "truth_stderr": error,
        "kept": not warned,
    }


def circle_trials(seed: int) -> Iterator[Row]:
    """Single runs against the scheme's own limit at their step, and values at dt = 0 against the true D."""
    for name, (system, dt, time, rtol) in circles().items():
        for label, replicas, longer in (("8 short", 8, 4), ("64 short", 64, 1), ("64 long", 64, 10)):
            run = simulate(system, dt, time=longer * time, replicas=replicas, seed=seed)
            for formula in run.formulas:
                truth = _exact(system, dt=dt, formula=formula)
                yield row(f"{label}, {formula}", name, seed, run.estimate(formula), truth, bool(run.warnings))
        study = sweep(system, dt * np.array([0.25, 0.5, 1, 1.5]), time=2 * time, seed=seed)
        for formula in study.formulas:
            fit, doubts = study.fit(formula)
            yield row(f"extrapolate, {formula}", name, seed, fit, _exact(system), bool(doubts))
        answer = self_diffusion(system, rtol=rtol, seed=seed)
        yield row("self_diffusion", name, seed, answer, _exact(system), not answer.converged)


def gas_trials(seed: int) -> Iterator[Row]:
    """A single run of the panel's gas, at a step whose bias is far below its noise."""
    gas = DESIGN["gas"]
    run = simulate(gas.build(), 1e-3, time=4, replicas=16, scheme="tamed-heun", seed=seed)
    truth, error, _ = cast(Known, gas.truth)
    for formula in run.formulas:
        yield row(f"16 short, {formula}", "gas", seed, run.estimate(formula), truth, bool(run.warnings), error)


def stored_panel(folder: Path) -> pd.DataFrame:
    """The panel's answers, with the true values and the half to which each belongs."""
    answers = pd.read_csv(folder / "panel_answers.csv").merge(pd.read_csv(folder / "panel_truths.csv"), on="system")
    answers = answers.sort_values("system", key=lambda names: names.map(list(PANEL).index), kind="stable")
    return answers.assign(kept=answers["converged"], half=np.where(answers["system"].isin(DESIGN), "design", "blind"))


def tally(rows: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """Of the results that gave no warning: how many intervals held, and the mean and worst error in standard errors.

    Where the true value has an error of its own, that is added in quadrature.
    """
    kept = rows["kept"].astype(bool)
    errors = ((rows["value"] - rows["truth"]) / np.hypot(rows["stderr"], rows["truth_stderr"])).where(kept)
    allowed = (rows["high"] - rows["value"]) / rows["stderr"]
    scored = rows.assign(kept=kept, held=errors.abs() <= allowed, error=errors, size=errors.abs())
    return scored.groupby(by, sort=False).agg(
        runs=("kept", "size"), kept=("kept", "sum"), held=("held", "sum"), mean=("error", "mean"), worst=("size", "max")
    )


def failures(counts: pd.DataFrame) -> list[str]:
    """A line for each way in which a row of a `tally` is not what honest intervals would give.

    Examples:
        >>> import pandas as pd
        >>> failures(pd.DataFrame({"runs": 20, "kept": 20, "held": 12, "mean": 0.1, "worst": 3.0}, index=["gas"]))
        ['gas: only 12 of 20 intervals held']
    """
    found = []
    for name, count in counts.iterrows():
        kept, held = int(count["kept"]), int(count["held"])
        if kept < max(FEWEST_KEPT, LEAST_KEPT * count["runs"]):
            found.append(f"{name}: only {kept} of {count['runs']:.0f} results came without a warning")
        if stats.binom.cdf(held, kept, 0.95) < CHANCE:
            found.append(f"{name}: only {held} of {kept} intervals held")
        if abs(count["mean"]) > LARGEST_MEAN:
            found.append(f"{name}: the mean error is {count['mean']:.1f} standard errors")
        if count["worst"] > LARGEST_ERROR:
            found.append(f"{name}: one result is {count['worst']:.1f} standard errors off")
    return found
