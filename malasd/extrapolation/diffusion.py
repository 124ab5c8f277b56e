"""`self_diffusion`: D for the continuous dynamics, to a requested tolerance, by simulation.

A pilot run finds how long the motion takes to become diffusive, and how coarse a time step is. From its last positions,
runs at three time steps then go on side by side until the interval is narrow enough, or the time is up.
"""

import math
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks, schemes
from ..engine import Stepper
from ..errors import BlowUpError, ReliabilityWarning
from ..estimate import Run
from ..estimate.curves import BLOCKS
from ..estimate.run import check_species
from ..simulation.progress import Progress
from ..simulation.settings import FORGET, Settings, check_system, draw_seed
from ..simulation.track import Track
from ..simulation.workers import Workers
from ..systems import System
from . import plan
from .answer import Answer, conclude
from .contradiction import contradiction
from .series import POOR_FIT

FIRST_STEPS = 300  # of a pilot, and the fewest of any run
REJECTED = 0.15  # of a pilot's moves, at most; beyond it the series in dt fails
STRETCH = 1.5  # times the end of the window: stretches of time so long are as good as independent
SLICES = 16  # of each round: the runs take turns by them, and can be cut into stretches between them
LEAST_GROWTH, MOST_GROWTH = 1.15, 6  # of a round: smaller ones would stop on a lucky error, and larger ones overshoot
HOPELESS = 3e10  # steps times coordinates, after which a warning is taken to be incurable
MOST_CUTS = 5  # times that the steps may be shortened because a run complains of them
SPARE = 0.03  # of `max_seconds`: too little for another round


class _Campaign:
    """Makes the runs, and keeps count of steps and seconds."""

    def __init__(
        self, system: System, species: str | None, seed: int, seconds: float, workers: Workers, bar: Progress
    ) -> None:
        self.system, self.species, self.seed, self.workers, self.bar = system, species, seed, workers, bar
        self.seconds, self.deadline = seconds, time.monotonic() + seconds
        self.steps, self.busy, self.count, self.cuts = 0, 1e-9, 0, 0
        self.needed: dict[Track, float] = {}

    def track(self, scheme: schemes.Scheme, dt: float, replicas: int, **options: Any) -> Track:
        seed = int(np.random.SeedSequence([self.seed, self.count]).generate_state(1, np.uint64)[0] >> 16)
        longest = min(options.pop("max_lag", math.inf), self.system.scales.longest, 2**40 * dt)
        settings = Settings.of(self.system, dt, longest, replicas, scheme.name, longest, seed=seed, **options)
        began = time.monotonic()
        if not self.workers.outside:
            Stepper.of(self.system, dt, scheme).compile()
        self.deadline += time.monotonic() - began
        began, track = time.monotonic(), Track(settings, self.workers)
        self.count, self.steps, self.busy = (
            self.count + 1,
            self.steps + track.steps,
            self.busy + time.monotonic() - began,
        )
        return track

    def extend(self, ends: dict[Track, float]) -> None:
        """Take the tracks to these times together, or as far as the deadline allows."""
        marks = {
            t: np.linspace(t.done, max(end / t.settings.h, t.done, FIRST_STEPS), SLICES + 1) for t, end in ends.items()
        }
        total = self.steps + round(sum(t.settings.replicas * (mark[-1] - mark[0]) for t, mark in marks.items()))
        for k in range(1, SLICES + 1):
            for track, mark in marks.items():
                began, others = time.monotonic(), self.steps - track.steps
                for _ in track.extend(math.ceil(mark[k])):
                    self.bar.reach(others + track.steps, total)
                    if time.monotonic() > self.deadline:
                        break
                track.note()
                self.steps, self.busy = others + track.steps, self.busy + time.monotonic() - began
            if time.monotonic() > self.deadline:
                return

    def look(self, track: Track) -> Run:
        """The run so far. Too few replicas for an error bar are cut into stretches, as many as its window allows."""
        most = max(BLOCKS // track.settings.replicas, 1)
        needed = self.needed.get(track) or max(self.needed.values(), default=track.time / plan.LAGS)
        stretches = int(np.clip(track.time / (STRETCH * needed), min(most, 2), min(most, SLICES / 2)))
        data = track.dataset(stretches)
        run = Run(data.sel(species=self.species) if self.species else data)
        self.needed[track] = run.plateau.needed
        return run

    @property
    def affordable(self) -> float:
        """Steps that can be taken before the deadline."""
        return (
            self.steps / self.busy * (self.deadline - SPARE * self.seconds / 2 - time.monotonic())
            if self.timed
            else math.inf
        )

    @property
    def timed(self) -> bool:
        return self.seconds < math.inf

    def over(self, doubtful: bool) -> bool:
        if self.timed:
            return time.monotonic() > self.deadline - SPARE * self.seconds
        return doubtful and self.steps * self.system.n * self.system.dim > HOPELESS

    def too_coarse(self, messages: Any) -> bool:
        """Whether to start again with shorter steps."""
        complaint = any("shorten dt" in message for message in messages)
        self.cuts += complaint
        return complaint and self.cuts <= MOST_CUTS


def self_diffusion(
    system: System,
    *,
    rtol: float = 1e-2,
    scheme: str | None = None,
    species: str | None = None,
    seed: int | None = None,
    max_seconds: float | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Answer:
    """The self-diffusion coefficient of the continuous dynamics, with every source of error inside its interval.

    Args:
        rtol: It goes on until the 95% interval's half-width is at most this times the value.
        scheme: By default one is chosen for the system. The answer says which, and why.
        species: Of a mixture, the one whose D is wanted.
        max_seconds: If these run out first, compilation aside, it returns the best answer that they bought, with
            `converged` false and a warning that says what more it would need.
    """
    if not checks.positive("rtol", rtol) < 1:
        raise ValueError(f"rtol is a fraction of the value, such as 0.01, not {rtol:g}")
    seconds = math.inf if max_seconds is None else checks.positive("max_seconds", max_seconds)
    seed = draw_seed() if seed is None else checks.whole("seed", seed, 0)
    with Progress(progress) as bar, Workers(executor) as workers:
        campaign = _Campaign(system, species, seed, seconds, workers, bar)
        check_system(system)
        check_species(system, species)
        name, reason = plan.choose_scheme(system) if scheme is None else (scheme, "it was asked for")
        answer = _search(campaign, schemes.find(name), rtol)
    doubts = list(answer.warnings)
    if not doubts and (message := contradiction(system, answer, species)):
        doubts.append(message)
    if doubts or not answer.converged:
        doubts.insert(0, _shortfall(answer, campaign, rtol, bool(doubts)))
    for message in doubts:
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    reason = reason if answer.scheme == schemes.find(name).name else "there was no time for more than the pilot run"
    return replace(answer, converged=not doubts, warnings=tuple(doubts), steps=campaign.steps, seed=seed, reason=reason)


def _search(campaign: _Campaign, scheme: schemes.Scheme, rtol: float) -> Answer:
    track, pilot = _pilot(campaign, scheme)
    answer = conclude([pilot], rtol)
    if pilot.warnings or campaign.over(False):
        return answer
    if (planned := plan.ladder(pilot, scheme, rtol, campaign.affordable)) is None:  # time for a longer pilot, no more
        campaign.extend({track: track.time + campaign.affordable / pilot.replicas * track.settings.h})
        return conclude([campaign.look(track)], rtol)

    (steps, wanted), shortest = planned, plan.shortest(pilot)
    copies = plan.copies(pilot, wanted)
    options: dict[str, Any] = {"max_lag": 100 * pilot.plateau.needed}
    if campaign.system.melts:  # copies of one configuration need time to part
        burn_in = FORGET * (pilot.plateau.needed if copies > 1 else min(campaign.system.scales.fast, shortest / 30))
        options |= {"initial": np.tile(pilot.final, (copies, 1, 1)), "burn_in": burn_in}
    tracks = {pilot.dt: track} if pilot.scheme == scheme.name and copies == 1 else {}
    duration = min(wanted / 2, MOST_GROWTH**2 * pilot.time * pilot.replicas)
    while True:
        ends, replicas = {}, pilot.replicas * copies
        try:
            for dt, share in zip(steps, plan.SHARES, strict=True):
                tracks[dt] = tracks.get(dt) or campaign.track(scheme, dt, replicas, **options)
                ends[tracks[dt]] = max(share * duration / tracks[dt].settings.replicas, shortest, tracks[dt].time)
            cost = sum((end - track.time) / track.settings.h * track.settings.replicas for track, end in ends.items())
            part = min(1.0, campaign.affordable / max(cost, 1))
            campaign.extend({track: track.time + part * (end - track.time) for track, end in ends.items()})
        except BlowUpError:
            steps = [float(f"{steps[0] / plan.RATIO:.2g}"), *steps[:-1]]
            continue
        latest = conclude(list(map(campaign.look, ends)), rtol)
        if campaign.over(bool(latest.warnings)) or latest.converged:
            # The deadline may have caught a new run too young to say anything.
            return answer if latest.warnings and not answer.warnings and campaign.timed else latest
        answer, finest = latest, latest.study.runs[0]
        goal, bias = rtol * answer.value / 2, answer.budget["time_step"]
        needed = max(plan.shortest(run) for run in answer.study.runs if run.warnings or run is finest)
        shortest, duration = max(shortest, min(needed, 3 * shortest)), finest.time * finest.replicas
        spoilt = answer.fit.dropped or answer.fit.p_value < POOR_FIT or campaign.too_coarse(answer.warnings)
        if (spoilt or bias > max(0.7 * goal, 0.5 * answer.stderr)) and campaign.affordable > 2 * campaign.steps:
            steps = [float(f"{steps[0] / plan.RATIO:.2g}"), *steps[:-1]]
        else:
            half = (answer.interval()[1] - answer.value) / 2
            growth = 1.05 * (half**2 - bias**2) / max(goal**2 - bias**2, goal**2 / 2, 1e-300)
            duration *= float(np.clip(growth, 1.5 if answer.warnings else LEAST_GROWTH, MOST_GROWTH))


def _pilot(campaign: _Campaign, scheme: schemes.Scheme) -> tuple[Track, Run]:
    """Goes on until it needs no warning, or there is no time or no hope left."""
    # Barker's rule rejects a half at any step, which hides how coarse that is.
    system, scheme = campaign.system, schemes.find("hmc") if scheme.rule == schemes.BARKER else scheme
    dt, track, end = plan.first_step(system, scheme), None, 0.0
    while True:
        try:
            track = track or campaign.track(scheme, dt, plan.first_replicas(system))
            campaign.extend({track: end})
        except BlowUpError:
            dt, track = dt / 2, None
            continue
        run = campaign.look(track)
        rejected = run.rejection_rate.value
        if system.doubts or campaign.over(True):
            return track, run
        if rejected > REJECTED or campaign.too_coarse(run.warnings):
            dt, track, end = dt * min(0.5, 0.7 * (0.1 / max(rejected, 1e-9)) ** (2 / 3)), None, 0.0
        elif campaign.cuts > MOST_CUTS or (not run.warnings and run.time >= plan.shortest(run)):
            return track, run
        else:
            end = run.time * float(np.clip(1.05 * plan.shortest(run) / run.time, 1.6 if run.warnings else 1.1, 3))


def _shortfall(answer: Answer, campaign: _Campaign, rtol: float, doubtful: bool) -> str:
    half, asked, budget = answer.interval()[1] - answer.value, rtol * answer.value, answer.budget
    if campaign.system.doubts or half <= asked:
        return f"not converged: D = {answer} cannot be trusted, whatever its error bar says"
    # Noise falls with longer runs, and the time-step error with smaller steps.
    goal = max(asked * answer.stderr / half, 1e-3 * rtol * answer.stderr)
    longer = max(math.hypot(budget["sampling"], budget["finite_lag"]) / goal, 1) ** 2
    finer = max(2 * budget["time_step"] / goal, 1) ** (1 / answer.fit.powers[min(len(answer.fit.used) - 1, 1)])
    more = max(longer * finer - 1, 0.2)
    return (
        f"not converged: the 95% interval is ± {half:.2g}, and rtol asks for ± {asked:.2g}. That needs "
        f"{'at least' if doubtful else 'about'} {more * campaign.steps:.1g} more steps, "
        f"or {more * campaign.busy:.2g} more seconds"
    )
