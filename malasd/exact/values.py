"""D and its relatives, for the continuous dynamics and for each scheme."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from malasd import schemes
from malasd.common import checks
from malasd.schemes import Scheme
from malasd.systems import Periodic, System, Table

from . import grids
from .chain import MOST_JUMPS, Chain, settled
from .diffusivity import local_diffusivity
from .grids import Function, interpolant, nodes, normalised, potential, refine, require, resolution
from .torus import diffusion_matrix


def tensor(system: System) -> np.ndarray:
    """The continuous dynamics' diffusion tensor, in the paper's convention: 2 Id for a free particle.

    On a circle it is twice Lifson and Jackson's 1 / (mean(exp(U)) mean(exp(-U))), good to 1e-10. On a torus, e . D e is
    twice the least E|e + grad phi|^2 over periodic phi, by finite volumes. That is good to 2e-7 of the largest element
    for a smooth surface, and at worst to 2e-3 for a rough one; wells may have any depth.

    Args:
        system: One particle on a circle, or on a torus in two or three dimensions.

    Returns:
        An array of shape (dim, dim).

    Examples:
        Ridges along one diagonal slow the motion along the other:

        >>> md.exact.tensor(md.Periodic("cos(2*pi*(x + y))")).round(3)
        array([[ 1.624, -0.376],
               [-0.376,  1.624]])
    """
    particle = require(system, 3)
    if particle.dim > 1:
        return 2 * diffusion_matrix(particle)
    return np.array([[2 * _lifson_jackson(particle)]])


def _lifson_jackson(circle: Periodic, local: Function | None = None) -> float:
    """1 / (mean(exp(U) / D0) mean(exp(-U))), where D0 is the `local` diffusivity, or 1."""

    def on_grid(count: int) -> float:
        q = nodes(circle, count)
        u = potential(circle, q)
        resistance = u if local is None else u - np.log(local(q))  # its logarithm
        return count**2 * np.exp(-logsumexp(resistance) - logsumexp(-u))

    # Nothing has surveyed D0 for narrow features, and it may jump, as at the edge of a membrane.
    first = 4 * (resolution(circle) if local is None else grids.SURVEY_SIDES[1])
    sizes = [size for k in range(18) if (size := first * 2**k) <= 2**22]
    return float(refine(on_grid, sizes, [1e-5 if local and size > 2**21 else 1e-10 for size in sizes], "D"))


def self_diffusion(
    system: System,
    *,
    dt: float | None = None,
    scheme: str | Scheme = "mala",
    formula: str = "einstein",
    diffusivity: str | float | Table | None = None,
) -> float:
    """D of the continuous dynamics, or what a scheme converges to in an endless run.

    The first is the trace of `tensor` over 2 dim. The second has the bias of the time step, and no noise.

    Args:
        system: One particle on a circle, or on a torus in two or three dimensions. With `dt`, a circle.
        dt: The time step, or None for the continuous dynamics.
        scheme: A name or a `Scheme`.
        formula: "einstein" or "green_kubo". They differ only at a finite `dt`.
        diffusivity: A local diffusivity D0(q) on a circle, for the continuous dynamics: a number, a formula or a
            `Table`. The result is then 1 / (mean(exp(U) / D0) mean(exp(-U))), in the units of D0.

    Returns:
        D, which is 1 for a free particle unless `diffusivity` is given.

    Examples:
        >>> print(f"{md.exact.self_diffusion(md.cosine()):.5f}")  # 1 / I0(1)^2
        0.62386
        >>> print(f"{md.exact.self_diffusion(md.cosine(), dt=0.01):.4f}")
        0.5021
        >>> print(f"{md.exact.self_diffusion(md.cosine(), diffusivity='2 - cos(2*pi*q)'):.4f}")
        0.8608
    """
    schemes.find(scheme)
    einstein = checks.choice("formula", formula, ("einstein", "green_kubo")) == "einstein"
    if diffusivity is not None:
        if dt is not None:
            raise ValueError("every scheme has a constant diffusivity: give dt or diffusivity, not both")
        circle = require(system)
        return _lifson_jackson(circle, local_diffusivity(circle, diffusivity))
    if dt is None:
        return float(np.trace(tensor(system))) / (2 * system.dim)
    if einstein:
        return settled(system, dt, scheme, Chain.einstein, 3e-7)
    return settled(system, dt, scheme, Chain.green_kubo, 1e-7, scale=1)


def rejection_rate(system: System, *, dt: float, scheme: str | Scheme = "mala") -> float:
    """The mean probability that a step is rejected, in equilibrium.

    Args:
        system: One particle on a circle.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        A number from 0 to 1.

    Examples:
        >>> print(f"{md.exact.rejection_rate(md.cosine(), dt=0.01):.4f}")
        0.0408
    """
    return float(settled(system, dt, scheme, lambda chain: chain.mass @ chain.rejection, 3e-5, scale=1e-10))


def green_kubo_sum(system: System, psi: Function, phi: Function, *, dt: float, scheme: str | Scheme = "mala") -> float:
    """Theorem 2's sum: h times the sum over n >= 0 of the covariance of psi(q^n) and phi(q^0).

    Here h is the duration of a step, and the scheme sets the weight of n = 0.

    Args:
        system: One particle on a circle.
        psi: The later observable, a periodic function of an array of positions.
        phi: The earlier one.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        The sum.

    Examples:
        With the force for both, it is 1 less Green-Kubo's D:

        >>> force = lambda q: 2 * np.pi * np.sin(2 * np.pi * q)
        >>> print(f"{1 - md.exact.green_kubo_sum(md.cosine(), force, force, dt=0.01):.4f}")
        0.5579
    """

    def both(chain: Chain) -> np.ndarray:  # the second sets the scale, should the first be zero
        a, b = psi(chain.q), phi(chain.q)
        return np.array([chain.kubo(a, b), chain.h * np.sqrt((chain.mass @ a**2) * (chain.mass @ b**2))])

    return float(settled(system, dt, scheme, both, 3e-7)[0])


def relaxation(
    system: System, psi: Function, lags: ArrayLike, *, dt: float, scheme: str | Scheme = "mala"
) -> np.ndarray:
    """The largest distance of P^n psi from its mean, over all starting points. Lemma 2 bounds it.

    Args:
        system: One particle on a circle.
        psi: A periodic function of an array of positions.
        lags: Times, each of which is rounded to a whole number of steps.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        An array with a distance for each lag.

    Examples:
        >>> free = md.Periodic("0", length=2 * np.pi)
        >>> md.exact.relaxation(free, np.cos, [0, 1, 2], dt=0.1).round(3)  # exp(-t)
        array([1.   , 0.368, 0.135])
    """
    return settled(system, dt, scheme, lambda chain: abs(chain.evolve(psi(chain.q), lags)).max(axis=1), 1e-3)


def correlation(system: System, lags: ArrayLike, *, dt: float, scheme: str | Scheme = "mala") -> np.ndarray:
    """The scheme's force autocorrelation: the covariance of V'(q^n) and V'(q^0), in equilibrium.

    Args:
        system: One particle on a circle.
        lags: Times, each of which is rounded to a whole number of steps.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        An array with a covariance for each lag.

    Examples:
        >>> md.exact.correlation(md.cosine(), [0, 0.05], dt=0.01).round(2)
        array([17.62,  1.46])
    """

    def curve(chain: Chain) -> np.ndarray:
        return chain.evolve(chain.f, lags) @ (chain.mass * chain.f) / system.beta**2

    return settled(system, dt, scheme, curve, 1e-5)


def _function(
    system: System,
    dt: float,
    scheme: str | Scheme,
    values: Callable[[Chain], np.ndarray],
    rtol: float,
    scale: float = 0,
) -> Function:
    """`values` on the chain's nodes, as a function. Lattices are compared on one fixed grid."""
    circle = require(system)
    q = nodes(circle, max(512, 2 * resolution(circle)))
    on_grid = settled(circle, dt, scheme, lambda chain: interpolant(circle, values(chain))(q), rtol, scale)
    return interpolant(circle, on_grid)


def stationary(system: System, *, dt: float, scheme: str | Scheme = "mala") -> Function:
    """The density that the scheme leaves invariant. It is Gibbs's, unless the scheme accepts every move.

    Args:
        system: One particle on a circle.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        The density, as a function of an array of positions.

    Examples:
        Euler's scheme leaves too little at the bottom of the well:

        >>> for scheme in ("mala", "euler"):
        ...     print(f"{md.exact.stationary(md.cosine(), dt=0.01, scheme=scheme)(0.5):.3f}")
        2.147
        1.841
    """
    return _function(system, dt, scheme, lambda chain: chain.mass * len(chain.q) / system.length, 1e-7)


def discrete_corrector(system: System, *, dt: float, scheme: str | Scheme = "mala") -> Function:
    """Phi_dt, with (P - Id) Phi_dt = the mean step from q: the discrete Poisson equation behind Theorem 3.

    As dt falls, it tends to `corrector`.

    Args:
        system: One particle on a circle.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        Phi_dt, of mean zero, as a function of an array of positions.

    Examples:
        >>> continuous = md.exact.corrector(md.cosine())
        >>> discrete = md.exact.discrete_corrector(md.cosine(), dt=0.002)
        >>> print(f"{continuous(0.25):.3f} {discrete(0.25):.3f}")
        -0.140 -0.148
    """

    def solution(chain: Chain) -> np.ndarray:
        return -chain.poisson(chain.probability @ chain.jump)

    return _function(system, dt, scheme, solution, 3e-6, scale=1e-6 * require(system).length)


def transition(system: System, psi: Function, *, dt: float, scheme: str | Scheme = "mala") -> Function:
    """The scheme's transition operator: P psi(q) = E[psi(q^1) | q^0 = q].

    It is found by quadrature over the noise, from the scheme's own proposal and rule of acceptance.

    Args:
        system: One particle on a circle.
        psi: A function of an array of positions. It need not be periodic.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        P psi, as a function of an array of positions.

    Examples:
        A free particle's mean square grows by 2 dt in a step:

        >>> later = md.exact.transition(md.Periodic("0"), lambda q: q**2, dt=0.01)
        >>> print(f"{later(0.5):.4f}")
        0.2700
    """
    circle = require(system)
    dt = checks.positive("dt", dt)

    def change(q: np.ndarray, count: int) -> np.ndarray:
        g = np.linspace(-8.5, 8.5, count)
        start = q[..., None, None, None]
        proposal, probability = schemes.propose(circle, start, g[:, None, None], dt, scheme)
        return probability * (psi(proposal[..., 0, 0]) - psi(q)[..., None]) @ normalised(-(g**2) / 2)

    def applied(positions: ArrayLike) -> np.ndarray:
        q = np.asarray(positions, float)
        sizes = [2**k for k in range(9, 18) if 2**k * q.size < MOST_JUMPS]
        size = abs(psi(q[..., None] + np.sqrt(2 * dt) * np.arange(-1, 2))).max()  # of psi, where a step may end
        return psi(q) + refine(lambda count: change(q, count), sizes, 1e-7, "the transition operator", 1e-6 * size)

    return applied


def transition_gap(system: System, *, dt: float, scheme: str | Scheme = "mala") -> float:
    """The rate at which the scheme forgets its start: -log|lambda| / h.

    Here lambda is the eigenvalue of P that is nearest to 1 after 1 itself, and h the duration of a step. As dt falls,
    the rate tends to `spectral_gap`.

    Args:
        system: One particle on a circle.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        The rate, in physical time.

    Examples:
        >>> print(f"{md.exact.transition_gap(md.Periodic('0'), dt=0.01):.2f}")  # (2 pi)^2
        39.48
    """

    def rate(chain: Chain) -> float:
        return -np.log(abs(1 - 1 / grids.slowest_time(chain.poisson, len(chain.q)))) / chain.h

    return float(settled(system, dt, scheme, rate, 1e-5))
