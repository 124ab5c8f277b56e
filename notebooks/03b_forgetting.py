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
# # 3b. Forgetting
#
# Each step of MALA makes a small error, and $D$ is a limit of infinitely many steps. **Why do the errors not add up
# without bound?** Because the chain forgets. An error made long ago has no more effect than the starting point has.
#
# There is a catch. We are going to let $\Delta t \to 0$, so we deal with a whole family of chains, and each forgets in
# its own way. We need one rate of forgetting that holds for them all. That is the paper's Lemma 2. After this chapter
# you can prove it by *coupling*, the art of running two chains with the same random numbers. It covers section 5.3 of
# the paper.
#
# From [chapter 3](03_the_operator.ipynb) we need the transition operator $P_{\Delta t}$, which gives the mean of an
# observable one step later, and the fact that a move is rejected with a probability of at most $C\Delta t^{3/2}$.

# %% tags=["parameters"]
budget = 1  # multiplies the number of walkers
seed = 1

# %% tags=["setup"]
import numpy as np
from numpy.linalg import matrix_power
from scipy import linalg

import malasd as md
from malasd import course, exact, plots, schemes, textbook

course.begin(budget)
rng, system = np.random.default_rng(seed), md.cosine()
mala, euler = course.SCHEME_COLOURS["mala"], course.SCHEME_COLOURS["euler"]
points = 300
q = np.arange(points) / points
energy = np.cos(2 * np.pi * q)  # V
slope = -2 * np.pi * np.sin(2 * np.pi * q)  # V'
mu = np.exp(-energy) / np.exp(-energy).sum()  # `mu @` is the mean under μ

# %% [markdown]
# ## Lemma 2
#
# We measure a function by its largest absolute value, $\|\psi\|_\infty = \max_q |\psi(q)|$.
#
# > **Lemma 2.** Let $V$ be smooth and periodic. There are constants $C$, $\lambda > 0$ and $K$ such that, for all small
# > enough $\Delta t$, all $n$ and all bounded $\psi$ of mean zero,
# >
# > $$\|P_{\Delta t}^n\,\psi\|_\infty \le C\, e^{-\lambda n \Delta t}\, \|\psi\|_\infty . \qquad (1)$$
# >
# > Consequently the equation $\frac{\mathrm{Id} - P_{\Delta t}}{\Delta t}\,\Phi = \psi$ has exactly one bounded
# > solution of mean zero, and
# >
# > $$\Phi = \Delta t \sum_{n=0}^\infty P_{\Delta t}^n\,\psi , \qquad \|\Phi\|_\infty \le K\,\|\psi\|_\infty . \qquad (2)$$
#
# A chain that forgets its start at an exponential rate, as in (1), is said to have **geometric ergodicity**. Two
# details matter here. The first is that the rate is counted in *physical time* $n\Delta t$, and that the constants do
# not depend on $\Delta t$: the ergodicity is *uniform in the time step*.
#
# The second is that $\psi$ need only be bounded, not smooth. We shall apply the lemma to the remainders of Taylor
# expansions, of which we know the size and nothing else. One might hope to get it from the spectral gap of
# $\mathcal{L}$, since by Lemma 1 $P_{\Delta t}$ is close to $\mathrm{Id} + \Delta t\,\mathcal{L}$. But that is true
# only on smooth functions, and the powers of $\mathrm{Id} + \Delta t\,\mathcal{L}$ can diverge (exercise 4 of
# chapter 1). We need another idea.
#
# ## Overlap
#
# Take two probability densities $p$ and $r$ (on a grid, read sums for integrals). Their **overlap** is the area under
# both, $\int \min(p, r)$. It is 1 if they are equal, and 0 if they live in different places. The rest, one minus the
# overlap, is their **total variation distance**:
#
# $$
# d(p, r) = 1 - \int \min(p, r) = \tfrac12 \int |p - r| .
# $$
#
# The paper's norm is twice this. From the second form, $d$ obeys the triangle inequality. We need one more fact, the
# **coupling inequality**. If two random variables $X$ and $Y$ have these densities, then whatever their dependence,
#
# $$
# d(p, r) \le \mathbb{P}(X \ne Y) . \qquad (3)
# $$
#
# The reason is that both landing at $x$ is no likelier than either of them doing so, and so has a density of at most
# $\min(p, r)$. Hence $\mathbb{P}(X = Y)$ is at most the overlap. Any way of building $X$ and $Y$ together is called a
# **coupling**. To show that two laws are close, it is enough to find a coupling in which the variables are usually
# equal. (A MALA walker may never have moved, so its law has a point mass besides a density. Everything here holds for
# such laws too.)
#
# Fix a time $t_0$, and look at the chain only once in each such period, which is $m = t_0/\Delta t$ steps. For
# simplicity, let that be a whole number. The paper takes $t_0 = 1$. Any value will do, and for our pictures 0.05 is
# better. Here are the laws after one period, from the two sides of the well. They are rows of the matrix
# $P_{\Delta t}^m$.

# %%
t0 = 0.05


def period(dt):
    """MALA's transition matrix for the time t0."""
    P = textbook.transition_matrix(textbook.cosine, dt, points)
    return matrix_power(P, round(t0 / dt))


def worst_overlap(matrix):
    """The least overlap of the laws from any two starts."""
    return min(np.minimum(row, matrix).sum(axis=1).min() for row in matrix)


true = linalg.expm(t0 * textbook.generator_matrix(energy))
steps = t0 / np.array([800, 400, 200, 100, 50, 20, 10, 5, 2, 1])
periods = [period(dt) for dt in steps]
overlaps = [worst_overlap(matrix) for matrix in periods]


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw_overlap(ax, matrix, starts, title, colour=mala):
    one, other = points * matrix[[round(start * points) for start in starts]]
    ax.plot(q, one, color=colour, label=f"from q = {starts[0]}")
    ax.plot(q, other, "--", color=colour, label=f"from q = {starts[1]}")
    shared = np.minimum(one, other)
    ax.fill_between(q, shared, color=course.LIGHT, label=f"overlap {shared.mean():.2f}")
    course.label(ax, "position $q$", "density", title=title, ylim=(0, 1.6 * one.max()))


def overlap_after(time):
    left, right = plots.panels(2)
    P = textbook.transition_matrix(textbook.cosine, 0.001, points)
    matrix = matrix_power(P, round(time / 0.001))
    draw_overlap(left, matrix, (0.2, 0.8), f"Δt = 0.001, t₀ = {time}")
    right.semilogx(steps, overlaps, "o", color=mala, label="MALA")
    right.axhline(worst_overlap(true), color="k", lw=1, label="true dynamics")
    name = "least overlap of any two starts"
    course.label(right, plots.DT, name, ylim=(0, 1), title="t₀ = 0.05")


course.slider(
    overlap_after,
    "period",
    [0.005, 0.01, 0.02, 0.05, 0.1],
    start=0.05,
    number="3b.1",
    caption="Left: MALA's laws after one period, from the two sides of the well. "
    "Right: the overlap for the worst pair of starts, against the time step.",
    alt="Two bell curves that share most of their area. Beside them, points that lie "
    "on a level line at small steps and drop below it at large ones.",
)

# %% [markdown]
# The right panel is the heart of the matter. As $\Delta t \to 0$ the overlap does not fade away, but tends to that of
# the true dynamics. The proof shows first that this is enough, and then why it is so.
#
# ## The proof
#
# **Step 1. Overlap gives forgetting.** Suppose that the laws $p$ and $r$ after one period, from any two starts, overlap
# by at least $\omega > 0$. We measure how much a function still depends on the start by its *oscillation*,
# $\operatorname{osc}\psi = \max\psi - \min\psi$. Compare the mean of $\psi$ from the two starts. The part
# $s = \min(p, r)$ that the two laws share contributes equally to both, and cancels:
#
# $$
# \int \psi\,p - \int \psi\,r = \int \psi\,(p - s) - \int \psi\,(r - s) \le (\max\psi - \min\psi)\left(1 - \int s\right) ,
# $$
#
# because $p - s$ and $r - s$ are nowhere negative, and each has the mass $1 - \int s$. Therefore
#
# $$
# \operatorname{osc}\,(P_{\Delta t}^m\,\psi) \le (1 - \omega)\,\operatorname{osc}\psi . \qquad (4)
# $$
#
# After $k$ periods the factor is $(1 - \omega)^k$. Steps left over at the end only average, and cannot raise the
# oscillation.
#
# Now let $\psi$ have mean zero. So has $P_{\Delta t}^n\psi$, because MALA leaves $\mu$ invariant. A function of mean
# zero takes both signs, so its largest absolute value is at most its oscillation. Since $n$ steps contain at least
# $n\Delta t/t_0 - 1$ whole periods,
#
# $$
# \|P_{\Delta t}^n\psi\|_\infty \le \operatorname{osc}\,(P_{\Delta t}^n\psi) \le (1 - \omega)^{n\Delta t/t_0 - 1} \cdot 2\,\|\psi\|_\infty .
# $$
#
# This is (1), with $e^{-\lambda t_0} = 1 - \omega$ and $C = 2/(1 - \omega)$.
#
# The argument is Doeblin's. The paper quotes it as **Harris's theorem**, which is its extension to unbounded spaces. It
# remains to find one $\omega$ that serves for all small $\Delta t$. We go from the true dynamics to Euler's scheme, and
# from there to MALA.
#
# **Step 2. The true dynamics overlaps.** In any time $t_0$ the noise can carry the particle anywhere, and on a torus
# there is only so much room. So its density after a time $t_0$ has a positive minimum, over all starts and ends. A
# floor of this kind, which lies under the laws from all starts at once, is called a **minorization condition**. Any two
# of those laws then overlap by at least the area $\omega_0 > 0$ under the floor.
#
# **Step 3. Euler is close to the true dynamics.** After one period, and from the same start, their laws are at a
# distance of at most $C_1\sqrt{\Delta t}$.
#
# > **On trust.** The paper takes steps 2 and 3 from [Bou-Rabee and Hairer (2013)](references.ipynb#bourabee2013), and
# > so do we. For step 2, the black line in Figure 3b.1 is the least overlap itself, measured. Step 3 is tested below.
# > Neither involves a rejection.
#
# **Step 4. MALA is close to Euler.** Here is the coupling. Start both at the same point, and give them the same noise
# $G^n$. Then MALA's proposal is Euler's step, so the two are *exactly equal* until the first rejection. The animation
# shows 24 such pairs.


# %%
def couple(dt, steps, count):
    """Euler's and MALA's paths [step, walker] from q = 0.3, with the same noise."""
    start = np.full((count, 1, 1), 0.3)
    a, b = [start], [start]
    for _ in range(steps):
        g, u = rng.standard_normal((count, 1, 1)), rng.random(count)
        a.append(schemes.step(system, a[-1], g, u, dt, "euler"))
        b.append(schemes.step(system, b[-1], g, u, dt, "mala"))
    return np.array(a)[:, :, 0, 0], np.array(b)[:, :, 0, 0]


a, b = couple(dt=0.005, steps=30, count=24)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the animation
left, right = plots.panels(2)
rows, t, apart = np.arange(1, 25), 0.005 * np.arange(31), a != b
(rings,) = left.plot([], [], "o", color=euler, mfc="none", ms=8, label="Euler")
(dots,) = left.plot([], [], "o", color=mala, ms=4, label="MALA")
bars = left.barh(rows, 4, 1, left=-2, color="0.9", label="parted")
course.label(left, "unwrapped position", "pair", xlim=(-1, 2), ylim=(0, 29))
left.legend(ncols=3, loc="upper center")
shown = apart.sum(axis=0).clip(max=16).argmax()  # a pair that parts in good time
(thick,) = right.plot([], [], color=euler, lw=4, label="Euler")
(thin,) = right.plot([], [], color=mala, label="MALA")
both = [a[:, shown], b[:, shown]]
right.set(xlim=(0, t[-1]), ylim=(np.min(both) - 0.1, np.max(both) + 0.3))
course.label(right, "time $t$", "unwrapped position", title=f"pair {shown + 1}")
right.legend(ncols=2, loc="upper center")


def draw(n):
    rings.set_data(a[n], rows)
    dots.set_data(b[n], rows)
    for bar, parted in zip(bars, apart[n], strict=True):
        bar.set_visible(parted)
    thick.set_data(t[: n + 1], a[: n + 1, shown])
    thin.set_data(t[: n + 1], b[: n + 1, shown])
    left.set_title(f"{apart[n].sum()} of 24 pairs have parted")


course.animate(
    left.figure,
    draw,
    range(0, 31, 2),
    fps=2,
    number="3b.2",
    caption=r"Coupled pairs of Euler and MALA walkers, at $\Delta t = 0.005$. Left: "
    "all 24 pairs, shaded once they have parted. Right: the two paths of one "
    "pair.",
    alt="Dots move inside rings until, one pair after another, a dot leaves its "
    "ring. Two paths coincide and then separate.",
)

# %% [markdown]
# Each dot sits in its ring until one of its moves is rejected. The probability of that is at most $C\Delta t^{3/2}$ in
# each step, with the constant of Lemma 1, and one period has $t_0/\Delta t$ steps. Adding these up, and using (3),
#
# $$
# d(\text{MALA}, \text{Euler}) \le \mathbb{P}(\text{some rejection}) \le \frac{t_0}{\Delta t}\;C\Delta t^{3/2} = C_2\sqrt{\Delta t} . \qquad (5)
# $$
#
# This is where the exponent 3/2 matters. Had the rejection rate been of order $\Delta t$, the bound would not shrink at
# all.
#
# **Step 5. Join the three.** Take two starts. From each, MALA's law is within $(C_1 + C_2)\sqrt{\Delta t}$ of the true
# one, and the two true laws are within $1 - \omega_0$ of each other. By the triangle inequality, MALA's two laws overlap
# by at least
#
# $$
# \omega_0 - 2\,(C_1 + C_2)\sqrt{\Delta t} .
# $$
#
# For all small enough $\Delta t$ this exceeds $\omega = \omega_0/2$. With step 1, that proves (1).
#
# We test steps 3 and 4 from the start $q = 0.3$. The distances come from matrices, and the probability of parting from
# coupled walkers.


# %%
def euler_period(dt):
    """Euler's transition matrix for the time t0."""
    centre = (q - dt * slope)[:, None]  # of the normal law, from each start
    P = np.zeros((points, points))
    for turns in (-1, 0, 1):  # a jump may pass the end of the circle
        P += np.exp(-((q + turns - centre) ** 2) / (4 * dt))
    return matrix_power(P / P.sum(axis=1, keepdims=True), round(t0 / dt))


start, small = round(0.3 * points), steps[:7]
count = course.scaled(6000, budget, least=600)
to_true, to_euler, direct, parted = [], [], [], []
for dt, matrix in zip(small, periods, strict=False):
    law = euler_period(dt)[start]
    to_true.append(abs(law - true[start]).sum() / 2)  # step 3
    to_euler.append(abs(law - matrix[start]).sum() / 2)  # step 4
    direct.append(abs(matrix[start] - true[start]).sum() / 2)  # what step 5 needs
    a, b = couple(dt, round(t0 / dt), count)
    parted.append(md.Estimate(*textbook.mean_and_error(a[-1] != b[-1])))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
chances = [estimate.value for estimate in parted]
plots.points(ax, small, parted, color=course.DARK, label="probability of parting")
ax.plot(small, 44 * t0 * small**0.5, "k--", lw=0.8, label=r"$44\,t_0\sqrt{\Delta t}$")
ax.loglog(
    small, to_euler, "s", color=course.GREY, ms=8, mfc="none", label="MALA to Euler"
)
ax.loglog(small, to_true, "^", color=euler, label="Euler to the truth")
ax.loglog(small, direct, "v", color=mala, label="MALA to the truth")
course.label(ax, plots.DT, "probability or distance", ylim=(3e-6, 0.3))
ax.legend(loc="lower right")
course.caption(
    "3b.3",
    "The probability that a coupled pair parts within one period, and the total "
    "variation distances between the three laws after it. The squares and the pink "
    "triangles nearly coincide, for a reason given below.",
    alt="On logarithmic axes, one row of points follows a dashed line of slope one "
    "half. Three steeper rows lie below it, of which the upper two coincide.",
)

# %% [markdown]
# The probability of parting follows the square root, close to the number of rejections that chapter 3 predicts for a
# walker in equilibrium. The distances lie far below it, and fall faster, about like $\Delta t$. So the bounds are
# generous: two walkers that have parted still have much the same law. The proof does not mind. It needs only that the
# distances go to zero.
#
# Why are two of the distances almost equal? By the time $t_0$ all three laws are well on their way to equilibrium.
# MALA and the true dynamics are heading for the same Gibbs measure, and Euler's scheme for another, so Euler is about
# equally far from both. The detour through Euler is convenient for a proof, but it is a detour: from this start, MALA
# itself is less than half as far from the truth.
#
# **Step 6. Sum the series.** By (1) the series in (2) converges, and is at most
#
# $$
# C\,\Delta t \sum_{n=0}^\infty e^{-\lambda n\Delta t}\,\|\psi\|_\infty = \frac{C\,\Delta t}{1 - e^{-\lambda\Delta t}}\,\|\psi\|_\infty .
# $$
#
# As $\Delta t \to 0$ the fraction tends to $C/\lambda$, so it stays below some $K$. The series solves the equation,
# because it telescopes:
#
# $$
# \frac{\mathrm{Id} - P_{\Delta t}}{\Delta t}\,\Phi = \sum_{n=0}^\infty \bigl(P_{\Delta t}^n\psi - P_{\Delta t}^{n+1}\psi\bigr) = \psi .
# $$
#
# The difference of two solutions would be unchanged by $P_{\Delta t}$, and by (1) it must then be zero.
#
# Compare (2) with chapter 1, where we found $-\mathcal{L}^{-1} = \int_0^\infty e^{t\mathcal{L}}\,dt$. This is
# the same Poisson equation, in discrete time. Part (2) of the lemma, a *resolvent estimate*, gives its **stability**: a
# small change in its right side makes a small change in its solution, however small the time step.
#
# ## The test
#
# The lemma speaks of every bounded $\psi$, so we should try the worst. For a matrix that is easy. The mean that a row
# takes is largest when $\psi = \pm1$ follows the signs of its entries, and is then the sum of their absolute values.
# Subtracting $\mu$ from each row takes away the mean of $\psi$. That can double its largest value, so our numbers may
# exceed the best constants of the lemma, by at most a factor of 2.


# %%
def worst(matrix):
    """The largest value that the matrix can make from a function between -1 and 1."""
    return abs(matrix).sum(axis=1).max()


# Part (1): the worst decay, and the bound that step 1 makes from the overlap.
times, decays, rates = 0.02 * np.arange(11), {}, {}
for dt in (2e-4, 2e-3, 2e-2):
    P = textbook.transition_matrix(textbook.cosine, dt, points)
    decays[dt] = [worst(matrix_power(P, round(t / dt)) - mu) for t in times]
    rates[dt] = np.log(decays[dt][5] / decays[dt][10]) / 0.1  # from t = 0.1 to 0.2
    theirs = exact.transition_gap(system, dt=dt)
    print(f"Δt = {dt:<6g} rate of decay {rates[dt]:.1f}; the package has {theirs:.1f}")
omega = min(overlaps[:9])  # that of all our steps up to 0.025
bound = 2 / (1 - omega) * (1 - omega) ** (times / t0)

# Part (2): the largest solution of the Poisson equation.
sizes, norms = [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2], []
centred = np.eye(points) - mu  # takes the mean away
for dt in sizes:
    P = textbook.transition_matrix(textbook.cosine, dt, points)
    inverse = textbook.solve_poisson((np.eye(points) - P) / dt, mu, centred)
    norms.append(worst(inverse))
limit = worst(textbook.solve_poisson(-textbook.generator_matrix(energy), mu, centred))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
for dt, marker, shade in zip(decays, "o^s", course.shades(mala, 3), strict=True):
    style = {"color": shade, "ms": 8 if marker == "o" else 4, "lw": 0.5}
    left.semilogy(times, decays[dt], marker=marker, label=f"Δt = {dt:g}", **style)
left.plot(times, bound, "k", lw=1, label="the bound of step 1")
left.locator_params("x", nbins=4)
course.label(left, r"physical time $n\Delta t$", r"worst $\|P^n\psi\|_\infty$")
right.loglog(sizes, norms, "o", color=mala, label="MALA")
right.axhline(limit, color="k", lw=1, label="true dynamics")
course.label(right, plots.DT, r"worst $\|\Phi\|_\infty$")
course.caption(
    "3b.4",
    "The two parts of Lemma 2. Left: the decay of the worst bounded function, at "
    "three time steps. Right: the largest solution of the discrete Poisson equation, "
    "for a right side between $-1$ and 1.",
    alt="On the left, three falling straight lines on a logarithmic scale, two of "
    "them nearly the same, all below a bound. On the right, points that are "
    "level at small steps and rise at large ones.",
)

# %% [markdown]
# On the left, the two finer chains differ tenfold in their number of steps, and decay almost as one, near the rate 46
# that is the spectral gap of $\mathcal{L}$. The step 0.02 is as long as the relaxation time itself, and forgets more
# slowly. All three stay below the bound that step 1 gives from the measured overlap.
#
# On the right is a constant $K$ that serves for each step. It levels off as $\Delta t \to 0$, which is the claim. For
# long steps it grows: the first term $\Delta t\,\psi$ of the series is then large, and rejections make the walker
# stick. That is why the lemma asks for small steps.
#
# ## What the lemma leaves open
#
# **Long steps.** All the labour went into constants that do not depend on $\Delta t$. For one fixed step, of any size,
# forgetting is easy. The density $T(q, \tilde q)\,R(q, \tilde q)$ of accepted moves is continuous and never zero, so on
# a torus it has a positive minimum. That is a minorization condition for a single step, and steps 1 and 6 go through
# with $t_0 = \Delta t$. So *(1) and (2) hold at every $\Delta t$, with constants that may depend on it.*
#
# **Deep wells.** The constants depend on the potential, and the lemma does not say how. With two deep wells in the box,
# walkers that start in different wells hardly overlap until one of them crosses a barrier, and $\lambda$ is tiny. Such
# a system is called **metastable**. The next cell measures both cases.

# %%
one_step = {}
for dt in (0.05, 0.1, 0.2):
    one_step[dt] = worst_overlap(
        textbook.transition_matrix(textbook.cosine, dt, points)
    )
    print(f"Δt = {dt:<4} least overlap after a single step: {one_step[dt]:.2g}")

two_wells = 3 * np.cos(4 * np.pi * q)
trapped = linalg.expm(t0 * textbook.generator_matrix(two_wells))
print(f"two deep wells, least overlap after t₀ = {t0}: {worst_overlap(trapped):.2g}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
course.landscape(left, q, two_wells)
draw_overlap(right, trapped, (0.25, 0.75), "true dynamics, t₀ = 0.05", "k")
course.caption(
    "3b.5",
    r"The metastable potential $3\cos 4\pi q$, and the laws after one period from the "
    "bottom of each well. Compare the overlap with that of Figure 3b.1.",
    alt="A potential with two wells, each holding a shaded peak of density. Beside "
    "it, two narrow peaks that share almost no area.",
)

# %% [markdown]
# **Singular potentials.** For a fluid whose potential is infinite where two atoms touch, the lemma is not proved at
# all: the probability of a rejection has no bound of the form $C\Delta t^{3/2}$ that holds everywhere. The paper's
# study of ions is an experiment beyond its own theorems.
#
# ## What to take away
#
# - If the laws from any two starts overlap after a fixed time, the chain is geometrically ergodic.
# - MALA inherits its overlap from the true dynamics, because it seldom differs from Euler within a fixed time.
# - So MALA's Poisson equation is stable, uniformly in $\Delta t$. With Lemma 1, that is all that
#   [the error theorems](04_the_error_theorems.ipynb) need.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
claims.check(
    "MALA's overlap tends to that of the true dynamics",
    abs(overlaps[0] - worst_overlap(true)) < 0.002,
    omega > 0.5,
)
claims.check("the true dynamics has a minorization", true.min() > 0.01 / points)
chances = np.array(chances)
claims.sampled(
    "pairs part with a probability near 44 t₀ √Δt, far above the distances",
    abs(np.log(chances / (44 * t0 * small**0.5))) < 0.5,
    abs(np.polyfit(np.log(small), np.log(chances), 1)[0] - 0.5) < 0.12,
    np.maximum(to_euler, to_true) < chances / 3,
)
claims.check(
    "the distances fall like Δt",
    [abs(course.order(small, y) - 1) < 0.15 for y in (to_euler, to_true, direct)],
)
claims.check(
    "Euler is equally far from both, and MALA less than half as far from the truth",
    np.isclose(to_euler, to_true, rtol=0.1),
    np.array(direct) < np.array(to_true) / 2,
)
for dt, decay in decays.items():
    claims.check(
        f"at Δt = {dt:g} the decay obeys Doeblin's bound, and has the package's rate",
        decay < bound,
        np.isclose(rates[dt], exact.transition_gap(system, dt=dt), rtol=0.05),
    )
claims.check(
    "small steps forget at the rate of the spectral gap, and long ones more slowly",
    abs(rates[2e-4] - 46) < 0.5,
    abs(rates[2e-3] - 46) < 3,
    rates[2e-2] < 38,
)
claims.check(
    "K levels off for small steps, and grows for long ones",
    np.isclose(norms[0], limit, rtol=0.02),
    norms[-1] > 10 * limit,
)
claims.check("a single step overlaps, however long", min(one_step.values()) > 1e-6)
claims.check("two deep wells hardly overlap", worst_overlap(trapped) < 0.05)

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). The best coupling.** Inequality (3) can be made an equality, by what is called a *maximal
# coupling*. Write `best_coupling(p, r)`, which takes two probability vectors and returns a table of joint
# probabilities. Its rows must sum to `p` and its columns to `r`, and its diagonal must be as large as it can.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def best_coupling(p, r):
    """joint[i, j], the chance that X = i and Y = j, for laws p and r that differ."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(best_coupling):
    p, r = np.array([0.5, 0.3, 0.1, 0.1]), np.array([0.1, 0.2, 0.3, 0.4])
    joint = best_coupling(p, r)
    assert (joint >= 0).all(), "Probabilities cannot be negative."
    assert np.allclose([joint.sum(1), joint.sum(0)], [p, r]), "Rows give p, columns r."
    assert np.isclose(np.trace(joint), 0.5), "All of the overlap fits on the diagonal."
    course.passed()

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # Put the overlap on the diagonal. What is left of p and of r has the same mass,
#     # 1 - overlap, and we pair the two independently: row i then sums to
#     # shared[i] + (p - shared)[i] = p[i], and likewise for the columns. Nothing more
#     # lands on the diagonal, since at each i one of the two remainders is zero.
#     shared = np.minimum(p, r)
#     return np.diag(shared) + np.outer(p - shared, r - shared) / (1 - shared.sum())
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). A weak error for all time.** Chapter 3 bounded the weak error at time $t$ by $Ct\,\Delta t$,
# from the sum over $k$ of
# $P_{\Delta t}^{\,n-1-k}\,(P_{\Delta t} - e^{\Delta t\,\mathcal{L}})\,e^{k\Delta t\,\mathcal{L}}\psi$. Use Lemma 2 to
# remove the factor $t$. You may assume that the derivatives of $e^{t\mathcal{L}}\psi$ stay bounded as $t$ grows.

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "2-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# By Lemma 1, the local error $r_k = (P_{\Delta t} - e^{\Delta t\,\mathcal{L}})\,e^{k\Delta t\,\mathcal{L}}\psi$ is at
# most $C_3\Delta t^2$, for every $k$. It has mean zero, since both MALA and the true dynamics leave $\mu$ invariant. So
# (1) applies to it, and the sum is at most
#
# $$
# \sum_{k=0}^{n-1} C\,e^{-\lambda(n-1-k)\Delta t}\;C_3\Delta t^2 \le \frac{C\,C_3\,\Delta t^2}{1 - e^{-\lambda\Delta t}} \approx \frac{C\,C_3}{\lambda}\,\Delta t .
# $$
#
# Only the errors of the last $1/\lambda$ units of time count. The older ones are forgotten.
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). How sharp is Doeblin?** Write `doeblin_rate(matrix, t0)`, the rate $\lambda$ that step 1
# guarantees from a transition matrix for the time $t_0$. Try it on the matrix $e^{t_0 L}$ of the true dynamics, for
# $t_0$ = 0.01, 0.05 and 0.2, and compare with the spectral gap.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def doeblin_rate(matrix, t0):
    """The rate of forgetting that the least overlap of two rows guarantees."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(doeblin_rate):
    toy = np.array([[5, 5, 5, 5], [12, 4, 2, 2], [1, 8, 7, 4], [2, 1, 5, 12]]) / 20
    assert abs(doeblin_rate(toy, 0.5) - 0.8616) < 1e-3, (
        "Try all pairs of rows, and use (4)."
    )
    generator = textbook.generator_matrix(np.cos(2 * np.pi * np.arange(100) / 100))
    found = [doeblin_rate(linalg.expm(t * generator), t) for t in (0.01, 0.05, 0.2)]
    assert found[0] < found[1] < found[2] < 46, (
        "A guarantee cannot exceed the true rate."
    )
    course.passed(
        "The rates are {:.0f}, {:.0f} and {:.0f}; the gap is 46.".format(*found)
    )

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # By (4) each period shrinks the oscillation by 1 - omega = exp(-rate * t0).
#     # The rate lies below the gap, and comes closer as the period grows.
#     omega = min(np.minimum(row, matrix).sum(axis=1).min() for row in matrix)
#     return -np.log(1 - omega) / t0
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# [Levin and Peres (2017)](references.ipynb#levin2017) teach total variation and coupling for finite chains.
# [Hairer and Mattingly (2011)](references.ipynb#hairer2011) give a short proof of Harris's theorem.
# [Bou-Rabee and Hairer (2013)](references.ipynb#bourabee2013) treat MALA on the whole space, where it may have no
# spectral gap at all.

# %% tags=["checks"]
claims.close()
