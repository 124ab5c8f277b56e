"""What a column of numbers says about itself: its spacing, its noise and its stray points.

Energies run along their first axis. On a torus, a measure is the root mean square over the other axis, less any NaN.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from malasd.common.errors import Doubt

GAP_RATIO = 3.5  # times the widest interval nearby: three rows missing from an even grid
SAME_POINT = 0.1  # of a spacing: points that are closer to a period apart are one point
CONTRADICTED_SHARE = 0.2  # of the intervals: a cut-off or a core spoils fewer, and a wrong sign or unit spoils most
STRAY_RATIO = 10  # times the unevenness of the steps nearby
REMEDIES = {
    "table-filler": "if that is meant, remove those rows. Otherwise fill them in",
    "table-distances": "to use the column of distances, take that keyword and its two numbers out",
    "table-force": "check the file's columns, signs and units",
    "table-gap": "fill in the rows",
    "stray-point": "if it is an empty bin or a slip, mend that row. If it is real, give more points around it",
    "noisy-table": "sample the table better, or smooth it yourself. If the roughness is real, give more points",
    "uneven-table": "thin out the closest points",
}
# Doubts that only say how a file was read, as its own program reads it. They leave an answer converged.
NOTE_KINDS = frozenset({"table-filler", "table-distances"})


def doubt(kind: str, problem: str) -> Doubt:
    """A doubt about a table, with the remedy of its `kind`."""
    return Doubt(problem, REMEDIES[kind], kind=kind, scope="input")


def rounding(x: np.ndarray) -> float:
    """The unit of the last digit that the largest of `x` was written with."""
    size = 10 ** np.floor(np.log10(np.maximum(abs(x), 1e-300)))
    for digits in range(10):
        for unit in (size.max() / 10**digits, size / 10**digits):  # as by %f, and as by %g
            if (abs(x / unit - np.rint(x / unit)) < 1e-5).all():
                return float(np.max(unit))
    return abs(x).max() * (2e-7 if (x == x.astype(np.float32)).all() else 1e-11)


def is_even(x: np.ndarray, unit: float | None = None) -> bool:
    """Whether `x` is evenly spaced, but for rounding to `unit`."""
    k = np.arange(len(x))
    h = (x[-1] - x[0]) / (len(x) - 1)
    off = x - x[0] - k * h
    off -= np.polyval(np.polyfit(k, off, 1), k)
    most = h * min(0.4, len(x) / 100)  # a missing row is off by half a spacing, and a few round numbers are as meant
    return bool(abs(off).max() <= min(0.7 * (rounding(x) if unit is None else unit), most))


def gaps(axes: list[np.ndarray]) -> list[Doubt]:
    """A doubt if intervals are far wider than the ten on either side."""
    found = []
    for x in axes:
        near = np.delete(sliding_window_view(np.pad(np.diff(x), 10), 21), 10, axis=1).max(axis=1)
        found += [f"from {x[k]:g} to {x[k + 1]:g}" for k in np.flatnonzero(np.diff(x) > GAP_RATIO * near)]
    problem = f"the table has a gap {', and '.join(found[:3])}, where its spline is a guess"
    return [doubt("table-gap", problem)] if found else []


def size(values: np.ndarray) -> np.ndarray:
    """Of each row."""
    if values.ndim == 1:
        return abs(values)
    known = ~np.isnan(values)
    return np.sqrt(np.nansum(values**2, axis=1) / np.maximum(known.sum(axis=1), 1))


def roughness(x: np.ndarray, energy: np.ndarray, order: int) -> np.ndarray:
    """Divided differences of that order, scaled so that on white noise their deviation is the noise's own."""
    places = sliding_window_view(x, order + 1)
    places = (places - places[:, :1]) / np.ptp(places, axis=1, keepdims=True)
    weights = np.stack([1 / np.delete(places - places[:, [k]], k, 1).prod(axis=1) for k in range(order + 1)], axis=1)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return size(np.einsum("ik,i...k->i...", weights, sliding_window_view(energy, order + 1, axis=0)))


def noise(x: np.ndarray, energy: np.ndarray) -> float:
    """The deviation of the scatter from point to point. A kink, a steep core or a smooth wiggle does not count."""
    if len(x) < 16:
        return 0.0
    return float(np.quantile(roughness(x, energy, 6), 0.8)) / (1.28 if energy.ndim == 1 else 1)


def strays(energy: np.ndarray, closed: bool) -> np.ndarray:
    """At each point, how far it stands from its neighbours, if the curve leaps there and back within four points."""
    if len(energy) < 16:
        return np.zeros_like(energy)
    steps = np.diff(energy, axis=0, append=energy[:1]) if closed else np.diff(energy, axis=0)
    margins = [(4, 4), *[(0, 0)] * (energy.ndim - 1)]
    padded = np.pad(steps, margins, mode="wrap") if closed else np.pad(steps, margins, mode="median", stat_length=5)
    near = sliding_window_view(padded, 9, axis=0)
    near = near - np.median(near, axis=-1, keepdims=True)
    leap = np.minimum(abs(near[..., 4]), (-np.sign(near[..., 4:5]) * near).max(axis=-1))
    usual = np.sort(abs(near), axis=-1)[..., -3]
    leap = np.where(leap > STRAY_RATIO * usual, leap, 0)
    ahead = (-np.sign(near[..., 4:5]) * near).argmax(axis=-1) > 4  # whether the leap back comes after it
    found = np.zeros((2, *energy.shape))
    found[:, : len(leap)] = leap * [~ahead, ahead]
    return np.maximum(found[0], np.roll(found[1], 1, axis=0))


def is_slope(x: np.ndarray, energy: np.ndarray, slope: np.ndarray) -> bool:
    """Whether `slope` accounts for the energy's steps, but for coarseness, rounding and noise."""
    h = np.diff(x)
    starts = np.arange(0, len(h), max(1, len(x) // 40))  # long steps stand out of the noise
    tail = slice(len(x) // 3, None)
    with np.errstate(all="ignore"):
        step = np.add.reduceat(np.diff(energy), starts)
        expected = np.add.reduceat(h * (slope[1:] + slope[:-1]) / 2, starts)
        coarseness = np.add.reduceat(h * abs(np.diff(slope)) / 2, starts)
        floor = 5 * noise(x[tail], energy[tail]) + 1e-3 * np.ptp(energy[tail])
        telling = np.isfinite(expected) & (np.maximum(abs(step), abs(expected)) > floor)
        wrong = abs(step - expected) > 0.05 * abs(step) + coarseness + floor
    return bool(telling.any() and (wrong & telling).sum() <= CONTRADICTED_SHARE * telling.sum())
