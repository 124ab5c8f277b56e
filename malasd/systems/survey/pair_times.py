"""How soon the force changes between two particles of unit mobility, or between one and the centre."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .radial import COLLAPSE, WALL
from .scales import force_time, jumps

CELLS = 4000  # of the grid from r = 0 to the cut-off
CUSP_SHARE = 0.01  # of a table's largest force: a smaller one at r = 0 is rounding
FAINT_JUMP_KT = 0.03  # a jump in the force that does less work over a diffusive stride leaves the powers of dt alone


class PairTimes(NamedTuple):
    fast: float  # the force's time scale where particles mostly are
    top: float  # and on barriers that they have to cross
    kinked: bool  # whether the force jumps
    jump: float  # kT: the work that its jump at the cut-off does over a diffusive stride


def pair_times(
    radial: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    *,
    role: str,
    cutoff: float,
    beta: float,
    dim: int,
    tabulated: bool,
    jump: float,
) -> PairTimes:
    """Of the potential whose value and slope `radial` gives. Its slope has that `jump` at the cut-off."""
    r = cutoff * (np.arange(CELLS) + 0.5) / CELLS
    beyond = cutoff * (np.arange(CELLS, CELLS + 4)[:, None] + 0.5) / CELLS
    energy = beta * radial(r)[0]
    reachable = ~np.logical_or.accumulate(~(energy[::-1] < WALL))[::-1]
    if energy[reachable].min(initial=0) < COLLAPSE:
        raise ValueError(
            f"the {role} potential falls below {COLLAPSE} / beta, so particles would collapse: add a repulsive core"
        )
    pit = r[reachable].min(initial=cutoff) if (energy < COLLAPSE).any() else 0.0  # a trial move must not land in it

    def field(x: np.ndarray, sign: float = 1) -> tuple[np.ndarray, np.ndarray]:
        v, dv = radial(abs(x[:, 0]))
        return sign * beta * np.where(abs(x[:, 0]) < pit, np.inf, v), beta * np.sign(x) * dv[:, None]

    r, energy = r[reachable, None], energy[reachable]
    # A slope at r = 0 is a kink too, though in three dimensions too small a target to matter.
    through_centre = bool(reachable.all()) and dim < 3
    line = np.concatenate([-r[::-1], r, beyond] if through_centre else [r, beyond])
    force = field(line)[1]
    if tabulated:  # a spline has no other kink, though its rounding may look like many
        kinked = through_centre and bool(abs(force[len(r), 0]) > CUSP_SHARE * abs(force).max())
    else:  # the jump at the cut-off is judged by its size, next
        kinked = jumps(force - beta * jump * np.sign(line) * (abs(line) < cutoff))

    most = (cutoff / math.pi) ** 2
    mass = r[:, 0] ** (dim - 1) * np.exp(-energy)
    work = beta * abs(jump) * math.sqrt(force_time(field, r, mass, most, False)) if jump else 0.0
    kinked = kinked or work > FAINT_JUMP_KT
    fast = force_time(field, r, mass, most, kinked)
    if dim > 1 or not reachable.all():
        return PairTimes(fast, fast, kinked, work)
    # On a line, particles pass each other only over the top of the barrier.
    top = force_time(lambda x: field(x, -1), r, np.exp(energy), most, kinked)
    return PairTimes(fast, top if role == "central" else top / 2, kinked, work)
