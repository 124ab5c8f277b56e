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
# # The operator and its rejections
#
# $D$ is a property of infinitely long paths, and MALA spoils every long path: sooner or later it rejects a move, and
# parts company with the true dynamics for good. How can anything be proved about its $D$?
#
# The answer is to forget paths, and look at means. Two lemmas are enough. One says what a single step does to a mean,
# and the other that errors are forgotten before they can pile up. After this notebook you can state both and say where
# each power of $\Delta t$ comes from. It covers sections 2, 5.2 and 5.3 of the paper.
#
# Nearly everything here is computed by quadrature, with no sampling. We stay on a circle, and write $U = \beta V$.
# Recall that [MALA](02_the_mala_scheme.ipynb) proposes $q' = q - \Delta t\,U'(q) + \sqrt{2\Delta t}\,G$, and accepts it
# with probability $R = \min(1, e^{-\alpha})$.

# %% tags=["parameters"]
budget = 1  # multiplies the length of the simulations
seed = 1

# %%
import numpy as np

import malasd as md
from malasd import course, exact, plots, schemes

course.begin()
system, k, q = md.cosine(), 2 * np.pi, np.linspace(0, 1, 101)
steps = np.geomspace(1e-5, 1e-2, 10)


def psi(q):
    return np.sin(k * q) + np.cos(2 * k * q) / 3


# %% [markdown]
# ## One step
#
# The *transition operator* gives the mean of an observable one step later:
# $P_{\Delta t}\psi(q) = \mathbb{E}[\psi(q^1) \mid q^0 = q]$. For the true dynamics it would be
# $e^{\Delta t \mathcal{L}} = \mathrm{Id} + \Delta t\,\mathcal{L} + \frac12 \Delta t^2 \mathcal{L}^2 + \dots$
#
# > **Lemma 1.** Let $V$ and $\psi$ be smooth and periodic. There is an operator $A$ such that, for small enough
# > $\Delta t$,
# >
# > $$P_{\Delta t}\psi = \psi + \Delta t\,\mathcal{L}\psi + \Delta t^2 A\psi + \Delta t^{5/2}\, r_{\psi,\Delta t},$$
# >
# > with a remainder bounded uniformly in $q$ and $\Delta t$, and $\mathbb{E}_\mu[A\psi] = 0$. The probability of a
# > rejection from $q$ is $\Delta t^{3/2}\,\bar\xi(q) + O(\Delta t^2)$, for a bounded function $\bar\xi$.
#
# ### The idea of the proof
#
# **Rejections are rare.** Expanding the squares in $\alpha$, with $\delta = q' - q$,
#
# $$
# \alpha = \left[U(q') - U(q) - \delta\,\frac{U'(q) + U'(q')}{2}\right] + \frac{\Delta t}{4}\left[U'(q')^2 - U'(q)^2\right].
# $$
#
# The first bracket is the error of the trapezoidal rule, $-\delta^3 U'''/12$. The second is about $2\delta\, U' U''$.
# As $\delta \approx \sqrt{2\Delta t}\,G$, both terms have the same size:
#
# $$
# \alpha = \Delta t^{3/2}\,\xi + O(\Delta t^2), \qquad \xi(q, G) = -\frac{\sqrt2}{6}\,U''' G^3 + \frac{\sqrt2}{2}\,U' U'' G .
# $$
#
# For small $\alpha$ the chance of rejection, $1 - \min(1, e^{-\alpha})$, is the positive part $\alpha_+$. Hence
# $\bar\xi(q) = \mathbb{E}_G[\xi_+]$.
#
# **They enter at second order.** A MALA step is an Euler step, taken back if it is rejected. Taylor's formula for Euler
# gives whole powers of $\Delta t$, since odd moments of $G$ vanish. Taking back a move changes $\psi$ by
# $-\sqrt{2\Delta t}\,G\psi'$, and happens with probability $\Delta t^{3/2}\xi_+$. The product is of order $\Delta t^2$.
# Because $\xi$ is odd in $G$, $\mathbb{E}[\xi_+ G] = \frac12\mathbb{E}[\xi G]$, which is easy to work out. Euler
# contributes $\frac12\mathcal{L}^2\psi + U''\psi'' + \frac12(U''' - U'U'')\psi'$, and the rejections another
# $\frac12(U''' - U'U'')\psi'$. Together,
#
# $$
# A\psi = \tfrac12 \mathcal{L}^2\psi + e^{U}\left(e^{-U} U'' \psi'\right)' .
# $$
#
# The positive part is not smooth, so half powers survive from the next term on. Finally, $P_{\Delta t}$ leaves $\mu$
# invariant for every $\Delta t$, so each term of its expansion has mean zero.
#
# ### The test
#
# We subtract the terms one at a time. What is left should fall with the slopes 1, 2 and 5/2. A wrong $A$ would leave a
# slope of 2.

# %%
L_psi, A_psi = exact.generator(system, psi), exact.operator_a(system, psi)
changes, dt = np.array([exact.transition(system, psi, dt=dt)(q) - psi(q) for dt in steps]), steps[:, None]
rests = {
    r"$P\psi - \psi$": changes,
    r"less $\Delta t\,\mathcal{L}\psi$": changes - dt * L_psi(q),
    r"less $\Delta t^2 A\psi$": changes - dt * L_psi(q) - dt**2 * A_psi(q),
}
ax, slopes = plots.panels(), []
for (name, rest), power, marker in zip(rests.items(), (1, 2, 2.5), "o^s", strict=True):
    slopes.append(course.power_law(ax, steps, abs(rest).max(axis=1), power, name, marker=marker))
course.label(ax, plots.DT, "largest value over $q$")

# %% [markdown]
# The legend gives each slope, measured on the three smallest steps. Since $A$ is not $\frac12\mathcal{L}^2$, one step
# is wrong by $\Delta t^2$, and the $1/\Delta t$ steps in a unit of time are wrong by $\Delta t$. That is the
# first-order bias to come.
#
# > **A slip in the paper.** It writes $A = \frac12(\mathcal{L}^2 + D_1 + D_2)$, where $D_2$ comes from the rejections,
# > and prints $D_2$ too small by a factor of 2. The lemma catches this itself: the printed operator does not have mean
# > zero.


# %%
def printed(q):
    """A psi with half of the term from rejections missing, which adds (U' U'' - U''') psi' / 4."""
    slope = k * (np.cos(k * q) - 2 / 3 * np.sin(2 * k * q))
    return A_psi(q) + k**3 * np.sin(k * q) * (np.cos(k * q) - 1) * slope / 4


means = [exact.expectation(system, operator) for operator in (A_psi, printed)]
print("mean of A psi: {:.1f} corrected, {:.1f} as printed".format(*np.round(means, 6) + 0))

# %% [markdown]
# ## How often, and where
#
# The lemma predicts the rejection rate with its constant, $\mathbb{E}_\mu[\bar\xi]\,\Delta t^{3/2}$, and also where on
# the circle rejections happen.

# %%
xi_bar = exact.rejection_term(system)
constant = exact.expectation(system, xi_bar)
g = np.linspace(-8, 8, 4001)
weight = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()


def refusal(dt):
    """The chance of a rejection, for each start q and each noise g."""
    return 1 - schemes.propose(system, q[:, None, None, None], g[:, None, None], dt)[1]


runs = md.sweep(system, [2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2, 2e-2], time=100 * budget, seed=seed).runs
left, right = plots.panels(2)
plots.points(left, [run.dt for run in runs], [run.rejection_rate for run in runs], label="simulated")
left.loglog(
    [2e-4, 2e-2], constant * np.array([2e-4, 2e-2]) ** 1.5, "k", lw=1, label=rf"{constant:.2f} $\Delta t^{{3/2}}$"
)
course.label(left, plots.DT, "rejection rate")
for dt, style in ((1e-2, ":"), (1e-3, "-."), (1e-4, "--")):
    right.plot(q, refusal(dt) @ weight / dt**1.5, style, label=rf"$\Delta t$ = {dt:g}")
right.plot(q, xi_bar(q), "k", lw=1, label=r"$\bar\xi$")
course.label(right, "position $q$", r"chance of rejection / $\Delta t^{3/2}$", ylim=(0, 130))

# %% [markdown]
# The constant involves no fitting. For small steps, rejections happen on the sides of the well. At both extrema $U'$
# and $U'''$ vanish, and $\bar\xi$ with them. There the next term takes over. It is smaller only by $\sqrt{\Delta t}$,
# and at the coarsest step it dominates.
#
# > **A slip in the paper.** It bounds $\mathbb{E}_G\,|1 - R - \Delta t^{3/2}\bar\xi|^p$ by a multiple of
# > $\Delta t^{2p}$. That cannot hold, because $1 - R$ still depends on $G$ at order $\Delta t^{3/2}$. What does hold is
# > $|\mathbb{E}_G[1 - R] - \Delta t^{3/2}\bar\xi| \le C\Delta t^2$: average first, then compare.

# %%
gaps = [refusal(dt) - dt**1.5 * xi_bar(q)[:, None] for dt in steps[:3]]
outside = course.order(steps, [(abs(gap) @ weight).max() for gap in gaps])
inside = course.order(steps, [abs(gap @ weight).max() for gap in gaps])
print(f"order with the mean outside: {outside:.2f}; inside: {inside:.2f}")

# %% [markdown]
# ## Many steps
#
# An error made at each step could add up without limit over the infinite time that defines $D$. It does not, if the
# chain forgets. The rate of forgetting must not fade as $\Delta t \to 0$, when counted in physical time $n\Delta t$.
#
# > **Lemma 2.** Let $V$ be smooth and periodic. There are $C$, $\lambda > 0$ such that, for all small enough
# > $\Delta t$, all $n$ and all bounded $\psi$ of mean zero,
# >
# > $$\|P_{\Delta t}^n \psi\|_\infty \le C\, e^{-\lambda n \Delta t}\, \|\psi\|_\infty .$$
# >
# > So $\left(\frac{\mathrm{Id} - P_{\Delta t}}{\Delta t}\right)^{-1} = \Delta t \sum_{n \ge 0} P_{\Delta t}^n$ is
# > bounded on such functions, uniformly in $\Delta t$.
#
# ### The idea of the proof
#
# Look at the chain once in each unit of time. The true dynamics can reach every part of the torus in that time, so its
# laws from any two starts overlap by at least some fixed amount. Euler's law is within $O(\sqrt{\Delta t})$ of the true
# one in *total variation*: no event's probability differs by more. Now drive MALA and Euler with the same noise. They
# coincide until the first rejection, and in $1/\Delta t$ steps the chance of one is
# $O(\Delta t^{3/2}/\Delta t) = O(\sqrt{\Delta t})$.
#
# So for small $\Delta t$, MALA's laws from any two starts overlap by a fixed amount too. Two copies can then be made to
# merge with a fixed probability in each unit of time, and the chance that they are still apart decays geometrically.
#
# ### The test
#
# The lemma asks only for a bounded observable, so we take one that is nearly a square wave.


# %%
def square_wave(q):
    return np.tanh(30 * np.sin(k * q))


times, sizes = np.linspace(0, 0.2, 11), [2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2, 2e-2, 5e-2, 0.1, 0.2]
decays = {dt: exact.relaxation(system, square_wave, times, dt=dt) for dt in (2e-4, 2e-3, 2e-2)}
gap, rates = exact.spectral_gap(system), [exact.transition_gap(system, dt=dt) for dt in sizes]

left, right = plots.panels(2)
for (dt, decay), marker in zip(decays.items(), "o^s", strict=True):
    left.semilogy(times, decay, marker=marker, lw=0.8, label=rf"$\Delta t$ = {dt:g}")
course.label(left, r"physical time $n\Delta t$", r"$\|P^n\psi\|_\infty$", xticks=[0, 0.1, 0.2])
right.semilogx(sizes, rates, "o", label="MALA")
right.axhline(gap, color="k", lw=1, label=r"gap of $\mathcal{L}$")
course.label(right, plots.DT, r"rate $\lambda$", ylim=(0, 50))

# %% [markdown]
# The curves on the left differ a hundredfold in their number of steps, and decay at nearly the same rate. On the right
# is the slowest rate that any observable can have. It tends to the gap of the generator. It collapses for large steps,
# which is why the lemma asks for small ones.
#
# ## Exercises
#
# **1.** Show that for small $\beta$ the constant in the rejection rate on the cosine is
# $\beta\,(2\pi)^3 \cdot 2/(3\pi^{3/2})$.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# The term in U'U'' is of order β², so ξ = -√2 U''' G³ / 6. Then E ξ₊ = E|ξ| / 2, with E|G|³ = 2 √(2/π), and the mean
# of |U'''| over the circle is β (2π)³ 2 / π.
hot = md.cosine(beta=0.001)
by_hand, computed = 0.001 * k**3 * 2 / (3 * np.pi**1.5), exact.expectation(hot, exact.rejection_term(hot))
print(by_hand, computed)
assert np.isclose(by_hand, computed, rtol=2e-3)

# %% [markdown]
# **2.** Take $N$ independent particles in the cosine, moved and judged together. How does the rejection rate grow with
# $N$? How must $\Delta t$ shrink to keep it fixed?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# The α of the particles add up, and each has mean nearly zero, so the rate grows as √N dt^(3/2): dt must go as N^(-1/3).
rng, counts, found = np.random.default_rng(seed), [16, 64, 256], []
for n in counts:
    x, noise = rng.vonmises(np.pi, 1, (4000, n)) / k, rng.standard_normal((4000, n))
    xi = np.sqrt(2) * k**3 * np.sin(k * x) * (np.cos(k * x) * noise / 2 - noise**3 / 6)
    found.append(np.maximum(xi.sum(axis=1), 0).mean())
print(course.order(counts, found))
assert abs(course.order(counts, found) - 0.5) < 0.07

# %% [markdown]
# **3.** The proof of Lemma 2 needs few rejections in a unit of time. At which $\Delta t$ is there one on average? Does
# the rate $\lambda$ really need so small a step?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 3
# Rejections in a unit of time number constant √dt. The proof is far from sharp: ten times that step slows the rate by only 6%.
one = constant**-2
print(one, exact.transition_gap(system, dt=10 * one) / gap)
assert 0.93 < exact.transition_gap(system, dt=10 * one) / gap < 1

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
assert np.allclose(slopes, (1, 2, 2.5), atol=0.1)
assert abs(means[0]) < 1e-6 and abs(means[1] + 120.5) < 0.1
assert all(
    course.agree(run.rejection_rate, exact.rejection_rate(system, dt=run.dt), 0.1 * constant * run.dt**1.5)
    for run in runs
)
assert np.isclose(exact.rejection_rate(system, dt=1e-4), constant * 1e-6, rtol=1e-3)
assert abs(outside - 1.5) < 0.05 and inside > 1.9
assert all((decays[dt] <= 2 * np.exp(-0.85 * gap * times)).all() for dt in (2e-4, 2e-3))
assert np.isclose(rates[0], gap, rtol=0.01) and rates[-1] < gap / 10
