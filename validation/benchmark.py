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
# What counts is the CPU time to an honest answer. The first half of this notebook shows a stored race to one, against
# LAMMPS and GROMACS. The second half measures its ingredients on this machine: a force evaluation, a step, a second core,
# and memory.
#
# It needs Linux, and takes about five minutes. Its peers come with `pip install ".[peers]"` and
# `conda install -c conda-forge gromacs`; one that is missing is skipped.

# %% tags=["parameters"]
race = ""  # a file that validation/run_benchmark.py wrote; by default the stored one
seconds = 0.2  # that each timing lasts
repeats = 5  # the median counts

# %%
import json
import math
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

cores = os.sched_getaffinity(0)
os.sched_setaffinity(0, {min(cores)})  # before any library starts its threads

import numpy as np
import pandas as pd

import malasd as md
from malasd import course, engine, schemes, textbook
from peers import LENNARD_JONES, Gromacs, Lammps, MissingPeerError
from peers.entries import entries
from peers.standings import standings

course.begin()
warnings.simplefilter("ignore", md.ReliabilityWarning)  # these runs are far too short for D
os.environ["MALASD_THREADS"] = "1"

# %% [markdown]
# ## Time to an answer
#
# The task is a 95% interval of ±1% around the true $D$, or of ±5% around the viscosity, on one core. We ask for an answer
# with several seeds. It knows nothing beforehand: its start, its pilot and its search for a window are all counted.
# `seconds` leaves out the compiling. `command` is the whole command, in a new process with nothing cached.
#
# The peers are given hindsight. They start in equilibrium, and are told the time steps, the window and the length that
# meet the goal most cheaply. [The manual](../docs/performance.md#what-the-peers-are-allowed) lists all that they are
# allowed. The last two columns are the estimated time of the best peer over each of ours.

# %%
results = json.loads(Path(race or Path("results") / "benchmark.json").read_text())
print(results["machine"]["cpu"], "|", results["machine"]["libraries"])
answers, rivals = standings(results)


def rounded(table):
    return table.map(lambda x: f"{x:.3g}" if isinstance(x, float) else x)


rounded(answers)

# %% [markdown]
# Each peer really ran at two time steps. Here that takes `seconds run`. Its `seconds` are those of its cheapest plan,
# worked out from the variance that those runs showed. A plan with two time steps draws a line through them.

# %%
plans = rivals[["seconds", "seconds run", "window"]].assign(
    dt=[", ".join(f"{dt:.1e}" for dt in each) for each in rivals.dt]
)
rounded(plans)

# %% [markdown]
# The peers must find the same value. We extrapolate their two runs to $\Delta t = 0$ in the window of their plan, and
# count the standard errors by which that differs from our curve. The same in a very early window, where the noise is
# far smaller, is a sharper test that the programs simulate one system.

# %%
assert (rivals["errors off"].abs() < 4).all()
rounded(rivals[["value", "errors off", "early D", "our early D", "early errors off"]])

# %% [markdown]
# ## A force evaluation
#
# Nanoseconds for one particle, with everything else that a step does: noise, finding the neighbours, and for us the
# estimators. Each program runs at a time step that it would use for an answer.
# Heun's scheme shares that other work between two evaluations, and the midpoint scheme has only one. An answer for
# any of these fluids takes its pair forces in single precision, as GROMACS does.
# Repeats are interleaved, so that a busy machine slows all alike.


# %%
def our_evaluation(system, q, scheme, precision, dt=1e-3):
    options = {"replicas": len(q), "scheme": scheme, "precision": precision, "initial": q, "burn_in": 0, "seed": 1}

    def seconds_each(steps):
        each = max(steps // len(q), 100)
        began = time.process_time()
        md.simulate(system, dt, time=each * dt, **options)
        return (time.process_time() - began) / (schemes.find(scheme).evaluations * each * len(q))

    return seconds_each


OURS = {
    "Heun": ("tamed-heun", "single"),
    "midpoint": ("tamed-midpoint", "single"),
    "midpoint, double": ("tamed-midpoint", "double"),
}
evaluations = {}
for name in ("WCA, 256", "WCA, 4000", "Lennard-Jones, 500"):
    system = entries()[name].system
    q = md.simulate(system, 1e-4, time=0.01, replicas=8, scheme="tamed-heun", seed=0).final
    q = q[: engine.width(system, capped=True)]
    timers = {program: our_evaluation(system, q, *choice) for program, choice in OURS.items()}
    for timer in timers.values():
        timer(200)  # compiles
    for peer, options in ((Gromacs, {"dt": 1e-4}), (Lammps, {"dt": 4e-4, "at_best": True})):
        try:
            timers[peer.__name__.upper()] = peer(system, q[0], **options).step_seconds
        except MissingPeerError as error:
            print(error)
    steps = {program: math.ceil(seconds / timer(200)) for program, timer in timers.items()}
    for program in OURS:
        steps[program] *= 4  # so that setting a run up counts for little
    samples = [{program: timer(steps[program]) for program, timer in timers.items()} for _ in range(repeats)]
    evaluations[name] = 1e9 * pd.DataFrame(samples).median() / system.n
pd.DataFrame(evaluations).T.round().astype(int)

# %% [markdown]
# ## A step of MALA
#
# We time a whole `simulate` call, estimators included, beside three peers: a scalar Numba loop, BlackJAX's MALA, and
# LAMMPS's `fix brownian` (Euler's scheme, with no Metropolis step). The peers measure nothing but what we need to check
# them, and compilation is timed apart.

# %%
box = {"n": 20, "density": 0.4, "cutoff": 1.76}
large = {"n": 500, "density": 0.4, "cutoff": 2.5}
r = np.linspace(0.7, 2.5, 1000)
tabulated = md.Table(r, 4 * (r**-12 - r**-6))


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
    "Lennard-Jones, 500": (md.Fluid(LENNARD_JONES, **large), 3e-5),
    "table, 500": (md.Fluid(tabulated, **large), 3e-5),
    "mixture, 500": (two_species(**large), 3e-5),
}

# %% [markdown]
# Each contender is a function of the system, the time step and equilibrated positions. It returns another, which takes about so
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
    try:
        import blackjax
        import jax
        import jax.numpy as jnp
    except ImportError:
        raise MissingPeerError("BlackJAX is not installed: pip install blackjax") from None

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
# best of several settings for its neighbour lists.


# %%
def lammps(system, dt, q):
    peer = Lammps(system, q[0], dt)
    peer.program.command("fix energy all ave/time 50 1 50 c_thermo_pe ave running")

    def advance(steps):
        peer.run(max(steps, 100))
        return max(steps, 100), peer.program.extract_fix("energy", 0, 0)

    return advance


# %%
def timed(advance, steps):
    began = time.process_time()
    steps, check = advance(steps)
    return (time.process_time() - began) / steps, check


peers = {
    "cosine": [scalar, blackjax],
    "ion, 20": [scalar, blackjax, lammps],
    "ion, 200": [lammps],
    "ion, 2000": [lammps],
}
timings, setup, references = {}, {}, {}
for name, (system, dt) in work.items():
    references[name] = md.simulate(
        system, dt, time=dt * (200 + 40_000 // system.n), replicas=64 if system.n < 100 else 8, seed=0
    )
    for contender in (ours, *peers.get(name, [])):
        began = time.process_time()
        try:
            advance = contender(system, dt, references[name].final)
        except MissingPeerError as error:
            print(error)
            continue
        steps = 16
        advance(steps)
        setup[name, contender.__name__] = time.process_time() - began
        lasts = seconds
        if contender is ours:  # a call costs some milliseconds before its first step, which must count for little
            lasts = max(seconds, 15 * steps * timed(advance, steps)[0])
        while (each := timed(advance, steps)[0]) * steps < lasts / 3:
            steps *= 4
        timings[name, contender.__name__] = advance, round(lasts / each)

samples = np.array([[timed(*entry) for entry in timings.values()] for _ in range(repeats)])
table = pd.DataFrame({"ns": 1e9 * np.median(samples[..., 0], axis=0)}, pd.MultiIndex.from_tuples(timings))
table["spread"] = np.ptp(samples[..., 0], axis=0) * 1e9 / table["ns"]
table["times ours"] = [ns / table["ns"][name, "ours"] for (name, _), ns in table["ns"].items()]
table["set-up, s"], table["check"] = list(setup.values()), samples[..., 1].mean(axis=0)
print(references["cosine"].data.cpu, "|", references["cosine"].data.libraries)
table.map("{:.4g}".format)

# %% [markdown]
# `spread` is the range of the repeats over their median. `set-up` is the peers' compilation or tuning; ours is
# [in the manual](../docs/performance.md#compiling). The peers must be simulating the same thing:

# %%
for (name, contender), check in table["check"].drop("ours", level=1).items():
    wanted = references[name].mean_energy.value if contender == "lammps" else table["check"][name, "ours"]
    assert abs(check / wanted - 1) < 0.08, (name, contender, check, wanted)

own = table["ns"].xs("ours", level=1)
print(f"2,000 particles over 200: {own['ion, 2000'] / own['ion, 200']:.1f}")
for name in ("Morse", "Yukawa", "table", "table, 500", "mixture, 500"):
    plain = "Lennard-Jones, 500" if name.endswith("500") else "Lennard-Jones"
    print(f"{name} over Lennard-Jones: {own[name] / own[plain]:.2f}")

# %% [markdown]
# ## Two cores
#
# The README's fluid, and a scan of it, on one thread and on two. These are seconds by the clock, for five seeds. The
# bits do not depend on the threads, so both do the same work.

# %%
os.sched_setaffinity(0, cores)
fluid = entries()["WCA, 256"].system
jobs = {
    "answer": lambda seed: md.self_diffusion(fluid, rtol=0.01, seed=seed),
    "scan": lambda seed: md.scan(fluid, {"density": [0.3, 0.4, 0.5, 0.6]}, rtol=0.01, seed=seed),
}
for name, job in jobs.items() if len(cores) > 1 else ():
    job(0)  # compiles
    clock = {"1": 0.0, "2": 0.0}
    for seed in range(5):
        for threads in clock:
            os.environ["MALASD_THREADS"] = threads
            began = time.perf_counter()
            job(seed)
            clock[threads] += time.perf_counter() - began
    print(f"{name}: {clock['1']:.1f} s on one thread, {clock['2']:.1f} s on two, ratio {clock['1'] / clock['2']:.2f}")

# %% [markdown]
# ## Memory
#
# The most that a new process holds at any time.

# %%
WCA = f"md.Fluid({LENNARD_JONES!r}, n=4000, density=0.6, cutoff=2 ** (1 / 6))"
for call in ("self_diffusion(md.cosine())", "self_diffusion(md.solvated_ion())", f"self_diffusion({WCA})"):
    code = f"import malasd as md; md.{call}; print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-c", code], text=True)
    print(f"{call}: {int(status.split('VmHWM:')[1].split()[0]) / 1000:.0f} MB")

# %% [markdown]
# ## The time step of a large fluid
#
# All particles move in one proposal, so the rejection rate grows with their number. Theory says that it is
# $c\,\sqrt{N}\,\Delta t^{3/2}$.

# %%
for name in ("ion, 20", "ion, 200", "ion, 2000"):
    (system, dt), rate = work[name], table["check"][name, "ours"]
    print(f"N = {system.n}, dt = {dt:g}: rejection rate {rate:.3f}, c = {rate / system.n**0.5 / dt**1.5:.0f}")
