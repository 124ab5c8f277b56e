"""How a scan, a sweep and an analysis fill their folder.

First the summary and the report are marked as out of date. Then the tasks run side by side, and each result is stored
as it comes. Last come the notebooks and the report. So a kill at any moment leaves nothing that misleads.
"""

import functools
import itertools
import json
import threading
import time
from collections.abc import Callable, Collection, Mapping
from typing import Any

from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.workers import side_by_side

from . import executing, tables
from .folder import Folder
from .grid import describe
from .request import quietly
from .rows import Row

TASK_ERRORS = (RuntimeError, ValueError, ArithmeticError, MemoryError)  # these end a task, and not the others
STALE_REPORT = (
    "This report is out of date. A calculation began in this folder, and is still running or was stopped. "
    "The results so far are in summary.csv. The same command finishes the work, and writes the report again."
)
QUIET_SECONDS = 10  # a call from Python lists the tasks that end after this long; a command lists all

# By the stem of its entry, the work that gives a result to keep, and counts its steps on the bar.
Tasks = Mapping[str, Callable[[Progress], Any] | None]


def carry_out(folder: Folder, tasks: Tasks, executor: Any, progress: Any = None, **notes: Any) -> None:
    """Do the work for each of these entries, on the shared workers. An entry that has None was done before.

    One that fails gets the reason, and each of the others gets the `notes`.
    """
    pending = {stem: work for stem, work in tasks.items() if work}
    bar, numbers, mutex = Progress(progress), itertools.count(1), threading.Lock()
    spent = 0.0  # seconds, on summaries

    def announce(stem: str, outcome: str) -> None:
        line = f"[{next(numbers)}/{len(tasks)}] {folder.title(stem)}: {outcome}"
        if folder.command or time.monotonic() > bar.began + QUIET_SECONDS:
            bar.say(line)

    def run(stem: str) -> None:
        nonlocal spent
        try:
            result, outcome = pending[stem](bar), notes
        except TASK_ERRORS as error:
            result, outcome = None, {"failure": f"{type(error).__name__}: {error}"}
        with mutex:
            if result and result is not folder.result(stem):
                folder.store(stem, result)
                if folder.kind == "sweep":  # the run has just read it, and nothing builds on a finished run
                    folder.file(f"{stem}.checkpoint").unlink(missing_ok=True)
            folder.entries[stem] |= outcome
            del pending[stem]
            folder.save()
            began = time.monotonic()
            if spent < 1 + (began - bar.began) / 20:  # a large summary may take a twentieth of the time
                write_summary(folder, pending)
                spent += time.monotonic() - began
            announce(stem, "done" if result else "failed")

    for stem in tasks:
        folder.entries[stem].pop("failure", None)
        if stem not in pending:
            announce(stem, "done before")
    if not pending and folder.is_reported():
        return
    with bar, quietly():
        mark_out_of_date(folder, pending)
        try:
            side_by_side([functools.partial(run, stem) for stem in pending], executor)
        finally:
            write_summary(folder)


def mark_out_of_date(folder: Folder, pending: Collection[str]) -> None:
    """Do this before the `pending` entries change."""
    if folder.path:
        from .report import out_of_date_page  # Matplotlib is slow to import, and an answer alone needs none

        folder.write("report.html", out_of_date_page(STALE_REPORT).encode())
        folder.write("report.ipynb", executing.notice(STALE_REPORT))
        _write_limits(folder, None)
        write_summary(folder, pending)


def write_summary(folder: Folder, pending: Collection[str] = ()) -> None:
    """Write summary.csv, in which the `pending` entries say that they are out of date."""
    if folder.path:
        folder.write("summary.csv", tables.as_csv(tables.summary(folder, pending)))


def _write_limits(folder: Folder, rows: list[Row] | None) -> None:
    if folder.kind != "scan":
        folder.write("extrapolated.csv", tables.as_csv(tables.extrapolated(rows)))


def write_report(folder: Folder) -> str | None:
    """Write the report and extrapolated.csv, and for a command, a notebook for each simulation that has none.

    Returns:
        What went wrong, if anything did. The results are in hand, so that is no reason to raise an error.
    """
    if folder.is_reported():
        return None
    from .report import Report

    try:
        with quietly():
            for stem in folder.entries if folder.command and folder.kind != "analysis" else []:
                if folder.result(stem) and not folder.notebook(stem):
                    folder.entries[stem]["notebook"] = folder.write(f"{stem}.ipynb", _evidence(folder, stem))
            report = Report(folder)
            _write_limits(folder, report.rows)
            folder.write("report.ipynb", executing.execute("report.ipynb", {"folder": "."}, {"folder": report}))
            folder.write("report.html", report.page().encode())
            folder.manifest["reported"] = folder.fingerprint()
            folder.save()
    except Exception as error:  # a dozen libraries take part in a report
        return (
            f"the results are safe in {folder.file('summary.csv')} and the .nc files beside it, but the report could "
            f"not be written ({type(error).__name__}: {error}). The same command tries it again, and repeats no "
            "finished run."
        )
    return None


def _evidence(folder: Folder, stem: str) -> bytes:
    """A result's notebook. Its parameters would compute the result, but with `saved` among them it reads it."""
    entry, result = folder.entries[stem], folder.result(stem)
    if folder.kind == "scan":
        name = ", ".join(filter(None, [folder.manifest.get("name"), describe(entry["values"])]))
        options = folder.manifest["request"] | {"rtol": result.rtol, "max_seconds": None, "seed": result.seed}
    else:
        name = entry["system"]
        options = {key: value for key, value in folder.manifest["settings"].items() if value is not None}
        options |= {"dt": result.dt, "scheme": result.scheme, "time": result.time}
    system = {"name": name, **json.loads(folder.systems[entry["system"]].to_json())}
    parameters = {"system": system, **options, "saved": f"{stem}.nc"}
    return executing.execute("diffusion.ipynb" if folder.kind == "scan" else "run.ipynb", parameters, {"saved": result})
