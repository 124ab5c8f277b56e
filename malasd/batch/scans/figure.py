"""A value against one of the varied names."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from malasd import plots
from malasd.common import checks

from .grid import describe

# Seven colours and six markers, so that 42 curves differ. None is the blue or orange of a formula.
COLOURS = ("#332288", "#CC6677", "#117733", "#999933", "#AA4499", "#44AA99", "#882255")
MARKERS = "os^Dvp"


def draw(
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
    curves: dict[str, list[int]] = {}
    for index, row in zip(table.index, table.to_dict("records"), strict=True):
        species = row["species"] if isinstance(row["species"], str) else ""
        words = filter(None, [species, describe({name: row[name] for name in others})])
        curves.setdefault(", ".join(words), []).append(index)

    keys = {}  # of the legend; handed over with their labels, since Matplotlib drops one that starts with "_"
    for (label, rows), colour, marker in zip(curves.items(), cycle(COLOURS), cycle(MARKERS)):
        _curve(axes, table.loc[rows], x, colour, marker)
        if label:
            keys[_literal(label)] = Line2D([], [], color=colour, marker=marker, markersize=5, linewidth=1)
    if not table["converged"].all():
        keys[doubted] = Line2D([], [], color="0.3", marker="o", markerfacecolor="white", linestyle="none")
    if keys:
        plots.legend(axes, handles=list(keys.values()), labels=list(keys))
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
