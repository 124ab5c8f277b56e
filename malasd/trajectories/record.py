"""Runs that keep their positions."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from malasd import engine, schemes
from malasd.common import checks
from malasd.runs.simulation import start
from malasd.runs.simulation.driver import Driver
from malasd.runs.simulation.running import provenance
from malasd.runs.simulation.settings import Settings
from malasd.runs.simulation.workers import Workers
from malasd.systems import System

from .frames import DIMS

FILM_BYTES = 2e7  # of frames that the engine holds before they are taken out
UNCAPPED = 1e100  # a cap that never acts, and needs no other kernel


def trajectory(
    system: System,
    dt: float,
    *,
    steps: int,
    stride: int = 1,
    replicas: int = 1,
    scheme: "str | schemes.Scheme" = "mala",
    seed: int | None = None,
    initial: ArrayLike | None = None,
) -> xr.Dataset:
    """Simulate, and keep the start and every `stride`-th step after it.

    `simulate` needs no stored positions, and is the way to D. This is for pictures, for other programs, and for
    estimators of one's own.

    Args:
        system: What to simulate.
        dt: The time step.
        steps: How many steps each replica takes.
        stride: The steps from one frame to the next.
        replicas: The number of independent paths.
        scheme: A name, as for `simulate`, or a `Scheme` of your own.
        seed: By default one is drawn, and recorded in the attributes.
        initial: The first frame, of shape (n, dim) or (replicas, n, dim). By default it is drawn from equilibrium.

    Returns:
        A dataset with the unwrapped "position" and the "gradient" of V, along (replica, time, particle, axis), and the
        "energy". A tamed scheme, or one that takes no force at its new position, adds the "capped_gradient" that moves
        the particles. If the scheme evaluates the force at more than one place, that is of the step before.

    Examples:
        >>> path = md.trajectory(md.cosine(), 0.01, steps=100, stride=10, replicas=4, seed=1)
        >>> dict(path["position"].sizes)
        {'replica': 4, 'time': 11, 'particle': 1, 'axis': 1}
    """
    steps = checks.whole("steps", steps)
    stride = checks.whole("stride", stride)
    if stride > steps:
        raise ValueError(f"stride ({stride}) is more than steps ({steps})")
    time = steps * schemes.find(scheme).duration * checks.positive("dt", dt)
    burn_in = None if initial is None else 0
    settings = Settings.of(system, dt, time, replicas, scheme, time, seed=seed, initial=initial, burn_in=burn_in)
    energy, position, gradient = _record(settings, steps, stride)

    if settings.initial is not None:  # to the last digit, and in the image of the box that was given
        position -= position[:, :1].copy()
        position += settings.initial[..., None, :, :]
    variables = {"position": (DIMS, position), "gradient": (DIMS, gradient), "energy": (DIMS[:2], energy)}
    if settings.scheme.capped or settings.scheme.one_way:
        variables["capped_gradient"] = (DIMS, gradient)
        variables["gradient"] = (DIMS, _field(settings, position, energy))
    attrs = {key: settings.describe()[key] for key in ("system", "dt", "seed", "start", "burn_in")}
    times = np.arange(position.shape[1]) * stride * settings.h
    return xr.Dataset(variables, {"time": times}, attrs | settings.scheme.attrs | provenance())


def _record(settings: Settings, steps: int, stride: int) -> engine.Snapshots:
    """Every frame, as the engine has it."""
    system, replicas = settings.system, settings.replicas
    size, count = system.n * system.dim, steps // stride + 1
    checks.fits_in_memory(16.0 * replicas * (count + 8) * (1 + 2 * size), "raise stride, or lower steps or replicas")
    position = np.empty((replicas, count, system.n, system.dim))
    gradient = np.empty_like(position)
    energy = np.empty((replicas, count))

    depth = int(np.clip(FILM_BYTES / (24 * size * max(replicas, 16)), 1, count))
    stepper = engine.Stepper.of(system, settings.dt, settings.scheme, engine.snapshots(stride, depth))
    driver = Driver(settings, [*start.stages(settings), start.Stage("run", stepper, steps)])
    with Workers(None) as workers:
        energy[:, 0], position[:, 0], gradient[:, 0] = stepper.frames(system, driver.run_to(workers, 0), replicas)
        for first in range(1, count, depth):
            taken = np.arange(first, min(first + depth, count))
            state = driver.run_to(workers, int(taken[-1]) * stride)
            energy[:, taken], position[:, taken], gradient[:, taken] = stepper.frames(system, state, replicas, taken)
    return engine.Snapshots(energy, position, gradient)


def _field(settings: Settings, position: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Fill in V and return its gradient. By the engine, with each frame as a replica: NumPy would take all pairs."""
    system = settings.system
    q = position.reshape(-1, *position.shape[2:])
    gradient = np.empty_like(q)
    stepper = engine.Stepper.of(system, settings.dt, settings.scheme.variant(cap=UNCAPPED))
    batch = max(16, int(FILM_BYTES / stepper.bytes_for(16)) * 16)
    for first in range(0, len(q), batch):
        some = slice(first, first + batch)
        count = len(q[some])
        state = stepper.start(q[some] / system.length, np.ones((count, 4), np.uint64))
        energy.flat[some], _, gradient[some] = stepper.frames(system, state, count)
    return gradient.reshape(position.shape)
