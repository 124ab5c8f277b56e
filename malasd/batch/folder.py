"""A sweep's folder: what it holds, and how a sweep fills it so that nothing is ever lost or mixed."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from malasd.common.atomic import Filename
from malasd.common.errors import ReliabilityWarning
from malasd.extrapolation.answers import Answer
from malasd.extrapolation.study import Study, row
from malasd.runs.estimate.run import Run
from malasd.runs.simulation import simulate
from malasd.runs.simulation.settings import draw_seed
from malasd.systems.catalogue import as_stored, make_system

from . import notebooks
from .inputs.options import RUN_OPTIONS
from .jobs import Job
from .loading import load
from .reports import limits
from .scans import storage
from .scans.grid import Values

MANIFEST = "sweep.json"
FORMAT = "malasd sweep 1"
COLUMNS = ["system", "scheme", "dt", "einstein", "einstein_stderr", "green_kubo", "green_kubo_stderr", "rejection_rate"]
RESULTS = ("summary.csv", "extrapolated.csv", "report.ipynb", "report.html")
RUN_ERRORS = (RuntimeError, ValueError, MemoryError)  # these end a run, and not the sweep

Manifest = dict[str, Any]  # the manual's page on file formats describes it


class Contents(NamedTuple):
    """A named study for each system and scheme in a folder, and a line for each run that is missing."""

    studies: limits.Studies
    missing: list[str]


def read_manifest(folder: Path) -> Manifest | None:
    """The content of the folder's sweep.json, or None if it has none."""
    return storage.read_manifest(folder / MANIFEST, FORMAT, ("options", "systems", "runs"))


def fill(
    folder: Path,
    jobs: list[Job],
    shared: dict[str, Any],
    executor: Executor | None,
    say: Callable[[str], None],
    command: str | None = None,
) -> list[str]:
    """Make the runs that the folder lacks, then its tables and report.

    Args:
        folder: New, or that of a sweep with the same options.
        jobs: The runs, from `jobs.plan`.
        shared: Their options, from `jobs.plan`.
        executor: As for `simulate`.
        say: Is given each line of progress.
        command: What was typed, for the report.

    Returns:
        A line for each run that failed.
    """
    with storage.locked(folder, "sweep"), notebooks.Kernel(folder) as kernel:
        manifest = read_manifest(folder) or _new_manifest(folder, shared)
        jobs = _join(folder, manifest, jobs, shared)
        if command and command not in manifest.setdefault("commands", []):
            manifest["commands"].append(command)
        storage.write_manifest(folder / MANIFEST, manifest)
        failures = []
        for number, job in enumerate(jobs, 1):
            entry = manifest["runs"][job.stem]
            entry.pop("failure", None)
            finished = _finished(folder, job.stem)
            say(f"[{number}/{len(jobs)}] {_title(entry)}{': done before' if finished else ''}")
            try:
                if not finished:
                    _make(job, manifest["options"], kernel, executor)
                (folder / f"{job.stem}.checkpoint").unlink(missing_ok=True)
            except RUN_ERRORS as error:
                entry["failure"] = f"{type(error).__name__}: {error}"
                failures.append(f"{_title(entry)}: {entry['failure']}")
            storage.write_manifest(folder / MANIFEST, manifest)
        say("writing the report")
        _write_results(kernel, failures)
    return failures


def _title(entry: dict[str, Any]) -> str:
    return f"{entry['system']}, {entry['scheme']}, dt = {entry['dt']:g}"


def _new_manifest(folder: Path, shared: dict[str, Any]) -> Manifest:
    storage.refuse_to_overwrite(folder, (*RESULTS, "scan.json"), "sweep")
    return {"format": FORMAT, "options": {"seed": draw_seed()} | shared, "systems": {}, "runs": {}}


def _join(folder: Path, manifest: Manifest, jobs: list[Job], shared: dict[str, Any]) -> list[Job]:
    """Add the jobs to the manifest, if they agree with what is there. Returns them with the folder's own systems."""
    old = manifest["options"]
    new = {"seed": old["seed"]} | shared
    clashes = [f"{k} {old.get(k, 'unset')}, not {new.get(k, 'unset')}" for k in RUN_OPTIONS if old.get(k) != new.get(k)]
    systems = {job.name: job.system for job in jobs}
    for name, system in systems.items():
        stored = manifest["systems"].setdefault(name, system.arguments)
        systems[name] = as_stored(system, stored)
        if systems[name] != make_system(stored):
            clashes.append(f"another system named {name!r}")
    if clashes:
        raise ValueError(f"{folder} holds a sweep with other settings ({'; '.join(clashes)}): choose another --out")
    fresh = [job.stem for job in jobs if job.stem not in manifest["runs"]]
    storage.refuse_to_overwrite(folder, [stem + suffix for stem in fresh for suffix in (".nc", ".ipynb")], "sweep")
    for job in jobs:
        manifest["runs"].setdefault(job.stem, {"system": job.name, "scheme": job.scheme, "dt": job.dt})
        if job.varied:
            manifest.setdefault("varied", {})[job.name] = job.varied
    return [replace(job, system=systems[job.name]) for job in jobs]


def _finished(folder: Path, stem: str) -> Run | None:
    try:
        run = load(folder / f"{stem}.nc")
    except (FileNotFoundError, ValueError):
        return None
    return run if isinstance(run, Run) and (folder / f"{stem}.ipynb").exists() else None


def _make(job: Job, shared: dict[str, Any], kernel: notebooks.Kernel, executor: Executor | None) -> None:
    """The steps are taken here, where the progress bar and Ctrl-C are. The notebook finds them in the checkpoint."""
    options = job.options(shared)
    checkpoint = f"{job.stem}.checkpoint"
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):  # the report lists them
        simulate(job.system, **options, executor=executor, checkpoint=kernel.folder / checkpoint)
    system = notebooks.as_parameter(job.name, job.system)
    parameters = {"system": system, **options, "checkpoint": checkpoint, "output": f"{job.stem}.nc"}
    kernel.execute("run.ipynb", parameters, f"{job.stem}.ipynb")


def gather(folder: Filename) -> Contents:
    """The runs in a sweep's folder, or in any that holds saved runs and studies, grouped by system and scheme."""
    folder = Path(folder)
    groups: dict[tuple[str, str], list[Run]] = {}
    missing = []
    if manifest := read_manifest(folder):
        for stem, entry in manifest["runs"].items():
            if run := _finished(folder, stem):
                groups.setdefault((entry["system"], run.scheme), []).append(run)
            else:
                missing.append(f"{_title(entry)}: {entry.get('failure', 'not finished')}")
    else:
        for run in _saved_runs(folder):
            name = str(run.data.attrs.get("name", repr(run.system)))
            groups.setdefault((name, run.scheme), []).append(run)
        if not groups:
            raise FileNotFoundError(f"{folder} holds no sweep, no scan, and no .nc file of runs")
    return Contents([(name, Study(runs)) for (name, _), runs in groups.items()], missing)


def _saved_runs(folder: Path) -> Iterator[Run]:
    for item in map(load, sorted(folder.glob("*.nc"))):
        if isinstance(item, Run):
            yield item
        elif isinstance(item, Study):
            yield from item.runs
        elif isinstance(item, Answer) and item.quantity == "self_diffusion":
            yield from item.study.runs


def varied_in(folder: Path) -> dict[str, Values]:
    """The values of what was varied, by the label of each system that has some."""
    return (read_manifest(folder) or {}).get("varied", {})


def write_results(folder: Path) -> None:
    """Write summary.csv, extrapolated.csv, report.ipynb and report.html for a folder that `gather` can read."""
    with notebooks.Kernel(folder) as kernel:
        _write_results(kernel, [])


def _write_results(kernel: notebooks.Kernel, failures: list[str]) -> None:
    folder = kernel.folder
    write_summary(folder)
    with notebooks.results_safe(folder, failures):
        table = limits.table(limits.of_studies(gather(folder).studies), varied_in(folder))
        storage.write_csv(folder / "extrapolated.csv", table)
        notebooks.write_report(kernel)


def write_summary(folder: Path) -> None:
    """Write summary.csv: a row for each run, and each species of a mixture."""
    varied = varied_in(folder)
    rows = []
    for name, study in gather(folder).studies:
        for part in (part for run in study.runs for part in run.parts):
            cells = {"system": name, "scheme": study.scheme} | row(part)
            rows.append(cells | limits.varied_cells(varied.get(name, {})))
    table = pd.DataFrame(rows)
    others = [column for column in table if column not in COLUMNS]
    storage.write_csv(folder / "summary.csv", table.reindex(columns=COLUMNS + others))
