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
# MALA's bias is of order $\Delta t$, so each further digit of $D$ needs ten times as many steps. The paper ends by
# asking for something better. **Can we design a scheme with a smaller bias, and know its order before we run it?**
#
# Here you will write five schemes, of a few lines each. For each one we first predict the order on paper, and then
# measure it without noise. Afterwards you can do the same for a scheme that you invent. All this goes beyond the paper,
# and needs [chapter 3](03_the_operator.ipynb).
#
# We work with one particle on a circle, at $\beta = 1$. We write $f = V'$, and $s = \sqrt{2\Delta t}$ for the size of
# the noise in one step. The force is $-f$, but for short we often call $f$ itself the force. A prime is always a
# derivative, and $G$ is standard normal.

# %% tags=["parameters"]
budget = 1  # any positive number: it multiplies the length of the simulation
seed = 1

# %% tags=["setup"]
import numpy as np

import malasd as md
from malasd import course, exact, plots, schemes

course.begin(budget)
colours = course.SCHEME_COLOURS
lopsided = md.Periodic("cos(2*pi*q) + bump*cos(4*pi*q + 1)", parameters={"bump": 0.5})
cosine = lopsided.replace(bump=0)

# %% [markdown]
# ## A scheme in three parts
#
# [Chapter 2](02_the_mala_scheme.ipynb) built MALA from three parts, and we may change each of them.
#
# - The **move** proposes $\tilde q$, from the position $q$ and the noise $G$.
# - The **way back** is the noise $\tilde G$ for which $-\tilde G$ would take $\tilde q$ back to $q$.
# - The **rule** accepts the move with a probability that depends on
#   $\alpha = V(\tilde q) - V(q) + \frac12 (\tilde G^2 - G^2)$. Metropolis's is $\min(1, e^{-\alpha})$.
#
# `md.Scheme` makes a scheme from these parts. The move and the way back are functions, in which `g` is $G$, `new` is
# $\tilde q$, and `f` is a function that gives $V'$ at any point. Our first scheme is the oldest of all, **random-walk
# Metropolis**. Its move ignores the force, so the way back needs just the opposite noise, and $\tilde G = G$.


# %%
def kick(q, g, dt, f):
    return q + np.sqrt(2 * dt) * g


def kick_back(q, new, g, dt, f):
    return g


walk = md.Scheme("walk", kick, back=kick_back, rule="metropolis")

# %% [markdown]
# It samples the Gibbs measure exactly, like MALA. But its moves do not feel the force. Does it even have the right $D$,
# as $\Delta t \to 0$? Make a guess before you go on.
#
# `exact.order` solves a scheme's Markov chain on a grid, as we did in chapter 3. It halves the step again and again,
# and reads off the leading term of the bias in $D$, by Einstein's formula unless we ask for Green-Kubo's.

# %%
found = {"walk": exact.order(cosine, walk)}
found["walk"]

# %% [markdown]
# The bias does vanish, but only as $\sqrt{\Delta t}$. One more digit needs a hundred times as many steps. We would like
# to have known this in advance.
#
# ## How to predict an order
#
# Write $\delta$ for the change of position in one step, and $\mathbb{E}_q$ for the mean over that step from the start
# $q$. By Taylor's formula, the transition operator $P$ acts on a smooth $\psi$ as
#
# $$
# P\psi - \psi = \mathbb{E}_q[\delta]\, \psi' + \tfrac12 \mathbb{E}_q[\delta^2]\, \psi''
# + \tfrac16 \mathbb{E}_q[\delta^3]\, \psi^{(3)} + \tfrac1{24} \mathbb{E}_q[\delta^4]\, \psi^{(4)} + \dots
# $$
#
# So a scheme is known by the *moments* of its step. The true dynamics has
# $P\psi - \psi = \Delta t\, \mathcal{L}\psi + \frac12 \Delta t^2 \mathcal{L}^2\psi + \dots$, where
#
# $$
# \mathcal{L}\psi = \psi'' - f\psi' , \qquad
# \mathcal{L}^2 \psi = \psi^{(4)} - 2 f \psi^{(3)} + (f^2 - 2 f')\, \psi'' + (f f' - f'')\, \psi' .
# $$
#
# Match the factor of each derivative of $\psi$. Up to $O(\Delta t^3)$, the true step has these moments, and no higher
# ones:
#
# $$
# \begin{aligned}
# \mathbb{E}_q[\delta] &= -\Delta t\, f + \tfrac12 \Delta t^2 (f f' - f''), & \mathbb{E}_q[\delta^3] &= -6\, \Delta t^2 f, \\
# \mathbb{E}_q[\delta^2] &= 2\Delta t + \Delta t^2 (f^2 - 2 f'), & \mathbb{E}_q[\delta^4] &= 12\, \Delta t^2 .
# \end{aligned} \qquad (1)
# $$
#
# A unit of time has $1/\Delta t$ steps, and each adds its error. That gives our recipe.
#
# > **The recipe.** Expand the moments of your step, and compare them with (1). If the first difference is of order
# > $\Delta t^{p + 1}$, expect a bias of order $\Delta t^p$.
#
# > **On trust.** $D$ is a limit of infinite time, so the errors add up in this way only if the chain forgets its past
# > at a rate that does not depend on $\Delta t$. [Chapter 4](04_the_error_theorems.ipynb) gave the proof for MALA. For
# > the other schemes we test the conclusion.
#
# ### The random walk, explained
#
# Its move is $sG$, so $\alpha = V(q + sG) - V(q) \approx s f G$. To leading order, a move is rejected with the
# probability $\alpha_+ = \max(\alpha, 0)$. We need one trick, which we shall use again. Write
# $\alpha_+ = \frac12\alpha + \frac12|\alpha|$. The first half is odd in $G$, and the second is even. The mean of an odd
# function of $G$ is zero, so each moment sees only one of the halves.
#
# A rejection takes back the move. From the first moment it therefore takes $\mathbb{E}_q[\alpha_+\, sG]$, and from the
# second $\mathbb{E}_q[\alpha_+\, s^2 G^2]$:
#
# $$
# \begin{aligned}
# \mathbb{E}_q[\delta] &\approx 0 - \tfrac12 s\, \mathbb{E}_q[\alpha\, G] = -\tfrac12 s^2 f = -\Delta t\, f , \\
# \mathbb{E}_q[\delta^2] &\approx s^2 - \tfrac12 s^2\, \mathbb{E}_q\bigl[|\alpha|\, G^2\bigr] = 2\Delta t - \tfrac12 s^3 |f|\; \mathbb{E}|G|^3 .
# \end{aligned} \qquad (2)
# $$
#
# The odd half *steers*: by rejecting moves uphill, it makes just the drift that we left out. The even half only
# *delays*. It takes a term of order $s^3$, or $\Delta t^{3/2}$, from the second moment. So the recipe gives $p = 1/2$
# and a $D$ that is too low, as we measured.
#
# ## Euler's scheme, and a surprise
#
# Euler's step is $\delta = sG - \Delta t\, f$. Its mean is $-\Delta t\, f$, and its mean square is
# $2\Delta t + \Delta t^2 f^2$. It lacks every term of (1) that has a derivative of $f$, since it never looks at how the
# force changes. Those terms are of order $\Delta t^2$, so **we predict the order 1.** A scheme with no rule accepts
# every move, and needs no way back.


# %% tags=["setup"]
def euler(q, g, dt, f):
    return q - dt * f(q) + np.sqrt(2 * dt) * g


# %%
plain = md.Scheme("plain", euler)
on_cosine = exact.order(cosine, plain)
on_cosine

# %% [markdown]
# The order is 2. Is the recipe wrong, or is the cosine special? To find out, we add a second wave to the potential,
# $\cos(4\pi q + 1)$ times a height that we call `bump`, and measure again.

# %%
bumps, steps = [0, 0.003, 0.01, 0.03, 0.1, 0.5], np.geomspace(2e-6, 5e-4, 6)


def bias(system, scheme, steps):
    """The relative bias of Einstein's D at each step, without noise."""
    D = [exact.self_diffusion(system, dt=dt, scheme=scheme) for dt in steps]
    return np.array(D) / exact.self_diffusion(system) - 1


by_bump = {bump: bias(lopsided.replace(bump=bump), plain, steps) for bump in bumps}


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw(bump):
    left, right = plots.panels(2)
    x = np.linspace(0, 1, 200)
    left.plot(x, np.cos(2 * np.pi * x), color=course.LIGHT, lw=3, label="cosine")
    energy = lopsided.replace(bump=bump).energy(x[:, None, None])
    left.plot(x, energy, "k", lw=1, label=f"bump = {bump}")
    course.label(left, "position $q$", "potential $V$", ylim=(-1.6, 1.7))
    right.loglog(steps, abs(by_bump[0]), color=course.LIGHT, lw=3)
    right.loglog(steps, abs(by_bump[bump]), "o", color=colours["euler"])
    slope = np.log(abs(by_bump[bump][1] / by_bump[bump][0])) / np.log(steps[1] / 2e-6)
    title = f"slope between the two smallest steps: {slope:.1f}"
    course.label(right, plots.DT, "size of the relative bias", title=title)
    right.set_ylim(5e-10, 3e-3)


course.slider(
    draw,
    "bump",
    bumps,
    start=0.1,
    number="7.1",
    caption="Euler's bias (right) in a cosine with a second wave added (left). Grey is "
    "the pure cosine, whose slope is 2. With a smaller bump, the points dip at the "
    "step where the bias changes sign.",
    alt="A slightly uneven cosine. Beside it, points on logarithmic axes that lie far "
    "above a steeper grey line at small steps.",
)

# %% [markdown]
# A small bump brings back the order 1. The recipe says which powers *can* appear, but in a special potential a
# coefficient may be zero. Exercise 4 shows that Euler's bias is $c_1 \Delta t + O(\Delta t^2)$, with
#
# $$
# c_1 = \frac{D}{4} \left(\mathbb{E}_-[f^2] - \mathbb{E}_+[f^2]\right) , \qquad (3)
# $$
#
# where $\mathbb{E}_\mp$ is the mean over the circle with the weight $e^{\mp V}$. The first mean looks at the wells, and
# the second at the barriers. The cosine's barrier is its well turned upside down, so the two should cancel. We test (3)
# on the cosine, and on `lopsided`, whose bump is 0.5.

# %%
x, first_order = np.arange(400)[:, None, None] / 400, {}
for bump in (0, 0.5):
    system = lopsided.replace(bump=bump)
    V, square = system.energy(x), system.gradient(x).ravel() ** 2
    wells = np.average(square, weights=np.exp(-V))
    barriers = np.average(square, weights=np.exp(V))
    column = [wells, barriers, (wells - barriers) / 4, by_bump[bump][0] / steps[0]]
    first_order[f"bump = {bump}"] = np.round(column, 2) + 0
rows = ["f² in the wells", "f² on the barriers", "c₁ / D by (3)", "c₁ / D measured"]
course.side_by_side(first_order, rows)

# %% [markdown]
# The formula is right in both cases. **Never test a scheme on a symmetric problem alone.** From now on we use
# `lopsided`.
#
# ## Second order: Heun's scheme
#
# To get the missing terms, a scheme must see how the force changes during the step. **Heun's scheme** is a
# **predictor-corrector** method. It takes Euler's step as a trial. Then it steps again from the start, with the same
# noise and the mean of the two forces:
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
# Put this into $\delta$, and use $\Delta t = \frac12 s^2$:
#
# $$
# \delta = sG - \tfrac12 s^2 f - \tfrac14 s^3 f' G + \tfrac18 s^4 \left(f f' - f'' G^2\right) + O(s^5) . \qquad (4)
# $$
#
# The first two terms are Euler's step. Now take means, with $\mathbb{E}\,G^2 = 1$, $\mathbb{E}\,G^4 = 3$ and
# $s^4 = 4\Delta t^2$.
#
# - In $\delta$, the last term gives $\frac12 \Delta t^2 (f f' - f'')$.
# - In $\delta^2$, twice the product of the first and the third term gives
#   $2 \cdot s \cdot (-\frac14 s^3 f') = -2 \Delta t^2 f'$.
# - In $\delta^3$ and $\delta^4$, only Euler's two terms count: $3 s^2 \cdot (-\frac12 s^2 f) = -6\Delta t^2 f$, and
#   $3 s^4 = 12 \Delta t^2$.
#
# That is all of (1). Could the next term be $s^5$? The step does not change if both $s$ and $G$ change their signs, and
# $-G$ has the same law as $G$. So a moment that is a power series in $s$ has only *even* powers. The first difference
# is $s^6$, or $\Delta t^3$, and **we predict the order 2.**


# %% tags=["setup"]
def heun_move(q, g, dt, f):
    trial = euler(q, g, dt, f)
    return q - dt * (f(q) + f(trial)) / 2 + np.sqrt(2 * dt) * g


# %%
heun = md.Scheme("heun", heun_move)
found["heun"] = exact.order(lopsided, heun)
found["heun"]

# %% [markdown]
# ## Keeping the Gibbs measure exact
#
# Heun's scheme has no rule, so it has both of Euler's faults: its equilibrium is slightly wrong, and it can blow up.
# Can we have the order 2 *and* detailed balance? [Fathi and Stoltz (2015)](references.ipynb#fathi2015) found that it
# takes two changes to MALA, one to the move and one to the rule.
#
# ### A better move
#
# Take the force half-way along the noise, and not at its start:
#
# $$
# f_{\rm mid} = f\left(q + \tfrac12 sG\right), \qquad \tilde q = q + sG - \Delta t\, f_{\rm mid}, \qquad \tilde G = G - s\, f_{\rm mid} .
# $$
#
# Think of $G$ as the velocity of a particle of unit mass. It flies freely for a time $s/2$, the force changes its
# velocity to $\tilde G$, and it flies for another $s/2$. This is one step of **Verlet's method** for Newton's
# equations. Started from $\tilde q$ with the velocity $-\tilde G$, it passes the same midpoint and returns to $q$. Each
# of its three stages shifts one of $q$ and $G$ by a function of the other, which preserves area in their plane. So the
# chances of the move and of its reverse differ only by their Gibbs and Gaussian weights, and $\alpha$ is as before.
# With Metropolis's rule this is **Hamiltonian Monte Carlo** with a single step, or `hmc`.
#
# The prediction is the hardest work of the chapter, and takes three steps.
#
# **Step 1. The move alone.** Expand $f_{\rm mid} = f + \frac12 s f' G + \frac18 s^2 f'' G^2 + \dots$ Then
#
# $$
# \tilde q - q = sG - \tfrac12 s^2 f - \tfrac14 s^3 f' G - \tfrac1{16} s^4 f'' G^2 + O(s^5) .
# $$
#
# The first three terms are those of (4), so the second, third and fourth moments are right. The mean is not:
#
# $$
# \mathbb{E}_q[\tilde q - q] = -\Delta t\, f - \tfrac14 \Delta t^2 f'' = (\text{the mean in (1)}) + \Delta t^2\, b,
# \qquad b = \tfrac14 f'' - \tfrac12 f f' . \qquad (5)
# $$
#
# So the move has one error, a false drift: in a unit of time it carries the particle too far by $\Delta t\, b$.
#
# **Step 2. The size of $\alpha$.** The noises give
# $\frac12 (\tilde G^2 - G^2) = -f_{\rm mid}\,(sG - \Delta t\, f_{\rm mid}) = -f_{\rm mid}\,(\tilde q - q)$. The change
# of energy is the integral of $f$ from $q$ to $\tilde q$, for which we use the midpoint rule with its error term.
# Together,
#
# $$
# \alpha = (\tilde q - q) \left[f\left(\tfrac{q + \tilde q}{2}\right) - f_{\rm mid}\right] + \tfrac1{24} (\tilde q - q)^3 f'' + \dots
# $$
#
# The true midpoint lies $-\frac12 \Delta t\, f = -\frac14 s^2 f$ from the place where we took $f_{\rm mid}$. So the
# square bracket is $-\frac14 s^2 f f'$. With $\tilde q - q \approx sG$,
#
# $$
# \alpha \approx s^3 \left(\tfrac1{24} f'' G^3 - \tfrac14 f f' G\right), \qquad \text{and so} \qquad
# \mathbb{E}_q[\alpha\, G] \approx s^3 \left(\tfrac18 f'' - \tfrac14 f f'\right) = \tfrac12 s^3\, b .
# $$
#
# **Step 3. The rejections.** Again the leading term of $\alpha$ is odd in $G$, so we can use the trick of (2). The odd
# half steers. It changes the mean by
#
# $$
# -\tfrac12 s\, \mathbb{E}_q[\alpha\, G] = -\tfrac14 s^4\, b = -\Delta t^2\, b ,
# $$
#
# which cancels the false drift. That had to happen: a false drift would disturb the Gibbs measure, and the rule does
# not allow it. The even half delays. It takes $\frac12 s^2\, \mathbb{E}_q[|\alpha|\, G^2]$ from the second moment,
# which is of order $s^5$. **We predict the order 3/2,** with a $D$ that is too low.


# %% tags=["setup"]
def midpoint(q, g, dt, f):
    s = np.sqrt(2 * dt)
    return q - dt * f(q + s * g / 2) + s * g


def midpoint_back(q, new, g, dt, f):
    s = np.sqrt(2 * dt)
    return g - s * f(q + s * g / 2)


# %%
hmc = md.Scheme("my-hmc", midpoint, back=midpoint_back, rule="metropolis")
found["hmc"] = exact.order(lopsided, hmc)
found["hmc"]

# %% [markdown]
# ### A smoother rule
#
# We argued that a power series in $s$ has only even powers. How did $s^5$ get in? Through $|\alpha|$: Metropolis's rule
# has a corner at $\alpha = 0$, and so has no power series. **Barker's rule** has no corner:
#
# $$
# R(\alpha) = \frac{1}{1 + e^{\alpha}} = \frac12 \left(1 - \tfrac12\alpha\right) + O(\alpha^3) .
# $$
#
# The move back has $-\alpha$, and $R(\alpha)/R(-\alpha) = e^{-\alpha}$, so detailed balance still holds. Compare
# Metropolis's $1 - \frac12\alpha - \frac12|\alpha|$. Barker keeps the half that steers, and drops the half that delays.
# The price is the factor $\frac12$ in front: half of all moves are rejected, however good they are. So every moment is
# half of that in (1), and
#
# $$
# P = \tfrac12\,\mathrm{Id} + \tfrac12\, e^{\Delta t \mathcal{L}} + O(\Delta t^3) .
# $$
#
# In words: toss a fair coin, and by its result either stand still or follow the true dynamics for a time $\Delta t$.
# How long does such a step last? It runs the dynamics for a random time $\theta$, which is 0 or $\Delta t$. We count
# its mean, $h = \Delta t/2$. The mean square is $\mathbb{E}\,\theta^2 = \Delta t^2/2 = 2h^2$, and so
#
# $$
# P \approx \mathbb{E}\, e^{\theta \mathcal{L}} = \mathrm{Id} + \mathbb{E}[\theta]\, \mathcal{L} + \tfrac12 \mathbb{E}[\theta^2]\, \mathcal{L}^2 + \dots
# = \mathrm{Id} + h\mathcal{L} + h^2 \mathcal{L}^2 + \dots
# $$
#
# A step of the fixed length $h$ would have $\frac12 h^2$ in the last term. Does the difference spoil the order?
#
# **Einstein's formula** does not see it. After $n$ steps the dynamics has run for a random time with the mean $nh$. At
# long times the mean squared displacement is a straight line in that time, so only the mean matters.
#
# **Green-Kubo's formula** needs $-\mathcal{L}^{-1}$, the integral of $e^{t\mathcal{L}}$ over all time. What it sums is
# a geometric series, in which $\mathrm{Id} - P = -h\mathcal{L}\,(\mathrm{Id} + h\mathcal{L} + \dots)$:
#
# $$
# h \sum_{n \ge 0} P^n = h\,(\mathrm{Id} - P)^{-1} = -\mathcal{L}^{-1} (\mathrm{Id} - h\mathcal{L} + \dots) = -\mathcal{L}^{-1} + h\,\mathrm{Id} + O(h^2) .
# $$
#
# The extra $h\,\mathrm{Id}$ is exactly the term $n = 0$, so we leave that term out.
#
# Under Barker's rule, `md.Scheme` does both things for us: it counts a step as $\Delta t/2$, and starts the sum at
# $n = 1$. **We predict the order 2,** for both formulas. The package calls this scheme `hmc-barker`.

# %%
barker = md.Scheme("my-hmc-barker", midpoint, back=midpoint_back, rule="barker")
found["hmc-barker"] = exact.order(lopsided, barker)
by_green_kubo = exact.order(lopsided, barker, formula="green_kubo")
print(found["hmc-barker"], by_green_kubo, sep="\n")

# %% [markdown]
# That answers the paper's question. Here is what each change has gained, beginning from MALA.

# %%
found["mala"] = exact.order(lopsided, "mala")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
for name, power in (("mala", 1), ("hmc", 1.5), ("hmc-barker", 2)):
    at, errors = found[name].dt[9::-1], found[name].error[9::-1]
    course.power_law(ax, at, errors, power, name, color=colours[name])
course.label(ax, plots.DT, "size of the bias in $D$")
course.caption(
    "7.2",
    "Einstein's bias on the lopsided potential. The better move gains half an order, "
    "and the smoother rule another half. The legend gives the slope through the "
    "three smallest steps.",
    alt="Three rows of points on logarithmic axes, with the slopes 1, 1.5 and 2.",
)

# %% [markdown]
# A scheme of your own may stand wherever the name of a scheme does, and is compiled like the others. So let us leave
# the grid, and simulate at a coarse step.

# %%
time = course.scaled(2000, budget, least=50)
run = md.simulate(lopsided, 2e-3, time=time, scheme=barker, seed=seed)
on_grid = exact.self_diffusion(lopsided, dt=2e-3, scheme=barker)
by_mala = exact.self_diffusion(lopsided, dt=2e-3, scheme="mala")
print(f"simulated {run.einstein()}, and on the grid {on_grid:.4f}")
print(f"the true D is {exact.self_diffusion(lopsided):.4f}; MALA gives {by_mala:.4f}")

# %% [markdown]
# The simulation agrees with the grid. At this step MALA's $D$ is 10% too low, and ours by less than half a per cent.
#
# ## Is it worth its cost?
#
# A better step costs more, so it is unfair to compare schemes at equal $\Delta t$. The statistical error depends mainly
# on the physical time that we simulate. A fair cost is therefore **the number of evaluations of the potential for each
# unit of physical time.** Heun's step needs two. So does `hmc`, at the midpoint and at the end. And a step of
# `hmc-barker` lasts only $\Delta t/2$. A scheme knows both numbers, as its `evaluations` and its `duration`. For each
# of several costs, we find the step that each scheme can afford, and its bias there.

# %%
entrants = {"mala": schemes.find("mala"), "hmc": hmc, "hmc-barker": barker}
entrants |= {"euler": plain, "heun": heun}
costs, race = np.geomspace(1e3, 1e5, 7), {}
for name, scheme in entrants.items():
    affordable = scheme.evaluations / (scheme.duration * costs)  # the steps dt
    race[name] = abs(bias(lopsided, scheme, affordable))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
for name, biases in race.items():
    style = "s--" if entrants[name].rule is None else "o-"
    colour = colours.get(name, colours["tamed-heun"])
    ax.loglog(costs, biases, style, color=colour, lw=1, label=name)
course.label(ax, "evaluations for a unit of time", "size of the relative bias")
course.caption(
    "7.3",
    "Bias against cost on the lopsided potential: lower is better. The dashed schemes "
    "have no rule, and do not keep the Gibbs measure.",
    alt="Five falling curves. MALA's is highest. Those of Heun and hmc-barker are the "
    "steepest, and end lowest.",
)

# %% [markdown]
# At every cost in Figure 7.3, MALA has the largest bias. The two schemes of second order fall fastest, and at the
# right-hand end their bias is hundreds of times smaller than MALA's. But at the left-hand end plain Euler is the best
# of all. Its $c_1/D$ is only $-3$, since the two means in (3) largely cancel on this potential too. MALA's is
# $-\mathbb{E}_+[f^2]$, by [chapter 4b](04b_the_size_of_the_bias.ipynb), and so $-43$. The order tells us who wins in
# the end. It does not tell us who wins at a step that we can afford, and for a fluid that matters much more, as
# [the next chapter](07b_schemes_for_fluids.ipynb) shows.
#
# ## What to take away
#
# - To predict an order, compare the moments of one step with (1), and take away one power of $\Delta t$. Then measure
#   it, on a potential with no symmetry.
# - Rejections do two things. They steer, which keeps the Gibbs measure, and they delay, which lowers $D$.
# - Barker's rule turns the delay into a fair coin, which a slower clock undoes. With the midpoint move, it gives both
#   the order 2 and the exact Gibbs measure.
#
# | scheme | move | rule | order | exact Gibbs measure |
# |---|---|---|---|---|
# | random walk | no force | Metropolis | 1/2 | yes |
# | `euler` | force at the start | none | 1 | no |
# | `mala` | force at the start | Metropolis | 1 | yes |
# | `hmc` | force at the midpoint | Metropolis | 3/2 | yes |
# | `hmc-barker` | force at the midpoint | Barker | 2 | yes |
# | Heun's | mean of two forces | none | 2 | no |

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
claims = course.Claims(budget)
predicted = {"walk": 0.5, "mala": 1, "hmc": 1.5, "hmc-barker": 2, "heun": 2}
for name, power in predicted.items():
    claims.check(f"{name} has the order {power}", found[name].power == power)
claims.check("hmc-barker's Green-Kubo sum has the order 2", by_green_kubo.power == 2)
claims.check(
    "the delay lowers D", found["walk"].coefficient < 0, found["hmc"].coefficient < 0
)
claims.check(
    "Euler has the order 2 on the cosine, and a small bump brings back the order 1",
    on_cosine.power == 2,
    [abs(course.order(steps, by_bump[bump]) - 1) < 0.1 for bump in (0.1, 0.5)],
)
claims.check(
    "Euler's first coefficient is (3), and far smaller than MALA's",
    [abs(column[2] - column[3]) < 0.025 for column in first_order.values()],
    np.round([(wells - barriers) / 4, -barriers]) == [-3, -43],
    abs(found["mala"].coefficient / exact.self_diffusion(lopsided) + barriers) < 0.5,
)
rng = np.random.default_rng(seed)
given = rng.random((500, 1, 1)), rng.normal(size=(500, 1, 1)), rng.random(500), 0.01
for name in ("euler", "hmc", "hmc-barker"):
    ours, theirs = (schemes.step(lopsided, *given, s) for s in (entrants[name], name))
    claims.check(f"our {name} is the package's", np.allclose(ours, theirs))
claims.sampled(
    "the simulation agrees with the grid, and is far from MALA",
    course.agree(run.einstein(), on_grid, within=(on_grid - by_mala) / 2),
)
claims.check(
    "at that step MALA is 10% too low, and our scheme by under half a per cent",
    round(by_mala / exact.self_diffusion(lopsided), 2) == 0.9,
    0.995 < on_grid / exact.self_diffusion(lopsided) < 1,
)
claims.check(
    "MALA has the largest bias at every cost",
    [race[name] < race["mala"] for name in race if name != "mala"],
)
claims.check(
    "the second order wins in the end, and Euler at the start",
    [race["mala"][-1] / race[name][-1] > 200 for name in ("heun", "hmc-barker")],
    min(race, key=lambda name: race[name][0]) == "euler",
)


# %% [markdown]
# ## Exercises
#
# **Exercise 1 (3 marks). Is Barker's rule enough?** Keep MALA's move, `euler`, and change only the rule. First predict
# the order. Then write `mala_barker()`, which returns that scheme, with your prediction as its argument `powers`, as in
# `powers=[0.5]`. You will need the way back of chapter 2. The test measures the order.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def mala_barker():
    """Euler's move under Barker's rule, with the predicted order as `powers`."""

    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
with course.checking(mala_barker):
    yours = mala_barker()
    assert abs(exact.self_diffusion(cosine, dt=1e-3, scheme=yours) - 0.61326) < 1e-4, (
        "Use Euler's move, and the rule 'barker'."
    )
    assert yours.powers, "Give your prediction, as in powers=[0.5]."
    measured = exact.order(lopsided, yours)
    assert yours.powers[0] == measured.power, (
        "That is not the measured order. Compare the second moment with (1)."
    )
    course.passed(f"{measured}, which is MALA's own leading term.")

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# The way back is $\tilde G = G - \frac12 s\,(f(q) + f(\tilde q))$. Chapter 3 found that this $\alpha$ is of order
# $s^3$, and odd in $G$. So Barker's rule steers: at the order $\Delta t^2$ it changes the first moment, and nothing
# else. But Euler's second moment lacks the term $-2 \Delta t^2 f'$ of (1), and no steering can supply it. The order
# stays 1.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     def back(q, new, g, dt, f):
#         return g - np.sqrt(dt / 2) * (f(q) + f(new))
#
#     return md.Scheme("mala-barker", euler, back=back, rule="barker", powers=[1])
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (4 marks). Invent a scheme.** Write `my_move(q, g, dt, f)`, a move that has the order 2 with no rule, and
# is not Heun's. It may call `f` at `q` and at up to three other places. *Hint:* any move with the expansion (4) will
# do. Expand $f(q + sG)$ and $f(q - \Delta t\, f)$, and see which terms of Heun's $f(\hat q)$ each of them supplies.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def my_move(q, g, dt, f):
    """A move of second order that is not Heun's."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 4, "schema_version": 3, "solution": false, "task": false}
with course.checking(my_move):
    trial = (0.3, np.array([-1.3, 0.4, 2.0]), 0.2, np.exp)
    assert not np.allclose(my_move(*trial), heun_move(*trial)), "That is Heun's move."
    yours, true_D = md.Scheme("mine", my_move), exact.self_diffusion(lopsided)
    coarse, fine = (
        exact.self_diffusion(lopsided, dt=dt, scheme=yours) - true_D
        for dt in (4e-5, 2e-5)
    )
    slope = np.log2(abs(coarse / fine))
    assert slope > 1.8, f"Its order is about {slope:.1f}. Compare its moments with (1)."
    course.passed(f"Its bias is {fine / 2e-5**2:.0f} Δt², and Heun's about -950 Δt².")

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# There are many answers. One takes a force after the noise alone, and another after the drift alone:
#
# $$
# f(q + sG) = f + s f' G + \tfrac12 s^2 f'' G^2 + \dots , \qquad f(q - \Delta t\, f) = f - \tfrac12 s^2 f f' + \dots
# $$
#
# Up to the order $s^2$, their sum is Heun's $f(q) + f(\hat q)$. So the step has the expansion (4), and the moments (1).
# It needs three forces where Heun's needs two, so it is no rival.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     noise = np.sqrt(2 * dt) * g
#     return q - dt * (f(q + noise) + f(q - dt * f(q))) / 2 + noise
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (3 marks). The weight of the first term.** A scheme's step lasts $h$, and its operator is
# $P = \mathrm{Id} + h\mathcal{L} + k\,h^2\mathcal{L}^2 + O(h^3)$ for some number $k$. Working formally, on functions of
# mean zero, find the weight $\omega$ for which
# $h\,(\omega\,\mathrm{Id} + P + P^2 + \dots) = -\mathcal{L}^{-1} + O(h^2)$. What is it for Heun's scheme? Why does no
# weight cure MALA?

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "3-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Sum the geometric series, with $\mathrm{Id} - P = -h\mathcal{L}\,(\mathrm{Id} + k h \mathcal{L} + O(h^2))$:
#
# $$
# h \sum_{n \ge 0} P^n = h\,(\mathrm{Id} - P)^{-1} = -\mathcal{L}^{-1}\left(\mathrm{Id} - k h \mathcal{L} + O(h^2)\right)
# = -\mathcal{L}^{-1} + k h\,\mathrm{Id} + O(h^2) .
# $$
#
# Giving the first term the weight $\omega$ adds $(\omega - 1)\,h\,\mathrm{Id}$, so $\omega = 1 - k$. Heun's scheme has
# $k = \frac12$ and $\omega = \frac12$, which is the trapezoidal rule. So has `hmc`. For `hmc-barker`, $k = 1$ and
# $\omega = 0$.
#
# For MALA the same steps give the first-order term $h\,\mathcal{L}^{-1} A\, \mathcal{L}^{-1}$, with the $A$ of Lemma 1.
# This $A$ is no multiple of $\mathcal{L}^2$, so the term is no multiple of the identity, and no one weight cancels it
# for all observables.
#
# </details>

# %% [markdown]
# **Exercise 4 (4 marks). Euler's first coefficient.** (a) Compare the moments of Euler's move with (1), and show that
# up to the order $\Delta t^2$ its step is the exact step of a dynamics with the **modified generator**
#
# $$
# \tilde{\mathcal{L}}\psi = (1 + \Delta t\, f')\, \psi'' - \left(f + \tfrac12 \Delta t\, (f f' - f'')\right) \psi' .
# $$
#
# (b) Write this as $e^{\tilde V} (m\, e^{-\tilde V} \psi')'$, to first order in $\Delta t$, with a potential
# $\tilde V(q)$ and a function $m(q)$, which is a local diffusion coefficient. (c) Take as given that such a dynamics
# has $1/D = \langle e^{-\tilde V} \rangle\, \langle e^{\tilde V}/m \rangle$, where the brackets are plain means over
# the circle. Deduce (3).

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "4-answer", "locked": false, "points": 4, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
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
# (b) Since $e^{\tilde V} (m\, e^{-\tilde V} \psi')' = m \psi'' - (m \tilde V' - m')\, \psi'$, we need
# $m = 1 + \Delta t\, f'$, and $m \tilde V' = f + \frac12 \Delta t\, (f f' + f'')$. Divide by $m$, and integrate:
#
# $$
# \tilde V' = f + \tfrac12 \Delta t\, (f'' - f f'), \qquad \tilde V = V + \Delta t\, V_1, \qquad V_1 = \tfrac12 f' - \tfrac14 f^2 .
# $$
#
# (c) To first order, $\langle e^{-\tilde V} \rangle$ is multiplied by $1 - \Delta t\, \mathbb{E}_-[V_1]$, and
# $\langle e^{\tilde V}/m \rangle$ by $1 + \Delta t\, \mathbb{E}_+[V_1 - f']$. Integration by parts gives
# $\int f' e^{\mp V} = \pm \int f^2 e^{\mp V}$, that is $\mathbb{E}_\mp[f'] = \pm\, \mathbb{E}_\mp[f^2]$. So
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
# [Fathi and Stoltz (2015)](references.ipynb#fathi2015) prove the orders of `hmc` and `hmc-barker`. Their two
# ingredients go back to [Duane and others (1987)](references.ipynb#duane1987) and
# [Barker (1965)](references.ipynb#barker1965). [Kloeden and Platen (1992)](references.ipynb#kloeden1992) is the
# standard book on schemes of higher weak order. [The manual](../docs/schemes.md) has all that `md.Scheme` allows.

# %% tags=["checks"]
claims.close()
