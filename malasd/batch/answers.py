"""`malasd diffusion` and `malasd viscosity`: one answer, or a scan."""

import functools
import json
from pathlib import Path
from typing import Any

import click

from malasd.common.version import __version__
from malasd.extrapolation.answers import Answer
from malasd.systems import System, read_table

from . import scans, terminal
from .folder import opened
from .grid import Values
from .inputs import descriptions
from .inputs.assignments import assign
from .inputs.values import number
from .points import Point, Scan
from .request import Request, quietly

IN_JSON = ("value", "stderr", "budget", "window", "steps", "scheme")


def find(command: str, out: Path | None, checkpoint: Path | None, executor: Any, as_json: bool, **flags: Any) -> None:
    """The command. On Ctrl-C it prints the values so far."""
    request, seed = Request.from_typed(flags), number("seed", flags["seed"])
    description, vary = terminal.one_system(flags["system"], flags["assignments"], flags["ranges"])
    name = descriptions.label(description)
    if checkpoint is not None and (out is not None or vary):
        raise ValueError("--checkpoint is for one answer alone: with --out, each point has its own in that folder")

    reader = functools.cache(read_table)

    def build(values: Values) -> System:
        return descriptions.build(assign(description, values), reader)

    def show(found: Scan | Answer) -> None:
        if isinstance(found, Answer):
            found = Scan([Point({}, first, request, found.seed, found, "; ".join(found.warnings))], request, found.seed)
        click.echo(_as_json(name, found) if as_json else _as_text(found))

    planned = scans.plan(build, vary, request, seed)
    first = planned[0][1]
    try:
        if out is None and not vary:
            terminal.introduce({name: first})
            with quietly():
                return show(request.answer(first, seed=seed, checkpoint=checkpoint, executor=executor))
        with opened(out, "scan", command) as folder:
            stems = scans.join(folder, planned, build, request, seed)
            folder.manifest["name"] = name
            terminal.introduce({folder.title(stem): folder.systems[stem] for stem in stems})
            show(scans.complete(folder, stems, request, executor))
            terminal.finish(folder, stems, as_json)
    except KeyboardInterrupt as interruption:
        if so_far := getattr(interruption, "scan", None) or getattr(interruption, "answer", None):
            show(so_far)
        raise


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
        place = {"point": point.values} if scan.names else {}
        for row in point.rows:
            record = {"species": row.species} | {name: getattr(row.answer, name, None) for name in IN_JSON}
            record |= (
                {"interval": row.answer.interval()} if row.answer else {"interval": None, "failure": point.failure}
            )
            record |= {"converged": not row.objections, "seed": point.seed, "warnings": row.objections + row.remarks}
            records.append(shared | place | record)
    return json.dumps(records if scan.names or len(records) > 1 else records[0], indent=1)
