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
# # Study 2: solvated ions
#
# The cosine is smooth, has one coordinate, and can be solved exactly. A fluid has none of these comforts, and its
# singular forces break the hypotheses of every theorem so far. Do their conclusions survive? And what is its $D$?
#
# This notebook redraws figures 4 to 7 of the paper (section 3.2), follows its protocol, and then extracts a value,
# which the paper does not give. Afterwards you can recognise the two biases that hide behind a good-looking error bar.

# %% tags=["parameters"]
budget = 1  # multiplies the length of what is computed here
seed = 1

# %%
import numpy as np

import malasd as md
from malasd import course, plots

course.begin()
system = md.solvated_ion()
system

# %% [markdown]
# ## Figure 4: the system
#
# Twenty particles at density 0.4 repel and attract each other by the Lennard-Jones potential $v$. An ion is fixed in
# the middle of the box (orange). It has a steeper core, and a screened Coulomb attraction. Both potentials are cut off
# at 1.76, just under half the box, and tilted so that their value and slope vanish there. Each particle sees only the
# nearest periodic image of another.

# %%
ax = system.plot()
ax = course.box(system, md.trajectory(system, 1e-4, steps=1, seed=seed)["position"].values[0, 0])

# %% [markdown]
# ## Euler's scheme blows up
#
# The paper reports that Euler's scheme blows up near $\Delta t = 4 \times 10^{-4}$. A blow-up starts with one unlucky
# collision, so there is no sharp threshold, only a mean lifetime. We run eight replicas until the first accident, which
# takes an eighth of that lifetime, and repeat.


# %%
def lifetime(dt, trials=8 * budget):
    lives = []
    for trial in range(trials):
        try:
            md.simulate(
                system, dt, time=1e4, replicas=8, scheme="euler", initial=calm, burn_in=0, seed=100 * seed + trial
            )
        except md.BlowUpError as error:
            lives.append(8 * error.time)
    return md.Estimate(np.mean(lives), np.mean(lives) / np.sqrt(trials))


calm = md.trajectory(system, 1e-4, steps=1, replicas=8, seed=seed)["position"].values[:, 0]
sizes = [5.5e-4, 6e-4, 7e-4, 8e-4, 1e-3]
lives = [lifetime(dt) for dt in sizes]
ax = plots.panels()
plots.points(ax, sizes, lives)
ax.axhline(20, color="k", ls=":", lw=1, label="one of the paper's trajectories")
course.label(ax, plots.DT, "mean time to blow-up", yscale="log")

# %% [markdown]
# Nearly halving the step lengthens the life many tens of times. So the "threshold" depends on how long you run: the
# paper's trajectories add up to a time of two million, enough to meet an accident at steps smaller than any shown here.
# MALA rejects the fatal move and carries on.
#
# ## Stored and fresh results
#
# The paper's budget implies an error of $5.8 \times 10^{-4}$ of the value for Einstein. Matching that at twelve time
# steps takes nearly two hours on one core. So the figures use a **stored** sweep, made by `malasd sweep data/ion.yaml`.
# We repeat three of its time steps **now**, briefly and with other random numbers. Short lags give the sharpest check.

# %%
stored = course.stored("ion")
fresh = md.sweep(system, [2e-4, 4e-4, 1e-3], time=20 * budget, seed=seed)
twins = md.Study(run for run in stored.runs if run.dt in fresh.dt)
measures = {
    "rejection rate": lambda run: run.rejection_rate,
    "Einstein, lag 0.3": lambda run: run.einstein(lag=0.3),
    "Green-Kubo, cut at 0.3": lambda run: run.green_kubo(0.3),
}
table = {
    (name, kind): [measure(run) for run in study.runs]
    for name, measure in measures.items()
    for kind, study in (("stored", twins), ("fresh", fresh))
}
course.side_by_side(table, [f"Δt = {dt:g}" for dt in fresh.dt])

# %% [markdown]
# ## Figures 5 and 6: displacements, rejections and memory

# %%
axes = course.motion(stored)
axes = course.memory(stored.runs[0], until=0.5)

# %% [markdown]
# All points here are stored. The rejection rate follows the power 3/2 although the potential is singular: the Gibbs
# measure keeps particles away from the singularity. At the largest step nearly half of all moves are rejected, since
# one bad collision anywhere cancels the move of all twenty particles.
#
# The force autocorrelation is nothing like one exponential. It drops within a few thousandths of a time unit, the
# duration of a collision. Then comes a long, low tail, as the cage of neighbours rearranges. It looks negligible beyond
# 0.1, and we shall see that it is not.
#
# ## The paper's own protocol
#
# The paper runs one trajectory after another, each starting where the last one ended, and uses one time origin in each.
# Einstein's $D$ is $\mathrm{MSD}(20)/(6N \cdot 20)$, and Green-Kubo's sum stops at 0.3. We do the same at one time
# step, with eight such chains side by side and far fewer links.


# %%
def chained(length, links):
    steps = round(length / 4e-4)
    ends = md.trajectory(system, 4e-4, steps=steps * links, stride=steps, replicas=8, seed=seed)["position"]
    starts = ends.values[:, 1:].reshape(-1, system.n, 3)
    return md.simulate(
        system, 4e-4, time=length, replicas=len(starts), initial=starts, burn_in=0, origins="single", seed=seed + 1
    )


protocol = {"fresh, one origin": [chained(20, 6 * budget).einstein(lag=20), chained(0.3, 200 * budget).green_kubo(0.3)]}
protocol["stored, all origins"] = [twins.runs[1].einstein(lag=20), twins.runs[1].green_kubo(0.3)]
course.side_by_side(protocol, plots.LABELS.values())

# %% [markdown]
# ## Figure 7: D against the time step
#
# For Einstein we take the slope between the lags 0.6 and 1.25. That leaves about as much of the transient as the
# paper's ratio at 20 (exercise 2), and on average reaches its precision with a ninth of its steps. Green-Kubo keeps the
# paper's cut-off, for now.

# %%
lags = {"einstein": {"window": (0.6, 1.25)}, "green_kubo": {"cutoff": 0.3}}
precision = np.mean([e.stderr / e.value for e in stored.estimates("einstein", **lags["einstein"])])
print(f"mean relative error of Einstein's stored points: {precision:.2e}")
for ax, end in zip(plots.panels(2), (1e-3, 2.1e-4), strict=True):
    for formula in plots.LABELS:
        for study, style in (
            (stored, {}),
            (fresh, {"markerfacecolor": "white", "label": None, "zorder": 1, "markersize": 7}),
        ):
            shown = study.dt <= end
            plots.points(
                ax, study.dt[shown], study.estimates(formula, **lags[formula])[: shown.sum()], formula, **style
            )
        fit, grid = stored.extrapolate(formula, **lags[formula]), np.linspace(0, min(end, 4e-4), 50)
        ax.plot(grid, fit.curve(grid), color=plots.COLOURS[formula], lw=1)
    course.label(ax, plots.DT, "$D$")

# %% [markdown]
# Filled points are stored and hollow ones fresh. The curves are fits in the powers 1, 3/2, 2 of $\Delta t$. As in the
# paper, both formulas have an error that vanishes with the step, and at small steps Green-Kubo's is the smaller. But
# look at the zoom: the points curve all the way down, and the two formulas do not meet at $\Delta t = 0$.
#
# ## What the cut-off costs
#
# Follow both estimates along the lag, at the smallest time step.

# %%
run, ax = stored.runs[0], plots.panels()
t = run.data.lag.values[(run.data.lag >= 0.1) & (run.data.lag <= 5)]
plots.points(ax, t, [run.green_kubo(lag) for lag in t], "green_kubo")
plots.points(ax, np.sqrt(t[:-2] * t[2:]), [run.einstein(window) for window in zip(t, t[2:], strict=False)], "einstein")
ax.axvline(0.3, color="k", ls=":", lw=1, label="the paper's cut-off")
course.label(ax, "lag", "running estimate of $D$", xscale="log")
tail = run.green_kubo(0.3).value - run.green_kubo(1.5).value
print(f"the tail beyond 0.3 is worth {tail:.4f}")

# %% [markdown]
# The tail is low, but long, and Green-Kubo sums its *area*. Cutting at 0.3 leaves $D$ about 1% too high, which is
# dozens of error bars.
#
# ## What the straight line costs
#
# The paper fits a straight line to its ten smallest steps. It does not list them, so we try both our ten smallest and
# our three smallest. With later lags, which leave less of the tail than of the noise, we compare these with a fit in
# the powers 1, 3/2, 2.

# %%
lags = {"einstein": {"window": (1.25, 2)}, "green_kubo": {"cutoff": 1.5}}
models = {
    "line, 10 steps": {"model": "line", "max_dt": stored.dt[-3]},
    "line, 3 steps": {"model": "line", "max_dt": stored.dt[2]},
    "series": {},
}
fits = {name: [stored.extrapolate(f, **model, **lags[f]) for f in plots.LABELS] for name, model in models.items()}
course.side_by_side(
    {name: [f"{fit} (χ² {fit.chi2:.0f} for {fit.fit_dof})" for fit in pair] for name, pair in fits.items()},
    plots.LABELS.values(),
)

# %% [markdown]
# A good fit has a $\chi^2$ near its number of degrees of freedom. The lines fail that test, and overshoot: the
# $\Delta t^{3/2}$ term, which comes from rejections, is as large as the first-order term even at our smallest steps.
# The series fits, after dropping the steps at which too many moves are rejected, and the two formulas then agree. **Our
# value** is their mean. Their noise is independent, but the uncertainty of the fitted model is common to both.

# %%
values, noise, model = np.transpose([(fit.value, fit.sampling_error, fit.model_error) for fit in fits["series"]])
D = md.Estimate(values.mean(), np.hypot(np.hypot(*noise) / 2, model.mean()))
print(f"D = {D}, from Δt = {', '.join(f'{dt:g}' for dt in fits['series'][0].used)}")

# %% [markdown]
# This is for twenty particles in this box. It includes the motion of their centre of mass, and is not the value for an
# infinite fluid.
#
# ## Exercises
#
# **1.** The mean energy should not depend on the time step at all, even where half the moves are rejected. Why? Test it
# on the stored runs.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# MALA leaves the Gibbs measure invariant at any step. Only dynamical quantities are biased.
energies, noise = np.transpose([(run.mean_energy.value, run.mean_energy.stderr) for run in stored.runs])
average = np.average(energies, weights=noise**-2)
print(f"{average:.4f}, chi-square {(((energies - average) / noise) ** 2).sum():.1f} for {len(noise) - 1}")
assert (abs(energies - average) < 4 * noise).all() and noise.max() < 0.005

# %% [markdown]
# **2.** The paper's $\mathrm{MSD}(20)/(6N \cdot 20)$ has a bias in $1/20$ too. Estimate it from the lag 1, and compare
# it with the paper's statistical error.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# The offset of the curve is MSD(1) less the slope's share. Spread over a time of 20 it is about twice that error.
run = stored.runs[0]
offset = run.einstein(lag=1).value - run.einstein((1.25, 2)).value
print(offset / 20, "against", 5.8e-4 * D.value)
assert 1 < offset / 20 / (5.8e-4 * D.value) < 3

# %% [markdown]
# **3.** With 160 particles at the same density and time step, what rejection rate do you expect? Try
# $\Delta t = 4 \times 10^{-5}$.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 3
# Independent particles would give √8 = 2.8 times the rate for 20, as in exercise 2 of the notebook on the operator.
# The real ratio is somewhat larger, and far below 8.
path = md.trajectory(md.solvated_ion(n=160), 4e-5, steps=3000, replicas=8, seed=seed)["energy"]
ratio = float((path.diff("time") == 0).mean()) / stored.runs[0].rejection_rate.value
print(ratio)
assert 8**0.5 * 0.8 < ratio < 5

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
assert len(stored.runs) >= 12 and (stored.dt[0], stored.dt[-1]) == (4e-5, 1e-3) and stored.system == system
for name, within in zip(measures, (0.004, 0.012, 0.016), strict=True):
    assert all(course.agree(*pair, within) for pair in zip(table[name, "fresh"], table[name, "stored"], strict=True))
assert all(course.agree(*pair, within=0.11) for pair in zip(*protocol.values(), strict=True))
assert precision < 5.8e-4
assert lives[3].value < 20 and lives[0].value > 15 * lives[-1].value
assert abs(course.order(stored.dt, [run.rejection_rate.value for run in stored.runs]) - 1.5) < 0.05
assert 0.005 < tail < 0.009 and tail > 20 * stored.runs[0].green_kubo(0.3).stderr
assert all(fit.value > D.value + 4 * fit.stderr and fit.p_value < 1e-3 for fit in fits["line, 10 steps"])
assert all(fit.p_value > 1e-3 for fit in fits["series"]) and course.agree(*fits["series"], within=0.012)
assert course.agree(D, md.Estimate(0.6145, 0.001), within=0.009)  # the value from an independent code
