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
# # 4b. The size of the bias
#
# "The bias is $O(\Delta t)$" does not tell you which step to take. **How large is it, which sign has it, and which
# formula is the better one?**
#
# For one particle on a circle, these questions have answers in closed form. After this chapter you can predict MALA's
# bias without simulating, and you will know why a straight line can mislead when you extrapolate to $\Delta t = 0$.
#
# > **Beyond the paper.** The results of this chapter are ours. They build on the paper's lemmas. If you are in a hurry,
# > read the formulas (2), (6) and (7) and the figures, and go on to [chapter 5](05_study_cosine.ipynb).
#
# One function will do most of the work. Let $w = 1 - \Phi_0'$, for the corrector of
# [chapter 1b](01b_the_diffusive_limit.ipynb). Its Poisson equation, $\Phi_0'' - V'\Phi_0' = -V'$, then reads
# $w' = V'w$. And $w$ integrates to 1, as $\Phi_0$ is periodic. So
#
# $$
# w = \frac{e^{V}}{\int_0^1 e^{V}} , \qquad D = \mathbb{E}_\mu[w^2] .
# $$
#
# This is a probability density too. It is the Gibbs density turned upside down: largest on the barrier, and smallest in
# the well. Since $w^2 e^{-V}$ is a multiple of $w$, a mean under $\mu$ with the factor $w^2$ is really a mean under
# $w$, which we call a mean *over the barrier*:
#
# $$
# \mathbb{E}_\mu[w^2\,\psi] = D \int_0^1 w\,\psi\;dq . \qquad (1)
# $$

# %% tags=["parameters"]
budget = 1  # unused: this chapter draws no random numbers
seed = 1

# %% tags=["setup"]
import numpy as np

import malasd as md
from malasd import course, exact, plots, textbook

course.begin()
cosine = md.cosine()
lopsided = md.Periodic("sin(2*pi*q/3) + 0.5*cos(4*pi*q/3 + 1)", length=3, beta=1.7)


def on_grid(system, points=400):
    """V (with beta) and its first three derivatives, around the circle."""
    q = system.length * np.arange(points)[:, None, None] / points
    return [system.beta * system.derivative(q, *[0] * order) for order in range(4)]


# %% [markdown]
# ## Green-Kubo's slope
#
# From Theorem 2, [chapter 4](04_the_error_theorems.ipynb) found that the bias is $\Delta t$ times
# $-\mathbb{E}_\mu[V'\,S_{\Delta t}A\Phi_0]$, up to $O(\Delta t^{3/2})$. Here $S_{\Delta t}$ solves MALA's Poisson
# equation, and by [chapter 3](03_the_operator.ipynb), $A = \frac12\mathcal{L}^2 + B$ with
# $B\psi = e^V(e^{-V}V''\psi')'$.
#
# We want the *slope* of the bias: the limit of the bias divided by $\Delta t$.
#
# **Step 1.** By the proof of Theorem 2, $S_{\Delta t}$ acts on a smooth function of mean zero as $-\mathcal{L}^{-1}$
# does, up to $O(\Delta t)$. That operator is symmetric, so we can move it onto $V'$, where it gives $\Phi_0$. The slope
# is $-\mathbb{E}_\mu[\Phi_0\,A\Phi_0]$.
#
# **Step 2.** For the part $\frac12\mathcal{L}^2$, move one $\mathcal{L}$ onto the other factor. It gives
# $-\frac12\mathbb{E}_\mu[(\mathcal{L}\Phi_0)^2] = -\frac12\mathbb{E}_\mu[V'^2]$.
#
# **Step 3.** For the part $B$, integrate by parts. It gives $\mathbb{E}_\mu[V''\,\Phi_0'^2]$. Together,
#
# $$
# D^{\mathrm{GK}}_{\Delta t} = D + \Delta t\left(\mathbb{E}_\mu[V''(1 - w)^2] - \tfrac12\,\mathbb{E}_\mu[V'^2]\right) + O(\Delta t^{3/2}) . \qquad (2)
# $$
#
# ## Einstein's slope
#
# We know from chapter 4 that $D^{\mathrm{Einstein}}_{\Delta t}$ is the mean square, over $2\Delta t$, of one corrected
# step $M$. The trouble, which Remark 4 describes, is that the discrete corrector $\Phi_{\Delta t}$ is known only
# roughly. We get round it by showing that a rough corrector is good enough. For any bounded periodic function $\phi$,
# let
#
# $$
# J(\phi) = \frac{1}{2\Delta t}\;\mathbb{E}\,\bigl(\delta - \phi(q^1) + \phi(q^0)\bigr)^2 ,
# $$
#
# for one step $\delta$ of MALA from equilibrium. Then $D^{\mathrm{Einstein}}_{\Delta t} = J(\Phi_{\Delta t})$.
#
# **Step 1. Run the film backwards.** Let $\eta$ be any bounded periodic function. The step $M$ has mean zero given its
# start, so $\mathbb{E}[M\,\eta(q^0)] = 0$. MALA is reversible, so a step and its reverse are equally likely. Reversing
# swaps $q^0$ and $q^1$, and turns $\delta$ into $-\delta$, hence $M$ into $-M$. Therefore
#
# $$
# \mathbb{E}[M\,\eta(q^1)] = -\mathbb{E}[M\,\eta(q^0)] = 0 .
# $$
#
# The corrected step is uncorrelated with where it ends, as well as with where it starts.
#
# **Step 2. The corrector is a minimum.** Put $\phi = \Phi_{\Delta t} + \eta$ into $J$, and expand the square. By step 1
# the cross term vanishes, and
#
# $$
# J(\Phi_{\Delta t} + \eta) = D^{\mathrm{Einstein}}_{\Delta t} + \frac{\mathbb{E}\,\bigl(\eta(q^1) - \eta(q^0)\bigr)^2}{2\Delta t} . \qquad (3)
# $$
#
# So every $\phi$ gives an upper bound on the scheme's $D$, and an error in $\phi$ costs only its square.
#
# **Step 3. So $\Phi_0$ will do.** Take $\phi = \Phi_0$. By Lemma 4, $\eta = -\Delta t\,\Phi_1 + O(\Delta t^{3/2})$. The
# smooth $\Phi_1$ changes by about $\sqrt{\Delta t}$ in a step, so $\eta$ changes by $O(\Delta t^{3/2})$, and (3) gives
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} = J(\Phi_0) + O(\Delta t^2) . \qquad (4)
# $$
#
# We test (3) on a grid, with a quite arbitrary $\eta$, and then the order in (4).

# %%
points = 1000
q = np.arange(points) / points
V = on_grid(cosine, points)
mu = np.exp(-V[0]) / np.exp(-V[0]).sum()


def J(phi, dt, move=1):
    """With move=0, the step itself is left out: that is the last term of (3)."""
    jumps, chances = textbook.moves(textbook.cosine, dt, points)
    here = np.arange(points)[:, None]
    corrected = move * jumps / points - phi[(here + jumps) % points] + phi[here]
    return mu @ (chances * corrected**2).sum(axis=1) / (2 * dt)


best = exact.discrete_corrector(cosine, dt=0.01)(q)
eta = 0.1 * (q < 0.3)  # not even continuous
sides = J(best + eta, 0.01), J(best, 0.01) + J(eta, 0.01, move=0)
print(f"the two sides of (3): {sides[0]:.6f} and {sides[1]:.6f}")

phi_0 = exact.corrector(cosine)(q)
small, excess = [1e-4, 2e-4, 4e-4], []
for dt in small:
    excess.append(J(phi_0, dt) - J(exact.discrete_corrector(cosine, dt=dt)(q), dt))
print(f"order of the remainder in (4): {course.order(small, excess):.2f} (theory 2)")

# %% [markdown]
# **Step 4. Expand $J(\Phi_0)$.** Everything in it is smooth. What is squared is the change of $q - \Phi_0(q)$, whose
# derivative is $w$. By Taylor's formula it is $w\,\delta + \frac12 w'\delta^2 + \frac16 w''\delta^3 + \dots$, with
# $w' = V'w$ and $w'' = (V'' + V'^2)\,w$. Its square is
#
# $$
# w^2\left[\delta^2 + V'\,\delta^3 + \left(\tfrac13 V'' + \tfrac7{12} V'^2\right)\delta^4 + \dots\right] .
# $$
#
# For Euler's step, chapter 3 has the moments: $2\Delta t + \Delta t^2 V'^2$ for $\delta^2$, then $-6\Delta t^2 V'$ and
# $12\Delta t^2$. So the bracket has the mean $2\Delta t + \Delta t^2\,(4V'' + 2V'^2)$.
#
# **Step 5. Take back the rejected moves.** Each would have contributed $w^2 \cdot 2\Delta t\,G^2$, and is lost with the
# probability $\Delta t^{3/2}\xi_+$. Dividing by $2\Delta t$, and using (1),
#
# $$
# J(\Phi_0) = D \int_0^1 w\,\left[1 + \Delta t\,(2V'' + V'^2) - \Delta t^{3/2}\,\mathbb{E}[\xi_+ G^2]\right] dq + O(\Delta t^2) . \qquad (5)
# $$
#
# **Step 6. Tidy up.** Integrating by parts, $\int w\,V'' = -\int w\,V'^2$. With (4), we arrive at
#
# $$
# \frac{D^{\mathrm{Einstein}}_{\Delta t}}{D} = 1 - \Delta t \int_0^1 w\,V'^2\,dq \;-\; \Delta t^{3/2} \int_0^1 w\;\mathbb{E}[\xi_+ G^2]\,dq + O(\Delta t^2) . \qquad (6)
# $$
#
# This settles Remark 4 on a circle: the term after the first order is indeed of order 3/2. And it has a plain meaning.
# Both terms are negative, so for small steps **MALA's Einstein estimate is too low, in every potential on a circle that
# is not flat**. Both are averages over the barrier, because crossing it is what limits diffusion. The second is simply
# the share of squared displacement that rejections throw away there.
#
# Here are (2) and (6) as code. We check the slopes against the package's, and draw them over the exact bias, for the
# cosine and for a lopsided potential. (The latter has $\beta = 1.7$, so $V$ stands for $\beta V$. Its circle has the
# length 3, so the integrals become means over the circle.) Nothing is fitted.


# %%
def coefficients(system):
    """Of dt in (2) and (6), and of dt^(3/2) in (6), for the bias of D."""
    V = on_grid(system)
    w = np.exp(V[0]) / np.exp(V[0]).mean()
    mu = np.exp(-V[0]) / np.exp(-V[0]).sum()
    D = mu @ w**2
    g = np.linspace(-8, 8, 2001)[:, None]  # rows G, columns q
    xi = np.sqrt(2) * (-V[3] * g**3 / 6 + V[1] * V[2] * g / 2)
    normal = np.exp(-(g[:, 0] ** 2) / 2)
    lost = np.average(np.maximum(xi, 0) * g**2, axis=0, weights=normal)  # E[ξ₊ G²]
    return {
        "green_kubo": mu @ (V[2] * (1 - w) ** 2 - V[1] ** 2 / 2),
        "einstein": -D * np.mean(w * V[1] ** 2),
        "three halves": -D * np.mean(w * lost),
    }


def bias(system, dt, formula):
    value = exact.self_diffusion(system, dt=dt, formula=formula)
    return value - exact.self_diffusion(system)


systems, ours = {"cosine": cosine, "lopsided": lopsided}, {}
for name, system in systems.items():
    ours[name] = coefficients(system)
    for formula, words in plots.LABELS.items():
        slope = ours[name][formula]
        theirs = exact.first_order(system, formula=formula)
        print(f"{name:9} {words:11} slope {slope:7.3f}; the package has {theirs:7.3f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
steps = np.array([0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 1]) * 2e-3
for ax, (name, system) in zip(plots.panels(2), systems.items(), strict=True):
    for formula, words in plots.LABELS.items():
        errors = [bias(system, dt, formula) for dt in steps]
        style = {"color": plots.COLOURS[formula], "label": words}
        ax.plot(steps, errors, plots.MARKERS[formula], **style)
        label = "first order" if formula == "green_kubo" else None
        ax.plot(steps, ours[name][formula] * steps, "k", lw=0.8, label=label)
    course.label(ax, plots.DT, r"bias, $D_{\Delta t} - D$", title=name)

# %% [markdown]
# Every curve leaves the origin along its predicted line. On the cosine Green-Kubo has the smaller bias, as the paper
# observes. That is no law: on the right it has the larger one, and the opposite sign.
#
# ## Why the two formulas disagree
#
# By (1) and step 6, Einstein's slope can also be written $\mathbb{E}_\mu[V''w^2]$. Expand the square in (2), and
# subtract that. The term $\mathbb{E}_\mu[V''w]$ vanishes, because $w\,e^{-V}$ is constant and $V''$ integrates to zero.
# And $\mathbb{E}_\mu[V''] = \mathbb{E}_\mu[V'^2]$, by parts. What is left is
#
# $$
# D^{\mathrm{GK}}_{\Delta t} - D^{\mathrm{Einstein}}_{\Delta t} = \tfrac12\,\Delta t\;\mathbb{E}_\mu[V'^2] + O(\Delta t^{3/2}) . \qquad (7)
# $$
#
# For small steps, Green-Kubo lies above Einstein on every circle that is not flat.
#
# It is tempting to blame the quadrature. Green-Kubo's sum gives its first term, $\Delta t\,\mathbb{E}_\mu[V'^2]$, its
# full weight, where the trapezoidal rule would give half, and (7) is half of that term. But the sign is wrong. The sum
# is *subtracted* from 1, so halving its first term raises Green-Kubo's $D$, and doubles the difference. The table has
# the exact biases at $\Delta t = 2 \cdot 10^{-5}$, where the next term still shifts the slopes a little.

# %%
dt = 2e-5
first_term = mu @ V[1] ** 2
paper = bias(cosine, dt, "green_kubo") / dt
slopes = {
    "Einstein": bias(cosine, dt, "einstein") / dt,
    "Green-Kubo, the paper's sum": paper,
    "Green-Kubo, trapezoidal rule": paper + first_term / 2,
}
columns = {"bias / Δt": [], "above Einstein": []}
for slope in slopes.values():
    columns["bias / Δt"].append(round(slope, 1))
    columns["above Einstein"].append(round(slope - slopes["Einstein"], 1))
print(f"half the mean of V'²: {first_term / 2:.1f}")
course.side_by_side(columns, slopes)

# %% [markdown]
# Here the better quadrature gives the worse answer. The trapezoidal row shows the error of MALA's *dynamics* alone: the
# first mean in (2), which came from $B$. The crude rule of the paper adds an error of the opposite sign, and on the
# cosine the two happen largely to cancel. That is why Green-Kubo looks so good there.
#
# ## How small is small?
#
# An expansion is useful only where its next term is small. In the first figure the points soon leave their lines. So we
# take the terms of (6) away from the exact bias, one at a time.

# %%
steps, c = np.geomspace(2e-5, 1e-2, 9), ours["cosine"]
errors = np.array([bias(cosine, dt, "einstein") for dt in steps])
second = errors - c["einstein"] * steps
third = second - c["three halves"] * steps**1.5

tenth = (0.1 * c["einstein"] / c["three halves"]) ** 2
print(f"bias = {c['einstein']:.1f} Δt {c['three halves']:.1f} Δt^1.5 + ...")
print(f"the second term is a tenth of the first at Δt = {tenth:.1e}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, orders, blue = plots.panels(), [], plots.COLOURS["einstein"]
for rest, power, name, marker in (
    (errors, 1, "Einstein's bias", "o"),
    (second, 1.5, "less the first term", "^"),
    (third, 2, "less the second", "v"),
):
    style = {"color": blue, "marker": marker}
    orders.append(course.power_law(ax, steps, rest, power, name, **style))
course.label(ax, plots.DT, "size")

# %% [markdown]
# The three orders confirm (6), with both of its coefficients. They also carry a warning. The second term is smaller
# than the first only by a factor proportional to $\sqrt{\Delta t}$. To halve its share, you must take four times as
# many steps. The top row of points looks straight all the way only because the term in $\Delta t^2$, which has the
# opposite sign, hides part of it. We cannot count on such luck: Green-Kubo's points in the first figure bend plainly.
# So a fit to $\Delta t = 0$ should allow for the power 3/2.
#
# How well does the first order alone do? The bars show the exact bias at one time step, and the black lines its
# first-order term.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def first_order(dt):
    ax, D = plots.panels(), exact.self_diffusion(cosine)
    for k, (formula, words) in enumerate(plots.LABELS.items()):
        percent = 100 * bias(cosine, dt, formula) / D
        ax.bar(f"{words}: {percent:.2f}%", percent, 0.5, color=plots.COLOURS[formula])
        predicted = 100 * dt * ours["cosine"][formula] / D
        label = None if k else "first order"
        ax.hlines(predicted, k - 0.35, k + 0.35, "k", label=label)
    course.label(ax, f"Δt = {dt:g}", "bias of $D$, in percent")


first_order(1e-3)

# %% [markdown] tags=["remove-cell"]
# With a running kernel, the next cell puts the time step on a slider.

# %% tags=["slider", "remove-cell"]
course.slider(first_order, "Δt", [5e-5, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02])

# %% [markdown]
# ## What to take away
#
# - On a circle, MALA's Einstein estimate is too low for small steps, and Green-Kubo's lies above it by
#   $\frac12\Delta t\,\mathbb{E}_\mu[V'^2]$. Which is nearer the truth depends on the potential.
# - Rejections add a term in $\Delta t^{3/2}$, which soon matters. For Einstein on the cosine it is a tenth of the first
#   order already at $\Delta t = 0.0004$.
# - All of this was computed without a single random number. [Chapter 5](05_study_cosine.ipynb) asks whether simulations
#   bear it out, and [chapter 6](06_study_ion.ipynb) what remains of it in a fluid.
#
# ## Exercises
#
# **Exercise 1 (2 marks). Choosing a step.** Write `step_for(energy, slope, share)`, the time step at which the
# first-order term of (6) makes Einstein's $D$ too low by the given share. The arrays hold $V$ and $V'$ on a grid. What
# step does a bias of 1% allow on the cosine?


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def step_for(energy, slope, share):
    """The time step at which Einstein's relative bias is `share`, to first order."""
    ### BEGIN SOLUTION
    # On the cosine, 1% allows 5.7e-4.
    return share / np.average(slope**2, weights=np.exp(energy))
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
energy, slope = on_grid(lopsided)[:2]
wanted = -0.01 * exact.self_diffusion(lopsided) / exact.first_order(lopsided)
assert np.isclose(step_for(energy, slope, 0.01), wanted), "Average over the barrier."

# %% [markdown]
# **Exercise 2 (2 marks). Extrapolation.** Richardson's combination $2D_{\Delta t} - D_{2\Delta t}$ cancels the first
# order, but leaves the order 3/2. Write `extrapolate(steps, values)`, which takes three time steps and their values of
# $D$, and cancels both.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def extrapolate(steps, values):
    """The value at zero of a + b dt + c dt^(3/2), through three points."""
    ### BEGIN SOLUTION
    powers = np.transpose([np.ones(3), steps, steps**1.5])
    return np.linalg.solve(powers, values)[0]
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
three = np.array([1e-3, 2e-3, 5e-3])
found = extrapolate(three, 0.6 - 11 * three - 50 * three**1.5)
assert abs(found - 0.6) < 1e-9, "The powers of the step are 0, 1 and 3/2."

# %% [markdown]
# **Exercise 3 (3 marks). A bound for every step.** Use (3) to show that, at any $\Delta t$,
# $D^{\mathrm{Einstein}}_{\Delta t} \le 1 + \frac12\Delta t\;\mathbb{E}_\mu[V'^2]$. Then show that for a flat potential
# both formulas give exactly $D = 1$, at any step.

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "3-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# By (3), $D^{\mathrm{Einstein}}_{\Delta t} \le J(\phi)$ for every $\phi$. Take $\phi = 0$, which gives
# $\mathbb{E}\,\delta^2 / (2\Delta t)$. A rejection only shortens the step, so $\mathbb{E}\,\delta^2$ is at most the
# mean square of the proposal, $2\Delta t + \Delta t^2\,\mathbb{E}_\mu[V'^2]$. That is the bound.
#
# If $V$ is flat, then $\alpha = 0$ and nothing is rejected. The mean step is zero, so $\Phi_{\Delta t} = 0$, and
# $D^{\mathrm{Einstein}}_{\Delta t} = J(0) = 1$. Green-Kubo's sum vanishes, so it gives 1 too.
#
# </details>

# %% [markdown]
# ## Further reading
#
# For effective diffusion coefficients in general, see [Pavliotis and Stuart (2008)](references.ipynb#pavliotis2008).
# [Talay and Tubaro (1990)](references.ipynb#talay1990) justify extrapolation in the time step for schemes without
# rejections, where only whole powers occur.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
assert abs(sides[0] - sides[1]) < 1e-5 and sides[0] > J(best, 0.01) + 0.05
assert min(excess) > 0 and abs(course.order(small, excess) - 2) < 0.15
for name, system in systems.items():
    for formula in plots.LABELS:
        slope = ours[name][formula]
        assert np.isclose(slope, exact.first_order(system, formula=formula))
        assert abs(bias(system, 4e-5, formula) / 4e-5 / slope - 1) < 0.15
assert 0 > ours["cosine"]["green_kubo"] > ours["cosine"]["einstein"]
assert ours["lopsided"]["green_kubo"] > -ours["lopsided"]["einstein"] > 0
assert np.allclose(columns["above Einstein"], [0, first_term / 2, first_term], atol=0.2)
assert columns["bias / Δt"][2] > -2 * columns["bias / Δt"][1] > 0
assert np.allclose(orders, (1, 1.5, 2), atol=0.1) and (third > 0).all()
