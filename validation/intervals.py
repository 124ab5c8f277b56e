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
# Does a 95% interval hold the true value 95 times in 100? Where the true value is known, we can count. This notebook
# first checks the stored counts, from which the [manual's tables](../docs/validation.md) are written. Then it counts
# again, with seeds of your choice. The defaults are a quick check. A thorough one takes an hour or two:
#
# ```
# papermill --cwd validation validation/intervals.ipynb out.ipynb -p seeds 200 -p fluid_seeds 30 -p first_seed 5000 -p compare true
# ```

# %% tags=["parameters"]
seeds = 6  # for each trial on a circle
fluid_seeds = 0  # for an answer on each fluid of the panel's blind half; above 0, hard spheres are run too
first_seed = 0
compare = False  # also run kinisi, STACIE and LAMMPS, from the extra "peers"

# %%
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import malasd as md
import single_runs
from malasd import course, exact, plots
from malasd.batch.inputs.options import switch
from panel import BLIND, PANEL, TWO_PHASES
from peers import LENNARD_JONES, Lammps
from run_panel import answer_of

course.begin()
warnings.simplefilter("ignore", md.ReliabilityWarning)  # they are counted instead
seed_list = range(int(first_seed), int(first_seed + seeds))
WCA = 2 ** (1 / 6)

# %% [markdown]
# ## The stored panel of fluids
#
# Each row counts the answers for one fluid: how many were made, how many converged (`kept`), and
# how many of those intervals `held` the true value. The `mean` and the `worst` error are in standard errors.

# %%
answers = single_runs.stored_panel(Path("results"))
panel = single_runs.tally(answers, ["half", "system"])
panel.round(2)

# %% [markdown]
# If the error bars are honest, the errors of all the converged answers follow a bell curve of width 1, or a narrower
# one.

# %%
kept = answers[answers.kept]
errors = (kept.value - kept.truth) / np.hypot(kept.stderr, kept.truth_stderr)
ax, z = plots.panels(), np.linspace(-5, 5, 200)
ax.hist(errors, np.arange(-5, 5.1, 0.5), density=True, color="0.75", label=f"{len(errors)} answers")
ax.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), "k", lw=1, label="standard normal")
ax.set(xlabel="error, in standard errors", ylabel="density")
plots.legend(ax)
course.caption("V.1", "The errors of the panel's converged answers.", alt="A histogram under a bell curve of width 1.")

# %% [markdown]
# ## The stored trials on circles and a gas
#
# A single run is judged against what its scheme converges to at that time step, and a value at $\Delta t = 0$ against
# the true $D$. In the two wells, hops between them are a slow mode that changes $D$ by little: it is easy to miss, and
# large enough to matter.

# %%
trials = single_runs.tally(pd.read_csv(Path("results") / "coverage.csv"), ["system", "trial"])
trials.round(2)

# %% [markdown]
# ## A fresh count
#
# The stored results may have come from other code than today's. So we repeat the trials on the circles. With few seeds a
# single row says little, so each potential's trials are pooled. Trials from one run are not independent, which makes
# the check of such a row somewhat stricter than chance alone would ask.

# %%
fresh = pd.DataFrame([row for seed in seed_list for row in single_runs.circle_trials(seed)])
rows = []
truths = pd.read_csv(Path("results") / "panel_truths.csv", index_col="system")
for name, member in BLIND.items() if fluid_seeds else ():
    for seed in range(int(first_seed), int(first_seed + fluid_seeds)):
        answer = answer_of(member, seed)
        truth, error = truths.loc[name, ["truth", "truth_stderr"]]
        rows.append(single_runs.row(member.quantity, name, seed, answer, truth, not answer.converged, error))
recount = single_runs.tally(pd.concat([fresh, pd.DataFrame(rows)]), "system")
recount.round(2)

# %% [markdown]
# ## Hard spheres
#
# At the volume fraction 0.30, Cichocki and Hinsen (1990) found $D / D_0 = 0.486$ for hard spheres, and a later rerun
# 0.481. We approach them with the repulsive potentials $4\,(r^{-2m} - r^{-m})$, cut off at their minimum. Each acts like
# a hard sphere of Barker and Henderson's diameter, $\int_0^\infty (1 - e^{-\beta v})\, dr$, which sets its density.
# The soft skin is about $1/m$ thick, so we extrapolate in that.

# %%
hard = {}
for m in (6, 12, 24) if fluid_seeds else ():
    box = {"pair": f"4*(r**-{2 * m} - r**-{m})", "n": 256, "cutoff": 2 ** (1 / m)}
    r = np.linspace(0.5, box["cutoff"], 20_000)
    diameter = r[0] + np.trapezoid(1 - np.exp(-md.Fluid(density=0.5, **box).radial("pair", r)[0]), r)
    hard[m] = md.self_diffusion(md.Fluid(density=0.3 * 6 / np.pi / diameter**3, **box), rtol=0.0125, seed=first_seed)
    print(
        f"m = {m}: diameter {diameter:.4f}, D = {hard[m]}, of which the size of the box adds {hard[m].size_effect:.3f}"
    )
if hard:
    values, errors = np.transpose([(answer.value, answer.stderr) for answer in hard.values()])
    line, covariance = np.polyfit(1 / np.array(list(hard)), values, 1, w=1 / errors, cov="unscaled")
    print(f"a line in 1 / m gives {(spheres := md.Estimate(line[1], covariance[1, 1] ** 0.5))} for hard spheres")
    assert course.agree(spheres, md.Estimate(0.4835, 0.0025), within=0.02)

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
for name, (system, dt, short, _) in single_runs.circles().items() if switch("compare", compare) else ():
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
# LAMMPS simulates two systems by itself, with Euler's scheme at a small step. One is a dense fluid of repulsive
# spheres. The other is a mixture in which nothing has the value 1: small particles, and a few large, slow ones.
# The mean energy is precise enough to show the bias of even that step, so we also run Euler's scheme ourselves.

# %%
pairs = {("A", "A"): (LENNARD_JONES, WCA)}
for pair, size in {("A", "B"): 1.2, ("B", "B"): 1.4}.items():
    pairs[pair] = f"4*(({size}/r)**12 - ({size}/r)**6)", size * WCA
mixture = md.Mixture({"A": 48, "B": 16}, pairs=pairs, mobility={"A": 1.5, "B": 0.4}, density=0.4, beta=0.8)

table = {}
spheres = md.Fluid(LENNARD_JONES, n=64, density=0.6, cutoff=WCA)
for system in (spheres, mixture) if switch("compare", compare) else ():
    ours = md.simulate(system, 2e-4, time=40, replicas=16, scheme="tamed-heun", seed=0)
    euler = md.simulate(system, 5e-5, time=25, replicas=16, scheme="euler", seed=1)
    runs = ours, euler, Lammps(system, ours.final[0], 5e-5).measure(400, spacing=0.05, max_lag=1)
    for species in system.species or [None]:
        table[f"D of {species or 'WCA'}"] = [run.einstein((0.5, 0.8), species=species) for run in runs]
    table[f"energy of {'the mixture' if system.species else 'WCA'}"] = [run.mean_energy for run in runs]
if table:
    print(course.side_by_side(table, ["tamed-heun", "euler", "LAMMPS"]).T)
for name, (heun, euler, theirs) in table.items():
    for ours in (euler, heun) if name.startswith("D") else (euler,):
        assert course.agree(ours, theirs, within=0.08 * theirs.value), name

# %% [markdown]
# ## The checks
#
# A row fails if too few of its intervals held for chance to explain (once in a thousand), if its mean error exceeds one
# standard error, if one result is five errors off, or if fewer than ten results, or than four in five, came with no
# warning. The first claim shows that this can fail. The fluids with no true value, and one that is given too little time,
# must be refused. A box that contains two phases is refused whenever its slow interface shows, so there only half of the
# answers need converge.

# %% tags=["checks"]
claims = course.Claims()
REFUSED = ["vapour", "cold vapour", "slow species", *(name for name in PANEL if PANEL[name].truth is TWO_PHASES)]
TWO_IN_A_BOX = ["demixed", "boiling liquid", "a drop in a solvent", "demixed discs"]
by_fluid = panel.droplevel("half")
planted = pd.DataFrame({"runs": [20, 4], "kept": [20, 4], "held": [12, 0], "mean": 0.0, "worst": 3.0})
claims.check("12 in 20 fails, and so does 0 in 4", all(single_runs.failures(planted.loc[[k]]) for k in (0, 1)))
claims.check("no answer for a vapour, a fluid that freezes or the slow species converged", by_fluid.kept[REFUSED] == 0)
claims.check("of 500 answers or more, 93% held", panel.kept.sum() >= 500, panel.held.sum() >= 0.93 * panel.kept.sum())
claims.check("93% of the other stored trials held", trials.held.sum() >= 0.93 * trials.kept.sum())
claims.check("most answers for two phases in a box converged", (2 * by_fluid.kept > by_fluid.runs)[TWO_IN_A_BOX])
for counts in by_fluid, recount:
    counts["runs"] = counts.kept.where(counts.index.isin(TWO_IN_A_BOX), counts.runs)
enough = recount[recount.runs >= single_runs.FEWEST_KEPT].drop(REFUSED, errors="ignore")
for name, counts in {
    "the panel": by_fluid.drop(REFUSED),
    "the stored trials": trials,
    "the fresh count": enough,
}.items():
    failed = single_runs.failures(counts)
    claims.check(f"each row of {name} passes {failed or ''}", not failed)
claims.close()
