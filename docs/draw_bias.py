"""Draws the README's figure from the stored sweep of the cosine: python docs/draw_bias.py"""

from pathlib import Path

import numpy as np

from malasd import course, exact, plots

study = course.stored("cosine")
D, grid = exact.self_diffusion(study.system), np.linspace(0, 0.01, 11)
ax = plots.panels()
for formula, name in plots.LABELS.items():
    curve = [D, *(exact.self_diffusion(study.system, dt=dt, formula=formula) for dt in grid[1:])]
    ax.plot(grid, curve, color=plots.COLOURS[formula], lw=1)
    plots.points(ax, study.dt, study.estimates(formula), formula, label=f"MALA, {name}")
ax.axhline(D, color="k", ls="--", lw=1, label="the true $D$")
ax.annotate(
    "error bars are smaller\nthan the dots",
    (0.004, 0.5727),
    (0.0012, 0.548),
    arrowprops={"arrowstyle": "-", "color": "0.5"},
    fontsize=9,
)
course.label(ax, plots.DT, "self-diffusion coefficient $D$", title=r"One particle in $V(q) = \cos 2\pi q$")
ax.figure.savefig(Path(__file__).with_name("bias.png"), dpi=120)
