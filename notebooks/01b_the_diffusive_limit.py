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
# # 1b. The diffusive limit
#
# A free particle spreads at a steady rate: its mean squared displacement is $2t$. In a periodic potential it rattles in
# a well, and only now and then hops to the next. **Does it still diffuse, and how fast?** And why should the answer
# have anything to do with the autocorrelation of the force?
#
# After this chapter you can state and prove the paper's Theorem 1, derive the Einstein and Green-Kubo formulas from
# each other, and program both with honest error bars. It covers sections 1.2 and 5.1 of the paper. From
# [chapter 1](01_the_model.ipynb) we need the generator $\mathcal{L}\psi = \psi'' - V'\psi'$, and two facts:
#
# $$
# \mathbb{E}_\mu[\varphi\,\mathcal{L}\psi] = -\mathbb{E}_\mu[\varphi'\psi'] , \qquad (1)
# $$
#
# $$
# \int_0^\infty \mathbb{E}[\psi(q_t)\,\varphi(q_0)]\,dt = -\mathbb{E}_\mu[\varphi\;\mathcal{L}^{-1}\psi] \quad \text{if } \mathbb{E}_\mu\,\psi = 0 . \qquad (2)
# $$

# %% tags=["parameters"]
budget = 1  # multiplies the number of walkers
seed = 1

# %% tags=["setup"]
import numpy as np
from scipy import stats

import malasd as md
from malasd import course, exact, plots, textbook

course.begin(budget)
system, points = md.cosine(), 400
q = np.arange(points) / points
energy = np.cos(2 * np.pi * q)  # V
slope = -2 * np.pi * np.sin(2 * np.pi * q)  # V'
mu = np.exp(-energy) / np.exp(-energy).sum()  # `mu @` is the mean under μ

# %% [markdown]
# ## Watching it spread
#
# On a circle nobody gets far. To see diffusion we must count the turns. The **unwrapped position** $Q_t$ adds up the
# same steps as $q_t$, but is never put back into the box:
#
# $$
# Q_t = Q_0 - \int_0^t V'(q_s)\,ds + \sqrt{2}\,W_t . \qquad (3)
# $$
#
# Think of the circle rolled out into an endless row of wells. We put 10,000 walkers into one of them, distributed as
# $\mu$, and let the package move them. Its time step is so small that the paths can stand in for the true dynamics: it
# changes what we measure here by about 1% or less.

# %%
count = course.scaled(10_000, budget, least=100)
path = md.trajectory(system, 5e-4, steps=32_000, stride=80, replicas=count, seed=seed)
times = path["time"].values
Q = path["position"].values[:, :, 0, 0]  # indexed by walker and time
Q = Q - np.floor(Q[:, :1])  # all start in the well between 0 and 1
spread = np.mean((Q - Q[:, :1]) ** 2, axis=0)  # the mean squared displacement
D = exact.self_diffusion(system)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the animation
left, right = plots.panels(2)
edges = np.linspace(-5, 6, 111)
cloud = left.stairs(0 * edges[1:], edges, fill=True, color=course.GREY, label="walkers")
row = np.linspace(-5, 6, 500)
left.plot(row, 0.1 * np.cos(2 * np.pi * row) - 0.14, "k", lw=1, label="potential")
course.label(left, "unwrapped position $Q_t$", "density", ylim=(-0.3, 1.5))
left.legend(loc="upper right")
right.plot([0, 2], [0, 4], "k:", label="free particle, $2t$")
right.plot([0, 2], [0, 4 * D], "k", lw=1, label=f"$2Dt$, with $D$ = {D:.3f}")
(curve,) = right.plot([], [], color=plots.COLOURS["einstein"], lw=2.5, label="walkers")
course.label(right, "time $t$", "mean squared displacement")


def draw(k):
    cloud.set_data(np.histogram(Q[:, k], edges, density=True)[0])
    curve.set_data(times[: k + 1], spread[: k + 1])
    left.set_title(f"$t$ = {times[k]:.2f}")


frames = [*range(11), *range(14, 51, 3)]
course.animate(
    left.figure,
    draw,
    frames,
    fps=5,
    number="1b.1",
    caption="Left: the density of the walkers, above a sketch of the row of wells. "
    "Right: their mean squared displacement, which grows more slowly than a "
    "free particle's.",
    alt="A single peak spreads into a row of peaks with a bell-shaped outline, while "
    "a curve grows along a straight line, below that of a free particle.",
)

# %% [markdown]
# The cloud leaks from well to well. It stays lumpy, but its outline becomes a bell. Its **mean squared displacement**
# (MSD) grows along a straight line, less steep than the free particle's. The slope is written $2D$, and $D$ is the
# **self-diffusion coefficient**, the number that this course is about.
#
# ## Theorem 1
#
# To say "it looks like Brownian motion from afar", shrink space by a factor $\varepsilon$ and time by $\varepsilon^2$,
# which is called **diffusive rescaling**. A Brownian motion looks the same at every $\varepsilon$. Our path does not,
# but its wells become too small to see.
#
# In $dN$ dimensions the spreading is described by a covariance matrix. We write $a \otimes b$ for the matrix with
# entries $a_i b_j$.
#
# > **Theorem 1.** Let $V$ be smooth and periodic, and draw $q_0$ from $\mu$. As $\varepsilon \to 0$, the path
# > $t \mapsto \varepsilon\,(Q_{t/\varepsilon^2} - Q_0)$ converges in law, on every bounded interval of time, to a
# > Brownian motion whose covariance at time $t$ is $\mathscr{D}t$. The eigenvalues of the **diffusion tensor**
# > $\mathscr{D}$ are above 0 and at most 2, and
# >
# > $$\mathscr{D} = \lim_{t \to \infty} \frac{\mathbb{E}[(Q_t - Q_0) \otimes (Q_t - Q_0)]}{t} = 2\,\mathrm{Id} - 2\int_0^\infty \mathbb{E}[\nabla V(q_t) \otimes \nabla V(q_0)]\,dt .$$
#
# **Convergence in law**, which the paper calls weak convergence, means that the mean of any bounded, continuous
# function of the path converges. A result of this kind is known as a *functional central limit theorem*. The
# coefficient $D$ is half the mean of the diagonal, $\operatorname{Tr}\mathscr{D} / (2dN)$. On a circle the theorem says
# that $0 < D \le 1$, and that
#
# $$
# D = \lim_{t \to \infty} \frac{\mathbb{E}\,(Q_t - Q_0)^2}{2t} = 1 - \int_0^\infty \mathbb{E}[V'(q_t)\,V'(q_0)]\,dt . \qquad (4)
# $$
#
# The first expression is the **Einstein formula**, and the second the **Green-Kubo formula**.
#
# ## The proof
#
# We work on the circle. If the steps of $Q$ were independent, their variances would add and the central limit theorem
# would finish the job. They are not: a step up the wall of a well tends to be followed by steps back down.
#
# Something weaker than independence will do. A **martingale** is a process whose next increment has mean zero, whatever
# has happened so far: the fortune of a player in a fair game. Its increments are uncorrelated, because in the product
# of two we may average over the later one first, and get zero. So their variances still add. In (3), $W_t$ is a
# martingale, and the integral of the force is not. The plan is to trade that integral for a martingale.
#
# **Step 1. Solve a Poisson equation.** Since $(e^{-V})' = -V'e^{-V}$, integrating by parts shows that any periodic
# function $g$ satisfies
#
# $$
# \mathbb{E}_\mu[g'] = \frac1Z \int_0^1 g'\,e^{-V}dq = \frac1Z \int_0^1 g\,V'e^{-V}dq = \mathbb{E}_\mu[V' g] . \qquad (5)
# $$
#
# With $g = 1$, this shows that $V'$ has mean zero. So there is a smooth periodic function $\Phi_0$, the **corrector**,
# with
#
# $$
# \mathcal{L}\Phi_0 = -V' . \qquad (6)
# $$
#
# Why this right side? It is the drift of $Q$, the mean rate at which it changes, and the drift of any function of $q$
# is $\mathcal{L}$ applied to it. So $\Phi_0(q_t)$ has the same drift as $Q_t$, and their difference should have none.
#
# **Step 2. Follow the corrector along a path.** Chapter 1 told us how the *mean* of a function changes, but now we need
# the change along each single path. So we expand as we did there, for the step
# $\delta = -\Delta t\,V' + \sqrt{2\Delta t}\,G$, and this time take no mean. Since
# $\delta^2 = 2\Delta t\,G^2 + O(\Delta t^{3/2})$, any smooth $\psi$ changes by
#
# $$
# \psi(q + \delta) - \psi(q) = \Delta t\,\mathcal{L}\psi + \sqrt{2\Delta t}\;\psi'\,G + \Delta t\,\psi''\,(G^2 - 1) + O(\Delta t^{3/2}) .
# $$
#
# Over a time $t$ there are $t/\Delta t$ such steps, and we must ask which terms survive in their sum. The first does,
# and becomes an ordinary integral. So does the second: its terms are martingale increments with a variance of order
# $\Delta t$ each, which adds up to something of order 1. The terms in $G^2 - 1$ are martingale increments too, but
# their variances are of order $\Delta t^2$, so their sum vanishes as $\Delta t \to 0$. So does that of the remainders.
# What is left is **Itô's formula**, the chain rule of stochastic calculus:
#
# $$
# \psi(q_t) - \psi(q_0) = \int_0^t \mathcal{L}\psi(q_s)\,ds + \sqrt2 \int_0^t \psi'(q_s)\,dW_s .
# $$
#
# The last term is an **Itô integral**, the limit of the sums of $\psi'(q^n)\,\sqrt{\Delta t}\,G^n$. It matters that
# $\psi'$ is taken at the *start* of each step. Then $G^n$ is drawn after its factor is known, and the integral is a
# martingale.
#
# **Step 3. Subtract.** Apply Itô's formula to $\Phi_0$. By (6) its first integral is $-\int_0^t V'\,ds$, the very
# integral that troubles us in (3). So when we subtract the one equation from the other, it cancels:
#
# $$
# Q_t - Q_0 = \underbrace{\Phi_0(q_t) - \Phi_0(q_0)}_{\text{bounded}} + M_t, \qquad M_t = \sqrt2 \int_0^t \bigl(1 - \Phi_0'(q_s)\bigr)\,dW_s . \qquad (7)
# $$
#
# The displacement is a martingale $M_t$, plus something that never grows.
#
# **Step 4. Add the variances.** One step of $M_t$ is $\sqrt{2\Delta t}\,(1 - \Phi_0')\,G$, and in equilibrium it has
# the variance $2\Delta t\,\mathbb{E}_\mu(1 - \Phi_0')^2$. Hence $\mathbb{E}\,M_t^2 = 2Dt$ at every $t$, with
#
# $$
# D = \mathbb{E}_\mu\,(1 - \Phi_0')^2 . \qquad (8)
# $$
#
# Now square (7), and take the mean. The bounded part contributes at most a constant, and the cross term at most a
# constant times $\sqrt t$, by the Cauchy-Schwarz inequality. Divided by $2t$, both vanish as $t \to \infty$. That
# proves the Einstein formula.
#
# These four steps make a sharp prediction. The mean square of $Q_t - Q_0$ is $2Dt$ only in the long run, but that of
# $M_t$ should be $2Dt$ *from the very beginning*. We compute the corrector with the tools of chapter 1, and try it on
# our walkers.

# %%
phi = textbook.solve_poisson(textbook.generator_matrix(energy), mu, -slope)
plain = Q[:, :11]  # up to t = 0.4
corrected = plain - np.interp(plain, q, phi, period=1)

ratios = []  # for each, the mean square of its change, over 2t
for x in (plain, corrected):
    squares = (x[:, 1:] - x[:, :1]) ** 2 / (2 * times[1:11])
    ratios.append(md.Estimate(squares.mean(axis=0), stats.sem(squares)))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
left.plot(q, q, ":", color=course.GREY, label="$q$")
left.plot(q, q - phi, "k", label=r"$q - \Phi_0(q)$")
course.label(left, "position $q$", "coordinate")
for ratio, name, face in ((ratios[0], "$Q_t - Q_0$", "w"), (ratios[1], "$M_t$", None)):
    style = {"color": plots.COLOURS["einstein"], "mfc": face, "label": name}
    right.errorbar(times[1:11], ratio.value, ratio.stderr, fmt="o", **style)
right.axhline(D, color="k", lw=1, label="$D$")
course.label(right, "time $t$", "mean square / $2t$")
course.caption(
    "1b.2",
    "Left: the coordinate in which the particle has no drift. Right: the mean square "
    "of the displacement, over $2t$, approaches $D$ only slowly, while that of the "
    "martingale is $D$ at every time.",
    alt="On the left, a rising curve that is flat in the middle and steep at the "
    "ends. On the right, hollow points that fall towards a level line, and "
    "filled points that lie on it.",
)

# %% [markdown]
# The right panel bears this out. The left panel shows what the corrector does. The coordinate $q - \Phi_0(q)$ is nearly
# flat in the well, around $q = 1/2$, and steep on the barrier. It discounts the rattling, and counts only progress.
#
# **Step 5. Green-Kubo.** Expand the square in (8): $D = 1 - 2\,\mathbb{E}_\mu[\Phi_0'] + \mathbb{E}_\mu[\Phi_0'^2]$.
# The two means are equal. Use (5), then (6), then (1):
#
# $$
# \mathbb{E}_\mu[\Phi_0'] = \mathbb{E}_\mu[V'\Phi_0] = -\mathbb{E}_\mu[\Phi_0\,\mathcal{L}\Phi_0] = \mathbb{E}_\mu[\Phi_0'^2] .
# $$
#
# So $D = 1 - \mathbb{E}_\mu[V'\Phi_0]$. As $\Phi_0 = -\mathcal{L}^{-1}V'$, fact (2) turns the last mean into the
# integral in (4).
#
# **Step 6. The bounds.** We have just seen that $D = 1 - \mathbb{E}_\mu[\Phi_0'^2]$, which is at most 1: a potential
# can only slow a particle down. By (8), $D$ could vanish only if $\Phi_0' = 1$ everywhere, and no periodic function
# rises for ever. High barriers make $D$ small, but never zero.
#
# **Step 7. The limit is normal.** Rescaling multiplies the bounded part of (7) by $\varepsilon$, so only
# $\varepsilon M_{t/\varepsilon^2}$ is left in the limit. It is a sum of many small martingale increments. The sum of
# their squares, its quadratic variation, follows from the rule $dW^2 = dt$:
#
# $$
# \langle \varepsilon M \rangle_{t/\varepsilon^2} = 2\varepsilon^2 \int_0^{t/\varepsilon^2} \bigl(1 - \Phi_0'(q_s)\bigr)^2\,ds .
# $$
#
# This is $2t$ times a *time average* of $(1 - \Phi_0')^2$, over a stretch of the path that grows without limit. By the
# ergodic theorem it tends to $2Dt$, which is no longer random.
#
# > **On trust.** A continuous martingale whose quadratic variation tends to $2Dt$ obeys the central limit theorem, just
# > as a sum of independent steps does. So the increments over any finite set of intervals become independent and
# > normal.
#
# **Step 8. Tightness.** Step 7 speaks of finitely many times. Between them the path might still make wild, brief
# excursions, and then it would not converge as a path. To rule these out is to prove **tightness**. It is enough that
# the fourth moment of a displacement over any time $t$ be at most a constant times $t^2$, as for Brownian motion. That
# bound is unchanged by our rescaling, so it holds for all $\varepsilon$ at once.
#
# > **On trust.** That this is enough is Kolmogorov's criterion; see
# > [Billingsley (1968)](references.ipynb#billingsley1968). The bound itself follows from (3) for short times and from
# > (7) for long ones. There $1 - \Phi_0'$ is bounded, so the fourth moment of $M_t$ is at most a constant times that of
# > $W_t$. The paper uses Doob's inequality for martingales to the same end.
#
# That completes the proof. In more dimensions, fix a direction $F$ and follow $F \cdot Q_t$. The corrector has one
# component for each coordinate, and the same steps apply, with $1 - \Phi_0'$ replaced by $F - \nabla(F \cdot \Phi_0)$.
#
# > **On trust.** The paper lets the path start from any fixed point. Equation (7) and the bound of step 8 hold from any
# > start, but step 7 then needs the ergodic theorem from any start, and we have it only from $\mu$. It does hold, and
# > the cell below tries an extreme case, the walkers that start near the top of the barrier.
#
# Here is the test of step 7, on our walkers.

# %%
limit = stats.norm(0, np.sqrt(2 * D))  # what the theorem predicts at t = 1
rescaled = {}
for epsilon in (2.5, 1, 0.25):
    k = abs(times - 1 / epsilon**2).argmin()
    rescaled[epsilon] = epsilon * (Q[:, k] - Q[:, 0])

highest = np.argsort(np.cos(2 * np.pi * Q[:, 0]))[-count // 10 :]  # a tenth of them
squares = rescaled[0.25][highest] ** 2 / 2
from_the_top = md.Estimate(squares.mean(), stats.sem(squares))
print(f"D from the walkers that start on the barrier: {from_the_top}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
x = np.linspace(-4, 4, 193)
for ax, (epsilon, sample) in zip(plots.panels(3), rescaled.items(), strict=True):
    bars = np.histogram(sample, x[::6], density=True)
    ax.stairs(*bars, fill=True, color=course.LIGHT, label="walkers")
    ax.plot(x, limit.pdf(x), "k", label="normal, variance $2D$")
    name = r"$\varepsilon\,(Q_{1/\varepsilon^2} - Q_0)$"
    course.label(ax, name, "density", title=f"ε = {epsilon}", ylim=(0, 0.7))
course.caption(
    "1b.3",
    r"The rescaled displacement at $t = 1$, for three values of $\varepsilon$, and "
    r"the normal law that Theorem 1 predicts as $\varepsilon \to 0$.",
    alt="Three histograms under the same bell curve. The first is too peaked, the "
    "second has ripples, and the third matches the curve.",
)

# %% [markdown]
# After a short time (left) most walkers are still in their first well. In the middle they have made a hop or two, and
# the wells show as ripples. On the right a well is no wider than a bin, and only the normal law is left. The ripples
# never flatten, they only get finer. That is why the theorem speaks of laws and not of densities.
#
# Step 8 is about *every* time, however short, and so far we have looked only once in 80 steps. So we take 800 walkers
# more, and record every step. A normal variable of variance $2Dt$ has the fourth moment $12D^2t^2$. Over very short
# times the particle is as good as free, with $D = 1$, so we expect the fourth moment over $t^2$ to start at 12, and to
# end at $12D^2 = 4.7$.

# %%
dt, count = 5e-4, course.scaled(800, min(budget, 1), least=8)  # all steps are kept
path = md.trajectory(system, dt, steps=30_000, replicas=count, seed=seed)
positions = path["position"].values[:, :, 0]  # indexed by replica, step, coordinate

fourth = {}
for lag in (1, 10, 100, 1000, 10_000):
    squares = (positions[:, lag::10] - positions[:, :-lag:10]) ** 2
    each = np.mean(squares**2, axis=(1, 2)) / (lag * dt) ** 2  # one for each replica
    fourth[f"t = {lag * dt:g}"] = md.Estimate(each.mean(), stats.sem(each))
moments = list(fourth.values())
course.side_by_side({"fourth moment / t²": moments}, fourth)

# %% [markdown]
# It stays bounded at both ends, which is what tightness needs. (The first row is a single step of the scheme, and
# carries its bias.)
#
# ## From formulas to estimators
#
# Both formulas in (4) ask for infinitely many walkers and an infinite time. We have a few finite paths, so we need
# three practical ideas.
#
# *Use every time as an origin.* A stationary path is as good from step 1,000 on as from step 0. So for each lag we
# average over all pairs of steps that lie so far apart.
#
# *Stop at a finite lag.* For Green-Kubo, we cut the integral off where the autocorrelation has died. For Einstein, the
# hollow points in Figure 1b.2 carry a warning: at long times the mean squared displacement is $2Dt$ *plus a constant*,
# left by the rattling (exercise 2). Dividing by $2t$ makes that an error which falls only like $1/t$. The *slope*
# between two times is free of it, once both are well beyond the relaxation time $1/\lambda_1 = 0.02$.
#
# *Take the error from the replicas.* Overlapping stretches of one path are strongly correlated, so their scatter says
# little about the error. Separate walkers are independent. We compute one estimate from each, and quote their mean, and
# its **standard error**: their standard deviation over the root of their number.
#
# The arrays below are indexed by replica, step and coordinate. So `Q[:, lag:]` leaves out the first `lag` steps of
# every path, and subtracting the same paths without their last `lag` steps gives the displacements from all origins at
# once.


# %% tags=["setup", "textbook"]
def mean_and_error(values):
    """The mean of one value per independent replica, and its standard error."""
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def msd(Q, lag):
    """Each replica's mean squared displacement per coordinate, over all origins."""
    displacements = Q[:, lag:] - Q[:, : Q.shape[1] - lag]
    return np.mean(displacements**2, axis=(1, 2))


def einstein(Q, dt, start, stop):
    """D and its error, from half the slope of `msd` between two times."""
    first, last = round(start / dt), round(stop / dt)
    slopes = (msd(Q, last) - msd(Q, first)) / ((last - first) * dt)
    return mean_and_error(slopes / 2)


# %% [markdown]
# For Green-Kubo the integral becomes a sum over steps, each with the weight $\Delta t$, as in the paper.


# %% tags=["setup", "textbook"]
def autocorrelation(gradients, lag):
    """Each replica's force autocorrelation per coordinate, over all origins."""
    later = gradients[:, lag:]
    earlier = gradients[:, : gradients.shape[1] - lag]
    return np.einsum("rnc,rnc->r", later, earlier) / later[0].size  # sums over n and c


def green_kubo(gradients, dt, cutoff):
    """D and its error, from the sum of `autocorrelation` up to the time `cutoff`."""
    integrals = np.zeros(len(gradients))
    for lag in range(round(cutoff / dt) + 1):
        integrals += dt * autocorrelation(gradients, lag)
    return mean_and_error(1 - integrals)


# %% [markdown]
# We give the first 200 of those paths to our functions and to the package's.

# %%
some = path.isel(replica=slice(200))
gradients = np.ascontiguousarray(some["gradient"].values[:, :, 0])
ours = [
    md.Estimate(*einstein(positions[:200], dt, start=0.1, stop=0.2)),
    md.Estimate(*green_kubo(gradients, dt, cutoff=0.15)),
]
run = md.analyse(some)
theirs = [run.einstein(window=(0.1, 0.2)), run.green_kubo(cutoff=0.15)]
table = {"ours": ours, "the package": theirs, "exact": [D, D]}
course.side_by_side(table, ["Einstein", "Green-Kubo"])

# %% [markdown]
# Both formulas find $D$ within their errors. The package's last digits may differ from ours: it pools the replicas into
# blocks for the error, and arranges the Green-Kubo sum so that it needs no stored path. From here on we let it do this
# work, through `md.simulate`.
#
# ## How much slower?
#
# On a circle the Poisson equation can be solved by hand (exercise 1). The result is due to
# [Lifson and Jackson (1962)](references.ipynb#lifson1962):
#
# $$
# \frac1D = \int_0^1 e^{V}dq\;\int_0^1 e^{-V}dq . \qquad (9)
# $$
#
# For a high barrier the first integral is set by its top and the second by the bottom of the well, so $D$ falls about
# like $e^{-\text{height}}$.


# %%
def lifson_jackson(energy):
    return 1 / (np.exp(energy).mean() * np.exp(-energy).mean())


heights = np.linspace(0, 10, 21)
slowed = [lifson_jackson(height / 2 * energy) for height in heights]


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def barrier(height):
    left, right = plots.panels(2)
    course.landscape(left, q, height / 2 * energy, top=7)
    left.set_ylim(-5.5, 7)
    right.semilogy(heights, slowed, "k", label="formula (9)")
    value = lifson_jackson(height / 2 * energy)
    right.plot(height, value, "o", color=course.GREY, ms=8, label=f"$D$ = {value:.3g}")
    course.label(right, r"barrier height, $\max V - \min V$", "$D$")


course.slider(
    barrier,
    "height",
    [0, 1, 2, 4, 7, 10],
    start=2,
    number="1b.4",
    caption="Left: a cosine and its Gibbs density. Our own barrier has the height 2. "
    "Right: $D$ against that height. A high barrier is seldom visited, and so seldom "
    "crossed.",
    alt="A shallow cosine over a shaded bell, and a curve that starts level at 1 and "
    "then falls ever more nearly straight on a logarithmic scale.",
)

# %% [markdown]
# In two dimensions there is no such formula, and direction matters. The potential below has valleys along a diagonal. A
# cloud of walkers spreads along them, into an ellipse that the tensor $\mathscr{D}$ describes. We draw it at two
# standard deviations.

# %%
torus = md.Periodic("1.5*cos(2*pi*(x + y)) + 0.5*cos(2*pi*x)")
tensor = exact.tensor(torus)
count = course.scaled(1500, budget, least=20)
path = md.trajectory(
    torus, 2e-4, steps=20_000, stride=20_000, replicas=count, seed=seed
)
ends = path["position"].values[:, :, 0]
moves = (ends[:, 1] - ends[:, 0]) / np.sqrt(4)  # the time is 4
print("eigenvalues of the tensor:", np.linalg.eigvalsh(tensor).round(3))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
left.figure.get_layout_engine().set(wspace=0.12)  # room for the colour bar
torus.plot(left)
right.plot(*moves[:1500].T, ".", color=course.GREY, ms=2, label="walkers")
circle = [np.cos(2 * np.pi * q), np.sin(2 * np.pi * q)]
right.plot(*(2 * np.linalg.cholesky(tensor) @ circle), "k", label="two deviations")
right.set(xlim=(-4, 8), ylim=(-4, 4), aspect="equal")
course.label(right, r"$\Delta x / \sqrt{t}$", r"$\Delta y / \sqrt{t}$")
course.caption(
    "1b.5",
    "Left: a potential on a two-dimensional torus. Right: the displacements of "
    r"walkers after the time 4, with the ellipse of the exact tensor $\mathscr{D}$.",
    alt="A map of diagonal ridges and valleys, and a cloud of points stretched along "
    "the valleys, mostly inside an ellipse.",
)

# %% [markdown]
# Both eigenvalues lie between 0 and 2, as Theorem 1 says.
#
# ## What to take away
#
# - By Itô's formula, subtracting the corrector turns the displacement into a martingale. Its variances add, which gives
#   $D = \mathbb{E}_\mu(1 - \Phi_0')^2$.
# - Einstein and Green-Kubo are two readings of that one Poisson equation.
# - Both are exact for the true dynamics. A computer has only steps of finite length, and
#   [chapter 2](02_the_mala_scheme.ipynb) turns to those.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
# Samples are compared with the values at their own time step, which has a small bias.
biased = [exact.self_diffusion(system, dt=5e-4, formula=f) for f in plots.LABELS]
claims.check(
    "the time step changes D by about 1% at most", abs(np.array(biased) / D - 1) < 0.011
)
claims.check("phi is the corrector", abs(phi - exact.corrector(system)(q)) < 1e-4)
claims.sampled(
    "the martingale has the mean square 2Dt from the beginning, and Q has not",
    course.agree(ratios[1], biased[0], within=0.07),
    ratios[0].value[0] > D + 0.1,
)
w = 1 - (np.roll(phi, -1) - np.roll(phi, 1)) * points / 2
routes = [mu @ w**2, 1 - mu @ (slope * phi), 1 - mu @ (1 - w) ** 2, slowed[4]]
claims.check("(8), steps 5 and 6, and (9) give one D", np.isclose(routes, D, atol=1e-4))
distances = [stats.kstest(x, limit.cdf).statistic for x in rescaled.values()]
claims.sampled(
    "the rescaled displacement becomes normal",
    distances[2] < 0.03,
    distances[2] < distances[1] < distances[0],
)
claims.sampled(
    "walkers that start on the barrier find the same D",
    abs(from_the_top.value - D) < 4 * from_the_top.stderr + 0.01 < 0.15,
)
claims.sampled(
    "the fourth moment over t² goes from about 12 to about 12 D²",
    abs(moments[0].value - 12) < 0.5,
    max(moment.value for moment in moments) < 12.5,
    course.agree(moments[-1], 12 * biased[0] ** 2, within=2.5),
)
for name, mine, other, value in zip(
    plots.LABELS.values(), ours, theirs, biased, strict=True
):
    claims.sampled(
        f"our {name} estimate finds D, and is the package's",
        course.agree(mine, value, within=0.06),
        abs(mine.value - other.value) < 0.002,
        0.6 < mine.stderr / other.stderr < 1.6,
    )
claims.check(
    "D falls from 1, in the end about like exp(-height)",
    np.isclose(slowed[0], 1),
    np.diff(slowed) < 0,
    0.85 < np.log(slowed[-3] / slowed[-1]) < 1,
)
products = moves[:, :, None] * moves[:, None, :]
covariance = md.Estimate(products.mean(0), stats.sem(products))
claims.sampled(
    "the cloud has the covariance of the tensor", course.agree(covariance, tensor, 0.25)
)
claims.check(
    "its eigenvalues lie between 0 and 2", abs(np.linalg.eigvalsh(tensor) - 1) < 1
)


# %% [markdown]
# ## Exercises
#
# **Exercise 1 (3 marks). Lifson and Jackson.** Show from (6) that $1 - \Phi_0'$ is a constant times $e^V$. Find the
# constant, and deduce (9) from (8).

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "1-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Let $w = 1 - \Phi_0'$. Equation (6) reads $\Phi_0'' - V'\Phi_0' = -V'$, that is, $w' = V'w$. So $w = c\,e^V$. As
# $\Phi_0$ is periodic, $\Phi_0'$ integrates to 0 over the circle, and $w$ to 1. Hence $c = 1 / \int e^V$, and
#
# $$
# D = \mathbb{E}_\mu[w^2] = \frac{c^2 \int e^{2V} e^{-V}}{\int e^{-V}} = \frac{1}{\int e^V \int e^{-V}} .
# $$
#
# </details>

# %% [markdown]
# **Exercise 2 (2 marks). The constant.** For long times $\mathbb{E}(Q_t - Q_0)^2 \approx 2Dt + b$. Find $b$ by squaring
# (7). For the cross terms, note that $M_t$ is uncorrelated with $\Phi_0(q_0)$, and then run the film backwards:
# reversing the path leaves its law unchanged, and turns $M_t$ into $-M_t$. Write `offset(energy, slope)`, which
# computes $b$ on a grid.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def offset(energy, slope):
    """The constant b, from V and V' at the points of a grid."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(offset):
    angles = 2 * np.pi * np.arange(200) / 200
    found = offset(np.cos(angles), -2 * np.pi * np.sin(angles))
    assert found > 0, "Early on a walker is nearly free, so it gains a head start."
    assert abs(found - 0.01627) < 1e-4, "Φ₀ enters at both ends of the path."
    found = offset(2 * np.cos(angles), -4 * np.pi * np.sin(angles))
    assert abs(found - 0.02441) < 1e-4, "Use the potential that you are given."
    course.passed()

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# Write $B = \Phi_0(q_t) - \Phi_0(q_0)$ for the bounded part of (7). Then
#
# $$
# \mathbb{E}\,(Q_t - Q_0)^2 = \mathbb{E}\,M_t^2 + 2\,\mathbb{E}[M_t\,B] + \mathbb{E}\,B^2 ,
# $$
#
# and the first term is $2Dt$. Given the start, $M_t$ has mean zero, so $\mathbb{E}[M_t\,\Phi_0(q_0)] = 0$. Reversing
# the path swaps its ends, and changes the sign of both $Q_t - Q_0$ and $B$, hence of $M_t$. As the dynamics is
# reversible,
#
# $$
# \mathbb{E}[M_t\,\Phi_0(q_t)] = -\mathbb{E}[M_t\,\Phi_0(q_0)] = 0 .
# $$
#
# So the cross term vanishes at every $t$. What remains is
#
# $$
# \mathbb{E}\,B^2 = 2\,\mathbb{E}_\mu[\Phi_0^2] - 2\,\mathbb{E}[\Phi_0(q_t)\,\Phi_0(q_0)] ,
# $$
#
# whose last term is an autocorrelation, and dies away. Therefore $b = 2\,\mathbb{E}_\mu[\Phi_0^2]$.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     mu = np.exp(-energy) / np.exp(-energy).sum()
#     phi = textbook.solve_poisson(textbook.generator_matrix(energy), mu, -slope)
#     return 2 * mu @ phi**2
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). The paper's estimator.** For its ions the paper uses one origin per replica, and divides the
# squared displacement at the last step by twice the time. Write `single_origin(Q, dt)`, which returns that estimate of
# $D$ and its standard error. By exercise 2, how long must the cosine's paths be for its bias to be below 0.1%?


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def single_origin(Q, dt):
    """D and its error, from the first and last step of Q[replica, step, coordinate]."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(single_origin):
    toy = np.array([[[1, 0], [5, 5], [2, 1]], [[0, 0], [7, 7], [3, -1]]])
    value, error = single_origin(toy, 0.2)
    assert np.isclose(value, 3.75), (
        "Three frames span the time 2 dt. Average the coordinates."
    )
    assert np.isclose(error, 2.5), (
        "Make one estimate per replica, then take their error."
    )
    value, error = single_origin(np.array([[[0], [3]], [[1], [1]], [[2], [5]]]), 1.5)
    assert np.allclose([value, error], [2, 1]), (
        "Any number of replicas, steps and axes."
    )
    course.passed()

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # The estimate is (2 D t + b) / (2 t), so its bias is b / (2 t). That is D / 1000
#     # at t = 500 b / D = 500 * 0.01627 / 0.624 = 13, some 600 relaxation times.
#     time = (Q.shape[1] - 1) * dt
#     squares = np.mean((Q[:, -1] - Q[:, 0]) ** 2, axis=1)
#     return mean_and_error(squares / (2 * time))
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# Replacing a fine periodic structure by an effective constant is called **homogenization**.
# [Pavliotis and Stuart (2008)](references.ipynb#pavliotis2008) is an introduction, and
# [Bensoussan, Lions and Papanicolaou (1978)](references.ipynb#bensoussan1978) the classic to which the paper refers.
# [Kipnis and Varadhan (1986)](references.ipynb#kipnis1986) carry the martingale argument over to reversible processes
# whose Poisson equation has no solution.

# %% tags=["checks"]
claims.close()
