"""A piecewise cubic on a uniform grid, as a function that can stand in a formula.

Its arguments count cells, and cell k has its middle at k. The engine reads the same coefficients, so it and NumPy have
one potential, whose force is its exact derivative.
"""

import functools
import hashlib
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from .expressions import Elementary


class Spline(Elementary):
    """A table's potential, or one of its derivatives."""

    cubics: np.ndarray  # (cell, power) on a line; (cell, cell, power, power) on a torus
    periodic: bool  # or else the first and last cubic go on for ever
    orders: tuple[int, ...]  # of the derivative, along each axis

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return r"\text{a table}"


def spline(cubics: np.ndarray, periodic: bool) -> Any:
    """The SymPy function with these coefficients, lowest power first."""
    dim = cubics.ndim // 2
    counts = cubics.shape[:dim]
    digest = hashlib.sha256(cubics.tobytes()).hexdigest()[:16]

    def value(orders: tuple[int, ...], *places: Any) -> np.ndarray:
        places = tuple(np.broadcast_arrays(*places))
        cells = []
        for t, count in zip(places, counts, strict=True):
            middle = np.rint(np.nan_to_num(t, posinf=0, neginf=0))
            cells.append(middle if periodic else middle.clip(0, count - 1))
        c = cubics[tuple((cell % count).astype(int) for cell, count in zip(cells, counts, strict=True))]
        c = np.moveaxis(c, range(-dim, 0), range(dim))  # powers first
        for t, cell, order in zip(places, cells, orders, strict=True):
            c = polynomial.polyval(t - cell, polynomial.polyder(c, order), tensor=False)
        return c

    @functools.cache
    def function(*orders: int) -> Any:
        def slopes(*places: Any) -> tuple[Any, ...]:
            return tuple(function(*(k + (a == axis) for a, k in enumerate(orders)))(*places) for axis in range(dim))

        members = {"numeric": staticmethod(functools.partial(value, orders)), "slopes": staticmethod(slopes)}
        members |= {"cubics": cubics, "periodic": periodic, "orders": orders}  # type: ignore[dict-item]
        return type(f"spline_{digest}_{''.join(map(str, orders))}", (Spline,), members)

    return function(*[0] * dim)
