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
# # 7. Reducing the error
#
# The paper ends with a question. Its section 4 dismisses one remedy for MALA's bias, and says what a real one would
# have to achieve. **Can we find a better scheme, and is it worth its cost?** All that follows goes beyond the paper.
#
# After this chapter you can
#
# - explain why rescaling time cannot raise the order of the bias, and yet can remove most of it;
# - code `hmc-barker` and `tamed-heun`, and show why their bias is of order $\Delta t^2$;
# - choose a scheme for your own problem, by its cost at equal error.
#
# We write $U = \beta V$ and $f = U'$, and argue in one dimension. A prime is always a derivative, and a proposal is
# $\tilde q$. We use the transition operator $P$ of one step and its expansion in [Lemma 1](03_the_operator.ipynb),
# $P = \mathrm{Id} + \Delta t\, \mathcal{L} + \Delta t^2 A + \dots$, where $\mathcal{L}\psi = \psi'' - f\psi'$ is the
# generator. The [glossary](../docs/glossary.md) has the other terms.

# %% tags=["parameters"]
budget = 1  # any positive number: it multiplies the length of the simulations
seed = 1

# %%
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import erf, erfinv, expit

import malasd as md
from malasd import course, exact, plots, schemes

course.begin(budget)
cosine, colours = md.cosine(), course.SCHEME_COLOURS

# %% [markdown]
# ## Rescaling time
#
# In a rejected step the clock runs and nothing moves. So why not stop the clock? If a fraction $\rho$ of the moves is
# rejected, count a step as lasting $(1 - \rho)\,\Delta t$. This divides Einstein's estimate by $1 - \rho$, and costs
# nothing. The paper credits the idea to Heyes and Brańka, and dismisses it in one line:
#
# $$
# \frac{D_{\Delta t}}{1 - \rho} = \frac{D + c_1 \Delta t + O(\Delta t^{3/2})}{1 - O(\Delta t^{3/2})}
# = D + c_1 \Delta t + O(\Delta t^{3/2}) .
# $$
#
# A correction of order 3/2 cannot touch an error of order 1. The argument is right. Let us try it all the same, on the
# exact values for the cosine and on the stored runs of [the solvated ion](06_study_ion.ipynb).

# %%
exact_D, exact_rate = cache(exact.self_diffusion), cache(exact.rejection_rate)


def on_circle(system, scheme, steps, formula="einstein"):
    """The exact relative bias at each step. "rescaled" is MALA on the slower clock."""
    name = "mala" if scheme == "rescaled" else scheme
    values = []
    for dt in steps:
        value = exact_D(system, dt=dt, scheme=name, formula=formula)
        if scheme == "rescaled":
            value /= 1 - exact_rate(system, dt=dt)
        values.append(value)
    return np.array(values) / exact_D(system) - 1


stored = course.stored("ion")  # the twelve long runs
rho = np.array([run.rejection_rate.value for run in stored.runs])
plain = stored.estimates("einstein", window=(1.25, 2))
D_ion = stored.extrapolate("einstein", window=(1.25, 2)).value
rescaled = []
for estimate, accepted in zip(plain, 1 - rho, strict=True):
    rescaled.append(md.Estimate(estimate.value / accepted, estimate.stderr / accepted))

left, right = plots.panels(2)
grid = np.linspace(2e-4, 1e-2, 8)
for scheme, estimates in (("mala", plain), ("rescaled", rescaled)):
    values = exact.self_diffusion(cosine) * (1 + on_circle(cosine, scheme, grid))
    left.plot(grid, values, color=colours[scheme], label=scheme)
    plots.points(right, stored.dt, estimates, color=colours[scheme], label=scheme)
left.axhline(exact.self_diffusion(cosine), color="k", ls="--", lw=1, label="true $D$")
right.axhline(D_ion, color="k", ls="--", lw=1, label="extrapolated $D$")
course.label(left, plots.DT, "Einstein's $D$", title="cosine")
course.label(right, plots.DT, "Einstein's $D$", title="solvated ion")
print(f"the ion at dt = {stored.dt[-1]:g}: {plain[-1]}, rescaled {rescaled[-1]}")
course.caption(
    "7.1",
    "Stopping the clock during rejections does little for one particle, and nearly "
    "everything for a fluid.",
    alt="D against the time step. For the cosine the plain and rescaled curves fall "
    "together. For the ion the rescaled points stay level while the plain ones fall.",
)

# %% [markdown]
# On the cosine the paper is right: little is gained. On the ion the effect is spectacular. At the largest step,
# where 44% of the moves are rejected, a bias of 45% shrinks to less than 2%. Why the difference?
#
# Suppose that moves were rejected by the toss of a coin, with no regard to the state or to the move. Strike out the
# rejected steps, and what is left is a path of Euler's scheme. After $n$ steps it has made about $(1 - \rho)\,n$
# moves, so $D_{\Delta t}$ is exactly $1 - \rho$ times Euler's. Rescaling undoes a *blind* rejection completely.
#
# Real rejections are not blind. On the cosine, a move is rejected because of where the one particle was and where it
# was going. That steers it, as well as delaying it. In the fluid, a move is mostly rejected because of one bad
# collision, between two particles. The other eighteen are stopped for a reason that has next to nothing to do with
# them. For them the rejection is a coin toss, and they make most of $D$.
#
# With the lost time taken out, is the theorems' first-order term at last visible? The rescaled points do still fall a
# little. But the rejections may not be quite blind, and would then leave a remainder in proportion to $\rho$. Let us
# fit each explanation, and then both at once.

# %%
y = np.array([estimate.value for estimate in rescaled])
sigma = np.array([estimate.stderr for estimate in rescaled])
models = {"D + a Δt": [stored.dt], "D + b ρ": [rho], "both": [stored.dt, rho]}
trial = {"D": [], "a": [], "χ²": [], "freedom": []}

ax = plots.panels()
plots.points(ax, stored.dt, rescaled, color=colours["rescaled"], label="rescaled")
for (name, terms), style in zip(models.items(), ("-", "--", None), strict=True):
    design = np.column_stack([np.ones_like(y), *terms])
    X = design / sigma[:, None]  # weighted least squares, as in chapter 5
    covariance = np.linalg.inv(X.T @ X)
    c = covariance @ X.T @ (y / sigma)
    fitted = list(map(md.Estimate, c, np.sqrt(np.diag(covariance))))
    trial["D"].append(fitted[0])
    trial["a"].append("" if name == "D + b ρ" else fitted[1])
    trial["χ²"].append(round(np.sum(((y - design @ c) / sigma) ** 2), 1))
    trial["freedom"].append(len(y) - len(c))
    if style:
        ax.plot([0, *stored.dt], [c[0], *design @ c], "k", ls=style, lw=1, label=name)
course.label(ax, plots.DT, "Einstein's $D$")
course.caption(
    "7.2",
    "What rescaling leaves of the ion's bias. One curve has a first-order term and "
    "the other has none, and the data cannot choose between them.",
    alt="The rescaled D falls gently with the step. Two fitted curves nearly coincide.",
)

# %%
course.side_by_side(trial, models)

# %% [markdown]
# The straight line fits, and it is tempting to call its slope the first-order term. But the model with no such term
# fits just as well, and with both, the slope $a$ cannot be told from zero. So we have **not** measured the first-order
# term. We have only found it small: even at our smallest step, the time lost to rejections is several times
# $|a|\,\Delta t$. The *order* of an error tells us about the limit. It does not tell us which term matters at a step
# that we can afford.
#
# ## What a higher order needs
#
# The true dynamics over a time $\Delta t$ is described by its semigroup,
#
# $$
# e^{\Delta t \mathcal{L}} = \mathrm{Id} + \Delta t\, \mathcal{L} + \tfrac12 \Delta t^2 \mathcal{L}^2 + \dots
# $$
#
# MALA's $A$ is not $\frac12 \mathcal{L}^2$, so each step is wrong by $\Delta t^2$, and a unit of time by $\Delta t$: its
# **weak order** is 1. The paper observes that a scheme with $A = \frac12\mathcal{L}^2$ would do better, and leaves the
# search open.
#
# Let us turn that into something that we can check. Write $\delta$ for the move that a step makes from $q$. By Taylor's
# formula,
#
# $$
# P\psi - \psi = \mathbb{E}_q[\delta]\, \psi' + \tfrac12 \mathbb{E}_q[\delta^2]\, \psi''
# + \tfrac16 \mathbb{E}_q[\delta^3]\, \psi^{(3)} + \tfrac1{24} \mathbb{E}_q[\delta^4]\, \psi^{(4)} + \dots ,
# $$
#
# where $\mathbb{E}_q$ is the mean over the noise of this one step, given its start $q$. Applying $\mathcal{L}$ twice
# gives
#
# $$
# \mathcal{L}^2 \psi = \psi^{(4)} - 2 f \psi^{(3)} + (f^2 - 2 f')\, \psi'' + (f f' - f'')\, \psi' .
# $$
#
# Now match the coefficient of each derivative of $\psi$. A scheme has $A = \frac12 \mathcal{L}^2$ if, up to order
# $\Delta t^2$, its move has these four moments, and no higher ones:
#
# $$
# \begin{aligned}
# \mathbb{E}_q[\delta] &= -\Delta t\, f + \tfrac12 \Delta t^2 (f f' - f''), & \mathbb{E}_q[\delta^3] &= -6\, \Delta t^2 f, \\
# \mathbb{E}_q[\delta^2] &= 2\Delta t + \Delta t^2 (f^2 - 2 f'), & \mathbb{E}_q[\delta^4] &= 12\, \Delta t^2 .
# \end{aligned} \qquad (1)
# $$
#
# With $s = \sqrt{2\Delta t}$ and $G$ standard normal, Euler's move is $\delta = sG - \Delta t\, f$. It gets the third
# and fourth moments right, but has none of the terms with a derivative of $f$, since it never looks at how the force
# changes. [Fathi and Stoltz (2015)](references.ipynb#fathi2015) found a Metropolized scheme that meets (1), by two
# changes: to the proposal, and to the acceptance rule.
#
# ### A better proposal
#
# Take the force half-way along the random move, and not at its start:
#
# $$
# m = f\left(q + \tfrac{s}{2} G\right), \qquad \tilde q = q + sG - \Delta t\, m, \qquad \tilde G = G - s\, m .
# $$
#
# Think of $G$ as the velocity of a particle of unit mass. It coasts for a time $s/2$, the force changes its velocity to
# $\tilde G$, and it coasts for another $s/2$. This is one step of **Verlet's method** for Newton's equations, and it
# has two virtues. It is time-reversible: started from $\tilde q$ with the velocity $-\tilde G$, it retraces its path.
# And it preserves area in the plane of $(q, G)$, because each of its three stages shifts one variable by a function of
# the other.
#
# So a small patch around $(q, G)$ and its image around $(\tilde q, -\tilde G)$ have the same area, and the chances of
# the move and of its reverse differ only by their Gibbs and Gaussian weights. These are in the ratio $e^{-\alpha}$,
# with
#
# $$
# \alpha = U(\tilde q) - U(q) + \tfrac12\left(\tilde G^2 - G^2\right) = U(\tilde q) - U(q) - m\,(\tilde q - q) .
# $$
#
# Accepting with the probability $\min(1, e^{-\alpha})$ therefore keeps the Gibbs measure invariant. This is
# **Hamiltonian Monte Carlo** with a single step, and we call it `hmc`. Finding its $A$ is the hardest work of the
# chapter, and takes three steps.
#
# **Step 1: the proposal alone.** Expand $m = f + \frac12 s f' G + \frac18 s^2 f'' G^2 + \dots$, and use
# $\Delta t = s^2/2$:
#
# $$
# \tilde q - q = sG - \tfrac12 s^2 f - \tfrac14 s^3 f' G - \tfrac1{16} s^4 f'' G^2 + O(s^5) . \tag{2}
# $$
#
# Take the powers of this, and average with $\mathbb{E}\,G^2 = 1$ and $\mathbb{E}\,G^4 = 3$. In the square, the new term
# meets $sG$, and gives $2 \cdot s \cdot (-\frac14 s^3 f') = -2 \Delta t^2 f'$, which is just what Euler lacked. The
# third and fourth moments are Euler's. Only the mean is not that of (1):
#
# $$
# \mathbb{E}_q[\tilde q - q] = -\Delta t\, f - \tfrac14 \Delta t^2 f'' = (\text{the mean in (1)}) + \Delta t^2\, b,
# \qquad b = \tfrac14 f'' - \tfrac12 f f' .
# $$
#
# So the proposal's one error is a false drift $b$.
#
# **Step 2: the size of $\alpha$.** The difference $U(\tilde q) - U(q)$ is the integral of $f$ from $q$ to $\tilde q$.
# The midpoint rule, with its error term, gives
#
# $$
# U(\tilde q) - U(q) = (\tilde q - q)\, f\left(\tfrac{q + \tilde q}{2}\right) + \tfrac1{24} (\tilde q - q)^3 f'' + \dots
# $$
#
# By (2), the true midpoint is $q + \frac{s}{2} G - \frac14 s^2 f + \dots$, a little beside the place where we took $m$.
# The force there is $m - \frac14 s^2 f f' + \dots$ In $\alpha$ the terms in $m$ cancel, and with
# $\tilde q - q \approx sG$ there remains
#
# $$
# \alpha = s^3 \left(\tfrac1{24} f'' G^3 - \tfrac14 f f' G\right) + O(s^4), \qquad \text{so that} \qquad
# \mathbb{E}_q[\alpha G] \approx \tfrac12 s^3\, b .
# $$
#
# **Step 3: the rejections.** To leading order, a move is rejected with the probability $\alpha_+ = \max(\alpha, 0)$,
# and that takes back the move $sG$. Write $\alpha_+ = \frac12 (\alpha + |\alpha|)$. As $\alpha$ is odd in $G$, so is
# $|\alpha|\, G$, and its mean is zero. The rejections therefore change the mean move by
#
# $$
# -\mathbb{E}_q[\alpha_+\, sG] = -\tfrac12 s\, \mathbb{E}_q[\alpha G] = -\tfrac14 s^4\, b = -\Delta t^2\, b .
# $$
#
# They cancel the false drift, and $A = \frac12\mathcal{L}^2$. This is no coincidence: a stray drift would disturb the
# Gibbs measure, and the Metropolis rule forbids that. But they also take $\mathbb{E}_q[\alpha_+ s^2 G^2]$ from the
# second moment. That is of order $\Delta t^{5/2}$ in each step, so the bias of $D$ is of order 3/2.
#
# ### A smoother acceptance rule
#
# Where does that half power come from? Changing the signs of both $s$ and $G$ changes nothing in the scheme, and $-G$
# has the same law as $G$. So if $P\psi$ is a power series in $s$, it has only even powers, which are whole powers of
# $\Delta t$. The culprit is the kink in $\min(1, e^{-\alpha})$, which has no power series. **Barker's rule** has no
# kink:
#
# $$
# R(\alpha) = \frac{1}{1 + e^{\alpha}} = \frac12 - \frac{\alpha}{4} + O(\alpha^3) .
# $$
#
# The move back has $-\alpha$, and $R(\alpha)/R(-\alpha) = e^{-\alpha}$, so detailed balance holds as before. The price
# is that half of all moves are rejected, however good. But that half is rejected *blindly*, and we have just seen that
# a blind rejection only slows the clock. Here is the whole scheme, `hmc-barker`, checked against the library's.


# %% tags=["setup"]
def U(q):
    return np.cos(2 * np.pi * q)


def f(q):
    return -2 * np.pi * np.sin(2 * np.pi * q)


def verlet(q, g, dt):
    """The proposal from q with the noise g, and its alpha."""
    s = np.sqrt(2 * dt)
    m = f(q + s * g / 2)  # the force is taken half-way
    proposal = q + s * g - dt * m
    back = g - s * m  # the noise that would bring it back, but for its sign
    return proposal, U(proposal) - U(q) + (back**2 - g**2) / 2


def barker(alpha):
    return expit(-alpha)  # 1 / (1 + exp(alpha)), without overflow


def hmc_barker(q, g, u, dt):
    """One step, given a normal g and a uniform u. It lasts dt / 2."""
    proposal, alpha = verlet(q, g, dt)
    return np.where(u < barker(alpha), proposal, q)


# %%
rng = np.random.default_rng(seed)
q, g, u = rng.random(10_000), rng.normal(size=10_000), rng.random(10_000)
ours = hmc_barker(q, g, u, 0.02)
# The library's positions have two more axes, for the particle and the coordinate.
theirs = schemes.step(cosine, q[:, None, None], g[:, None, None], u, 0.02, "hmc-barker")
difference = abs(ours - theirs.ravel()).max()
print(f"largest difference {difference:.0e}; {np.mean(ours == q):.0%} rejected")

# %% [markdown]
# Now repeat step 3. Barker's $R$ is $\frac12 (1 - \frac12\alpha)$, and that $\frac12\alpha$ does the work that
# $\alpha_+$ did. So the false drift cancels again, everything is halved, and the next term is a whole power:
#
# $$
# P = \tfrac12\,\mathrm{Id} + \tfrac12\, e^{\Delta t \mathcal{L}} + O(\Delta t^3) .
# $$
#
# In words: toss a coin, and on heads follow the true dynamics for a time $\Delta t$. We can test all three expansions
# with no noise. The mean over $G$ is a single integral, which we do on a grid.

# %%
q = np.linspace(0, 1, 40)[:, None]  # a row for each start, a column for each noise
g = np.linspace(-9, 9, 20_001)
weight = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()
psi = U  # any smooth function would do
L_psi = exact.generator(cosine, psi)
LL_psi = exact.generator(cosine, L_psi)


def step_error(proposal, chance, dt, heads=1):
    """The largest error of a step in the mean of psi. `heads` is the coin's chance."""
    change = (chance * (psi(proposal) - psi(q))) @ weight
    true = dt * L_psi(q[:, 0]) + dt**2 / 2 * LL_psi(q[:, 0])
    return abs(change - heads * true).max()


tiny = np.geomspace(1e-6, 1e-3, 7)
errors = {"mala": [], "hmc": [], "hmc-barker": []}
for dt in tiny:
    proposal, chance = schemes.propose(cosine, q[..., None, None], g[:, None, None], dt)
    errors["mala"].append(step_error(proposal[..., 0, 0], chance, dt))
    proposal, alpha = verlet(q, g, dt)
    errors["hmc"].append(step_error(proposal, np.minimum(1, np.exp(-alpha)), dt))
    errors["hmc-barker"].append(step_error(proposal, barker(alpha), dt, heads=1 / 2))

ax, one_step = plots.panels(), []
for scheme, power in (("mala", 2), ("hmc", 2.5), ("hmc-barker", 3)):
    style = {"color": colours[scheme]}
    one_step.append(course.power_law(ax, tiny, errors[scheme], power, scheme, **style))
course.label(ax, plots.DT, "error of one step")
course.caption(
    "7.3",
    "The local error of three Metropolized schemes, on the cosine. The legend gives "
    "each measured slope beside the predicted one.",
    alt="Three straight lines on logarithmic axes, with the slopes 2, 2.5 and 3.",
)

# %% [markdown]
# Each change has gained half an order.
#
# ### From one step to D
#
# On average, a step of `hmc-barker` advances the true dynamics by $h = \Delta t/2$, so that is how long we say it
# lasts. On this clock $P = \mathrm{Id} + h\mathcal{L} + h^2 \mathcal{L}^2 + \dots$, and the last coefficient is 1, not
# the $\frac12$ that we set out to get. The excess is the scatter of the coin's clock, and it does no harm.
#
# **Einstein** looks only at long times. After $n$ steps the true time that has passed is $nh$ on average, and the mean
# squared displacement is linear in that time. So the scatter drops out.
#
# **Green-Kubo** wants the integral of the semigroup over all time, which is $-\mathcal{L}^{-1}$. What it sums is the
# geometric series
#
# $$
# h \sum_{n \ge 0} P^n = h\,(\mathrm{Id} - P)^{-1} = -\mathcal{L}^{-1} + h + O(h^2) .
# $$
#
# The extra $h$ is exactly the term $n = 0$, so we leave that term out. For `hmc` we halve it (exercise 1).
#
# What remains is an error of order $\Delta t^3$ in each of $1/\Delta t$ steps. That these add up to no more than
# $\Delta t^2$ needs the chain to be geometrically ergodic, uniformly in the step, as in [Theorems 2 and
# 3](04_the_error_theorems.ipynb). We take that on trust from Fathi and Stoltz, and test the conclusion.

# %%
steps, orders = np.geomspace(4e-5, 2e-2, 9), []
for ax, formula in zip(plots.panels(2), plots.LABELS, strict=True):
    for scheme, power in (("mala", 1), ("hmc", 1.5), ("hmc-barker", 2)):
        at = steps[2:] if power == 2 else steps  # the solver cannot see smaller errors
        biases = on_circle(cosine, scheme, at, formula)
        style = {"color": colours[scheme]}
        orders.append(course.power_law(ax, at, biases, power, scheme, **style))
    name = plots.LABELS[formula]
    course.label(ax, plots.DT, "relative bias", title=name, ylim=(1e-6, 100))
course.caption(
    "7.4",
    "The exact bias of $D$ on the cosine. Each scheme loses one power of "
    r"$\Delta t$ from its local error.",
    alt="For both formulas, three curves on logarithmic axes, of slopes 1, 1.5 and 2.",
)

# %% [markdown]
# The slopes in the legends are fitted to the three smallest steps, and are as promised. At
# longer steps the higher terms bend the points away, Green-Kubo's above all, as we saw
# [before](05_study_cosine.ipynb). A simulation at one coarse step shows the same gain.

# %%
names, runs, limits = ["mala", "hmc", "hmc-barker"], [], []
duration = max(2000 * budget, 20)
for scheme in names:
    runs.append(md.simulate(cosine, 5e-3, time=duration, scheme=scheme, seed=seed))
    limits.append(exact.self_diffusion(cosine, dt=5e-3, scheme=scheme))
table = {
    "simulated": [run.einstein() for run in runs],
    "exact at this step": limits,
    "true D": [exact.self_diffusion(cosine)] * 3,
}
course.side_by_side(table, names)

# %% [markdown]
# ## Doing without rejections
#
# All these schemes accept or reject the whole system at once, and that does not scale. Each particle adds its own error
# to $\alpha$, so $\alpha$ grows as $\sqrt{N \Delta t^3}$. To keep the same rejection rate, the step must shrink as
# $N^{-1/3}$.
#
# ### Taming
#
# We Metropolized only to stop Euler's blow-ups, and there is a cheaper way. A blow-up begins when a huge force throws a
# particle much further than the noise would. So cap the force, to move a particle by at most twice the noise's own
# standard deviation $s$:
#
# $$
# f_{\rm cap} = \max\left(-F, \min(f, F)\right), \qquad F\, \Delta t = 2s .
# $$
#
# This is called **taming**, and Euler's scheme with $f_{\rm cap}$ is `tamed`. In a fluid the cap acts on the force of
# each pair, so that action and reaction stay equal. Here is what it does to two of the last chapter's particles.


# %% tags=["setup"]
def capped(force, dt):
    """The force, cut down so that it moves a particle by at most 2 sqrt(2 dt)."""
    limit = 2 * np.sqrt(2 * dt) / dt
    return np.clip(force, -limit, limit)


# %%
def push(dt):
    """Draw how far one step of a pair's force moves a particle."""
    r = np.linspace(0.7, 1.2, 300)
    energy, slope = stored.system.radial("pair", r)[:2]
    ax = plots.panels()
    ax.plot(r, -slope * dt, color=colours["euler"], lw=3, label="Euler")
    ax.plot(r, -capped(slope, dt) * dt, color=colours["tamed"], label="tamed")
    weight = 0.3 * np.exp(energy.min() - energy)
    ax.fill_between(r, weight, color=course.LIGHT, lw=0, label="Gibbs weight, scaled")
    course.label(ax, "distance $r$", "drift in one step", ylim=(-0.03, 0.6))
    return np.exp(-energy[-slope > capped(-slope, dt)].min(initial=np.inf))


rarity = push(4e-4)
print(f"where the cap begins to act, exp(-v) is {rarity:.0e}")
course.caption(
    "7.5",
    r"The drift from one Lennard-Jones neighbour, at $\Delta t = 4 \times 10^{-4}$. "
    "The cap acts only inside the core, where the Gibbs measure has almost no weight.",
    alt="At short distances, Euler's drift shoots up and the tamed one levels off.",
)

# %% tags=["slider"]
course.slider(push, "time step", [2.5e-5, 1e-4, 4e-4, 1.6e-3, 6.4e-3])

# %% [markdown]
# The cap $F$ grows as $\Delta t^{-1/2}$, so as the step shrinks it retreats into the core, as the slider shows in a
# running notebook. A smooth potential has a largest force, and for small steps the cap then never acts at all. A tamed
# scheme rejects nothing and cannot blow up. In return it gives up the exact Gibbs measure: even the mean energy now has
# a bias.
#
# ### Heun's scheme
#
# With no move to accept or reject, a better proposal need not be reversible, and we can aim straight at the moments
# (1). **Heun's scheme** is a **predictor-corrector** method. It takes Euler's step as a trial, and then steps again
# from the start, with the same noise and the mean of the two forces:
#
# $$
# \hat q = q - \Delta t\, f(q) + sG, \qquad \delta = sG - \tfrac12 \Delta t \left(f(q) + f(\hat q)\right) .
# $$
#
# Expand the second force around $q$, with $\hat q - q = sG - \frac12 s^2 f$:
#
# $$
# f(\hat q) = f + s f' G + \tfrac12 s^2 \left(f'' G^2 - f f'\right) + O(s^3) .
# $$
#
# Then, as $\frac12 \Delta t = \frac14 s^2$,
#
# $$
# \delta = sG - \tfrac12 s^2 f - \tfrac14 s^3 f' G + \tfrac18 s^4 \left(f f' - f'' G^2\right) + O(s^5) .
# $$
#
# The first three terms are those of Verlet's move (2), so the second, third and fourth moments are right, as they were
# there. The last term is new. With $s^4 = 4 \Delta t^2$ it makes the mean
#
# $$
# \mathbb{E}_q[\delta] = -\Delta t\, f + \tfrac12 \Delta t^2 \left(f f' - f''\right) ,
# $$
#
# which is exactly that of (1). There is no false drift to cancel, so $A = \frac12 \mathcal{L}^2$. And the step has a
# power series in $s$, so by the argument that we used for Barker's rule there is no half power either: the local error
# is of order $\Delta t^3$, and the bias of order $\Delta t^2$. With capped forces this is `tamed-heun`.


# %% tags=["setup"]
def tamed_heun(q, g, dt, f=f):
    """One step from q with the noise g, in the force field -f."""
    noise = np.sqrt(2 * dt) * g
    first = capped(f(q), dt)
    second = capped(f(q - dt * first + noise), dt)  # at the end of Euler's trial step
    return q - dt * (first + second) / 2 + noise


# %%
heun_difference = 0
for dt in (0.01, 0.5):  # only at the second does the cap act on the cosine
    start, noise = rng.random((1000, 1, 1)), rng.normal(size=(1000, 1, 1))
    library, _ = schemes.propose(cosine, start, noise, dt, "tamed-heun")
    gap = abs(tamed_heun(start, noise, dt) - library).max()
    heun_difference = max(heun_difference, gap)
heun_errors = [step_error(tamed_heun(q, g, dt), 1, dt) for dt in tiny]
print(f"largest difference from the library: {heun_difference:.0e}")
print(f"order of the local error: {course.order(tiny, heun_errors):.2f}")

# %% [markdown]
# ### A half power at the cut-off
#
# The derivation used two derivatives of $f$, and a shifted-force potential does not have them. At its cut-off the force
# is continuous, but its slope jumps. Take the simplest such force, $f(q) = \kappa \max(q, 0)$, and start on the kink.
# To leading order the particle diffuses freely, so after a time $t$ the mean of $f$ is
# $\kappa\, \mathbb{E} \max(\sqrt{2t}\, G, 0) = \kappa \sqrt{t/\pi}$. The true mean move integrates this over the step,
# and Heun's takes the mean of its two ends:
#
# $$
# -\int_0^{\Delta t} \kappa \sqrt{t/\pi}\; dt = -\frac23\, \frac{\kappa\, \Delta t^{3/2}}{\sqrt\pi}
# \qquad \text{against} \qquad -\frac12\, \frac{\kappa\, \Delta t^{3/2}}{\sqrt\pi} .
# $$

# %%
on_kink = tamed_heun(0, g, 1e-6, f=lambda q: np.maximum(q, 0)) @ weight
on_kink *= np.sqrt(np.pi) / 1e-6**1.5
print(f"Heun's coefficient on the kink: {on_kink:.3f}")

# %% [markdown]
# So a step from the kink has an error with a half power. Only the few steps that start within about $s$ of the kink
# suffer it, so far less of it reaches $D$. We have not worked out how much, and the library does not assume that none
# does: for a potential with a cut-off, it fits `tamed-heun` with the powers 3/2, 2 and
# 5/2.
#
# ## The race
#
# A scheme of higher order is dearer, so comparing at equal $\Delta t$ is unfair. The statistical error depends, near
# enough, only on the physical time simulated. The right measure of cost is therefore **evaluations of the potential for
# each unit of physical time**. The Verlet proposal needs two in a step, at the midpoint and at the end, and Heun's step
# needs two as well. A step of `hmc-barker` lasts only $\Delta t/2$, and a rescaled one only $(1 - \rho)\,\Delta t$.


# %%
def cost(scheme, dt, rejected=0):
    """Evaluations of the potential for a unit of physical time."""
    evaluations = 2 if scheme in ("hmc", "hmc-barker", "tamed-heun") else 1
    clock = {"hmc-barker": 0.5, "rescaled": 1 - rejected}.get(scheme, 1)
    return evaluations / (clock * dt)


# %% [markdown]
# We race on four systems, by Einstein's formula. Two are on the circle, where the biases are exact: the cosine, and a
# lopsided potential with no symmetry to help any scheme.

# %%
lopsided = md.Periodic("sin(2*pi*q) + 0.5*cos(4*pi*q + 1)")
circles = {"cosine": (cosine, steps), "lopsided": (lopsided, steps / 2)}
x = np.linspace(0, 1, 401)
for ax, (name, (system, _)) in zip(plots.panels(2), circles.items(), strict=True):
    course.landscape(ax, x, system.energy(x[:, None, None]))
    ax.set_title(name)
course.caption(
    "7.6",
    "The two potentials on the circle. Turned upside down, the cosine is itself, "
    "shifted by half a period. The other is not.",
    alt="A cosine, and a potential with an uneven well, each over its Gibbs density.",
)

# %% [markdown]
# The results go into one table, with a row for each system, scheme and time step.

# %%
entrants = ["mala", "rescaled", "hmc", "hmc-barker", "tamed", "tamed-heun"]
parts = []
for name, (system, at) in circles.items():
    rejected = [exact_rate(system, dt=dt) for dt in at]
    for scheme in entrants:
        part = pd.DataFrame({"system": name, "scheme": scheme, "dt": at, "error": 0.0})
        parts.append(part.assign(rejected=rejected, bias=on_circle(system, scheme, at)))

# %% [markdown]
# The other two are fluids: the ion, and 256 purely repulsive particles at the density 0.6 (Lennard-Jones cut off at its
# minimum, known as WCA). Their runs are [stored](data/README.md). They use early windows, from 0.6 to 1.25 and from
# 0.15 to 0.3, which saves much noise. The slope there is still a little above $D$, so each bias is taken against the
# limit of that same slope. For the ion we extrapolate the long MALA runs to zero, and for WCA the `tamed` ones.

# %%
fluids = pd.read_csv(course.DATA / "race.csv")
blew_up = fluids[fluids.D.isna()]
fluids = fluids.dropna()
tamed = fluids.query("system == 'wca' and scheme == 'tamed' and dt < 1e-3")
truth = {
    "ion": stored.extrapolate("einstein", window=(0.6, 1.25)).value,
    "wca": np.polyfit(tamed.dt, tamed.D, 1, w=1 / tamed.stderr)[1],
}
true_D = fluids.system.map(truth)
parts.append(fluids.assign(bias=fluids.D / true_D - 1, error=fluids.stderr / true_D))

table = pd.concat(parts, ignore_index=True)
table["cost"] = [cost(row.scheme, row.dt, row.rejected) for row in table.itertuples()]
race = dict(list(table.groupby(["system", "scheme"])))  # each entrant's own rows


def draw_race(names):
    """Each scheme's bias against its cost, with a panel for each system."""
    for ax, name in zip(plots.panels(2), names, strict=True):
        for scheme in entrants:
            rows = race[name, scheme]
            style = {"color": colours[scheme], "label": scheme, "marker": "o", "lw": 1}
            ax.errorbar(rows.cost, abs(rows.bias), rows.error, **style)
        if name in truth:
            ax.axhspan(0, 0.01, color=course.GREY, alpha=0.15, lw=0)
        ax.axhline(0.04, color=course.GREY, ls=":", label="a bias of 4%")
        ax.set(xscale="log", yscale="log", title=name, ylim=(5e-4, 1))
        ax.set(xlabel="evaluations for a unit of time", ylabel="relative bias")
    plots.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))


draw_race(circles)
course.caption(
    "7.7",
    "The race on the circle, as a work-precision diagram: lower and further left is "
    "better. Heun's curves bend because its bias changes sign at long steps.",
    alt="Bias against cost for six schemes. The two tamed schemes lie lowest.",
)

# %%
draw_race(truth)
course.caption(
    "7.8",
    "The race in two fluids. A point in the grey band is within a few error bars of "
    "zero, so ignore the zigzags there.",
    alt="Bias against cost for six schemes. The tamed schemes are cheapest, then "
    "rescaled MALA, and the three plain Metropolized schemes are far dearer.",
)

# %% [markdown]
# Euler's scheme is not drawn. On the circle the cap never acts at these steps, so it is the same as `tamed`; on both
# fluids it blew up at $4 \times 10^{-4}$. To compare at equal error, read off where each curve crosses a horizontal
# line. We take 4%, which every scheme reaches in our runs, and on the circle also 0.1%.


# %%
def price(rows, target):
    """The least cost at which the bias is below `target`. Small steps come first."""
    good = rows[abs(rows.bias) < target]
    best = good.loc[good.cost.idxmin()]
    cheaper = rows[rows.cost < best.cost]
    if cheaper.empty:
        return best.cost
    bad = cheaper.iloc[0]  # the next longer step: the line is crossed between the two
    biases, costs = np.abs([best.bias, bad.bias]), [best.cost, bad.cost]
    return np.exp(np.interp(np.log(target), np.log(biases), np.log(costs)))


goals = [(name, 0.001) for name in circles] + [(name, 0.04) for name in circles | truth]
prices = pd.DataFrame(index=entrants)
for name, target in goals:
    column = [price(race[name, scheme], target) for scheme in entrants]
    prices[f"{name}, {target:.1%}"] = column
prices.map(lambda cost: int(float(f"{cost:.2g}")))  # two digits are all that we know

# %% [markdown]
# The table gives evaluations for a unit of time. For the fluids it rests on a few noisy points, so read nothing into a
# difference of less than a third. On them `tamed-heun` stays below 4% at every step that we ran, so its entries are
# those of its longest step. Much beyond that, a step could pass through a particle's core. `rescaled` stays below too,
# and its entries are its least cost.
#
# **On the circle, order pays.** For a bias of 0.1%, `hmc-barker` is ten times cheaper than MALA, rescaling gains
# nothing, and Heun's step costs about half of `hmc-barker`. The surprise is how well plain Euler does. Its bias is
# $c_1 \Delta t + O(\Delta t^2)$, and exercise 4 derives
#
# $$
# c_1 = \frac{D}{4} \left(\mathbb{E}_-[f^2] - \mathbb{E}_+[f^2]\right) , \tag{3}
# $$
#
# where $\mathbb{E}_\mp$ averages over the circle with the weight $e^{\mp U}$. The first mean looks at the wells, and
# the second at the barriers. On the cosine, a shift by half a period turns $U$ into $-U$ and leaves $f^2$ alone, so the
# two are equal, and Euler's scheme is of second order there *by symmetry*. On the lopsided potential they differ. We
# test the formula against a difference quotient of the exact biases.

# %%
x = np.arange(400)[:, None, None] / 400
euler = {"formula (3)": [], "bias / Δt, at the smallest step": []}
for name, (system, _) in circles.items():
    energy, square = system.energy(x), system.gradient(x).ravel() ** 2
    wells = np.average(square, weights=np.exp(-energy))
    barriers = np.average(square, weights=np.exp(energy))
    D, finest = exact_D(system), race[name, "tamed"].iloc[0]
    euler["formula (3)"].append(D / 4 * (wells - barriers))
    euler["bias / Δt, at the smallest step"].append(D * finest.bias / finest["dt"])
pd.DataFrame(euler, index=list(circles)).round(2) + 0.0  # adding 0 turns -0 into 0

# %% [markdown]
# So on the lopsided potential Euler's scheme is of first order, but with a coefficient so much smaller than MALA's
# that `hmc-barker` catches up only at about 0.1%.
#
# **In the fluids, rejections decide.** `hmc` and `hmc-barker` are behind plain MALA at 4%, since they are held to steps
# of much the same size, at a higher price. The curve of `hmc-barker` is the steepest, so it should overtake MALA's at
# smaller biases, beyond our runs. But by then both are far behind the rest. At 4%, rescaling saves a factor of three
# or four over MALA, and `tamed` a factor of ten to twenty. `tamed-heun` costs about as little, and at its longest step
# has less than half of the bias that `tamed` has for the same cost.
#
# **Rescaling has a least cost.** Its curve turns back on itself, because beyond some step the rejections grow faster
# than the step does. In a larger box that point comes sooner, as $N^{-1/3}$, while nothing holds `tamed` back. At that
# least cost the bias is about 1%, and our runs cannot tell it from that of `tamed` at the same cost.
#
# ## Which scheme should I use?
#
# | your problem | scheme | why |
# |---|---|---|
# | one particle, in a potential that you do not know well | `hmc-barker` | second order, exact Gibbs measure, and its rejections tell you when the step is too long |
# | one particle, in a potential that you know to be smooth | `tamed-heun` | the same order at about half the cost, but with no such alarm |
# | a fluid, and above all a large one | `tamed-heun`, or `tamed` for a rough value | the cheapest here, and the step need not shrink with $N$ |
# | a fluid whose Gibbs measure must be exact | `mala`, with Einstein's $D$ divided by $1 - \rho$ | exact static averages, and little bias in $D$ |
#
# This is the evidence of four systems and one formula, and no theorem. Whichever scheme you take, run at more than one
# step, since that is how a bias shows itself. `md.self_diffusion` does that for you, with `hmc-barker` for up to four
# particles in a smooth potential with no steep core, and a tamed scheme otherwise. Among hard cores it takes one that
# we have not raced, `tamed-midpoint`: the proposal of `hmc` with capped forces and no verdict. That needs the force only
# once in a step, and [the manual](../docs/performance.md#why-these-schemes) says what it gains. `md.self_diffusion`
# is the subject of [the next chapter](08_your_own_system.ipynb).

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
gain = race["cosine", "rescaled"].bias.values / race["cosine", "mala"].bias.values
claims.check("rescaling gains little on the cosine", gain[0] > 0.97, gain > 0.7)
claims.check(
    "on the ion, with 44% rejected, it shrinks a bias of 45% to less than 2%",
    round(rho[-1], 2) == 0.44,
    0.44 < 1 - plain[-1].value / D_ion < 0.455,
    0.01 < 1 - rescaled[-1].value / D_ion < 0.02,
)
alone, _, together = trial["a"]
claims.check(
    "the rescaled points fit as well with no first-order term, which is small",
    np.less(trial["χ²"], 10),
    trial["χ²"][1] < trial["χ²"][0] + 1,
    abs(together.value) < 2 * together.stderr,
    rho[0] * D_ion > 3 * (abs(together.value) + 2 * together.stderr) * stored.dt[0],
    rho[0] * D_ion > 3 * abs(alone.value) * stored.dt[0],
)

claims.check(
    "our two steps are the library's", max(difference, heun_difference) < 1e-12
)
claims.check(
    "the local errors have the orders 2, 5/2 and 3, and Heun's 3",
    np.allclose(one_step, (2, 2.5, 3), atol=0.05),
    abs(course.order(tiny, heun_errors) - 3) < 0.05,
)
claims.check(
    "the biases have the orders 1, 3/2 and 2",
    np.allclose(orders, (1, 1.5, 2, 1, 1.5, 2), atol=0.12),
)
for run, limit in zip(runs, limits, strict=True):
    claims.sampled(
        f"a simulation of {run.scheme} agrees with its exact limit",
        course.agree(run.einstein(), limit, within=0.015),
    )
claims.check("the cap acts only where the Gibbs weight is tiny", 0 < rarity < 1e-2)
claims.check("on a kink, Heun's coefficient is -1/2", abs(on_kink + 0.5) < 0.002)

claims.check(
    "Euler's scheme blew up in both fluids, and on the circle is the same as tamed",
    list(blew_up.scheme) == ["euler", "euler"],
    np.allclose(
        race["lopsided", "tamed"].bias.iloc[-1],
        on_circle(lopsided, "euler", steps[-1:] / 2),
    ),
)
claims.check(
    "Euler's first-order term is (3): zero on the cosine, and not on the other",
    np.allclose(*euler.values(), atol=0.03),
    abs(euler["formula (3)"][0]) < 1e-9 and abs(euler["formula (3)"][1]) > 0.3,
    abs(course.order(steps[2:], race["cosine", "tamed"].bias.values[2:]) - 2) < 0.1,
)
for name in circles:
    biases = race[name, "tamed-heun"].bias.values
    claims.check(
        f"on the {name} potential Heun's bias is of order 2, and changes sign",
        abs(course.order(steps, biases) - 2) < 0.05,
        biases[-4] * biases[-1] < 0,
    )
saving = prices.loc["mala"] / prices  # how many times cheaper than MALA
fine, in_fluids = saving.filter(like="0.1%"), saving[["ion, 4.0%", "wca, 4.0%"]]
claims.check(
    "at 0.1%, hmc-barker saves ten, Heun twice that, and rescaling nothing",
    fine.loc["hmc-barker"].between(10, 12),
    (fine.loc["tamed-heun"] / fine.loc["hmc-barker"]).between(1.7, 2.7),
    fine.loc["rescaled"] < 1.05,
)
claims.check(
    "on the lopsided potential hmc-barker catches up with Euler at about 0.1%",
    abs(fine.loc["tamed"].iloc[1] / fine.loc["hmc-barker"].iloc[1] - 1) < 0.15,
)
claims.check(
    "at 4% a tamed scheme is cheapest; in fluids, rescaling is next and hmc last",
    prices.filter(like="4.0%").idxmin().str.startswith("tamed").all(),
    in_fluids.loc["tamed"].between(8, 24),
    in_fluids.loc["rescaled"].between(2.8, 4.4),
    in_fluids.loc[["hmc", "hmc-barker"]] < 1,
)
for name in truth:
    rival = race[name, "tamed"].sort_values("cost")
    heun = race[name, "tamed-heun"]
    longest = heun.iloc[-1]
    claims.check(
        f"on {name}, Heun stays below 4%, and ends with under half of tamed's bias",
        abs(heun.bias) < 0.04,
        abs(longest.bias) < np.interp(longest.cost, rival.cost, abs(rival.bias)) / 2,
    )
    cheapest = race[name, "rescaled"].sort_values("cost").iloc[0]
    at_same_cost = np.interp(cheapest.cost, rival.cost, abs(rival.bias))
    claims.check(
        f"on {name}, rescaling at its least cost is as good as tamed",
        abs(cheapest.bias) < 0.02,
        abs(abs(cheapest.bias) - at_same_cost) < 0.007,
    )

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (3 marks). The weight of the first term.** A scheme's step lasts $h$, and its operator is
# $P = \mathrm{Id} + h\mathcal{L} + a\,h^2\mathcal{L}^2 + O(h^3)$ for some number $a$. Working formally, on functions of
# mean zero, find the weight $w$ for which $h\,(w\,\mathrm{Id} + P + P^2 + \dots) = -\mathcal{L}^{-1} + O(h^2)$. What is
# it for `hmc` and for `hmc-barker`? Why does no weight cure MALA?

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "1-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# Sum the geometric series, and factor $\mathrm{Id} - P = -h\mathcal{L}\,(\mathrm{Id} + a h \mathcal{L} + O(h^2))$:
#
# $$
# h \sum_{n \ge 0} P^n = h\,(\mathrm{Id} - P)^{-1} = -\mathcal{L}^{-1}\left(\mathrm{Id} - a h \mathcal{L} + O(h^2)\right)
# = -\mathcal{L}^{-1} + a h\,\mathrm{Id} + O(h^2) .
# $$
#
# Giving the first term the weight $w$ adds $(w - 1)\,h\,\mathrm{Id}$, so $w = 1 - a$. For `hmc`, $a = \frac12$ and
# $w = \frac12$, which is the trapezoidal rule (its remainder is of order $h^{5/2}$, and leaves $h^{3/2}$ in the sum).
# For `hmc-barker`, $a = 1$ and $w = 0$.
#
# For MALA the same steps give the first-order term $h\,\mathcal{L}^{-1} A\, \mathcal{L}^{-1}$. Its $A$ is no multiple
# of $\mathcal{L}^2$, so this is no multiple of the identity, and no one weight cancels it for all observables.
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). Is Barker's rule enough?** Keep Euler's proposal, $\tilde q = q - \Delta t\, f(q) + sG$, and
# change only the acceptance rule. Write `mala_barker(q, g, dt)` for the cosine. It returns the proposal, and Barker's
# probability of accepting it. You can use `U`, `f` and `barker`, and will need the noise that would bring Euler's move
# back. The test prints the order of the error of one step, which was 3 for `hmc-barker`.

# %% [markdown] tags=["solution", "hide-cell", "derivation"] nbgrader={"grade": true, "grade_id": "2-derivation", "locked": false, "points": 0, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# The move back is $q = \tilde q - \Delta t\, f(\tilde q) + s \tilde G$, so its noise is
#
# $$
# \tilde G = \frac{q - \tilde q + \Delta t\, f(\tilde q)}{s} .
# $$
#
# The two moves have densities in proportion to $e^{-G^2/2}$ and $e^{-\tilde G^2/2}$. With the Gibbs weights, their
# ratio is $e^{-\alpha}$ for $\alpha = U(\tilde q) - U(q) + \frac12 (\tilde G^2 - G^2)$, and Barker accepts with the
# probability $1/(1 + e^\alpha)$.
#
# The local error stays of order 2, as for MALA. Euler's second moment lacks the term $-2 \Delta t^2 f'$ of (1), and at
# that order the rejections change only the first moment, as step 3 showed. So Barker's rule is not enough.
#
# </details>


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def mala_barker(q, g, dt):
    """Euler's proposal from q with the noise g, and the chance of accepting it."""
    ### BEGIN SOLUTION
    s = np.sqrt(2 * dt)
    new = q - dt * f(q) + s * g
    back = (q - new + dt * f(new)) / s
    return new, barker(U(new) - U(q) + (back**2 - g**2) / 2)
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
moved, chance = mala_barker(0.3, 1.5, 0.02)
assert np.isclose(moved, 0.719513), "Check the sign of the drift, and the size of s."
assert np.isclose(chance, 0.4775, atol=1e-4), (
    "The move back feels the force at the proposal, not at the start."
)
noise, weights = np.polynomial.hermite_e.hermegauss(40)
gaps, once = [], exact.generator(cosine, U)
for size in (1e-5, 2e-5):
    moved, chance = mala_barker(0.1, noise, size)
    change = np.average(chance * (U(moved) - U(0.1)), weights=weights)
    true = size * once(0.1) + size**2 / 2 * exact.generator(cosine, once)(0.1)
    gaps.append(change - true / 2)
course.passed(f"The local error has the order {np.log2(gaps[1] / gaps[0]):.1f}.")

# %% [markdown]
# **Exercise 3 (2 marks). A larger box.** With many particles, $\alpha$ is nearly Gaussian, with a variance $\sigma^2$
# in proportion to $N \Delta t^3$. Take as given that MALA's rejection rate is then $\operatorname{erf}(\sigma/\sqrt8)$.
# Write `predict(rate, more, longer)`, the new rate when $N$ is multiplied by `more` and $\Delta t$ by `longer`. The
# functions `erf` and `erfinv` are imported.

# %% [markdown] tags=["solution", "hide-cell", "derivation"] nbgrader={"grade": true, "grade_id": "3-derivation", "locked": false, "points": 0, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# The present rate $\rho$ tells us that $\sigma/\sqrt8 = \operatorname{erf}^{-1}(\rho)$. If $N$ is multiplied by $k$ and
# $\Delta t$ by $r$, the variance is multiplied by $k r^3$, and the new rate is
#
# $$
# \operatorname{erf}\left(\sqrt{k r^3}\; \operatorname{erf}^{-1}(\rho)\right) .
# $$
#
# It is unchanged if $r = k^{-1/3}$. For a small rate the error function is linear, and we get back the power 3/2 of
# Lemma 1.
#
# </details>


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def predict(rate, more, longer):
    """The rejection rate with `more` times the particles and `longer` times dt."""
    ### BEGIN SOLUTION
    return erf(erfinv(rate) * np.sqrt(more * longer**3))
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
assert np.isclose(predict(0.2, 8, 0.5), 0.2), "These two changes should cancel."
assert np.isclose(predict(1e-4, 1, 4), 8e-4), "A small rate follows Lemma 1."
assert np.isclose(predict(0.3, 16, 1), 0.8768, atol=1e-4), "A rate cannot pass 1."
larger = predict(0.12, 4000 / 256, 1)
course.passed(f"A rate of 12% with 256 particles becomes {larger:.0%} with 4000.")

# %% [markdown]
# **Exercise 4 (4 marks). Euler's first-order term.** (a) Compare the moments of Euler's move with (1), and show that up
# to order $\Delta t^2$ its step is the exact step of a dynamics with the **modified generator**
#
# $$
# \tilde{\mathcal{L}}\psi = (1 + \Delta t\, f')\, \psi'' - \left(f + \tfrac12 \Delta t\, (f f' - f'')\right) \psi' .
# $$
#
# (b) Write this as $e^{W} (a\, e^{-W} \psi')'$, to first order in $\Delta t$. (c) Take as given that such a dynamics
# has $1/D = \langle e^{-W} \rangle\, \langle e^{W}/a \rangle$, where the brackets are plain means over the circle.
# Deduce (3).

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "4-answer", "locked": false, "points": 4, "schema_version": 3, "solution": true, "task": false}
# <details><summary>Solution</summary>
#
# (a) Euler's move has $\mathbb{E}_q[\delta] = -\Delta t\, f$ and $\mathbb{E}_q[\delta^2] = 2\Delta t + \Delta t^2 f^2$.
# Subtract (1), and put the differences into Taylor's formula:
#
# $$
# P\psi - e^{\Delta t \mathcal{L}}\psi = \Delta t^2 \left(f' \psi'' - \tfrac12 (f f' - f'')\, \psi'\right) + O(\Delta t^3) .
# $$
#
# Adding $\Delta t$ times this bracket to $\mathcal{L}$ adds just that much to its semigroup.
#
# (b) Since $e^{W} (a\, e^{-W} \psi')' = a \psi'' - (a W' - a')\, \psi'$, we need $a = 1 + \Delta t\, f'$, and
# $a W' = f + \frac12 \Delta t\, (f f' + f'')$. Dividing by $a$ and integrating,
#
# $$
# W' = f + \tfrac12 \Delta t\, (f'' - f f'), \qquad W = U + \Delta t\, w, \qquad w = \tfrac12 f' - \tfrac14 f^2 .
# $$
#
# (c) To first order, $\langle e^{-W} \rangle$ is multiplied by $1 - \Delta t\, \mathbb{E}_-[w]$, and
# $\langle e^{W}/a \rangle$ by $1 + \Delta t\, \mathbb{E}_+[w - f']$. Integration by parts gives
# $\int f' e^{\mp U} = \pm \int f^2 e^{\mp U}$, that is $\mathbb{E}_\mp[f'] = \pm\, \mathbb{E}_\mp[f^2]$. So
#
# $$
# \frac{c_1}{D} = \mathbb{E}_-\left[\tfrac12 f' - \tfrac14 f^2\right] + \mathbb{E}_+\left[\tfrac12 f' + \tfrac14 f^2\right]
# = \tfrac14\, \mathbb{E}_-[f^2] - \tfrac14\, \mathbb{E}_+[f^2] .
# $$
#
# </details>

# %% [markdown]
# ## Further reading
#
# [Fathi and Stoltz (2015)](references.ipynb#fathi2015) prove the orders that we measured. Their two ingredients go back
# to [Duane and others (1987)](references.ipynb#duane1987) and [Barker (1965)](references.ipynb#barker1965). [Roberts
# and Rosenthal (1998)](references.ipynb#roberts1998) derive the law $N^{-1/3}$ for MALA's step. [Hutzenthaler, Jentzen
# and Kloeden (2012)](references.ipynb#hutzenthaler2012) introduced taming, with a smooth cap on the whole drift.
# [Kloeden and Platen (1992)](references.ipynb#kloeden1992) is the standard book on schemes of higher weak order.

# %% tags=["checks"]
claims.close()
