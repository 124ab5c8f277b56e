"""Runs each scheme on two fluids, for the race of chapter 7b:

python validation/run_race.py (about 12 minutes on one core)"""

from pathlib import Path

import pandas as pd

import malasd as md
from malasd import schemes

WCA = md.Fluid("4*(r**-12 - r**-6)", n=256, density=0.6, cutoff=2 ** (1 / 6))
# The system, Einstein's window, and the most steps and time of a run, summed over its replicas.
COURSES = {"ion": (md.solvated_ion(), (0.6, 1.25), 2.4e7, 1e4), "wca": (WCA, (0.15, 0.3), 2e6, 500)}
STEPS = {
    "ion": {
        "mala": [1e-4, 2e-4, 4e-4, 1e-3, 1.5e-3, 2e-3],
        "hmc": [1e-4, 2e-4, 4e-4],
        "hmc-barker": [2.5e-4, 4e-4, 6e-4],
        "tamed": [4e-4, 8e-4, 1.6e-3],
        "tamed-heun": [8e-4, 1.6e-3, 2.4e-3],
        "tamed-midpoint": [8e-4, 1.6e-3, 2.4e-3],
        "euler": [4e-4],
    },
    "wca": {
        "mala": [2.5e-5, 5e-5, 1e-4, 2e-4, 4e-4, 6e-4],
        "hmc": [2.5e-5, 1e-4],
        "hmc-barker": [1e-4, 1.5e-4, 2.5e-4],
        "tamed": [1e-4, 2e-4, 4e-4, 8e-4, 1.6e-3],
        "tamed-heun": [8e-4, 1.6e-3, 2.4e-3, 3.2e-3],
        "tamed-midpoint": [8e-4, 1.6e-3, 2.4e-3, 3.2e-3],
        "euler": [4e-4],
    },
}
REPLICAS = 16


def measure(name: str, scheme: str, dt: float) -> list[dict]:
    system, (start, stop), steps, most = COURSES[name]
    time = min(steps * dt * schemes.find(scheme).duration, most) / REPLICAS
    row = {"system": name, "scheme": scheme, "dt": dt}
    try:
        run = md.simulate(system, dt, time=time, replicas=REPLICAS, scheme=scheme, max_lag=min(time, 20), seed=2014)
    except md.BlowUpError:
        return [row]
    rate, rows = run.rejection_rate.value, []
    # On the rescaled clock the window lies at later lags too.
    for label, clock in {scheme: 1, **({"rescaled": 1 - rate} if scheme == "mala" else {})}.items():
        found = run.einstein((start / clock, stop / clock))
        rows.append(row | {"scheme": label, "D": found.value / clock, "stderr": found.stderr / clock, "rejected": rate})
    return rows


if __name__ == "__main__":
    runs = [(name, scheme, dt) for name in STEPS for scheme, steps in STEPS[name].items() for dt in steps]
    table = pd.DataFrame([row for run in runs for row in measure(*run)])
    table.to_csv(Path(__file__).parents[1] / "notebooks/data/race.csv", index=False, float_format="%.5g")
