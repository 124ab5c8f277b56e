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
# "The bias is $O(\Delta t)$" does not tell you which step to take. **How large is it, which sign has it, and why do the
# two formulas disagree?**
#
# For one particle on a circle these questions have exact answers. After this chapter you can predict MALA's bias
# without simulating, and explain why a straight line can mislead when you extrapolate to $\Delta t = 0$.
#
# > **Beyond the paper.** We derive these results from its lemmas. For the results alone, read the first section, the
# > formulas (2) and (6), and the section "Why the two formulas disagree", which stands alone.

# %% tags=["parameters"]
budget = 1  # unused: this chapter draws no random numbers
seed = 1

# %% tags=["setup"]
import numpy as np

import malasd as md
from malasd import course, exact, plots, textbook

course.begin(budget)

# %% [markdown]
# ## What there is to explain
#
# First we look. The bias is the value that a formula would give after an infinitely long run, minus the true $D$, and
# `exact` computes both. The cosine is very symmetric, so we also take a *lopsided* potential, one with no symmetry.

# %% tags=["setup"]
cosine = md.cosine()
lopsided = md.Periodic("2*sin(2*pi*q) + cos(4*pi*q + 1)")
systems = {"cosine": cosine, "lopsided": lopsided}
formulas = ["einstein", "green_kubo"]


def bias(system, formula, steps):
    """The exact bias of a formula, at each of the time steps."""
    values = [exact.self_diffusion(system, dt=dt, formula=formula) for dt in steps]
    return np.array(values) - exact.self_diffusion(system)


# %%
small = np.array([1e-5, 4e-5, 16e-5])
biases = {}
for name, system in systems.items():
    for formula in formulas:
        biases[name, formula] = bias(system, formula, small)
quotients = {case: (values / small).round(2) for case, values in biases.items()}
course.side_by_side(quotients, [f"bias / Δt, at Δt = {dt:g}" for dt in small])

# %% [markdown]
# Each column tends to a limit as the step shrinks, as [chapter 4](04_the_error_theorems.ipynb) promised. We call that
# limit the *slope* of the bias. Three things need an explanation:
#
# 1. Einstein's slope is negative in both potentials. Green-Kubo's can have either sign.
# 2. Green-Kubo's value lies above Einstein's in both.
# 3. The columns still change, even at steps as small as these.
#
# ## A density on the barrier
#
# One function will do most of the work. Let $w = 1 - \Phi_0'$, for the corrector of
# [chapter 1b](01b_the_diffusive_limit.ipynb). Its Poisson equation, $\Phi_0'' - V'\Phi_0' = -V'$, then reads
# $w' = V'w$. And $w$ integrates to 1, as $\Phi_0$ is periodic. So
#
# $$
# w = \frac{e^{V}}{\int_0^1 e^{V}} , \qquad D = \mathbb{E}_\mu[w^2] .
# $$
#
# This $w$ is a probability density too: the Gibbs density of the potential turned upside down. The product $w\,e^{-V}$
# is constant, so $w^2 e^{-V}$ is a multiple of $w$. Putting $\psi = 1$ shows which multiple:
#
# $$
# \mathbb{E}_\mu[w^2\,\psi] = D \int_0^1 w\,\psi\;dq . \qquad (1)
# $$
#
# We call the last integral the mean of $\psi$ *over the barrier*.

# %% tags=["setup"]
points = 500
q = np.arange(points) / points


def on_grid(system):
    """At the points q: V with its first three derivatives, μ, and w."""
    V = [system.energy(q[:, None, None])]
    for _ in range(3):
        V.append((np.roll(V[-1], -1) - np.roll(V[-1], 1)) * points / 2)
    mu = np.exp(-V[0]) / np.exp(-V[0]).sum()
    w = np.exp(V[0]) / np.exp(V[0]).mean()
    return V, mu, w


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
for ax, (name, system) in zip(plots.panels(2), systems.items(), strict=True):
    V, mu, w = on_grid(system)
    behind = course.landscape(ax, q, V[0], top=1.5 * max(w.max(), points * mu.max()))
    behind.plot(q, w, "--", color=course.DARK)
    behind.text(q[w.argmax()], 0.8 * w.max(), "$w$", color=course.DARK, ha="center")
    ax.set_title(name)
course.caption(
    "4b.1",
    "The two potentials of this chapter. The Gibbs density (shaded) says where the "
    "particle is. The density $w$ (dashed) lies on the barriers, and will say where "
    "the errors of Einstein's formula are made.",
    alt="Two potentials, a cosine and an uneven one. In each, a shaded density fills "
    "the well, and a dashed one peaks on the barrier.",
)

# %% [markdown]
# ## Green-Kubo's slope
#
# From Theorem 2, [chapter 4](04_the_error_theorems.ipynb) found that the bias is $\Delta t$ times
# $-\mathbb{E}_\mu[V'\,S_{\Delta t}A\Phi_0]$, up to $O(\Delta t^{3/2})$. Here $S_{\Delta t}$ solves MALA's Poisson
# equation, and by [chapter 3](03_the_operator.ipynb), $A = \frac12\mathcal{L}^2 + B$ with
# $B\psi = e^V(e^{-V}V''\psi')'$.
#
# **Step 1.** By the proof of Theorem 2, $S_{\Delta t}$ acts on a smooth function of mean zero as $-\mathcal{L}^{-1}$
# does, up to $O(\Delta t)$. That operator is self-adjoint, so we can move it onto $V'$, where it gives $\Phi_0$. The
# slope is
#
# $$
# -\mathbb{E}_\mu\bigl[V'\,(-\mathcal{L}^{-1})A\Phi_0\bigr] = -\mathbb{E}_\mu\bigl[(-\mathcal{L}^{-1}V')\,A\Phi_0\bigr] = -\mathbb{E}_\mu[\Phi_0\,A\Phi_0] .
# $$
#
# **Step 2.** For the part $\frac12\mathcal{L}^2$ of $A$, move one $\mathcal{L}$ onto the other factor:
#
# $$
# -\tfrac12\,\mathbb{E}_\mu[\Phi_0\,\mathcal{L}^2\Phi_0] = -\tfrac12\,\mathbb{E}_\mu[(\mathcal{L}\Phi_0)^2] = -\tfrac12\,\mathbb{E}_\mu[V'^2] .
# $$
#
# **Step 3.** For the part $B$, the factor $e^V$ cancels the Gibbs density, and we integrate by parts:
#
# $$
# -\mathbb{E}_\mu[\Phi_0\,B\Phi_0] = -\frac1Z \int_0^1 \Phi_0\,\bigl(e^{-V}V''\,\Phi_0'\bigr)'\,dq = \mathbb{E}_\mu[V''\,\Phi_0'^2] .
# $$
#
# Together, with $\Phi_0' = 1 - w$,
#
# $$
# D^{\mathrm{GK}}_{\Delta t} = D + \Delta t\left(\mathbb{E}_\mu[V''(1 - w)^2] - \tfrac12\,\mathbb{E}_\mu[V'^2]\right) + O(\Delta t^{3/2}) . \qquad (2)
# $$
#
# The two parts compete, which is why this slope can have either sign.
#
# ## Einstein's slope
#
# We know from chapter 4 that $D^{\mathrm{Einstein}}_{\Delta t}$ is the mean square, over $2\Delta t$, of one corrected
# step, $M = \delta - \Phi_{\Delta t}(q^1) + \Phi_{\Delta t}(q^0)$. But we know the discrete corrector $\Phi_{\Delta t}$
# only roughly, and that is why the paper stops at its Remark 4. We shall show that a rough corrector is good enough.
# For any bounded periodic function $\phi$, let
#
# $$
# J(\phi) = \frac{1}{2\Delta t}\;\mathbb{E}\,\bigl(\delta - \phi(q^1) + \phi(q^0)\bigr)^2 ,
# $$
#
# for one step $\delta$ of MALA from equilibrium. Then $D^{\mathrm{Einstein}}_{\Delta t} = J(\Phi_{\Delta t})$, at any
# time step.
#
# **Step 1. Reverse the step.** Let $\psi$ be any bounded periodic function. The step $M$ has mean zero given its start,
# so $\mathbb{E}[M\,\psi(q^0)] = 0$. MALA is reversible, so a step and its reverse are equally likely. Reversing swaps
# $q^0$ and $q^1$, and turns $\delta$ into $-\delta$, hence $M$ into $-M$. Therefore
#
# $$
# \mathbb{E}[M\,\psi(q^1)] = -\mathbb{E}[M\,\psi(q^0)] = 0 .
# $$
#
# The corrected step is uncorrelated with where it ends, as well as with where it starts.
#
# **Step 2. The corrector is a minimum.** Put $\phi = \Phi_{\Delta t} + \psi$ into $J$, and expand the square. By step 1
# the cross term vanishes, and
#
# $$
# J(\Phi_{\Delta t} + \psi) = D^{\mathrm{Einstein}}_{\Delta t} + \mathcal{E}(\psi) , \qquad \mathcal{E}(\psi) = \frac{\mathbb{E}\,\bigl(\psi(q^1) - \psi(q^0)\bigr)^2}{2\Delta t} . \qquad (3)
# $$
#
# Here $\mathcal{E}$ is the chain's Dirichlet form, the counterpart of $\mathbb{E}_\mu[\psi'^2]$. It is never negative,
# so the scheme's $D$ is the least value of $J$. This is the **variational formula** for the diffusion coefficient of a
# reversible process; see [Spohn (1991)](references.ipynb#spohn1991). Every $\phi$ gives an upper bound, and an error in
# $\phi$ costs only its square. It is like standing near the bottom of a valley: to be a little off to one side hardly
# changes your height.
#
# **Step 3. So $\Phi_0$ is good enough.** Take $\phi = \Phi_0$. By Lemma 4, $\psi = -\Delta t\,\Phi_1 + O(\Delta t^{3/2})$. The
# smooth $\Phi_1$ changes by about $\sqrt{\Delta t}$ in a step, so $\psi$ changes by $O(\Delta t^{3/2})$. Then
# $\mathcal{E}(\psi) = O(\Delta t^2)$, and
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} = J(\Phi_0) + O(\Delta t^2) . \qquad (4)
# $$
#
# We test (3) on a grid, at a coarse step, with a $\psi$ that is not even continuous. As in chapter 3, `textbook.moves`
# lists MALA's jumps, and the chance of each from each point.

# %%
dt = 0.01
V, mu, w = on_grid(cosine)
jumps, chances = textbook.moves(textbook.cosine, dt, points)
delta = jumps / points
there = (np.arange(points)[:, None] + jumps) % points  # [start, jump]


def change(phi):
    return phi[there] - phi[:, None]


def mean_square(step):
    return mu @ (chances * step**2).sum(axis=1) / (2 * dt)


# %%
M = delta - change(exact.discrete_corrector(cosine, dt=dt)(q))
psi = 0.1 * (q < 0.3)
sides = mean_square(M - change(psi)), mean_square(M) + mean_square(change(psi))
print(f"the two sides of (3): {sides[0]:.5f} and {sides[1]:.5f}")

# %% [markdown]
# **Step 4. Expand $J(\Phi_0)$.** Everything in it is smooth. Suppose for the moment that every proposed move
# $\tilde\delta$ were accepted. What is squared is the change of $q - \Phi_0(q)$, whose derivative is $w$. By Taylor's
# formula that change is $w\,\tilde\delta + \frac12 w'\tilde\delta^2 + \frac16 w''\tilde\delta^3 + \dots$, with
# $w' = V'w$ and $w'' = (V'' + V'^2)\,w$. Its square is
#
# $$
# w^2\left[\tilde\delta^2 + V'\,\tilde\delta^3 + \left(\tfrac13 V'' + \tfrac7{12} V'^2\right)\tilde\delta^4 + \dots\right] .
# $$
#
# Chapter 3 has the moments of $\tilde\delta$. With them, the mean of the bracket from a given start is
#
# $$
# (2\Delta t + \Delta t^2\,V'^2) - 6\Delta t^2\,V'^2 + \Delta t^2\,(4V'' + 7V'^2) = 2\Delta t + \Delta t^2\,(4V'' + 2V'^2) .
# $$
#
# **Step 5. Take back the rejected moves.** Each would have contributed $w^2 \cdot 2\Delta t\,G^2$, and is lost with the
# probability $\Delta t^{3/2}\xi_+$ of chapter 3. Dividing by $2\Delta t$, and using (1),
#
# $$
# J(\Phi_0) = D \int_0^1 w\,\left[1 + \Delta t\,(2V'' + V'^2) - \Delta t^{3/2}\,\mathbb{E}_q[\xi_+ G^2]\right] dq + O(\Delta t^2) . \qquad (5)
# $$
#
# **Step 6. Simplify.** Integrating by parts, $\int w\,V'' = -\int w'\,V' = -\int w\,V'^2$. With (4), we arrive at
#
# $$
# \frac{D^{\mathrm{Einstein}}_{\Delta t}}{D} = 1 - \Delta t \int_0^1 w\,V'^2\,dq \;-\; \Delta t^{3/2} \int_0^1 w\;\mathbb{E}_q[\xi_+ G^2]\,dq + O(\Delta t^2) . \qquad (6)
# $$
#
# This settles Remark 4 on a circle: the term after the first order is indeed of order 3/2. And it has a plain meaning.
# Both terms are negative, so for small steps *MALA's Einstein estimate is too low, in every potential on a circle that
# is not flat*. Both are means over the barrier, which the particle must cross in order to diffuse. The second is simply
# the fraction of squared displacement that rejections throw away there.
#
# ### The test
#
# Here are (2) and (6) as code. The function `lost` averages $\xi_+ G^2$ over the noise. Here $\xi_+ = \max(\xi, 0)$,
# and chapter 3 found $\xi = \sqrt2\,(\frac12 V'V''G - \frac16 V'''G^3)$. Green-Kubo has a term in $\Delta t^{3/2}$ too.
# It is formula (9), which the appendix derives in the same way.


# %%
def lost(V):
    """The mean of ξ₊ G² over the noise G, at each point."""
    g = np.linspace(-8, 8, 801)[:, None]
    xi = np.sqrt(2) * (-V[3] * g**3 / 6 + V[1] * V[2] * g / 2)
    normal = np.exp(-(g[:, 0] ** 2) / 2)
    return np.average(np.maximum(xi, 0) * g**2, axis=0, weights=normal)


def coefficients(system, formula):
    """Those of dt and of dt^(3/2) in the bias."""
    V, mu, w = on_grid(system)
    if formula == "einstein":
        D = mu @ w**2
        return -D * np.mean(w * V[1] ** 2), -D * np.mean(w * lost(V))  # (6)
    slope = mu @ (V[2] * (1 - w) ** 2 - V[1] ** 2 / 2)  # (2)
    return slope, -mu @ ((1 - w) ** 2 * lost(V))  # (9)


# %% [markdown]
# To check them we need numbers that know nothing of our algebra, and the first table has such numbers. The bias over
# $\Delta t$ should be a polynomial in $\sqrt{\Delta t}$ that starts with our two coefficients. So we pass a parabola
# through each column, and read them off.

# %%
ours, table = {}, {}
for (name, formula), values in biases.items():
    ours[name, formula] = first, second = coefficients(systems[name], formula)
    parabola = np.polynomial.polynomial.polyfit(np.sqrt(small), values / small, 2)
    table[name, formula] = np.round([first, parabola[0], second, parabola[1]], 2)
rows = ["slope: ours", "slope: parabola", "Δt^(3/2): ours", "Δt^(3/2): parabola"]
course.side_by_side(table, rows)

# %% [markdown]
# The slopes agree to 0.1%, and the next coefficients to about 2%. On the cosine Green-Kubo has the smaller bias, as the
# paper observes. That is no law: in the lopsided potential it has the larger one.
#
# ## Why the two formulas disagree
#
# For the true dynamics, Einstein's formula and Green-Kubo's are equal. To see why they differ for MALA, we ask whether
# the *chain* has a Green-Kubo formula of its own. It has, and we need no corrector to find it. Let $v$ be the chain's
# own drift, so that the mean step from $q$ is $\Delta t\,v(q)$.
#
# **Step 1. Expand the square.** The displacement is a sum of steps, $\delta^0 + \dots + \delta^{n-1}$. Its square has
# $n$ terms $(\delta^j)^2$, and $2(n - k)$ products of two steps that are $k$ apart. In equilibrium the mean of a
# product depends only on $k$. Divide by $2n\Delta t$, and let $n$ grow:
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} = \frac{\mathbb{E}\,\delta^2}{2\Delta t} + \frac1{\Delta t} \sum_{k=1}^\infty \mathbb{E}[\delta^0\,\delta^k] .
# $$
#
# **Step 2. Stand between the two steps.** Fix $q^1$, the position after the first step. Then $\delta^0$ belongs to the
# past, and $\delta^k$ to the future. By the Markov property they are independent, so the mean of their product is the
# product of their means, given $q^1$.
#
# **Step 3. Look forwards.** The step $\delta^k$ starts $k - 1$ steps after $q^1$, and has the mean $\Delta t\,v(q^k)$.
# So its mean, given $q^1$, is $\Delta t\,(P_{\Delta t}^{k-1}v)(q^1)$.
#
# **Step 4. Look backwards.** By detailed balance, each step *into* $q^1$ is exactly as common as the reverse step *out
# of* it. So the mean of $\delta^0$, given $q^1$, is $-\Delta t\,v(q^1)$.
#
# This last step is the surprising one. A particle on the side of a barrier will, on average, go down. But it has also,
# on average, just come *up*, since it spends most of its time in the well below. We check that on the grid.

# %%
out_of = chances @ delta
into = np.zeros(points)
np.add.at(into, there, mu[:, None] * chances * delta)  # add each jump where it ends
into /= mu

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, style = plots.panels(), {"color": course.SCHEME_COLOURS["mala"]}
ax.axhline(0, color=course.LIGHT, lw=1)
ax.plot(q, out_of, label="the next step, out of $q$", **style)
ax.plot(q, into, "--", label="the last step, into $q$", **style)
course.label(ax, "position $q$", "mean step", ylim=(-0.08, 0.11))
course.caption(
    "4b.2",
    r"MALA on the cosine, at $\Delta t = 0.01$. On average the next step leads towards "
    "the well at $q = 1/2$, and the last one led just as far away from it.",
    alt="Two waves that are mirror images of each other in the horizontal axis.",
)

# %% [markdown]
# **Step 5. Add up.** By steps 2 to 4, $\mathbb{E}[\delta^0\,\delta^k] = -\Delta t^2\;\mathbb{E}_\mu[v\,P_{\Delta t}^{k-1}v]$:
# steps tend to undo each other. The sum over $k$ is the discrete resolvent,
# $S_{\Delta t} = \Delta t \sum_{n \ge 0} P_{\Delta t}^n$. Put that into step 1, and write Green-Kubo's formula below it:
#
# $$
# \begin{aligned}
# D^{\mathrm{Einstein}}_{\Delta t} &= \frac{\mathbb{E}\,\delta^2}{2\Delta t} - \mathbb{E}_\mu[v\;S_{\Delta t}v] , \\
# D^{\mathrm{GK}}_{\Delta t} &= 1 - \mathbb{E}_\mu[V'\,S_{\Delta t}V'] .
# \end{aligned}
# $$
#
# Both lines are exact, at any step. **They are one formula, with different data.** Green-Kubo's *assumes* that a step
# has the mean square $2\Delta t$ and the drift $-V'$, as in the true dynamics. A step of MALA has neither. Let us see
# what each assumption costs, up to $O(\Delta t^{3/2})$.
#
# **The mean square.** A proposal has the mean square $2\Delta t + \Delta t^2\,V'^2$, and rejections change that only
# at a higher order. So the first term of Einstein's line is $1 + \frac12\Delta t\,\mathbb{E}_\mu[V'^2]$.
#
# **The drift.** By Lemma 3, $v = -V' + \Delta t\,b$, with $b = \frac12(V''' - V'V'') = \frac12\mathcal{L}V'$. Multiply
# out, and use that $S_{\Delta t}$ is self-adjoint and that $S_{\Delta t}V'$ is close to $\Phi_0$:
#
# $$
# \mathbb{E}_\mu[v\;S_{\Delta t}v] = \mathbb{E}_\mu[V'\,S_{\Delta t}V'] - 2\Delta t\;\mathbb{E}_\mu[b\,\Phi_0] .
# $$
#
# In the last mean, move $\mathcal{L}$ from $V'$ onto $\Phi_0$, where it gives $-V'$. So
# $2\,\mathbb{E}_\mu[b\,\Phi_0] = -\mathbb{E}_\mu[V'^2]$, and Einstein's line subtracts $\Delta t\,\mathbb{E}_\mu[V'^2]$
# more than Green-Kubo's.
#
# Einstein gains half of that amount by the mean square, and loses all of it by the drift. What is left is the *gap*:
#
# $$
# D^{\mathrm{GK}}_{\Delta t} - D^{\mathrm{Einstein}}_{\Delta t} = \tfrac12\,\Delta t\;\mathbb{E}_\mu[V'^2] + O(\Delta t^{3/2}) . \qquad (7)
# $$
#
# We test Einstein's line at our coarse step. Then we test (7) against the slopes (2) and (6), which came by a quite
# different route.

# %%
P = textbook.transition_matrix(textbook.cosine, dt, points)
v = out_of / dt
summed = textbook.solve_poisson((np.eye(points) - P) / dt, mu, v)  # S v
own = mean_square(delta) - mu @ (v * summed)
print(f"Einstein's D: {own:.5f}; by chapter 4, {mean_square(M):.5f}")

# %%
gaps = {}
for name, system in systems.items():
    V, mu, w = on_grid(system)
    slopes = ours[name, "green_kubo"][0] - ours[name, "einstein"][0]
    gaps[name] = np.round([slopes, mu @ V[1] ** 2 / 2], 2)
course.side_by_side(gaps, ["slope (2) minus slope (6)", "by (7)"])

# %% [markdown]
# Nothing in this section used $w$, or the circle. For $N$ particles in $d$ dimensions the same steps apply to each
# coordinate, and $V'^2$ in (7) becomes $|\nabla V|^2/(dN)$. Any simulation can measure that, and
# [chapter 6](06_study_ion.ipynb) will use it.
#
# ## How small is small?
#
# An expansion is useful only where its next term is small. So we take the terms of (6) away from Einstein's exact bias
# on the cosine, one at a time.

# %%
steps = np.array([2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 3e-3, 4e-3, 7e-3, 1e-2])
errors = {formula: bias(cosine, formula, steps) for formula in formulas}
first, second = ours["cosine", "einstein"]
after_one = errors["einstein"] - first * steps
after_two = after_one - second * steps**1.5

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, orders = plots.panels(), []
for rest, power, name, marker, colour in (
    (errors["einstein"], 1, "Einstein's bias", "o", plots.COLOURS["einstein"]),
    (after_one, 1.5, "minus one term", "^", course.GREY),
    (after_two, 2, "minus two terms", "s", course.DARK),
):
    style = {"color": colour, "marker": marker}
    orders.append(course.power_law(ax, steps, rest, power, name, **style))
course.label(ax, plots.DT, "size", ylim=(5e-8, 30))
course.caption(
    "4b.3",
    "Einstein's exact bias on the cosine, and what is left of it after each term of "
    "(6) is taken away. The legend gives the slope through the three smallest steps.",
    alt="Three rows of points on logarithmic axes, along dashed lines of the slopes "
    "1, 1.5 and 2. They draw together at the largest steps.",
)

# %% [markdown]
# The three orders confirm (6), with both of its coefficients. They also carry a warning. The second term is smaller
# than the first only by a factor proportional to $\sqrt{\Delta t}$. To halve its share of the bias, you must make the
# time step four times shorter. Move the slider below to see how small the step must be before the bias is a straight
# line.

# %%
tenth = {}
for formula in formulas:
    first, second = ours["cosine", formula]
    tenth[formula] = (0.1 * first / second) ** 2
    print(f"{formula}: the second term is 10% of the first at {tenth[formula]:.0e}")


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def up_to(largest):
    fine, shown = np.linspace(0, largest, 100), steps <= largest
    for ax, formula in zip(plots.panels(2), formulas, strict=True):
        first, second = ours["cosine", formula]
        ax.plot(fine, first * fine, "k", lw=0.8, label="first order")
        curved = first * fine + second * fine**1.5
        ax.plot(fine, curved, "k--", lw=0.8, label="with the order 3/2")
        style = {"color": plots.COLOURS[formula], "label": "exact"}
        ax.plot(steps[shown], errors[formula][shown], plots.MARKERS[formula], **style)
        ax.locator_params("x", nbins=4)
        name = r"bias, $D_{\Delta t} - D$"
        course.label(ax, plots.DT, name, title=plots.LABELS[formula])


course.slider(
    up_to,
    "largest Δt",
    [1e-4, 5e-4, 2e-3, 4e-3, 1e-2],
    start=4e-3,
    number="4b.4",
    caption="The exact bias on the cosine, and the expansions with one term and with "
    r"two. Nothing is fitted. Chapter 0 took $\Delta t = 0.004$.",
    alt="Two panels of falling points. Einstein's lie between a straight line and a "
    "dashed curve. Green-Kubo's leave the straight line early, and follow the "
    "dashed curve.",
)

# %% [markdown]
# We can now account for the two wrong numbers with which the course began. At $\Delta t = 0.004$ the first order
# explains less than half of Green-Kubo's bias, and the next term nearly all the rest. Einstein's bias lies midway
# between the two curves, so the term in $\Delta t^2$ already counts. A fit that extrapolates to $\Delta t = 0$ must
# allow for the power 3/2, and for the power 2 behind it.
#
# ## What to take away
#
# - On a circle, MALA's Einstein estimate is too low for small steps. Its errors are made on the barrier.
# - Green-Kubo's estimate lies above it by $\frac12\Delta t\,\mathbb{E}_\mu[V'^2]$. That formula assumes the mean square
#   and the drift of the true dynamics, and a step of MALA has neither.
# - Which of the two is nearer the truth depends on the potential.
# - Rejections add a term in $\Delta t^{3/2}$, which soon matters.
#
# We drew no random number here. [Chapter 5](05_study_cosine.ipynb) asks what a simulation can see of all this.
#
# ## Appendix: more on Green-Kubo's bias
#
# **A better quadrature does not help.** Green-Kubo's sum gives its first term, $\Delta t\,\mathbb{E}_\mu[V'^2]$, its
# full weight, where the trapezoidal rule would give half. The gap (7) is half of that term, so one might blame the
# rule. But the sign is wrong. The sum is *subtracted* from 1, so the trapezoidal rule raises Green-Kubo's $D$, and
# doubles the gap. It removes the second part of the slope (2). On the cosine the two parts largely cancel, so the slope
# grows from $-2.2$ to $+6.6$.
#
# **The term in $\Delta t^{3/2}$.** We use the Dirichlet form $\mathcal{E}$ of (3) once more, in four steps.
#
# **Step 1. Another way to write $\mathcal{E}$.** Expand the square in (3). The two squares have the same mean, and the
# cross term is $\mathbb{E}_\mu[\psi\,P_{\Delta t}\psi]$. So
#
# $$
# \mathcal{E}(\psi) = \mathbb{E}_\mu\Bigl[\psi\;\frac{\mathrm{Id} - P_{\Delta t}}{\Delta t}\,\psi\Bigr] .
# $$
#
# **Step 2. Apply it to an error.** Let $\Psi = S_{\Delta t}V'$, so that the operator in this mean turns $\Psi$ into
# $V'$. Take $\psi = \Phi_0 - \Psi$, and multiply out. The operator is self-adjoint, so the two cross terms are equal:
#
# $$
# \mathcal{E}(\Phi_0 - \Psi) = \mathcal{E}(\Phi_0) - 2\,\mathbb{E}_\mu[\Phi_0\,V'] + \mathbb{E}_\mu[\Psi\,V'] .
# $$
#
# **Step 3. Recognise each term.** The last two means are Green-Kubo's integral and sum, $1 - D$ and
# $1 - D^{\mathrm{GK}}_{\Delta t}$. By the proof of Theorem 2, $\Phi_0 - \Psi$ is $\Delta t$ times a smooth function,
# plus $O(\Delta t^{3/2})$. So the left side is $O(\Delta t^2)$, just as in (4), and
#
# $$
# D^{\mathrm{GK}}_{\Delta t} = 2D - 1 + \mathcal{E}(\Phi_0) + O(\Delta t^2) . \qquad (8)
# $$
#
# **Step 4. Expand $\mathcal{E}(\Phi_0)$.** If every proposal were accepted, it would have only whole powers of
# $\Delta t$, since odd powers of $G$ have mean zero. Those give (2). A proposal changes $\Phi_0$ by about
# $(1 - w)\sqrt{2\Delta t}\,G$, and is lost with the probability $\Delta t^{3/2}\xi_+$. Square, average, and divide by
# $2\Delta t$. The remainder in (2) is
#
# $$
# -\Delta t^{3/2}\;\mathbb{E}\bigl[(1 - w)^2\,\xi_+ G^2\bigr] + O(\Delta t^2) . \qquad (9)
# $$

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
claims.check(
    "the variational formula (3) holds for an arbitrary ψ",
    abs(sides[0] - sides[1]) < 1e-5,
    sides[0] > own + 0.05,
)
for (name, formula), column in table.items():
    claims.check(
        f"{name}, {plots.LABELS[formula]}: the exact bias has our two coefficients",
        np.isclose(column[0], column[1], rtol=0.005),
        np.isclose(column[2], column[3], rtol=0.03),
    )
slopes = {case: pair[0] for case, pair in ours.items()}
claims.check(
    "Green-Kubo is the better on the cosine, and the worse on the lopsided potential",
    0 > slopes["cosine", "green_kubo"] > slopes["cosine", "einstein"],
    slopes["lopsided", "green_kubo"] > -slopes["lopsided", "einstein"] > 0,
)
claims.check("the mean step in is minus the mean step out", abs(into + out_of) < 1e-9)
claims.check(
    "the chain has its own Green-Kubo formula",
    abs(own - exact.self_diffusion(cosine, dt=0.01)) < 1e-4,
)
claims.check(
    "the slopes differ by the gap (7)",
    [np.isclose(*pair, rtol=0.003) for pair in gaps.values()],
)
claims.check(
    "the trapezoidal rule would turn the slope -2.2 into 6.6",
    abs(slopes["cosine", "green_kubo"] + 2.2) < 0.1,
    abs(slopes["cosine", "green_kubo"] + gaps["cosine"][1] - 6.6) < 0.1,
)
claims.check(
    "the terms of (6) leave the orders 1, 3/2 and 2",
    np.isclose(orders, (1, 1.5, 2), atol=0.1),
)
at_start = {}
for formula in formulas:
    first, second = ours["cosine", formula]
    whole = errors[formula][steps == 0.004]
    at_start[formula] = np.cumsum([first * 0.004, second * 0.004**1.5]) / whole
claims.check(
    "at chapter 0's step, Green-Kubo needs its second term, and Einstein lies midway",
    at_start["green_kubo"][0] < 0.5,
    abs(at_start["green_kubo"][1] - 1) < 0.1,
    abs(at_start["einstein"].mean() - 1) < 0.03,
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). Choosing a step.** Write `step_for(energy, slope, share)`, the time step at which the
# first-order term of (6) makes Einstein's $D$ too low by the fraction `share`. The arrays hold $V$ and $V'$ on a grid.
# What step does a bias of 1% allow on the cosine?


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def step_for(energy, slope, share):
    """The time step at which Einstein's relative bias is `share`, to first order."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(step_for):
    potential, gradient = on_grid(lopsided)[0][:2]
    found = step_for(potential, gradient, 1e-4)
    ratio = exact.self_diffusion(lopsided, dt=1e-5) / exact.self_diffusion(lopsided)
    wanted = 1e-5 * 1e-4 / (1 - ratio)  # from the exact bias at a very small step
    assert abs(found / wanted - 1) < 0.05, "Average over the barrier."
    found = step_for(*on_grid(cosine)[0][:2], 0.01)
    assert abs(found - 5.7e-4) < 1e-5, "The bias is relative to D."
    course.passed(f"On the cosine, 1% allows Δt = {found:.1e}.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # By (6) the relative bias is dt times the mean of V'² over the barrier, that is,
#     # with the weights exp(V). On the cosine, 1% allows 5.7e-4.
#     return share / np.average(slope**2, weights=np.exp(energy))
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (2 marks). Extrapolation.** **Richardson extrapolation**, $2D_{\Delta t} - D_{2\Delta t}$, cancels the
# first order, but leaves the order 3/2. Write `extrapolate(steps, values)`, which takes three time steps and their values of
# $D$, and cancels both.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def extrapolate(steps, values):
    """The value at zero of a + b dt + c dt^(3/2), through three points."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(extrapolate):
    three = np.array([1e-3, 2e-3, 5e-3])
    found = extrapolate(three, 0.6 - 11 * three - 50 * three**1.5)
    assert abs(found - 0.6) < 1e-9, "The powers of the step are 0, 1 and 3/2."
    course.passed()

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # Each step gives one linear equation, a + b dt + c dt^(3/2) = D, for a, b and c.
#     powers = np.transpose([np.ones(3), steps, steps**1.5])
#     return np.linalg.solve(powers, values)[0]
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (3 marks). A bound for every step.** Use (3) to show that, at any $\Delta t$,
# $D^{\mathrm{Einstein}}_{\Delta t} \le 1 + \frac12\Delta t\;\mathbb{E}_\mu[V'^2]$. Then show that for a flat potential
# both formulas give exactly $D = 1$, at any step.

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "3-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The discrete corrector exists at every $\Delta t$ (Lemma 4), and steps 1 and 2 used nothing else but reversibility. So
# by (3), $D^{\mathrm{Einstein}}_{\Delta t} \le J(\phi)$ for every $\phi$ and every step. Take $\phi = 0$. A rejection
# only shortens the step, so
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} \le \frac{\mathbb{E}\,\delta^2}{2\Delta t} \le \frac{\mathbb{E}\,\tilde\delta^2}{2\Delta t} = 1 + \tfrac12\,\Delta t\;\mathbb{E}_\mu[V'^2] .
# $$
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

# %% tags=["checks"]
claims.close()
