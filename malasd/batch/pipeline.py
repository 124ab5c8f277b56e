"""How a scan, a sweep and an analysis fill their folder.

First the summary and the report are marked as out of date. Then the tasks run side by side, and each result is stored
as it comes. Last come the notebooks and the report. So a kill at any moment leaves nothing that misleads.
"""

import contextlib
import functools
import itertools
import json
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.workers import side_by_side

from . import executing, tables
from .folder import Folder
from .points import read_scan
from .report import Report, out_of_date_page
from .request import quietly

TASK_ERRORS = (RuntimeError, ValueError, ArithmeticError, MemoryError)  # these end a task, and not the others
STALE_REPORT = (
    "This report is out of date. A calculation began in this folder, and is still running or was stopped. "
    "The results so far are in summary.csv. The same command finishes the work, and writes the report again."
)
QUIET_SECONDS = 10  # a call from Python lists the tasks that end after this long; a command lists all


class ReportError(RuntimeError):
    """The results and their summary are in the folder, but a notebook or the report is not."""


class Task(NamedTuple):
    """The making of one result.

    Attributes:
        stem: Of its entry in the folder.
        title: For the line of progress.
        work: Gives the result to keep, and counts its steps on the bar that it is given. None if it was done before.
        notes: What to add to the entry when the work has ended.
    """

    stem: str
    title: str
    work: Callable[[Progress], Any] | None
    notes: Mapping[str, Any]


def carry_out(folder: Folder, tasks: list[Task], executor: Executor | None, progress: bool | None = None) -> None:
    """Run the tasks on the shared workers. One that fails leaves the reason in its entry."""
    pending = {task.stem for task in tasks if task.work}
    bar, numbers, mutex = Progress(progress), itertools.count(1), threading.Lock()

    def announce(task: Task, outcome: str) -> None:
        line = f"[{next(numbers)}/{len(tasks)}] {task.title}: {outcome}"
        if folder.command or time.monotonic() > bar.began + QUIET_SECONDS:
            bar.say(line)

    def run(task: Task, work: Callable[[Progress], Any], update: Callable[[], None]) -> None:
        try:
            result, failure = work(bar), None
        except TASK_ERRORS as error:
            result, failure = None, f"{type(error).__name__}: {error}"
        with mutex:
            if not failure and result is not folder.result(task.stem):
                folder.store(task.stem, result)
                if folder.kind == "sweep":  # the run has just read it, and nothing builds on a finished run
                    folder.file(f"{task.stem}.checkpoint").unlink(missing_ok=True)
            entry = folder.entries[task.stem]
            entry.pop("failure", None)
            entry.update({"failure": failure} if failure else task.notes)
            folder.save()
            pending.remove(task.stem)
            update()
            announce(task, "failed" if failure else "done")

    for task in tasks:
        if task.work is None:
            folder.entries[task.stem].pop("failure", None)
            announce(task, "done before")
    with bar, quietly(), changing(folder, pending) as update:
        side_by_side([functools.partial(run, task, task.work, update) for task in tasks if task.work], executor)


@contextlib.contextmanager
def changing(folder: Folder, pending: Collection[str]) -> Iterator[Callable[[], None]]:
    """A block in which the `pending` entries may change. It gives a function that brings the summary up to date."""
    if folder.path is None or (not pending and folder.is_reported()):
        yield lambda: None
        return
    due = 0.0

    def update() -> None:
        nonlocal due
        if (began := time.monotonic()) >= due:  # a large summary may take a tenth of the time
            folder.write("summary.csv", tables.as_csv(tables.summary(folder, pending)))
            due = began + 10 * (time.monotonic() - began) - 1

    folder.write("report.html", out_of_date_page(STALE_REPORT).encode())
    folder.write("report.ipynb", executing.notice(STALE_REPORT))
    if folder.kind != "scan":
        folder.write("extrapolated.csv", tables.as_csv(tables.extrapolated(None)))
    update()
    try:
        yield update
    finally:
        folder.write("summary.csv", tables.as_csv(tables.summary(folder)))
        folder.save()


def write_report(folder: Folder) -> None:
    """Write the report and extrapolated.csv, and for a command, a notebook for each simulation that has none."""
    if folder.is_reported():
        return
    try:
        with quietly():
            for stem in folder.entries if folder.command and folder.kind != "analysis" else []:
                if folder.result(stem) and not folder.notebook(stem):
                    folder.entries[stem]["notebook"] = folder.write(f"{stem}.ipynb", _evidence(folder, stem))
            report = Report(folder)
            if folder.kind != "scan":
                folder.write("extrapolated.csv", tables.as_csv(tables.extrapolated(report.rows)))
            folder.write("report.ipynb", executing.execute("report.ipynb", {"folder": "."}, {"folder": report}))
            folder.write("report.html", report.page().encode())
            folder.manifest["reported"] = folder.fingerprint()
            folder.save()
    except Exception as error:  # a dozen libraries take part in a report
        raise ReportError(
            f"the results are safe in {folder.file('summary.csv')} and the .nc files beside it, but the report could "
            f"not be written ({type(error).__name__}: {error}). The same command tries it again, and repeats no "
            "finished run."
        ) from error


def _evidence(folder: Folder, stem: str) -> bytes:
    """A result's notebook. Its parameters would compute the result, but with `saved` among them it reads it."""
    entry, result = folder.entries[stem], folder.result(stem)
    if folder.kind == "scan":
        scan = read_scan(folder, [stem])
        name = ", ".join(filter(None, [folder.manifest.get("name"), scan.points[0].label]))
        options = scan.request.as_stored() | {"rtol": result.rtol, "max_seconds": None, "seed": result.seed}
    else:
        name = entry["system"]
        options = {key: value for key, value in folder.manifest["settings"].items() if value is not None}
        options |= {"dt": result.dt, "scheme": result.scheme, "time": result.time}
    system = {"name": name, **json.loads(folder.systems[entry["system"]].to_json())}
    parameters = {"system": system, **options, "saved": f"{stem}.nc"}
    return executing.execute("diffusion.ipynb" if folder.kind == "scan" else "run.ipynb", parameters, {"saved": result})
