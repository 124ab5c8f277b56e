"""From nothing to replicas in equilibrium: their first positions, and the stages that come before the measurement.

A fluid can stay for ever in a phase that is not the stable one. So its even replicas start disordered and spread out,
and its odd ones from the other side: in clumps if it is dilute, and as a crystal if it is crowded. The run then checks
that the two sides have met.
"""

import math
from typing import NamedTuple

import numpy as np

from malasd.common import checks
from malasd.engine import WARM_UP, Stepper
from malasd.schemes import METROPOLIS
from malasd.systems import System, from_json
from malasd.systems.survey.pairs import CROWDED, crowding, pairs
from malasd.tuning import MELT_STEP, MELT_STEPS, SETTLE_STEPS

from . import jumps
from .lattices import crystal
from .settings import Settings

PHASES = ("liquid", "crystal")
NUDGE = 1e-12  # of the box: far above round-off, and far below anything that a run can show


class Stage(NamedTuple):
    name: str
    stepper: Stepper
    steps: int


def is_dilute(system: System) -> bool:
    """Whether it is a fluid with room for particles to jump across the box."""
    return bool(pairs(system)) and crowding(system) < CROWDED


def can_freeze(system: System) -> bool:
    """Whether it is a crowded fluid that has a crystal, which on a line it has not."""
    return system.dim > 1 and crowding(system) >= CROWDED


def check_phase(system: System, phase: str | None) -> None:
    """The argument `start` of an answer."""
    if phase is not None:
        checks.choice("start", phase, PHASES)
        if not pairs(system) or system.dim == 1:
            raise ValueError("only interacting particles in two or three dimensions have phases: leave start out")


def other_side(settings: Settings) -> str | None:
    """How the odd replicas start, if not as the even ones do."""
    if settings.phase or settings.initial is not None:
        return None
    if is_dilute(settings.system):
        return "gathered"
    return "ordered" if can_freeze(settings.system) else None


def describe(settings: Settings) -> dict[str, str]:
    """As attributes of a stored run."""
    known = {"odd_replicas": other_side(settings), "phase": settings.phase}
    return {name: value for name, value in known.items() if value}


def melting_time(system: System) -> float:
    """The force's own time at unit mobilities. Melting ignores the real ones, as the Gibbs measure does."""
    if (system.mobilities == 1).all():
        return system.scales.fast
    return from_json(system.arguments | {"mobility": {}}).scales.fast


def stages(settings: Settings) -> list[Stage]:
    """The burn-in, after whatever makes the start Gibbs. That has steps of its own size, so any `dt` starts well."""
    system, scheme = settings.system, settings.scheme

    def stage(name: str, dt: float, rule: str | int | None, steps: int) -> Stage:
        stepper = Stepper.of(system, dt, scheme.variant(rule=rule), single=settings.single, control=settings.control)
        return Stage(name, stepper, steps)

    found = []
    if settings.melt and system.is_fluid:
        found.append(stage("melting", MELT_STEP * melting_time(system), WARM_UP, MELT_STEPS))
    if settings.melt:
        found.append(stage("settling", system.scales.dt, METROPOLIS, SETTLE_STEPS))
    if settings.burn_in:
        found.append(stage("burn-in", settings.dt, scheme.rule, settings.burn_in))
    return found


def first_state(settings: Settings, stepper: Stepper, first: int, count: int, deadline: float = math.inf) -> np.ndarray:
    """The state of replicas `first`, `first` + 1, ... Each is the same whichever others are asked for with it."""
    streams = settings.generator(0, 4 * first).random_raw((count, 4))
    if settings.initial is None:
        return stepper.start(drawn_positions(settings, first, count, deadline), streams)

    system = settings.system
    q = np.broadcast_to(settings.initial, (settings.replicas, system.n, system.dim))[first : first + count]
    q = q % system.length / system.length
    state = stepper.start(q, streams)
    frame = stepper.frames(system, state, count)
    # A distance of exactly zero has no direction, even where the potential is smooth.
    singular = ~np.isfinite(frame.gradient).all(axis=(1, 2))
    if singular.any():
        q = q + NUDGE * singular[:, None, None] * np.random.default_rng(0).standard_normal(q.shape[1:])
        state = stepper.start(q, streams)
        frame = stepper.frames(system, state, count)
    drift = system.beta * abs(system.mobilities * frame.gradient).max() * system.scales.dt
    will_leap = drift > system.length / 2 and system.is_fluid and (singular.any() or not settings.melt)
    if will_leap or not all(np.isfinite(part).all() for part in frame):
        raise ValueError(
            "the forces at initial are infinite or far too large, as when two particles overlap: "
            "move them apart, or leave initial out"
        )
    return state


def drawn_positions(settings: Settings, first: int, count: int, deadline: float = math.inf) -> np.ndarray:
    """Positions in units of the box."""

    def uniforms(each: int) -> np.ndarray:
        return np.random.Generator(settings.generator(1, each * first)).random((count, each))

    system = settings.system
    if settings.phase == "crystal":
        return np.array([crystal(system, demixed=False)] * count)
    q = system.first_guess(uniforms)
    replicas = np.arange(first, first + count)
    if other_side(settings) == "ordered":
        q[replicas % 2 == 1] = crystal(system, demixed=True)
    if is_dilute(system):
        tables = jumps.model(system)
        for k, replica in enumerate(replicas.tolist()):
            stream = settings.generator(2, 4 * replica).random_raw(4)
            gather = replica % 2 == 1 and other_side(settings) == "gathered"
            q[k] = jumps.equilibrate(system, tables, q[k], gather, stream, deadline)
    return q
