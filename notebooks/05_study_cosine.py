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
# - redraw the paper's figures 1 to 3, for its potential or for your own;
# - say what precision a given number of steps will buy;
# - extrapolate to $\Delta t = 0$ by hand, and tell a good fit from one that only looks good.
#
# From the theory you need two results. MALA's rejection rate is of order $\Delta t^{3/2}$ ([Lemma
# 1](03_the_operator.ipynb)), and both formulas for $D$ have an error of order $\Delta t$ ([Theorems 2 and
# 3](04_the_error_theorems.ipynb)). That error is the **bias**, or systematic error: no amount of averaging removes it.
# What averaging does reduce is the **statistical error**, and the number after $\pm$ is always one **standard error**,
# the standard deviation of the estimate. The [glossary](../docs/glossary.md) has the other terms.

# %% tags=["parameters"]
system = "cosine"  # or a formula, a table's file, or a mapping as in a study file
dt = None  # a list of time steps; None leaves them to the system
budget = 1  # any positive number: it multiplies the work of the runs made here
seed = 1
checkpoint = None  # a file from which long fresh runs carry on, if interrupted

# %%
from itertools import pairwise

import numpy as np

import malasd as md
from malasd import course, exact, plots
from malasd.course import studies

course.begin(budget)

# %% [markdown]
# ## The runs
#
# Twelve time steps at the paper's precision take some minutes, so by default the figures use **stored** runs, whose
# recipe is in [the folder of data](data/README.md). Set `dt` or `system`, in the cell above or through papermill (a
# program that runs a notebook from the command line), and they are drawn from **fresh** runs instead:
#
# ```
# papermill 05_study_cosine.ipynb out.ipynb -p dt "1e-3, 2e-3, 4e-3, 8e-3"
# papermill 05_study_cosine.ipynb out.ipynb -p system "2*sin(2*pi*q)" -p budget 5
# ```
#
# A budget of 100 reaches the paper's precision. This is the whole study at that size, in about five minutes on one
# core:
#
# ```
# papermill 05_study_cosine.ipynb out.ipynb -p budget 100 -p checkpoint cosine \
#   -y "dt: [5e-4, 1e-3, 1.5e-3, 2e-3, 2.5e-3, 3e-3, 4e-3, 5e-3, 6e-3, 7e-3, 8e-3, 1e-2]"
# ```
#
# Figures 5.1 to 5.5 follow the parameters. (A budget alone leaves them stored.) The text cannot follow them, so
# whatever it says of their results stands in a paragraph that begins "In the stored runs".

# %%
experiment = studies.experiment("cosine", system, dt, budget, seed, checkpoint)
study = experiment.study
found = experiment.estimates()  # for each formula, an estimate at each step
limits = studies.limits(study)  # what they tend to with infinitely many replicas

# %%
studies.draw_system(study.system)
course.caption(
    "5.1",
    "The potential of this study. On a circle, the shaded curve is the density of the "
    r"Gibbs measure, in proportion to $e^{-\beta V}$.",
    alt="The potential energy against position, with the Gibbs density in its wells.",
)

# %% [markdown]
# ## From paths to estimates
#
# The paper runs $M$ independent copies of the system, called **replicas**, each started in equilibrium. Each replica
# gives a single number for each formula. With $Q$ the unwrapped position, which is not folded back into the circle, and
# $f = \beta V'$, these are
#
# $$
# \frac{(Q^n - Q^0)^2}{2\, n \Delta t} \quad \text{(Einstein)}, \qquad
# 1 - \Delta t \sum_{k=0}^{\lfloor \tau/\Delta t \rfloor} f(q^k)\, f(q^0) \quad \text{(Green-Kubo)}.
# $$
#
# Their means over the replicas are the two estimates of $D$. The mean of $(Q^n - Q^0)^2$ is the **mean squared
# displacement**, MSD, at the **lag** $t = n \Delta t$, and $\tau$ is the **cut-off** of the sum. Both estimates look
# back to step 0 only: they use a single **time origin**. Two changes get more out of the same steps.
#
# 1. **Use all origins.** A chain that starts in equilibrium is **stationary**: its law is the same at every step, so any
#    moment of a path is as good an origin as the first. A path of length $T$ holds $T/t$ displacements over the lag $t$
#    that do not overlap, and these are nearly independent.
# 2. **Use a short lag**, so that $T/t$ is large. The obstacle is that at first the particle rattles in its well, as fast
#    as if it were free, and this early motion adds a constant to the MSD for ever after:
#    $\mathrm{MSD}(t) \approx 2Dt + 2c$. The constant stays in the ratio, but cancels from the slope between two lags,
#    which we call a **window**:
#
# $$
# \frac{\mathrm{MSD}(t)}{2t} \approx D + \frac{c}{t}, \qquad
# \frac{\mathrm{MSD}(t_2) - \mathrm{MSD}(t_1)}{2\,(t_2 - t_1)} \approx D .
# $$

# %%
finest = study.runs[0]
window = found["einstein"][0].window
lag = finest.data["lag"].values
lag = lag[(lag > 0) & (lag <= 5 * found["green_kubo"][0].cutoff)]
ratios = [finest.estimate("einstein", lag=t) for t in lag]
slopes = [finest.estimate("einstein", window=pair) for pair in pairwise(lag)]

ax = plots.panels()
plots.points(ax, lag, ratios, color=course.GREY, marker="^", label="ratio")
plots.points(ax, (lag[:-1] + lag[1:]) / 2, slopes, "einstein", label="slope")
if window:
    ax.axvspan(*window, color="0.9", zorder=0, label="our window")
course.label(ax, "lag $t$", "estimate of $D$", xscale="log")
course.caption(
    "5.2",
    "Two ways to read $D$ from the mean squared displacement, at the smallest time "
    f"step. {experiment.source}",
    alt="Two estimates of D against the lag. The slope levels off before the ratio.",
)

# %% [markdown]
# *In the stored runs* the slope has settled by the lag 0.2, since what is left of its error fades exponentially
# (exercise 1), while the ratio is still 1% too high at a lag of 1. We take the window from 0.2 to 0.3.
#
# One caution goes with all origins. Overlapping displacements are correlated, so their scatter is no guide to the
# error. Each replica therefore averages over its own origins first, and the error bar comes from the scatter between
# replicas, which are independent.
#
# ## Displacements and rejections
#
# We now draw the paper's figures. Whatever is black is theory, and most of it is our addition. "Exact" means the limit
# of infinitely many replicas at that time step, found by linear algebra from the transition matrix.

# %%
left, right = course.motion(study)
if limits:
    for k in (0, -1):
        t = np.linspace(0, study.runs[k].data["lag"].values[-1], 11)
        name = r"$2 D_{\Delta t} t$, exact" if k == 0 else None
        left.plot(t, 2 * limits["einstein"][k] * t, "k+", label=name)
    rates = [exact.rejection_rate(study.system, dt=step) for step in study.dt]
    right.plot(study.dt, rates, "k+", markersize=9, label="exact")
    plots.legend(left)
    plots.legend(right)
course.caption(
    "5.3",
    "The paper's figure 1. Left: the mean squared displacement at the smallest and the "
    f"largest time step. Right: the rejection rate. {experiment.source}",
    alt="Mean squared displacement against time, and rejection rate against time step.",
)

# %% [markdown]
# *In the stored runs* the mean squared displacement is a straight line at both steps, and the constant $2c$ is too
# small to see. Each line would pass for a clean measurement of $D$, yet their slopes differ by a fifth: nothing in the
# shape of the curve betrays its bias. The rejection rate follows the power 3/2 of Lemma 1. Even at the largest step
# only 4% of the moves are rejected, while Einstein's $D$ is 20% too low, so a high acceptance rate is no proof of
# accurate dynamics.
#
# > **A slip in the paper.** It says that the mean squared displacement is fitted by $D\, n\Delta t$. The slope is $2D$,
# > as in its own definition of $D$. [All its slips](../docs/slips.md) are listed in one place.
#
# ## The force autocorrelation
#
# Green-Kubo's formula sums the **autocorrelation function** of the force, the mean product of its values a lag $t$
# apart. We must know how long that lasts before we may cut the sum off.

# %%
cutoff = found["green_kubo"][1].cutoff
axes = course.memory(study.runs[1], until=0.7 * cutoff)
if limits:
    t = np.linspace(0, cutoff, 151)
    t = np.unique(np.round(t / study.dt[1])) * study.dt[1]  # whole steps
    correlation = exact.correlation(study.system, t, dt=study.dt[1])
    for ax in axes:
        shown = t <= ax.get_xlim()[1]
        ax.plot(t[shown], correlation[shown], "k", lw=1, label="exact")
        plots.legend(ax)
    print(f"left at the cut-off: {correlation[-1] / correlation[0]:.1e} of the start")
course.caption(
    "5.4",
    "The paper's figure 2: the force autocorrelation, on a linear and a logarithmic "
    f"scale. The second omits points that cannot be told from 0. {experiment.source}",
    alt="The force autocorrelation against the lag, on two scales.",
)

# %% [markdown]
# *In the stored runs* the curve is nearly straight on the logarithmic scale, so one exponential describes it well. At
# the paper's cut-off, 0.3, about a millionth of it is left, and our window for Einstein is late enough for the same
# reason. A later cut-off would not be safer: it would add only noise.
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
# The coefficient $c_0$ is the value at $\Delta t = 0$, which is what we are after. **Weighted least squares** finds it
# in three steps.
#
# First, divide equation $k$ by $\sigma_k$, so that all equations are equally noisy. With the **design matrix**
# $X_{kj} = \Delta t_k^{\,p_j}/\sigma_k$ and $z_k = y_k/\sigma_k$, the model reads $z = Xc + \text{noise}$. The runs are
# independent, so the covariance of $z$ is now the identity.
#
# Second, choose the $c$ that minimises $\chi^2 = |z - Xc|^2$. Its gradient is $-2 X^T (z - Xc)$, and vanishes at
#
# $$
# c = (X^T X)^{-1} X^T z .
# $$
#
# Third, this $c$ is a matrix $B$ times $z$, so its covariance is $B \operatorname{Cov}(z)\, B^T$:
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
    # A prior is one more measurement: "this coefficient is 0, give or take width".
    for power, width in (priors or {}).items():
        X = np.vstack([X, np.equal(powers, power) / width])
        z = np.append(z, 0)
    covariance = np.linalg.inv(X.T @ X)
    c = covariance @ X.T @ z
    errors = np.sqrt(np.diag(covariance))
    return list(map(md.Estimate, c, errors)), np.sum((z - X @ c) ** 2)


# %% [markdown]
# ## D against the time step
#
# The paper fits the **affine** model, with the powers 0 and 1, to its smaller steps. It does not say which, so we take
# the smaller half of ours. Below the figure, the line's value at $\Delta t = 0$ stands beside that of the library's
# `extrapolate`, whose method is the subject of the rest of the chapter.

# %%
half = max(len(study.dt) // 2, 2)
lines, at_zero = {}, {"line": [], "extrapolate": []}
for formula in plots.LABELS:
    (intercept, slope), _ = fit(study.dt[:half], found[formula][:half], [0, 1])
    lines[formula] = intercept.value, slope.value
    at_zero["line"].append(intercept)
    at_zero["extrapolate"].append(experiment.extrapolate(formula))

axes = course.affine_fits(study.dt, found, lines, zoom=study.dt[half - 1])
if limits:
    at_zero["exact"] = [exact.self_diffusion(study.system)] * 2
    for ax in axes:
        ax.plot(0, at_zero["exact"][0], "k*", markersize=8, label="the true $D$")
        plots.legend(ax)
course.caption(
    "5.5",
    f"The paper's figure 3: $D$ by both formulas, with lines fitted to the {half} "
    f"smallest steps. {experiment.source}",
    alt="D by each formula against the time step, with straight lines, and a zoom.",
)

# %%
course.side_by_side(at_zero, plots.LABELS.values())

# %% [markdown]
# *In the stored runs* the error bars are smaller than the points, and we see what the paper reports. Both formulas head
# for the same value, along lines that look straight for small steps, and Green-Kubo has the smaller bias. As an
# illustration of the theorems this is a success. As a measurement it is not: Green-Kubo's line ends too high by about
# ten times its error bar. It looks right, and it is wrong.
#
# **From here on the chapter is about the cosine and its stored runs, whatever the parameters.**

# %%
cosine, stored = md.cosine(), course.stored("cosine")
D, steps = exact.self_diffusion(cosine), stored.dt
lags = {"einstein": {"window": (0.2, 0.3)}, "green_kubo": {"cutoff": 0.3}}
kept = {formula: stored.estimates(formula, **lags[formula]) for formula in lags}
noiseless = limits if experiment.is_stored else studies.limits(stored)

# %% [markdown]
# ## What precision costs
#
# Let us run the paper's own experiment, on a smaller scale. Its replicas take their starts from one long chain, which
# begins at $q = 0$ and makes ten MALA steps of size 0.01 from each start to the next. So coarse a step does no harm
# here, since the Gibbs measure is invariant under MALA at any step. The paper then takes $10^7$ replicas of
# $3 \times 10^5$ steps for Einstein, and $2 \times 10^8$ replicas for Green-Kubo. We take far fewer, and shorter paths.
# (It also fits a line to the whole MSD, where we read off its end. The noise is much the same.) The library warns that the short
# paths leave it no room to choose a window. Here that does no harm, since we set the cut-off ourselves.

# %%
count = course.scaled(100_000, experiment.side_budget, least=640)
chain = md.trajectory(
    cosine, 0.01, steps=10 * count, stride=10, initial=[[0.0]], seed=seed
)
starts = chain["position"].values[0, 1:]  # one row for each replica


def one_origin(starts, time):
    """Run a replica from each start, at dt = 0.001, and measure from step 0 only."""
    return md.simulate(
        cosine,
        1e-3,
        time=time,
        replicas=len(starts),
        initial=starts,
        burn_in=0,  # the starts are in equilibrium already
        origins="single",
        seed=seed + 1,
    )


single = {
    "einstein": one_origin(starts[::10], time=10).einstein(lag=10),
    "green_kubo": one_origin(starts, time=0.3).green_kubo(cutoff=0.3),
}

# %% [markdown]
# Stored numbers deserve suspicion, so we also make a fresh run with all origins, with other random numbers than the
# stored one's. Here are all three at $\Delta t = 10^{-3}$.

# %%
duration = max(2000 * experiment.side_budget, 20)
fresh = md.sweep(cosine, [1e-3], time=duration, seed=seed)
compared = {}
for formula, name in plots.LABELS.items():
    compared[name] = [
        single[formula],
        fresh.estimates(formula, **lags[formula])[0],
        kept[formula][1],
        noiseless[formula][1],
    ]
kinds = ["fresh, one origin", "fresh, all origins", "stored, all origins", "exact"]
course.side_by_side(compared, kinds)

# %% [markdown]
# An estimate should lie within one error bar of its exact value two times in three, and within two bars nineteen times
# in twenty. One number cannot test that, but the 24 stored ones can. If their bars are honest, the squares of their
# distances, counted in error bars, add up to about 24, give or take $\sqrt{2 \times 24} \approx 7$.

# %%
distances = []
for formula in lags:
    for estimate, limit in zip(kept[formula], noiseless[formula], strict=True):
        distances.append((estimate.value - limit) / estimate.stderr)
distances = np.abs(distances)
print(f"sum of squares {np.sum(distances**2):.0f}; {np.sum(distances > 2)} beyond two")

# %% [markdown]
# The single origins are too rough to show a bias of one or two parts in a hundred, and that is why the paper spends so
# much. It gives no error bars, but we can work them out. A long displacement $Q^n - Q^0$ is nearly Gaussian, with the
# variance $v = 2 D n \Delta t$. Its fourth moment is then $3v^2$, so its square has the variance $3v^2 - v^2 = 2v^2$,
# and the mean of $M$ such squares has the relative error
#
# $$
# \frac{\sqrt{2 v^2 / M}}{v} = \sqrt{\frac{2}{M}} ,
# $$
#
# *however long the paths are*. With one origin, the steps that lengthen a path are wasted. For Green-Kubo we scale our
# own error bar to the paper's number of replicas. Errors fall as the root of the work, so the stored runs then tell us
# how many steps all origins need for the same precision.

# %%
paper_error = {
    "einstein": D * np.sqrt(2 / 1e7),
    "green_kubo": single["green_kubo"].stderr * np.sqrt(len(starts) / 2e8),
}
cost = {
    "the paper spends": [1e7 * 3e5, 2e8 * 300],
    "one origin": [1e7 * 1e4, 2e8 * 300],  # as many replicas, on our shorter paths
    "all origins": [],
}
spent = stored.runs[1].replicas * stored.runs[1].time / 1e-3
for formula in lags:
    # An error bar is itself noisy, so we pool those of six runs of equal length.
    variance = np.mean([estimate.stderr**2 for estimate in kept[formula][:6]])
    cost["all origins"].append(spent * variance / paper_error[formula] ** 2)
saving = np.divide(cost["one origin"], cost["all origins"])

columns = {"the paper's error": paper_error.values(), **cost}
shown = {name: [f"{x:.1e}" for x in column] for name, column in columns.items()}
course.side_by_side(shown | {"saving": saving.round()}, plots.LABELS.values())

# %% [markdown]
# The middle columns count steps, at $\Delta t = 10^{-3}$. Against our own single origins, all origins and a window save
# a factor of about fifteen for Einstein, and about half as much for Green-Kubo. The paper's Einstein paths are thirty
# times longer than ours, and cost several hundred times what is needed.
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
curves, first_order = {}, {}
for ax, formula in zip(plots.panels(2), plots.LABELS, strict=True):
    quotients = []
    for step, estimate in zip(steps, kept[formula], strict=True):
        quotients.append(
            md.Estimate((estimate.value - D) / step, estimate.stderr / step)
        )
    plots.points(ax, np.sqrt(steps), quotients, formula)
    values = [exact.self_diffusion(cosine, dt=r**2, formula=formula) for r in roots]
    curves[formula] = (np.array(values) - D) / roots**2
    ax.plot(roots, curves[formula], "k", lw=1, label="exact")
    c1 = first_order[formula] = exact.first_order(cosine, formula=formula)
    ax.axhline(c1, color="k", ls="--", lw=1, label=f"$c_1$ = {c1:.2f}")
    course.label(ax, r"$\sqrt{\Delta t}$", r"bias / $\Delta t$", xlim=(0, 0.105))
    plots.legend(ax, loc="upper right", bbox_to_anchor=(1, 0.93))
course.caption(
    "5.6",
    r"The cosine's bias over $\Delta t$. If the affine model held, the points would "
    "lie on the dashed lines.",
    alt="For each formula, the bias over the time step against the root of the step. "
    "Both curves leave the first-order coefficient on a slant.",
)

# %% [markdown]
# Both curves reach $c_1$, as the theorems promise, but they arrive on a slant, and a square root vanishes slowly:
# a step a hundred times smaller shrinks it only tenfold. At $\Delta t = 10^{-3}$, where fewer than two moves in a
# thousand are rejected, Green-Kubo's bias is still 60% larger than its first-order term. Einstein's curve does flatten
# in the middle, where the fall of one higher term balances the rise of the next. That makes its points in Figure 5.5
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
noisy = kept["green_kubo"]
bars = [estimate.stderr for estimate in noisy]
ideal = list(map(md.Estimate, noiseless["green_kubo"], bars))

trial = {"D at 0": [], "χ²": [], "freedom": [], "model's error / bar": []}
for n, powers in models.values():
    c, chi2 = fit(steps[:n], noisy[:n], powers)
    c_ideal, _ = fit(steps[:n], ideal[:n], powers)
    trial["D at 0"].append(c[0])
    trial["χ²"].append(round(chi2, 1))
    trial["freedom"].append(n - len(powers))
    trial["model's error / bar"].append(round((c_ideal[0].value - D) / c[0].stderr, 1))
course.side_by_side(trial, models)

# %% [markdown]
# Read down the last column. The line through all twelve steps is absurd, and its $\chi^2$ says so. The line through
# three is more dangerous: it is still wrong by three or four error bars, and with one degree of freedom $\chi^2$ has
# little power to object. **A bad $\chi^2$ refutes a model, but a good one does not confirm it.** The test sees only
# what happens between the points, and we are asking about a place where there are none. The figure shows this for three
# steps, and in a running notebook the slider below it takes any number.


# %%
def line_through(n):
    """Draw the line through the n smallest steps, less the true D."""
    (intercept, slope), chi2 = fit(steps[:n], noisy[:n], [0, 1])
    ax, ends = plots.panels(), np.array([0, steps[n - 1]])
    biases = [md.Estimate(one.value - D, one.stderr) for one in noisy[:n]]
    plots.points(ax, steps[:n], biases, "green_kubo")
    line = intercept.value - D + slope.value * ends
    colour = plots.COLOURS["green_kubo"]
    ax.plot(ends, line, color=colour, lw=1, label=f"line, χ² = {chi2:.1f}")
    ax.errorbar(0, line[0], intercept.stderr, color=colour, capsize=3)
    grid = np.append(0, roots**2)
    exact_bias = np.append(0, curves["green_kubo"]) * grid
    near = grid <= 1.5 * ends[1]
    ax.plot(grid[near], exact_bias[near], "k", lw=1, label="exact")
    ax.plot(0, 0, "k*", markersize=8, label="the true $D$")
    ax.locator_params("x", nbins=5)
    course.label(ax, plots.DT, r"$D_{\Delta t} - D$")


line_through(3)
course.caption(
    "5.7",
    "A line that fits its points, and misses the truth. The exact curve bends most "
    "where there are no points.",
    alt="A straight line through three points passes above the true value at zero.",
)

# %% tags=["slider"]
course.slider(line_through, "steps used", range(3, 13))

# %% [markdown]
# More powers do remove the model's error, at a price. Stopping at the power 3/2 is not quite enough: that model too
# passes the test of $\chi^2$, and is still off by more than its bar. And over our range of steps the powers resemble
# one another, so the data can hardly tell them apart, and each new one widens the error bar. This is the
# **bias-variance trade-off**. With too few powers the bar is a lie, and with too many it is useless. On a real problem
# there is no last column to tell us where to stop.
#
# ## Saying what we know about the higher powers
#
# Leaving a power out claims that its coefficient is exactly zero. Fitting it freely claims that it could be anything.
# We know better than either: it is not zero, and it is not enormous. To say so, add an invented measurement, "$c_p$ is
# 0, give or take $w_p$". The fit then minimises
#
# $$
# \chi^2 = |z - Xc|^2 + \sum_p \left(\frac{c_p}{w_p}\right)^2 ,
# $$
#
# where each new term is one of the extra rows in `fit`. In Bayesian statistics it is a Gaussian **prior** on $c_p$, and
# elsewhere it is called ridge regression. Everything now hangs on the width $w_p$, so we choose it slowly.
#
# *First, a unit.* The coefficient $c_p$ multiplies $\Delta t^{\,p}$, so to call it large or small we need a natural
# time step. The rejections offer one. Their rate $\rho$ grows as $\Delta t^{3/2}$, so we can write
#
# $$
# \rho = \left(\frac{\Delta t}{\Delta t_*}\right)^{3/2}, \qquad \text{that is,} \qquad
# \Delta t_* = \frac{\Delta t}{\rho^{2/3}} ,
# $$
#
# and any one run measures $\Delta t_*$. It is the step at which this law would reject every move, and there the
# expansion must fail.
#
# *Second, the series in that unit.* With $x = \Delta t/\Delta t_*$,
#
# $$
# D_{\Delta t} - D = \sum_p a_p\, x^p, \qquad a_p = c_p\, \Delta t_*^{\,p} .
# $$
#
# A series fails where its terms stop shrinking. If that happens near $x = 1$, all the $a_p$ are of comparable size.
#
# *Third, that size.* We can look at the two coefficients that the data do resolve.

# %%
limit_step = steps[-1] / stored.runs[-1].rejection_rate.value ** (2 / 3)
c, _ = fit(steps, noisy, [0, 1, 1.5, 2])
sizes = [c[1].value * limit_step, c[2].value * limit_step**1.5]
print(f"the limit step is {limit_step:.3f}")
print(f"Green-Kubo's a_1 is {sizes[0]:.1f}, and its a_3/2 is {sizes[1]:.1f}")

# %% [markdown]
# They are of order 1 or less, where $c_{3/2}$ itself is about $-40$. Over a range of potentials on the circle that can
# be solved exactly, the higher ones lie mostly between 1 and 7. So we say that $a_p$ is 0, give or take 4:
#
# $$
# w_p = \frac{4}{\Delta t_*^{\,p}} .
# $$
#
# For Einstein we multiply this by $D$, since its bias is in proportion to $D$. The 4 is a rule of thumb. **It is an
# assumption and not a theorem**, and the error bar will depend on it.
#
# We fit the powers 0, 1 and 3/2 freely, and 2 and 5/2 under this prior. That is also what `extrapolate` does, so we can
# check our work against it.

# %%
by_hand, by_malasd = [], []
for formula in plots.LABELS:
    size = 4 * kept[formula][0].value if formula == "einstein" else 4
    priors = {power: size / limit_step**power for power in (2, 2.5)}
    c, chi2 = fit(steps, kept[formula], [0, 1, 1.5, 2, 2.5], priors)
    by_hand.append(c[0])
    by_malasd.append(stored.extrapolate(formula, **lags[formula]))

results = {"by hand": by_hand, "malasd": by_malasd, "exact": [D, D]}
course.side_by_side(results, plots.LABELS.values())

# %% [markdown]
# The two agree. (The library's bar is wider by a few parts in a hundred, since it allows for the $\sigma_k$ being
# estimates themselves.) Both formulas now give $D$ to better than one part in a thousand, with error bars that account
# for their distance from the truth. From here on we call `extrapolate`. It also drops steps that are too coarse for the
# series, which matters in [the next chapter](06_study_ion.ipynb).
#
# ## What we found for the cosine
#
# - The paper's three figures come out as it describes them, and agree with the exact theory.
# - All origins and a short window buy its precision for a small part of its steps.
# - The bias is of first order, but the $\Delta t^{3/2}$ term is too large to neglect at any of our steps. A straight
#   line gives a small error bar around a wrong value.
# - An honest extrapolation fits the powers that the theory predicts, and counts those it cannot resolve in its error.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(experiment.side_budget)
if limits and not experiment.is_stored:
    for k, run in enumerate(study.runs):
        if not run.warnings:  # a run that warns makes no claim
            claims.sampled(
                f"the fresh run at dt = {run.dt:g} agrees with its exact limits",
                [course.agree(found[f][k], limits[f][k], np.inf) for f in limits],
            )
if experiment.is_stored:  # what is said of Figures 5.2 to 5.5
    limit = limits["einstein"][0]
    claims.check(
        "the slope has settled in our window, and the ratio is too high at a lag of 1",
        course.agree(found["einstein"][0], limit, within=1e-3),
        finest.einstein(lag=1).value - limit > 0.005,
    )
    claims.check(
        "the rejection rate is the exact one, and follows the power 3/2",
        [
            course.agree(run.rejection_rate, rate, within=0.002 * rate)
            for run, rate in zip(study.runs, rates, strict=True)
        ],
        np.allclose(np.diff(np.log(rates)) / np.diff(np.log(steps)), 1.5, atol=0.08),
    )
    claims.check(
        "at the largest step 4% are rejected, and Einstein's D is 20% too low",
        round(rates[-1], 2) == 0.04,
        round(limits["einstein"][-1] / D, 2) == 0.8,
    )
    measured = study.runs[1].curve("force_autocorrelation")
    first_lags = study.runs[1].data["lag"].values[:15]
    claims.check(
        "the autocorrelation is the exact one, and a millionth is left at the cut-off",
        course.agree(
            md.Estimate(measured.value[:15], measured.stderr[:15]),
            exact.correlation(cosine, first_lags, dt=1e-3),
            within=0.02 * correlation[0],
        ),
        3e-7 < correlation[-1] / correlation[0] < 3e-6,
    )
    line = at_zero["line"][1]
    claims.check(
        "Green-Kubo has the smaller bias, but its line is ten error bars too high",
        limits["einstein"] < limits["green_kubo"],
        8 < (line.value - D) / line.stderr < 14,
    )

for name, (one, every, _, limit) in compared.items():
    claims.sampled(
        f"fresh runs of the cosine agree with {name}'s exact limit",
        course.agree(one, limit, within=0.05),
        course.agree(every, limit, within=0.012),
    )
claims.check(
    "the stored runs agree with their exact limits, with honest error bars",
    distances < 4,
    10 < np.sum(distances**2) < 45,
)
claims.check(
    "all origins save about fifteen for Einstein, and hundreds on the paper's paths",
    13 < saving[0] < 17,
    cost["the paper spends"][0] > 200 * cost["all origins"][0],
)
claims.sampled("they save about half as much for Green-Kubo", 3.5 < saving[1] < 14)
claims.check(
    "the stored runs have the paper's precision",
    cost["all origins"][0] < spent,
)
first_term = 1e-3 * first_order["green_kubo"]
claims.check(
    "the bias over dt tends to c_1, but at dt = 0.001 Green-Kubo's is 60% larger",
    [abs(curves[formula][0] - first_order[formula]) < 0.3 for formula in lags],
    round((noiseless["green_kubo"][1] - D) / first_term, 1) == 1.6,
)
missed = trial["model's error / bar"]
claims.check(
    "chi-square refutes the line through twelve steps, but not two other wrong models",
    trial["χ²"][0] > 1000,
    trial["χ²"][2] < 4 and 3 <= missed[2] <= 4,
    trial["χ²"][3] < 17 and abs(missed[3]) > 1,
)
claims.check(
    "more powers remove the model's error, and widen the bar",
    np.abs(missed[4:]) < 1,
    np.diff([estimate.stderr for estimate in trial["D at 0"][3:]]) > 0,
)
claims.check(
    "in units of the limit step, the first coefficients are of order 1 or less",
    np.abs(sizes) < 2,
    -55 < sizes[1] / limit_step**1.5 < -30,
)
for name, ours, theirs in zip(plots.LABELS.values(), by_hand, by_malasd, strict=True):
    claims.check(
        f"our fit for {name} is the library's, and agrees with the true D",
        abs(ours.value - theirs.value) < 0.01 * theirs.stderr,
        1 <= theirs.stderr / ours.stderr < 1.05,
        course.agree(theirs, D, within=0.0015),
    )


# %% [markdown]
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
# and the constant of the text is $c = (1 - D)/\lambda$. The slope needs $t = \ln(0.38 \times 10^4)/46 \approx 0.18$.
# The ratio needs $t = 0.38 \times 10^4/46 \approx 83$, because it never forgets the fast start.
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). What extrapolation does to noise.** With as many steps as powers, the fit passes through every
# point, and $c_0 = \sum_k w_k\, y_k$ for weights that depend on the steps alone. Write `weights(dt, powers)`, which
# returns them as an array. The first power is always 0. The test prints $|w|$, the factor by which equal and
# independent errors in the $y_k$ are multiplied. (With two steps, this is **Richardson extrapolation**.)


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def weights(dt, powers):
    """The w for which the value at dt = 0 is w @ y."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
with course.checking(weights):
    cases = [([1, 2], [0, 1]), ([1, 2, 4], [0, 1, 1.5]), ([1, 2], [0, 2])]
    for multiples, exponents in cases:
        w = weights(1e-3 * np.array(multiples), exponents)
        assert np.shape(w) == (len(multiples),), "Return one weight for each step."
        assert np.isclose(np.sum(w), 1), "If all y are equal, w @ y must be that value."
        for exponent in exponents[1:]:
            assert abs(w @ np.power(multiples, exponent)) < 1e-6, (
                f"The data y = dt**{exponent} should extrapolate to 0."
            )
        print(f"powers {exponents}: noise times {np.linalg.norm(w):.1f}")
    course.passed("Powers that are close together cost the most.")


# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# To pass through every point means $y = Ac$, with the square matrix $A_{kj} = \Delta t_k^{\,p_j}$. Then
#
# $$
# c = A^{-1} y, \qquad c_0 = \sum_k (A^{-1})_{0k}\, y_k ,
# $$
#
# so $w$ is the first row of $A^{-1}$. For the steps $h$ and $2h$ and the powers 0 and 1, the equations are
# $y_1 = c_0 + c_1 h$ and $y_2 = c_0 + 2 c_1 h$, and give $c_0 = 2 y_1 - y_2$. Independent errors add in squares, so the
# noise grows by $\sqrt{2^2 + 1^2} \approx 2.2$.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     A = np.array(dt)[:, None] ** np.array(powers)
#     return np.linalg.inv(A)[0]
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
