"""Works out when the frames were taken, from the steps and times that a file stores and from what the user says."""

from typing import Any

import numpy as np

from .block import Block

EVEN = 0.2  # of the spacing: rounding may move a time so far, and a missing frame moves some by a half or more
AGREE = 1e-3  # relative, between two accounts of the time step
ROUGHEST = 0.01  # relative error, from rounding, of a time step that is still taken from a file
FEW_REPEATS = 0.1  # of the frames: with no steps to tell, more repeats than that are not from restarts


def timeline(whole: Block, dt: float | None, spacing: float | None) -> tuple[np.ndarray, dict[str, Any], float | None]:
    """Which frames to keep, their coordinates along time, and dt if it is known. Gaps stay, for `analyse` to refuse."""
    # Steps or times are unknown if some are missing, or if a program has left them all at one value.
    steps, times = (ticks if np.ptp(ticks) > 0 else None for ticks in np.array(whole.clock, object).astype(float).T)
    if steps is None and (times is None or (spacing and _is_rounded(times, spacing))):
        if spacing is None:
            raise ValueError("it does not say when its frames were taken: give spacing, the time between them")
        # Only a frame that is the same as the one before can then show a restart. One particle may simply rest.
        times = np.cumsum([True, *(whole.position[1:] != whole.position[:-1]).any(axis=(1, 2))])
        if whole.position.shape[1] == 1 or times[-1] < (1 - FEW_REPEATS) * len(times):
            times = np.arange(len(times))
    keep = current(steps, times)
    steps, times = (None if ticks is None else ticks[keep] for ticks in (steps, times))

    step, error = _fitted_step(steps, times) if steps is not None and times is not None else (None, 0.0)
    if times is not None and (step is None or error * np.ptp(times) > 2 * _usual_gap(times)):  # more than rounding
        numbers = np.rint(np.diff(times, prepend=times[0]) / _usual_gap(times)).cumsum()
        return keep, {"time": times if spacing is None else spacing * numbers}, dt
    assert steps is not None
    gap, start = _usual_gap(steps), 0.0 if times is None or spacing else times[0]
    if spacing is not None:
        step, error = float(f"{spacing / gap:.12g}"), 0.0
    if step is None or error > ROUGHEST:
        if dt is None:
            raise ValueError("it counts steps, and has no precise times: give dt, the time step of its program")
        return keep, {"time": steps * dt, "step": ("time", steps.astype(int))}, dt
    if gap > 1 or whole.is_dump:
        if dt is not None and abs(step / dt - 1) > AGREE + error:
            raise ValueError(f"its frames are {gap:g} steps and {gap * step:g} apart, so dt is {step:g}, not {dt:g}")
        step = dt = dt or step
    return keep, {"time": start + step * (steps - steps[0])}, dt


def current(steps: np.ndarray | None, times: np.ndarray | None) -> np.ndarray:
    """Which frames to keep. A restart writes its first frame again, and may go back: then the later frames count."""
    kept = []
    for ticks in (ticks for ticks in (steps, times) if ticks is not None):
        is_reset = (ticks[np.argmax(ticks > ticks[0]) :] <= ticks[0]).any()
        kept.append(is_reset | (ticks < np.minimum.accumulate(np.append(ticks[1:], np.inf)[::-1])[::-1]))
    keep = np.any(kept, axis=0)
    return keep | (steps is None and keep.mean() < 1 - FEW_REPEATS)


def _is_rounded(times: np.ndarray, spacing: float) -> bool:
    """Whether the times are `spacing` apart, but stored with so few digits that they seem uneven."""
    finest, scatter = np.diff(np.unique(times)).min(), np.ptp(times - spacing * np.arange(len(times)))
    return bool(abs(finest / spacing - 1) > ROUGHEST and scatter <= (1 + AGREE) * finest)


def _fitted_step(steps: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """The time of a step, with the fewest digits that rounded times allow, and its relative error."""
    step = np.ptp(times) / np.ptp(steps)
    error = np.ptp(times - step * steps) / np.ptp(times) + np.finfo(np.float32).eps
    shortened = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    return next(short for short in shortened if abs(short / step - 1) <= error), float(error)


def _usual_gap(ticks: np.ndarray) -> float:
    gaps = abs(np.diff(ticks))
    return float(np.median(gaps[gaps > 0]))


def spacing_of(t: np.ndarray, step: float) -> float:
    """The time between a dataset's frames: a whole number of steps, if the times could be those, rounded."""
    if len(t) < 3:
        raise ValueError(f"the trajectory has {len(t)} frames, which are too few for an error bar")
    t = (t - t[0]) / np.timedelta64(1, "s") if t.dtype.kind in "mM" else t.astype(float) - t[0]
    h, numbers = float(t[-1]) / (len(t) - 1), np.arange(len(t))
    if not (abs(t - h * numbers) < EVEN * h).all():
        gaps = np.diff(t)
        odd = np.nan_to_num(abs(gaps - gaps[0]), nan=np.inf)
        k = np.argmax(odd >= odd.max() / 2)
        gap = f"{k} and {k + 1} are {gaps[k]:.6g} apart, and the first two {gaps[0]:.6g}"
        raise ValueError(f"the frames must be evenly spaced in time, but {gap}. If times are rounded, give spacing")
    whole = max(np.rint(h / step), 1) * step
    return float(whole) if (abs(t - whole * numbers) < 2 * EVEN * h).all() else h
