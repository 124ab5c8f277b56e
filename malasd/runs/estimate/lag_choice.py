"""From the lags that a user asks for to recorded ones."""

from typing import Any, NamedTuple

import numpy as np

from malasd.common import checks


class Window(NamedTuple):
    """The indices of the two lags of a slope, and the fields by which an `Estimate` reports them."""

    start: int
    stop: int
    report: dict[str, Any]

    @classmethod
    def between(cls, t: np.ndarray, start: int, stop: int) -> "Window":
        return cls(start, stop, {"window": (float(t[start]), float(t[stop]))})


def nearest_lag(t: np.ndarray, name: str, lag: float) -> int:
    """The index of the recorded lag nearest to `lag`, which the user gave as the argument `name`."""
    if checks.positive(name, lag, or_zero=True) > t[-1] + 0.5001 * t[1]:
        raise ValueError(f"{name} {lag:g} is past the longest recorded lag, {t[-1]:g}: simulate with a larger max_lag")
    return int(abs(t - lag).argmin())


def choose_window(t: np.ndarray, window: Any, lag: float | None) -> Window:
    """For two lags in `window`, or from 0 to `lag`."""
    if lag is not None:
        if window is not None:
            raise ValueError("give window or lag, not both")
        stop = max(1, nearest_lag(t, "lag", checks.positive("lag", lag)))
        return Window(0, stop, {"lag": float(t[stop])})
    if np.shape(window) != (2,):
        raise ValueError(f"window must be two lags, such as (1, 2), not {window!r}")
    start, stop = (nearest_lag(t, "window", end) for end in window)
    if start >= stop:
        raise ValueError(f"window {tuple(window)} must run from one recorded lag to a later one; see data.lag")
    return Window.between(t, start, stop)
