"""D and its relatives, for the continuous dynamics and for each scheme."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from .. import checks, schemes
from ..systems import System
from .chain import Chain, settled
from .grids import Function, interpolant, nodes, potential, refine, require, resolution
from .torus import diffusion_matrix


def tensor(system: System) -> np.ndarray:
    """The continuous dynamics' diffusion tensor, in the paper's convention: 2 Id for a free particle."""
    particle = require(system, 2)
    if particle.dim == 2:
        return 2 * diffusion_matrix(particle)

    def lifson_jackson(count: int) -> float:
        u = potential(particle, nodes(particle, count))
        return count**2 * np.exp(-logsumexp(u) - logsumexp(-u))

    sizes = [size for k in range(18) if (size := 4 * resolution(particle) * 2**k) <= 2**22]
    return np.array([[2 * refine(lifson_jackson, sizes, 1e-10, "D")]])


def self_diffusion(
    system: System, *, dt: float | None = None, scheme: str = "mala", formula: str = "einstein"
) -> float:
    """D of the continuous dynamics; or, given `dt`, what `scheme` converges to by `formula`, on a circle."""
    schemes.find(scheme)
    einstein = checks.choice("formula", formula, ("einstein", "green_kubo")) == "einstein"
    if dt is None:
        return float(np.trace(tensor(system))) / (2 * system.dim)
    if einstein:
        return settled(system, dt, scheme, Chain.einstein, 3e-7)
    return settled(system, dt, scheme, Chain.green_kubo, 1e-7, scale=1)


def rejection_rate(system: System, *, dt: float, scheme: str = "mala") -> float:
    """The mean probability that a step is rejected, on a circle."""
    return float(settled(system, dt, scheme, lambda chain: chain.mass @ chain.rejection, 3e-5, scale=1e-10))


def green_kubo_sum(system: System, psi: Function, phi: Function, *, dt: float, scheme: str = "mala") -> float:
    """The duration of a step times the sum over n of the covariance of psi(q^n) and phi(q^0), as in Theorem 2."""

    def both(chain: Chain) -> np.ndarray:  # the second sets the scale, should the first be zero
        a, b = psi(chain.q), phi(chain.q)
        return np.array([chain.kubo(a, b), chain.h * np.sqrt((chain.mass @ a**2) * (chain.mass @ b**2))])

    return float(settled(system, dt, scheme, both, 3e-7)[0])


def relaxation(system: System, psi: Function, lags: Any, *, dt: float, scheme: str = "mala") -> np.ndarray:
    """The largest distance of P^n psi from its mean, which Lemma 2 bounds, at the steps nearest to `lags`."""
    return settled(system, dt, scheme, lambda chain: abs(chain.evolve(psi(chain.q), lags)).max(axis=1), 1e-3)


def correlation(system: System, lags: Any, *, dt: float, scheme: str = "mala") -> np.ndarray:
    """The scheme's force autocorrelation, the covariance of V'(q^n) and V'(q^0), at the steps nearest to `lags`."""

    def curve(chain: Chain) -> np.ndarray:
        return chain.evolve(chain.f, lags) @ (chain.mass * chain.f) / system.beta**2

    return settled(system, dt, scheme, curve, 1e-5)


def _function(system: System, dt: float, scheme: str, values: Any, rtol: float) -> Function:
    circle = require(system)
    q = nodes(circle, max(512, 2 * resolution(circle)))
    return interpolant(circle, settled(circle, dt, scheme, lambda c: interpolant(circle, values(c))(q), rtol, 1e-9))


def stationary(system: System, *, dt: float, scheme: str = "mala") -> Function:
    """The density that the scheme leaves invariant: Gibbs's, except for Euler."""
    return _function(system, dt, scheme, lambda chain: chain.mass * len(chain.q) / system.length, 1e-7)


def discrete_corrector(system: System, *, dt: float, scheme: str = "mala") -> Function:
    """Phi_dt, with (P - Id) Phi_dt = the mean step from q: the discrete Poisson equation behind Theorem 3."""
    return _function(system, dt, scheme, lambda chain: -chain.poisson(chain.probability @ chain.jump), 3e-6)
