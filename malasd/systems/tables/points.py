"""From the arrays that a `Table` is given to those that it keeps: in order, without filler, and with their period."""

import reprlib
from typing import Any, NamedTuple

import numpy as np

from malasd.common.errors import Doubt

from . import diagnosis

MOST_POINTS = 2**18  # 512 x 512: every saved run holds them all, as 5 MB of text
LARGEST = 1e100  # a larger energy stands for infinity, and its square would overflow
SAME_LENGTH = 1e-3  # lengths that differ by a smaller part are one length, written twice


class Grid(NamedTuple):
    """Rising axes, and the energies on them."""

    axes: list[np.ndarray]
    energy: np.ndarray

    def along(self, axis: int) -> np.ndarray:
        """The energies with that axis first, and the highest of them in each empty bin."""
        known = np.isfinite(self.energy)
        return np.moveaxis(np.where(known, self.energy, self.energy[known].max()), axis, 0)


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        array = np.ma.asarray(values)
        if array.dtype.kind in "fiuO":
            return np.ma.filled(array.astype(float), np.nan)
    except (TypeError, ValueError, OverflowError):
        pass
    hint = " (read_table reads a file)" if isinstance(values, str) else ""
    raise TypeError(f"a table's {name} must be an array of real numbers, not {reprlib.repr(values)}{hint}")


def ordered(x: Any, energy: Any) -> Grid:
    """The points in order, once their shapes and positions have been checked."""
    energy = _numbers("energy", energy)
    if energy.size > MOST_POINTS:
        raise ValueError(f"the table has {energy.size:,} points, and the limit is {MOST_POINTS:,}: thin it out")
    two_axes = energy.ndim == 2 and hasattr(x, "__len__") and len(x) == 2
    axes = [_numbers("x", each) for each in (x if two_axes else [x])]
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
    if min(energy.shape) < 4:
        raise ValueError(f"a table needs at least 4 points along an axis, not {min(energy.shape)}")
    return Grid(axes, energy)


def trimmed(grid: Grid) -> tuple[Grid, list[Doubt]]:
    """A line without the points at its ends that hold no data; and a doubt for each end that had some."""
    (x,), energy = grid
    known = np.flatnonzero(abs(energy) < LARGEST)
    if len(known) < 4:
        raise ValueError(f"a table needs at least 4 finite energies, not {len(known)}")
    first, stop = known[0], known[-1] + 1
    if len(known) == stop - first:
        first += diagnosis.filler(x[first:stop], energy[first:stop])
    doubts = []
    if first:
        problem = (
            f"the table's core below {x[first]:g} holds filler ({energy[first - 1]:g}), which was dropped, so as a "
            "function of distance it has a repulsive wall there"
        )
        doubts.append(Doubt(problem, "if that is meant, remove those rows", kind="table-filler", scope="input"))
    if stop < len(x):
        problem = f"the table's points beyond {x[stop - 1]:g} hold no energy ({energy[stop]:g}), and were dropped"
        doubts.append(Doubt(problem, "fill in those rows, or remove them", kind="table-filler", scope="input"))
    x, energy = x[first:stop], energy[first:stop]

    if x[0] >= 0 and np.isfinite(energy).all() and (k := diagnosis.cut_off(energy)):
        problem = (
            f"the table's energy jumps from {energy[k - 1]:.3g} to 0 at {x[k]:g}, which is taken as its cut-off, so it "
            "ends there, with the energy continued"
        )
        doubts.append(Doubt(problem, "if that is meant, remove the zeros", kind="table-filler", scope="input"))
        continued = np.polyval(np.polyfit(x[k - 4 : k] - x[k], energy[k - 4 : k], 2), 0)
        x, energy = x[: k + 1], np.append(energy[:k], continued)
    return Grid([x], energy), doubts


def with_empty_bins(grid: Grid) -> Grid:
    """With infinity wherever there is no energy. Only a surface may have such points, since paths go round them."""
    empty = ~(abs(grid.energy) < LARGEST)
    if empty.any() and (grid.energy.ndim == 1 or empty.all()):
        first = tuple(np.argwhere(empty)[0])
        place = ", ".join(f"{name} = {x[k]:g}" for name, x, k in zip("xy", grid.axes, first, strict=False))
        raise ValueError(
            f"the table has a gap: the energy is {grid.energy[first]:g} at {place} (points without a finite "
            f"energy: {empty.sum()}). D depends on what is there, so sample those points or fill them in"
        )
    return Grid(grid.axes, np.where(empty, np.inf, grid.energy))


def gap_doubts(axes: list[np.ndarray]) -> list[Doubt]:
    """A doubt if rows are missing."""
    found = [f"from {x[k]:g} to {x[k + 1]:g}" for x in axes for k in diagnosis.gaps(x)]
    if not found:
        return []
    problem = f"the table has a gap {', and '.join(found[:3])}, where its spline is a guess"
    return [Doubt(problem, "fill in the rows", kind="table-gap", scope="input")]


def why_open(x: np.ndarray, energy: np.ndarray, name: str = "x") -> str:
    """Why the points along the axis `name` give no period, and what to do."""
    found = diagnosis.periods(x, energy)
    if len(found) == 2:
        return (
            f"it is unclear whether the table's last {name} repeats its first: give the table period={found[0]:.7g} "
            f"if it does, and period={found[1]:.7g} if it closes one spacing later"
        )
    if found:
        return "the table has no period, as points without data were dropped from its ends: fill them in"
    ends = f", with the energies {energy[0]:.4g} and {energy[-1]:.4g}" if energy.ndim == 1 else ""
    return (
        f"the table does not close, so it has no period: {name} runs from {x[0]:g} to {x[-1]:g}{ends}. "
        "If it is periodic, give the table its period. An open or tilted profile has no long-time D here"
    )


def find_period(grid: Grid, bin_centres: bool = False) -> float | None:
    """The period that the numbers show, if any. A surface must have one."""
    found = [diagnosis.periods(x, grid.along(axis), bin_centres) for axis, x in enumerate(grid.axes)]
    shared = [p for p in found[0] if any(abs(p / other - 1) < SAME_LENGTH / 10 for other in found[-1])]
    if len(shared) == 1:
        return shared[0]
    if len(grid.axes) == 1:
        return None
    for axis, periods in enumerate(found):
        if len(periods) != 1:
            raise ValueError(why_open(grid.axes[axis], grid.along(axis), "xy"[axis]))
    raise ValueError(
        f"the box is square, but the table's periods are {found[0][0]:g} in x and {found[1][0]:g} in y. "
        "A cell that is not square is out of scope"
    )
