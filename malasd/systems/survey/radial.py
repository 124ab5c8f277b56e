"""What the potentials of a system of particles say before any simulation: its times, and what is wrong with it."""

import functools
import math
from dataclasses import replace
from typing import Any

from malasd.common.errors import Doubt

from .pairs import partners
from .profile import Profile, Times, profile
from .scales import LONGEST_LAG_IN_BOXES, SAFE_STEP, Scales
from .strides import Survey

SHORT_LAG = 0.02  # of the squared cut-off: a particle has then moved a fifth of it along an axis
MOST_WAITING_STEPS = 2e5  # steps times particles in a lag: a run needs a hundred thousand times as many
FAINT_SLOWING = 0.01  # of D: a queue that slows particles less is not waited for


@functools.lru_cache(maxsize=64)  # once for all equal systems
def scales(system: Any) -> Scales:
    """Each is that of the potential which asks for the most."""
    slowest, fastest = min(system.mobility.values(), default=1.0), max(system.mobility.values(), default=1.0)
    free = (system.length / (2 * math.pi)) ** 2 / fastest  # if nothing interacts
    found = [profile(system, role).times() for role in system.formulas] or [Times(free, free)]
    fast = min(times.fast for times in found)
    crossing = system.length**2 / slowest
    cutoff = max((cutoff for role, cutoff in system.cutoffs.items() if role != "central"), default=0)
    return Scales(
        fast=fast,
        slow=crossing / 2,
        dt=SAFE_STEP * fast / system.n ** (1 / 3),  # all move in one proposal, so rejections grow as sqrt(n) dt^1.5
        sharp=system.survey.sharpened(min(fast, *(times.top for times in found))),
        kinked=any(times.kinked for times in found),
        longest=LONGEST_LAG_IN_BOXES * crossing,
        short_lag=SHORT_LAG * cutoff**2 / fastest,
        jump=max(times.jump for times in found),
    )


@functools.lru_cache(maxsize=64)
def survey(system: Any) -> Survey:
    """The narrowest feature of the potentials that act, and what is doubtful about them."""
    most_partners: dict[Profile, int] = {}
    for _, _, role, count in partners(system):
        if role:
            each = profile(system, role)
            most_partners[each] = max(most_partners.get(each, 0), count)
    found = Survey(
        tuple(doubt for each in most_partners if (doubt := each.doubt())),
        min((each.feature for each in most_partners), key=lambda feature: feature.dt, default=None),
        bottomless=any(each.bottomless for each in most_partners),
    )
    return _on_a_ring(system, most_partners, found) if system.dim == 1 else found


def _on_a_ring(system: Any, most_partners: dict[Profile, int], found: Survey) -> Survey:
    """Particles cannot go round each other here, so even a dilute fluid is slowed, and only once they have met."""
    length = system.length
    waiting = 0.0
    for each, count in most_partners.items():
        # A barrier holds a particle up as long as this much more line would, and so does a well.
        detour = max(each.excess(1), each.excess(-1))
        if count * detour > FAINT_SLOWING * length:
            waiting = max(waiting, 2 * min(detour, length / (2 * math.pi)) ** 2 / each.mobility)

    held = "central" in system.formulas
    impassable = all(role and profile(system, role).wall for _, _, role, _ in partners(system))
    single_file = system.n > 1 and not held and impassable
    doubts = found.doubts
    if found.feature and waiting * system.n > MOST_WAITING_STEPS * found.feature.dt and not doubts:
        limit = f", to {system.centre_diffusion:.3g}," if single_file else ""
        problem = (
            "the particles move in single file. On a line they seldom or never pass each other, so D goes on "
            f"falling{limit} until lags well beyond {waiting:.1g}, which is too long to simulate"
        )
        doubts = (Doubt(problem, "use fewer particles, a shorter box, or dim=2", kind="single-file", scope="system"),)

    known: tuple[float, ...] = ()
    if len(most_partners) == 1 and system.n == (1 if held else 2):  # one distance diffuses on a circle
        (each,) = most_partners
        d = 1 / ((1 + each.excess(1) / length) * (1 + each.excess(-1) / length))  # Lifson and Jackson's formula
        m = system.mobilities[:, 0]
        known = tuple(map(float, [d] if held else (m.prod() + m**2 * d) / m.sum()))
    elif single_file:
        known = (system.centre_diffusion,) * len(system.roles)
    return replace(found, doubts=doubts, known=known, waiting=waiting)
