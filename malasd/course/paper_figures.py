"""The figures that the paper draws for both of its studies, and a picture of a fluid."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from malasd import Estimate, Run, Study, exact, plots
from malasd.course.figures import DARK, LIGHT, SCHEME_COLOURS, label
from malasd.systems import System

Lags = Mapping[str, Mapping[str, Any]]  # for each formula, the arguments that fix its lags

PARTICLE_AREA = 300  # of a marker, in square points


def box(system: System, q: np.ndarray, ax: Any = None) -> Any:
    """Draw a configuration of a fluid in three dimensions, with the middle of the box marked.

    Args:
        system: The fluid.
        q: Its positions, indexed by particle and axis.
        ax: Matplotlib's three-dimensional axes. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> from malasd import course
        >>> course.box(md.solvated_ion(), np.ones((1, 3))).get_zlabel()
        '$z$'
    """
    ax = ax or plt.figure(figsize=(4.2, 4)).add_subplot(projection="3d")
    corners = system.length * np.array(list(product((0, 1), repeat=3)))
    for start, end in product(corners, repeat=2):
        if (start != end).sum() == 1:  # an edge
            ax.plot(*np.transpose([start, end]), color="0.7", lw=0.6)
    ax.computed_zorder = False  # the middle is drawn last, so that no particle hides it
    ax.scatter(*(q % system.length).T, s=PARTICLE_AREA, c=LIGHT, edgecolors="k", linewidths=0.5, zorder=3)
    ax.scatter(*np.full(3, system.length / 2), s=PARTICLE_AREA, c=DARK, edgecolors="k", linewidths=0.5, zorder=4)
    ax.set(xlabel="$x$", ylabel="$y$", zlabel="$z$")
    ax.locator_params(nbins=4, integer=True)
    ax.set_box_aspect((1, 1, 1), zoom=0.9)
    ax.grid(False)
    return ax


def motion(study: Study) -> np.ndarray:
    """Draw the paper's figures 1 and 5: the mean squared displacement at two time steps, and the rejection rate.

    Args:
        study: Runs of a Metropolized scheme at several time steps.

    Returns:
        The two axes.

    Examples:
        >>> from malasd import course
        >>> left, right = course.motion(course.stored("ion"))
    """
    axes = plots.panels(2)
    left, right = axes
    for run, style in ((study.runs[0], "-"), (study.runs[-1], "-.")):
        name = rf"$\Delta t$ = {run.dt:g}"
        plots.band(left, run.data["lag"], run.curve("msd"), color=plots.COLOURS["einstein"], ls=style, label=name)
    label(left, "time $t$", "mean squared displacement")
    rates = [run.rejection_rate for run in study.runs]
    plots.points(right, study.dt, rates, color=SCHEME_COLOURS[study.scheme], label="measured")
    right.loglog(study.dt, rates[0].value * (study.dt / study.dt[0]) ** 1.5, "k--", lw=0.8, label="slope 3/2")
    if known := _known(study.system, lambda system: [exact.rejection_rate(system, dt=dt) for dt in study.dt]):
        right.plot(study.dt, known, "k+", markersize=9, label="exact")
    label(right, plots.DT, "rejection rate")
    if study.dt[-1] < 10 * study.dt[0]:  # within one decade, Matplotlib's own labels overlap
        ends = study.dt[[0, -1]]
        right.set_xticks(ends, [f"{dt:g}" for dt in ends])
        right.tick_params(axis="x", which="minor", labelbottom=False)
    return axes


def memory(run: Run, until: float) -> np.ndarray:
    """Draw the paper's figures 2 and 6: the force autocorrelation, on a linear and on a logarithmic scale.

    Args:
        run: The run.
        until: The last lag on the logarithmic scale. The linear one shows a third of it.

    Returns:
        The two axes.

    Examples:
        >>> from malasd import course
        >>> left, right = course.memory(course.stored("cosine").runs[0], until=0.2)
    """
    axes = plots.panels(2)
    lags = run.data["lag"].values
    curve = run.curve("force_autocorrelation")
    above_noise = curve.value > 2 * curve.stderr
    shown_on = {"linear": lags <= until / 3, "log": (lags <= until) & above_noise}
    known = _known(run.system, lambda system: exact.correlation(system, lags[lags <= until], dt=run.dt))
    for ax, (scale, shown) in zip(axes, shown_on.items(), strict=True):
        values = list(map(Estimate, curve.value[shown], curve.stderr[shown]))
        plots.points(ax, lags[shown], values, "green_kubo", label=rf"$\Delta t$ = {run.dt:g}", markersize=3)
        if known is not None:
            ax.plot(lags[shown], known[shown[: len(known)]], "k", lw=1, label="exact")
        label(ax, "lag $t$", r"$\mathbb{E}\,\nabla V(q_t) \cdot \nabla V(q_0)$", yscale=scale)
        ax.locator_params("x", nbins=5)
    return axes


def affine_fits(study: Study, lags: Lags, count: int) -> np.ndarray:
    """Draw the paper's figures 3 and 7: D against the time step with straight lines, and a zoom on the small steps.

    Args:
        study: Runs at several time steps.
        lags: For "einstein" and for "green_kubo", the arguments of `Study.estimates`.
        count: How many of the smallest steps the lines are fitted to.

    Returns:
        The two axes.

    Examples:
        >>> from malasd import course
        >>> left, right = course.affine_fits(course.stored("cosine"), {"green_kubo": {"cutoff": 0.3}}, count=6)
    """
    axes = plots.panels(2)
    for formula, chosen in lags.items():
        found = study.estimates(formula, **chosen)
        values = np.array([one.value for one in found[:count]])
        errors = np.array([one.stderr for one in found[:count]])
        line = np.polyfit(study.dt[:count], values, 1, w=1 / errors if errors.all() else None)
        for ax, shown in zip(axes, (len(found), count), strict=True):
            plots.points(ax, study.dt[:shown], found[:shown], formula)
            ends = [0, study.dt[shown - 1]]
            ax.plot(ends, np.polyval(line, ends), color=plots.COLOURS[formula], lw=1)
    for ax, title in zip(axes, ("all steps", "the steps that are fitted"), strict=True):
        if known := _known(study.system, exact.self_diffusion):
            ax.plot(0, known, "k*", markersize=8, label="the true $D$")
        label(ax, plots.DT, "$D$", title=title)
        ax.locator_params("x", nbins=5)
    return axes


def _known(system: System, value: Callable[[System], Any]) -> Any:
    """An exact `value` to draw beside the measured ones. None, but for a smooth potential on a circle."""
    try:
        return value(system) if system.n == system.dim == 1 and not system.scales.kinked else None
    except exact.ResolutionError:
        return None
