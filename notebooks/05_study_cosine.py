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
# # Study 1: the cosine
#
# The theorems make three predictions for a simulation: a rejection rate of order $\Delta t^{3/2}$, and errors of order
# $\Delta t$ in both formulas. Can we see them through the noise, and at what price?
#
# This notebook redraws figures 1 to 3 of the paper (section 3.1), with the exact curves over them. Then it follows the
# paper's own protocol. Afterwards you can design such a study yourself, and know where its cost goes.

# %% tags=["parameters"]
budget = 1  # multiplies the length or the number of replicas of what is computed here
seed = 1

# %%
import numpy as np

import malasd as md
from malasd import course, exact, plots

course.begin()
system = md.cosine()
D = exact.self_diffusion(system)
system

# %% [markdown]
# ## Stored and fresh results
#
# The paper spends $3 \times 10^{12}$ steps on each Einstein estimate. It gives no error bars, but we can work them out.
# A mean of $10^7$ squared displacements has a relative standard error of $\sqrt{2/10^7} = 4.5 \times 10^{-4}$. Its
# Green-Kubo estimates, from $2 \times 10^8$ short paths, have an absolute one of $1.4 \times 10^{-4}$. To match that
# takes about five minutes on one core. So the figures use a **stored** sweep, made by `malasd sweep data/cosine.yaml`.
# We repeat three of its time steps **now**, with a shorter run and other random numbers, to check it.

# %%
stored = course.stored("cosine")
fresh = md.sweep(system, [1e-3, 4e-3, 1e-2], time=2000 * budget, seed=seed)
lags = {"einstein": {"window": (0.2, 0.3)}, "green_kubo": {"cutoff": 0.3}}
twins = md.Study(run for run in stored.runs if run.dt in fresh.dt)

table = {}
for formula, name in plots.LABELS.items():
    table[name, "stored"], table[name, "fresh"] = (
        study.estimates(formula, **lags[formula]) for study in (twins, fresh)
    )
    table[name, "exact"] = [exact.self_diffusion(system, dt=dt, formula=formula) for dt in fresh.dt]
course.side_by_side(table, [f"Δt = {dt:g}" for dt in fresh.dt])

# %% [markdown]
# ## Figure 1: displacements and rejections

# %%
left, right = course.motion(stored)
for dt in stored.dt[[0, -1]]:
    left.plot([0, 20], [0, 40 * exact.self_diffusion(system, dt=dt)], "k:", lw=1)
_ = right.plot(stored.dt, [exact.rejection_rate(system, dt=dt) for dt in stored.dt], "k+")

# %% [markdown]
# The mean squared displacement (stored) is a straight line whose slope depends on the time step. The dotted lines are
# $2 D_{\Delta t}\, t$, with the exact $D_{\Delta t}$. The rejection rate follows the power 3/2, and the crosses mark
# its exact values.
#
# > **A slip in the paper.** It says that the mean squared displacement is fitted by $D\, n\Delta t$. The slope is $2D$,
# > as in its own definition of $D$.
#
# ## Figure 2: the force autocorrelation

# %%
run = stored.runs[1]
t = np.arange(0, 0.2, 0.002)
correlation = exact.correlation(system, t, dt=run.dt)
for ax, end in zip(course.memory(run, until=0.2), (0.066, 0.2), strict=True):
    ax.plot(t[t <= end], correlation[t <= end], "k", lw=1)

# %% [markdown]
# The points (stored) lie on the exact curve, which is close to a single exponential. At the lag 0.3, where the paper
# cuts off its sum, about a millionth of it is left.
#
# ## Figure 3: D against the time step

# %%
axes = plots.panels(2)
for ax, end in zip(axes, (0.0101, 0.0031), strict=True):
    for formula in plots.LABELS:
        for study, style in (
            (stored, {}),
            (fresh, {"markerfacecolor": "white", "label": None, "zorder": 1, "markersize": 7}),
        ):
            shown = study.dt < end
            plots.points(
                ax, study.dt[shown], study.estimates(formula, **lags[formula])[: shown.sum()], formula, **style
            )
        grid = np.linspace(0, end, 9)
        ax.plot(grid, [D, *(exact.self_diffusion(system, dt=dt, formula=formula) for dt in grid[1:])], "k", lw=0.8)
        line = stored.extrapolate(formula, model="line", max_dt=1.5e-3, **lags[formula])
        ax.plot(grid, line.curve(grid), ":", color=plots.COLOURS[formula])
    course.label(ax, plots.DT, "$D$")

# %% [markdown]
# Filled points are stored, and hollow ones fresh. Black curves are exact, and dotted lines are straight fits to the
# three smallest steps. Both formulas head for the same value, linearly at first, and Green-Kubo has the smaller error.
# This is the paper's conclusion.
#
# At this precision we can see more. Green-Kubo's points bend even in the zoom, because the $\Delta t^{3/2}$ term is
# large. A straight line through them misses $D$ by many times its own error bar. The package warns that it does not
# fit. A fit to the powers that the expansion of $P_{\Delta t}$ suggests has an honest error bar.

# %%
fits = {
    "line, six smallest steps": [stored.extrapolate(f, model="line", max_dt=3e-3, **lags[f]) for f in plots.LABELS],
    "powers 1, 3/2, 2, ...": [stored.extrapolate(f, **lags[f]) for f in plots.LABELS],
    "exact": [D, D],
}
course.side_by_side(fits, plots.LABELS.values())

# %% [markdown]
# ## The paper's own protocol
#
# The paper draws its starting points from one long chain: it begins at $q = 0$, and takes ten MALA steps of size 0.01
# from each replica's start to the next.

# %%
chain = md.trajectory(system, 0.01, steps=1_000_000 * budget, stride=10, initial=[[0.0]], seed=seed)
starts = chain["position"].values[0, 1:]

# %% [markdown]
# Each replica then gives one sample. For Einstein it is the squared displacement from the start. For Green-Kubo it is
# the force at the start times the sum of later forces, up to the lag 0.3. We call this a *single origin*. We use fewer
# replicas than the paper, and shorter paths. Where it fits a line to the mean squared displacement, we join the curve's
# two ends, which has nearly the same noise. Then we fit its straight lines in $\Delta t$.

# %%
protocol = {"dt": [1e-3, 2e-3, 4e-3, 8e-3], "origins": "single", "burn_in": 0, "seed": seed}
few = starts[: len(starts) // 10]
single = {
    "einstein": (md.sweep(system, time=10, replicas=len(few), initial=few, **protocol), {"lag": 10}),
    "green_kubo": (md.sweep(system, time=0.3, replicas=len(starts), initial=starts, **protocol), {"cutoff": 0.3}),
}
ax, lines = plots.panels(), {}
for formula, (study, choice) in single.items():
    lines[formula] = study.extrapolate(formula, model="line", **choice)
    plots.points(
        ax,
        study.dt,
        study.estimates(formula, **choice),
        formula,
        label=f"{plots.LABELS[formula]} at 0: {lines[formula]}",
    )
    ax.plot([0, 8e-3], lines[formula].curve([0, 8e-3]), ":", color=plots.COLOURS[formula])
ax.plot(0, D, "k*", markersize=9, label="exact")
course.label(ax, plots.DT, "$D$")

# %% [markdown]
# ## What all origins save
#
# In equilibrium, any moment of a path is as good a start as the first. A path of length $T$ holds about $T/t$
# independent displacements over a lag $t$, and a single origin uses just one. So it pays to take the *shortest* lag at
# which the motion is diffusive, and to average over all origins. Taking the slope between two lags, not the ratio at
# one, removes the offset that rattling in the well adds to the curve.
#
# Errors fall as the root of the work. So we can say how many steps each method needs for the paper's precision, at
# $\Delta t = 10^{-3}$.


# %%
def steps_needed(run, estimate, error):
    return run.replicas * run.time / run.dt * (estimate.stderr / error) ** 2


cost = {"one origin": [], "all origins": []}
for formula, error in (("einstein", 4.5e-4 * D), ("green_kubo", 1.4e-4)):
    for name, (study, choice) in zip(cost, (single[formula], (fresh, lags[formula])), strict=True):
        cost[name].append(steps_needed(study.runs[0], study.estimates(formula, **choice)[0], error))
cost["the paper spends"] = [1e7 * 3e5, 2e8 * 300]
course.side_by_side({name: [f"{x:.0e}" for x in column] for name, column in cost.items()}, plots.LABELS.values())

# %% [markdown]
# A short lag and all origins together save about a factor of ten for either formula. The paper's Einstein runs, thirty
# times longer than ours from a single origin, cost several hundred times what is needed.
#
# ## Exercises
#
# **1.** The ratio $\mathrm{MSD}(t)/2t$ has a bias $c/t$. Use the martingale decomposition to show that
# $c = \mathbb{E}_\mu[\Phi_0^2]$, and check it on the stored run with the smallest step.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# Write ΔQ = ΔΦ + M, so E M² = 2Dt. Reversing time changes the sign of ΔQ and ΔΦ, but not of S, the integral of f.
# So S is uncorrelated with both. Then ΔQ + S = √2 W gives MSD = 2t - E S², and ΔΦ + S = √2 ∫ Φ' dW gives
# E S² = 2t (1 - D) - E ΔΦ². Together MSD = 2Dt + E ΔΦ², and for large t the last term is 2 E Φ².
phi, run = exact.corrector(system), stored.runs[0]
c, measured = (
    exact.expectation(system, lambda q: phi(q) ** 2),
    0.2 * (run.einstein(lag=0.2).value - run.einstein((0.2, 0.3)).value),
)
print(c, measured)
assert abs(measured / c - 1) < 0.03

# %% [markdown]
# **2.** Green-Kubo's sum has converged by the lag 0.3. What does it cost to be "safe", and cut it off at 5 or at 20?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# The extra terms add only noise, and the error grows as the root of the cut-off.
cutoffs = [0.3, 5, 20]
noise = [stored.runs[1].green_kubo(cutoff).stderr for cutoff in cutoffs]
print(noise, course.order(cutoffs, noise))
assert abs(course.order(cutoffs, noise) - 0.5) < 0.1

# %% [markdown]
# **3.** At $\beta = 3$, which formula has the smaller error bar? Why?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 3
# Einstein's noise shrinks with D, and Green-Kubo's grows with 1 - D, the integral that it sums. Now D is small.
# The two values still differ by the bias of the time step, which grows with β too.
cold = md.simulate(md.cosine(beta=3), 5e-4, time=500, seed=seed)
print(cold)
assert cold.green_kubo().stderr > 2 * cold.einstein().stderr

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
assert len(stored.runs) >= 12 and stored.system == system and stored.scheme == "mala"
for formula, name in plots.LABELS.items():
    assert all(
        course.agree(*pair, within=0.012) for pair in zip(table[name, "fresh"], table[name, "stored"], strict=True)
    )
    for dt, estimate in zip(stored.dt, stored.estimates(formula, **lags[formula]), strict=True):
        assert course.agree(estimate, exact.self_diffusion(system, dt=dt, formula=formula), within=1.2e-3)
        assert estimate.stderr < (4.5e-4 * estimate.value if formula == "einstein" else 1.4e-4)
    study, choice = single[formula]
    for dt, estimate in zip(study.dt, study.estimates(formula, **choice), strict=True):
        assert course.agree(estimate, exact.self_diffusion(system, dt=dt, formula=formula), within=0.05)
assert abs(course.order(stored.dt, [run.rejection_rate.value for run in stored.runs]) - 1.5) < 0.01
assert exact.correlation(system, [0.3], dt=1e-3)[0] < 3e-6 * correlation[0]
assert all(course.agree(fit, D, within=0.0015) for fit in fits["powers 1, 3/2, 2, ..."])
assert fits["line, six smallest steps"][1].value - D > 5 * fits["line, six smallest steps"][1].stderr
assert (np.divide(cost["one origin"], cost["all origins"]) > 6).all() and 3e12 / cost["all origins"][0] > 200
