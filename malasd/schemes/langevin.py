"""Euler's move, which is also MALA's proposal."""

from typing import Any

from .base import Proposal


def drift(f: Any, probed: Any) -> Any:
    return f


def kick(f: Any, drift: Any, f_new: Any, s: float) -> Any:
    return 0.5 * s * (f + f_new)


PROPOSAL = Proposal(None, drift, kick)
