"""Chapter 9's table of the viscosity and D against the density: python validation/run_viscosity.py

Each row is stored as it is found, and a second call carries on.
"""

import time
from pathlib import Path

import malasd as md
from panel import spheres
from run_panel import add, stored

TABLE = Path(__file__).parents[1] / "notebooks/data/viscosity.csv"
DENSITIES = (0.1, 0.2, 0.4, 0.6, 0.7, 0.8)

if __name__ == "__main__":
    for density in DENSITIES:
        if (density,) not in stored(TABLE, "density"):
            fluid, began = spheres(n=64, density=density)(), time.process_time()
            eta, d = md.viscosity(fluid, rtol=0.05, seed=1), md.self_diffusion(fluid, rtol=0.02, seed=1)
            values = {"eta": eta.value, "eta_stderr": eta.stderr, "D": d.value, "D_stderr": d.stderr}
            add(TABLE, density=density, **values, seconds=round(time.process_time() - began, 1))
