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
# # Start here
#
# A small particle in water jiggles. Put it on a corrugated surface and it also gets trapped: it rattles in one well for
# a while, then a lucky run of kicks carries it into the next. Watched for long enough it still diffuses, only more
# slowly. **How much more slowly?**
#
# The answer is one number, the self-diffusion coefficient $D$. This course is about computing it, and about how far the
# computed number can be trusted. It follows Fathi, Homman and Stoltz, *Error analysis of the transport properties of
# Metropolized schemes* (arXiv:1402.6537), which we call "the paper". Here is the whole story in five cells. Run them
# with Shift-Enter; the first simulation takes a few seconds to compile.

# %% tags=["parameters"]
budget = 1  # multiplies the length of the simulations
seed = 1

# %% [markdown]
# ## The story in five cells
#
# A system is a formula. This one is a single particle in the potential $V(q) = \cos(2\pi q)$, in units where a free
# particle would have $D = 1$.

# %%
import malasd as md
from malasd import course, plots

course.begin()
system = md.Periodic("cos(2*pi*q)")
system

# %% [markdown]
# Watch it move. The grey lines are the bottoms of the wells.

# %%
path = md.trajectory(system, dt=1e-3, steps=12_000, stride=4, seed=seed)["position"].squeeze()
ax = plots.panels()
ax.hlines([k + 0.5 for k in range(int(path.min()) - 1, int(path.max()) + 1)], 0, 12, color="0.85", lw=1)
ax.plot(path.time, path, lw=0.6)
course.label(ax, "time $t$", "position")

# %% [markdown]
# One path says little. We run 64 independent copies for much longer, and measure $D$ in two ways: from how far the
# particle strays (the *Einstein formula*), and from how long the force on it is remembered (the *Green-Kubo formula*).

# %%
run = md.simulate(system, dt=4e-3, time=3000 * budget, seed=seed)
run

# %% [markdown]
# The two formulas are equal in theory, yet the two numbers are many error bars apart. So at least one is wrong, and its
# error bar did not tell us. For a particle on a circle we can look up the truth.

# %%
truth = md.exact.self_diffusion(system)
truth

# %% [markdown]
# Both are wrong. The computer takes steps of finite length $\Delta t$, and that biases each formula in proportion to
# $\Delta t$. An error bar from the scatter between copies knows nothing of it. Once the bias is understood it can be
# removed, and what is left of it can be counted in the error:

# %%
answer = md.self_diffusion(system, rtol=0.005, seed=seed)
answer

# %% [markdown]
# ## A map of the course
#
# You need Gaussian variables, conditional expectation, Markov chains and a little NumPy. Itô's formula and the central
# limit theorem for martingales are used once each, and can be taken on trust.
#
# | notebook | the question |
# |---|---|
# | [1. The model](01_the_model.ipynb) | Why does $D$ exist, and why do two formulas give it? |
# | [2. The MALA scheme](02_the_mala_scheme.ipynb) | Why does the obvious scheme explode, and what cures it? |
# | [3. The operator and its rejections](03_the_operator.ipynb) | What exactly does one step of the cured scheme do? |
# | [4. The error theorems](04_the_error_theorems.ipynb) | Why is the bias of first order, and how large is it? |
# | [5. Study 1: the cosine](05_study_cosine.ipynb) | Do simulations bear the theorems out? |
# | [6. Study 2: solvated ions](06_study_ion.ipynb) | And for a fluid, where nothing is known exactly? |
# | [7. Reducing the error](07_reducing_the_error.ipynb) | Can a better scheme remove the first order? |
# | [8. Your own system](08_your_own_system.ipynb) | How do I get a number that I can publish? |
#
# Each notebook runs on its own, builds on the ideas of those before it, and ends with exercises. Solutions are folded:
# click to open them. The very last cell, folded too, asserts what the text has claimed, so a notebook that runs to its
# end has checked itself.
#
# ## Notation
#
# | symbol | in code | meaning |
# |---|---|---|
# | $N$, $d$, $L$ | `n`, `dim`, `length` | particles, dimensions, side of the periodic box |
# | $q$, $Q$ | `q` | all positions: wrapped into the box, and unwrapped |
# | $V$, $\beta$ | `energy`, `beta` | potential energy, and inverse temperature |
# | $f = \beta \nabla V$ | `beta * gradient` | minus the drift |
# | $\mu$ | | the Gibbs measure, with density proportional to $e^{-\beta V}$ |
# | $\mathbb{E}_\mu$, $a \otimes b$ | `exact.expectation` | the mean under $\mu$; the matrix $a\,b^T$ |
# | $\mathcal{L}$ | `exact.generator` | the generator of the continuous dynamics |
# | $\Delta t$, $q^n$ | `dt` | the time step, and the state after $n$ steps |
# | $P_{\Delta t}$ | `exact.transition` | the transition operator of one step |
# | $D$, $\mathscr{D}$ | `einstein`, `green_kubo`; `tensor` | the self-diffusion coefficient; the diffusion tensor |
#
# A result written $a \pm b$, and a bar in a figure, shows one standard error. Einstein's results are blue and
# Green-Kubo's orange throughout. Exact values and theory are black.
#
# ## Exercises
#
# **1.** Halve the time step. What happens to the distance of each estimate from the truth?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# Both shrink by about a half, or more. Einstein's stays the larger.
finer = md.simulate(system, dt=2e-3, time=3000 * budget, seed=seed)
print("Einstein  ", run.einstein().value - truth, finer.einstein().value - truth)
print("Green-Kubo", run.green_kubo().value - truth, finer.green_kubo().value - truth)
assert 0.35 < (finer.einstein().value - truth) / (run.einstein().value - truth) < 0.65

# %% [markdown]
# **2.** Make the wells twice as deep. Guess $D$, then compute it.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# It falls to less than a third: a hop needs an ever rarer run of luck.
deeper = md.Periodic("2*cos(2*pi*q)")
print(md.self_diffusion(deeper, rtol=0.02, seed=seed), "and exactly", md.exact.self_diffusion(deeper))
assert md.exact.self_diffusion(deeper) < truth / 3

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
assert run.einstein().value + 10 * run.einstein().stderr < run.green_kubo().value
assert run.green_kubo().value + 10 * run.green_kubo().stderr < truth
assert course.agree(run.einstein(), md.exact.self_diffusion(system, dt=4e-3), within=0.012)
assert course.agree(run.green_kubo(), md.exact.self_diffusion(system, dt=4e-3, formula="green_kubo"), within=0.012)
assert answer.converged and course.agree(answer, truth, within=0.007)
