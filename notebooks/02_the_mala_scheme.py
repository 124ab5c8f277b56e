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
# # The MALA scheme
#
# The obvious way to simulate Brownian dynamics fits in one line. Why does anyone use anything else?
#
# Here you will break that line in two ways, and mend it with a Metropolis step. Afterwards you can write MALA from
# memory, and explain why it samples the Gibbs measure exactly at any time step. This is section 1.3 of the paper.

# %% tags=["parameters"]
budget = 1  # multiplies the number of replicas
seed = 1

# %%
import numpy as np
from scipy import stats

import malasd as md
from malasd import course, exact, plots

course.begin()
rng, cosine = np.random.default_rng(seed), md.cosine()

# %% [markdown]
# ## Euler's scheme
#
# Freeze the force for a time $\Delta t$. With $f = \beta\nabla V$ and independent standard normal vectors $G^n$,
#
# $$
# q^{n+1} = q^n - \Delta t\, f(q^n) + \sqrt{2\Delta t}\; G^n .
# $$
#
# In the code, `q` has the shape (replicas, particles, dimensions), so that one line moves every replica.


# %%
def euler(system, q, dt):
    return q - dt * system.beta * system.gradient(q) + np.sqrt(2 * dt) * rng.standard_normal(q.shape)


def history(step, system, q, dt, steps):
    return np.array([q := step(system, q, dt) for _ in range(steps)])


# %% [markdown]
# ### It samples the wrong measure
#
# A whole step's noise is added at once, with no force to damp it on the way, and that heats the particle (exercise 1).
# The chain settles into an equilibrium of its own, which `exact.stationary` computes without sampling.

# %%
start, x = np.full((20_000 * budget, 1, 1), 0.5), np.linspace(0, 1, 201)
gibbs = np.exp(-np.cos(2 * np.pi * x)) / np.i0(1)


def compare(ax, sample, name):
    ax.hist(sample.ravel() % 1, np.linspace(0, 1, 31), density=True, alpha=0.6, label=name)
    ax.plot(x, gibbs, "k", label="Gibbs")
    course.label(ax, "position $q$", "density", ylim=(0, 3))


def euler_at(dt):
    ax = plots.panels()
    ax.plot(x, exact.stationary(cosine, dt=dt, scheme="euler")(x), "k--", label="Euler's own equilibrium")
    compare(ax, history(euler, cosine, start, dt, round(0.3 / dt))[-1], rf"Euler, $\Delta t$ = {dt}")


euler_at(0.02)

# %% [markdown]
# With a running kernel, the next cell puts the time step on a slider. The bias shrinks in proportion to it.

# %% tags=["slider", "remove-cell"]
course.slider(euler_at, "Δt", [0.002, 0.005, 0.01, 0.02, 0.03, 0.05])

# %% [markdown]
# ### It blows up
#
# A bias can be made small. The second failure is worse. Atoms repel each other very steeply, like $r^{-12}$. Sooner or
# later the noise pushes two of them a little too close. The force there is huge, and Euler applies it for a whole step,
# which throws a particle deep into a neighbour, where the force is larger still. Here are thirty rings, each with three
# such atoms.

# %%
atoms = md.Fluid("4*(r**-12 - r**-6)", n=3, dim=1, length=3.6, cutoff=1.76)
spaced = np.tile([[0.0], [1.2], [2.4]], (30, 1, 1))
energies = {"Euler": atoms.energy(history(euler, atoms, spaced, 1e-3, 1500))}
print(f"largest energy: {np.nanmax(energies['Euler']):.2g}")

# %% [markdown]
# In a periodic box the numbers stay finite long after they have stopped meaning anything. So `md.simulate` raises
# `BlowUpError` as soon as Euler's drift moves a particle by more than half the box.
#
# ## Propose, then decide
#
# Treat Euler's step as a mere *proposal* $q'$. Its density is
#
# $$
# T(q, q') \propto \exp\left(-\frac{|q' - q + \Delta t\, f(q)|^2}{4\Delta t}\right) = e^{-|G|^2/2} .
# $$
#
# Accept it with the probability of Metropolis and Hastings,
#
# $$
# R(q, q') = \min\left(1, \frac{e^{-\beta V(q')}\, T(q', q)}{e^{-\beta V(q)}\, T(q, q')}\right) = \min\left(1, e^{-\alpha}\right),
# $$
#
# and otherwise stay where you are. This is the *Metropolis-adjusted Langevin algorithm*, MALA. The noise that would
# bring $q'$ back to $q$ is $-G'$, where $G' = G - \sqrt{\Delta t/2}\,\left(f(q) + f(q')\right)$. So
#
# $$
# \alpha = \beta\left(V(q') - V(q)\right) + \tfrac12\left(|G'|^2 - |G|^2\right).
# $$
#
# This form avoids the $1/\Delta t$ in $T$, which would magnify rounding errors.


# %%
def propose(system, q, g, dt):
    f = system.beta * system.gradient(q)
    new = q - dt * f + np.sqrt(2 * dt) * g
    back = g - np.sqrt(dt / 2) * (f + system.beta * system.gradient(new))
    alpha = system.beta * (system.energy(new) - system.energy(q)) + (back**2 - g**2).sum(axis=(1, 2)) / 2
    return new, np.exp(-np.maximum(alpha, 0))


def mala(system, q, dt):
    new, chance = propose(system, q, rng.standard_normal(q.shape), dt)
    return np.where((rng.random(len(q)) < chance)[:, None, None], new, q)


# %% [markdown]
# Both failures are gone, at the same time steps as before.

# %%
chain = history(mala, cosine, start, 0.02, 40)[20:]
energies["MALA"] = atoms.energy(history(mala, atoms, spaced, 1e-3, 1500))

left, right = plots.panels(2)
compare(left, chain[-1], r"MALA, $\Delta t$ = 0.02")
for name, energy in energies.items():
    right.plot(1e-3 * np.arange(1500), np.nanmean(energy, axis=1), lw=0.7, label=name)
right.set_yscale("asinh")
course.label(right, "time $t$", "mean energy of a ring", yticks=[0, 1e6, 1e12, 1e18, 1e24], ylim=(-10, 1e26))

# %% [markdown]
# The package's engine takes the same step, compiled and on many replicas at once. It has its own random numbers, so we
# compare means: the share of rejected moves, and the energy.


# %%
def mean(per_replica):
    return md.Estimate(per_replica.mean(), stats.sem(per_replica))


run = md.simulate(cosine, 0.02, time=2000 * budget, seed=seed)
moved = (chain[1:] != chain[:-1])[..., 0, 0]
ours, engine = [mean(1 - moved.mean(0)), mean(cosine.energy(chain).mean(0))], [run.rejection_rate, run.mean_energy]
truth = [exact.rejection_rate(cosine, dt=0.02), exact.expectation(cosine, lambda q: np.cos(2 * np.pi * q))]
course.side_by_side({"our NumPy": ours, "the engine": engine, "exact": truth}, ["rejection rate", "mean energy"])

# %% [markdown]
# ## Why it works: detailed balance
#
# > **Proposition.** For any potential and any $\Delta t > 0$, MALA is reversible with respect to $\mu$, and so leaves
# > $\mu$ invariant.
#
# The flow of probability from $q$ to $q' \ne q$ in equilibrium is
#
# $$
# e^{-\beta V(q)}\, T(q, q')\, R(q, q') = \min\left(e^{-\beta V(q)}\, T(q, q'),\; e^{-\beta V(q')}\, T(q', q)\right).
# $$
#
# The right side does not change when $q$ and $q'$ are swapped. Every flow is thus cancelled by the flow back, and
# nothing accumulates anywhere. On a torus, read $q'$ as the unwrapped end of the jump: balance then holds between each
# jump and its reverse, so the mean jump in equilibrium is zero.
#
# One consequence is that nothing circulates. Take a lopsided potential, a ratchet. In equilibrium no ratchet can drive
# a current: that would be a perpetual motion machine. Euler's scheme builds one.

# %%
ratchet = md.Periodic("sin(2*pi*q) + 0.5*sin(4*pi*q)")
speeds = {}
for step in (euler, mala):
    q = history(step, ratchet, start[: 5000 * budget], 0.01, 250)
    speeds[step.__name__] = mean((q[-1] - q[49]).ravel() / 2)
speeds

# %% [markdown]
# ## A rejected step counts
#
# A refused move still uses up $\Delta t$, spent where you stood, so the chain repeats itself. It is tempting to drop
# these repeats as uninformative. But rejections are more common in some places than in others, and the extra waiting
# there is just what corrects Euler's bias. The states that remain have the density $\mu(q)$ times the chance of
# accepting from $q$.

# %%
coarse = history(mala, cosine, start, 0.05, 30)[-2:]
fresh = coarse[1][coarse[1] != coarse[0]]
left, right = plots.panels(2)
compare(left, coarse[1], "every step")
compare(right, fresh, "accepted moves only")

# %% [markdown]
# The same goes for displacements. The unwrapped position is $Q^n = Q^0 + \sum_{k<n} \delta^k$, where $\delta^k$ is the
# proposed move if it was accepted, and zero if not.
#
# > **A slip in the paper.** Its definition of $Q^n$ leaves out $Q^0$. Only differences are ever used, so nothing
# > depends on it.
#
# So MALA gets every equilibrium average right. It says nothing yet about *dynamics*: a real particle never stands
# still, and ours does. The next two notebooks work out what that costs.
#
# ## Exercises
#
# **1.** For the well $\beta V = k q^2/2$ on the line, find the variance at which Euler's scheme settles, and the time
# step beyond which it has none. Test your formula at the bottom of a deep cosine.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# The variance obeys v = (1 - k dt)² v + 2 dt, so v = 1 / (k (1 - k dt / 2)), which exists only for dt < 2 / k.
deep, k = md.cosine(beta=100), 100 * (2 * np.pi) ** 2
variance = history(euler, deep, start, 1 / k, 20)[-1].var()
print(variance * k, "against 2")
assert abs(variance * k - 2) < 0.1

# %% [markdown]
# **2.** Leave $T$ out of the acceptance, so that $\alpha = \beta(V(q') - V(q))$. Which measure do you get when
# $\Delta t$ is small?


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# The drift and the acceptance each push the particle downhill, so it feels the potential twice: Gibbs at 2β.
def careless(system, q, dt):
    new = euler(system, q, dt)
    return np.where((rng.random(len(q)) < np.exp(system.energy(q) - system.energy(new)))[:, None, None], new, q)


energy = mean(cosine.energy(history(careless, cosine, start[:3000], 2e-4, 1500)[-1]))
twice = exact.expectation(md.cosine(beta=2), lambda q: np.cos(2 * np.pi * q))
print(energy, "against", twice)
assert course.agree(energy, twice, within=0.05)

# %% [markdown]
# **3.** Start a ring of three atoms with two of them 0.5 apart. Does MALA recover? What does that mean for a fluid
# started at random positions?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 3
# It never moves. Each proposal throws the pair so far that the way back is impossible, and is rejected.
# So a fluid must start without overlaps; `md.simulate` melts a lattice for that reason.
stuck = history(mala, atoms, np.array([[[0.0], [0.5], [2.05]]]), 1e-3, 300)
print(np.ptp(stuck, axis=0).max())
assert np.ptp(stuck, axis=0).max() == 0


# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
def is_gibbs(sample):
    cumulative = np.cumsum([0, *(gibbs[1:] + gibbs[:-1])])
    return stats.kstest(sample.ravel() % 1, lambda q: np.interp(q, x, cumulative / cumulative[-1])).pvalue > 1e-4


assert is_gibbs(chain[-1]) and is_gibbs(coarse[1]) and is_gibbs(run.final)
assert not is_gibbs(fresh) and not is_gibbs(history(euler, cosine, start, 0.02, 20)[-1])
biases = [exact.stationary(cosine, dt=dt, scheme="euler")(0.5) - gibbs[100] for dt in (5e-4, 1e-3, 2e-3)]
assert abs(course.order([1, 2, 4], biases) - 1) < 0.05
assert np.nanmax(energies["Euler"]) > 1e4 and energies["MALA"].max() < 20
for mine, compiled, value in zip(ours, engine, truth, strict=True):
    assert course.agree(mine, value, within=0.01) and course.agree(compiled, value, within=0.002)
assert course.agree(speeds["mala"], 0, within=0.05) and abs(speeds["euler"].value) > 6 * speeds["euler"].stderr
