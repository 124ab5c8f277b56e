"""What each subcommand does with its flags, and what it prints. Progress goes to standard error, results to output."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click

from malasd.common.version import __version__
from malasd.extrapolation.answers import Answer
from malasd.systems import System

from . import pipeline, rows, scans, sweeps, tables
from .folder import Folder, opened
from .grid import Values, describe
from .inputs import descriptions, studyfile
from .inputs.assignments import assign
from .inputs.values import number
from .points import Point, Scan
from .request import Request, quietly

Flags = Sequence[str]  # the values of a flag that may be repeated


def sweep(
    command: str, system: str, out: Path, assignments: Flags, ranges: Flags, scheduler: str | None, **flags: Any
) -> None:
    """`malasd sweep`. The other `flags` override the study's keys of the same names."""
    flags |= {name: ", ".join(flags[name]) or None for name in ("dt", "scheme")}
    study = studyfile.from_argument(system, assignments, ranges)
    jobs, shared = sweeps.plan(study | {name: value for name, value in flags.items() if value is not None})
    with _cluster(scheduler) as executor, opened(out, "sweep", command) as folder:
        tasks = sweeps.join(folder, jobs, shared, executor)
        _introduce({job.name: folder.systems[job.name] for job in jobs})
        pipeline.carry_out(folder, tasks, executor)
        _print_runs(folder)
        _finish(folder, {task.stem: task.title for task in tasks}, "runs")


def analyse(
    command: str, files: Sequence[Path], out: Path, system: str | None, assignments: Flags, **flags: Any
) -> None:
    """`malasd analyse`."""
    from . import analysis

    dumps = analysis.listed(files, ", ".join(flags["dt"]), ", ".join(flags["spacing"]), flags["length"])
    name, built = "trajectories", None
    if system is not None:
        name, built = descriptions.named_system(_one_system(system, assignments)[0])
    elif assignments:
        raise ValueError("--set changes a system: give --system too")
    lags = {name: number(name, flags[name]) for name in ("burn_in", "max_lag")}
    with opened(out, "analysis", command) as folder:
        analysis.fill(folder, dumps, name, _say, system=built, scheme=flags["scheme"], **lags)
        _print_runs(folder)
        _finish(folder, {}, "runs")


def find(command: str, system: str, out: Path | None, checkpoint: Path | None, as_json: bool, **flags: Any) -> None:
    """`malasd diffusion` and `malasd viscosity`: one answer, or a scan."""
    request, seed = Request.from_typed(flags), number("seed", flags["seed"])
    description, vary = _one_system(system, flags["assignments"], flags["ranges"])
    name = descriptions.label(description)
    if checkpoint is not None and (out is not None or vary):
        raise ValueError("--checkpoint is for one answer alone: with --out, each point has its own in that folder")

    def build(values: Values) -> System:
        return descriptions.build(assign(description, values))

    def show(found: Scan | Answer) -> None:
        if isinstance(found, Answer):
            found = Scan([Point({}, planned[0][1], request, found.seed, found, "")], request, found.seed)
        click.echo(_as_json(name, found) if as_json else _as_text(found))

    planned = scans.plan(build, vary, request, seed)
    try:
        if out is None and not vary:
            with _cluster(flags["scheduler"]) as executor, quietly():
                _introduce({name: planned[0][1]})
                return show(request.answer(planned[0][1], seed, checkpoint, executor))
        with _cluster(flags["scheduler"]) as executor, opened(out, "scan", command) as folder:
            stems = scans.join(folder, planned, build, request, seed)
            folder.manifest["name"] = name
            titles = {stem: describe(folder.entries[stem]["values"]) or name for stem in stems}
            _introduce({title: folder.systems[stem] for stem, title in titles.items()})
            show(scans.complete(folder, stems, request, executor))
            _finish(folder, titles, "points", as_json)
    except KeyboardInterrupt as interruption:
        if so_far := getattr(interruption, "scan", None) or getattr(interruption, "answer", None):
            show(so_far)
        raise


def _one_system(system: str, assignments: Flags, ranges: Flags = ()) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its description, and what is varied in it."""
    study = studyfile.from_argument(system, assignments, ranges)
    if len(study["system"]) != 1:
        raise ValueError(f"this command takes one system, and {system} has {len(study['system'])}")
    return study["system"][0], study["vary"]


def _introduce(systems: dict[str, System]) -> None:
    """Say what the first and the last system are in units of kT, where a slip in the units would show."""
    names = list(systems)
    for name in dict.fromkeys([names[0], names[-1]]):
        _say(f"{name}: {systems[name].describe()}")


def _print_runs(folder: Folder) -> None:
    with quietly():
        click.echo(tables.as_text(rows.of_runs(folder)))


def _finish(folder: Folder, titles: dict[str, str], things: str, as_json: bool = False) -> None:
    """Write the report. Then end with a status that is not 0 if any of these entries failed, and name the first few."""
    failed = [stem for stem in titles if "failure" in folder.entries[stem]]
    problems = [f"{len(failed)} of {len(titles)} {things} failed"] if failed else []
    problems += [f"{titles[stem]}: {folder.failure(stem)}" for stem in failed[:5]]
    if folder.path:
        import matplotlib

        matplotlib.use("agg")  # the notebooks' figures need no screen
        _say("writing the report")
        try:
            pipeline.write_report(folder)
            click.echo(f"Report: {folder.file('report.html')}", err=as_json)
        except pipeline.ReportError as error:
            problems.append(str(error))
    if problems:
        raise RuntimeError(". ".join(problems))


def _as_text(scan: Scan) -> str:
    """A table and its warnings. If nothing is varied, the answer's full report."""
    if scan.names:
        return "\n".join([repr(scan), *(f"warning: {doubt}" for doubt in scan.warnings)])
    return scan.answers[0].report() if scan.answers[0] else "There is no answer yet."


def _as_json(name: str, scan: Scan) -> str:
    """An object for each point and species. They are in a list, unless nothing is varied and there is only one."""
    shared = {"system": name, "quantity": scan.request.quantity, "rtol": scan.request.rtol, "version": __version__}
    records = []
    for point in scan.points:
        failed = {"value": None, "converged": False, "seed": point.seed, "failure": point.failure}
        place = {"point": point.values} if scan.names else {}
        records += [shared | place | record for record in list(map(_record, point.parts)) or [failed]]
    return json.dumps(records if scan.names or len(records) > 1 else records[0], indent=1)


def _record(answer: Answer) -> dict[str, Any]:
    names = ("species", "value", "stderr", "converged", "budget", "window", "steps", "scheme", "seed", "warnings")
    record = {name: getattr(answer, name) for name in names} | {"interval": answer.interval()}
    if answer.study is None:  # JSON has no NaN
        record |= dict.fromkeys(("value", "stderr", "interval"))
    return record


def _say(line: str) -> None:
    click.echo(line, err=True)


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    """A client of the Dask scheduler at `address`, or None to work on this machine's cores."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise RuntimeError("--scheduler needs Dask: install malasd with its extra, pip install '.[cluster]'") from None
    with Client(address, timeout=10, set_as_default=False) as client:
        yield client
