"""What can be wrong with a potential of the distance: its cut-off, its core, and on a line the order that it keeps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from malasd.common.errors import Doubt
from malasd.systems.formulas.expressions import evaluate

from .lines import CLIPPED_KT, Line, arguments, trace
from .strides import Feature, Findings, blurring, leaping
from .subjects import Interacting

WALL = 30  # kT: what lies behind a higher wall is never seen, and may be anything, as exp-6 falls to minus infinity
COLLAPSE = -200  # kT: a pair that falls so deep never parts
CLIMBED_KT = 4.0  # kT: how far up a repulsive core particles often go
LEAPT_KT = 15.0  # kT: a leap that costs more is too rare to matter
MOST_WAITING_STEPS = 2e5  # steps times particles in a lag: a run needs a hundred thousand times as many
FAINT_SLOWING = 0.01  # of D: a queue that slows particles less is not waited for
HARMLESS_JUMP = 0.1  # kT


@dataclass(frozen=True)
class Profile:
    """beta times a shifted pair or central potential, from r = 0 to beyond its cut-off."""

    name: str
    r: np.ndarray
    u: np.ndarray
    cutoff: float
    mobility: float  # of r

    @property
    def reachable(self) -> np.ndarray:
        """Whether each point lies outside every wall."""
        return ~np.logical_or.accumulate(self.u[::-1] >= WALL)[::-1]

    @property
    def bottomless(self) -> bool:
        """Whether it has a pit, be it behind a wall."""
        return bool(self.u.min() < COLLAPSE)

    def _line(self, u: np.ndarray) -> Line:
        return Line(np.concatenate([-self.r[:0:-1], self.r]), np.concatenate([u[:0:-1], u]))

    def excess(self, sign: int) -> float:
        """The integral of exp(sign u) - 1 along a line through the centre. With +1, a resistance, as a length."""
        line = self._line(np.where(np.append(self.reachable[1:], True), self.u, CLIPPED_KT))
        return line.integral(np.expm1(sign * line.u))

    def feature(self, dim: int) -> Feature:
        """The part that needs the shortest stride."""
        wall = np.maximum.accumulate(self.u[::-1])[::-1]
        blur = blurring([self._line(np.where(self.reachable, self.u, wall))], CLIMBED_KT, dim - 1)
        u = self.u.copy()
        if dim > 1:  # paths go round the core, but not round a shell
            rising = np.diff(u) > 1e-9
            core = int(rising.argmax()) if rising.any() else len(u) - 1
            u[:core] = u[core]
        stride, r = min((blur.stride, blur.x), leaping(self._line(u), LEAPT_KT))
        place = round(abs(r) / self.cutoff, 4) * self.cutoff
        return Feature(stride, self.name, f"r = {place:.3g}", self.cutoff, self.mobility)

    def collapse(self) -> Doubt | None:
        """If particles can fall into a pit that they never leave."""
        if self.u[self.reachable].min() > COLLAPSE:
            return None
        problem = f"{self.name} falls below {COLLAPSE} / beta, so particles would collapse"
        return Doubt(problem, "add a repulsive core", kind="collapse", scope="system")

    def cut_jump(self, height: float) -> Doubt | None:
        """If the formula jumps by that `height` just at the cut-off."""
        if not abs(height) > HARMLESS_JUMP:
            return None
        problem = f"{self.name} is written with a jump of {abs(height):.2g} kT at its cut-off, which the shift removes"
        return Doubt(problem, "smooth the jump, and put the cutoff beyond it", kind="cutoff-jump", scope="system")


def examine(system: Interacting) -> Findings:
    """The narrowest feature of a system of particles, and what is doubtful about its potentials."""
    partners = {"central": 1} if "central" in system.formulas else {}
    for a, roles in enumerate(system.roles):
        for b, role in enumerate(roles):
            if role and _partners(system, a, b):
                partners[role] = max(partners.get(role, 0), _partners(system, a, b))
    profiles = {role: _profile(system, role) for role in partners}
    features = {role: profile.feature(system.dim) for role, profile in profiles.items()}
    doubts = []
    for role, profile in profiles.items():
        doubts.append(profile.collapse() or features[role].doubt())
        beyond = float(system.unshifted(role, profile.cutoff * (1 + 1e-12))[0])
        doubts.append(profile.cut_jump(system.beta * (system.shift(role)[0] - beyond)))
    findings = Findings(
        tuple(filter(None, doubts)),
        min(features.values(), key=lambda feature: feature.dt, default=None),
        bottomless=any(profile.bottomless for profile in profiles.values()),
    )
    return _on_a_ring(system, profiles, partners, findings) if system.dim == 1 else findings


def _partners(system: Interacting, a: int, b: int) -> int:
    """How many particles of species b each one of species a can meet."""
    return system.bounds[b + 1] - system.bounds[b] - (a == b)


def _profile(system: Interacting, role: str) -> Profile:
    cutoff = system.cutoffs[role]
    inner = arguments(system.formulas[role].expression, ("r",))

    def values(r: np.ndarray) -> np.ndarray:
        parts = (evaluate(part, {**system.parameters, "r": np.minimum(r, cutoff)}) for part in inner)
        return np.array([system.beta * system.radial(role, r)[0], *parts])

    line = trace(values, cutoff * np.linspace(1e-9, 1.5, 12289))
    between = [(a, b) for a, row in enumerate(system.roles) for b, each in enumerate(row) if each == role]
    mobility = system.mobilities[np.array(system.bounds)[list(between[0])], 0].sum() if between else 1.0
    name = f"the potential between {' and '.join(role.split())}" if system.species else f"the {role} potential"
    return Profile(name, line.x, line.u, cutoff, float(mobility))


def _on_a_ring(
    system: Interacting, profiles: dict[str, Profile], partners: dict[str, int], findings: Findings
) -> Findings:
    """Particles cannot go round each other here, so even a dilute fluid is slowed, and only once they have met."""
    length = system.length
    waiting = 0.0
    for role, profile in profiles.items():
        # A barrier holds a particle up as long as this much more line would, and so does a well.
        detour = max(profile.excess(1), profile.excess(-1))
        if partners[role] * detour > FAINT_SLOWING * length:
            waiting = max(waiting, 2 * min(detour, length / (2 * math.pi)) ** 2 / profile.mobility)

    between = [role for a, row in enumerate(system.roles) for b, role in enumerate(row) if _partners(system, a, b)]
    impassable = all(role and not profiles[role].reachable.all() for role in between)
    single_file = system.n > 1 and "central" not in profiles and impassable
    mobilities = system.mobilities[:, 0]
    centre = float(1 / (1 / mobilities).sum())  # D of the centre of friction, which no pair force moves
    doubts = findings.doubts
    if findings.feature and waiting * system.n > MOST_WAITING_STEPS * findings.feature.dt and not doubts:
        limit = f", to {centre:.3g}," if single_file else ""
        problem = (
            "the particles move in single file. On a line they seldom or never pass each other, so D goes on "
            f"falling{limit} until lags well beyond {waiting:.1g}, which is too long to simulate"
        )
        doubts = (Doubt(problem, "use fewer particles, a shorter box, or dim=2", kind="single-file", scope="system"),)

    known: tuple[float, ...] = ()
    if len(profiles) == 1 and system.n == (1 if "central" in profiles else 2):  # one distance diffuses on a circle
        (profile,) = profiles.values()
        d = 1 / ((1 + profile.excess(1) / length) * (1 + profile.excess(-1) / length))
        each = (mobilities.prod() + mobilities**2 * d) / mobilities.sum() if system.n == 2 else [d]
        known = tuple(map(float, each))
    elif single_file:
        known = (centre,) * (len(system.bounds) - 1)
    return replace(findings, doubts=doubts, known=known, waiting=waiting)
