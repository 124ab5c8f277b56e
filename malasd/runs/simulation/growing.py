"""A run with no end set: it can be looked at, stored, and carried on."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from malasd import engine
from malasd.migrations import checkpoints
from malasd.tuning import BLOCKS

from .driver import Driver
from .recorder import RECORDED, Arrays, prefixed, unprefixed
from .running import SCHEDULE, from_sums, prepare
from .settings import Settings
from .workers import Workers

UNLIMITED_STEPS = 2**50
MOST_SUBTOTALS = 48  # enough to cut a run into eight time blocks of nearly equal length
FEWEST_SUBTOTALS = 8  # enough to cut it in halves, which is all that many replicas need


class History(NamedTuple):
    """The subtotals of some sums: how they stood at several times, of which the first is the start."""

    terms: np.ndarray  # (time, column): how many terms each had
    sums: np.ndarray  # (time, block, column)

    def cut(self, time_blocks: int) -> "History":
        """Only those times that cut the terms into so many time blocks most evenly. Each column has its own."""
        wanted = np.arange(time_blocks + 1)[:, None, None] * self.terms[-1]
        times = abs(time_blocks * self.terms - wanted).argmin(axis=1)
        return History(np.take_along_axis(self.terms, times, 0), np.take_along_axis(self.sums, times[:, None], 0))

    def means(self, time_blocks: int) -> np.ndarray:
        """The mean term in each of so many time blocks, as (time block and block of replicas, column).

        Say that a column has N terms in each block of replicas, and that m is the mean of all. If a time block has n
        terms whose sum is S, then its mean is taken to be

            m + (S - n m) / (N / time_blocks).

        That is S / n if the time blocks are equal. If not, these still average to m, and scatter as they should.
        """
        terms, sums = self.cut(time_blocks)
        sums, total = sums.astype(float), np.maximum(terms[-1], 1)
        mean = sums[-1].mean(axis=0) / total
        excess = np.diff(sums, axis=0) - np.diff(terms, axis=0)[:, None] * mean
        return np.concatenate(mean + excess * time_blocks / total)


class GrowingRun:
    """It keeps subtotals of its sums, so that a few long replicas can be cut into many blocks."""

    def __init__(self, settings: Settings, workers: Workers) -> None:
        self.settings = replace(settings, steps=UNLIMITED_STEPS)
        self.workers = workers
        self.schedule, stages, _ = prepare(self.settings)
        self.driver = Driver(self.settings, stages)
        self.histories: dict[str, History] = {}
        self.positions = np.zeros(0)  # at the last subtotal, in units of the box
        # A run that was stored without its time origins goes on with a new driver, whose sums add to these.
        self.earlier: dict[str, History] = {}
        self.unbroken = 0  # the most steps that one driver has had in a subtotal, which no lag can exceed

    @property
    def done(self) -> int:
        """The steps that each replica has measured."""
        return _steps(self.earlier) + self.driver.measured

    @property
    def summed(self) -> int:
        """The steps in the last subtotal."""
        return _steps(self.histories)

    @property
    def subtotals(self) -> int:
        """How many are kept, and so the most time blocks into which it can be cut."""
        return len(self.histories["lags"].terms) - 1 if self.histories else 0

    @property
    def steps(self) -> int:
        """Summed over replicas, with those before the measurement."""
        return self.driver.steps + _steps(self.earlier) * self.settings.replicas

    def extend(self, stop: int) -> Iterator[None]:
        """Go on to step `stop`, pausing several times a second. The caller may leave at any pause."""
        return self.driver.advance(self.workers, stop - _steps(self.earlier))

    def take_subtotal(self) -> None:
        """Keep the sums as they stand, added up in blocks of replicas, and the positions."""
        if self.done > self.summed:
            sums, positions = self.driver.read()
            del sums["early energy"]
            blocks = min(self.settings.replicas, BLOCKS)
            in_blocks = {name: x.reshape(-1, blocks, x.shape[1]).sum(axis=0) for name, x in sums.items()}
            self._keep(self.driver.measured, in_blocks)
            self.positions = positions

    def _keep(self, steps: int, found: Arrays) -> None:
        """Add a subtotal of the driver's sums after so many steps."""
        histories = {}
        for name, sums in found.items():
            terms = np.broadcast_to(self._terms(name, steps), sums.shape[1:])
            if earlier := self.earlier.get(name):
                terms = terms + earlier.terms[-1]
                sums = np.minimum(sums, earlier.sums[-1]) if name == "stuck" else sums + earlier.sums[-1]
            if name == "lags":  # they are most of a checkpoint, and their noise is far above this rounding
                sums = sums.astype(np.float32)
            before = self.histories.get(name) or History(np.zeros_like(terms[None]), np.zeros_like(sums[None]))
            history = History(np.vstack([before.terms, terms[None]]), np.vstack([before.sums, sums[None]]))
            if len(history.terms) > 1 + (MOST_SUBTOTALS if len(sums) < BLOCKS / 2 else FEWEST_SUBTOTALS):
                clock = history.terms.max(axis=1)
                least_needed = 1 + (clock[2:] - clock[:-2]).argmin()  # it leaves the smallest gap
                history = History(*(np.delete(part, least_needed, axis=0) for part in history))
            histories[name] = history
        self.histories, self.unbroken = histories, max(self.unbroken, steps)  # at once, in case of an interrupt

    def _terms(self, name: str, steps: int) -> np.ndarray | int:
        """How many terms each column of the sums of this name has, after so many unbroken steps."""
        if self.settings.recorder and name.startswith(RECORDED):
            return self.settings.recorder.terms(name.removeprefix(RECORDED), steps)
        return engine.terms(self.driver.stages[-1].stepper, self.schedule, steps) if name == "lags" else steps

    def arrays(self, time_blocks: int | None = None) -> Arrays:
        """All that `restore` needs, to carry on with the same bits.

        With `time_blocks`, only what `dataset(time_blocks)` needs, and the positions and random streams. That is far
        smaller, and it can still be extended: only the lags that would span the break are not measured.
        """
        histories, earlier, state = self.histories, self.earlier, self.driver.arrays()
        if time_blocks and histories:
            histories = {name: x.cut(time_blocks * (2 if name == "energy" else 1)) for name, x in histories.items()}
            earlier = {}  # they are the last of the histories
            state = {"stream": state["stream"]}
        found = state | prefixed(SCHEDULE, vars(self.schedule))
        for prefix, each in (("subtotal", histories), ("earlier", earlier)):
            for name, history in each.items():
                found |= {f"{prefix} terms {name}": history.terms, f"{prefix} sums {name}": history.sums}
        return found | {"subtotal coordinates": self.positions, "unbroken": np.array(self.unbroken)}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Carry on from what `arrays` gave, under this release or an earlier one."""
        self.schedule, stages, _ = prepare(self.settings, arrays)
        self.driver = Driver(self.settings, stages)
        if "state" in arrays:
            self._restore_old(arrays)
            return
        self.histories, self.earlier = _histories("subtotal", arrays), _histories("earlier", arrays)
        self.positions, self.unbroken = arrays["subtotal coordinates"], int(arrays["unbroken"])
        if "stage" in arrays:
            self.driver.restore(arrays)
        else:
            self.earlier = {name: History(x.terms[-1:], x.sums[-1:]) for name, x in self.histories.items()}
            self.driver.restore({"stage": "run", "done": 0, "stream": arrays["stream"], "coordinates": self.positions})

    def _restore_old(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.driver.restore(arrays)
        ends, sums, self.positions = checkpoints.subtotals(arrays)
        if self.driver.measured:
            for k, steps in enumerate(ends.tolist()):
                self._keep(steps, {name: x[k] for name, x in sums.items()})

    def dataset(self, time_blocks: int = 1) -> xr.Dataset:
        """The curves at the last subtotal, with each replica's time cut into `time_blocks`. It is safe after Ctrl-C."""
        lags, steps, histories = self.schedule.lags, self.summed, self.histories
        reached = lags + self.schedule.periods * self.schedule.smooth <= min(steps / min(time_blocks, 2), self.unbroken)
        count = max(1, int(reached.sum()))
        totals = {name: history.means(time_blocks) * self._terms(name, steps) for name, history in histories.items()}
        totals["lags"] = totals["lags"][:, : count * totals["lags"].shape[1] // len(lags)]
        totals["stuck"] = np.concatenate([histories["stuck"].sums[-1]] * time_blocks)
        early, late = np.split(histories["energy"].means(2 * time_blocks), 2)
        totals |= {"energy drift": late - early, "final": self.positions}

        settings = replace(self.settings, steps=steps, longest=int(lags[count - 1]), initial=None)
        data = from_sums(settings, self.schedule.first(count), totals, time_blocks)
        del data.attrs["seed"]  # no call of `simulate` would repeat it
        data.attrs.update(start="shared", stretches=time_blocks, source="adaptive")
        return data


def _steps(histories: dict[str, History]) -> int:
    return int(histories["energy"].terms[-1, 0]) if histories else 0


def _histories(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, History]:
    terms = unprefixed(f"{prefix} terms ", arrays)
    return {name: History(terms[name], arrays[f"{prefix} sums {name}"]) for name in terms}
