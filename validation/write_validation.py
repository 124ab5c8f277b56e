"""Writes the tables of docs/validation.md from the stored results: python validation/write_validation.py"""

import re
from pathlib import Path

import pandas as pd

from panel import PANEL
from single_runs import stored_panel, tally

PAGE = Path(__file__).parents[1] / "docs/validation.md"
DATA = Path(__file__).parent / "results"


def markdown(rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def scores(count: pd.Series) -> list[str]:
    converged = f"{count['kept']:.0f} of {count['runs']:.0f}"
    if not count["kept"]:
        return [converged, "", "", ""]
    return [converged, f"{count['held']:.0f}", f"{count['mean']:+.2f}", f"{count['worst']:.1f}"]


def panel_table(answers: pd.DataFrame) -> str:
    rows = [["fluid", "N", "d", "true D", "from", "`rtol`", "converged", "held", "mean error", "worst", "seconds"]]
    for name, count in tally(answers, "system").iterrows():
        own, system = answers[answers["system"] == name], PANEL[name].build()
        first = own.iloc[0]
        truth = "" if pd.isna(first["truth"]) else f"{first['truth']:.{6 if first['truth'] > 0.998 else 4}g}"
        described = [name, str(system.n), str(system.dim), truth, first["source"], f"{PANEL[name].rtol:g}"]
        rows.append([*described, *scores(count), f"{own['seconds'].median():.1f}"])
    return markdown(rows)


def totals(answers: pd.DataFrame) -> str:
    rows = [["half", "converged", "held", "mean error", "worst", "share that held", "with no allowance"]]
    for name, own in [*answers.groupby("half", sort=False), ("both", answers)]:
        count, strict = (tally(each.assign(all=0), "all").iloc[0] for each in (own, own.assign(truth_stderr=0)))
        shares = (f"{each['held'] / each['kept']:.1%}" for each in (count, strict))
        rows.append([name, *scores(count), *shares])
    return markdown(rows)


def coverage_table(trials: pd.DataFrame) -> str:
    counts = tally(trials, ["trial", "system"])
    cells = (counts["held"].astype(str) + " of " + counts["kept"].astype(str)).unstack(sort=False).fillna("")
    return markdown([["trial", *cells.columns], *([name, *row] for name, row in cells.iterrows())])


def written() -> str:
    """The page, with each table under its marker made anew."""
    answers, page = stored_panel(DATA), PAGE.read_text("utf-8")
    tables = {half: panel_table(own) for half, own in answers.groupby("half")}
    tables |= {"totals": totals(answers), "coverage": coverage_table(pd.read_csv(DATA / "coverage.csv"))}
    for name, table in tables.items():
        page = re.sub(rf"(<!-- {name} -->\n\n)(\|.*\n)*", rf"\g<1>{table}\n", page)
    return page


if __name__ == "__main__":
    PAGE.write_text(written(), "utf-8")
