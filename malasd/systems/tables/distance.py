"""From a table of the distance to a spline that goes on into the core. Energies here are in kT: u = beta v.

1. `_points` leaves out the points of the core that are too high or too steep for a spline.
2. `followed` smooths the others, if their noise would set the time step.
3. `_curve` passes a cubic spline through them.
4. `_wall` carries that spline on below the first point.

The force shift subtracts u'(c) (r - c), where c is the cut-off. An error e in that slope so tilts the potential by
e times the range in which particles are found. Under that shift, steps 2 and 3 keep noise out of u'(c).
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from malasd.common.errors import Doubt

from . import cubics, diagnosis, smoothing
from .cubics import UNREACHED_KT, Fit
from .smoothing import Smoothing

CEILING_KT = 1e8  # higher points only cost the spline digits and cells
REACHED_KT = 10  # one encounter in 20,000 climbs so high
RINGING_RATIO = 2.5  # a spline's errors fall by 3.7 a cell, so it rings beside values that fall nearly as fast
HARMLESS_KT = 0.02  # a false well or a tilt that is smaller
LAST_ROWS = 16  # a fit through so many has a slope that a slip in one of them hardly moves


class Points(NamedTuple):
    """The part of a table that a spline can follow. `u` counts from its value at the cut-off, `zero`."""

    r: np.ndarray
    u: np.ndarray
    given: np.ndarray  # `u` before any smoothing
    zero: float
    cutoff: float
    even: bool  # whether they are evenly spaced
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


def fit(r: np.ndarray, energy: np.ndarray, beta: float, cutoff: float, shift: str, how: Smoothing) -> Fit:
    """The cubics of `beta` times `energy`. If the table needs a wall, that is the first, which goes on for ever."""
    points, doubts = followed(r, energy, beta, cutoff, shift, how)
    curve, misses = _curve(points, shift)
    doubts += misses
    pieces, h = cubics.coefficients(curve)
    r = points.r
    first_cell = r[0] + h / 2
    shifted = points.u - (curve(cutoff, 1) * (r - cutoff) if shift == "force" else 0)

    # Many programs cannot write r = 0, so a soft potential may start one spacing from it, and needs no wall.
    walled = r[0] > 0 and (points.cored or r[0] > 1.5 * (r[1] - r[0]) or shifted[0] > UNREACHED_KT)
    if walled:
        width = min(r[0], max(r[0] / 4, cutoff / 20))  # what Lennard-Jones's own core takes to rise as far
        depth = Polynomial([h / 2, -h])  # below r[0], of the place that counts cells from the middle of the wall's
        wall = _wall(curve, shifted[0], width)(depth).coef
        pieces = np.vstack([np.pad(wall, (0, 4 - len(wall))), pieces])
        first_cell -= h
        if (top := shifted[r <= cutoff].max(initial=0)) < REACHED_KT:
            problem = f"there is no usable data below r = {r[0]:.4g}, at {top:.2g} kT, so the wall is made up"
            doubts.append(diagnosis.doubt("table-gap", problem))
    pieces[:, 0] += points.zero
    return Fit(pieces, [(first_cell, h)], doubts, r[0] if walled else None, points.smoothed)


def _points(r: np.ndarray, u: np.ndarray, cutoff: float) -> Points:
    """From the first point after which the core neither falls by `RINGING_RATIO` a row, nor makes the spline ring."""
    zero = float(np.interp(cutoff, r, u))
    u = u - zero
    even = diagnosis.is_even(r)
    if even:
        r = np.linspace(r[0], r[-1], len(r))
    in_core = np.logical_and.accumulate(u > UNREACHED_KT)
    steep = np.flatnonzero(in_core[1:] & (u[:-1] > np.minimum(RINGING_RATIO * u[1:], CEILING_KT)))
    first = int(min(steep.max(initial=-1) + 1, len(r) - 4))
    while first < len(r) - 4 and _rings(r[first:][:16], u[first:][:16]):
        first += 1
    u = u[first:]
    return Points(r[first:], u, u, zero, cutoff, even, first > 0)


def _rings(r: np.ndarray, u: np.ndarray) -> bool:
    """Whether the first point is so high that, in the next cells, the spline leaves the range of a cell's two ends."""
    step = np.diff(u)
    if -step[0] / (r[1] - r[0]) <= RINGING_RATIO * abs(step[1]) / (r[2] - r[1]):
        return False
    inside = scipy.interpolate.CubicSpline(r, u)(np.linspace(r[:-1], r[1:], 17))
    below = np.minimum(u[:-1], u[1:]) - inside.min(axis=0)
    above = inside.max(axis=0) - np.maximum(u[:-1], u[1:])
    # Where the points turn, a true extremum lies beyond both ends, by a fraction of the steps on either side.
    turns = (step[:-2] * step[1:-1] < 0) | (step[1:-1] * step[2:] < 0)
    allowed = HARMLESS_KT + np.where(turns, np.minimum(abs(step[:-2]), abs(step[2:])), 0)
    return bool((np.maximum(below, above)[1:-1] > allowed)[:5].any())


def followed(
    r: np.ndarray, energy: np.ndarray, beta: float, cutoff: float, shift: str, how: Smoothing
) -> tuple[Points, list[Doubt]]:
    """The points that the spline is to follow. They are smoothed if that pays, unless `how` has decided."""
    points = _points(r, beta * energy, cutoff)
    doubts = cubics.rough_doubts([points.r[points.met]], points.u[points.met], closed=False)
    if how.smoothed is False or (doubts and not how.smoothed):  # so much noise changes D, and is left in
        return points, doubts

    stop = points.met.stop  # what lies beyond the cut-off may be anything
    r, given = points.r[:stop], points.given[:stop]
    start = int(np.flatnonzero(given > UNREACHED_KT).max(initial=-1)) + 1
    printed = energy[-len(points.r) :][start:stop]
    needed = how.smoothed or (shift == "force" and _ends_in_noise(points))
    smooth = smoothing.of_distance(r[start:], given[start:], printed, beta, how, needed)
    if smooth is None:
        return points, doubts
    points = points._replace(r=r, u=np.concatenate([given[:start], smooth]), given=given)
    return points, doubts + cubics.moved_doubts(abs(points.u - given)[points.met].max(initial=0))


def _tilts(points: Points, error: float) -> bool:
    """Whether that `error` in the slope at the cut-off would change the force-shifted potential."""
    return abs(error) * points.reach > HARMLESS_KT


def _true_end_slope(points: Points) -> float | None:
    """The slope at the cut-off of a parabola through noisy points, if the spline's own is too far from that.

    The parabola is fitted on the longest part of the end where it misses the points by no more than their noise.
    """
    if len(points.r) < 50:  # fewer cannot tell noise from shape
        return None
    nearest = np.argsort(abs(points.r - points.cutoff))
    for part in (3, 5, 10, 30):
        near = np.sort(nearest[: max(LAST_ROWS, len(nearest) // part)])
        x, u = points.r[near] - points.cutoff, points.u[near]
        parabola = Polynomial.fit(x, u, 2)
        if np.std(u - parabola(x)) <= 1.5 * diagnosis.noise(x, u):
            slope = float(parabola.deriv()(0))
            return slope if _tilts(points, slope - scipy.interpolate.CubicSpline(x, u)(0, 1)) else None
    return None


def _ends_in_noise(points: Points) -> bool:
    """Whether the spline's slope at the cut-off comes from noise, or from a slip in the last rows."""
    if _true_end_slope(points) is not None:
        return True
    r, u = points.r[points.met], points.u[points.met]
    if len(r) < 8 * LAST_ROWS:
        return False
    slope = Polynomial.fit(r[-LAST_ROWS:], u[-LAST_ROWS:], 3).deriv()(points.cutoff)
    return _tilts(points, slope - scipy.interpolate.CubicSpline(points.r, points.u)(points.cutoff, 1))


def _curve(points: Points, shift: str) -> tuple[Any, list[Doubt]]:
    """The spline. If the force shift would take its slope from noise, it ends at the cut-off with the true slope."""
    r, u, cutoff = points.r, points.u, points.cutoff
    slope = _true_end_slope(points) if shift == "force" and not points.smoothed else None
    inside = np.searchsorted(r, cutoff - np.diff(r).min() / 3)
    if slope is None or inside < 4:
        return cubics.even_curve(r, u, "not-a-knot", points.even)
    even = points.even and math.isclose(r[inside], cutoff)
    u = np.append(u[:inside], scipy.interpolate.CubicSpline(r, u)(cutoff))
    return cubics.even_curve(np.append(r[:inside], cutoff), u, ("not-a-knot", (1, slope)), even)


def _wall(curve: Any, height: float, width: float) -> Polynomial:
    """w(s) = a + b s + c s^2 + d s^3 at the depth s below the first point, where the potential has that `height`.

    a, b and c are the spline's own, so the force and its slope are continuous. d is the least that meets each
    condition below, since a steeper wall shortens the time step.
    """
    a, b, c, own_d = (float(curve(curve.x[0], k)) * (-1) ** k / math.factorial(k) for k in range(4))
    least = [0, (UNREACHED_KT - height - b * width - c * width**2) / width**3]  # out of reach at s = width
    if height > REACHED_KT:  # a core that the table shows is followed
        least.append(own_d)
    if b < 0:  # b s + d s^3 digs a well of depth sqrt(4 |b|^3 / 27 d), which must not pass 1 kT
        least.append(4 * abs(b) ** 3 / 27)
    if c < 0:  # w' stays positive if d > c^2 / 3 b. Or else c s^2 + d s^3 dips by 4 |c|^3 / 27 d^2, which is harmless
        rising = c**2 / (3 * b) if b > 0 else math.inf
        least.append(min(rising, math.sqrt(4 * abs(c) ** 3 / 27 / HARMLESS_KT)))
    return Polynomial([a, b, c, max(least)])
