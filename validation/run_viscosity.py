"""The stored results on viscosity: python validation/run_viscosity.py densities, or coverage [ANSWERS].

"densities" is chapter 9's table, and "coverage" the answers whose intervals docs/viscosity.md counts. Each row is
stored as it is found, and a second call carries on.
"""

import runpy
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import malasd as md

ROOT = Path(__file__).parents[1]
LJ, WCA_CUTOFF = "4*(r**-12 - r**-6)", 2 ** (1 / 6)
WCA = md.Fluid(LJ, n=64, density=0.6, cutoff=WCA_CUTOFF)
DENSITIES = (0.1, 0.2, 0.4, 0.6, 0.7, 0.8)
PANEL = {
    "WCA pair": WCA.replace(n=2, length=3.5, beta=2),
    "dense WCA": WCA.replace(density=0.7),
}
RTOL = 0.1  # of the answers that are counted


def fill(path: Path, keys: list[dict[str, Any]], measure: Callable[..., dict[str, Any]]) -> pd.DataFrame:
    """The table at `path`, with a row for each of `keys` that it lacked."""
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    for key in keys:
        if not any(key.items() <= row.items() for row in rows):
            began = time.process_time()
            rows.append(key | measure(**key) | {"seconds": round(time.process_time() - began, 1)})
            pd.DataFrame(rows).to_csv(path, index=False, float_format="%.6g")
    return pd.DataFrame(rows)


def at_density(density: float) -> dict[str, Any]:
    fluid = WCA.replace(density=density)
    eta, d = md.viscosity(fluid, rtol=0.05, seed=1), md.self_diffusion(fluid, rtol=0.02, seed=1)
    return {"eta": eta.value, "eta_stderr": eta.stderr, "D": d.value, "D_stderr": d.stderr}


def one_answer(system: str, seed: int) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore", category=md.ReliabilityWarning):
        answer = md.viscosity(PANEL[system], rtol=RTOL, seed=seed)
    low, high = answer.interval()
    return {"value": answer.value, "stderr": answer.stderr, "low": low, "high": high, "converged": answer.converged}


def known(system: str) -> float:
    """From the radial equation for a pair, and from LAMMPS for the dense fluid."""
    if PANEL[system].n == 2:
        return runpy.run_path(str(ROOT / "tests/observables/dilute.py"))["dilute_viscosity"](PANEL[system])
    return pd.read_csv(ROOT / "tests/data/lammps_viscosity.csv")["0.3"].mean()


def coverage(answers: int) -> pd.DataFrame:
    keys = [{"system": system, "seed": seed} for seed in range(1, answers + 1) for system in PANEL]
    table = fill(ROOT / "validation/results/viscosity_coverage.csv", keys, one_answer)
    table["known"] = table["system"].map({system: known(system) for system in PANEL})
    table["held"] = table["known"].between(table["low"], table["high"])
    table["bias"] = table["value"] / table["known"] - 1
    table["z"] = (table["value"] - table["known"]) / table["stderr"]
    summary = {"known": "first", "held": ["size", "sum"], "converged": "sum", "bias": ["mean", "sem"], "z": "std"}
    return table.groupby("system").agg(summary | {"seconds": "median"})


if __name__ == "__main__":
    if sys.argv[1:] == ["densities"]:
        print(fill(ROOT / "notebooks/data/viscosity.csv", [{"density": each} for each in DENSITIES], at_density))
    elif sys.argv[1:2] == ["coverage"]:
        print(coverage(int(sys.argv[2]) if sys.argv[2:] else 40).to_string())
    else:
        sys.exit(__doc__)
