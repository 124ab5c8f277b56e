"""Figures, in one style. Each formula has its colour (from Okabe and Ito's palette) and its marker everywhere.

It draws what it is handed, and imports none of it, so that anything can have a `plot` method.
"""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib import ticker
from matplotlib.transforms import offset_copy

COLOURS = {"einstein": "#0072B2", "green_kubo": "#D55E00", "exact": "#000000", "other": "#444444"}
MARKERS = {"einstein": "o", "green_kubo": "s"}
LABELS = {"einstein": "Einstein", "green_kubo": "Green-Kubo"}
OTHERS = ["#444444", "#999999", "#8C6D31", "#5B7F87", "#CCCCCC"]  # muted: for curves of no formula and no scheme
STYLE: Any = {
    "axes.prop_cycle": cycler(color=OTHERS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.use": True,
    "figure.dpi": 84,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4,
}
LIMIT = "#009E73"  # the colour of what concerns an infinite lag
DT = r"time step $\Delta t$"


def panels(count: int = 1, axes: Any = None) -> Any:
    """A row of `count` new axes in the house style (one is not wrapped in an array), or `axes` if they are given."""
    if axes is not None:
        if np.size(axes) != count:
            raise ValueError(f"this plot needs {count} axes, not {np.size(axes)}")
        return axes
    with plt.rc_context(STYLE):
        axes = plt.subplots(1, count, figsize=((5.4, 9, 11.4)[min(count, 3) - 1], 3.3))[1]
        live = plt.isinteractive()
    plt.interactive(live)  # a notebook turns this on at its first figure, and would show no later one without it
    return axes


def legend(ax: Any, **options: Any) -> None:
    with plt.rc_context(STYLE):
        ax.legend(**options)


def key(ax: Any, columns: int = 2) -> None:
    """A legend under the axes, where it can hide no data."""
    below = offset_copy(ax.transAxes, ax.figure, y=-32, units="points")
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns, columnspacing=1)


def lag_axis(ax: Any) -> None:
    """Logarithmic, with labels that have room however short its range is."""
    ax.set(xlabel="lag $t$", xscale="log")
    low, high = ax.get_xlim()
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    if high < 30 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")


def points(ax: Any, x: Any, estimates: Sequence[Any], formula: str | None = None, **style: Any) -> Any:
    """Estimates with bars of one standard error, in the colour of their formula."""
    if formula:
        style = {"color": COLOURS[formula], "marker": MARKERS[formula], "label": LABELS[formula]} | style
    style = {"linestyle": "none", "marker": "o", "markersize": 4, "elinewidth": 1} | style
    return ax.errorbar(x, [e.value for e in estimates], [e.stderr for e in estimates], **style)


def band(ax: Any, x: Any, curve: Any, where: Any = slice(None), **style: Any) -> None:
    """A curve, shaded to one standard error. `where` picks the points that are shown."""
    x, value, stderr = (each[where] for each in np.broadcast_arrays(x, curve.value, curve.stderr))
    (line,) = ax.plot(x, value, **style)
    ax.fill_between(x, value - stderr, value + stderr, color=line.get_color(), alpha=0.25, lw=0)


def run(run: Any, axes: Any = None) -> Any:
    axes = panels(3, axes)
    (left, middle, right), t, plateau = np.ravel(axes), run.lags, run.plateau
    scale, found, msd = 2 * run.system.dim * run.n, run.estimates(), run.curve("msd")
    shown = t <= 3 * t[plateau.stop]
    positive = shown & (t > 0)

    band(left, t, msd, shown, color=COLOURS["einstein"], label="measured")
    line = msd.value[plateau.start] + scale * found["einstein"].value * (t[shown] - t[plateau.start])
    left.plot(t[shown], line, "k--", lw=1, label="slope $2dND$")
    left.set(xlabel="lag $t$", ylabel="mean squared displacement")
    left.set_title(run.species or "", parse_math=False)
    key(left)

    ends = np.flatnonzero(shown[2:])
    local = [run.estimate("einstein", window=(t[k], t[k + 2])) for k in ends]
    points(right, (t[ends] + t[ends + 2]) / 2, local, "einstein", label=f"Einstein {found['einstein']}", markersize=2.5)
    if "green_kubo" in found:
        band(middle, t, run.curve("force_autocorrelation"), positive, color=COLOURS["green_kubo"])
        label = f"Green-Kubo {found['green_kubo']}"
        band(right, t, run.curve("green_kubo"), positive, color=COLOURS["green_kubo"], label=label)
        lag_axis(middle)
    else:
        middle.text(0.5, 0.5, "needs every step", ha="center", transform=middle.transAxes)
    middle.set(xlabel="lag $t$", ylabel=r"$\mathbb{E}\,\nabla V(q_t) \cdot \nabla V(q_0)$")
    right.axvspan(t[plateau.start], t[plateau.stop], color="0.9", zorder=0, label="chosen window")
    right.set(ylabel="running estimate of $D$")
    lag_axis(right)
    key(right)
    return axes


def correlation(found: Any, axes: Any = None) -> Any:
    axes = panels(2, axes)
    (left, right), t, attrs = np.ravel(axes), found.data["lag"].values, found.data.attrs
    for ax, name in ((left, "correlation"), (right, "integral")):
        band(ax, t, found.curve(name), t <= 3 * attrs["cutoff"], color=COLOURS["green_kubo"])
        ax.axhline(0, color="0.8", lw=0.8, zorder=0)
    chosen = found.integral(attrs["cutoff"])
    points(right, [chosen.cutoff], [chosen], color=COLOURS["other"], label=f"chosen: {chosen}")
    left.set(xlabel="lag $t$", ylabel=r"covariance of $\psi(q_t)$ and $\varphi(q_0)$")
    right.set(xlabel="lag $t$", ylabel="integral up to $t$")
    left.set_title(f"{attrs['psi']} with {attrs['phi']}", parse_math=False)
    key(right)
    return axes


def study(study: Any, axes: Any = None, **options: Any) -> Any:
    axes = panels(2, axes)
    whole, zoom = np.ravel(axes)
    small = max(min(3, len(study.dt)), (len(study.dt) + 1) // 2)
    has_model = study.runs[0].facts.powers or options.get("powers") is not None or options.get("model") == "line"
    for formula in study.formulas:
        own = ("window", "lag") if formula == "einstein" else ("cutoff",)
        lags = {name: options[name] for name in own if name in options}
        estimates = study.estimates(formula, **lags)
        points(whole, study.dt, estimates, formula)
        points(zoom, study.dt[:small], estimates[:small], formula, label=None)
        if len(study.dt) > 1 and has_model:
            rest = {name: value for name, value in options.items() if name not in ("window", "lag", "cutoff")}
            fit, _ = study.fit(formula, **rest, **lags)
            for ax, end in ((whole, fit.used[-1]), (zoom, min(fit.used[-1], study.dt[small - 1]))):
                ax.plot(np.linspace(0, end, 100), fit.curve(np.linspace(0, end, 100)), color=COLOURS[formula], lw=1)
            shift = study.dt[small - 1] * (0.008 if formula == "green_kubo" else -0.008)  # so that both bars show
            points(zoom, [shift], [fit], formula, markerfacecolor="white", label=f"at 0: {fit}")
    for ax, title in ((whole, study.scheme), (zoom, "the smallest steps")):
        ax.set(xlabel=DT, ylabel="$D$")
        ax.set_title(", ".join(filter(None, [study.runs[0].species, title])), parse_math=False)
        if ax.get_legend_handles_labels()[0]:
            key(ax)
    return axes


def answer(answer: Any, ax: Any = None, label: str = "$D$") -> Any:
    """The runs and their fit, and to the left of dt = 0, the step from the fit's limit to the answer."""
    ax = panels(1, ax)
    fit, grey = answer.fit, COLOURS["other"]
    dt = np.linspace(0, fit.used[-1], 100)
    for short, name, face in ((False, "runs", grey), (True, "short runs, carried to the window", "white")):
        if chosen := [k for k, run in enumerate(answer.study.runs) if run.stops_short == short]:
            points(ax, answer.study.dt[chosen], [answer.estimates[k] for k in chosen], color=grey, mfc=face, label=name)
    ax.plot(dt, fit.curve(dt), color=grey, lw=1, label="fit")
    beside = -0.06 * dt[-1]
    steps = [0, beside / 2, beside / 2, beside], [fit.value, fit.value, answer.value, answer.value]
    ax.plot(*steps, color=LIMIT, lw=1.5, label=f"finite-lag correction, {answer.value - fit.value:+.2g}")
    low, high = answer.interval()
    bar = [[answer.value - low], [high - answer.value]]
    ax.errorbar([beside], [answer.value], bar, color="k", fmt="D", capsize=3, label="95% interval")
    ax.axvline(0, color="0.85", lw=0.8, zorder=0)
    ax.set(xlabel=DT, ylabel=label)
    ax.set_title(", ".join(filter(None, [answer.species, answer.scheme])), parse_math=False)
    ax.locator_params("x", nbins=5)
    key(ax)
    return ax


def transient(answer: Any, ax: Any = None, label: str = "$D$", sign: int = 1) -> Any:
    """The running value falls to its limit if `sign` is 1, and rises to it if -1."""
    ax = panels(1, ax)
    lags, running, remainder = answer.transient()
    start, stop = answer.window
    shown = (lags >= start / 100) & (lags <= 4 * stop)
    band(ax, lags, running, shown, color=COLOURS["other"], label="all runs together")
    low, high = ax.get_ylim()
    t, mean, bound = lags[shown], running.value[shown], remainder[shown]
    limit = mean - sign * np.where(np.isfinite(bound), bound, np.nan)
    ax.fill_between(t, limit, mean, color=LIMIT, alpha=0.2, lw=0, label="where the limit can lie")
    ax.axvspan(start, stop, color="0.9", zorder=0, label="chosen window")
    margin = 0.2 * (high - low)
    ax.set(ylabel=f"running {label}", ylim=(low - margin, high) if sign > 0 else (low, high + margin))
    ax.set_title(answer.species or "", parse_math=False)
    lag_axis(ax)
    key(ax)
    return ax
