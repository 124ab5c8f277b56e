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
# # 10. Where to go next
#
# We began with a particle that wanders through a row of wells, and asked how fast it spreads. **What do we know now,
# and what is still open?**
#
# ## The course in five sentences
#
# 1. At long times the particle diffuses, and both Einstein's formula and Green-Kubo's give its $D$
#    (chapters [1](01_the_model.ipynb) and [1b](01b_the_diffusive_limit.ipynb)).
# 2. Rejections give MALA the exact equilibrium at any time step, but not the exact dynamics
#    (chapters [2](02_the_mala_scheme.ipynb) and [3](03_the_operator.ipynb)).
# 3. The chain forgets its past, so the errors of single steps add up to a bias of order $\Delta t$ and no more
#    (chapters [3b](03b_forgetting.ipynb), [4](04_the_error_theorems.ipynb) and [4b](04b_the_size_of_the_bias.ipynb)).
# 4. No error bar at one time step shows that bias, so we run at several and extrapolate
#    (chapters [5](05_study_cosine.ipynb) and [6](06_study_ion.ipynb)).
# 5. Better schemes make the bias far smaller, and the same methods serve for other systems and other quantities
#    (chapters [7](07_reducing_the_error.ipynb), [7b](07b_schemes_for_fluids.ipynb), [8](08_your_own_system.ipynb) and
#    [9](09_viscosity.ipynb)).
#
# Three habits will be useful far beyond this subject. Test a method first where you know the answer, and on more than
# one such case. Ask which errors your error bar does *not* contain. And before you believe an explanation, run the
# experiment without the supposed cause.
#
# ## What is still open
#
# The theorems need a smooth potential in a bounded box. Our fluids have hard cores, and for them we have only measured
# the orders. The constants in the theorems also depend on the number of particles, and we have not bounded how. And our
# model has neither inertia nor hydrodynamic interactions, so the package cannot say what they would change.
#
# ## Projects
#
# Each project takes a few days, and needs only a laptop. Each has a *check*: something known, which your work must
# reproduce before you trust the rest. Write a short notebook, with a question, a prediction, an experiment and a
# control.
#
# ### 1. The lucky random walk
#
# *Theory, after chapter 7.* Give the random-walk move Barker's rule in the place of Metropolis's. Its second moment is
# wrong at the order $\Delta t^2$, so the recipe predicts the order 1. Measure the order of both formulas, on several
# potentials. Explain what you find, by the method of exercise 4 of that chapter. Do you find the same in two
# dimensions?
#
# *Check:* on the cosine at $\Delta t = 0.001$, Einstein's formula gives 0.623962.
#
# ### 2. A corner in the force
#
# *Theory and experiment, after chapter 7.* The recipe assumed a smooth force. But at a cut-off the force often has a
# corner, as in `max(0, cos(2*pi*q))**2`. Predict what a corner does to the orders of Heun's scheme and of `hmc-barker`,
# and measure them. Remember that it affects only the steps that start within about $\sqrt{\Delta t}$ of it.
#
# *Check:* if you round off the corner, both must have the order 2 at small enough steps.
#
# ### 3. One particle at a time
#
# *Programming, after chapters 6 and 7b.* Change your own simulation of a fluid so that it proposes, and accepts or
# rejects, the move of one particle at a time. A step is now one move of each. The Gibbs measure stays exact, and the
# rejection rate should not grow with $N$. What is the order of the bias? Count the pair forces that you compute, and
# enter the race of chapter 7b.
#
# *Check:* as $\Delta t \to 0$, your $D$ must agree with that of `md.self_diffusion`.
#
# ### 4. When is a particle hard?
#
# *Experiment, after chapters 7b and 8.* Take repulsions $r^{-n}$ that are more and more steep. Compute the effective
# diameter of each, and plot $D$ against the fraction of the volume that such spheres fill. Do the curves fall on top of
# each other? For which $n$ does `tamed-heun` become cheaper than `tamed-midpoint`, at equal bias?
#
# *Check:* for dilute hard spheres, $1 - D$ is twice that fraction.
#
# ### 5. A large sphere among small ones
#
# *Experiment, after chapters 8 and 9.* In chapter 9 a particle did not feel its neighbours simply as a thicker solvent.
# Perhaps a much larger one does. Put one large sphere into a `Mixture` of small ones, with a mobility that is inversely
# proportional to its radius, as in the Stokes-Einstein relation. Scan its radius, and compare its $D$ with the
# viscosity of the small ones. Take care with the size of the box.
#
# *Check:* with the same radius and mobility as the others, it must have their $D$.
#
# ### 6. Somebody else's simulation
#
# *Practice, after chapter 8.* Find a published $D$ from Brownian dynamics, or take a trajectory from another program
# and give it to `md.analyse`. Repeat the work with `md.self_diffusion`. How large were the biases from the time step,
# the lag and the box, compared with the error bar that was quoted?
#
# *Check:* with their scheme, step and lags, you should first get their number.
#
# ## Further reading
#
# Now read the paper itself, [Fathi, Homman and Stoltz (2014)](references.ipynb#fathi2014),
# with [our list of its slips](../docs/slips.md) beside it.
# Then read its sequel, [Fathi and Stoltz (2015)](references.ipynb#fathi2015).
# [Lelièvre and Stoltz (2016)](references.ipynb#lelievre2016) survey the whole field, and
# [Leimkuhler, Matthews and Stoltz (2016)](references.ipynb#leimkuhler2016) take the same questions to dynamics with
# inertia.
