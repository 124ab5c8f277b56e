"""What a column of numbers says about itself: its spacing, noise, gaps and filler, and whether it closes on a circle.

Energies run along their first axis. On a torus, a measure is the root mean square over the other axis, less any NaN.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

GAP_RATIO = 3.5  # times the widest interval nearby: three rows missing from an even grid
SEAM_RATIO = 3  # times the roughness elsewhere: noise alone rarely makes a seam so rough
SAME_POINT = 0.1  # of a spacing: points that are closer to a period apart are one point
EQUAL_ENDS = 1e-6  # of the range of energies: ends that differ by less were computed to be equal
MANY_POINTS = 1000  # with more, one spacing is too small a part of the period to matter
DRIFT_OF_ENDS = 1e-3  # of that range: what the two ends of a stated period may differ by, besides noise
CONTRADICTED_SHARE = 0.2  # of the intervals: a cut-off or a core spoils fewer, and a wrong sign or unit spoils most
STRAY_RATIO = 10  # times the unevenness of the steps nearby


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


def gaps(x: np.ndarray) -> np.ndarray:
    """The intervals that are far wider than the ten on either side."""
    near = np.delete(sliding_window_view(np.pad(np.diff(x), 10), 21), 10, axis=1)
    return np.flatnonzero(np.diff(x) > GAP_RATIO * near.max(axis=1))


def _size(values: np.ndarray) -> np.ndarray:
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
    return _size(np.einsum("ik,i...k->i...", weights, sliding_window_view(energy, order + 1, axis=0)))


def noise(x: np.ndarray, energy: np.ndarray) -> float:
    """The deviation of the scatter from point to point. A kink, a steep core or a smooth wiggle does not count."""
    if len(x) < 16:
        return 0.0
    return float(np.quantile(roughness(x, energy, 6), 0.8)) / (1.28 if energy.ndim == 1 else 1)


def filler(x: np.ndarray, energy: np.ndarray) -> int:
    """How many leading points hold one value that stands for "no data": zeros, or a cap on a steep core."""
    count = int(np.argmax(energy != energy[0]))
    if x[0] < 0 or not 0 < count <= len(x) - 4:
        return 0
    rest = energy[count:]
    peak = abs(rest[0]) > max(abs(energy[0]), abs(rest[1:]).max()) and abs(rest[1]) > abs(rest[2])
    if count == 1:  # only a zero before the top of a core, as at r = 0
        return 1 if energy[0] == 0 and peak else 0
    drop = -np.diff(energy[count - 1 : count + 4])
    capped = energy[0] > rest.max() and drop[1] > drop[2] > drop[3] > 0
    jump = abs(drop[0]) > max(3 * abs(drop[1:]).max(), 0.05 * np.ptp(energy))
    return count if peak or capped or jump else 0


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
    # It belongs to the point on the side of the leap back.
    ahead = (-np.sign(near[..., 4:5]) * near).argmax(axis=-1) > 4
    found = np.zeros_like(energy)
    found[: len(leap)] = np.where(ahead, 0, leap)
    after = np.zeros_like(energy)
    after[: len(leap)] = np.where(ahead, leap, 0)
    return np.maximum(found, np.roll(after, 1, axis=0))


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


def cut_off(energy: np.ndarray) -> int:
    """Where a tail that was cut off jumps to zeros, as pair_write's does at its last point; or 0 if none does."""
    stop = len(np.trim_zeros(energy, "b"))
    if not 16 <= stop < len(energy):
        return 0
    tail = energy[stop - 6 : stop]
    jumps = abs(tail[-1]) > 3 * max(abs(np.diff(tail)).max(), rounding(energy[stop // 2 : stop]))
    # A large jump inside the table is meant, as in a square well.
    return stop if jumps and (stop == len(energy) - 1 or abs(tail[-1]) < 0.1 * abs(energy.min())) else 0


def within(x: np.ndarray, period: float) -> int:
    """How many points come before the first one's image."""
    return int(np.searchsorted(x, x[0] + period - SAME_POINT * min(x[1] - x[0], x[-1] - x[-2])))


def _seam(x: np.ndarray, energy: np.ndarray, period: float) -> float:
    """How rough the curve is across its seam, over what is allowed: at 1 or less it is about as smooth as elsewhere."""
    order = min(4, len(x) - 1)
    inside = roughness(x, energy, order)
    ends = np.arange(-order, order)
    seam = roughness(x[ends] - period * (ends < 0), energy[ends], order).max()
    usual = max(np.quantile(inside, 0.9, method="lower"), min(inside[:5].max(), inside[-5:].max()))
    return float(seam and seam / (SEAM_RATIO * usual + 1e-12 * abs(energy).max()))


def _allowed(x: np.ndarray, energy: np.ndarray) -> float:
    return DRIFT_OF_ENDS * np.ptp(energy) + 6 * noise(x, energy)


def periods(x: np.ndarray, energy: np.ndarray, bin_centres: bool = False) -> list[float]:
    """The periods that the numbers allow: none, one if it is plain to see, or two to choose from.

    Either the last point is the first one again, or an even grid closes one spacing later.
    """
    span = float(x[-1] - x[0])
    spacing = span / (len(x) - 1)
    later = span + spacing
    mismatch, first_step, last_step = _size(energy[[-1, 1, -2]] - energy[[0, 0, -1]])
    equal = mismatch <= EQUAL_ENDS * np.ptp(energy)
    near = mismatch <= _allowed(x, energy)
    seams = {}
    if (near or (len(x) < 16 and mismatch < np.ptp(energy) / 20)) and not bin_centres:  # few do not show their noise
        seams[span] = _seam(x[:-1], energy[:-1], span)
    if len(x) >= 8 and is_even(x):  # fewer points cannot show that they close
        seams[later] = _seam(x, energy, later)
    if min(seams.values(), default=np.inf) <= 1:
        found = [period for period, seam in seams.items() if seam <= 1 or seam < 2 * min(seams.values())]
    else:  # equal ends may meet at a kink
        found = list(seams) if equal and not bin_centres else []
    if len(found) < 2:
        return found if near or found != [span] else []

    possible = found if near else [later]
    if turns := [period for period in possible if any(abs(period / turn - 1) < 5e-5 for turn in (360, 2 * np.pi))]:
        return turns[-1:]
    # Equal ends are no accident, unless the curve is flat there, or may be symmetric on the centres of bins.
    flat = min(first_step, last_step) <= EQUAL_ENDS * np.ptp(energy)
    on_centres = abs(x[0] / spacing % 1 - 0.5) < SAME_POINT
    return [span] if equal and not on_centres and (not flat or len(x) > MANY_POINTS) else found


def check_closes(x: np.ndarray, energy: np.ndarray, period: float, name: str) -> None:
    """Raise unless the points go once round `period`, and any beyond it repeat the first."""
    count = within(x, period)
    said = f"the table does not close with period {period:.7g}"
    if count < 3:
        raise ValueError(f"{said}: {name} runs from {x[0]:g} to {x[-1]:g}, and a period holds fewer than 3 points")
    again = x[count:] - period
    if (abs(again - x[: len(again)]) > 2 * SAME_POINT * np.diff(x)[: len(again)]).any():
        raise ValueError(f"{said}: {name} runs further, from {x[0]:g} to {x[-1]:g}")
    if len(again):
        if (mismatch := _size(energy[count:] - energy[: len(again)])).max() > _allowed(x, energy):
            k = mismatch.argmax()
            raise ValueError(
                f"{said}: the energies at {name} = {x[k]:g} and {x[count + k]:g} differ by {mismatch[k]:.3g}"
            )
        return
    seam = x[0] + period - x[-1]
    if seam > GAP_RATIO * np.diff(x).max():
        raise ValueError(f"{said}: there is a gap from {name} = {x[-1]:g} to {x[0] + period:g}")
    near = np.clip([0, 1, 2, len(x) - 4, len(x) - 3, len(x) - 2], 0, len(x) - 2)
    slopes = (_size(np.diff(energy, axis=0)) / np.diff(x))[near].reshape(2, 3).max(axis=1)
    jump = _size(energy[-1:] - energy[:1])[0]
    if jump > 2 * seam * slopes.mean() + _allowed(x, energy) and _seam(x, energy, period) > 1:
        raise ValueError(f"{said}: the energy jumps by {jump:.3g} from {name} = {x[-1]:g} to {x[0] + period:g}")
