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
# small fluid. It has a **singular potential**: the forces grow without bound as two particles meet, which breaks the
# hypotheses of every theorem so far. **Do their conclusions survive? And what is this fluid's $D$?**
#
# Here you will write a simulation of many particles, and check it against the package. Afterwards you can recognise two
# errors that hide behind a small error bar, and test a conclusion before you believe it. We use the windows and fits of
# [chapter 5](05_study_cosine.ipynb), and formula (7) of [chapter 4b](04b_the_size_of_the_bias.ipynb).

# %% tags=["parameters"]
system = "solvated-ion"  # for the last section: a mapping, as in a study file
dt = None  # for the last section: a list of time steps
budget = 1  # multiplies the work of the runs made here
seed = 1
checkpoint = None  # a file from which the last section's runs carry on, if interrupted

# %% tags=["setup"]
import numpy as np

import malasd as md
from malasd import course, plots, textbook

course.begin(budget)
own = course.own_study("solvated-ion", system, dt, budget, seed, checkpoint)
effort = min(budget, 1) if own else budget  # a large budget goes to the last section
rng, ion = np.random.default_rng(seed), md.solvated_ion()

# %% [markdown]
# ## A fluid, by hand
#
# There are $N = 20$ particles in a periodic cube of side $L$, at the density $N/L^3 = 0.4$ and $\beta = 1$. Two of them
# at a distance $r$ have the Lennard-Jones energy $v$. An ion is fixed in the middle of the cube, and a particle at a
# distance $r$ from it has the energy $v_{\rm ion}$:
#
# $$
# v(r) = 4\left(r^{-12} - r^{-6}\right), \qquad
# v_{\rm ion}(r) = \frac{E_{\min}}{1 - c}\left(c\, r^{-24} - \frac{e^{-\kappa (r - 1)}}{r}\right), \quad
# c = \frac{1 + \kappa}{24},
# $$
#
# with $E_{\min} = 0.8347$ and $\kappa = 1.7025$. Each has a steep repulsive core and a shallow attraction. The `step` of
# [chapter 2](02_the_mala_scheme.ipynb) already works for any number of coordinates. All that we must write is the
# potential, and we do it in three steps.
#
# **Step 1. One pair.** Each function returns the energy and its slope.

# %%
N, L, cutoff = 20, (20 / 0.4) ** (1 / 3), 1.76


def lennard_jones(r):
    return 4 * (r**-12 - r**-6), 24 * (r**-7 - 2 * r**-13)


def with_ion(r, kappa=1.7025):
    c = (1 + kappa) / 24
    wall, well = c * r**-24, np.exp(kappa * (1 - r)) / r
    depth = 0.8347 / (1 - c)
    return depth * (wall - well), depth * (well * (1 + kappa * r) - 24 * wall) / r


# %% [markdown]
# **Step 2. The box.** In a periodic box each particle has infinitely many copies. We cut both potentials off at
# $r = 1.76$, just under $L/2$, so only the nearest copy can be in range. That is the **minimum image** convention: we
# subtract whole sides of the box from a separation until it is as short as possible.
#
# The paper also subtracts a straight line from each potential, so that its value and its slope both vanish at this
# distance, the potential's *cut-off*. (It has only its name in common with the cut-off $\tau$ of a Green-Kubo sum.)
# That is a **shifted-force potential**. Last, the gradient of $v(r)$ is its slope times the unit vector along the
# separation.


# %%
def interact(v, separations):
    """The total energy, and the gradient for each separation (one in each row)."""
    nearest = separations - L * np.round(separations / L)
    r = np.linalg.norm(nearest, axis=1)
    (energy, slope), (energy_cut, slope_cut) = v(r), v(cutoff)
    energy = np.where(r < cutoff, energy - energy_cut - slope_cut * (r - cutoff), 0)
    slope = np.where(r < cutoff, slope - slope_cut, 0)
    return energy.sum(), (slope / r)[:, None] * nearest


# %% [markdown]
# **Step 3. All pairs.** We list each pair once. Its gradient is added for one particle, and subtracted for the other,
# which is Newton's third law. As in chapter 2, `q` is one long vector, here of $3N = 60$ coordinates.

# %%
first, second = np.triu_indices(N, 1)  # the two particles of each pair


def fluid(q, gradient):
    x = q.reshape(N, 3)
    ion_energy, total = interact(with_ion, x - L / 2)
    pair_energy, each = interact(lennard_jones, x[first] - x[second])
    np.add.at(total, first, each)
    np.add.at(total, second, -each)
    gradient[:] = total.ravel()
    return ion_energy + pair_energy


# %% [markdown]
# Random starting positions would overlap, and MALA would never leave them (exercise 3 of chapter 2). So we start on a
# cubic lattice, and discard the first steps, until the lattice has melted. That is called **equilibration**. MALA
# proposes a move of all the particles at once, and accepts or rejects it as a whole.
#
# We have only one path, and so no replicas from which to take an error bar. Instead we cut the path into 16 **blocks**.
# If they are long, they are nearly independent, and can serve as replicas.

# %%
sites = (np.indices((3, 3, 3)).reshape(3, -1).T + 0.5) * L / 3
path = [np.delete(sites, 13, axis=0)[:N].ravel()]  # the ion has the middle site, 13
length, h = course.scaled(600, effort, least=200), 4e-4
for _ in range(2000 + 16 * length):
    g, u = rng.standard_normal(3 * N), rng.random()
    path.append(textbook.step(fluid, path[-1], g, u, h))
Q = np.reshape(path[2001:], (16, length, 3 * N))  # [block, step, coordinate]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
r = np.linspace(0.85, 1.84, 100)
for v, name, style in ((lennard_jones, "$v$", "-"), (with_ion, r"$v_{\rm ion}$", "--")):
    shifted = [interact(v, np.array([[one, 0, 0]]))[0] for one in r]
    left.plot(r, shifted, "k", ls=style, label=name)
left.axhline(0, color=course.LIGHT, lw=1, zorder=0)
course.label(left, "distance $r$", "energy", ylim=(-0.8, 1.5))
right.remove()
space = left.figure.add_subplot(left.get_gridspec()[1], projection="3d")
course.box(ion, path[-1].reshape(N, 3), space)
course.caption(
    "6.1",
    "Left: the paper's figure 4, the two potentials after the shift. Right: the end of "
    "our path. The ion is dark, and all spheres are drawn smaller than their cores.",
    alt="Two curves that fall steeply into shallow wells. Beside them, twenty grey "
    "spheres in a cube, around a dark one in the middle.",
)

# %% [markdown]
# ### Is it right?
#
# We make two checks against the package. The energy and gradient of one configuration must be equal to the last digits.
# And a simulation must give the same means, within the error bars. We compare the rejection rate, and Einstein's slope
# between the lags 0.02 and 0.04. That window is too early to give $D$, but it fits into our short blocks.

# %%
gradient, x = np.empty(3 * N), path[-1].reshape(N, 3)
misses = fluid(path[-1], gradient) - ion.energy(x), gradient - ion.gradient(x).ravel()
print(f"differences: energy {misses[0]:.0e}, gradient {abs(misses[1]).max():.0e}")

# %%
stood = np.all(Q[:, 1:] == Q[:, :-1], axis=2).mean(axis=1)
ours = [
    md.Estimate(*textbook.mean_and_error(stood)),
    md.Estimate(*textbook.einstein(Q, h, 0.02, 0.04)),
]
run = md.simulate(ion, h, time=course.scaled(20, effort, 10), replicas=16, seed=seed)
theirs = [run.rejection_rate, run.einstein((0.02, 0.04))]
course.side_by_side({"ours": ours, "package": theirs}, ["rejected", "early slope"])

# %% [markdown]
# They agree, so from now on we use the package, whose compiled loop is much faster. In exercises 1 and 2 you write
# another fluid from nothing.
#
# ## How long Euler's scheme lasts
#
# MALA rejects one move in seven here. Could we not use Euler's scheme? In chapter 2 it climbed a steep wall, and was
# thrown far away. That is a **blow-up**, and the paper reports it for this fluid at steps of about $4 \times 10^{-4}$.
#
# A blow-up needs an unlucky draw, so we expect no sharp threshold, only a mean time to wait. We run replicas side by
# side until one blows up, add up the time that all have lived, and repeat. Rare, independent events form a **Poisson
# process**, whose waiting times have a standard deviation equal to their mean. That gives the error bar.


# %%
def lifetime(step, trials):
    start = {"replicas": 16, "initial": Q[:, -1].reshape(16, N, 3), "burn_in": 0}
    lives = []
    for trial in rng.integers(2**31, size=trials).tolist():
        try:
            md.simulate(ion, step, time=1e4, scheme="euler", seed=trial, **start)
        except md.BlowUpError as blow_up:
            lives.append(16 * blow_up.time)
    return md.Estimate(np.mean(lives), np.mean(lives) / np.sqrt(len(lives)))


sizes = [4e-4, 5e-4, 6e-4, 8e-4, 1e-3]
lives = [lifetime(size, trials=course.scaled(4, effort)) for size in sizes]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
plots.points(ax, sizes, lives, color=course.SCHEME_COLOURS["euler"], label="Euler")
ax.axhline(20, color=course.GREY, ls=":", label="length of the paper's trajectories")
course.label(ax, plots.DT, "mean time to a blow-up", yscale="log")
course.caption(
    "6.2",
    "On the ion, Euler's scheme has no safe step, only a lifetime that grows quickly "
    "as the step shrinks.",
    alt="The mean time to a blow-up falls by orders of magnitude as the step grows.",
)

# %% [markdown]
# At $4 \times 10^{-4}$ one of the paper's trajectories would usually survive, but it needs $10^5$ of them. So the
# "threshold" depends on how long you intend to run. At each of these steps, the replicas of our long runs of
# MALA live for 230,000 time units in all, with no blow-up.
#
# ## The paper's figures
#
# Those long runs took two hours, so the course comes with them ([the folder of data](data/README.md) has the recipe).
# There are twelve, and seven shorter ones fill in the small steps. The paper takes Einstein's ratio at the lag 20, and
# cuts Green-Kubo's sum off at $\tau = 0.3$. Both formulas are averaged over the 60 coordinates.

# %%
study = md.Study([*course.stored("ion").runs, *course.stored("ion-small-steps").runs])
steps, finest = study.dt, study.runs[0]
rates = np.array([one.rejection_rate.value for one in study.runs])
papers_lags = {"einstein": {"lag": 20}, "green_kubo": {"cutoff": 0.3}}

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
course.motion(study)
course.caption(
    "6.3",
    "The paper's figure 5. Left: the mean squared displacement at the smallest and the "
    "largest time step. Right: the rejection rate. It starts with the power 3/2 of "
    "Lemma 1, and reaches 44%.",
    alt="Two straight lines of very different slopes. Beside them, the rejection rate "
    "starts along a line of slope 1.5, and bends below it.",
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
course.affine_fits(study, papers_lags, count=10)
course.caption(
    "6.4",
    "The paper's figure 7: $D$ by both formulas, with lines fitted to the ten smallest "
    "steps, which reject less than 6% of their moves.",
    alt="D by each formula falls with the time step. In a zoom, two straight lines "
    "pass near the points, and do not meet at zero.",
)

# %% [markdown]
# In outline the theorems survive. Both biases shrink with the step, for small steps Green-Kubo's is the smaller, and
# the lines pass near the points. Those are the paper's conclusions. But look at the right panel. The two formulas are
# equal at $\Delta t = 0$, and yet their lines do not meet there. We shall find the cause of that, and then a second
# error, which moves both lines alike.
#
# ## A first error: the tail

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = course.memory(finest, until=0.5)
left.set_xlim(-0.0015, 0.0315)
course.caption(
    "6.5",
    "The paper's figure 6: the force autocorrelation, summed over all coordinates. "
    "Left: its start. Right: its tail, on a logarithmic scale.",
    alt="The force autocorrelation drops within a few thousandths of a time unit, and "
    "then falls ever more slowly.",
)

# %% [markdown]
# One exponential would be straight on the right, and this is not. More than half of the correlation is gone within a
# few thousandths of a time unit. Then comes a **long-time tail**. At the paper's cut-off less than a thousandth is
# left, which looks negligible. But Green-Kubo's formula sums the *area*, and a low tail can be very long. So we move
# the cut-off, and see.

# %%
early, late = finest.green_kubo(cutoff=0.3), finest.green_kubo(cutoff=1.5)
print(f"cut off at 0.3: {early}; at 1.5: {late}")

lags = {"einstein": {"window": (1.25, 2)}, "green_kubo": {"cutoff": 1.5}}
einstein, green_kubo = (study.estimates(name, **lags[name]) for name in lags)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
t = [0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1, 1.5, 2, 3, 5]
running = [finest.green_kubo(lag) for lag in t]


def cut_off_at(tau):
    left, right = plots.panels(2)
    plots.points(left, t, running, "green_kubo", label=None)
    left.axvline(tau, color=course.GREY, ls=":", label=f"τ = {tau}")
    title = "the smallest step"
    course.label(left, r"cut-off $\tau$", "Green-Kubo's $D$", xscale="log", title=title)
    sums = [one.green_kubo(tau) for one in study.runs[:10]]
    plots.points(right, steps[:10], sums, "green_kubo", label=f"Green-Kubo, τ = {tau}")
    plots.points(right, steps[:10], einstein[:10], "einstein")
    course.label(right, plots.DT, "$D$", xlim=(0, 2.3e-4), ylim=(0.57, 0.65))
    right.locator_params("x", nbins=5)


course.slider(
    cut_off_at,
    "cut-off",
    [0.1, 0.3, 0.6, 1.5, 5],
    start=0.3,
    number="6.6",
    caption="Left: Green-Kubo's value still falls at the paper's cut-off. Right: as "
    "you move the cut-off later, the two formulas come to point at one value, and "
    "the error bars grow. Einstein's window is from 1.25 to 2.",
    alt="A row of points that falls until a cut-off of about 1, and then is level. "
    "Beside it, two falling rows of points against the time step.",
)

# %% [markdown]
# The paper's cut-off leaves $D$ about 1% too high, which is dozens of error bars. This is the **truncation error**.
# Judge it by the running sum, and never by the height of the correlation. Beyond a lag of about 1 the fall is lost in
# the noise, so we keep the cut-off 1.5. A level curve is no proof that the fall has ended, and exercise 4 asks what it
# may hide.
#
# ## A second error: the wrong curve
#
# In Figure 6.4 the points bend away from their lines. So we try a second model, with the power 3/2 in place of the
# power 1. Both are straight lines, against $\Delta t$ or against $\Delta t^{3/2}$, and NumPy can fit them.


# %%
def line(power, estimates):
    """D at dt = 0 and chi-square, for D + c dt^power on the ten smallest steps."""
    x = steps[:10] ** power
    y, sigma = np.transpose([(one.value, one.stderr) for one in estimates[:10]])
    c, covariance = np.polyfit(x, y, 1, w=1 / sigma, cov="unscaled")
    chi2 = np.sum(((y - np.polyval(c, x)) / sigma) ** 2)
    return md.Estimate(c[1], np.sqrt(covariance[1, 1])), round(chi2, 1)


fits = {}
for power in (1, 1.5):
    fits[f"power {power}"] = [*line(power, einstein), *line(power, green_kubo)]
rows = ["Einstein at 0", "its χ²", "Green-Kubo at 0", "its χ²"]
course.side_by_side(fits, rows).T

# %% [markdown]
# With eight degrees of freedom, $\chi^2$ passes 26 by chance once in a thousand times. So although the two straight
# lines now meet, both are refuted. The power 3/2 does far better. It is the power of the rejection rate $p_{\rm rej}$,
# which suggests a reason. In a rejected step time passes, and nothing moves. If that is all that rejections do, the
# fluid is the true one with a slow clock, and Einstein's value is $(1 - p_{\rm rej})\,D$. The rate is measured
# separately, so this guess can fail.

# %%
moving = 1 - rates  # the fraction of the time that is not lost
einstein_moving = [one / share for one, share in zip(einstein, moving, strict=True)]
shown = [0, 3, 8, 10, 18]  # five of the long runs
columns = {"Einstein": einstein, "over 1 - p": einstein_moving}
course.side_by_side(columns, [f"Δt = {step:g}" for step in steps]).iloc[shown]

# %% [markdown]
# Einstein's value falls by almost half, and after the division it is constant to 2%. So lost time is nearly all of
# Einstein's bias. It is tempting to conclude that this fluid has no bias of first order, and that the theorems say
# nothing about it. **Before you read on, look at the table of fits again. What is wrong with that conclusion?**
#
# ### The control
#
# A **control** is an experiment that would come out differently if our explanation were false. Here we have one that
# needs no new run: the two formulas must give the same $D$. With the power 3/2 they are five error bars apart. So
# something is missing from that model, although its $\chi^2$ is only a little high.
#
# Chapter 4b says what. Its formula (7) predicts a gap of first order between the two formulas:
#
# $$
# D^{\mathrm{GK}}_{\Delta t} - D^{\mathrm{Einstein}}_{\Delta t} = \frac{\mathbb{E}_\mu|\nabla V|^2}{2 \cdot 3N}\;\Delta t + O(\Delta t^{3/2}) .
# $$
#
# The mean in it is the point at the lag 0 in Figure 6.5, so the prediction has nothing to fit. If it is true, the two
# biases cannot both lack a first-order term. We subtract it from Green-Kubo's values, and try the power 3/2 again.

# %%
slope = finest.curve("force_autocorrelation").value[0] / (2 * 3 * N)
pairs = zip(green_kubo, steps, strict=True)
mended = [md.Estimate(one.value - slope * step, one.stderr) for one, step in pairs]
print(f"the predicted gap is {slope:.1f} Δt")
print(f"Einstein {line(1.5, einstein)[0]}, Green-Kubo {line(1.5, mended)[0]}")

# %% [markdown]
# Now they agree, within two error bars. We can also see the gap directly, if we first take the lost time out of
# Green-Kubo's formula too. A slow clock stretches the force's correlation by $1/(1 - p_{\rm rej})$, and so its area,
# which is $1 - D$. To undo that we multiply the area by $1 - p_{\rm rej}$. This changes the value only at the order
# 3/2, so it can neither create nor remove a term of first order.

# %%
green_kubo_moving = [
    md.Estimate(1 - share * (1 - one.value), share * one.stderr)
    for one, share in zip(green_kubo, moving, strict=True)
]


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def gaps(upper, lower):
    """The gap over the time step, at each step."""
    return [
        md.Estimate(a.value - b.value, np.hypot(a.stderr, b.stderr)) / step
        for a, b, step in zip(upper, lower, steps, strict=True)
    ]


left, right = plots.panels(2)
long = [0, 3, 8, 10]
raw, rest = gaps(green_kubo, einstein), gaps(green_kubo_moving, einstein_moving)
for formula, values in zip(lags, (einstein_moving, green_kubo_moving), strict=True):
    plots.points(left, steps[long], [values[k] for k in long], formula)
title = "with the lost time taken out"
course.label(left, plots.DT, "$D$", xlim=(0, 4.2e-4), title=title)
for values, name, style in (
    (raw, "as measured", {"color": course.GREY, "marker": "^"}),
    (rest, "lost time taken out", {"color": course.DARK}),
):
    plots.points(right, steps[long], [values[k] for k in long], label=name, **style)
right.axhline(slope, color="k", lw=1, label="prediction for Δt → 0")
course.label(right, plots.DT, r"gap / $\Delta t$", xlim=(0, 4.2e-4), ylim=(0, 150))
plots.legend(right, loc="upper right")
for ax in (left, right):
    ax.locator_params("x", nbins=5)
course.caption(
    "6.7",
    "The four long runs at small steps. Left: without the lost time, Green-Kubo's "
    "value still has a bias, which now rises with the step. Right: the gap between "
    "the formulas, over the step. With no first-order term it would tend to zero.",
    alt="Two rows of points that part from one value at zero. Beside them, the gap "
    "over the step lies near 85 as measured, and tends to a line at 42 once the "
    "lost time is taken out.",
)

# %% [markdown]
# The gap over $\Delta t$ shows no sign of tending to zero. About half of it is lost time, and the rest approaches the
# prediction. So **the first order of the theorems is there**, with the size that a theory for smooth potentials gives.
# At these steps it is hidden under a larger term of order 3/2. Had we looked at Einstein's formula alone, we would have
# missed it.
#
# ## A value for D
#
# So we need both powers, and we use the series of chapter 5, with its prior for the higher ones. Nothing is known
# exactly here, so we also ask how much the answer depends on our assumptions. That is a **sensitivity analysis**. We
# compare the series with straight lines through the values without the lost time, which assume something else.

# %%
series = [study.extrapolate(name, **lags[name]) for name in lags]
answers = {
    "series": series,
    "error from noise": [round(one.sampling_error, 4) for one in series],
    "from the prior": [round(one.model_error, 4) for one in series],
    "line, without lost time": [
        line(1, einstein_moving)[0],
        line(1, green_kubo_moving)[0],
    ],
}
course.side_by_side(answers, lags)

# %% [markdown]
# All four values agree. The lines have the smaller error bars, but only by assuming that no other power is left. We
# quote the series: $D = 0.616 \pm 0.002$. A separate program, which shares no code with this one, gives
# $0.6145 \pm 0.001$. The value is for twenty particles in this box, and is not that of an infinite fluid.
#
# ## What to take away
#
# - A fluid needs a pair potential, the minimum image and a start without overlaps. The step of MALA is unchanged.
# - Euler's scheme has a lifetime, not a threshold. MALA is stable, and pays for it in rejections.
# - A correlation that looks finished can still have area. Follow the running sum.
# - At practical steps most of the bias is time lost in rejections, of order 3/2.
#   [Chapter 7b](07b_schemes_for_fluids.ipynb) turns that into a remedy.
# - A first-order bias lies under it, and the gap between the two formulas shows it. A model that fits is not yet
#   right: look for a control.
#
# ## The paper's figures for your own fluid
#
# Set `system` or `dt` in the first cell, for instance `system = {"builtin": "solvated-ion", "density": 0.3}` or
# `dt = [1e-4, 2e-4, 4e-4]`, and run the chapter again. The next cell then makes fresh runs, and draws the paper's
# figures from them. At a `budget` of 100 each is as long as a long stored run.

# %%
if own:
    own.redraw(chapter="6", first=8)

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(effort)
claims.check(
    "our energy and gradient are the package's",
    abs(misses[0]) < 1e-9,
    abs(misses[1]) < 1e-9,
)
claims.sampled(
    "our simulation agrees with the package's, and rejects one move in seven",
    course.agree(ours[0], theirs[0], within=0.04),
    course.agree(ours[1], theirs[1], within=0.15),
    abs(theirs[0].value - 1 / 7) < 0.01,
)
twin = study.runs[10]
claims.sampled(
    "the fresh run agrees with the stored one",
    course.agree(run.rejection_rate, twin.rejection_rate, within=0.004),
    course.agree(run.green_kubo(0.3), twin.green_kubo(0.3), within=0.03),
)
claims.check(
    "at dt = 4e-4 the stored run agrees with the separate program",
    course.agree(twin.einstein((1, 2)), md.Estimate(0.52944, 0.00043), 0.003),
    course.agree(twin.green_kubo(0.3), md.Estimate(0.57433, 0.00031), 0.002),
    course.agree(twin.rejection_rate, md.Estimate(0.13600, 0.00003), 0.0002),
)
claims.sampled(
    "Euler outlives one of the paper's trajectories at 4e-4, and is far worse at 1e-3",
    20 < lives[0].value < 3000,
    lives[0].value > 20 * lives[-1].value,
)
claims.check(
    "the rejection rate starts with the power 3/2, and reaches 44%",
    abs(course.order(steps, rates) - 1.5) < 0.03,
    rates[9] < 0.06 < rates[10],
    round(rates[-1], 2) == 0.44,
)
memory = finest.curve("force_autocorrelation").value
remaining = np.interp([0.005, 0.3], finest.data["lag"], memory / memory[0])
claims.check(
    "most of the correlation is gone at 0.005, and all but a thousandth at 0.3",
    remaining[0] < 0.5,
    0 < remaining[1] < 1e-3,
)
claims.check(
    "the paper's cut-off leaves D about 1% too high, which is dozens of error bars",
    0.007 < early.value / late.value - 1 < 0.014,
    early.value - late.value > 24 * early.stderr,
)


def apart(a, b):
    return abs(a.value - b.value) / np.hypot(a.stderr, b.stderr)


straight, bent = fits.values()
claims.check(
    "chi-square refutes the line, and not the power 3/2",
    np.array(straight[1::2]) > 26,
    np.array(bent[1::2]) < 18,
)
constant = [one.value for one in einstein_moving]
claims.check(
    "lost time is nearly all of Einstein's bias",
    einstein[-1].value < 0.6 * einstein[0].value,
    np.ptp([constant[k] for k in shown]) < 0.02 * constant[0],
)
claims.check(
    "with the power 3/2 alone the formulas disagree, and (7) mends that",
    4.5 < apart(bent[0], bent[2]) < 5.5,
    apart(bent[0], line(1.5, mended)[0]) < 2,
)
claims.check(
    "the gap is of first order, half of it is lost time, and the rest tends to (7)",
    [75 < raw[k].value < 95 for k in long],
    [0.3 < rest[k].value / raw[k].value < 0.7 for k in long],
    [abs(rest[k].value - slope) < 2 * rest[k].stderr for k in long[:2]],
)
quoted = md.Estimate(0.616, 0.002)
claims.check(
    "four routes and the separate program agree with the D that we quote",
    [apart(one, quoted) < 1 for one in series + answers["line, without lost time"]],
    [0.001 < one.stderr < 0.003 for one in series],
    apart(quoted, md.Estimate(0.6145, 0.001)) < 1,
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (3 marks). A fluid of your own: the forces.** Two *soft spheres* at a distance $r < 1$ have the energy
# $20\,(1 - r)^2$, and farther apart they have none. Write `soft_spheres(x, side)`, for any number of them in a periodic
# box. The array `x` has a row for each particle, and a column for each of two or three axes. The positions may lie
# outside the box. Return the energy, and its gradient in an array of the shape of `x`.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def soft_spheres(x, side):
    """The energy of the positions x[particle, axis], and its gradient."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
with course.checking(soft_spheres):
    two = np.array([[0.5, 0.5], [1.0, 0.5]])
    assert np.isclose(soft_spheres(two, 4)[0], 5), "Count each pair once."
    for count, axes, side in ((27, 3, 3.0), (10, 2, 2.5)):
        model = md.Fluid("20*(1-r)**2", n=count, dim=axes, length=side, cutoff=1)
        x = np.random.default_rng(0).uniform(-side, 2 * side, (count, axes))
        energy, gradient = soft_spheres(x.copy(), side)
        assert np.isclose(energy, model.energy(x)), "Use the minimum image."
        assert np.shape(gradient) == x.shape, "The gradient has the shape of x."
        assert np.allclose(gradient, model.gradient(x)), "Check the gradient's sign."
    course.passed("Your forces are the package's, in two dimensions and in three.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # Here is another way than the text's: an array [i, j, axis] of all separations.
#     # It has each pair twice, so the energy is halved, and the gradient is a plain sum.
#     separation = x[:, None] - x[None, :]
#     separation -= side * np.round(separation / side)
#     r = np.linalg.norm(separation, axis=2)
#     np.fill_diagonal(r, np.inf)  # a particle does not feel itself
#     overlap = np.maximum(1 - r, 0)
#     gradient = np.sum((-40 * overlap / r)[:, :, None] * separation, axis=1)
#     return 10 * np.sum(overlap**2), gradient
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (4 marks). A fluid of your own: the simulation.** Write `simulate(x, side, dt, steps, rng)`, which runs
# MALA on your soft spheres, from the positions `x`. Write the step yourself, and call `soft_spheres` only once in each.
# Return the unwrapped positions after every step, as an array [step, particle, axis]. The test compares your rejection
# rate, your mean energy and your mean squared displacement with a run of the package.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def simulate(x, side, dt, steps, rng):
    """The positions [step, particle, axis] of MALA's soft spheres."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 4, "schema_version": 3, "solution": false, "task": false}
with course.checking(simulate):
    lattice = np.indices((3, 3, 3)).reshape(3, -1).T + 0.5
    yours = np.array(simulate(lattice, 3.0, 0.003, 5000, np.random.default_rng(0)))
    assert yours.shape == (5000, 27, 3), "Return a state for every step, even rejected."
    model = md.Fluid("20*(1-r)**2", n=27, length=3, cutoff=1)
    reference = md.trajectory(model, 0.003, steps=4000, seed=0)["position"].values[0]

    def means(x):
        """From each of 20 blocks: the rejection rate, the energy, and the MSD."""
        blocks = x[-4000:].reshape(20, 200, 27 * 3)
        rejected = np.all(blocks[:, 1:] == blocks[:, :-1], axis=2).mean(axis=1)
        energies = model.energy(x[-4000::10]).reshape(20, -1).mean(axis=1)
        values = rejected, energies, textbook.msd(blocks, 10)
        return [md.Estimate(*textbook.mean_and_error(one)) for one in values]

    hints = {
        "rejection rate": (0.1, "Does alpha have the energy and both noises?"),
        "energy": (3, "After a rejection, keep the old energy and gradient."),
        "MSD": (0.01, "The noise is sqrt(2 dt) G, and positions stay unwrapped."),
    }
    for name, a, b in zip(hints, means(yours), means(reference), strict=True):
        print(f"{name}: yours {a}, the package's {b}")
        assert course.agree(a, b, within=hints[name][0]), hints[name][1]
    course.passed("You have written a simulation of a fluid.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     energy, gradient = soft_spheres(x, side)
#     positions = []
#     for _ in range(steps):
#         g = rng.standard_normal(x.shape)
#         new = x - dt * gradient + np.sqrt(2 * dt) * g
#         new_energy, new_gradient = soft_spheres(new, side)
#         back = g - np.sqrt(dt / 2) * (gradient + new_gradient)
#         alpha = new_energy - energy + np.sum(back**2 - g**2) / 2
#         if alpha < 0 or rng.random() < np.exp(-alpha):
#             x, energy, gradient = new, new_energy, new_gradient
#         positions.append(x)  # after a rejection, the old state counts again
#     return np.array(positions)
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (3 marks). What has no bias.** A MALA run starts from the Gibbs measure $\mu$. Which of these
# expectations are the same at every $\Delta t$, even with half the moves rejected? Prove it, or say why not. (a) The
# energy $V(q^n)$. (b) The first point of Figure 6.5, at the lag 0. (c) The energy of the state just after an *accepted*
# move.

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "3-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# MALA satisfies detailed balance with respect to $\mu$ at every $\Delta t$, so $\mu$ is invariant. By induction $q^n$
# has the law $\mu$ for every $n$, and any function of a single state has the mean that $\mu$ gives it. That settles
# (a), and also (b), which is $\mathbb{E}_\mu |\nabla V|^2$. The later points of Figure 6.5 involve two states, and are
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
# **Exercise 4 (2 marks). The area of a tail.** In an infinite fluid in three dimensions, the force autocorrelation is
# expected to decay in the end as $t^{-5/2}$. Suppose that it has the value `height` at the lag `cutoff`, and decays
# from there as $t^{-p}$. Write `tail_area(height, cutoff, power)`, its integral from the cut-off to infinity. The test
# then uses it to predict the area between the lags 0.3 and 1.5 in our finest run, and the area beyond. One noisy point
# sets the height, so expect only rough agreement. The power is that of an infinite fluid, and need not
# describe our small box.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "4-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def tail_area(height, cutoff, power):
    """The area that a cut-off leaves out, if the tail is a power above 1."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "4-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(tail_area):
    assert np.isclose(tail_area(3, 1, 2), 3), "Try 3 / t**2, from t = 1 on."
    assert np.isclose(tail_area(1, 6, 4), 2), "At `cutoff` it must equal `height`."
    assert np.isclose(tail_area(0.6, 0.5, 2.5), 0.2), "The power need not be whole."

    run = course.stored("ion").runs[0]
    curve = run.curve("force_autocorrelation").value / 60  # for one coordinate
    height = np.interp(0.3, run.data["lag"], curve)
    beyond = tail_area(height / 5**2.5, 1.5, 2.5)
    predicted = tail_area(height, 0.3, 2.5) - beyond
    measured = run.green_kubo(cutoff=0.3).value - run.green_kubo(cutoff=1.5).value
    print(f"from 0.3 to 1.5: predicted {predicted:.4f}, seen {measured:.4f}")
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
# The factor $\tau$ is why a low tail can have a large area. For an exponential, the time constant would stand in its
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
# without rejections, which we try in [chapter 7b](07b_schemes_for_fluids.ipynb).

# %% tags=["checks"]
claims.close()
