"""From a table's points to the cubics of a `spline`, with what is doubtful about them. Energies here are in kT."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from malasd.common.errors import Doubt

from . import diagnosis, holes, periods, smoothing

AIMED_MISS = 1e-9  # of the local energy: how nearly a resampled spline tries to meet the points
REPORTED_MISS = 1e-7
MOST_CELLS = (2**16, 512)  # along an axis of a resampled line or torus: 2 MB and 34 MB of coefficients
ROUGH_KT = 0.15  # noise of deviation s multiplies D by exp(-s^2) (Zwanzig, 1988), here by 2%
UNREACHED_KT = 40  # no particle climbs so high
VISITED_KT = 20  # nor does one go much higher than this, where it has a choice


class Fit(NamedTuple):
    """A spline, and how it was come by."""

    cubics: np.ndarray
    cells: list[tuple[float, float]]  # along each axis: the middle of the first, and their width
    doubts: list[Doubt]
    wall: float | None = None  # below this distance the potential is made up
    smoothed: bool = False


def even_curve(x: np.ndarray, u: np.ndarray, ends: Any, even: bool) -> tuple[Any, list[Doubt]]:
    """The spline through the points, on an even grid: theirs, or one so fine that it meets them."""
    spline = scipy.interpolate.CubicSpline
    if even:
        return spline(np.linspace(x[0], x[-1], len(x)), u, bc_type=ends), []
    true = spline(x, u, bc_type=ends)
    if ends != "periodic":  # the finer spline keeps the slopes at the ends
        ends = (1, true(x[0], 1)), (1, true(x[-1], 1))
    most = max(MOST_CELLS[u.ndim - 1], len(x))
    count = 2 * len(x)
    while True:
        fine = np.linspace(x[0], x[-1], min(count, most) + 1)
        curve = spline(fine, [*true(fine[:-1]), u[-1]], bc_type=ends)
        miss = (abs(curve(x) - u) / (1 + abs(u))).max()
        if miss <= AIMED_MISS or count >= most:
            break
        count *= 2
    problem = f"the spacing is so uneven that the spline, on {most} cells, misses a point by {miss:.1g} of its energy"
    return curve, [diagnosis.doubt("uneven-table", problem)] if miss > REPORTED_MISS else []


def coefficients(curve: Any) -> tuple[np.ndarray, float]:
    """The coefficients about each cell's middle, on a new last axis; and the width of a cell."""
    h = (curve.x[-1] - curve.x[0]) / (len(curve.x) - 1)
    return np.stack([curve(curve.x[:-1] + h / 2, k) * h**k / math.factorial(k) for k in range(4)], axis=-1), h


def moved_doubts(moved: float) -> list[Doubt]:
    """A doubt if smoothing has `moved` a point too far for the potential to be the table."""
    problem = f"the smoothing that the time step needs moves a point by {moved:.2g} kT"
    return [diagnosis.doubt("noisy-table", problem)] if moved > smoothing.FAITHFUL_KT else []


def rough_doubts(axes: list[np.ndarray], u: np.ndarray, closed: bool) -> list[Doubt]:
    """A doubt if noise changes D, or if a point that particles can get to stands far from all its neighbours."""
    if (noise := _noise(axes, u)) > ROUGH_KT:
        lowered = -math.expm1(-(noise**2))
        problem = f"the energy scatters by about {noise:.2g} kT between points, which lowers D by up to {lowered:.0%}"
        return [diagnosis.doubt("noisy-table", problem)]
    heights = [np.moveaxis(diagnosis.strays(np.moveaxis(u, axis, 0), closed), 0, axis) for axis in range(u.ndim)]
    height = np.min(heights, axis=0) * (u - np.max(heights, axis=0) < u.min(initial=np.inf) + VISITED_KT)
    if height.max(initial=0) < 1:
        return []
    place = ", ".join(f"{x[k]:g}" for x, k in zip(axes, np.unravel_index(height.argmax(), u.shape), strict=True))
    problem = f"a stray point at {place}, on which D depends, is {height.max():.2g} kT from its neighbours"
    return [diagnosis.doubt("stray-point", problem)]


def _noise(axes: list[np.ndarray], u: np.ndarray) -> float:
    """The scatter from point to point. On a surface the highest parts, which are the worst sampled, do not count."""
    if u.ndim == 1:
        return diagnosis.noise(axes[0], u)
    visited = np.where(u < VISITED_KT, u, np.nan)
    return max(diagnosis.noise(x, np.moveaxis(visited, axis, 0)) for axis, x in enumerate(axes))


def _closes_evenly(x: np.ndarray, period: float) -> bool:
    """Whether the points are evenly spaced round the whole circle."""
    closed = np.append(x, x[0] + period)
    seam = abs(period / len(x) - (closed[-1] - closed[-2])) * len(x) / period
    unit = max(2 * diagnosis.rounding(x), 2e-4 * period)
    return diagnosis.is_even(x) and seam < diagnosis.SAME_POINT and diagnosis.is_even(closed, unit)


def _closed(u: np.ndarray, axis: int) -> np.ndarray:
    """With `axis` first, and its first row again at the end."""
    along = np.moveaxis(u, axis, 0)
    return np.concatenate([along, along[:1]])


def periodic(axes: list[np.ndarray], energy: np.ndarray, period: float, beta: float, how: smoothing.Smoothing) -> Fit:
    """The spline on a circle or a torus."""
    axes = [x[: periods.within(x, period)] for x in axes]
    energy = energy[tuple(slice(len(x)) for x in axes)]
    lowest = (beta * energy).min()
    u = holes.filled(beta * energy - lowest, axes)
    noise = _noise(axes, u)
    doubts = rough_doubts(axes, u, closed=True)

    grids = []
    for axis, x in enumerate(axes):
        curve, missed = even_curve(np.append(x, x[0] + period), _closed(u, axis), "periodic", _closes_evenly(x, period))
        u = np.moveaxis(curve(curve.x[:-1]), 0, axis)
        grids.append(curve.x)
        doubts += missed
    leave = doubts or how.smoothed is False
    smoothed = None if leave else smoothing.periodic(u, energy, beta, how, noise, u < UNREACHED_KT)
    if smoothed is not None:
        doubts += moved_doubts(abs(smoothed - u)[u < UNREACHED_KT].max())
        u = smoothed

    cells = []
    for axis, x in enumerate(grids):
        cubics, h = coefficients(scipy.interpolate.CubicSpline(x, _closed(u, axis), bc_type="periodic"))
        u = np.moveaxis(cubics, 0, axis)
        cells.append((x[0] + h / 2, h))
    u = np.ascontiguousarray(u)
    u.reshape(-1, 4 ** len(axes))[:, 0] += lowest
    return Fit(u, cells, doubts[:2], smoothed=smoothed is not None)
