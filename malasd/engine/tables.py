"""The splines of `formulas.spline` on lanes. Each function returns the value, then the slope along each axis.

`c` points to rows that hold where the table starts among all the cubics, plus WHOLE, and its cells along each axis.
"""

from typing import Any, NamedTuple

import numpy as np

from .lanes import at, either, look_up, rint, where
from .layout import WHOLE, Pointer, Rows, Vector, Workspace

WHOLE_BITS = int(np.float64(WHOLE).view(np.int64))
INDEX, PLACE = range(2)  # the rows of `TableAccess.found`


class TableAccess(NamedTuple):
    """What a look-up works with."""

    cubics: Pointer  # of all tables, shifted so that the bits of WHOLE plus a number index them
    found: Rows  # of scratch, for each lane's cubic and its place in it
    fresh: Any  # whether to fill those, or trust an earlier call


def table_access(space: Workspace, slot: int, fresh: Any) -> TableAccess:
    """With the scratch of one of the slots of `space.found`."""
    return TableAccess(at(space.cubics, -WHOLE_BITS), at(space.found, 2 * slot), fresh)


def _cubic(x: Vector, c: list[Vector]) -> tuple[Vector, Vector]:
    high = c[3] * x + c[2]
    middle = high * x + c[1]
    return middle * x + c[0], (c[3] * x + high) * x + middle


def _clamped(cell: Vector, count: Vector) -> Vector:
    """Whatever it is given, NaN included, the result is a cell of the table."""
    cell = where(cell > 0.0, cell, 0.0)
    return where(cell < count - 1.0, cell, count - 1.0)


def _wrapped(cell: Vector, count: Vector) -> Vector:
    return _clamped(cell - count * rint((cell + 0.5) / count - 0.5), count)


def _keep(tables: TableAccess, row: int, x: Vector) -> None:
    either(tables.fresh, lambda: tables.found.__setitem__(row, x), lambda: None)


def _locate(cell: Vector, tables: TableAccess, c: Rows) -> None:
    _keep(tables, INDEX, 4.0 * cell + c[0])


def _fetch(tables: TableAccess, skip: int) -> list[Vector]:
    """The four coefficients that lie `skip` numbers after each lane's index."""
    return look_up(at(tables.cubics, skip), tables.found) + look_up(at(tables.cubics, skip + 2), tables.found)


def on_line(t: Vector, tables: TableAccess, c: Rows) -> tuple[Vector, Vector]:
    cell = _clamped(rint(t), c[1])
    _locate(cell, tables, c)
    _keep(tables, PLACE, t - cell)
    return _cubic(tables.found[PLACE], _fetch(tables, 0))


def on_circle(t: Vector, tables: TableAccess, c: Rows) -> tuple[Vector, Vector]:
    _locate(_wrapped(rint(t), c[1]), tables, c)
    return _cubic(t - rint(t), _fetch(tables, 0))


def on_torus(s: Vector, t: Vector, tables: TableAccess, c: Rows) -> tuple[Vector, Vector, Vector]:
    _locate(4.0 * (_wrapped(rint(s), c[1]) * c[2] + _wrapped(rint(t), c[2])), tables, c)
    x, y = s - rint(s), t - rint(t)
    a0, b0 = _cubic(y, _fetch(tables, 0))
    a1, b1 = _cubic(y, _fetch(tables, 4))
    a2, b2 = _cubic(y, _fetch(tables, 8))
    a3, b3 = _cubic(y, _fetch(tables, 12))
    value, along_x = _cubic(x, [a0, a1, a2, a3])
    along_y, _ = _cubic(x, [b0, b1, b2, b3])
    return value, along_x, along_y
