"""Draws docs/window.png from the stored answer for a dilute salt, which it first makes if that is missing."""

from pathlib import Path

import malasd as md
from panel import DESIGN

STORED = Path(__file__).parent / "results/salt-answer.nc"

if not STORED.exists():
    md.self_diffusion(DESIGN["2:2 salt"].build(), species="M", rtol=0.02, seed=1).save(STORED)
ax = md.load(STORED).plot_window()
ax.axhline(DESIGN["2:2 salt"].truth.value, color="k", ls="--", lw=1, label="another program's D")
ax.legend(loc=(0.42, 0.68), frameon=False)
ax.set_title("")
ax.figure.savefig(Path(__file__).parents[1] / "docs/window.png", dpi=110)
