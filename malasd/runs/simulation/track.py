"""A run with no end set: it can be looked at, stored, and carried on, with no time origin lost."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from malasd import engine
from malasd.runs.estimate.curves import BLOCKS

from .driver import Driver
from .recorder import RECORDED
from .running import from_sums, prepare
from .settings import Settings
from .workers import Workers

UNLIMITED_STEPS = 2**50
MOST_NOTES = 48  # enough to cut a run into eight stretches of nearly equal length
FEWEST_NOTES = 8  # enough to cut it in halves, which is all that many replicas need


class Track:
    """It keeps its sums as they stood at each `note`, so that a few long replicas can be cut into many blocks."""

    def __init__(self, settings: Settings, workers: Workers) -> None:
        self.settings = replace(settings, steps=UNLIMITED_STEPS)
        self.workers = workers
        self.schedule, stages, _ = prepare(self.settings)
        self.driver = Driver(self.settings, stages)
        self.history: dict[int, dict[str, np.ndarray]] = {}  # by the step of each note
        self.positions = np.zeros(0)  # at the last note, in units of the box

    @property
    def done(self) -> int:
        """The steps that each replica has measured."""
        return self.driver.measured

    @property
    def noted(self) -> int:
        """The step of the last note."""
        return max(self.history, default=0)

    @property
    def time(self) -> float:
        return self.done * self.settings.h

    @property
    def steps(self) -> int:
        """Summed over replicas, with those before the measurement."""
        return self.driver.steps

    def extend(self, stop: int) -> Iterator[None]:
        """Go on to step `stop`, pausing several times a second. The caller may leave at any pause."""
        return self.driver.advance(self.workers, stop)

    def note(self) -> np.ndarray:
        """Keep the sums, added up in blocks, and return the positions in units of the box."""
        sums, self.positions = self.driver.read()
        blocks = min(self.settings.replicas, BLOCKS)
        self.history[self.done] = {name: x.reshape(-1, blocks, x.shape[1]).sum(axis=0) for name, x in sums.items()}
        most = MOST_NOTES if blocks < BLOCKS / 2 else FEWEST_NOTES
        if len(self.history) > most:  # drop the note that leaves the smallest gap
            steps = np.array([0, *self.history])
            del self.history[int(steps[1 + (steps[2:] - steps[:-2]).argmin()])]
        return self.positions

    def arrays(self) -> dict[str, np.ndarray]:
        """All that `restore` needs."""
        found = {
            "position": np.array([self.driver.stage, self.driver.done]),
            **self.driver.arrays(),
            "positions": self.positions,
            "notes": np.array(list(self.history), np.int64),
        }
        for name in self.history.get(self.noted, ()):
            found[f"noted {name}"] = np.array([sums[name] for sums in self.history.values()])
        return found

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        stage, done = arrays["position"].tolist()
        self.driver.restore(stage, done, arrays)
        self.positions = arrays["positions"]
        noted = {name.removeprefix("noted "): x for name, x in arrays.items() if name.startswith("noted ")}
        for k, step in enumerate(arrays["notes"].tolist()):
            self.history[step] = {name: x[k] for name, x in noted.items()}

    def dataset(self, stretches: int = 1) -> xr.Dataset:
        """The curves so far, with each replica's time cut into `stretches`."""
        self.note()
        return self.noted_dataset(stretches)

    def noted_dataset(self, stretches: int = 1) -> xr.Dataset:
        """The curves as they stood at the last note. This is safe even after steps were interrupted."""
        lags, steps = self.schedule.lags, self.noted
        reached = lags + self.schedule.periods * self.schedule.smooth <= steps / min(stretches, 2)
        count = max(1, int(reached.sum()))
        settings = replace(self.settings, steps=steps, longest=int(lags[count - 1]), initial=None)
        totals = self._split(stretches)
        totals["lags"] = totals["lags"][:, : count * totals["lags"].shape[1] // len(lags)]
        data = from_sums(settings, self.schedule.first(count), totals | {"final": self.positions}, stretches)
        halves = self._split(2 * stretches, "scalars")["scalars"].reshape(2, -1, totals["scalars"].shape[1])
        early, late = (engine.mean_energy(settings.system, steps, half) for half in halves)
        data["energy_drift"] = "block", (late - early) / data["weight"].values
        del data.attrs["seed"]  # no call of `simulate` would repeat it
        return data.assign_attrs(start="shared", stretches=stretches, source="adaptive")

    def _terms(self, name: str, steps: np.ndarray) -> np.ndarray:
        """How many terms the sums of this name have after each of `steps`, as (steps, column) or (steps, 1)."""
        if self.settings.recorder and name.startswith(RECORDED):
            each = [self.settings.recorder.terms(name.removeprefix(RECORDED), int(count)) for count in steps]
            return np.reshape(each, (len(steps), -1))
        return engine.terms(self.driver.stepper, self.schedule, steps) if name == "lags" else steps[:, None]

    def _split(self, stretches: int, *names: str) -> dict[str, np.ndarray]:
        """Sums of the whole length, (stretch and block, column), with the mean of all and the scatter of the stretches.

        Each column is cut where its terms divide most evenly, and what is uneven is made up from the mean.
        """
        found, last = {}, self.history[self.noted]
        for name in names or last:
            sums = np.array([np.zeros_like(last[name]), *(each[name] for each in self.history.values())])
            terms = np.zeros((len(sums), sums.shape[2]), np.int64)
            terms[1:] = self._terms(name, np.array(list(self.history)))
            wanted = np.linspace(0, 1, stretches + 1)[:, None, None] * terms[-1]
            cuts = abs(terms - wanted).argmin(axis=1)
            share = np.diff(np.take_along_axis(terms, cuts, 0), axis=0) / np.maximum(terms[-1], 1)
            parts = np.diff(np.take_along_axis(sums, cuts[:, None], 0), axis=0)
            mean = sums[-1].mean(axis=0)
            whole = mean + stretches * (parts - share[:, None] * mean)
            found[name] = np.concatenate([sums[-1]] * stretches if name == "stuck" else whole)
        return found
