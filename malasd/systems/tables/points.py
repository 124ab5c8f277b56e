"""From the arrays that a `Table` is given to those that it keeps: in order, and without filler."""

import contextlib
from typing import Any

import numpy as np

from malasd.common.errors import Doubt

from . import diagnosis

MOST_POINTS = 2**18  # 512 x 512: every saved run holds them all, as 5 MB of text
LARGEST = 1e100  # a larger energy stands for infinity, and its square would overflow
SAME_LENGTH = 1e-3  # lengths that differ by a smaller part are one length, written twice


def _numbers(name: str, values: Any) -> np.ndarray:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        # np.ma searches each item of a list for a mask. That is slow, and only a row can have one.
        array = np.ma.asarray(values if np.ndim(values) > 1 else np.asanyarray(values))
        if array.dtype.kind in "fiuO":
            return np.ma.filled(array.astype(float), np.nan)
    raise TypeError(f"a table's {name} is an array of real numbers, not {values!r:.60}. read_table reads a file")


def ordered(x: Any, energy: Any) -> tuple[list[np.ndarray], np.ndarray]:
    """The points in order, once their shapes and positions have been checked. No data becomes infinity."""
    energy = _numbers("energy", energy)
    if energy.size > MOST_POINTS:
        raise ValueError(f"the table has {energy.size:,} points, and the limit is {MOST_POINTS:,}: thin it out")
    has_axes = hasattr(x, "__len__") and len(x) == energy.ndim < 3 and energy.size > 1
    axes = [_numbers("x", each) for each in (x if has_axes else [x])]
    if [a.shape for a in axes] != [(count,) for count in energy.shape]:
        raise ValueError(
            f"x has shape {' and '.join(str(a.shape) for a in axes)}, and energy {energy.shape}: give one energy for "
            "each x, or on a 2D torus a pair of axes, with energy[i, j] at x[0][i], x[1][j]"
        )
    for axis, name in enumerate("xy"[: len(axes)]):
        if (bad := np.flatnonzero(~(abs(axes[axis]) < LARGEST))).size:
            raise ValueError(f"the table's {name} must be finite, but is {axes[axis][bad[0]]:g} at point {bad[0] + 1}")
        order = np.argsort(axes[axis])
        axes[axis] = axes[axis][order]
        energy = energy.take(order, axis)
        if (twice := np.flatnonzero(np.diff(axes[axis]) <= 1e-13 * abs(axes[axis]).max(initial=0))).size:
            raise ValueError(f"the table has {name} = {axes[axis][twice[0]]:g} twice: give each point once")
    known = abs(energy) < LARGEST
    if (count := min(*energy.shape, known.sum())) < 4:
        raise ValueError(f"a table needs at least 4 finite energies along an axis, not {count}")
    return [x + 0.0 for x in axes], np.where(known, energy + 0.0, np.inf)  # with no negative zero


def as_lists(axes: list[np.ndarray], energy: np.ndarray) -> dict[str, Any]:
    """For JSON, in which an empty bin is None."""
    x = [each.tolist() for each in axes]
    return {"x": x if len(x) == 2 else x[0], "energy": np.ma.masked_invalid(energy).tolist()}


def trimmed(x: np.ndarray, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[Doubt]]:
    """A line without the points at its ends that hold no data; and a doubt for each end that had some."""
    known = np.flatnonzero(np.isfinite(energy))
    first, stop = known[0], known[-1] + 1
    if len(known) == stop - first:
        first += _filler(x[first:stop], energy[first:stop])
    said = []
    if first:
        said.append(f"core below {x[first]:g} holds filler ({energy[first - 1]:g}), so a repulsive wall stands there")
    if stop < len(x):
        said.append(f"points beyond {x[stop - 1]:g} hold no energy, and were dropped")
    x, energy = x[first:stop], energy[first:stop]

    if x[0] >= 0 and np.isfinite(energy).all() and (k := _cut_off(energy)):
        said.append(f"energy jumps from {energy[k - 1]:.3g} to 0 at {x[k]:g}, so it ends there, without that jump")
        continued = np.polyval(np.polyfit(x[k - 4 : k] - x[k], energy[k - 4 : k], 2), 0)
        x, energy = x[: k + 1], np.append(energy[:k], continued)
    return x, energy, [diagnosis.doubt("table-filler", f"the table's {each}") for each in said]


def _filler(x: np.ndarray, energy: np.ndarray) -> int:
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


def _cut_off(energy: np.ndarray) -> int:
    """Where a tail that was cut off jumps to zeros, as pair_write's does at its last point; or 0 if none does."""
    stop = len(np.trim_zeros(energy, "b"))
    if not 16 <= stop < len(energy):
        return 0
    tail = energy[stop - 6 : stop]
    jumps = abs(tail[-1]) > 3 * max(abs(np.diff(tail)).max(), diagnosis.rounding(energy[stop // 2 : stop]))
    # A large jump inside the table is meant, as in a square well.
    return stop if jumps and (stop == len(energy) - 1 or abs(tail[-1]) < 0.1 * abs(energy.min())) else 0
