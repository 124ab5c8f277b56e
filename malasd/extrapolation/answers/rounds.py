"""Carries out a `Plan`: makes and lengthens the runs, keeps count of steps and seconds, and stores all that."""

import dataclasses
import math
import time
from typing import Any

import numpy as np

from malasd.runs.estimate import Run
from malasd.runs.simulation.checkpoint import Checkpoint, Position
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.running import BRIEF_TAMED
from malasd.runs.simulation.settings import FORGET, Settings
from malasd.runs.simulation.track import Track
from malasd.runs.simulation.workers import Workers
from malasd.systems.survey.pairs import lifetime

from .controller import Accounts, Request
from .plan import WINDOWS_IN_A_RUN, Plan

PROBE_STEPS, FEWEST_STEPS = 2, 300  # of a probe, and of any other run
READABLE_STEPS = 16  # of a run that a deadline cut short: fewer give no curve
BRIEF_STEPS = 10  # of the coarsest run, in the shortest lag that an extrapolation may read
SLICES = 16  # of each round: the runs take turns by them, and can be cut into stretches between them
ENOUGH_BLOCKS = 32  # fewer replicas are cut into stretches of time, to make up so many
MOST_STRETCHES = 8
STRETCH_LENGTH = 1.5  # times the end of the window, or a pair's lifetime: such stretches are as good as independent
SHORT_MEMORY = 1 / 3  # of the window: the least that counts in its place for a run that stops short
LAG_RANGE = 1000  # times the end of the pilot's window: the longest lag of the runs that follow
SPARE_TIME = 0.03  # of `max_seconds`: too little for another round


class Rounds:
    """The runs of one search. `plan` is the round under way, and `marks` are the steps where each run pauses in it."""

    def __init__(
        self, request: Request, seed: int, seconds: float, workers: Workers, bar: Progress, store: Checkpoint | None
    ) -> None:
        self.request = request
        self.seed = seed
        self.workers = workers
        self.bar = bar
        self.store = store
        self.seconds = seconds
        self.deadline = time.monotonic() + seconds
        self.plan: Plan | None = None
        self.tracks: list[Track] = []
        self.options: list[dict[str, Any]] = []  # from which each track's settings are made
        self.marks: list[list[int]] = []
        self.origin: np.ndarray | None = None  # the positions from which new runs of a fluid start
        self.made = 0  # runs so far, each with a seed of its own
        self.dropped_steps = 0  # of the runs that are no longer kept
        self.busy = 1e-9  # seconds spent on steps

    @property
    def steps(self) -> int:
        return self.dropped_steps + sum(track.steps for track in self.tracks)

    @property
    def accounts(self) -> Accounts:
        left = self.deadline - SPARE_TIME * self.seconds - time.monotonic() if self.seconds < math.inf else math.inf
        return Accounts(self.steps, self.busy, max(self.steps, 1) / self.busy * left)

    def begin(self, plan: Plan) -> None:
        """Keep the runs that `plan` can use, make those that it lacks, and mark out the round."""
        last = self.plan or plan
        if (plan.phase, plan.restarts) != (last.phase, last.restarts) and self.request.system.melts:
            shape = (last.replicas, self.request.system.n, self.request.system.dim)
            self.origin = self.tracks[0].positions.reshape(shape) * self.request.system.length
        alike = (plan.scheme, plan.replicas, plan.restarts) == (last.scheme, last.replicas, last.restarts)
        kept = {track.settings.dt: k for k, track in enumerate(self.tracks) if alike and last.phase != "probe"}
        before = self.steps
        options = [self.options[kept[dt]] if dt in kept else self._options(plan, dt) for dt in plan.dt]
        tracks = [
            self.tracks[kept[dt]] if dt in kept else self._track(each, None if plan.independent else self.origin)
            for dt, each in zip(plan.dt, options, strict=True)
        ]
        self.plan, self.tracks, self.options = plan, tracks, options
        self.dropped_steps = before - sum(track.steps for track in tracks)

        fewest = PROBE_STEPS if plan.phase == "probe" else FEWEST_STEPS
        ends = zip(tracks, plan.time, strict=True)
        more = [max(end / track.settings.h, fewest, track.done) - track.done for track, end in ends]
        cost = plan.replicas * sum(more)
        part = min(1.0, max(self.accounts.affordable, 0) / max(cost, 1)) if plan.phase == "ladder" else 1.0
        slices = np.arange(1, SLICES + 1) / SLICES
        self.marks = [
            np.maximum(track.done + np.ceil(part * steps * slices), min(fewest, READABLE_STEPS))
            .astype(np.int64)
            .tolist()
            for track, steps in zip(tracks, more, strict=True)
        ]

    def finish(self) -> None:
        """Run the round to its end, or to the deadline."""
        ahead = (track.driver.warm_up + marks[-1] for track, marks in zip(self.tracks, self.marks, strict=True))
        total = self.dropped_steps + self.tracks[0].settings.replicas * sum(ahead)
        for marks in zip(*self.marks, strict=True):
            for track, mark in zip(self.tracks, marks, strict=True):
                if track.noted < mark:
                    self._extend(track, mark, total)
            if time.monotonic() > self.deadline:
                return

    def runs(self) -> list[Run] | None:
        """As they stood at their last notes, not yet judged. None if one has nothing to show."""
        if not self.plan:
            return None
        fewest = PROBE_STEPS if self.plan.phase == "probe" else READABLE_STEPS
        if min(track.noted for track in self.tracks) < fewest:
            return None
        attributes = {"stiffness": self.plan.stiffness, "warnings": "[]"}
        found = []
        for k, track in enumerate(self.tracks):
            brief = (track.settings.brief or BRIEF_TAMED) * track.settings.dt
            own = {"stops_short": int(self.plan.stops_short(k)), "brief": brief}
            found.append(Run(track.noted_dataset(self._stretches(k)).assign_attrs(attributes | own)))
        return found

    def _extend(self, track: Track, mark: int, total: int) -> None:
        try:
            track.driver.begin(self.deadline)  # drawing the start takes time, but says nothing of the speed of steps
        except TimeoutError:
            return
        began = time.monotonic()
        for _ in track.extend(mark):
            self.busy += time.monotonic() - began
            self.bar.reach(self.steps, total)
            self.save()
            began = time.monotonic()
            if began > self.deadline:
                break
        if track.done:
            track.note()

    def _stretches(self, k: int) -> int:
        """Too few replicas for an error bar are cut into stretches, as many as can be independent."""
        assert self.plan
        track = self.tracks[k]
        end = self.plan.window_end
        if self.plan.stops_short(k):  # it is read only at the early lag
            end = max(self.plan.early_end, SHORT_MEMORY * end)
        length = track.noted * track.settings.h
        most = min(max(ENOUGH_BLOCKS // track.settings.replicas, 1), MOST_STRETCHES, len(track.history))
        memory = max(end or length / WINDOWS_IN_A_RUN, lifetime(self.request.system))
        return int(np.clip(length / (STRETCH_LENGTH * memory), 1, most))

    def _options(self, plan: Plan, dt: float) -> dict[str, Any]:
        request, scales = self.request, self.request.system.scales
        longest = min(scales.longest, 2**40 * dt, LAG_RANGE * plan.window_end if plan.phase == "ladder" else math.inf)
        seed = int(np.random.SeedSequence([self.seed, self.made]).generate_state(1, np.uint64)[0] >> 16)
        self.made += 1
        burn_in = 0.0 if plan.phase == "probe" else None
        if self.origin is not None and not plan.independent:
            burn_in = FORGET * min(scales.fast, 10 * scales.sharp)
            if plan.replicas > len(self.origin):  # copies of one configuration need time to part
                burn_in = FORGET * max(plan.window_end, min(lifetime(self.request.system), plan.time[0]))
        options = {"dt": dt, "time": longest, "max_lag": longest, "replicas": plan.replicas, "scheme": plan.scheme}
        # All the runs of a search have the savings of its first. In an older checkpoint that has none.
        if self.options:
            options["savings"] = self.options[0].get("savings", {})
        else:
            options["savings"] = request.quantity.savings(request.system, request.scheme)
        return options | {"seed": seed, "burn_in": burn_in, "brief": round(BRIEF_STEPS * plan.dt[-1] / dt)}

    def _track(self, options: dict[str, Any], origin: np.ndarray | None) -> Track:
        initial = None if origin is None else np.resize(origin, (options["replicas"], *origin.shape[1:]))
        usual = {name: value for name, value in options.items() if name not in ("brief", "savings")}
        settings = Settings.of(self.request.system, **usual, initial=initial)
        settings = dataclasses.replace(settings, brief=options.get("brief"), **options.get("savings", {}))
        track = self.request.quantity.track(settings, self.workers)
        if not self.workers.outside:
            began = time.monotonic()
            track.driver.compile()
            self.deadline += time.monotonic() - began
        return track

    def save(self, force: bool = False) -> None:
        if not (self.store and self.plan and (force or self.store.is_due)):
            return
        self.store.header["search"] = {
            "plan": dataclasses.asdict(self.plan),
            "options": self.options,
            "marks": self.marks,
            "made": self.made,
            "dropped_steps": self.dropped_steps,
            "busy": self.busy,
            "layouts": [track.driver.layout for track in self.tracks],
        }
        arrays = {} if self.origin is None else {"origin": self.origin}
        for k, track in enumerate(self.tracks):
            if track.driver.has_begun:
                arrays |= {f"{k}/{name}": array for name, array in track.arrays().items()}
            if track.settings.initial is not None:
                arrays[f"{k}/initial"] = track.settings.initial
        self.store.save(Position(arrays=arrays), force=True)

    def restore(self) -> None:
        """Take up the search that the checkpoint holds, if it holds one."""
        if not self.store or "search" not in self.store.header:
            return
        search, arrays = self.store.header["search"], self.store.arrays
        self.options = search["options"]
        self.marks = search["marks"]
        self.made = search["made"]
        self.dropped_steps = search["dropped_steps"]
        self.busy = search["busy"]
        self.origin = arrays.get("origin")
        for k, options in enumerate(self.options):
            own = {name.partition("/")[2]: array for name, array in arrays.items() if name.startswith(f"{k}/")}
            track = self._track(options, own.pop("initial", None))
            if track.driver.layout != search["layouts"][k]:
                raise ValueError(f"the checkpoint {self.store.path} is from another engine: choose another path")
            if own:
                track.restore(own)
            self.tracks.append(track)
        plan = Plan(**search["plan"])  # last, since a plan says that the runs are there
        self.plan = dataclasses.replace(plan, dt=tuple(plan.dt), time=tuple(plan.time))
