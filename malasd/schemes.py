"""The four schemes: what the estimators need to know of each, and one step of it in plain NumPy.

With f = beta grad V, s = sqrt(2 dt) and G standard normal, a scheme proposes q', works out the noise G' that would
bring it back, and accepts according to alpha = beta (V(q') - V(q)) + (|G'|^2 - |G|^2) / 2.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import checks

if TYPE_CHECKING:
    from .systems import System

ALWAYS, METROPOLIS, BARKER = range(3)


@dataclass(frozen=True)
class Scheme:
    name: str
    midpoint: bool  # the drift is taken at q + s G / 2, not at q
    rule: int  # how a proposal is accepted
    duration: float  # the physical time of a step, over dt
    weight: float  # of the term n = 0 in the Green-Kubo sum
    powers: tuple[float, ...]  # of dt in the error of D, from the leading one on


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("mala", False, METROPOLIS, 1.0, 1.0, (1, 1.5, 2)),
        Scheme("euler", False, ALWAYS, 1.0, 1.0, (1, 2, 3)),
        Scheme("hmc", True, METROPOLIS, 1.0, 0.5, (1.5, 2, 2.5)),
        Scheme("hmc-barker", True, BARKER, 0.5, 0.0, (2, 3, 4)),
    )
}


def find(name: Any) -> Scheme:
    spelling = name.strip().lower().replace("_", "-") if isinstance(name, str) else name
    return SCHEMES[checks.choice("scheme", spelling, SCHEMES)]


def propose(system: "System", q: np.ndarray, g: np.ndarray, dt: float, scheme: str = "mala") -> tuple[Any, Any]:
    """The proposal from `q` with the noise `g`, both of shape (..., n, dim), and the probability of accepting it."""
    kind, beta, s = find(scheme), system.beta, np.sqrt(2 * dt)
    f = beta * system.gradient(q + s * g / 2 if kind.midpoint else q)
    proposal = q - dt * f + s * g
    back = g - s * f if kind.midpoint else g - s / 2 * (f + beta * system.gradient(proposal))
    alpha = beta * (system.energy(proposal) - system.energy(q)) + (back**2 - g**2).sum(axis=(-2, -1)) / 2
    alpha = np.where(np.isnan(alpha), np.inf, alpha)
    if kind.rule == ALWAYS:
        return proposal, np.ones_like(alpha)
    return proposal, np.exp(-(np.logaddexp(0, alpha) if kind.rule == BARKER else np.maximum(0, alpha)))


def step(system: "System", q: np.ndarray, g: np.ndarray, u: np.ndarray, dt: float, scheme: str = "mala") -> np.ndarray:
    """The next state, given normals `g` and uniforms `u`. The engine is tested against this."""
    proposal, probability = propose(system, q, g, dt, scheme)
    return np.where((u < probability)[..., None, None], proposal, q)
