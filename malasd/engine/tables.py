"""The splines of `systems.spline` on lanes. Each function returns the value, then the slope along each axis.

`c` points to rows that hold where the table starts among all the cubics, plus WHOLE, and its cells along each axis.
"""

from typing import Any

import numpy as np

from .lanes import at, inline, look_up, rint, where
from .layout import WHOLE

WHOLE_BITS = int(np.float64(WHOLE).view(np.int64))


@inline
def shelf(room: Any, row: int, fresh: bool) -> Any:
    """All the cubics; two rows of scratch, for each lane's cubic and its place in it; and whether to fill them."""
    return at(room.cubics, -WHOLE_BITS), at(room.work, -2 - 2 * row), fresh


@inline
def _cubic(x: Any, c: Any) -> Any:
    high = c[3] * x + c[2]
    middle = high * x + c[1]
    return middle * x + c[0], (c[3] * x + high) * x + middle


@inline
def _clamped(cell: Any, count: Any) -> Any:
    """Whatever it is given, NaN included, the result is a cell of the table."""
    cell, last = where(cell > 0.0, cell, 0.0), count - 1.0
    return where(cell < last, cell, last)


@inline
def _wrapped(cell: Any, count: Any) -> Any:
    return _clamped(cell - count * rint((cell + 0.5) / count - 0.5), count)


@inline
def _locate(cell: Any, tables: Any, c: Any) -> None:
    if tables[2]:
        tables[1][0] = 4.0 * cell + c[0]


@inline
def _fetch(tables: Any, skip: int) -> Any:
    return look_up(at(tables[0], skip), tables[1]) + look_up(at(tables[0], skip + 2), tables[1])


@inline
def on_line(t: Any, tables: Any, c: Any) -> Any:
    cell = _clamped(rint(t), c[1])
    _locate(cell, tables, c)
    if tables[2]:
        tables[1][1] = t - cell
    return _cubic(tables[1][1], _fetch(tables, 0))


@inline
def on_circle(t: Any, tables: Any, c: Any) -> Any:
    _locate(_wrapped(rint(t), c[1]), tables, c)
    return _cubic(t - rint(t), _fetch(tables, 0))


@inline
def on_torus(s: Any, t: Any, tables: Any, c: Any) -> Any:
    _locate(4.0 * (_wrapped(rint(s), c[1]) * c[2] + _wrapped(rint(t), c[2])), tables, c)
    x, y = s - rint(s), t - rint(t)
    (a0, b0), (a1, b1) = _cubic(y, _fetch(tables, 0)), _cubic(y, _fetch(tables, 4))
    (a2, b2), (a3, b3) = _cubic(y, _fetch(tables, 8)), _cubic(y, _fetch(tables, 12))
    value, slope = _cubic(x, (a0, a1, a2, a3))
    return value, slope, _cubic(x, (b0, b1, b2, b3))[0]
