"""How a `Run` prints, in a terminal and in a notebook."""

import html
import math
from typing import Any, NamedTuple

from malasd.common.errors import Doubt

from .doubts import rough_green_kubo

LABELS = {"einstein": "D by Einstein", "green_kubo": "D by Green-Kubo"}


class Line(NamedTuple):
    label: str
    value: str
    note: str = ""


def rough(run: Any) -> Doubt | None:
    """A warning for Green-Kubo alone, if the run of one species has no other."""
    doubt = None if run.warnings else rough_green_kubo(run.estimate("green_kubo"), run.estimate("einstein").value)
    return doubt and doubt.about(run.species)


def _title(run: Any) -> str:
    step = "dt unknown" if math.isnan(run.dt) else f"dt = {run.dt:g}"
    seed = "" if run.seed is None else f", seed {run.seed}"
    return f"{run.scheme}, {step}: {run.replicas} replicas for a time of {run.time:g}{seed}"


def _lines(run: Any) -> list[Line]:
    lines = []
    for key, estimate in run.estimates().items():
        name, _, species = key.partition(" ")
        label = LABELS.get(name, name.replace("_", " "))
        note = estimate.method
        if name == "green_kubo" and rough(run.of(species or None)):
            note += "; too rough to use"
        lines.append(Line(f"{label}, {species}" if species else label, str(estimate), note))
    lines += [Line("note", note) for note in run.notes]
    return lines + [Line("warning", doubt) for doubt in run.warnings]


def as_text(run: Any) -> str:
    rows = (f"  {line.label:16} {line.value:22} {line.note}".rstrip() for line in _lines(run))
    return "\n".join([_title(run), *rows])


def as_html(run: Any) -> str:
    rows = ""
    for line in _lines(run):
        cells = "".join(f'<td style="text-align:left">{html.escape(text)}</td>' for text in line)
        rows += f"<tr>{cells}</tr>"
    return f"<p>{html.escape(_title(run))}</p><table>{rows}</table>"
