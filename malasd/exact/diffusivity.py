"""A local diffusivity D0(q) on a circle, from what a user gives for it."""

import numbers
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from malasd.systems import Periodic, Table
from malasd.systems.formulas.evaluation import evaluate
from malasd.systems.formulas.parser import parse

from .grids import Function, nodes

WIDEST_SEAM = 1.5  # from a table's last point to its first one's image, in its widest spacings
SAME_POINT = 0.25  # in its narrowest spacings: a point so near that image repeats the first


def local_diffusivity(circle: Periodic, given: Any) -> Function:
    """D0 as a function of an array of positions, from a number, a formula or a `Table`."""
    if isinstance(given, Table):
        return _from_table(circle, given)
    formula = parse(repr(float(given)) if isinstance(given, numbers.Real) else given)
    (variable,) = circle.variables
    if unknown := formula.names - {variable, *circle.parameters}:
        raise ValueError(f"diffusivity names {min(unknown)!r}, which is neither {variable} nor the system's parameter")

    def function(q: np.ndarray) -> np.ndarray:
        return _positive(evaluate(formula.expression, {**circle.parameters, variable: q}) + 0 * q)

    q = nodes(circle, 257) + circle.length / 1000
    if not np.allclose(function(q + circle.length), function(q), rtol=1e-6, atol=0):
        raise ValueError(f"diffusivity must repeat with the system's length, {circle.length:g}")
    return function


def _from_table(circle: Periodic, table: Table) -> Function:
    """A periodic spline through log D0, which keeps D0 positive. The period is the circle's, or a whole part of it."""
    if table.dim != 1:
        raise ValueError("diffusivity must be a table along one axis")
    x, spacings = table.x, np.diff(table.x)
    period = circle.length / max(1, round(circle.length / (x[-1] - x[0])))
    seam = x[0] + period - x[-1]
    same = SAME_POINT * spacings.min()
    if not -same < seam < WIDEST_SEAM * spacings.max():
        raise ValueError(
            f"the table of diffusivity runs from {x[0]:g} to {x[-1]:g}, and must cover one period of the system, "
            f"whose length is {circle.length:g}. If rows were dropped as filler, give the table its period"
        )
    kept = len(x) - (seam < same)
    turns, logarithm = (x[:kept] - x[0]) / period, np.log(_positive(table.energy)[:kept])
    spline = CubicSpline([*turns, 1], [*logarithm, logarithm[0]], bc_type="periodic")
    return lambda q: np.exp(spline((q - x[0]) / period))


def _positive(values: np.ndarray) -> np.ndarray:
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError("diffusivity must be positive and finite everywhere")
    return values
