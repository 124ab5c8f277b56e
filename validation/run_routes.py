"""What a step costs by each route to the pair forces: python validation/run_routes.py [CHECKOUT_OF_RELEASE_0.7]

A route is kept only if it is 1.5 times quicker than the others on some real fluid. The times are nanoseconds of CPU
for a particle in a step, each the least of several short runs from a melted start. "chosen" is what the engine's rule
picks. Release 0.7 kept neighbour lists, and its column is for double precision. The table goes to results/routes.csv.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import malasd as md
from malasd import engine, schemes

LJ, REPEATS, PARTICLE_STEPS = "4*(r**-12 - r**-6)", 5, 400_000
MOST_FOR_ALL_PAIRS = 2000


def wca(n: int) -> md.Fluid:
    return md.Fluid(LJ, n=n, density=0.5, cutoff=2 ** (1 / 6))


FLUIDS = {
    "solvated ion, 20": (lambda: md.solvated_ion(), "mala", 1e-4),
    "solvated ion, 200": (lambda: md.solvated_ion(200), "mala", 4e-5),
    "solvated ion, 2000": (lambda: md.solvated_ion(2000), "mala", 2e-5),
    "solvated ion, 20000": (lambda: md.solvated_ion(20_000), "mala", 1e-5),
    "WCA, 32": (lambda: wca(32), "tamed-midpoint", 1e-3),
    "WCA, 256": (lambda: wca(256), "tamed-midpoint", 1e-3),
    "WCA, 4000": (lambda: wca(4000), "tamed-midpoint", 1e-3),
    "WCA, 40000": (lambda: wca(40_000), "tamed-midpoint", 1e-3),
    "Lennard-Jones, 500": (lambda: md.Fluid(LJ, n=500, density=0.6, cutoff=2.5, shift="energy"), "tamed-heun", 1e-3),
    "strong Yukawa, 256": (lambda: md.Fluid("20*exp(-2*(r-1))/r", n=256, density=0.3, cutoff=3.5), "tamed-heun", 1e-3),
}


def nanoseconds(system: md.Fluid, stepper: engine.Stepper) -> float:
    """The particles are numbered at random, as they are once they have mixed."""
    rng, width = np.random.default_rng(0), stepper.program.width
    q = system.first_guess(lambda each: rng.random((width, each)))[:, rng.permutation(system.n)]
    state = stepper.start(q, np.random.PCG64(1).random_raw((width, 4)))
    steps, times = max(PARTICLE_STEPS // (width * system.n), 20), []
    for k in range(REPEATS + 1):  # the first only melts the lattice
        began = time.process_time()
        stepper.advance(state, k * steps, (k + 1) * steps)
        times.append(time.process_time() - began)
    return 1e9 * min(times[1:]) / (steps * width * system.n)


def by_each_route(name: str) -> dict[str, float | str]:
    from malasd.engine import routes

    build, scheme_name, dt = FLUIDS[name]
    system, scheme = build(), schemes.find(scheme_name)
    chosen = "single" if engine.single_pays(system, scheme) else "search" if routes.search_pays(system) else "all pairs"
    row: dict[str, float | str] = {"fluid": name, "scheme": scheme_name, "chosen": chosen}
    for route in ["all pairs", "search"] if system.n <= MOST_FOR_ALL_PAIRS else ["search"]:
        with mock.patch.object(routes, "search_pays", return_value=route == "search"):
            row[route] = nanoseconds(system, engine.Stepper.of(system, dt, scheme))
    if not engine.obstacle_to_single(system, scheme):
        row["single"] = nanoseconds(system, engine.Stepper.of(system, dt, scheme, single=True))
    return row


def as_it_chooses(name: str) -> float:
    """In double precision, by whichever release is imported."""
    build, scheme, dt = FLUIDS[name]
    system = build()
    return nanoseconds(system, engine.Stepper.of(system, dt, schemes.find(scheme)))


def main(earlier: str | None = None) -> None:
    rows = []
    for name in FLUIDS:
        rows.append(by_each_route(name))
        if earlier:
            command = [sys.executable, "-c", f"import run_routes; print(run_routes.as_it_chooses({name!r}))"]
            found = subprocess.check_output(
                command, cwd=Path(__file__).parent, env=os.environ | {"PYTHONPATH": earlier}
            )
            rows[-1]["release 0.7"] = float(found)
    table = pd.DataFrame(rows).reindex(
        columns=["fluid", "scheme", "chosen", "all pairs", "search", "single", "release 0.7"]
    )
    table.to_csv(Path(__file__).parent / "results/routes.csv", index=False, float_format="%.1f")
    print(table.round(1).to_string(index=False))


if __name__ == "__main__":
    main(*map(os.path.abspath, sys.argv[1:]))
