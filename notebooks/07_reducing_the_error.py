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
# - code `hmc-barker`, and show why its bias is of order $\Delta t^2$;
# - choose a scheme for your own problem, by its cost at equal error.
#
# We write $U = \beta V$ and $f = U'$, and argue in one dimension. We use the operator $P$ of one step and its expansion
# in [Lemma 1](03_the_operator.ipynb), $P = \mathrm{Id} + \Delta t\, \mathcal{L} + \Delta t^2 A + \dots$, where
# $\mathcal{L}\psi = \psi'' - f\psi'$ is the generator.

# %% tags=["parameters"]
budget = 1  # multiplies the length of the simulations
seed = 1

# %%
import numpy as np
import pandas as pd
from scipy.special import erf, erfinv, expit

import malasd as md
from malasd import course, exact, plots, schemes

course.begin()
cosine, colours = md.cosine(), course.SCHEME_COLOURS

# %% [markdown]
# ## Rescaling time
#
# In a rejected step the clock runs and nothing moves. So why not stop the clock? If a share $\rho$ of the moves is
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
def on_circle(system, scheme, steps, formula="einstein"):
    """The exact relative bias at each step. "rescaled" is MALA on the slower clock."""
    name = "mala" if scheme == "rescaled" else scheme
    values = []
    for dt in steps:
        value = exact.self_diffusion(system, dt=dt, scheme=name, formula=formula)
        if scheme == "rescaled":
            value /= 1 - exact.rejection_rate(system, dt=dt)
        values.append(value)
    return np.array(values) / exact.self_diffusion(system) - 1


stored = course.stored("ion")
accepted = np.array([1 - run.rejection_rate.value for run in stored.runs])
plain = stored.estimates("einstein", window=(1.25, 2))
rescaled = []
for estimate, share in zip(plain, accepted, strict=True):
    rescaled.append(md.Estimate(estimate.value / share, estimate.stderr / share))

left, right = plots.panels(2)
grid = np.linspace(2e-4, 1e-2, 8)
for scheme, estimates in (("mala", plain), ("rescaled", rescaled)):
    values = exact.self_diffusion(cosine) * (1 + on_circle(cosine, scheme, grid))
    left.plot(grid, values, color=colours[scheme], label=scheme)
    plots.points(right, stored.dt, estimates, color=colours[scheme], label=scheme)
left.axhline(exact.self_diffusion(cosine), color="k", ls="--", lw=1, label="true $D$")
right.axhline(0.6164, color="k", ls="--", lw=1, label="$D$ of chapter 6")
course.label(left, plots.DT, "Einstein's $D$", title="cosine")
course.label(right, plots.DT, "Einstein's $D$", title="solvated ion")
print(f"the ion at dt = {stored.dt[-1]:g}: {plain[-1]}, rescaled {rescaled[-1]}")

# %% [markdown]
# On the cosine the paper's verdict stands: little is gained. On the ion the effect is spectacular. At the largest step,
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
# With the lost time taken out, the first-order term should at last be visible. Let us look closer. We fit a straight
# line to the rescaled points, and compare the two parts of the bias at our smallest step.

# %%
y = np.array([estimate.value for estimate in rescaled])
sigma = np.array([estimate.stderr for estimate in rescaled])
(slope, D_ion), covariance = np.polyfit(stored.dt, y, 1, w=1 / sigma, cov="unscaled")
chi2 = np.sum(((y - D_ion - slope * stored.dt) / sigma) ** 2)
print(f"D = {md.Estimate(D_ion, np.sqrt(covariance[1, 1]))}, slope {slope:.1f}")
print(f"chi-square {chi2:.1f} for {len(y) - 2} degrees of freedom")
ax = plots.panels()
plots.points(ax, stored.dt, rescaled, color=colours["rescaled"], label="rescaled")
ax.axline((0, D_ion), slope=slope, color="k", lw=1, label="a straight line")
course.label(ax, plots.DT, "Einstein's $D$", title="solvated ion")

ratio = (1 - accepted[0]) * D_ion / abs(slope * stored.dt[0])
print(f"at dt = {stored.dt[0]:g}, lost time is {ratio:.0f} times the linear term")
print(f"the two would be equal at dt = {stored.dt[0] / ratio**2:.0e}")

# %% [markdown]
# The line fits. So the theorems' first-order term is there, but would take over only near $\Delta t = 10^{-6}$, where
# the whole bias is too small to measure. The *order* of an error tells us about the limit. It does not tell us which
# term matters at a step that we can afford. (The intercept agrees with the last chapter's value. Do not trust its
# small error bar: no theorem says that the rescaled bias is exactly linear.)
#
# ## What a higher order needs
#
# The true dynamics over a time $\Delta t$ has the operator
# $e^{\Delta t \mathcal{L}} = \mathrm{Id} + \Delta t\, \mathcal{L} + \frac12 \Delta t^2 \mathcal{L}^2 + \dots$ MALA's
# $A$ is not $\frac12 \mathcal{L}^2$, so each step is wrong by $\Delta t^2$, and a unit of time by $\Delta t$. The paper
# observes that a scheme with $A = \frac12\mathcal{L}^2$ would do better, and leaves the search open. [Fathi and Stoltz
# (2015)](references.ipynb#fathi2015) found one, by two changes: to the proposal, and to the verdict.
#
# ### A better proposal
#
# Take the force half-way along the random move, and not at its start. With $s = \sqrt{2\Delta t}$ and $G$ standard
# normal,
#
# $$
# m = f\left(q + \tfrac{s}{2} G\right), \qquad q' = q + sG - \Delta t\, m, \qquad G' = G - s\, m .
# $$
#
# Think of $G$ as the velocity of a particle of unit mass. It coasts for a time $s/2$, the force changes its velocity to
# $G'$, and it coasts for another $s/2$. This is one step of *Verlet's method* for Newton's equations. Started from $q'$
# with the velocity $-G'$, it retraces its path. And each of its three stages shifts one variable by a function of the
# other, which preserves area in the plane of $(q, G)$. So a small patch around $(q, G)$ and its image around
# $(q', -G')$ have the same area, and the chances of the move and of its reverse differ only by their Gibbs and
# Gaussian weights. These are in the ratio $e^{-\alpha}$, with just the $\alpha$ that MALA has:
#
# $$
# \alpha = U(q') - U(q) + \tfrac12\left(G'^2 - G^2\right) = U(q') - U(q) - m\,(q' - q) .
# $$
#
# Accepting with the probability $\min(1, e^{-\alpha})$ therefore keeps the Gibbs measure exact. This is Hamiltonian
# Monte Carlo with a single step, and we call it `hmc`. Its $A$ takes three steps to find.
#
# 1. **The proposal alone.** Expand $m$ in $s$, to get
#    $q' - q = sG - \frac12 s^2 f - \frac14 s^3 f' G - \frac1{16} s^4 f'' G^2 + \dots$ Put this in Taylor's formula for
#    $\psi(q')$, and average with $\mathbb{E}\,G^2 = 1$ and $\mathbb{E}\,G^4 = 3$. The term in $\Delta t^2$ is
#    $\frac12\mathcal{L}^2\psi + b\,\psi'$, where $b = \frac14 f'' - \frac12 f f'$. The only error is a false drift $b$.
# 2. **The size of $\alpha$.** Its second form is the error of the midpoint rule for the integral of $f$ from $q$ to
#    $q'$, with the midpoint misplaced by $\frac14 s^2 f$. Those two errors give
#    $\alpha = s^3 \left(\frac1{24} f'' G^3 - \frac14 f f' G\right) + O(s^4)$.
# 3. **The rejections.** With the probability $\alpha_+ = \max(\alpha, 0)$, to leading order, we take back a change
#    $sG\psi'$. As $\alpha$ is odd in $G$, $\mathbb{E}[\alpha_+ G] = \frac12 \mathbb{E}[\alpha G]$. So the rejections
#    add $-\frac12 s^4 \left(\frac18 f'' - \frac14 f f'\right)\psi' = -\Delta t^2\, b\, \psi'$.
#
# The rejections cancel the false drift, and $A = \frac12\mathcal{L}^2$. This is no coincidence: a stray drift would
# disturb the Gibbs measure, and the Metropolis rule forbids that. But a remainder of order $\Delta t^{5/2}$ stays in
# each step, so the bias of $D$ is of order 3/2.
#
# ### A smoother verdict
#
# Where does that half power come from? Changing the signs of both $s$ and $G$ changes nothing in the scheme, and $-G$
# has the same law as $G$. So if $P\psi$ is a power series in $s$, it has only even powers, which are whole powers of
# $\Delta t$. The culprit is the kink in $\min(1, e^{-\alpha})$, which has no power series. *Barker's rule* has no kink:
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


def step_error(scheme, dt):
    """The largest error of one step in the mean of psi, against the true dynamics."""
    if scheme == "mala":
        start, noise = q[..., None, None], g[:, None, None]
        proposal, chance = schemes.propose(cosine, start, noise, dt)
        proposal = proposal[..., 0, 0]
    else:
        proposal, alpha = verlet(q, g, dt)
        chance = np.minimum(1, np.exp(-alpha)) if scheme == "hmc" else barker(alpha)
    change = (chance * (psi(proposal) - psi(q))) @ weight
    true = dt * L_psi(q[:, 0]) + dt**2 / 2 * LL_psi(q[:, 0])
    return abs(change - (true / 2 if scheme == "hmc-barker" else true)).max()


ax, tiny, one_step = plots.panels(), np.geomspace(1e-6, 1e-3, 7), []
for scheme, power in (("mala", 2), ("hmc", 2.5), ("hmc-barker", 3)):
    errors = [step_error(scheme, dt) for dt in tiny]
    style = {"color": colours[scheme]}
    one_step.append(course.power_law(ax, tiny, errors, power, scheme, **style))
course.label(ax, plots.DT, "error of one step")

# %% [markdown]
# The legend gives each measured slope beside the predicted one. Each change has gained half an order.
#
# ### From one step to D
#
# On average, a step of `hmc-barker` advances the true dynamics by $h = \Delta t/2$, so that is how long we say it
# lasts. On this clock $P = \mathrm{Id} + h\mathcal{L} + h^2 \mathcal{L}^2 + \dots$, and the last coefficient is 1, not
# the $\frac12$ that we set out to get. The excess is the scatter of the coin's clock, and it does no harm.
#
# - **Einstein** looks only at long times. After $n$ steps the true time that has passed is $nh$ on average, and the
#   mean squared displacement is linear in that time. So the scatter drops out.
# - **Green-Kubo** sums $h \sum_{n \ge 0} P^n = h\,(\mathrm{Id} - P)^{-1} = -\mathcal{L}^{-1} + h + O(h^2)$, where the
#   integral that we want is $-\mathcal{L}^{-1}$. The extra $h$ is exactly the term $n = 0$, so we leave that term out.
#   For `hmc` we halve it (exercise 1).
#
# What remains is an error of order $\Delta t^3$ in each of $1/\Delta t$ steps. That these add up to no more than
# $\Delta t^2$ needs the chain to forget its past, as in [Theorems 2 and 3](04_the_error_theorems.ipynb). We take that
# on trust from Fathi and Stoltz, and test the conclusion.

# %%
steps, orders = np.geomspace(4e-5, 2e-2, 9), []
for ax, formula in zip(plots.panels(2), plots.LABELS, strict=True):
    for scheme, power in (("mala", 1), ("hmc", 1.5), ("hmc-barker", 2)):
        at = steps[2:] if power == 2 else steps  # the solver cannot see smaller errors
        errors, style = on_circle(cosine, scheme, at, formula), {"c": colours[scheme]}
        orders.append(course.power_law(ax, at, errors, power, scheme, **style))
    name = plots.LABELS[formula]
    course.label(ax, plots.DT, "relative bias", title=name, ylim=(1e-6, 100))

# %% [markdown]
# These biases are exact. The slopes in the legends are fitted to the three smallest steps, and are as promised. At
# longer steps the higher terms bend the points away, Green-Kubo's above all, as we saw
# [before](05_study_cosine.ipynb). A simulation at one coarse step shows the same gain.

# %%
names, runs, limits = ["mala", "hmc", "hmc-barker"], [], []
for scheme in names:
    runs.append(md.simulate(cosine, 5e-3, time=2000 * budget, scheme=scheme, seed=seed))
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
# We Metropolized only to stop Euler's blow-ups, and there is a cheaper way. An accident begins when a huge force throws
# a particle much further than the noise would. So cap the force between each pair, to drift them by at most two strides
# of the noise:
#
# $$
# |f|\,\Delta t \le 2\sqrt{2\Delta t} .
# $$
#
# This is the scheme `tamed`. It is Euler's scheme wherever forces are moderate, and the cap recedes as
# $\Delta t \to 0$. It rejects nothing and cannot blow up. In return it gives up the exact Gibbs measure: even the mean
# energy now has a bias.
#
# With no verdict to give, a better proposal need not be reversible either. Heun's idea is to take Euler's step as a
# trial, and then to step again from the start, with the same noise and the mean of the two forces:
#
# $$
# \tilde q = q - \Delta t\, f(q) + sG, \qquad q' = q - \tfrac12 \Delta t \left(f(q) + f(\tilde q)\right) + sG .
# $$
#
# With capped forces this is `tamed-heun`. It is of second order on a smooth potential, as the race will show.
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
# lopsided potential with no symmetry to help any scheme. The others are the ion, and 256 purely repulsive particles at
# the density 0.6 (Lennard-Jones cut off at its minimum, known as WCA). The runs on those two are stored, and
# `data/README.md` has their recipe.
#
# A bias needs a true value. For the ion we have the intercept above. For the large fluid we extrapolate its `tamed`
# runs to zero. There the window is an early one, from 0.15 to 0.3, which saves much noise. Its slope is still a little
# above $D$, but every scheme is judged on the same quantity.

# %%
lopsided = md.Periodic("sin(2*pi*q) + 0.5*cos(4*pi*q + 1)")
entrants = ["mala", "rescaled", "hmc", "hmc-barker", "tamed", "tamed-heun"]
race = {}  # for each system and scheme: the costs, the biases, and their errors

circles = {"cosine": (cosine, steps), "lopsided": (lopsided, steps / 2)}
for name, (system, at) in circles.items():
    rejected = np.array([exact.rejection_rate(system, dt=dt) for dt in at])
    for scheme in entrants:
        biases = abs(on_circle(system, scheme, at))
        race[name, scheme] = cost(scheme, at, rejected), biases, 0 * biases
    found = [course.order(at, race[name, scheme][1]) for scheme in entrants[-2:]]
    print(f"{name}: tamed has the order {found[0]:.1f}, and tamed-heun {found[1]:.1f}")

rows = pd.read_csv(course.DATA / "race.csv")
tamed = rows.query("system == 'wca' and scheme == 'tamed' and dt < 1e-3")
truth = {"ion": D_ion, "wca": np.polyfit(tamed.dt, tamed.D, 1, w=1 / tamed.stderr)[1]}
for (name, scheme), own in rows.dropna().groupby(["system", "scheme"]):
    costs = cost(scheme, own.dt.values, own.rejected.values)
    biases = abs(own.D.values / truth[name] - 1)
    race[name, scheme] = costs, biases, own.stderr.values / truth[name]

for pair in (("cosine", "lopsided"), ("ion", "wca")):
    for ax, name in zip(plots.panels(2), pair, strict=True):
        for scheme in entrants:
            style = {"color": colours[scheme], "label": scheme, "lw": 1}
            ax.errorbar(*race[name, scheme], marker="o", **style)
        if name in truth:
            ax.axhspan(0, 0.01, color=course.GREY, alpha=0.15, lw=0)
        ax.axhline(0.04, color=course.GREY, ls=":", label="a bias of 4%")
        ax.set(xscale="log", yscale="log", title=name, ylim=(5e-4, 1))
        ax.set(xlabel="evaluations for a unit of time", ylabel="relative bias")
    plots.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))

# %% [markdown]
# Lower and further left is better. In the fluids, a point in the grey band is within a few error bars of zero, so
# ignore the zigzags there. Heun's curves on the circle have a bend, because the bias turns round and changes sign at
# long steps. Euler's scheme is not drawn. On the circle the cap never acts at these steps, so it is the same as
# `tamed`; on both fluids it blew up at $4 \times 10^{-4}$. To compare at equal error, read off where each curve
# crosses a horizontal line. We take 4%, which every scheme reaches in our runs, and on the circle also 0.1%.


# %%
def price(costs, biases, target):
    """The least cost at which the bias is below `target`. Small steps come first."""
    k = np.argmin(np.where(biases < target, costs, np.inf))  # the cheapest good run
    if k + 1 == len(costs) or costs[k + 1] > costs[k]:
        return costs[k]  # a longer step would save nothing
    x, y = np.log(biases[k : k + 2]), np.log(costs[k : k + 2])
    return np.exp(np.interp(np.log(target), x, y))


goals = [(name, 0.001) for name in circles] + [(name, 0.04) for name in circles | truth]
prices = pd.DataFrame(index=entrants)
for name, target in goals:
    column = [price(*race[name, scheme][:2], target) for scheme in entrants]
    prices[f"{name}, {target:.1%}"] = column
prices.map(lambda cost: int(float(f"{cost:.2g}")))  # two digits are all that we know

# %% [markdown]
# The table gives evaluations for a unit of time. For the fluids it rests on a few noisy points, so read nothing into a
# difference of less than a third. On them `tamed-heun` stays below 4% at every step that we ran, so its entries are
# those of its longest step. Much beyond that, a step could pass through a particle's core. `rescaled` stays below too,
# and its entries are its least cost.
#
# **On the circle, order pays.** For a bias of 0.1%, `hmc-barker` is ten times cheaper than MALA, and rescaling gains
# nothing. The surprise is how well plain Euler does. On the cosine its first-order term happens to vanish, and it is of
# second order. On the lopsided potential it is of first order, but with so small a coefficient that `hmc-barker`
# catches up only at about 0.1%. Heun's step is of second order on both, and at 0.1% costs about half of `hmc-barker`.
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
# This is the verdict of four systems and one formula, and no theorem. Whichever scheme you take, run at more than one
# step, since that is how a bias shows itself. `md.self_diffusion` does that for you, with `hmc-barker` for up to four
# particles and `tamed-heun` for more. It is the subject of [the last chapter](08_your_own_system.ipynb).
#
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
# **Exercise 2 (3 marks). Is Barker's rule enough?** Keep Euler's proposal, $q' = q - \Delta t\, f(q) + sG$, and change
# only the verdict. Write `mala_barker(q, g, dt)` for the cosine. It returns the proposal, and Barker's probability of
# accepting it. You can use `U`, `f` and `barker`, and will need the noise that would bring Euler's move back. The test
# prints the order of the error of one step, which was 3 for `hmc-barker`.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def mala_barker(q, g, dt):
    """Euler's proposal from q with the noise g, and the chance of accepting it."""
    ### BEGIN SOLUTION
    # The order is 2, as for MALA. Euler's error has a term in psi'', and
    # rejections can cancel only a drift, which is a term in psi'.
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
print(f"order of one step: {np.log2(gaps[1] / gaps[0]):.1f}")

# %% [markdown]
# **Exercise 3 (2 marks). A larger box.** With many particles, $\alpha$ is nearly Gaussian, with a variance $\sigma^2$
# in proportion to $N \Delta t^3$. Take as given that MALA's rejection rate is then $\operatorname{erf}(\sigma/\sqrt8)$.
# Write `predict(rate, more, longer)`, the new rate when $N$ is multiplied by `more` and $\Delta t$ by `longer`. The
# functions `erf` and `erfinv` are imported.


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
print(
    f"12% of 256 particles' moves become {predict(0.12, 4000 / 256, 1):.0%} of 4000's"
)

# %% [markdown]
# ## Further reading
#
# [Fathi and Stoltz (2015)](references.ipynb#fathi2015) prove the orders that we measured. Their two ingredients go back
# to [Duane and others (1987)](references.ipynb#duane1987) and [Barker (1965)](references.ipynb#barker1965). [Roberts
# and Rosenthal (1998)](references.ipynb#roberts1998) derive the law $N^{-1/3}$ for MALA's step. [Hutzenthaler, Jentzen
# and Kloeden (2012)](references.ipynb#hutzenthaler2012) introduced taming, with a smooth cap on the whole drift.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
# Rescaling: little on the cosine, nearly everything on the ion.
gain = race["cosine", "rescaled"][1] / race["cosine", "mala"][1]
assert gain[0] > 0.97 and gain.min() > 0.7
assert round(1 - accepted[-1], 2) == 0.44 and 0.44 < 1 - plain[-1].value / D_ion < 0.455
assert 0.01 < 1 - rescaled[-1].value / D_ion < 0.02
assert chi2 < 30 and 5 < ratio < 10 and abs(D_ion - 0.615) < 0.002

# Our step is the library's, and each scheme has its order.
assert difference < 1e-12
assert np.allclose(one_step, (2, 2.5, 3), atol=0.05)
assert np.allclose(orders, (1, 1.5, 2, 1, 1.5, 2), atol=0.12)
for run, limit in zip(runs, limits, strict=True):
    assert course.agree(run.einstein(), limit, within=0.015)

# The race.
assert rows.query("scheme == 'euler'").D.isna().all()
euler = on_circle(lopsided, "euler", steps[-1:] / 2)
assert np.allclose(race["lopsided", "tamed"][1][-1], abs(euler))
assert abs(course.order(steps[2:], race["cosine", "tamed"][1][2:]) - 2) < 0.1
assert abs(course.order(steps, race["lopsided", "tamed"][1]) - 1) < 0.1
assert prices.filter(like="4.0%").idxmin().str.startswith("tamed").all()
for name, (system, at) in circles.items():
    assert abs(course.order(steps, race[name, "tamed-heun"][1]) - 2) < 0.05
    assert np.prod(on_circle(system, "tamed-heun", at[[-4, -1]])) < 0
saving = prices.loc["mala"] / prices  # how many times cheaper than MALA
fine, fluids = saving.filter(like="0.1%"), saving[["ion, 4.0%", "wca, 4.0%"]]
assert fine.loc["hmc-barker"].between(10, 12).all()
assert (fine.loc["rescaled"] < 1.05).all()
assert abs(fine.loc["tamed"].iloc[1] / fine.loc["hmc-barker"].iloc[1] - 1) < 0.15
assert fluids.loc["tamed"].between(8, 24).all()
assert (fine.loc["tamed-heun"] / fine.loc["hmc-barker"]).between(1.7, 2.7).all()
for name in truth:  # Heun's longest step, against Euler's at the same cost
    costs, biases, _ = race[name, "tamed-heun"]
    rival = np.interp(costs[-1], *np.flip(race[name, "tamed"][:2], axis=1))
    assert biases.max() < 0.04 and biases[-1] < rival / 2
assert fluids.loc["rescaled"].between(2.8, 4.4).all()
assert (fluids.loc[["hmc", "hmc-barker"]] < 1).all(axis=None)
assert abs(truth["wca"] / 0.454 - 1.01) < 0.01
for name in truth:  # where rescaling is cheapest, tamed is no better
    costs, biases, errors = race[name, "rescaled"]
    k = costs.argmin()
    rival = np.interp(costs[k], *np.flip(race[name, "tamed"][:2], axis=1))
    assert biases[k] < 0.02 and abs(rival - biases[k]) < 0.007
