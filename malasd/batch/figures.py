"""The figures of a scan and of a report."""

import base64
import io
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from malasd import plots
from malasd.extrapolation import Study
from malasd.runs.estimate import Estimate
from malasd.systems.formulas.expressions import latex
from malasd.systems.formulas.parser import Formula

from .grid import Values, describe

# Seven colours and six markers, so that 42 curves differ. None is the blue or orange of a formula.
COLOURS = ("#332288", "#CC6677", "#117733", "#999933", "#AA4499", "#44AA99", "#882255")
MARKERS = "os^Dvp"
PANEL_INCHES = (4.2, 3.7)  # its labels can still be read at a phone's width
LONGEST_TYPESET = 400  # characters of a formula


class Mark(NamedTuple):
    """One point of a figure of `curves`. Those of one `series`, such as a species, are joined."""

    values: Values
    series: str | None
    estimate: Estimate
    converged: bool


def curves(marks: list[Mark], x: str, symbol: str, ax: Axes | None = None, hollow: str = "not converged") -> Axes:
    """Draw values against the varied name `x`, with a curve for each series and each combination of the other names."""
    axes: Axes = plots.panels(1, ax)
    groups: dict[str, list[Mark]] = {}
    for mark in marks:
        differing = {k: v for k, v in mark.values.items() if k != x and any(m.values[k] != v for m in marks)}
        groups.setdefault(", ".join(filter(None, [mark.series, describe(differing)])), []).append(mark)
    numeric = not any(isinstance(mark.values[x], str) for mark in marks)
    for (label, group), colour, marker in zip(groups.items(), cycle(COLOURS), cycle(MARKERS)):
        if numeric:
            sound = sorted((mark.values[x], mark.estimate.value) for mark in group if mark.converged)
            axes.plot(*zip(*sound, strict=True), color=colour, linewidth=1, alpha=0.6)
        for values, _, estimate, converged in group:
            place = values[x] if numeric else _literal(str(values[x]))
            bar = [[abs(end - estimate.value)] for end in estimate.interval()]
            fill = colour if converged else "white"
            axes.errorbar([place], estimate.value, bar, fmt=marker, color=colour, mfc=fill, ms=5, lw=1, capsize=2)
        # The space keeps Matplotlib from dropping a label that starts with "_".
        axes.plot([], [], color=colour, marker=marker, ms=5, lw=1, label=label and f" {_literal(label)}")
    if not all(mark.converged for mark in marks):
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
        figures = [Figure(PANEL_INCHES) for _ in range(count)]
        draw([figure.add_subplot() for figure in figures])
        return [_address(figure, "png", dpi=100, metadata={"Software": None}) for figure in figures]


def picture(draw: Callable[[Axes], object]) -> str:
    """One such panel."""
    return pictures(1, lambda axes: draw(axes[0]))[0]


def runs_to_zero(study: Study, exact: float | None, axes: Sequence[Axes]) -> None:
    """On three axes: D against dt, the same at the smallest steps, and the window of the finest run."""
    study.plot(axes[:2], species=study.runs[0].species)
    if exact is not None:
        for ax in axes[:2]:
            ax.axhline(exact, color=plots.COLOURS["exact"], ls="--", lw=1)
    window(study, axes[2])


def window(study: Study, ax: Axes) -> None:
    """The running value of the finest run, with its window."""
    study.runs[0].plot([*Figure().subplots(2), ax])
    ax.set_title(f"dt = {study.dt[0]:g}")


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
