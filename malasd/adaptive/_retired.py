"""The parts of release 0.4's controller, written on today's. Nothing imports this module: `_moved.toml` leads here."""

import math
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import as_doubt
from ..estimate import Run
from ..schemes import Scheme
from ..simulation.driver import Driver
from ..simulation.progress import Progress
from ..simulation.settings import Settings
from ..simulation.start import Stage
from ..simulation.track import Track
from ..simulation.workers import Workers
from ..systems import System
from . import conclusion, controller, plan, pooling, rounds
from .answer import Answer, answer_from, part_of
from .quantity import SELF_DIFFUSION, combined


def ready(settings: Settings, stages: list[Stage], workers: Workers) -> np.ndarray:
    """The state in which all replicas begin the last of `stages`."""
    return Driver(settings, stages).run_to(workers, 0)


def conclude(runs: list[Run], rtol: float) -> Answer:
    """The answer that these runs give."""
    return answer_from(SELF_DIFFUSION, conclusion.draw_conclusion(SELF_DIFFUSION, runs, rtol), rtol, steps=0)


def share_window(runs: list[Run], rtol: float) -> tuple[list[Run], float]:
    """The runs with one window, and the error that it leaves."""
    shared, bound, _ = pooling.share_window(SELF_DIFFUSION, runs, rtol)
    return shared, bound / 2


def ladder(pilot: Run, scheme: Scheme, rtol: float, steps: float) -> plan.Ladder | None:
    """Time steps that are fine enough for `rtol`, and the time for the smallest."""
    d = combined(pilot)
    size = SELF_DIFFUSION.step_error(pilot, scheme.name, d.value)
    return plan.choose_ladder(pilot, d.stderr, size, scheme, max(rtol * abs(d.value) / 2, 1e-9), steps)


class Campaign:
    """Makes runs, and keeps count of steps and seconds."""

    def __init__(
        self,
        system: System,
        species: str | None,
        rtol: float,
        seed: int,
        seconds: float,
        workers: Workers,
        bar: Progress,
    ) -> None:
        self.system = system
        self.species = species
        self.rtol = rtol
        self.seed = seed
        self.seconds = seconds
        self.workers = workers
        self.bar = bar
        self.deadline = time.monotonic() + seconds
        self.timed = seconds < math.inf
        self.steps = self.count = self.cuts = 0
        self.busy = 1e-9
        self.stiffness = 0.0

    def track(self, scheme: Scheme, dt: float, replicas: int, **options: Any) -> Track:
        seed = int(np.random.SeedSequence([self.seed, self.count]).generate_state(1, np.uint64)[0] >> 16)
        longest = min(options.pop("max_lag", math.inf), self.system.scales.longest, 2**40 * dt)
        self.count += 1
        settings = Settings.of(self.system, dt, longest, replicas, scheme.name, longest, seed=seed, **options)
        return Track(settings, self.workers)

    def extend(self, ends: dict[Track, float]) -> None:
        for track, end in ends.items():
            began, before = time.monotonic(), track.steps
            stop = max(end / track.settings.h, track.done, rounds.FEWEST_STEPS)
            for mark in np.linspace(track.done, stop, rounds.SLICES + 1)[1:]:
                track.driver.run_to(self.workers, math.ceil(mark))
                track.note()
            self.steps += track.steps - before
            self.busy += time.monotonic() - began

    def look(self, track: Track) -> Run:
        return part_of(Run(track.dataset().assign_attrs(stiffness=self.stiffness, warnings="[]")), self.species)

    def conclude(self, tracks: Iterable[Track]) -> Answer:
        return conclude(list(map(self.look, tracks)), self.rtol)

    def curable(self, messages: Iterable[str]) -> list[str]:
        return [message for message in messages if message not in self.system.doubts]

    @property
    def affordable(self) -> float:
        return self.steps / self.busy * (self.deadline - time.monotonic()) if self.timed else math.inf

    def over(self, doubtful: bool) -> bool:
        if self.timed:
            return time.monotonic() > self.deadline
        return doubtful and self.steps * self.system.n * self.system.dim > controller.DOUBTFUL_WORK

    def too_coarse(self, messages: Iterable[str]) -> bool:
        complaint = any(as_doubt(message).scope == "step" for message in messages)
        self.cuts += complaint
        return complaint and self.cuts <= controller.MOST_SHORTENINGS
