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
# # 7b. Schemes for fluids
#
# On a circle, [the last chapter](07_reducing_the_error.ipynb) found a scheme with both the order 2 and the exact Gibbs
# measure. **Is it also the best scheme for many particles?**
#
# It is not, and the winner has only the order 1. In [chapter 6](06_study_ion.ipynb), most of a fluid's bias was time
# lost in rejections. Here you will find out why a fluid suffers so much from them, and try two cures. Then you code the
# scheme that the package uses for particles with a hard core, and compare its cost with that of the others. As before,
# $\beta = 1$, $f = \nabla V$ and $s = \sqrt{2\Delta t}$.

# %% tags=["parameters"]
budget = 1  # any positive number: it multiplies the work of the simulations
seed = 1

# %% tags=["setup"]
import numpy as np
import pandas as pd

import malasd as md
from malasd import course, exact, plots, schemes, textbook
from malasd.schemes import euler, euler_back, heun, midpoint

course.begin(budget)
rng, colours = np.random.default_rng(seed), course.SCHEME_COLOURS

# %% [markdown]
# ## First cure: stop the clock
#
# In a rejected step the clock runs, and nothing moves. So why not stop the clock? If the fraction $p_{\rm rej}$ of the
# moves is rejected, count a step as lasting $(1 - p_{\rm rej})\,\Delta t$. This **rescaling of time** divides
# Einstein's estimate by $1 - p_{\rm rej}$, and costs nothing. The paper credits the idea to Heyes and Brańka, and shows
# in one line that it leaves the order of the bias unchanged:
#
# $$
# \frac{D_{\Delta t}}{1 - p_{\rm rej}} = \frac{D + c_1 \Delta t + O(\Delta t^{3/2})}{1 - O(\Delta t^{3/2})}
# = D + c_1 \Delta t + O(\Delta t^{3/2}) .
# $$
#
# A correction of order 3/2 cannot touch an error of order 1. The argument is right. Let us try it anyway, on the stored
# runs of [the solvated ion](06_study_ion.ipynb).

# %%
ion = course.stored("ion")
rejected = np.array([run.rejection_rate.value for run in ion.runs])
plain = ion.estimates("einstein", window=(1.25, 2))
rescaled = [D / (1 - p) for D, p in zip(plain, rejected, strict=True)]
D_ion = ion.extrapolate("einstein", window=(1.25, 2)).value

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
plots.points(ax, ion.dt, plain, color=colours["mala"], label="MALA")
hollow = {"color": colours["rescaled"], "marker": "s", "mfc": "white"}
plots.points(ax, ion.dt, rescaled, label="rescaled", **hollow)
ax.axhline(D_ion, color="k", ls="--", lw=1, label=r"$D$ at $\Delta t = 0$")
course.label(ax, plots.DT, "Einstein's $D$")
course.caption(
    "7b.1",
    "The solvated ion, with and without the rescaling of time. The error bars are "
    "smaller than the points.",
    alt="The rescaled points stay level as the step grows, while the plain ones fall.",
)

# %% [markdown]
# At the largest step 44% of the moves are rejected, and a bias of 45% shrinks to less than 2%. How can a correction of
# the wrong order do so well?
#
# We suspect the number of particles. The move of all $N$ is accepted or rejected as a whole, so one unlucky particle
# stops all the others. But the ion also has hard cores, and three dimensions. To test $N$ alone, take $N$ particles in
# the cosine that **do not interact at all**, and let MALA accept or reject their moves together. The true $D$ cannot
# depend on $N$. We take Euler's move and its way back from the package, in the form that chapter 7 gave them.


# %%
def f(q):
    return -2 * np.pi * np.sin(2 * np.pi * q)


def judged_together(n, dt, replicas):
    """Einstein's D and the rejection rate, for n particles that share one decision."""
    q = rng.vonmises(np.pi, 1, (replicas, n)) / (2 * np.pi)  # the Gibbs measure
    path, rate = [q], 0
    for _ in range(100):
        g = rng.standard_normal(q.shape)
        new = euler(q, g, dt, f)
        back = euler_back(q, new, g, dt, f)
        alpha = np.cos(2 * np.pi * new) - np.cos(2 * np.pi * q) + (back**2 - g**2) / 2
        stay = rng.random(replicas) > np.exp(-alpha.sum(axis=1))  # one for all n
        q = np.where(stay[:, None], q, new)
        path.append(q)
        rate += stay.mean() / 100
    Q = np.stack(path, axis=1)  # [replica, step, particle]
    return md.Estimate(*textbook.einstein(Q, dt, 25 * dt, 50 * dt)), rate


sizes = [1, 4, 16, 64, 256]
particles = course.scaled(60_000, min(budget, 4), least=1024)  # all paths are kept
crowds = [judged_together(n, 5e-3, particles // n) for n in sizes]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
together, rates = zip(*crowds, strict=True)
cured = [D / (1 - rate) for D, rate in crowds]
D_cosine = exact.self_diffusion(md.cosine())
left, right = plots.panels(2)
left.loglog(sizes, rates, "o", color=colours["mala"])
left.loglog(sizes, rates[2] * np.sqrt(np.divide(sizes, 16)), "k:", label=r"$\sqrt{N}$")
course.label(left, "particles $N$", r"rejection rate $p_{\rm rej}$")
plots.points(right, sizes, together, color=colours["mala"], label="MALA")
plots.points(right, sizes, cured, label="rescaled", **hollow)
right.axhline(D_cosine, color="k", ls="--", lw=1, label="true $D$")
course.label(right, "particles $N$", "Einstein's $D$", xscale="log")
left.set_yticks([0.01, 0.03, 0.1, 0.3], ["1%", "3%", "10%", "30%"])
for ax in (left, right):
    ax.set_xticks(sizes, map(str, sizes))
    ax.minorticks_off()
course.caption(
    "7b.2",
    r"Particles that do not interact, but share one decision, at $\Delta t = 0.005$. "
    "Rescaling removes the bias that grows with $N$, and leaves that of one particle.",
    alt="Left, a rejection rate that rises with N. Right, MALA's D falls with N, and "
    "the rescaled D stays level, a little below the true value.",
)

# %% [markdown]
# So the number of particles alone can cause a large bias. Each particle adds its own term to $\alpha$, of order
# $\Delta t^{3/2}$ and of either sign. A sum of many such terms grows as $\sqrt{N \Delta t^3}$. So does the rejection
# rate, once $N$ is more than a few, and for as long as the rate is well below 1.
#
# Now consider one of the particles. Its own term is $\alpha_1$, and the other terms are just noise to it. Averaged over
# that noise, its chance $R(\alpha_1)$ of moving is a smooth function. Detailed balance still needs
# $R(\alpha_1)/R(-\alpha_1) = e^{-\alpha_1}$, which fixes the slope at zero:
#
# $$
# R(\alpha_1) \approx (1 - p_{\rm rej}) \left(1 - \tfrac12 \alpha_1\right) .
# $$
#
# This is Barker's rule of chapter 7, with $1 - p_{\rm rej}$ in the place of $\frac12$. The other particles act as a
# coin, and rescaling undoes a coin. What remains is the particle's own bias, of first order. In Figure 7b.2 that is
# most of the bias for $N = 1$, and the smaller part for $N = 256$. For the ion it is the 2% that is left in Figure
# 7b.1.
#
# So rescaling mends the bias, but not the waste. To keep $p_{\rm rej}$ fixed, the step must shrink as $N^{-1/3}$.
#
# ## Second cure: never reject
#
# We brought in rejections to stop Euler's blow-ups, and there is a cheaper way to do that. A blow-up begins when a huge
# force throws a particle much further than the noise would. So give the force of each pair a **cap**, $F$:
#
# $$
# v'_{\rm cap}(r) = \max\left(-F, \min(v'(r), F)\right), \qquad F\, \Delta t = k\, s .
# $$
#
# One neighbour can then push a particle by at most $k$ times the noise. This is called **taming**. As the step shrinks,
# $F$ grows without limit, so the true forces come back. Any move of chapter 7 can be tamed, and the package has three
# such schemes. The one that it calls just `tamed` has Euler's move.
#
# We try them on the **WCA potential**, named after Weeks, Chandler and Andersen. It is the repulsive core of the
# Lennard-Jones potential, cut off at its minimum, $r = 2^{1/6}$.


# %% tags=["setup"]
tamed = {  # the move, and its k
    "tamed": (euler, 2),
    "tamed-heun": (heun, 2),
    "tamed-midpoint": (midpoint, 1.2),
}


def capped_slope(r, dt, k):
    """v'(r) for the WCA potential, and at most k s / dt in size."""
    slope = np.where(r < 2 ** (1 / 6), 24 / r**7 - 48 / r**13, 0)
    limit = k * np.sqrt(2 * dt) / dt
    return np.clip(slope, -limit, limit)


# %% [markdown]
# Our test fluid has 256 such particles, at the density 0.6. Here is a whole step of `tamed-midpoint` for it, checked
# against the package. It takes the forces only once.

# %%
wca = md.Fluid("4*(r**-12 - r**-6)", n=256, density=0.6, cutoff=2 ** (1 / 6))


def tamed_midpoint(q, g, dt):
    """One step from the positions q[particle, axis], with the noise g."""
    s = np.sqrt(2 * dt)
    half_way = q + s * g / 2
    apart = half_way[:, None] - half_way  # [particle, other particle, axis]
    apart -= wca.length * np.round(apart / wca.length)  # to the nearest image
    r = np.linalg.norm(apart, axis=-1, keepdims=True)
    r[r == 0] = np.inf  # a particle does not push itself
    gradient = (capped_slope(r, dt, 1.2) * apart / r).sum(axis=1)
    return q - dt * gradient + s * g


# %%
dt, time = 3.2e-3, course.scaled(20, budget, least=3)
run = md.simulate(wca, dt, time=time, replicas=16, scheme="tamed-midpoint", seed=seed)
q, g = run.final[0], rng.standard_normal((256, 3))
theirs = schemes.step(wca, q, g, rng.random(), dt, "tamed-midpoint")
difference = abs(tamed_midpoint(q, g, dt) - theirs).max()
fresh = run.einstein(window=(0.15, 0.3))
print(f"largest difference from the package: {difference:.0e}; its run has D = {fresh}")

# %% [markdown]
# ### What taming costs
#
# With no rule, the Gibbs measure is no longer exact. To see the harm, follow just two particles on a line. Their
# distance $r$ gets two noises and two forces, so it moves as one particle would with the step $2\Delta t$. We put them
# on a ring of length 3, so that they meet again and again, and $r = 1.5$ is far from the core on both sides. We find
# the stationary probability density $p(r)$ from the transition matrix on a grid, as in
# [chapter 3](03_the_operator.ipynb).
#
# Scale $p$ to be 1 far from the core, where Gibbs has $p = e^{-v}$. The room that the core takes away is then its
# **effective diameter**, $\int_0^\infty (1 - p)\, dr$. It is about 1.016 for the true dynamics.

# %% tags=["setup"]
points = 481
r, middle = np.linspace(0.3, 2.7, points), points // 2  # r[middle] is 1.5
gibbs = np.exp(-np.where(r < 2 ** (1 / 6), 4 * (r**-12 - r**-6) + 1, 0))


def transitions(ends, chance):
    """The matrix P of a chain that goes from r[i] to ends[i, j] with chance[j]."""
    start = np.arange(points)
    place = np.interp(ends, r, start)  # shared between the two nearest grid points
    below = np.minimum(place.astype(int), points - 2)
    P = np.zeros((points, points))
    np.add.at(P, (start[:, None], below), chance * (below + 1 - place))
    np.add.at(P, (start[:, None], below + 1), chance * (place - below))
    return P


def density(move, k, dt):
    """The stationary p(r) of a tamed move."""
    g = np.linspace(-6, 6, 601)  # values of the noise
    chance = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()

    def slope(r):  # the other particle is on both sides
        return capped_slope(r, dt, k) - capped_slope(3 - r, dt, k)

    P = transitions(move(r[:, None], g, 2 * dt, slope), chance)
    # This solves p P = p. The "+ 1" adds the condition that p sums to 1.
    p = np.linalg.solve((np.eye(points) - P + 1).T, np.ones(points))
    return p / p[middle]


def swelling(p):
    """How much larger the effective diameter is than that of Gibbs."""
    return np.trapezoid((gibbs - p)[:middle], r[:middle])


# %%
steps = [2e-4, 4e-4, 8e-4, 1.6e-3, 3.2e-3]
densities = {(name, dt): density(*tamed[name], dt) for name in tamed for dt in steps}


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw(dt):
    for ax, name in zip(plots.panels(3), tamed, strict=True):
        p = densities[name, dt]
        ax.fill_between(r, gibbs, color=course.LIGHT, lw=0)
        ax.plot(r, p, color=colours[name])
        ax.set(xlabel="distance $r$", xlim=(0.8, 1.4), ylim=(0, 1.5))
        ax.set_title(f"{name}: diameter {round(swelling(p), 3) + 0:+.3f}")
    ax.figure.axes[0].set_ylabel("density $p$")


course.slider(
    draw,
    "Δt",
    steps,
    start=1.6e-3,
    number="7b.3",
    caption="The density of the distance between two particles under each tamed "
    "scheme, over the Gibbs density in grey. The titles give the error of the "
    "effective diameter.",
    alt="Three curves that rise from 0 to 1 at the core. The first lies to the right "
    "of the grey one. The other two have a peak, but take up nearly the same room.",
)

# %% [markdown]
# At long steps all three have the wrong shape. But tamed Euler also makes the particles *larger*, while the midpoint
# move keeps their size almost exactly. We can see why at small steps, where the cap hardly acts.
#
# To first order, a scheme with no rule samples a slightly wrong potential, $V + \Delta t\, V_1$. That changes $p$ by
# $-\Delta t\, V_1 e^{-V}$, and so the diameter by $\Delta t \int V_1\, e^{-V} dr$.
# (For our pair, $V$ is $v$, and the step is $2\Delta t$.) Exercise 4 of chapter 7 found Euler's $V_1$.
# For the midpoint move, equation (5) of that chapter gave the false drift $b$, and $b = -V_1'$:
#
# $$
# \text{Euler:} \quad V_1 = \tfrac12 f' - \tfrac14 f^2 , \qquad\qquad \text{midpoint:} \quad V_1 = \tfrac14 f^2 - \tfrac14 f' .
# $$
#
# Now integrate by parts. The product $f e^{-V}$ is zero deep in the core and zero far from it, so
# $\int f' e^{-V} dr = \int f^2 e^{-V} dr$. For Euler's move this leaves $\frac14 \int f^2 e^{-V} dr$, which is
# positive. For the midpoint move **the two terms cancel.** Its error of first order changes the shape of $p$ at the
# wall, but not the place of the wall. At long steps the cap matters too, and $k = 1.2$ is chosen to keep the wall
# nearly in its place (exercise 2).
#
# If $D$ depends mainly on the size of the particles, the midpoint move should have a small bias in a fluid, whatever
# its order. Let us see.
#
# ## The race
#
# Which scheme gives a small bias at the least cost? We compare them on the ion and on the WCA fluid. As in chapter 7,
# the cost is the number of evaluations of the potential for a unit of physical time. The runs took a quarter of an
# hour, so they are [stored](data/README.md).
#
# They read Einstein's slope in early windows, where it has little noise: from 0.6 to 1.25 for the ion, and from 0.15 to
# 0.3 for the WCA fluid. The slope there may still be a little above $D$, so we compare each run with the limit of that
# same slope as $\Delta t \to 0$. For the ion we extrapolate the long runs of chapter 6. For the WCA fluid we fit a
# straight line to the smallest steps of tamed Euler.

# %%
race = pd.read_csv(course.DATA / "race.csv").dropna()
fine = race.query("system == 'wca' and scheme == 'tamed' and dt < 1e-3")
line, covariance = np.polyfit(fine["dt"], fine.D, 1, w=1 / fine.stderr, cov="unscaled")
at_zero = {
    "ion": ion.extrapolate("einstein", window=(0.6, 1.25)),
    "wca": md.Estimate(line[1], np.sqrt(covariance[1, 1])),
}
limits = {system: limit.value for system, limit in at_zero.items()}
print(f"the limits are {at_zero['ion']} for the ion, and {at_zero['wca']} for WCA")


# %%
def cost(row):
    if row.scheme == "rescaled":  # MALA, on the slower clock
        return 1 / ((1 - row.rejected) * row.dt)
    scheme = schemes.find(row.scheme)
    return scheme.evaluations / (scheme.duration * row.dt)


race["cost"] = [cost(row) for row in race.itertuples()]
race["bias"] = race.D / race.system.map(limits) - 1


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw_race(names, lowest):
    for ax, system in zip(plots.panels(2), limits, strict=True):
        for name in names:
            rows = race[(race.system == system) & (race.scheme == name)]
            bars = 100 * rows.stderr / limits[system]
            style = {"color": colours[name], "marker": "o", "lw": 1, "label": name}
            ax.errorbar(rows.cost, 100 * rows.bias, bars, **style)
        ax.axhline(0, color="k", ls="--", lw=0.8)
        ax.set(xscale="log", xlim=(200, 1.2e5), ylim=(lowest, -lowest / 10))
        ax.set(xlabel="evaluations for a unit of time", ylabel="bias of $D$, in %")
        ax.set_title({"ion": "solvated ion", "wca": "WCA fluid"}[system])
    plots.legend(ax.figure.axes[0], loc="lower right")


draw_race(["mala", "hmc", "hmc-barker", "rescaled"], lowest=-36)
course.caption(
    "7b.4",
    "The schemes that reject. Nearer to zero and further left is better. MALA's "
    "longest steps lie below the frame. The rescaled curve turns back where rejections "
    "grow faster than the step.",
    alt="Bias against cost. Three curves climb slowly towards zero, MALA's first. The "
    "rescaled points are all near zero.",
)

# %% [markdown]
# The better schemes of chapter 7 are *behind* plain MALA here. At a given step `hmc` rejects as many moves as MALA, or
# more, and its step costs twice as much. The curve of `hmc-barker` is steep, and by its order it should win in the end,
# but it does not at any cost that we tried. Rescaling does far better than either. Now for the tamed schemes, on the
# same axis of cost.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
draw_race(tamed, lowest=-10)
course.caption(
    "7b.5",
    "The tamed schemes. Note the finer scale of the bias. Bars are one standard error. "
    "The error of the limit is not in them, and moves all points of a panel alike.",
    alt="Bias against cost. The midpoint scheme stays near zero at the lowest costs. "
    "Heun's is close to it, and tamed Euler falls away.",
)

# %% [markdown]
# The table gives the cost of each scheme's cheapest run that has a bias under 4%. Our steps lie up to a factor of two
# apart, so it is no more precise than that. Untamed Euler is missing: it blew up in both fluids at
# $\Delta t = 4 \times 10^{-4}$, and we tried no shorter step.

# %%
good = race[abs(race.bias) < 0.04]
prices = good.pivot_table("cost", "scheme", "system", "min").sort_values("ion")
prices.round(-1).astype(int)

# %% [markdown]
# `tamed-midpoint` wins both races. It is over twenty times cheaper than MALA for the ion, and over a hundred times for
# the larger fluid. Its entries are simply those of the longest step that we ran, where its bias is still about 1%.
#
# Is the size of the particles really the reason? Then we should be able to *predict* tamed Euler's bias from Figure
# 7b.3 alone. A diameter that is larger by 1% fills as much space as a density that is larger by 3%. And we have a table
# of this fluid's $D$ against the density, which [chapter 9](09_viscosity.ipynb) will use. We fit a parabola to it, and
# read off the relative change of $D$.

# %%
table = pd.read_csv(course.DATA / "viscosity.csv")
curve = np.polynomial.Polynomial.fit(table.density, table.D, 2)
measured = race.query("system == 'wca' and scheme == 'tamed'").set_index("dt").bias
control = pd.DataFrame({"measured": measured[steps[1:4]]})
swollen = [(1 + swelling(densities["tamed", dt]) / 1.016) ** 3 for dt in control.index]
control["from the diameter"] = curve(0.6 * np.array(swollen)) / curve(0.6) - 1
control.round(3)

# %% [markdown]
# Two particles on a line predict the bias of 256 in a box, to within about a quarter. So the size is indeed the main
# cause.
#
# This also tells us where the midpoint move should fail. Its argument needs a thin wall, with free space in front of
# it. Soft particles that are pressed into each other have no such wall. We try them at equal cost, so Heun's step is
# twice as long. A third run, of Heun's scheme at twice the cost, takes the place of the true value.

# %%
soft = md.Fluid("20*(1 - r)**2", n=64, density=1.5, cutoff=1)
options = {"time": course.scaled(100, budget, least=5), "replicas": 32, "seed": seed}
trials = [("tamed-midpoint", 2e-3), ("tamed-heun", 4e-3), ("tamed-heun", 2e-3)]
packed = []
for name, dt in trials:
    trial = md.simulate(soft, dt, scheme=name, **options)
    packed.append(trial.einstein(window=(0.1, 0.2)))
    print(f"{name} at Δt = {dt}: {packed[-1]}")

# %% [markdown]
# Here the midpoint move is too low by about 2%, and Heun's scheme is much nearer.
#
# ## What to take away
#
# - One decision for $N$ particles makes each wait for all the others. Rescaling time removes that bias, but the step
#   must still shrink as $N$ grows.
# - A cap on each pair's force prevents blow-ups with no rejections. The Gibbs measure is then no longer exact.
# - At the steps that we can afford, it matters more *what* a scheme gets wrong than what its order is.
#
# | your problem | scheme | why |
# |---|---|---|
# | one particle, or a few | `hmc-barker` | order 2, exact Gibbs measure, and its rejections tell you when the step is too long |
# | a fluid of hard cores | `tamed-midpoint` | one force for each step, and the particles keep their size |
# | a soft or packed fluid | `tamed-heun` | order 2 with no rejections |
# | a fluid whose Gibbs measure must be exact | `mala`, with Einstein's $D$ divided by $1 - p_{\rm rej}$ | exact static averages, and little bias in $D$ |
#
# This rests on a few systems, and on no theorem. Whichever scheme you take, run at more than one step, since that is
# how a bias shows itself. `md.self_diffusion` chooses both the scheme and the steps for you, and is the subject of
# [the next chapter](08_your_own_system.ipynb).

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
claims = course.Claims(budget)
claims.check(
    "on the ion, with 44% rejected, rescaling shrinks a bias of 45% to less than 2%",
    round(rejected[-1], 2) == 0.44,
    0.44 < 1 - plain[-1].value / D_ion < 0.46,
    0.01 < 1 - rescaled[-1].value / D_ion < 0.02,
)
claims.sampled(
    "the rejection rate grows as the root of N", abs(rates[4] / rates[2] - 4) < 0.5
)
smooth = md.Scheme("mala-barker", euler, back=euler_back, rule="barker")
alone, by_coin = (
    exact.self_diffusion(md.cosine(), dt=5e-3, scheme=name) for name in ("mala", smooth)
)
claims.sampled(
    "one particle has MALA's D, and many, once rescaled, have that of Barker's rule",
    course.agree(together[0], alone, within=0.03),
    course.agree(cured[-1], by_coin, within=0.045),
    together[-1].value < 0.4,
)
claims.check("our tamed step is the package's", difference < 1e-10)
stored = race.query("system == 'wca' and scheme == 'tamed-midpoint'").iloc[-1]
claims.sampled(
    "a fresh run agrees with the stored one",
    course.agree(fresh, md.Estimate(stored.D, stored.stderr), within=0.012),
)
first_order = 2 * steps[0] * np.trapezoid(capped_slope(r, 1e-9, 1) ** 2 * gibbs, r) / 4
claims.check(
    "Euler's move swells the particles as predicted, and the midpoint move does not",
    abs(r[0] + np.trapezoid(1 - gibbs[:middle], r[:middle]) - 1.016) < 0.001,
    abs(swelling(densities["tamed", steps[0]]) / first_order - 1) < 0.15,
    [abs(swelling(densities["tamed-midpoint", dt])) < 0.0015 for dt in steps],
)
every = pd.read_csv(course.DATA / "race.csv")
claims.check("Euler blew up twice", list(every[every.D.isna()].scheme) == ["euler"] * 2)
saving = prices.loc["mala"] / prices
claims.check(
    "the midpoint move wins, rescaling beats MALA, and the two kinds of hmc do not",
    prices.idxmin() == "tamed-midpoint",
    saving.loc["tamed-midpoint"] > [20, 100],
    saving.loc["rescaled"] > 3,
    saving.loc[["hmc", "hmc-barker"]] <= 1,
    abs(race[race.scheme == "tamed-midpoint"].bias) < 0.016,
)
claims.check(
    "the diameter predicts tamed Euler's bias",
    abs(control["from the diameter"] / control["measured"] - 1) < 0.27,
)
by_midpoint, by_heun, by_short_steps = (estimate.value for estimate in packed)
claims.sampled(
    "among packed soft particles the midpoint move is too low, and Heun's is better",
    0.012 < 1 - by_midpoint / by_short_steps < 0.027,
    abs(by_heun - by_short_steps) < by_short_steps - by_midpoint,
)
rate_of = race.query("dt == 1e-4").pivot(index="system", columns="scheme").rejected
claims.check("hmc rejects no less than MALA", rate_of["hmc"] >= rate_of["mala"])


# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). A larger box.** With many particles, $\alpha$ is nearly Gaussian, with a variance $\sigma^2$
# in proportion to $N \Delta t^3$. Take as given that MALA's rejection rate is then $\operatorname{erf}(\sigma/\sqrt8)$.
# Write `predict(rate, more, longer)`, the new rate when $N$ is multiplied by `more` and $\Delta t$ by `longer`. The
# module `scipy.special` has `erf`, and its inverse `erfinv`.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def predict(rate, more, longer):
    """The rejection rate with `more` times the particles and `longer` times dt."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(predict):
    assert np.isclose(predict(0.2, 8, 0.5), 0.2), "These two changes should cancel."
    assert np.isclose(predict(1e-4, 1, 4), 8e-4), "A small rate follows Lemma 1."
    assert np.isclose(predict(0.3, 16, 1), 0.8768, atol=1e-4), "A rate cannot pass 1."
    larger = predict(0.12, 4000 / 256, 1)
    course.passed(f"A rate of 12% with 256 particles becomes {larger:.0%} with 4000.")

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# The present rate tells us that $\sigma/\sqrt8 = \operatorname{erf}^{-1}(p_{\rm rej})$. The variance is multiplied by
# `more` times `longer` cubed, and $\sigma$ by the root of that. So the rate stays the same if the step shrinks as
# $N^{-1/3}$. For a small rate the error function is linear, and we get back the power 3/2 of Lemma 1.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     from scipy.special import erf, erfinv
#
#     return erf(erfinv(rate) * np.sqrt(more * longer**3))
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). Tune the cap.** A cap that is too low lets particles sink into each other, and one that is too
# high throws them apart. Write `best_cap(dt)`, the $k$ between 0.8 and 2 at which the midpoint move has exactly the
# right effective diameter. Use `density` and `swelling`. `scipy.optimize.brentq(function, low, high)` finds a zero of a
# function.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def best_cap(dt):
    """The k at which the tamed midpoint move does not change the diameter."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
with course.checking(best_cap):
    caps = {dt: best_cap(dt) for dt in (1.6e-3, 5e-3)}
    for size, k in caps.items():
        assert abs(swelling(density(midpoint, k, size))) < 2e-4, (
            "Find the zero of the swelling, for the midpoint move and the given dt."
        )
    course.passed(f"At dt = 0.005 it is {caps[5e-3]:.2f}, near the package's 1.2.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     from scipy.optimize import brentq
#
#     return brentq(lambda k: swelling(density(midpoint, k, dt)), 0.8, 2, xtol=1e-3)
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). Why each pair?** It would be simpler to cap the total force on each particle. Show that the
# centre of mass of a fluid with only pair forces moves as a free particle under our taming, at any step. What goes
# wrong with the simpler cap?

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "3-answer", "locked": false, "points": 2, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A capped pair force still acts equally and oppositely on its two particles. So the forces add up to zero, at whichever
# positions we take them. The centre of mass then moves by $s$ times the mean of the $N$ noises, just as it does in the
# true dynamics.
#
# With the simpler cap, think of one particle that is pushed the same way by two neighbours, each with the force $F$. It
# feels $F$ in place of $2F$, while each neighbour feels its full $-F$. The sum is not zero, so a group of particles can
# push itself along.
#
# </details>

# %% [markdown]
# ## Further reading
#
# [Roberts and Rosenthal (1998)](references.ipynb#roberts1998) derive the law $N^{-1/3}$ for MALA's step.
# [Hutzenthaler, Jentzen and Kloeden (2012)](references.ipynb#hutzenthaler2012) introduced taming, with a smooth cap on
# the whole drift. The midpoint move with no rule is due to
# [Leimkuhler and Matthews (2013)](references.ipynb#leimkuhler2013), and the effective diameter to
# [Barker and Henderson (1967)](references.ipynb#barker1967).

# %% tags=["checks"]
claims.close()
