"""The paper's two schemes: Euler's, and the same move with a Metropolis step."""

from typing import Any

from .base import ALWAYS, METROPOLIS, Proposal, Scheme


def drift(f: Any, probed: Any) -> Any:
    return f


def kick(f: Any, drift: Any, f_new: Any, s: float) -> Any:
    return 0.5 * s * (f + f_new)


PROPOSAL = Proposal(None, drift, kick)
MALA = Scheme("mala", PROPOSAL, METROPOLIS, duration=1.0, weight=1.0, powers=(1, 1.5, 2))
EULER = Scheme("euler", PROPOSAL, ALWAYS, duration=1.0, weight=1.0, powers=(1, 2, 3))
