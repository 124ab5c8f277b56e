"""What a proposal is. Its functions are plain arithmetic, so the same lines run in NumPy and in the engine.

With f = beta grad V, s = sqrt(2 dt) and G standard normal, a scheme proposes q' = q + s G - dt drift. The noise that
would bring it back is G' = G - kick, and it accepts according to alpha = beta (V(q') - V(q)) + (|G'|^2 - |G|^2) / 2.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Proposal:
    probe: Callable[..., Any] | None  # (q, f, G, dt, s) -> a place at which the force is taken too, if there is one
    drift: Callable[..., Any]  # of f at q, and f at the probe
    # (f at q, drift, f at q', s). With none the move has no way back, and Green-Kubo correlates the drift, not f.
    kick: Callable[..., Any] | None
