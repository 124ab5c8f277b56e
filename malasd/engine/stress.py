"""The shear components of the pairs' virial, added up over the steps.

The pair loop leaves beta times the sum of r (x) grad v in the rows `space.virial`. It is made of the forces that move
the particles: capped under the tamed schemes, and under Heun's the mean of both evaluations. Only then is the impulse
of a collision with a stiff core right, whatever the step.
"""

import math
from typing import NamedTuple

from .lanes import Compiled, at, traced, where
from .layout import STRESS_NOW, STRESS_PARTS, STRESS_SQUARES, STRESS_SUM, VIRIAL_ROWS, Rows, Vector, Workspace
from .program import Program


class Tally(NamedTuple):
    """What a step does with the virial. All do nothing in a program that was not asked for the stress."""

    take: Compiled  # (state, space): the stress of the forces just computed becomes the current one
    take_if: Compiled  # (state, space, margin): the same, in the lanes where the margin is positive
    mix: Compiled  # (state, space, kept, share): so much of the current stress, plus that share of the new one
    add: Compiled  # (state, space): count the current stress as that of one more step


def make_tally(program: Program) -> Tally:
    shears = program.shears

    def shear(virial: Rows) -> list[Vector]:
        """The components of r (x) F. In an isotropic fluid all have the variance of xy, and none is correlated."""
        xx, yy, zz, xy, yz, zx = (virial[row] for row in range(VIRIAL_ROWS))
        return [0.0 - xy, 0.5 * (yy - xx), 0.0 - yz, 0.0 - zx, (2.0 * zz - xx - yy) * (0.5 / math.sqrt(3))][:shears]

    def part(state: Rows, space: Workspace, which: int) -> Rows:
        return at(state, space.plan.rows + (which - STRESS_PARTS) * shears)

    def update(state: Rows, space: Workspace, rule: Compiled) -> None:
        now = part(state, space, STRESS_NOW)
        for k, new in enumerate(shear(space.virial) if shears else []):
            now[k] = rule(now[k], new)

    @traced
    def take(state: Rows, space: Workspace) -> None:
        update(state, space, lambda old, new: new)

    @traced
    def take_if(state: Rows, space: Workspace, margin: Vector) -> None:
        update(state, space, lambda old, new: where(margin > 0.0, new, old))

    @traced
    def mix(state: Rows, space: Workspace, kept: float = 0.5, share: float = 0.5) -> None:
        update(state, space, lambda old, new: kept * old + share * new)

    @traced
    def add(state: Rows, space: Workspace) -> None:
        total, squares, now = (part(state, space, which) for which in (STRESS_SUM, STRESS_SQUARES, STRESS_NOW))
        for k in range(shears):
            total[k] += now[k]
            squares[k] += now[k] * now[k]

    return Tally(take, take_if, mix, add)
