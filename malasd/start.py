"""From nothing to replicas in equilibrium: a first guess, and the stages that come before the measurement."""

from typing import NamedTuple

import numpy as np

from .engine.layout import FRAME, WARM_UP
from .engine.stepper import Stepper, rows
from .scales import gibbs_grid, scales
from .schemes import METROPOLIS
from .settings import Settings
from .systems import Fluid, Periodic


class Stage(NamedTuple):
    name: str
    stepper: Stepper
    steps: int


def stages(settings: Settings) -> list[Stage]:
    """The burn-in, after whatever makes the start Gibbs. That has steps of its own size, so any `dt` starts well."""
    system, scheme, own = settings.system, settings.scheme, scales(settings.system)
    found = []
    if settings.melt and isinstance(system, Fluid):
        found.append(Stage("melting", Stepper.of(system, 0.03 * own.fast, WARM_UP, scheme.midpoint), 1000))
    if settings.melt:
        found.append(Stage("settling", Stepper.of(system, own.dt, METROPOLIS, scheme.midpoint), 100))
    if settings.burn_in:
        found.append(Stage("burn-in", Stepper.of(system, settings.dt, scheme.rule, scheme.midpoint), settings.burn_in))
    return found


def first_state(settings: Settings, stepper: Stepper, first: int, count: int) -> np.ndarray:
    """The state of replicas `first`, `first` + 1, ... Each is the same whichever others are asked for with it."""
    system = settings.system
    streams = settings.generator(0, 4 * first).random_raw((count, 4))
    if settings.initial is None:
        q = _lattice(settings, system, first, count) if isinstance(system, Fluid) else _gibbs(settings, first, count)
        return stepper.start(q, streams)
    q = np.broadcast_to(settings.initial, (settings.replicas, system.n, system.dim))[first : first + count]
    state = stepper.advance(stepper.start(q % system.length / system.length, streams), 0, 0)
    frame = rows(state, FRAME, 1 + 2 * stepper.size, count)
    leaps = abs(frame[:, 1 + stepper.size :]) * scales(system).dt / system.length**2
    if not np.isfinite(frame).all() or (leaps > 0.5).any() and not settings.melt and isinstance(system, Fluid):
        raise ValueError(
            "the forces at initial are infinite or far too large, as when two particles overlap: "
            "move them apart, or leave initial out"
        )
    return state


def next_state(state: np.ndarray, stepper: Stepper, count: int) -> np.ndarray:
    """Positions and random streams carry over to the next stage, and nothing else."""
    return stepper.start(rows(state, FRAME + 1, stepper.size, count), rows(state, 0, 4, count))


def _uniforms(settings: Settings, first: int, count: int, each: int) -> np.ndarray:
    return np.random.Generator(settings.generator(1, each * first)).random((count, each))


def _gibbs(settings: Settings, first: int, count: int) -> np.ndarray:
    """A cell of a fine grid, drawn by its Gibbs weight, so that wells are filled rightly however high the barriers."""
    system = settings.system
    assert isinstance(system, Periodic)
    (repeats, points, energy), dim = gibbs_grid(system), system.dim
    u, mass = _uniforms(settings, first, count, 1 + 2 * dim), np.cumsum(np.exp(-energy))
    q = points[np.searchsorted(mass, u[:, 0] * mass[-1])] + points[0] * (2 * u[:, 1 : 1 + dim] - 1)
    return q / system.length + np.floor(repeats * u[:, 1 + dim :]) / repeats


def _lattice(settings: Settings, system: Fluid, first: int, count: int) -> np.ndarray:
    """Random sites of a cubic lattice, less those inside the core of the central potential."""
    side = max(1, round(system.n ** (1 / system.dim)))
    while True:
        sites = (np.indices([side] * system.dim).reshape(system.dim, -1).T + 0.25) / side
        if "central" in system.formulas:
            energy = system.radial("central", system.length * np.linalg.norm(sites - 0.5, axis=1))[0]
            sites = sites[system.beta * energy <= max(10.0, system.beta * np.nanmedian(energy))]
        if len(sites) >= system.n:
            return sites[_uniforms(settings, first, count, len(sites)).argsort(axis=1)[:, : system.n]]
        side += 1
