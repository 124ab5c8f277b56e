"""The colours of the course, and the small pieces from which every chapter builds its figures and tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from numpy.typing import ArrayLike

from malasd import plots

# One colour means one thing. Blue, orange and black are taken: see `plots.COLOURS`.
SCHEME_COLOURS = {
    "mala": "#009E73",
    "euler": "#CC79A7",
    "hmc": "#8C5A2B",
    "hmc-barker": "#5D3A9B",
    "tamed": "#B3AB00",
    "tamed-heun": "#B2182B",
    "tamed-midpoint": "#F08A8A",
    "rescaled": "#22C3D6",
}
# For whatever is neither a formula, a scheme nor exact.
DARK = "#555555"
GREY = "#999999"
LIGHT = "#CCCCCC"
THEORY = "slope in theory"
SMALLEST_POINTS = 3  # an order is a statement about the limit, so larger steps would only spoil it


def label(ax: Axes, x: str, y: str, **options: Any) -> None:
    """Name the axes, and add a legend if any curve has a label.

    Args:
        ax: The axes.
        x: The name of the horizontal axis.
        y: The name of the vertical axis.
        **options: Passed to `ax.set`, such as `title` or `ylim`.

    Examples:
        >>> from malasd import course, plots
        >>> course.label(plots.panels(), "time $t$", "position", ylim=(0, 1))
    """
    ax.set(xlabel=x, ylabel=y, **options)
    if ax.get_legend_handles_labels()[0]:
        plots.legend(ax)


def shades(colour: str, count: int) -> list[str]:
    """Shades of one colour from light to dark, for curves of one scheme that differ in a parameter.

    Args:
        colour: The colour in the middle.
        count: How many.

    Returns:
        The colours, as hexadecimal codes.

    Examples:
        >>> from malasd import course
        >>> course.shades("#009e73", 3)[1]
        '#009e73'
    """
    middle = np.array(to_rgb(colour))
    whiteness = np.linspace(0.55, -0.55, count) * (count > 1)
    mixes = [middle + (1 - middle) * white if white > 0 else middle * (1 + white) for white in whiteness]
    return [to_hex(tuple(mix)) for mix in mixes]


def landscape(ax: Axes, q: np.ndarray, energy: np.ndarray, top: float | None = None) -> Axes:
    """Draw a potential V as a line, over its Gibbs density exp(-V) / Z as a shaded area.

    Args:
        ax: The axes. The energy's scale is on the left, and the density's on the right.
        q: Evenly spaced positions that span one period.
        energy: The potential there, times beta.
        top: The top of the density's scale. By default it leaves room for the legend.

    Returns:
        The axes of the density.

    Examples:
        >>> from malasd import course, plots
        >>> q = np.arange(100) / 100
        >>> course.landscape(plots.panels(), q, np.cos(2 * np.pi * q)).get_ylabel()
        'density'
    """
    weight = np.exp(energy.min() - energy)
    density = weight / np.trapezoid(weight, q)
    behind = ax.twinx()
    area = behind.fill_between(q, density, color=LIGHT, lw=0, label="Gibbs density")
    behind.set(ylabel="density", ylim=(0, top or 1.3 * density.max()))
    behind.spines["right"].set_visible(True)
    ax.set_zorder(behind.get_zorder() + 1)
    ax.patch.set_visible(False)
    behind.yaxis.label.set_color(DARK)  # or it might be taken for the label of the next panel
    behind.tick_params(colors=DARK)
    (line,) = ax.plot(q, energy, "k", label="potential $V$")
    height = np.ptp(energy) or 1
    ax.set(xlabel="position $q$", ylabel="energy", ylim=(energy.min() - 0.1 * height, energy.max() + 0.3 * height))
    plots.legend(ax, handles=[line, area], ncols=2, loc="upper center")
    return behind


def order(x: Sequence[float] | np.ndarray, y: Sequence[float] | np.ndarray) -> float:
    """The power p in |y| ~ x^p, fitted to the first three points.

    Args:
        x: Time steps, the smallest first.
        y: The error at each.

    Returns:
        The slope of log |y| against log x.

    Examples:
        >>> from malasd import course
        >>> round(course.order([1, 2, 4], [3, 12, 48]), 6)
        2.0
    """
    return float(np.polyfit(np.log(x[:SMALLEST_POINTS]), np.log(np.abs(y[:SMALLEST_POINTS])), 1)[0])


def power_law(ax: Axes, x: ArrayLike, y: ArrayLike, power: float, name: str, **style: Any) -> float:
    """Draw |y| on logarithmic axes, with a dashed line of the slope that theory predicts.

    Args:
        ax: The axes.
        x: Time steps, the smallest first.
        y: The error at each.
        power: The predicted slope.
        name: The name in the legend, to which both slopes are added.
        **style: Passed to `ax.loglog` for the points.

    Returns:
        The measured slope, as `order` gives it.

    Examples:
        >>> from malasd import course, plots
        >>> round(course.power_law(plots.panels(), [1, 2, 4], [3, 6, 12], 1, "Euler"), 6)
        1.0
    """
    steps = np.asarray(x)
    sizes = np.abs(y)
    slope = order(steps, sizes)
    style = {"marker": "o", "linestyle": "none"} | style
    ax.loglog(steps, sizes, label=f"{name}: {slope:.2f} (theory {power:g})", **style)
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    for line in ax.lines:  # the legend names the dashed lines once, and last
        if line.get_label() == THEORY:
            line.set_label("_")
    ax.loglog(steps, sizes[0] * (steps / steps[0]) ** power, "k--", lw=0.8, label=THEORY)
    return slope


def side_by_side(columns: Mapping[str, Sequence[object]], index: Iterable[object]) -> pd.DataFrame:
    """A table of estimates and numbers, each written to the digits that it deserves.

    Args:
        columns: The entries under each heading.
        index: The names of the rows.

    Returns:
        The table, as text.

    Examples:
        >>> from malasd import course
        >>> course.side_by_side({"exact": [0.6238603604]}, ["D"])
             exact
        D  0.62386
    """
    cells = {heading: [_entry(value) for value in column] for heading, column in columns.items()}
    return pd.DataFrame(cells, index=list(index))


def _entry(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)
