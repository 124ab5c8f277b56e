"""The schemes, a file for each proposal, and one step of any of them in NumPy.

May import `systems` and what that may.
"""

from typing import Any

import numpy as np

from .. import checks
from ..systems import System
from . import hamiltonian, langevin, tamed
from .base import ALWAYS, BARKER, METROPOLIS, Proposal, Scheme

__all__ = ["ALWAYS", "BARKER", "METROPOLIS", "SCHEMES", "Proposal", "Scheme", "find", "propose", "step"]

_ALL = langevin.MALA, langevin.EULER, hamiltonian.HMC, hamiltonian.HMC_BARKER, tamed.TAMED, tamed.HEUN
SCHEMES = {scheme.name: scheme for scheme in _ALL}


def find(name: Any) -> Scheme:
    spelling = name.strip().lower().replace("_", "-") if isinstance(name, str) else name
    return SCHEMES[checks.choice("scheme", spelling, SCHEMES)]


def propose(system: System, q: np.ndarray, g: np.ndarray, dt: float, scheme: str = "mala") -> tuple[Any, Any]:
    """The proposal from `q` with the noise `g`, both of shape (..., n, dim), and the probability of accepting it."""
    kind, beta = find(scheme), system.beta
    move, limit, h = kind.proposal, kind.limit(dt), dt * system.mobilities  # a mobility only rescales the time step
    f, s = system.drift(q, limit), np.sqrt(2 * h)
    drift = move.drift(f, system.drift(move.probe(q, f, g, h, s), limit) if move.probe else f)
    proposal = q - h * drift + s * g
    if kind.rule == ALWAYS or not move.kick:
        return proposal, np.ones(proposal.shape[:-2])
    back = g - move.kick(f, drift, system.drift(proposal, limit), s)
    alpha = beta * (system.energy(proposal) - system.energy(q)) + (back**2 - g**2).sum(axis=(-2, -1)) / 2
    alpha = np.where(np.isnan(alpha), np.inf, alpha)
    return proposal, np.exp(-(np.logaddexp(0, alpha) if kind.rule == BARKER else np.maximum(0, alpha)))


def step(system: System, q: np.ndarray, g: np.ndarray, u: np.ndarray, dt: float, scheme: str = "mala") -> np.ndarray:
    """The next state, given normals `g` and uniforms `u`. The engine is tested against this."""
    proposal, probability = propose(system, q, g, dt, scheme)
    return np.where((u < probability)[..., None, None], proposal, q)
