"""Uniform grids, functions sampled on them, and refinement until a result settles."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ..systems import Periodic, System

Function = Callable[[Any], Any]
TABLE_RTOL = 1e-4  # the last resort for a table, whose rounding and noise no affordable grid may resolve


class ResolutionError(ValueError):
    """The finest affordable grid does not resolve the problem, so no value is given."""


def require(system: System, most: int = 1) -> Periodic:
    particle = system.solvable(most) if isinstance(system, System) else None
    if particle is None:
        raise ValueError(
            f"this exact value exists only for one particle on a circle{' or a 2-torus' * (most > 1)}: "
            "for other systems use malasd.self_diffusion or malasd.simulate"
        )
    return particle


def nodes(system: System, count: int) -> np.ndarray:
    return np.arange(count) * (system.length / count)


def potential(system: Periodic, q: Any, order: int = 0) -> np.ndarray:
    """The derivative of beta V of that order, on a circle."""
    return system.beta * system.derivative(np.asarray(q, float)[..., None, None], *[0] * order)


def normalised(exponent: np.ndarray) -> np.ndarray:
    weight = np.exp(exponent - exponent.max())
    return weight / weight.sum()


def refine(
    compute: Callable[[int], Any], sizes: Iterable[int], rtol: float, what: str, scale: float = 0.0, slack: float = 1
) -> Any:
    """The first result that agrees with the one on the grid before, to `rtol` of its own size plus `scale`.

    The last grid is allowed `slack` times as much.
    """
    previous, change = None, np.inf
    for size in sizes:
        with np.errstate(all="ignore"):
            result = compute(size)
        if previous is not None:
            change = np.max(abs(result - previous)) / max(np.max(abs(result)) + scale, 1e-300)
            if change <= rtol:
                return result
        previous = result
    if change <= slack * rtol:
        return previous
    moved = (
        f"it still changes by {change:.1g} of itself" if np.isfinite(change) else "no affordable grid is fine enough"
    )
    raise ResolutionError(f"cannot resolve {what}: {moved}. The potential is too sharp or too deep, or dt too extreme")


@functools.lru_cache(maxsize=64)
def resolution(system: Periodic) -> int:
    """The points along a side that a first grid needs, so that no narrow feature falls between them."""
    count = (2**15, 512)[system.dim - 1]
    q = np.stack(np.meshgrid(*[nodes(system, count)] * system.dim), axis=-1)[..., None, :]
    spectrum = abs(np.fft.fftn(system.beta * system.energy(q))) / count**system.dim
    if not np.isfinite(spectrum).all():
        raise ResolutionError("cannot resolve a potential that is infinite somewhere")
    wave = abs(np.fft.fftfreq(count, 1 / count))[np.array(np.nonzero(spectrum > 1e-5))]
    return int(2 ** np.ceil(np.log2(max(16, 2 * wave.max(initial=0) + 1))))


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
    powers, tail = (range(15, 20), 1e-7) if to_integrate and tabulated(system) else (range(9, 17), 1e-11)
    for count in (2**k for k in powers):
        q = nodes(system, count)
        values, v = function(q) + np.zeros(count), potential(system, q)
        spectra = abs(np.fft.rfft([values, normalised(v), normalised(-v)]))
        if count >= resolution(system) and (tail * spectra.max(axis=1) >= spectra[:, count // 8 :].T).all():
            return values
    why = ", and a table has only two derivatives" * tabulated(system)
    raise ResolutionError(f"cannot resolve this function: it and the potential must be smooth and periodic{why}")


def differentiate(system: System, values: np.ndarray, order: int) -> np.ndarray:
    """By Fourier series; order -1 is the primitive of mean zero. Modes at the level of round-off are dropped."""
    modes = np.fft.rfft(values)
    modes[abs(modes) < 1e-14 * abs(modes).max()] = modes[0] = 0
    modes[1:] *= (2j * np.pi * np.arange(1, len(modes)) / system.length) ** order
    return np.fft.irfft(modes, len(values))
