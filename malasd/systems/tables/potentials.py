"""What a system is given as a potential, be it a formula, a `Table` or a stored table, as a `Formula`."""

import reprlib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy

from malasd.common import checks
from malasd.common.errors import Doubt, ReliabilityWarning
from malasd.systems.formulas.parser import Formula, parse, symbol
from malasd.systems.formulas.spline import spline

from . import cubics, distance
from .points import SAME_LENGTH
from .table import Table, restore

Potential: TypeAlias = str | sympy.Expr | Table | Mapping[str, Any]

SHIFTS = ("force", "energy")
LONG_ZEROS = 0.1  # of a table's range: a longer run of zeros at its end is padding


class Truncated(NamedTuple):
    """A potential of the distance, and how it ends."""

    formula: Formula
    cutoff: float
    shift: str


def is_stored(source: Any) -> bool:
    """Whether it is a table as a system's `arguments` hold it. Its doubts were issued when it was first read."""
    return isinstance(source, Mapping) and "doubts" in source


def as_table(source: Potential) -> Table | None:
    """A table, if `source` is one, or the plain data of one."""
    if not isinstance(source, Mapping):
        return source if isinstance(source, Table) else None
    if is_stored(source):
        doubts = [Doubt(**parts) for parts in source["doubts"]]
        return restore(source["x"], source["energy"], source["period"], doubts=doubts)
    if source.keys() - {"period"} != {"x", "energy"}:
        raise ValueError(f"a table has the keys x, energy and perhaps period, not {reprlib.repr(list(source))}")
    return Table(**source)


def _smoothed(source: Potential) -> bool | None:
    """Whether a stored table was smoothed. None for any other, where that is still to be decided."""
    return source.get("smoothed") if isinstance(source, Mapping) else None


def _formula(table: Table, fit: cubics.Fit, beta: float, names: str) -> Formula:
    """The spline in the variables `names`."""
    places = [
        (symbol(name) - sympy.Float(cells.first, 17)) * sympy.Float(1 / cells.width, 17)
        for name, cells in zip(names, fit.cells, strict=True)
    ]
    expression = spline(np.ascontiguousarray(fit.cubics / beta), names != "r")(*places)
    text = f"a table of {table.energy.size} points"
    own = [Doubt(f"{text} {doubt.problem}", doubt.remedy, kind=doubt.kind, scope="input") for doubt in fit.doubts]
    if fit.smoothed:
        text += ", smoothed"
    if fit.wall is not None:
        text += f", with a repulsive wall below r = {fit.wall:.4g}"
    stored = {"doubts": []} | table.arguments | {"smoothed": fit.smoothed}
    return Formula(text, expression, frozenset(names), stored, (*table.doubts, *own))


def _announce(source: Potential, table: Table, formula: Formula, stacklevel: int) -> None:
    """Issue the doubts that have come up only now, when the temperature is known."""
    if not is_stored(source):
        for doubt in formula.doubts[len(table.doubts) :]:
            warnings.warn(doubt, ReliabilityWarning, stacklevel=stacklevel)


def on_torus(source: Potential, beta: float, length: float | None, dim: int | None) -> tuple[Formula, float]:
    """A formula or table as the potential of one particle, and the length of its box."""
    table = as_table(source)
    if table is None:
        return parse(source), 1.0 if length is None else length
    if table.period is None:
        raise ValueError(table._why_open())
    beta = checks.positive("beta", beta)
    length = table.period if length is None else checks.positive("length", length)
    stretch = length / table.period / max(1, round(length / table.period))
    if abs(stretch - 1) > SAME_LENGTH:
        raise ValueError(
            f"length {length:g} is not the table's period, {table.period:.7g}, or a multiple of it: leave length "
            "out, or give the table the right period"
        )
    fit = cubics.periodic(table._axes, table.energy, table.period, stretch, beta, _smoothed(source) is not False)
    names = "q" if dim in (None, 1) else "x"
    formula = _formula(table, fit, beta, "xy" if table.dim == 2 else names)
    _announce(source, table, formula, stacklevel=4)
    return formula, length


def _end(table: Table) -> float:
    """Where the table ends, or where the zeros begin that it is padded with."""
    r, count = table.x, len(np.trim_zeros(table.energy, "b"))
    padded = 4 <= count < len(r) and r[-1] - r[count] > LONG_ZEROS * (r[-1] - r[0])
    return float(r[count] if padded else r[-1])


def of_distance(source: Potential, beta: float, cutoff: float | None, shift: str) -> Truncated:
    """A formula or table in `r`, with its cut-off and its shift."""
    table = as_table(source)
    if table is None:
        if cutoff is None:
            raise ValueError("this system also needs cutoff: only a table has one of its own")
        return Truncated(parse(source), cutoff, shift)
    if table.dim == 2:
        raise ValueError("a pair or central potential is a function of one distance, but this table has two axes")
    r = table.x
    if r[0] < 0:
        raise ValueError(f"a pair or central potential is a function of distance, but the table starts at {r[0]:g}")
    if cutoff is None:
        cutoff = _end(table)
    if not r[0] < cutoff <= r[-1] + SAME_LENGTH * (r[-1] - r[-2]):
        raise ValueError(
            f"the cutoff {cutoff:.9g} is outside the table, which runs from {r[0]:g} to {r[-1]:.9g}: "
            "leave the cutoff out to use the table's end"
        )
    fit = distance.fit(r, table.energy, beta, cutoff, shift, _smoothed(source))
    if not is_stored(source) and fit.wall is not None and not table.energy.any():
        raise ValueError(
            f"the table is all zeros, but has no data below r = {r[0]:g}, where a wall would stand: to switch an "
            "interaction off, give None in its place in a Mixture, or leave out central"
        )
    formula = _formula(table, fit, beta, "r")
    _announce(source, table, formula, stacklevel=5)
    return Truncated(formula, cutoff, shift)


def check_units(sources: Iterable[Any]) -> None:
    """Raise if the files of a system's tables state different units."""
    units = sorted({source.units for source in sources if isinstance(source, Table) and source.units})
    if len(units) > 1:
        raise ValueError(
            f"the tables' files state different units, {' and '.join(units)}, and nothing is converted: bring them to "
            "one unit, as in Table(table.x, 23.0605 * table.energy) from metal to real"
        )
