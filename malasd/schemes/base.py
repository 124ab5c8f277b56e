"""What a scheme is. Its functions are plain arithmetic, so the same lines run in NumPy and in the engine.

With f = beta grad V, s = sqrt(2 dt) and G standard normal, a scheme proposes q' = q + s G - dt drift. The noise that
would bring it back is G' = G - kick, and it accepts according to alpha = beta (V(q') - V(q)) + (|G'|^2 - |G|^2) / 2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

ALWAYS, METROPOLIS, BARKER = range(3)


@dataclass(frozen=True)
class Proposal:
    probe: Callable[..., Any] | None  # (q, f, G, dt, s) -> a place at which the force is taken too, if there is one
    drift: Callable[..., Any]  # of f at q, and f at the probe
    # (f at q, drift, f at q', s). With none the move has no way back, and Green-Kubo correlates the drift, not f.
    kick: Callable[..., Any] | None


@dataclass(frozen=True)
class Scheme:
    name: str
    proposal: Proposal
    rule: int  # how a proposal is accepted
    duration: float  # the physical time of a step, over dt
    weight: float  # of the term n = 0 in the Green-Kubo sum
    powers: tuple[float, ...]  # of dt in the error of D, from the leading one on
    cap: float = math.inf  # the longest drift that one force may give in a step, in strides s of the noise

    def limit(self, dt: float) -> float:
        """The largest force, beta included, on a particle of unit mobility."""
        return self.cap * math.sqrt(2 / dt)

    @property
    def midpoint(self) -> bool:
        """Whether the drift is taken elsewhere than at q."""
        return self.proposal.probe is not None
