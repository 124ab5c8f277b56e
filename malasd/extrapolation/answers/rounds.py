"""Carries out a `Plan`: makes and lengthens the runs, keeps count of steps and seconds, and stores all that."""

import dataclasses
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from malasd import tuning
from malasd.migrations import searches
from malasd.runs.estimate import Run
from malasd.runs.estimate.equilibrium import in_phase
from malasd.runs.simulation.checkpoint import Checkpoint
from malasd.runs.simulation.growing import GrowingRun
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.settings import Settings
from malasd.runs.simulation.start import can_freeze
from malasd.runs.simulation.workers import Workers
from malasd.systems.survey.pairs import lifetime

from .controller import Accounts, Request
from .plan import Plan

STIFFNESS_STEPS = 2
READABLE_STEPS = 16  # of a run that a deadline cut short: fewer give no curve
SLICES = 8  # of each round. A run can be cut into blocks of time where a slice ends
MOST_CUTS = 8  # blocks of time in one replica
LAG_RANGE = 1000  # times the end of the pilot's window: the longest lag of the runs that follow
SPARE_TIME = 0.03  # of `max_seconds`: too little for another round


@dataclass
class Planned:
    """One run of the search."""

    options: dict[str, Any]  # from which its settings are made
    run: GrowingRun
    pauses: list[int]  # the step at which each slice of this round ends


class Rounds:
    """The runs of one search, and `plan`, which is the round under way."""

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
        self.planned: list[Planned] = []
        self.origin: np.ndarray | None = None  # the positions from which new runs of a fluid start
        self.made = 0  # runs so far, each with a seed of its own
        self.dropped_steps = 0  # of the runs that are no longer kept
        self.busy = 1e-9  # seconds spent on steps

    @property
    def growing(self) -> list[GrowingRun]:
        return [each.run for each in self.planned]

    @property
    def steps(self) -> int:
        return self.dropped_steps + sum(run.steps for run in self.growing)

    @property
    def accounts(self) -> Accounts:
        left = self.deadline - SPARE_TIME * self.seconds - time.monotonic() if self.seconds < math.inf else math.inf
        return Accounts(self.steps, self.busy, max(self.steps, 1) / self.busy * left)

    def begin(self, plan: Plan) -> None:
        """Take up `plan`. A run carries on if the plan still has its time step, scheme and replicas."""
        last, system, spent = self.plan or plan, self.request.system, self.steps
        if system.is_fluid and (plan.stage, plan.restarts) != (last.stage, last.restarts):
            q = self.growing[0].positions.reshape(-1, system.n, system.dim)
            if self.request.start and (lasted := in_phase(q % 1, self.request.start)).any():
                q = q[lasted]
            self.origin = system.length * q
        alike = (plan.scheme, plan.replicas, plan.restarts) == (last.scheme, last.replicas, last.restarts)
        kept = {each.options["dt"]: each for each in self.planned if alike and last.stage != "stiffness"}
        planned = [kept.get(dt) or self._new_run(plan, dt) for dt in plan.dt]

        self.plan, self.planned = plan, planned
        self.dropped_steps = spent - sum(run.steps for run in self.growing)
        self._set_pauses(plan)

    def _set_pauses(self, plan: Plan) -> None:
        """Cut what each run lacks of its planned time into equal slices. Near a deadline, all get less alike."""
        fewest = STIFFNESS_STEPS if plan.stage == "stiffness" else tuning.PILOT_STEPS
        done = np.array([run.done for run in self.growing])
        wanted = np.array(plan.time) / [run.settings.h for run in self.growing]
        lacking = np.maximum(np.maximum(wanted, fewest) - done, 0)
        if plan.stage == "production":
            lacking *= np.clip(self.accounts.affordable / max(plan.replicas * lacking.sum(), 1), 0, 1)
        pauses = done[:, None] + np.ceil(np.outer(lacking, np.arange(1, SLICES + 1) / SLICES))
        for each, own in zip(self.planned, np.maximum(pauses, min(fewest, READABLE_STEPS)), strict=True):
            each.pauses = own.astype(np.int64).tolist()

    def finish(self) -> None:
        """Run the round to its end, or to the deadline. All its runs offer their steps to the workers at once."""
        try:  # drawing the start takes time, but says nothing of the speed of steps
            for run in self.growing:
                run.driver.begin(self.deadline)
        except TimeoutError:
            return
        courses = [self._course(each.run, each.pauses) for each in self.planned]
        at_once = len(courses) if self.workers.count > 1 else 1
        while courses:
            began = time.monotonic()
            paused = self.workers.side_by_side([partial(next, course, False) for course in courses], at_once)
            courses = [course for course, more in zip(courses, paused, strict=True) if more]
            self.busy += time.monotonic() - began
            self.bar.reach(self.steps)
            self.save()

    def _course(self, run: GrowingRun, pauses: list[int]) -> Iterator[bool]:
        """Take `run` through its slices. It pauses a few times a second, when the search can be stored."""
        due = time.monotonic() + self.workers.round_seconds
        for pause in pauses:
            if run.summed >= pause:
                continue
            for _ in run.extend(pause):
                if time.monotonic() > self.deadline:
                    break
                if time.monotonic() > due:
                    yield True
                    due = time.monotonic() + self.workers.round_seconds
            if run.done:
                run.take_subtotal()
            if time.monotonic() > self.deadline:
                return

    def runs(self) -> list[Run] | None:
        """As they stood at their last pauses. None if one has nothing to show."""
        if not self.plan:
            return None
        fewest = STIFFNESS_STEPS if self.plan.stage == "stiffness" else READABLE_STEPS
        if min(run.summed for run in self.growing) < fewest:
            return None
        found = []
        for k, run in enumerate(self.growing):
            data = run.dataset(self._cuts(k))
            data.attrs["stiffness"] = self.plan.stiffness
            data.attrs["stops_short"] = int(self.plan.stops_short(k))
            data.attrs["brief"] = self.planned[k].options["short_lag"] * run.settings.dt
            found.append(Run(data))
        return found

    def _cuts(self, k: int) -> int:
        """Too few replicas for an error bar are each cut into so many blocks of time, which outlast the memory."""
        assert self.plan
        run = self.growing[k]
        end = self.plan.window_end
        if self.plan.stops_short(k):  # it is read only at the early lag
            end = max(self.plan.early_end, tuning.SHORT_MEMORY * end)
        length = run.summed * run.settings.h
        most = min(max(tuning.ENOUGH_BLOCKS // run.settings.replicas, 1), MOST_CUTS, run.subtotals)
        memory = max(end or length / tuning.WINDOWS_IN_A_RUN, lifetime(self.request.system))
        return int(np.clip(length / (tuning.BLOCK_LENGTH * memory), 1, most))

    def _new_run(self, plan: Plan, dt: float) -> Planned:
        request, scales = self.request, self.request.system.scales
        origin = None if plan.independent else self.origin
        burn_in = 0.0 if plan.stage == "stiffness" else None
        if origin is not None:  # it is in equilibrium already, but for another time step
            burn_in = min(tuning.FORGET * min(scales.fast, 10 * scales.sharp), plan.window_end)
        longest = min(
            scales.longest, 2**40 * dt, LAG_RANGE * plan.window_end if plan.stage == "production" else math.inf
        )
        # The runs must record alike, and those of an older checkpoint may have other settings than today's.
        first = self.planned[0].options if self.planned else {}
        settings = first.get("settings", request.quantity.settings(request.system, request.scheme))
        options = {
            "dt": dt,
            "scheme": plan.scheme,
            "replicas": plan.replicas,
            "max_lag": longest,
            "burn_in": burn_in,
            "seed": int(np.random.SeedSequence([self.seed, self.made]).generate_state(1, np.uint64)[0] >> 16),
            "short_lag": round(max(tuning.SHORT_LAG_STEPS * plan.dt[-1], plan.early_end / 4) / dt),
            "settings": settings,
        }
        self.made += 1
        return Planned(options, self._set_up(plan, options, origin), [])

    def _set_up(self, plan: Plan, options: dict[str, Any], origin: np.ndarray | None) -> GrowingRun:
        settings = Settings.of(
            self.request.system,
            options["dt"],
            time=options["max_lag"],
            scheme=self.request.scheme_of(plan),
            initial=None if origin is None else np.resize(origin, (options["replicas"], *origin.shape[1:])),
            **{name: options[name] for name in ("replicas", "max_lag", "burn_in", "seed")},
        )
        own = {"short_lag": options["short_lag"], "phase": self.request.start} | options["settings"]
        settings = dataclasses.replace(settings, **own)
        run = self.request.quantity.growing_run(settings, self.workers)
        if not self.workers.outside:
            began = time.monotonic()
            with self.bar.compiling():
                run.driver.compile()
            self.deadline += time.monotonic() - began
        return run

    def save(self, force: bool = False, finished: bool = False) -> None:
        """Write the checkpoint, if that is due. A `finished` search keeps its sums, but not its many time origins."""
        if not (self.store and self.plan and (force or self.store.is_due)):
            return
        self.store.header["search"] = {
            "plan": dataclasses.asdict(self.plan),
            "runs": [{"options": each.options, "pauses": each.pauses} for each in self.planned],
            "made": self.made,
            "dropped_steps": self.dropped_steps,
            "busy": self.busy,
        }
        arrays = {} if self.origin is None else {"origin": self.origin}
        for k, run in enumerate(self.growing):
            if run.driver.has_begun:
                own = run.arrays(self._cuts(k) if finished else None)
                arrays |= {f"{k}/{name}": array for name, array in own.items()}
            if run.settings.initial is not None:
                arrays[f"{k}/initial"] = run.settings.initial
        self.store.save(arrays, force=True)

    def restore(self) -> None:
        """Take up the search that the checkpoint holds, if it holds one."""
        if not self.store or "search" not in self.store.header:
            return
        search = searches.upgraded(self.store.header["search"], crowded=can_freeze(self.request.system))
        arrays = self.store.arrays
        plan = Plan(**search["plan"])
        self.made = search["made"]
        self.dropped_steps = search["dropped_steps"]
        self.busy = search["busy"]
        self.origin = arrays.get("origin")
        for k, stored in enumerate(search["runs"]):
            own = {name.partition("/")[2]: array for name, array in arrays.items() if name.startswith(f"{k}/")}
            run = self._set_up(plan, stored["options"], own.pop("initial", None))
            if own:
                run.restore(own)
            self.planned.append(Planned(stored["options"], run, stored["pauses"]))
        self.plan = dataclasses.replace(plan, dt=tuple(plan.dt), time=tuple(plan.time))  # last: the runs are there
