"""A run with no end set: it can be looked at, and then carried on, with no time origin lost."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from .. import engine
from ..estimate.curves import BLOCKS
from .running import check_blow_up, from_sums, prepare, ready
from .settings import Settings
from .workers import Workers

ENDLESS = 2**50  # steps


class Track:
    """It keeps its sums as they stood after each `extend`, so that a few long replicas can be cut into many blocks."""

    def __init__(self, settings: Settings, workers: Workers) -> None:
        self.settings, self.workers = replace(settings, steps=ENDLESS), workers
        self.schedule, stages, _ = prepare(self.settings)
        self.stage, self.state, self.done = stages[-1], ready(settings, stages, workers), 0
        self.warm_up = sum(stage.steps for stage in stages[:-1])
        self.history: dict[int, dict[str, np.ndarray]] = {}

    @property
    def time(self) -> float:
        return self.done * self.settings.h

    @property
    def steps(self) -> int:
        """Summed over replicas, with those before the measurement."""
        return self.settings.replicas * (self.warm_up + self.done)

    def extend(self, stop: int) -> Iterator[None]:
        """Go on to step `stop`, pausing several times a second. The caller may leave at any pause."""
        for self.done in self.workers.rounds(self.stage.stepper, self.state, self.done, stop):  # noqa: B020
            check_blow_up(self.settings, self.stage, self.state)
            yield

    def note(self) -> np.ndarray:
        """Keep the sums, added up in blocks, and return the positions in units of the box."""
        sums, q = engine.read(self.stage.stepper, self.state, self.settings.replicas, self.done)
        blocks = min(self.settings.replicas, BLOCKS)
        self.history[self.done] = {name: x.reshape(-1, blocks, x.shape[1]).sum(axis=0) for name, x in sums.items()}
        return q

    def dataset(self, stretches: int = 1) -> xr.Dataset:
        """The curves so far, with each replica's time cut into `stretches`."""
        q, lags = self.note(), self.schedule.lags
        count = max(
            1, int((lags + self.schedule.periods * self.schedule.smooth <= self.done / min(stretches, 2)).sum())
        )
        settings = replace(self.settings, steps=self.done, longest=int(lags[count - 1]), initial=None)
        totals = self._split(stretches)
        totals["lags"] = totals["lags"][:, : count * totals["lags"].shape[1] // len(lags)]
        data = from_sums(settings, self.schedule.first(count), totals | {"final": q}, stretches)
        halves = self._split(2 * stretches, "scalars")["scalars"].reshape(2, -1, totals["scalars"].shape[1])
        early, late = (engine.mean_energy(settings.system, self.done, half) for half in halves)
        data["energy_drift"] = "block", (late - early) / data["weight"].values
        del data.attrs["seed"]  # no call of `simulate` would repeat it
        return data.assign_attrs(start="shared", stretches=stretches)

    def _split(self, stretches: int, *names: str) -> dict[str, np.ndarray]:
        """Sums of the whole length, (stretch and block, column), with the mean of all and the scatter of the stretches.

        Each column is cut where its terms divide most evenly, and what is uneven is made up from the mean.
        """
        steps, found = np.array(list(self.history)), {}
        for name in names or self.history[self.done]:
            sums = np.array([0 * self.history[self.done][name], *(each[name] for each in self.history.values())])
            terms = np.repeat(np.append(0, steps)[:, None], sums.shape[2], axis=1)
            if name == "lags":
                terms[1:] = [engine.terms(self.stage.stepper, self.schedule, done) for done in steps]
            wanted = np.linspace(0, 1, stretches + 1)[:, None, None] * terms[-1]
            cuts = abs(terms - wanted).argmin(axis=1)
            share = np.diff(np.take_along_axis(terms, cuts, 0), axis=0) / np.maximum(terms[-1], 1)
            parts, mean = np.diff(np.take_along_axis(sums, cuts[:, None], 0), axis=0), sums[-1].mean(axis=0)
            whole = mean + stretches * (parts - share[:, None] * mean)
            found[name] = np.concatenate([sums[-1]] * stretches if name == "stuck" else whole)
        return found
