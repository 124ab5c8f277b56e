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
# # The error theorems
#
# MALA samples the right measure, and rejects only a share $\Delta t^{3/2}$ of its moves. So why is its $D$ wrong
# already at order $\Delta t$, and why do Einstein and Green-Kubo disagree?
#
# After this notebook you can prove that both errors are of first order, and predict their slopes without simulating. It
# covers sections 2.1, 2.2, 5.4 and 5.5 of the paper, and rests on [the two lemmas](03_the_operator.ipynb). As before,
# $\Phi_0$ is the corrector, with $\mathcal{L}\Phi_0 = -f$, and a move is rejected with probability about
# $\Delta t^{3/2}\xi_+$. The lemmas say that, for smooth $\psi$ of mean zero:
#
# $$
# \frac{P_{\Delta t} - \mathrm{Id}}{\Delta t}\,\psi = \mathcal{L}\psi + \Delta t\, A\psi + O(\Delta t^{3/2}), \qquad \text{and} \quad \Delta t \sum_{n \ge 0} P_{\Delta t}^n \quad \text{is uniformly bounded.}
# $$

# %% tags=["parameters"]
budget = 1  # multiplies the number of replicas
seed = 1

# %%
import numpy as np
from scipy import stats

import malasd as md
from malasd import course, exact, plots

course.begin()
system, q, steps = md.cosine(), np.linspace(0, 1, 201), np.geomspace(1e-5, 1e-2, 10)
D = exact.self_diffusion(system)


def f(q):
    return -2 * np.pi * np.sin(2 * np.pi * q)


# %% [markdown]
# ## Green-Kubo
#
# A simulation replaces the integral of a correlation by a sum over steps:
#
# $$
# D^{\mathrm{GK}}_{\Delta t} = 1 - \frac{\Delta t}{dN} \sum_{n=0}^\infty \mathbb{E}\left[f(q^n) \cdot f(q^0)\right].
# $$
#
# > **Theorem 2.** Let $V$, $\psi$ and $\varphi$ be smooth and periodic, the last two of mean zero, and start from
# > $\mu$. With the *modified observable* $\tilde\psi = (\mathrm{Id} + \Delta t\, A\mathcal{L}^{-1})\,\psi$,
# >
# >
# > $$\int_0^\infty \mathbb{E}[\psi(q_t)\,\varphi(q_0)]\,dt = \Delta t \sum_{n=0}^\infty \mathbb{E}[\tilde\psi(q^n)\,\varphi(q^0)] + O(\Delta t^{3/2}) .$$
# >
# > Since $\tilde\psi - \psi$ is of order $\Delta t$, it follows that $D^{\mathrm{GK}}_{\Delta t} = D + O(\Delta t)$.
#
# ### The idea of the proof
#
# The left side is $\mathbb{E}_\mu[\varphi\, u]$, where $u = -\mathcal{L}^{-1}\psi$ is smooth. Write $u$ as a
# telescoping sum, and apply Lemma 1 to the last factor:
#
# $$
# u = \left(\Delta t \sum_{n \ge 0} P_{\Delta t}^n\right) \frac{\mathrm{Id} - P_{\Delta t}}{\Delta t}\,u = \left(\Delta t \sum_{n \ge 0} P_{\Delta t}^n\right) \left(\psi + \Delta t\, A\mathcal{L}^{-1}\psi + O(\Delta t^{3/2})\right).
# $$
#
# Every term in the last bracket has mean zero, so by Lemma 2 the sum keeps the remainder at $O(\Delta t^{3/2})$.
# Multiply by $\varphi$ and take the mean.
#
# ### The test
#
# With $\psi = \varphi = f$ the integral is $1 - D$. We compute both sums exactly, with and without the modification.

# %%
plain = [exact.green_kubo_sum(system, f, f, dt=dt) - (1 - D) for dt in steps]
modified = [
    exact.green_kubo_sum(system, exact.modified_observable(system, f, dt=dt), f, dt=dt) - (1 - D) for dt in steps
]

ax, colour = plots.panels(), plots.COLOURS["green_kubo"]
slopes = [
    course.power_law(ax, steps, plain, 1, "plain", color=colour, marker="s"),
    course.power_law(ax, steps, modified, 1.5, "modified", color=colour, marker="s", markerfacecolor="white"),
]
course.label(ax, plots.DT, "error of the sum")

# %% [markdown]
# The modified observable removes the first order and leaves the order 3/2. Notice how early the plain error bends away
# from its line: the $\Delta t^{3/2}$ term is large. And the modification needs $\mathcal{L}^{-1}\psi$. Whoever has that
# already has $D$, so it is a tool for proofs, not for computing.
#
# ## Einstein
#
# The scheme's own diffusion tensor is
# $\mathscr{D}^{\mathrm{Einstein}}_{\Delta t} = \lim_n \mathbb{E}\,(Q^n - Q^0)^{\otimes 2} / (n\Delta t)$, and
# $D^{\mathrm{Einstein}}_{\Delta t}$ is its trace over $2dN$.
#
# > **Theorem 3.** Let $V$ be smooth and periodic, and start from $\mu$. For small enough $\Delta t$ that limit exists,
# > and $\mathscr{D}^{\mathrm{Einstein}}_{\Delta t} = \mathscr{D} + O(\Delta t)$.
#
# ### The idea of the proof
#
# Copy the proof of [Theorem 1](01_the_model.ipynb), in discrete time. Let $\delta^n = Q^{n+1} - Q^n$, and let
# $\bar\delta(q)$ be its mean given the start $q$. Each jump is balanced by its reverse, so $\bar\delta$ has mean zero
# under $\mu$. By Lemma 2, then, the *discrete Poisson equation*
#
# $$
# (P_{\Delta t} - \mathrm{Id})\,\Phi_{\Delta t} = \bar\delta
# $$
#
# has a bounded solution. It is built so that
# $M^n = \delta^n - \left(\Phi_{\Delta t}(q^{n+1}) - \Phi_{\Delta t}(q^n)\right)$ has mean zero whatever the past. These
# are martingale increments, hence uncorrelated, and $Q^n - Q^0$ is their sum plus something bounded. An infinite time
# has thus shrunk to a single step:
#
# $$
# \mathscr{D}^{\mathrm{Einstein}}_{\Delta t} = \frac{\mathbb{E}\,[M^0 \otimes M^0]}{\Delta t} .
# $$
#
# We can test that at once. Take one coarse step from equilibrium, where the bias is large, and then a second.

# %%
phi, dt = exact.discrete_corrector(system, dt=0.01), 0.01
Q = md.trajectory(system, dt, steps=2, replicas=600_000 * budget, seed=seed)["position"].values[..., 0, 0]
delta, M = np.diff(Q), np.diff(Q - phi(Q))

terms = {"mean square": lambda x: x[:, 0] ** 2, "product of successive ones": lambda x: x[:, 0] * x[:, 1]}
table = {
    name: [md.Estimate(term(x).mean() / (2 * dt), stats.sem(term(x)) / (2 * dt)) for term in terms.values()]
    for name, x in (("δ", delta), ("M", M))
}
table["theory for M"] = [exact.self_diffusion(system, dt=dt), 0.0]
course.side_by_side(table, [f"{name} / 2Δt" for name in terms])

# %% [markdown]
# The raw steps tend to undo each other. The corrected ones do not, and the mean square of just one gives the scheme's
# long-time $D$.
#
# It remains to expand in $\Delta t$. As in Lemma 1, rejections change the mean step at second order:
# $\bar\delta = -\Delta t\, f - \sqrt{2}\,\Delta t^2\, \mathbb{E}_G[\xi_+ G] + O(\Delta t^{5/2})$. Matching powers in
# the Poisson equation gives
#
# $$
# \Phi_{\Delta t} = \Phi_0 + \Delta t\, \Phi_1 + O(\Delta t^{3/2}), \qquad \mathcal{L}\Phi_1 = -A\Phi_0 - \sqrt{2}\,\mathbb{E}_G[\xi_+ G] .
# $$
#
# So $M^0 = \sqrt{2\Delta t}\,(\mathrm{Id} - \nabla\Phi_0)\,G$ to leading order, which gives $\mathscr{D}$. The next
# terms of the mean square are either odd in $G$, and vanish, or smaller by a factor $\Delta t$.
#
# > **A slip in the paper.** Its equation for $\Phi_1$ has $+A\Phi_0$. The left panel shows which sign the exact
# > corrector follows.

# %%
phi_0, phi_1 = exact.corrector(system), exact.first_corrector(system)
misprint = phi_1(q) + 2 * exact.solve_poisson(system, exact.operator_a(system, phi_0))(q)
quotients = np.array([(exact.discrete_corrector(system, dt=dt)(q) - phi_0(q)) / dt for dt in steps[2:]])

left, right = plots.panels(2)
left.plot(q[::5], quotients[0, ::5], "o", label=r"$(\Phi_{\Delta t} - \Phi_0) / \Delta t$")
left.plot(q, phi_1(q), "k", label=r"$\Phi_1$")
left.plot(q, misprint, ":", label="with the printed sign")
course.label(left, "position $q$", "first corrector")
slopes.append(course.power_law(right, steps[2:], steps[2:] * abs(quotients - phi_1(q)).max(axis=1), 1.5, "slope"))
course.label(right, plots.DT, r"$\|\Phi_{\Delta t} - \Phi_0 - \Delta t\,\Phi_1\|_\infty$")

# %% [markdown]
# ## The slopes
#
# The paper stops at $O(\Delta t)$. On a circle we can go on. Write $U = \beta V$ and $w = 1 - \Phi_0'$, which is $e^U$
# over its mean. For Green-Kubo, Theorem 2 gives the slope $-\mathbb{E}_\mu[\Phi_0 A\Phi_0]$, which we integrate by
# parts. For Einstein, $\Phi_{\Delta t}$ is the function that makes the mean square of $M^0$ least, so using $\Phi_0$
# instead costs only $O(\Delta t^2)$. Then $M^0$ is the increment of $\chi = Q - \Phi_0(q)$. Lemma 1, applied at $q$ to
# $(\chi - \chi(q))^2$, gives the slope $\frac12\mathbb{E}_\mu[A\chi^2 - 2\chi A\chi]$, where the part in
# $\mathcal{L}^2$ has mean zero. The results are
#
# $$
# D^{\mathrm{Einstein}}_{\Delta t} \approx D + \Delta t\; \mathbb{E}_\mu[U'' w^2], \qquad D^{\mathrm{GK}}_{\Delta t} \approx D + \Delta t \left(\mathbb{E}_\mu[U''(1 - w)^2] - \tfrac12\mathbb{E}_\mu[U'^2]\right).
# $$
#
# The weight $w^2$ is largest on the barrier, where $U'' < 0$. MALA is too slow to cross it, and Einstein's $D$ comes
# out low. And since $\mathbb{E}_\mu[U''w] = 0$ and $\mathbb{E}_\mu[U''] = \mathbb{E}_\mu[f^2]$, the two formulas differ
# by $\frac12\Delta t\,\mathbb{E}_\mu[f^2]$ on every circle. That is half of the first term of Green-Kubo's sum, and the
# reason why they disagree.
#
# Here are these lines, with nothing fitted, over the exact errors for two potentials.

# %%
lopsided = md.Periodic("sin(2*pi*q/3) + 0.5*cos(4*pi*q/3 + 1)", length=3, beta=1.7)
grid, predicted, errors = np.array([0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 1]) * 2e-3, {}, {}
for ax, (name, model) in zip(plots.panels(2), {"cosine": system, "lopsided": lopsided}.items(), strict=True):
    for formula, colour in plots.COLOURS.items():
        if formula in plots.LABELS:
            slope = predicted[name, formula] = exact.first_order(model, formula=formula)
            values = [exact.self_diffusion(model, dt=dt, formula=formula) for dt in grid]
            errors[name, formula] = np.array(values) - exact.self_diffusion(model)
            ax.plot(
                grid,
                errors[name, formula],
                plots.MARKERS[formula],
                color=colour,
                label=f"{plots.LABELS[formula]}: slope {slope:.2f}",
            )
            ax.plot(grid, slope * grid, "k", lw=0.8)
    course.label(ax, plots.DT, r"$D_{\Delta t} - D$", title=name)

# %% [markdown]
# Every curve leaves the origin along its predicted line. On the cosine Green-Kubo has the smaller error, as the paper
# observes. That is no law: on the right it has the larger one, and the opposite sign.
#
# How small must the step be before the first order is the whole story? The bars compare it with the true error.


# %%
def bias(dt):
    ax = plots.panels()
    for x, (formula, name) in enumerate(plots.LABELS.items()):
        error = exact.self_diffusion(system, dt=dt, formula=formula) - D
        ax.bar_label(
            ax.bar(name, 100 * error / D, 0.5, color=plots.COLOURS[formula]),
            fmt="%.2g%%",
            label_type="center",
            color="w",
        )
        ax.hlines(
            100 * dt * predicted["cosine", formula] / D, x - 0.35, x + 0.35, "k", label=None if x else "first order"
        )
    course.label(ax, rf"$\Delta t$ = {dt:g}", "bias of $D$, in percent")


bias(1e-3)

# %% [markdown]
# With a running kernel, the next cell puts the time step on a slider.

# %% tags=["slider", "remove-cell"]
course.slider(bias, "Δt", [5e-5, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2, 2e-2])

# %% [markdown]
# ## Exercises
#
# **1.** Part of Green-Kubo's slope is only the rectangle rule. Give the term $n = 0$ half its weight, as the
# trapezoidal rule would. What is the slope now? Is the result better?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# It adds dt E[f²] / 2, which cancels the last term of the slope. What remains is larger: two errors were cancelling.
half = exact.expectation(system, lambda q: f(q) ** 2) / 2
slope = (exact.self_diffusion(system, dt=2e-5, formula="green_kubo") + 2e-5 * half - D) / 2e-5
print(slope, "against", predicted["cosine", "green_kubo"] + half)
assert abs(slope / (predicted["cosine", "green_kubo"] + half) - 1) < 0.05 and slope > 6

# %% [markdown]
# **2.** Is Einstein's slope negative for every potential on a circle? Integrate by parts.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# Yes. E[U'' w²] is a positive multiple of the integral of U'' exp(U), which is minus that of U'² exp(U).
for a, b in np.random.default_rng(seed).normal(size=(4, 2)):
    slope = exact.first_order(md.Periodic("a*cos(2*pi*q) + b*sin(6*pi*q + 1)", parameters={"a": a, "b": b}))
    print(f"{slope:.2f}")
    assert slope < 0

# %% [markdown]
# **3.** Richardson's combination $2D_{\Delta t} - D_{2\Delta t}$ cancels the first order. For most schemes it leaves
# the second. What does it leave here?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 3
# The order 3/2, which the kink in min(1, exp(-α)) puts there. An extrapolation has to include that power.
# The measured order is a little lower, because the term in dt² still shows at these steps.
small = np.array([5e-5, 1e-4, 2e-4, 4e-4])
values = np.array([exact.self_diffusion(system, dt=dt) for dt in small])
print(course.order(small, 2 * values[:-1] - values[1:] - D))
assert abs(course.order(small, 2 * values[:-1] - values[1:] - D) - 1.5) < 0.15

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
assert np.allclose(slopes, (1, 1.5, 1.5), atol=0.1)
assert all(course.agree(*pair, within=0.012) for pair in zip(table["M"], table["theory for M"], strict=True))
assert table["δ"][1].value < -20 * table["δ"][1].stderr
assert abs(quotients[0] - phi_1(q)).max() < 0.1 * abs(quotients[0] - misprint).max()
assert all(abs(errors[key][0] / grid[0] - slope) < 0.15 * abs(slope) for key, slope in predicted.items())
apart = predicted["cosine", "green_kubo"] - predicted["cosine", "einstein"]
assert np.isclose(apart, exact.expectation(system, lambda q: f(q) ** 2) / 2)
assert 0 > predicted["cosine", "green_kubo"] > predicted["cosine", "einstein"]
assert predicted["lopsided", "green_kubo"] > -predicted["lopsided", "einstein"] > 0
