"""The operators of the paper's proofs, on a circle. Below, U = beta V and L psi = psi'' - U' psi'."""

import numpy as np

from malasd.common import checks
from malasd.systems import System

from . import grids
from .grids import Function, differentiate, interpolant, nodes, normalised, potential, require, sampled


def expectation(system: System, psi: Function) -> float:
    """The mean of `psi` under the Gibbs measure: the integral of psi exp(-U) over that of exp(-U).

    Args:
        system: One particle on a circle.
        psi: A function of an array of positions.

    Returns:
        The mean.

    Examples:
        >>> print(f"{md.exact.expectation(md.cosine(), lambda q: np.cos(2 * np.pi * q)):.5f}")  # -I1(1) / I0(1)
        -0.44639
    """
    circle = require(system)

    def mean(count: int) -> np.ndarray:
        q = nodes(circle, count)
        return np.array([psi(q) + 0 * q, abs(psi(q)) + 0 * q]) @ normalised(-potential(circle, q))

    sizes = [max(512, grids.resolution(circle)) * 2**k for k in range(8)]
    return float(grids.refine(mean, sizes, 1e-7, "this mean")[0])


def _derivatives(system: System, psi: Function) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Derivatives 0 to 4 of psi, and 0 to 3 of U, on a grid."""
    circle = require(system)
    values = sampled(circle, psi)
    q = nodes(circle, len(values))
    of_psi = [values, *(differentiate(circle, values, k) for k in range(1, 5))]
    of_u = [potential(circle, q, k) for k in range(4)]
    return of_psi, of_u


def generator(system: System, psi: Function) -> Function:
    """The generator of the continuous dynamics: L psi = psi'' - U' psi'.

    Args:
        system: One particle on a circle.
        psi: A smooth periodic function of an array of positions.

    Returns:
        L psi, as a function of an array of positions.

    Examples:
        >>> rate = md.exact.generator(md.cosine(), lambda q: np.cos(2 * np.pi * q))
        >>> print(f"{rate(0.0):.3f}")  # -(2 pi)^2
        -39.478
    """
    p, u = _derivatives(system, psi)
    return interpolant(system, p[2] - u[1] * p[1])


def operator_a(system: System, psi: Function) -> Function:
    """The term of order dt^2 in MALA's transition operator, P = Id + dt L + dt^2 A + ...

    A psi = L^2 psi / 2 + exp(U) (exp(-U) U'' psi')'.

    Args:
        system: One particle on a circle.
        psi: A smooth periodic function of an array of positions.

    Returns:
        A psi, as a function of an array of positions.

    Examples:
        >>> second = md.exact.operator_a(md.Periodic("0", length=2 * np.pi), np.cos)
        >>> print(f"{second(0.0):.4f}")
        0.5000
    """
    p, u = _derivatives(system, psi)
    twice = p[4] - 2 * u[1] * p[3] + (u[1] ** 2 - 2 * u[2]) * p[2] + (u[1] * u[2] - u[3]) * p[1]
    return interpolant(system, twice / 2 + u[2] * p[2] + (u[3] - u[1] * u[2]) * p[1])


def solve_poisson(system: System, psi: Function) -> Function:
    """The phi of mean zero with L phi = psi - E psi.

    It comes from integrating (exp(-U) phi')' = exp(-U) (psi - E psi) twice.

    Args:
        system: One particle on a circle.
        psi: A smooth periodic function of an array of positions.

    Returns:
        phi, as a function of an array of positions.

    Examples:
        >>> phi = md.exact.solve_poisson(md.Periodic("0", length=2 * np.pi), np.cos)  # -cos
        >>> print(f"{phi(0.0):.4f}")
        -1.0000
    """
    circle = require(system)
    values = sampled(circle, psi, to_integrate=True)
    u = potential(circle, nodes(circle, len(values)))
    gibbs = normalised(-u)
    flux = differentiate(circle, gibbs * (values - gibbs @ values), -1)
    phi = differentiate(circle, (flux - normalised(u) @ flux) / gibbs, -1)
    return interpolant(circle, phi - gibbs @ phi)


def corrector(system: System) -> Function:
    """The corrector Phi_0, with L Phi_0 = -U'. The displacement less the change of Phi_0 is a martingale.

    Args:
        system: One particle on a circle.

    Returns:
        Phi_0, of mean zero, as a function of an array of positions.

    Examples:
        It gives D = E[(1 - Phi_0')^2]:

        >>> phi = md.exact.corrector(md.cosine())
        >>> slope = lambda q: (phi(q + 1e-5) - phi(q - 1e-5)) / 2e-5
        >>> print(f"{md.exact.expectation(md.cosine(), lambda q: (1 - slope(q)) ** 2):.4f}")
        0.6239
    """
    return solve_poisson(system, lambda q: -potential(require(system), q, 1))


def first_corrector(system: System) -> Function:
    """Phi_1 in MALA's Phi_dt = Phi_0 + dt Phi_1 + ..., with L Phi_1 = -A Phi_0 - sqrt(2) E[xi_+ G].

    As xi is odd in G, the last term is half of sqrt(2) E[xi G] = U' U'' - U'''.

    Args:
        system: One particle on a circle.

    Returns:
        Phi_1, of mean zero, as a function of an array of positions.

    Examples:
        >>> print(f"{md.exact.first_corrector(md.cosine())(0.25):.3f}")
        -4.259
    """
    circle = require(system)
    a_phi = operator_a(system, corrector(system))

    def source(q: np.ndarray) -> np.ndarray:
        u1, u2, u3 = (potential(circle, q, order) for order in (1, 2, 3))
        return -a_phi(q) - (u1 * u2 - u3) / 2

    return solve_poisson(circle, source)


def modified_observable(system: System, psi: Function, *, dt: float) -> Function:
    """(Id + dt A L^-1) psi, whose Green-Kubo sum under MALA has an error of order dt^(3/2) only (Theorem 2).

    Args:
        system: One particle on a circle.
        psi: A smooth periodic function of an array of positions.
        dt: The time step.

    Returns:
        The modified observable, as a function of an array of positions.

    Examples:
        >>> free = md.Periodic("0", length=2 * np.pi)
        >>> print(f"{md.exact.modified_observable(free, np.cos, dt=0.1)(0.0):.3f}")  # (1 - dt / 2) cos
        0.950
    """
    dt = checks.positive("dt", dt)
    correction = operator_a(system, solve_poisson(system, psi))
    return lambda q: psi(q) + dt * correction(q)


def rejection_term(system: System) -> Function:
    """The function that MALA's probability of rejection at q, over dt^(3/2), tends to: E max(xi, 0).

    Here xi = a G^3 + b G, with a = -sqrt(2) U''' / 6 and b = sqrt(2) U' U'' / 2, and the mean has a closed form.

    Args:
        system: One particle on a circle.

    Returns:
        That limit, as a function of an array of positions.

    Examples:
        >>> term = md.exact.rejection_term(md.cosine())
        >>> print(f"{md.exact.expectation(md.cosine(), term):.2f}")  # the rejection rate over dt^(3/2)
        43.59
    """
    circle = require(system)

    def mean(q: np.ndarray) -> np.ndarray:
        a = -potential(circle, q, 3) / 6
        b = potential(circle, q, 1) * potential(circle, q, 2) / 2
        with np.errstate(all="ignore"):  # xi changes sign at G^2 = -b / a, if that is positive
            beyond = np.where(a * b < 0, 2 * a * np.exp(b / (2 * a)), 2 * a + b)
        return (abs(2 * a + b - beyond) + abs(beyond)) / np.sqrt(np.pi)

    return mean


def first_order(system: System, *, formula: str = "einstein") -> float:
    """The slope of MALA's D against dt at 0.

    With w = exp(U) / mean(exp(U)), it is E[U'' w^2] for "einstein", and E[U'' (1 - w)^2] - E[U'^2] / 2 for
    "green_kubo".

    Args:
        system: One particle on a circle.
        formula: "einstein" or "green_kubo".

    Returns:
        dD / d(dt).

    Examples:
        >>> print(f"{md.exact.first_order(md.cosine()):.3f}")
        -10.994
    """
    circle = require(system)
    formula = checks.choice("formula", formula, ("einstein", "green_kubo"))
    u = sampled(circle, lambda q: potential(circle, q), to_integrate=True)
    f, curvature = (potential(circle, nodes(circle, len(u)), k) for k in (1, 2))
    w = normalised(u) * len(u)
    integrand = curvature * w**2 if formula == "einstein" else curvature * (1 - w) ** 2 - f**2 / 2
    return float(normalised(-u) @ integrand)


def spectral_gap(system: System) -> float:
    """The smallest positive eigenvalue of -L: the rate at which the slowest mode relaxes.

    Args:
        system: One particle on a circle.

    Returns:
        The rate.

    Examples:
        >>> print(f"{md.exact.spectral_gap(md.Periodic('0')):.3f}")  # (2 pi)^2
        39.478
    """
    circle = require(system)

    def on_ring(count: int) -> float:
        """L as a ring of resistors, in units of the box, since the eigensolver has an absolute tolerance."""
        q = nodes(circle, count)
        u = potential(circle, q)
        mass = normalised(-u)
        root = np.sqrt(mass)
        resistance = np.exp(potential(circle, q + circle.length / count / 2) - u.min()) / mass.max() / count**2

        def poisson(source: np.ndarray) -> np.ndarray:
            """For functions times `root`, which makes it symmetric. By sums alone, so deep wells lose no digits."""
            current = np.cumsum(root * (source - root * (root @ source)))
            drop = (current - np.average(current, weights=resistance)) * resistance
            voltage = drop - np.cumsum(drop)
            return root * (voltage - mass @ voltage)

        return 1 / grids.slowest_time(poisson, count).real

    sizes = [max(256, grids.resolution(circle)) * 2**k for k in range(7)]
    gap = grids.refine(lambda count: (4 * on_ring(2 * count) - on_ring(count)) / 3, sizes, 1e-7, "the spectral gap")
    return float(gap) / circle.length**2
