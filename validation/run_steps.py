"""What a step costs, beside an earlier release: python validation/run_steps.py CHECKOUT_OF_THAT_RELEASE

Each time is that of `simulate`, estimators included, in nanoseconds for each particle of each replica. The two releases
take turns, and the least of several times counts. The table goes to results/steps.csv.
"""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
TURNS = 5
CPUS = {"native": {}, "AVX2": {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt"}}
SETUP = """
import sys, time, warnings
import numpy as np, malasd as md
warnings.simplefilter("ignore")
def lj(size=1, depth=1, cutoff=2.5):
    return f"{4 * depth}*(({size}/r)**12 - ({size}/r)**6)", cutoff * size
def fluid(pair, cutoff, n, density):
    return md.Fluid(pair, n=n, density=density, cutoff=cutoff, shift="force")
def mixture(a, b, density, *pairs):
    return md.Mixture(dict(A=a, B=b), dict(zip(["A A", "A B", "B B"], pairs)), density=density, beta=0.5, shift="force")
r = np.linspace(0.6, 1.8, 400)
table, wca = md.Table(r, 4 * (r**-12 - r**-6)), 2 ** (1 / 6)
kob_andersen = mixture(400, 100, 1.0, lj(), lj(0.8, 1.5), lj(0.88, 0.5))
"""
JOB = """
for line in sys.stdin:
    system, scheme, precision, dt, steps = eval(line)
    options = dict(scheme=scheme, precision=precision, replicas=16, seed=1)
    start = md.simulate(system, dt, time=10 * dt, **options).final
    began = time.process_time()
    md.simulate(system, dt, time=steps * dt, initial=start, burn_in=0, **options)
    print(1e9 * (time.process_time() - began) / (16 * steps * system.n), flush=True)
"""
CASES = {  # the system, the scheme, the precision, dt, and the steps
    "cosine": ("md.cosine()", "mala", "double", 1e-3, 4_000_000),
    "ion, 20": ("md.solvated_ion()", "mala", "double", 1e-4, 40_000),
    "ion, 200": ("md.solvated_ion(200)", "mala", "double", 4e-5, 2000),
    "table, 20": ("fluid(table, 1.7, 20, 0.4)", "mala", "double", 1e-4, 20_000),
    "WCA, 256": ("fluid(*lj(cutoff=wca), 256, 0.6)", "tamed-midpoint", "single", 1e-3, 2000),
    "WCA, 256, MALA": ("fluid(*lj(cutoff=wca), 256, 0.6)", "mala", "double", 2e-5, 2000),
    "WCA, 4000": ("fluid(*lj(cutoff=wca), 4000, 0.6)", "tamed-midpoint", "single", 1e-3, 200),
    "Lennard-Jones, 500": ("fluid(*lj(), 500, 0.6)", "tamed-midpoint", "single", 1e-3, 500),
    "Lennard-Jones, 500, MALA": ("fluid(*lj(), 500, 0.6)", "mala", "double", 2e-5, 500),
    "Yukawa, 256": ("fluid('8*exp(-3*(r - 1))/r', 3, 256, 0.3)", "tamed-heun", "single", 3e-3, 500),
    "Yukawa, 256, MALA": ("fluid('8*exp(-3*(r - 1))/r', 3, 256, 0.3)", "mala", "double", 3e-4, 500),
    "Kob-Andersen, 500": ("kob_andersen", "tamed-heun", "single", 3e-4, 200),
    "Kob-Andersen, 500, MALA": ("kob_andersen", "mala", "double", 1e-5, 300),
    "two sizes of WCA, 500, MALA": (
        "mixture(250, 250, 0.5, lj(1, 1, wca), lj(1.1, 1, wca), lj(1.2, 1, wca))",
        *("mala", "double", 2e-5, 1000),
    ),
}


def server(checkout: Path, cpu: str) -> subprocess.Popen:
    environment = os.environ | CPUS[cpu] | {"PYTHONPATH": str(checkout), "MALASD_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", "-c", SETUP + JOB], env=environment, **pipes)


def nanoseconds(process: subprocess.Popen, system: str, *how: object) -> float:
    print(f"({system}, *{how!r})", file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(earlier: Path, names: list[str]) -> None:
    rows = []
    for cpu in CPUS:
        with server(earlier, cpu) as old, server(ROOT, cpu) as new:
            for name in names or CASES:
                turns = [[nanoseconds(each, *CASES[name]) for each in (old, new)] for _ in range(TURNS)]
                then, now = map(min, zip(*turns, strict=True))
                rows.append({"system": name, "cpu": cpu, "earlier": then, "nanoseconds": now, "ratio": now / then})
    table = pd.DataFrame(rows)
    if not names:
        table.to_csv(ROOT / "validation/results/steps.csv", index=False, float_format="%.2f")
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
