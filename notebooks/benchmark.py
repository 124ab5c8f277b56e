# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Benchmark
#
# What counts is the CPU time to an honest answer, and the second half of this notebook measures that. The first half
# measures its main ingredient: how long does one step of one replica take, on one core and in double precision?
#
# We time a whole `simulate` call, estimators included, beside three peers: a scalar Numba loop, BlackJAX's MALA, and
# LAMMPS's `fix brownian` (Euler's scheme, with no Metropolis step). The peers measure nothing but what we need to check
# them. Repeats are interleaved, so that a busy machine slows all alike, and compilation is timed apart.
#
# It needs Linux and the extra `pip install ".[peers]"`, and takes about half an hour.

# %% tags=["parameters"]
seconds = 1.0  # that each timing lasts
repeats = 11  # the median counts
seeds = 5  # answers for each fluid; 0 leaves that half out

# %%
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

cores = os.sched_getaffinity(0)
os.sched_setaffinity(0, {min(cores)})  # before any library starts its threads

import numpy as np
import pandas as pd

import malasd as md
from malasd import course, textbook
from malasd.course.peers import LENNARD_JONES, Lammps

course.begin()
warnings.simplefilter("ignore", md.ReliabilityWarning)  # these runs are far too short for D
box, r = {"n": 20, "density": 0.4, "cutoff": 1.76}, np.linspace(0.7, 2.5, 1000)
tabulated, large = md.Table(r, 4 * (r**-12 - r**-6)), {"n": 500, "density": 0.4, "cutoff": 2.5}


def two_species(n, density, cutoff):
    pairs = dict.fromkeys([("A", "A"), ("A", "B"), ("B", "B")], (LENNARD_JONES, cutoff))
    return md.Mixture({"A": n // 2, "B": n // 2}, pairs=pairs, density=density)


work = {
    "cosine": (md.cosine(), 1e-3),
    "ion, 20": (md.solvated_ion(), 1e-4),
    "ion, 200": (md.solvated_ion(n=200), 4e-5),
    "ion, 2000": (md.solvated_ion(n=2000), 2e-5),
    "Lennard-Jones": (md.Fluid(LENNARD_JONES, **box), 1e-4),
    "Morse": (md.Fluid("(1 - exp(-6*(r - 1.12)))**2", **box), 1e-4),
    "Yukawa": (md.Fluid("3*exp(-2*r)/r", **box), 1e-4),
    "table": (md.Fluid(tabulated, **box), 1e-4),
    "mixture": (two_species(**box), 1e-4),
    "Lennard-Jones, 500": (md.Fluid(LENNARD_JONES, **large), 3e-5),
    "table, 500": (md.Fluid(tabulated, **large), 3e-5),
    "mixture, 500": (two_species(**large), 3e-5),
}

# %% [markdown]
# ## The contenders
#
# Each is a function of the system, the time step and equilibrated positions. It returns another, which takes about so
# many steps, and gives back the true count and a quantity to check: the rejection rate, or for LAMMPS the mean energy.


# %%
def ours(system, dt, q):
    def advance(steps):
        each = max(2, steps // len(q))
        run = md.simulate(system, dt, time=each * dt, replicas=len(q), initial=q, burn_in=0, seed=1)
        return each * len(q), run.rejection_rate.value

    return advance


# %% [markdown]
# The scalar loop is `textbook.walk`, which the course builds. It keeps the energy and force of the accepted state,
# allocates nothing, skips pairs beyond the cut-off, draws no uniform for a downhill move, and may reorder arithmetic.


# %%
def scalar(system, dt, q):
    V, rng, q = textbook.cosine if system.n == 1 else textbook.solvated_ion, np.random.default_rng(1), q[0].flatten()
    return lambda steps: (steps, textbook.walk(V, q, dt, steps, rng))


# %% [markdown]
# BlackJAX runs many replicas under `vmap`, inside a compiled `scan`. The pair separations come from one matrix product,
# so that neither the energy nor its gradient needs a gather or a scatter.


# %%
def blackjax(system, dt, q):
    import blackjax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    L, CUT, shifts = textbook.BOX, textbook.CUTOFF, md.solvated_ion().shift
    (V_CUT, SLOPE), (ION_CUT, ION_SLOPE), KAPPA = shifts("pair"), shifts("central"), textbook.KAPPA
    CORE = (1 + KAPPA) / 24
    DEPTH = textbook.E_MIN / (1 - CORE)
    first, second = np.triu_indices(system.n, 1)
    differences = np.eye(system.n)[first] - np.eye(system.n)[second]

    def distance(d):
        return jnp.sqrt(((d - L * jnp.round(d / L)) ** 2).sum(axis=0))

    def ion_density(x):
        r, c = distance(x @ differences.T), distance(x - L / 2)
        pair = 4 * (r**-12 - r**-6) - V_CUT - SLOPE * (r - CUT)
        central = DEPTH * (CORE * c**-24 - jnp.exp(KAPPA * (1 - c)) / c) - ION_CUT - ION_SLOPE * (c - CUT)
        return -jnp.where(r < CUT, pair, 0).sum() - jnp.where(c < CUT, central, 0).sum()

    mala = blackjax.mala(ion_density if system.n > 1 else lambda x: -jnp.cos(2 * jnp.pi * x), dt)
    states = [jax.vmap(mala.init)(q.transpose(0, 2, 1) if system.n > 1 else np.tile(q.ravel(), 16))]
    count = len(states[0].position)

    @jax.jit
    def hundred(state, key):
        def step(state, keys):
            state, info = jax.vmap(mala.step)(keys, state)
            return state, info.is_accepted.mean()

        state, accepted = jax.lax.scan(step, state, jax.random.split(key, (100, count)))
        return state, 1 - accepted.mean()

    keys = map(jax.random.key, range(10**9))

    def advance(steps):
        rates = []
        for _ in range(max(1, steps // (100 * count))):
            states[0], rate = hundred(states[0], next(keys))
            rates.append(float(rate))
        return 100 * count * len(rates), np.mean(rates)

    return advance


# %% [markdown]
# LAMMPS has our shifted Lennard-Jones as `lj/smooth/linear`, and takes any other potential from a table. It gets the
# best of four skins for its neighbour lists.


# %%
def lammps(system, dt, q):
    peer = Lammps(system, q[0], dt)
    peer.program.command("fix energy all ave/time 50 1 50 c_thermo_pe ave running")

    def advance(steps):
        peer.run(max(steps, 100))
        return max(steps, 100), peer.program.extract_fix("energy", 0, 0)

    return advance


# %% [markdown]
# ## One core


# %%
def timed(advance, steps):
    began = time.perf_counter()
    steps, check = advance(steps)
    return (time.perf_counter() - began) / steps, check


peers = {
    "cosine": [scalar, blackjax],
    "ion, 20": [scalar, blackjax, lammps],
    "ion, 200": [lammps],
    "ion, 2000": [lammps],
}
entries, setup, references = {}, {}, {}
os.environ["MALASD_THREADS"] = "1"
for name, (system, dt) in work.items():
    references[name] = md.simulate(
        system, dt, time=dt * (200 + 40_000 // system.n), replicas=64 if system.n < 100 else 8, seed=0
    )
    for contender in (ours, *peers.get(name, [])):
        began, steps = time.perf_counter(), 16
        advance = contender(system, dt, references[name].final)
        advance(steps)
        setup[name, contender.__name__] = time.perf_counter() - began
        while (each := timed(advance, steps)[0]) * steps < seconds / 5:
            steps *= 4
        entries[name, contender.__name__] = advance, round(seconds / each)

samples = np.array([[timed(*entry) for entry in entries.values()] for _ in range(repeats)])
table = pd.DataFrame({"ns": 1e9 * np.median(samples[..., 0], axis=0)}, pd.MultiIndex.from_tuples(entries))
table["spread"] = np.ptp(samples[..., 0], axis=0) * 1e9 / table["ns"]
table["times ours"] = [ns / table["ns"][name, "ours"] for (name, _), ns in table["ns"].items()]
table["set-up, s"], table["check"] = list(setup.values()), samples[..., 1].mean(axis=0)
print(references["cosine"].data.cpu, "|", references["cosine"].data.libraries)
table.map("{:.4g}".format)

# %% [markdown]
# `spread` is the range of the repeats over their median. `set-up` is the peers' compilation or tuning; ours is under
# "Waiting" below. The peers must be simulating the same thing:

# %%
for (name, contender), check in table["check"].items():
    wanted = references[name].mean_energy.value if contender == "lammps" else table["check"][name, "ours"]
    assert abs(check / wanted - 1) < 0.08, (name, contender, check, wanted)

own = table["ns"].xs("ours", level=1)
print(f"2,000 particles over 200: {own['ion, 2000'] / own['ion, 200']:.1f}")
for name in ("Morse", "Yukawa", "table", "mixture", "table, 500", "mixture, 500"):
    print(f"{name} over Lennard-Jones: {own[name] / own['Lennard-Jones' + ', 500' * name.endswith('500')]:.2f}")

# %% [markdown]
# ## Two cores
#
# Two threads in one process are compared with two separate processes, which share nothing and so show what the machine
# can give.

# %%
os.sched_setaffinity(0, cores)
SCRIPT = """
import os, sys, time, warnings, malasd as md
warnings.simplefilter("ignore")
for line in sys.stdin:
    os.environ["MALASD_THREADS"], name, dt, duration = line.split()
    began = time.perf_counter()
    md.simulate(md.make_system(name), float(dt), time=float(duration), seed=1)
    print(1 / (time.perf_counter() - began), flush=True)
"""
children = [
    subprocess.Popen([sys.executable, "-c", SCRIPT], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    for _ in range(2)
]


def throughput(processes, line):
    for child in processes:
        print(line, file=child.stdin, flush=True)
    return sum(float(child.stdout.readline()) for child in processes)


for job in ("cosine 1e-3 2000", "solvated-ion 1e-4 1.2"):
    ratios = [throughput(children[:1], f"2 {job}") / throughput(children, f"1 {job}") for _ in range(repeats)]
    print(f"{job.split()[0]}: threads reach {np.median(ratios):.2f} of two processes")
for child in children:
    child.communicate()

# %% [markdown]
# ## Waiting and memory
#
# A new process, from its start to its first result: with an empty cache of kernels, and again with the cache that it
# left.


# %%
def new_process(call, cache):
    began = time.perf_counter()
    code = f"import malasd as md; md.{call}; print(open('/proc/self/status').read())"
    status = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | cache, capture_output=True, text=True, check=True
    ).stdout
    return f"{time.perf_counter() - began:.1f} s, {int(status.split('VmHWM:')[1].split()[0]) / 1000:.0f} MB"


for call in ("simulate(md.cosine(), 1e-3, time=20).einstein()", "simulate(md.solvated_ion(), 1e-4, time=0.01).einstein()"):
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (new_process(call, {"MALASD_CACHE": folder}) for _ in range(2))
        print(f"{call}: cold {cold}; warm {warm}; {len(list(Path(folder).iterdir()))} kernel")
print("64 replicas of 2,000 particles:", new_process("simulate(md.solvated_ion(n=2000), 2e-5, time=0.002)", {}))
crowd = f"md.Fluid({LENNARD_JONES!r}, n=4000, density=0.6, cutoff=2**(1/6))"
print("an answer for 4,000 particles:", new_process(f"self_diffusion({crowd}, seed=0)", {}))

# %% [markdown]
# ## The time step of a large fluid
#
# All particles move in one proposal, so the rejection rate grows with their number. Theory says that it is
# $c\,\sqrt{N}\,\Delta t^{3/2}$.

# %%
for name in ("ion, 20", "ion, 200", "ion, 2000"):
    (system, dt), rate = work[name], table["check"][name, "ours"]
    print(f"N = {system.n}, dt = {dt:g}: rejection rate {rate:.3f}, c = {rate / system.n**0.5 / dt**1.5:.0f}")

# %% [markdown]
# ## Time to an answer
#
# The task is a 95% interval of ±1% around the true $D$. We call `self_diffusion` with several seeds, and take the mean
# of its CPU time. It knows nothing beforehand: its start, its pilot run and its search for a window are all counted.
#
# LAMMPS is given hindsight. It starts in equilibrium and makes a single run, with no extrapolation. From our answers it
# is told the cheapest time step, window and length at which these three errors, added as squares, meet the goal:
#
# - the noise of Einstein's slope between the lags $a$ and $b$, whose relative variance after a time $T$ is
#   $4\,(b + 2a) / (9 N T)$ for free particles, and more for real ones;
# - Euler's bias, in proportion to the time step, with the slope of our `tamed` scheme, which is the same at small steps;
# - what is left of the transient in the window, read off our Green-Kubo curves.
#
# Then it really makes that run. Only its steps are timed, and not the reading of frames or their analysis. If the run
# blows up, it gets another try at a shorter step, and the lost time is not counted.

# %%
os.sched_setaffinity(0, {min(cores)})
GOAL = 0.01 / 1.96  # as a standard error
wca = {"density": 0.6, "cutoff": 2 ** (1 / 6)}
fluids = {
    "WCA, 256": md.Fluid(LENNARD_JONES, n=256, **wca),
    "Lennard-Jones, 108": md.Fluid(LENNARD_JONES, n=108, density=0.6, beta=1 / 1.5, cutoff=2.5),
    "Yukawa, 256": md.Fluid("8*exp(-3*(r - 1))/r", n=256, density=0.3, cutoff=3),
    "ion, 20": md.solvated_ion(),
    "WCA, 4000": md.Fluid(LENNARD_JONES, n=4000, **wca),
}


def hindsight(answers):
    """The time step, the first lag of the window, and the length of LAMMPS's cheapest run."""
    finest, D = [answer.study.runs[0] for answer in answers], np.mean([answer.value for answer in answers])
    system, end = finest[0].system, np.median([run.einstein().window[1] for run in finest])
    coarse, early = 2 * finest[0].dt, (end / 4, end / 2)
    length = finest[0].time * finest[0].replicas / 4
    euler = md.simulate(system, coarse, time=length, replicas=4, scheme="tamed", initial=finest[0].final[:4], burn_in=end)
    slope = abs(euler.einstein(early).value / np.mean([run.einstein(early).value for run in finest]) - 1) / coarse

    a = np.geomspace(end / 20, end / 1.25, 40)  # the window stops at 1.25 a
    curves = [np.interp([*1.125 * a, end], run.data["lag"], run.curve("green_kubo").value) for run in finest]
    left = (np.mean(curves, axis=0)[:-1] - np.mean(curves, axis=0)[-1]).clip(0) / D
    dt = np.geomspace(coarse / 100, coarse, 100)[:, None]
    T = 4 * 3.25 * a / (9 * system.n) / (GOAL**2 - left**2 - (slope * dt) ** 2).clip(1e-20)
    i, k = np.unravel_index((T / dt).argmin(), T.shape)
    return dt[i, 0], a[k], T[i, k]


def survivor(system, q, dt, a, T):
    """LAMMPS's run, at a step that is cut by a tenth after each blow-up."""
    try:
        peer = Lammps(system, q, dt)
        return peer, peer.measure(T, spacing=a / 4, max_lag=1.5 * a)
    except Exception as error:  # it has no class of its own
        if not any(sign in str(error) for sign in ("Lost atoms", "table inner cutoff", "Non-numeric")):
            raise
        print(f"{system.n} particles: LAMMPS blew up at dt = {dt:.1e}")
        return survivor(system, q, 0.9 * dt, a, T)


def race(system):
    md.self_diffusion(system, max_seconds=0.1)  # compiles
    began = time.process_time()
    answers = [md.self_diffusion(system, rtol=0.01, seed=seed) for seed in range(seeds)]
    spent = (time.process_time() - began) / seeds
    assert all(answer.converged for answer in answers)
    D = md.Estimate(np.mean([a.value for a in answers]), np.mean([a.stderr for a in answers]) / seeds**0.5)

    dt, a, T = hindsight(answers)
    length = max(T, 26 * a)  # our error bar on its D needs sixteen blocks, but it pays only for T
    peer, run = survivor(system, answers[0].study.runs[0].final[0], dt, a, length)
    paid = peer.seconds * T / length
    lags = run.data["lag"].values
    theirs = run.einstein(tuple(lags[abs(lags - a).argmin() :][:2]))  # the nearest window that is recorded
    assert course.agree(theirs, D, within=0.08 * D.value)
    steps = np.mean([answer.steps for answer in answers])
    return {
        "D": str(D), "steps": f"{steps:.1e}", "seconds": f"{spent:.1f}",
        "LAMMPS: D": str(theirs), "dt": f"{peer.dt:.1e}", "window from": f"{a:.2f}", "length": f"{T:.3g}",
        "its seconds": f"{paid:.0f}", "times ours": f"{paid / spent:.1f}",
    }  # fmt: skip


pd.DataFrame({name: race(system) for name, system in fluids.items() if seeds}).T
