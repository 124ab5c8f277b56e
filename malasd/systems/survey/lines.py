"""Samples a potential finely enough to show all that it does, however narrow.

No fixed grid can. But a formula makes a narrow feature by feeding something broad to a function: a wall is where the
argument of `tanh` changes sign, and a spike where that of `exp` peaks. So the search follows those arguments too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy

from malasd.systems.formulas.expressions import cos, sin

FINEST_SHARE = 1e-11  # of a line: its smallest cell, far below any step and far above round-off
STRAIGHT_KT = 1e-3  # kT: a point so near to the chord of its neighbours needs no others beside it
CLIPPED_KT = 300.0  # kT: energies are clipped here, so that their exponentials stay finite
PARTS = 8  # into which a cell is split
MOST_POINTS = 200_000  # so that no formula makes the search slow
MOST_ARGUMENTS = 24


@dataclass(frozen=True)
class Line:
    """beta V at the rising places `x` of a closed line, whose last point is its first."""

    x: np.ndarray
    u: np.ndarray

    def integral(self, values: np.ndarray) -> float:
        return float(np.diff(self.x) @ (values[1:] + values[:-1]) / 2)

    def at(self, x: np.ndarray) -> np.ndarray:
        span = self.x[-1] - self.x[0]
        turns = np.floor((x - self.x[0]) / span)  # % is several times slower
        return np.interp(x - turns * span, self.x, self.u)


def arguments(expression: sympy.Expr, variables: tuple[str, ...]) -> list[sympy.Expr]:
    """The parts of `expression` of which a function or a power might make something narrow."""
    found: list[sympy.Expr] = []
    for node in sympy.preorder_traversal(expression):
        if (node.is_Function and not isinstance(node, sin | cos)) or (node.is_Pow and node.exp not in (2, 3, 4)):
            found += [part for part in node.args if part.args and {s.name for s in part.free_symbols} & {*variables}]
    return list(dict.fromkeys(found))[:MOST_ARGUMENTS]


def trace(values: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> Line:
    """Add points to `x` where the first row of `values`, beta V, bends, or another row changes sign or turns."""
    finest = FINEST_SHARE * np.ptp(x)

    def sample(x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            rows = values(x)
            if (undefined := np.isnan(rows[0])).any():  # 0 / 0 at one point, as in x / abs(x), is no wall
                rows[:, undefined] = values(x[undefined] + finest / 2)
        rows[0] = np.nan_to_num(rows[0], nan=CLIPPED_KT).clip(-CLIPPED_KT, CLIPPED_KT)  # a move to a NaN is rejected
        return rows

    rows = sample(x)
    while True:
        with np.errstate(all="ignore"):
            dx = np.diff(x)
            change = np.diff(rows)
            bends = abs(change[0, 1:] * dx[:-1] - change[0, :-1] * dx[1:]) > STRAIGHT_KT * (dx[1:] + dx[:-1])
            marked = bends | (change[1:, 1:] * change[1:, :-1] < 0).any(axis=0)
            split = (rows[1:, 1:] * rows[1:, :-1] < 0).any(axis=0)
        split[1:] |= marked
        split[:-1] |= marked
        cells = np.flatnonzero(split & (dx > PARTS * finest))
        if not len(cells) or len(x) + PARTS * len(cells) > MOST_POINTS:
            return Line(x, rows[0])
        new = (x[cells, None] + dx[cells, None] * np.arange(1, PARTS) / PARTS).ravel()
        before = np.repeat(cells + 1, PARTS - 1)
        x, rows = np.insert(x, before, new), np.insert(rows, before, sample(new), axis=1)


def extremes(function: Callable[[np.ndarray], np.ndarray], dim: int, low: float, high: float) -> np.ndarray:
    """Where in a cube a broad `function` of places (..., dim) is least and greatest, with shape (2, dim)."""
    side = (2003, 101, 29)[dim - 1]
    best = np.full((2, dim), (low + high) / 2)
    half = (high - low) / 2
    while half > 1e-8 * (high - low):
        grid = best[:, None] + half * (np.indices([side] * dim).reshape(dim, -1).T * 2 / (side - 1) - 1)
        best = grid[[0, 1], np.nan_to_num(function(grid) * [[1], [-1]], nan=np.inf).argmin(axis=1)]
        half = half * 2 / (side - 1)
        side = 11
    return best
