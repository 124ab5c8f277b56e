"""The schemes, a file for each proposal, and one step of any of them in NumPy.

To add a scheme, write its `Proposal` in a new file here, unless it has one of these, and give it a line in `SCHEMES`.

May import `systems` and what that may.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from malasd.common import checks
from malasd.systems import System

from . import hamiltonian, langevin, tamed
from .base import Proposal

__all__ = [
    "ALWAYS",
    "BARKER",
    "METROPOLIS",
    "SCHEMES",
    "Facts",
    "Proposal",
    "Scheme",
    "find",
    "propose",
    "step",
    "stored",
]

ALWAYS, METROPOLIS, BARKER = range(3)


@dataclass(frozen=True)
class Scheme:
    """A proposal, a rule for accepting it, and what the estimators must know of the two.

    Attributes:
        name: What users call it.
        midpoint: Chooses Verlet's proposal over Euler's, unless `move` gives another.
        rule: How a proposal is accepted: `ALWAYS`, or with the probability of `METROPOLIS` or `BARKER`.
        duration: The physical time of a step, over dt.
        weight: That of the term n = 0 in the Green-Kubo sum.
        powers: Those of dt in the error of D, from the leading one on.
        cap: The longest drift that one force may give in a step, in units of the noise's size, sqrt(2 dt).
        move: The proposal, if it is neither Euler's nor Verlet's.

    Examples:
        >>> md.schemes.find("hmc-barker").duration
        0.5
    """

    name: str
    midpoint: bool
    rule: int
    duration: float
    weight: float
    powers: tuple[float, ...]
    cap: float = math.inf
    move: Proposal | None = None

    def limit(self, dt: float) -> float:
        """The largest force, beta included, on a particle of unit mobility: cap sqrt(2 / dt)."""
        return self.cap * math.sqrt(2 / dt)

    @property
    def capped(self) -> bool:
        """Whether its forces are limited."""
        return self.cap < math.inf

    @property
    def proposal(self) -> Proposal:
        """The arithmetic of its move."""
        if self.move:
            return self.move
        return hamiltonian.PROPOSAL if self.midpoint else langevin.PROPOSAL

    @property
    def evaluations(self) -> int:
        """How many times a step computes the forces."""
        return self.proposal.needs_force_at_q + self.probes

    @property
    def probes(self) -> int:
        """The places besides q and q' at which a step takes the force."""
        return int(self.proposal.probe is not None)

    @property
    def one_way(self) -> bool:
        """Whether a step takes no force at q', and Green-Kubo sums the drift that it used."""
        return self.proposal.kick is None

    @property
    def has_control(self) -> bool:
        """Whether the engine can sum the control variate."""
        return self.one_way

    @property
    def attrs(self) -> dict[str, str]:
        """What a result stores of it."""
        return {"scheme": self.name}

    def require_powers(self) -> tuple[float, ...]:
        """`powers`, or an error that asks for them."""
        return self.powers

    def variant(self, **changes: Any) -> "Scheme":
        """The same move under another rule or cap."""
        return replace(self, **changes)


Facts = Scheme

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("mala", False, METROPOLIS, duration=1.0, weight=1.0, powers=(1, 1.5, 2)),
        Scheme("euler", False, ALWAYS, duration=1.0, weight=1.0, powers=(1, 2, 3)),
        Scheme("hmc", True, METROPOLIS, duration=1.0, weight=0.5, powers=(1.5, 2, 2.5)),
        Scheme("hmc-barker", True, BARKER, duration=0.5, weight=0.0, powers=(2, 3, 4)),
        Scheme("tamed", False, ALWAYS, duration=1.0, weight=0.5, powers=(1, 2, 3), cap=tamed.CAP),
        Scheme("tamed-heun", True, ALWAYS, duration=1.0, weight=0.5, powers=(2, 3, 4), cap=tamed.CAP, move=tamed.HEUN),
        Scheme(
            "tamed-midpoint",
            True,
            ALWAYS,
            duration=1.0,
            weight=0.5,
            powers=(1, 2, 3),
            cap=tamed.MIDPOINT_CAP,
            move=tamed.MIDPOINT,
        ),
    )
}


def find(name: object) -> Scheme:
    """Look a scheme up by its name.

    Args:
        name: A key of `SCHEMES`, in either case, with hyphens or underscores.

    Returns:
        The scheme.

    Examples:
        >>> md.schemes.find("Tamed_Heun").powers
        (2, 3, 4)
    """
    if isinstance(name, Scheme):
        return name
    spelling = name.strip().lower().replace("_", "-") if isinstance(name, str) else name
    return SCHEMES[checks.choice("scheme", spelling, SCHEMES)]


def stored(attrs: Mapping[str, Any]) -> Facts:
    """The scheme of a result with these attributes."""
    return find(attrs["scheme"])


def propose(
    system: System, q: np.ndarray, g: np.ndarray, dt: float, scheme: str = "mala"
) -> tuple[np.ndarray, np.ndarray]:
    """The move q' = q + sqrt(2 dt) G - dt drift that a scheme proposes, and the probability that it is accepted.

    Args:
        system: What moves.
        q: Positions, (..., n, dim).
        g: The standard normal noise G, of the same shape.
        dt: The time step.
        scheme: Its name.

    Returns:
        q', like `q`, and the probability, of shape (...).

    Examples:
        >>> proposal, probability = md.schemes.propose(md.cosine(), np.array([[0.5]]), np.array([[2.0]]), 0.02)
        >>> print(proposal.round(3), probability.round(2))
        [[0.9]] 0.32
    """
    kind = find(scheme)
    move = kind.proposal
    limit = kind.limit(dt)
    h = dt * system.mobilities  # a mobility only rescales the time step
    s = np.sqrt(2 * h)

    f = system.drift(q, limit)
    probed = system.drift(move.probe(q, f, g, h, s), limit) if move.probe else f
    drift = move.drift(f, probed)
    proposal = q - h * drift + s * g
    if kind.rule == ALWAYS or not move.kick:
        return proposal, np.ones(proposal.shape[:-2])

    back = g - move.kick(f, drift, system.drift(proposal, limit), s)
    alpha = system.beta * (system.energy(proposal) - system.energy(q)) + (back**2 - g**2).sum(axis=(-2, -1)) / 2
    alpha = np.where(np.isnan(alpha), np.inf, alpha)
    if kind.rule == BARKER:
        return proposal, np.exp(-np.logaddexp(0, alpha))
    return proposal, np.exp(-np.maximum(0, alpha))


def step(system: System, q: np.ndarray, g: np.ndarray, u: np.ndarray, dt: float, scheme: str = "mala") -> np.ndarray:
    """One step of a scheme, with the random numbers given. The engine is tested against this.

    Args:
        system: What moves.
        q: Positions, (..., n, dim).
        g: Standard normal numbers, of the same shape.
        u: Uniform numbers on (0, 1), of shape (...). The move is accepted where they are below its probability.
        dt: The time step.
        scheme: Its name.

    Returns:
        The next positions, like `q`.

    Examples:
        >>> q, g = np.full((2, 1, 1), 0.5), np.full((2, 1, 1), 2.0)
        >>> md.schemes.step(md.cosine(), q, g, np.array([0.01, 0.9]), 0.02).ravel().round(3)
        array([0.9, 0.5])
    """
    proposal, probability = propose(system, q, g, dt, scheme)
    return np.where((u < probability)[..., None, None], proposal, q)
