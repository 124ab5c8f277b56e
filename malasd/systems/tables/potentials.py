"""What a system is given as a potential, be it a formula, a `Table` or a stored table, as a `Formula`."""

import reprlib
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy

from malasd.common import checks
from malasd.common.errors import Doubt, ReliabilityWarning
from malasd.systems.formulas.parser import Formula, parse, symbol
from malasd.systems.formulas.spline import spline

from . import cubics, distance
from .points import SAME_LENGTH
from .smoothing import Smoothing
from .table import Header, Table, restore

Potential: TypeAlias = str | sympy.Expr | Table | Mapping[str, Any]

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
        doubts = tuple(Doubt(**parts) for parts in source["doubts"])
        return restore(source["x"], source["energy"], Header(source["period"], doubts=doubts))
    if source.keys() - {"period"} != {"x", "energy"}:
        raise ValueError(f"a table has the keys x, energy and perhaps period, not {reprlib.repr(list(source))}")
    return Table(**source)


def _smoothing(source: Potential) -> Smoothing:
    return Smoothing(*map(source.get, Smoothing._fields)) if isinstance(source, Mapping) else Smoothing()


def _formula(source: Potential, table: Table, fit: cubics.Fit, beta: float, names: str) -> Formula:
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
    stored = table.arguments | {"smoothed": fit.smoothed}
    if (coarsest := _smoothing(source).coarsest) is not None:
        stored["coarsest"] = coarsest
    if not is_stored(source):  # these have come up only now, when the temperature is known
        for doubt in own:
            warnings.warn(doubt, ReliabilityWarning, stacklevel=6 if names == "r" else 5)
    return Formula(text, expression, frozenset(names), stored, (*table.doubts, *own))


def on_torus(source: Potential, beta: float, length: float | None, dim: int | None) -> tuple[Formula, float]:
    """A formula or table as the potential of one particle, and the length of its box."""
    table = as_table(source)
    if table is None:
        return parse(source), 1.0 if length is None else length
    if table.period is None:
        raise ValueError(table._why_open())
    length = table.period if length is None else checks.positive("length", length)
    stretch = length / table.period / max(1, round(length / table.period))
    if abs(stretch - 1) > SAME_LENGTH:
        raise ValueError(
            f"length {length:g} is not the table's period, {table.period:.7g}, or a multiple of it: leave length "
            "out, or give the table the right period"
        )
    fit = cubics.periodic(table._axes, table.energy, table.period, stretch, beta, _smoothing(source))
    names = "q" if dim in (None, 1) else "x"
    formula = _formula(source, table, fit, beta, "xy" if table.dim == 2 else names)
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
    fit = distance.fit(r, table.energy, beta, cutoff, shift, _smoothing(source))
    if not is_stored(source) and fit.wall is not None and not table.energy.any():
        raise ValueError(
            f"the table is all zeros, but has no data below r = {r[0]:g}, where a wall would stand: to switch an "
            "interaction off, give None in its place in a Mixture, or leave out central"
        )
    formula = _formula(source, table, fit, beta, "r")
    return Truncated(formula, cutoff, shift)
