"""Uniform grids, functions sampled on them, and refinement until a result settles."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import LinearOperator, eigs

from malasd.systems import Periodic, System

Function = Callable[[Any], Any]  # of positions on the circle: a number or an array, to the same shape
TABLE_RTOL = 1e-4  # the last resort for a table, whose rounding and noise no affordable grid may resolve
SURVEY_SIDES = {1: 2**15, 2: 512, 3: 96}  # points along a side, by dimension, on which narrow features are sought
GRID_AMPLITUDE, LINE_AMPLITUDE = 1e-5, 1e-4  # in kT, of the faintest wave that a first grid must hold


class ResolutionError(ValueError):
    """The finest affordable grid does not resolve the problem, so no value is given.

    Examples:
        >>> try:
        ...     md.exact.self_diffusion(md.cosine(), dt=1e-13)
        ... except md.exact.ResolutionError as error:
        ...     print(error)
        cannot resolve mala at dt = 1e-13: no affordable grid is fine enough...
    """


def require(system: System, most: int = 1) -> Periodic:
    """The system as one particle in at most `most` dimensions, or a `ValueError`."""
    if not isinstance(system, Periodic) or system.dim > most:
        where = "a circle" if most == 1 else "a circle or a 2-torus or 3-torus"
        raise ValueError(
            f"this exact value exists only for one particle on {where}: "
            "for other systems use malasd.self_diffusion or malasd.simulate"
        )
    return system


def nodes(system: System, count: int) -> np.ndarray:
    """`count` even points along a side of the box, from 0."""
    return np.arange(count) * (system.length / count)


def potential(system: Periodic, q: Any, order: int = 0) -> np.ndarray:
    """The derivative of beta V of that order, on a circle."""
    return system.beta * system.derivative(np.asarray(q, float)[..., None, None], *[0] * order)


def normalised(exponent: np.ndarray) -> np.ndarray:
    """exp(exponent) over its sum, without overflow."""
    weight = np.exp(exponent - exponent.max())
    return weight / weight.sum()


def refine(compute: Callable[[int], Any], sizes: Any, rtol: ArrayLike, what: str, scale: float = 0.0) -> Any:
    """The first result that agrees with the one on the grid before, to `rtol` of its own size plus `scale`.

    `rtol` may be a list with one for each size, so that dear grids settle for less.
    """
    previous = None
    change = np.inf
    for size, tolerance in zip(sizes, np.broadcast_to(rtol, len(sizes)), strict=True):
        with np.errstate(all="ignore"):
            result = compute(size)
        if previous is not None:
            difference = np.max(abs(result - previous))
            change = difference and difference / (max(np.max(abs(result)), np.max(abs(previous))) + scale)
            if change <= tolerance:
                return result
        previous = result
    moved = f"it still changes by {change:.1g} of itself" if change < np.inf else "no affordable grid is fine enough"
    raise ResolutionError(f"cannot resolve {what}: {moved}. The potential is too sharp or too deep, or dt too extreme")


@functools.lru_cache(maxsize=64)
def resolution(system: Periodic) -> int:
    """The points along a side that a first grid needs, so that no narrow feature falls between them."""
    side = nodes(system, SURVEY_SIDES[system.dim])
    fastest = _fastest_wave(system, np.stack(np.meshgrid(*[side] * system.dim), axis=-1), GRID_AMPLITUDE)
    if system.dim > 1:  # a thin wall can pass between the nodes of that grid, but it must cross a line
        start = system.length * (np.sqrt([2, 3, 5])[: system.dim] % 1)
        for axis in np.eye(system.dim):
            line = start + nodes(system, SURVEY_SIDES[1])[:, None] * axis
            fastest = max(fastest, _fastest_wave(system, line, LINE_AMPLITUDE))
    return int(2 ** np.ceil(np.log2(max(16, 2 * fastest + 1))))


def _fastest_wave(system: Periodic, q: np.ndarray, amplitude: float) -> float:
    """The highest wave number in beta V with over that amplitude, on the even grid or line `q` (..., dim)."""
    energy = system.beta * system.energy(q[..., None, :])
    spectrum = abs(np.fft.fftn(energy)) / energy.size
    if not np.isfinite(spectrum).all():
        raise ResolutionError("cannot resolve a potential that is infinite somewhere")
    waves = abs(np.fft.fftfreq(len(q), 1 / len(q)))
    return waves[np.array(np.nonzero(spectrum > amplitude))].max(initial=0)


def interpolant(system: System, values: np.ndarray) -> Function:
    """A periodic quintic spline through values at the nodes."""
    x = np.linspace(0, system.length, len(values) + 1)
    return make_interp_spline(x, np.append(values, values[0]), k=5, bc_type="periodic")


def tabulated(system: Periodic) -> bool:
    """Whether the potential is a spline. Its third derivative jumps, so grids converge as a power of their spacing."""
    return system.formulas["potential"].table is not None


def sampled(system: Periodic, function: Function, *, to_integrate: bool = False) -> np.ndarray:
    """Values of a smooth periodic function, on a grid that resolves it and the Gibbs weight.

    What is only integrated needs less smoothness, and a table's has no more.
    """
    lenient = to_integrate and tabulated(system)
    powers = range(15, 20) if lenient else range(9, 17)
    tail = 1e-7 if lenient else 1e-11  # of the largest Fourier mode, in the upper three quarters of the modes
    for count in (2**k for k in powers):
        q = nodes(system, count)
        values = function(q) + np.zeros(count)
        u = potential(system, q)
        spectra = abs(np.fft.rfft([values, normalised(u), normalised(-u)]))
        if count >= resolution(system) and (tail * spectra.max(axis=1) >= spectra[:, count // 8 :].T).all():
            return values
    why = ", and a table has only two derivatives" if tabulated(system) else ""
    raise ResolutionError(f"cannot resolve this function: it and the potential must be smooth and periodic{why}")


def differentiate(system: System, values: np.ndarray, order: int) -> np.ndarray:
    """By Fourier series; order -1 is the primitive of mean zero. Modes at the level of round-off are dropped."""
    modes = np.fft.rfft(values)
    modes[abs(modes) < 1e-14 * abs(modes).max()] = modes[0] = 0
    modes[1:] *= (2j * np.pi * np.arange(1, len(modes)) / system.length) ** order
    return np.fft.irfft(modes, len(values))


def slowest_time(poisson: Function, count: int) -> complex:
    """The largest eigenvalue of `poisson`, which solves a Poisson equation on so many nodes."""
    start = np.cos(np.arange(count) ** 2.0)  # it has a part of every mode, and is the same in every call
    return eigs(LinearOperator((count, count), poisson, dtype=float), 1, v0=start, tol=1e-10)[0][0]
