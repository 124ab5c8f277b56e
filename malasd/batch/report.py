"""What a folder of results has to say, in report.ipynb and in the terminal."""

from pathlib import Path

import pandas as pd

from malasd.common.atomic import Filename

from .folder import gather, read_manifest, varied_in
from .reports import ScanReport, SweepReport, limits
from .reports.limits import Limit, Studies
from .scans.folder import ScanFolder

HEADINGS = ["system", "scheme", "dt", "Einstein", "Green-Kubo", "rejection rate"]


def of_folder(folder: Filename) -> ScanReport | SweepReport:
    """The report of a scan's folder, of a sweep's, or of any that holds saved runs and studies."""
    folder = Path(folder)
    if (store := ScanFolder(folder)).manifest:
        return ScanReport(store)
    studies, missing = gather(folder)
    commands = (read_manifest(folder) or {}).get("commands", [])
    return SweepReport(folder, limits.of_studies(studies), missing, varied_in(folder), commands)


def tabulate(studies: Studies) -> tuple[pd.DataFrame, list[str]]:
    """A row of text for each run and extrapolation, and each species of a mixture; and every warning."""
    found = limits.of_studies(studies)
    return _table(found), _warnings(found)


def _table(found: list[Limit]) -> pd.DataFrame:
    rows = []
    for limit in found:
        head = [limit.title, limit.study.scheme]
        rows += [[*head, f"{run.dt:g}", *limits.as_words(run.estimates())] for run in limit.study.runs]
        if limit.fits:
            rows.append([*head, "0 (fit)", *limits.as_words(limit.fits)])
        if limit.exact is not None:
            rows.append([*head, "0 (exact)", f"{limit.exact:.6g}", f"{limit.exact:.6g}", ""])
    return pd.DataFrame(rows, columns=HEADINGS)


def _warnings(found: list[Limit]) -> list[str]:
    return [f"{limit.title}, {limit.study.scheme}: {doubt}" for limit in found for doubt in limit.warnings]


def as_text(studies: Studies) -> str:
    """The runs, their fits and warnings, and the value to quote for each system, for a terminal."""
    found = limits.of_studies(studies)
    if not found:
        return ""
    table = _table(found)
    lines = [table.loc[:, (table != "").any()].to_string(index=False)]
    lines += [f"warning: {warning}" for warning in _warnings(found)]
    lines += [f"note: {note}" for note in dict.fromkeys(note for limit in found for note in limit.notes)]
    for limit in found:
        if limit.value is not None:
            verdict = "" if limit.trusted else " (not to be trusted: see the warnings)"
            lines.append(f"{limit.title}, {limit.study.scheme}: at dt = 0, D = {limit.value}{verdict}")
    return "\n".join(lines)
