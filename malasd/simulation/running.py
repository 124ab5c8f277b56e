"""`simulate`: takes waves of replicas through their stages, and adds up what they measured, block by block."""

import platform
from importlib.metadata import version
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import checks, engine
from ..atomic import Filename
from ..engine import RING_BYTES, Schedule, Stepper
from ..errors import BlowUpError
from ..estimate import Run
from ..estimate.curves import BLOCKS, assemble, block_sizes, join
from ..estimate.window import memory
from ..systems import System
from ..version import __version__
from . import start
from .checkpoint import Checkpoint, Position
from .progress import Progress
from .settings import Settings
from .workers import Workers

WAVE_BYTES = 128e6  # of state for the replicas that run at a time
ALL_RINGS = 3e8  # bytes that the few replicas of a large, tamed fluid may share for their time origins
BRIEF_STEPS = 64  # a fluid is not diffusive so soon, and origins for such lags would cost more than the steps
BRIEF_TAMED = 20  # likewise, of the longer steps that a cap allows


def simulate(
    system: System,
    dt: float,
    *,
    time: float,
    replicas: int = 64,
    scheme: str = "mala",
    max_lag: float | None = None,
    origins: str = "all",
    seed: int | None = None,
    initial: ArrayLike | None = None,
    burn_in: float | None = None,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | None = None,
) -> Run:
    """Run independent replicas of `system` with the time step `dt`, and return what they measured.

    Args:
        time: The physical time that each replica runs after equilibration.
        replicas: At least two, because errors come from their scatter.
        scheme: "mala", "euler", "hmc", "hmc-barker", "tamed" or "tamed-heun".
        max_lag: The longest lag recorded. By default far beyond the system's relaxation, if `time` allows.
        origins: "all" averages over time origins; "single" is the paper's one origin for each replica.
        seed: By default one is drawn and recorded, or taken from the checkpoint.
        initial: Positions, (n, dim) or (replicas, n, dim). By default replicas start in equilibrium.
        burn_in: The time discarded first. Chosen by default; 0 skips it. Unless it is given, a fluid is melted
            first, even from `initial`.
        executor: A `concurrent.futures.Executor` or a Dask client. By default a thread for each usable core.
        checkpoint: A file from which the same call carries on.
        progress: Whether to show a bar. By default a long run does, in a terminal or notebook.

    Raises:
        BlowUpError: Euler's scheme took a drift step longer than half the box.
    """
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = store.seed if store and seed is None else seed
    settings = Settings.of(system, dt, time, replicas, scheme, max_lag, origins, seed, initial, burn_in)
    with Progress(progress) as bar:
        data, _ = measure(settings, executor, store, bar)
    return Run(data).warn()


def prepare(settings: Settings) -> tuple[Schedule, list[start.Stage], int]:
    """The lags, the stages, and how many replicas run at a time. Refuses what cannot work."""
    if settings.replicas < 2:
        raise ValueError(
            "errors come from the scatter between replicas, so replicas must be at least 2 (64 cost little more); "
            "for one path, use analyse(trajectory(...))"
        )
    system, own = settings.system, settings.system.scales
    size, single, capped = system.n * system.dim, settings.origins == "single", settings.scheme.cap < np.inf
    brief = min((BRIEF_TAMED if capped else BRIEF_STEPS) * settings.h, own.brief)
    earliest = max(memory(system, system.n, np.inf if capped else 0), brief)
    room = max(RING_BYTES, ALL_RINGS / settings.replicas * capped)
    schedule = Schedule.of(settings.h, settings.steps, settings.longest, earliest, size, single, room)
    stepper = Stepper.of(system, settings.dt, settings.scheme, schedule.tables(settings.steps))
    wave = BLOCKS * max(1, int(WAVE_BYTES / stepper.bytes_for(BLOCKS)))
    held = stepper.bytes_for(min(wave, settings.replicas)) + 32.0 * settings.replicas * size
    checks.fits_in_memory(held, "use fewer replicas or particles")
    return schedule, [*start.stages(settings), start.Stage("run", stepper, settings.steps)], wave


def measure(settings: Settings, executor: Any, store: Checkpoint | None, bar: Progress) -> tuple[xr.Dataset, int]:
    """The dataset of a run, and the steps that it took, summed over replicas and stages."""
    schedule, stages, wave = prepare(settings)
    position = Position()
    if store:
        shape = engine.fingerprint((stage.stepper, stage.steps) for stage in stages)
        position = store.resume(settings.describe() | {"engine layout": shape})
    arrays, before = position.arrays, np.cumsum([0] + [stage.steps for stage in stages]).tolist()
    if "state" in arrays:
        count = min(wave, settings.replicas - position.first)
        arrays["state"] = stages[position.stage].stepper.adopt(arrays["state"], count)

    earlier, total = bar.done, settings.replicas * before[-1]
    with Workers(executor) as workers:
        while position.first < settings.replicas:
            count, stage = min(wave, settings.replicas - position.first), stages[position.stage]
            if "state" not in arrays:
                arrays["state"] = start.first_state(settings, stage.stepper, position.first, count)
            state, half = arrays["state"], stage.steps // 2
            for stop in (half, stage.steps):
                for position.done in workers.rounds(stage.stepper, state, position.done, stop):  # noqa: B020
                    check_blow_up(settings, stage, state)
                    if position.done == half:
                        stage.stepper.mark_half(state)
                    taken = position.first * before[-1] + count * (before[position.stage] + position.done)
                    bar.reach(earlier + taken, earlier + total)
                    if store:
                        store.save(position)
            position.stage, position.done = (position.stage + 1) % len(stages), 0
            if position.stage:
                arrays["state"] = start.next_state(state, stages[position.stage].stepper, count)
            else:
                _collect(settings, stage.stepper, arrays, position.first, count)
                position.first += count
                if store:
                    store.save(position, force=position.first == settings.replicas)
            del state
    return from_sums(settings, schedule, arrays), total


def ready(settings: Settings, stages: list[start.Stage], workers: Workers) -> np.ndarray:
    """The state in which all replicas begin the last of `stages`."""
    state = start.first_state(settings, stages[0].stepper, 0, settings.replicas)
    for stage, following in pairwise(stages):
        for _ in workers.rounds(stage.stepper, state, 0, stage.steps):
            check_blow_up(settings, stage, state)
        state = start.next_state(state, following.stepper, settings.replicas)
    return state


def check_blow_up(settings: Settings, stage: start.Stage, state: np.ndarray) -> None:
    if since := stage.stepper.blown(state) * settings.h:
        where = "" if stage.name == "run" else " of the burn-in"
        raise BlowUpError(
            f"Euler's scheme blew up at time {since:.6g}{where} with dt = {settings.dt:g}: a drift step was longer "
            "than half the box. Shorten dt, or use scheme='mala'",
            since - (stage.steps * settings.h if where else 0),
        )


def _collect(settings: Settings, stepper: Stepper, arrays: dict[str, np.ndarray], first: int, count: int) -> None:
    """Add a finished wave to the totals of its blocks, in the order of its replicas."""
    parts, q = engine.read(stepper, arrays.pop("state"), count, settings.steps)
    for name, part in parts.items():
        total = arrays.setdefault(name, np.zeros((min(settings.replicas, BLOCKS), part.shape[1])))
        for k in range(0, count, BLOCKS):
            total[: min(BLOCKS, count - k)] += part[k : k + BLOCKS]
    arrays.setdefault("final", np.zeros((settings.replicas, stepper.size)))[first : first + count] = q


def from_sums(settings: Settings, schedule: Schedule, totals: dict[str, np.ndarray], stretches: int = 1) -> xr.Dataset:
    """The dataset of a finished run, in which each of `stretches` of a replica's time counts as a replica."""
    system, weight = settings.system, block_sizes(settings.replicas * stretches)
    mean = {name: total / weight[:, None] for name, total in totals.items() if name != "final"}
    each = [engine.means(system, schedule, settings.steps, mean, k) for k in range(len(system.bounds) - 1)]
    shared = system, settings.scheme, settings.h, schedule.lags, weight
    data = join(system, [assemble(*shared, **curves, species=k) for k, curves in enumerate(each)])
    inside = totals["final"].reshape(-1, system.n, system.dim) % 1.0 % 1.0  # twice, since -1e-20 % 1 rounds to 1
    data["final"] = (("replica", "particle", "axis"), inside * system.length)
    if settings.initial is not None:
        data["initial"] = (("replica", "particle", "axis")[-settings.initial.ndim :], settings.initial)
    return data.assign_attrs(settings.describe() | provenance())


def provenance() -> dict[str, str]:
    libraries = f"python {platform.python_version()}, numpy {np.__version__}, numba {version('numba')}"
    return {"version": __version__, "cpu": f"{platform.machine()} {engine.CPU}", "libraries": libraries}
