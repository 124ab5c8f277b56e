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

course.begin()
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
# Two details matter. The rate is counted in *physical time* $n\Delta t$, and the constants do not depend on $\Delta t$;
# the paper calls this *geometric ergodicity, uniformly in the time step*. And $\psi$ need only be bounded, not smooth.
# We shall apply the lemma to the remainders of Taylor expansions, of which we know the size and nothing else. That is
# why the spectral gap of $\mathcal{L}$ and Lemma 1, which needs smooth functions, do not settle the matter.
#
# ## Overlap
#
# Take two probability densities $p$ and $p'$ (on a grid, read sums for integrals). Their *overlap* is the area under
# both, $\int \min(p, p')$. It is 1 if they are equal, and 0 if they live in different places. The rest, one minus the
# overlap, is their *total variation distance*:
#
# $$
# d(p, p') = 1 - \int \min(p, p') = \tfrac12 \int |p - p'| .
# $$
#
# The paper's norm is twice this. From the second form, $d$ obeys the triangle inequality. We need one more fact. If two
# random variables $X$ and $X'$ have these densities, then whatever their dependence,
#
# $$
# d(p, p') \le \mathbb{P}(X \ne X') . \qquad (3)
# $$
#
# The reason: that both land at $x$ is no likelier than that one of them does, so it has a density of at most
# $\min(p, p')$. Hence $\mathbb{P}(X = X')$ is at most the overlap. Any way of building $X$ and $X'$ together is called
# a *coupling*. To show that two laws are close, it is enough to find a coupling in which the variables are usually
# equal. (A MALA walker may never have moved, so its law has a point mass besides a density. Everything here holds for
# such laws too.)
#
# Fix a time $\tau$, and look at the chain only once in each such period, which is $m = \tau/\Delta t$ steps. For
# simplicity, let that be a whole number. The paper takes $\tau = 1$. Any value will do, and for our pictures 0.05 is
# better. Here are the laws after one period, from the two sides of the well. They are rows of the matrix
# $P_{\Delta t}^m$.

# %%
tau = 0.05


def period(dt):
    """MALA's transition matrix for the time tau."""
    P = textbook.transition_matrix(textbook.cosine, dt, points)
    return matrix_power(P, round(tau / dt))


def worst_overlap(matrix):
    """The least overlap of the laws from any two starts."""
    return min(np.minimum(row, matrix).sum(axis=1).min() for row in matrix)


true = linalg.expm(tau * textbook.generator_matrix(energy))
steps = tau / np.array([800, 400, 200, 100, 50, 20, 10, 5, 2, 1])
periods = [period(dt) for dt in steps]
overlaps = [worst_overlap(matrix) for matrix in periods]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
one, other = points * periods[4][[points // 5, 4 * points // 5]]
left.plot(q, one, color=mala, label="from q = 0.2")
left.plot(q, other, "--", color=mala, label="from q = 0.8")
left.fill_between(q, np.minimum(one, other), color=course.LIGHT, label="overlap")
course.label(left, "position $q$", "density", title="Δt = 0.001", ylim=(0, 3.2))
right.semilogx(steps, overlaps, "o", color=mala, label="MALA")
right.axhline(worst_overlap(true), color="k", lw=1, label="true dynamics")
course.label(right, plots.DT, "least overlap of any two starts", ylim=(0, 1))

# %% [markdown]
# The right panel is the heart of the matter. As $\Delta t \to 0$ the overlap does not fade away, but tends to that of
# the true dynamics. The proof shows first that this is enough, and then why it is so.
#
# ## The proof
#
# **Step 1. Overlap gives forgetting.** Suppose that the laws after one period, from any two starts, overlap by at least
# $\eta > 0$. Write $\operatorname{osc}\psi = \max\psi - \min\psi$, and compare the mean of $\psi$ from two starts. The
# part that the two laws share contributes equally to both, and cancels. What is left of each has a mass of at most
# $1 - \eta$, and on it $\psi$ can differ by at most $\operatorname{osc}\psi$. Therefore
#
# $$
# \operatorname{osc}\,(P_{\Delta t}^m\,\psi) \le (1 - \eta)\,\operatorname{osc}\psi . \qquad (4)
# $$
#
# After $k$ periods the factor is $(1 - \eta)^k$. Steps left over at the end only average, and cannot raise the
# oscillation.
#
# Now let $\psi$ have mean zero. So has $P_{\Delta t}^n\psi$, because MALA leaves $\mu$ invariant. A function of mean
# zero takes both signs, so its largest absolute value is at most its oscillation. Also
# $\operatorname{osc}\psi \le 2\|\psi\|_\infty$. Since $n$ steps hold at least $n\Delta t/\tau - 1$ whole periods, we
# get (1), with
#
# $$
# e^{-\lambda\tau} = 1 - \eta , \qquad C = \frac{2}{1 - \eta} .
# $$
#
# This argument is Doeblin's. The paper quotes it as *Harris's theorem*, which is its extension to unbounded spaces. It
# remains to find one $\eta$ that serves for all small $\Delta t$. We go from the true dynamics to Euler's scheme, and
# from there to MALA.
#
# **Step 2. The true dynamics overlaps.** In any time $\tau$ the noise can carry the particle anywhere, and on a torus
# there is only so much room. So its density after a time $\tau$ has a positive minimum, over all starts and ends. Then
# any two of its laws overlap by at least some $\eta_0 > 0$.
#
# **Step 3. Euler is close to the true dynamics.** After one period, and from the same start, their laws are at a
# distance of at most $C_1\sqrt{\Delta t}$.
#
# > **On trust.** The paper takes steps 2 and 3 from [Bou-Rabee and Hairer (2013)](references.ipynb#bourabee2013), and
# > so do we. For step 2, the black line in the figure above is the measured $\eta_0$. Step 3 is tested below. Neither
# > involves a rejection.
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


course.animate(left.figure, draw, range(31), "Pairs part at a first rejection.", fps=3)

# %% [markdown]
# Each dot sits in its ring until it is refused a move. The chance of that is at most $C\Delta t^{3/2}$ in each step,
# with the constant of Lemma 1, and one period has $\tau/\Delta t$ steps. Adding these chances up, and using (3),
#
# $$
# d(\text{MALA}, \text{Euler}) \le \mathbb{P}(\text{some rejection}) \le \frac{\tau}{\Delta t}\;C\Delta t^{3/2} = C_2\sqrt{\Delta t} . \qquad (5)
# $$
#
# This is where the exponent 3/2 matters. Had the rejection rate been of order $\Delta t$, the bound would not shrink at
# all.
#
# **Step 5. Join the three.** Take two starts. From each, MALA's law is within $(C_1 + C_2)\sqrt{\Delta t}$ of the true
# one, and the two true laws are within $1 - \eta_0$ of each other. By the triangle inequality, MALA's two laws overlap
# by at least
#
# $$
# \eta_0 - 2\,(C_1 + C_2)\sqrt{\Delta t} .
# $$
#
# For all small enough $\Delta t$ this exceeds $\eta = \eta_0/2$. With step 1, that proves (1).
#
# We test steps 3 and 4 from the start $q = 0.3$. The distances come from matrices, and the chance of parting from
# coupled walkers.


# %%
def euler_period(dt):
    """Euler's transition matrix for the time tau."""
    centre = (q - dt * slope)[:, None]  # of the normal law, from each start
    P = np.zeros((points, points))
    for turns in (-1, 0, 1):  # a jump may pass the end of the circle
        P += np.exp(-((q + turns - centre) ** 2) / (4 * dt))
    return matrix_power(P / P.sum(axis=1, keepdims=True), round(tau / dt))


start, small = round(0.3 * points), steps[:7]
to_true, to_euler, parted = [], [], []
for dt, matrix in zip(small, periods, strict=False):
    law = euler_period(dt)[start]
    to_true.append(abs(law - true[start]).sum() / 2)  # step 3
    to_euler.append(abs(law - matrix[start]).sum() / 2)  # step 4
    a, b = couple(dt, round(tau / dt), count=6000 * budget)
    parted.append(md.Estimate(*textbook.mean_and_error(a[-1] != b[-1])))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
chances = [estimate.value for estimate in parted]
plots.points(ax, small, parted, color=course.DARK, label="chance of parting")
ax.plot(small, 44 * tau * small**0.5, "k--", lw=0.8, label=r"$44\,\tau\sqrt{\Delta t}$")
ax.loglog(small, to_euler, "s", color=mala, ms=8, mfc="none", label="MALA to Euler")
ax.loglog(small, to_true, "^", color=euler, label="Euler to the truth")
course.label(ax, plots.DT, "probability or distance", ylim=(1e-4, 0.3))
for name, y in (("parting", chances), ("MALA", to_euler), ("Euler", to_true)):
    print(f"slope for {name}: {np.polyfit(np.log(small), np.log(y), 1)[0]:.2f}")

# %% [markdown]
# The chance of parting follows the square root, close to the number of rejections that chapter 3 predicts for a walker
# in equilibrium. The two distances lie far below it, and fall faster, about like $\Delta t$. So the bounds are
# generous: two walkers that have parted still have much the same law. The proof does not mind. It needs only that the
# distances go to zero.
#
# **Step 6. Sum the series.** By (1) the series in (2) converges, and is at most
#
# $$
# C\,\Delta t \sum_{n=0}^\infty e^{-\lambda n\Delta t}\,\|\psi\|_\infty = \frac{C\,\Delta t}{1 - e^{-\lambda\Delta t}}\,\|\psi\|_\infty .
# $$
#
# As $\Delta t \to 0$ the fraction tends to $C/\lambda$, so it stays below some $K$. Applying
# $\mathrm{Id} - P_{\Delta t}$ to the series makes it telescope to $\Delta t\,\psi$, so it solves the equation. The
# difference of two solutions would be unchanged by $P_{\Delta t}$, and by (1) it must then be zero.
#
# Compare (2) with chapter 1, where $-\mathcal{L}\Phi = \psi$ was solved by $\int_0^\infty e^{t\mathcal{L}}\psi\,dt$. It
# is the same Poisson equation, in discrete time. Part (2) of the lemma says that it is *stable*: a small change in its
# right side makes a small change in its solution, however small the time step.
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
eta = min(overlaps[:9])  # that of all our steps up to 0.025
bound = 2 / (1 - eta) * (1 - eta) ** (times / tau)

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
for (dt, decay), marker in zip(decays.items(), "o^s", strict=True):
    style = {"color": mala, "mfc": "white", "lw": 0.5, "label": f"Δt = {dt:g}"}
    left.semilogy(times, decay, marker=marker, **style)
left.plot(times, bound, "k", lw=1, label="the bound of step 1")
left.locator_params("x", nbins=4)
course.label(left, r"physical time $n\Delta t$", r"worst $\|P^n\psi\|_\infty$")
right.loglog(sizes, norms, "o", color=mala, label="MALA")
right.axhline(limit, color="k", lw=1, label="true dynamics")
course.label(right, plots.DT, r"worst $\|\Phi\|_\infty$")

# %% [markdown]
# On the left, the two finer chains differ tenfold in their number of steps, and decay almost as one, near the rate 46
# that is the spectral gap of $\mathcal{L}$. The step 0.02 is as long as the memory itself, and forgets more slowly. All
# three stay below the bound that step 1 gives from the measured overlap.
#
# On the right is a constant $K$ that serves for each step. It levels off as $\Delta t \to 0$, which is the claim. For
# long steps it grows: the first term $\Delta t\,\psi$ of the series is then large, and rejections make the walker
# stick. That is why the lemma asks for small steps.
#
# The constants depend on the potential, and the lemma does not say how. With two deep wells in the box, $\lambda$ is
# tiny (exercise 3 of chapter 1). And for a fluid whose potential is infinite where two atoms touch, the lemma is not
# proved at all: the chance of a rejection has no bound of the form $C\Delta t^{3/2}$ that holds everywhere. The paper's
# study of ions is an experiment beyond its own theorems.
#
# ## What to take away
#
# - If the laws from any two starts overlap after a fixed time, the chain forgets at an exponential rate.
# - MALA inherits its overlap from the true dynamics, because it seldom differs from Euler within a fixed time.
# - So MALA's Poisson equation is stable, uniformly in $\Delta t$. With Lemma 1, that is all that
#   [the error theorems](04_the_error_theorems.ipynb) need.
#
# ## Exercises
#
# **Exercise 1 (2 marks). The best coupling.** Inequality (3) can be made an equality. Write `best_coupling(p, r)`,
# which takes two probability vectors and returns a table of joint probabilities. Its rows must sum to `p` and its
# columns to `r`, and its diagonal must hold as much as it can.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def best_coupling(p, r):
    """joint[i, j], the chance that X = i and X' = j, for laws p and r that differ."""
    ### BEGIN SOLUTION
    # Put the overlap on the diagonal, and pair what is left independently.
    shared = np.minimum(p, r)
    return np.diag(shared) + np.outer(p - shared, r - shared) / (1 - shared.sum())
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
p, r = np.array([0.5, 0.3, 0.1, 0.1]), np.array([0.1, 0.2, 0.3, 0.4])
joint = best_coupling(p, r)
assert (joint >= 0).all(), "Probabilities cannot be negative."
assert np.allclose([joint.sum(1), joint.sum(0)], [p, r]), "Rows give p, columns r."
assert np.isclose(np.trace(joint), 0.5), "All of the overlap fits on the diagonal."

# %% [markdown]
# **Exercise 2 (3 marks). A weak error for all time.** Chapter 3 bounded the weak error at time $t$ by $Ct\,\Delta t$,
# from the sum of $P_{\Delta t}^{\,n-1-k}(P_{\Delta t} - E)E^k\psi$ over $k$, with $E = e^{\Delta t\,\mathcal{L}}$. Use
# Lemma 2 to remove the factor $t$. You may assume that the derivatives of $E^k\psi$ stay bounded as $k$ grows.

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "2-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# By Lemma 1, $r_k = (P_{\Delta t} - E)\,E^k\psi$ is at most $C'\Delta t^2$, for every $k$. It has mean zero, since both
# $P_{\Delta t}$ and $E$ leave $\mu$ invariant. So (1) applies to it, and the sum is at most
#
# $$
# \sum_{k=0}^{n-1} C\,e^{-\lambda(n-1-k)\Delta t}\;C'\Delta t^2 \le \frac{C\,C'\Delta t^2}{1 - e^{-\lambda\Delta t}} \approx \frac{C\,C'}{\lambda}\,\Delta t .
# $$
#
# Only the errors of the last $1/\lambda$ units of time count. The older ones are forgotten.
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). How sharp is Doeblin?** Write `doeblin_rate(matrix, tau)`, the rate $\lambda$ that step 1
# guarantees from a transition matrix for the time $\tau$. Try it on the matrix $e^{\tau L}$ of the true dynamics, for
# $\tau$ = 0.01, 0.05 and 0.2, and compare with the spectral gap.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def doeblin_rate(matrix, tau):
    """The rate of forgetting that the least overlap of two rows guarantees."""
    ### BEGIN SOLUTION
    # It lies below the gap, and comes closer as the period grows.
    eta = min(np.minimum(row, matrix).sum(axis=1).min() for row in matrix)
    return -np.log(1 - eta) / tau
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
toy = np.array([[0.7, 0.2, 0.1], [0.3, 0.4, 0.3], [0.2, 0.1, 0.7]])
assert abs(doeblin_rate(toy, 0.5) - 1.0217) < 1e-3, "Take the worst pair, and use (4)."

# %% [markdown]
# ## Further reading
#
# [Levin and Peres (2017)](references.ipynb#levin2017) teach total variation and coupling for finite chains.
# [Hairer and Mattingly (2011)](references.ipynb#hairer2011) give a short proof of Harris's theorem.
# [Bou-Rabee and Hairer (2013)](references.ipynb#bourabee2013) treat MALA on the whole space, where it may have no
# spectral gap at all.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
assert abs(overlaps[0] - worst_overlap(true)) < 0.002 and eta > 0.5
assert true.min() > 0.01 / points  # step 2
for dt, chance, near, nearer in zip(small, parted, to_euler, to_true, strict=True):
    assert 0.6 < chance.value / (44 * tau * dt**0.5) < 1.5
    assert max(near, nearer) < chance.value / 3
assert abs(np.polyfit(np.log(small), np.log(chances), 1)[0] - 0.5) < 0.12
assert np.allclose([course.order(small, y) for y in (to_euler, to_true)], 1, atol=0.15)
for dt, decay in decays.items():
    assert (decay < bound).all()
    assert np.isclose(rates[dt], exact.transition_gap(system, dt=dt), rtol=0.05)
assert abs(rates[2e-4] - 46) < 0.5 and abs(rates[2e-3] - 46) < 3 and rates[2e-2] < 38
assert np.isclose(norms[0], limit, rtol=0.02) and norms[-1] > 10 * limit
