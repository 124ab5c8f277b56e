"""Which lags a run records, and from which time origins.

Lags grow geometrically, ten to a decade, so memory grows only with the logarithm of the longest. Neighbouring lags
share a *level*: a ring of frames taken once a *period*, each frame a time origin. The period is a quarter to a twelfth
of the lag, since closer origins would tell almost nothing new.

A large fluid has no room for all those frames. Some of its lags get *sparse* rings, which keep three successive frames
in each turn. The middle one is the origin, and those beside it keep the noise of the Green-Kubo sum low.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .layout import Event, Level

LEVELS = {0.25: (1, 1.25, 1.5, 2, 2.5, 3), 1.0: (4, 5, 6, 8)}  # period: lags, both times a power of ten
SPARSE_FRAMES = 3


def grid(h: float, longest: int) -> dict[int, int]:
    """The lags up to `longest`, each with the period that suits it, all in steps of duration `h`."""
    lags: dict[int, int] = {}
    for decade in range(math.floor(math.log10(h)) - 1, math.ceil(math.log10(h * longest)) + 1):
        for period, multiples in LEVELS.items():
            for multiple in multiples:
                lag = min(round(multiple * 10.0**decade / h), longest)
                if lag > 0:
                    lags.setdefault(lag, max(1, round(period * 10.0**decade / h)))
    return lags


def snapshots(stride: int, frames: int) -> list[Level]:
    """A level that records no lag, but keeps the last `frames` of every `stride`-th step."""
    return [Level(stride, frames + 1, frames + 1, [Event(stride)])]


@dataclass(frozen=True, eq=False)
class Schedule:
    """The lags of a run, in steps, and the time origins of each."""

    lags: np.ndarray
    periods: np.ndarray  # between the frames of each lag
    smooth: np.ndarray  # whether its Green-Kubo sum has all the steps around a frame as origins, or only the frame
    turns: np.ndarray  # periods between its origins: 1, unless its ring is sparse

    @classmethod
    def of(cls, h: float, steps: int, longest: int, earliest: float, single: bool) -> "Schedule":
        """Draw one up.

        Args:
            h: The duration of a step.
            steps: The length of the run.
            longest: The longest lag, in steps.
            earliest: The time before which no estimate is likely to look.
            single: Whether the start is the only origin.
        """
        suited = grid(h, longest)
        lags = np.array(list(suited))
        periods = np.array(list(suited.values()))
        # Lags below `earliest` are seldom part of an estimate, and origins far apart do for their curves.
        short = lags < max(earliest / h, 4)
        decades = np.maximum(1000, 10 ** np.ceil(np.log10(4 * lags[short])))
        periods[short] = np.minimum(decades, max(64, 8 * lags[short].max(initial=0)))
        once = single | (~short & (lags + periods > steps))
        periods[once] = steps + 1
        return cls(lags, periods, ~(short | once), np.ones_like(lags))

    def within(self, frames: float, longest_first: bool) -> "Schedule":
        """The same, with full rings at one end of the lags until they hold so many frames, and then sparse ones."""
        turns = self.turns.copy()
        for period in sorted(set(self.periods[self.smooth]), reverse=longest_first):
            level = self.smooth & (self.periods == period)
            depth = (self.lags[level].max() - 1) // period + 2
            frames -= depth
            if frames < 0 and depth > SPARSE_FRAMES:
                turns[level] = depth
        return replace(self, turns=turns)

    def thinned(self) -> "Schedule":
        """The same, with the first level's period a quarter of the shortest lag that it still serves.

        That level costs more than all the later ones together, and for a fluid it can cost as much as the steps.
        """
        if not self.smooth.any():
            return self
        first = self.smooth.argmax()
        level = self.smooth & (self.periods == self.periods[first])
        period = max(self.periods[first], round(self.lags[first] / 4))
        return replace(self, periods=np.where(level, period, self.periods))

    def origins(self, steps: int) -> np.ndarray:
        """How many each lag has had after `steps`."""
        return ((steps - self.lags) // self.periods - (self.turns > 1)) // self.turns + 1

    def kubo_origins(self, steps: int) -> np.ndarray:
        """The same for the Green-Kubo sum. A smooth one cannot use the start, which has no frame before it."""
        return self.origins(steps) - (self.smooth & (self.turns == 1))

    def first(self, count: int) -> "Schedule":
        """The same, with only its `count` shortest lags."""
        return Schedule(self.lags[:count], self.periods[:count], self.smooth[:count], self.turns[:count])

    def levels(self, steps: int) -> list[Level]:
        """With their events. The first keeps the start."""
        levels = []
        kinds = zip(self.periods.tolist(), self.turns.tolist(), strict=True)
        for period, turn in dict.fromkeys([(steps + 1, 1), *kinds]):
            own = np.flatnonzero((self.periods == period) & (self.turns == turn))
            back = (self.lags[own] - 1) // period
            depth = (back + self.smooth[own]).max(initial=0) + 1
            events = sorted(map(Event, self.lags[own] - back * period, back, own.tolist(), self.smooth[own]))
            levels.append(Level(period, depth, SPARSE_FRAMES if turn > 1 else depth, [*events, Event(period)]))
        return levels

    def deblur(self, sums: np.ndarray) -> np.ndarray:
        """Undo the blur of a smooth Green-Kubo sum, which is its mean over one period either side of the lag."""
        x = self.lags.astype(float)
        apart = np.flatnonzero(np.diff(x)[1:] > 0.1 * x[1:-1]) + 1  # lags with neighbours that give a steady curvature
        if not len(apart):
            return sums
        i = apart[np.abs(apart - np.arange(len(x))[:, None]).argmin(axis=1)]  # the nearest of those
        blur = np.where(self.smooth, (self.periods.astype(float) ** 2 - 1) / 6, 0)
        found = sums
        for _ in range(2):
            slopes = np.diff(found, axis=1) / np.diff(x)
            found = sums - blur * 2 * (slopes[:, i] - slopes[:, i - 1]) / (x[i + 1] - x[i - 1])
        return found
