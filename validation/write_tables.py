"""Writes the tables of the manual's pages on validation and performance from the stored results.

python validation/write_tables.py
"""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

from malasd import schemes
from malasd.extrapolation.answers.prior import measured_share
from malasd.extrapolation.series import natural_size, powers_of
from panel import JUMPS, PANEL, PHASES, VISCOSITIES
from peers.standings import standings
from run_time_steps import SYSTEMS
from single_runs import stored_panel, tally

PAGES = [Path(__file__).parents[1] / f"docs/{name}.md" for name in ("validation", "performance")]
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
    rows = [["fluid", "N", "d", "true value", "from", "`rtol`", "converged", "held", "mean error", "worst"]]
    for name, count in tally(answers, "system").iterrows():
        own, system = answers[answers["system"] == name], PANEL[name].build()
        first = own.iloc[0]
        truth = "" if pd.isna(first["truth"]) else f"{first['truth']:.{6 if first['truth'] > 0.998 else 4}g}"
        described = [name, str(system.n), str(system.dim), truth, first["source"], f"{PANEL[name].rtol:g}"]
        rows.append([*described, *scores(count)])
    return markdown(rows)


def totals(answers: pd.DataFrame) -> str:
    rows = [["half", "converged", "held", "mean error", "worst", "share that held", "with no allowance"]]
    groups = {"near a change of phase": PHASES, "forces that jump": JUMPS, "viscosities": VISCOSITIES}
    parts = [(f"of those, {name}", answers[answers["system"].isin(group)]) for name, group in groups.items()]
    for name, own in [*answers.groupby("half", sort=False), *parts, ("both halves", answers)]:
        count, strict = (tally(each.assign(all=0), "all").iloc[0] for each in (own, own.assign(truth_stderr=0)))
        shares = (f"{each['held'] / each['kept']:.1%}" for each in (count, strict))
        rows.append([name, *scores(count), *shares])
    return markdown(rows)


def coverage_table(trials: pd.DataFrame) -> str:
    counts = tally(trials, ["trial", "system"])
    cells = (counts["held"].astype(str) + " of " + counts["kept"].astype(str)).unstack().fillna("")
    cells = cells.loc[trials["trial"].unique(), trials["system"].unique()]
    return markdown([["trial", *cells.columns], *([name, *row] for name, row in cells.iterrows())])


def steps_table(trials: pd.DataFrame) -> str:
    """The first two coefficients of each system's series, over their natural size, beside the width of the prior."""
    rows = [["system", "scheme", "powers", "first coefficient", "second coefficient", "width of its prior"]]
    for name, own in trials.groupby("system", sort=False):
        system, finest = SYSTEMS[name](), own.iloc[-1]
        scheme = schemes.find(finest["scheme"])
        powers = powers_of(system, scheme)[:2]
        x, y, error = own[["coarseness", "value", "stderr"]].to_numpy().T
        inverse = np.linalg.pinv(x[:, None] ** np.array([0, *powers]) / error[:, None])
        size = natural_size(finest["value"], 1, finest["einstein_share"])
        values, errors = inverse @ (y / error) / size, np.linalg.norm(inverse, axis=1) / size
        measured = [f"{values[k]:+.2f} ± {errors[k]:.2f}" for k in (1, 2)]
        width = measured_share(system, scheme, finest["contacts"] / system.scales.sharp)
        rows.append([name, f"`{scheme.name}`", f"{powers[0]:g}, {powers[1]:g}", *measured, f"{width:.2f}"])
    return markdown(rows)


def _seconds(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.{1 if value < 9.95 else 0}f}"


def race_table(results: dict) -> str:
    ours, theirs = standings(results)
    peers = theirs["seconds"].unstack()
    rows = [["system, particles", "value", "ours, compiled", "ours, whole command", "LAMMPS, estimated"]]
    rows[0] += ["GROMACS, estimated", "factor, compiled", "factor, whole command"]
    for name, own in ours.iterrows():
        compiled = f"{_seconds(own['seconds'])} ({_seconds(own['least'])} to {_seconds(own['most'])})"
        others = [own["command"], *peers.loc[name, ["LAMMPS", "GROMACS"]], *own[["times ours", "times our command"]]]
        rows.append([name, f"{own['value'].value:.3f}", compiled, *map(_seconds, others)])
    return markdown(rows)


def compilation_table(times: pd.DataFrame) -> str:
    rows = [["system", "case", "seconds", "seconds in release 0.7", "ratio"]]
    rows += [
        [kernel, case, f"{now:.2f}", f"{then:.2f}", f"{ratio:.2f}"] for kernel, case, then, now, ratio in times.values
    ]
    return markdown(rows)


def written() -> dict[Path, str]:
    """Each page, with each table under its marker made anew."""
    answers = stored_panel(DATA)
    tables = {"blind": panel_table(answers[answers["half"] == "blind"])}
    tables["totals"] = totals(answers)
    tables["coverage"] = coverage_table(pd.read_csv(DATA / "coverage.csv"))
    tables["steps"] = steps_table(pd.read_csv(DATA / "time_steps.csv"))
    tables["race"] = race_table(json.loads((DATA / "benchmark.json").read_text()))
    tables["compilation"] = compilation_table(pd.read_csv(DATA / "compilation.csv"))
    marked = re.compile(r"(<!-- (\w+) -->\n\n)(\|.*\n)*")
    return {page: marked.sub(lambda old: f"{old[1]}{tables[old[2]]}\n", page.read_text("utf-8")) for page in PAGES}


if __name__ == "__main__":
    for page, text in written().items():
        page.write_text(text, "utf-8")
