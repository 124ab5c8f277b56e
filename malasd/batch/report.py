"""The report of a folder. Its words and its layout are in report.html.jinja; this gives it the numbers and figures."""

import datetime
import functools
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from malasd.common.version import __version__
from malasd.extrapolation.answers import Answer
from malasd.plots import LABELS
from malasd.runs.estimate import Estimate
from malasd.systems import System
from malasd.tuning import POOR_FIT

from . import figures, rows
from .folder import Folder
from .grid import describe
from .points import read_scan
from .rows import Row

SECTIONS = ("result", "system", "runs", "fits", "provenance", "files")
QUANTITIES = {"D": "self-diffusion coefficient", "eta": "shear viscosity"}
MOST_ILLUSTRATED = 8  # rows whose evidence is drawn


class Section(Markup):
    """A part of the report, which a notebook shows as HTML."""

    def _repr_html_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return "<a section of the report, in HTML>"


class Report:
    """What a folder holds, for a reader.

    Attributes:
        folder: That of a scan, a sweep or an analysis, or any that holds saved runs.
        scan: The `Scan`, if it is a scan's.
        rows: A `Row` for each place and species, in the order of the varied values.
        sections: Each of `SECTIONS`, in HTML.
    """

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.scan = read_scan(folder) if folder.kind == "scan" else None
        found = [row for point in self.scan.points for row in point.rows] if self.scan else rows.of_runs(folder)
        self.rows = sorted(found, key=lambda row: [(isinstance(v, str), v) for v in row.values.values()])
        self.symbol = self.scan.request.symbol if self.scan else "D"
        self.quantity = QUANTITIES[self.symbol]
        self.written = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC by malasd {__version__}"
        self.sections = {name: _rendered(name, self) for name in SECTIONS}

    def page(self) -> str:
        """The whole report, as one file of HTML that loads nothing."""
        return str(_template().page(f"{self.subject}: {self.quantity}", self.sections.values()))

    @property
    def subject(self) -> str:
        """The system, or how many there are."""
        if not self.scan:
            names = {row.name for row in self.rows}
            return names.pop() if len(names) == 1 else f"{len(names)} systems"
        formulas = dict.fromkeys(formula.text for formula in self.rows[0].system.formulas.values())
        name = self.folder.manifest.get("name") or " and ".join(formulas) or "free particles"
        return f"{name}, against {' and '.join(self.scan.names)}" if self.scan.names else name

    def curve(self) -> list[str]:
        """A picture of the values against a varied name, if they lie on one grid."""
        found = [row for row in self.rows if row.estimate and row.values]
        places = {(describe(row.values), row.series) for row in found}
        one_grid = len({tuple(row.values) for row in found}) == 1 and len(places) == len(found)
        if not one_grid or len({place for place, _ in places}) < 2:
            return []
        return figures.pictures(1, lambda axes: figures.curves(found, self.symbol, axes[0], hollow="do not quote"))

    def families(self) -> list[dict[str, System]]:
        """The systems whose potential is known, by their names, and grouped by their formulas."""
        groups: dict[str, dict[str, System]] = {}
        for row in self.rows:
            if row.study is None or rows.knows_potential(row.study.runs[0]):
                form = repr([(between, formula.text) for between, formula in row.system.formulas.items()])
                groups.setdefault(form, {})[row.name] = row.system
        return list(groups.values())

    def illustrated(self) -> list[Row]:
        """The rows whose evidence is drawn: first those that must not be quoted, then others spread evenly."""
        drawable = [row for row in self.rows if row.study]
        stride = math.ceil(len(drawable) / MOST_ILLUSTRATED) or 1
        chosen = sorted(drawable, key=lambda row: (not row.objections, drawable.index(row) % stride))
        return sorted(chosen[:MOST_ILLUSTRATED], key=drawable.index)

    def recorded(self, attribute: str) -> list[str]:
        """The values that the runs have of it, each once."""
        found = (run.data.attrs.get(attribute) for row in self.rows if row.study for run in row.study.runs)
        return list(dict.fromkeys(str(value) for value in found if value not in (None, "")))


def evidence(answers: list[Answer]) -> Section:
    """The tables of the runs and the fits behind some species' answers."""
    return _rendered("evidence", [rows.of_answer(answer, "", {}, answer.study.system) for answer in answers])


def out_of_date_page(text: str) -> str:
    """What stands for the report while its folder is changing."""
    return str(_template().page("Out of date", [_rendered("out_of_date", text)]))


def _potentials(systems: dict[str, System]) -> dict[str, list[str]]:
    """A picture of the first system's potential, and of the last one's if that differs."""
    first, last = list(systems)[0], list(systems)[-1]
    drawn = {name: figures.potential(systems[name]) for name in dict.fromkeys([first, last])}
    return {first: drawn[first]} if drawn[first] == drawn[last] else drawn


def _interval(estimate: Estimate) -> str:
    """The ends of the 95% interval, to two digits of its width."""
    low, high = estimate.interval()
    if not 0 < high - low < math.inf:
        return f"{low:.6g} to {high:.6g}"
    digits = math.floor(math.log10(max(-low, high))) - math.floor(math.log10(high - low)) + 2
    return f"{low:#.{digits}g} to {high:#.{digits}g}"


def _table(lines: Iterable[dict[str, object]]) -> Markup:
    """Without the columns that are empty."""
    cells = pd.DataFrame(list(lines), dtype=object)
    table = cells.astype(str).where(cells.notna(), "")
    table = table.loc[:, (table != "").any()].map(_text).rename(columns=_text)
    return Markup(table.to_html(index=False, border=0, escape=False, justify="left") if len(table) else "")


def _text(content: object) -> Markup:
    """Escaped. Each dollar sign stands alone, for the viewers that would take what lies between two for a formula."""
    return content if isinstance(content, Markup) else escape(content).replace("$", Markup("<span>$</span>"))


def _rendered(macro: str, argument: object) -> Section:
    template = _template()
    return Section(template.section(getattr(template, macro)(argument)))


@functools.cache
def _template() -> Any:
    """Its macros, as functions."""
    environment = jinja2.Environment(
        autoescape=True, finalize=_text, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"table": _table, "interval": _interval, "from_json": json.loads, "potentials": _potentials}
    environment.add_extension("jinja2.ext.do")
    source = Path(__file__).with_name("report.html.jinja").read_text("utf-8")
    names = {"POOR_FIT": POOR_FIT, "APART": rows.APART, "LABELS": LABELS, "figures": figures}
    return environment.from_string(source, names).module
