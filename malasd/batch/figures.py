"""The figures of a scan and of a report."""

import base64
import io
from collections.abc import Callable
from itertools import cycle
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter

from malasd import plots
from malasd.common import checks
from malasd.systems import System
from malasd.systems.formulas.expressions import latex
from malasd.systems.formulas.parser import Formula

from .grid import describe
from .rows import Row

# Seven colours and six markers, so that 42 curves differ. None is the blue or orange of a formula.
COLOURS = ("#332288", "#CC6677", "#117733", "#999933", "#AA4499", "#44AA99", "#882255")
MARKERS = "os^Dvp"
PANEL_INCHES = (4.2, 3.7)  # its labels can still be read at a phone's width
LONGEST_TYPESET = 400  # characters of a formula


def curves(rows: list[Row], symbol: str, ax: Axes | None, x: str | None = None, hollow: str = "not converged") -> Axes:
    """Draw values against the varied name `x`, by default that with the most values.

    Each series, such as a species, and each combination of the other names has a curve of its own.
    """
    counts = pd.DataFrame([row.values for row in rows]).nunique()
    x = counts.idxmax() if x is None else checks.choice("name", x, counts.index)
    axes: Axes = plots.panels(1, ax)
    groups: dict[str, list[tuple[Any, Any, bool]]] = {}
    for row in rows:
        others = {name: value for name, value in row.values.items() if name != x and counts[name] > 1}
        label = ", ".join(filter(None, [row.series, describe(others)]))
        if row.estimate:
            groups.setdefault(label, []).append((row.values[x], row.estimate, not row.objections))
    numeric = not any(isinstance(row.values[x], str) for row in rows)
    for (label, group), colour, marker in zip(groups.items(), cycle(COLOURS), cycle(MARKERS)):
        line = sorted((place, estimate.value) for place, estimate, sound in group if sound and numeric)
        axes.plot(*zip(*line, strict=True), color=colour, linewidth=1, alpha=0.6)
        for place, estimate, sound in group:
            bar = [[abs(end - estimate.value)] for end in estimate.interval()]
            style: Any = {"color": colour, "mfc": colour if sound else "white", "ms": 5, "lw": 1, "capsize": 2}
            axes.errorbar([place if numeric else _literal(str(place))], estimate.value, bar, fmt=marker, **style)
        # The space keeps Matplotlib from dropping a label that starts with "_".
        axes.plot([], [], color=colour, marker=marker, ms=5, lw=1, label=label and f" {_literal(label)}")
    if any(row.estimate and row.objections for row in rows):
        axes.plot([], [], "o", color="0.3", mfc="white", label=f" {hollow}")
    if axes.get_legend_handles_labels()[0]:
        plots.key(axes)
    axes.set(xlabel=_literal(x), ylabel=f"{symbol}, with its 95% interval")
    return axes


def _literal(text: str) -> str:
    """Matplotlib would read what lies between dollar signs as a formula."""
    return text.replace("$", r"\$")


def pictures(count: int, draw: Callable[[list[Axes]], object]) -> list[str]:
    """So many panels, each as the address of an image of its own, which a narrow page puts under each other."""
    with mpl.rc_context(plots.STYLE):
        figures = [Figure(PANEL_INCHES, dpi=100) for _ in range(count)]
        draw([figure.add_subplot() for figure in figures])
        return [f"data:image/png;base64,{png(figure)}" for figure in figures]


class _PlainNumbers(ScalarFormatter):
    """Only the power of ten is typeset as mathematics. The ticks' numbers look the same as text."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


def png(figure: Figure) -> str:
    """In base 64. A folder may need a thousand, so this spares them the slowest parts of Matplotlib."""
    with mpl.rc_context(plots.STYLE | {"figure.constrained_layout.use": False}):
        for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
            axis.set_minor_locator(NullLocator())
            if type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(_PlainNumbers())
        if layout := figure.get_layout_engine():
            layout.execute(figure)
            figure.set_layout_engine(None)  # or savefig would draw it twice
        return _encoded(figure, format="png", dpi="figure", metadata={"Software": None})


def potential(system: System) -> list[str]:
    """A picture of it."""
    return pictures(1, lambda axes: system.plot(axes[0]))


def evidence(row: Row) -> list[str]:
    """Pictures of a row's runs against dt with their fit, if it has one, and of the window of lags."""
    if answer := row.answer:
        return pictures(2, lambda axes: (answer.plot(axes[0]), answer.plot_window(axes[1])))

    def draw(axes: list[Axes]) -> None:
        *against_dt, window = axes
        row.study.runs[0].plot([*Figure().subplots(2), window])
        window.set_title(f"dt = {row.study.dt[0]:g}")
        if against_dt:
            row.study.plot(against_dt, species=row.species)
        for ax in against_dt:
            if row.exact is not None:
                ax.axhline(row.exact, color=plots.COLOURS["exact"], ls="--", lw=1)

    return pictures(3 if row.fits else 1, draw)


def typeset(formula: Formula) -> str | None:
    """The address of a picture, which needs no script and no font. None if the formula is beyond Matplotlib."""
    if formula.table or len(formula.text) > LONGEST_TYPESET:
        return None
    figure = Figure()
    figure.text(0, 0, f"${latex(formula.expression)}$", size=15, math_fontfamily="stix")
    try:
        with mpl.rc_context({"svg.hashsalt": "malasd"}):
            svg = _encoded(figure, format="svg", bbox_inches="tight", pad_inches=0.04, metadata={"Date": None})
    except (ValueError, RecursionError):
        return None
    return f"data:image/svg+xml;base64,{svg}"


def _encoded(figure: Figure, **options: Any) -> str:
    figure.savefig(content := io.BytesIO(), **options)
    return base64.b64encode(content.getvalue()).decode()
