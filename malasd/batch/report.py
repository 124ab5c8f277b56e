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
from malasd.extrapolation.series import POOR_FIT
from malasd.runs.estimate import Estimate
from malasd.systems import System

from . import rows
from .folder import Folder
from .points import column, read_scan
from .rows import Row

SECTIONS = ("result", "system", "runs", "fits", "provenance", "files")
MOST_ILLUSTRATED = 8  # rows whose evidence is drawn
MOST_POTENTIALS = 4  # of one form, drawn

Item = TypeVar("Item")
Cells = dict[str, object]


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
        """The system, or the folder if it has several."""
        names = {row.name for row in self.rows}
        if self.scan:
            formulas = [formula.text for formula in self.rows[0].system.formulas.values()]
            name = self.folder.manifest.get("name") or " and ".join(dict.fromkeys(formulas)) or "free particles"
            return f"{name}, against {' and '.join(self.scan.names)}" if self.scan.names else name
        return (
            names.pop() if len(names) == 1 else f"{len(names)} systems in {Path(self.folder.path or '').resolve().name}"
        )

    def curve(self) -> str | None:
        """A picture of the values against a varied name, if they form curves."""
        from . import figures

        if self.scan:
            table, names = self.scan.table(), list(map(column, self.scan.names))
        else:
            table = rows.limit_table(self.rows).rename(columns={"trusted": "converged"})
            names = [*table.columns[len(rows.LIMIT_COLUMNS) :], "scheme"]
        table = table.dropna(subset="value")
        on_one_grid = table[names].notna().all(axis=None) and not table.duplicated([*names, "species"]).any()
        x = max(names[: None if self.scan else -1], key=lambda name: table[name].nunique(), default=None)
        if x is None or not on_one_grid or table[x].nunique() < 2:
            return None
        return figures.pictures(1, lambda axes: figures.curves(table, names, self.symbol, x, axes[0], "do not quote"))[
            0
        ]

    def families(self) -> list[dict[str, Any]]:
        """The systems whose potential is known, grouped by their formulas, with pictures of a few that differ."""
        from . import figures

        groups: dict[str, dict[str, System]] = {}
        for row in self.rows:
            if row.study is None or rows.knows_potential(row.study.runs[0]):
                form = repr([(role, formula.text) for role, formula in row.system.formulas.items()])
                groups.setdefault(form, {})[row.name] = row.system
        families = []
        for systems in groups.values():
            distinct = {_potential(system): name for name, system in reversed(systems.items())}
            drawn = _spread(list(distinct.values())[::-1], MOST_POTENTIALS)
            pictures = {name: figures.pictures(1, lambda axes, s=systems[name]: s.plot(axes[0]))[0] for name in drawn}
            formulas = [(role, each, figures.typeset(each)) for role, each in systems[drawn[0]].formulas.items()]
            cells = [{"system": name} | _arguments(system) for name, system in systems.items()]
            families.append({"systems": systems, "formulas": formulas, "cells": cells, "pictures": pictures})
        return families

    def illustrated(self) -> dict[Row, list[str]]:
        """Pictures of the evidence for some rows: first those that must not be quoted, then others spread evenly."""
        from . import figures

        def pictures(row: Row) -> list[str]:
            if answer := row.answer:
                return figures.pictures(2, lambda axes: (answer.plot(axes[0]), answer.plot_window(axes[1])))
            return figures.pictures(3, functools.partial(figures.runs_to_zero, row.study, row.exact))

        drawable = [row for row in self.rows if row.fits or (row.study and len(row.study.runs) == 1)]
        chosen = _spread([row for row in drawable if row.objections], MOST_ILLUSTRATED)
        chosen += _spread([row for row in drawable if not row.objections], MOST_ILLUSTRATED - len(chosen))
        return {row: pictures(row) for row in drawable if row in chosen}

    def recorded(self, attribute: str) -> list[str]:
        """The values that the runs have of it, each once."""
        found = (run.data.attrs.get(attribute) for row in self.rows if row.study for run in row.study.runs)
        return list(dict.fromkeys(str(value) for value in found if value not in (None, "")))

    def links(self) -> list[tuple[str, str, str | None]]:
        """For each result that is there: its title, its file, and its notebook."""
        if not self.folder.kind:
            return [(file.stem, file.name, None) for file in sorted(Path(self.folder.path or "").glob("*.nc"))]
        titles = (
            [point.label for point in self.scan.points] if self.scan else map(rows.title, self.folder.entries.values())
        )
        listed = zip(titles, self.folder.entries, strict=True)
        return [(title, f"{stem}.nc", self.folder.notebook(stem)) for title, stem in listed if self.folder.result(stem)]


def evidence(answers: list[Answer]) -> Section:
    """The tables of the runs and the fits behind some species' answers."""
    return _rendered("evidence", [rows.of_answer(answer, "", {}, answer.study.system) for answer in answers])


def out_of_date_page(text: str) -> str:
    """What stands for the report while its folder is changing."""
    return str(_template().page("Out of date", [_rendered("out_of_date", text)]))


def _run_cells(row: Row) -> list[Cells]:
    found = []
    for k, run in enumerate(row.study.runs):
        if row.answer:
            cells: Cells = {"value": row.answer.estimates[k]}
        else:
            lags = rows.row(run)
            cells = {
                **rows.run_cells(run.estimates()),
                "window": "{window_start:.3g} to {window_stop:.3g}".format(**lags),
            }
        found.append({"": row.title, "dt": f"{run.dt:g}", **cells, "time": f"{run.time:.4g}", "replicas": run.replicas})
    return found


def _fit_cells(row: Row) -> list[Cells]:
    found = []
    for formula, fit in row.fits.items():
        cells: Cells = {"": row.title}
        if row.answer:
            cells |= {"scheme": row.answer.scheme, "window": "{:.3g} to {:.3g}".format(*row.answer.window or (0, 0))}
            cells |= {
                f"error of {source.replace('_', ' ')}": f"{error:.2g}" for source, error in row.answer.budget.items()
            }
        else:
            cells |= {"formula": next(iter(rows.run_cells({formula: fit}))), "D at dt = 0": fit}
            cells["quoted"] = "yes" if fit is row.estimate else "no"
        poor = " (poor)" if fit.p_value < POOR_FIT else ""
        cells["p-value"] = f"{fit.p_value:.2g}{poor}" if fit.fit_dof else "too few steps to test"
        cells["powers of dt"] = ", ".join(f"{power:g}" for power in fit.powers)
        found.append(cells | {"steps used": len(fit.used), "left out": ", ".join(f"{dt:g}" for dt in fit.dropped)})
    return found


def _arguments(system: System) -> Cells:
    def by_role(words: dict[str, Any]) -> str:
        alike = len(set(words.values())) == 1
        return next(iter(words.values())) if alike else ", ".join(f"{role}: {word}" for role, word in words.items())

    return {
        "particles": system.n,
        "species": ", ".join(f"{n} {name} (mobility {system.mobility[name]:g})" for name, n in system.species.items()),
        "dimensions": system.dim,
        "box": f"{system.length:.6g}",
        "density": f"{system.n / system.length**system.dim:.6g}" if system.n > 1 else "",
        "β": f"{system.beta:.6g}",
        "parameters": ", ".join(f"{name} = {value:.6g}" for name, value in system.parameters.items()),
        "cut-off": by_role({role: f"{cutoff:.6g}" for role, cutoff in system.cutoffs.items()}),
        "shift": by_role(dict(getattr(system, "shifts", {}))),
        "potential at the cut-off": by_role(
            {role: f"{cut.energy:.2g} kT" for role, cut in getattr(system, "truncations", {}).items() if cut.matters}
        ),
    }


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


def _table(lines: Iterable[Cells]) -> Markup:
    """Without the columns that are empty."""
    table = pd.DataFrame(list(lines), dtype=object).fillna("").astype(str)
    table = table.loc[:, (table != "").any()].map(_text)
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
    environment.filters |= {"run_cells": _run_cells, "fit_cells": _fit_cells}
    source = Path(__file__).with_name("report.html.jinja").read_text("utf-8")
    return environment.from_string(source, {"POOR_FIT": POOR_FIT, "APART": rows.APART}).module
