"""The diffusion tensor on a torus, by finite volumes.

With U = beta V, e . D e is the least E|e + grad phi|^2 over periodic phi. On a grid that is the conductance of a
network of resistors, with exp(-U) on each edge, over the mean of exp(-U). Its error is a series in the square of the
spacing, so three grids are extrapolated to none.
"""

import functools
from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from malasd.systems import Periodic

from .grids import nodes, refine, resolution, tabulated

# Points along a side, by dimension. The first are cheap; the rest are for surfaces that do not settle on those.
CHEAP_SIDES = {2: (16, 24, 32, 48, 64, 96, 128, 192, 256), 3: (12, 16, 24, 32)}
DEAR_SIDES = {2: (360, 512, 720), 3: (48, 64, 90)}
CHEAP_RTOL, DEAR_RTOL = 2e-7, 1e-4  # between two extrapolations
ROUGH_TABLE_RTOL = 1e-3  # on the dear grids: a thousandth of kT is less than the noise of any such table
LAST_RTOL = 2e-3  # on the finest grid
# In kT from the pass. A well that is deeper conducts perfectly, and a peak that is higher not at all.
WELL_DEPTH, PEAK_HEIGHT = 20.0, 200.0
RESIDUAL = 1e-17  # of the dissipation, in the preconditioner's norm, which makes little of a well's slow filling
MOST_ITERATIONS = 5000


def diffusion_matrix(system: Periodic) -> np.ndarray:
    """The matrix whose trace over the dimension is D. Its accuracy is relative to its largest element."""
    cheap = CHEAP_SIDES[system.dim]
    sides = cheap + DEAR_SIDES[system.dim]
    needed = resolution(system) / 2
    if tabulated(system):  # its noise may ask for more than the finest grid, but grids agree only if that is mild
        needed = min(needed, cheap[-1])

    def extrapolated(side: int) -> np.ndarray:
        three = sides[sides.index(side) - 2 :][:3]
        return _to_no_spacing(np.array(three), np.array([_on_grid(system, count) for count in three]))

    dear_rtol = ROUGH_TABLE_RTOL if tabulated(system) else DEAR_RTOL
    rtols = dict.fromkeys(sides[2:], dear_rtol) | dict.fromkeys(cheap[2:-1], CHEAP_RTOL) | {sides[-1]: LAST_RTOL}
    usable = [side for side in rtols if side >= needed]
    return refine(extrapolated, usable, [rtols[side] for side in usable], "the diffusion tensor")


def _to_no_spacing(sides: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Richardson's extrapolation from three grids; or the finest as it is, if they do not yet follow the series."""
    squares = (sides[-1] / sides)[:, None, None] ** 2
    coarse, fine = values[1:] - squares[1:] * np.diff(values, axis=0) / np.diff(squares, axis=0)
    if abs(fine - coarse).max() > abs(fine - values[-1]).max():
        return values[-1]
    return fine + (fine - coarse) / (squares[0] - 1)


@functools.lru_cache(maxsize=64)
def _on_grid(system: Periodic, side: int) -> np.ndarray:
    """The matrix with `side` nodes along each axis."""
    dim = system.dim
    q = np.stack(np.meshgrid(*[nodes(system, side)] * dim, indexing="ij"), axis=-1)[..., None, :]
    half_steps = system.length / side / 2 * np.eye(dim)
    energy = system.beta * np.stack([system.energy(q + half) for half in half_steps])  # on each axis's edges
    energy -= energy.min()
    level = _pass_level(energy)
    conductance = np.exp(-np.clip(energy - level, -WELL_DEPTH, PEAK_HEIGHT)).reshape(dim, -1)
    fields = _fields(conductance.ravel(), side, dim).reshape(dim, dim, -1)
    dissipation = np.einsum("aix,bix,ix->ab", fields, fields, conductance)
    return dissipation * np.exp(-level) / (np.exp(-energy).sum() / dim)


def _pass_level(energy: np.ndarray) -> float:
    """To a kT, the least height at which a path goes round the torus: the flux is decided near it."""
    low, high = 0.0, min(float(energy.max()), 1e3)
    if high < WELL_DEPTH:
        return low
    while high - low > 1:
        middle = (low + high) / 2
        if any(_goes_round(energy <= middle, axis) for axis in range(len(energy))):
            high = middle
        else:
            low = middle
    return low


def _goes_round(open_edges: np.ndarray, axis: int) -> bool:
    """Whether some node is joined to its own copy, on a torus that is doubled along `axis`."""
    doubled = np.concatenate([open_edges, open_edges], axis=1 + axis)
    node = np.arange(doubled[0].size).reshape(doubled[0].shape)
    starts = np.concatenate([node[edges] for edges in doubled])
    ends = np.concatenate([np.roll(node, -1, along)[edges] for along, edges in enumerate(doubled)])
    graph = scipy.sparse.coo_array((np.ones(len(starts)), (starts, ends)), (node.size, node.size))
    cluster = connected_components(graph, directed=False)[1].reshape(node.shape)
    return bool(np.equal(*np.split(cluster, 2, axis)).any())


def _differences(side: int, dim: int) -> scipy.sparse.csr_array:
    """From values on the nodes to their differences along the edges, axis by axis."""
    eye = scipy.sparse.eye_array(side)
    step = scipy.sparse.eye_array(side, k=1) + scipy.sparse.eye_array(side, k=1 - side) - eye
    factors = ([step if along == axis else eye for along in range(dim)] for axis in range(dim))
    return scipy.sparse.vstack([functools.reduce(scipy.sparse.kron, each) for each in factors]).tocsr()


def _preconditioner(laplacian: scipy.sparse.csr_array, dim: int) -> Callable[[np.ndarray], np.ndarray]:
    """A sparse factorization in two dimensions. In three it would fill in, and the diagonal has to do."""
    diagonal = laplacian.diagonal()
    if dim > 2:
        return lambda residual: residual / diagonal
    leak = 1e-14 * diagonal  # keeps the pivot of a sealed pocket positive
    leak[diagonal.argmax()] = diagonal.max()  # pins the constant
    matrix = (laplacian + scipy.sparse.diags_array(leak)).tocsc()
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def _fields(conductance: np.ndarray, side: int, dim: int) -> np.ndarray:
    """e + grad phi on every edge, for e along each axis, or NaN.

    By conjugate gradients on the field itself, which keeps the digits that differences of phi would lose in a well.
    """
    gradient = _differences(side, dim)
    divergence = gradient.T.tocsr()
    solve = _preconditioner(divergence @ scipy.sparse.diags_array(conductance) @ gradient, dim)
    fields = np.repeat(np.eye(dim), side**dim, axis=1)
    for field in fields:
        direction, before = np.zeros_like(field), 1.0
        for _ in range(MOST_ITERATIONS):
            flux = conductance * field
            residual = divergence @ flux
            guess = solve(residual)
            size = residual @ guess
            if size <= RESIDUAL * max(flux @ field, 1):
                break
            direction = gradient @ guess + size / before * direction
            before = size
            field -= direction * (flux @ direction) / (conductance @ direction**2)
        else:
            field[:] = np.nan
    return fields
