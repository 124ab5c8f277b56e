"""The shear components of the pairs' virial, added up over the steps.

The pair loop leaves beta times the sum of r (x) grad v in the rows `space.virial`. It is made of the forces that move
the particles: capped under the tamed schemes, and under Heun's the mean of both evaluations. Only then is the impulse
of a collision with a stiff core right, whatever the step.
"""

import math
from typing import Any

from .lanes import Compiled, at, traced, where
from .layout import STRESS_NOW, STRESS_SQUARES, STRESS_SUM, VIRIAL_ROWS, Rows, Vector, Workspace


def _shear(virial: Rows) -> list[Vector]:
    """The components of r (x) F. In an isotropic fluid all have the variance of xy, and none is correlated."""
    xx, yy, zz, xy, yz, zx = (virial[row] for row in range(VIRIAL_ROWS))
    return [-xy, 0.5 * (yy - xx), -yz, -zx, (2.0 * zz - xx - yy) * (0.5 / math.sqrt(3))]


def make_stress(shears: int) -> tuple[Compiled, Compiled]:
    """Returns `take` and `add`, below. Both do nothing in a program that was not asked for the stress."""

    def part(space: Workspace, which: int) -> Rows:
        return at(space.state, space.plan.stress + which * shears)

    @traced
    def take(space: Workspace, kept: float, share: float, moved: Any) -> None:
        """In the lanes that have `moved`, keep so much of the current stress, and add a share of the virial's."""
        now = part(space, STRESS_NOW)
        for k, new in enumerate(_shear(space.virial)[:shears]):
            now[k] = where(moved, kept * now[k] + share * new, now[k])

    @traced
    def add(space: Workspace) -> None:
        """Count the current stress as that of one more step."""
        total, squares, now = (part(space, which) for which in (STRESS_SUM, STRESS_SQUARES, STRESS_NOW))
        for k in range(shears):
            total[k] += now[k]
            squares[k] += now[k] * now[k]

    return take, add
