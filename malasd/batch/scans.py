"""`scan`: an answer at each point of a grid."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor

from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import Doubt, ReliabilityWarning
from malasd.common.text import file_stem
from malasd.extrapolation.answers import Answer
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.settings import check_system
from malasd.schemes import Scheme
from malasd.systems import System

from . import pipeline
from .folder import Folder, opened
from .grid import Ranges, Values, describe, grid, identity
from .points import Point, Scan, read_scan
from .request import Request

Builder = Callable[[Values], System]


def scan(
    system: System | Callable[..., System],
    vary: Ranges,
    *,
    rtol: float = 0.01,
    folder: Filename | None = None,
    seed: int | None = None,
    quantity: str = "self_diffusion",
    scheme: str | Scheme | None = None,
    species: str | Iterable[str] | None = None,
    start: str | None = None,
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
        folder: Where each answer is kept as it comes, with a summary and a report. The same call carries on after
            any interruption, and so does one with more values or a smaller `rtol`. `malasd.load(folder)` opens it.
        seed: Each point's seed derives from this one and its own values, so adding points changes no other. By
            default it is the folder's, or is drawn.
        quantity: "self_diffusion" or "viscosity".
        scheme: A name or a `Scheme`. By default one is chosen for each point.
        species: Of a mixture, one name or several. By default all. One set of runs serves them all.
        start: "liquid" or "crystal", for the value in that phase, as in `self_diffusion`.
        max_seconds: The most to spend on each point.
        executor: A `concurrent.futures.Executor` or a Dask client, whose workers all the points share. By default
            this machine's cores.
        progress: Whether to show progress. By default it is shown in a terminal or a notebook.

    Returns:
        A `Scan`, with `answers`, `table()`, `plot()` and `methods()`.

    Raises:
        KeyboardInterrupt: On Ctrl-C, with the points so far as its attribute `scan`.

    Examples:
        >>> scan = md.scan(md.cosine(), {"beta": [0.5, 1]}, rtol=0.1, seed=1)
        >>> warm, cold = scan.answers
        >>> warm.value > cold.value
        True
    """
    request = Request.checked(quantity, rtol, scheme, species, max_seconds, start)
    if not callable(system):
        check_system(system)

    def build(values: Values) -> System:
        return system(**values) if callable(system) else system.replace(**values)

    planned = plan(build, vary, request, seed)
    with opened(folder, "scan") as store:
        result = complete(store, join(store, planned, build, request, seed), request, executor, progress)
        if trouble := pipeline.write_report(store):
            warnings.warn(trouble, stacklevel=2)
    for doubt in result.warnings:
        warnings.warn(doubt, ReliabilityWarning, stacklevel=2)
    return result


def plan(build: Builder, vary: Ranges, request: Request, seed: int | None) -> list[tuple[Values, System]]:
    """The values and the system of each point, all checked."""
    checks.whole("seed", 0 if seed is None else seed, 0)
    planned = []
    for values in grid(vary):
        try:
            system = build(values)
            request.check(system)
        except ValueError as error:
            raise ValueError(f"at {describe(values)}, {error}" if values else str(error)) from None
        planned.append((values, system))
    return planned


def join(
    folder: Folder, planned: list[tuple[Values, System]], build: Builder, request: Request, seed: int | None
) -> list[str]:
    """Add the points to the folder, provided that it holds this scan or none, and return their stems."""
    names = list(planned[0][0])
    folder.agree(request.settings | {"varying": sorted(names), "seed": seed and int(seed)})
    folder.manifest |= {"names": names, "request": request.as_stored()}

    def label(values: Values) -> str:
        return describe({name: values[name] for name in names})

    # The stored points are made again, since the new ones may all lie elsewhere.
    for stem, entry in folder.entries.items():
        try:
            same = folder.adopt(stem, build(entry["values"]))
        except ValueError:
            same = False
        if not same:
            place = f" at {label(entry['values'])}" if names else ""
            raise folder.refusal(f"holds a scan of another system{place}")

    stems = {label(entry["values"]): stem for stem, entry in folder.entries.items()}
    for values, system in planned:
        if label(values) not in stems:
            stem = stems[label(values)] = file_stem(identity(values) or "answer")
            folder.add(stem, system=stem, values=values)
            folder.adopt(stem, system)
    return [stems[label(values)] for values, _ in planned]


def complete(
    folder: Folder, stems: list[str], request: Request, executor: Executor | None, progress: bool | None = None
) -> Scan:
    """Find the answers that these points lack. On Ctrl-C, the exception has the points so far as `scan`."""
    asked = {"rtol": request.rtol, "max_seconds": request.max_seconds}
    interrupted: dict[str, Answer | None] = {}  # these are shown, but only their checkpoints are stored

    def find(stem: str, point: Point, bar: Progress) -> Answer:
        state = folder.checkpoint(stem)
        try:
            answer = request.answer(point.system, seed=point.seed, checkpoint=state, executor=executor, progress=bar)
        except KeyboardInterrupt as interruption:
            interrupted[stem] = getattr(interruption, "answer", None)
            raise
        if answer.study is None:
            raise RuntimeError("; ".join(answer.warnings))
        return answer if not point.answer or is_better(request.parts(answer), point.parts) else point.answer

    def so_far() -> Scan:
        stored, points = read_scan(folder, stems), []
        for stem, point in zip(stems, stored.points, strict=True):
            answer = _as_asked(point, request.rtol) or interrupted.get(stem)
            points.append(dataclasses.replace(point, answer=answer, failure="" if answer else point.failure))
        return Scan(points, request, stored.seed)

    tasks = {}
    for stem, point in zip(stems, read_scan(folder, stems).points, strict=True):
        done = _meets(point, request.rtol) or (point.answer and folder.entries[stem].get("asked") == asked)
        tasks[stem] = None if done else functools.partial(find, stem, point)
    try:
        pipeline.carry_out(folder, tasks, executor, progress, asked=asked)
    except KeyboardInterrupt as interruption:
        vars(interruption)["scan"] = so_far()
        raise
    return so_far()


def is_better(new: list[Answer], old: list[Answer]) -> bool:
    """Whether the `new` answers of a point, one for each species, should replace the `old` ones.

    They do if they converged with a smaller error, unless the old ones found a fault, which a short run may miss.
    They also do if they rest on more work, and either found a fault or follow answers that did not converge.
    """

    def converged(parts: list[Answer]) -> bool:
        return all(part.converged for part in parts)

    def faulty(parts: list[Answer]) -> bool:
        return any(doubt.scope in ("start", "step", "fit") for part in parts for doubt in part.warnings)

    if converged(new) and _width(new) <= _width(old) and not faulty(old):
        return True
    return new[0].steps >= old[0].steps and (faulty(new) or not converged(old))


def _width(parts: list[Answer]) -> float:
    """The largest half-width of their intervals, over its value."""
    return max(part.interval()[1] / part.value - 1 if part.value > 0 else math.inf for part in parts)


def _meets(point: Point, rtol: float) -> bool:
    return bool(point.parts) and all(part.converged for part in point.parts) and _width(point.parts) <= rtol


def _as_asked(point: Point, rtol: float) -> Answer | None:
    """An answer that was kept from a larger `rtol` does not pass for one that met this call's."""
    answer = point.answer
    if answer is None or answer.rtol <= rtol or _meets(point, rtol):
        return answer
    problem = f"rtol={rtol:g} was not reached, and this is the earlier answer, for rtol={answer.rtol:g}"
    doubt = Doubt(problem, point.failure or "allow more time", kind="not-converged", scope="answer")
    return dataclasses.replace(answer, converged=False, rtol=rtol, warnings=(doubt, *answer.warnings))
