"""`scan`: an answer at each point of a grid, one after the other."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from tqdm.auto import tqdm

from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import ReliabilityWarning
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.settings import check_system, draw_seed
from malasd.systems import System

from . import storage
from .folder import ScanFolder
from .grid import Ranges, Values, describe, grid, point_seed
from .request import Request
from .result import Point, Scan

POINT_ERRORS = (RuntimeError, ValueError, ArithmeticError, MemoryError)  # these end a point, and not the scan


def scan(
    system: System | Callable[..., System],
    vary: Ranges,
    *,
    rtol: float = 0.01,
    folder: Filename | None = None,
    seed: int | None = None,
    quantity: str = "self_diffusion",
    scheme: str | None = None,
    species: str | Iterable[str] | None = None,
    max_seconds: float | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Scan:
    """D, or the viscosity, at dt = 0 for every combination of some values of a system's arguments.

    Every system is built and checked before any work starts. A point that fails later does not stop the others: it
    is in the result with no answer, and gets a `ReliabilityWarning` at the end, as does one that did not converge.

    Args:
        system: A system, whose `replace` method gives each point. Or a function that takes the varied names as
            keywords and returns a system, for arguments that must change together.
        vary: The values of each name, as in `{"density": [0.1, 0.2], "beta": [1, 2]}`. At most 500 combinations.
        rtol: Each point goes on until the half-width of its 95% interval is at most this times its value.
        folder: Where each answer is kept as it comes, with a `summary.csv`. The same call carries on after any
            interruption, and so does one with more values or a smaller `rtol`. `malasd.load(folder)` opens it.
        seed: Each point's seed derives from this one and its own values, so adding points changes no other. By
            default it is the folder's, or is drawn.
        quantity: "self_diffusion" or "viscosity".
        scheme: By default one is chosen for each point.
        species: Of a mixture, one name or several. By default all. One set of runs serves them all.
        max_seconds: The most to spend on each point.
        executor: A `concurrent.futures.Executor` or a Dask client, over which each point's replicas are spread. By
            default this machine's cores.
        progress: Whether to show progress. By default it is shown in a terminal or a notebook.

    Returns:
        A `Scan`, with `answers`, `table()` and `plot()`.

    Raises:
        KeyboardInterrupt: On Ctrl-C, with the points so far as its attribute `scan`.

    Examples:
        >>> scan = md.scan(md.cosine(), {"beta": [0.5, 1]}, rtol=0.1, seed=1)
        >>> warm, cold = scan.answers
        >>> warm.value > cold.value
        True
    """
    request = Request.of(quantity, rtol, scheme, species, max_seconds)
    if not callable(system):
        check_system(system)

    def build(values: Values) -> System:
        return system(**values) if callable(system) else system.replace(**values)

    planned = plan(build, vary, request, seed, folder)
    bar = tqdm(total=len(planned.points), unit="point", leave=False, disable=not Progress(progress).shown)
    with bar, opened(folder, planned, build) as store:
        result = complete(planned, store, executor, progress, lambda index, *_: bar.update(index - bar.n))
    for doubt in result.warnings:
        warnings.warn(doubt, ReliabilityWarning, stacklevel=2)
    return result


def plan(
    build: Callable[[Values], System], vary: Ranges, request: Request, seed: int | None, folder: Filename | None
) -> Scan:
    """A scan with every point built and checked, and no answer yet."""
    if seed is None and folder is not None:
        seed = ScanFolder(folder).manifest.get("seed")
    seed = draw_seed() if seed is None else checks.whole("seed", seed, 0)
    points = []
    for values in grid(vary):
        try:
            system = build(values)
            request.check(system)
        except ValueError as error:
            if not values:
                raise
            raise ValueError(f"at {describe(values)}, {error}") from None
        points.append(Point(values, system, point_seed(seed, values)))
    return Scan(points, request, seed)


@contextlib.contextmanager
def opened(folder: Filename | None, planned: Scan, build: Callable[[Values], System]) -> Iterator[ScanFolder | None]:
    """The folder, locked, with the planned points added to it. None if there is none."""
    if folder is None:
        yield None
        return
    with storage.locked(Path(folder), "scan"):
        store = ScanFolder(folder)
        store.join(planned, build)
        yield store


def complete(
    planned: Scan,
    store: ScanFolder | None,
    executor: Executor | None,
    progress: bool | None,
    announce: Callable[[int, Point, bool], None],
) -> Scan:
    """Find the answers that `store` lacks.

    `announce` is told of each point as it begins: its index, the point, and whether it was done before.
    """
    request = planned.request
    points = list(planned.points)
    try:
        for index, point in enumerate(planned.points):
            earlier = store.finished(point, request) if store else None
            announce(index, point, earlier is not None)
            if earlier is not None:
                points[index] = replace(point, answer=earlier, failure="")
                continue
            checkpoint = store.file(point.values, ".checkpoint") if store else None
            points[index] = _attempt(point, request, checkpoint, executor, progress)
            if store:
                store.store(points[index], request)
    except KeyboardInterrupt as interruption:
        so_far = list(points)  # the unfinished answer is shown, but not stored: its checkpoint is
        if answer := getattr(interruption, "answer", None):
            so_far[index] = replace(point, answer=answer, failure="")
        vars(interruption)["scan"] = Scan(so_far, request, planned.seed)
        raise
    finally:
        if store:
            store.write_summary(points)
    return Scan(points, request, planned.seed)


def _attempt(
    point: Point, request: Request, checkpoint: Path | None, executor: Executor | None, progress: bool | None
) -> Point:
    try:
        answer = request.answer(point.system, point.seed, checkpoint, executor, progress)
    except POINT_ERRORS as error:
        return replace(point, failure=f"{type(error).__name__}: {error}")
    if answer.study is None:  # there was no time for any run
        return replace(point, failure="; ".join(answer.warnings))
    return replace(point, answer=answer, failure="")
