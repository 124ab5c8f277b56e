"""A potential given as numbers."""

import functools
import warnings
from dataclasses import FrozenInstanceError
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from malasd.common import checks
from malasd.common.errors import Doubt, ReliabilityWarning

from . import diagnosis, points
from .points import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Doubts that only say how a file was read, as its own program reads it. They leave an answer converged.
NOTE_KINDS = frozenset({"table-filler", "table-distances"})
STATED_OPEN = "its file says that it is not periodic"


class Header(NamedTuple):
    """What a file says about its table, besides the numbers."""

    period: float | None = None
    open: bool = False  # it is not periodic
    bin_centres: bool = False  # so the last point is never the first one again
    units: str | None = None  # LAMMPS's name
    energy_unit: str | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()


class Table:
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
    units: str | None
    energy_unit: str | None
    _axes: list[np.ndarray]

    def __init__(self, x: Any, energy: ArrayLike, *, period: float | None = None) -> None:
        self._interpret(x, energy, Header(period))
        self._warn(stacklevel=3)

    def _interpret(self, x: Any, energy: ArrayLike, header: Header) -> None:
        """Drop what is no data, and find the period, where the `header` leaves those open."""
        grid, period = points.ordered(x, energy), header.period
        dropped: list[Doubt] = []
        if period is None and len(grid.axes) == 1:
            grid, dropped = points.trimmed(grid)
        grid = points.with_empty_bins(grid)
        notes = [*header.notes, *(doubt.problem for doubt in dropped)]
        if period is None and header.open:
            notes.append(STATED_OPEN)
        elif period is None and not dropped:
            period = points.find_period(grid, header.bin_centres)
            if period and diagnosis.within(grid.axes[0], period) == len(grid.axes[0]):
                notes.append("taken as periodic, since it closes smoothly one spacing after its last point")
        first = grid.axes[0]
        if period is None and first[0] > 1.5 * (first[1] - first[0]) and first[0] == np.min(x):
            notes.append(f"no data below {first[0]:.6g}: as a function of distance it has a repulsive wall there")
        if empty := np.isinf(grid.energy).sum():
            notes.append(f"{empty} bins are empty: a system fills them in, if they are too high to matter")
        self._keep(grid, header._replace(period=period, notes=tuple(notes), doubts=(*header.doubts, *dropped)))

    def _keep(self, grid: Grid, header: Header) -> None:
        period = header.period
        if period is not None:
            period = checks.positive("period", period)
            for axis, x in enumerate(grid.axes):
                diagnosis.check_closes(x, grid.along(axis), period, "xy"[axis])
        axes = [_read_only(x) for x in grid.axes]
        vars(self).update(
            x=axes[0] if len(axes) == 1 else tuple(axes),
            energy=_read_only(grid.energy),
            period=period,
            notes=header.notes,
            doubts=tuple(dict.fromkeys([*header.doubts, *points.gap_doubts(axes)])),
            units=header.units,
            energy_unit=header.energy_unit,
            _axes=axes,
        )

    def _warn(self, stacklevel: int) -> None:
        for doubt in self.doubts:
            warnings.warn(doubt, ReliabilityWarning, stacklevel=stacklevel)

    def _why_open(self) -> str:
        if STATED_OPEN in self.notes:
            return f"the table has no period, as {STATED_OPEN}. If it does repeat, give read_table its period"
        return points.why_open(self.x, self.energy)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"a table is immutable: build a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError("a table is immutable")

    @property
    def dim(self) -> int:
        """The number of axes, 1 or 2."""
        return self.energy.ndim

    @property
    def arguments(self) -> dict[str, Any]:
        """As plain data, which stands for the table in a system's `arguments`. An empty bin is None."""
        axes = [x.tolist() for x in self._axes]
        energy = self.energy.astype(object)
        energy[np.isinf(self.energy)] = None
        plain = {"x": axes if self.dim == 2 else axes[0], "energy": energy.tolist(), "period": self.period}
        return plain | {"doubts": [dict(vars(doubt)) for doubt in self.doubts]}

    @functools.cached_property
    def _key(self) -> tuple[Any, ...]:
        return self.period, *(a.tobytes() for a in (*self._axes, self.energy))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        said = {name: getattr(self, name) for name in ("units", "energy_unit", "notes", "doubts")}
        return restore, (self.x, self.energy, Header(self.period, **said))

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
        low = self.energy.min()
        depth = max(np.quantile(self.energy[len(self.x) // 3 :], 0.9), self.energy[-1]) - low
        if self.period is None and 0 < 10 * depth < self.energy[0] - low and low < self.energy[-1]:
            axes.set_ylim(low - 0.3 * depth, low + 5 * depth)  # or the core would flatten the well
        elif self.period is None and low > 0 and self.energy[0] > 100 * self.energy[len(self.x) // 10]:
            axes.set_yscale("log")
        return axes


def _read_only(array: np.ndarray) -> np.ndarray:
    """A copy that cannot be made writable, and has no negative zero."""
    return np.frombuffer((array + 0.0).tobytes()).reshape(array.shape)


def from_file(x: Any, energy: ArrayLike, header: Header) -> Table:
    """A table from a file's numbers and its header. It issues no warning."""
    table = object.__new__(Table)
    table._interpret(x, energy, header)
    return table


def restore(x: Any, energy: Any, header: Header) -> Table:
    """A table from its own numbers, of which nothing more is assumed or said."""
    table = object.__new__(Table)
    table._keep(points.with_empty_bins(points.ordered(x, energy)), header)
    return table
