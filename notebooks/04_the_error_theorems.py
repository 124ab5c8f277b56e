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
# # 4. The error theorems
#
# MALA samples the right measure, and its rejection rate is only of order $\Delta t^{3/2}$. **How wrong is its $D$?**
# The paper's two main theorems answer: by an amount of order $\Delta t$, whether we use Green-Kubo's formula or
# Einstein's.
#
# After this chapter you can prove both. It covers sections 2.1, 2.2, 5.4 and 5.5 of the paper. The proofs follow one
# plan, a classic of numerical analysis. Write $D$ through a Poisson equation. Show that the true solution nearly solves
# MALA's equation, which is called **consistency**. Then conclude from *stability* that the two solutions are close.
#
# Here is all that we need from before. We calculate on the circle, with $\beta = 1$, and "mean zero" refers to the
# Gibbs measure $\mu$. We shall switch often between two means: $\mathbb{E}_q$ is for a walker that starts at $q$, and a
# plain $\mathbb{E}$ also averages that start over $\mu$.
#
# - **The corrector** ([chapter 1b](01b_the_diffusive_limit.ipynb)) solves $\mathcal{L}\Phi_0 = -V'$, and gives
#   $D = \mathbb{E}_\mu(1 - \Phi_0')^2$.
# - **Lemma 1** ([chapter 3](03_the_operator.ipynb)) gives consistency. A move is rejected with the probability
#   $1 - R = \Delta t^{3/2}\xi_+ + O(\Delta t^2)$, where $\xi_+$ depends on the position and the noise $G$. And for
#   smooth $\psi$, with $A\psi$ of mean zero,
#
# $$
# \frac{P_{\Delta t} - \mathrm{Id}}{\Delta t}\,\psi = \mathcal{L}\psi + \Delta t\,A\psi + O(\Delta t^{3/2}) . \qquad (1)
# $$
#
# - **Lemma 2** ([chapter 3b](03b_forgetting.ipynb)) gives stability. On bounded functions of mean zero,
#   $(\mathrm{Id} - P_{\Delta t})/\Delta t$ has an inverse, the discrete resolvent $S_{\Delta t}$. It enlarges a
#   function by at most a factor $K$, which is the same for all small $\Delta t$:
#
# $$
# S_{\Delta t}\psi = \Delta t \sum_{n=0}^\infty P_{\Delta t}^n\,\psi , \qquad \|S_{\Delta t}\psi\|_\infty \le K\,\|\psi\|_\infty . \qquad (2)
# $$
#
# ## A map of the five results
#
# Theorem 2 follows at once from the two lemmas above. Theorem 3 needs three more, one for each step of its proof.
#
# | result | in words | it uses |
# |---|---|---|
# | Theorem 2 | Green-Kubo's bias is of order $\Delta t$. | Lemmas 1 and 2 |
# | Lemma 3 | MALA's mean step is Euler's, up to order $\Delta t^2$. | Lemma 1 |
# | Lemma 4 | A corrector cancels that mean step exactly, and it is close to $\Phi_0$. | Lemmas 1, 2 and 3 |
# | Lemma 5 | A smooth function of one step has the right variance, up to order $\Delta t^2$. | Lemma 3 |
# | Theorem 3 | Einstein's bias is of order $\Delta t$. | Lemmas 4 and 5 |
#
# On a first reading, take Theorem 2, the statement of Lemma 4, and the section "An infinite time shrinks to one step".
# They contain the ideas. Lemmas 3 and 5 are Taylor expansions.

# %% tags=["parameters"]
budget = 1  # multiplies the number of walkers
seed = 1

# %% tags=["setup"]
import numpy as np

import malasd as md
from malasd import course, exact, plots, schemes, textbook

course.begin(budget)
system, steps = md.cosine(), np.geomspace(1e-5, 1e-2, 10)
blue, orange = plots.COLOURS["einstein"], plots.COLOURS["green_kubo"]
mala = course.SCHEME_COLOURS["mala"]


def V(q, order=0):
    """The cosine, or its derivative of any order."""
    return (2 * np.pi) ** order * np.cos(2 * np.pi * q + order * np.pi / 2)


def slope(q):
    return V(q, 1)


D, phi_0 = exact.self_diffusion(system), exact.corrector(system)

# %% [markdown]
# ## Theorem 2: Green-Kubo
#
# A simulation replaces the integral of the force's autocorrelation by a sum over steps. With infinitely many walkers,
# started from $\mu$, it would find
#
# $$
# D^{\mathrm{GK}}_{\Delta t} = 1 - \Delta t \sum_{n=0}^\infty \mathbb{E}[V'(q^n)\,V'(q^0)] . \qquad (3)
# $$
#
# The difference $D^{\mathrm{GK}}_{\Delta t} - D$ is the **bias**, or systematic error: the one that no amount of
# sampling removes. The theorem treats any correlation, and says more than how large the bias is. It says how to change
# the observable so that the first order disappears.
#
# > **Theorem 2.** Let $V$, $\psi$ and $\varphi$ be smooth and periodic, the last two of mean zero, and start from
# > $\mu$. For small enough $\Delta t$, and with the **modified observable**
# > $\tilde\psi = \psi + \Delta t\,A\mathcal{L}^{-1}\psi$,
# >
# > $$\int_0^\infty \mathbb{E}[\psi(q_t)\,\varphi(q_0)]\,dt = \Delta t \sum_{n=0}^\infty \mathbb{E}[\tilde\psi(q^n)\,\varphi(q^0)] + O(\Delta t^{3/2}) .$$
#
# **Step 1. Both sides are Poisson equations.** Let $\Phi = -\mathcal{L}^{-1}\psi$, which is smooth. By chapter 1, the
# left side is $\mathbb{E}_\mu[\varphi\,\Phi]$. On the right we average over the path first, which turns
# $\tilde\psi(q^n)$ into $P_{\Delta t}^n\tilde\psi(q^0)$, and then use (2):
#
# $$
# \Delta t \sum_{n=0}^\infty \mathbb{E}[\tilde\psi(q^n)\,\varphi(q^0)] = \Delta t \sum_{n=0}^\infty \mathbb{E}_\mu[\varphi\;P_{\Delta t}^n\tilde\psi] = \mathbb{E}_\mu[\varphi\;S_{\Delta t}\tilde\psi] .
# $$
#
# So we must show that $\Phi$ is close to $S_{\Delta t}\tilde\psi$.
#
# **Step 2. Put the true solution into MALA's equation.** The direction matters. MALA's own solution is only known to be
# bounded, so we could not expand it, whereas $\Phi$ is smooth. By (1), and since $-\mathcal{L}\Phi = \psi$,
#
# $$
# \frac{\mathrm{Id} - P_{\Delta t}}{\Delta t}\,\Phi = \psi - \Delta t\,A\Phi + r = \tilde\psi + r , \qquad r = O(\Delta t^{3/2}) .
# $$
#
# This is where the modified observable comes from. It is the right side for which $\Phi$ is almost the exact solution.
#
# **Step 3. The remainder has mean zero.** MALA leaves $\mu$ invariant, so the left side has mean zero. So have $\psi$
# and $A\Phi$, and therefore $r$, and we may apply $S_{\Delta t}$ to each term.
#
# **Step 4. Use stability.** We get $\Phi = S_{\Delta t}\tilde\psi + S_{\Delta t}r$. By (2) the last term is still
# $O(\Delta t^{3/2})$. Multiply by $\varphi$ and take the mean. That is the whole proof.
#
# Now take $\psi = \varphi = V'$, for which $\Phi = \Phi_0$ and $\tilde\psi = V' - \Delta t\,A\Phi_0$. The theorem reads
#
# $$
# 1 - D = \mathbb{E}_\mu[V'\,S_{\Delta t}V'] - \Delta t\;\mathbb{E}_\mu[V'\,S_{\Delta t}A\Phi_0] + O(\Delta t^{3/2}) ,
# $$
#
# and the first mean on the right is the sum in (3). So
#
# $$
# D^{\mathrm{GK}}_{\Delta t} = D - \Delta t\;\mathbb{E}_\mu[V'\,S_{\Delta t}A\Phi_0] + O(\Delta t^{3/2}) . \qquad (4)
# $$
#
# By (2) the mean in (4) is bounded, so *the bias is at most of first order*. This is the paper's corollary. For $N$
# particles one applies the theorem to each component of $\nabla V$, and averages.
#
# ### The test
#
# On a grid, $S_{\Delta t}$ is one linear solve. We compute the sum with and without the modification, for which we take
# $A\Phi_0$ from the package.

# %%
points = 1500
q = np.arange(points) / points
mu = np.exp(-V(q)) / np.exp(-V(q)).sum()
A_phi_0 = exact.operator_a(system, phi_0)(q)

plain, modified = [], []
for dt in steps:
    P = textbook.transition_matrix(textbook.cosine, dt, points)
    operator = (np.eye(points) - P) / dt
    observables = np.column_stack([slope(q), slope(q) - dt * A_phi_0])
    summed = textbook.solve_poisson(operator, mu, observables)  # S, on each column
    sums = (mu * slope(q)) @ summed
    plain.append(sums[0] - (1 - D))
    modified.append(sums[1] - (1 - D))

green_kubo = exact.self_diffusion(system, dt=0.01, formula="green_kubo")
print(f"D at Δt = 0.01: ours {D - plain[-1]:.5f}, the package's {green_kubo:.5f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, orders, style = plots.panels(), {}, {"color": orange, "marker": "s"}
orders["plain"] = course.power_law(ax, steps, plain, 1, "plain", **style)
orders["modified"] = course.power_law(
    ax, steps, modified, 1.5, "modified", mfc="white", **style
)
course.label(ax, plots.DT, "error of the sum")
course.caption(
    "4.1",
    "The error of Green-Kubo's sum for the cosine, computed without sampling, with "
    "the force itself and with the modified observable of Theorem 2.",
    alt="Two rows of points on logarithmic axes. The filled ones start along a line "
    "of slope 1 and bend upwards. The hollow ones lie lower, along a line of "
    "slope 1.5.",
)

# %% [markdown]
# The modified observable removes the first order, and leaves the order 3/2. As the paper remarks, such a fractional
# power is typical of Metropolis schemes. That term is large here: see how early the plain error bends away from its
# line.
#
# The modification needs $\mathcal{L}^{-1}\psi$, and whoever has that already has $D$. It is a tool for proofs, not for
# computing.
#
# ## Theorem 3: Einstein
#
# Let $\delta^n = Q^{n+1} - Q^n$ be the step that MALA really takes: the proposed move $\tilde\delta$ if it is accepted,
# and zero if not. Einstein's formula, applied to the scheme, gives
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} = \lim_{n \to \infty} \frac{\mathbb{E}\,(Q^n - Q^0)^2}{2n\Delta t} .
# $$
#
# > **Theorem 3.** Let $V$ be smooth and periodic, and start from $\mu$. This limit exists, and for small enough
# > $\Delta t$, $D^{\mathrm{Einstein}}_{\Delta t} = D + O(\Delta t)$. The same holds for each entry of the diffusion
# > tensor.
#
# This does not follow from Theorem 2. The two formulas are equal for the true dynamics, but for a scheme they are
# different numbers. Instead we repeat the proof of Theorem 1 in discrete time: find the drift, cancel it with a
# corrector, and add up the variances of the martingale that is left. The paper has a lemma for each of the three tasks.
#
# ### Lemma 3: the mean step
#
# Write $\bar\delta(q) = \mathbb{E}_q\,\delta$ for the mean of the step from $q$. Write $\delta^{\mathrm{reject}}$ for
# the move that was lost: the proposed move if it is rejected, and zero if not. Then
#
# $$
# \delta = \tilde\delta - \delta^{\mathrm{reject}} , \qquad \tilde\delta = -\Delta t\,V' + \sqrt{2\Delta t}\,G .
# $$
#
# > **Lemma 3.** For every $p > 0$, $\;\mathbb{E}_q\,|\delta^{\mathrm{reject}}|^p = O(\Delta t^{(p+3)/2})$. And
# >
# > $$\bar\delta = -\Delta t\,V' + \Delta t^2\,b + O(\Delta t^{5/2}) , \qquad b = -\sqrt2\;\mathbb{E}_q[\xi_+ G] . \qquad (5)$$
#
# **Step 1.** A lost move has the size $\sqrt{\Delta t}$ and a probability of order $\Delta t^{3/2}$, so
#
# $$
# \mathbb{E}_q\,|\delta^{\mathrm{reject}}|^p = \mathbb{E}_q\bigl[(1 - R)\,|\tilde\delta|^p\bigr] = O(\Delta t^{3/2}\,\Delta t^{p/2}) .
# $$
#
# **Step 2.** For its mean we keep the leading order of both factors, and the sign:
#
# $$
# \mathbb{E}_q\,\delta^{\mathrm{reject}} = \mathbb{E}_q\bigl[\Delta t^{3/2}\,\xi_+ \cdot \sqrt{2\Delta t}\,G\bigr] + O(\Delta t^{5/2}) .
# $$
#
# Taken away from Euler's mean step, $-\Delta t\,V'$, this gives (5).
#
# In chapter 3 we worked out this very mean: $b = \frac12(V''' - V'V'')$. For the test we average over a fine grid of
# values of $G$, as we did there.

# %%
x = np.linspace(0, 1, 41)[:, None]  # one start in each row
g = np.linspace(-8, 8, 4001)  # one value of G in each column
weight = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()  # `@ weight` averages over G


def b(q):
    return (V(q, 3) - V(q, 1) * V(q, 2)) / 2


def proposals(dt):
    """The proposed move, and the chance of accepting it, for each q and each G."""
    new, R = schemes.propose(system, x[..., None, None], g[:, None, None], dt)
    return new[:, :, 0, 0] - x, R


rests, losses = [], []
for dt in steps[:3]:
    move, R = proposals(dt)
    expansion = -dt * slope(x[:, 0]) + dt**2 * b(x[:, 0])
    mean_step = (R * move) @ weight
    rests.append(abs(mean_step - expansion).max())
    losses.append((((1 - R) * move**4) @ weight).max())
orders["rest"] = course.order(steps, rests)
orders["loss"] = course.order(steps, losses)
print(f"order of the remainder in (5): {orders['rest']:.2f} (theory 2.5)")
print(f"order of the lost move, p = 4: {orders['loss']:.2f} (theory 3.5)")

# %% [markdown]
# ### Lemma 4: the discrete corrector
#
# The corrector $\Phi_0$ was chosen to have the same drift as the position. We ask the same of one step of MALA.
#
# > **Lemma 4.** For every $\Delta t$ there is exactly one bounded function $\Phi_{\Delta t}$ of mean zero, the
# > **discrete corrector**, with
# >
# > $$(P_{\Delta t} - \mathrm{Id})\,\Phi_{\Delta t} = \bar\delta . \qquad (6)$$
# >
# > For small $\Delta t$ it satisfies $\Phi_{\Delta t} = \Phi_0 + \Delta t\,\Phi_1 + O(\Delta t^{3/2})$, where $\Phi_1$
# > is the smooth solution, of mean zero, of
# >
# > $$\mathcal{L}\Phi_1 = b - A\Phi_0 . \qquad (7)$$
#
# **Step 1. It exists.** By detailed balance each jump is as common as its reverse, so $\bar\delta$ has mean zero
# ([chapter 2](02_the_mala_scheme.ipynb), equation (5)). The one solution is then
# $\Phi_{\Delta t} = -S_{\Delta t}\bar\delta/\Delta t$. For small steps this is Lemma 2, and the end of
# [chapter 3b](03b_forgetting.ipynb) showed that $S_{\Delta t}$ exists for long ones too.
#
# **Step 2. Guess it.** Try $\Phi_0 + \Delta t\,\Phi_1$ in (6), divided by $\Delta t$. By (1) and (5), the two sides are
#
# $$
# \begin{aligned}
# \frac{P_{\Delta t} - \mathrm{Id}}{\Delta t}\,(\Phi_0 + \Delta t\,\Phi_1) &= \mathcal{L}\Phi_0 + \Delta t\,(\mathcal{L}\Phi_1 + A\Phi_0) + O(\Delta t^{3/2}) , \\
# \frac{\bar\delta}{\Delta t} &= -V' + \Delta t\,b + O(\Delta t^{3/2}) .
# \end{aligned}
# $$
#
# The leading terms agree by the definition of $\Phi_0$, and the next ones if $\Phi_1$ obeys (7). That equation can be
# solved, because its right side has mean zero: $A\Phi_0$ by Lemma 1, and $b$ because (5) has mean zero at every
# $\Delta t$.
#
# **Step 3. Use stability.** In (6) divided by $\Delta t$, the guess leaves a remainder of order $\Delta t^{3/2}$, which
# again has mean zero. So by (2) it is within $O(\Delta t^{3/2})$ of the solution.
#
# > **A [slip](../docs/slips.md) in the paper.** Its equation for $\Phi_1$ has $+A\Phi_0$. Figure 4.2 shows which sign
# > the exact corrector follows.


# %%
def discrete_corrector(dt):
    """The solution of (6) on the grid."""
    jumps, chances = textbook.moves(textbook.cosine, dt, points)
    mean_step = chances @ jumps / points
    P = textbook.transition_matrix(textbook.cosine, dt, points)
    return textbook.solve_poisson(P - np.eye(points), mu, mean_step)


L = textbook.generator_matrix(V(q))
phi_1 = textbook.solve_poisson(L, mu, b(q) - A_phi_0)  # (7)
misprint = textbook.solve_poisson(L, mu, b(q) + A_phi_0)
correctors = [discrete_corrector(dt) for dt in steps]
quotient = (correctors[0] - phi_0(q)) / steps[0]
rests = [
    abs(phi - phi_0(q) - dt * phi_1).max()
    for dt, phi in zip(steps, correctors, strict=True)
]
orders["corrector"] = course.order(steps, rests)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw_corrector(dt):
    k = abs(steps - dt).argmin()
    left, right = plots.panels(2)
    name = r"$(\Phi_{\Delta t} - \Phi_0) / \Delta t$"
    change = (correctors[k] - phi_0(q)) / dt
    left.plot(q[::30], change[::30], "o", color=mala, label=name)
    left.plot(q, phi_1, "k", lw=1, label=r"$\Phi_1$")
    left.plot(q, misprint, ":", color=course.GREY, label="with the printed sign")
    title = f"Δt = {dt:g}"
    course.label(left, "position $q$", "first corrector", ylim=(-6, 10), title=title)
    course.power_law(right, steps, rests, 1.5, "MALA", color=mala)
    right.plot(dt, rests[k], "o", color=mala, mfc="none", ms=12)
    name = r"$\|\Phi_{\Delta t} - \Phi_0 - \Delta t\,\Phi_1\|_\infty$"
    course.label(right, plots.DT, name)


course.slider(
    draw_corrector,
    "Δt",
    [1e-5, 1e-4, 1e-3, 1e-2],
    start=1e-5,
    number="4.2",
    caption="Left: at small steps, the first-order part of MALA's own corrector "
    r"follows the $\Phi_1$ of (7), and not the one with the paper's sign. Move the "
    r"slider to see it leave. Right: what remains after $\Phi_1$ has the order 3/2, "
    "as Lemma 4 says.",
    alt="On the left, points lie on a solid wave, and far from a dotted one. On the "
    "right, points follow a line of slope 1.5 on logarithmic axes.",
)

# %% [markdown]
# ### An infinite time shrinks to one step
#
# Subtract the corrector from each step, as we did for the true dynamics:
#
# $$
# M^n = \delta^n - \bigl(\Phi_{\Delta t}(q^{n+1}) - \Phi_{\Delta t}(q^n)\bigr) . \qquad (8)
# $$
#
# Here $M^n$ is a single step, where the $M_t$ of chapter 1b was a sum of steps. By the Markov property, its mean given
# the whole past depends only on $q = q^n$, and by (6) that mean is
#
# $$
# \mathbb{E}_q\,M^0 = \bar\delta(q) - (P_{\Delta t} - \mathrm{Id})\,\Phi_{\Delta t}(q) = 0 .
# $$
#
# So these are martingale increments, and uncorrelated. (The paper calls them independent, which is more than is true or
# needed.) In their sum the correctors telescope:
#
# $$
# Q^n - Q^0 = \underbrace{\Phi_{\Delta t}(q^n) - \Phi_{\Delta t}(q^0)}_{\text{bounded}} + M^0 + \dots + M^{n-1} .
# $$
#
# The chain is stationary, so all the $M^k$ have the same variance, and their sum has $n$ times as much. The bounded
# part is lost when we divide by $n$, just as in chapter 1b. Hence the limit in Theorem 3 exists, and at any time step
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} = \frac{\mathbb{E}\,(M^0)^2}{2\Delta t} . \qquad (9)
# $$
#
# That is remarkable enough to try at once. We let walkers take just two coarse steps from equilibrium, and compare the
# result with a long simulation.

# %%
dt, phi = steps[-1], correctors[-1]  # Δt = 0.01
count = course.scaled(600_000, budget, least=100)
path = md.trajectory(system, dt, steps=2, replicas=count, seed=seed)
Q = path["position"].values[:, :, 0, 0]
corrected = Q - np.interp(Q, q, phi, period=1)
increments = {"δ": np.diff(Q), "M": np.diff(corrected)}

table = {}
for name, values in increments.items():
    first, second = values.T / np.sqrt(2 * dt)
    table[name] = [
        md.Estimate(*textbook.mean_and_error(first**2)),
        md.Estimate(*textbook.mean_and_error(first * second)),
    ]
time = course.scaled(3000, budget, least=100)
long_run = md.simulate(system, dt, time=time, seed=seed).einstein()
print(f"Einstein's D from a long run at Δt = {dt}: {long_run}")
course.side_by_side(table, ["mean square / 2Δt", "product of two in a row / 2Δt"])

# %% [markdown]
# The raw steps tend to undo each other: the mean of their product is negative. For the corrected ones it is zero, up to
# sampling error. And the mean square of a single corrected step gives the long-time $D$ of the scheme, bias and all. It
# remains to expand (9) in $\Delta t$.
#
# ### Lemma 5: the variance of one step
#
# From here until the very last step of the proof, the start $q$ is held fixed. Only the noise and the decision to
# accept are random.
#
# > **Lemma 5.** Let $f$ and $g$ be smooth, and grow at most like polynomials. For the step $\delta$ from any $q$,
# >
# > $$\frac{\operatorname{Cov}_q\bigl(f(\delta),\, g(\delta)\bigr)}{\Delta t} = 2\,f'(0)\,g'(0) + O(\Delta t) . \qquad (10)$$
#
# The leading term is plain, since $\delta$ is small and has a variance of about $2\Delta t$. The point is that the
# correction is of order $\Delta t$, where one might fear $\sqrt{\Delta t}$.
#
# **Step 1. Euler's step.** First take the proposed move $\tilde\delta$, as if none were rejected. Subtracting
# constants, we may take $f(0) = g(0) = 0$. Expand $f(\tilde\delta)$, and take away its mean:
#
# $$
# f(\tilde\delta) - \mathbb{E}_q\,f(\tilde\delta) = \sqrt{2\Delta t}\,f'(0)\,G + \Delta t\,f''(0)\,(G^2 - 1) + O(\Delta t^{3/2}) .
# $$
#
# **Step 2. Multiply by the same for $g$.** With all derivatives taken at zero, the product is
#
# $$
# 2\Delta t\;f'g'\,G^2 + \sqrt2\,\Delta t^{3/2}\,(f'g'' + f''g')\;G\,(G^2 - 1) + O(\Delta t^2) .
# $$
#
# The dangerous term is the second, but it is odd in $G$, and so has mean zero.
#
# **Step 3. Rejections.** They replace $f(\tilde\delta)\,g(\tilde\delta)$, which is of the size $\tilde\delta^2$, by
# zero. By Lemma 3 with $p = 2$, that changes its mean by $O(\Delta t^{5/2})$. The product of the two means changes by
# less. Dividing by $\Delta t$ gives (10).

# %%
rests = []
for dt in steps[:3]:
    move, R = proposals(dt)
    # Two functions with the slopes 3 and 2 at zero. A rejection makes both vanish.
    f_values = np.exp(3 * move) - 1
    g_values = 2 * move + 5 * move**2
    mean_f, mean_g = (R * f_values) @ weight, (R * g_values) @ weight
    covariance = (R * f_values * g_values) @ weight - mean_f * mean_g
    rests.append(abs(covariance / dt - 2 * 3 * 2).max())
orders["covariance"] = course.order(steps, rests)
print(f"order of the remainder in (10): {orders['covariance']:.2f} (theory 1)")

# %% [markdown]
# ### The end of the proof
#
# **Step 1. Make $M^0$ smooth.** We cannot apply Lemma 5 to (8) as it stands, for we know only that $\Phi_{\Delta t}$ is
# bounded. So replace it by its smooth approximation from Lemma 4. For the fixed start $q$, let
#
# $$
# f(\delta) = \delta - \Phi_0(q + \delta) - \Delta t\,\Phi_1(q + \delta) .
# $$
#
# Then $M^0$ is $f(\delta)$, plus a constant, plus $O(\Delta t^{3/2})$. As $\mathbb{E}_q\,M^0 = 0$, the constant must
# take away the mean:
#
# $$
# M^0 = f(\delta) - \mathbb{E}_q\,f(\delta) + O(\Delta t^{3/2}) .
# $$
#
# **Step 2. Square it.** The main part has the size $\sqrt{\Delta t}$, so its product with the remainder is
# $O(\Delta t^2)$:
#
# $$
# \mathbb{E}_q\,(M^0)^2 = \operatorname{Var}_q f(\delta) + O(\Delta t^2) .
# $$
#
# This is why Lemma 4 had to go as far as $\Phi_1$. With $\Phi_0$ alone, the remainder would be $O(\Delta t)$, and this
# argument would prove only a bias of order $\sqrt{\Delta t}$.
#
# **Step 3. Apply Lemma 5,** with $g = f$ and $f'(0) = 1 - \Phi_0'(q) + O(\Delta t)$, and only now average over the
# start. (This $f$ varies with $q$ and $\Delta t$, but its derivatives are bounded, so one constant serves for all.)
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} = \frac{\mathbb{E}\,(M^0)^2}{2\Delta t} = \mathbb{E}_\mu\,(1 - \Phi_0')^2 + O(\Delta t) = D + O(\Delta t) .
# $$
#
# That is Theorem 3. In more dimensions we follow $F \cdot Q^n$ for a fixed direction $F$, as in Theorem 1. For the test
# we evaluate (9) on the grid, as a sum over all starts (rows) and all jumps (columns).

# %%
einstein = []
for dt, phi in zip(steps, correctors, strict=True):
    jumps, chances = textbook.moves(textbook.cosine, dt, points)
    here = np.arange(points)[:, None]
    M = jumps / points - (phi[(here + jumps) % points] - phi[here])  # (8)
    einstein.append(mu @ (chances * M**2).sum(axis=1) / (2 * dt))  # (9)

theirs = exact.self_diffusion(system, dt=0.01)
print(f"D at Δt = 0.01: ours {einstein[-1]:.5f}, the package's {theirs:.5f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, bias = plots.panels(), np.array(einstein) - D
orders["Einstein"] = course.power_law(ax, steps, bias, 1, "Einstein", color=blue)
course.power_law(ax, steps, plain, 1, "Green-Kubo", color=orange, marker="s")
course.label(ax, plots.DT, "size of the bias of $D$")
course.caption(
    "4.3",
    "The size of the bias of both formulas for the cosine, without sampling. Both "
    "start with the slope 1, as Theorems 2 and 3 allow.",
    alt="Two rows of points on logarithmic axes, which start along parallel lines of "
    "slope 1. Einstein's lies above Green-Kubo's.",
)

# %% [markdown]
# Both biases are of first order, and they are not equal. From here on we take such values from `exact.self_diffusion`,
# which does the same on ever finer grids.
#
# ## What is proved, and what is not
#
# | | Green-Kubo | Einstein |
# |---|---|---|
# | the bias is $O(\Delta t)$ | Theorem 2 | Theorem 3 |
# | its first-order coefficient | given by (4) | not given |
# | the rest is $O(\Delta t^{3/2})$ | Theorem 2 | expected, not proved |
#
# > **Remark 4** (the paper numbers its one remark along with the theorems). To find Einstein's coefficient and
# > remainder by this method, one would have to control the product of main part and remainder, in step 2 just above,
# > more finely. That needs one more term of $\Phi_{\Delta t}$, and so one more term in Lemma 1. The authors see no
# > obstacle, but do not carry it out.
#
# The paper also states, without proof, that MALA's rescaled path converges to a Brownian motion, as in Theorem 1. And
# all its results need a smooth potential, and say nothing of how small "small enough" is. The
# [next chapter](04b_the_size_of_the_bias.ipynb) finds the coefficients on a circle, and settles Remark 4 there.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
theory = {
    "plain": (1, "Green-Kubo's bias"),
    "modified": (1.5, "the error with the modified observable"),
    "rest": (2.5, "the remainder of the mean step"),
    "loss": (3.5, "the fourth moment of the lost move"),
    "corrector": (1.5, "the remainder of the discrete corrector"),
    "covariance": (1, "the remainder in Lemma 5"),
    "Einstein": (1, "Einstein's bias"),
}
for name, (power, words) in theory.items():
    claims.check(f"{words} has the order {power}", abs(orders[name] - power) < 0.1)
claims.check(
    "our values of D are the package's",
    abs(D - plain[-1] - green_kubo) < 1e-5,
    abs(einstein[-1] - theirs) < 1e-5,
)
claims.check(
    "the corrector follows our sign in (7), and not the printed one",
    abs(quotient - phi_1).max() < 0.1 * abs(quotient - misprint).max(),
)
claims.sampled(
    "one corrected step gives the D of a long run",
    course.agree(table["M"][0], theirs, 0.012),
    course.agree(long_run, theirs, 0.012),
)
claims.sampled(
    "corrected steps are uncorrelated, and raw ones tend to undo each other",
    course.agree(table["M"][1], 0, 0.012),
    table["δ"][1].value < -20 * table["δ"][1].stderr,
)
claims.check("Einstein's bias is the larger", abs(bias) > 1.2 * np.abs(plain))

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). Green-Kubo for any chain.** Write `summed_memory(P, mu, psi, dt)`, the sum
# $\Delta t \sum_{n \ge 0} \mathbb{E}[\psi(q^n)\,\psi(q^0)]$ of an autocorrelation, for a chain with the matrix `P` and
# the invariant measure `mu`. First subtract the mean of $\psi$. Use no loop over $n$.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def summed_memory(P, mu, psi, dt):
    """dt times the sum over all lags of the autocovariance of psi."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(summed_memory):
    flip, law = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.75, 0.25])
    found = summed_memory(flip, law, np.array([1.0, -3.0]), 0.2)
    assert np.isclose(found, 1.5), "Solve a Poisson equation. Mind the sign, and Δt."
    found = summed_memory(flip, law, np.array([4.0, 0.0]), 0.2)
    assert np.isclose(found, 1.5), "Adding a constant to ψ must change nothing."
    course.passed()

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # As in step 1 of Theorem 2, the sum is the mean of psi times S psi.
#     centred = psi - mu @ psi
#     summed = textbook.solve_poisson((np.eye(len(mu)) - P) / dt, mu, centred)
#     return mu @ (centred * summed)
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). A better scheme.** Suppose that a scheme leaves $\mu$ invariant and satisfies Lemmas 1 and 2,
# but with $A = \frac12\mathcal{L}^2$. Find its modified observable. Show that the Green-Kubo sum then has an error of
# only $O(\Delta t^{3/2})$, if its term $n = 0$ is given half its weight. [Chapter 7](07_reducing_the_error.ipynb)
# builds such a scheme.

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "2-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Here $\tilde\psi = \psi + \frac12\Delta t\,\mathcal{L}\psi$. By (1),
# $\mathcal{L}\psi = -\frac{\mathrm{Id} - P_{\Delta t}}{\Delta t}\psi + O(\Delta t)$, with a remainder of mean zero.
# Applying $S_{\Delta t}$, and using (2),
#
# $$
# S_{\Delta t}\tilde\psi = S_{\Delta t}\psi - \tfrac12\Delta t\,\psi + O(\Delta t^2) .
# $$
#
# The term $n = 0$ of $S_{\Delta t}\psi$ is $\Delta t\,\psi$, so this is the plain sum with half of that term removed:
# the trapezoidal rule. By Theorem 2 its error is $O(\Delta t^{3/2})$.
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). Einstein on a ring of sites.** A walker on $m$ sites in a ring moves from site $i$ by $+1$
# with the probability `right[i]` and by $-1$ with `left[i]`, and otherwise stays. Its invariant measure `mu` is in
# detailed balance. Follow (6), (8) and (9) to write `ring_diffusion(right, left, mu)`, its $D$ by Einstein's formula. The sites
# are a distance 1 apart, and $\Delta t = 1$.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def ring_diffusion(right, left, mu):
    """The limit of the mean squared displacement over twice the number of steps."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(ring_diffusion):
    even = ring_diffusion(np.full(4, 0.3), np.full(4, 0.3), np.full(4, 0.25))
    assert np.isclose(even, 0.3), "With no drift, D is half the mean square of a step."
    law, flux = np.array([0.4, 0.3, 0.2, 0.1]), np.array([0.1, 0.05, 0.02, 0.04])
    found = ring_diffusion(flux / law, np.roll(flux, 1) / law, law)
    assert abs(found - 0.15238) < 1e-4, "Steps are correlated: subtract the corrector."
    course.passed()

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# Write $r_i$ and $l_i$ for the two probabilities. The mean step from site $i$ is $r_i - l_i$, so (6) reads
#
# $$
# r_i\,(\Phi_{i+1} - \Phi_i) + l_i\,(\Phi_{i-1} - \Phi_i) = r_i - l_i .
# $$
#
# By (8), a step to the right is corrected to $1 - \Phi_{i+1} + \Phi_i$, one to the left to $-1 - \Phi_{i-1} + \Phi_i$,
# and staying to zero. So by (9)
#
# $$
# D = \tfrac12 \sum_i \mu_i\,\bigl[r_i\,(1 - \Phi_{i+1} + \Phi_i)^2 + l_i\,(1 + \Phi_{i-1} - \Phi_i)^2\bigr] .
# $$
#
# That is what the code below computes. One can also go on by hand. Let $c_i = \mu_i r_i = \mu_{i+1} l_{i+1}$ be the
# flux across the bond from $i$ to $i + 1$, and $w_i = 1 - \Phi_{i+1} + \Phi_i$. Then (6) says that $c_i w_i$ is the
# same for all bonds, and the $w_i$ add up to $m$. Hence
#
# $$
# D = \sum_i c_i\,w_i^2 = \frac{m^2}{\sum_i 1/c_i} .
# $$
#
# The bonds add like resistors in series. This is Lifson and Jackson's formula on a lattice.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     stay = np.eye(len(mu))
#     up, down = np.roll(stay, 1, axis=1), np.roll(stay, -1, axis=1)
#     change = right[:, None] * (up - stay) + left[:, None] * (down - stay)  # P - Id
#     phi = textbook.solve_poisson(change, mu, right - left)
#     squares = right * (1 - up @ phi + phi) ** 2 + left * (-1 - down @ phi + phi) ** 2
#     return mu @ squares / 2
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# The proof of Theorem 2 follows [Leimkuhler, Matthews and Stoltz (2016)](references.ipynb#leimkuhler2016), who treat
# schemes without a Metropolis step. [Lelièvre and Stoltz (2016)](references.ipynb#lelievre2016) survey the error
# analysis of transport coefficients. You are now equipped to read section 5 of
# [Fathi, Homman and Stoltz (2014)](references.ipynb#fathi2014) itself.

# %% tags=["checks"]
claims.close()
