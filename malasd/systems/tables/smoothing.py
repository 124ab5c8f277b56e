"""Takes noise and rounding out of a table, where they would set the time step. Energies here are in kT.

A spline through points that scatter by s at a spacing h curves by about s / h^2. That changes D by only s^2, but the
time step has to follow it. So a table is smoothed if that lowers its mean squared curvature several times.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from . import diagnosis

FAITHFUL_KT = 0.1  # how far the simulated potential may be from the table, wherever particles go
LEAST_SCATTER_KT = 1e-3  # a point may always move by about so much
LEAST_TAIL_SCATTER_KT = 5e-5  # and near the cut-off, where the slope matters, by so much
COARSEST_ROUNDING_KT = 0.35  # rounder energies than this were chosen, and not rounded
LEAST_GAIN = 3.0  # in the mean squared curvature, to which the time step is inversely proportional
DECISIVE_GAIN = 30.0  # one for which a point may move by more than the table's noise allows
MOST_DEVIATIONS = 8  # of that noise
LEAST_NOISE_SHARE = 1e-4  # of the mean squared curvature: a table with less is not worth fitting
NOISE_WINDOW = 31  # the fewest points over which the scatter is measured
DEGREE = 5  # of the fitted spline, so that its curvature is smooth
FEWEST_PER_PIECE = 3  # points between two knots
MOST_REFINEMENTS = 100
TAIL_POWERS = (1, -1, -3, -6)  # a tail is tried as a polynomial in each of these powers of r
FILTER_ORDER = 6  # of the low-pass filter on a circle: steep, and yet it hardly rings


class Smoothing(NamedTuple):
    """What a stored table says of its smoothing, under these keys. None leaves it to be decided."""

    smoothed: bool | None = None
    coarsest: int | None = None  # the power of ten of the coarsest rounding that is looked for


def _rounding_scatter(energy: np.ndarray, beta: float, how: Smoothing) -> float:
    """The deviation in kT that comes from printing `energy` with a fixed number of decimals."""
    coarsest = np.floor(np.log10(COARSEST_ROUNDING_KT / beta)) if how.coarsest is None else how.coarsest
    for unit in 10.0 ** (coarsest - np.arange(8)):
        if (abs(energy / unit - np.rint(energy / unit)) < 1e-5).all():
            return float(beta * unit / np.sqrt(12))
    return 0.0


def _bending(r: np.ndarray, u: np.ndarray, weight: np.ndarray) -> float:
    """The weighted sum of the spline's squared curvatures."""
    return float(weight @ scipy.interpolate.CubicSpline(r, u)(r, 2) ** 2)


def _noise_share(r: np.ndarray, u: np.ndarray, weight: np.ndarray) -> float:
    """About how much of the squared curvature is noise, which is as rough in sixth differences as in second ones."""
    weight = weight / np.gradient(r) ** 4
    sixth = weight[3:-3] @ diagnosis.roughness(r, u, 6) ** 2
    second = weight[1:-1] @ diagnosis.roughness(r, u, 2) ** 2
    return float(sixth / second) if second else 0.0


def _scatter(r: np.ndarray, u: np.ndarray, least: float) -> np.ndarray:
    """By how much each point may be off: the deviation of the noise around it, or its own height if it is a stray."""
    squares = np.pad(diagnosis.roughness(r, u, 6) ** 2, 3, mode="reflect")
    local = np.sqrt(abs(scipy.ndimage.uniform_filter1d(squares, max(NOISE_WINDOW, len(r) // 10))))
    strays = diagnosis.strays(u, closed=False)
    strays[-1] = abs(np.diff(u[-4:], 3)[0])  # the last point has no neighbour to leap back to
    # A jump that is meant would pass for noise, so no point is allowed much more than the table's usual scatter.
    most = max(3 * diagnosis.noise(r, u), least, FAITHFUL_KT / 20)
    return np.maximum(local.clip(least, most), np.where(strays < FAITHFUL_KT, strays, 0))


def _most_chi_squared(count: np.ndarray | int) -> np.ndarray:
    """What noise alone can give on so many points, if its variance is known to a fifth."""
    return 1.2 * count + 3 * np.sqrt(2 * count)


def _least_squares(r: np.ndarray, u: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """A spline's values at `r`. Its worst pieces are halved until each misses its points by only their `scatter`."""
    starts = np.array([0])  # the first point of each piece
    for _ in range(MOST_REFINEMENTS):
        knots = np.concatenate([[r[0]] * DEGREE, r[starts], [r[-1]] * (DEGREE + 1)])
        fitted = scipy.interpolate.make_lsq_spline(r, u, knots, DEGREE, w=1 / scatter)(r)
        counts = np.diff(starts, append=len(r))
        chi_squared = np.add.reduceat(((u - fitted) / scatter) ** 2, starts)
        excess = chi_squared - _most_chi_squared(counts)
        excess[counts < 2 * FEWEST_PER_PIECE] = 0
        if excess.max() <= 0:
            break
        worst = excess > excess.max() / 4
        starts = np.union1d(starts, starts[worst] + counts[worst] // 2)
    return fitted


def _with_tail(r: np.ndarray, u: np.ndarray, scatter: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    """`smooth`, passing over at its end into the simplest curve that follows the points there.

    The force shift needs the slope at the end, which is where a spline is least certain.
    """
    count = len(r) // 2
    while count >= NOISE_WINDOW // 2:
        x, y = r[-count:] / r[-1], u[-count:]
        weight = 1 / scatter[-count:]
        trials = [
            Polynomial.fit(x**power, y, degree, w=weight)(x**power) for power in TAIL_POWERS for degree in range(1, 5)
        ]
        chi_squared = np.sum(((np.array(trials) - y) * weight) ** 2, axis=1)
        # Schwarz's criterion, with the variance taken from the best fit.
        degrees = np.tile(np.arange(1, 5), len(TAIL_POWERS))
        best = np.argmin(count * np.log(chi_squared + 1e-6 * count) + degrees * np.log(count))
        if chi_squared[best] <= _most_chi_squared(count):
            share = np.sin(np.pi / 2 * (x - x[0]) / np.ptp(x)) ** 2
            return np.concatenate([smooth[:-count], share * trials[best] + (1 - share) * smooth[-count:]])
        count //= 2
    return smooth


def of_distance(
    r: np.ndarray, u: np.ndarray, energy: np.ndarray, beta: float, how: Smoothing, needed: bool
) -> np.ndarray | None:
    """Smoothed values of `u`, which is `beta` times the printed `energy` plus a constant.

    None if the time step would gain little, unless they are `needed` for another reason.
    """
    if len(r) < NOISE_WINDOW:
        return None
    weight = np.gradient(r) * r**2 * np.exp(u.min() - u)
    if not needed and _noise_share(r, u, weight) < LEAST_NOISE_SHARE:
        return None
    rounding = _rounding_scatter(energy, beta, how)
    least = max(LEAST_SCATTER_KT, rounding)
    smooth = _least_squares(r, u, _scatter(r, u, least))
    smooth = _with_tail(r, u, _scatter(r, u, max(LEAST_TAIL_SCATTER_KT, rounding)), smooth)
    before, after = _bending(r, u, weight), _bending(r, smooth, weight)
    # A sharp feature on a coarse grid is rough too, but only in one place, and the spline through it curves far less.
    usual = max(np.median(diagnosis.roughness(r, u, 6)) / 0.674, least)
    if abs(smooth - u).max() > MOST_DEVIATIONS * usual:
        return smooth if before > DECISIVE_GAIN * after else None
    return smooth if needed or before > LEAST_GAIN * after else None


def periodic(
    u: np.ndarray, energy: np.ndarray, beta: float, how: Smoothing, noise: float, met: np.ndarray
) -> np.ndarray | None:
    """Smoothed values of `u` on an even grid round a circle or a torus, or None if the time step would gain little.

    The strongest low-pass filter is taken that moves the points `met` by no more than their `noise` on average, and
    none by more than `FAITHFUL_KT`. That last bound is given up only where it would cost far too many steps.
    """

    def bending(v: np.ndarray) -> float:
        return sum(((np.roll(v, 1, axis) - 2 * v + np.roll(v, -1, axis))[met] ** 2).sum() for axis in range(v.ndim))

    noise = max(noise, _rounding_scatter(energy[np.isfinite(energy)], beta, how))
    waves = np.meshgrid(*(np.fft.fftfreq(count, 1 / count) for count in u.shape), indexing="ij", sparse=True)
    wavenumber = np.sqrt(sum(k**2 for k in waves))
    spectrum = np.fft.fftn(u)
    faithful = strongest = u
    corner = 0.4 * max(u.shape)
    while corner >= 2:
        trial = np.fft.ifftn(spectrum / (1 + (wavenumber / corner) ** (2 * FILTER_ORDER))).real
        moved = abs(trial - u)[met]
        if np.sqrt(np.mean(moved**2)) > 1.1 * noise:
            break
        strongest = trial
        if moved.max() <= FAITHFUL_KT:
            faithful = trial
        corner *= 0.8
    smooth = strongest if DECISIVE_GAIN * bending(strongest) < bending(faithful) else faithful
    return smooth if LEAST_GAIN * bending(smooth) < bending(u) else None
