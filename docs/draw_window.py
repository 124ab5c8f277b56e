"""Draws docs/window.png from the stored answer for a dilute salt, which it first makes if that is missing."""

from pathlib import Path

from malasd.course.panel import DESIGN

import malasd as md

STORED = Path(__file__).parents[1] / "notebooks" / "data" / "salt-answer.nc"

if not STORED.exists():
    md.self_diffusion(DESIGN["2:2 salt"].build(), species="M", rtol=0.02, seed=1).save(STORED)
ax = md.load(STORED).plot_window()
ax.axhline(DESIGN["2:2 salt"].truth.value, color="k", ls="--", lw=1, label="another program's D")
md.plots.legend(ax)
ax.figure.savefig(Path(__file__).with_name("window.png"), dpi=110)
