"""One Verlet step from a fresh momentum G, after Fathi and Stoltz (arXiv:1505.04905)."""

from typing import Any

from .base import Proposal


def probe(q: Any, f: Any, g: Any, dt: float, s: float) -> Any:
    return q + 0.5 * s * g


def drift(f: Any, probed: Any) -> Any:
    return probed


def kick(f: Any, drift: Any, f_new: Any, s: float) -> Any:
    return s * drift


PROPOSAL = Proposal(probe, drift, kick)
