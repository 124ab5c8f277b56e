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
# This chapter is a primer, and assumes no stochastic calculus. After it you can derive the generator, show that the
# particle settles into the Gibbs measure and how fast, and solve a *Poisson equation*, the tool behind all three
# theorems of the paper. It covers section 1.1 of [Fathi, Homman and Stoltz (2014)](references.ipynb#fathi2014).

# %% tags=["parameters"]
budget = 1  # multiplies the number of walkers
seed = 1

# %% tags=["setup"]
import numpy as np
from scipy import linalg, stats

import malasd as md
from malasd import course, exact, plots

course.begin()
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
# called *Brownian motion*. Its increments over separate intervals are independent and normal, with mean zero and a
# variance equal to the time elapsed.
#
# The square root is what makes the subject unusual. We add up the steps, their lengths and their squares over one unit
# of time, for ever finer steps.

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
# The closer we look, the longer the path: it is too rough to have a velocity. But the sum of the squares settles on the
# time elapsed, 1, and stops being random. That is the law of large numbers, for $1/\Delta t$ terms of mean $\Delta t$.
# It gives us the one rule that we need from stochastic calculus:
#
# > **The square of a Brownian step counts as much as a step in time.** So a Taylor expansion must go to second order in
# > $\Delta W$ to be right to first order in $\Delta t$.
#
# ## Brownian dynamics
#
# Now add a potential energy $V(q)$, which exerts the force $-\nabla V$. In a viscous solvent a small particle has no
# inertia to speak of, so a force gives it a velocity. The model, called *Brownian* or *overdamped Langevin dynamics*,
# is written
#
# $$
# dq_t = -\beta\,\nabla V(q_t)\,dt + \sqrt{2}\,dW_t , \qquad (1)
# $$
#
# where $\beta$ is the inverse temperature. Read it as shorthand for a recipe. Take a small step,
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
# faces are glued together, a *torus*, and $V$ is smooth and periodic. We make two simplifications for chapters 1 to 4.
#
# - We set $\beta = 1$, as the paper's proofs do. Only the product $\beta V$ occurs in (1), so to restore $\beta$,
#   replace $V$ by $\beta V$ everywhere.
# - We state results in general, but calculate for one particle on a circle of length 1, where gradients are plain
#   derivatives. Our example is the paper's, $V(q) = \cos 2\pi q$: a well at $q = 1/2$, and a barrier at $q = 0$.
#
# Here is recipe (2) for many independent copies of the particle, which we call *walkers* or *replicas*.


# %% tags=["setup"]
def evolve(q, time, dt=1e-4):
    """Where walkers that start at q are after `time`, on the unit circle."""
    for _ in range(round(time / dt)):
        force = 2 * np.pi * np.sin(2 * np.pi * q)
        q = q + dt * force + np.sqrt(2 * dt) * rng.standard_normal(len(q))
    return q % 1


# %% [markdown]
# ## The generator
#
# An *observable* is any smooth function $\psi(q)$ that we might measure. How does its mean change in one step from $q$?
# Call the step $\delta = -\Delta t\,V'(q) + \sqrt{2\Delta t}\,G$, and expand to second order, as the rule demands:
#
# $$
# \psi(q + \delta) = \psi(q) + \psi'(q)\,\delta + \tfrac12\,\psi''(q)\,\delta^2 + \dots
# $$
#
# Since $G$ has mean 0 and variance 1, $\mathbb{E}\,\delta = -\Delta t\,V'$ and
# $\mathbb{E}\,\delta^2 = 2\Delta t + O(\Delta t^2)$. Higher powers of $\delta$ have means of order $\Delta t^2$ or
# smaller. Therefore
#
# $$
# \mathbb{E}\,\psi(q + \delta) = \psi(q) + \Delta t\,\mathcal{L}\psi(q) + O(\Delta t^2), \qquad \mathcal{L}\psi = \psi'' - V'\psi' . \qquad (3)
# $$
#
# The operator $\mathcal{L}$ is the *generator*. It gives the rate at which a mean starts to change. In more dimensions
# it is $\mathcal{L}\psi = \Delta\psi - \nabla V \cdot \nabla\psi$, where $\Delta\psi$ is the Laplacian.
#
# What about longer times? The next step depends on the present position alone, so we may average over one step at a
# time, and each applies $\mathrm{Id} + \Delta t\,\mathcal{L}$, where $\mathrm{Id}$ is the identity. The remainders of
# $t/\Delta t$ steps add up to only $O(\Delta t)$, so
#
# $$
# \mathbb{E}\,[\psi(q_t) \mid q_0 = q] = \lim_{\Delta t \to 0} (\mathrm{Id} + \Delta t\,\mathcal{L})^{t/\Delta t}\,\psi(q) = e^{t\mathcal{L}}\psi(q) . \qquad (4)
# $$
#
# > **On trust.** The mean in (4) is a smooth function of $q$, and its derivatives stay bounded over any finite time. So
# > one bound serves for all the remainders.
#
# The last equality in (4) defines $e^{t\mathcal{L}}$. If $\mathcal{L}$ were a matrix, it would be the matrix
# exponential. So let us make it one.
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
# $L_{ij}\,\Delta t$. The mean of $\psi$ then changes at the rate $\sum_j L_{ij}\,(\psi_j - \psi_i)$. The parts $h^{-2}$
# add up to the usual finite difference for $\psi''$, and the other parts to that for $-V'\psi'$. This is
# $\mathcal{L}\psi$, up to an error of order $h^2$. To write it as a matrix product $L\psi$, we put minus the sum of the
# two rates on the diagonal.


# %% tags=["setup", "textbook"]
def generator_matrix(energy):
    """The generator on a grid of the unit circle, from the energy at its points."""
    points, here = len(energy), np.arange(len(energy))
    L = np.zeros((points, points))
    for there in ((here + 1) % points, (here - 1) % points):
        L[here, there] = points**2 * np.exp((energy - energy[there]) / 2)
    return L - np.diag(L.sum(axis=1))  # the rate of leaving, so that rows sum to zero


# %% [markdown]
# Whenever we build a tool we check it against the package. Its module `exact` computes such things without sampling, on
# grids that it refines until the digits settle.


# %% tags=["setup"]
def psi(q):
    """An observable with no particular symmetry."""
    return np.sin(2 * np.pi * q) + np.cos(4 * np.pi * q) / 3


system, points = md.cosine(), 400
q = np.arange(points) / points
energy = np.cos(2 * np.pi * q)  # V
slope = -2 * np.pi * np.sin(2 * np.pi * q)  # V'
L = generator_matrix(energy)

# %%
theirs = exact.generator(system, psi)(q)
mismatch = abs(L @ psi(q) - theirs).max() / abs(theirs).max()
print(f"relative difference from the package: {mismatch:.1e}")

# %% [markdown]
# By (4), row $i$ of the matrix $e^{tL}$ holds the probabilities of finding at each point a walker that started from
# point $i$. That is a bold claim: a matrix exponential should predict a crowd of random walkers. We release them on the
# side of the barrier, at $q = 0.1$, and watch.

# %%
walkers = np.full(20_000 * budget, 0.1)
now, samples, laws = 0, {}, {}
for t in (0.002, 0.02, 0.2):
    walkers = evolve(walkers, t - now)
    now = t
    samples[t] = walkers
    laws[t] = linalg.expm(t * L)[points // 10]  # the row of q = 0.1
gibbs = np.exp(-energy) / np.exp(-energy).mean()

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
edges = np.linspace(0, 1, 41)
for ax, t in zip(plots.panels(3), samples, strict=True):
    ax.hist(samples[t], edges, density=True, color=course.LIGHT, label="walkers")
    ax.plot(q, laws[t] * points, "k", label="row of $e^{tL}$")
    ax.plot(q, gibbs, "k:", label="$e^{-V} / Z$")
    course.label(ax, "position $q$", "density", title=f"$t$ = {t}", ylim=(0, 6.5))

# %% [markdown]
# The prediction holds at each time. The crowd spreads, slides into the well, and comes to rest on the dotted curve. The
# rest of this chapter explains why it rests there, and how soon.
#
# ## Equilibrium
#
# The dotted curve is the density of the *Gibbs measure*,
#
# $$
# \mu(dq) = Z^{-1}\, e^{-V(q)}\,dq ,
# $$
#
# where the constant $Z$ makes the total 1. We write $\mathbb{E}_\mu\,\psi$ for the mean of $\psi$ under it. From now
# on, a function "of mean zero" is one with $\mathbb{E}_\mu\,\psi = 0$.
#
# By the product rule, the generator can be written $\mathcal{L}\psi = e^{V}(e^{-V}\psi')'$. Multiply that by a second
# function $\varphi$ and by the Gibbs density. The factors $e^V$ and $e^{-V}$ cancel, and we can integrate by parts. A
# circle has no ends, so there are no boundary terms:
#
# $$
# \mathbb{E}_\mu[\varphi\,\mathcal{L}\psi] = \frac1Z \int_0^1 \varphi\,(e^{-V}\psi')'\,dq = -\mathbb{E}_\mu[\varphi'\,\psi'] . \qquad (5)
# $$
#
# This identity is used in every chapter to come. It has three consequences at once.
#
# 1. **The Gibbs measure is invariant.** Take $\varphi = 1$. Then $\mathbb{E}_\mu[\mathcal{L}\psi] = 0$ for every
# $\psi$. If the walkers are distributed as $\mu$, no mean changes, so they stay that way.
# 2. **The generator is symmetric** in the scalar product $\mathbb{E}_\mu[\varphi\,\psi]$, because the right side of (5)
# treats $\varphi$ and $\psi$ alike. Then so is $e^{t\mathcal{L}}$, and for a start drawn from $\mu$,
# $\mathbb{E}[\varphi(q_0)\,\psi(q_t)] = \mathbb{E}[\psi(q_0)\,\varphi(q_t)]$. A film of the equilibrium looks the same
# when run backwards: the dynamics is *reversible*.
# 3. **The generator is negative.** Take $\varphi = \psi$. Then
# $\mathbb{E}_\mu[\psi\,\mathcal{L}\psi] = -\mathbb{E}_\mu[\psi'^2]$, which is below zero unless $\psi$ is constant.
#
# > **A slip in the paper.** It prints (5) with a factor $1/\beta$, and carries that into its bounds on $\mathcal{L}$
# > and $\mathcal{L}^{-1}$. There is no such factor. We test both sides at $\beta = 3$, where it would show.

# %%
cold = np.exp(-3 * energy) / np.exp(-3 * energy).sum()  # `cold @` is the mean under μ
derivative = 2 * np.pi * np.cos(2 * np.pi * q) - 4 * np.pi * np.sin(4 * np.pi * q) / 3
left_side = cold @ (psi(q) * (generator_matrix(3 * energy) @ psi(q)))
right_side = -cold @ derivative**2
print(f"E[ψ Lψ] = {left_side:.2f},   -E[ψ'²] = {right_side:.2f}")

# %% [markdown]
# ## How fast the start is forgotten
#
# A symmetric matrix has real eigenvalues and an orthonormal basis of eigenvectors.
#
# > **On trust.** The same holds for $\mathcal{L}$ itself: it has a basis of smooth eigenfunctions
# > $e_0, e_1, e_2, \dots$, orthonormal under $\mu$, whose eigenvalues $-\lambda_0, -\lambda_1, -\lambda_2, \dots$ fall
# > to $-\infty$.
#
# The first is the constant $e_0 = 1$, with $\lambda_0 = 0$. By consequence 3, every other $\lambda_k$ is positive. The
# smallest of those, $\lambda_1$, is the *spectral gap*.
#
# Expand an observable of mean zero as $\psi = \sum_{k \ge 1} c_k e_k$. It has no part along $e_0$, since that part is
# its mean. Each of the others decays at its own rate:
#
# $$
# e^{t\mathcal{L}}\psi = \sum_{k \ge 1} c_k\, e^{-\lambda_k t}\, e_k .
# $$
#
# Now start a walker from $\mu$, and ask how well $\psi$ at time $t$ remembers $\psi$ at time 0. Averaging first over
# the path and then over the start, the *autocorrelation* of $\psi$ is
#
# $$
# \mathbb{E}[\psi(q_t)\,\psi(q_0)] = \mathbb{E}_\mu[\psi\, e^{t\mathcal{L}}\psi] = \sum_{k \ge 1} c_k^2\, e^{-\lambda_k t} \le e^{-\lambda_1 t}\;\mathbb{E}_\mu[\psi^2] . \qquad (6)
# $$
#
# We also call this the *memory* of $\psi$, and $t$ the *lag*. Every memory fades at least as fast as
# $e^{-\lambda_1 t}$. The paper reaches the gap by another road, *Poincaré's inequality*,
# $\lambda_1\,\mathbb{E}_\mu[\psi^2] \le \mathbb{E}_\mu[\psi'^2]$ for $\psi$ of mean zero. By (5) this says the same,
# since its right side is $\sum \lambda_k c_k^2$.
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
print(f"share of V' in the modes 1 and 2: {(c[1:3] ** 2).sum() / (c**2).sum():.1%}")

# %% [markdown]
# For the cosine the slowest rate happens to occur twice, and $V'$ lies almost wholly in those two modes. So its
# autocorrelation should be nearly one exponential, a straight line on a logarithmic scale. We ask the walkers, who by
# now are in equilibrium.

# %%
first = -2 * np.pi * np.sin(2 * np.pi * walkers)  # V' at time 0
lags, memory = 0.008 * np.arange(10), []
for _ in lags:
    products = first * -2 * np.pi * np.sin(2 * np.pi * walkers)
    memory.append(md.Estimate(products.mean(), stats.sem(products)))
    walkers = evolve(walkers, 0.008)
predicted = np.exp(-np.outer(lags, rates)) @ c**2  # the sum in (6)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
plots.points(ax, lags, memory, color=course.DARK, label="walkers")
ax.plot(lags, predicted, "k", lw=1, label="the sum in (6)")
course.label(ax, "lag $t$", "autocorrelation of $V'$", yscale="log")

# %% [markdown]
# The walkers follow the line. Their errors are correlated, since the same paths serve for every lag, so neighbouring
# points stray to the same side.
#
# The particle forgets its place in the well in a time of about $1/\lambda_1 = 0.02$. Remember that number: a time step
# is "small" only in comparison with it.
#
# Forgetting has a useful consequence. A long path is as good as many independent samples, so the average of an
# observable along one path tends to its mean under $\mu$. This is the *ergodic theorem*, which you can prove from (6)
# in exercise 2.
#
# ## The Poisson equation
#
# We shall often need the *total* of a memory, its integral over all lags. For $\psi$ of mean zero, integrate the
# expansion of $e^{t\mathcal{L}}\psi$ term by term:
#
# $$
# \int_0^\infty e^{t\mathcal{L}}\psi\,dt = \sum_{k \ge 1} \frac{c_k}{\lambda_k}\, e_k = -\mathcal{L}^{-1}\psi .
# $$
#
# Here $\mathcal{L}^{-1}\psi$ stands for the solution $\Phi$, of mean zero, of the *Poisson equation*
#
# $$
# \mathcal{L}\Phi = \psi . \qquad (7)
# $$
#
# The expansion shows when there is one. We must divide by each eigenvalue, so $\psi$ must have no part along $e_0$: **a
# Poisson equation can be solved if and only if its right side has mean zero.** The gap keeps the other divisors away
# from zero. Any constant could be added to $\Phi$, and we choose the one that makes its mean zero.
#
# > **On trust.** If $\psi$ is smooth, so is $\Phi$. On a circle you can see that by integrating
# > $(e^{-V}\Phi')' = e^{-V}\psi$ twice. In general it is called *elliptic regularity*.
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
# Keep this number in mind. The [next chapter](01b_the_diffusive_limit.ipynb) shows that it is exactly the share of its
# diffusion that the particle loses to the potential.
#
# ## What to take away
#
# - Means evolve by $e^{t\mathcal{L}}$, and $\mathcal{L}$ comes from a second-order Taylor expansion of one step.
# - One integration by parts, (5), shows that $\mu$ is invariant, that the dynamics is reversible, and that memories
#   fade.
# - The integral of a memory over all time is given by the solution of a Poisson equation, (8).
#
# The functions `generator_matrix` and `solve_poisson` are in `malasd.textbook`, as you see them here. Later chapters
# import them.
#
# ## Exercises
#
# **Exercise 1 (2 marks). A spring.** On the whole line, take $V = kq^2/2$. Apply $\mathcal{L}$ to $\psi = q^2$, and so
# find a differential equation for $\mathbb{E}\,q_t^2$. Write `mean_square(k, t)`, its solution for a walker that starts
# at 0.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def mean_square(k, t):
    """The mean of q² at time t, in the well k q² / 2, starting from q = 0."""
    ### BEGIN SOLUTION
    # L q² = 2 - 2 k q², so the mean m obeys m' = 2 - 2 k m.
    return (1 - np.exp(-2 * k * t)) / k
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
assert abs(mean_square(3, 1e-4) - 2e-4) < 1e-6, "At first the walker is free: 2 t."
assert abs(mean_square(3, 50) - 1 / 3) < 1e-6, "In the end it has Gibbs's variance."
assert abs(mean_square(2, 0.3) - 0.3494) < 1e-4, "Apply both terms of L to q²."

# %% [markdown]
# **Exercise 2 (3 marks). The ergodic theorem.** Let $\psi$ have mean zero, and start from $\mu$. Use (6) to show that
# the time average $\frac1T \int_0^T \psi(q_t)\,dt$ has a variance of at most
# $2\,\mathbb{E}_\mu[\psi^2] / (\lambda_1 T)$.

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "2-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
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


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def gap_of(energy):
    """The smallest positive eigenvalue of minus the generator."""
    ### BEGIN SOLUTION
    # Two wells are far slower: the walker remembers which of them it is in.
    eigenvalues = np.linalg.eigvals(-generator_matrix(energy)).real
    return np.sort(eigenvalues)[1]
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
angles = 2 * np.pi * np.arange(100) / 100
assert abs(gap_of(0 * angles) - 39.47) < 0.1, "A flat circle has 4π². Skip the zero."
assert abs(gap_of(3 * np.cos(2 * angles)) - 0.68) < 0.01, "Use the energy given."

# %% [markdown]
# ## Further reading
#
# [Higham (2001)](references.ipynb#higham2001) is a short introduction to Brownian motion through small programs.
# [Pavliotis (2014)](references.ipynb#pavliotis2014) is a textbook on diffusions, their generators and their spectra.
# [Lelièvre and Stoltz (2016)](references.ipynb#lelievre2016) survey how these tools are used in molecular simulation.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
assert abs(sums["sum of ΔW²"][-1] - 1) < 0.006
assert sums["sum of |ΔW|"][-1] > 50 * sums["sum of |ΔW|"][0]
assert mismatch < 1e-3
# Kolmogorov's bound at the level of four standard errors, for the three histograms.
for t, sample in samples.items():
    below = np.searchsorted(np.sort(sample), q + 0.5 / points) / len(sample)
    assert abs(below - laws[t].cumsum()).max() < 2.3 / np.sqrt(20_000)
assert abs(laws[0.2] * points - gibbs).max() < 1e-3
assert np.isclose(left_side, right_side, rtol=1e-3)
assert np.isclose(gap, exact.spectral_gap(system), rtol=1e-3)
assert round(1 / gap, 2) == 0.02
for measured, value in zip(memory, predicted, strict=True):
    assert course.agree(measured, value, within=0.7)
bound = (mu @ slope**2) * np.exp(-gap * lags)
assert (0.9 * bound < predicted).all() and (predicted < bound + 1e-9).all()
assert abs(phi - their_phi(q)).max() < 1e-4 and abs(over_time - at_once) < 1e-5
assert abs(1 - at_once - exact.self_diffusion(system)) < 1e-4
