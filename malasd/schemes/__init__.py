"""The schemes, a file for each proposal, and one step of any of them in NumPy.

May import `systems` and what that may.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..systems import System
from . import hamiltonian, langevin, tamed
from .base import Proposal

__all__ = ["ALWAYS", "BARKER", "METROPOLIS", "SCHEMES", "Proposal", "Scheme", "find", "propose", "step"]

ALWAYS, METROPOLIS, BARKER = range(3)


@dataclass(frozen=True)
class Scheme:
    name: str
    midpoint: bool  # whether the force is taken at a second place, which by default is q + s G / 2
    rule: int  # how a proposal is accepted
    duration: float  # the physical time of a step, over dt
    weight: float  # of the term n = 0 in the Green-Kubo sum
    powers: tuple[float, ...]  # of dt in the error of D, from the leading one on
    cap: float = math.inf  # the longest drift that one force may give in a step, in strides s of the noise
    move: Proposal | None = None  # if it is neither Euler's nor Verlet's

    def limit(self, dt: float) -> float:
        """The largest force, beta included, on a particle of unit mobility."""
        return self.cap * math.sqrt(2 / dt)

    @property
    def proposal(self) -> Proposal:
        return self.move or (hamiltonian if self.midpoint else langevin).PROPOSAL


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("mala", False, METROPOLIS, duration=1.0, weight=1.0, powers=(1, 1.5, 2)),
        Scheme("euler", False, ALWAYS, duration=1.0, weight=1.0, powers=(1, 2, 3)),
        Scheme("hmc", True, METROPOLIS, duration=1.0, weight=0.5, powers=(1.5, 2, 2.5)),
        Scheme("hmc-barker", True, BARKER, duration=0.5, weight=0.0, powers=(2, 3, 4)),
        Scheme("tamed", False, ALWAYS, duration=1.0, weight=0.5, powers=(1, 2, 3), cap=tamed.CAP),
        Scheme("tamed-heun", True, ALWAYS, duration=1.0, weight=0.5, powers=(2, 3, 4), cap=tamed.CAP, move=tamed.HEUN),
    )
}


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
