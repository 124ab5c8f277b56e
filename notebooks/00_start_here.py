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
# The answer is one number, the **self-diffusion coefficient** $D$. This course is about computing it, and about how far
# the computed number can be trusted. It follows [Fathi, Homman and Stoltz (2014)](references.ipynb#fathi2014), *Error
# analysis of the transport properties of Metropolized schemes*, which we call "the paper". You do not need to have read
# it.
#
# Here is the whole story in five cells. Run them with Shift-Enter; the first simulation takes a few seconds to compile.
# Nothing in them needs to be understood yet.

# %% tags=["parameters"]
budget = 1  # multiplies the length of the simulations: any positive number
seed = 1

# %% [markdown]
# ## The story in five cells
#
# A system is a formula. This one is a single particle in the potential $V(q) = \cos 2\pi q$. In our units a free
# particle's mean squared displacement grows as $2t$, and we say that it has $D = 1$.

# %% tags=["setup"]
import numpy as np

import malasd as md
from malasd import course, exact, plots

course.begin(budget)
system = md.Periodic("cos(2*pi*q)")
system

# %% [markdown]
# Watch it move. The computer advances it in short steps of time, of length $\Delta t$, by a method called MALA, the
# subject of chapter 2.

# %%
path = md.trajectory(system, dt=1e-3, steps=12_000, stride=4, seed=seed)
position = path["position"].squeeze()

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
q = np.linspace(-1, 2, 301)
course.landscape(left, q, np.cos(2 * np.pi * q))
wells = np.arange(int(position.min()) - 1, int(position.max()) + 1) + 0.5
right.hlines(wells, 0, 12, color=course.LIGHT, lw=1, label="bottoms of the wells")
right.plot(path["time"], position, color=course.DARK, lw=0.6, label="the particle")
course.label(right, "time $t$", "position", ylim=(wells[0] - 0.5, wells[-1] + 2))
course.caption(
    "0.1",
    "Left: three periods of the potential, and the Gibbs density, which says where "
    "the particle spends its time. Right: one path, which rattles in a well and now "
    "and then hops to the next.",
    alt="A cosine with a shaded peak of density in each of its wells, and a jagged "
    "path that lingers at some levels and jumps between them.",
)

# %% [markdown]
# One path says little. We run 64 independent copies, or **replicas**, for much longer, and measure $D$ in two ways:
# from how far the particle strays (the **Einstein formula**), and from how long the force on it stays correlated with
# its past (the **Green-Kubo formula**).

# %%
time = course.scaled(2000, budget, least=100)
run = md.simulate(system, dt=4e-3, time=time, seed=seed)
run

# %% [markdown]
# The two formulas are equal in theory, yet the two numbers are many error bars apart. So at least one is wrong, and its
# error bar did not tell us. For so simple a system we can look up the truth.

# %%
truth = exact.self_diffusion(system)
print(f"D = {truth:.5f}")

# %% [markdown]
# Both are wrong. Steps of finite length give each formula a **bias**, an error that no amount of sampling removes, and
# the paper proves that it is of the order of $\Delta t$. An error bar from the scatter between replicas knows nothing
# of it. But once the bias is understood it can be removed, and what is left of it can be counted in the error. The next
# call does that. It chooses its own steps, and a better method than MALA (chapters 7 and 7b). With `rtol` we ask for an
# accuracy of 0.5%.

# %%
answer = md.self_diffusion(system, rtol=0.005, seed=seed)
answer

# %% [markdown]
# ## A map of the course
#
# You need normal variables, conditional expectation, Markov chains, eigenvalues, Taylor's formula and a little NumPy.
# You need no stochastic calculus: chapters 1 and 1b supply the little that is used.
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
# | [5. The cosine](05_study_cosine.ipynb) | How do noisy runs give the value at $\Delta t = 0$? | an extrapolation |
# | [6. Solvated ions](06_study_ion.ipynb) | And for a fluid, where nothing is known exactly? | a simulation of many particles |
# | [7. Reducing the error](07_reducing_the_error.ipynb) | Can a better scheme have a smaller bias? | schemes of your own |
# | [7b. Schemes for fluids](07b_schemes_for_fluids.ipynb) | Which scheme is cheapest for many particles? | the tamed midpoint scheme |
# | [8. Your own system](08_your_own_system.ipynb) | How do I get a number that I can publish? | a study of your own |
# | [9. Viscosity](09_viscosity.ipynb) | Does Green-Kubo's formula serve for more than $D$? | the stress; a viscosity |
# | [10. Where to go next](10_where_to_go_next.ipynb) | What is still open? | a project of your own |
#
# The argument of the theory chapters fits in four sentences. The true $D$ is given by the solution of a linear
# equation, a *Poisson equation* (Theorem 1). The computed $D$ is given by the solution of a similar one. The two
# equations differ by terms of order $\Delta t$ (Lemma 1), and a small change in such an equation makes a small change
# in its solution (Lemma 2). So the two values of $D$ differ by order $\Delta t$ (Theorems 2 and 3).
#
# If you want only to compute, read chapters 1b and 2 for the ideas and chapter 5 for the method. Then go on to chapter 8.
#
# ## How to read a chapter
#
# Each notebook runs on its own. You first write a tool in a few plain lines, then check it against the package, and
# only then use the package's. The plain versions are collected in [`malasd/textbook.py`](../malasd/textbook.py).
#
# Each result has a statement, a proof in numbered steps, and a cell that tests it. We calculate on a circle, and say
# what changes in more dimensions. A standard term of the field is in **bold** where it is defined, and the
# [glossary](../docs/glossary.md) collects them. Three labels say where a statement comes from:
#
# - **On trust** marks a step that we do not prove.
# - **A slip in the paper** marks a place where we correct it. None of these affects its conclusions, and they are
#   [listed on one page](../docs/slips.md).
# - **Beyond the paper** marks what we add.
#
# Code that only draws a figure is folded: click to open it. Some figures have a slider. In Jupyter it appears once you
# have run the figure's cell.
#
# Exercises close each chapter. Write your answer in the cell below the question. If it is code, run that cell and then
# the test under it, which gives a hint or says "Correct". The solution comes after that, folded, unless your lecturer
# has taken it out.
#
# Another folded cell, just before the exercises, tests the chapter's main claims against the numbers that you have just
# computed, and the very last cell names any that fail. That catches a wrong formula or a broken program. It cannot
# catch a wrong argument for a right result, or a sentence that nobody thought to test, so read the proofs as critically
# as any others.
#
# The parameter `budget` multiplies the amount of sampling. Below 1 a chapter is quicker, and its last cell tells you
# which claims the smaller samples could not settle.
#
# A result written $a \pm b$, and a bar in a figure, shows one standard error. Einstein's results are blue and
# Green-Kubo's orange. Exact values and theory are black. Where schemes are compared, MALA is green and Euler's scheme
# pink.
#
# ## Notation
#
# Chapters 1 to 7b set $\beta = 1$. Equations are numbered afresh in each chapter. A prime is a derivative.
#
# | symbol | in code | meaning |
# |---|---|---|
# | $N$, $d$, $L$ | `n`, `dim`, `length` | particles, dimensions, side of the periodic box |
# | $q$, $Q$ | `q`, `Q` | all positions: wrapped into the box, and unwrapped |
# | $V$, $\beta$ | `energy`, `beta` | potential energy, and inverse temperature |
# | $f$, $s$ | `f`, `s` | short for $\nabla V$ and $\sqrt{2\Delta t}$, in chapters 7 and 7b |
# | $\mu$, $\mathbb{E}_\mu$ | `mu` | the Gibbs measure, and the mean under it |
# | $\mathbb{E}_q$, $\mathbb{E}$ | | the mean over paths that start at $q$; the same with the start drawn from $\mu$ |
# | $\mathcal{L}$ | `L` | the generator of the true dynamics |
# | $\Phi_0$ | `phi`, `phi_0` | the corrector |
# | $\Delta t$, $q^n$ | `dt` | the time step, and the state after $n$ steps |
# | $\tilde q$, $\tilde\delta$, $\delta$ | `new`, `move` | the proposal; the proposed move $\tilde q - q$; the move really made |
# | $G$, $\alpha$, $R$ | `g`, `alpha` | a step's noise; $R = \min(1, e^{-\alpha})$ is its acceptance probability |
# | $P_{\Delta t}$, $A$ | `P` | the transition operator of one step, and its term in $\Delta t^2$ |
# | $S_{\Delta t}$ | | the discrete resolvent, which solves MALA's Poisson equation |
# | $p_{\rm rej}$, $\Delta t_*$ | `rejection_rate` | the rejection rate, and the step at which its law would reach 1 |
# | $D$, $\mathscr{D}$ | `D`, `tensor` | the self-diffusion coefficient, and the diffusion tensor |
# | $\tau$ | `cutoff` | the last lag of a Green-Kubo sum |
# | $\sigma$ | `sigma`, `stderr` | a standard deviation, or a standard error |
# | $\rho$ | `density` | the number of particles in a unit of volume |
# | $\eta$, $\Pi$ | | the viscosity, and the virial |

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
# | figure 1 | cosine: mean squared displacement, rejection rate | [5](05_study_cosine.ipynb) |
# | figure 2 | cosine: force autocorrelation | [5](05_study_cosine.ipynb) |
# | figure 3 | cosine: $D$ against the time step | [5](05_study_cosine.ipynb) |
# | figure 4 | ions: the two potentials | [6](06_study_ion.ipynb) |
# | figure 5 | ions: mean squared displacement, rejection rate | [6](06_study_ion.ipynb) |
# | figure 6 | ions: force autocorrelation | [6](06_study_ion.ipynb) |
# | figure 7 | ions: $D$ against the time step | [6](06_study_ion.ipynb) |
# | section 4 | ways to reduce the error | [7](07_reducing_the_error.ipynb), [7b](07b_schemes_for_fluids.ipynb) |
#
# Other works are listed in the [references](references.ipynb).

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
einstein, green_kubo = run.einstein(), run.green_kubo()
claims.sampled(
    "the two formulas are many error bars apart",
    green_kubo.value - einstein.value
    > 4 * np.hypot(einstein.stderr, green_kubo.stderr),
)
for name, estimate in (("einstein", einstein), ("green_kubo", green_kubo)):
    biased = exact.self_diffusion(system, dt=run.dt, formula=name)
    claims.sampled(
        f"{plots.LABELS[name]} is too low, by the bias that theory predicts",
        estimate.value + 4 * estimate.stderr < truth,
        course.agree(estimate, biased, within=0.012),
    )
claims.check(
    "self_diffusion finds the true D",
    answer.converged,
    course.agree(answer, truth, within=0.007),
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (1 mark). Deeper wells.** Guess $D$ for wells that are twice as deep. Then write `deeper(depth)`, the
# exact $D$ for the potential $\text{depth} \cdot \cos 2\pi q$.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def deeper(depth):
    """The exact D in the potential depth * cos(2 pi q)."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
with course.checking(deeper):
    assert abs(deeper(1) - 0.62386) < 1e-4, "At depth 1 this is our own system."
    assert abs(deeper(2) - 0.19244) < 1e-4, "Build a new system with md.Periodic."
    course.passed(f"Twice the depth leaves {deeper(2) / deeper(1):.0%} of D.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # At depth 2 it falls to less than a third: a hop needs a rarer run of luck.
#     return exact.self_diffusion(md.Periodic(f"{depth}*cos(2*pi*q)"))
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (1 mark). Removing the bias.** Suppose that the bias is exactly proportional to $\Delta t$. Write
# `at_zero(coarse, fine)`, the true $D$, from the results of one run and of another with half its step. The test applies
# it to what Einstein's formula would give at `dt=4e-3` and `dt=2e-3`, after an infinitely long run. How much of the
# bias is left?


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def at_zero(coarse, fine):
    """D at a time step of zero, from its values at dt and at dt / 2."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 1, "schema_version": 3, "solution": false, "task": false}
with course.checking(at_zero):
    assert abs(at_zero(0.5, 0.5) - 0.5) < 1e-12, (
        "If the step has no effect, we are done."
    )
    assert abs(at_zero(0.56, 0.59) - 0.62) < 1e-12, (
        "Draw a line through the two points."
    )
    values = [exact.self_diffusion(md.cosine(), dt=step) for step in (4e-3, 2e-3)]
    before, after = np.array([values[1], at_zero(*values)]) - exact.self_diffusion(
        md.cosine()
    )
    course.passed(f"The bias falls from {before:.4f} to {after:.4f}.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # If the bias of the fine run is b, then fine = D + b and coarse = D + 2 b.
#     # So b = coarse - fine, and D = fine - b. This is Richardson extrapolation.
#     return fine + (fine - coarse)
# ```
#
# </details>

# %% tags=["checks"]
claims.close()
