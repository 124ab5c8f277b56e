"""What all the commands print. Progress goes to the standard error, and results to the output."""

from collections.abc import Collection
from typing import Any

import click
import pandas as pd

from malasd.systems import System

from . import pipeline, rows
from .folder import Folder
from .inputs import studyfile
from .request import quietly

MOST_NAMED = 5  # failures


def one_system(system: str, assignments: Any, ranges: Any = ()) -> tuple[dict[str, Any], dict[str, Any]]:
    """The description of a command's SYSTEM, and what is varied in it."""
    study = studyfile.from_argument(system, assignments, ranges)
    if len(study["system"]) != 1:
        raise ValueError(f"this command takes one system, and {system} has {len(study['system'])}")
    return study["system"][0], study["vary"]


def introduce(systems: dict[str, System]) -> None:
    """Say what the first and the last system are in units of kT, where a slip in the units would show."""
    names = list(systems)
    for name in dict.fromkeys([names[0], names[-1]]):
        click.echo(f"{name}: {systems[name].describe()}", err=True)


def print_runs(folder: Folder) -> None:
    """Print a sweep's runs, their fits and warnings, and the value to quote for each system."""
    with quietly():
        found = rows.of_runs(folder)
    table, warnings, values = [], [], []
    for row in found:
        place = {"system": ": ".join(filter(None, [row.name, row.species])), "scheme": row.study.scheme}
        table += [place | cells for cells in row.runs()]
        if row.fits:
            table.append(place | {"dt": "0 (fit)"} | rows.as_words(row.fits))
            verdict = " (not to be trusted: see the warnings)" if row.objections else ""
            values.append(f"{row.title}: at dt = 0, D = {row.estimate}{verdict}")
        if row.exact is not None:
            table.append(place | {"dt": "0 (exact)"} | dict.fromkeys(("Einstein", "Green-Kubo"), f"{row.exact:.6g}"))
        warnings += [f"warning: {row.title}: {doubt}" for doubt in (*row.objections, *row.remarks)]
    notes = dict.fromkeys(f"note: {note}" for row in found for note in row.study.notes)
    runs = pd.DataFrame(table).fillna("").to_string(index=False) if found else "There is no finished run."
    click.echo("\n".join([runs, *warnings, *notes, *values]))


def finish(folder: Folder, stems: Collection[str], as_json: bool = False) -> None:
    """Write the report. Then end with a status that is not 0 if any of these entries failed, and name the first few."""
    failed = [f"{folder.title(stem)}: {folder.failure(stem)}" for stem in stems if "failure" in folder.entries[stem]]
    things = "points" if folder.kind == "scan" else "runs"
    problems = [f"{len(failed)} of {len(stems)} {things} failed", *failed[:MOST_NAMED]] if failed else []
    if folder.path:
        import matplotlib

        matplotlib.use("agg")  # the notebooks' figures need no screen
        click.echo("writing the report", err=True)
        if trouble := pipeline.write_report(folder):
            problems.append(trouble)
        else:
            click.echo(f"Report: {folder.file('report.html')}", err=as_json)
    if problems:
        raise RuntimeError(". ".join(problems))
