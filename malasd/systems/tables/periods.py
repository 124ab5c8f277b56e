"""Whether a table closes on a circle or a torus, and with which period.

An axis can close in two ways: its last point is the first one again, or the first comes again one spacing later.
"""

import numpy as np

from .diagnosis import GAP_RATIO, SAME_POINT, is_even, noise, roughness, size

REPEATS, LATER = 0, 1  # the two ways, as the spacings from the last point to the first one's image
SEAM_RATIO = 3  # times the roughness elsewhere: noise alone rarely makes a seam so rough
EQUAL_ENDS = 1e-6  # of the range of energies: ends that differ by less were computed to be equal
DRIFT_OF_ENDS = 1e-3  # of that range: what two points a period apart may differ by, besides noise
MANY_POINTS = 1000  # with more, one spacing is too small a part of the period to matter


def _along(energy: np.ndarray, axis: int) -> np.ndarray:
    """The energies with that axis first, and the highest of them in each empty bin."""
    return np.moveaxis(energy.clip(max=energy[np.isfinite(energy)].max()), axis, 0)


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


def _possible(x: np.ndarray, energy: np.ndarray, ways: tuple[int, ...]) -> list[float]:
    """The periods that the numbers allow: none, one if it is plain to see, or two."""
    span = float(x[-1] - x[0])
    spacing = span / (len(x) - 1)
    mismatch, first_step, last_step = size(energy[[-1, 1, -2]] - energy[[0, 0, -1]])
    equal, near = mismatch <= EQUAL_ENDS * np.ptp(energy), mismatch <= _allowed(x, energy)
    may_repeat = near or (len(x) < 16 and mismatch < np.ptp(energy) / 20)  # few points do not show their noise
    repeated = _seam(x[:-1], energy[:-1], span) if REPEATS in ways and may_repeat else np.inf
    later = _seam(x, energy, span + spacing) if LATER in ways and len(x) >= 8 and is_even(x) else np.inf

    # Ends that agree may meet at a kink. So a repeat is ruled out only by a seam that is far smoother without it.
    at_a_kink = equal and min(repeated, later) > 1 and REPEATS in ways
    found = [span] if at_a_kink or repeated <= 1 or repeated < 10 * later <= 10 else []
    if later <= 1 or later < 2 * repeated <= 2 or (at_a_kink and later < np.inf):
        found.append(span + spacing)
    if turns := [period for period in found if np.isclose(period, [360, 2 * np.pi], rtol=5e-5).any()]:
        found = turns[-1:]
    # Equal ends are no accident, unless the curve is flat there, or may be symmetric on the centres of bins.
    flat = min(first_step, last_step) <= EQUAL_ENDS * np.ptp(energy) and len(x) <= MANY_POINTS
    if equal and not flat and abs(x[0] / spacing % 1 - 0.5) > SAME_POINT:
        return found[:1]
    return [] if found == [span] and not near else found


def find(axes: list[np.ndarray], energy: np.ndarray, ways: tuple[int, ...]) -> float | None:
    """The one period that all axes allow, if they may close in those `ways`."""
    found = [_possible(x, _along(energy, axis), ways) for axis, x in enumerate(axes)]
    shared = [period for period in found[0] if np.isclose(period, found[-1], rtol=1e-4, atol=0).any()]
    return shared[0] if len(shared) == 1 else None


def check(axes: list[np.ndarray], energy: np.ndarray, period: float) -> None:
    """Raise unless the points go once round `period`, and any beyond it repeat the first."""
    for axis, x in enumerate(axes):
        if fault := _fault(x, _along(energy, axis), period):
            raise ValueError(f"the table does not close in {'xy'[axis]} with period {period:.7g}: {fault}")


def _fault(x: np.ndarray, energy: np.ndarray, period: float) -> str | None:
    count, seam = within(x, period), x[0] + period - x[-1]
    again = len(x) - count
    if count < 3 or (abs(x[count:] - period - x[:again]) > 2 * SAME_POINT * np.diff(x)[:again]).any():
        return f"it runs further, from {x[0]:g} to {x[-1]:g}"
    if again:
        mismatch = size(energy[count:] - energy[:again]).max()
        return f"energies a period apart differ by {mismatch:.3g}" if mismatch > _allowed(x, energy) else None
    if seam > GAP_RATIO * np.diff(x).max():
        return f"there is a gap from {x[-1]:g} to {x[0] + period:g}"
    slopes = size(np.diff(energy, axis=0)) / np.diff(x)
    jump = size(energy[-1:] - energy[:1])[0]
    if jump > seam * (slopes[:3].max() + slopes[-3:].max()) + _allowed(x, energy) and _seam(x, energy, period) > 1:
        return f"the energy jumps by {jump:.3g} from {x[-1]:g} to {x[0] + period:g}"
    return None
