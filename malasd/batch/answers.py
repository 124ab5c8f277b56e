"""The answers of a scan, presented: for a terminal, as JSON, and as a notebook for each point and a report."""

import dataclasses
import json
from collections.abc import Callable
from typing import Any

from malasd.common.atomic import Filename
from malasd.common.version import __version__
from malasd.extrapolation.answers import Answer
from malasd.systems import System

from . import notebooks
from .loading import load
from .scans import Point, Request, Scan
from .scans.folder import ScanFolder


def as_text(scan: Scan) -> str:
    """A table and its warnings. If nothing is varied, each species' full report."""
    if scan.names:
        return "\n".join([repr(scan), *(f"warning: {doubt}" for doubt in scan.warnings)])
    return "\n\n".join(part.report() for part in scan.parts(scan.points[0])) or "There is no answer yet."


def as_json(name: str, scan: Scan) -> str:
    """An object for each point and species. They are in a list, unless nothing is varied and there is only one."""
    shared = {"system": name, "quantity": scan.request.quantity, "rtol": scan.request.rtol, "version": __version__}
    records = []
    for point in scan.points:
        failed = {"value": None, "converged": False, "seed": point.seed, "failure": point.failure}
        place = {"point": point.values} if scan.names else {}
        records += [shared | place | record for record in list(map(_record, scan.parts(point))) or [failed]]
    return json.dumps(records if scan.names or len(records) > 1 else records[0], indent=1)


def _record(answer: Answer) -> dict[str, Any]:
    names = ("species", "value", "stderr", "converged", "budget", "window", "steps", "scheme", "seed", "warnings")
    record = {name: getattr(answer, name) for name in names} | {"interval": answer.interval()}
    if answer.study is None:  # JSON has no NaN
        record |= dict.fromkeys(("value", "stderr", "interval"))
    return record


def failures(scan: Scan) -> list[str]:
    """A line for each point that has no answer."""
    return [": ".join(filter(None, [point.label, point.failure])) for point in scan.points if point.answer is None]


def write_evidence(store: ScanFolder, scan: Scan, say: Callable[[str], None]) -> None:
    """Run diffusion.ipynb on each answer of `scan` that has no notebook yet, and then report.ipynb."""
    with notebooks.results_safe(store.path, failures(scan)), notebooks.Kernel(store.path) as kernel:
        say("writing the notebooks and the report")
        for point in scan.points:
            notebook = store.file(point.values, ".ipynb")
            if point.answer is not None and not notebook.exists():
                kernel.execute("diffusion.ipynb", _parameters(store, point), notebook.name)
        notebooks.write_report(kernel)


def _parameters(store: ScanFolder, point: Point) -> dict[str, object]:
    """Those that compute the answer. With `saved` among them, the notebook reads it instead."""
    name = ", ".join(filter(None, [store.manifest["name"], point.label]))
    request = dataclasses.asdict(store.request_at(point.values))
    request["species"] = list(request["species"]) if request["species"] else None
    system = notebooks.as_parameter(name, point.system)
    return {"system": system, **request, "seed": point.seed, "saved": store.file(point.values, ".nc").name}


def load_for(system: System, request: Request, path: Filename) -> Answer:
    """A saved answer, which must be that of this system and quantity: a notebook shows them side by side."""
    answer = load(path)
    if not isinstance(answer, Answer) or answer.quantity != request.quantity:
        raise ValueError(f"{path} holds no answer for the {request.title}")
    if answer.study.system != system:
        raise ValueError(f"{path} holds the answer for another system, {answer.study.system!r}: give that as system")
    return answer
