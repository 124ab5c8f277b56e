"""Works out when the frames were taken, from the steps and times that a file stores and from what the user says."""

from typing import Any

import numpy as np

EVEN = 0.2  # of the spacing: rounding may move a time so far, and a missing frame moves some by a half or more
AGREE = 1e-3  # relative, between two accounts of the time step
ROUGHEST = 0.01  # relative error, from rounding, of a time step that is still taken from a file
FEW_REPEATS = 0.1  # of the frames: with no steps to tell, more repeats than that are not from restarts


def known(ticks: np.ndarray) -> np.ndarray | None:
    """None if some are missing, or if a program has left them all at one value."""
    return ticks if np.isfinite(ticks).all() and np.ptp(ticks) > 0 else None


def is_rounded(times: np.ndarray, spacing: float) -> bool:
    """Whether the times are `spacing` apart, but stored with so few digits that they seem uneven."""
    gaps = np.diff(times)
    finest = gaps[gaps > 0].min(initial=np.inf)
    scatter = np.ptp(times - spacing * np.arange(len(times)))
    return bool(abs(finest / spacing - 1) > ROUGHEST and scatter <= (1 + AGREE) * finest)


def current(steps: np.ndarray | None, times: np.ndarray | None) -> np.ndarray:
    """Which frames to keep. A restart writes its first frame again, and may go back: then the later frames count."""
    kept = []
    for ticks in (steps, times):
        if ticks is not None:
            is_reset = (ticks[np.argmax(ticks > ticks[0]) :] <= ticks[0]).any()
            kept.append(is_reset | (ticks < np.minimum.accumulate(np.append(ticks[1:], np.inf)[::-1])[::-1]))
    keep = np.any(kept, axis=0)
    return keep | (steps is None and keep.mean() < 1 - FEW_REPEATS)


def coordinates(
    steps: np.ndarray | None, times: np.ndarray | None, dt: float | None, spacing: float | None, true_steps: bool
) -> tuple[dict[str, Any], float | None]:
    """The coordinates along time, and the time step if it is known. Gaps stay, for `analyse` to refuse."""
    if steps is None:
        assert times is not None
        return {"time": times if spacing is None else spacing * _frame_numbers(times)}, dt

    gap = _usual_gap(steps)
    step, error = (None, 0.0) if times is None else _fitted_step(steps, times)
    if step is not None and error * np.ptp(steps) * abs(step) > 2 * _usual_gap(times):  # more than rounding
        return coordinates(None, times, dt, spacing, true_steps)
    start = 0.0 if times is None or spacing else times[0]
    if spacing is not None:
        step, error = float(f"{spacing / gap:.12g}"), 0.0
    if step is None or error > ROUGHEST:
        if dt is None:
            raise ValueError("it counts steps, and has no precise times: give dt, the time step of its program")
        return {"time": steps * dt, "step": ("time", steps.astype(int))}, dt
    if gap > 1 or true_steps:
        if dt is not None and abs(step / dt - 1) > AGREE + error:
            raise ValueError(f"its frames are {gap:g} steps and {gap * step:g} apart, so dt is {step:g}, not {dt:g}")
        step = dt = dt or step
    return {"time": start + step * (steps - steps[0])}, dt


def _fitted_step(steps: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """The time of a step, with the fewest digits that rounded times allow, and its relative error."""
    step = np.ptp(times) / np.ptp(steps)
    error = np.ptp(times - step * steps) / np.ptp(times) + np.finfo(np.float32).eps
    shortened = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    return next(short for short in shortened if abs(short / step - 1) <= error), float(error)


def _usual_gap(ticks: Any) -> float:
    gaps = abs(np.diff(ticks))
    return float(np.median(gaps[gaps > 0]))


def _frame_numbers(times: np.ndarray) -> np.ndarray:
    """0, 1, 2 and so on for even times. Gaps and repeats stay."""
    gaps = np.diff(times) / _usual_gap(times)
    return np.concatenate([[0], np.where(abs(gaps - 1) < 2 * EVEN, 1, gaps).cumsum()])


def spacing_of(t: np.ndarray, step: float) -> float:
    """The time between a dataset's frames: a whole number of steps, if the times could be those, rounded."""
    if len(t) < 3:
        raise ValueError(f"the trajectory has {len(t)} frames, which are too few for an error bar")
    if t.dtype.kind not in "iufmM":
        raise ValueError(f"the times must be numbers, not {t.dtype}")
    t = (t - t[0]) / np.timedelta64(1, "s") if t.dtype.kind in "mM" else t.astype(float) - t[0]
    h = float(t[-1]) / (len(t) - 1)
    numbers = np.arange(len(t))
    if not (abs(t - h * numbers) < EVEN * h).all():
        gaps = np.diff(t)
        k = int(np.argmax(~(abs(gaps - gaps[0]) < min(EVEN * abs(gaps[0]), np.nanmax(abs(gaps - gaps[0])) / 2))))
        raise ValueError(
            f"the frames must be evenly spaced in time, but {k} and {k + 1} are {gaps[k]:.6g} apart, and the first two "
            f"{gaps[0]:.6g}: analyse a stretch without gaps or repeats, or give spacing if the times are only rounded"
        )
    whole = max(np.rint(h / step), 1) * step
    return float(whole) if (abs(t - whole * numbers) < 2 * EVEN * h).all() else h
