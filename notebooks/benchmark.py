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
# How long does one step of one replica take, on one core and in double precision? We time a whole `simulate` call,
# estimators included, beside three peers: a scalar Numba loop, BlackJAX's MALA, and LAMMPS's `fix brownian` (Euler's
# scheme, with no Metropolis step). The peers measure nothing but what we need to check them. Repeats are interleaved,
# so that a busy machine slows all alike, and compilation is timed apart.
#
# It needs Linux and the extra `pip install ".[peers]"`, and takes about five minutes.

# %% tags=["parameters"]
seconds = 1.0  # that each timing lasts
repeats = 11  # the median counts

# %%
import ctypes
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

cores = os.sched_getaffinity(0)
os.sched_setaffinity(0, {min(cores)})  # before any library starts its threads

import numba
import numpy as np
import pandas as pd

import malasd as md
from malasd import course

course.begin()
warnings.simplefilter("ignore", md.ReliabilityWarning)  # these runs are far too short for D
box = {"n": 20, "density": 0.4, "cutoff": 1.76}
work = {
    "cosine": (md.cosine(), 1e-3),
    "ion, 20": (md.solvated_ion(), 1e-4),
    "ion, 200": (md.solvated_ion(n=200), 4e-5),
    "ion, 2000": (md.solvated_ion(n=2000), 2e-5),
    "Lennard-Jones": (md.Fluid("4*(r**-12 - r**-6)", **box), 1e-4),
    "Morse": (md.Fluid("(1 - exp(-6*(r - 1.12)))**2", **box), 1e-4),
    "Yukawa": (md.Fluid("3*exp(-2*r)/r", **box), 1e-4),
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
# The scalar loop keeps the energy and force of the accepted state, allocates nothing, skips pairs beyond the cut-off,
# draws no uniform for a downhill move, and has all of Numba's fast-math flags.

# %%
ion = md.solvated_ion()
(V_CUT, SLOPE), (ION_CUT, ION_SLOPE), L, CUT = ion.shift("pair"), ion.shift("central"), ion.length, ion.cutoff
KAPPA = ion.parameters["kappa"]
CORE = (1 + KAPPA) / 24
DEPTH = ion.parameters["e_min"] / (1 - CORE)
jit = numba.njit(fastmath=True, error_model="numpy")


@jit
def scalar_cosine(rng, start, dt, steps):
    k, s, q, accepted = 2 * np.pi, np.sqrt(2 * dt), start[0, 0], 0
    energy, force = np.cos(k * q), k * np.sin(k * q)
    for _ in range(steps):
        g = rng.standard_normal()
        new = q + dt * force + s * g
        new_energy, new_force = np.cos(k * new), k * np.sin(k * new)
        kick = 0.5 * s * (force + new_force)
        alpha = new_energy - energy + kick * (g + 0.5 * kick)
        if alpha < 0 or rng.random() < np.exp(-alpha):
            q, energy, force, accepted = new, new_energy, new_force, accepted + 1
    return 1 - accepted / steps


@jit
def separation(x, y, z):
    x, y, z = x - L * np.rint(x * (1 / L)), y - L * np.rint(y * (1 / L)), z - L * np.rint(z * (1 / L))
    return x, y, z, x * x + y * y + z * z


@jit
def ion_field(q, force):
    energy = 0.0
    for i in range(0, len(q), 3):
        fx = fy = fz = 0.0
        x, y, z, r2 = separation(q[i] - L / 2, q[i + 1] - L / 2, q[i + 2] - L / 2)
        if r2 < CUT**2:
            r = np.sqrt(r2)
            wall, well = DEPTH * CORE * (1 / r2) ** 12, DEPTH * np.exp(KAPPA * (1 - r)) / r
            energy += wall - well - ION_CUT - ION_SLOPE * (r - CUT)
            push = (24 * wall - well * (1 + KAPPA * r) + ION_SLOPE * r) / r2
            fx, fy, fz = push * x, push * y, push * z
        for j in range(0, i, 3):
            x, y, z, r2 = separation(q[i] - q[j], q[i + 1] - q[j + 1], q[i + 2] - q[j + 2])
            if r2 < CUT**2:
                r, inverse = np.sqrt(r2), 1 / r2
                sixth = inverse**3
                energy += 4 * sixth * (sixth - 1) - V_CUT - SLOPE * (r - CUT)
                push = (sixth * (48 * sixth - 24) + SLOPE * r) * inverse
                fx, fy, fz = fx + push * x, fy + push * y, fz + push * z
                force[j], force[j + 1], force[j + 2] = (
                    force[j] - push * x,
                    force[j + 1] - push * y,
                    force[j + 2] - push * z,
                )
        force[i], force[i + 1], force[i + 2] = fx, fy, fz
    return energy


@jit
def scalar_ion(rng, start, dt, steps):
    q, s, accepted = start.flatten(), np.sqrt(2 * dt), 0
    new, force, new_force, g = q.copy(), q.copy(), q.copy(), q.copy()
    energy = ion_field(q, force)
    for _ in range(steps):
        for i in range(len(q)):
            g[i] = rng.standard_normal()
            new[i] = q[i] + dt * force[i] + s * g[i]
        new_energy = ion_field(new, new_force)
        alpha = new_energy - energy
        for i in range(len(q)):
            kick = 0.5 * s * (force[i] + new_force[i])
            alpha += kick * (g[i] + 0.5 * kick)
        if alpha < 0 or rng.random() < np.exp(-alpha):
            q, new, force, new_force, energy, accepted = new, q, new_force, force, new_energy, accepted + 1
    return 1 - accepted / steps


def scalar(system, dt, q):
    loop, rng = scalar_cosine if system.n == 1 else scalar_ion, np.random.default_rng(1)
    return lambda steps: (steps, loop(rng, q[0], dt, steps))


# %% [markdown]
# BlackJAX runs many replicas under `vmap`, inside a compiled `scan`. The pair separations come from one matrix product,
# so that neither the energy nor its gradient needs a gather or a scatter.


# %%
def blackjax(system, dt, q):
    import blackjax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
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
# LAMMPS has our shifted Lennard-Jones as `lj/smooth/linear`, and takes the ion from a table. It gets the best of three
# skins for its neighbour lists.


# %%
def lammps(system, dt, q):
    ctypes.CDLL(f"{sys.prefix}/lib/libmpi.so.12", ctypes.RTLD_GLOBAL)  # spares setting LD_LIBRARY_PATH
    from lammps import lammps

    program, r = lammps(cmdargs="-screen none -log none -nocite".split()), np.linspace(0.5, CUT, 2000)
    v, slope = system.radial("central", r)
    with tempfile.NamedTemporaryFile("w") as table:
        np.savetxt(
            table,
            np.transpose([1 + np.arange(2000), r, v, -slope]),
            "%d %.15g %.15g %.15g",
            header="ION\nN 2000\n",
            comments="",
        )
        table.flush()
        program.commands_string(f"""
            atom_modify map yes
            region box block {f"0 {system.length} " * 3}
            create_box 2 box
            mass * 1
            pair_style hybrid lj/smooth/linear {CUT} table linear 2000
            pair_coeff 1 1 lj/smooth/linear 1 1
            pair_coeff * 2 table {table.name} ION {CUT}""")
    program.create_atoms(system.n + 1, None, [1] * system.n + [2], [*q[0].ravel(), *[system.length / 2] * 3])
    program.commands_string(f"""
        group solvent type 1
        fix move solvent brownian 1 1 gamma_t 1 rng gaussian
        fix energy all ave/time 50 1 50 c_thermo_pe ave running
        timestep {dt}""")

    def advance(steps):
        program.command(f"run {max(steps, 100)} post no")
        return max(steps, 100), program.extract_fix("energy", 0, 0)

    def cost(skin):
        program.command(f"neighbor {skin} bin")
        return timed(advance, 400_000 // system.n)[0]

    program.command(f"neighbor {min((0.15, 0.25, 0.4), key=cost)} bin")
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
print(
    f"over Lennard-Jones: Morse {own['Morse'] / own['Lennard-Jones']:.2f}, Yukawa {own['Yukawa'] / own['Lennard-Jones']:.2f}"
)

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
    code = f"import malasd as md; md.simulate({call}).einstein(); print(open('/proc/self/status').read())"
    status = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | cache, capture_output=True, text=True, check=True
    ).stdout
    return f"{time.perf_counter() - began:.1f} s, {int(status.split('VmHWM:')[1].split()[0]) / 1000:.0f} MB"


for call in ("md.cosine(), 1e-3, time=20", "md.solvated_ion(), 1e-4, time=0.01"):
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (new_process(call, {"MALASD_CACHE": folder}) for _ in range(2))
        print(f"{call}: cold {cold}; warm {warm}; {len(list(Path(folder).iterdir()))} kernel")
print("64 replicas of 2,000 particles:", new_process("md.solvated_ion(n=2000), 2e-5, time=0.002", {}))

# %% [markdown]
# ## The time step of a large fluid
#
# All particles move in one proposal, so the rejection rate grows with their number. Theory says that it is
# $c\,\sqrt{N}\,\Delta t^{3/2}$.

# %%
for name in ("ion, 20", "ion, 200", "ion, 2000"):
    (system, dt), rate = work[name], table["check"][name, "ours"]
    print(f"N = {system.n}, dt = {dt:g}: rejection rate {rate:.3f}, c = {rate / system.n**0.5 / dt**1.5:.0f}")
