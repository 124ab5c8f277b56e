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
    to_box = np.linalg.pinv(edges).T
    size = 1 + CHUNK // position[0].size
    longest, squares = np.zeros((2, len(edges)))
    crossings = []
    for first in range(0, len(position) - 1, size):
        moves = to_box @ np.diff(position[first : first + size + 1], axis=0).reshape(-1, 3).T
        crossed = np.rint(moves)
        moves -= crossed
        crossings.append(crossed.astype(np.int16))
        longest = np.maximum(longest, abs(moves).max(axis=1))
        squares += np.einsum("ak,ak->a", moves, moves)
    lost = (longest > LONGEST_MOVE) | (squares > TYPICAL_MOVE**2 * position[1:, :, 0].size)
    lengths = np.linalg.norm(edges, axis=1)
    thin = (lengths < THIN * lengths.max()) & (np.count_nonzero(edges, axis=1) == 1)

    if not (lost & ~thin).any():
        shift = np.zeros(position.shape[1:])
        for first, crossed in zip(range(1, len(position), size), crossings, strict=True):
            shifts = (crossed.T.astype(float) @ (edges * ~lost[:, None])).reshape(-1, *shift.shape)
            for frame, step in zip(position[first:], shifts, strict=False):
                shift += step
                frame -= shift
    elif not ordered:
        raise ValueError("it has no ids, and its rows change order or its frames are too far apart: dump id xu yu zu")
    elif np.ptp(position @ to_box, axis=0).max() <= WRAPPED_RANGE:
        raise ValueError(
            "its frames are too far apart to unwrap: between two of them, particles move about half the box or more. "
            "Store unwrapped coordinates or image flags, or frames more often"
        )
