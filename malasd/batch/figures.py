"""The figures of a scan and of a report."""

import base64
import io
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from malasd import plots
from malasd.common import checks
from malasd.extrapolation import Study
from malasd.systems.formulas.expressions import latex
from malasd.systems.formulas.parser import Formula

from .grid import describe

# Seven colours and six markers, so that 42 curves differ. None is the blue or orange of a formula.
COLOURS = ("#332288", "#CC6677", "#117733", "#999933", "#AA4499", "#44AA99", "#882255")
MARKERS = "os^Dvp"
PANEL_INCHES = (4.2, 3.1)  # its labels can still be read at a phone's width
ABOVE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2}  # a legend there hides no data
LONGEST_TYPESET = 400  # characters of a formula


def curves(
    table: pd.DataFrame,
    names: list[str],
    symbol: str,
    x: str | None = None,
    ax: Axes | None = None,
    doubted: str = "not converged",
) -> Axes:
    """Draw a tidy table, with a curve for each species and each combination of the names other than `x`.

    Args:
        table: With the columns `names`, `species`, `value`, `low`, `high` and `converged`.
        names: The columns that tell its rows apart.
        symbol: Of the value, for the vertical axis.
        x: One of `names`. By default the one with the most values.
        ax: Where to draw. By default a new figure.
        doubted: What the legend calls the rows that are not `converged`, which are drawn hollow.
    """
    if not names:
        raise ValueError("nothing is varied in this scan: plot its answer instead")
    x = max(names, key=lambda name: table[name].nunique()) if x is None else checks.choice("name", x, names)
    axes: Axes = plots.panels(1, ax)
    others = [name for name in names if name != x and table[name].nunique() > 1]
    table = table.dropna(subset="value")
    groups: dict[str, list[int]] = {}
    for index, row in zip(table.index, table.to_dict("records"), strict=True):
        species = row["species"] if isinstance(row["species"], str) else ""
        words = filter(None, [species, describe({name: row[name] for name in others})])
        groups.setdefault(", ".join(words), []).append(index)

    keys = {}  # of the legend; handed over with their labels, since Matplotlib drops one that starts with "_"
    for (label, rows), colour, marker in zip(groups.items(), cycle(COLOURS), cycle(MARKERS)):
        _curve(axes, table.loc[rows], x, colour, marker)
        if label:
            keys[_literal(label)] = Line2D([], [], color=colour, marker=marker, markersize=5, linewidth=1)
    if not table["converged"].all():
        keys[doubted] = Line2D([], [], color="0.3", marker="o", markerfacecolor="white", linestyle="none")
    if keys:
        plots.legend(axes, handles=list(keys.values()), labels=list(keys), **ABOVE)
    axes.set(xlabel=_literal(x), ylabel=f"{symbol}, with its 95% interval")
    return axes


def _curve(ax: Axes, rows: pd.DataFrame, x: str, colour: str, marker: str) -> None:
    """A line joins the converged points, if `x` is a number."""
    if pd.api.types.is_numeric_dtype(rows[x]):
        rows = rows.sort_values(x)
        sound = rows[rows["converged"]]
        ax.plot(sound[x], sound["value"], color=colour, linewidth=1, alpha=0.6)
    else:
        rows = rows.assign(**{x: [_literal(str(value)) for value in rows[x]]})
    for converged, part in rows.groupby("converged"):
        bars = [part["value"] - part["low"], part["high"] - part["value"]]
        fill = colour if converged else "white"
        ax.errorbar(part[x].tolist(), part["value"], bars, fmt=marker, color=colour, mfc=fill, ms=5, lw=1, capsize=2)


def _literal(text: str) -> str:
    """Matplotlib would read what lies between dollar signs as a formula."""
    return text.replace("$", r"\$")


def pictures(count: int, draw: Callable[[list[Axes]], object]) -> list[str]:
    """So many panels, each as the address of an image of its own, which a narrow page puts under each other."""
    with mpl.rc_context(plots.STYLE):
        figures = [Figure(PANEL_INCHES) for _ in range(count)]
        draw([figure.add_subplot() for figure in figures])
        return [_address(figure, "png", dpi=100, metadata={"Software": None}) for figure in figures]


def runs_to_zero(study: Study, exact: float | None, axes: Sequence[Axes]) -> None:
    """On three axes: D against dt, the same at the smallest steps, and the window of the finest run."""
    study.plot(axes[:2], species=study.runs[0].species)
    for ax in axes[:2] if exact is not None else []:
        ax.axhline(exact, color=plots.COLOURS["exact"], ls="--", lw=1)
    study.runs[0].plot([*Figure().subplots(2), axes[2]])
    axes[2].set_title(f"dt = {study.dt[0]:g}")


def typeset(formula: Formula) -> str | None:
    """The address of a picture, which needs no script and no font. None if the formula is beyond Matplotlib."""
    if formula.table or len(formula.text) > LONGEST_TYPESET:
        return None
    figure = Figure()
    figure.text(0, 0, f"${latex(formula.expression)}$", size=15, math_fontfamily="stix")
    try:
        with mpl.rc_context({"svg.hashsalt": "malasd"}):
            return _address(figure, "svg+xml", bbox_inches="tight", pad_inches=0.04, metadata={"Date": None})
    except (ValueError, RecursionError):
        return None


def _address(figure: Figure, kind: str, **options: Any) -> str:
    figure.savefig(content := io.BytesIO(), format=kind.removesuffix("+xml"), **options)
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"
