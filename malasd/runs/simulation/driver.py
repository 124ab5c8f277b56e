"""The one loop that takes replicas through their stages. It can be left at any pause, stored, and carried on."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from malasd.common.errors import BlowUpError
from malasd.engine import Stepper, compiled_jumps, read
from malasd.migrations import checkpoints

from . import start
from .recorder import MEMORY, RECORDED, Arrays, prefixed, unprefixed
from .settings import Settings
from .workers import Workers


class Driver:
    """The replicas from `first` on, `count` of them, which have taken `done` steps of the stage numbered `stage`.

    The last stage is the measurement.
    """

    def __init__(self, settings: Settings, stages: list[start.Stage], first: int = 0, count: int | None = None) -> None:
        self.settings = settings
        self.stages = stages
        self.first = first
        self.count = settings.replicas - first if count is None else count
        self.stage = 0
        self.done = 0
        self._state: np.ndarray | None = None
        self._memory = settings.recorder.start(self.count) if settings.recorder else {}

    def begin(self, deadline: float = math.inf) -> np.ndarray:
        """The state, which is drawn now if there is none yet. That raises a `TimeoutError` past the `deadline`."""
        if self._state is None:
            self._state = start.first_state(self.settings, self.stages[0].stepper, self.first, self.count, deadline)
        return self._state

    state = property(begin)

    @property
    def stepper(self) -> Stepper:
        return self.stages[self.stage].stepper

    @property
    def measured(self) -> int:
        """The steps taken so far of the last stage."""
        return self.done if self.stage == len(self.stages) - 1 else 0

    @property
    def warm_up(self) -> int:
        """The steps of all the stages before the last."""
        return sum(stage.steps for stage in self.stages[:-1])

    @property
    def steps(self) -> int:
        """Taken so far, summed over stages and replicas."""
        return self.count * (sum(stage.steps for stage in self.stages[: self.stage]) + self.done)

    def arrays(self) -> Arrays:
        """All that there is to store: how far it has come, the engine's state, and the recorder's memory."""
        where = {"stage": np.array(self.stages[self.stage].name), "done": np.array(self.done)}
        return where | self.stepper.named(self.state, self.count) | prefixed(MEMORY, self._memory)

    @property
    def has_begun(self) -> bool:
        return self._state is not None

    def restore(self, arrays: Mapping[str, Any]) -> None:
        """Carry on from what was stored, perhaps on another kind of CPU, or by a release with other stages."""
        settings, old = self.settings, "state" in arrays
        name = (
            checkpoints.stage(arrays, settings.melt, settings.system.is_fluid, settings.burn_in > 0)
            if old
            else arrays["stage"]
        )
        names = [stage.name for stage in self.stages]
        self.stage = names.index(str(name)) if name in names else 0
        if old:
            sizes = {name: part.stop - part.start for name, part in self.stepper.parts.items()}
            arrays = checkpoints.named(arrays, settings.replicas - self.first, sizes, bool(settings.system.species))
        if name not in names:  # begin again, from where the replicas are
            arrays = {"coordinates": arrays["coordinates"], "stream": arrays["stream"], "done": 0}
        self.count, self.done = len(arrays["coordinates"]), int(arrays["done"])
        self._state = self.stepper.restored(arrays)
        if settings.recorder:
            self._memory = unprefixed(MEMORY, arrays) or settings.recorder.start(self.count)

    def read(self) -> tuple[Arrays, np.ndarray]:
        """Each replica's sums so far, which may be added over replicas, and its position in units of the box."""
        sums, q = read(self.stepper, self.state, self.count, self.measured)
        if recorder := self.settings.recorder:
            self._record()
            sums |= prefixed(RECORDED, recorder.sums(self._memory))
        return sums, q

    def compile(self) -> None:
        """Do now the compiling that the first steps would do, so that it is not taken for their cost."""
        for stage in self.stages:
            stage.stepper.compile()
        if self.settings.initial is None and not self.has_begun and start.is_dilute(self.settings.system):
            compiled_jumps()

    def advance(self, workers: Workers, stop: int) -> Iterator[None]:
        """Go on to the step `stop` of the last stage, pausing several times a second."""
        while self.stage < len(self.stages) - 1:
            yield from self._rounds(workers, self.stages[self.stage].steps)
            self._state = self.stages[self.stage + 1].stepper.take_over(self.state, self.count)
            self.stage += 1
            self.done = 0
        if self.settings.recorder is None:
            yield from self._rounds(workers, stop)
            return
        chunk = self.settings.recorder.chunk
        while self.done < stop:
            for _ in self._rounds(workers, min(stop, (self.done // chunk + 1) * chunk)):
                if self.done % chunk == 0:  # not at every pause, or the clock would decide the order of the additions
                    self._record()
                yield

    def run_to(self, workers: Workers, stop: int) -> np.ndarray:
        """`advance` with no pause. Returns the state."""
        for _ in self.advance(workers, stop):
            pass
        return self.state

    def _record(self) -> None:
        """Take in the frames so far. It works on a copy, which an interruption can spoil with no harm."""
        assert self.settings.recorder
        memory = {name: array.copy() for name, array in self._memory.items()}
        self.settings.recorder.add(memory, self.stepper, self.state, self.measured)
        self._memory = memory

    def _rounds(self, workers: Workers, stop: int) -> Iterator[None]:
        for done in workers.rounds(self.stepper, self.state, self.done, stop):
            self.done = done
            check_blow_up(self.settings, self.stages[self.stage], self.state)
            yield


def check_blow_up(settings: Settings, stage: start.Stage, state: np.ndarray) -> None:
    since = stage.stepper.blown(state) * settings.h
    if not since:
        return
    measuring = stage.name == "run"
    when = f"{since:.6g}" if measuring else f"{since:.6g} of the burn-in"
    raise BlowUpError(
        f"the scheme {settings.scheme.name!r} blew up at time {when} with dt = {settings.dt:g}: "
        "a drift step was longer than half the box. Shorten dt, or use scheme='mala'",
        since if measuring else since - stage.steps * settings.h,
    )
