"""Time a small and a large case of each feature, in each interface that offers it: python validation/run_features.py

A time is in CPU seconds, in a new process whose kernels are cached. That of the command and of papermill includes the
start and the imports, and that of Python does not. Each row goes to results/features.csv, and is not measured again.
"""

import os
import resource
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "validation/results/features.csv"
PRELUDE = """import time, h5netcdf, matplotlib.pyplot, numpy as np, scipy.interpolate, malasd as md
[getattr(md, name) for name in md.__all__]
md.simulate(md.cosine(), 1e-3, time=1, seed=1).save("warm.nc")
wave, soft = md.Periodic("1.3*sin(2*pi*q)"), md.Fluid("15*(1 - r)**2", n=40, density=0.6, cutoff=1)
def mixture(names):
    reach = {(a, b): 1 + (i + j) / 50 for i, a in enumerate(names) for j, b in enumerate(names) if i <= j}
    return md.Mixture(dict.fromkeys(names, 8), {k: (f"15*({c} - r)**2", c) for k, c in reach.items()}, density=0.4)
def path(n, frames):
    return md.trajectory(soft.replace(n=n), 2e-3, steps=4 * frames, stride=4, scheme="euler", seed=1)
def density(q):
    return np.cos(2 * np.pi * q / soft.length).sum(axis=-2)
own = md.Scheme("own", lambda q, g, dt, f: q - dt * f(q + (dt / 2) ** 0.5 * g) + (2 * dt) ** 0.5 * g, powers=(1, 2, 3))
began = time.process_time()
"""
INPUTS = """for n in 100, 100_000:
    x = np.arange(n) / n
    np.savetxt(f"{n}.dat", np.c_[x, np.cos(2 * np.pi * x) + np.random.default_rng(1).normal(0, 0.01, n)])
md.write_trajectory(path(6, 50_000), "long.dump")
md.write_trajectory(path(4000, 200), "wide.dump")
md.sweep(wave, dt=[1e-3, 2e-3, 4e-3], time=100, seed=1).save("small/study.nc")
md.scan(wave, {"beta": np.arange(1, 21) / 20}, rtol=0.05, seed=1, folder="large")"""
WAVE, SOFT = "1.3*sin(2*pi*q)", "15*(1-r)**2 --set n=40 --set density=0.6 --set cutoff=1"
BETAS = [f"--vary beta={','.join(str(k / n) for k in range(1, n + 1))}" for n in (2, 20)]
PAPER = [f"-p system {WAVE}", """-p system '{"pair": "15*(1-r)**2", "n": 40, "density": 0.6, "cutoff": 1}'"""]
DUMPS, SYSTEMS = ["long", "wide"], ["wave", "soft"]
# The code or the words, with a gap; and what fills that in the small case and in the large one.
CASES = {
    ("formula", "python"): ("md.Periodic('+'.join(f'cos({{2*k+2}}*pi*q)/{{k+1}}' for k in range({}))).scales", [1, 40]),
    ("table", "python"): ("md.Periodic(md.read_table('../{}.dat', period=1)).scales", [100, 100_000]),
    ("mixture", "python"): ("mixture('{}').scales", ["AB", "ABCDEFGH"]),
    ("simulate", "python"): ("md.simulate({}, 1e-3, time=10, seed=1).einstein()", SYSTEMS),
    ("simulate", "papermill"): ("run.ipynb {} -p time 10 -p seed 1", PAPER),
    ("sweep", "python"): ("md.sweep({}, dt=[1e-3, 2e-3, 4e-3], time=10, seed=1).extrapolate()", SYSTEMS),
    ("sweep", "command"): ("sweep {} --dt 1e-3,2e-3,4e-3 --time 10 --seed 1", [WAVE, SOFT]),
    ("diffusion", "python"): ("md.self_diffusion({}, rtol=0.02, seed=1).methods()", SYSTEMS),
    ("diffusion", "command"): ("diffusion {} --rtol 0.02 --seed 1", [WAVE, SOFT]),
    ("diffusion", "papermill"): ("diffusion.ipynb {} -p rtol 0.02 -p seed 1", PAPER),
    ("diffusion, checkpoint", "python"): ("md.self_diffusion({}, rtol=0.02, seed=1, checkpoint='c')", SYSTEMS),
    ("diffusion, table", "command"): ("diffusion ../{}.dat --set period=1 --rtol 0.05 --seed 1", [100, 100_000]),
    ("viscosity", "python"): ("md.viscosity(soft, rtol={}, seed=1)", [0.1, 0.03]),
    ("viscosity", "command"): (f"viscosity {SOFT} --rtol {{}} --seed 1", [0.1, 0.03]),
    ("viscosity", "papermill"): ("diffusion.ipynb {} -p quantity viscosity -p rtol 0.1 -p seed 1", PAPER[1:]),
    ("scan", "python"): ("md.scan(wave, dict(beta=np.arange(1, {0} + 1) / {0}), rtol=0.05, seed=1)", [2, 20]),
    ("scan", "command"): (f"diffusion {WAVE} {{}} --rtol 0.05 --seed 1", BETAS),
    ("scan, folder", "command"): (f"diffusion {WAVE} {{}} --rtol 0.05 --seed 1 --out scan", BETAS),
    ("scan, folder, again", "command"): (f"diffusion {WAVE} {{}} --rtol 0.05 --seed 1 --out scan", BETAS),
    ("correlate", "python"): ("md.correlate(soft, 1e-3, {}, time=10, seed=1)", ["'stress'", "density"]),
    ("exact", "python"): ("md.exact.tensor(md.Periodic('{}'))", [WAVE, "cos(2*pi*x)*sin(2*pi*y) + cos(2*pi*z)"]),
    ("own scheme", "python"): ("md.{}", ["exact.order(wave, own)", "self_diffusion(soft, scheme=own, seed=1)"]),
    ("export", "python"): ("md.write_trajectory(path({}), 'out.xyz')", ["6, 50_000", "4000, 200"]),
    ("analyse", "python"): ("md.analyse('../{}.dump', dt=2e-3)", DUMPS),
    ("analyse", "command"): ("analyse ../{}.dump --dt 2e-3", DUMPS),
    ("load", "python"): ("md.load('../{}').table()", ["small/study.nc", "large"]),
    ("report", "papermill"): ("report.ipynb -p folder ../{}", ["small", "large"]),
    ("notebooks", "command"): ("notebooks {}", ["course"]),
}


def seconds(interface: str, text: str, folder: str) -> float:
    if interface == "python":
        words = ["-c", f"{PRELUDE}{text}\nprint(time.process_time() - began)"]
    elif interface == "command":
        words = ["-m", "malasd", *shlex.split(text)]
    else:
        notebook, *parameters = shlex.split(text)
        words = ["-m", "papermill", str(ROOT / "notebooks" / notebook), "out.ipynb", *parameters]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    after = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return float(done.stdout) if interface == "python" else after - before


def measure(feature: str, interface: str, text: str, work: str) -> float:
    """A go that had to compile is repeated."""
    kernels = set(Path(work, "kernels").rglob("*"))
    folder = tempfile.mkdtemp(dir=work)
    found = seconds(interface, text, folder)
    if feature.endswith("again"):
        return seconds(interface, text, folder)
    if kernels == set(Path(work, "kernels").rglob("*")):
        return found
    return seconds(interface, text, tempfile.mkdtemp(dir=work))


def main(work: str) -> None:
    os.environ.update(MALASD_CACHE=f"{work}/kernels", MALASD_THREADS="1", OPENBLAS_NUM_THREADS="1")
    rows = pd.read_csv(RESULTS).to_dict("records") if RESULTS.exists() else []
    seconds("python", INPUTS, work)
    for (feature, interface), (template, fillings) in CASES.items():
        for size, filling in zip(["small", "large"], fillings, strict=False):
            row = {"feature": feature, "interface": interface, "size": size}
            if not any(row.items() <= done.items() for done in rows):
                text = template.format(filling)
                rows.append(row | {"seconds": measure(feature, interface, text, work), "case": text})
                pd.DataFrame(rows).to_csv(RESULTS, index=False, float_format="%.3f")
                print(*row.values(), f"{rows[-1]['seconds']:.2f}", sep=" | ", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
