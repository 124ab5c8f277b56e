"""A table as a function of distance: its core and its tail. Energies here are in kT."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from malasd.common.errors import Doubt

from . import diagnosis, smoothing
from .cubics import (
    UNREACHED_KT,
    Cells,
    Fit,
    coefficients,
    curve_through,
    even_curve,
    moved_doubts,
    scatter_doubts,
    stray_doubts,
)

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

CEILING_KT = 1e8  # higher points only cost the spline digits and cells
REACHED_KT = 10  # one encounter in 20,000 climbs so high
RINGING_RATIO = 2.5  # a spline's errors fall by 3.7 a cell, so it rings beside values that fall nearly as fast
HARMLESS_KT = 0.02  # a false well or a tilt that is smaller
NOISY_TILT_KT = 0.2  # noise in the slope at the cut-off may shift a potential by so much
LAST_ROWS = 16  # a cubic through so many has a slope that a slip in one of them hardly moves


class Points(NamedTuple):
    """The part of a table that a spline can follow. `u` counts from its value at the cut-off, `zero`."""

    r: np.ndarray
    u: np.ndarray
    given: np.ndarray  # `u` before any smoothing
    zero: float
    cutoff: float
    even: bool
    cored: bool  # whether points of the core were left out

    @property
    def smoothed(self) -> bool:
        return self.u is not self.given

    @property
    def met(self) -> slice:
        """The points at which particles are found."""
        core = np.flatnonzero((self.given > REACHED_KT) & (self.r < self.cutoff))
        return slice(int(core.max(initial=-1)) + 1, int(np.searchsorted(self.r, self.cutoff)) + 1)

    @property
    def reach(self) -> float:
        """From the first of those to the cut-off."""
        return float(self.cutoff - self.r[min(self.met.start, len(self.r) - 1)])


class EndSlope(NamedTuple):
    """The slope at the cut-off, from a parabola through noisy points."""

    value: float = 0.0
    error: float = 0.0
    spline_off_by: float = 0.0


def _rings(r: np.ndarray, u: np.ndarray) -> bool:
    """Whether the first point is so high that the spline overshoots in the next cells, where the points do not turn."""
    r, u = r[:16], u[:16]
    step = np.diff(u)
    if -step[0] / (r[1] - r[0]) <= RINGING_RATIO * abs(step[1]) / (r[2] - r[1]):
        return False
    inside = curve_through(r, u)(np.linspace(r[:-1], r[1:], 17))
    over = np.maximum(np.minimum(u[:-1], u[1:]) - inside.min(axis=0), inside.max(axis=0) - np.maximum(u[:-1], u[1:]))
    # Where they do turn, a true extremum between two points is beyond both by a fraction of the steps around.
    turns = (step[:-2] * step[1:-1] < 0) | (step[1:-1] * step[2:] < 0)
    allowed = HARMLESS_KT + np.where(turns, np.minimum(abs(step[:-2]), abs(step[2:])), 0)
    return bool((over[1:-1] > allowed)[:5].any())


def _usable(r: np.ndarray, u: np.ndarray) -> int:
    """The first point from which a spline can follow the core."""
    high = np.logical_and.accumulate(u > UNREACHED_KT)
    steep = np.flatnonzero(high[1:] & (u[:-1] > np.minimum(RINGING_RATIO * u[1:], CEILING_KT)))
    first = min(steep.max(initial=-1) + 1, len(r) - 4)
    while first < len(r) - 4 and _rings(r[first:], u[first:]):
        first += 1
    return int(first)


def _points(r: np.ndarray, u: np.ndarray, cutoff: float) -> Points:
    zero = float(np.interp(cutoff, r, u))
    even = diagnosis.is_even(r)
    if even:
        r = np.linspace(r[0], r[-1], len(r))
    u = u - zero
    first = _usable(r, u)
    u = u[first:]
    return Points(r[first:], u, u, zero, cutoff, even, first > 0)


def _smoothed(points: Points, energy: np.ndarray, beta: float, needed: bool) -> Points:
    """Without its noise, if that sets the time step or the slope at the cut-off. `energy` is as printed."""
    stop = points.met.stop  # what lies beyond the cut-off may be anything
    r, given = points.r[:stop], points.given[:stop]
    start = int(np.flatnonzero(given > UNREACHED_KT).max(initial=-1)) + 1
    printed = energy[-len(points.r) :][start:stop]
    smooth = smoothing.of_distance(r[start:], given[start:], printed, beta, needed)
    if smooth is None:
        return points
    return points._replace(r=r, u=np.concatenate([given[:start], smooth]), given=given)


def _wall(curve: "CubicSpline", height: float, width: float) -> Polynomial:
    """A cubic in the depth below the first point, that goes on from the spline and is out of reach at `width`."""
    value, slope, bend, third = (float(curve(curve.x[0], k)) * (-1) ** k / math.factorial(k) for k in range(4))
    needed = [(UNREACHED_KT - height - slope * width - bend * width**2) / width**3, 0]
    if height > REACHED_KT:
        needed.append(third)
    if slope < 0:  # it must turn before it has dug a well of 1 kT
        needed.append(4 * abs(slope) ** 3 / 27)
    if bend < 0:  # it must not turn back, or only by a little
        monotonic = bend**2 / (3 * slope) if slope > 0 else np.inf
        needed.append(min(monotonic, math.sqrt(4 * abs(bend) ** 3 / 27 / HARMLESS_KT)))
    return Polynomial([value, slope, bend, max(needed)])


def _end_slope(points: Points) -> EndSlope:
    """From the longest stretch near the cut-off in which the points are a parabola and noise. Zeros if none is."""
    r, u, cutoff = points.r, points.u, points.cutoff
    if len(r) < 50:  # fewer cannot tell noise from shape
        return EndSlope()
    order = np.argsort(abs(r - cutoff))
    for part in (3, 5, 10, 30):
        near = np.sort(order[: max(16, len(r) // part)])
        x = r[near] - cutoff
        width = np.ptp(r[near])
        powers = np.vander(x / width, 3)
        weights = np.linalg.pinv(powers)
        scatter = np.std(u[near] - powers @ (weights @ u[near]))
        if scatter <= 1.5 * diagnosis.noise(x, u[near]):
            slope = weights[1] @ u[near] / width
            own = float(curve_through(x, u[near])(0, 1))
            return EndSlope(slope, scatter * np.linalg.norm(weights[1]) / width, abs(own - slope))
    return EndSlope()


def _ends_in_noise(points: Points) -> bool:
    """Whether the spline's slope at the cut-off comes from noise, or from a slip in the last rows."""
    if points.smoothed:
        return False
    off_by = _end_slope(points).spline_off_by
    r, u = points.r[points.met], points.u[points.met]
    if len(r) >= 8 * LAST_ROWS:
        fitted = Polynomial.fit(r[-LAST_ROWS:], u[-LAST_ROWS:], 3).deriv()(points.cutoff)
        off_by = max(off_by, abs(fitted - curve_through(points.r, points.u)(points.cutoff, 1)))
    return off_by * points.reach > HARMLESS_KT


def _curve(points: Points, shift: str) -> tuple["CubicSpline", list[Doubt]]:
    """The spline. The force shift tilts it by its slope at the cut-off, which therefore must not be noise."""
    r, u, even, cutoff = points.r, points.u, points.even, points.cutoff
    slope = _end_slope(points) if shift == "force" and not points.smoothed else EndSlope()
    count = np.searchsorted(r, cutoff - np.diff(r).min() / 3)
    end: Any = "not-a-knot"
    if slope.spline_off_by * points.reach > HARMLESS_KT and count >= 4:
        even = even and bool(np.isclose(r[count], cutoff, rtol=1e-9))
        u = np.append(u[:count], curve_through(r, u)(cutoff))
        r = np.append(r[:count], cutoff)
        end = (1, slope.value)
    curve, doubts = even_curve(r, u, ("not-a-knot", end), even)
    if slope.error * points.reach > NOISY_TILT_KT:
        problem = (
            "is noisy at the cut-off, and the shift that removes its slope there moves the potential by about "
            f"{slope.error * points.reach:.2g} kT at random"
        )
        doubts.append(Doubt(problem, "give shift='energy', or smooth its tail", kind="noisy-table", scope="input"))
    return curve, doubts


def _with_wall(points: Points, curve: "CubicSpline", shift: str, doubts: list[Doubt]) -> Fit:
    """The cubics of `curve`, after one that goes on for ever and is the wall, if the table needs one."""
    r, cutoff = points.r, points.cutoff
    cubics, h = coefficients(curve)
    slope = curve(cutoff, 1) if shift == "force" else 0.0
    shifted = points.u - slope * (r - cutoff)
    # Many programs cannot write r = 0, so a soft potential may start one spacing from it.
    walled = r[0] > 0 and (points.cored or r[0] > 1.5 * (r[1] - r[0]) or shifted[0] > UNREACHED_KT)
    first = r[0] + h / 2
    if walled:
        width = min(r[0], max(r[0] / 4, cutoff / 20))  # what Lennard-Jones's own core takes to rise as far
        wall = _wall(curve, shifted[0], width)(Polynomial([h / 2, -h])).coef
        cubics = np.vstack([np.pad(wall, (0, 4 - len(wall))), cubics])
        first -= h
        if (top := shifted[r <= cutoff].max(initial=0)) < REACHED_KT:
            problem = (
                f"has no usable data below r = {r[0]:.4g}, and particles get there, since it rises only to "
                f"{top:.2g} kT. The repulsive wall that stands there is made up"
            )
            doubts = [*doubts, Doubt(problem, "extend the table into the core", kind="made-up-wall", scope="input")]
    cubics[:, 0] += points.zero
    return Fit(cubics, [Cells(first, h)], doubts, r[0] if walled else None, points.smoothed)


def followed(
    r: np.ndarray, energy: np.ndarray, beta: float, cutoff: float, shift: str, smoothed: bool | None = None
) -> tuple[Points, list[Doubt]]:
    """The points that the spline is to follow. They are `smoothed` if that is true, or if it is None and it pays."""
    points = _points(r, beta * energy, cutoff)
    noise = diagnosis.noise(points.r[points.met], points.u[points.met])
    doubts = scatter_doubts(noise)
    if not doubts and len(points.r[points.met]) > 10:
        doubts = stray_doubts([points.r[points.met]], points.u[points.met], closed=False)
    if smoothed or (smoothed is None and not doubts):
        points = _smoothed(points, energy, beta, smoothed or (shift == "force" and _ends_in_noise(points)))
    return points, doubts + moved_doubts(abs(points.u - points.given)[points.met].max(initial=0))


def fit(r: np.ndarray, energy: np.ndarray, beta: float, cutoff: float, shift: str, smoothed: bool | None) -> Fit:
    """The spline of `beta` times `energy`."""
    points, doubts = followed(r, energy, beta, cutoff, shift, smoothed)
    curve, misfits = _curve(points, shift)
    return _with_wall(points, curve, shift, doubts + misfits)
