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
# # Reducing the error
#
# The paper ends with a question. Its section 4 dismisses one remedy for the first-order bias, and says what a real one
# would have to achieve. Can we find one, and is it worth its cost?
#
# After this notebook you can explain why two small changes to MALA raise its order from 1 to 3/2 and to 2, and choose a
# scheme for your own problem. The two changes are due to Fathi and Stoltz, *Improving dynamical properties of
# stabilized discretizations of overdamped Langevin dynamics* (arXiv:1505.04905).

# %% tags=["parameters"]
budget = 1  # multiplies the length of the simulations
seed = 1

# %%
import numpy as np

import malasd as md
from malasd import course, exact, plots, schemes

course.begin()
cosine, steps = md.cosine(), np.geomspace(4e-5, 1e-2, 9)
D = exact.self_diffusion(cosine)


def error(scheme, formula="einstein", at=steps):
    return np.array([exact.self_diffusion(cosine, dt=dt, scheme=scheme, formula=formula) - D for dt in at])


# %% [markdown]
# ## Rescaling time does not work
#
# A rejected step wastes time, so it seems natural to count only accepted steps as time. Heyes and Brańka proposed just
# that: divide Einstein's $D$ by the acceptance rate. But that rate is $1 - O(\Delta t^{3/2})$, and a correction of
# order 3/2 cannot cancel an error of order 1.

# %%
plain = error("mala")
rescaled = (D + plain) / (1 - np.array([exact.rejection_rate(cosine, dt=dt) for dt in steps])) - D
ax, blue = plots.panels(), plots.COLOURS["einstein"]
slopes = [
    course.power_law(ax, steps, plain, 1, "MALA", color=blue),
    course.power_law(ax, steps, rescaled, 1, "time rescaled", color=blue, marker="x", markersize=7),
]
course.label(ax, plots.DT, "error of Einstein's $D$")

# %% [markdown]
# The first-order error is not lost time. It comes from the term $A - \frac12\mathcal{L}^2$ in
# [Lemma 1](03_the_operator.ipynb). The proofs of Theorems 2 and 3 show that the cure is a scheme with
# $A = \frac12\mathcal{L}^2$: one whose single step is right to second order.
#
# ## A better proposal: order 3/2
#
# Take the force half-way along the random move, not at its start. With $s = \sqrt{2\Delta t}$,
#
# $$
# m = f\left(q + \tfrac{s}{2}G\right), \qquad q' = q - \Delta t\, m + sG, \qquad G' = G - s\, m .
# $$
#
# This is one Verlet step of length $s$ for a particle with momentum $G$. Such a step is reversible and preserves
# volume, so we may accept it with $\min(1, e^{-\alpha})$, where $\alpha$ is the change in $\beta V + |G|^2/2$, just as
# before. It is Hamiltonian Monte Carlo with a single step, hence the name `hmc`. Its rejections are still of order 3/2,
# but their effect on $A$ now cancels the error of the proposal.
#
# With $A = \frac12\mathcal{L}^2$ the modified observable of Theorem 2 is $\psi + \frac12\Delta t\,\mathcal{L}\psi$.
# Using it amounts to giving the term $n = 0$ half its weight: the trapezoidal rule. What remains is the
# $\Delta t^{5/2}$ remainder of each step, so an error of order 3/2.
#
# ## A smoother verdict: order 2
#
# The half powers come from the kink in $\min(1, e^{-\alpha})$. Barker's rule has none, and also satisfies detailed
# balance:
#
# $$
# R = \frac{1}{1 + e^{\alpha}} = \frac12 - \frac{\alpha}{4} + O(\alpha^3).
# $$
#
# It rejects about half of all moves, however good. But it does so evenly, which merely halves the speed of the clock: a
# step of `hmc-barker` lasts $\Delta t/2$. Its operator is then
# $\mathrm{Id} + \frac12(\Delta t\,\mathcal{L} + \frac12\Delta t^2\mathcal{L}^2) + O(\Delta t^3)$, and the same argument
# gives the term $n = 0$ the weight zero.

# %%
names, orders, markers = (
    ("mala", "hmc", "hmc-barker"),
    (1, 1.5, 2),
    {"euler": "v", "mala": "o", "hmc": "^", "hmc-barker": "D"},
)
for ax, formula in zip(plots.panels(2), plots.LABELS, strict=True):
    for scheme, power in zip(names, orders, strict=True):
        at = steps[2:] if power == 2 else steps  # smaller errors are beyond the solver's accuracy
        slopes.append(
            course.power_law(
                ax, at, error(scheme, formula, at), power, scheme, color=plots.COLOURS[formula], marker=markers[scheme]
            )
        )
    course.label(ax, plots.DT, f"error of {plots.LABELS[formula]}'s $D$", ylim=(5e-7, 3))

# %% [markdown]
# These errors are exact, and the slopes are as promised. Green-Kubo with MALA approaches its slope only slowly, as we
# saw before. A simulation at a coarse step shows the same gain.

# %%
runs = [md.simulate(cosine, 5e-3, time=2000 * budget, scheme=scheme, seed=seed) for scheme in names]
limits = [exact.self_diffusion(cosine, dt=5e-3, scheme=scheme) for scheme in names]
course.side_by_side(
    {"simulated": [run.einstein() for run in runs], "exact at this step": limits, "true D": [D] * 3}, names
)

# %% [markdown]
# ## Error against cost
#
# The better schemes are dearer. `hmc` evaluates the potential twice in a step, and `hmc-barker` also needs twice the
# steps. The statistical error depends only on the physical time simulated, so a fair comparison is the bias against the
# *evaluations for each unit of time*.
#
# For the ion nothing is exact, and measuring small biases in $D$ itself takes hours. But the bias arises within
# collisions, at very short lags. So we compare the slope of the mean squared displacement between the lags 0.08 and
# 0.15, which is far less noisy. Its value at $\Delta t = 0$, and the points for MALA, come from the stored sweep. The
# other schemes run now.

# %%
ion, stored, window = md.solvated_ion(), course.stored("ion"), (0.08, 0.15)
target = stored.extrapolate("einstein", window=window).value
studies = {"mala": stored}
for scheme, sizes in {"euler": [1e-4, 1.5e-4], "hmc": [2e-4, 4e-4], "hmc-barker": [2e-4, 3e-4, 4e-4, 6e-4]}.items():
    studies[scheme] = md.sweep(ion, sizes, time=4 * budget, scheme=scheme, seed=seed)
biases = {
    scheme: [
        md.Estimate(abs(e.value / target - 1), e.stderr / target) for e in study.estimates("einstein", window=window)
    ]
    for scheme, study in studies.items()
}


# %%
def cost(scheme, dt):
    kind = schemes.find(scheme)
    return (1 + kind.midpoint) / (kind.duration * dt)


left, right = plots.panels(2)
for (scheme, marker), colour in zip(markers.items(), plots.OTHERS, strict=False):
    left.loglog(
        cost(scheme, steps[2:]), abs(error(scheme, at=steps[2:])) / D, marker=marker, color=colour, lw=0.8, label=scheme
    )
    plots.points(
        right,
        cost(scheme, studies[scheme].dt),
        biases[scheme],
        marker=marker,
        color=colour,
        linestyle="-",
        lw=0.8,
        label=scheme,
    )
for ax, title in ((left, "cosine"), (right, "solvated ion")):
    course.label(
        ax, "evaluations for a unit of time", "relative bias, Einstein", title=title, xscale="log", yscale="log"
    )
_ = right.set_ylim(bottom=1e-3)

# %% [markdown]
# On the cosine, order wins: the smaller the error you want, the further `hmc-barker` pulls ahead of MALA. Euler's
# scheme looks best of all, but by an accident of this potential (exercise 2).
#
# On the ion the picture is different. Rejections dominate the error, so `hmc`, which rejects as often as MALA at twice
# the price, loses. `hmc-barker` has a much smaller bias than MALA at the same step. But at the same *cost*, plain MALA
# is ahead over the whole range shown, and the higher order can pay only at far smaller errors. Euler's bias is lost in
# our noise. It is accurate while it lasts, but [cannot be relied on to last](06_study_ion.ipynb).
#
# `md.self_diffusion` uses `hmc-barker` all the same, because it does not stop at one step: it extrapolates. With an
# error that starts at $\Delta t^2$ and has only whole powers, one fitted term does nearly all the work. MALA needs two,
# $\Delta t$ and $\Delta t^{3/2}$, which are so alike that telling them apart multiplies the noise.
#
# ## Exercises
#
# **1.** Which step gives a bias of 0.1% on the cosine by Einstein's formula, for MALA and for `hmc-barker`? How much
# work does the better scheme save?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# Interpolate the exact errors. The step is nearly fifty times longer, for four times the price: a saving of about twelve.
found = {s: np.exp(np.interp(np.log(1e-3 * D), np.log(abs(error(s))), np.log(steps))) for s in ("mala", "hmc-barker")}
saving = cost("mala", found["mala"]) / cost("hmc-barker", found["hmc-barker"])
print(found, saving)
assert 11 < saving < 13

# %% [markdown]
# **2.** Measure the order of Euler's scheme for Einstein's $D$ on the cosine, and on a potential with no symmetry.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# On the cosine the first-order term happens to vanish. In general it does not.
lopsided, small = md.Periodic("sin(2*pi*q) + 0.5*cos(4*pi*q + 1)"), np.array([2e-5, 4e-5, 8e-5])
general = [exact.self_diffusion(lopsided, dt=dt, scheme="euler") - exact.self_diffusion(lopsided) for dt in small]
measured = course.order(10 * small, error("euler", at=10 * small)), course.order(small, general)
print(measured)
assert np.allclose(measured, (2, 1), atol=0.2)

# %% [markdown]
# **3.** What order does Green-Kubo have under `hmc-barker` if you forget to drop the term $n = 0$?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 3
# That term is (dt / 2) E f², so the error is of first order again, and larger than MALA's.
square = exact.expectation(cosine, lambda q: (2 * np.pi * np.sin(2 * np.pi * q)) ** 2)
forgetful = error("hmc-barker", "green_kubo", steps[:3]) - steps[:3] / 2 * square
print(course.order(steps, forgetful))
assert abs(course.order(steps, forgetful) - 1) < 0.05 and (forgetful < error("mala", "green_kubo", steps[:3])).all()

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
assert np.allclose(slopes, (1, 1, *orders, *orders), atol=0.12)
assert (rescaled[:5] / plain[:5] > 0.9).all()
assert all(course.agree(run.einstein(), limit, within=0.015) for run, limit in zip(runs, limits, strict=True))
bias = {(scheme, dt): b for scheme in studies for dt, b in zip(studies[scheme].dt, biases[scheme], strict=True)}
assert bias["hmc", 4e-4].value > bias["mala", 2e-4].value + 4 * bias["hmc", 4e-4].stderr
assert bias["mala", 1e-4].value + 0.025 < bias["hmc-barker", 4e-4].value < bias["mala", 4e-4].value - 0.025
assert bias["hmc-barker", 4e-4].stderr < 0.01
# The short window is a fair guide to the bias of D itself.
late = np.array([e.value for e in stored.estimates("einstein", window=(0.6, 1.25))])
assert np.allclose(1 - late / 0.6145, [b.value for b in biases["mala"]], rtol=0.1, atol=0.004)
