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

course.begin()
rng, system = np.random.default_rng(seed), md.cosine()
colour = {
    "Euler": course.SCHEME_COLOURS["euler"],
    "MALA": course.SCHEME_COLOURS["mala"],
}

# %% [markdown]
# ## Euler's scheme
#
# A *scheme* is a rule for one step of finite length $\Delta t$. That of Euler and Maruyama freezes the force for the
# whole step:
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
# Try it on a spring, $V = kq^2/2$, where all can be done by hand. The step is
# $q^{n+1} = (1 - k\Delta t)\,q^n + \sqrt{2\Delta t}\,G^n$. The two terms are independent, so once the variance $v$ has
# settled it obeys $v = (1 - k\Delta t)^2\,v + 2\Delta t$. That gives
#
# $$
# v = \frac1k \cdot \frac{1}{1 - k\Delta t/2} . \qquad (2)
# $$
#
# The Gibbs measure has the variance $1/k$. Euler's particle is too hot, by a share of about $k\Delta t/2$. The true
# spring starts to undo a kick at once, and Euler's waits until the next step. The same happens in the well of the
# cosine.

# %%
x = np.linspace(0, 1, 201)
gibbs = np.exp(-np.cos(2 * np.pi * x)) / np.i0(1)  # Z is a Bessel function
well = np.full((20_000 * budget, 1), 0.5)  # every walker starts at the bottom


def compare(ax, sample, name, title):
    """Draw a histogram of the sample, and the Gibbs density."""
    ax.hist(sample % 1, x[::5], density=True, color=colour[name], label=name)
    ax.plot(x, gibbs, "k", label="Gibbs")
    course.label(ax, "position $q$", "density", ylim=(0, 3), title=title)


def euler_at(dt):
    q = well[:, 0]
    for _ in range(round(0.3 / dt)):  # long enough to forget the start
        force = 2 * np.pi * np.sin(2 * np.pi * q)
        q = q + dt * force + np.sqrt(2 * dt) * rng.standard_normal(len(q))
    compare(plots.panels(), q, "Euler", f"Δt = {dt}")
    return q


too_hot = euler_at(0.02)

# %% [markdown] tags=["remove-cell"]
# With a running kernel, the next cell puts the time step on a slider.

# %% tags=["slider", "remove-cell"]
course.slider(euler_at, "Δt", [0.002, 0.005, 0.01, 0.02, 0.03, 0.05])

# %% [markdown]
# ### Second failure: blowing up
#
# A bias can be made small. But look at (2) again. If $k\Delta t > 2$, there is no equilibrium at all. Each step
# overshoots the bottom, and lands higher up the other side than it began.
#
# For a spring we can simply take $\Delta t < 2/k$. Real atoms, however, repel each other with an energy like $r^{-12}$
# at a distance $r$. That is a wall whose stiffness $V''$ grows without limit. For any $\Delta t$, some part of the wall
# is too stiff. Sooner or later a large kick puts the particle there. The force is then huge, Euler applies it for a
# whole step, and the particle is thrown across the box. A smaller step makes this rarer, but not impossible. For the
# ions of [chapter 6](06_study_ion.ipynb), it is what drives the paper to another scheme.
#
# We shall watch it happen, as soon as we have the cure to compare it with.
#
# ## Propose, then decide
#
# The cure is to treat Euler's step as a mere *proposal* $q'$, which we may refuse. (A prime on $q$ or $G$ marks a
# second value, not a derivative.) We choose the chance $R(q, q')$ of accepting it so that the equilibrium comes out
# right.
#
# By (1), the proposal is normal, with the density
#
# $$
# T(q, q') = (4\pi\Delta t)^{-dN/2} \exp\left(-\frac{|q' - q + \Delta t\,\nabla V(q)|^2}{4\Delta t}\right) .
# $$
#
# Imagine a great many walkers, distributed as $\mu$. The traffic of proposals from $q$ to $q'$ is proportional to
# $e^{-V(q)}\,T(q, q')$, and that from $q'$ to $q$ to $e^{-V(q')}\,T(q', q)$. If the two were always equal, nothing
# would pile up anywhere. They are not. So we thin out the heavier stream until it matches the lighter one, and leave
# the lighter one alone:
#
# $$
# R(q, q') = \min\left(1,\; \frac{e^{-V(q')}\, T(q', q)}{e^{-V(q)}\, T(q, q')}\right) = \min\left(1, e^{-\alpha}\right) . \qquad (3)
# $$
#
# This is the rule of Metropolis and [Hastings (1970)](references.ipynb#hastings1970). With Euler's proposal it was
# introduced in chemistry as *Smart Monte Carlo*, by [Rossky, Doll and Friedman (1978)](references.ipynb#rossky1978).
# Statisticians found it again, and call it the *Metropolis-adjusted Langevin algorithm*, or MALA. The paper says
# "Metropolized Euler-Maruyama". All three are the same.
#
# To compute $\alpha$, notice that the exponent in $T(q, q')$ is just $-|G|^2/2$, for the noise $G$ that we drew.
# Likewise the exponent in $T(q', q)$ holds the noise that would be needed to go back. Call that $-G'$, so that
# $q = q' - \Delta t\,\nabla V(q') - \sqrt{2\Delta t}\,G'$. Add this to the way out,
# $q' = q - \Delta t\,\nabla V(q) + \sqrt{2\Delta t}\,G$. The positions cancel, which gives $G'$, and then $\alpha$:
#
# $$
# G' = G - \sqrt{\Delta t/2}\;\bigl(\nabla V(q) + \nabla V(q')\bigr) ,
# $$
#
# $$
# \alpha = V(q') - V(q) + \tfrac12\left(|G'|^2 - |G|^2\right) . \qquad (4)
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
dt, differences, refused = 0.02, [], 0
for _ in range(1000):
    q, g, u = rng.random(1), rng.standard_normal(1), rng.random()
    ours = step(cosine, q, g, u, dt)
    theirs = schemes.step(system, q[None], g[None], u, dt)  # [particle, axis]
    differences.append(abs(ours[0] - theirs[0, 0]))
    refused += ours[0] == q[0]
print(f"largest difference {max(differences):.2g}; {refused} of 1000 moves rejected")

# %% [markdown]
# ## Both failures, cured
#
# Put a particle in a cage between two fixed atoms. We run Euler until it is thrown out, and then replay its last 20
# steps beside MALA, from the same place and with the same noise.


# %%
@jit
def cage(q, gradient):
    """Between two atoms, at -1.2 and 1.2, that repel like r^-12."""
    left, right = q[0] + 1.2, 1.2 - q[0]  # the distances to them
    gradient[0] = 12 * right**-13 - 12 * left**-13
    return left**-12 + right**-12


dt = 2e-3
states, noises = [np.zeros(1)], []
while abs(states[-1][0]) < 1.2:  # Euler is still inside
    noises.append(rng.standard_normal(1))
    states.append(step(cage, states[-1], noises[-1], 0, dt, mala=False))
print(f"Euler's step {len(noises)} ends at q = {states[-1][0]:.2f}")

paths = {"Euler": states[-21:], "MALA": [states[-21]]}
for g in [*noises[-20:], *rng.standard_normal((8, 1))]:  # and eight steps more
    paths["MALA"].append(step(cage, paths["MALA"][-1], g, rng.random(), dt))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the animation
left, right = plots.panels(2)
inside = np.linspace(-0.7, 0.7, 200)
left.plot(inside, (1.2 + inside) ** -12 + (1.2 - inside) ** -12, "k", label="$V$")
right.axhspan(-0.2, 0.2, color="0.93", label="where $V < 1$")
tracks, balls, lines = {name: np.ravel(path) for name, path in paths.items()}, {}, {}
for name, size in (("Euler", 14), ("MALA", 7)):
    (balls[name],) = left.plot([], [], "o", color=colour[name], ms=size, label=name)
    (lines[name],) = right.plot([], [], color=colour[name], lw=size / 4, label=name)
(crosses,) = right.plot([], [], "x", color=course.DARK, ms=8, label="rejected")
rejections = 1 + np.flatnonzero(np.diff(tracks["MALA"]) == 0)
course.label(left, "position $q$", "energy", xlim=(-0.7, 0.7), ylim=(-3, 70))
left.legend(loc="upper center")
course.label(right, "step", "position $q$", xlim=(0, 42), ylim=(-0.9, 0.9))
right.legend(loc="upper right")


def draw(n):
    for name, track in tracks.items():
        here = track[: n + 1][-1:]
        balls[name].set_data(here, [cage(here, np.empty(1))])
        lines[name].set_data(range(len(track[: n + 1])), track[: n + 1])
    so_far = rejections[rejections <= n]
    crosses.set_data(so_far, tracks["MALA"][so_far])
    left.set_title("Euler is out of the cage" if n >= 20 else f"step {n}")


course.animate(
    left.figure, draw, range(29), "Euler is thrown out; MALA rejects.", fps=3
)

# %% [markdown]
# The two move as one, as long as MALA accepts. In the end a large kick carries Euler high up a wall. The wall throws it
# back too hard, as far as the opposite atom or beyond. MALA is offered that kick too. But from high on the wall the
# force would throw it so far that a return to its starting point is all but impossible. So $|G'|$ is huge, the move is
# rejected, and the particle carries on.
#
# One path proves little. For many we need speed. `textbook.walk` is our `step` in a compiled loop, which keeps the
# energy and gradient from one step to the next. `textbook.replicas` runs it from many starts, and records every step.
# Both are in `malasd/textbook.py`, a file of 200 lines that holds all the tools that this course builds.

# %%
escaped = {}
for name in ("Euler", "MALA"):
    Q, _ = textbook.replicas(cage, np.zeros((200, 1)), dt, 20_000, rng, name == "MALA")
    escaped[name] = (abs(Q) > 1.2).any(axis=(1, 2)).sum()
print("of 200 particles, thrown out within 20,000 steps:", escaped)

chain, _ = textbook.replicas(cosine, well, 0.02, 40, rng)
compare(plots.panels(), chain[:, -1, 0], "MALA", "Δt = 0.02")

# %% [markdown]
# No particle escapes from MALA, and at the step that spoiled Euler's histogram, MALA's is right. The package's own
# engine takes the same step, on many replicas at once and with random numbers of its own. So we compare means.

# %%
settled = chain[:, 20:, 0]  # the first 20 steps still remember the start
# One mean for each replica: of the rejections, and of the energy.
stood = np.mean(settled[:, 1:] == settled[:, :-1], axis=1)
energies = np.mean(np.cos(2 * np.pi * settled), axis=1)
run = md.simulate(system, dt=0.02, time=2000 * budget, seed=seed)
means = {
    "ours": [md.Estimate(*textbook.mean_and_error(v)) for v in (stood, energies)],
    "the engine": [run.rejection_rate, run.mean_energy],
    "exact": [
        exact.rejection_rate(system, dt=0.02),
        exact.expectation(system, lambda q: np.cos(2 * np.pi * q)),
    ],
}
course.side_by_side(means, ["share of moves rejected", "mean energy"])

# %% [markdown]
# ## Why it works: detailed balance
#
# > **Proposition.** For any $\Delta t > 0$, if $q^0$ is drawn from $\mu$, then the pair $(q^0, q^1)$ made by MALA has
# > the same law as $(q^1, q^0)$. In particular $q^1$ is distributed as $\mu$ too.
#
# **Step 1.** The traffic of *accepted* moves from $q$ to $q'$ is, by (3),
#
# $$
# e^{-V(q)}\, T(q, q')\, R(q, q') = \min\left(e^{-V(q)}\, T(q, q'),\; e^{-V(q')}\, T(q', q)\right) .
# $$
#
# **Step 2.** The right side does not change when $q$ and $q'$ are swapped. So every move is as common as its reverse.
# This is called *detailed balance*.
#
# **Step 3.** A rejection gives the pair $(q, q)$, which is its own reverse. That covers all cases.
#
# So MALA is *reversible*, as the true dynamics is, and once in equilibrium it stays there.
# [Chapter 3b](03b_forgetting.ipynb) shows, for small steps, that it also gets there from any start.
#
# On a torus there are many ways from one point to another, differing by whole turns. The argument holds for each
# separately, if we read $q'$ as the unwrapped end of the jump: a jump by $\delta$ from $q$ is as common as a jump by
# $-\delta$ from $q + \delta$. Hence, for the step $\delta^n = Q^{n+1} - Q^n$ of the unwrapped position,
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


speeds = {}
for name in ("Euler", "MALA"):
    Q, _ = textbook.replicas(ratchet, well[:2000], 0.01, 1101, rng, name == "MALA")
    each = (Q[:, 1100, 0] - Q[:, 100, 0]) / 10  # over a time of 10
    speeds[name] = md.Estimate(*textbook.mean_and_error(each))
    print(f"mean velocity under {name}: {speeds[name]}")

# %% [markdown]
# ## A rejected step counts
#
# A refused move still uses up $\Delta t$, spent where you stood, so the chain repeats itself. It is tempting to drop
# these repeats as uninformative. But step 3 of the proof needs them. Rejections are more common in some places than in
# others, and the extra waiting there is just what corrects Euler's bias. Without it the density is proportional to that
# of $\mu$ times the chance of accepting from $q$. The right panel shows the result: too few walkers at the bottom of
# the well.

# %%
Q, _ = textbook.replicas(cosine, well, 0.05, 30, rng)
before, after = Q[:, -2, 0], Q[:, -1, 0]
left, right = plots.panels(2)
compare(left, after, "MALA", "every step, Δt = 0.05")
compare(right, after[after != before], "MALA", "accepted moves only")

# %% [markdown]
# The same goes for displacements. The unwrapped position is $Q^n = Q^0 + \sum_{k<n} \delta^k$, where $\delta^k$ is the
# proposed move if it was accepted, and zero if not.
#
# > **A slip in the paper.** Its definition of $Q^n$ leaves out $Q^0$. Only differences are ever used, so nothing
# > depends on it.
#
# ## What is still wrong: strong and weak error
#
# MALA gets every equilibrium average right. But $D$ is a matter of *dynamics*, and a real particle never stands still.
# There are two ways to measure how far a scheme is from the true dynamics at a given time $t = n\Delta t$.
#
# - The **strong error** compares paths. Drive both with the same Brownian motion, and take the root mean square of
#   $Q^n - Q_t$.
# - The **weak error** compares means: $\mathbb{E}\,\psi(q^n) - \mathbb{E}\,\psi(q_t)$, for a smooth observable $\psi$.
#   A scheme may follow a quite different path, and still have the right statistics.
#
# If an error falls like $\Delta t^p$, we say that it has the *order* $p$. On logarithmic axes it is then a line of
# slope $p$. Let us measure the strong error. Euler with a very fine step stands in for the truth, and each coarse step
# gets the sum of the fine kicks that it spans.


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

# %% [markdown]
# In figures of this kind the legend gives the slope through the three smallest steps, since an order is a statement
# about $\Delta t \to 0$. The dashed lines have the slope that theory predicts.
#
# By this measure the cure is worse than the disease: Euler has the order 1, and MALA only 3/4. The reason is that a
# rejection throws away a whole kick, of size $\sqrt{\Delta t}$, which the true path keeps. The next chapter shows that
# a given stretch of time holds a rejection with a probability of order $\sqrt{\Delta t}$. The mean square error is then
# $\sqrt{\Delta t} \cdot \Delta t$, and its root has the order $3/4$.
#
# > **On trust.** That is a sketch, which [Bou-Rabee and Vanden-Eijnden (2010)](references.ipynb#bourabee2010) make into
# > a proof. Euler's order of 1 we have only measured. Nothing later rests on either.
#
# Worse, bounds on the strong error grow with the time $t$, and $D$ is a limit of infinite time. So comparing paths is a
# dead end. But $D$ is a mean, and needs only the *weak* error. That is the paper's way in, and the subject of
# [chapter 3](03_the_operator.ipynb).
#
# ## What to take away
#
# - Euler's scheme has the wrong equilibrium, and steep potentials make it blow up.
# - MALA proposes Euler's step and sometimes refuses it. That gives detailed balance, and so the exact equilibrium, at
#   any step.
# - The refusals must be counted as steps. They disturb the dynamics, and we have yet to learn by how much.
#
# ## Exercises
#
# **Exercise 1 (2 marks). MALA on a spring.** For $V = kq^2/2$, express $G$ and $G'$ through $q$ and $q'$, and simplify
# (4). Write the result as `spring_alpha(k, dt, q, new)`, where `new` is $q'$. What kind of move is never rejected?


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def spring_alpha(k, dt, q, new):
    """MALA's alpha for the proposal `new` from q, in the well k q² / 2."""
    ### BEGIN SOLUTION
    # All terms of first order in k cancel. A move towards the middle always passes.
    return k**2 * dt * (new**2 - q**2) / 4
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
there, back = spring_alpha(3, 0.1, 0.5, -0.9), spring_alpha(3, 0.1, -0.9, 0.5)
assert np.isclose(there, -back), "Reversing a move must change the sign of alpha."
assert np.isclose(there, 0.126), "Keep both the change in energy and the two noises."

# %% [markdown]
# **Exercise 2 (3 marks). A careless rule.** Suppose that we propose Euler's step, but accept it with the probability
# $\min(1, e^{V(q) - V(q')})$, forgetting $T$. Show that for small $\Delta t$ we sample $e^{-2V}$, at half the
# temperature that we wanted. You may use that (4) is negligible for small steps, as chapter 3 proves.

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "2-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# That $\alpha$ is negligible means that Euler's proposal alone is nearly balanced:
# $e^{-V(q)}\,T(q, q') \approx e^{-V(q')}\,T(q', q)$. Under the density $e^{-2V}$, the traffic of accepted moves is
#
# $$
# e^{-V(q)}\,T(q, q') \cdot \min\left(e^{-V(q)}, e^{-V(q')}\right) .
# $$
#
# Both factors are unchanged when $q$ and $q'$ are swapped, so $e^{-2V}$ is in detailed balance. The drift and the rule
# each push the particle downhill, and it feels the potential twice.
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). A bad start.** Write `chance(V, q, g, dt)`, the probability $R$ that MALA accepts its
# proposal. Use it to see what becomes of a particle that is *started* high on the wall of the cage, at $q = 0.45$, with
# $\Delta t = 0.002$. What does that mean for a fluid started at random positions?


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def chance(V, q, g, dt):
    """The probability of accepting the proposal that the noise g makes from q."""
    ### BEGIN SOLUTION
    # From high on a wall it is zero in practice, so MALA never leaves. Random
    # positions overlap, so a fluid must be started from a lattice.
    gradient, new_gradient = np.empty(len(q)), np.empty(len(q))
    energy = V(q, gradient)
    new_energy = V(q - dt * gradient + np.sqrt(2 * dt) * g, new_gradient)
    back = g - np.sqrt(dt / 2) * (gradient + new_gradient)
    return np.exp(-max(0, new_energy - energy + (back @ back - g @ g) / 2))
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
def quartic(q, gradient):
    gradient[:] = 4 * q**3
    return np.sum(q**4)


start, noise = np.array([0.5, -0.2]), np.array([1.5, 0.3])
assert abs(chance(quartic, start, noise, 0.1) - 0.6706) < 1e-3, "Use (4), in full."
assert chance(quartic, start * 1.6, 0 * noise, 0.1) == 1, "A probability is at most 1."

# %% [markdown]
# ## Further reading
#
# [Roberts and Tweedie (1996)](references.ipynb#roberts1996) study when Euler's scheme and MALA reach equilibrium, and
# [Mattingly, Stuart and Higham (2002)](references.ipynb#mattingly2002) how Euler fails for steep forces.
# [Higham (2001)](references.ipynb#higham2001) explains strong and weak error through experiments.


# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
def is_gibbs(sample):
    below = np.cumsum([0, *(gibbs[1:] + gibbs[:-1])])
    uniform = np.interp(sample % 1, x, below / below[-1])
    return stats.kstest(uniform, "uniform").pvalue > 1e-4


assert max(differences) < 1e-12 and refused > 50
assert is_gibbs(chain[:, -1, 0]) and is_gibbs(after) and is_gibbs(run.final.ravel())
assert not is_gibbs(too_hot) and not is_gibbs(after[after != before])
assert np.cos(2 * np.pi * too_hot).mean() > means["exact"][1] + 0.05
assert abs(tracks["MALA"]).max() < 0.5 and len(rejections) > 0
assert escaped["Euler"] > 10 and escaped["MALA"] == 0
for mine, compiled, value in zip(*means.values(), strict=True):
    assert course.agree(mine, value, 0.01) and course.agree(compiled, value, 0.002)
assert course.agree(speeds["MALA"], 0, within=0.03)
assert abs(speeds["Euler"].value) > 6 * speeds["Euler"].stderr
assert np.allclose(orders, (1, 0.75), atol=0.1)
