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
# # The model
#
# A particle in a periodic box can never get far: the box is all there is. What can it mean to say that it diffuses? And
# why should its diffusion coefficient have anything to do with the memory of the force on it?
#
# After this notebook you can state the diffusive limit, prove it with a Poisson equation, and derive the Einstein and
# Green-Kubo formulas from each other. It covers sections 1.1, 1.2 and 5.1 of the paper. Simulations here stand in for
# the continuous dynamics, with a time step so small that it changes $D$ by 1% or less.

# %% tags=["parameters"]
budget = 1  # multiplies the number of replicas
seed = 1

# %%
import numpy as np
from scipy import stats

import malasd as md
from malasd import course, exact, plots

course.begin()
system = md.cosine()
system

# %% [markdown]
# ## The dynamics and its equilibrium
#
# $N$ particles live in a box of side $L$ in $d$ dimensions, with opposite faces glued together. In a viscous solvent
# inertia plays no part, so a force gives a velocity, and the solvent's kicks add a Brownian motion $W$:
#
# $$
# dq_t = -f(q_t)\,dt + \sqrt{2}\,dW_t, \qquad f = \beta \nabla V .
# $$
#
# All the theory assumes that $V$ is smooth and periodic. The *generator* $\mathcal{L}$ gives the rate at which the mean
# of an observable $\psi$ changes, starting from $q$. After a time $t$ that mean is $e^{t\mathcal{L}}\psi(q)$, where
#
# $$
# \mathcal{L}\psi = -f \cdot \nabla\psi + \Delta\psi = e^{\beta V} \operatorname{div}\left(e^{-\beta V} \nabla\psi\right).
# $$
#
# The second form invites an integration by parts against the *Gibbs measure* $\mu(dq) = Z^{-1} e^{-\beta V(q)} dq$. A
# torus has no boundary, so
#
# $$
# -\mathbb{E}_\mu[\varphi\, \mathcal{L}\psi] = \mathbb{E}_\mu[\nabla\varphi \cdot \nabla\psi] . \qquad (1)
# $$
#
# Three facts follow. With $\varphi = 1$, means under $\mu$ do not change: $\mu$ is invariant. The right side is
# symmetric, so the dynamics is reversible. And with $\varphi = \psi$, Poincaré's inequality (a function that varies
# must have a slope) $\mathbb{E}_\mu \psi^2 \le C^2\, \mathbb{E}_\mu |\nabla\psi|^2$ for functions of mean zero shows
# that $-\mathcal{L}$ has a *spectral gap* $\lambda \ge 1/C^2$. Every correlation then decays at least as fast as
# $e^{-\lambda t}$, and $\mathcal{L}$ can be inverted on functions of mean zero.
#
# > **A slip in the paper.** It prints (1) with a factor $1/\beta$, and carries that into its bounds on the gap and on
# > $\mathcal{L}^{-1}$. With this generator there is no such factor, as a test at $\beta = 3$ shows.

# %%
cold, k = md.cosine(beta=3), 2 * np.pi
generated = exact.generator(cold, lambda q: np.sin(k * q))
sides = [
    exact.expectation(cold, g) for g in (lambda q: -np.sin(k * q) * generated(q), lambda q: (k * np.cos(k * q)) ** 2)
]
sides

# %% [markdown]
# Next we test the approach to $\mu$, and the rate of decay. We start every replica on top of the barrier, and look at
# where they end up. Then we measure how fast the force is forgotten.

# %%
run = md.simulate(system, 5e-4, time=4, replicas=8000 * budget, initial=[[0.0]], burn_in=0.5, seed=seed)
q, gap = np.linspace(0, 1, 201), exact.spectral_gap(system)
t, memory = run.data.lag.values, run.curve("force_autocorrelation")
early = t <= 0.1

left, right = plots.panels(2)
left.hist(run.final.ravel(), 25, density=True, alpha=0.6, label="simulated")
left.plot(q, np.exp(-np.cos(k * q)) / np.i0(1), "k", label="Gibbs")
course.label(left, "position $q$", "density")
right.errorbar(t[early], memory.value[early], memory.stderr[early], fmt="s", color=plots.COLOURS["green_kubo"])
right.plot(
    t[early], memory.value[0] * np.exp(-gap * t[early]), "k", label=rf"$e^{{-\lambda t}}$ with $\lambda$ = {gap:.1f}"
)
course.label(right, "lag $t$", r"$\mathbb{E}\,V'(q_t)\,V'(q_0)$", yscale="log")

# %% [markdown]
# The start is forgotten, and the correlation decays as the gap says. It lies so close to the bound because, for this
# potential, the force is almost exactly the slowest mode.
#
# ## Wrapped and unwrapped
#
# To see diffusion we must count the times that the particle goes round. The *unwrapped* position adds up the same
# increments, and is never put back in the box:
#
# $$
# Q_t = Q_0 - \int_0^t f(q_s)\,ds + \sqrt{2}\,W_t .
# $$

# %%
path = md.trajectory(system, 5e-4, steps=12_000, stride=5, seed=seed)["position"].squeeze()
left, right = plots.panels(2)
left.plot(path.time, path % 1, ".", markersize=1)
right.plot(path.time, path, lw=0.6)
course.label(left, "time $t$", "wrapped position $q_t$")
course.label(right, "time $t$", "unwrapped position $Q_t$")

# %% [markdown]
# ## The diffusive limit
#
# Step back from the right-hand picture, shrinking space by $\varepsilon$ and time by $\varepsilon^2$. A Brownian motion
# would look the same at every $\varepsilon$. Our path does not, but its wells get too small to see.
#
# > **Theorem 1.** Let $V$ be smooth and periodic. As $\varepsilon \to 0$, the process
# > $\varepsilon\,(Q_{t/\varepsilon^2} - Q_0)$ converges in law, on bounded intervals of time, to a Brownian motion with
# > a covariance matrix $\mathscr{D}$. It satisfies $0 < \mathscr{D} \le 2\,\mathrm{Id}$, and with $q_0$ drawn from
# > $\mu$,
# >
# >
# > $$\mathscr{D} = \lim_{t \to \infty} \frac{\mathbb{E}\,(Q_t - Q_0)^{\otimes 2}}{t} = 2\,\mathrm{Id} - 2\int_0^\infty \mathbb{E}\,[f(q_t) \otimes f(q_0)]\,dt .$$
#
# The *self-diffusion coefficient* is $D = \operatorname{Tr}\mathscr{D} / (2dN)$. The first expression for it is the
# **Einstein formula**, and the second the **Green-Kubo formula**. If the theorem is right, the rescaled position at
# $t = 1$ should become normal with variance $2D$.

# %%
D = exact.self_diffusion(system)
paths = md.trajectory(system, 5e-4, steps=32_000, stride=80, replicas=10_000 * budget, seed=seed)["position"].squeeze()
x, limit, distances = np.linspace(-4, 4, 200), stats.norm(0, np.sqrt(2 * D)), []
for ax, epsilon in zip(plots.panels(3), (2.5, 1, 0.25), strict=True):
    rescaled = epsilon * (paths.sel(time=epsilon**-2, method="nearest") - paths[:, 0])
    distances.append(stats.kstest(rescaled, limit.cdf).statistic)
    ax.hist(rescaled, np.linspace(-4, 4, 33), density=True, alpha=0.6)
    ax.plot(x, limit.pdf(x), "k")
    course.label(ax, r"$\varepsilon\,(Q_{1/\varepsilon^2} - Q_0)$", "density", title=rf"$\varepsilon$ = {epsilon}")

# %% [markdown]
# After a short time (left) most particles are still in their first well, and a few in the next. In the middle they have
# made a hop or two, and the wells show as ripples. On the right a well is no wider than a bin, and only the normal law
# is left. The ripples never flatten, they only get finer: that is why the theorem speaks of laws and not of densities.
#
# ### The idea of the proof
#
# A *martingale* is a process whose increments have mean zero, whatever its past. They are then uncorrelated, and their
# sum obeys a central limit theorem. The term $\sqrt{2}\,W_t$ is a martingale, but the integral of the force is not. The
# trick is to trade it for one.
#
# Integrating by parts, $\mathbb{E}_\mu[\nabla g] = \mathbb{E}_\mu[f g]$ for any periodic $g$. With $g = 1$, the force
# has mean zero. So the *Poisson equation*
#
# $$
# \mathcal{L}\Phi_0 = -f
# $$
#
# has a smooth periodic solution, called the *corrector*. Itô's formula reads
# $d\Phi_0(q_t) = -f(q_t)\,dt + \sqrt{2}\,\nabla\Phi_0(q_t)\,dW_t$, and it holds the very integral that troubles us.
# Substituting,
#
# $$
# Q_t - Q_0 = \underbrace{\Phi_0(q_t) - \Phi_0(q_0)}_{\text{bounded}} + \underbrace{\sqrt{2}\int_0^t \left(\mathrm{Id} - \nabla\Phi_0(q_s)\right) dW_s}_{\text{a martingale}} .
# $$
#
# The bounded part vanishes when multiplied by $\varepsilon$. By the ergodic theorem the martingale's variance grows at
# a steady rate, so it tends to a Brownian motion. That rate is
# $\mathscr{D} = 2\,\mathbb{E}_\mu[(\mathrm{Id} - \nabla\Phi_0)(\mathrm{Id} - \nabla\Phi_0)^T]$. To spare indices we now
# stay on a circle, where it reads $D = \mathbb{E}_\mu (1 - \Phi_0')^2$.
#
# This makes a sharp prediction. The mean square of $Q_t - Q_0$ is $2Dt$ only in the long run, but that of
# $Q_t - \Phi_0(q_t)$, less its start, should be $2Dt$ *from the very beginning*.

# %%
phi, short = exact.corrector(system), paths[:, :9].values
t, plain = paths.time.values[1:9], short[:, 1:] - short[:, :1]
corrected = plain - (phi(short[:, 1:]) - phi(short[:, :1]))
ratios = [md.Estimate((x**2).mean(0) / (2 * t), stats.sem(x**2) / (2 * t)) for x in (plain, corrected)]

left, right = plots.panels(2)
left.plot(q, q, ":", label="$q$")
left.plot(q, q - phi(q), label=r"$q - \Phi_0(q)$")
course.label(left, "position $q$", "coordinate")
for ratio, name, marker in zip(ratios, ("$Q_t$", r"$Q_t - \Phi_0(q_t)$"), "^o", strict=True):
    right.errorbar(t, ratio.value, ratio.stderr, fmt=marker, label=name)
right.axhline(D, color="k", label="$D$")
course.label(right, "time $t$", "mean squared increment / $2t$")

# %% [markdown]
# The corrected coordinate (left) is nearly flat in the well and steep on the barrier. It ignores the rattling, and
# counts only progress.
#
# ## Einstein equals Green-Kubo
#
# Expand the square. Taking $g = \Phi_0$ above gives $\mathbb{E}_\mu[\Phi_0'] = \mathbb{E}_\mu[f\Phi_0]$. By the Poisson
# equation and (1), that is also $\mathbb{E}_\mu[\Phi_0'^2]$. So
#
# $$
# D = \mathbb{E}_\mu (1 - \Phi_0')^2 = 1 - \mathbb{E}_\mu[f\,\Phi_0] = 1 - \int_0^\infty \mathbb{E}[f(q_t) f(q_0)]\,dt ,
# $$
#
# where the last step writes $\Phi_0 = (-\mathcal{L})^{-1} f$ as $\int_0^\infty e^{t\mathcal{L}} f\,dt$. On a circle the
# Poisson equation can be solved by hand (exercise 1), which gives a third expression, due to Lifson and Jackson: $1/D$
# is the mean of $e^{\beta V}$ times the mean of $e^{-\beta V}$, both over the circle. For the cosine that is
# $I_0(\beta)^2$, a Bessel function.

# %%
routes = {
    "E (1 - Φ')²": exact.expectation(system, lambda q: (1 - phi(q, 1)) ** 2),
    "1 - E f Φ": 1 - exact.expectation(system, lambda q: -k * np.sin(k * q) * phi(q)),
    "Lifson-Jackson": float(1 / np.i0(1) ** 2),
    "simulated, Einstein": run.einstein((0.2, 0.4)),
    "simulated, Green-Kubo": run.green_kubo(0.2),
}
course.side_by_side({"D": list(routes.values())}, routes)

# %% [markdown]
# ## A potential can only slow a particle down
#
# The same lines give both bounds. $D = 1 - \mathbb{E}_\mu[\Phi_0'^2]$ is at most 1. And
# $D = \mathbb{E}_\mu(1 - \Phi_0')^2$ could vanish only if $\Phi_0' = 1$ everywhere, which no periodic function manages.
# So $0 < D \le 1$, with equality only for a flat potential. High barriers make $D$ very small, but never zero.

# %%
heights = np.linspace(0, 10, 21)
curve = [exact.self_diffusion(md.Periodic("h/2*cos(2*pi*q)", parameters={"h": h})) for h in heights]


def barrier(height):
    left, right = plots.panels(2)
    left.plot(q, np.exp(-height / 2 * np.cos(k * q)) / np.i0(height / 2))
    course.label(left, "position $q$", "Gibbs density", ylim=(0, 6))
    right.semilogy(heights, curve, "k")
    right.plot(height, np.interp(height, heights, curve), "o", markersize=8)
    course.label(right, r"barrier height $\beta\,(\max V - \min V)$", "$D$")


barrier(4)

# %% [markdown]
# With a running kernel, the next cell puts the height on a slider.

# %% tags=["slider", "remove-cell"]
course.slider(barrier, "height", heights.tolist())

# %% [markdown]
# ## Direction matters
#
# In two dimensions $\mathscr{D}$ is a matrix, and a cloud of particles spreads as an ellipse. This potential has
# valleys along a diagonal.

# %%
torus = md.Periodic("1.5*cos(2*pi*(x + y)) + 0.5*cos(2*pi*x)")
tensor = exact.tensor(torus)
cloud = md.trajectory(torus, 2e-4, steps=20_000, stride=20_000, replicas=1500 * budget, seed=seed)["position"]
moves = cloud.diff("time").values.reshape(-1, 2) / 2  # over the root of the time, which is 4

left, right = plots.panels(2)
torus.plot(left)
right.plot(*moves[:1500].T, ".", markersize=2)
right.plot(*(2 * np.linalg.cholesky(tensor) @ [np.cos(k * q), np.sin(k * q)]), "k")
course.label(right, r"$\Delta x / \sqrt{t}$", r"$\Delta y / \sqrt{t}$", aspect="equal")
tensor.round(3), np.linalg.eigvalsh(tensor).round(3)

# %% [markdown]
# The black ellipse is two standard deviations of the exact $\mathscr{D}$. Both eigenvalues lie between 0 and 2, as the
# theorem says.
#
# ## Exercises
#
# **1.** On a circle, show that $1 - \Phi_0'$ is proportional to $e^{\beta V}$, find the constant, and deduce the
# formula of Lifson and Jackson. Check your $\Phi_0'$ against `phi(q, 1)`.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# The Poisson equation says that (exp(-βV) (1 - Φ'))' = 0, so 1 - Φ' = c exp(βV). As Φ is periodic, Φ' has mean zero
# over the circle, and c = 1 / mean(exp(βV)). Then D = E(1 - Φ')² = c² mean(exp(βV)) / mean(exp(-βV)).
by_hand = 1 - np.exp(np.cos(k * q)) / np.i0(1)
print(abs(by_hand - phi(q, 1)).max())
assert np.allclose(by_hand, phi(q, 1), atol=1e-8)

# %% [markdown]
# **2.** Turn a potential upside down. Does $D$ change, on a circle? On a 2-torus?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# On a circle the formula is symmetric in V and -V. On a torus a particle walks round a peak, but falls into a pit.
for shape in ("exp(cos(2*pi*q))", "exp(cos(2*pi*x) + cos(2*pi*y))"):
    peak, pit = (exact.self_diffusion(md.Periodic(sign + shape)) for sign in "+-")
    print(shape, peak, pit)
    assert np.isclose(peak, pit) == ("q" in shape)

# %% [markdown]
# **3.** For a high barrier $h$, use Laplace's method to show that $D \approx \pi h\, e^{-h}$ on the cosine. How good is
# that at $h = 10$?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 3
# Each of the two means is dominated by one extremum, and is about exp(h / 2) / sqrt(π h). This is Arrhenius's law.
print(np.pi * 10 * np.exp(-10) / curve[-1])
assert 1 < np.pi * 10 * np.exp(-10) / curve[-1] < 1.07

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
assert np.isclose(*sides)
gibbs = np.cumsum(np.exp(-np.cos(k * (q[1:] - 0.0025))))
assert stats.kstest(run.final.ravel(), lambda x: np.interp(x, q, [0, *gibbs / gibbs[-1]])).pvalue > 1e-4
bound, noise = memory.value[0] * np.exp(-gap * run.data.lag.values), 4 * memory.stderr
assert (memory.value < bound + noise)[early].all() and (memory.value > 0.9 * bound - noise)[early].all()
assert distances[2] < 0.03 and distances[2] < distances[1] < distances[0]
assert course.agree(ratios[1], D, within=0.07) and ratios[0].value[0] > D + 0.1
assert np.allclose(list(routes.values())[:3], D, atol=1e-7)
for formula, estimate in zip(("einstein", "green_kubo"), list(routes.values())[3:], strict=True):
    assert course.agree(estimate, exact.self_diffusion(system, dt=5e-4, formula=formula), within=0.03)
assert np.isclose(curve[0], 1) and (np.diff(curve) < 0).all() and curve[-1] > 0
products = moves[:, :, None] * moves[:, None, :]
assert course.agree(md.Estimate(products.mean(0), stats.sem(products)), tensor, within=0.25)
assert 0 < np.linalg.eigvalsh(tensor).min() < np.linalg.eigvalsh(tensor).max() < 2
