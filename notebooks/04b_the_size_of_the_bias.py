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
# bias without simulating, say why the two formulas disagree, and explain why a straight line can mislead when you
# extrapolate to $\Delta t = 0$.
#
# > **Beyond the paper.** The coefficients of this chapter are not in the paper. We derive them from its lemmas, with a
# > classical tool, the variational formula (3). If you are in a hurry, read the formulas (2), (6), (7) and (9) and the
# > figures, and go on to [chapter 5](05_study_cosine.ipynb).
#
# One function will do most of the work. Let $w = 1 - \Phi_0'$, for the corrector of
# [chapter 1b](01b_the_diffusive_limit.ipynb). Its Poisson equation, $\Phi_0'' - V'\Phi_0' = -V'$, then reads
# $w' = V'w$. And $w$ integrates to 1, as $\Phi_0$ is periodic. So
#
# $$
# w = \frac{e^{V}}{\int_0^1 e^{V}} , \qquad D = \mathbb{E}_\mu[w^2] .
# $$
#
# This is a probability density too. It is the Gibbs density of the potential turned upside down: largest on the
# barrier, and smallest in the well. Since $w^2 e^{-V}$ is a multiple of $w$, a mean under $\mu$ with the factor $w^2$
# is really a mean under $w$, which we call a mean *over the barrier*:
#
# $$
# \mathbb{E}_\mu[w^2\,\psi] = D \int_0^1 w\,\psi\;dq . \qquad (1)
# $$
#
# So as not to be misled by the cosine's symmetry, we test everything on a lopsided potential too. It has $\beta = 1.7$,
# so $V$ stands for $\beta V$, and its circle has the length 3, so the integrals become means over the circle.

# %% tags=["parameters"]
budget = 1  # unused: this chapter draws no random numbers
seed = 1

# %% tags=["setup"]
import numpy as np

import malasd as md
from malasd import course, exact, plots, textbook

course.begin(budget)
cosine = md.cosine()
lopsided = md.Periodic("sin(2*pi*q/3) + 0.5*cos(4*pi*q/3 + 1)", length=3, beta=1.7)
systems = {"cosine": cosine, "lopsided": lopsided}


def on_grid(system, points=400):
    """V (with beta) and its first three derivatives, around the circle."""
    q = system.length * np.arange(points)[:, None, None] / points
    return [system.beta * system.derivative(q, *[0] * order) for order in range(4)]


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
for ax, (name, system) in zip(plots.panels(2), systems.items(), strict=True):
    energy = on_grid(system)[0]
    q = system.length * np.arange(len(energy)) / len(energy)
    behind = course.landscape(ax, q, energy, top=3.2 if name == "cosine" else 2.4)
    barrier = np.exp(energy) / np.exp(energy).mean() / system.length
    behind.plot(q, barrier, "--", color=course.DARK)
    peak = barrier.argmax()
    behind.text(q[peak], barrier[peak] - 0.3, "$w$", color=course.DARK, ha="center")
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
# We want the *slope* of the bias: the limit of the bias divided by $\Delta t$.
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
# for one step $\delta$ of MALA from equilibrium. Then $D^{\mathrm{Einstein}}_{\Delta t} = J(\Phi_{\Delta t})$, at any
# time step.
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
# J(\Phi_{\Delta t} + \eta) = D^{\mathrm{Einstein}}_{\Delta t} + \mathcal{E}(\eta) , \qquad \mathcal{E}(\eta) = \frac{\mathbb{E}\,\bigl(\eta(q^1) - \eta(q^0)\bigr)^2}{2\Delta t} . \qquad (3)
# $$
#
# Here $\mathcal{E}$ is the chain's Dirichlet form, the counterpart of $\mathbb{E}_\mu[\eta'^2]$. It is never negative,
# so the scheme's $D$ is the least value of $J$. This is the **variational formula** for the diffusion coefficient of a
# reversible process; see [Spohn (1991)](references.ipynb#spohn1991). Every $\phi$ gives an upper bound, and an error in
# $\phi$ costs only its square.
#
# **Step 3. So $\Phi_0$ will do.** Take $\phi = \Phi_0$. By Lemma 4, $\eta = -\Delta t\,\Phi_1 + O(\Delta t^{3/2})$. The
# smooth $\Phi_1$ changes by about $\sqrt{\Delta t}$ in a step, so $\eta$ changes by $O(\Delta t^{3/2})$. Then
# $\mathcal{E}(\eta) = O(\Delta t^2)$, and
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} = J(\Phi_0) + O(\Delta t^2) . \qquad (4)
# $$
#
# We test (3) on a grid, with a quite arbitrary $\eta$, and then the order in (4).

# %%
points = 400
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
least = J(best, 0.01)
sides = J(best + eta, 0.01), least + J(eta, 0.01, move=0)
print(f"the two sides of (3): {sides[0]:.6f} and {sides[1]:.6f}")

phi_0 = exact.corrector(cosine)(q)
small, excess = [1e-4, 2e-4, 4e-4], []
for dt in small:
    excess.append(J(phi_0, dt) - J(exact.discrete_corrector(cosine, dt=dt)(q), dt))
print(f"order of the remainder in (4): {course.order(small, excess):.2f} (theory 2)")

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
# **Step 6. Tidy up.** Integrating by parts, $\int w\,V'' = -\int w'\,V' = -\int w\,V'^2$. With (4), we arrive at
#
# $$
# \frac{D^{\mathrm{Einstein}}_{\Delta t}}{D} = 1 - \Delta t \int_0^1 w\,V'^2\,dq \;-\; \Delta t^{3/2} \int_0^1 w\;\mathbb{E}_q[\xi_+ G^2]\,dq + O(\Delta t^2) . \qquad (6)
# $$
#
# This settles Remark 4 on a circle: the term after the first order is indeed of order 3/2. And it has a plain meaning.
# Both terms are negative, so for small steps *MALA's Einstein estimate is too low, in every potential on a circle that
# is not flat*. Both are averages over the barrier, because crossing it is what limits diffusion. The second is simply
# the fraction of squared displacement that rejections throw away there.
#
# Here are (2) and (6) as code. To check them we need something that knows nothing of our algebra. The exact bias at a
# finite step is such a thing, since it comes from the transition operator alone. Divided by $\Delta t$, it should be a
# polynomial in $\sqrt{\Delta t}$ that starts with our coefficients, so we pass a parabola through its values at three
# small steps, and read them off.


# %%
def weights(system):
    """On a grid: V with its derivatives, w, μ, and the mean of ξ₊ G²."""
    V = on_grid(system)
    w = np.exp(V[0]) / np.exp(V[0]).mean()
    mu = np.exp(-V[0]) / np.exp(-V[0]).sum()
    g = np.linspace(-8, 8, 2001)[:, None]  # rows G, columns q
    xi = np.sqrt(2) * (-V[3] * g**3 / 6 + V[1] * V[2] * g / 2)
    normal = np.exp(-(g[:, 0] ** 2) / 2)
    return V, w, mu, np.average(np.maximum(xi, 0) * g**2, axis=0, weights=normal)


def bias(system, dt, formula):
    value = exact.self_diffusion(system, dt=dt, formula=formula)
    return value - exact.self_diffusion(system)


def from_quotients(system, formula):
    """The coefficients of dt and of dt^(3/2), from the exact bias alone."""
    steps = np.array([1e-5, 4e-5, 16e-5])
    quotients = [bias(system, dt, formula) / dt for dt in steps]
    return np.polynomial.polynomial.polyfit(np.sqrt(steps), quotients, 2)[:2]


first, second, measured = {}, {}, {}  # each by potential and formula
for name, system in systems.items():
    V, w, mu, lost = weights(system)
    D = mu @ w**2
    first[name, "green_kubo"] = mu @ (V[2] * (1 - w) ** 2 - V[1] ** 2 / 2)  # (2)
    first[name, "einstein"] = -D * np.mean(w * V[1] ** 2)  # (6)
    second[name, "einstein"] = -D * np.mean(w * lost)  # (6)
    for formula in plots.LABELS:
        measured[name, formula] = from_quotients(system, formula)

table = {
    "our slope": [f"{first[case]:.3f}" for case in measured],
    "from the exact bias": [f"{values[0]:.3f}" for values in measured.values()],
}
course.side_by_side(table, [f"{name}, {plots.LABELS[f]}" for name, f in measured])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
steps = np.array([0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 1]) * 2e-3
for ax, (name, system) in zip(plots.panels(2), systems.items(), strict=True):
    for formula, words in plots.LABELS.items():
        errors = [bias(system, dt, formula) for dt in steps]
        style = {"color": plots.COLOURS[formula], "label": words}
        ax.plot(steps, errors, plots.MARKERS[formula], **style)
        label = "first order" if formula == "green_kubo" else None
        ax.plot(steps, first[name, formula] * steps, "k", lw=0.8, label=label)
    ax.locator_params("x", nbins=4)
    course.label(ax, plots.DT, r"bias, $D_{\Delta t} - D$", title=name)
course.caption(
    "4b.2",
    "The exact bias of both formulas, and the first-order terms of (2) and (6). "
    "Nothing is fitted.",
    alt="Two panels in which points leave the origin along straight lines and then "
    "bend downwards. For the cosine both fall. For the lopsided potential "
    "Green-Kubo's rise.",
)

# %% [markdown]
# Every curve leaves the origin along its predicted line. On the cosine Green-Kubo has the smaller bias, as the paper
# observes. That is no law: on the right it has the larger one, and the opposite sign.
#
# ## Why the two formulas disagree
#
# First, by how much? By (1) and step 6, Einstein's slope can also be written $\mathbb{E}_\mu[V''w^2]$. Subtract that
# from the slope in (2), with its square expanded, and we are left with
#
# $$
# \mathbb{E}_\mu[V''] - 2\,\mathbb{E}_\mu[V''w] - \tfrac12\,\mathbb{E}_\mu[V'^2] .
# $$
#
# The product $w\,e^{-V}$ is constant, so the middle term is a multiple of $\int V''\,dq = 0$. In the first we integrate
# by parts:
#
# $$
# \mathbb{E}_\mu[V''] = \frac1Z \int_0^1 V''\,e^{-V}dq = \frac1Z \int_0^1 V'^2\,e^{-V}dq = \mathbb{E}_\mu[V'^2] .
# $$
#
# Therefore
#
# $$
# D^{\mathrm{GK}}_{\Delta t} - D^{\mathrm{Einstein}}_{\Delta t} = \tfrac12\,\Delta t\;\mathbb{E}_\mu[V'^2] + O(\Delta t^{3/2}) . \qquad (7)
# $$
#
# For small steps, Green-Kubo lies above Einstein on every circle that is not flat.
#
# That is a calculation, and not yet a reason. The reason appears when we ask whether the *chain* has a Green-Kubo
# formula of its own. Write $\Delta\Phi = \Phi_{\Delta t}(q^1) - \Phi_{\Delta t}(q^0)$, so that
# $M = \delta - \Delta\Phi$. As we found on running the film backwards, $M$ is uncorrelated with $\Delta\Phi$. And by
# reversing the step, $\mathbb{E}[\delta\,\Phi_{\Delta t}(q^1)] = -\mathbb{E}[\delta\,\Phi_{\Delta t}(q^0)]$. So
#
# $$
# \mathbb{E}\,M^2 = \mathbb{E}[M\,\delta] = \mathbb{E}\,\delta^2 - \mathbb{E}[\delta\,\Delta\Phi] = \mathbb{E}\,\delta^2 + 2\,\mathbb{E}_\mu[\bar\delta\;\Phi_{\Delta t}] .
# $$
#
# Here $\bar\delta$ is the mean step from a given start, as in Lemma 3.
# Let $v = \bar\delta/\Delta t$ be the chain's own drift. Lemma 4 says that $\Phi_{\Delta t} = -S_{\Delta t}v$, and so,
# exactly and at any step,
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} = \frac{\mathbb{E}\,\delta^2}{2\Delta t} - \mathbb{E}_\mu[v\;S_{\Delta t}v] , \qquad \text{whereas} \qquad D^{\mathrm{GK}}_{\Delta t} = 1 - \mathbb{E}_\mu[V'\,S_{\Delta t}V'] . \qquad (8)
# $$
#
# These are the same formula, fed with different data. Green-Kubo's *assumes* that a step has the mean square
# $2\Delta t$ and the drift $-V'$, which is true of the SDE as $\Delta t \to 0$. MALA has neither. Its proposals have
# the mean square $2\Delta t + \Delta t^2\,V'^2$, and by Lemma 3 its rejections change the drift to
# $v = -V' + \Delta t\,b$, where $b = \frac12(V''' - V'V'') = \frac12\mathcal{L}V'$. To first order, the two assumptions
# raise Green-Kubo's value above Einstein's by
#
# $$
# -\tfrac12\,\Delta t\;\mathbb{E}_\mu[V'^2] \qquad \text{and} \qquad -2\Delta t\;\mathbb{E}_\mu[b\,\Phi_0] = -\Delta t\;\mathbb{E}_\mu[V'\,\mathcal{L}\Phi_0] = \Delta t\;\mathbb{E}_\mu[V'^2] .
# $$
#
# Their sum is (7) again, by a second route. The next cell computes the terms of (8) on a grid: at a coarse step to test
# the identity, and at a fine one to see the two parts.


# %%
def terms(dt, points):
    """Of (8), for the cosine: the mean square, and the sums with v and with V'."""
    V = on_grid(cosine, points)
    mu = np.exp(-V[0]) / np.exp(-V[0]).sum()
    jumps, chances = textbook.moves(textbook.cosine, dt, points)
    square = mu @ chances @ (jumps / points) ** 2 / (2 * dt)
    v = chances @ jumps / points / dt
    P = textbook.transition_matrix(textbook.cosine, dt, points)
    operator = (np.eye(points) - P) / dt  # solving with it applies S
    own = mu @ (v * textbook.solve_poisson(operator, mu, v))
    assumed = mu @ (V[1] * textbook.solve_poisson(operator, mu, V[1]))
    return square, own, assumed


square, own, _ = terms(0.01, 400)
by_formula = square - own
by_package = exact.self_diffusion(cosine, dt=0.01)
print(f"Einstein's D at Δt = 0.01: by (8) {by_formula:.5f}, exact {by_package:.5f}")

dt = 2e-5
square, own, assumed = terms(dt, 500)
V, _, mu, _ = weights(cosine)
force_squared = mu @ V[1] ** 2
parts = [(1 - square) / dt, (own - assumed) / dt]
table = {
    "raises Green-Kubo by, over Δt": [round(part, 1) for part in parts],
    "as Δt → 0": [round(-force_squared / 2, 1), round(force_squared, 1)],
}
course.side_by_side(table, ["assuming the mean square", "assuming the drift"])

# %% [markdown]
# It is tempting to blame the quadrature instead. Green-Kubo's sum gives its first term,
# $\Delta t\,\mathbb{E}_\mu[V'^2]$, its full weight, where the trapezoidal rule would give half, and (7) is half of that
# term. But the sign is wrong. The sum is *subtracted* from 1, so halving its first term raises Green-Kubo's $D$, and
# doubles the difference. The table has the exact biases at $\Delta t = 2 \cdot 10^{-5}$, where the next term still
# shifts the slopes a little.

# %%
paper = bias(cosine, dt, "green_kubo") / dt
slopes = {
    "Einstein": bias(cosine, dt, "einstein") / dt,
    "Green-Kubo, the paper's sum": paper,
    "Green-Kubo, trapezoidal rule": paper + force_squared / 2,
}
columns = {"bias / Δt": [], "above Einstein": []}
for slope in slopes.values():
    columns["bias / Δt"].append(round(slope, 1))
    columns["above Einstein"].append(round(slope - slopes["Einstein"], 1))
course.side_by_side(columns, slopes)

# %% [markdown]
# Here the better quadrature gives the worse answer. The trapezoidal row shows the error of MALA's *dynamics* alone: the
# first mean in (2), which came from $B$. The crude rule of the paper adds an error of the opposite sign, and on the
# cosine the two happen largely to cancel. That is why Green-Kubo looks so good there.
#
# ## Green-Kubo's next term
#
# In Figure 4b.2, Green-Kubo's points leave their line almost at once, so its term in $\Delta t^{3/2}$ must be large.
# The variational idea finds that too. Expanding the square in (3) shows that
# $\mathcal{E}(\eta) = \mathbb{E}_\mu[\eta\,(\mathrm{Id} - P_{\Delta t})\,\eta]/\Delta t$. Take
# $\eta = \Phi_0 - S_{\Delta t}V'$, the error of the true corrector as a solution of Green-Kubo's equation. As
# $P_{\Delta t}$ is self-adjoint,
#
# $$
# \mathcal{E}(\eta) = \mathcal{E}(\Phi_0) - 2\,\mathbb{E}_\mu[V'\Phi_0] + \mathbb{E}_\mu[V'\,S_{\Delta t}V'] .
# $$
#
# By the proof of Theorem 2, $\eta$ is $\Delta t$ times a smooth function, plus $O(\Delta t^{3/2})$. So the left side is
# $O(\Delta t^2)$, just as in (4). The last two means are $1 - D$ and $1 - D^{\mathrm{GK}}_{\Delta t}$, and hence
#
# $$
# D^{\mathrm{GK}}_{\Delta t} = 2D - 1 + \mathcal{E}(\Phi_0) + O(\Delta t^2) .
# $$
#
# Now $\mathcal{E}(\Phi_0)$ is expanded just as $J(\Phi_0)$ was, with $\Phi_0' = 1 - w$ in the place of $w$. The
# proposals give whole powers of $\Delta t$ only, which we know from (2), and the rejections take back
# $\Delta t^{3/2}\,\Phi_0'^2\,\xi_+ G^2$. So the remainder in (2) is
#
# $$
# -\Delta t^{3/2}\;\mathbb{E}\bigl[(1 - w)^2\,\xi_+ G^2\bigr] + O(\Delta t^2) . \qquad (9)
# $$
#
# It is negative in every potential that is not flat. We compare the coefficients of $\Delta t^{3/2}$, for both
# formulas, with those that we read off the exact bias.

# %%
for name, system in systems.items():
    _, w, mu, lost = weights(system)
    second[name, "green_kubo"] = -mu @ ((1 - w) ** 2 * lost)  # (9)

table = {
    "our coefficient of Δt^(3/2)": [f"{second[case]:.1f}" for case in measured],
    "from the exact bias": [f"{values[1]:.1f}" for values in measured.values()],
}
course.side_by_side(table, [f"{name}, {plots.LABELS[f]}" for name, f in measured])

# %% [markdown]
# ## How small is small?
#
# An expansion is useful only where its next term is small. To see where that is, we take the terms of (6) away from
# Einstein's exact bias, one at a time.

# %%
steps = np.geomspace(2e-5, 1e-2, 9)
errors = np.array([bias(cosine, dt, "einstein") for dt in steps])
less_one = errors - first["cosine", "einstein"] * steps
less_two = less_one - second["cosine", "einstein"] * steps**1.5

tenth = {}
for formula, words in plots.LABELS.items():
    tenth[formula] = (0.1 * first["cosine", formula] / second["cosine", formula]) ** 2
    print(
        f"{words}: the second term is a tenth of the first at Δt = {tenth[formula]:.1e}"
    )

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, orders = plots.panels(), []
for rest, power, name, marker, colour in (
    (errors, 1, "Einstein's bias", "o", plots.COLOURS["einstein"]),
    (less_one, 1.5, "less the first term", "^", course.GREY),
    (less_two, 2, "less the second", "s", course.DARK),
):
    style = {"color": colour, "marker": marker}
    orders.append(course.power_law(ax, steps, rest, power, name, **style))
course.label(ax, plots.DT, "size")
course.caption(
    "4b.3",
    "Einstein's exact bias on the cosine, and what is left of it after each term of "
    "(6) is taken away.",
    alt="Three rows of points on logarithmic axes, along dashed lines of the slopes "
    "1, 1.5 and 2. They draw together at the largest steps.",
)

# %% [markdown]
# The three orders confirm (6), with both of its coefficients. They also carry a warning. The second term is smaller
# than the first only by a factor proportional to $\sqrt{\Delta t}$, so to halve its importance you must take four times
# as many steps. The top row of points looks straight all the way only because the term in $\Delta t^2$, which has the
# opposite sign, hides part of it.
#
# We can now account for the two wrong numbers with which the course began. Chapter 0 took $\Delta t = 0.004$.


# %%
def predictions(dt, formula):
    """The cosine's bias to first order, and with the next term."""
    linear = first["cosine", formula] * dt
    return linear, linear + second["cosine", formula] * dt**1.5


at_start = {}
for formula, words in plots.LABELS.items():
    at_start[words] = [*predictions(0.004, formula), bias(cosine, 0.004, formula)]
table = {words: [f"{x:.4f}" for x in values] for words, values in at_start.items()}
course.side_by_side(table, ["first order", "with the order 3/2", "exact bias"])


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def up_to(largest):
    fine, coarse = np.linspace(0, largest, 100), np.linspace(0, largest, 6)[1:]
    for ax, (formula, words) in zip(plots.panels(2), plots.LABELS.items(), strict=True):
        linear, curved = predictions(fine, formula)
        ax.plot(fine, linear, "k", lw=0.8, label="first order")
        ax.plot(fine, curved, "k--", lw=0.8, label="with the order 3/2")
        values = [bias(cosine, dt, formula) for dt in coarse]
        style = {"color": plots.COLOURS[formula], "label": "exact"}
        ax.plot(coarse, values, plots.MARKERS[formula], **style)
        ax.locator_params("x", nbins=4)
        course.label(ax, plots.DT, r"bias, $D_{\Delta t} - D$", title=words)


up_to(0.004)
course.caption(
    "4b.4",
    "The exact bias on the cosine, up to the time step of chapter 0, and the "
    "expansions with one term and with two.",
    alt="Two panels of falling points. Einstein's lie between a straight line and a "
    "dashed curve. Green-Kubo's leave the straight line early, and follow the "
    "dashed curve.",
)

# %% [markdown] tags=["remove-cell"]
# With a running kernel, the next cell puts the largest time step on a slider.

# %% tags=["slider", "remove-cell"]
course.slider(up_to, "up to Δt", [1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 4e-3, 0.01])

# %% [markdown]
# At this step the first order explains less than half of Green-Kubo's bias, and the next term nearly all the rest. For
# Einstein the two terms overshoot by about as much as the first alone falls short, because the term in $\Delta t^2$
# already counts. So a fit that extrapolates to $\Delta t = 0$ must allow for the power 3/2, and for the power 2 behind
# it.
#
# ## What to take away
#
# - On a circle, MALA's Einstein estimate is too low for small steps, and Green-Kubo's lies above it by
#   $\frac12\Delta t\,\mathbb{E}_\mu[V'^2]$. Which is nearer the truth depends on the potential.
# - They differ because Green-Kubo's formula assumes the mean square and the drift of the SDE, and a step of MALA has
#   neither.
# - Rejections add a term in $\Delta t^{3/2}$, which soon matters. On the cosine it is a tenth of the first order at
#   $\Delta t = 0.0004$ for Einstein, and at $\Delta t = 0.00003$ for Green-Kubo.
# - All of this was computed without a single random number. [Chapter 5](05_study_cosine.ipynb) asks whether simulations
#   bear it out, and [chapter 6](06_study_ion.ipynb) what remains of it in a fluid.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
claims.check(
    "the variational formula (3) holds for an arbitrary η",
    abs(sides[0] - sides[1]) < 1e-5,
    sides[0] > least + 0.05,
)
claims.check(
    "Φ₀ is good enough, up to the order 2",
    min(excess) > 0,
    abs(course.order(small, excess) - 2) < 0.15,
)
for (name, formula), values in measured.items():
    claims.check(
        f"{name}, {plots.LABELS[formula]}: the exact bias has our two coefficients",
        np.isclose(first[name, formula], values[0], rtol=1e-3),
        np.isclose(second[name, formula], values[1], rtol=1e-2),
    )
claims.check(
    "Green-Kubo is the better on the cosine, and the worse on the lopsided potential",
    0 > first["cosine", "green_kubo"] > first["cosine", "einstein"],
    first["lopsided", "green_kubo"] > -first["lopsided", "einstein"] > 0,
)
claims.check(
    "the chain has its own Green-Kubo formula (8)", abs(by_formula - by_package) < 1e-4
)
claims.check(
    "the mean square and the drift each add their part of (7)",
    np.isclose(parts, [-force_squared / 2, force_squared], rtol=0.1),
)
for dt in (0.05, 0.2):
    square, own, _ = terms(dt, 100)
    claims.check(
        f"Einstein's D exists at the long step {dt}, within the bound of exercise 3",
        0 < square - own <= square <= 1 + dt * force_squared / 2,
    )
claims.check(
    "the trapezoidal rule doubles the difference, and has the larger bias",
    np.isclose(
        columns["above Einstein"], [0, force_squared / 2, force_squared], atol=0.2
    ),
    columns["bias / Δt"][2] > -2 * columns["bias / Δt"][1] > 0,
)
claims.check(
    "the terms of (6) leave the orders 1, 3/2 and 2, the last with the opposite sign",
    np.isclose(orders, (1, 1.5, 2), atol=0.1),
    less_two > 0,
)
claims.check(
    "the second term is a tenth of the first at 0.0004, and at 0.00003",
    round(tenth["einstein"], 4) == 0.0004,
    round(tenth["green_kubo"], 5) == 0.00003,
)
linear, curved, whole = at_start["Green-Kubo"]
claims.check(
    "at chapter 0's step, Green-Kubo's bias needs its second term",
    linear / whole < 0.5,
    abs(curved / whole - 1) < 0.1,
)
linear, curved, whole = at_start["Einstein"]
claims.check("and Einstein's lies midway", abs((linear + curved) / 2 - whole) < 0.001)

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
    potential, gradient = on_grid(lopsided)[:2]
    found = step_for(potential, gradient, 1e-4)
    ratio = exact.self_diffusion(lopsided, dt=1e-5) / exact.self_diffusion(lopsided)
    wanted = 1e-5 * 1e-4 / (1 - ratio)  # from the exact bias at a very small step
    assert abs(found / wanted - 1) < 0.03, "Average over the barrier."
    found = step_for(*on_grid(md.cosine())[:2], 0.01)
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
