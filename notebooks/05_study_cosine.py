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
# The theorems say that MALA's $D$ is wrong by a multiple of $\Delta t$, once $\Delta t$ is small enough. They do not
# say how small that is, and they know nothing of noise. A simulation gives a handful of noisy values, at steps that we
# can afford. **How do we get from those to the value at $\Delta t = 0$, with an error bar that holds?**
#
# We try on the paper's first example (its section 3.1): one particle in $V(q) = \cos 2\pi q$, at $\beta = 1$. Here
# every answer is known exactly, so each method can be caught out. After this chapter you can
#
# - repeat the paper's experiment, and redraw its Figures 1 to 3;
# - say what precision a given number of steps will buy;
# - extrapolate to $\Delta t = 0$ by hand, and tell a good fit from one that only looks good.
#
# From the theory you need two results. MALA rejects a share of order $\Delta t^{3/2}$ of its moves
# ([Lemma 1](03_the_operator.ipynb)), and both formulas for $D$ have an error of order $\Delta t$
# ([Theorems 2 and 3](04_the_error_theorems.ipynb)). We call that error the *bias*: no amount of averaging removes it.

# %% tags=["parameters"]
budget = 1  # multiplies the length or the number of replicas of what runs here
seed = 1

# %%
import numpy as np

import malasd as md
from malasd import course, exact, plots

course.begin()
system = md.cosine()
D = exact.self_diffusion(system)
print(f"the true D is {D:.5f}")

# %% [markdown]
# ## The paper's experiment
#
# The paper runs $M$ independent copies of the particle, called *replicas*. They must start in equilibrium, so it takes
# their starting points from one long chain. That begins at $q = 0$, and makes ten MALA steps of size 0.01 from each
# start to the next. So coarse a step does no harm here, since MALA samples the Gibbs measure exactly at any step.

# %%
chain = md.trajectory(
    system, 0.01, steps=1_000_000 * budget, stride=10, initial=[[0.0]], seed=seed
)
starts = chain["position"].values[0, 1:]  # one row for each replica

# %% [markdown]
# Each replica then gives a single number for each formula. With $Q$ the position that is not folded back into the
# circle, and $f = \beta V'$ (minus the force), these are
#
# $$
# \frac{(Q^n - Q^0)^2}{2\, n \Delta t} \quad \text{(Einstein)}, \qquad\qquad
# 1 - \Delta t \sum_{k=0}^{\lfloor \tau/\Delta t \rfloor} f(q^k)\, f(q^0) \quad \text{(Green-Kubo)}.
# $$
#
# Their means over the replicas are the two estimates of $D$. Both look back to step 0 only, and we say that they use a
# *single origin*. The paper takes $10^7$ replicas of $3 \times 10^5$ steps for the first, and $2 \times 10^8$ replicas
# with the *cut-off* $\tau = 0.3$ for the second. We take far fewer, and shorter paths. (It also fits a line to the
# whole curve of $(Q^n - Q^0)^2$, where we read off its end. The noise is much the same.)


# %%
def one_origin(starts, time):
    """Run a replica from each start, at dt = 0.001, and measure from step 0 only."""
    return md.simulate(
        system,
        1e-3,
        time=time,
        replicas=len(starts),
        initial=starts,
        burn_in=0,  # the starts are in equilibrium already
        origins="single",
        seed=seed + 1,
    )


long_paths = one_origin(starts[::10], time=10)
short_paths = one_origin(starts, time=0.3)
single = {
    "einstein": long_paths.einstein(lag=10),
    "green_kubo": short_paths.green_kubo(cutoff=0.3),
}
for formula, estimate in single.items():
    limit = exact.self_diffusion(system, dt=1e-3, formula=formula)
    print(f"{plots.LABELS[formula]:10} {estimate}; without noise {limit:.4f}")

# %% [markdown]
# The number after $\pm$ is always one standard error. "Without noise" is what infinitely many replicas would give at
# this step, found by linear algebra from the transition matrix. Our estimates agree with it, but they are too rough to
# show a bias of one or two parts in a hundred. That is why the paper spends so much.
#
# It gives no error bars, but we can work them out. A long displacement is nearly Gaussian, and the square of a centred
# Gaussian has a standard deviation of $\sqrt2$ times its mean. So Einstein's estimate has the relative error
# $\sqrt{2/M}$, *however long the paths are*. (The bar printed above comes from the scatter between a few dozen groups
# of paths, and so is itself uncertain by a tenth or more.) For Green-Kubo we scale our own error bar, by the root of
# the ratio of the numbers of replicas.

# %%
paper_error = {
    "einstein": D * np.sqrt(2 / 1e7),
    "green_kubo": single["green_kubo"].stderr * np.sqrt(len(starts) / 2e8),
}
for formula, error in paper_error.items():
    print(f"{plots.LABELS[formula]:10} {error:.1e}")

# %% [markdown]
# ## The same precision for less
#
# If a longer path does not lower the error, then the steps that lengthen it are wasted. Two changes recover them.
#
# 1. **Use all origins.** In equilibrium any moment of a path is as good a start as the first. A path of length $T$
#    holds $T/t$ displacements over the *lag* $t$ that do not overlap, and these are nearly independent.
# 2. **Use a short lag**, so that $T/t$ is large. The obstacle is that at first the particle rattles in its well, as
#    fast as if it were free. This adds a constant to the mean squared displacement: $\mathrm{MSD}(t) \approx 2Dt + 2c$.
#    The ratio $\mathrm{MSD}(t)/2t$ is thus too high by $c/t$, which fades slowly. But the constant cancels from the
#    *slope* between two lags, and what is left fades exponentially (exercise 1). We call the pair of lags a *window*.
#
# Overlapping displacements are correlated, so their scatter is no guide to the error. Each replica therefore averages
# over its own origins first, and the error bar comes from the scatter between replicas, which are independent.
#
# Errors fall as the root of the work. So any run tells us how many steps its method needs for the paper's precision.

# %%
fresh = md.sweep(system, [1e-3, 4e-3, 1e-2], time=2000 * budget, seed=seed)
lags = {"einstein": {"window": (0.2, 0.3)}, "green_kubo": {"cutoff": 0.3}}


def steps_needed(run, estimate, error):
    """The steps that would bring the error of this estimate down to `error`."""
    spent = run.replicas * run.time / run.dt
    return spent * (estimate.stderr / error) ** 2


cost = {"the paper spends": [1e7 * 3e5, 2e8 * 300], "one origin": [], "all origins": []}
for formula, run in (("einstein", long_paths), ("green_kubo", short_paths)):
    error = paper_error[formula]
    averaged = fresh.estimates(formula, **lags[formula])[0]
    cost["one origin"].append(steps_needed(run, single[formula], error))
    cost["all origins"].append(steps_needed(fresh.runs[0], averaged, error))

rounded = {name: [f"{steps:.1e}" for steps in cost[name]] for name in cost}
course.side_by_side(rounded, plots.LABELS.values())

# %% [markdown]
# These are the steps needed at $\Delta t = 10^{-3}$. The two changes save a factor of five to ten over our own single
# origins. The paper's Einstein paths are thirty times longer than ours, and cost several hundred times what is needed.
#
# Even so, twelve time steps at this precision take some minutes. The figures below therefore use a **stored** sweep:
# one run at each step, made by `malasd sweep cosine.yaml`. That file is in the folder `data`, whose `README.md` gives
# the full recipe. Stored numbers deserve suspicion, so we compare three of them with the **fresh** runs of the last
# cell, which used other random numbers, and with the exact limits.

# %%
stored = course.stored("cosine")
dt = stored.dt
found, limits = {}, {}  # for each formula: the estimates, and their noiseless limits
for formula in plots.LABELS:
    found[formula] = stored.estimates(formula, **lags[formula])
    values = [exact.self_diffusion(system, dt=step, formula=formula) for step in dt]
    limits[formula] = np.array(values)

table, twins = {}, np.searchsorted(dt, fresh.dt)
for formula, name in plots.LABELS.items():
    table[name, "fresh"] = fresh.estimates(formula, **lags[formula])
    table[name, "stored"] = [found[formula][k] for k in twins]
    table[name, "exact"] = limits[formula][twins]
course.side_by_side(table, [f"Δt = {step:g}" for step in fresh.dt])

# %% [markdown]
# They agree. Among so many gaps, one of a little over two error bars is no surprise.
#
# ## Figure 1: displacements and rejections
#
# We now draw the paper's figures from the stored runs. Whatever is black is theory, and most of it is our addition.

# %%
left, right = course.motion(stored)
t = np.arange(0, 21, 2)
left.plot(t, 2 * limits["einstein"][0] * t, "k+", label=r"$2 D_{\Delta t} t$, exact")
left.plot(t, 2 * limits["einstein"][-1] * t, "k+")
rates = [exact.rejection_rate(system, dt=step) for step in dt]
right.plot(dt, rates, "k+", markersize=9, label="exact")
plots.legend(left)
plots.legend(right)

# %% [markdown]
# On the left, the mean squared displacement is a straight line at the smallest step and at the largest. The constant
# $2c$ is too small to see on this scale. Each line would pass for a clean measurement of $D$, yet their slopes differ
# by a fifth. Nothing in the shape of the curve betrays its bias.
#
# On the right, the rejection rate follows the power 3/2 of Lemma 1. Even at the largest step only 4% of the moves are
# rejected, while Einstein's $D$ is 20% too low. A high acceptance rate is no proof of accurate dynamics.
#
# > **A slip in the paper.** It says that the mean squared displacement is fitted by $D\, n\Delta t$. The slope is $2D$,
# > as in its own definition of $D$.
#
# ## Figure 2: the force autocorrelation
#
# Green-Kubo's formula sums the correlation between the force now and the force a lag $t$ later. We must know how long
# that lasts before we may cut the sum off.

# %%
t = np.arange(0, 0.301, 0.002)
correlation = exact.correlation(system, t, dt=1e-3)
for ax, end in zip(course.memory(stored.runs[1], until=0.2), (0.06, 0.2), strict=True):
    ax.plot(t[t <= end], correlation[t <= end], "k", lw=1, label="exact")
    plots.legend(ax)
print(f"left at the lag 0.3: {correlation[-1] / correlation[0]:.1e} of the start")

# %% [markdown]
# On the logarithmic scale the curve is nearly a straight line, so one exponential describes it well. (That panel leaves
# out points that cannot be told from zero.) At the paper's cut-off about a millionth of it is left, and our window for
# Einstein is late enough for the same reason. A later cut-off would not be safer: it would add only noise.
#
# ## Fitting a curve by hand
#
# The paper's third figure has straight lines in it, so we need a way to fit them. We shall want other curves too. Let
# $y_k$ be the estimate at the step $\Delta t_k$, and $\sigma_k$ its standard error. A *model* is a list of powers
# $p_0 = 0, p_1, p_2, \dots$, and says that
#
# $$
# y_k = \sum_j c_j\, \Delta t_k^{\,p_j} + \text{noise} .
# $$
#
# The coefficient $c_0$ is the value at $\Delta t = 0$, which is what we are after. *Weighted least squares* finds it in
# three steps.
#
# 1. Divide equation $k$ by $\sigma_k$. With $X_{kj} = \Delta t_k^{\,p_j}/\sigma_k$ and $z_k = y_k/\sigma_k$, the model
#    reads $z = Xc + \text{noise}$. The runs are independent, so the noise now has the identity as its covariance.
# 2. Choose the $c$ that minimises $\chi^2 = |z - Xc|^2$. Setting the gradient to zero gives
#    $c = (X^T X)^{-1} X^T z$.
# 3. This $c$ is linear in $z$, so its covariance is $(X^T X)^{-1} X^T X (X^T X)^{-1} = (X^T X)^{-1}$. The standard
#    errors are the roots of the diagonal.
#
# If the model is true, each point adds about 1 to the smallest $\chi^2$, and each fitted coefficient takes 1 away. The
# difference is the number of *degrees of freedom*. A $\chi^2$ far above it says that the model is false.
#
# The function below has one more argument, `priors`, which we explain when we need it.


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


# %% [markdown]
# ## Figure 3: D against the time step
#
# The paper fits the *affine* model, with the powers 0 and 1, to its smaller steps. It does not say which, so we take
# the six smallest of our twelve.

# %%
y, sigma, lines = {}, {}, {}
for formula in plots.LABELS:
    y[formula] = np.array([estimate.value for estimate in found[formula]])
    sigma[formula] = np.array([estimate.stderr for estimate in found[formula]])
    c, errors, chi2 = fit(dt[:6], y[formula][:6], sigma[formula][:6], [0, 1])
    lines[formula] = c
    print(f"{plots.LABELS[formula]:10} {md.Estimate(c[0], errors[0])} at dt = 0")

for ax in course.affine_fits(dt, found, lines, zoom=3e-3):
    ax.plot(0, D, "k*", markersize=8, label="the true $D$")
    plots.legend(ax)

# %% [markdown]
# The error bars are smaller than the points. We see what the paper reports. Both formulas head for the same value,
# along lines that look straight for small steps, and Green-Kubo has the smaller bias. As an illustration of the
# theorems this is a success.
#
# As a measurement it is not. Compare the printed intercepts with the true 0.62386: Green-Kubo's is too high by many
# times its error bar. The line looks right, and it is wrong.
#
# ## Why the line misses
#
# Theorem 2 says that the next term is of order $\Delta t^{3/2}$, and not $\Delta t^2$. (For Einstein the paper expects
# the same, and [chapter 4b](04b_the_size_of_the_bias.ipynb) works it out.) To see that term, subtract the true $D$ and
# divide by $\Delta t$:
#
# $$
# \frac{D_{\Delta t} - D}{\Delta t} = c_1 + c_{3/2} \sqrt{\Delta t} + c_2\, \Delta t + \dots
# $$
#
# Against $\sqrt{\Delta t}$, an affine law would be a horizontal line at the height $c_1$, which the theory gives us
# exactly.

# %%
roots = np.linspace(0.004, 0.1, 13)
for ax, formula in zip(plots.panels(2), plots.LABELS, strict=True):
    ratios = map(md.Estimate, (y[formula] - D) / dt, sigma[formula] / dt)
    plots.points(ax, np.sqrt(dt), list(ratios), formula)
    curve = [exact.self_diffusion(system, dt=r**2, formula=formula) for r in roots]
    ax.plot(roots, (np.array(curve) - D) / roots**2, "k", lw=1, label="exact")
    slope = exact.first_order(system, formula=formula)
    ax.axhline(slope, color="k", ls="--", lw=1, label=f"$c_1$ = {slope:.2f}")
    course.label(ax, r"$\sqrt{\Delta t}$", r"bias / $\Delta t$", xlim=(0, 0.105))
    plots.legend(ax, loc="upper right", bbox_to_anchor=(1, 0.93))

# %% [markdown]
# Both curves reach $c_1$, as the theorems promise, but they arrive on a slant, and a square root vanishes slowly:
# a step a hundred times smaller shrinks it only tenfold. At $\Delta t = 10^{-3}$, where fewer than two moves in a
# thousand are rejected, Green-Kubo's bias is still 60% larger than its first-order term. Einstein's curve does flatten
# in the middle, where the fall of one higher term balances the rise of the next. That makes its points in Figure 3
# look straight, with a slope that is not the theorem's.
#
# There are two remedies: keep only the smallest steps, or fit more powers. Let us try both on Green-Kubo. Since we know
# the exact limits, we can also fit *them*, with the same weights. How far that fit lands from $D$ is the error of the
# model alone, free of luck.

# %%
models = {
    "line, 12 steps": (12, [0, 1]),
    "line, 6 steps": (6, [0, 1]),
    "line, 3 steps": (3, [0, 1]),
    "up to power 3/2": (12, [0, 1, 1.5]),
    "up to power 2": (12, [0, 1, 1.5, 2]),
    "up to power 5/2": (12, [0, 1, 1.5, 2, 2.5]),
    "up to power 3": (12, [0, 1, 1.5, 2, 2.5, 3]),
}
trial = {"D at 0": [], "χ²": [], "freedom": [], "model's error / bar": []}
for n, powers in models.values():
    noise = sigma["green_kubo"][:n]
    c, errors, chi2 = fit(dt[:n], y["green_kubo"][:n], noise, powers)
    noiseless, _, _ = fit(dt[:n], limits["green_kubo"][:n], noise, powers)
    trial["D at 0"].append(md.Estimate(c[0], errors[0]))
    trial["χ²"].append(round(chi2, 1))
    trial["freedom"].append(n - len(powers))
    trial["model's error / bar"].append(round((noiseless[0] - D) / errors[0], 1))
course.side_by_side(trial, models)

# %% [markdown]
# Read down the last column. The line through all twelve steps is absurd, and its $\chi^2$ says so. The line through
# three is more dangerous: it is still wrong by three or four error bars, and with one degree of freedom $\chi^2$ has
# little power to object. **A bad $\chi^2$ refutes a model, but a good one does not confirm it.** The test sees only
# what happens between the points, and we are asking about a place where there are none.
#
# More powers do remove the model's error, at a price. (The power 3/2 alone is not enough: it too passes the test of
# $\chi^2$, and is still off.) Over our range of steps the powers resemble one another, so the data can hardly tell
# them apart, and each new one widens the error bar. With too few powers the bar is a lie, and with too many it is
# useless. On a real problem there is no last column to tell us where to stop.
#
# ## Saying what we know about the higher powers
#
# Leaving a power out claims that its coefficient is exactly zero. Fitting it freely claims that it could be anything.
# We know better than either: it is not zero, and it is not enormous. To say so, add an invented measurement, "$c_p$ is
# 0, give or take $w_p$". This is called a Gaussian *prior*, and it is the extra row in `fit`.
#
# How wide should it be? The expansion must fail near the step $\Delta t_*$ at which the law
# $\text{rejection rate} = (\Delta t/\Delta t_*)^{3/2}$ would reject every move. There, all its terms should be of
# comparable size. So we take
#
# $$
# w_p = \frac{4}{\Delta t_*^{\,p}},
# $$
#
# times $D$ for Einstein, whose bias is in proportion to $D$. The 4 is a rule of thumb, drawn from potentials on the
# circle that can be solved exactly. **It is an assumption and not a theorem**, and the error bar will depend on it.
#
# We fit the powers 0, 1 and 3/2 freely, and 2 and 5/2 under this prior. That is also what `extrapolate` does, so we can
# check our work against it.

# %%
limit_step = dt[-1] / stored.runs[-1].rejection_rate.value ** (2 / 3)
by_hand, by_malasd = [], []
for formula in plots.LABELS:
    size = 4 * y[formula][0] if formula == "einstein" else 4
    priors = {power: size / limit_step**power for power in (2, 2.5)}
    c, errors, chi2 = fit(dt, y[formula], sigma[formula], [0, 1, 1.5, 2, 2.5], priors)
    by_hand.append(md.Estimate(c[0], errors[0]))
    by_malasd.append(stored.extrapolate(formula, **lags[formula]))

results = {"by hand": by_hand, "malasd": by_malasd, "exact": [D, D]}
course.side_by_side(results, plots.LABELS.values())

# %% [markdown]
# The two agree. (The library's bar is wider by a few parts in a hundred, since it allows for the $\sigma_k$ being
# estimates themselves.) Both formulas now give $D$ to better than one part in a thousand, with error bars that account
# for their distance from the truth. From here on we call `extrapolate`. It also drops steps that are too coarse for the
# series, which matters in [the next chapter](06_study_ion.ipynb).
#
# ## What we found
#
# - The paper's three figures come out as it describes them, and agree with the exact theory.
# - All origins and a short window buy its precision for a small part of its steps.
# - The bias is of first order, but the $\Delta t^{3/2}$ term is too large to neglect at any of our steps. A straight
#   line gives a small error bar around a wrong value.
# - An honest extrapolation fits the powers that the theory predicts, and counts those it cannot resolve in its error.
#
# ## Exercises
#
# **Exercise 1 (3 marks). Why a slope beats a ratio.** Let $C(s) = \mathbb{E}[f(q_s) f(q_0)]$. For the continuous
# dynamics in equilibrium, take as given that
#
# $$
# \mathrm{MSD}(t) = 2t - 2\int_0^t (t - s)\, C(s)\, ds, \qquad D = 1 - \int_0^\infty C(s)\, ds .
# $$
#
# Suppose that $C(s) = C_0\, e^{-\lambda s}$. Find the errors of the ratio $\mathrm{MSD}(t)/2t$ and of the slope
# $\mathrm{MSD}'(t)/2$. With $\lambda = 46$ and $D = 0.62$, close to the cosine's values, what lag does each need for an
# error of $10^{-4}$?

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "1-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# Differentiating once, $\mathrm{MSD}'(t)/2 = 1 - \int_0^t C = D + \int_t^\infty C$. Since $C_0/\lambda = 1 - D$,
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
# and the constant of the text is $c = (1 - D)/\lambda$. The slope needs $t = \ln(0.38 \times 10^4)/46 \approx 0.18$.
# The ratio needs $t = 0.38 \times 10^4/46 \approx 83$, because it never forgets the fast start.
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). What extrapolation does to noise.** With as many steps as powers, the fit passes through every
# point, and $c_0 = \sum_k w_k\, y_k$ for weights that depend on the steps alone. Write `weights(dt, powers)`, which
# returns them as an array. The first power is always 0. The test prints $|w|$, the factor by which equal and
# independent errors in the $y_k$ are multiplied.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def weights(dt, powers):
    """The w for which the value at dt = 0 is w @ y."""
    ### BEGIN SOLUTION
    # y = A c, so c[0] is the first row of the inverse of A, times y.
    A = np.array(dt)[:, None] ** np.array(powers)
    return np.linalg.inv(A)[0]
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
for steps, exponents in (([1, 2], [0, 1]), ([1, 2, 4], [0, 1, 1.5]), ([1, 2], [0, 2])):
    steps = 1e-3 * np.array(steps)
    w = weights(steps, exponents)
    assert np.shape(w) == steps.shape, "Return one weight for each step."
    assert np.isclose(np.sum(w), 1), "If all y are equal, w @ y must be that value."
    for power in exponents[1:]:
        assert abs(w @ (steps / steps[0]) ** power) < 1e-6, (
            f"The data y = dt**{power} should extrapolate to 0."
        )
    print(f"powers {exponents}: noise times {np.linalg.norm(w):.1f}")

# %% [markdown]
# **Exercise 3 (2 marks). The best single step.** You can afford $n$ steps in all, at one $\Delta t$, and you will not
# extrapolate. The bias is $b\,\Delta t$. The variance is $v/(n \Delta t)$, since it depends on the physical time alone.
# Write `best_step(b, v, n)`, the step with the least mean squared error, which is the squared bias plus the variance.
# The test prints what a thousand times the work then buys.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def best_step(b, v, n):
    """The dt with the least mean squared error."""
    ### BEGIN SOLUTION
    # The derivative, 2 b^2 dt - v / (n dt^2), vanishes there.
    return (v / (2 * b**2 * n)) ** (1 / 3)
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
for b, v, n in ((-11, 0.4, 1e6), (-11, 0.4, 1e9), (3, 2, 1e7)):
    best = best_step(b, v, n)
    assert np.isreal(best) and best > 0, "A step is positive, even if b is not."
    near = best * np.array([0.99, 1, 1.01])
    total = np.sqrt((b * near) ** 2 + v / (n * near))
    assert total.argmin() == 1, (
        "A step 1% away does better. At the minimum, are bias and noise equal?"
    )
    print(f"b = {b}, {n:.0e} steps: dt = {best:.1e}, error {total[1]:.1e}")

# %% [markdown]
# ## Further reading
#
# [Flyvbjerg and Petersen (1989)](references.ipynb#flyvbjerg1989) show how to get an error bar from one correlated
# series, when there are no replicas to compare. [McCluskey, Coles and Morgan (2025)](references.ipynb#mccluskey2025)
# fit the whole curve of the mean squared displacement, allowing for the correlation between its points, where we use
# just two lags.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
assert len(dt) == 12 and stored.system == system and stored.scheme == "mala"
for formula, name in plots.LABELS.items():
    # Every kind of run agrees with the exact limit of its own formula.
    assert course.agree(single[formula], limits[formula][1], within=0.05)
    for estimate, k in zip(table[name, "fresh"], twins, strict=True):
        assert course.agree(estimate, limits[formula][k], within=0.012)
    for estimate, limit in zip(found[formula], limits[formula], strict=True):
        assert course.agree(estimate, limit, within=1.2e-3)
    assert sigma[formula].mean() < paper_error[formula]

# The price of precision.
assert (np.divide(cost["one origin"], cost["all origins"]) > 5).all()
assert cost["the paper spends"][0] > 200 * cost["all origins"][0]

# Figures 1 and 2.
for run, rate in zip(stored.runs, rates, strict=True):
    assert course.agree(run.rejection_rate, rate, within=0.002 * rate)
assert np.allclose(np.diff(np.log(rates)) / np.diff(np.log(dt)), 1.5, atol=0.08)
assert round(rates[-1], 2) == 0.04 and rates[1] < 0.002
assert round(limits["einstein"][-1] / D, 2) == 0.8
assert 3e-7 < correlation[-1] / correlation[0] < 3e-6
measured = stored.runs[1].curve("force_autocorrelation")
expected = exact.correlation(system, stored.runs[1].data["lag"].values[:15], dt=1e-3)
early = md.Estimate(measured.value[:15], measured.stderr[:15])
assert course.agree(early, expected, within=0.02 * correlation[0])

# Figure 3, and the fits.
assert (limits["einstein"] < limits["green_kubo"]).all()
first_term = 1e-3 * exact.first_order(system, formula="green_kubo")
assert round((limits["green_kubo"][1] - D) / first_term, 1) == 1.6
line = trial["D at 0"][1]
assert line.value - D > 5 * line.stderr and trial["χ²"][0] > 1000
missed = trial["model's error / bar"]
assert 2.5 < missed[2] < 4.5 and max(np.abs(missed[4:])) < 1
assert (np.diff([estimate.stderr for estimate in trial["D at 0"][3:]]) > 0).all()
for ours, theirs in zip(by_hand, by_malasd, strict=True):
    assert abs(ours.value - theirs.value) < 0.01 * theirs.stderr
    assert 1 <= theirs.stderr / ours.stderr < 1.05
    assert course.agree(theirs, D, within=0.0015)
