"""From nothing to replicas in equilibrium: a first guess, and the stages that come before the measurement."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..engine import WARM_UP, Stepper
from ..schemes import METROPOLIS
from .settings import Settings

MELT_STEP, MELT_STEPS = 0.03, 1000  # of the force's own time: with inertia, these carry a particle past its neighbours
NUDGE = 1e-12  # of the box: far above round-off, and far below anything that a run can show
SETTLE_STEPS = 100  # with a Metropolis step, which mends what melting got wrong at short range


class Stage(NamedTuple):
    name: str
    stepper: Stepper
    steps: int


def stages(settings: Settings) -> list[Stage]:
    """The burn-in, after whatever makes the start Gibbs. That has steps of its own size, so any `dt` starts well."""
    system, scheme, own = settings.system, settings.scheme, settings.system.scales
    wanted = [
        ("melting", MELT_STEP * own.fast, WARM_UP, MELT_STEPS * (settings.melt and system.melts)),
        ("settling", own.dt, METROPOLIS, SETTLE_STEPS * settings.melt),
        ("burn-in", settings.dt, scheme.rule, settings.burn_in),
    ]
    return [Stage(name, Stepper.of(system, dt, replace(scheme, rule=rule)), n) for name, dt, rule, n in wanted if n]


def first_state(settings: Settings, stepper: Stepper, first: int, count: int) -> np.ndarray:
    """The state of replicas `first`, `first` + 1, ... Each is the same whichever others are asked for with it."""

    def uniforms(each: int) -> np.ndarray:
        return np.random.Generator(settings.generator(1, each * first)).random((count, each))

    system, streams = settings.system, settings.generator(0, 4 * first).random_raw((count, 4))
    if settings.initial is None:
        return stepper.start(system.first_guess(uniforms), streams)
    q = np.broadcast_to(settings.initial, (settings.replicas, system.n, system.dim))[first : first + count]
    q = q % system.length / system.length
    frame = stepper.frames(system, state := stepper.start(q, streams), count)
    # A distance of exactly zero has no direction, even where the potential is smooth.
    if (singular := ~np.isfinite(frame.gradient).all(axis=(1, 2))).any():
        q = q + NUDGE * singular[:, None, None] * np.random.default_rng(0).standard_normal(q.shape[1:])
        frame = stepper.frames(system, state := stepper.start(q, streams), count)
    leaps = system.beta * abs(frame.gradient).max() * system.scales.dt > system.length / 2
    if not all(np.isfinite(part).all() for part in frame) or (
        leaps and system.melts and (singular.any() or not settings.melt)
    ):
        raise ValueError(
            "the forces at initial are infinite or far too large, as when two particles overlap: "
            "move them apart, or leave initial out"
        )
    return state


def next_state(state: np.ndarray, stepper: Stepper, count: int) -> np.ndarray:
    return stepper.take_over(state, count)
