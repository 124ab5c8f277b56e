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
# # Validation
#
# Does a 95% interval hold the true value 95 times in 100? On a circle the true value is known, so we can count. The
# defaults below are a quick check. The figures in the manual come from
#
# ```
# papermill notebooks/validation.ipynb out.ipynb -p seeds 1000 -p compare true
# ```

# %% tags=["parameters"]
seeds = 20  # for each kind of run, and for extrapolation; self_diffusion takes a fifth as many
first_seed = 0
compare = False  # also run kinisi, STACIE and LAMMPS, from the extra "peers"

# %%
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import malasd as md
from malasd import course, exact
from malasd.batch.options import switch

course.begin()
warnings.simplefilter("ignore", md.ReliabilityWarning)  # they are counted instead
FORMULAS, seed_list = ("einstein", "green_kubo"), range(int(first_seed), int(first_seed + seeds))
# Each with a coarse time step, and the shortest time at which 64 replicas are healthy.
cases = {
    "cosine": (md.cosine(), 5e-3, 3),
    "asymmetric": (md.Periodic("sin(2*pi*q/3) + 0.5*cos(4*pi*q/3 + 1)", length=3, beta=1.7), 2e-2, 40),
    "two wells": (md.Periodic("1.5*cos(4*pi*q) + 0.5*sin(2*pi*q + 0.5)"), 2e-3, 6),
}


def score(estimates, truth, warned):
    """Among the results that gave no warning: how often the interval held, and its width over that of the scatter."""
    kept = [estimate for estimate, bad in zip(estimates, warned, strict=True) if not bad]
    if len(kept) < 0.2 * len(estimates):
        return {"kept": len(kept), "warned": np.mean(warned)}
    (low, high), values = np.transpose([e.interval() for e in kept]), np.array([e.value for e in kept])
    width = np.mean(high - low) / (2 * 1.96 * np.sqrt(np.mean((values - truth) ** 2)))
    return {
        "kept": len(kept),
        "warned": np.mean(warned),
        "held": np.mean((low < truth) & (truth < high)),
        "width": width,
    }


# %% [markdown]
# ## Single runs
#
# The target is what the scheme converges to at that time step. In the third potential, hops between the two wells are a
# slow mode that changes $D$ by little: it is easy to miss, and large enough to matter. A *long* run has ten times the
# length of a *short* one. A run that is *too short*, by a factor of ten, must warn or else be right.

# %%
rows = {}
for name, (system, dt, short) in cases.items():
    truths = {formula: exact.self_diffusion(system, dt=dt, formula=formula) for formula in FORMULAS}
    for length, replicas, factor in [
        ("too short", 8, 0.4),
        ("short", 8, 4),
        ("long", 8, 40),
        ("short", 64, 1),
        ("long", 64, 10),
    ]:
        some = seed_list[: len(seed_list) // 4] if length == "too short" else seed_list
        runs = (md.simulate(system, dt, time=short * factor, replicas=replicas, seed=seed) for seed in some)
        found, warned = zip(*((run.estimates(), bool(run.warnings)) for run in runs), strict=True)
        for formula, truth in truths.items():
            rows[name, length, replicas, formula] = score([each[formula] for each in found], truth, warned)
single = pd.DataFrame(rows).T
print(single.unstack().round(3).to_string())

# %% [markdown]
# ## At a time step of zero
#
# Now the target is the continuous $D$. `extrapolate` gets MALA at four time steps.

# %%
rows = {}
for name, (system, dt, short) in cases.items():
    truth, fits, warned = exact.self_diffusion(system), [], []
    for seed in seed_list:
        study = md.sweep(system, dt * np.array([0.25, 0.5, 1, 1.5]), time=2 * short, seed=seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            fits.append([study.extrapolate(formula) for formula in FORMULAS])
        warned.append(bool(caught))
    for formula, column in zip(FORMULAS, zip(*fits, strict=True), strict=True):
        rows[name, f"extrapolate, {formula}"] = score(column, truth, warned)
    rtol = 0.02 if name == "cosine" else 0.1
    answers = [md.self_diffusion(system, rtol=rtol, seed=seed) for seed in seed_list[: len(seed_list) // 5]]
    rows[name, f"self_diffusion, rtol {rtol}"] = score(answers, truth, [not answer.converged for answer in answers])
limit = pd.DataFrame(rows).T
limit.round(3)

# %% [markdown]
# ## Other shapes
#
# `self_diffusion` on ten more circles and a 2-torus, with a seed for every 25 above. Then on a potential with a
# kink, and on three fluids of two particles on a line. The centre of such a pair moves freely, and its distance is one
# particle on a circle, so $D$ is a mean of 1 and the Lifson-Jackson value.

# %%
shapes = [
    md.Periodic("a*cos(2*pi*q/L)", length=length, parameters={"a": a, "L": length})
    for a, length in [(0.2, 1), (2.5, 1), (1, 10), (1.5, 0.1)]
]
shapes += [
    md.Periodic(
        "a*sin(2*pi*q/L) + b*cos(4*pi*q/L + c)",
        length=length,
        beta=beta,
        parameters={"a": a, "b": b, "c": c, "L": length},
    )
    for a, b, c, length, beta in [
        (1, 0.3, 1.6, 1, 1),
        (0.3, 1, 0.7, 2, 1),
        (0.5, 0.8, 3, 0.5, 1.5),
        (2, 1, 1, 7, 0.3),
        (1, 1, 2.3, 1, 1),
    ]
]
shapes += [md.Periodic("2*exp(-10*sin(pi*q)^2)"), md.Periodic("cos(2*pi*(x + y)) + 0.5*cos(2*pi*x)")]


def lifson_jackson(system):
    """Along the last particle's coordinate. A plain mean, which a kink does not trouble."""
    q = np.zeros((10_000, system.n, 1))
    q[:, -1, 0] = np.linspace(0, system.length, len(q), endpoint=False)
    weight = np.exp(-system.beta * system.energy(q))
    return 1 / (weight.mean() * (1 / weight).mean())


kink = md.Periodic("2*abs(sin(pi*q))")
pairs = [md.Fluid(v, n=2, dim=1, length=2.5, cutoff=1) for v in ("3*(1 - r^2)^2", "4*(1 - r)^2", "4*max(0.5 - r, 0)")]
groups = {
    "smooth, one particle": [(system, exact.self_diffusion(system)) for system in shapes],
    "a kink": [(kink, lifson_jackson(kink))],
    # Fluids are slow to compile, so the quick check leaves them out.
    "two particles": [(system, (1 + lifson_jackson(system)) / 2) for system in pairs if seeds >= 100],
}
held = []
for name, group in groups.items():
    answers = [(md.self_diffusion(s, rtol=0.04, seed=seed), truth) for s, truth in group for seed in seed_list[::25]]
    hits = [answer.converged and answer.interval()[0] < truth < answer.interval()[1] for answer, truth in answers]
    held += hits
    if hits:
        print(f"{name}: {sum(hits)} of {len(hits)} intervals hold the exact value")

# %% [markdown]
# Single runs of such a fluid, with a pair potential so weak that its transient is barely visible. At this time step the
# bias of `hmc-barker` is far below the noise.

# %%
faint, counts = md.Fluid("1.2*exp(-8*r^2)", n=2, dim=1, length=2.5, cutoff=1), {}
for replicas, length in [(8, 20), (64, 8)] if seeds >= 100 else []:
    runs = (md.simulate(faint, 1e-3, time=length, replicas=replicas, scheme="hmc-barker", seed=s) for s in seed_list)
    found, warned = zip(*((run.estimates(), bool(run.warnings)) for run in runs), strict=True)
    for formula in FORMULAS:
        counts[replicas, formula] = score([each[formula] for each in found], (1 + lifson_jackson(faint)) / 2, warned)
if counts:
    print(pd.DataFrame(counts).T.round(3))

# %% [markdown]
# ## Other programs, on the same data
#
# Each program gets the same trajectories. kinisi needs to be told where diffusion starts, and gets the start of our
# window. STACIE fits its general model to the spectrum of the force. That amounts to an early cut-off, so we also show
# our sum cut off early. The *true error* is the root mean square distance from the exact value, over the trajectories.


# %%
def with_kinisi(path, start):
    import scipp as sc
    from kinisi.diffusion import Diffusion

    q, t = path["position"].values[..., 0, 0], path["time"].values
    lags = np.unique(np.geomspace(1, len(t) // 10, 60).astype(int))
    squares, count = [(q[:, k:] - q[:, :-k]) ** 2 for k in lags], len(q) * (len(t) - 1) / lags
    variances = [x.var(ddof=1) / n for x, n in zip(squares, count, strict=True)]
    msd = sc.array(dims=["time interval"], values=[x.mean() for x in squares], variances=variances, unit="cm^2")
    coords = {
        "time interval": sc.array(dims=["time interval"], values=t[lags], unit="s"),
        "n_samples": sc.array(dims=["time interval"], values=count),
    }
    fit = Diffusion(sc.DataGroup({"da": sc.DataArray(msd, coords=coords), "dimensionality": sc.scalar(1)}))
    fit._diffusion(sc.scalar(start, unit="s"), progress=False)
    return md.Estimate(fit.D.values.mean(), fit.D.values.std())


def with_stacie(path, beta):
    from stacie import ExpPolyModel, compute_spectrum, estimate_acint

    f = beta * path["gradient"].values[..., 0, 0]
    fit = estimate_acint(compute_spectrum(f, timestep=path.dt), ExpPolyModel([0, 2]))
    return md.Estimate(1 - fit.acint - path.dt * (f**2).mean() / 2, fit.acint_std)  # its sum halves the term n = 0


def clocked(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


rows, early = {}, {"cosine": 0.1, "asymmetric": 1.25, "two wells": 0.05}
for name, (system, dt, short) in cases.items() if switch("compare", compare) else ():
    results = []
    for seed in seed_list[:12]:
        path = md.trajectory(system, dt, steps=round(10 * short / dt), replicas=16, seed=seed)
        run, spent = clocked(md.analyse, path)
        theirs = clocked(with_kinisi, path, run.einstein().window[0]), clocked(with_stacie, path, system.beta)
        results.append(
            [
                (run.einstein(), spent),
                theirs[0],
                (run.green_kubo(), spent),
                theirs[1],
                (run.green_kubo(early[name]), spent),
            ]
        )
    programs = [
        ("einstein", "malasd"),
        ("einstein", "kinisi"),
        ("green_kubo", "malasd"),
        ("green_kubo", "STACIE"),
        ("green_kubo", f"malasd, cut at {early[name]:g}"),
    ]
    for (formula, program), column in zip(programs, zip(*results, strict=True), strict=True):
        values, errors, times = np.transpose([(e.value, e.stderr, spent) for e, spent in column])
        truth = exact.self_diffusion(system, dt=dt, formula=formula)
        rows[name, formula, program] = [
            truth,
            values.mean(),
            errors.mean(),
            np.sqrt(np.mean((values - truth) ** 2)),
            np.median(times),
        ]
if rows:
    print(pd.DataFrame(rows, ["exact", "mean", "stated error", "true error", "seconds"]).T.round(4).to_string())

# %% [markdown]
# LAMMPS simulates a Lennard-Jones fluid by itself, with Euler's scheme at a small step. Our `hmc-barker` runs at a step
# where its bias is well below the noise. Both give the slope between the lags 0.5 and 1.


# %%
def with_lammps(fluid, start, dt=5e-5, frames=1200):
    import ctypes
    import sys

    ctypes.CDLL(f"{sys.prefix}/lib/libmpi.so.12", ctypes.RTLD_GLOBAL)
    from lammps import lammps

    program = lammps(cmdargs="-screen none -log none -nocite".split())
    program.commands_list(
        ["atom_modify map yes", f"region box block {f'0 {fluid.length} ' * 3}", "create_box 1 box", "mass 1 1"]
    )
    program.create_atoms(fluid.n, None, [1] * fluid.n, list(start.ravel()))
    program.commands_list([f"pair_style lj/smooth/linear {fluid.cutoff}", "pair_coeff 1 1 1 1", f"timestep {dt}"])
    program.command("fix move all brownian 1 1 gamma_t 1 rng gaussian")
    wrapped = []
    for _ in range(frames):
        program.command(f"run {round(0.05 / dt)} post no")
        wrapped.append((np.array(program.gather_atoms("x", 1, 3)).reshape(-1, 3), program.get_thermo("pe") * fluid.n))
    q, energy = map(np.array, zip(*wrapped, strict=True))
    path = md.trajectory(fluid, 0.05, steps=frames - 1, seed=0).drop_vars("gradient")  # only for its labels
    path["position"][:], path["energy"][:] = np.unwrap(q, axis=0, period=fluid.length), energy
    return md.analyse(path, max_lag=1)


if switch("compare", compare):
    fluid = md.Fluid("4*(r**-12 - r**-6)", n=100, density=0.5, cutoff=2.0)
    ours = md.simulate(fluid, 6e-5, time=4, replicas=32, scheme="hmc-barker", seed=0)
    both = {"malasd": ours, "LAMMPS": with_lammps(fluid, ours.final[0])}
    table = {name: [run.einstein(lag=0.1), run.einstein((0.5, 1)), run.mean_energy] for name, run in both.items()}
    print(course.side_by_side(table, ["MSD(0.1) / (6 N 0.1)", "D", "mean energy"]))
    assert all(course.agree(a, b, within=0.15 * abs(a.value)) for a, b in zip(*table.values(), strict=True))

# %% [markdown]
# ## The checks
#
# With few seeds a single row says little. So each count must be one that an honest interval could give, at the level of
# four standard errors, and the rows are also pooled.


# %%
def plausible(share, count, low, high):
    hits = round(share * count)
    return stats.binom.cdf(hits, count, low) > 3e-5 and stats.binom.sf(hits - 1, count, high) > 3e-5


healthy = single.drop("too short", level=1)
for row in [*single.dropna().itertuples(), *limit.itertuples(), *pd.DataFrame(counts).T.itertuples()]:
    assert plausible(row.held, row.kept, 0.92, 0.99), row
assert plausible(np.average(healthy.held, weights=healthy.kept), healthy.kept.sum(), 0.94, 0.96)
assert healthy.warned.mean() < 0.05 and limit.width.median() < 1.5 and plausible(np.mean(held), len(held), 0.92, 1)
