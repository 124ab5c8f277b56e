"""What a system is given as a potential, be it a formula, a `Table` or the plain data of one, as a `Formula`."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import sympy

from malasd.common import checks
from malasd.common.errors import Doubt, issue
from malasd.systems.formulas.parser import Formula, parse, symbol
from malasd.systems.formulas.spline import spline

from . import cubics, diagnosis, distance, points
from .points import SAME_LENGTH
from .smoothing import Smoothing
from .table import Table

Potential: TypeAlias = str | sympy.Expr | Table | Mapping[str, Any]

LONG_ZEROS = 0.1  # of a table's range: a longer run of zeros at its end is padding
SWITCH_OFF = "to switch a potential off, give None as the pair in a Mixture, or leave out central"


class _Given:
    """A table for a system. A stored one is taken as it stands, and its doubts were issued when it was first read."""

    def __init__(self, source: Table | Mapping[str, Any]) -> None:
        self.is_stored = isinstance(source, Mapping) and "doubts" in source
        if isinstance(source, Mapping) and not self.is_stored:
            if source.keys() - {"period"} != {"x", "energy"}:
                raise ValueError(f"a table has the keys x, energy and perhaps period, not {list(source)!r:.60}")
            source = Table(**source)
        self.data = source.arguments if isinstance(source, Table) else dict(source)
        self.axes, self.energy = points.ordered(self.data["x"], self.data["energy"])
        self.smoothing = Smoothing(*map(self.data.get, Smoothing._fields))

    def formula(self, fit: cubics.Fit, beta: float, names: str, scale: float = 1) -> Formula:
        """The spline in the variables `names`, with its lengths multiplied by `scale`."""
        cells = zip(map(symbol, names), scale * np.array(fit.cells), strict=True)
        places = [(x - sympy.Float(first, 17)) * sympy.Float(1 / width, 17) for x, (first, width) in cells]
        expression = spline(np.ascontiguousarray(fit.cubics / beta), names != "r")(*places)
        text = f"a table of {self.energy.size} points"
        own = [doubt.within(f"in {text}") for doubt in fit.doubts]  # these come up only when the temperature is known
        if not self.is_stored:
            issue(own, stacklevel=6 if names == "r" else 5)
        if fit.smoothed:
            text += ", smoothed"
        if fit.wall:
            text += f", with a repulsive wall below r = {fit.wall:.4g}"
        doubts = *(Doubt(**parts) for parts in self.data["doubts"]), *diagnosis.gaps(self.axes), *own
        stored = self.data | points.as_lists(self.axes, self.energy) | {"smoothed": fit.smoothed}
        return Formula(text, expression, frozenset(names), stored, doubts)


def on_torus(source: Potential, beta: float, length: float | None, dim: int | None) -> tuple[Formula, float]:
    """A formula or table as the potential of one particle, and the length of its box."""
    if not isinstance(source, Table | Mapping):
        return parse(source), 1.0 if length is None else length
    table = _Given(source)
    if (period := table.data["period"]) is None:
        span, count = np.ptp(table.axes[0]), len(table.axes[0])
        raise ValueError(
            f"the table does not close plainly, so it has no period: {source!r:.300}. Give it period={span:.7g} if its "
            f"last point repeats the first, and period={span * count / (count - 1):.7g} if it closes one spacing "
            "later. The box is square, and an open or tilted profile has no long-time D here"
        )
    length = period if length is None else checks.positive("length", length)
    scale = length / period / max(1, round(length / period))
    if abs(scale - 1) > SAME_LENGTH:
        raise ValueError(f"length {length:g} is not the table's period, {period:.7g}, or a multiple: leave it out")
    fit = cubics.periodic(table.axes, table.energy, period, beta, table.smoothing)
    names = "q" if dim in (None, 1) else "x"
    return table.formula(fit, beta, "xy" if len(table.axes) == 2 else names, scale), length


def of_distance(source: Potential, beta: float, cutoff: float | None, shift: str) -> tuple[Formula, float]:
    """A formula or table in `r`, and its cut-off."""
    if not isinstance(source, Table | Mapping):
        if cutoff is None:
            raise ValueError("this system also needs cutoff: only a table has one of its own")
        return parse(source), cutoff
    table = _Given(source)
    r, energy = table.axes[0], table.energy
    if energy.ndim == 2 or r[0] < 0:
        fault = "has two axes" if energy.ndim == 2 else f"starts at {r[0]:g}"
        raise ValueError(f"a pair or central potential is a function of one distance, but the table {fault}")
    if cutoff is None:
        count = len(np.trim_zeros(energy, "b"))
        cutoff = float(r[count] if 4 <= count < len(r) and r[-1] - r[count] > LONG_ZEROS * np.ptp(r) else r[-1])
    if not r[0] < cutoff <= r[-1] + SAME_LENGTH * (r[-1] - r[-2]):
        raise ValueError(f"the cutoff {cutoff:.9g} is outside the table, from {r[0]:g} to {r[-1]:.9g}: leave it out")
    fit = distance.fit(r, energy, beta, cutoff, shift, table.smoothing)
    if fit.wall and not energy.any() and not table.is_stored:
        raise ValueError(f"the table is all zeros, but a wall would stand below r = {r[0]:g}: {SWITCH_OFF}")
    return table.formula(fit, beta, "r"), cutoff
