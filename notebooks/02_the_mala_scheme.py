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
# # 2. The MALA scheme
#
# The obvious way to simulate Brownian dynamics fits in one line, and we used it in [chapter 1](01_the_model.ipynb).
# **Why would anyone use anything else?**
#
# Here you will break that line in two ways, and mend it with a Metropolis step. Afterwards you can write MALA from
# memory, prove that it preserves the Gibbs measure exactly at any time step, and say what kind of error it still makes.
# This is section 1.3 of the paper. As before $\beta = 1$, and $\mu$ is the Gibbs measure, with a density proportional
# to $e^{-V}$.

# %% tags=["parameters"]
budget = 1  # multiplies the number of walkers
seed = 1

# %% tags=["setup"]
import numpy as np
from scipy import stats

import malasd as md
from malasd import course, exact, plots, schemes, textbook
from malasd.textbook import jit  # compiles a function to machine code, with Numba

course.begin(budget)
rng, system = np.random.default_rng(seed), md.cosine()
colour = {
    "Euler": course.SCHEME_COLOURS["euler"],
    "MALA": course.SCHEME_COLOURS["mala"],
}

# %% [markdown]
# ## Euler's scheme
#
# A **scheme** is a rule for one step of finite length $\Delta t$. The **Euler-Maruyama scheme**, Euler's for short,
# freezes the force for the whole step:
#
# $$
# q^{n+1} = q^n - \Delta t\,\nabla V(q^n) + \sqrt{2\Delta t}\; G^n , \qquad (1)
# $$
#
# with independent standard normal vectors $G^n$. As $\Delta t \to 0$ this is the true dynamics. But halving the step
# doubles the cost, so we want it as long as we dare.
#
# ### First failure: the wrong equilibrium
#
# Try it on the Ornstein-Uhlenbeck process, whose harmonic potential $V = kq^2/2$ lets us do everything by hand. The
# step is $q^{n+1} = (1 - k\Delta t)\,q^n + \sqrt{2\Delta t}\,G^n$. Its two terms are independent, so their variances
# add, and the stationary variance $v$ must obey
#
# $$
# v = (1 - k\Delta t)^2\,v + 2\Delta t , \qquad \text{that is,} \qquad v = \frac1k \cdot \frac{1}{1 - k\Delta t/2} . \qquad (2)
# $$
#
# The Gibbs measure has the variance $1/k$, so Euler's particle is too hot, by a fraction of about $k\Delta t/2$. The
# true force starts to undo a kick at once, whereas Euler's waits until the next step. The same happens in the well of
# the cosine.

# %%
x = np.linspace(0, 1, 201)
gibbs = np.exp(-np.cos(2 * np.pi * x)) / np.i0(1)  # Z is a Bessel function
well = np.full((course.scaled(2000, budget, least=20), 1), 0.5)  # starts at the bottom


def euler_at(dt):
    """The positions of Euler's walkers, ten times as many as there are in `well`."""
    q = np.repeat(well, 10)
    for _ in range(round(0.3 / dt)):  # long enough to forget the start
        force = 2 * np.pi * np.sin(2 * np.pi * q)
        q = q + dt * force + np.sqrt(2 * dt) * rng.standard_normal(len(q))
    return q


too_hot = euler_at(0.02)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def compare(ax, sample, name, title):
    """Draw a histogram of the sample, and the Gibbs density."""
    bars = np.histogram(sample % 1, x[::5], density=True)
    ax.stairs(*bars, fill=True, color=colour[name], label=name)
    ax.plot(x, gibbs, "k", label="Gibbs")
    course.label(ax, "position $q$", "density", ylim=(0, 3), title=title)


course.slider(
    lambda dt: compare(plots.panels(), euler_at(dt), "Euler", f"Δt = {dt}"),
    "Δt",
    [0.002, 0.005, 0.01, 0.02, 0.03, 0.05],
    start=0.02,
    number="2.1",
    caption="The stationary density of Euler's scheme in the cosine. Too few walkers "
    "are in the well and too many on the barrier, as at a higher temperature.",
    alt="A histogram that is lower and broader than the bell curve of the Gibbs "
    "density drawn over it.",
)

# %% [markdown]
# ### Second failure: blowing up
#
# A bias can be made small. But look at (2) again. If $k\Delta t > 2$, there is no stationary law at all: each step
# overshoots the bottom, and lands higher up the other side than it began. The scheme is **unstable**.
#
# In a harmonic well we can simply take $\Delta t < 2/k$. Real atoms, however, repel each other with an energy like
# $r^{-12}$ at a distance $r$. That is a wall whose stiffness $V''$ grows without limit (in the paper's words, the force
# is not *globally Lipschitz*), so for any $\Delta t$ some part of the wall is too stiff. Sooner or later a large kick
# puts the particle there. The force is then huge, Euler applies it for a whole step, and the particle is thrown across
# the box. A smaller step makes this rarer, but not impossible. For the ions of [chapter 6](06_study_ion.ipynb), it is
# what drives the paper to another scheme.
#
# We shall watch it happen, as soon as we have the cure to compare it with.
#
# ## Propose, then decide
#
# The cure is to treat Euler's step as a mere **proposal** $\tilde q$, which we may reject. We choose the **acceptance
# probability** $R(q, \tilde q)$ so that the Gibbs measure comes out invariant. To sample a measure by building such a
# chain is called **Markov chain Monte Carlo** (MCMC).
#
# By (1), the proposal is normal, with the density
#
# $$
# T(q, \tilde q) = (4\pi\Delta t)^{-dN/2} \exp\left(-\frac{|\tilde q - q + \Delta t\,\nabla V(q)|^2}{4\Delta t}\right) .
# $$
#
# Imagine a great many walkers, distributed as $\mu$. The number of proposals from $q$ to $\tilde q$ in one step, their
# **probability flux**, is proportional to $e^{-V(q)}\,T(q, \tilde q)$. The flux the other way is proportional to
# $e^{-V(\tilde q)}\,T(\tilde q, q)$. If the two were always equal, nothing would pile up anywhere. They are not. So we
# thin out the larger flux until it matches the smaller one, and leave the smaller one alone:
#
# $$
# R(q, \tilde q) = \min\left(1,\; \frac{e^{-V(\tilde q)}\, T(\tilde q, q)}{e^{-V(q)}\, T(q, \tilde q)}\right) = \min\left(1, e^{-\alpha}\right) . \qquad (3)
# $$
#
# This is the **Metropolis-Hastings rule**, of [Metropolis et al. (1953)](references.ipynb#metropolis1953) and
# [Hastings (1970)](references.ipynb#hastings1970). With Euler's proposal it was introduced in chemistry as *Smart Monte
# Carlo*, by [Rossky, Doll and Friedman (1978)](references.ipynb#rossky1978). Statisticians found it again, and call it
# the **Metropolis-adjusted Langevin algorithm**, or MALA. The paper says "Metropolized Euler-Maruyama". All three are
# the same.
#
# To compute $\alpha$, notice that the exponent in $T(q, \tilde q)$ is just $-|G|^2/2$, for the noise $G$ that we drew.
# Likewise the exponent in $T(\tilde q, q)$ contains the noise that would be needed to go back. Call that $-\tilde G$, and
# write down the way out and the way back:
#
# $$
# \begin{aligned}
# \tilde q &= q - \Delta t\,\nabla V(q) + \sqrt{2\Delta t}\;G , \\
# q &= \tilde q - \Delta t\,\nabla V(\tilde q) - \sqrt{2\Delta t}\;\tilde G .
# \end{aligned}
# $$
#
# When we add the two lines, the positions cancel. That gives $\tilde G$, and then the logarithm of the ratio in (3)
# gives $\alpha$:
#
# $$
# \tilde G = G - \sqrt{\Delta t/2}\;\bigl(\nabla V(q) + \nabla V(\tilde q)\bigr) ,
# $$
#
# $$
# \alpha = V(\tilde q) - V(q) + \tfrac12\left(|\tilde G|^2 - |G|^2\right) . \qquad (4)
# $$
#
# In words: a move is suspect if it goes uphill, or if the way back would need more luck than the way out. For an
# ordinary small step these two nearly cancel, and almost every move is accepted.
#
# Now the code. A potential is a function that returns the energy, and writes the gradient into an array that it is
# given. To accept with the probability $R$, we draw a number $u$ uniformly between 0 and 1, and accept if it is below
# $e^{-\alpha}$.


# %% tags=["setup", "textbook"]
@jit
def cosine(q, gradient):
    """One particle on the unit circle, in V(q) = cos(2 pi q)."""
    angle = 2 * np.pi * q[0]
    gradient[0] = -2 * np.pi * np.sin(angle)
    return np.cos(angle)


def step(V, q, g, u, dt, mala=True):
    """The next state, given normals g and a uniform u. Euler's, if `mala` is false."""
    gradient, new_gradient = np.empty(len(q)), np.empty(len(q))
    energy = V(q, gradient)
    new = q - dt * gradient + np.sqrt(2 * dt) * g  # Euler's move is the proposal
    new_energy = V(new, new_gradient)
    back = g - np.sqrt(dt / 2) * (gradient + new_gradient)  # the noise -back undoes it
    alpha = new_energy - energy + (back @ back - g @ g) / 2
    if not mala or alpha < 0 or u < np.exp(-alpha):
        return new
    return q  # rejected: the old state counts once more


# %% [markdown]
# That is the whole algorithm, for any number of particles: `q` holds all their coordinates, and they are accepted or
# rejected together. We never wrap `q` back into the box. The potential is periodic, so it makes no difference to the
# step, and `q` is then the unwrapped position that Einstein's formula needs.
#
# Because the random numbers are arguments, we can give the same ones to the package, and demand the same result.

# %%
dt, differences, rejected = 0.02, [], 0
for _ in range(1000):
    q, g, u = rng.random(1), rng.standard_normal(1), rng.random()
    ours = step(cosine, q, g, u, dt)
    theirs = schemes.step(system, q[None], g[None], u, dt)  # [particle, axis]
    differences.append(abs(ours[0] - theirs[0, 0]))
    rejected += ours[0] == q[0]
print(f"largest difference {max(differences):.2g}; {rejected} of 1000 moves rejected")

# %% [markdown]
# ## Both failures, cured
#
# Put a particle in a cage between two fixed atoms. We run Euler until it is thrown out, and then replay its last 12
# steps beside MALA, from the same place and with the same noise.


# %% tags=["setup"]
@jit
def cage(q, gradient):
    """Between two atoms, at -1.2 and 1.2, that repel like r^-12."""
    left, right = q[0] + 1.2, 1.2 - q[0]  # the distances to them
    gradient[0] = 12 * right**-13 - 12 * left**-13
    return left**-12 + right**-12


# %%
dt = 2e-3
states, noises = [np.zeros(1)], []
while abs(states[-1][0]) < 1.2:  # Euler is still inside
    noises.append(rng.standard_normal(1))
    states.append(step(cage, states[-1], noises[-1], 0, dt, mala=False))
print(f"Euler's step {len(noises)} ends at q = {states[-1][0]:.2f}")

paths = {"Euler": states[-13:], "MALA": [states[-13]]}
for g in [*noises[-12:], *rng.standard_normal((5, 1))]:  # and five steps more
    paths["MALA"].append(step(cage, paths["MALA"][-1], g, rng.random(), dt))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the animation
left, right = plots.panels(2)
tracks = {name: np.ravel(path) for name, path in paths.items()}
reach = 1.3 * abs(tracks["Euler"][-1])  # both panels show where it lands
inside = np.linspace(-0.6, 0.6, 200)
cage_energy = (1.2 + inside) ** -12 + (1.2 - inside) ** -12
left.plot(inside, cage_energy, "k")
left.text(0.56, 70, "$V$")
bell = 50 * np.exp(cage_energy.min() - cage_energy)
left.fill_between(inside, bell, color=course.LIGHT, lw=0)
left.text(0, 53, "Gibbs", ha="center", color=course.DARK)
left.vlines([-1.2, 1.2], -5, 130, course.DARK, ":")
right.hlines([-1.2, 1.2], 0, 17, course.DARK, ":", label="the atoms")
balls, lines = {}, {}
for name, size in (("Euler", 14), ("MALA", 7)):
    (balls[name],) = left.plot([], [], "o", color=colour[name], ms=size, clip_on=False)
    (lines[name],) = right.plot([], [], color=colour[name], lw=size / 4, label=name)
(crosses,) = right.plot([], [], "x", color=course.DARK, ms=8, label="rejected")
rejections = 1 + np.flatnonzero(np.diff(tracks["MALA"]) == 0)
if reach > 3:  # thrown so far that a linear scale would hide the cage
    left.set_xscale("symlog", linthresh=1.2, linscale=2)
    right.set_yscale("symlog", linthresh=1.2, linscale=2)
course.label(left, "position $q$", "energy", xlim=(-reach, reach), ylim=(-5, 100))
course.label(right, "step", "position $q$", xlim=(0, 26), ylim=(-reach, reach))
right.set_xticks(range(0, 18, 4))
right.legend(loc="center right")


def draw(n):
    for name, track in tracks.items():
        here = track[: n + 1][-1:]
        height = cage(here, np.empty(1)) if abs(here[0]) < 1.2 else 0
        balls[name].set_data(here, [min(height, 100)])
        lines[name].set_data(range(len(track[: n + 1])), track[: n + 1])
    so_far = rejections[rejections <= n]
    crosses.set_data(so_far, tracks["MALA"][so_far])
    left.set_title("Euler is out of the cage" if n >= 12 else f"step {n}")


course.animate(
    left.figure,
    draw,
    range(18),
    fps=2,
    number="2.2",
    caption="Euler's scheme and MALA with the same noise, in a cage. Left: the two "
    "particles on the potential; once it is outside, Euler's is drawn on the "
    "floor. Right: their paths.",
    alt="Two paths coincide until Euler's climbs a wall and is flung past the "
    "opposite atom. MALA rejects the climb, and stays inside.",
)

# %% [markdown]
# The two move as one, as long as MALA accepts. In the end a large kick carries Euler high up a wall, and the wall
# throws it back too hard, as far as the opposite atom or beyond. MALA is offered that kick too. But from high on the
# wall the force would throw it so far that a return to its starting point is all but impossible. So $|\tilde G|$ is
# huge, the move is rejected, and the particle carries on.
#
# One path proves little. For many we need speed. `textbook.walk` is our `step` in a compiled loop, which keeps the
# energy and gradient from one step to the next. `textbook.replicas` runs it from many starts, and records every step.
# Both are in [`malasd/textbook.py`](../malasd/textbook.py), a short file with all the tools that this course
# builds.

# %%
escaped = {}
for name in ("Euler", "MALA"):
    Q, _ = textbook.replicas(cage, np.zeros((200, 1)), dt, 20_000, rng, name == "MALA")
    escaped[name] = (abs(Q) > 1.2).any(axis=(1, 2)).sum()
print("of 200 particles, thrown out within 20,000 steps:", escaped)

chain, _ = textbook.replicas(cosine, well, 0.02, 220, rng)
cured = chain[:, 20::20].ravel()  # 20 steps apart, positions are as good as independent

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
compare(plots.panels(), cured, "MALA", "Δt = 0.02")
course.caption(
    "2.3",
    "MALA at a step that spoils Euler's. Its stationary density is the Gibbs density.",
    alt="A histogram that follows the bell curve of the Gibbs density.",
)

# %% [markdown]
# No particle escapes from MALA, and at the step that spoiled Euler's histogram, MALA's is right. The package's own
# engine takes the same step, on many replicas at once and with random numbers of its own. So we compare means.

# %%
settled = chain[:, 20:, 0]  # the first 20 steps still remember the start
# One mean for each replica: of the rejections, and of the energy.
stood = np.mean(settled[:, 1:] == settled[:, :-1], axis=1)
energies = np.mean(np.cos(2 * np.pi * settled), axis=1)
run = md.simulate(
    system, dt=0.02, time=course.scaled(2000, budget, least=100), seed=seed
)
means = {
    "ours": [md.Estimate(*textbook.mean_and_error(v)) for v in (stood, energies)],
    "the engine": [run.rejection_rate, run.mean_energy],
    "exact": [
        exact.rejection_rate(system, dt=0.02),
        exact.expectation(system, lambda q: np.cos(2 * np.pi * q)),
    ],
}
course.side_by_side(means, ["rejection rate", "mean energy"])

# %% [markdown]
# ## Why it works: detailed balance
#
# > **Proposition.** For any $\Delta t > 0$, if $q^0$ is drawn from $\mu$, then the pair $(q^0, q^1)$ made by MALA has
# > the same law as $(q^1, q^0)$. In particular $q^1$ is distributed as $\mu$ too.
#
# **Step 1.** The flux of *accepted* moves from $q$ to $\tilde q$ is, by (3),
#
# $$
# e^{-V(q)}\, T(q, \tilde q)\, R(q, \tilde q) = \min\left(e^{-V(q)}\, T(q, \tilde q),\; e^{-V(\tilde q)}\, T(\tilde q, q)\right) .
# $$
#
# **Step 2.** The right side does not change when $q$ and $\tilde q$ are swapped. So every move is as common as its
# reverse, which is called **detailed balance**.
#
# **Step 3.** A rejection gives the pair $(q, q)$, which is its own reverse. That covers all cases.
#
# So MALA is reversible, as the true dynamics is, and $\mu$ is its invariant measure. [Chapter 3b](03b_forgetting.ipynb)
# shows that it also gets there from any start.
#
# On a torus there are many ways from one point to another, differing by whole turns. The argument holds for each
# separately, if we read $\tilde q$ as the unwrapped end of the jump: a jump by $\delta$ from $q$ is as common as a jump
# by $-\delta$ from $q + \delta$. Hence, for the step $\delta^n = Q^{n+1} - Q^n$ of the unwrapped position,
#
# $$
# \mathbb{E}\,\delta^n = 0 \quad \text{in equilibrium.} \qquad (5)
# $$
#
# We shall need this in chapter 4, and it is less obvious than it looks. Take a lopsided potential, a *ratchet*. If
# thermal noise alone could drive a current round it, we would have a perpetual motion machine. Euler's scheme builds
# one.


# %%
@jit
def ratchet(q, gradient):
    angle = 2 * np.pi * q[0]
    gradient[0] = 2 * np.pi * (np.cos(angle) + np.cos(2 * angle))
    return np.sin(angle) + np.sin(2 * angle) / 2


speeds, travelled = {}, {}
for name in ("Euler", "MALA"):
    Q, _ = textbook.replicas(ratchet, well, 0.01, 1101, rng, name == "MALA")
    each = (Q[:, 1100, 0] - Q[:, 100, 0]) / 10  # over a time of 10
    travelled[name] = np.mean(Q[:, 100:, 0] - Q[:, 100], axis=0)
    speeds[name] = md.Estimate(*textbook.mean_and_error(each))
    print(f"mean velocity under {name}: {speeds[name]}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
turns = np.linspace(0, 2, 201)
heights = np.array([ratchet(np.array([q]), np.empty(1)) for q in turns])
course.landscape(left, turns, heights)
for name, distance in travelled.items():
    right.plot(0.01 * np.arange(1001), distance, color=colour[name], label=name)
course.label(right, "time $t$", "mean displacement")
course.caption(
    "2.4",
    "Left: two periods of the ratchet. Right: the mean displacement of the walkers "
    r"at $\Delta t = 0.01$. Euler's creep to the right, although no net force acts on "
    "them.",
    alt="A saw-toothed potential over its shaded density. Beside it, Euler's mean "
    "displacement rises steadily and MALA's stays near zero.",
)

# %% [markdown]
# ## A rejected step counts
#
# A rejected move still uses up $\Delta t$, spent where you stood, so the chain repeats itself. It is tempting to drop
# these repeats as uninformative, but step 3 of the proof needs them. Rejections are more common in some places than in
# others, and without the repeats the density is that of $\mu$ times the mean acceptance probability from $q$. At a
# coarse step the damage is plain to see.
#
# It is just as tempting to conclude that this waiting is what corrects Euler's bias. We can put that to the test,
# without sampling. For a range of steps we compute two wrong densities, Euler's and that of MALA without its repeats,
# and measure how far each is from Gibbs's: by half the area between the curves. If the waiting were the cure, dropping
# it would bring all of Euler's error back.

# %%
Q, _ = textbook.replicas(cosine, well, 0.05, 220, rng)
before, after = Q[:, 19:-1:20].ravel(), Q[:, 20::20].ravel()

g = np.linspace(-8, 8, 801)  # values of the noise
weight = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()  # `@ weight` averages over G
sizes = np.geomspace(1e-4, 1e-2, 5)
distances = {"Euler": [], "MALA": []}
for dt in sizes:
    _, R = schemes.propose(system, x[:, None, None, None], g[:, None, None], dt)
    thinned = gibbs * (R @ weight)
    densities = {
        "Euler": exact.stationary(system, dt=dt, scheme="euler")(x),
        "MALA": thinned / np.trapezoid(thinned, x),
    }
    for name, density in densities.items():
        distances[name].append(np.trapezoid(abs(density - gibbs), x) / 2)
print(f"at Δt = {sizes[0]:g}: Euler is {distances['Euler'][0]:.1e} from Gibbs,")
print(f"and MALA without its repeats {distances['MALA'][0]:.1e}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
compare(left, after[after != before], "MALA", "without the repeats, Δt = 0.05")
course.power_law(right, sizes, distances["Euler"], 1, "Euler", color=colour["Euler"])
style = {"color": colour["MALA"], "marker": "s"}
course.power_law(right, sizes, distances["MALA"], 1.5, "no repeats", **style)
course.label(right, plots.DT, "distance from Gibbs", ylim=(3e-6, 1))
course.caption(
    "2.5",
    "Left: MALA without its repeats has too few walkers at the bottom of the well. "
    "Right: yet that error vanishes faster than Euler's. The legend gives the slope "
    "through the three smallest steps, and the dashed lines the slope that theory "
    "predicts.",
    alt="A histogram that falls short of the Gibbs density in the middle. Beside it, "
    "two rising rows of points on logarithmic axes, Euler's far above the other.",
)

# %% [markdown]
# If an error falls like $\Delta t^p$, we say that it has the **order** $p$; on logarithmic axes it is then a line of
# slope $p$. Euler's error has the order 1. That of dropping the repeats is 70 times smaller at the smallest step, and
# its slope is near 3/2, which the next chapter will show to be the order of the rejections themselves. So the waiting
# is only a finishing touch, and the cure lies in *which* moves are rejected. By step 2, the accepted moves are already
# in balance. That chapter also shows how so few rejections can do so much: they have a direction, and shift the mean
# step by just the amount that restores the Gibbs measure.
#
# Displacements must count the rejections too. The unwrapped position is $Q^n = Q^0 + \sum_{k<n} \delta^k$, where
# $\delta^k$ is the proposed move if it was accepted, and zero if not.
#
# > **A [slip](../docs/slips.md) in the paper.** Its definition of $Q^n$ leaves out $Q^0$. Only differences are ever
# > used, so nothing depends on it.
#
# ## What is still wrong: strong and weak error
#
# MALA gets every equilibrium average right. But $D$ is a matter of *dynamics*, and a real particle never stands still.
# There are two ways to measure how far a scheme is from the true dynamics at a given time $t = n\Delta t$.
#
# - The **strong error** compares paths. Drive both with the same Brownian motion, and take the root mean square of
#   $Q^n - Q_t$.
# - The **weak error** compares means: $\mathbb{E}_q\,\psi(q^n) - \mathbb{E}_q\,\psi(q_t)$, for a smooth observable
#   $\psi$ and a start $q$. A scheme may follow a quite different path, and still have the right statistics.
#
# Let us measure the strong error. Euler with a very fine step stands in for the truth, and each coarse step gets the
# sum of the fine kicks that it spans.


# %%
def finish(kicks, dt, scheme):
    """Where walkers end that start at q = 0.3, given their Brownian steps."""
    q = np.full((kicks.shape[1], 1, 1), 0.3)
    for kick in kicks:
        g, u = kick[:, None, None] / np.sqrt(dt), rng.random(len(q))
        q = schemes.step(system, q, g, u, dt, scheme)
    return q.ravel()


fine = 5e-5
spans = np.array([8, 16, 32, 64, 128])  # fine steps in a coarse one
kicks = np.sqrt(fine) * rng.standard_normal((512, 20_000))  # [step, walker]
truth = finish(kicks, fine, "euler")
strong = {"Euler": [], "MALA": []}
for name in strong:
    for span in spans:
        coarse = kicks.reshape(-1, span, len(truth)).sum(axis=1)
        ends = finish(coarse, span * fine, name.lower())
        strong[name].append(np.sqrt(np.mean((ends - truth) ** 2)))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, orders = plots.panels(), []
for name, order in (("Euler", 1), ("MALA", 0.75)):
    steps, style = spans * fine, {"color": colour[name]}
    orders.append(course.power_law(ax, steps, strong[name], order, name, **style))
ax.set_xticks(steps, [f"{dt:g}" for dt in steps])
course.label(ax, plots.DT, "strong error", ylim=(7e-4, 0.2))
course.caption(
    "2.6",
    "The strong error at the time 0.0256, for the cosine. Path by path, MALA is less "
    "accurate than the scheme that it corrects.",
    alt="Two rows of points on straight lines, on logarithmic axes. MALA's lies "
    "higher, and is less steep than Euler's.",
)

# %% [markdown]
# By this measure the cure is worse than the disease: Euler has the strong order 1, and MALA only 3/4. The reason is
# that a rejection throws away a whole kick, of size $\sqrt{\Delta t}$, which the true path keeps. The next chapter
# shows that a given stretch of time contains a rejection with a probability of order $\sqrt{\Delta t}$. The mean square
# error is then $\sqrt{\Delta t} \cdot \Delta t$, and its root has the order $3/4$.
#
# You may have read that Euler's scheme has the strong order 1/2, and in general it has. Ours does better because it has
# **additive noise**: the factor of $dW_t$ does not depend on $q$, so each kick is applied exactly, and only the drift
# is approximated. If that factor varies with $q$, which is called *multiplicative* noise, freezing it for a step costs
# half an order. The next cell shows this on $dq = q\,dW$, whose solution from $q_0 = 1$ is $e^{W_t - t/2}$.

# %%
solution = np.exp(kicks[:, :2000].sum(axis=0) - len(kicks) * fine / 2)
errors = []
for span in spans:
    coarse = kicks[:, :2000].reshape(-1, span, 2000).sum(axis=1)
    ends = np.prod(1 + coarse, axis=0)  # Euler's step multiplies q by 1 + ΔW
    errors.append(np.sqrt(np.mean((ends - solution) ** 2)))
multiplicative = course.order(spans, errors)
print(f"Euler's strong order with multiplicative noise: {multiplicative:.2f}")

# %% [markdown]
# > **On trust.** These are sketches and measurements.
# > [Bou-Rabee and Vanden-Eijnden (2010)](references.ipynb#bourabee2010) prove MALA's order, and
# > [Kloeden and Platen (1992)](references.ipynb#kloeden1992) both of Euler's. Nothing later rests on them.
#
# Worse, bounds on the strong error grow with the time $t$, and $D$ is a limit of infinite time. So comparing paths is a
# dead end. But $D$ is a mean, and needs only the *weak* error. That is the paper's way in, and the subject of
# [chapter 3](03_the_operator.ipynb).
#
# ## What to take away
#
# - Euler's scheme has the wrong invariant measure, and steep potentials make it unstable.
# - MALA proposes Euler's step and sometimes rejects it. That gives detailed balance, and so the exact Gibbs measure, at
#   any step.
# - The rejections must be counted as steps. They disturb the dynamics, and we have yet to learn by how much.


# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
def is_gibbs(sample):
    below = np.cumsum([0, *(gibbs[1:] + gibbs[:-1])])
    uniform = np.interp(sample % 1, x, below / below[-1])
    return stats.kstest(uniform, "uniform").pvalue > 1e-4


claims = course.Claims(budget)
claims.check("our step is the package's", max(differences) < 1e-12, rejected > 20)
claims.sampled(
    "Euler's scheme is too hot",
    not is_gibbs(too_hot),
    np.cos(2 * np.pi * too_hot).mean() > means["exact"][1] + 0.05,
)
claims.check(
    "MALA samples the Gibbs measure, even at a coarse step",
    [is_gibbs(sample) for sample in (cured, after, run.final.ravel())],
)
claims.check(
    "Euler is thrown out of the cage, and MALA is not",
    abs(tracks["MALA"]).max() < 0.5,
    len(rejections) > 0,
    escaped["Euler"] > 10,
    escaped["MALA"] == 0,
)
for name, mine, engine, value in zip(
    ("rejection rate", "energy"), *means.values(), strict=True
):
    claims.sampled(
        f"our loop and the engine find the exact mean {name}",
        course.agree(mine, value, 0.01),
        course.agree(engine, value, 0.002),
    )
claims.sampled(
    "Euler drives a current round the ratchet, and MALA does not",
    speeds["Euler"].value > 6 * speeds["Euler"].stderr,
    course.agree(speeds["MALA"], 0, within=0.03),
)
claims.sampled(
    "dropping the repeats spoils the density", not is_gibbs(after[after != before])
)
claims.check(
    "the waiting is not what corrects Euler's bias: it has the order 3/2, and not 1",
    abs(course.order(sizes, distances["Euler"]) - 1) < 0.05,
    abs(course.order(sizes, distances["MALA"]) - 1.5) < 0.15,
    65 < distances["Euler"][0] / distances["MALA"][0] < 75,
)
claims.check("the strong orders are 1 and 3/4", np.isclose(orders, (1, 0.75), atol=0.1))
claims.check(
    "with multiplicative noise, Euler's is 1/2", abs(multiplicative - 0.5) < 0.1
)


# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). MALA in a harmonic well.** For $V = kq^2/2$, express $G$ and $\tilde G$ through $q$ and
# $\tilde q$, and simplify (4). Write the result as `spring_alpha(k, dt, q, new)`, where `new` is $\tilde q$. What kind
# of move is never rejected?


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def spring_alpha(k, dt, q, new):
    """MALA's alpha for the proposal `new` from q, in the well k q² / 2."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(spring_alpha):
    there, back = spring_alpha(3, 0.1, 0.5, -0.9), spring_alpha(3, 0.1, -0.9, 0.5)
    assert np.isclose(there, -back), "Reversing a move must change the sign of alpha."
    assert np.isclose(there, 0.126), (
        "Keep both the change in energy and the two noises."
    )
    assert np.isclose(spring_alpha(2, 0.5, 3, 1), -4), (
        "Use the k and dt that are given."
    )
    course.passed()

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# Let $a = 1 - k\Delta t$. The way out and the way back give
#
# $$
# G = \frac{\tilde q - a\,q}{\sqrt{2\Delta t}} , \qquad \tilde G = \frac{a\,\tilde q - q}{\sqrt{2\Delta t}} .
# $$
#
# In the difference of their squares the products $q\,\tilde q$ cancel. With $1 - a^2 = 2k\Delta t - k^2\Delta t^2$,
#
# $$
# \tfrac12\,(\tilde G^2 - G^2) = -\frac{1 - a^2}{4\Delta t}\,(\tilde q^2 - q^2) = \left(-\frac k2 + \frac{k^2\Delta t}{4}\right)(\tilde q^2 - q^2) .
# $$
#
# The first part cancels the change in energy exactly, and leaves
#
# $$
# \alpha = \frac{k^2\Delta t}{4}\,(\tilde q^2 - q^2) .
# $$
#
# So a move that ends nearer the middle is never rejected. Only outward moves are, which is how MALA cools Euler's
# particle.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     return k**2 * dt * (new**2 - q**2) / 4
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). A careless rule.** Suppose that we propose Euler's step, but accept it with the probability
# $\min(1, e^{V(q) - V(\tilde q)})$, forgetting $T$. Show that for small $\Delta t$ we sample $e^{-2V}$, at half the
# temperature that we wanted. You may use that (4) is negligible for small steps, as chapter 3 proves.

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "2-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# That $\alpha$ is negligible means that Euler's proposal alone is nearly in detailed balance:
# $e^{-V(q)}\,T(q, \tilde q) \approx e^{-V(\tilde q)}\,T(\tilde q, q)$. Under the density $e^{-2V}$, the flux of
# accepted moves is
#
# $$
# e^{-2V(q)}\,T(q, \tilde q)\,\min\left(1, e^{V(q) - V(\tilde q)}\right) = e^{-V(q)}\,T(q, \tilde q) \cdot \min\left(e^{-V(q)}, e^{-V(\tilde q)}\right) .
# $$
#
# Both factors are unchanged when $q$ and $\tilde q$ are swapped, so $e^{-2V}$ is in detailed balance. The drift and the
# rule each push the particle downhill, and it feels the potential twice.
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). A bad start.** Write `chance(V, q, g, dt)`, the probability $R$ that MALA accepts its
# proposal. Average it over the noise, to see how long a particle waits that is *started* high on the wall of the cage,
# at $q = 0.45$ or at $q = 0.5$, with $\Delta t = 0.002$. What does that mean for a fluid started at random positions?


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def chance(V, q, g, dt):
    """The probability of accepting the proposal that the noise g makes from q."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(chance):

    def quartic(q, gradient):
        gradient[:] = 4 * q**3
        return np.sum(q**4)

    start, noise = np.array([0.5, -0.2]), np.array([1.5, 0.3])
    assert abs(chance(quartic, start, noise, 0.1) - 0.6706) < 1e-3, "Use (4), in full."
    assert chance(quartic, start * 1.6, 0 * noise, 0.1) == 1, (
        "A probability is at most 1."
    )
    noises = np.linspace(-6, 6, 601)
    weights = np.exp(-(noises**2) / 2)
    accepted = {}
    for height in (0.45, 0.5):
        each = [chance(cage, np.array([height]), np.array([g]), 0.002) for g in noises]
        accepted[height] = np.average(each, weights=weights)
    assert abs(accepted[0.45] - 0.036) < 1e-3, "From 0.45 a few moves are accepted."
    assert accepted[0.5] < 1e-30, "From 0.5 there is no way back."
    course.passed(
        f"From 0.45 it waits {1 / accepted[0.45]:.0f} steps; from 0.5, for ever."
    )

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # From 0.45 the mean is 3.6%, so the particle waits 28 steps on average. From 0.5
#     # the drift alone throws it past the other atom, the mean is zero in practice, and
#     # it never leaves. Random positions overlap far worse than that, so a fluid must
#     # be started without overlaps.
#     gradient, new_gradient = np.empty(len(q)), np.empty(len(q))
#     energy = V(q, gradient)
#     new_energy = V(q - dt * gradient + np.sqrt(2 * dt) * g, new_gradient)
#     back = g - np.sqrt(dt / 2) * (gradient + new_gradient)
#     return np.exp(-max(0, new_energy - energy + (back @ back - g @ g) / 2))
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# [Roberts and Tweedie (1996)](references.ipynb#roberts1996) study when Euler's scheme and MALA reach equilibrium, and
# [Mattingly, Stuart and Higham (2002)](references.ipynb#mattingly2002) how Euler fails for steep forces.
# [Higham (2001)](references.ipynb#higham2001) explains strong and weak error through experiments.

# %% tags=["checks"]
claims.close()
