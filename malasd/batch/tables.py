"""A folder as tables: summary.csv and extrapolated.csv."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from malasd.common.text import spreadsheet_cell
from malasd.extrapolation import study

from .folder import Folder
from .grid import Values
from .points import read_scan
from .rows import Row

STALE = "out of date: a calculation was changing this row"
RUN_COLUMNS = ["system", "scheme", "dt", "einstein", "einstein_stderr", "green_kubo", "green_kubo_stderr"]
RUN_COLUMNS += ["rejection_rate"]
LIMIT_COLUMNS = ["system", "scheme", "species", "value", "stderr", "low", "high", "trusted", "formula"]
LIMIT_COLUMNS += ["einstein", "einstein_stderr", "green_kubo", "green_kubo_stderr", "exact"]
LIMIT_COLUMNS += ["time_steps", "chi2", "degrees_of_freedom", "warnings"]
TAKEN = {*RUN_COLUMNS, *LIMIT_COLUMNS, "mean_energy", "cutoff", "time", "replicas", "seed"}

Line = tuple[dict[str, Any], Values]  # its results, and the values of what is varied


def summary(folder: Folder, pending: Collection[str] = ()) -> pd.DataFrame:
    """A line for each result and species. Those of `pending` entries say that they are out of date."""
    if folder.kind == "scan":
        scan = read_scan(folder)
        stale = [stem in pending for stem, point in zip(folder.entries, scan.points, strict=True) for _ in point.rows]
        table = scan.table()
        return table.assign(warnings=table["warnings"].mask(stale, STALE))
    studies: dict[tuple[str, str], list[Line]] = {}
    for stem, entry in folder.entries.items():
        parts = folder.result(stem).parts if folder.result(stem) else []
        place = {name: entry[name] for name in ("system", "scheme", "dt")}
        for cells in [{"warnings": STALE}] if stem in pending else map(study.row, parts):
            studies.setdefault((entry["system"], entry["scheme"]), []).append((place | cells, entry["values"]))
    lines = [line for lines in studies.values() for line in sorted(lines, key=lambda line: line[0]["dt"])]
    return _table(lines, RUN_COLUMNS)


def extrapolated(rows: list[Row] | None) -> pd.DataFrame:
    """A line for each row of a sweep or an analysis. With None, one line that says that it is out of date."""
    if rows is None:
        return _table([({"warnings": STALE}, {})], LIMIT_COLUMNS)
    return _table([(_limit_cells(row), row.values) for row in rows], LIMIT_COLUMNS)


def _limit_cells(row: Row) -> dict[str, Any]:
    cells: dict[str, Any] = {"system": row.name, "scheme": row.study.scheme, "species": row.species}
    cells |= {"trusted": not row.objections, "exact": row.exact, "warnings": "; ".join(row.objections)}
    for formula, fit in row.fits.items():
        cells |= {formula: fit.value, f"{formula}_stderr": fit.stderr}
        if fit is row.estimate:
            low, high = fit.interval()
            cells |= {"value": fit.value, "stderr": fit.stderr, "low": low, "high": high, "formula": formula}
            cells |= {"time_steps": len(fit.used), "chi2": fit.chi2, "degrees_of_freedom": fit.fit_dof}
    return cells


def _table(lines: list[Line], first: list[str]) -> pd.DataFrame:
    """With the columns `first`, then any other results, then the varied names, under headings that no result has."""
    results = pd.DataFrame([cells for cells, _ in lines])
    varied = pd.DataFrame([values for _, values in lines])
    results = results.reindex(columns=list(dict.fromkeys([*first, *results.columns])))
    return results.join(varied.rename(columns=lambda name: f"varied.{name}" if name in TAKEN else name))


def as_csv(table: pd.DataFrame) -> bytes:
    """In UTF-8. A spreadsheet shows its text as text."""
    safe = table.map(lambda cell: spreadsheet_cell(cell) if isinstance(cell, str) else cell)
    return safe.rename(columns=spreadsheet_cell).to_csv(index=False, lineterminator="\n").encode()
