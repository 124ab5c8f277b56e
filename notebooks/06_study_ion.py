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
# # 6. A study of solvated ions
#
# The cosine is smooth, has one coordinate, and can be solved exactly. The paper's second example (its section 3.2) is a
# small fluid, with none of these comforts. Its forces grow without bound as two particles meet, which breaks the
# hypotheses of every theorem so far. **Do their conclusions survive? And what is this fluid's $D$?** The paper answers
# the first question with figures, and its text gives no value for the second.
#
# After this chapter you can
#
# - redraw the paper's Figures 4 to 7, and say how long Euler's scheme survives;
# - recognise two biases that hide behind a small error bar: a slow tail, and the wrong power of $\Delta t$;
# - give a value for $D$ where nothing is known exactly, and say which assumption its error bar rests on.
#
# We use the windows, fits and priors of [the study of the cosine](05_study_cosine.ipynb).

# %% tags=["parameters"]
budget = 1  # multiplies the length or the number of the runs made here
seed = 1

# %%
import numpy as np

import malasd as md
from malasd import course, plots

course.begin()
system = md.solvated_ion()

# %% [markdown]
# ## Figure 4: the system
#
# There are $N = 20$ particles in a periodic cube, at the density 0.4 and $\beta = 1$. Two of them at a distance $r$
# have the Lennard-Jones energy $v$. An ion is fixed in the middle of the cube, and a particle at a distance $r$ from it
# has the energy $v_{\rm ion}$:
#
# $$
# v(r) = 4\left(r^{-12} - r^{-6}\right), \qquad
# v_{\rm ion}(r) = \frac{E_{\min}}{1 - a}\left(a\, r^{-24} - \frac{e^{-\kappa (r - 1)}}{r}\right), \quad
# a = \frac{1 + \kappa}{24},
# $$
#
# with $E_{\min} = 0.8347$ and $\kappa = 1.7025$. Each has a steep repulsive core and a shallow attraction. Both are cut
# off at $r = 1.76$, just under half the side of the cube, so that a particle feels only the nearest periodic copy of
# another. A straight line is subtracted from each, to make its value and its slope vanish there. That leaves the wells
# a good deal shallower than 1 and $E_{\min}$.

# %%
ax, r = plots.panels(), np.linspace(0.85, 1.9, 300)
pair, central = system.radial("pair", r)[0], system.radial("central", r)[0]
ax.plot(r, pair, color=course.GREY, label="$v$, between particles")
ax.plot(r, central, "--", color=course.DARK, label=r"$v_{\rm ion}$, with the ion")
course.label(ax, "distance $r$", "energy", ylim=(-0.8, 2))

# Eight configurations drawn from equilibrium. We draw the first, with the ion dark.
calm = md.trajectory(system, 1e-4, steps=1, replicas=8, seed=seed)
calm = calm["position"].values[:, 0]
ax = course.box(system, calm[0])

# %% [markdown]
# The state $q$ now has $3N = 60$ coordinates. MALA proposes a move of all of them at once, and accepts or rejects it as
# a whole. Both formulas for $D$ are averaged over the coordinates. For Einstein, $\mathrm{MSD}(t) \approx 6 N D t$.
#
# ## How long Euler's scheme lasts
#
# Why Metropolize at all? Now and then the noise carries one particle well into the core of another. The force there is
# huge, so Euler's next step flings both far away, perhaps deeper into a third. The paper reports such blow-ups at steps
# of the order of $4 \times 10^{-4}$.
#
# An accident needs an unlucky draw, so there is no sharp threshold, only a mean time to wait. `malasd` declares a
# blow-up when the force would move a particle by more than half the box in one step. We run eight replicas side by side
# until that first happens, count the time that all eight have lived, and repeat. For rare, independent accidents the
# wait is exponential, so its standard deviation equals its mean. That gives the error bar.


# %%
def lifetime(dt, trials=8 * budget):
    """The mean physical time between accidents, for one replica."""
    start = {"replicas": 8, "initial": calm, "burn_in": 0}
    lives = []
    for trial in range(100 * seed, 100 * seed + trials):
        try:
            md.simulate(system, dt, time=1e4, scheme="euler", seed=trial, **start)
        except md.BlowUpError as accident:
            lives.append(8 * accident.time)
    return md.Estimate(np.mean(lives), np.mean(lives) / np.sqrt(trials))


sizes = [4e-4, 5e-4, 6e-4, 8e-4, 1e-3]
lives = [lifetime(size) for size in sizes]
ax = plots.panels()
plots.points(ax, sizes, lives, color=course.SCHEME_COLOURS["euler"], label="Euler")
ax.axhline(20, color=course.GREY, ls=":", label="length of the paper's trajectories")
course.label(ax, plots.DT, "mean time to blow-up", yscale="log")

# %% [markdown]
# At $4 \times 10^{-4}$ a replica lives for some hundreds of time units. A single one of the paper's trajectories, which
# last 20, would usually get through, but it needs $10^5$ of them. So the "threshold" depends on how long you intend to
# run. MALA rejects the move into the core, and carries on at every step shown.
#
# ## The runs
#
# The paper makes one trajectory after another, each starting where the last one ended, and uses a single time origin in
# each. For Einstein it takes the ratio $\mathrm{MSD}(20)/(6N \cdot 20)$ over $10^5$ trajectories. For Green-Kubo it
# takes $10^6$ trajectories, and cuts the sum off at 0.3.
#
# We average over all origins instead. Even so, twelve time steps at the paper's precision take nearly two hours on one
# core, so the figures use a **stored** sweep (`data/README.md` has its recipe). To check it, we follow the paper's own
# protocol now at one step, with eight chains side by side and far fewer trajectories.


# %%
def chained(length, links):
    """The paper's protocol at dt = 4e-4: `links` trajectories in each of 8 chains."""
    steps = round(length / 4e-4)
    ends = md.trajectory(
        system, 4e-4, steps=steps * links, stride=steps, replicas=8, seed=seed
    )
    starts = ends["position"].values[:, 1:].reshape(-1, system.n, 3)
    start = {"replicas": len(starts), "initial": starts, "burn_in": 0}
    return md.simulate(
        system, 4e-4, time=length, origins="single", seed=seed + 1, **start
    )


stored = course.stored("ion")
dt, twin = stored.dt, stored.runs[3]  # the run at 4e-4
fresh = md.simulate(system, 4e-4, time=40 * budget, seed=seed)
protocol = {
    "the paper's protocol": [
        chained(20, 6 * budget).einstein(lag=20),
        chained(0.3, 200 * budget).green_kubo(cutoff=0.3),
    ],
    "fresh, all origins": [fresh.einstein((0.6, 1.25)), fresh.green_kubo(cutoff=0.3)],
    "stored, all origins": [twin.einstein((0.6, 1.25)), twin.green_kubo(cutoff=0.3)],
}
course.side_by_side(protocol, plots.LABELS.values())

# %% [markdown]
# Along each row the three agree within their errors. The two rows do not agree with each other: at this step the
# formulas have different biases.
#
# ## Figure 5: displacements and rejections

# %%
axes = course.motion(stored)
rates = np.array([run.rejection_rate.value for run in stored.runs])
slopes = np.diff(np.log(rates)) / np.diff(np.log(dt))
print("slopes between neighbouring points:", *slopes.round(2))

# %% [markdown]
# The mean squared displacement is again a straight line, whose slope at the largest step is little more than half of
# that at the smallest.
#
# The rejection rate starts with the power 3/2, as the paper says. Lemma 1 does not promise this for a singular
# potential, but it is plausible: the weight $e^{-\beta V}$ dies in the core far faster than the derivatives of $V$
# grow, so the averages in the lemma stay finite. Then the slope sags, as it must, since a rate cannot pass 1. At the
# largest step 44% of all moves are rejected. One bad collision anywhere cancels the move of all twenty particles.
#
# ## Figure 6: the force autocorrelation

# %%
finest = stored.runs[0]
axes = course.memory(finest, until=0.5)
axes[0].set_xlim(-0.001, 0.031)
memory = finest.curve("force_autocorrelation").value
left = np.interp([0.005, 0.3], finest.data["lag"], memory / memory[0])
print(f"left at the lag 0.005: {left[0]:.2f}; at 0.3: {left[1]:.4f}")

# %% [markdown]
# The figure shows the sum over all 60 coordinates. It is nothing like one exponential, which would be straight on the
# right. Most of the correlation is gone within a few thousandths of a time unit, the duration of a collision. Then
# comes a long, low tail, while the particle's neighbours rearrange around it. At the paper's cut-off less than a
# thousandth is left, which looks negligible. We shall see that it is not.
#
# ## Figure 7: D against the time step
#
# We use the paper's two estimators, and its affine fits to the ten smallest steps. The function is the one that we
# built in the last chapter. It returns the coefficients of the given powers of $\Delta t$, their errors, and $\chi^2$.


# %% tags=["setup"]
def fit(dt, y, sigma, powers, priors=None):
    """Weighted least squares: the coefficients, their errors, and chi-square."""
    X = dt[:, None] ** np.array(powers) / sigma[:, None]
    z = y / sigma
    # A prior is one more measurement: "this coefficient is 0, give or take width".
    for power, width in (priors or {}).items():
        X = np.vstack([X, (np.array(powers) == power) / width])
        z = np.append(z, 0)
    covariance = np.linalg.inv(X.T @ X)
    c = covariance @ X.T @ z
    return c, np.sqrt(np.diag(covariance)), np.sum((z - X @ c) ** 2)


def smallest(n, estimates):
    """The steps, values and errors of the n smallest steps, ready for `fit`."""
    y = np.array([estimate.value for estimate in estimates[:n]])
    sigma = np.array([estimate.stderr for estimate in estimates[:n]])
    return dt[:n], y, sigma


# %%
paper = {
    "einstein": stored.estimates("einstein", lag=20),
    "green_kubo": stored.estimates("green_kubo", cutoff=0.3),
}
lines = {}
for formula in paper:
    lines[formula], _, _ = fit(*smallest(10, paper[formula]), [0, 1])
axes = course.affine_fits(dt, paper, lines, zoom=4e-4)

# %% [markdown]
# In outline the theorems survive. Both biases shrink with the step, and for small steps Green-Kubo's is the smaller.
# Those are the paper's conclusions.
#
# But the zoom shows two troubles. The points curve all the way down to the smallest step, so that the lines overshoot
# them. (The paper does not list its steps. Its ten smallest may well have been smaller than ours, and we give the line
# a fairer trial below.) And the two sets of points seem to head for different values, although the two formulas are
# equal at $\Delta t = 0$. We take the second trouble first.
#
# ## What the cut-off costs
#
# Follow both estimates along the lag, at the smallest time step. Green-Kubo's is the sum up to that lag. Einstein's is
# the slope of the mean squared displacement around it.

# %%
ax, t = plots.panels(), finest.data["lag"].values
t = t[(t >= 0.1) & (t <= 5)]
plots.points(ax, t, [finest.green_kubo(cutoff) for cutoff in t], "green_kubo")
windows = [(t[k - 1], t[k + 1]) for k in range(1, len(t) - 1)]
plots.points(ax, t[1:-1], [finest.einstein(window) for window in windows], "einstein")
ax.axvline(0.3, color=course.GREY, ls=":", label="the paper's cut-off")
course.label(ax, "lag $t$", "running estimate of $D$", xscale="log")

early, late = finest.green_kubo(cutoff=0.3), finest.green_kubo(cutoff=1.5)
print(f"Green-Kubo cut off at 0.3: {early}; at 1.5: {late}")

# %% [markdown]
# At 0.3 both are still falling. The tail of the correlation is low, but Green-Kubo sums its *area*, and it is hundreds
# of times longer than a collision. Cutting it at 0.3 leaves $D$ about 1% too high, which is dozens of error bars. The
# lesson is to judge a cut-off by the running sum, not by the height of the correlation.
#
# Beyond a lag of about 1 the fall is lost in the noise, which grows with the lag. From now on we cut Green-Kubo off at
# 1.5, and give Einstein the window from 1.25 to 2. The small gap that remains between them is the difference between
# their biases at this step.
#
# ## What the straight line costs
#
# We now try the line on our three smallest steps only, where at most 5% of the moves are rejected. Against it we set a
# model with just as many coefficients, in which the power 3/2 takes the place of the power 1.

# %%
lags = {"einstein": {"window": (1.25, 2)}, "green_kubo": {"cutoff": 1.5}}
found = {formula: stored.estimates(formula, **lags[formula]) for formula in lags}

models = {
    "line, 10 steps": (10, [0, 1]),
    "line, 3 steps": (3, [0, 1]),
    "power 3/2 alone, 3 steps": (3, [0, 1.5]),
}
trial = {}
for formula, name in plots.LABELS.items():
    trial[name, "D at 0"], trial[name, "χ²"] = [], []
    for n, powers in models.values():
        c, errors, chi2 = fit(*smallest(n, found[formula]), powers)
        trial[name, "D at 0"].append(md.Estimate(c[0], errors[0]))
        trial[name, "χ²"].append(round(chi2, 1))
course.side_by_side(trial, models)

# %% [markdown]
# With three steps there is one degree of freedom, so $\chi^2$ should be near 1, and would pass 7 by chance less than
# once in a hundred times. The line fails even here. The power 3/2 does far better, with no first-order term at all.
#
# That is the power of the rejection rate, which suggests a cause. A rejected step is a step in which time passes and
# nothing moves. If a share $\rho$ of the steps is lost in that way, Einstein's $D$ should fall by about $\rho D$. Let
# us compare that guess with the bias. For the true $D$ we take, for now, the intercept of the last row.

# %%
guess = trial["Einstein", "D at 0"][2].value
biases = [md.Estimate(guess - e.value, e.stderr) for e in found["einstein"]]
ax = plots.panels()
plots.points(ax, dt, biases, "einstein")
ax.loglog(dt, rates * guess, "k", lw=1, label=r"rejection rate $\times\, D$")
ax.loglog(dt, biases[-1].value * dt / dt[-1], "k--", lw=0.8, label="slope 1")
course.label(ax, plots.DT, r"$D - D_{\Delta t}$")

# %% [markdown]
# The guess has nothing fitted in it but $D$, and it accounts for nearly all of the bias, while that grows about a
# hundredfold. So **the regime that the theorems describe is not seen here at all**. They say that the first-order term
# wins in the end, and we have no reason to doubt it. But even at our smallest step, with one rejection in 200 moves,
# the $\Delta t^{3/2}$ term is the larger. [The next chapter](07_reducing_the_error.ipynb) measures the two apart, and
# turns this into a remedy.
#
# ## A value for D
#
# We may not simply drop the first-order term, though, because we have not shown that it is zero. We use the whole
# series, as for the cosine. The powers 0, 1 and 3/2 are free. The powers 2 and 5/2 have a prior, which says that each
# coefficient is 0, give or take about $4/\Delta t_*^{\,p}$. Here $\Delta t_*$ is the step at which the 3/2 law would
# reject every move. A series is of no use near that step, so we keep only the steps below $0.3\, \Delta t_*$.
#
# That leaves **four points for five coefficients**. Without the prior there would be no answer at all, so we must ask
# how much of the answer is the prior's. We repeat the fit with other widths.

# %%
n = np.sum(rates ** (2 / 3) < 0.3)  # since rate = (dt / limit_step) ** 1.5
limit_step = dt[n - 1] / rates[n - 1] ** (2 / 3)
print(f"keeping {n} steps, up to {dt[n - 1]:g}; the limit step is {limit_step:.1e}")


def series(formula, width):
    """D at dt = 0 and chi-square, with priors of width / limit_step**p."""
    steps, y, sigma = smallest(n, found[formula])
    size = width * y[0] if formula == "einstein" else width
    priors = {power: size / limit_step**power for power in (2, 2.5)}
    c, errors, chi2 = fit(steps, y, sigma, [0, 1, 1.5, 2, 2.5], priors)
    return md.Estimate(c[0], errors[0]), chi2


widths, by_width = [0.01, 1, 4, 16, 64], {}
for formula, name in plots.LABELS.items():
    by_width[name] = [series(formula, width)[0] for width in widths]
course.side_by_side(by_width, [f"width {width:g}" for width in widths])

# %% [markdown]
# The value moves little from row to row, but the error bar grows without limit. The first row in
# effect denies that the higher powers exist, and claims an error three or four times smaller than ours, at the width 4.
# A prior four times wider than ours would about double or treble it. So **the error bar is in good part an
# assumption**, and an honest report says so. Only runs at smaller steps can lessen that dependence.
#
# The library makes the same fit, with the width 4. It splits the error into the part due to noise and the part due to
# the prior. Even the first depends on the width, since a looser fit follows the noise more freely.

# %%
fits = [stored.extrapolate(formula, **lags[formula]) for formula in lags]
parts = {
    "D at 0": fits,
    "from noise": [round(one.sampling_error, 4) for one in fits],
    "from the prior": [round(one.model_error, 4) for one in fits],
}
course.side_by_side(parts, plots.LABELS.values())

# %% [markdown]
# The two formulas now agree, and we should like to average them. They come from the same trajectories, so is their
# noise independent? There is a reason to think so. Einstein's estimate is built from the square of the displacement
# along a path. Green-Kubo's adds up the products of forces at all pairs of times, which makes the square of the force
# summed along the path. Run the path backwards: the displacement changes sign, and the sum does not. In equilibrium a
# path and its reverse are equally likely, so the displacement and the sum are uncorrelated. Over long lags they are
# nearly Gaussian too, and then nearly independent, as are their squares. We can test this on the stored replicas.

# %%
correlations = []
for run in stored.runs:
    msd = run.data["msd"].sel(lag=[1.25, 2], method="nearest").values
    sums = run.data["green_kubo"].sel(lag=1.5, method="nearest").values
    correlations.append(np.corrcoef(msd[:, 1] - msd[:, 0], sums)[0, 1])
correlation = md.Estimate(np.mean(correlations), 1 / np.sqrt(len(dt) * len(sums)))
print(f"correlation between the two estimates of one replica: {correlation}")

# %% [markdown]
# It cannot be told from zero, so averaging shrinks the noise. It need not shrink the error due to the prior, since the
# terms that we could not resolve may push both fits the same way. We assume the worst, that they do.

# %%
einstein, green_kubo = fits
noise = np.sqrt(einstein.sampling_error**2 + green_kubo.sampling_error**2) / 2
model = (einstein.model_error + green_kubo.model_error) / 2
D = md.Estimate((einstein.value + green_kubo.value) / 2, np.sqrt(noise**2 + model**2))
print(f"D = {D}")

# %% [markdown]
# A separate program, sharing no code with this one, gives $0.6145 \pm 0.001$; its runs are in the repository, in
# `tests/data`. The value is for twenty particles in this box, and is not that of an infinite fluid.
#
# ## What we found
#
# - Euler's scheme has a lifetime, not a threshold. MALA is stable, and pays for it in rejections.
# - The paper's figures come out as it describes them. At our precision its cut-off and its straight line each leave $D$
#   too high by many error bars.
# - The bias at practical steps comes from rejections, and follows their rate, which starts as $\Delta t^{3/2}$.
# - With later lags and the full series the two formulas agree, to a few parts in a thousand.
#
# ## Exercises
#
# **Exercise 1 (3 marks). What has no bias.** A MALA run starts from the Gibbs measure $\mu$. Which of these
# expectations are the same at every $\Delta t$, even with half the moves rejected? Prove it, or say why not. (a) The
# energy $V(q^n)$. (b) The first point of Figure 6, at the lag 0. (c) The energy of the state just after an *accepted*
# move.

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "1-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# MALA satisfies detailed balance with respect to $\mu$ at every $\Delta t$, so $\mu$ is invariant. By induction $q^n$
# has the law $\mu$ for every $n$, and any function of a single state has the mean that $\mu$ gives it. That settles
# (a), and also (b), which is $\mathbb{E}_\mu |\nabla V|^2$. The later points of Figure 6 involve two states, and are
# biased.
#
# For (c), let $a(q)$ be the probability that a move from $q$ is accepted. By detailed balance, accepted moves arrive at
# $q$ as often as they leave it, that is with the weight $a(q)\,\mu(dq)$. Their mean energy is therefore
#
# $$
# \frac{\mathbb{E}_\mu[a V]}{\mathbb{E}_\mu[a]} = \mathbb{E}_\mu[V] + \frac{\operatorname{Cov}_\mu(a, V)}{\mathbb{E}_\mu[a]} ,
# $$
#
# which depends on $\Delta t$ through $a$. This is why a rejected step must count its old state again.
#
# </details>

# %% [markdown]
# **Exercise 2 (2 marks). Runs that did not blow up.** At small steps we cannot wait for every replica to fail. Suppose
# that run $i$ ended at `times[i]`, by an accident if `blew_up[i]` is true, and otherwise because we stopped it. With a
# mean life $\theta$, an accident at the time $t$ has the density $e^{-t/\theta}/\theta$, and survival until $t$ has the
# probability $e^{-t/\theta}$. Write `mean_life(times, blew_up)`, the $\theta$ that makes the data most likely.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def mean_life(times, blew_up):
    """The most likely mean life. Both arguments are arrays."""
    ### BEGIN SOLUTION
    # With k accidents the log-likelihood is -k log(theta) - sum(times) / theta.
    return times.sum() / blew_up.sum()
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
for truth, patience in ((200, 5000), (200, 300), (3000, 500)):
    waits = np.random.default_rng(0).exponential(truth, 200_000)
    theta = mean_life(np.minimum(waits, patience), waits < patience)
    assert abs(theta / truth - 1) < 0.025, (
        f"Got {theta:.0f} for a mean life of {truth}, with runs stopped at {patience}. "
        "What do the survivors tell you?"
    )

# %% [markdown]
# **Exercise 3 (2 marks). The area of a tail.** In an infinite fluid in three dimensions, the force autocorrelation is
# expected to decay in the end as $t^{-5/2}$. Suppose that it has the value `height` at the lag `cutoff`, and decays
# from there as $t^{-p}$. Write `tail_area(height, cutoff, power)`, its integral from the cut-off to infinity. The test
# then uses it to predict the area between the lags 0.3 and 1.5 in our finest run. One noisy point sets the height, so
# expect only rough agreement.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def tail_area(height, cutoff, power):
    """The area that a cut-off leaves out, if the tail is a power above 1."""
    ### BEGIN SOLUTION
    # The tail is height * (t / cutoff)**-power.
    return height * cutoff / (power - 1)
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
assert np.isclose(tail_area(3, 1, 2), 3), "Try 3 / t**2, from t = 1 on."
assert np.isclose(tail_area(1, 6, 4), 2), "The tail must equal `height` at `cutoff`."
assert np.isclose(tail_area(0.6, 0.5, 2.5), 0.2), "The power need not be whole."

run = course.stored("ion").runs[0]
curve = run.curve("force_autocorrelation").value / (3 * system.n)
height = np.interp(0.3, run.data["lag"], curve)
predicted = tail_area(height, 0.3, 2.5) - tail_area(height / 5**2.5, 1.5, 2.5)
measured = run.green_kubo(cutoff=0.3).value - run.green_kubo(cutoff=1.5).value
print(f"predicted {predicted:.4f}, measured {measured:.4f}")

# %% [markdown]
# ## Further reading
#
# The system is that of [Fathi, Homman and Stoltz (2014)](references.ipynb#fathi2014), section 3.2.
# [Rossky, Doll and Friedman (1978)](references.ipynb#rossky1978) first proposed MALA for fluids, under the name Smart
# Monte Carlo. [Hutzenthaler, Jentzen and Kloeden (2012)](references.ipynb#hutzenthaler2012) stop Euler's blow-ups
# without rejections, which we try in the next chapter.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
assert (len(dt), dt[0], twin.dt, dt[-1]) == (12, 4e-5, 4e-4, 1e-3)
assert stored.system == system and stored.scheme == "mala"
assert 60 < lives[0].value < 2000 and lives[0].value > 50 * lives[-1].value

# Each formula against the separate program of tests/data, at dt = 4e-4.
assert course.agree(paper["einstein"][3], md.Estimate(0.53052, 0.00113), 0.007)
assert course.agree(paper["green_kubo"][3], md.Estimate(0.57433, 0.00031), 0.002)
assert course.agree(found["einstein"][3], md.Estimate(0.52944, 0.00043), 0.003)
assert course.agree(twin.green_kubo(2), md.Estimate(0.56546, 0.00071), 0.004)
assert course.agree(twin.rejection_rate, md.Estimate(0.13600, 0.00003), 0.0002)
assert course.agree(fresh.rejection_rate, twin.rejection_rate, within=0.002)
for theirs, ours, kept in zip(*protocol.values(), strict=True):
    assert course.agree(theirs, kept, 0.11) and course.agree(ours, kept, 0.02)

# Figures 5 to 7.
assert abs(slopes[0] - 1.5) < 0.03 and (np.diff(slopes) < 0).all()
assert round(rates[-1], 2) == 0.44 and rates[0] < 1 / 200 and rates[2] < 0.051
assert left[0] < 0.5 and 0 < left[1] < 1e-3
for k in range(6):
    assert found["einstein"][k].value < found["green_kubo"][k].value

# The cut-off, the line, and the power 3/2.
assert 0.007 < early.value / late.value - 1 < 0.014
assert early.value - late.value > 24 * early.stderr
for name in plots.LABELS.values():
    ten, three, curved = trial[name, "χ²"]
    assert ten > 1000 and three > 7 and curved < three / 2
    _, line, bent = trial[name, "D at 0"]
    assert line.value - bent.value > 5 * line.stderr
for bias, rate in zip(biases[1:], rates[1:], strict=True):
    assert 0.85 < rate * guess / bias.value < 1.1

# The series. Its steps were chosen by their rejections, not by how well they fit.
for (formula, name), theirs in zip(plots.LABELS.items(), fits, strict=True):
    ours, chi2 = series(formula, 4)
    assert n == len(theirs.used) == 4 and chi2 < 11
    assert abs(ours.value - theirs.value) < 0.01 * theirs.stderr
    assert 1 <= theirs.stderr / ours.stderr < 1.05
    none, _, usual, wider, _ = by_width[name]
    assert 2.5 < usual.stderr / none.stderr < 4.5
    assert 1.7 < wider.stderr / usual.stderr < 3.5
assert course.agree(*fits, within=0.012) and course.agree(correlation, 0, within=0.15)
assert course.agree(D, md.Estimate(0.6145, 0.001), within=0.008)
