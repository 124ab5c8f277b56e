"""`sweep`, which makes the runs of a `Study`."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from malasd.common.atomic import Filename, expand
from malasd.runs.simulation import simulate
from malasd.runs.simulation.checkpoint import Checkpoint
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.settings import Settings, check_system, draw_seed
from malasd.runs.simulation.workers import side_by_side
from malasd.schemes import Scheme
from malasd.systems import System, as_stored

from .study import Study, distinct_steps


def sweep(
    system: System,
    dt: Iterable[float] | float,
    *,
    time: float,
    replicas: int = 64,
    scheme: str | Scheme = "mala",
    max_lag: float | None = None,
    origins: str = "all",
    seed: int | None = None,
    initial: ArrayLike | None = None,
    burn_in: float | None = None,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | None = None,
) -> Study:
    """`simulate` at each of several time steps, with independent noise. The runs share the workers, side by side.

    Args:
        system: A `Periodic`, `Fluid` or `Mixture`.
        dt: The time steps. Four or more make the best fit.
        time: The physical time that each replica runs after equilibration.
        replicas: At each time step; at least two.
        scheme: A name or a `Scheme`, as in `simulate`.
        max_lag: The longest lag recorded. By default far beyond the system's relaxation, if `time` allows.
        origins: "all" averages over time origins; "single" is the paper's one origin for each replica.
        seed: By default one is drawn and recorded, or taken from the checkpoints.
        initial: Positions, (n, dim) or (replicas, n, dim). By default replicas start in equilibrium.
        burn_in: The time discarded first. Chosen by default; 0 skips it.
        executor: A `concurrent.futures.Executor` or a Dask client. By default a thread for each usable core.
        checkpoint: A path. Each run has its own file, named after it and the time step.
        progress: Whether to show a bar. By default a long run does.

    Returns:
        A `Study`, whose `extrapolate` gives D at dt = 0.

    Examples:
        >>> md.sweep(md.cosine(), [4e-3, 2e-3], time=100, seed=1).dt
        array([0.002, 0.004])
    """
    steps = distinct_steps(dt if isinstance(dt, Iterable) and not isinstance(dt, str) else [dt]).tolist()
    paths: dict[float, Path | None] = dict.fromkeys(steps)
    if checkpoint is not None:
        base = expand(checkpoint)
        paths = {step: base.with_name(f"{base.name}.dt{step!r}") for step in steps}
        earlier = (path for path in sorted(base.parent.glob("*")) if path.name.startswith(f"{base.name}.dt"))
        if begun := next(map(Checkpoint, earlier), None):  # new time steps get the seed and the potential of the old
            check_system(system)
            system = as_stored(system, begun.header["settings"]["system"])
            seed = begun.seed if seed is None else seed
    options: dict[str, Any] = {
        "time": time,
        "replicas": replicas,
        "scheme": scheme,
        "max_lag": max_lag,
        "origins": origins,
        "seed": draw_seed() if seed is None else seed,
        "initial": initial,
        "burn_in": burn_in,
    }
    for step in steps:  # so that a bad argument is met before any work
        Settings.of(system, step, **options)
    with Progress(progress) as bar:
        options |= {"executor": executor, "progress": bar}
        jobs = [partial(simulate, system, step, checkpoint=paths[step], **options) for step in steps]
        return Study(side_by_side(jobs, executor))
