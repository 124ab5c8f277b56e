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
# # 0. Start here
#
# A small particle in water jiggles. Put it on a corrugated surface and it also gets trapped: it rattles in one well for
# a while, then a lucky run of kicks carries it into the next. Watched for long enough it still diffuses, only more
# slowly. **How much more slowly?**
#
# The answer is one number, the *self-diffusion coefficient* $D$. This course is about computing it, and about how far
# the computed number can be trusted. It follows [Fathi, Homman and Stoltz (2014)](references.ipynb#fathi2014), *Error
# analysis of the transport properties of Metropolized schemes*, which we call "the paper". You do not need to have read
# it.
#
# Here is the whole story in five cells. Run them with Shift-Enter; the first simulation takes a few seconds to compile.
# Nothing in them needs to be understood yet.

# %% tags=["parameters"]
budget = 1  # multiplies the length of the simulations
seed = 1

# %% [markdown]
# ## The story in five cells
#
# A system is a formula. This one is a single particle in the potential $V(q) = \cos 2\pi q$. In our units a free
# particle's mean squared displacement grows as $2t$, and we say that it has $D = 1$.

# %% tags=["setup"]
import malasd as md
from malasd import course, exact, plots

course.begin()
system = md.Periodic("cos(2*pi*q)")
system

# %% [markdown]
# Watch it move. The computer advances it in short steps of time, of length $\Delta t$, by a method called MALA, the
# subject of chapter 2.

# %%
path = md.trajectory(system, dt=1e-3, steps=12_000, stride=4, seed=seed)
position = path["position"].squeeze()
wells = [k + 0.5 for k in range(int(position.min()) - 1, int(position.max()) + 1)]

ax = plots.panels()
ax.hlines(wells, 0, 12, color=course.LIGHT, lw=1, label="bottoms of the wells")
ax.plot(path["time"], position, color=course.DARK, lw=0.6, label="the particle")
course.label(ax, "time $t$", "position", ylim=(wells[0] - 0.5, wells[-1] + 2))

# %% [markdown]
# One path says little. We run 64 independent copies, or *replicas*, for much longer, and measure $D$ in two ways: from
# how far the particle strays (the *Einstein formula*), and from how long the force on it is remembered (the *Green-Kubo
# formula*).

# %%
run = md.simulate(system, dt=4e-3, time=3000 * budget, seed=seed)
run

# %% [markdown]
# The two formulas are equal in theory, yet the two numbers are many error bars apart. So at least one is wrong, and its
# error bar did not tell us. For so simple a system we can look up the truth.

# %%
truth = exact.self_diffusion(system)
print(f"D = {truth:.5f}")

# %% [markdown]
# Both are wrong. Steps of finite length give each formula a *bias*, and the paper proves that it is of the order of
# $\Delta t$. An error bar from the scatter between copies knows nothing of it. But once the bias is understood it can
# be removed, and what is left of it can be counted in the error. The next call does that. It chooses its own steps, and
# a better method than MALA (chapter 7). With `rtol` we ask for an accuracy of 0.5%.

# %%
answer = md.self_diffusion(system, rtol=0.005, seed=seed)
answer

# %% [markdown]
# ## A map of the course
#
# You need normal variables, conditional expectation, Markov chains, eigenvalues, Taylor's formula and a little NumPy.
# You need no stochastic calculus: chapter 1 supplies the little that is used.
#
# | chapter | the question | what you build |
# |---|---|---|
# | [1. The model](01_the_model.ipynb) | What can be predicted of a random path? | the generator; a Poisson solver |
# | [1b. The diffusive limit](01b_the_diffusive_limit.ipynb) | Why does $D$ exist, and why do two formulas give it? | both estimators |
# | [2. The MALA scheme](02_the_mala_scheme.ipynb) | Why does the obvious scheme explode, and what cures it? | MALA |
# | [3. The operator of one step](03_the_operator.ipynb) | What exactly does one step of MALA do? | its transition matrix |
# | [3b. Forgetting](03b_forgetting.ipynb) | Why do small errors not pile up? | a coupling |
# | [4. The error theorems](04_the_error_theorems.ipynb) | Why is the bias of first order? | the bias, without sampling |
# | [4b. The size of the bias](04b_the_size_of_the_bias.ipynb) | How large is it? | its coefficients |
# | [5. The cosine](05_study_cosine.ipynb) | Do simulations bear the theorems out? | an extrapolation |
# | [6. Solvated ions](06_study_ion.ipynb) | And for a fluid, where nothing is known exactly? | an error budget |
# | [7. Reducing the error](07_reducing_the_error.ipynb) | Can a better scheme remove the first order? | a second-order scheme |
# | [8. Your own system](08_your_own_system.ipynb) | How do I get a number that I can publish? | a study of your own |
#
# The argument of the theory chapters fits in four sentences. The true $D$ is given by the solution of a linear
# equation, a *Poisson equation* (Theorem 1). The computed $D$ is given by the solution of a similar one. The two
# equations differ by terms of order $\Delta t$ (Lemma 1), and a small change in such an equation makes a small change
# in its solution (Lemma 2). So the two values of $D$ differ by order $\Delta t$ (Theorems 2 and 3).
#
# If you want only to compute, read chapters 1b and 2 for the ideas, and go on to chapter 8.
#
# ## How to read a chapter
#
# Each notebook runs on its own. You first write a tool in a few plain lines, then check it against the package, and
# only then use the package's. The plain versions are collected in `malasd/textbook.py`.
#
# Each result has a statement, a proof in numbered steps, and a cell that tests it. We calculate on a circle, and say
# what changes in more dimensions. Three labels keep the accounts straight:
#
# - **On trust** marks a step that we do not prove.
# - **A slip in the paper** marks a place where we correct it. None of these affects its theorems.
# - **Beyond the paper** marks what we add.
#
# Exercises close each chapter, and those with code come with a test. Code that only draws a figure is folded, and so
# are the solutions in the full edition: click to open them. The very last cell, folded too, asserts what the text has
# claimed, so a notebook that runs to its end has checked itself.
#
# A result written $a \pm b$, and a bar in a figure, shows one standard error. Einstein's results are blue and
# Green-Kubo's orange. Exact values and theory are black. Where schemes are compared, MALA is green and Euler's scheme
# pink.
#
# ## Notation
#
# Chapters 1 to 4 set $\beta = 1$. Equations are numbered afresh in each chapter.
#
# | symbol | in code | meaning |
# |---|---|---|
# | $N$, $d$, $L$ | `n`, `dim`, `length` | particles, dimensions, side of the periodic box |
# | $q$, $Q$ | `q`, `Q` | all positions: wrapped into the box, and unwrapped |
# | $V$, $\beta$ | `energy`, `beta` | potential energy, and inverse temperature |
# | $U$, $f$ | | short for $\beta V$ and $\beta\,\nabla V$, from chapter 5 on |
# | $\mu$, $\mathbb{E}_\mu$ | `mu` | the Gibbs measure, and the mean under it |
# | $\mathcal{L}$ | `L` | the generator of the true dynamics |
# | $\Phi_0$ | `phi`, `phi_0` | the corrector |
# | $\Delta t$, $q^n$ | `dt` | the time step, and the state after $n$ steps |
# | $G$, $\alpha$, $R$ | `g`, `alpha` | a step's noise; $R = \min(1, e^{-\alpha})$ is its chance of acceptance |
# | $P_{\Delta t}$, $A$ | `P` | the operator of one step, and its term in $\Delta t^2$ |
# | $D$, $\mathscr{D}$ | `D`, `tensor` | the self-diffusion coefficient, and the diffusion tensor |
#
# ## Exercises
#
# **Exercise 1 (1 mark). Deeper wells.** Guess $D$ for wells that are twice as deep. Then write `deeper(depth)`, the
# exact $D$ for the potential $\text{depth} \cdot \cos 2\pi q$.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def deeper(depth):
    """The exact D in the potential depth * cos(2 pi q)."""
    ### BEGIN SOLUTION
    # At depth 2 it falls to less than a third: a hop needs a rarer run of luck.
    return exact.self_diffusion(md.Periodic(f"{depth}*cos(2*pi*q)"))
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
assert abs(deeper(1) - 0.62386) < 1e-4, "At depth 1 this is our own system."
assert abs(deeper(2) - 0.19244) < 1e-4, "Build a new system with md.Periodic."

# %% [markdown]
# **Exercise 2 (1 mark). Removing the bias.** Suppose that the bias is exactly proportional to $\Delta t$. Write
# `at_zero(coarse, fine)`, the true $D$, from the results of one run and of another with half its step. Then run the
# simulation above at `dt=2e-3`, and see how close this brings Einstein's estimate.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def at_zero(coarse, fine):
    """D at a time step of zero, from its values at dt and at dt / 2."""
    ### BEGIN SOLUTION
    # Halving the step removed half of the bias. Remove as much again.
    return fine + (fine - coarse)
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
assert abs(at_zero(0.5, 0.5) - 0.5) < 1e-12, "If the step has no effect, we are done."
assert abs(at_zero(0.56, 0.59) - 0.62) < 1e-12, "Draw a line through the two points."

# %% [markdown]
# ## Where to find each part of the paper
#
# | in the paper | what it says | chapter |
# |---|---|---|
# | section 1.1 | the dynamics, its generator and its spectral gap | [1](01_the_model.ipynb) |
# | Theorem 1 | the diffusive limit; Einstein equals Green-Kubo | [1b](01b_the_diffusive_limit.ipynb) |
# | section 1.3 | Euler's scheme and MALA | [2](02_the_mala_scheme.ipynb) |
# | Lemma 1 | the expansion of one step; the rejection rate | [3](03_the_operator.ipynb) |
# | Lemma 2 | forgetting, uniformly in the time step | [3b](03b_forgetting.ipynb) |
# | Theorem 2 | Green-Kubo's bias; the modified observable | [4](04_the_error_theorems.ipynb) |
# | Theorem 3 | Einstein's bias | [4](04_the_error_theorems.ipynb) |
# | Lemma 3 | the mean step, and the moves lost to rejection | [4](04_the_error_theorems.ipynb) |
# | Lemma 4 | the discrete corrector | [4](04_the_error_theorems.ipynb) |
# | Lemma 5 | the variance of one step | [4](04_the_error_theorems.ipynb) |
# | Remark 4 | Einstein's next term, left unproved | [4](04_the_error_theorems.ipynb), [4b](04b_the_size_of_the_bias.ipynb) |
# | Figure 1 | cosine: mean squared displacement, rejection rate | [5](05_study_cosine.ipynb) |
# | Figure 2 | cosine: force autocorrelation | [5](05_study_cosine.ipynb) |
# | Figure 3 | cosine: $D$ against the time step | [5](05_study_cosine.ipynb) |
# | Figure 4 | ions: the two potentials | [6](06_study_ion.ipynb) |
# | Figure 5 | ions: mean squared displacement, rejection rate | [6](06_study_ion.ipynb) |
# | Figure 6 | ions: force autocorrelation | [6](06_study_ion.ipynb) |
# | Figure 7 | ions: $D$ against the time step | [6](06_study_ion.ipynb) |
# | section 4 | ways to reduce the error | [7](07_reducing_the_error.ipynb) |
#
# Other works are listed in the [references](references.ipynb).

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
einstein, green_kubo = run.einstein(), run.green_kubo()
assert einstein.value + 10 * einstein.stderr < green_kubo.value
assert green_kubo.value + 10 * green_kubo.stderr < truth
for formula, estimate in (("einstein", einstein), ("green_kubo", green_kubo)):
    biased = exact.self_diffusion(system, dt=4e-3, formula=formula)
    assert course.agree(estimate, biased, within=0.012)
assert answer.converged and course.agree(answer, truth, within=0.007)
