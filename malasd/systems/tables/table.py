"""A potential given as numbers."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from malasd.common import checks
from malasd.common.errors import Doubt, issue
from malasd.systems.value import Value

from . import diagnosis, periods, points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Table(Value):
    """A potential as its `energy` at the points `x`, joined by a cubic spline. It goes wherever a formula goes.

    A table is immutable, and has from 4 points along an axis to 262,144 in all. `read_table` makes one from a file.

    Args:
        x: The positions, in any order and at any spacing. On a 2D torus, a pair of axes.
        energy: The energy at each. On a torus, `energy[i, j]` belongs to `x[0][i], x[1][j]`, and may be infinite or NaN
            in bins that are too high to matter. Filler at the start of a table without a period is dropped.
        period: Needed for a `Periodic`, unless the last point repeats the first, or an even grid closes smoothly one
            spacing later.

    Attributes:
        x: The rising positions, or on a torus a pair of such arrays.
        energy: The energies there. An empty bin holds infinity.
        period: The length after which the table repeats, or None if it does not.
        notes: What was assumed or dropped, as sentences.
        doubts: Reasons to distrust the table at any temperature. Every system and run that uses it repeats them.
        units: LAMMPS's name of the units, such as "real", if the file has one. Nothing is converted.
        energy_unit: The unit that the file names for the energy, such as "kJ/mol". A system then needs its `beta`.

    Examples:
        >>> x = np.linspace(0, 1, 65)
        >>> table = md.Table(x, np.cos(2 * np.pi * x))
        >>> table
        <Table of 65 points from 0 to 1, period 1>
        >>> round(md.exact.self_diffusion(md.Periodic(table)), 4)
        0.6239
    """

    x: Any
    energy: np.ndarray
    period: float | None
    notes: tuple[str, ...]
    doubts: tuple[Doubt, ...]
    units: str | None = None
    energy_unit: str | None = None
    _axes: list[np.ndarray]

    def __init__(self, x: Any, energy: ArrayLike, *, period: float | None = None) -> None:
        self._fill(x, energy, period, (periods.REPEATS, periods.LATER))
        issue(self.doubts)

    def _fill(self, x: Any, energy: ArrayLike, period: float | None, ways: tuple[int, ...]) -> None:
        """With no `period`, drop what is no data, and see whether the axes close in one of those `ways`."""
        axes, energy = points.ordered(x, energy)
        dropped: list[Doubt] = []
        if period is None and len(axes) == 1:
            axes[0], energy, dropped = points.trimmed(axes[0], energy)
        x, empty = axes[0], np.isinf(energy)
        if empty.any() and len(axes) == 1:  # on a surface, paths go round such points
            raise ValueError(f"the table has a gap, with no finite energy at x = {x[empty][0]:g}: fill in those rows")

        notes = [doubt.problem for doubt in dropped]
        if period is not None:
            period = checks.positive("period", period)
            periods.check(axes, energy, period)
        elif not dropped:
            period = periods.find(axes, energy, ways)
            if period and periods.within(x, period) == len(x):
                notes.append("taken as periodic, since it closes smoothly one spacing after its last point")
        if period is None and not dropped and x[0] > 1.5 * (x[1] - x[0]):
            notes.append(f"no data below {x[0]:.6g}: as a function of distance it has a repulsive wall there")
        if empty.any():
            notes.append(f"{empty.sum()} bins are empty: a system fills them in, if they are too high to matter")
        for array in (*axes, energy):
            array.flags.writeable = False
        self._set(x=axes[0] if len(axes) == 1 else tuple(axes), _axes=axes, energy=energy, period=period)
        self._set(notes=tuple(notes), doubts=(*dropped, *diagnosis.gaps(axes)))

    @property
    def dim(self) -> int:
        """The number of axes, 1 or 2."""
        return self.energy.ndim

    @property
    def arguments(self) -> dict[str, Any]:
        """As plain data, which stands for the table in a system's `arguments`. An empty bin is None."""
        doubts = [dict(vars(doubt)) for doubt in self.doubts]
        return points.as_lists(self._axes, self.energy) | {"period": self.period, "doubts": doubts}

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        return self.period, *(a.tobytes() for a in (*self._axes, self.energy))

    def __repr__(self) -> str:
        ranges = " and ".join(f"{x[0]:.6g} to {x[-1]:.6g}" for x in self._axes)
        period = "" if self.period is None else f", period {self.period:.7g}"
        size = " x ".join(map(str, self.energy.shape))
        return f"<Table of {size} points from {ranges}{period}{''.join(f'; {note}' for note in self.notes)}>"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the table's own numbers. A system's `plot` shows the potential that is made of them.

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The axes.

        Examples:
            >>> md.Table([0, 1, 2, 3], [9, 4, 1, 0]).plot().get_ylabel()
            'energy'
        """
        from malasd import plots

        axes = plots.panels(1, ax)
        if self.dim == 2:
            picture = axes.pcolormesh(*self.x, np.ma.masked_invalid(self.energy.T), cmap="cividis", shading="nearest")
            axes.figure.colorbar(picture, ax=axes, label="energy")
            axes.set(xlabel="$x$", ylabel="$y$", aspect="equal")
            return axes
        axes.plot(self.x, self.energy, ".-" if len(self.x) <= 200 else "-", lw=1)
        axes.set(xlabel="$x$", ylabel="energy")
        low, high = self.energy.min(), self.energy[len(self.x) // 3 :].max()
        if 0 < 10 * (high - low) < self.energy[0] - low:  # the core would flatten the rest
            axes.set_ylim(low - 0.3 * (high - low), low + 5 * (high - low))
        return axes
