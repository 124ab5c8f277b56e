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
# # 9. Viscosity
#
# Add particles to water, and the mixture, a *suspension*, becomes more viscous. The same collisions that slow each
# particle down also resist a flow. **Are the two effects one? Does $D$ times the viscosity stay constant as a
# suspension gets denser?**
#
# The paper names the shear viscosity in its first paragraph, and proves [Theorem 2](04_the_error_theorems.ipynb) for
# any two observables. Yet it simulates only $D$, and so far so have we. Here you will derive the Green-Kubo formula for
# the viscosity, and measure it. Afterwards you can do the same for any observable, and say how large a box and how long
# a run it needs.
#
# As before, $N$ particles move in a periodic box of side $L$ in $d$ dimensions, by the stochastic differential equation
# $dq = -\beta \nabla V\, dt + \sqrt2\, dW$. Its generator is $\mathcal{L}$, and its stationary measure is the Gibbs
# measure $\mu$. The energy $V$ is a sum of $v(r)$ over all pairs. For $v$ we take the WCA potential of
# [chapter 7b](07b_schemes_for_fluids.ipynb), the repulsive core of Lennard-Jones's.

# %% tags=["parameters"]
budget = 1  # multiplies the length of the simulations
seed = 1

# %% tags=["setup"]
import numpy as np
import pandas as pd
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import FixedLocator

import malasd as md
from malasd import course, exact, plots

course.begin(budget)
colours, orange = course.SCHEME_COLOURS, plots.COLOURS["green_kubo"]
fluid = md.Fluid("4*(r**-12 - r**-6)", n=64, density=0.6, cutoff=2 ** (1 / 6))

# %% [markdown]
# ## The stress
#
# To **shear** a fluid is to slide its layers over each other. Move each particle along $x$ in proportion to its height,
# $x \to x + \gamma y$. The small number $\gamma$ is the **strain**. What work does that take?
#
# Let $(x, y, z)$ now be the separation of one pair, and $r$ its length. The strain changes $x$ by $\gamma y$, and so
# $r$ by $\gamma\, xy / r$, to first order. The energy of the pair changes by $v'(r)$ times that. Summed over all pairs,
#
# $$
# \frac{dV}{d\gamma} = -\Pi_{xy} , \qquad \Pi_{xy} = -\sum_{\text{pairs}} v'(r)\, \frac{x\, y}{r} . \qquad (1)
# $$
#
# The force between the two particles has the component $F_y = -v'(r)\, y / r$, so $\Pi_{xy}$ is the sum of $x F_y$.
# With any two axes in the place of $x$ and $y$, it is a symmetric matrix $\Pi$, the **virial**. The work for each unit
# of strain and of volume, $-\Pi_{xy} / L^d$, is the **shear stress**: the force for each unit of area with which the
# layers resist.
#
# The code follows (1). As everywhere in the package, positions have the shape `(..., n, dim)`, so that one call serves
# many configurations.


# %%
def pair_force(r):
    """-v'(r) for the WCA potential, which ends at its minimum."""
    return np.where(r < 2 ** (1 / 6), 48 / r**13 - 24 / r**7, 0)


def virial(q, length):
    """The matrix Π, with the shape (..., dim, dim)."""
    i, j = np.triu_indices(q.shape[-2], k=1)  # each pair once
    apart = q[..., i, :] - q[..., j, :]
    apart -= length * np.round(apart / length)  # to the nearest image
    r = np.linalg.norm(apart, axis=-1, keepdims=True)
    force = pair_force(r) * apart / r
    return apart.swapaxes(-1, -2) @ force  # the product sums over the pairs


# %% [markdown]
# We test it in two ways. The package computes the same matrix, and calls it `fluid.stress`. And we can really shear a
# configuration, and watch its energy. For that we move it to a box so large that no pair meets across the boundary,
# since a sheared box would no longer be a cube.

# %%
path = md.trajectory(fluid, 2e-4, steps=1000, scheme="tamed-heun", seed=seed)
frames = path["position"].values[0]
ours, theirs = virial(frames, fluid.length), fluid.stress(frames)
print(f"largest difference from the package: {abs(ours - theirs).max():.0e}")

drop, open_space, strain = frames[0] % fluid.length, fluid.replace(length=50), 1e-7
sheared = drop.copy()
sheared[:, 0] += strain * drop[:, 1]
work = (open_space.energy(sheared) - open_space.energy(drop)) / strain
print(f"dV/dγ = {work:.3f}, and -Π_xy = {-virial(drop, 50)[0, 1]:.3f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
fluid.plot(left)
left.get_legend().remove()
right.plot(path["time"], ours[:, 0, 1], color=orange, lw=0.7)
right.axhline(0, color=course.LIGHT, lw=0.8, zorder=0)
course.label(right, "time $t$", r"$\Pi_{xy}$")
right.locator_params("x", nbins=5)
course.caption(
    "9.1",
    "The WCA potential (left), and the shear component of the virial of 64 such "
    "particles in equilibrium, at the density 0.6 (right).",
    alt="Left, a steep repulsive wall near r = 1. Right, a jagged curve about zero.",
)

# %% [markdown]
# A fluid that does not flow has no shear stress on average. But at each moment, as Figure 9.1 shows, it has some: by
# chance, more pairs are pressed together along one diagonal than along the other. The viscosity is hidden in how long
# such a fluctuation lasts.
#
# ## The Green-Kubo formula
#
# Let the solvent flow along $x$ with the velocity $\dot\gamma\, y$, where $\dot\gamma$ is the **shear rate**. It
# carries the particles along, and adds a term $\dot\gamma\, u$ to their drift. Here $u$ is the vector that contains
# $(y, 0, 0)$ for each particle. A steady stress builds up, and the **shear viscosity** $\eta$ is its ratio to a small
# shear rate:
#
# $$
# -\frac{\mathbb{E}\, \Pi_{xy}}{L^d} = \eta\, \dot\gamma + O(\dot\gamma^2) . \qquad (2)
# $$
#
# How can a periodic box be sheared? The image of the box that lies above it is higher by $L$, so it must move faster by
# $\dot\gamma L$. The rows of images therefore slide over each other. These are the **Lees-Edwards boundary
# conditions**.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw(strain):
    ax = plots.panels()
    discs = [(0.2, 0.15), (0.7, 0.3), (0.35, 0.55), (0.85, 0.7), (0.5, 0.88)]
    for row in (-1, 0, 1):
        for column in range(-3, 4):
            real, left = row == column == 0, column + strain * row
            edge = {"ec": "k", "lw": 1.5, "zorder": 3} if real else {"ec": course.GREY}
            ax.add_patch(Rectangle((left, row), 1, 1, fill=False, **edge))
            for number, (x, y) in enumerate(discs):
                centre = column + (x + strain * y) % 1 + strain * row, row + y
                colour = orange if number == 0 else course.DARK
                ax.add_patch(Circle(centre, 0.1, fc=colour, alpha=1 if real else 0.3))
    ax.add_patch(Rectangle((2.4, -1.1), 2, 3.2, fc="white"))  # room for the arrows
    for y in (-0.8, -0.4, 0.4, 0.8, 1.2, 1.6):
        ax.arrow(3, y, 0.4 * y, 0, head_width=0.06, color="k")
    ax.text(3, 1.85, r"flow $\dot\gamma\, y$", ha="center")
    ax.set(xlim=(-1.4, 3.8), ylim=(-1.02, 2.02), aspect="equal")
    ax.axis("off")


course.slider(
    draw,
    "strain γ",
    [0, 0.2, 0.4, 0.6, 0.8, 1],
    start=0.4,
    number="9.2",
    caption="A sheared box (black) among its images, with particles that only follow "
    "the flow. One is marked. At the strain 1 the images are in line again, so the "
    "shear can go on for ever.",
    alt="Three rows of square boxes with the same five discs in each. The top row is "
    "shifted to the right, and the bottom row to the left.",
)

# %% [markdown]
# But we shall find $\eta$ without ever shearing, by the method of **linear response**. We take two things on trust:
# that the stationary density depends smoothly on $\dot\gamma$, and that with sliding images the boundary adds no term.
#
# **Step 1. The stationary density.** With the flow, the density $p$ of the positions obeys the Fokker-Planck equation
#
# $$
# \partial_t p = \operatorname{div}(\nabla p + \beta p \nabla V) - \dot\gamma \operatorname{div}(u\, p) .
# $$
#
# We look for a stationary solution $p = \mu\,(1 + \dot\gamma\, g)$, close to equilibrium. Since
# $\nabla\mu = -\beta\mu\nabla V$, the first term becomes
# $\dot\gamma \operatorname{div}(\mu \nabla g) = \dot\gamma\, \mu\, \mathcal{L} g$.
#
# **Step 2. The flow's term.** It is already of order $\dot\gamma$, so in it we may put $p = \mu$. A shear has no
# divergence, and $u \cdot \nabla V$ is the $dV/d\gamma$ of (1). Therefore
#
# $$
# \operatorname{div}(u\, \mu) = u \cdot \nabla\mu = -\beta \mu\; u \cdot \nabla V = \beta \mu\, \Pi_{xy} .
# $$
#
# **Step 3. A Poisson equation.** The two terms cancel if $\mathcal{L} g = \beta \Pi_{xy}$. The right side has mean
# zero, by symmetry. So [chapter 1](01_the_model.ipynb) gives the solution, as an integral of the semigroup:
#
# $$
# g = -\beta \int_0^\infty e^{t\mathcal{L}} \Pi_{xy}\; dt .
# $$
#
# **Step 4. The mean stress.** Under $p$, the mean of $\Pi_{xy}$ is $\dot\gamma\, \mathbb{E}_\mu[g\, \Pi_{xy}]$. And
# $e^{t\mathcal{L}} \Pi_{xy}$ is the mean of $\Pi_{xy}(q_t)$ from a given start, with no flow. Comparing with (2),
#
# $$
# \eta = \frac{\beta}{L^d} \int_0^\infty \mathbb{E}\bigl[\Pi_{xy}(q_t)\, \Pi_{xy}(q_0)\bigr]\, dt . \qquad (3)
# $$
#
# This is the **Green-Kubo formula** for the viscosity. It has the shape of the one for $D$, with the virial in the
# place of the force. It is only the part of the viscosity that the forces between the particles cause. The solvent's
# own part is not in our model, and we shall have to add it by hand.
#
# ## Theorem 2 for a new observable
#
# A simulation replaces the integral in (3) by a sum over steps. For smooth observables $\psi$ and $\varphi$ of mean
# zero, Theorem 2 implies that under MALA
#
# $$
# \Delta t \sum_{n=0}^\infty \mathbb{E}[\psi(q^n)\, \varphi(q^0)]
# = \int_0^\infty \mathbb{E}[\psi(q_t)\, \varphi(q_0)]\, dt + c_1 \Delta t + O(\Delta t^{3/2}) . \qquad (4)
# $$
#
# We have tested this only for the force. Let us try another observable on the cosine: the energy,
# $\psi = \varphi = \cos 2\pi q$. `md.correlate` measures the sum by simulation. It subtracts the mean, and chooses
# where to cut the sum off. `exact.green_kubo_sum` gives the same sum without noise.

# %%
cosine = md.cosine()
found = md.correlate(cosine, 5e-3, "cos(2*pi*q)", time=1 + 200 * budget, seed=seed)


def energy(q):
    return np.cos(2 * np.pi * q)


def exact_sum(dt, scheme="mala"):
    return exact.green_kubo_sum(cosine, energy, energy, dt=dt, scheme=scheme)


# The true integral is the mean of ψ Φ, where L Φ = -ψ (Theorem 2, step 1).
mean = exact.expectation(cosine, energy)
solution = exact.solve_poisson(cosine, lambda q: mean - energy(q))
integral = exact.expectation(cosine, lambda q: (energy(q) - mean) * solution(q))
print(f"simulated {found.integral()}, exact at this step {exact_sum(5e-3):.5f}")
print(f"the true integral is {integral:.5f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, steps, orders = plots.panels(), np.geomspace(2e-5, 5e-3, 7), {}
for scheme, power in (("mala", 1), ("hmc-barker", 2)):
    bias = [exact_sum(dt, scheme) / integral - 1 for dt in steps]
    orders[scheme] = course.power_law(
        ax, steps, bias, power, scheme, color=colours[scheme]
    )
course.label(ax, plots.DT, "relative bias of the sum")
course.caption(
    "9.3",
    "The exact bias of the Green-Kubo sum of the energy, on the cosine. The legend "
    "gives the slope through the three smallest steps.",
    alt="Two rows of points on logarithmic axes, along lines of slope 1 and 2.",
)

# %% [markdown]
# The simulation agrees with the exact sum, and both are about 16% above the integral. Figure 9.3 shows that MALA's bias
# is of first order, as (4) says. The sum for `hmc-barker` is not quite that of (4). As in
# [chapter 7](07_reducing_the_error.ipynb), it counts a step as $\Delta t/2$, and leaves out the term $n = 0$. It is
# then of second order here too. Nothing in either result was special to the force.
#
# ## Five shears, of two kinds
#
# A symmetric $3 \times 3$ matrix has six independent entries. One combination of them, the trace, gives the *excess
# pressure*: the part that the forces add to the pressure of an ideal gas. The other five are shears. Three lie off the
# diagonal, like $\Pi_{xy}$. Two lie on it, like $\frac12 (\Pi_{xx} - \Pi_{yy})$, which is $\Pi_{xy}$ for axes that are
# turned by 45° (exercise 1). The other is $(\Pi_{xx} + \Pi_{yy} - 2\Pi_{zz})/\sqrt{12}$. Its divisor gives it the same
# variance as the first, since the squares of its weights then also add up to $\frac12$.


# %%
def off_diagonal(Pi):
    return np.stack([Pi[..., 0, 1], Pi[..., 0, 2], Pi[..., 1, 2]], axis=-1)


def diagonal(Pi):
    xx, yy, zz = Pi[..., 0, 0], Pi[..., 1, 1], Pi[..., 2, 2]
    return np.stack([(xx - yy) / 2, (xx + yy - 2 * zz) / np.sqrt(12)], axis=-1)


# %% [markdown]
# A fluid at rest has no preferred axes, so all five should give the same viscosity. It is usual to average them, which
# lowers the noise. But a periodic box does have axes. **Is it safe to average?** Let us test that on the smallest fluid
# there is, two particles, in a tight box and in a wider one. `md.correlate` averages over the components that our
# function returns. We cut the integral off at the lag 0.3, and Figure 9.4 will show that this is late enough.


# %%
def measure(kind, length):
    """The correlation of one kind of shear, for two particles in a box."""
    pair = fluid.replace(n=2, length=length)
    options = {"time": 2 + 20 * budget, "max_lag": 0.6, "seed": seed}
    return md.correlate(pair, 5e-4, lambda q: kind(virial(q, length)), **options)


kinds, lengths = {"off-diagonal": off_diagonal, "diagonal": diagonal}, [2.4, 4]
pairs = {(name, L): measure(kinds[name], L) for name in kinds for L in lengths}
etas = {name: [pairs[name, L].integral(0.3) / L**3 for L in lengths] for name in kinds}
course.side_by_side(etas, [f"η in a box of side {L}" for L in lengths])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
for ax, L in zip(plots.panels(2), lengths, strict=True):
    for name, colour in zip(kinds, (orange, course.DARK), strict=True):
        one = pairs[name, L]
        running = one.curve("integral") / L**3
        plots.band(ax, one.data["lag"].values, running, color=colour, label=name)
    title = f"two particles, box of side {L}"
    course.label(ax, r"cut-off $\tau$", r"$\eta$", title=title, ylim=(0, None))
course.caption(
    "9.4",
    r"The integral (3) up to the lag $\tau$, for the two kinds of shear, with bands of "
    "one standard error.",
    alt="Left, two curves that start together and level off a factor of two apart. "
    "Right, two curves that stay together.",
)

# %% [markdown]
# In the tight box the two kinds differ by about **a factor of two**. The curves start with the same slope, which is the
# correlation at the lag 0. So the two stresses are equally large, but the diagonal one lasts longer. Only the lower
# curve is the $\eta$ that (3) defines, and the mean of all five is about 40% above it. The wider box is the control.
# There the two agree, so the difference comes from the box, and not from our code.
#
# This makes a useful test: **if the two kinds of shear differ, the box is too small.** `md.viscosity` makes it for you.
# That function does for (3) what `md.self_diffusion` does for $D$. It chooses the time steps and the cut-off,
# extrapolates to $\Delta t = 0$, and runs until its 95% interval is as narrow as `rtol` asks. Its value is the mean of
# all five, and its report says when they differ. Here is our fluid of 64 particles.

# %%
answer = md.viscosity(fluid, rtol=0.05, seed=seed)
print(f"η = {answer}")
answer.shears

# %% [markdown]
# Here the two kinds agree within their noise, and it is safe to average them. (The converse of the test is not certain:
# they can agree in a box that is too small for other reasons.)
#
# ## How long must we run?
#
# First we need the cut-off $\tau$, the last lag of the sum. Look at the correlation, and at its running integral. Given
# the word `"stress"`, `md.correlate` sums all five shears inside its compiled loop, which is far quicker than our
# functions.

# %%
options = {"time": 1 + 4 * budget, "replicas": 32, "scheme": "tamed-heun", "seed": seed}
sizes = np.array([16, 64, 256])
stresses = [
    md.correlate(fluid.replace(n=n), 1.5e-3, "stress", **options) for n in sizes
]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
lags, volume = stresses[1].data["lag"].values, fluid.length**3
plots.band(left, lags, stresses[1].curve() / volume, color=orange)
left.axhline(0, color=course.LIGHT, lw=0.8, zorder=0)
course.label(left, "lag $t$", "correlation over $L^3$", xlim=(0, 0.4))
plots.band(right, lags, stresses[1].curve("integral") / volume, color=orange)
right.axhline(answer.value, color="k", ls="--", lw=0.8, label="md.viscosity")
right.axvline(0.25, color=course.GREY, ls=":", label="our cut-off")
course.label(right, r"cut-off $\tau$", r"$\eta$", xlim=(0, 1.5), ylim=(0, 0.085))
plots.legend(right, loc="lower right")
course.caption(
    "9.5",
    "The correlation of the stress of 64 particles (left), and its integral up to "
    "each lag (right). Bands are one standard error.",
    alt="Left, a sharp peak with a low tail. Right, a curve that rises to a plateau, "
    "inside a band that grows wider.",
)

# %% [markdown]
# The correlation seems to be gone by the lag 0.1, but its integral still gains a few per cent before it levels off, at
# about 0.2. After that, each further lag adds noise and no signal. We take $\tau = 0.25$. How much noise is that? We
# follow [Zwanzig and Ailawadi (1969)](references.ipynb#zwanzig1969).
#
# Write $C(t)$ for the correlation in (3), and $I$ for its integral from 0 to $\infty$. From a run of length $T$, we
# estimate $I$ by averaging over all pairs of times that are less than $\tau$ apart. The factor 2 is there because each
# pair occurs in both orders:
#
# $$
# \hat I = \frac{1}{2T} \iint_{|t - t'| < \tau} \Pi_{xy}(q_t)\, \Pi_{xy}(q_{t'})\; dt\, dt' .
# $$
#
# **Step 1. Cut the run into blocks.** Let each block last $t_b$, which is longer than the peak of $C$ is wide, and much
# shorter than $\tau$. (Figure 9.5 leaves just enough room for that, so the result will be approximate.) Let $X_i$ be
# the integral of $\Pi_{xy}$ over block $i$. Different blocks are then nearly independent, and each has the mean zero.
# Its variance is a double integral of $C(t - t')$. For nearly every $t$, the inner integral covers the whole peak of
# $C$, on both its sides, and gives $2I$:
#
# $$
# \mathbb{E}\,X_i^2 = \int_0^{t_b}\!\!\int_0^{t_b} C(t - t')\; dt'\, dt \approx 2 I\, t_b .
# $$
#
# **Step 2. Separate the signal from the noise.** In terms of the blocks,
#
# $$
# \hat I \approx \frac{1}{2T} \sum_i X_i^2 \; + \; \frac1T \sum_i\; \sum_{j = i + 1}^{i + \tau/t_b} X_i X_j .
# $$
#
# There are $T/t_b$ squares, so the first sum has the mean $(T/t_b) \cdot 2 I t_b / (2T) = I$. *The squares are the
# whole signal.* The products of different blocks have the mean zero. *They are pure noise,* and there are far more of
# them.
#
# **Step 3. Add up the noise.** There are $(T/t_b)(\tau/t_b)$ products. They are uncorrelated, and each has the variance
# $(2 I t_b)^2$. So $\operatorname{Var} \hat I \approx 4 I^2 \tau / T$, in which $t_b$ has cancelled. An average over
# $k$ independent components divides the variance by $k$:
#
# $$
# \frac{\text{standard error of } \eta}{\eta} \approx \sqrt{\frac{4\, \tau}{k\, T}} . \qquad (5)
# $$
#
# With several replicas, $T$ is the sum of their times. The number of particles does not appear! For $D$, each particle
# is a sample of its own. But the virial is a **collective observable**, one sum over the whole box. A larger box does
# make the stress fluctuate less, but those fluctuations are the very signal that we measure. Let us compare our three
# boxes, whose runs have the same length.

# %%
noise = {"η": [], "D": []}
for n, stress in zip(sizes, stresses, strict=True):
    total = stress.integral(0.25)
    D = md.simulate(fluid.replace(n=n), 1.5e-3, **options).einstein(window=(0.2, 0.3))
    noise["η"].append(total.stderr / total.value)
    noise["D"].append(D.stderr / D.value)
predicted = np.sqrt(4 * 0.25 / (5 * options["replicas"] * options["time"]))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
for name, marker, colour in (("η", "s", orange), ("D", "o", plots.COLOURS["einstein"])):
    bars = np.array(noise[name]) / np.sqrt(2 * 31)  # of an error from 32 replicas
    ax.errorbar(sizes, noise[name], bars, fmt=marker, color=colour, label=name)
ax.loglog(sizes, predicted + 0 * sizes, "k--", lw=0.8, label="formula (5)")
ax.loglog(sizes, noise["D"][1] * np.sqrt(64 / sizes), "k:", label=r"$1/\sqrt{N}$")
ax.set(xlabel="particles $N$", ylabel="relative standard error")
plots.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
ax.set_xticks(sizes, map(str, sizes))
ax.yaxis.set_major_locator(FixedLocator([0.002, 0.005, 0.01, 0.02, 0.05, 0.1]))
ax.yaxis.set_major_formatter("{x:.1%}")
ax.minorticks_off()
course.caption(
    "9.6",
    r"The noise of $\eta$ and of $D$ after runs of one length. Each error comes from "
    "32 replicas, and so has an error bar of its own.",
    alt="The viscosity's error is level as N grows, and that of D falls.",
)

# %% [markdown]
# The noise of $D$ falls about as $1/\sqrt N$, and that of $\eta$ stays near the prediction (5). A step costs in
# proportion to $N$, so a larger box costs more, and gives $\eta$ no more precisely. For a collective quantity, take the
# smallest box that still behaves like a large one, and spend the rest on time.
#
# ## Is $D\eta$ constant?
#
# A lone sphere of radius $a$, in a solvent of viscosity $\eta_0$, has the diffusion coefficient
#
# $$
# D_0 = \frac{1}{6\pi \beta\, \eta_0\, a} . \qquad (6)
# $$
#
# This is the **Stokes-Einstein relation**. It is tempting to apply it to a dense suspension as well. Each particle
# moves through the suspension of all the others. If it feels them only as a thicker solvent, then $D$ times the
# suspension's viscosity should be the same at every density.
#
# Our units have $D_0 = 1$, $\beta = 1$ and $a \approx 1/2$, so by (6) the solvent has $\eta_0 = 1/(3\pi)$. The
# suspension has $\eta_0 + \eta$, and the guess is that $D\,(1 + \eta/\eta_0) = 1$. The runs take some minutes, so we
# read stored ones. [The notes on the stored results](data/README.md) give the command. Each row is one call of
# `md.viscosity` and one of `md.self_diffusion`, on `fluid.replace(density=...)`.

# %%
stored = pd.read_csv(course.DATA / "viscosity.csv", index_col="density")
solvent = 1 / (3 * np.pi)
thickening = 1 + stored["eta"] / solvent
product = stored["D"] * thickening
relative_error = np.hypot(
    stored["D_stderr"] / stored["D"], stored["eta_stderr"] / solvent / thickening
)
columns = {
    "D": map(md.Estimate, stored["D"], stored["D_stderr"]),
    "η": map(md.Estimate, stored["eta"], stored["eta_stderr"]),
    "D (1 + η/η₀)": map(md.Estimate, product, product * relative_error),
}
course.side_by_side(columns, stored.index)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
density = stored.index.to_numpy()
left.plot(
    density, 1 / stored["D"], "o-", color=plots.COLOURS["einstein"], label="$1/D$"
)
left.plot(density, thickening, "s-", color=orange, label=r"$1 + \eta/\eta_0$")
course.label(left, "density", "ratio to the dilute limit", xlim=(0, None))
bars = product * relative_error
right.errorbar(density, product, bars, fmt="o", ms=3, capsize=3, color=course.DARK)
right.axhline(1, color="k", ls="--", lw=0.8, label="Stokes-Einstein")
right.set(xlim=(0, 0.85), ylim=(0.68, 1.06))
course.label(right, "density", r"$D\,(1 + \eta/\eta_0)$")
course.caption(
    "9.7",
    "How much 64 WCA particles slow down and thicken (left), and the ratio of the two "
    "(right). Bars are one standard error.",
    alt="Left, two curves that rise together. Right, points that fall and turn.",
)

# %% [markdown]
# The guess is wrong, but not by much. From the dilute limit to the density 0.8, $D$ falls by a factor of more than
# three, and the suspension thickens about threefold. Their product stays between 0.7 and 1. Yet it is not constant: in
# Figure 9.7 it falls by many error bars, and then rises again.
#
# Exercise 4 explains the fall at low density: $1 - D$ grows in proportion to the density, but $\eta$ only as its
# square. The table agrees. From the density 0.1 to 0.2, the first grows about twofold, and the second about fourfold.
# Here our model differs from a real colloid. A rigid sphere disturbs the flow of the solvent even when it is alone, and
# that raises the viscosity in proportion to the density. We have left out such **hydrodynamic interactions**, so Figure
# 9.7 answers the question for Brownian dynamics, in a box of 64 particles, and no further. In this model, $D$ and
# $\eta$ are two quantities, and neither can replace the other.
#
# ## What to take away
#
# - The viscosity is the integral of the autocorrelation of the stress. Theorem 2, and the better schemes, serve for it
#   as for $D$.
# - A large fluid has five equal shears. If those on the diagonal differ from the others, the box is too small.
# - The noise of a collective quantity depends on the cut-off and on the length of the run, and not on $N$.
# - In Brownian dynamics, $D$ times the viscosity changes with the density, by up to 30%.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
claims = course.Claims(budget)
claims.check("our virial is the package's", np.allclose(ours, theirs))
claims.check(
    "shearing takes the work (1)", np.isclose(work, -virial(drop, 50)[0, 1], atol=1e-3)
)
claims.sampled(
    "the simulated sum is the exact one, and not the integral",
    course.agree(found.integral(), exact_sum(5e-3), within=exact_sum(5e-3) - integral),
)
claims.check("that sum is 16% too high", round(exact_sum(5e-3) / integral, 2) == 1.16)
claims.check("MALA's bias is of first order", abs(orders["mala"] - 1) < 0.1)
claims.check("hmc-barker's is of second", abs(orders["hmc-barker"] - 2) < 0.1)
(tight_off, wide_off), (tight_on, wide_on) = etas.values()
claims.sampled(
    "in the tight box the kinds differ twofold, and in the wide one they agree",
    1.65 < tight_on.value / tight_off.value < 2.45,
    course.agree(wide_on, wide_off, within=0.7 * wide_off.value),
)
starts = [pairs[name, 2.4].curve().value[0] for name in kinds]
claims.sampled("the two stresses are equally large", np.isclose(*starts, rtol=0.15))
claims.check(
    "with 64 particles the two kinds agree, and the answer is the stored one",
    course.agree(*answer.shears.values(), within=0.4 * answer.value),
    course.agree(answer, md.Estimate(stored.eta[0.6], stored.eta_stderr[0.6]), 0.012),
)
claims.sampled(
    "the integral has levelled off at our cut-off",
    course.agree(stresses[1].integral(0.25) / volume, answer, within=0.016),
)
claims.sampled(
    "the noise of the viscosity is that of (5) in every box",
    abs(np.log(np.array(noise["η"]) / predicted)) < 0.55,
)
claims.sampled("that of D falls", noise["D"][0] / noise["D"][-1] > 1.7)
claims.check(
    "at the density 0.8, both change about threefold",
    3 < 1 / stored["D"][0.8] < 4,
    2.7 < thickening[0.8] < 3.3,
)
claims.check(
    "at low density 1 - D grows as the density, and the viscosity as its square",
    abs((1 - stored["D"][0.2]) / (1 - stored["D"][0.1]) - 2) < 0.4,
    abs(stored["eta"][0.2] / stored["eta"][0.1] - 4) < 0.8,
)
claims.check("the product is between 0.7 and 1", product.between(0.7, 1))
error = product * relative_error
claims.check(
    "it falls, and then rises again",
    product[0.6] + 4 * np.hypot(error[0.6], error[0.1]) < product[0.1],
    product[0.6] + 4 * np.hypot(error[0.6], error[0.8]) < product[0.8],
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). Shears on the diagonal.** Turn the axes by 45° about $z$, to $x' = (x - y)/\sqrt2$ and
# $y' = (x + y)/\sqrt2$. Find $\Pi_{x'y'}$ in terms of the old entries. When may we use it in (3)? How many independent
# shear components has a fluid in two dimensions, and by (5), how much longer must it run than one in three?

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "1-answer", "locked": false, "points": 2, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# For each pair, $x'y' = (x^2 - y^2)/2$, and $r$ is unchanged. So by (1),
#
# $$
# \Pi_{x'y'} = \tfrac12\,(\Pi_{xx} - \Pi_{yy}) .
# $$
#
# In a large box a fluid at rest is isotropic, so the turned axes are as good as the old ones, and this has the same
# autocorrelation as $\Pi_{xy}$. But a cube is not the same after a turn by 45°, so in a small box nothing makes them
# equal, as Figure 9.4 shows. The reflection $x \to -x$ changes the sign of $\Pi_{xy}$ and leaves $\Pi_{x'y'}$ alone, so
# the two are uncorrelated.
#
# In two dimensions $\Pi$ has three independent entries, and one combination is the pressure. That leaves these two, so
# $k = 2$. For the same cut-off and the same relative error, the run must be $5/2$ times as long.
#
# </details>

# %% [markdown]
# **Exercise 2 (2 marks). The sum, from a recorded signal.** Write `green_kubo(signal, dt, terms)`, the left side of (4)
# for $\psi = \varphi$, with $n$ running from 0 to `terms - 1`. The array `signal` contains the observable at successive
# steps of one long run. Subtract its mean, and for each $n$ average over all the pairs of steps that are $n$ apart.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def green_kubo(signal, dt, terms):
    """dt times the sum of the first `terms` autocovariances of the signal."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(green_kubo):
    signal = np.array([2.0, 1.0, -1.0, 0.0, -2.0])
    assert np.isclose(green_kubo(signal, 0.5, 1), 1), (
        "One term is Δt times the variance."
    )
    assert np.isclose(green_kubo(signal, 0.5, 3), 1.125), "Lag n has n fewer pairs."
    signal = np.array([3.0, 1.0, 0.0, 0.0])
    assert np.isclose(green_kubo(signal, 1, 2), 11 / 6), "Subtract the mean first."
    course.passed("With the mean left in, the sum would grow for ever.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     centred = signal - signal.mean()
#     covariances = [
#         np.mean(centred[n:] * centred[: len(centred) - n]) for n in range(terms)
#     ]
#     return dt * sum(covariances)
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). Plan a run.** Write `particle_steps(n, dt, cutoff, rtol)`: the steps, times the `n` particles,
# that a viscosity in three dimensions needs at one time step. The half-width of its 95% interval, which is two standard
# errors, is to be `rtol` times the value.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def particle_steps(n, dt, cutoff, rtol):
    """The cost of a viscosity, by formula (5)."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(particle_steps):
    cost = particle_steps(100, 1e-3, 0.25, 0.04)
    assert np.isclose(particle_steps(400, 1e-3, 0.25, 0.04), 4 * cost), (
        "T has no N in it."
    )
    assert np.isclose(cost, 5e7), (
        "Solve (5) for T, with k = 5 and an error of rtol / 2."
    )
    assert np.isclose(particle_steps(100, 5e-4, 0.75, 0.02), 24 * cost), (
        "Check the powers."
    )
    course.passed("One more digit costs a hundred times the work.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     duration = 4 * cutoff / (5 * (rtol / 2) ** 2)
#     return n * duration / dt
# ```
#
# </details>

# %% [markdown]
# **Exercise 4 (3 marks). The dilute limit.** At a low density $\rho = N / L^d$, pairs meet one at a time. Use (3) to
# show that $\eta$ is then proportional to $\rho^2$. Why is $1 - D$ proportional to $\rho$? Conclude that without
# hydrodynamics $D\,(1 + \eta/\eta_0)$ cannot be constant, whatever $\eta_0$ is.

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "4-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The virial is a sum over about $N^2/2$ pairs. When encounters are isolated, the terms of two different pairs are
# uncorrelated, so the correlation in (3) is $N^2/2$ times that of one pair. That pair contributes only if it starts
# within range, which has a probability proportional to $1/L^d$. What it does from then on does not depend on the
# density. With the factor before the integral,
#
# $$
# \eta \propto \frac{1}{L^d} \cdot N^2 \cdot \frac{1}{L^d} = \rho^2 .
# $$
#
# The Green-Kubo formula for $1 - D$ has the same sum over pairs, with forces for stresses. But it is divided by $N$,
# not by the volume. So $1 - D \propto N^2 / (N L^d) = \rho$.
#
# With positive constants $k_1$ and $k_2$, the product is
# $(1 - k_1\rho + \dots)(1 + k_2\rho^2/\eta_0) = 1 - k_1\rho + O(\rho^2)$. Nothing can cancel the term of first order,
# so the product must fall at first.
#
# </details>

# %% [markdown]
# ## Further reading
#
# The sliding images are due to [Lees and Edwards (1972)](references.ipynb#lees1972).
# [Strating (1999)](references.ipynb#strating1999) really shears a Brownian suspension of hard spheres, and asks what a
# model without hydrodynamics can say of real ones. [Lelièvre and Stoltz (2016)](references.ipynb#lelievre2016) treat
# linear response with proofs. [The manual](../docs/viscosity.md) has the options of both functions, and the
# conversion to laboratory units.

# %% tags=["checks"]
claims.close()
