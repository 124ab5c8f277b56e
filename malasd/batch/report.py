"""What the report of a sweep says, for its notebook and for the terminal."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .. import exact
from ..errors import ReliabilityWarning
from ..extrapolation.study import FORMULAS, Study

Studies = list[tuple[str, Study]]


def exact_value(study: Study, **options: Any) -> float | None:
    """None where there is no exact value, or where the solver cannot resolve the potential."""
    try:
        return exact.self_diffusion(study.system, **options)
    except ValueError:
        return None


def _title(name: str, part: Study) -> str:
    return f"{name}: {species}" if (species := part.runs[0].species) else name


def tabulate(studies: Studies) -> tuple[pd.DataFrame, list[str]]:
    """A row of text for each run and extrapolation, and each species of a mixture; and every warning."""
    rows, notes = [], []
    for name, study in ((_title(name, part), part) for name, whole in studies for part in whole.parts):
        doubts = [f"at dt = {run.dt:g}, {message}" for run in study.runs for message in run.warnings]
        for run in study.runs:
            found = run.estimates()
            rate = f"{found['rejection_rate'].value:.3g}"
            rows.append([name, study.scheme, f"{run.dt:g}", *(str(found[formula]) for formula in FORMULAS), rate])
        if len(study.runs) > 1:
            with warnings.catch_warnings(record=True, action="always", category=ReliabilityWarning) as caught:
                fits = [study.extrapolate(formula, species=study.runs[0].species) for formula in FORMULAS]
            rows.append([name, study.scheme, "0 (fit)", *map(str, fits), ""])
            doubts += [str(warning.message) for warning in caught or []]
            doubts += [f"the {f} fit has {fit.method}" for f, fit in zip(FORMULAS, fits, strict=True) if fit.dropped]
        if (value := exact_value(study)) is not None:
            rows.append([name, study.scheme, "0 (exact)", f"{value:.6g}", f"{value:.6g}", ""])
        notes += [f"{name}, {study.scheme}: {doubt}" for doubt in dict.fromkeys(doubts)]
    return pd.DataFrame(rows, columns=["system", "scheme", "dt", "Einstein", "Green-Kubo", "rejection rate"]), notes


def as_text(studies: Studies) -> str:
    table, notes = tabulate(studies)
    return "\n".join([table.to_string(index=False)] * (len(table) > 0) + [f"warning: {note}" for note in notes])


def as_html(table: pd.DataFrame) -> str:
    """Escaped, and marked so that MathJax leaves a name with dollars alone."""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{table.to_html(index=False).replace("$", "<span>$</span>")}</div>'
    )


def draw(name: str, study: Study) -> Any:
    """D against dt with the exact values where there are some, and the rejection rate. A figure for each species."""
    from .. import plots

    if len(study.parts) > 1:
        return np.array([draw(name, part) for part in study.parts])
    axes = plots.panels(3)
    study.plot(axes[:2])
    if (value := exact_value(study)) is not None:
        axes[0].axhline(value, color=plots.COLOURS["exact"], ls="--", lw=1, label="exact at 0")
        axes[1].axhline(value, color=plots.COLOURS["exact"], ls="--", lw=1)
        plots.legend(axes[0])
    rates = [run.rejection_rate for run in study.runs]
    plots.points(axes[2], study.dt, rates)
    axes[2].set(xlabel=plots.DT, ylabel="rejection rate")
    if study.scheme in ("mala", "tamed", "hmc") and all(rate.value > 0 for rate in rates):
        axes[2].loglog(
            study.dt, np.minimum(rates[0].value * (study.dt / study.dt[0]) ** 1.5, 1), "k--", lw=1, label="slope 3/2"
        )
        axes[2].tick_params(axis="x", which="minor", labelrotation=45, labelsize=7)
        plots.legend(axes[2])
    axes[0].figure.suptitle(_title(name[:120], study), parse_math=False)
    return axes
