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
# # 5. A study of the cosine
#
# The theorems say that MALA's $D$ is wrong by a multiple of $\Delta t$, once $\Delta t$ is small enough. They know
# nothing of noise. A simulation gives a handful of noisy values, at steps that we can afford. **How do we get from
# those to the value at $\Delta t = 0$, with an error bar that we can trust?**
#
# We try on the paper's first example (its section 3.1): one particle in $V(q) = \cos 2\pi q$, at $\beta = 1$. Here every
# answer is known exactly, so we can see each method succeed or fail. Afterwards you can get the most out of a path,
# extrapolate by hand, and tell a good fit from one that only looks good.
#
# From the theory you need two results. MALA's rejection rate is of order $\Delta t^{3/2}$
# ([chapter 3](03_the_operator.ipynb)). And both formulas for $D$ have a *bias*, an error that no averaging removes, of
# order $\Delta t$ ([chapter 4](04_the_error_theorems.ipynb)). What averaging does reduce is the **statistical error**.
# The number after $\pm$ measures that alone.

# %% tags=["parameters"]
system = "cosine"  # for the last section: a formula, a table's file, or a mapping
dt = None  # for the last section: a list of time steps
budget = 1  # multiplies the work of the runs made here
seed = 1
checkpoint = None  # a file from which the last section's runs carry on, if interrupted

# %% tags=["setup"]
import numpy as np
from scipy.interpolate import CubicSpline

import malasd as md
from malasd import course, exact, plots, textbook

course.begin(budget)
own = course.own_study("cosine", system, dt, budget, seed, checkpoint)
effort = min(budget, 1) if own else budget  # a large budget goes to the last section
cosine = md.cosine()
D = exact.self_diffusion(cosine)

# %% [markdown]
# ## How much can one path tell us?
#
# We run 400 independent copies of the system, or *replicas*, from equilibrium. Each takes 10,000 steps of the size
# 0.001, and we keep every tenth position. A kept position is called a **frame**.

# %%
replicas = course.scaled(400, effort, least=20)
paths = md.trajectory(
    cosine, 1e-3, steps=10_000, stride=10, replicas=replicas, seed=seed
)
Q = paths["position"].values[:, :, 0]  # [replica, frame, coordinate]

# %% [markdown]
# The paper applies Einstein's formula just as it is written. Each replica gives one number, $(Q_T - Q_0)^2/2T$, for its
# whole length $T$. This uses a single **time origin**, the start.
#
# We can predict the noise of that. A long displacement is nearly normal, with some variance $\sigma^2$. Its fourth
# moment is then $3\sigma^4$, so its square has the variance $3\sigma^4 - \sigma^4 = 2\sigma^4$. The mean over
# $N_{\rm rep}$ replicas has the relative error $\sqrt{2/N_{\rm rep}}$, *however long the paths are*. So the steps that
# lengthen a path are wasted.
#
# But a chain in equilibrium has the same law at every step, so any moment is as good an origin as the first. A path
# contains $T/t$ displacements over a shorter lag $t$ that do not overlap. Let us use all origins, with the estimator of
# [chapter 1b](01b_the_diffusive_limit.ipynb), on the very same paths.

# %%
T, spacing = 10, 0.01  # the length of a path, and the time between its frames
one_origin = md.Estimate(*textbook.mean_and_error((Q[:, -1] - Q[:, 0]) ** 2 / (2 * T)))
all_origins = md.Estimate(*textbook.einstein(Q, spacing, start=0.2, stop=0.3))
saving = (one_origin.stderr / all_origins.stderr) ** 2
print(f"one origin {one_origin}, all origins {all_origins}")
print(f"for the same error, one origin needs {saving:.0f} times the steps")

# %% [markdown]
# The gain is large, and it costs nothing. Overlapping displacements are correlated, so their scatter is no guide to the
# error. Each replica therefore averages over its own origins first, and the error bar comes from the scatter between
# replicas.
#
# ## The experiment
#
# The package does the same while it simulates, so it needs to store no path. It also sums the force's autocorrelation,
# up to a last lag $\tau$, the **cut-off**, for Green-Kubo's formula. A **sweep** makes one such run for each time step.
# We compare it with the exact values at those steps.

# %%
time = course.scaled(500, effort, least=100)
fresh = md.sweep(cosine, [1e-3, 4e-3, 1e-2], time=time, seed=seed)

lags = {"einstein": {"window": (0.2, 0.3)}, "green_kubo": {"cutoff": 0.3}}
table = {}
for formula in lags:
    table[formula, "measured"] = fresh.estimates(formula, **lags[formula])
    table[formula, "exact"] = [
        exact.self_diffusion(cosine, dt=step, formula=formula) for step in fresh.dt
    ]
course.side_by_side(table, [f"Δt = {step:g}" for step in fresh.dt])

# %% [markdown]
# Simulation and theory agree, and all these values lie below the true $D = 0.62386$. To see the finer points we need
# error bars twenty times smaller, and so runs 400 times longer. That takes some minutes, so the course comes with the
# result: the same call, with twelve steps and `time=2e5`. Its recipe is in [the folder of data](data/README.md).

# %%
study = course.stored("cosine")
steps = study.dt
found = {formula: study.estimates(formula, **lags[formula]) for formula in lags}

# %% [markdown]
# ### Why those lags?
#
# The shorter the lag, the more displacements a path contains. But at first the particle moves in its well as fast as if
# it were free, and this early motion adds a constant to the mean squared displacement (MSD) at all later lags. The
# constant stays in the *ratio* $\mathrm{MSD}(t)/2t$. It cancels from the *slope* between two lags, which we call a
# **window**.

# %%
finest = study.runs[0]
t = np.array([0.01, 0.02, 0.03, 0.05, 0.08, 0.125, 0.2, 0.3, 0.5, 0.8, 1.25, 2])
ratios = [finest.einstein(lag=lag) for lag in t]
slopes = [finest.einstein(window=(t[k], t[k + 1])) for k in range(len(t) - 1)]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, lag = plots.panels(), np.geomspace(0.01, 2, 100)
level = exact.self_diffusion(cosine, dt=finest.dt)
rate = exact.spectral_gap(cosine)
plots.points(ax, t, ratios, color=course.GREY, marker="^", label="ratio")
plots.points(ax, (t[:-1] + t[1:]) / 2, slopes, "einstein", label="slope")
fading = np.exp(-rate * lag)
ratio_curve = level + (1 - level) * (1 - fading) / (rate * lag)
ax.plot(lag, ratio_curve, "k", lw=0.7)
ax.plot(lag, level + (1 - level) * fading, "k", lw=0.7, label="theory")
ax.axvspan(0.2, 0.3, color="0.9", zorder=0, label="our window")
course.label(ax, "lag $t$", "estimate of $D$", xscale="log")
course.caption(
    "5.1",
    "Two ways to read $D$ from the mean squared displacement, at the smallest time "
    r"step. The ratio's error fades like $1/t$, and the slope's exponentially. The "
    "lines are the formulas of exercise 1.",
    alt="Two estimates of D against the lag. The slope levels off before the ratio.",
)

# %% [markdown]
# The slope has settled by the lag 0.2, while the ratio is still 1% too high at a lag of 1. For Green-Kubo's cut-off we
# ask how long the force stays correlated with its past.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
course.memory(study.runs[1], until=0.2)
course.caption(
    "5.2",
    "The paper's figure 2: the force autocorrelation, on a linear and a logarithmic "
    "scale. The second omits points that cannot be told from 0.",
    alt="The force autocorrelation falls with the lag, along a straight line on the "
    "logarithmic scale.",
)

# %%
sums = {cutoff: study.runs[1].green_kubo(cutoff) for cutoff in (0.1, 0.3, 1, 3)}
course.side_by_side({"Green-Kubo": sums.values()}, [f"τ = {cutoff}" for cutoff in sums])

# %% [markdown]
# One exponential describes the curve well. A cut-off of 0.1 is too early. After the paper's 0.3, the value no longer
# changes beyond its error, and only the error grows.
#
# ## A bias that does not show
#
# Suppose that we had made only one of these runs. Would anything in it warn us of its bias?

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
course.motion(study)
course.caption(
    "5.3",
    "The paper's figure 1. Left: the mean squared displacement at the smallest and the "
    "largest time step. Right: the rejection rate.",
    alt="Two straight lines of different slopes. Beside them, the rejection rate "
    "follows a line of slope 1.5 on logarithmic axes.",
)

# %% [markdown]
# Each line on the left looks like a clean measurement of $D$, yet their slopes differ by a fifth. Nothing in the shape
# of the curve shows its bias. The rejection rate gives little warning: at the largest step only 4% of the moves are
# rejected, while Einstein's $D$ is 20% too low. The only way to see the bias is to change the step.
#
# > **A [slip](../docs/slips.md) in the paper.** It says that the mean squared displacement is fitted by $D\, n\Delta t$.
# > The slope is $2D$, as in its own definition of $D$.
#
# ## Fitting a curve by hand
#
# So we fit a curve to the values at several steps, and read it at $\Delta t = 0$. Let
# $y_k$ be the estimate at the step $\Delta t_k$, and $\sigma_k$ its standard error. A *model* is a list of powers
# $p_0 = 0, p_1, p_2, \dots$, and says that
#
# $$
# y_k = \sum_j c_j\, \Delta t_k^{\,p_j} + \text{noise} .
# $$
#
# The coefficient $c_0$ is the value at $\Delta t = 0$, which is what we want. **Weighted least squares** finds it
# in three steps.
#
# **Step 1.** Divide equation $k$ by $\sigma_k$, so that all equations are equally noisy. With the **design matrix**
# $X_{kj} = \Delta t_k^{\,p_j}/\sigma_k$ and $z_k = y_k/\sigma_k$, the model reads $z = Xc + \text{noise}$. The runs are
# independent, so the covariance of $z$ is now the identity.
#
# **Step 2.** Choose the $c$ that minimises $\chi^2 = |z - Xc|^2$. Its gradient is $-2 X^T (z - Xc)$, and vanishes at
#
# $$
# c = (X^T X)^{-1} X^T z .
# $$
#
# **Step 3.** This $c$ is a matrix times $z$, so its covariance is that matrix times its own transpose:
#
# $$
# \operatorname{Cov}(c) = (X^T X)^{-1} X^T X \,(X^T X)^{-1} = (X^T X)^{-1} .
# $$
#
# The standard errors are the roots of its diagonal. If the model is true, each point adds about 1 to the smallest
# $\chi^2$, and each fitted coefficient takes 1 away. The difference is the number of **degrees of freedom**, and a
# $\chi^2$ far above it says that the model is false.
#
# The function below has one more argument, `priors`, which we explain when we need it.


# %% tags=["setup"]
def fit(dt, estimates, powers, priors=None):
    """Weighted least squares: an estimate of each coefficient, and chi-square."""
    y = np.array([estimate.value for estimate in estimates])
    sigma = np.array([estimate.stderr for estimate in estimates])
    X = np.column_stack([dt**power / sigma for power in powers])
    z = y / sigma
    for power, width in (priors or {}).items():  # one more measurement: 0 ± width
        X = np.vstack([X, np.equal(powers, power) / width])
        z = np.append(z, 0)
    covariance = np.linalg.inv(X.T @ X)
    c = covariance @ X.T @ z
    errors = np.sqrt(np.diag(covariance))
    return list(map(md.Estimate, c, errors)), np.sum((z - X @ c) ** 2)


# %% [markdown]
# The paper fits the **affine model**, a straight line, to its smaller steps. It does not say which, so we take the
# smaller half of ours.

# %%
lines = {}
for formula in lags:
    (lines[formula], _), chi2 = fit(steps[:6], found[formula][:6], [0, 1])
    print(f"{formula}: {lines[formula]}, with χ² = {chi2:.0f} for 4 degrees of freedom")
print(f"the true D is {D:.5f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
course.affine_fits(study, lags, count=6)
course.caption(
    "5.4",
    "The paper's figure 3: $D$ by both formulas, with lines fitted to the six smallest "
    "steps. The error bars are smaller than the points.",
    alt="D by each formula falls with the time step. Two straight lines meet near the "
    "true value at zero.",
)

# %% [markdown]
# We see what the paper reports. Both formulas head for the same value, along lines that look straight, and Green-Kubo
# has the smaller bias. As an illustration of the theorems this is a success. As a measurement it is not: Green-Kubo's
# line ends too high by about ten times its error bar.
#
# ## Why the line misses
#
# There are two suspects: the error bars of the points, and the model. We can test the bars alone, since we know the
# exact value at each step. Count each point's distance from it in error bars. Twelve steps and two formulas give 24
# such distances. If the bars are honest, their squares add up to about 24, with a scatter of roughly
# $\sqrt{2 \times 24} \approx 7$.

# %%
ideal, distances = {}, []  # the same points and bars, without their noise
for formula in lags:
    ideal[formula] = []
    for step, one in zip(steps, found[formula], strict=True):
        limit = exact.self_diffusion(cosine, dt=step, formula=formula)
        ideal[formula].append(md.Estimate(limit, one.stderr))
        distances.append((one.value - limit) / one.stderr)
print(f"the sum of the squares is {np.sum(np.square(distances)):.0f}")

# %% [markdown]
# The bars are honest, so the model is at fault. [Chapter 4b](04b_the_size_of_the_bias.ipynb) found a term in
# $\Delta t^{3/2}$, which bends the curve most near zero, where we have no points. Does it help to keep only the
# smallest steps? Move the slider, and watch both $\chi^2$ and the end of the line.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
first_order = exact.first_order(cosine, formula="green_kubo")
quotients = (np.array([one.value for one in ideal["green_kubo"]]) - D) / steps
bend = CubicSpline(np.sqrt([0, *steps]), [first_order, *quotients])


def line_through(n):
    (intercept, slope), chi2 = fit(steps[:n], found["green_kubo"][:n], [0, 1])
    x, colour = np.linspace(0, steps[n - 1], 200), plots.COLOURS["green_kubo"]
    for ax, part in zip(plots.panels(2), (0, 1), strict=True):

        def base(dt, part=part):
            return part * (intercept.value + slope.value * dt)

        points = zip(steps[:n], found["green_kubo"], strict=False)
        shown = [md.Estimate(one.value - base(dt), one.stderr) for dt, one in points]
        plots.points(ax, steps[:n], shown, "green_kubo", label=None)
        line = intercept.value + slope.value * x - base(x)
        ax.plot(x, line, color=colour, lw=1, label=f"line, χ² = {chi2:.1f}")
        ax.errorbar(0, line[0], intercept.stderr, color=colour, capsize=3)
        ax.plot(x, D + x * bend(np.sqrt(x)) - base(x), "k", lw=1, label="exact")
        ax.plot(0, D - base(0), "k*", markersize=8, label="the true $D$")
        ax.locator_params("x", nbins=5)
        ax.set(xlabel=plots.DT, ylabel=("Green-Kubo's $D$", "$D$ minus the line")[part])
        if not part:
            plots.legend(ax)


course.slider(
    line_through,
    "steps used",
    [3, 4, 6, 9, 12],
    start=3,
    number="5.5",
    caption="A line through the smallest steps. Right: the same, with the line "
    "subtracted. With three steps it fits its points, and still misses the truth.",
    alt="A straight line through three points. With the line subtracted, the exact "
    "curve is seen to bend away, and ends several error bars below it at zero.",
)

# %% [markdown]
# The line through twelve steps is absurd, and its $\chi^2$ says so. The line through three is more dangerous: it passes
# the test, and is still wrong by about three error bars. **A bad $\chi^2$ refutes a model, but a good one does not confirm
# it.** The test sees only what happens between the points.
#
# The other remedy is to fit more powers. We fit each model twice: to the data, and to the points without noise. How far
# the second fit lands from $D$ is the error of the model alone, with no noise in it. The table has one row for each
# model, named by its highest power. With twelve points, these models have from 10 down to 6 degrees of freedom.


# %%
def trial(formula, powers, priors=None):
    """D at zero, chi-square, and the model's own error in units of the error bar."""
    c, chi2 = fit(steps, found[formula], powers, priors)
    c_ideal, _ = fit(steps, ideal[formula], powers, priors)
    return c[0], round(chi2, 1), round(abs(c_ideal[0].value - D) / c[0].stderr, 1)


rows = ["D at 0", "χ²", "model's error / bar"]
powers = [0, 1, 1.5, 2, 2.5, 3]
more = {f"up to {powers[k]}": trial("green_kubo", powers[: k + 1]) for k in range(1, 6)}
course.side_by_side(more, rows).T

# %% [markdown]
# More powers remove the model's error, but each one widens the error bar. This is the **bias-variance trade-off**. With
# too few powers the bar is false, and with too many it is useless. The model that stops at 3/2 passes the test of
# $\chi^2$, and is still off by more than its bar. On a real problem there is no last column to tell us where to stop.
#
# ## Saying what we know about the higher powers
#
# To leave a power out is to claim that its coefficient is exactly zero. To fit it freely is to claim that it could be
# anything. We know better than either: it is not zero, and it is not enormous. To say so, we add an invented
# measurement: "$c_p$, the coefficient of $\Delta t^{\,p}$, is 0, with an error bar of some width". That is the extra
# row in `fit`. In Bayesian statistics it is called a **prior**. Everything now depends on the width, so we choose it
# with care.
#
# **Step 1. A unit of time.** To call $c_p$ large or small, we need a natural time step. The rejection rate
# $p_{\rm rej}$ offers one. It grows as $\Delta t^{3/2}$, so we can write
#
# $$
# p_{\rm rej} = \left(\frac{\Delta t}{\Delta t_*}\right)^{3/2}, \qquad \text{that is,} \qquad
# \Delta t_* = \frac{\Delta t}{p_{\rm rej}^{2/3}} .
# $$
#
# Any one run measures this **limit step** $\Delta t_*$. There the law would reject every move, so the series must fail.
#
# **Step 2. The series in that unit.** With $x = \Delta t/\Delta t_*$, the bias is $\sum_p a_p\,x^p$, where
# $a_p = c_p\,\Delta t_*^{\,p}$. We hope that these $a_p$ have similar sizes in all systems.
#
# **Step 3. Look at systems that we can solve.** We find the first four $a_p$ from the exact bias at four small steps.
# Einstein's bias is a fraction of $D$, by (6) of chapter 4b, so we divide it by $D$.


# %%
def coefficients(circle, formula):
    """The exact a_p, for p = 1, 3/2, 2 and 5/2."""
    unit = 1e-4 / exact.rejection_rate(circle, dt=1e-4) ** (2 / 3)
    x, truth = np.array([0.01, 0.025, 0.06, 0.12]), exact.self_diffusion(circle)
    values = [exact.self_diffusion(circle, dt=h, formula=formula) for h in x * unit]
    a = np.linalg.solve(x[:, None] ** powers[1:5], np.array(values) - truth)
    return a / truth if formula == "einstein" else a


sizes = {}
for V in ("cos(2*pi*q)", "3*cos(2*pi*q)", "sin(2*pi*q) + cos(4*pi*q + 1)/2"):
    for formula in lags:
        sizes[V, formula] = coefficients(md.Periodic(V), formula).round(1)
course.side_by_side(sizes, [f"a at {power}" for power in powers[1:5]]).T

# %% [markdown]
# In this unit every coefficient is smaller than 7, for all three potentials and both formulas. Our data can measure the
# first two. It is the last two that need a prior, and one width must serve for all systems. Einstein's rows have the
# larger entries there, which are typically about 4. So we say that these $a_p$ are $0 \pm 4$. **That is an assumption,
# not a theorem.**
#
# **Step 4. Try it.** We fit the powers 0, 1 and 3/2 freely, and 2 and 5/2 under the prior. To see what the choice does,
# we also try other widths, on Einstein's values.

# %%
limit_step = steps[-1] / study.runs[-1].rejection_rate.value ** (2 / 3)


def series(formula, width):
    size = width * found[formula][0].value if formula == "einstein" else width
    return trial(formula, powers[:5], {p: size / limit_step**p for p in (2, 2.5)})


widths = {f"width {width}": series("einstein", width) for width in (0.1, 1, 4, 40)}
course.side_by_side(widths, rows).T

# %% [markdown]
# A prior that is too narrow brings the model's error back. One that is too wide only costs precision. At the width 4
# the model's error is inside the bar. The package's `extrapolate` makes a fit of this kind, so we can check our work.

# %%
by_hand = [series(formula, 4)[0] for formula in lags]
by_package = [study.extrapolate(formula, **lags[formula]) for formula in lags]
course.side_by_side({"by hand": by_hand, "package": by_package, "exact": [D, D]}, lags)

# %% [markdown]
# Both formulas now give $D$ to better than one part in a thousand, with error bars that account for their distance from
# the truth. From here on we call `extrapolate`. It also drops steps that are too coarse for the series.
#
# ## What to take away
#
# - Use all time origins, and the slope over a short window. Take the error bar from the scatter between replicas.
# - A single run gives no sign of its bias. Only a change of the time step shows it.
# - A straight line gives a small error bar around a wrong value, even when its $\chi^2$ is good.
# - An honest extrapolation fits the powers that theory predicts, and counts in its error those that it cannot resolve.
#
# ## The paper's figures for your own system
#
# Set `system` or `dt` in the first cell, for instance `system = "2*sin(2*pi*q)"` or `dt = [1e-3, 2e-3, 4e-3]`, and run
# the chapter again. The next cell then makes fresh runs, and draws the paper's figures from them. A `budget` of 100
# reaches the paper's precision.

# %%
if own:
    own.redraw(chapter="5", first=6)

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(effort)
claims.sampled(
    "both estimators are right, and all origins save a large factor",
    course.agree(one_origin, ideal["einstein"][1].value, within=0.3),
    course.agree(all_origins, ideal["einstein"][1].value, within=0.06),
    abs(np.log(one_origin.stderr / one_origin.value / np.sqrt(2 / replicas))) < 0.3,
    saving > 6,
)
for formula in lags:
    pairs = zip(table[formula, "measured"], table[formula, "exact"], strict=True)
    claims.sampled(
        f"the fresh runs agree with {plots.LABELS[formula]}'s exact values",
        [course.agree(one, limit, within=0.025) for one, limit in pairs],
    )
claims.check(
    "the slope has settled in our window, and the ratio is 1% too high at a lag of 1",
    course.agree(found["einstein"][0], level, within=1e-3),
    0.008 < finest.einstein(lag=1).value / level - 1 < 0.016,
    abs(ratios[5].value - np.interp(t[5], lag, ratio_curve)) < 0.003,
)
claims.check(
    "a cut-off of 0.1 is too early, and one after 0.3 adds only noise",
    sums[0.1].value - sums[0.3].value > 10 * sums[0.3].stderr,
    [course.agree(sums[late], sums[0.3].value, within=0.003) for late in (1, 3)],
    sums[3].stderr > 2 * sums[0.3].stderr,
)
claims.check(
    "at the largest step 4% are rejected, and Einstein's D is 20% too low",
    round(study.runs[-1].rejection_rate.value, 2) == 0.04,
    round(found["einstein"][-1].value / D, 2) == 0.8,
)
claims.check(
    "Green-Kubo's line is ten error bars too high, though its points' bars are honest",
    8 < (lines["green_kubo"].value - D) / lines["green_kubo"].stderr < 14,
    10 < np.sum(np.square(distances)) < 45,
)
(three, _), chi2 = fit(steps[:3], found["green_kubo"][:3], [0, 1])
claims.check(
    "chi-square refutes the line through twelve steps, but not two other wrong models",
    more["up to 1"][1] > 1000,
    chi2 < 4 and three.value - D > 2.5 * three.stderr,
    more["up to 1.5"][1] < 17 and more["up to 1.5"][2] > 1,
)
claims.check(
    "more powers remove the model's error, and widen the bar",
    [row[2] < 1 for row in list(more.values())[2:]],
    np.diff([row[0].stderr for row in more.values()]) > 0,
)
claims.check("the exact a_p are below 7", 6 < np.abs(list(sizes.values())).max() < 7)
claims.check(
    "a narrow prior brings the model's error back, and a wide one costs precision",
    widths["width 0.1"][2] > 2,
    widths["width 4"][2] < 1,
    widths["width 40"][0].stderr > 1.2 * widths["width 4"][0].stderr,
)
for formula, ours, theirs in zip(lags, by_hand, by_package, strict=True):
    claims.check(
        f"our fit for {plots.LABELS[formula]} is the package's, and finds the true D",
        abs(ours.value - theirs.value) < ours.stderr,
        2 / 3 < theirs.stderr / ours.stderr < 3 / 2,
        course.agree(ours, D, within=0.0015),
    )

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (3 marks). Why a slope beats a ratio.** Let $C(s) = \mathbb{E}[V'(q_s)\,V'(q_0)]$. For the continuous
# dynamics in equilibrium, take as given that
#
# $$
# \mathrm{MSD}(t) = 2t - 2\int_0^t (t - s)\, C(s)\, ds, \qquad D = 1 - \int_0^\infty C(s)\, ds .
# $$
#
# Suppose that $C(s) = C_0\, e^{-\lambda s}$. Find the errors of the ratio $\mathrm{MSD}(t)/2t$ and of the slope
# $\mathrm{MSD}'(t)/2$. With $\lambda = 46$ and $D = 0.62$, close to the cosine's values, what lag does each need for an
# error of $10^{-4}$?

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "1-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Differentiate under the integral. The term from its upper end vanishes, since $t - s = 0$ there, so
#
# $$
# \frac{\mathrm{MSD}'(t)}{2} = 1 - \int_0^t C(s)\, ds = D + \int_t^\infty C(s)\, ds = D + \frac{C_0}{\lambda}\, e^{-\lambda t} .
# $$
#
# The formula for $D$ says that $C_0/\lambda = 1 - D$, and therefore
#
# $$
# \frac{\mathrm{MSD}'(t)}{2} - D = (1 - D)\, e^{-\lambda t} .
# $$
#
# The ratio is the mean of the slope over the lags from 0 to $t$, so
#
# $$
# \frac{\mathrm{MSD}(t)}{2t} - D = \frac{1 - D}{\lambda t} \left(1 - e^{-\lambda t}\right),
# $$
#
# which is the curve of Figure 5.1. The slope needs $t = \ln(0.38 \times 10^4)/46 \approx 0.18$.
# The ratio needs $t = 0.38 \times 10^4/46 \approx 83$, because it never forgets the fast start.
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). What extrapolation does to noise.** With as many steps as powers, the fit passes through every
# point, and $c_0 = \sum_k u_k\, y_k$ for weights that depend on the steps alone. Write `weights(dt, powers)`, which
# returns them as an array. The first power is always 0. The test prints $|u|$, the factor by which equal and
# independent errors in the $y_k$ are multiplied. (With two steps, this is **Richardson extrapolation**.)


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def weights(dt, powers):
    """The u for which the value at dt = 0 is u @ y."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
with course.checking(weights):
    cases = [([1, 2], [0, 1]), ([1, 2, 4], [0, 1, 1.5]), ([1, 2], [0, 2])]
    for multiples, exponents in cases:
        u = weights(1e-3 * np.array(multiples), exponents)
        assert np.shape(u) == (len(multiples),), "Return one weight for each step."
        assert np.isclose(np.sum(u), 1), "If all y are equal, u @ y must be that value."
        for exponent in exponents[1:]:
            assert abs(u @ np.power(multiples, exponent)) < 1e-6, (
                f"The data y = dt**{exponent} should extrapolate to 0."
            )
        print(f"powers {exponents}: noise times {np.linalg.norm(u):.1f}")
    course.passed("Powers that are close together cost the most.")

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# To pass through every point means $y = Yc$, with the square matrix $Y_{kj} = \Delta t_k^{\,p_j}$. Then
#
# $$
# c = Y^{-1} y, \qquad c_0 = \sum_k (Y^{-1})_{0k}\, y_k ,
# $$
#
# so $u$ is the first row of $Y^{-1}$. For the steps $h$ and $2h$ and the powers 0 and 1, the equations are
# $y_1 = c_0 + c_1 h$ and $y_2 = c_0 + 2 c_1 h$, and give $c_0 = 2 y_1 - y_2$. Independent errors add in squares, so the
# noise grows by $\sqrt{2^2 + 1^2} \approx 2.2$.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     Y = np.array(dt)[:, None] ** np.array(powers)
#     return np.linalg.inv(Y)[0]
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). The best single step.** You can afford $n$ steps in all, at one $\Delta t$, and you will not
# extrapolate. The bias is $b\,\Delta t$. The variance is $v/(n \Delta t)$, since it depends on the physical time alone.
# Write `best_step(b, v, n)`, the step with the least **mean squared error**, which is the squared bias plus the
# variance. The test prints what a thousand times the work then buys.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def best_step(b, v, n):
    """The dt with the least mean squared error."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(best_step):
    for b, v, n in ((-11, 0.4, 1e6), (-11, 0.4, 1e9), (3, 2, 1e7)):
        best = best_step(b, v, n)
        assert np.isreal(best) and best > 0, "A step is positive, even if b is not."
        near = best * np.array([0.99, 1, 1.01])
        total = np.sqrt((b * near) ** 2 + v / (n * near))
        assert total.argmin() == 1, (
            "A step 1% away does better. At the minimum, are bias and noise equal?"
        )
        print(f"b = {b}, {n:.0e} steps: dt = {best:.1e}, error {total[1]:.1e}")
    course.passed("A thousand times the work buys one digit.")

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# The mean squared error and its derivative are
#
# $$
# E = b^2 \Delta t^2 + \frac{v}{n \Delta t}, \qquad \frac{dE}{d\Delta t} = 2 b^2 \Delta t - \frac{v}{n \Delta t^2} .
# $$
#
# $E$ is convex, so its minimum is where the derivative vanishes:
#
# $$
# \Delta t = \left(\frac{v}{2 b^2 n}\right)^{1/3} .
# $$
#
# There the variance is twice the squared bias, and both go as $n^{-2/3}$. The error therefore falls as $n^{-1/3}$, and
# not as the $n^{-1/2}$ of an estimate without bias.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     return (v / (2 * b**2 * n)) ** (1 / 3)
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# [Flyvbjerg and Petersen (1989)](references.ipynb#flyvbjerg1989) show how to get an error bar from one correlated
# series, when there are no replicas to compare. [McCluskey, Coles and Morgan (2025)](references.ipynb#mccluskey2025)
# fit the whole curve of the mean squared displacement, allowing for the correlation between its points, where we use
# just two lags.

# %% tags=["checks"]
claims.close()
