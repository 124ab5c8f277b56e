"""The splines of `systems.spline` on lanes. Each function returns the value, then the slope along each axis.

`c` points to rows that hold where the table starts among `cubics`, and its cells along each axis.
"""

from typing import Any

from .lanes import at, fetch_four, inline, lane, rint, where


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
def on_line(t: Any, cubics: Any, c: Any) -> Any:
    cell = _clamped(rint(t), c[1])
    return _cubic(t - cell, fetch_four(at(cubics, int(lane(c[0], 0))), cell))


@inline
def on_circle(t: Any, cubics: Any, c: Any) -> Any:
    return _cubic(t - rint(t), fetch_four(at(cubics, int(lane(c[0], 0))), _wrapped(rint(t), c[1])))


@inline
def on_torus(s: Any, t: Any, cubics: Any, c: Any) -> Any:
    first, cell = at(cubics, int(lane(c[0], 0))), 4.0 * (_wrapped(rint(s), c[1]) * c[2] + _wrapped(rint(t), c[2]))
    x, y = s - rint(s), t - rint(t)
    a0, b0 = _cubic(y, fetch_four(first, cell))
    a1, b1 = _cubic(y, fetch_four(at(first, 4), cell))
    a2, b2 = _cubic(y, fetch_four(at(first, 8), cell))
    a3, b3 = _cubic(y, fetch_four(at(first, 12), cell))
    value, slope = _cubic(x, (a0, a1, a2, a3))
    return value, slope, _cubic(x, (b0, b1, b2, b3))[0]
