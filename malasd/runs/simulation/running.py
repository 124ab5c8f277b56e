"""`simulate`: takes waves of replicas through their stages, and adds up what they measured, block by block."""

import functools
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from malasd import engine
from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.version import __version__
from malasd.engine import Schedule, Stepper
from malasd.migrations import checkpoints
from malasd.runs.estimate import Run, judged
from malasd.runs.estimate.curves import assemble, block_sizes, join
from malasd.runs.estimate.envelopes import memory
from malasd.schemes import Scheme
from malasd.systems import System
from malasd.tuning import BLOCKS

from . import start
from .checkpoint import Checkpoint, opened, settings_for
from .driver import Driver
from .progress import Progress
from .recorder import Arrays, prefixed, unprefixed
from .settings import Settings
from .workers import Workers

SCHEDULE, TOTAL = "schedule ", "total "  # before the names of such arrays, in a checkpoint
WAVE_BYTES = 128e6  # of state for the replicas that run at a time
RING_BYTES = 5e6  # for the time origins of each replica,
ALL_RINGS = 3e8  # or for those of all the few replicas of a large, tamed fluid
BYTES_PER_COORDINATE = 24  # of a frame: q, f and the sum of f
SHORT_LAG = 64  # steps: a fluid is not diffusive so soon, and origins for such lags would cost more than the steps
SHORT_TAMED_LAG = 20  # likewise, of the longer steps that a cap allows


def simulate(
    system: System,
    dt: float,
    *,
    time: float,
    replicas: int = 64,
    scheme: str | Scheme = "mala",
    max_lag: float | None = None,
    origins: str = "all",
    seed: int | None = None,
    initial: ArrayLike | None = None,
    burn_in: float | None = None,
    precision: str = "double",
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | Progress | None = None,
) -> Run:
    """Run independent replicas of `system` with the time step `dt`, and return what they measured.

    Args:
        system: A `Periodic`, `Fluid` or `Mixture`.
        dt: The time step. `system.scales.dt` is one at which MALA rejects a few moves in a hundred.
        time: The physical time that each replica runs after equilibration.
        replicas: At least two, because errors come from their scatter.
        scheme: "mala", "euler", "hmc", "hmc-barker", "tamed", "tamed-heun" or "tamed-midpoint"; or a `Scheme`.
        max_lag: The longest lag recorded. By default far beyond the system's relaxation, if `time` allows.
        origins: "all" averages over time origins; "single" is the paper's one origin for each replica.
        seed: By default one is drawn and recorded, or taken from the checkpoint.
        initial: Positions, (n, dim) or (replicas, n, dim). By default replicas start in equilibrium.
        burn_in: The time discarded first. Chosen by default; 0 skips it. Unless it is given, a fluid is melted
            first, even from `initial`.
        precision: "single" takes a fluid's pair forces from a table in single precision, which is quicker with some
            dozens of particles or more. It is for "tamed-heun" and "tamed-midpoint". All else stays in double.
        executor: A `concurrent.futures.Executor` or a Dask client. By default a thread for each usable core.
        checkpoint: A file from which the same call carries on. Only one call at a time can use it.
        progress: Whether to show a bar. By default a long run does, or without a terminal prints a line now and then.

    Returns:
        A `Run`. Its estimates of D have the bias of the time step, which `sweep` and `self_diffusion` remove. Each
        reason to distrust it is issued as a `ReliabilityWarning`, and kept in `run.warnings`.

    Raises:
        BlowUpError: A scheme with no rule and no cap, such as Euler's, took a drift step longer than half the box.

    Examples:
        >>> run = md.simulate(md.cosine(), 2e-3, time=100, seed=1)
        >>> print(f"{run.green_kubo().value:.1f}")
        0.6
    """
    options: dict[str, Any] = {"time": time, "replicas": replicas, "scheme": scheme, "max_lag": max_lag, "seed": seed}
    options |= {"origins": origins, "initial": initial, "burn_in": burn_in, "precision": precision}
    with opened(checkpoint) as store, Progress(progress) as bar:
        data, _ = measure(settings_for(store, system, dt, **options), executor, store, bar)
    return judged(data).warn()


def draw_up(settings: Settings, stored: Mapping[str, np.ndarray]) -> Schedule:
    """The lags of a run, and their time origins. One that has `stored` arrays keeps those that it began with."""
    if lags := unprefixed(SCHEDULE, stored):
        lags.setdefault("turns", np.ones_like(lags["lags"]))  # a checkpoint without them has only full rings
        return Schedule(**lags)
    system, capped = settings.system, settings.scheme.capped
    usual = min((SHORT_TAMED_LAG if capped else SHORT_LAG) * settings.h, system.scales.short_lag)
    short_lag = settings.short_lag * settings.h if settings.short_lag and system.is_fluid else usual
    earliest = max(memory(system, system.n, np.inf if capped else 0), short_lag)
    ring_bytes = max(RING_BYTES, ALL_RINGS / settings.replicas) if capped else RING_BYTES
    frames = ring_bytes / (BYTES_PER_COORDINATE * system.n * system.dim)
    schedule = Schedule.of(settings.h, settings.steps, settings.longest, earliest, settings.origins == "single")
    if stored:  # by a release that did not store its lags
        schedule = checkpoints.rings(schedule, frames)
    if settings.short_lag:  # the run of an answer, which seldom reaches its longest lags
        return schedule.thinned().within(frames, longest_first=False)
    return schedule.within(frames, longest_first=True)


def prepare(
    settings: Settings, stored: Mapping[str, np.ndarray] | None = None
) -> tuple[Schedule, list[start.Stage], int]:
    """The lags, the stages, and how many replicas run at a time. Refuses what cannot work."""
    if settings.replicas < 2:
        raise ValueError(
            "errors come from the scatter between replicas, so replicas must be at least 2 (64 cost little more); "
            "for one path, use analyse(trajectory(...))"
        )
    system, schedule = settings.system, draw_up(settings, stored or {})
    levels, recorder = schedule.levels(settings.steps), settings.recorder
    if recorder:
        stepper = recorder.stepper(levels)
    else:
        stepper = Stepper.of(system, settings.dt, settings.scheme, levels, (), settings.single, settings.control)
    recorded = recorder.bytes if recorder else 0
    wave = BLOCKS * max(1, int(WAVE_BYTES / (stepper.bytes_for(BLOCKS) + BLOCKS * recorded)))
    running = min(wave, settings.replicas)
    held = stepper.bytes_for(running) + running * recorded + 32.0 * settings.replicas * stepper.size
    checks.fits_in_memory(held, "use fewer replicas or particles")
    return schedule, [*start.stages(settings), start.Stage("run", stepper, settings.steps)], wave


def measure(settings: Settings, executor: Any, store: Checkpoint | None, bar: Progress) -> tuple[xr.Dataset, int]:
    """The dataset of a run, and the steps that it took, summed over replicas and stages."""
    stored: Arrays = {}
    if store:
        store.resume(settings.describe())
        stored = store.arrays
    schedule, stages, wave = prepare(settings, stored)
    first, totals = int(stored.get("first", 0)), unprefixed(TOTAL, stored)
    each = sum(stage.steps for stage in stages)
    earlier, half = bar.done, settings.steps // 2

    def finished() -> Arrays:
        """The replicas before the `first` of the wave under way."""
        return {"first": np.array(first)} | prefixed(SCHEDULE, vars(schedule)) | prefixed(TOTAL, totals)

    with Workers(executor) as workers:
        while first < settings.replicas:
            driver = Driver(settings, stages, first, min(wave, settings.replicas - first))
            if "stage" in stored or "state" in stored:
                driver.restore(stored)
                stored = {}
            if not workers.outside:
                with bar.compiling():
                    driver.compile()
            for stop in (half, settings.steps):
                for _ in driver.advance(workers, stop):
                    if half and driver.measured == half:
                        driver.stepper.keep_early_energy(driver.state)
                    bar.reach(earlier + first * each + driver.steps, earlier + settings.replicas * each)
                    if store and store.is_due:
                        store.save(finished() | driver.arrays())
            _collect(driver, totals)
            first += driver.count
            if store:
                store.save(finished(), force=first == settings.replicas)
    early = totals["early energy"]
    drift = (totals["energy"] - early) / (settings.steps - half) - early / half if half else 0 * early
    data = from_sums(settings, schedule, totals | {"energy drift": drift})
    if store and store.header.get("inherited"):
        data.attrs = checkpoints.attributes(data.attrs)
    return data, settings.replicas * each


def _collect(driver: Driver, totals: Arrays) -> None:
    """Add a finished wave to the totals of its blocks, in the order of its replicas."""
    replicas, count = driver.settings.replicas, driver.count
    parts, q = driver.read()
    for name, part in parts.items():
        total = totals.setdefault(name, np.zeros((min(replicas, BLOCKS), part.shape[1])))
        for k in range(0, count, BLOCKS):
            total[: min(BLOCKS, count - k)] += part[k : k + BLOCKS]
    final = totals.setdefault("final", np.zeros((replicas, driver.stepper.size)))
    final[driver.first : driver.first + count] = q


def from_sums(settings: Settings, schedule: Schedule, totals: Arrays, time_blocks: int = 1) -> xr.Dataset:
    """The dataset of a finished run, in which each of a replica's `time_blocks` counts as a replica."""
    system, weight = settings.system, block_sizes(settings.replicas * time_blocks)
    mean = {name: total / weight[:, None] for name, total in totals.items() if name != "final"}
    each = [
        engine.means(system, schedule, settings.steps, mean, k, settings.control) for k in range(len(system.bounds) - 1)
    ]
    drift = mean["energy drift"][:, 0] / system.beta  # from the first half of the run to the second
    shared = system, settings.scheme, settings.h, schedule.lags, weight
    data = join(system, [assemble(*shared, **curves, species=k, energy_drift=drift) for k, curves in enumerate(each)])
    if settings.recorder:
        data.update(settings.recorder.from_sums(totals, weight, settings.steps))
    inside = totals["final"].reshape(-1, system.n, system.dim) % 1.0 % 1.0  # twice, since -1e-20 % 1 rounds to 1
    data["final"] = (("replica", "particle", "axis"), inside * system.length)
    if settings.initial is not None:
        data["initial"] = (("replica", "particle", "axis")[-settings.initial.ndim :], settings.initial)
    data.attrs.update(settings.describe() | start.describe(settings) | provenance())
    return data


@functools.cache
def provenance() -> dict[str, str]:
    libraries = f"python {platform.python_version()}, numpy {np.__version__}, numba {version('numba')}"
    return {"version": __version__, "cpu": f"{platform.machine()} {engine.CPU}", "libraries": libraries}
