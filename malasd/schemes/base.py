"""What a proposal is. Its functions are plain arithmetic, so the same lines run in NumPy and in the engine.

With f = beta grad V, s = sqrt(2 dt) and G standard normal, a scheme proposes q' = q + s G - dt drift. The noise that
would bring it back is G' = G - kick, and it accepts according to alpha = beta (V(q') - V(q)) + (|G'|^2 - |G|^2) / 2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Values: TypeAlias = Any  # arrays or numbers; in the engine, one coordinate of several replicas
Factor: TypeAlias = float | np.ndarray  # in NumPy, a mixture has one for each particle


@dataclass(frozen=True)
class Proposal:
    """The three formulas of a move.

    Attributes:
        probe: From (q, f, G, dt, s), a second place at which the force is taken; None if there is none.
        drift: From f at q and f at the probe, the force that moves the particles.
        kick: From (f at q, drift, f at q', s), G - G'. With None the move has no way back: it needs a probe, is
            always accepted, and Green-Kubo correlates the drift in place of f.
    """

    probe: Callable[[Values, Values, Values, Factor, Factor], Values] | None
    drift: Callable[[Values, Values], Values]
    kick: Callable[[Values, Values, Values, Factor], Values] | None

    @property
    def needs_force_at_q(self) -> bool:
        """Whether any of the formulas uses it. If so, a NaN in its place comes through."""
        if self.kick or not self.probe:
            return True
        return math.isnan(self.probe(0.0, math.nan, 0.0, 1.0, 1.0) + self.drift(math.nan, 0.0))
