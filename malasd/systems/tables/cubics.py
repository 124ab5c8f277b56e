"""From a table's points to the cubics of a `spline`, with what is doubtful about them. Energies here are in kT."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from malasd.common.errors import Doubt

from . import diagnosis, holes, smoothing

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

AIMED_MISS = 1e-9  # of the local energy: how nearly a resampled spline tries to meet the points
REPORTED_MISS = 1e-7
MOST_CELLS = (2**16, 512)  # along an axis of a resampled line or torus: 2 MB and 34 MB of coefficients
ROUGH_KT = 0.15  # noise of deviation s multiplies D by exp(-s^2) (Zwanzig, 1988), here by 2%
UNREACHED_KT = 40  # no particle climbs so high
VISITED_KT = 20  # nor does one go much higher than this, where it has a choice


class Cells(NamedTuple):
    """The even grid along one axis."""

    first: float  # the middle of the first cell
    width: float


class Fit(NamedTuple):
    """A spline, and how it was come by."""

    cubics: np.ndarray
    cells: list[Cells]
    doubts: list[Doubt]  # each a sentence that lacks its subject, the table
    wall: float | None = None  # below this distance the potential is made up
    smoothed: bool = False


def curve_through(x: np.ndarray, u: np.ndarray, ends: Any = "not-a-knot") -> "CubicSpline":
    """The cubic spline through the points, with SciPy's conditions at the `ends`."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(x, u, bc_type=ends)


def even_curve(x: np.ndarray, u: np.ndarray, ends: Any, even: bool) -> tuple["CubicSpline", list[Doubt]]:
    """The spline through the points, on an even grid: theirs, or one so fine that it meets them."""
    if even:
        return curve_through(np.linspace(x[0], x[-1], len(x)), u, ends), []
    true = curve_through(x, u, ends)
    if ends != "periodic":  # the finer spline keeps the slopes at the ends
        ends = (1, true(x[0], 1)), (1, true(x[-1], 1))
    most = max(MOST_CELLS[u.ndim - 1], len(x))
    count = 2 * len(x)
    while True:
        fine = np.linspace(x[0], x[-1], min(count, most) + 1)
        values = true(fine)
        values[-1] = u[-1]
        curve = curve_through(fine, values, ends)
        miss = (abs(curve(x) - u) / (1 + abs(u))).max()
        if miss <= AIMED_MISS or count >= most:
            break
        count *= 2
    if miss <= REPORTED_MISS:
        return curve, []
    problem = (
        f"is so unevenly spaced that its spline, on {most} equal cells, misses a point by {miss:.1g} of its energy"
    )
    return curve, [Doubt(problem, "thin out the closest points", kind="uneven-table", scope="input")]


def coefficients(curve: "CubicSpline") -> tuple[np.ndarray, float]:
    """The coefficients about each cell's middle, on a new last axis; and the width of a cell."""
    h = (curve.x[-1] - curve.x[0]) / (len(curve.x) - 1)
    return np.stack([curve(curve.x[:-1] + h / 2, k) * h**k / math.factorial(k) for k in range(4)], axis=-1), h


def scatter_doubts(noise: float) -> list[Doubt]:
    """A doubt if that much `noise` changes D."""
    if noise <= ROUGH_KT:
        return []
    problem = (
        f"scatters by about {noise:.2g} kT from point to point. If that is noise, it decides D, which it lowers by up "
        f"to {-math.expm1(-(noise**2)):.0%}"
    )
    remedy = "smooth the table, or sample it better. If it is real, give more points"
    return [Doubt(problem, remedy, kind="noisy-table", scope="input")]


def moved_doubts(moved: float) -> list[Doubt]:
    """A doubt if smoothing has `moved` a point too far for the potential to be the table."""
    if moved <= smoothing.FAITHFUL_KT:
        return []
    problem = f"is so noisy that smoothing it, as the time step needs, moves a point by {moved:.2g} kT"
    return [Doubt(problem, "see system.plot(), or smooth it yourself", kind="noisy-table", scope="input")]


def stray_doubts(axes: list[np.ndarray], u: np.ndarray, closed: bool) -> list[Doubt]:
    """A doubt if a point that particles can get to stands far from all its neighbours."""
    heights = [np.moveaxis(diagnosis.strays(np.moveaxis(u, axis, 0), closed), 0, axis) for axis in range(u.ndim)]
    height = np.min(heights, axis=0) * (u - np.max(heights, axis=0) < u.min() + VISITED_KT)
    if height.max() < 1:
        return []
    index = np.unravel_index(height.argmax(), u.shape)
    place = ", ".join(f"{x[k]:g}" for x, k in zip(axes, index, strict=True))
    problem = f"has a stray point at {place}, which is {height.max():.2g} kT from its neighbours, and D depends on it"
    remedy = "if it is an empty bin or a slip, mend that row. If it is real, give more points around it"
    return [Doubt(problem, remedy, kind="stray-point", scope="input")]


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


def periodic(
    axes: list[np.ndarray], energy: np.ndarray, period: float, stretch: float, beta: float, how: smoothing.Smoothing
) -> Fit:
    """The spline on a circle or torus, whose lengths are then multiplied by `stretch`."""
    axes = [x[: diagnosis.within(x, period)] for x in axes]
    energy = energy[tuple(slice(len(x)) for x in axes)]
    lowest = (beta * energy).min()
    u = holes.filled(beta * energy - lowest, axes)
    noise = _noise(axes, u)
    doubts = scatter_doubts(noise) or stray_doubts(axes, u, closed=True)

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
        cubics, h = coefficients(curve_through(x, _closed(u, axis), "periodic"))
        u = np.moveaxis(cubics, 0, axis)
        cells.append(Cells(stretch * (x[0] + h / 2), stretch * h))
    u = np.ascontiguousarray(u)
    u.reshape(-1, 4 ** len(axes))[:, 0] += lowest
    return Fit(u, cells, doubts[:2], smoothed=smoothed is not None)
