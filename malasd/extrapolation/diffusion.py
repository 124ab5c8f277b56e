"""`self_diffusion`: D for the continuous dynamics, to a requested tolerance, by simulation alone.

Pilot runs find how long the motion takes to become diffusive and how coarse a time step is. Then the second-order
scheme runs at three time steps, the smallest chosen so that what extrapolation leaves of its bias is well below the
tolerance, for longer and longer until the interval is narrow enough.
"""

import math
import time
import warnings
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import xarray as xr

from .. import checks
from ..errors import ReliabilityWarning
from ..estimate import Estimate, from_blocks
from ..estimate.run import Run
from ..simulation import measure
from ..simulation.progress import Progress
from ..simulation.settings import Settings, draw_seed
from ..systems import System
from .series import ASYMPTOTIC, POOR_FIT, Extrapolation, coarseness, natural_size, powers_of, to_zero
from .study import Study

RATIO, SHARES = 1.7, (1.0, 0.3, 0.25)  # between time steps, and of the time that each gets
GROWTH = 6  # of the work from one round to the next, at most, so that its duration can be foreseen
LAGS = 3  # a run lasts at least this many times the end of its window, so that it can see the curve stay level
HOPELESS = 3e10  # steps times coordinates of a pilot that has still seen no diffusion


@dataclass(frozen=True, repr=False, eq=False)
class Answer(Estimate):
    """D at dt = 0. `budget` splits the standard error by source; the parts add in quadrature."""

    converged: bool = False
    budget: dict[str, float] = field(default_factory=dict)
    steps: int = 0
    seed: int = 0
    study: Any = None
    fit: Any = None
    warnings: tuple[str, ...] = ()  # if not converged, these say what more it would need

    def plot(self, ax: Any = None) -> Any:
        """The runs against dt, the fit, and the interval at dt = 0."""
        from .. import plots

        return plots.answer(self, ax)

    def report(self) -> str:
        low, high = self.interval()
        parts = ", ".join(f"{name.replace('_', ' ')} {error:.2g}" for name, error in self.budget.items())
        lines = [
            f"D = {self}, 95% interval {low:.5g} to {high:.5g}{'' if self.converged else ' (not converged)'}",
            f"standard error by source: {parts}",
            f"{self.steps:.2g} steps; {self.study.scheme} at dt = {', '.join(f'{dt:g}' for dt in self.study.dt)}; "
            f"seed {self.seed}",
        ]
        return "\n".join(lines + [f"warning: {message}" for message in self.warnings])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.report())


class _Campaign:
    """Makes the runs, and keeps count of steps and seconds."""

    def __init__(self, system: System, seed: int, seconds: float, executor: Any, bar: Progress) -> None:
        self.system, self.seed, self.executor, self.bar = system, seed, executor, bar
        self.deadline, self.steps, self.count, self.rate = time.monotonic() + seconds, 0, 0, 0.0
        self.replicas = 64 if system.n <= 100 else 16

    def run(self, scheme: str, dt: float, duration: float, copies: int = 1) -> Run:
        seed = int(np.random.SeedSequence([self.seed, self.count]).generate_state(1, np.uint64)[0] >> 16)
        settings = Settings.of(self.system, dt, max(duration, 8 * dt), self.replicas * copies, scheme, seed=seed)
        began = time.monotonic()
        data, steps = measure(settings, self.executor, None, self.bar)
        self.steps, self.count = self.steps + steps, self.count + 1
        self.rate = max(0.7 * self.rate, steps / (time.monotonic() - began))
        return Run(data)

    def affordable(self) -> float:
        """Steps that can be taken before the deadline."""
        return 0.85 * self.rate * (self.deadline - time.monotonic())


def self_diffusion(
    system: System,
    *,
    rtol: float = 1e-2,
    seed: int | None = None,
    max_seconds: float | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Answer:
    """The self-diffusion coefficient of the continuous dynamics, with every source of error inside its interval.

    Goes on until the 95% interval's half-width is at most `rtol` times the value. If `max_seconds` runs out first, it
    returns what it has, with `converged` false and a warning that says what more it would need.
    """
    if not checks.positive("rtol", rtol) < 1:
        raise ValueError(f"rtol is a fraction of the value, such as 0.01, not {rtol:g}")
    seconds = math.inf if max_seconds is None else checks.positive("max_seconds", max_seconds)
    seed = draw_seed() if seed is None else checks.whole("seed", seed, 0)
    Settings.of(system, 1.0, 1.0)  # checks the system
    with Progress(progress) as bar:
        campaign = _Campaign(system, seed, seconds, executor, bar)
        pilot = _pilot(campaign)
        answer = _conclude([pilot], campaign, rtol) if pilot.warnings else _produce(campaign, pilot, rtol)
    for message in answer.warnings:
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    return answer


def _pilot(campaign: _Campaign) -> Run:
    """The first run that needs no warning, or the last that there is time for."""
    system, own = campaign.system, campaign.system.scales
    dt, duration = own.dt, 300 * own.dt
    while True:
        run = campaign.run("hmc", dt, duration)
        untimed = campaign.count == 1 and time.monotonic() < campaign.deadline < math.inf  # it was mostly compilation
        if run.rejection_rate.value > 0.15:
            dt *= 0.7 * (0.1 / run.rejection_rate.value) ** (2 / 3)
        elif not run.warnings and duration >= LAGS * run.plateau.needed and not untimed:
            return run
        steps = campaign.replicas * duration / dt
        growth = 3.0 if untimed else min(3.0, campaign.affordable() / steps)
        if growth < 1 or campaign.steps * system.n * system.dim > HOPELESS and campaign.deadline == math.inf:
            return run
        duration *= growth


def _produce(campaign: _Campaign, pilot: Run, rtol: float) -> Answer:
    d, share = combined(pilot).value, einstein_share(pilot)
    # Two free terms would cost ten times as much. With one, about three times the next term survives the fit.
    allowed = 0.35 * rtol / 2 * abs(d) / (3 * natural_size(d, share) + 1e-300)
    unit = pilot.dt / coarseness(pilot)
    coarsest = unit * 0.8 * ASYMPTOTIC / RATIO**2
    smallest = min(unit * allowed ** (1 / powers_of(pilot.system, "hmc-barker")[1]), coarsest)
    made: dict[float, list[Run]] = {}
    answer, duration, shortest = _conclude([pilot], campaign, rtol), pilot.time, pilot.time
    while True:
        ladder = [(float(f"{smallest * RATIO**k:.2g}"), part) for k, part in enumerate(SHARES)]
        cost = sum(2 * campaign.replicas * part / dt for dt, part in ladder)
        if campaign.affordable() < cost * max(1.5 * shortest, 0.2 * duration):
            if made or smallest * RATIO > coarsest:
                return answer
            smallest *= RATIO  # a coarse ladder says more than the pilot alone
            continue
        duration = min(duration, campaign.affordable() / cost)
        # Long runs are split among more replicas, which more cores can share.
        copies = int(np.clip(duration / (300 * pilot.plateau.needed), 1, 16))
        for dt, part in ladder:
            run = campaign.run("hmc-barker", dt, max(part * duration / copies, shortest), copies)
            made.setdefault(dt, []).append(run)
        answer = _conclude(list(map(_pool, made.values())), campaign, rtol)
        if answer.converged:
            return answer
        goal, spent = rtol * abs(answer.value) / 2, answer.study.runs[0]
        shortest = max(shortest, min(LAGS * spent.plateau.needed, 3 * shortest))
        total = spent.time * spent.replicas / campaign.replicas
        bias = answer.budget["time_step"]
        if answer.fit.dropped or answer.fit.p_value < POOR_FIT or (bias > 0.7 * goal and bias > 0.5 * answer.stderr):
            smallest, duration = smallest / RATIO, total
        else:
            wanted = 1.1 * (answer.stderr**2 - bias**2) / max(goal**2 - bias**2, goal**2 / 2)
            duration = total * float(np.clip(wanted - 1, 1.0 if answer.warnings[1:] else 0.25, GROWTH))


def einstein_share(run: Run) -> float:
    """The two formulas have independent noise, in proportion to D and to 1 - D. This weighs them accordingly."""
    d = float(np.clip(run.blocks("einstein").mean(), 0, 1))
    return round((1 - d) ** 2 / (d**2 + (1 - d) ** 2), 2)


def combined(run: Run, share: float | None = None) -> Estimate:
    share = einstein_share(run) if share is None else share
    return from_blocks(share * run.blocks("einstein") + (1 - share) * run.blocks("green_kubo"), run.data["weight"])


def _pool(runs: list[Run]) -> Run:
    """Independent runs at one time step as one: block by block, each lag weighted by its number of origins."""
    longest = max(runs, key=lambda run: run.data.attrs["max_lag"]).data
    lag = longest["lag"].values
    variables: dict[str, Any] = {"weight": ("block", sum(run.data["weight"].values for run in runs))}
    for name, variable in longest.drop_vars(["final", "weight"]).data_vars.items():
        total, mass = np.zeros(variable.shape), np.zeros(variable.shape)
        for run in runs:
            values, weight, where = run.data[name].values, run.replicas * run.time, cast(Any, ...)
            if "lag" in variable.dims:  # a shorter run has only some of the lags, and one of its own at the end
                shared, ours, theirs = np.intersect1d(lag, run.data["lag"].values, return_indices=True)
                origins = (1 - 0.9 * shared / run.time).reshape(-1, *[1] * (values.ndim - 2))
                values, weight, where = values[:, theirs], weight * origins, np.s_[:, ours]
            total[where] += weight * values
            mass[where] += weight
        variables[str(name)] = variable.dims, total / mass
    count = sum(run.replicas for run in runs)
    pooled = {"replicas": count, "time": sum(run.replicas * run.time for run in runs) / count, "start": "pooled"}
    attrs = {key: value for key, value in longest.attrs.items() if key not in ("warnings", "seed")}
    return Run(xr.Dataset(variables, {"lag": lag}, attrs | pooled))


def _conclude(runs: list[Run], campaign: _Campaign, rtol: float) -> Answer:
    # A run that misses the transient by chance gets an early window, so a small error, and would end the search.
    earliest = float(np.median([run.data["lag"].values[run.plateau.start] for run in runs]))
    study = Study([Run(run.data.assign_attrs(earliest_window=earliest)) for run in runs])
    share = einstein_share(study.runs[0])
    estimates = [combined(run, share) for run in study.runs]
    fit: Extrapolation = to_zero(study.runs, estimates, share, free=1)
    used = study.runs[: len(fit.used)]
    left = [
        w * min(max(run.plateau.bias, 0.3), 10) * e.stderr
        for w, run, e in zip(fit.weights, used, estimates, strict=False)
    ]
    budget = {"sampling": fit.sampling_error, "time_step": fit.model_error, "finite_lag": abs(sum(left))}
    total = Estimate(fit.value, math.hypot(*budget.values()), fit.dof)
    half = total.interval()[1] - total.value
    doubts = [f"at dt = {run.dt:g}, {message}" for run in used for message in run.warnings]
    if half > rtol * total.value or doubts:
        # Noise falls with longer runs, and the time-step error with smaller steps.
        goal = max(rtol * abs(total.value) * total.stderr / max(half, 1e-300), 1e-30)
        longer = max(math.hypot(budget["sampling"], budget["finite_lag"]) / goal, 1) ** 2
        finer = max(2 * budget["time_step"] / goal, 1) ** (1 / fit.powers[min(len(used) - 1, 1)])
        steps = campaign.steps * max(longer * finer - 1, 1)
        doubts.insert(
            0,
            f"not converged: the 95% interval is ± {half:.2g}, and rtol asks for ± {rtol * abs(total.value):.2g}. "
            f"That needs {'at least' if doubts else 'about'} {steps:.1g} more steps, "
            f"or {steps / campaign.rate:.2g} more seconds",
        )
    extras = {"budget": budget, "steps": campaign.steps, "seed": campaign.seed, "study": study, "fit": fit}
    return Answer(total.value, total.stderr, total.dof, converged=not doubts, warnings=tuple(doubts), **extras)  # type: ignore[arg-type]
