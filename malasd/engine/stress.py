"""The shear components of the pairs' virial, added up over the steps.

The pair loop leaves beta times the sum of r (x) grad v in the rows `space.virial`. It is made of the forces that move
the particles: capped under the tamed schemes, and under Heun's the mean of both evaluations. Only then is the impulse
of a collision with a stiff core right, whatever the step.
"""

import math
from typing import NamedTuple

from .lanes import Compiled, at, filled, inline, where
from .layout import (
    STRESS_NOW,
    STRESS_PARTS,
    STRESS_SQUARES,
    STRESS_SUM,
    XX,
    XY,
    YY,
    YZ,
    ZX,
    ZZ,
    Rows,
    Vector,
    Workspace,
)
from .program import Program


class Tally(NamedTuple):
    """What a step does with the virial. All do nothing in a program that was not asked for the stress."""

    take: Compiled  # (state, space): the stress of the forces just computed becomes the current one
    take_if: Compiled  # (state, space, margin): the same, in the lanes where the margin is positive
    mix: Compiled  # (state, space, kept, share): so much of the current stress, plus that share of the new one
    add: Compiled  # (state, space): count the current stress as that of one more step


def make_tally(program: Program) -> Tally:
    shears = program.shears
    total, squares, current = ((part - STRESS_PARTS) * shears for part in (STRESS_SUM, STRESS_SQUARES, STRESS_NOW))

    @inline
    def shear(virial: Rows, k: int) -> Vector:
        """Component k of r (x) F. In an isotropic fluid all have the variance of xy, and none is correlated."""
        if k == 0:
            return 0.0 - virial[XY]
        if k == 1:
            return 0.5 * (virial[YY] - virial[XX])
        if k == 2:
            return 0.0 - virial[YZ]
        if k == 3:
            return 0.0 - virial[ZX]
        return (2.0 * virial[ZZ] - virial[XX] - virial[YY]) * (0.5 / math.sqrt(3))

    @inline
    def take_if(state: Rows, space: Workspace, margin: Vector) -> None:
        now = at(state, space.plan.rows + current)
        for k in range(shears):
            now[k] = where(margin > 0.0, shear(space.virial, k), now[k])

    @inline
    def take(state: Rows, space: Workspace) -> None:
        take_if(state, space, filled(state[0], 1.0))

    @inline
    def mix(state: Rows, space: Workspace, kept: float = 0.5, share: float = 0.5) -> None:
        now = at(state, space.plan.rows + current)
        for k in range(shears):
            now[k] = kept * now[k] + share * shear(space.virial, k)

    @inline
    def add(state: Rows, space: Workspace) -> None:
        sums = at(state, space.plan.rows)
        for k in range(shears):
            sums[total + k] += sums[current + k]
            sums[squares + k] += sums[current + k] * sums[current + k]

    return Tally(take, take_if, mix, add)
