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
# small fluid, with none of these comforts. Its potential is **singular**: the forces grow without bound as two
# particles meet, which breaks the hypotheses of every theorem so far. **Do their conclusions survive? And what is this
# fluid's $D$?** The paper answers the first question with figures, and its text gives no value for the second.
#
# After this chapter you can
#
# - redraw the paper's figures 4 to 7, for its fluid or for your own;
# - say how long Euler's scheme survives;
# - recognise two biases that hide behind a small error bar: a slow tail, and the wrong power of $\Delta t$;
# - give a value for $D$ where nothing is known exactly, and say which assumption its error bar rests on.
#
# We use the windows, fits and priors of [the study of the cosine](05_study_cosine.ipynb), and the terms of the
# [glossary](../docs/glossary.md).

# %% tags=["parameters"]
system = "solvated-ion"  # or a mapping, as in a study file
dt = None  # a list of time steps; None leaves them to the system
budget = 1  # any positive number: it multiplies the work of the runs made here
seed = 1
checkpoint = None  # a file from which long fresh runs carry on, if interrupted

# %%
import numpy as np

import malasd as md
from malasd import course, plots
from malasd.course import studies

course.begin(budget)

# %% [markdown]
# ## The paper's system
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
# another (the **minimum image** convention). A straight line is subtracted from each, to make its value and its slope
# vanish there. Such a **shifted-force** potential has wells a good deal shallower than 1 and $E_{\min}$.
#
# The state $q$ now has $3N = 60$ coordinates. MALA proposes a move of all of them at once, and accepts or rejects it as
# a whole. Both formulas for $D$ are averaged over the coordinates:
#
# $$
# D \approx \frac{\mathbb{E}\,|Q_t - Q_0|^2}{6 N t}, \qquad
# D \approx 1 - \frac{\beta^2 \Delta t}{3N} \sum_{k=0}^{\lfloor \tau/\Delta t \rfloor} \mathbb{E}\left[\nabla V(q^k) \cdot \nabla V(q^0)\right] .
# $$
#
# The paper takes the lag $t = 20$ in the first, and the cut-off $\tau = 0.3$ in the second.
#
# ## The runs
#
# A precise run of this fluid takes from minutes to an hour, so by default the figures use **stored** runs, whose recipe
# is in [the folder of data](data/README.md). There are twelve long ones, and seven shorter ones that fill in the small
# steps. Set `dt` or `system`, in the cell above or through papermill, and the figures are drawn from **fresh** runs
# instead:
#
# ```
# papermill 06_study_ion.ipynb out.ipynb -p dt "1e-4, 2e-4, 4e-4"
# papermill 06_study_ion.ipynb out.ipynb -y "system: {builtin: solvated-ion, density: 0.3}"
# ```
#
# At a budget of 100 each run is as long as a long stored one. The paper's full size is $10^5$ trajectories of length 20
# at each step, which is a budget of 870. For these steps that takes about 35 hours on one core, and less on
# several:
#
# ```
# papermill 06_study_ion.ipynb out.ipynb -p budget 870 -p checkpoint ion \
#   -y "dt: [4e-5, 6e-5, 8e-5, 1e-4, 1.2e-4, 1.4e-4, 1.6e-4, 1.8e-4, 2e-4, 2.2e-4, 4e-4, 7e-4, 1e-3]"
# ```
#
# Figures 6.1 to 6.4 follow the parameters. (A budget alone leaves them stored.) The text cannot follow them, so
# whatever it says of their results stands in a paragraph that begins "In the stored runs".

# %%
experiment = studies.experiment("ion", system, dt, budget, seed, checkpoint)
study = experiment.study
found = experiment.estimates()  # for each formula, an estimate at each step

# %%
studies.draw_system(study.system)
course.caption(
    "6.1",
    "The paper's figure 4: the potentials of this study. In a fluid, `pair` is $v$, "
    r"and `central`, if there is one, is $v_{\rm ion}$.",
    alt="The potential energies of the system, against distance.",
)

# %% [markdown]
# ## Displacements and rejections

# %%
course.motion(study)
course.caption(
    "6.2",
    "The paper's figure 5. Left: the mean squared displacement at the smallest and the "
    f"largest time step. Right: the rejection rate. {experiment.source}",
    alt="Mean squared displacement against time, and rejection rate against time step.",
)

# %% [markdown]
# *In the stored runs* the mean squared displacement is again a straight line, whose slope at the largest step is little
# more than half of that at the smallest. The rejection rate starts with the power 3/2, as the paper says. Lemma 1 does
# not promise this for a singular potential, but it is plausible: the weight $e^{-\beta V}$ dies in the core far faster
# than the derivatives of $V$ grow, so the averages in the lemma stay finite. Then the slope sags, as it must, since a
# rate cannot pass 1. At the largest step 44% of all moves are rejected, for one bad collision anywhere cancels the move
# of all twenty particles.
#
# ## The force autocorrelation

# %%
cutoff = found["green_kubo"][0].cutoff
left, right = course.memory(study.runs[0], until=1.7 * cutoff)
left.set_xlim(-0.005 * cutoff, 0.105 * cutoff)
course.caption(
    "6.3",
    "The paper's figure 6: the force autocorrelation, summed over all coordinates. "
    f"Left: its start. Right: its tail, on a logarithmic scale. {experiment.source}",
    alt="The force autocorrelation against the lag, on two scales.",
)

# %% [markdown]
# *In the stored runs* this is nothing like one exponential, which would be straight on the right. Most of the
# correlation is gone within a few thousandths of a time unit, the duration of a collision. Then comes a **long-time
# tail**, while the particle's neighbours rearrange around it. At the paper's cut-off less than a thousandth is left,
# which looks negligible. We shall see that it is not.
#
# ## D against the time step
#
# The paper fits a straight line to its ten smallest steps, which it does not list. It claims the line only for small
# steps, so to be fair to it we take only steps that reject less than 6% of their moves. The function is the one that we
# built in the last chapter.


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


# %%
gentle = sum(run.rejection_rate.value < 0.06 for run in study.runs)
count = int(np.clip(gentle, 2, 10))  # a line needs two points, gentle or not
lines, at_zero = {}, {"line": [], "χ²": [], "freedom": [count - 2] * 2}
for formula in plots.LABELS:
    (intercept, slope), chi2 = fit(study.dt[:count], found[formula][:count], [0, 1])
    lines[formula] = intercept.value, slope.value
    at_zero["line"].append(intercept)
    at_zero["χ²"].append(round(chi2, 1))

course.affine_fits(study.dt, found, lines, zoom=study.dt[count - 1])
course.caption(
    "6.4",
    f"The paper's figure 7: $D$ by both formulas, with lines fitted to the {count} "
    f"smallest steps. {experiment.source}",
    alt="D by each formula against the time step, with straight lines, and a zoom.",
)

# %% [markdown]
# Here are the lines' values at $\Delta t = 0$, beside those of the last chapter's series (with the same lags), and the
# smallest and largest error bars of the points to which the lines were fitted.

# %%
at_zero["series"] = [experiment.extrapolate(formula) for formula in plots.LABELS]
bars = np.array([[one.stderr for one in found[formula][:count]] for formula in found])
at_zero["error bars"] = [f"{row.min():.1g} to {row.max():.1g}" for row in bars]
course.side_by_side(at_zero, plots.LABELS.values())

# %% [markdown]
# *In the stored runs* the theorems survive in outline. Both biases shrink with the step, for small steps Green-Kubo's
# is the smaller, and to the eye the lines are passable. Those are the paper's conclusions. Our Einstein points are
# rougher than its own, whose budget implies errors of 0.00035, because even our long runs are a ninth as long. But the
# table shows two troubles. Green-Kubo's $\chi^2$ refutes the line. And the two lines, like their points, do not meet as
# the step shrinks, although the formulas are equal at $\Delta t = 0$. We take the second trouble first.
#
# **From here on the chapter is about the paper's ion and its stored runs, whatever the parameters.**

# %%
ion = md.solvated_ion()
stored = study if experiment.is_stored else studies.stored_runs("ion")
steps, finest = stored.dt, stored.runs[0]
rates = np.array([run.rejection_rate.value for run in stored.runs])

# %% [markdown]
# ## What the cut-off costs
#
# Follow both estimates along the lag, at the smallest time step. Green-Kubo's is the sum up to that lag. Einstein's is
# the slope of the mean squared displacement around it.

# %%
ax, t = plots.panels(), finest.data["lag"].values
t = t[(t >= 0.1) & (t <= 5)]
plots.points(ax, t, [finest.green_kubo(lag) for lag in t], "green_kubo")
windows = [(t[k - 1], t[k + 1]) for k in range(1, len(t) - 1)]
plots.points(ax, t[1:-1], [finest.einstein(window) for window in windows], "einstein")
ax.axvline(0.3, color=course.GREY, ls=":", label="the paper's cut-off")
course.label(ax, "lag $t$", "running estimate of $D$", xscale="log")

early, late = finest.green_kubo(cutoff=0.3), finest.green_kubo(cutoff=1.5)
print(f"Green-Kubo cut off at 0.3: {early}; at 1.5: {late}")
course.caption(
    "6.5",
    r"The ion's running estimates, at $\Delta t = 4 \times 10^{-5}$. They reach their "
    "plateau well after the paper's cut-off.",
    alt="Both estimates of D fall with the lag until about 1, and then level off.",
)

# %% [markdown]
# At 0.3 both are still falling. The tail of the correlation is low, but Green-Kubo sums its *area*, and it is hundreds
# of times longer than a collision. Cutting it at 0.3 leaves $D$ about 1% too high, which is dozens of error bars. This
# is the **truncation error**, and the lesson is to judge it by the running sum, not by the height of the correlation.
#
# Beyond a lag of about 1 the fall is lost in the noise, which grows with the lag. From now on we cut Green-Kubo off at
# 1.5, and give Einstein the window from 1.25 to 2, which also halves its error bars. The small gap that remains between
# the two is the difference between their biases at this step. A plateau is no proof that the fall has ended, however,
# and exercise 3 asks what it may hide.
#
# ## What the straight line costs
#
# We now give the line its best chance, with the good lags, on the ten smallest steps and then on only six. Against it
# we set a model with just as many coefficients, in which the power 3/2 takes the place of the power 1, and a model with
# both.

# %%
lags = {"einstein": {"window": (1.25, 2)}, "green_kubo": {"cutoff": 1.5}}
kept = {formula: stored.estimates(formula, **lags[formula]) for formula in lags}

models = {
    "line, 10 steps": (10, [0, 1]),
    "3/2 in place of 1, 10 steps": (10, [0, 1.5]),
    "both powers, 10 steps": (10, [0, 1, 1.5]),
    "line, 6 steps": (6, [0, 1]),
    "3/2 in place of 1, 6 steps": (6, [0, 1.5]),
}
trial = {("", "freedom"): [n - len(powers) for n, powers in models.values()]}
linear = {}  # the coefficient of dt, in the model with both powers
for formula, name in plots.LABELS.items():
    results = [fit(steps[:n], kept[formula][:n], p) for n, p in models.values()]
    trial[name, "D at 0"] = [c[0] for c, _ in results]
    trial[name, "χ²"] = [round(chi2, 1) for _, chi2 in results]
    linear[name] = results[2][0][1]
    print(f"{name}, with both powers: the coefficient of dt is {linear[name]:.0f}")
course.side_by_side(trial, models)

# %% [markdown]
# With eight degrees of freedom, $\chi^2$ passes 26 by chance once in a thousand times. So ten steps refute the line, by
# both formulas. The power 3/2 does far better with no first-order term at all, though its $\chi^2$ is still on the high
# side. When both powers are allowed, the coefficient of $\Delta t$ cannot be told from zero.
#
# On six steps, which reject at most 3% of their moves, the line passes. A study of such steps alone would report a
# linear bias, as the paper does, and nothing in its data would object. But the other model passes too, and the two
# values of $D$ differ by several error bars. Once more, a good fit has not confirmed a model. To choose between them we
# need a reason.
#
# The power 3/2 is that of the rejection rate, which suggests one. A rejected step is a step in which time passes and
# nothing moves. If a fraction $\rho$ of the steps is lost in that way, we expect, for Einstein,
#
# $$
# D_{\Delta t} \approx (1 - \rho)\, D, \qquad \text{that is,} \qquad D - D_{\Delta t} \approx \rho\, D .
# $$
#
# The rate $\rho$ is measured apart, so this guess can fail. For the true $D$ we take, for now, the value of the second
# row.

# %%
guess = trial["Einstein", "D at 0"][1].value
biases = [md.Estimate(guess - one.value, one.stderr) for one in kept["einstein"]]
ax = plots.panels()
plots.points(ax, steps, biases, "einstein")
ax.loglog(steps, rates * guess, "k", lw=1, label=r"rejection rate $\times\, D$")
ax.loglog(steps, biases[-1].value * steps / steps[-1], "k--", lw=0.8, label="slope 1")
course.label(ax, plots.DT, r"$D - D_{\Delta t}$")
course.caption(
    "6.6",
    "Einstein's bias for the ion is the time lost in rejections. The lowest points "
    "depend on the value that we took for $D$, and the others hardly do.",
    alt="On logarithmic axes the bias follows the rejection rate times D, and is "
    "steeper than a line of slope 1.",
)

# %% [markdown]
# The guess has nothing fitted in it but $D$, and it accounts for nearly all of the bias, while that grows about a
# hundredfold. So **the regime that the theorems describe is not seen here at all**. They say that for a smooth
# potential a first-order term wins in the end. This fluid may well have one, but our runs do not detect it: wherever we
# can measure the bias, rejections explain it. [The next chapter](07_reducing_the_error.ipynb) turns this into a remedy.
#
# ## A value for D
#
# We may not simply drop the first-order term, though, because we have not shown that it is zero. We use the whole
# series, as for the cosine. The powers 0, 1 and 3/2 are free. The powers 2 and 5/2 have a prior, which says that each
# coefficient is 0, give or take about $4/\Delta t_*^{\,p}$. Here $\Delta t_*$ is the step at which the 3/2 law would
# reject every move. A series is of no use near that step, so we keep only the steps below $0.3\, \Delta t_*$.
#
# That leaves eleven points, but nearly all the weight lies on the four long runs among them, and there are five
# coefficients. So we must ask how much of the answer is the prior's. This is a **sensitivity analysis**: we repeat the
# fit with other widths.

# %%
n = np.sum(rates ** (2 / 3) < 0.3)  # since rate = (dt / limit_step) ** 1.5
limit_step = steps[n - 1] / rates[n - 1] ** (2 / 3)
print(f"keeping {n} steps, up to {steps[n - 1]:g}; the limit step is {limit_step:.1e}")


def series(formula, width):
    """D at dt = 0 and chi-square, with priors of width / limit_step**p."""
    size = width * kept[formula][0].value if formula == "einstein" else width
    priors = {power: size / limit_step**power for power in (2, 2.5)}
    c, chi2 = fit(steps[:n], kept[formula][:n], [0, 1, 1.5, 2, 2.5], priors)
    return c[0], chi2


widths, by_width = [0.01, 1, 4, 16, 64], {}
for formula, name in plots.LABELS.items():
    by_width[name] = [series(formula, width)[0] for width in widths]
course.side_by_side(by_width, [f"width {width:g}" for width in widths])

# %% [markdown]
# The values in a column are compatible with one another, but their error bar keeps growing. The first row in effect
# denies that the higher powers exist, and claims an error three or four times smaller than ours, at the width 4. A
# prior four times wider than ours would double or treble it. So **the error bar is in good part an assumption**, and an
# honest report says so. Only long runs at smaller steps can lessen that dependence.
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
# noise independent? There is a reason to think so. Along a path of $n$ steps, Einstein's estimate is built from the
# square of the displacement $X$. Green-Kubo's adds up the products of forces at all pairs of times, which makes the
# square of the summed force $Y$:
#
# $$
# X = Q^n - Q^0, \qquad Y = \Delta t \sum_{k=0}^{n} \nabla V(q^k) .
# $$
#
# Run the path backwards, and $X$ changes sign while $Y$ does not. A stationary MALA chain is **reversible**, which
# means that a path and its reverse are equally likely. Therefore
#
# $$
# \mathbb{E}[X \cdot Y] = \mathbb{E}[(-X) \cdot Y] = 0 .
# $$
#
# Over long lags $X$ and $Y$ are nearly Gaussian, and uncorrelated Gaussians are independent, as are their squares. The
# word "nearly" calls for a test, on the stored replicas.

# %%
correlations = []
for run in stored.runs:
    msd = run.data["msd"].sel(lag=[1.25, 2], method="nearest").values
    sums = run.data["green_kubo"].sel(lag=1.5, method="nearest").values
    correlations.append(np.corrcoef(msd[:, 1] - msd[:, 0], sums)[0, 1])
correlation = md.Estimate(np.mean(correlations), 1 / np.sqrt(len(steps) * len(sums)))
print(f"correlation between the two estimates of one replica: {correlation}")

# %% [markdown]
# It cannot be told from zero, so averaging shrinks the noise. It need not shrink the error due to the prior, since the
# terms that we could not resolve may push both fits the same way. We assume the worst, that they do.

# %%
einstein, green_kubo = fits
noise = np.hypot(einstein.sampling_error, green_kubo.sampling_error) / 2
model = (einstein.model_error + green_kubo.model_error) / 2
D = md.Estimate((einstein.value + green_kubo.value) / 2, np.hypot(noise, model))
print(f"D = {D}")

# %% [markdown]
# A separate program, sharing no code with this one, gives $0.6145 \pm 0.001$; its runs are in the repository, in
# `tests/data`. The value is for twenty particles in this box, and is not that of an infinite fluid.
#
# ## The stored runs against fresh ones
#
# All this rests on stored numbers, so let us check one of them. The paper makes one trajectory after another, each
# starting where the last one ended, and uses a single time origin in each. We follow that protocol at one step, with
# eight chains side by side and far fewer trajectories. We also make a short run with all origins. (The library warns that
# trajectories of length 0.3 are too short. That is the truncation error again, and here we want it on both sides.)

# %%
effort = experiment.side_budget


def chained(length, links):
    """The paper's protocol at dt = 4e-4: `links` trajectories in each of 8 chains."""
    stride = round(length / 4e-4)
    total = stride * course.scaled(links, effort, least=1)
    ends = md.trajectory(ion, 4e-4, steps=total, stride=stride, replicas=8, seed=seed)
    starts = ends["position"].values[:, 1:].reshape(-1, ion.n, 3)
    start = {"replicas": len(starts), "initial": starts, "burn_in": 0}
    return md.simulate(ion, 4e-4, time=length, origins="single", seed=seed + 1, **start)


twin = stored.runs[list(steps).index(4e-4)]
fresh = md.simulate(ion, 4e-4, time=max(25 * effort, 5), seed=seed)
protocol = {
    "the paper's protocol": [
        chained(20, links=6).einstein(lag=20),
        chained(0.3, links=200).green_kubo(cutoff=0.3),
    ],
    "fresh, all origins": [fresh.einstein((0.6, 1.25)), fresh.green_kubo(cutoff=0.3)],
    "stored, all origins": [twin.einstein((0.6, 1.25)), twin.green_kubo(cutoff=0.3)],
}
course.side_by_side(protocol, plots.LABELS.values())

# %% [markdown]
# Along each row the three agree within their errors. The two rows do not agree with each other: at this step the
# formulas have different biases.
#
# ## How long Euler's scheme lasts
#
# If rejections cause the bias, why Metropolize at all? Because in this small box particles collide all the time.

# %%
calm = md.trajectory(ion, 1e-4, steps=1, replicas=8, seed=seed)
calm = calm["position"].values[:, 0]  # eight configurations drawn from equilibrium
course.box(ion, calm[0])
course.caption(
    "6.7",
    "A configuration drawn from the Gibbs measure. The ion is dark, and the spheres "
    "are drawn smaller than their cores.",
    alt="Twenty grey spheres in a cube, around a larger dark sphere in the middle.",
)

# %% [markdown]
# Now and then the noise carries one particle well into the core of another. The force there is huge, so Euler's next
# step flings both far away, perhaps deeper into a third. This is a **blow-up**, and the paper reports it at steps of
# the order of $4 \times 10^{-4}$.
#
# A blow-up needs an unlucky draw, so there is no sharp threshold, only a mean time to wait. `malasd` declares one when
# the force would move a particle by more than half the box in one step. We run eight replicas side by side until that
# first happens, count the time that all eight have lived, and repeat. Rare, independent events form a **Poisson
# process**, whose waiting times are exponential, with a standard deviation equal to their mean. That gives the error
# bar.


# %%
def lifetime(dt, trials):
    """The mean physical time between blow-ups, for one replica."""
    start = {"replicas": 8, "initial": calm, "burn_in": 0}
    lives = []
    for trial in range(100 * seed, 100 * seed + trials):
        try:
            md.simulate(ion, dt, time=1e4, scheme="euler", seed=trial, **start)
        except md.BlowUpError as blow_up:
            lives.append(8 * blow_up.time)
    return md.Estimate(np.mean(lives), np.mean(lives) / np.sqrt(len(lives)))


sizes = [4e-4, 5e-4, 6e-4, 8e-4, 1e-3]
lives = [lifetime(size, trials=course.scaled(6, effort)) for size in sizes]
ax = plots.panels()
plots.points(ax, sizes, lives, color=course.SCHEME_COLOURS["euler"], label="Euler")
ax.axhline(20, color=course.GREY, ls=":", label="length of the paper's trajectories")
course.label(ax, plots.DT, "mean time to blow-up", yscale="log")
course.caption(
    "6.8",
    "On the ion, Euler's scheme has no safe step, only a lifetime that grows quickly "
    "as the step shrinks.",
    alt="The mean time to a blow-up falls by orders of magnitude as the step grows.",
)

# %% [markdown]
# At $4 \times 10^{-4}$ a replica lives for some hundreds of time units. A single one of the paper's trajectories, which
# last 20, would usually get through, but it needs $10^5$ of them. So the "threshold" depends on how long you intend to
# run. MALA rejects the move into the core, and carries on at every step shown.
#
# ## What we found for the ion
#
# - Euler's scheme has a lifetime, not a threshold. MALA is stable, and pays for it in rejections.
# - The paper's figures come out as it describes them. At our precision its cut-off, and a straight line through steps
#   that reject up to 6%, each leave $D$ too high by many times their own error bars.
# - The bias at practical steps comes from rejections, and follows their rate, which starts as $\Delta t^{3/2}$. We do not
#   detect a first-order term.
# - With later lags and the full series the two formulas agree, to a few parts in a thousand.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(effort)
if experiment.is_stored:  # what is said of Figures 6.2 to 6.4
    slopes = np.diff(np.log(rates)) / np.diff(np.log(steps))
    claims.check(
        "the rejection rate starts with the power 3/2, sags, and reaches 44%",
        abs(slopes[0] - 1.5) < 0.03,
        np.diff(slopes[::3]) < 0,
        round(rates[-1], 2) == 0.44,
    )
    claims.check(
        "the slope at the largest step is little more than half of the first",
        0.5 < found["einstein"][-1].value / found["einstein"][0].value < 0.6,
    )
    memory = finest.curve("force_autocorrelation").value
    remaining = np.interp([0.005, 0.3], finest.data["lag"], memory / memory[0])
    claims.check(
        "most of the correlation is gone at 0.005, and all but a thousandth at 0.3",
        remaining[0] < 0.5,
        0 < remaining[1] < 1e-3,
    )
    claims.check(
        "ten steps reject under 6%, and there Green-Kubo's chi-square refutes the line",
        gentle == 10,
        at_zero["χ²"][1] > 50,
    )
    gap = found["green_kubo"][0].value - found["einstein"][0].value
    claims.check(
        "our Einstein points are rougher than the paper's, and miss Green-Kubo's",
        bars[0] > 2 * 0.00035,
        gap > 5 * bars[0, 0],
    )

claims.check(
    "at dt = 4e-4 the stored run agrees with the separate program",
    course.agree(twin.einstein(lag=20), md.Estimate(0.53052, 0.00113), 0.007),
    course.agree(twin.einstein((1, 2)), md.Estimate(0.52944, 0.00043), 0.003),
    course.agree(twin.green_kubo(0.3), md.Estimate(0.57433, 0.00031), 0.002),
    course.agree(twin.green_kubo(2), md.Estimate(0.56546, 0.00071), 0.004),
    course.agree(twin.rejection_rate, md.Estimate(0.13600, 0.00003), 0.0002),
)
claims.check(
    "for small steps, Green-Kubo has the smaller bias",
    [kept["einstein"][k].value < kept["green_kubo"][k].value for k in range(n)],
)
claims.check(
    "the paper's cut-off leaves D about 1% too high, which is dozens of error bars",
    0.007 < early.value / late.value - 1 < 0.014,
    early.value - late.value > 24 * early.stderr,
    kept["einstein"][0].stderr < 0.55 * finest.einstein(lag=20).stderr,
)
for name in plots.LABELS.values():
    line_10, bent_10, _, line_6, bent_6 = trial[name, "χ²"]
    claims.check(
        f"by {name}, ten steps refute the line, and show no first-order term",
        line_10 > 26 and 8 < bent_10 < line_10 / 2,
        abs(linear[name].value) < 2 * linear[name].stderr,
    )
    straight, bent = trial[name, "D at 0"][3:]
    claims.check(
        f"by {name}, two models fit six steps, and disagree about D",
        rates[5] < 0.0305 and max(line_6, bent_6) < 9.5,
        straight.value - bent.value > 3 * straight.stderr,
    )
claims.check(
    "rejections account for nearly all of Einstein's bias",
    [
        abs(bias.value - rate * guess) < 0.05 * bias.value + 3 * bias.stderr
        for bias, rate in zip(biases, rates, strict=True)
    ],
    biases[-1].value > 80 * biases[0].value,
)
for (formula, name), theirs in zip(plots.LABELS.items(), fits, strict=True):
    ours, chi2 = series(formula, 4)
    claims.check(
        f"our series for {name} fits, and is the library's",
        n == len(theirs.used) == 11 and chi2 < 20,
        abs(ours.value - theirs.value) < 0.01 * theirs.stderr,
        1 <= theirs.stderr / ours.stderr < 1.05,
    )
    none, _, usual, wider, _ = by_width[name]
    claims.check(
        f"the prior's width sets {name}'s error bar, and hardly moves its value",
        2.5 < usual.stderr / none.stderr < 4.5,
        1.7 < wider.stderr / usual.stderr < 3.5,
        [
            abs(other.value - usual.value) < 2 * max(other.stderr, usual.stderr)
            for other in by_width[name]
        ],
    )
claims.check(
    "the formulas agree, their noise is uncorrelated, and D is the other program's",
    course.agree(*fits, within=0.012),
    course.agree(correlation, 0, within=0.15),
    course.agree(D, md.Estimate(0.6145, 0.001), within=0.008),
)
for name, single, every, long in zip(found, *protocol.values(), strict=True):
    claims.sampled(
        f"fresh runs agree with the stored one, by {plots.LABELS[name]}",
        course.agree(single, long, within=0.11),
        course.agree(every, long, within=0.02),
    )
claims.sampled(
    "Euler lives for hundreds of time units at 4e-4, and far less at 1e-3",
    60 < lives[0].value < 2000,
    lives[0].value > 50 * lives[-1].value,
)


# %% [markdown]
# ## Exercises
#
# **Exercise 1 (3 marks). What has no bias.** A MALA run starts from the Gibbs measure $\mu$. Which of these
# expectations are the same at every $\Delta t$, even with half the moves rejected? Prove it, or say why not. (a) The
# energy $V(q^n)$. (b) The first point of Figure 6.3, at the lag 0. (c) The energy of the state just after an *accepted*
# move.

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "1-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# MALA satisfies detailed balance with respect to $\mu$ at every $\Delta t$, so $\mu$ is invariant. By induction $q^n$
# has the law $\mu$ for every $n$, and any function of a single state has the mean that $\mu$ gives it. That settles
# (a), and also (b), which is $\mathbb{E}_\mu |\nabla V|^2$. The later points of Figure 6.3 involve two states, and are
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
# that run $i$ ended at `times[i]`, by a blow-up if `blew_up[i]` is true, and otherwise because we stopped it (its time
# is then **censored**). With a mean life $\theta$, a blow-up at the time $t$ has the density $e^{-t/\theta}/\theta$,
# and survival until $t$ has the probability $e^{-t/\theta}$. Write `mean_life(times, blew_up)`, the **maximum
# likelihood** estimate of $\theta$.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def mean_life(times, blew_up):
    """The most likely mean life. Both arguments are arrays."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(mean_life):
    for truth, patience in ((200, 5000), (200, 300), (3000, 500)):
        waits = np.random.default_rng(0).exponential(truth, 200_000)
        theta = mean_life(np.minimum(waits, patience), waits < patience)
        assert abs(theta / truth - 1) < 0.025, (
            f"Got {theta:.0f} for a mean life of {truth}, with runs stopped at {patience}. "
            "What do the survivors tell you?"
        )
    course.passed("A run that survives still tells you something.")


# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# The runs are independent, so the likelihood is the product of their factors. Every run gives $e^{-t_i/\theta}$, and
# each of the $k$ that blew up gives a further $1/\theta$. With $T = \sum_i t_i$, its logarithm is
#
# $$
# \ell(\theta) = -k \log\theta - \frac{T}{\theta}, \qquad \frac{d\ell}{d\theta} = \frac{T - k\theta}{\theta^2} .
# $$
#
# The derivative goes from positive to negative at $\theta = T/k$. So a survivor adds its time to the total, but is not
# counted as an event.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     return times.sum() / blew_up.sum()
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). The area of a tail.** In an infinite fluid in three dimensions, the force autocorrelation is
# expected to decay in the end as $t^{-5/2}$. Suppose that it has the value `height` at the lag `cutoff`, and decays
# from there as $t^{-p}$. Write `tail_area(height, cutoff, power)`, its integral from the cut-off to infinity. The test
# then uses it to predict the area between the lags 0.3 and 1.5 in our finest run, and the area beyond. One noisy point
# sets the height, so expect only rough agreement. In our small box the tail in fact ends sooner than a power, since no
# rearrangement is larger than the box. So the area beyond 1.5 is overestimated.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def tail_area(height, cutoff, power):
    """The area that a cut-off leaves out, if the tail is a power above 1."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(tail_area):
    assert np.isclose(tail_area(3, 1, 2), 3), "Try 3 / t**2, from t = 1 on."
    assert np.isclose(tail_area(1, 6, 4), 2), (
        "The tail must equal `height` at `cutoff`."
    )
    assert np.isclose(tail_area(0.6, 0.5, 2.5), 0.2), "The power need not be whole."

    run = course.stored("ion").runs[0]
    curve = run.curve("force_autocorrelation").value / 60  # for one coordinate
    height = np.interp(0.3, run.data["lag"], curve)
    beyond = tail_area(height / 5**2.5, 1.5, 2.5)
    predicted = tail_area(height, 0.3, 2.5) - beyond
    measured = run.green_kubo(cutoff=0.3).value - run.green_kubo(cutoff=1.5).value
    print(f"from 0.3 to 1.5: predicted {predicted:.4f}, measured {measured:.4f}")
    course.passed(f"Beyond 1.5 the power would leave {beyond:.4f}.")

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# With the height $C$ at the cut-off $\tau$, the tail is $C\,(t/\tau)^{-p}$. Substitute $u = t/\tau$:
#
# $$
# \int_\tau^\infty C \left(\frac{t}{\tau}\right)^{-p} dt = C \tau \int_1^\infty u^{-p}\, du = \frac{C\, \tau}{p - 1} .
# $$
#
# The factor $\tau$ is why a low tail can hold a large area. For an exponential, the time constant would stand in its
# place.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     return height * cutoff / (power - 1)
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# The system is that of [Fathi, Homman and Stoltz (2014)](references.ipynb#fathi2014), section 3.2.
# [Rossky, Doll and Friedman (1978)](references.ipynb#rossky1978) first proposed MALA for fluids, under the name Smart
# Monte Carlo. [Hutzenthaler, Jentzen and Kloeden (2012)](references.ipynb#hutzenthaler2012) stop Euler's blow-ups
# without rejections, which we try in the next chapter.

# %% tags=["checks"]
claims.close()
