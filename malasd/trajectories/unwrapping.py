"""Undoes the wrapping of positions into a periodic box, where that can be done for certain."""

import numpy as np

# In units of the box, for moves from one frame to the next. One of over a half would be taken the wrong way round.
LONGEST_MOVE = 0.45
TYPICAL_MOVE = 0.15  # root mean square: moves that are lost in the box have 0.29
WRAPPED_RANGE = 1.5  # a wrapped particle stays within it, though programs let it stray from the box between rebuilds
THIN = 0.5  # of the longest edge
CHUNK = 2**15  # numbers that are worked on at a time


def unwrap(position: np.ndarray, edges: np.ndarray, ordered: bool) -> None:
    """Replace each move of `position` (time, particle, 3) by its nearest image, in place, or say why that is unsafe.

    Positions whose moves are too long for that are left as they are if they show themselves to be unwrapped. So is a
    thin axis, which is most often a slit: `analyse` sees that nothing spreads along it, and leaves it out.

    Args:
        position: In the file's order of particles.
        edges: The box's periodic edges, as rows.
        ordered: Whether that order is sure to be the same in every frame.
    """
    to_box = np.linalg.pinv(edges)
    size = 1 + CHUNK // position[0].size
    chunks = [position[first : first + size + 1] for first in range(0, len(position) - 1, size)]
    longest, squares = np.zeros((2, len(edges)))
    for frames in chunks:
        moves = to_box.T @ np.diff(frames, axis=0).reshape(-1, 3).T
        moves -= np.rint(moves)
        longest = np.maximum(longest, abs(moves).max(axis=1))
        squares += np.einsum("ak,ak->a", moves, moves)
    lost = (longest > LONGEST_MOVE) | (squares > TYPICAL_MOVE**2 * position[1:, :, 0].size)
    lengths = np.linalg.norm(edges, axis=1)
    thin = (lengths < THIN * lengths.max()) & (np.count_nonzero(edges, axis=1) == 1)

    if not (lost & ~thin).any():
        for frames in chunks:
            crossings = np.rint(np.diff(frames, axis=0) @ to_box[:, ~lost])
            frames[1:] -= crossings.cumsum(axis=0) @ edges[~lost]
    elif not ordered:
        raise ValueError("it has no ids, and its rows change order or its frames are too far apart: dump id xu yu zu")
    elif np.ptp(position @ to_box, axis=0).max() <= WRAPPED_RANGE:
        raise ValueError(
            "its frames are too far apart to unwrap: between two of them, particles move about half the box or more. "
            "Store unwrapped coordinates or image flags, or frames more often"
        )
