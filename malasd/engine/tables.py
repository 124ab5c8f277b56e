"""The splines of `formulas.spline` on lanes. Each function returns the value, then the slope along each axis.

`c` points to rows that hold where the table starts among all the `cubics`, and its cells along each axis.
"""

from numba import types

from .functions import MAGIC
from .lanes import at, bits, convert, lane, look_up, low_halves, rint, where
from .layout import Pointer, Rows, Vector


def _cubic(x: Vector, c: list[Vector]) -> tuple[Vector, Vector]:
    high = c[3] * x + c[2]
    middle = high * x + c[1]
    return middle * x + c[0], (c[3] * x + high) * x + middle


def _clamped(cell: Vector, count: Vector) -> Vector:
    """Whatever it is given, NaN included, the result lies in the table."""
    cell = where(cell > 0.0, cell, 0.0)
    return where(cell < count - 1.0, cell, count - 1.0)


def _wrapped(cell: Vector, count: Vector) -> Vector:
    return _clamped(cell - count * rint((cell + 0.5) / count - 0.5), count)


def _fetch(cubics: Pointer, c: Rows, cell: Vector, k: int = 0) -> list[Vector]:
    """The four coefficients of the cubic that lies `k` after the one nearest to each lane's `cell`."""
    first = at(cubics, convert(lane(c[0], 0), types.int64) + 4 * k)
    indices = [4 * index for index in low_halves(bits(cell + MAGIC))]
    return look_up(first, indices) + look_up(at(first, 2), indices)


def on_line(t: Vector, cubics: Pointer, c: Rows) -> tuple[Vector, Vector]:
    cell = _clamped(t, c[1])
    return _cubic(t - rint(cell), _fetch(cubics, c, cell))


def on_circle(t: Vector, cubics: Pointer, c: Rows) -> tuple[Vector, Vector]:
    return _cubic(t - rint(t), _fetch(cubics, c, _wrapped(rint(t), c[1])))


def on_torus(s: Vector, t: Vector, cubics: Pointer, c: Rows) -> tuple[Vector, Vector, Vector]:
    first = 4.0 * (_wrapped(rint(s), c[1]) * c[2] + _wrapped(rint(t), c[2]))
    x, y = s - rint(s), t - rint(t)
    values, slopes = zip(*(_cubic(y, _fetch(cubics, c, first, k)) for k in range(4)), strict=True)
    value, along_x = _cubic(x, list(values))
    along_y, _ = _cubic(x, list(slopes))
    return value, along_x, along_y
