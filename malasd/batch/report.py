"""The report of a folder. Its words and its layout are in report.html.jinja; this gives it the numbers and figures."""

import datetime
import functools
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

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
from .grid import describe, longest
from .points import read_scan
from .rows import Row

SECTIONS = ("result", "system", "runs", "fits", "provenance", "files")
MOST_ILLUSTRATED = 8  # rows whose evidence is drawn
MOST_POTENTIALS = 4  # of one form, drawn

Item = TypeVar("Item")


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
        missing: A line for each run of a sweep that failed or is not finished.
    """

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.scan = read_scan(folder) if folder.kind == "scan" else None
        found = rows.of_scan(self.scan) if self.scan else rows.of_runs(folder)
        self.rows = sorted(found, key=lambda row: [(isinstance(v, str), v) for v in row.values.values()])
        unfinished = [stem for stem in folder.entries if not self.scan and not folder.result(stem)]
        self.missing = [f"{rows.title(folder.entries[stem])}: {folder.failure(stem)}" for stem in unfinished]
        self.symbol = self.scan.request.symbol if self.scan else "D"
        self.quantity = self.scan.request.title if self.scan else "self-diffusion coefficient"
        self.written = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC by malasd {__version__}"
        self._sections: dict[str, Section] = {}

    def section(self, name: str) -> Section:
        """One of `SECTIONS`."""
        if name not in self._sections:
            self._sections[name] = _rendered(name, self)
        return self._sections[name]

    def page(self) -> str:
        """The whole report, as one file of HTML that loads nothing."""
        return str(_template().page(f"{self.subject}: {self.quantity}", [self.section(name) for name in SECTIONS]))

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
        marks = [
            figures.Mark(row.values, row.series, row.estimate, not row.objections)
            for row in self.rows
            if row.estimate and row.values
        ]
        places = {(describe(mark.values), mark.series) for mark in marks}
        one_grid = len({tuple(mark.values) for mark in marks}) == 1 and len(places) == len(marks)
        if not one_grid or len({place for place, _ in places}) < 2:
            return []
        x = longest(mark.values for mark in marks)
        return [figures.picture(lambda ax: figures.curves(marks, x, self.symbol, ax, "do not quote"))]

    def families(self) -> list[dict[str, Any]]:
        """The systems whose potential is known, grouped by their formulas, with pictures of a few that differ."""
        groups: dict[str, dict[str, System]] = {}
        for row in self.rows:
            if row.study is None or rows.knows_potential(row.study.runs[0]):
                form = repr([(role, formula.text) for role, formula in row.system.formulas.items()])
                groups.setdefault(form, {})[row.name] = row.system
        families = []
        for systems in groups.values():
            distinct = {_potential(system): name for name, system in reversed(systems.items())}
            drawn = _spread(list(distinct.values())[::-1], MOST_POTENTIALS)
            pictures = {name: figures.picture(systems[name].plot) for name in drawn}
            formulas = [(role, each, figures.typeset(each)) for role, each in systems[drawn[0]].formulas.items()]
            families.append({"systems": systems, "formulas": formulas, "pictures": pictures})
        return families

    def illustrated(self) -> dict[Row, list[str]]:
        """Pictures of the evidence for some rows: first those that must not be quoted, then others spread evenly."""

        def pictures(row: Row) -> list[str]:
            if answer := row.answer:
                return figures.pictures(2, lambda axes: (answer.plot(axes[0]), answer.plot_window(axes[1])))
            if not row.fits:
                return [figures.picture(functools.partial(figures.window, row.study))]
            return figures.pictures(3, functools.partial(figures.runs_to_zero, row.study, row.exact))

        drawable = [row for row in self.rows if row.study]
        chosen = _spread([row for row in drawable if row.objections], MOST_ILLUSTRATED)
        chosen += _spread([row for row in drawable if not row.objections], MOST_ILLUSTRATED - len(chosen))
        return {row: pictures(row) for row in drawable if row in chosen}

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


def _potential(system: System) -> str:
    """Equal for systems that give the same picture."""
    tables = [formula.table for formula in system.formulas.values()]
    return repr([system.parameters, system.cutoffs, getattr(system, "shifts", {}), tables])


def _spread(items: Sequence[Item], most: int) -> list[Item]:
    """At `most` so many of them, from the first to the last."""
    count = min(most, len(items))
    return [items[round(k * (len(items) - 1) / max(count - 1, 1))] for k in range(count)]


def _interval(estimate: Estimate) -> str:
    """The ends of the 95% interval, to two digits of its width."""
    low, high = estimate.interval()
    if not 0 < high - low < math.inf:
        return f"{low:.6g} to {high:.6g}"
    digits = math.floor(math.log10(max(-low, high))) - math.floor(math.log10(high - low)) + 2
    return f"{low:#.{digits}g} to {high:#.{digits}g}"


def _table(lines: Iterable[dict[str, object]]) -> Markup:
    """Without the columns that are empty."""
    table = pd.DataFrame(list(lines), dtype=object).fillna("").astype(str)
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
    environment.filters |= {"table": _table, "interval": _interval, "from_json": json.loads}
    environment.add_extension("jinja2.ext.do")
    source = Path(__file__).with_name("report.html.jinja").read_text("utf-8")
    return environment.from_string(source, {"POOR_FIT": POOR_FIT, "APART": rows.APART, "LABELS": LABELS}).module
