"""A potential given as numbers."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import sympy

from .formula import Formula, parse, symbol
from .spline import spline


class Table:
    """Energies at the points `x`, joined by a cubic spline."""

    def __init__(self, x: Any, energy: Any, *, period: float | None = None) -> None:
        self.x, self.energy, self.period = np.array(x, float), np.array(energy, float), period
        self.dim = self.energy.ndim

    @property
    def arguments(self) -> dict[str, Any]:
        """As plain data."""
        return {"x": self.x.tolist(), "energy": self.energy.tolist(), "period": self.period}

    def _formula(self, cubics: np.ndarray, periodic: bool, middles: Mapping[str, tuple[float, float]]) -> Formula:
        """`middles` gives, for each variable, the middle of the first cell and the width of a cell."""
        places = [(symbol(name) - sympy.Float(x, 17)) * sympy.Float(1 / h, 17) for name, (x, h) in middles.items()]
        expression = spline(np.ascontiguousarray(cubics), periodic)(*places)
        return Formula(f"a table of {self.energy.size} points", expression, frozenset(middles), self.arguments)

    def on_torus(self) -> tuple[Formula, float]:
        """As the potential of one particle, with its period."""
        from scipy.interpolate import CubicSpline

        assert self.period is not None
        c, middles = self.energy, {}
        for axis, (x, name) in enumerate(zip(np.atleast_2d(self.x), "q" if self.dim == 1 else "xy", strict=True)):
            h, closed = self.period / len(x), np.take(c, range(len(x) + 1), axis, mode="wrap")
            curve = CubicSpline([*x, x[0] + self.period], closed, axis, bc_type="periodic")
            c = np.stack([curve(x + h / 2, k) * h**k / math.factorial(k) for k in range(4)], axis=-1)
            middles[name] = x[0] + h / 2, h
        return self._formula(c, True, middles), self.period

    def of_distance(self, beta: float, cutoff: float | None) -> tuple[Formula, float]:
        """As a pair or central potential, with its cut-off."""
        from scipy.interpolate import CubicSpline

        x, h, curve = self.x, self.x[1] - self.x[0], CubicSpline(self.x, self.energy)
        c = np.stack([curve(x[:-1] + h / 2, k) * h**k / math.factorial(k) for k in range(4)], axis=-1)
        return self._formula(c, False, {"r": (x[0] + h / 2, h)}), x[-1] if cutoff is None else cutoff


Potential: TypeAlias = str | sympy.Expr | Table | Mapping[str, Any]


def as_table(source: Potential) -> Table | None:
    """A table, if `source` is one, or the plain data of one."""
    return Table(**source) if isinstance(source, Mapping) else source if isinstance(source, Table) else None


def of_distance(source: Potential, beta: float, cutoff: float | None) -> tuple[Formula, float]:
    """A formula or table in `r`, and its cut-off."""
    if table := as_table(source):
        return table.of_distance(beta, cutoff)
    if cutoff is None:
        raise ValueError("this system also needs cutoff: only a table has one of its own")
    return parse(source), cutoff
