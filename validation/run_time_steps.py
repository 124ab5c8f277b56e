"""Measures the bias of the time step itself, as evidence for the prior of the fit to dt = 0.

    python validation/run_time_steps.py

Each system is run with the scheme that `self_diffusion` gives it, at the longest step that an answer may take and at
three halvings of that. The running D is read at one early lag, where the bias arises and the noise is small. What
results/time_steps.csv already holds is not run again. The whole takes about 15 minutes on one core.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import malasd as md
from malasd import schemes
from malasd.extrapolation.answers.plan import first_step
from malasd.extrapolation.answers.pooling import on_lags
from malasd.extrapolation.answers.quantity import SELF_DIFFUSION, einstein_share
from malasd.extrapolation.series import coarseness, stiffness
from malasd.runs.estimate import Run, from_blocks
from malasd.runs.estimate.window import running_d
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.running import measure
from malasd.runs.simulation.settings import Settings
from malasd.systems import System
from panel import LJ, spheres
from run_panel import DATA, add, stored

TABLE = DATA / "time_steps.csv"
LAG = 32  # steps of the coarsest run
WORK = 1.2e8  # steps of one coordinate, in the coarsest run. Each finer run lasts as long a time
SYSTEMS: dict[str, Callable[[], System]] = {
    "WCA, density 0.3": spheres(n=100, density=0.3),
    "WCA, density 0.6": spheres(n=100, density=0.6),
    "WCA, density 0.85": spheres(n=100, density=0.85),
    "WCA discs": spheres(n=100, density=0.6, dim=2),
    "Lennard-Jones, cut at 2": partial(md.Fluid, LJ, n=100, density=0.6, cutoff=2),
    "Lennard-Jones, cut at 1.5": partial(md.Fluid, LJ, n=100, density=0.6, cutoff=1.5),
    "harmonic spheres": partial(md.Fluid, "20*(1 - r)**2", n=100, density=1.2, cutoff=1),
    "thin harmonic spheres": partial(md.Fluid, "20*(1 - r)**2", n=100, density=0.3, cutoff=1),
    "Yukawa": partial(md.Fluid, "8*exp(-3*(r - 1))/r", n=100, density=0.3, cutoff=3),
    "screened discs": partial(md.Fluid, "6*exp(-2*r)/sqrt(r)", n=100, density=0.5, cutoff=3, dim=2),
    "strong charges": partial(md.Fluid, "100*exp(-r)/r", n=128, density=0.04, cutoff=3),
    "crowded charges": partial(md.Fluid, "20*exp(-r)/r", n=100, density=0.2, cutoff=2.5),
    "cones": partial(md.Fluid, "3*(1 - r)", n=100, density=0.8, cutoff=1),
    "high cones": partial(md.Fluid, "10*(1 - r)", n=100, density=0.8, cutoff=1),
    "charged discs": partial(md.Fluid, "10/r", n=100, density=0.2, cutoff=3, dim=2),
    "circle with a cusp": partial(md.Periodic, "3*abs(sin(pi*q))"),
    "circle with a flat top": partial(md.Periodic, "4*min(sin(pi*q)^2, 0.5)"),
}


def trial(name: str, system: System) -> None:
    pilot = md.self_diffusion(system, rtol=0.05, seed=1).study.runs[-1]
    scheme, share = schemes.find(pilot.scheme), einstein_share(pilot)
    longest = first_step(system, scheme, stiffness(pilot))
    time = WORK / (32 * system.n * system.dim) * longest
    for dt in longest / 2.0 ** np.arange(4):
        if (name, float(f"{dt:.7g}")) in stored(TABLE, "system", "dt"):
            continue
        settings = Settings.of(system, dt, time, 32, scheme.name, max_lag=2 * LAG * longest, seed=1)
        settings = replace(settings, short_lag=round(10 * longest / dt), **SELF_DIFFUSION.settings(system, scheme))
        data = measure(settings, None, None, Progress(False))[0].assign_attrs(stiffness=stiffness(pilot))
        lags = LAG * longest * np.array([0.8, 1, 1.25])
        d = from_blocks(running_d(on_lags(Run(data), lags), system, share).blocks[:, 0], data["weight"].values)
        add(
            TABLE,
            system=name,
            scheme=scheme.name,
            dt=dt,
            coarseness=coarseness(Run(data)),
            contacts=stiffness(pilot) * system.scales.sharp,
            einstein_share=share,
            value=d.value,
            stderr=d.stderr,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", md.ReliabilityWarning)
    for name, build in SYSTEMS.items():
        trial(name, build())
