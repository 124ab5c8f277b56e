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
# # 1. The model
#
# A particle in water is kicked at random, so nobody can predict its path. **What can be predicted?** Its averages can,
# and by nothing harder than linear algebra. One operator, the *generator*, says how every average changes in time.
#
# This chapter is a primer, and assumes no stochastic calculus. After it you can read a stochastic differential
# equation, derive its generator and its Fokker-Planck equation, show that the particle settles into the Gibbs measure
# and how fast, and solve a *Poisson equation*, the tool behind all three theorems of the paper. It covers section 1.1
# of [Fathi, Homman and Stoltz (2014)](references.ipynb#fathi2014). Terms in bold are in the
# [glossary](../docs/glossary.md).

# %% tags=["parameters"]
budget = 1  # multiplies the number of walkers
seed = 1

# %% tags=["setup"]
import numpy as np
from scipy import linalg, stats

import malasd as md
from malasd import course, exact, plots

course.begin(budget)
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Brownian motion
#
# Cut time into short steps of length $\Delta t$. In each step the particle takes a great many small, independent kicks.
# By the central limit theorem their sum is normal, and since variances add, its variance is proportional to $\Delta t$.
# So one step is
#
# $$
# \Delta W = \sqrt{\Delta t}\; G ,
# $$
#
# where $G$ is a standard normal variable, drawn afresh each time. Two such steps add up to one step of length
# $2\Delta t$, so the choice of $\Delta t$ does not matter. The running sum $W_t$, in the limit of short steps, is
# called **Brownian motion**, or the Wiener process. Its increments over separate intervals are independent and normal,
# with mean zero and a variance equal to the time elapsed.
#
# The square root is what makes the subject unusual. To see why, we add up the steps, their lengths and their squares
# over one unit of time, for ever finer steps.

# %%
sums = {"sum of ΔW": [], "sum of |ΔW|": [], "sum of ΔW²": []}
finest = np.sqrt(1e-6) * rng.standard_normal(1_000_000)
for count in (100, 10_000, 1_000_000):
    dW = finest.reshape(count, -1).sum(axis=1)  # the same path, in `count` steps
    sums["sum of ΔW"].append(dW.sum())
    sums["sum of |ΔW|"].append(abs(dW).sum())
    sums["sum of ΔW²"].append((dW**2).sum())
course.side_by_side(sums, ["Δt = 0.01", "Δt = 0.0001", "Δt = 0.000001"])

# %% [markdown]
# The closer we look, the longer the path: it is too rough to have a velocity. The sum of the squares behaves quite
# differently. It settles on the time elapsed, 1, and stops being random, by the law of large numbers for $1/\Delta t$
# terms of mean $\Delta t$. This limit is called the **quadratic variation** of the path. For a smooth curve it would be
# zero, and that it is not gives us the one rule that we need from stochastic calculus:
#
# > **The square of a Brownian step counts as much as a step in time:** $dW^2 = dt$. So a Taylor expansion must go to
# > second order in $\Delta W$ to be right to first order in $\Delta t$.
#
# ## Brownian dynamics
#
# Now add a potential energy $V(q)$, which exerts the force $-\nabla V$. In a viscous solvent a small particle has no
# inertia to speak of, so a force gives it a velocity. The model, called **Brownian dynamics** or **overdamped Langevin
# dynamics**, is the **stochastic differential equation** (SDE)
#
# $$
# dq_t = -\beta\,\nabla V(q_t)\,dt + \sqrt{2}\,dW_t , \qquad (1)
# $$
#
# where $\beta$ is the inverse temperature. The factor of $dt$ is the **drift**, and the term in $dW_t$ the noise. Since
# $W_t$ has no derivative, we cannot divide by $dt$. Read the SDE instead as shorthand for a recipe. Take a small step,
#
# $$
# q^{n+1} = q^n - \Delta t\,\beta\,\nabla V(q^n) + \sqrt{2\Delta t}\; G^n , \qquad (2)
# $$
#
# repeat it, and let $\Delta t \to 0$. The superscript counts steps, so $q^n$ approximates $q_t$ at $t = n\Delta t$.
#
# > **On trust.** For a smooth periodic $V$ that limit exists. See [Pavliotis (2014)](references.ipynb#pavliotis2014).
#
# In the paper $q$ lists all $dN$ coordinates of $N$ particles in $d$ dimensions. They live in a box whose opposite
# faces are glued together, a **torus**, and $V$ is smooth and periodic. We make two simplifications for chapters 1 to
# 4.
#
# - We set $\beta = 1$, as the paper's proofs do. Only the product $\beta V$ occurs in (1), so to restore $\beta$,
#   replace $V$ by $\beta V$ everywhere.
# - We state results in general, but calculate for one particle on a circle of length 1, where gradients are plain
#   derivatives. Our example is the paper's, $V(q) = \cos 2\pi q$, which Figure 1.1 shows.

# %% tags=["setup"]
system, points = md.cosine(), 400
q = np.arange(points) / points  # a grid on the circle
energy = np.cos(2 * np.pi * q)  # V
slope = -2 * np.pi * np.sin(2 * np.pi * q)  # V'

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
course.landscape(ax, q, energy)
for place, direction in ((0.25, 1), (0.75, -1)):
    arrow = {"arrowstyle": "->", "color": course.DARK, "lw": 1.5}
    ax.annotate("", (place + 0.11 * direction, 0), (place, 0), arrowprops=arrow)
ax.text(0.5, 0, "drift", ha="center", va="center")
ax.text(0.5, -0.85, "well", ha="center")
ax.text(0, 1.08, "barrier")
course.caption(
    "1.1",
    r"The potential $V = \cos 2\pi q$. The two ends of the axis are one point, the "
    "top of the barrier. The drift pushes the particle towards the well and the "
    "noise spreads it out, and we shall see that they balance in the shaded density, "
    "$e^{-V}/Z$.",
    alt="A cosine that is high at both ends and low in the middle, with arrows "
    "pointing inwards, over a shaded bell that peaks in the middle.",
)

# %% [markdown]
# Here is recipe (2) for many independent copies of the particle, which we call **walkers** or **replicas**.


# %% tags=["setup"]
def evolve(q, time, dt=2e-4):
    """Where walkers that start at q are after `time`, on the unit circle."""
    for _ in range(round(time / dt)):
        force = 2 * np.pi * np.sin(2 * np.pi * q)
        q = q + dt * force + np.sqrt(2 * dt) * rng.standard_normal(len(q))
    return q % 1


# %% [markdown]
# ## The generator
#
# An **observable** is any smooth function $\psi(q)$ that we might measure. How does its mean change in one step? We
# write $\mathbb{E}_q$ for the mean over the noise, for a walker that starts at $q$. Call the step
# $\delta = -\Delta t\,V'(q) + \sqrt{2\Delta t}\,G$, and expand to second order, as the rule demands:
#
# $$
# \psi(q + \delta) = \psi(q) + \psi'(q)\,\delta + \tfrac12\,\psi''(q)\,\delta^2 + \dots
# $$
#
# Since $G$ has mean 0 and variance 1,
#
# $$
# \mathbb{E}_q\,\delta = -\Delta t\,V' , \qquad \mathbb{E}_q\,\delta^2 = 2\Delta t + O(\Delta t^2) ,
# $$
#
# and the higher powers of $\delta$ have means of order $\Delta t^2$ or smaller. Therefore
#
# $$
# \mathbb{E}_q\,\psi(q + \delta) = \psi(q) + \Delta t\,\mathcal{L}\psi(q) + O(\Delta t^2), \qquad \mathcal{L}\psi = \psi'' - V'\psi' . \qquad (3)
# $$
#
# The operator $\mathcal{L}$ is the **generator** of the SDE. It gives the rate at which a mean starts to change. In
# more dimensions it is $\mathcal{L}\psi = \Delta\psi - \nabla V \cdot \nabla\psi$, where $\Delta\psi$ is the Laplacian.
#
# ### The backward equation
#
# What about longer times? We want the mean of $\psi$ at the time $t$, as a function of the start:
#
# $$
# u(t, q) = \mathbb{E}_q\,\psi(q_t) .
# $$
#
# The next argument is short, but worth reading twice. To run for the time $t + \Delta t$, first take one step, and then
# run for the time $t$. Where the walker goes after that first step depends on where it has landed, and not on how it
# got there: this is the **Markov property**. So from its new place $q + \delta$, the mean that awaits it is
# $u(t, q + \delta)$. Now treat $u(t, \cdot)$ as just another observable, and apply (3) to it:
#
# $$
# u(t + \Delta t, q) \approx \mathbb{E}_q\,u(t, q + \delta) = u(t, q) + \Delta t\,\mathcal{L}u(t, q) + O(\Delta t^2) .
# $$
#
# Subtract $u(t, q)$, divide by $\Delta t$, and let it go to zero. We get **Kolmogorov's backward equation**, so called
# because its variable is the starting point:
#
# $$
# \frac{\partial u}{\partial t} = \mathcal{L}u , \qquad u(0, q) = \psi(q) . \qquad (4)
# $$
#
# > **On trust.** The mean $u$ is a smooth function of $q$, its derivatives stay bounded over any finite time, and it is
# > the only such solution of (4).
#
# We write the solution as $u = e^{t\mathcal{L}}\psi$, and that is all that the symbol means. The operators
# $e^{t\mathcal{L}}$ are called the **semigroup** of the dynamics, because running for a time $s$ and then for $t$ gives
# $e^{t\mathcal{L}}\,e^{s\mathcal{L}} = e^{(t + s)\mathcal{L}}$. If $\mathcal{L}$ were a matrix, (4) would be a system
# of linear differential equations, and $e^{t\mathcal{L}}$ the matrix exponential. So let us make it one.
#
# ### The generator as a matrix
#
# Put points around the circle, a distance $h$ apart. A function is now a vector of values. Let a walker hop from point
# $i$ to each neighbour $j$ at the rate
#
# $$
# L_{ij} = h^{-2}\, e^{(V_i - V_j)/2} \approx h^{-2} \mp \frac{V'}{2h} \qquad \text{for } j = i \pm 1,
# $$
#
# which is a little higher downhill. This means that in a very short time $\Delta t$ it hops with the probability
# $L_{ij}\,\Delta t$. The mean of $\psi$ then changes at the rate
#
# $$
# \sum_{j = i \pm 1} L_{ij}\,(\psi_j - \psi_i) \approx \frac{\psi_{i+1} - 2\psi_i + \psi_{i-1}}{h^2} - V'\,\frac{\psi_{i+1} - \psi_{i-1}}{2h} .
# $$
#
# These are the usual finite differences for $\psi'' - V'\psi'$, so we have $\mathcal{L}\psi$ up to an error of order
# $h^2$. To write it as a matrix product $L\psi$, we put minus the sum of the two rates on the diagonal. In the code,
# `here` lists all the points and `there` their neighbours on one side, so `L[here, there]` sets one entry in every row.


# %% tags=["setup", "textbook"]
def generator_matrix(energy):
    """The generator on a grid of the unit circle, from the energy at its points."""
    points = len(energy)
    here = np.arange(points)
    L = np.zeros((points, points))
    for there in ((here + 1) % points, (here - 1) % points):
        L[here, there] = points**2 * np.exp((energy - energy[there]) / 2)
    return L - np.diag(L.sum(axis=1))  # the rate of leaving, so that rows sum to zero


# %% [markdown]
# Whenever we build a tool we check it against the package. Its module `exact` computes such things without sampling, on
# grids that it refines until the digits settle.


# %%
def psi(q):
    """An observable with no particular symmetry."""
    return np.sin(2 * np.pi * q) + np.cos(4 * np.pi * q) / 3


L = generator_matrix(energy)
theirs = exact.generator(system, psi)(q)
mismatch = abs(L @ psi(q) - theirs).max() / abs(theirs).max()
print(f"relative difference from the package: {mismatch:.1e}")

# %% [markdown]
# By (4), $e^{tL}\psi$ lists the mean of $\psi$ from each start. That is true of every $\psi$, so row $i$ of the matrix
# $e^{tL}$ must give the probabilities of finding at each point a walker that started from point $i$. It is a bold
# claim: a matrix exponential should predict a crowd of random walkers. We release them on the side of the barrier, at
# $q = 0.1$, and watch.

# %%
walkers = np.full(course.scaled(20_000, budget, least=100), 0.1)
advance = linalg.expm(0.002 * L)  # the semigroup, for a time of 0.002
law = np.eye(points)[points // 10]  # all probability at q = 0.1
laws = {}
for n in range(1, 101):
    law = law @ advance
    laws[round(0.002 * n, 3)] = law  # the row of q = 0.1, at each time

now, samples = 0, {}
for t in (0.002, 0.02, 0.2):
    walkers = samples[t] = evolve(walkers, t - now)
    now = t
gibbs = np.exp(-energy) / np.exp(-energy).mean()


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw_law(t, ax=None):
    ax = ax or plots.panels()
    if t in samples:
        bars = np.histogram(samples[t], 40, (0, 1), density=True)
        ax.stairs(*bars, fill=True, color=course.LIGHT, label="walkers")
    ax.plot(q, laws[t] * points, "k", label="row of $e^{tL}$")
    ax.plot(q, gibbs, "k:", label="$e^{-V} / Z$")
    course.label(ax, "position $q$", "density", title=f"$t$ = {t}", ylim=(0, 6.5))


for ax, t in zip(plots.panels(3), samples, strict=True):
    draw_law(t, ax)
course.caption(
    "1.2",
    "Walkers released at $q = 0.1$, and the density that the semigroup predicts for "
    "them, at three times. Nothing is fitted.",
    alt="Three histograms, each under a curve that matches it: a narrow peak at the "
    "left, a broad hump, and a bell in the middle that lies on the dotted Gibbs "
    "density.",
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
course.slider(
    draw_law,
    "time",
    [0.002, 0.004, 0.01, 0.02, 0.05, 0.2],
    number="1.3",
    caption="The same density, with the time on a slider.",
    start=0.01,
    alt="A peak of density that widens and moves into the well as time passes.",
)

# %%
seen = psi(samples[0.02])
by_walkers = md.Estimate(seen.mean(), stats.sem(seen))
by_semigroup = laws[0.02] @ psi(q)
print(f"mean of ψ: the walkers {by_walkers}, the backward equation {by_semigroup:.3f}")

# %% [markdown]
# The prediction holds at each time. The crowd spreads, slides into the well, and comes to rest on the dotted curve. The
# rest of this chapter explains why it rests there, and how soon.
#
# ## Equilibrium
#
# Instead of a mean, we can follow the walkers' density $p(t, q)$. The mean of an observable is $\int \psi\,p\,dq$, and
# by (3) it changes at the rate $\int (\mathcal{L}\psi)\,p\,dq$. Integrate by parts, to move the derivatives from $\psi$
# to $p$. A circle has no ends, so there are no boundary terms:
#
# $$
# \int \psi\,\frac{\partial p}{\partial t}\,dq = \int (\psi'' - V'\psi')\,p\,dq = \int \psi\,(p' + V'p)'\,dq .
# $$
#
# As this holds for every $\psi$, the density obeys the **Fokker-Planck equation**, also called Kolmogorov's forward
# equation:
#
# $$
# \frac{\partial p}{\partial t} = (p' + V'p)' .
# $$
#
# The bracket is minus the current of walkers: they spread down the gradient of their density, and are carried along by
# the force. The two effects cancel when $p' = -V'p$. That is the dotted curve, the density of the **Gibbs measure**
#
# $$
# \mu(dq) = Z^{-1}\, e^{-V(q)}\,dq ,
# $$
#
# where the constant $Z$ makes the total 1. (*Measure* and *law* are other words for a probability distribution, and
# $\mu(dq)$ is the probability of a short interval $dq$.)
#
# Walkers that are distributed as $\mu$ stay so. Such a law is an **invariant
# measure**, or a **stationary** one, and a process started from it is stationary too, or "in equilibrium". The next
# cell tests both equations on the density of Figure 1.2, with finite differences in time and in space.


# %%
def derivative(values):
    return (np.roll(values, -1) - np.roll(values, 1)) * points / 2


p = laws[0.05] * points
in_time = (laws[0.052] - laws[0.048]) * points / 0.004
in_space = derivative(derivative(p) + slope * p)
fokker_planck = abs(in_time - in_space).max() / abs(in_time).max()
current = abs(derivative(gibbs) + slope * gibbs).max() / abs(slope * gibbs).max()
print(f"the two sides of the Fokker-Planck equation differ by {fokker_planck:.1%}")
print(f"under the Gibbs measure the currents cancel to {current:.2%}")

# %% [markdown]
# We write $\mathbb{E}_\mu\,\psi$ for the mean of $\psi$ under $\mu$, and a plain $\mathbb{E}$ for the mean over paths
# whose start is drawn from $\mu$. From now on, a function "of mean zero" is one with $\mathbb{E}_\mu\,\psi = 0$.
#
# ### One integration by parts
#
# By the product rule, the generator can be written $\mathcal{L}\psi = e^{V}(e^{-V}\psi')'$. Multiply that by a second
# function $\varphi$ and by the Gibbs density. The factors $e^V$ and $e^{-V}$ cancel, and we can integrate by parts once
# more:
#
# $$
# \mathbb{E}_\mu[\varphi\,\mathcal{L}\psi] = \frac1Z \int_0^1 \varphi\,(e^{-V}\psi')'\,dq = -\frac1Z \int_0^1 \varphi'\,\psi'\,e^{-V}dq = -\mathbb{E}_\mu[\varphi'\,\psi'] . \qquad (5)
# $$
#
# The mean $\mathbb{E}_\mu[\varphi'\psi']$ is called the **Dirichlet form** of the dynamics. This identity is used in
# every chapter to come, and it has three consequences at once.
#
# 1. *The generator's values have mean zero.* Take $\varphi = 1$. Then $\mathbb{E}_\mu[\mathcal{L}\psi] = 0$ for every
#    $\psi$, which says again that $\mu$ is invariant.
# 2. *The generator is* **self-adjoint**, like a symmetric matrix, in the scalar product
#    $\mathbb{E}_\mu[\varphi\,\psi]$, because the right side of (5) treats $\varphi$ and $\psi$ alike. (The paper calls
#    the functions with this scalar product $L^2(\mu)$.) Then so is the semigroup, and
#    $\mathbb{E}[\varphi(q_0)\,\psi(q_t)] = \mathbb{E}[\psi(q_0)\,\varphi(q_t)]$. A film of the equilibrium looks the
#    same when run backwards: the dynamics is **reversible**.
# 3. *The generator is negative.* Take $\varphi = \psi$. Then
#    $\mathbb{E}_\mu[\psi\,\mathcal{L}\psi] = -\mathbb{E}_\mu[\psi'^2]$, which is below zero unless $\psi$ is constant.
#
# > **A [slip](../docs/slips.md) in the paper.** It prints (5) with a factor $1/\beta$, and carries that into its bounds
# > on $\mathcal{L}$ and $\mathcal{L}^{-1}$. There is no such factor. We test both sides at $\beta = 3$, where it would
# > show.

# %%
cold = np.exp(-3 * energy) / np.exp(-3 * energy).sum()  # `cold @` is the mean under μ
psi_prime = 2 * np.pi * np.cos(2 * np.pi * q) - 4 * np.pi * np.sin(4 * np.pi * q) / 3
left_side = cold @ (psi(q) * (generator_matrix(3 * energy) @ psi(q)))
right_side = -cold @ psi_prime**2
print(f"E[ψ Lψ] = {left_side:.2f},   -E[ψ'²] = {right_side:.2f}")

# %% [markdown]
# ## How fast the start is forgotten
#
# A symmetric matrix has real eigenvalues and an orthonormal basis of eigenvectors.
#
# > **On trust.** The same holds for the self-adjoint $\mathcal{L}$: it has a basis of smooth eigenfunctions
# > $e_0, e_1, e_2, \dots$, orthonormal under $\mu$, whose eigenvalues $-\lambda_0, -\lambda_1, -\lambda_2, \dots$ fall
# > to $-\infty$.
#
# The first is the constant $e_0 = 1$, with $\lambda_0 = 0$. By consequence 3, every other $\lambda_k$ is positive. The
# smallest of those, $\lambda_1$, is the **spectral gap**.
#
# Expand an observable of mean zero as $\psi = \sum_{k \ge 1} c_k e_k$. It has no part along $e_0$, since that part is
# its mean. For each of the others the backward equation says only $\dot c_k = -\lambda_k c_k$, so each decays at its
# own rate:
#
# $$
# e^{t\mathcal{L}}\psi = \sum_{k \ge 1} c_k\, e^{-\lambda_k t}\, e_k .
# $$
#
# Now start a walker from $\mu$, and ask how well $\psi$ at time $t$ remembers $\psi$ at time 0. We average first over
# the path, which turns $\psi(q_t)$ into $e^{t\mathcal{L}}\psi(q_0)$, and then over the start. The result is the
# **autocorrelation** of $\psi$ at the **lag** $t$:
#
# $$
# \mathbb{E}[\psi(q_t)\,\psi(q_0)] = \mathbb{E}_\mu[\psi\, e^{t\mathcal{L}}\psi] = \sum_{k \ge 1} c_k^2\, e^{-\lambda_k t} \le e^{-\lambda_1 t}\;\mathbb{E}_\mu[\psi^2] . \qquad (6)
# $$
#
# Every autocorrelation, then, fades at least as fast as $e^{-\lambda_1 t}$. The paper reaches the gap by another road,
# **Poincaré's inequality**, $\lambda_1\,\mathbb{E}_\mu[\psi^2] \le \mathbb{E}_\mu[\psi'^2]$ for $\psi$ of mean zero.
# This says the same, since by (5) the Dirichlet form on its right side is $\sum \lambda_k c_k^2$.
#
# We find the eigenvalues of our matrix, and expand the observable $V'$ in its eigenvectors.

# %%
mu = gibbs / points  # the probability of each grid point
# The eigenproblem -L e = λ e, multiplied by μ to make its matrix symmetric.
rates, modes = linalg.eigh(-mu[:, None] * L, np.diag(mu))
c = (mu * slope) @ modes  # the coefficients of V'
gap = rates[1]
print("the first λ:", abs(rates[:5]).round(2))
print(f"the package's spectral gap: {exact.spectral_gap(system):.2f}")
print(f"part of V' in the modes 1 and 2: {(c[1:3] ** 2).sum() / (c**2).sum():.1%}")

# %% [markdown]
# For the cosine the slowest rate happens to occur twice, and $V'$ lies almost wholly in those two modes. So its
# autocorrelation should be nearly one exponential, a straight line on a logarithmic scale. We ask the walkers, who by
# now are in equilibrium.

# %%
first = -2 * np.pi * np.sin(2 * np.pi * walkers)  # V' at time 0
lags, measured = 0.008 * np.arange(10), []
for _ in lags:
    products = first * -2 * np.pi * np.sin(2 * np.pi * walkers)
    measured.append(md.Estimate(products.mean(), stats.sem(products)))
    walkers = evolve(walkers, 0.008)
predicted = np.exp(-np.outer(lags, rates)) @ c**2  # the sum in (6)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
plots.points(ax, lags, measured, color=course.DARK, label="walkers")
ax.plot(lags, predicted, "k", lw=1, label="the sum in (6)")
course.label(ax, "lag $t$", "autocorrelation of $V'$", yscale="log")
course.caption(
    "1.4",
    "The autocorrelation of the force in equilibrium. The slope of the line is "
    r"nearly that of the spectral gap, $-\lambda_1 = -46$.",
    alt="Points with error bars that follow a falling straight line on a logarithmic "
    "scale.",
)

# %% [markdown]
# The walkers follow the line. Their errors are correlated, since the same paths serve for every lag, so neighbouring
# points stray to the same side.
#
# The particle forgets its place in the well in a time of about $1/\lambda_1 = 0.02$, the **relaxation time**. Remember
# that number: a time step is "small" only in comparison with it.
#
# Forgetting has a useful consequence. A long path is as good as many independent samples, so the average of an
# observable along one path tends to its mean under $\mu$. This is the **ergodic theorem**, of which you can prove a
# version from (6) in exercise 2.
#
# ## The Poisson equation
#
# We shall often need the integral of an autocorrelation over all lags. For $\psi$ of mean zero, integrate the expansion
# of $e^{t\mathcal{L}}\psi$ term by term:
#
# $$
# \int_0^\infty e^{t\mathcal{L}}\psi\,dt = \sum_{k \ge 1} \frac{c_k}{\lambda_k}\, e_k = -\mathcal{L}^{-1}\psi .
# $$
#
# Here $\mathcal{L}^{-1}\psi$ stands for the solution $\Phi$, of mean zero, of the **Poisson equation**
#
# $$
# \mathcal{L}\Phi = \psi . \qquad (7)
# $$
#
# The paper calls $\mathcal{L}^{-1}$ the **resolvent**; in general that is the name of $(z - \mathcal{L})^{-1}$, for a
# number $z$.
#
# The expansion shows when there is a solution. We must divide by each eigenvalue, so $\psi$ must have no part along
# $e_0$: *a Poisson equation can be solved if and only if its right side has mean zero.* The gap keeps the other
# divisors away from zero. Any constant could be added to $\Phi$, and we choose the one that makes its mean zero.
#
# > **On trust.** If $\psi$ is smooth, so is $\Phi$. On a circle you can see that by integrating
# > $(e^{-V}\Phi')' = e^{-V}\psi$ twice. In general it is called **elliptic regularity**.
#
# Multiply the integral by another observable $\varphi$, and take the mean under $\mu$:
#
# $$
# \int_0^\infty \mathbb{E}[\psi(q_t)\,\varphi(q_0)]\,dt = -\mathbb{E}_\mu[\varphi\;\mathcal{L}^{-1}\psi] . \qquad (8)
# $$
#
# On the left are random paths of infinite length. On the right is one linear equation, with no time in it at all. All
# three theorems of the paper turn on this trade.
#
# On the grid, $L$ is singular, because it sends constants to zero. A small trick mends that. Add the row vector $\mu$
# to every row, so that the equation reads $L\Phi + \mathbb{E}_\mu\Phi = \psi$. Taking its mean shows that
# $\mathbb{E}_\mu\Phi = 0$, and then it is (7) again.


# %% tags=["setup", "textbook"]
def solve_poisson(operator, mu, source):
    """The phi of mean zero with operator @ phi = source, for a source of mean zero."""
    # The operator kills constants. Adding mu to each row makes it invertible, and
    # changes nothing for functions of mean zero.
    return np.linalg.solve(operator + mu, source)


# %% [markdown]
# We test (8) for $\psi = \varphi = V'$. It has mean zero, because $V' e^{-V}$ is the derivative of a periodic function.
# For the left side we add up the autocorrelation lag by lag, with the trapezoidal rule.

# %%
phi = solve_poisson(L, mu, slope)
their_phi = exact.solve_poisson(system, lambda q: -2 * np.pi * np.sin(2 * np.pi * q))
print(f"largest difference from the package: {abs(phi - their_phi(q)).max():.1e}")

advance = linalg.expm(1e-4 * L)  # moves a mean on by a time of 1e-4
later, correlations = slope, []
for _ in range(4000):  # up to t = 0.4
    correlations.append(mu @ (slope * later))
    later = advance @ later
over_time = np.trapezoid(correlations, dx=1e-4)  # the left side of (8)
at_once = -mu @ (slope * phi)  # and its right side
print(f"integral over time: {over_time:.5f};  one linear solve: {at_once:.5f}")

# %% [markdown]
# Keep this number in mind. The [next chapter](01b_the_diffusive_limit.ipynb) shows that it is exactly the fraction of
# its diffusion that the particle loses to the potential.
#
# ## What to take away
#
# - The generator $\mathcal{L}$ comes from a second-order Taylor expansion of one step of the SDE. Means obey the
#   backward equation, whose solution is the semigroup $e^{t\mathcal{L}}$, and densities obey the Fokker-Planck
#   equation.
# - One integration by parts, (5), shows that $\mu$ is invariant, that the dynamics is reversible, and that correlations
#   decay.
# - The integral of an autocorrelation over all time is given by the solution of a Poisson equation, (8).
#
# The functions `generator_matrix` and `solve_poisson` are in `malasd.textbook`, as you see them here. Later chapters
# import them.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
claims.check(
    "Brownian motion has the quadratic variation t, and no finite length",
    abs(sums["sum of ΔW²"][-1] - 1) < 0.006,
    sums["sum of |ΔW|"][-1] > 50 * sums["sum of |ΔW|"][0],
)
claims.check("the matrix L is the generator", mismatch < 1e-3)
for t, sample in samples.items():
    below = np.searchsorted(np.sort(sample), q + 0.5 / points) / len(sample)
    claims.sampled(
        f"the semigroup predicts the walkers at t = {t}",
        # Kolmogorov's bound, at the level of four standard errors.
        abs(below - laws[t].cumsum()).max() < 2.3 / np.sqrt(20_000),
    )
claims.sampled(
    "the backward equation gives the mean of an observable",
    course.agree(by_walkers, by_semigroup, within=0.03),
)
claims.check("the density obeys the Fokker-Planck equation", fokker_planck < 0.01)
claims.check(
    "the density comes to rest on the Gibbs measure",
    current < 1e-3,
    abs(laws[0.2] * points - gibbs).max() < 1e-3,
)
claims.check("(5) has no factor 1/β", np.isclose(left_side, right_side, rtol=1e-3))
claims.check(
    "the spectral gap is 46, and double",
    np.isclose(rates[1:3], exact.spectral_gap(system), rtol=1e-3),
    round(gap) == 46,
)
claims.sampled(
    "the walkers' autocorrelation is the sum in (6)",
    # The walkers' own time step adds a small error, for which we allow 0.02.
    [
        course.agree(estimate, md.Estimate(value, 0.02), within=0.7)
        for estimate, value in zip(measured, predicted, strict=True)
    ],
)
bound = (mu @ slope**2) * np.exp(-gap * lags)
claims.check(
    "it lies just below the bound in (6)",
    0.9 * bound < predicted,
    predicted < bound + 1e-9,
)
claims.check(
    "a Poisson equation gives the integral over time, as in (8)",
    abs(phi - their_phi(q)) < 1e-4,
    abs(over_time - at_once) < 1e-5,
)
claims.check(
    "that integral is 1 - D", abs(1 - at_once - exact.self_diffusion(system)) < 1e-4
)


# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). The Ornstein-Uhlenbeck process.** On the whole line, take the harmonic potential $V = kq^2/2$,
# that of a spring. The solution of the SDE is then called the **Ornstein-Uhlenbeck process**. Apply $\mathcal{L}$ to
# $\psi = q^2$, and so derive a differential equation for the mean of $q_t^2$. Write `mean_square(k, t)`, its solution
# for a walker that starts at 0.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def mean_square(k, t):
    """The mean of q² at time t, in the well k q² / 2, starting from q = 0."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(mean_square):
    assert abs(mean_square(3, 1e-4) - 2e-4) < 1e-6, "At first the walker is free: 2 t."
    assert abs(mean_square(3, 50) - 1 / 3) < 1e-6, "In the end it has Gibbs's variance."
    assert abs(mean_square(2, 0.3) - 0.3494) < 1e-4, "Apply both terms of L to q²."
    course.passed()

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# With $V' = kq$, the generator gives
#
# $$
# \mathcal{L}\,q^2 = 2 - kq \cdot 2q = 2 - 2k\,q^2 .
# $$
#
# By (3) the mean of an observable changes at the rate given by the mean of $\mathcal{L}\psi$. Here that involves only
# $q^2$ itself, so the equation for $m(t) = \mathbb{E}_0\,q_t^2$ closes:
#
# $$
# \dot m = 2 - 2k\,m , \qquad m(0) = 0 .
# $$
#
# The constant $1/k$ solves it, and the difference from that constant decays like $e^{-2kt}$. Hence
#
# $$
# m(t) = \frac{1 - e^{-2kt}}{k} .
# $$
#
# For short times this is $2t$, as for a free particle. For long ones it is $1/k$, the variance of the Gibbs measure.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     return (1 - np.exp(-2 * k * t)) / k
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). The ergodic theorem.** Let $\psi$ have mean zero, and start from $\mu$. Use (6) to show that
# the time average $\frac1T \int_0^T \psi(q_t)\,dt$ has a variance of at most
# $2\,\mathbb{E}_\mu[\psi^2] / (\lambda_1 T)$.

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "2-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The average has mean zero, so its variance is its mean square. Write the square as a double integral. In equilibrium
# the correlation of two times depends only on the lag between them, so by (6)
#
# $$
# \frac1{T^2} \int_0^T\!\!\int_0^T \mathbb{E}[\psi(q_s)\,\psi(q_t)]\,ds\,dt \le \frac{\mathbb{E}_\mu[\psi^2]}{T^2} \int_0^T\!\!\int_0^T e^{-\lambda_1 |t - s|}\,ds\,dt .
# $$
#
# For each $t$ the inner integral is less than that over the whole line, $2/\lambda_1$. The outer one gives a factor
# $T$. So a path of length $T$ is worth at least $\lambda_1 T / 2$ independent samples.
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). Two wells.** Write `gap_of(energy)`, the spectral gap for a potential given by its values on
# the grid. Then compare $3\cos 2\pi q$, with one well, and $3\cos 4\pi q$, with two. Which forgets more slowly, and
# what is it that it remembers?


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def gap_of(energy):
    """The smallest positive eigenvalue of minus the generator."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(gap_of):
    angles = 2 * np.pi * np.arange(100) / 100
    assert abs(gap_of(0 * angles) - 39.47) < 0.1, (
        "A flat circle has 4π². Skip the zero."
    )
    assert abs(gap_of(3 * np.cos(2 * angles)) - 0.68) < 0.01, "Use the energy given."
    one, two = gap_of(3 * np.cos(angles)), gap_of(3 * np.cos(2 * angles))
    assert one > 100 * two, "One deep well should forget quickly."
    course.passed(f"One well has the gap {one:.0f}, and two wells have {two:.2f}.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # Two wells are far slower. The slowest eigenfunction is nearly +1 in one well and
#     # -1 in the other: the walker remembers which of them it is in, until it crosses a
#     # barrier. With one well, a crossing leads back to the same place.
#     eigenvalues = np.linalg.eigvals(-generator_matrix(energy)).real
#     return np.sort(eigenvalues)[1]
# ```
#
# </details>

# %% [markdown]
# **Exercise 4 (2 marks). A shortcut that fails.** For a number $x$, $e^{tx}$ is the limit of $(1 + tx/n)^n$. So one
# might compute $e^{tL}\psi$ by applying $\mathrm{Id} + \Delta t\,L$ to $\psi$ again and again, with $\Delta t = t/n$
# and $\mathrm{Id}$ the identity. Write `by_steps(L, values, t, n)`, which does that. The test tries it with 100 steps,
# on finer and finer grids. Why does a better grid give a worse answer?


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "4-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def by_steps(L, values, t, n):
    """(Id + t L / n)^n, applied to the values of a function on the grid."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "4-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(by_steps):
    one_rate = by_steps(np.array([[-2.0]]), np.array([3.0]), 1, 4)
    assert np.allclose(one_rate, 3 / 16), "Take n steps, each of length t / n."
    misses = {}
    for size in (20, 40, 80):
        wave = np.cos(2 * np.pi * np.arange(size) / size)
        matrix = generator_matrix(wave)
        found = by_steps(matrix, wave, 0.02, 100)
        misses[size] = abs(found - linalg.expm(0.02 * matrix) @ wave).max()
        print(f"{size} points: the largest error is {misses[size]:.1e}")
    assert misses[40] < 0.01 < 1e10 < misses[80], "Multiply by L as a matrix, with @."
    course.passed("Chapter 3b will have to avoid this shortcut.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # Each step multiplies an eigenvector of the rate λ by 1 - λ dt. On a grid of the
#     # spacing h the largest rate is about 4 / h², so for dt > h² / 2 that factor is
#     # below -1, and the shortest wave grows. The true generator has no largest rate:
#     # it is "unbounded", and no dt is small enough for every function.
#     for _ in range(n):
#         values = values + t / n * (L @ values)
#     return values
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# [Higham (2001)](references.ipynb#higham2001) is a short introduction to Brownian motion through small programs.
# [Pavliotis (2014)](references.ipynb#pavliotis2014) is a textbook on diffusions, their generators and their spectra.
# [Lelièvre and Stoltz (2016)](references.ipynb#lelievre2016) survey how these tools are used in molecular simulation.

# %% tags=["checks"]
claims.close()
