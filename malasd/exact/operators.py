"""The operators of the paper's proofs, on a circle. Below, U = beta V and L psi = psi'' - U' psi'."""

import numpy as np

from .. import checks
from ..systems import System
from .chain import leading_eigenvalue, ring
from .grids import (
    Function,
    differentiate,
    interpolant,
    nodes,
    normalised,
    potential,
    refine,
    require,
    resolution,
    sampled,
)


def expectation(system: System, psi: Function) -> float:
    """The mean of `psi` under the Gibbs measure."""
    circle = require(system)

    def mean(count: int) -> np.ndarray:
        q = nodes(circle, count)
        return np.array([psi(q) + 0 * q, abs(psi(q)) + 0 * q]) @ normalised(-potential(circle, q))

    sizes = [max(512, resolution(circle)) * 2**k for k in range(8)]
    return float(refine(mean, sizes, 1e-7, "this mean")[0])


def _derivatives(system: System, psi: Function) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Derivatives 0 to 4 of psi, and 0 to 3 of U, on a grid."""
    circle = require(system)
    values = sampled(circle, psi)
    q = nodes(circle, len(values))
    return [values, *(differentiate(circle, values, k) for k in range(1, 5))], [
        potential(circle, q, k) for k in range(4)
    ]


def generator(system: System, psi: Function) -> Function:
    """L psi."""
    p, u = _derivatives(system, psi)
    return interpolant(system, p[2] - u[1] * p[1])


def operator_a(system: System, psi: Function) -> Function:
    """A psi = L^2 psi / 2 + exp(U) (exp(-U) U'' psi')', the term of order dt^2 in MALA's transition operator."""
    p, u = _derivatives(system, psi)
    twice = p[4] - 2 * u[1] * p[3] + (u[1] ** 2 - 2 * u[2]) * p[2] + (u[1] * u[2] - u[3]) * p[1]
    return interpolant(system, twice / 2 + u[2] * p[2] + (u[3] - u[1] * u[2]) * p[1])


def solve_poisson(system: System, psi: Function) -> Function:
    """The phi of mean zero with L phi = psi - E psi, by integrating (exp(-U) phi')' = exp(-U) (psi - E psi) twice."""
    circle = require(system)
    values = sampled(circle, psi, to_integrate=True)
    u = potential(circle, nodes(circle, len(values)))
    gibbs = normalised(-u)
    flux = differentiate(circle, gibbs * (values - gibbs @ values), -1)
    phi = differentiate(circle, (flux - normalised(u) @ flux) / gibbs, -1)
    return interpolant(circle, phi - gibbs @ phi)


def corrector(system: System) -> Function:
    """Phi_0, with L Phi_0 = -U': the displacement less Phi_0 is a martingale."""
    return solve_poisson(system, lambda q: -potential(require(system), q, 1))


def first_corrector(system: System) -> Function:
    """Phi_1 in Phi_dt = Phi_0 + dt Phi_1 + ..., for MALA: L Phi_1 = -A Phi_0 - sqrt(2) E[xi_+ G].

    As xi is odd in G, the last term is half of sqrt(2) E[xi G] = U' U'' - U'''.
    """
    circle, a_phi = require(system), operator_a(system, corrector(system))
    return solve_poisson(
        circle, lambda q: -a_phi(q) - (potential(circle, q, 1) * potential(circle, q, 2) - potential(circle, q, 3)) / 2
    )


def modified_observable(system: System, psi: Function, *, dt: float) -> Function:
    """(Id + dt A L^-1) psi, whose Green-Kubo sum under MALA has an error of order dt^(3/2) only (Theorem 2)."""
    dt, correction = checks.positive("dt", dt), operator_a(system, solve_poisson(system, psi))
    return lambda q: psi(q) + dt * correction(q)


def rejection_term(system: System) -> Function:
    """The function that MALA's probability of rejection at q, over dt^(3/2), tends to: E max(xi, 0).

    Here xi = a G^3 + b G, with a = -sqrt(2) U''' / 6 and b = sqrt(2) U' U'' / 2, and the mean has a closed form.
    """
    circle = require(system)

    def mean(q: np.ndarray) -> np.ndarray:
        a, b = -potential(circle, q, 3) / 6, potential(circle, q, 1) * potential(circle, q, 2) / 2
        with np.errstate(all="ignore"):  # xi changes sign at G^2 = -b / a, if that is positive
            beyond = np.where(a * b < 0, 2 * a * np.exp(b / (2 * a)), 2 * a + b)
        return (abs(2 * a + b - beyond) + abs(beyond)) / np.sqrt(np.pi)

    return mean


def first_order(system: System, *, formula: str = "einstein") -> float:
    """The slope of MALA's D against dt at 0.

    With w = exp(U) / mean(exp(U)), it is E[U'' w^2] for "einstein",
    and E[U'' (1 - w)^2] - E[U'^2] / 2 for "green_kubo".
    """
    circle, formula = require(system), checks.choice("formula", formula, ("einstein", "green_kubo"))
    u = sampled(circle, lambda q: potential(circle, q), to_integrate=True)
    f, curvature = (potential(circle, nodes(circle, len(u)), k) for k in (1, 2))
    w = normalised(u) * len(u)
    return float(normalised(-u) @ (curvature * w**2 if formula == "einstein" else curvature * (1 - w) ** 2 - f**2 / 2))


def spectral_gap(system: System) -> float:
    """The smallest positive eigenvalue of -L: the rate at which the slowest mode relaxes."""
    circle = require(system)

    def on_ring(count: int) -> float:
        q, spacing = nodes(circle, count), circle.length / count
        u, between = potential(circle, q), potential(circle, q + spacing / 2)
        conductance, mass = np.exp(u.min() - between) / spacing**2, np.exp(u.min() - u)
        return 1 / leading_eigenvalue(lambda source: ring(conductance, source), mass / mass.sum()) / mass.sum()

    sizes = [max(256, resolution(circle)) * 2**k for k in range(7)]
    return float(refine(lambda count: (4 * on_ring(2 * count) - on_ring(count)) / 3, sizes, 1e-7, "the spectral gap"))
