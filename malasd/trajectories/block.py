"""The one form in which every source gives its frames."""

from typing import Any, NamedTuple

import numpy as np


class Block(NamedTuple):
    """Consecutive frames that share one box. Whatever the source does not store is None.

    Attributes:
        position: Cartesian, with any image flags applied: (frame, particle, 3).
        cell: The box's three edges, as rows. An edge that is not known is zero.
        periodic: Whether the box repeats along each edge.
        clock: The number of the step and the time for each frame, as numbers or their text.
        origin: The box's lowest corner.
        types: A label for each particle: (frame, particle), or one row for all the frames.
        ids: A number for each particle, in rising order: (frame, particle).
        rows: Of an XYZ file that is not in that order, each particle's row in the first frame. MDAnalysis goes by it.
        unwrapped: Whether the source says that `position` is unwrapped.
        is_dump: A dump's rows may change order, unless it has `ids`. And its steps of 0, 1, 2 are the program's own,
            where in other formats converters write the frame's number.
    """

    position: np.ndarray
    cell: np.ndarray
    periodic: np.ndarray
    clock: list[tuple[Any, Any]]
    origin: np.ndarray | None = None
    types: np.ndarray | None = None
    ids: np.ndarray | None = None
    rows: np.ndarray | None = None
    unwrapped: bool = False
    is_dump: bool = False
