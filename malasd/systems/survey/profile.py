"""A potential of the distance, sampled once. All that is asked about a pair of particles is read from this."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from malasd.common.errors import Doubt
from malasd.systems.formulas.evaluation import evaluate

from .lines import CLIPPED_KT, Line, arguments, trace
from .scales import force_time, jumps
from .strides import Feature, blurring, jump_doubt, leaping

SHELLS = 12_000  # of equal width, from r = 0 to the cut-off
WALL = 30  # kT: what lies behind a higher wall is never seen, and may be anything, as exp-6 falls to minus infinity
COLLAPSE = -200  # kT: a pair that falls so deep never parts
CLIMBED_KT = 4.0  # how far up a repulsive core particles often go
LEAPT_KT = 15.0  # a leap that costs more is too rare to matter
HARMLESS_STEP_KT = 0.1  # a formula may jump by so much just at its cut-off
# A jump in the force that does less work over a diffusive stride leaves the powers of dt alone. Its evidence is in
# `validation/results/time_steps.csv`: Lennard-Jones cut at 2 has 0.011, and cut at 1.5 has 0.073. Both fit.
FAINT_JUMP_KT = 0.03
CUSP_SHARE = 0.01  # of a table's largest force: a smaller one at r = 0 is rounding


class Times(NamedTuple):
    """How soon the force changes between two particles, or between one and the centre."""

    fast: float  # where particles mostly are
    top: float  # on barriers that they have to cross
    kinked: bool = False  # whether the force jumps
    jump: float = 0.0  # kT: the work that its jump at the cut-off does over a diffusive stride


@dataclass(frozen=True, eq=False)
class Profile:
    """u = beta v for one shifted potential of a system, at distances `r` that reach beyond its cut-off.

    They are the middles of `SHELLS` equal shells, and more points wherever u bends between those.
    """

    system: Any
    role: str
    r: np.ndarray
    u: np.ndarray

    @property
    def cutoff(self) -> float:
        return self.system.cutoffs[self.role]

    @property
    def name(self) -> str:
        between = " and ".join(self.role.split())
        return f"the potential between {between}" if self.system.species else f"the {self.role} potential"

    @property
    def mobility(self) -> float:
        """Of the distance, which moves with both particles."""
        if self.role == "central":
            return 1.0
        return sum(self.system.mobility[name] for name in self.role.split()) if self.system.species else 2.0

    @functools.cached_property
    def wall(self) -> float:
        """The distance within which no particle comes, or 0."""
        return float(self.r[self.u >= WALL].max(initial=0))

    @property
    def depth(self) -> float:
        """Of the deepest place that particles reach, in kT."""
        return float(-self.u[self.r > self.wall].min())

    @property
    def bottomless(self) -> bool:
        """Whether it has a pit, be it behind a wall."""
        return bool(self.u.min() < COLLAPSE)

    @functools.cached_property
    def shells(self) -> np.ndarray:
        """u in each shell, and infinity behind the wall."""
        middles = _middles(self.cutoff, SHELLS)
        return np.where(middles > self.wall, np.interp(middles, self.r, self.u).clip(COLLAPSE), np.inf)

    def _line(self, u: np.ndarray) -> Line:
        """Through the centre."""
        return Line(np.concatenate([-self.r[:0:-1], self.r]), np.concatenate([u[:0:-1], u]))

    def excess(self, sign: int) -> float:
        """The integral of exp(sign u) - 1 along a line through the centre. With +1, a resistance, as a length."""
        line = self._line(np.where(self.r >= self.wall, self.u, CLIPPED_KT))
        return line.integral(np.expm1(sign * line.u))

    @functools.cached_property
    def feature(self) -> Feature:
        """The part that needs the shortest stride."""
        highest_beyond = np.maximum.accumulate(self.u[::-1])[::-1]
        seen = np.where(self.r > self.wall, self.u, highest_beyond)
        blur = blurring([self._line(seen)], CLIMBED_KT, self.system.dim - 1)
        u = self.u.copy()
        if self.system.dim > 1:  # paths go round the core, but not round a shell
            rising = np.diff(u) > 1e-9
            core = int(rising.argmax()) if rising.any() else len(u) - 1
            u[:core] = u[core]
        stride, r, _ = min(blur, leaping(self._line(u), LEAPT_KT))
        place = round(abs(r) / self.cutoff, 4) * self.cutoff
        return Feature(stride, self.name, f"r = {place:.3g}", self.cutoff, self.mobility)

    def _collapse(self) -> Doubt | None:
        if self.depth < -COLLAPSE:
            return None
        problem = f"{self.name} falls below {COLLAPSE} / beta, so particles would collapse"
        return Doubt(
            problem,
            "add a repulsive core, or check beta and the units",
            kind="collapse",
            scope="system",
        )

    def doubt(self) -> Doubt | None:
        """If particles would collapse, or if the potential jumps, be it just at the cut-off as a square well does."""
        written = self.system.unshifted(self.role, self.cutoff * np.array([1, 1 + 1e-12]))[0]
        step = self.system.beta * float(np.ptp(written))
        if step > HARMLESS_STEP_KT:
            return jump_doubt(f"{self.name} is written with a jump of {step:.2g} kT at its cut-off, which is left out")
        return self._collapse() or self.feature.doubt()

    def _field(self, x: np.ndarray, sign: float = 1) -> tuple[np.ndarray, np.ndarray]:
        """`sign` u and the gradient of u, at places (count, 1) on a line through the centre."""
        r = abs(x[:, 0])
        v, dv = self.system.radial(self.role, r)
        in_pit = self.bottomless & (r <= self.wall)  # a trial move must not land there
        return sign * self.system.beta * np.where(in_pit, np.inf, v), self.system.beta * np.sign(x) * dv[:, None]

    def _is_kinked(self, r: np.ndarray, jump: float) -> bool:
        """Whether the force jumps at the distances `r`, apart from its `jump` at the cut-off."""
        # A slope at r = 0 is a kink too, though in three dimensions too small a target to matter.
        through_centre = not self.wall and self.system.dim < 3
        beyond = r[-1] + 3 * self.cutoff / SHELLS * np.arange(1, 5)[:, None]
        line = np.concatenate([-r[::-1], r, beyond] if through_centre else [r, beyond])
        force = self._field(line)[1]
        if self.system.formulas[self.role].table:  # a spline has no other kink, though its rounding may look like many
            return through_centre and bool(abs(force[len(r), 0]) > CUSP_SHARE * abs(force).max())
        return jumps(force - jump * np.sign(line) * (abs(line) < self.cutoff))

    def times(self) -> Times:
        """<f^2> / <f'^2> for the force f, under the Gibbs weight of a lone pair, at the highest mobility it acts on."""
        if collapse := self._collapse():
            raise ValueError(collapse)
        system = self.system
        r, u = _middles(self.cutoff, SHELLS)[1::3, None], self.shells[1::3]  # a third of the shells is plenty
        r, u = r[np.isfinite(u)], u[np.isfinite(u)]
        weight = r[:, 0] ** (system.dim - 1) * np.exp(-u)
        most = (self.cutoff / math.pi) ** 2

        jump = system._truncation(self.role).jump
        work = abs(jump) * math.sqrt(force_time(self._field, r, weight, most, False)) if jump else 0.0
        slope = system.radial(self.role, self.cutoff * (1 - 1e-12))[1]
        kinked = work > FAINT_JUMP_KT or (len(r) > 0 and self._is_kinked(r, math.copysign(jump, slope)))
        fast = top = force_time(self._field, r, weight, most, kinked)
        if system.dim == 1 and not self.wall:  # on a line, particles pass each other only over the top of the barrier
            top = force_time(functools.partial(self._field, sign=-1), r, np.exp(u), most, kinked)
            top /= 1 if self.role == "central" else 2
        mobility = system.mobility_of(self.role)
        return Times(fast / mobility, top / mobility, kinked, work)


def _middles(cutoff: float, count: int) -> np.ndarray:
    return cutoff * (np.arange(count) + 0.5) / SHELLS


@functools.lru_cache(maxsize=160)  # a mixture has up to 136 potentials
def profile(system: Any, role: str) -> Profile:
    """Sample the potential of that role."""
    cutoff = system.cutoffs[role]
    inner = arguments(system.formulas[role].expression, ("r",))

    def values(r: np.ndarray) -> np.ndarray:
        parts = (evaluate(part, {**system.parameters, "r": np.minimum(r, cutoff)}) for part in inner)
        return np.array([system.beta * system.radial(role, r)[0], *parts])

    line = trace(values, np.append(1e-9 * cutoff, _middles(cutoff, 3 * SHELLS // 2)))
    return Profile(system, role, line.x, line.u)
