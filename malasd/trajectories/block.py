"""The one form in which every source gives its frames."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(eq=False)
class Block:
    """Consecutive frames that share one box. Whatever the source does not store is None.

    Attributes:
        position: Cartesian, with any image flags applied: (frame, particle, 3).
        cell: The box's three edges, as rows. An edge that is not known is zero.
        periodic: Whether the box repeats along each edge.
        clock: The number of the step and the time, for each frame.
        origin: The box's lowest corner.
        types: A label for each particle: (frame, particle), or one row for all the frames.
        ids: A number for each particle: (frame, particle).
        unwrapped: Whether the source says that `position` is unwrapped.
        ordered: False if the format lets the rows change order, and the file has no `ids` to undo that.
        true_steps: Whether steps of 0, 1, 2 are the program's own. Converters write the frame's number there.
    """

    position: np.ndarray
    cell: np.ndarray
    periodic: np.ndarray
    clock: list[tuple[float | None, float | None]]
    origin: np.ndarray | None = None
    types: np.ndarray | None = None
    ids: np.ndarray | None = None
    unwrapped: bool = False
    ordered: bool = True
    true_steps: bool = False

    def by_id(self) -> "Block":
        """With the particles of each frame in the order of their ids."""
        if self.ids is None or (self.ids[:, 1:] > self.ids[:, :-1]).all():
            return self
        frames, n = self.ids.shape
        rows = np.argsort(self.ids, axis=1) + n * np.arange(frames)[:, None]
        types = None if self.types is None else self.types.take(rows)
        return replace(self, position=self.position.reshape(-1, 3).take(rows, 0), ids=self.ids.take(rows), types=types)
