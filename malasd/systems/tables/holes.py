"""Bins of a two-dimensional surface that were never sampled. Energies here are in kT above the lowest."""

import numpy as np
import scipy

LOWEST_RIM_KT = 12.0  # around an empty bin: a particle is at a lower rim too often
CLEARANCE_KT = 5.0  # from the way across the surface up to that rim: what goes over it then changes D by under 1%
NEIGHBOURS = [(step, axis) for step in (1, -1) for axis in (0, 1)]


def filled(u: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    """`u` on a torus, with each empty bin at the mean of its neighbours. Raises if D would depend on them."""
    empty = ~np.isfinite(u)
    if not empty.any():
        return u
    beside = np.any([np.roll(empty, *neighbour) for neighbour in NEIGHBOURS], axis=0) & ~empty
    i, j = np.unravel_index(np.where(beside, u, np.inf).argmin(), u.shape)
    rim = u[i, j]
    if rim < LOWEST_RIM_KT or not _wraps(u < rim - CLEARANCE_KT):
        reason = "particles get there" if rim < LOWEST_RIM_KT else "no way across the surface stays well below that"
        raise ValueError(
            f"the table has a gap: {empty.sum()} of its points have no finite energy. Beside one of them, at x = "
            f"{axes[0][i]:g}, y = {axes[1][j]:g}, it is {rim:.3g} kT above its lowest, and {reason}. D depends on what "
            "is in the gap, so sample those points or fill them in"
        )
    return _harmonic(u, empty)


def _wraps(allowed: np.ndarray) -> bool:
    """Whether a path on the `allowed` points of a torus leads from one of them to an image of it."""
    rows, columns = allowed.shape
    regions = scipy.ndimage.label(np.tile(allowed, (3, 3)), np.ones((3, 3)))[0]
    images = np.sort(regions.reshape(3, rows, 3, columns).transpose(1, 3, 0, 2)[allowed].reshape(-1, 9))
    return bool((np.diff(images) == 0).any())


def _harmonic(u: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Solve Laplace's equation on the `empty` points."""
    from scipy.sparse.linalg import spsolve

    index = np.arange(u.size).reshape(u.shape)
    identity = scipy.sparse.identity(u.size, format="csr")
    laplacian = 4 * identity - sum(identity[np.roll(index, *neighbour).ravel()] for neighbour in NEIGHBOURS)
    rows = laplacian[index[empty]]
    u = np.where(empty, 0.0, u)
    u[empty] = spsolve(rows[:, index[empty]].tocsc(), -(rows @ u.ravel()))
    return u
