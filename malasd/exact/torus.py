"""The diffusion tensor on a 2-torus: e . D e is the least E|e + grad phi|^2 over periodic phi, on a Fourier grid."""

import numpy as np
import scipy.sparse
from scipy import fft
from scipy.sparse.linalg import splu

from ..systems import Periodic
from .grids import TABLE_RTOL, nodes, normalised, refine, resolution, tabulated


def diffusion_matrix(system: Periodic) -> np.ndarray:
    least, slack = 0.6 * resolution(system), 1.0
    if tabulated(system):  # its noise may ask for more than the finest grid, but two grids agree only if that is mild
        least, slack = min(least, 315), TABLE_RTOL / 2e-7
    sizes = [size for size in (27, 45, 75, 105, 147, 225, 315, 441) if size >= least]
    return refine(lambda size: _on_grid(system, size), sizes, 2e-7, "the diffusion tensor", slack=slack)


def _on_grid(system: Periodic, size: int) -> np.ndarray:
    """Conjugate gradients, with the finite-difference operator as preconditioner, so that deep wells cost no more.

    An odd size leaves no Nyquist mode, whose derivative would vanish.
    """
    side = nodes(system, size)
    q = np.stack(np.meshgrid(side, side, indexing="ij"), axis=-1)[..., None, :]
    wave = 2j * np.pi * np.stack(np.meshgrid(fft.fftfreq(size), fft.rfftfreq(size), indexing="ij"))
    # Each derivative is taken half a cell along its own axis, where the finite difference has it too.
    shifts, half = system.length / size / 2 * np.eye(2), wave * np.exp(wave / 2)
    weight = 2 * normalised(-system.beta * np.stack([system.energy(q + shift) for shift in shifts]))

    def gradient(phi: np.ndarray) -> np.ndarray:
        return fft.irfft2(half * fft.rfft2(phi), (size, size))

    def adjoint(field: np.ndarray) -> np.ndarray:
        return fft.irfft2((half.conj() * fft.rfft2(field)).sum(axis=0), (size, size))

    eye = scipy.sparse.eye_array(size)
    step = scipy.sparse.eye_array(size, k=1) + scipy.sparse.eye_array(size, k=1 - size) - eye
    differences = scipy.sparse.vstack([scipy.sparse.kron(step, eye), scipy.sparse.kron(eye, step)]).tocsr()
    rough = (differences.T @ scipy.sparse.diags_array(weight.ravel()) @ differences).tolil()
    deepest = int(weight[0].argmax())
    rough[deepest, deepest] *= 2  # pins the constant
    factor = splu(rough.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    fields = []
    for e in np.eye(2)[..., None, None]:
        field, direction, before = e + np.zeros_like(weight), np.zeros_like(weight), 1.0
        for _ in range(300):
            residual = adjoint(weight * field)
            guess = factor.solve(residual.ravel()).reshape(size, size)
            now = (residual * guess).sum()
            if now <= 1e-10 * (weight * field**2).sum():
                break
            direction, before = gradient(guess) + now / before * direction, now
            field -= direction * (weight * field * direction).sum() / (weight * direction**2).sum()
        else:
            return np.full((2, 2), np.nan)  # too coarse a grid for this depth
        fields.append(field)
    return np.einsum("aixy,bixy,ixy->ab", fields, fields, weight)
