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
# # 8. Your own system
#
# You have a potential, and a paper to write. **What do you type, what do you check, and what do you report?**
#
# This chapter has little new theory. It needs chapters 1b and 2, and the windows and fits of
# [chapter 5](05_study_cosine.ipynb). We take three problems from the laboratory's units to a number with an error bar:
# a bead, an ion and a salt. Afterwards you can do the same for your own potential, act on a warning, and test your
# explanation of the result before you print it.

# %% tags=["parameters"]
rtol = 0.01  # the half-width of the 95% interval that we ask for, over the value
seed = 1
scans = None  # a folder in which to redo the two long scans; None reads stored ones

# %% tags=["setup"]
import tempfile
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import constants

import malasd as md
from malasd import course, plots

course.begin()

# %% [markdown]
# ## Is it your model?
#
# `malasd` simulates **Brownian dynamics**, also called **overdamped Langevin dynamics**: particles in a solvent so
# viscous that their inertia plays no part. The solvent is implicit. It appears only through $D_0$, the diffusion
# coefficient that a particle would have with no force on it. The position $x$ then obeys a stochastic differential
# equation in the laboratory's time $t_{\rm lab}$,
#
# $$
# dx = -D_0\, \beta V'(x)\, dt_{\rm lab} + \sqrt{2 D_0}\; dW_{t_{\rm lab}} , \qquad \beta = \frac{1}{k_B T} ,
# $$
#
# where $V$ is the potential and $W$ is a Brownian motion. The potential hinders the particle, so that over long times
# it spreads with a smaller coefficient. That is the **long-time self-diffusion coefficient**, which we compute.
#
# Three things are assumed. $D_0$ is the same everywhere. A particle does not drag its neighbours along through the
# solvent, so there are no **hydrodynamic interactions**. And the potential is periodic, with no net force to drive a
# current. If one of these fails for your system, no error bar below will tell you.
#
# ## Units
#
# The equation that `malasd` solves has $D_0 = 1$. To get there, choose any unit of length $\ell$, and put $q = x/\ell$
# and $t = D_0\, t_{\rm lab}/\ell^2$. A Brownian motion scales as the root of time, so
# $\sqrt{2 D_0}\, dW_{t_{\rm lab}} = \ell \sqrt2\, dW_t$. Dividing by $\ell$ leaves
#
# $$
# dq = -\beta\, \frac{dV}{dq}\, dt + \sqrt2\, dW_t .
# $$
#
# If this gives $\mathbb{E}\, q^2 \approx 2Dt$, then $\mathbb{E}\, x^2 \approx 2 D D_0\, t_{\rm lab}$. So the whole
# dictionary of these **reduced units** is this.
#
# | quantity | what you give, or get |
# |---|---|
# | lengths | in any one unit $\ell$ |
# | energies | in any one unit, with `beta` as $1/k_B T$ in that unit |
# | `dt`, `time` and lags | multiples of $\ell^2/D_0$ |
# | $D$ | a pure number: multiply it by $D_0$ |
#
# ## A formula: a bead in a pattern of light
#
# A colloidal bead of radius 0.5 µm sits in water at 298 K, in a pattern of light that repeats every 2 µm. The light
# makes a lopsided potential, with one well, and one side of it steeper than the other. How fast does the bead spread
# along the pattern?
#
# We measure lengths in µm and energies in $k_B T$, so `beta` keeps its default of 1. The position is called `q`. (In
# two or three dimensions, write `x`, `y` and `z`.) Give the numbers that you may want to vary as `parameters`.

# %%
light = "main*sin(2*pi*q/2) + side*sin(4*pi*q/2)"
bead = md.Periodic(light, length=2, parameters={"main": 1.2, "side": 0.4})
print(bead.describe())


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw(main):
    ax, x, system = plots.panels(), np.linspace(0, 2, 300), bead.replace(main=main)
    course.landscape(ax, x, system.energy(x[:, None, None]), top=3.2)
    ax.set(ylim=(-4, 5.5), title=f"$D / D_0$ = {md.exact.self_diffusion(system):.3f}")


course.slider(
    draw,
    "main",
    [0.3, 0.6, 1.2, 2.4, 3.6],
    number="8.1",
    caption="One period of the bead's potential, in $k_B T$, over its Gibbs density. "
    "The title gives the exact $D$. The slider changes the height of the main wave.",
    alt="A potential with one barrier and one deep well, where the density peaks.",
)

# %% [markdown]
# Always look at the picture. A misplaced bracket gives a perfectly good answer to another question. Then ask for the
# number, and say how precise it must be.

# %%
answer = md.self_diffusion(bead, rtol=rtol, seed=seed)
answer

# %% [markdown]
# That one call did the work of chapters 5 to 7b. It chose a scheme. In a short first run, the **pilot**, it found how
# long the motion takes to become diffusive. It ran at several time steps. Then it extrapolated a weighted mean of
# Einstein's and Green-Kubo's values to $\Delta t = 0$, and went on until the 95% interval was as narrow as we asked. So
# the answer is for the equation itself, and not for a scheme. `answer.plot_window` and `answer.plot` draw its evidence.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
left.figure.set_figheight(4)
answer.plot_window(left)
answer.plot(right)
course.caption(
    "8.2",
    "The evidence for the bead's answer. Left: the running estimate against the lag. "
    "Right: the runs at each time step, their fit, and the answer.",
    alt="Left, a curve that falls to a plateau. Right, values at a few time steps "
    "with a fitted curve that ends beside an interval.",
)

# %% [markdown]
# On the left is the **running estimate**: the value of $D$ that we would read at each lag. It starts near the free
# value of 1, and falls to a level part, the **plateau**. What it has still to fall is called the **transient**, and the
# slow end of that is the *tail*. The green band shows where the limit can lie, as judged from each lag. The grey window
# is placed where that band has become thin.
#
# On the right, each point is the value of one run in that window, and the curve extrapolates them to $\Delta t = 0$.
# The short green line then subtracts what is probably left of the transient, and leads to the answer.
#
# So the error has three sources. They make up the **error budget**, and add as squares.
#
# | source | what it is | what shrinks it |
# |---|---|---|
# | sampling | the noise of a finite simulation, carried through the fit | more time, or more replicas |
# | time step | the higher powers of $\Delta t$, which the fit cannot resolve | smaller steps |
# | finite lag | what may be left of the transient in the window | later lags |
#
# The first is measured. The other two rest on assumptions, such as the prior of chapter 5, so the error bar is safest
# when sampling is the largest. Halving `rtol` costs at least four times the work. For a long job, pass `max_seconds`:
# you then get the best answer that this time allows. In both cases check `answer.converged`. An answer has
# **converged** if its interval is as narrow as you asked, and no warning stands.
#
# For one particle in one or two dimensions there is also an answer with no noise. Use it whenever it applies. We
# simulate here so that you can test the error bar, before you must rely on it.

# %%
print(f"simulated {answer}, converged: {answer.converged}")
print(f"exact     {md.exact.self_diffusion(bead):.4f}")

# %% [markdown]
# ## A table: an ion in a channel
#
# A potential often comes as a column of numbers. A common case is a **potential of mean force**: the free energy along
# one coordinate, measured in a simulation of all the atoms. Ours is for an ion along a channel whose structure repeats
# every 1.2 nm. **The file is made up**, but its units and its size are typical.

# %%
path = course.DATA / "channel.dat"
print(*path.read_text().splitlines()[:5], "...", sep="\n")

# %% [markdown]
# `read_table` knows plain columns like these, and the files of LAMMPS, GROMACS, VOTCA, PLUMED and WHAM. It converts no
# units. Since the energies are per mole, $k_B T$ becomes $RT$, and we give it in kJ/mol to match. Between the points
# the energy is a cubic spline, and the force is the slope of that same spline.

# %%
profile = md.read_table(path, period=1.2)
RT = constants.R * 310 / 1000  # in kJ/mol, at 310 K
channel = md.Periodic(profile, beta=1 / RT)
print(channel.describe())

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, z = plots.panels(), np.linspace(0, 1.2, 300)
ax.plot(z, channel.energy(z[:, None, None]), color=course.GREY, label="spline")
ax.plot(profile.x, profile.energy, "o", color=course.DARK, label="the file")
course.label(ax, "position (nm)", "free energy (kJ/mol)")
course.caption(
    "8.3",
    "The ion's free energy along one period of the channel.",
    alt="Points from the file on a smooth curve with two wells of unequal depth.",
)

# %% [markdown]
# The height of the barrier, in $k_B T$, is the check that matters. The commonest mistake with a table is a wrong
# `beta`. If you forget it altogether, and the file names its unit, the package stops you. But it cannot know that a
# temperature is wrong. So read that height, and ask whether you believe it.
#
# Say that the ion's free diffusion coefficient in the channel is $D_0 = 0.8$ nm²/ns. With $\ell$ = 1 nm, our unit of
# time is then 1.25 ns.

# %%
free_ion = 0.8  # D0, in nm²/ns
through = md.self_diffusion(channel, rtol=2 * rtol, seed=seed)
D_ion = through * free_ion
print(f"D / D0 = {through}, so D = {D_ion} nm²/ns")
print(f"the smallest time step was {1000 * through.study.dt[0] / free_ion:.2g} ps")

# %% [markdown]
# ### The error that we did not count
#
# That error bar is for the table exactly as it stands. A measured profile has errors of its own, and $D$ falls about
# exponentially with the height of a barrier. Suppose that the heights are known to 5%. To multiply all energies by a
# factor is the same as to multiply $\beta$ by it, so a **sensitivity analysis** is easy.

# %%
rescaled = {}
for factor in (0.95, 1, 1.05):
    system = md.Periodic(profile, beta=factor / RT)
    rescaled[factor] = md.exact.self_diffusion(system) * free_ion
    print(f"energies times {factor:.2f}: D = {rescaled[factor]:.3f} nm²/ns")

# %% [markdown]
# The uncertainty of the input outweighs that of the simulation several times over. Find out first whether that is so
# for you, and do not pay for an `rtol` that is finer than your potential.
#
# ## Warnings
#
# A wrong number with a small error bar is the worst thing that a program can give you. Here are two runs that go
# wrong, one with a wide bar and one with a tiny one. For the first we make the light four times stronger, and choose
# the settings ourselves, badly.

# %%
strong = bead.replace(main=4.8, side=1.6)
hasty = md.simulate(strong, 1e-3, time=5, seed=seed)
print(f"measured {hasty.estimates()['einstein']}")
print(f"exactly  {md.exact.self_diffusion(strong):.2g}")
print([warning.kind for warning in hasty.warnings])

# %% [markdown]
# The beads hardly left their wells. Diffusion comes from rare hops between wells, and a run that has seen one or none
# cannot know their rate. It knows only that $D$ is small. The `ReliabilityWarning` names the cause and a remedy, and
# it is saved with the run, in `hasty.warnings`. Its `kind` is a short name that a script can test.
#
# The next mistake is in the potential. The energy is $+1$ on half the circle and $-1$ on the rest. It jumps at two
# points, and has no force anywhere else. Lifson and Jackson's formula, from
# [chapter 1b](01b_the_diffusive_limit.ipynb), gives $D = 1/\cosh^2 1$.

# %%
terrace = md.Periodic("tanh(1e6*sin(2*pi*q))")
blind = md.simulate(terrace, 1e-3, time=100, seed=seed)
print(f"Green-Kubo {blind.estimates()['green_kubo']}")
print(f"exactly    {1 / np.cosh(1) ** 2:.4f}")

# %% [markdown]
# Green-Kubo's formula is built from forces. It met none, and reports a free particle, with great confidence. No length
# of run would cure this, and only the warning tells you that the number is wrong. A fault of the system itself is also
# known before any run: it is listed in `terrace.doubts`. A **doubt** is the package's word for the content of a
# warning.
#
# The manual [lists every kind](../docs/warnings.md). What you should do depends on what the warning is about.
#
# | it is about | for example | what to do |
# |---|---|---|
# | a run | too few hops, a step that leaps a thin wall, a start that is not forgotten | run longer, or with a shorter step; `self_diffusion` does so itself |
# | the system | a jump, or a wall that is too thin to simulate | change the model, since no run cures it |
# | the result | the two formulas disagree, or the fit is poor | add smaller steps, and look for a jump or a thin wall |
#
# In a script, `warnings.simplefilter("error", md.ReliabilityWarning)` makes any of them stop the program. The absence
# of a warning proves less than its presence. A glass, or a fluid about to separate into two phases, can change so
# slowly that no affordable run sees it. If you suspect that, run ten times longer, and from another start.
#
# ## A scan
#
# A paper seldom reports one $D$. It reports $D$ against something. A **scan**, made by `md.scan`, finds an answer for
# each value of any argument or parameter, or for every combination of several. Here we make the main wave of the light
# stronger.

# %%
brighter = md.scan(bead, {"main": [0.5, 1, 1.5, 2, 2.5]}, rtol=3 * rtol, seed=seed)
points = brighter.table()
points["exact"] = [md.exact.self_diffusion(bead.replace(main=m)) for m in points.main]
points[["main", "value", "stderr", "low", "high", "exact", "converged"]].round(4)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
heights, name = np.linspace(0.4, 2.6, 12), "height of the main wave, in $k_B T$"
curve = [md.exact.self_diffusion(bead.replace(main=height)) for height in heights]
left.plot(heights, curve, "k--", lw=1, label="exact")
left.plot(points.main, points.value, "o", color=course.DARK, label="simulated")
course.label(left, name, "$D / D_0$", ylim=(0, 1))
off = 100 * (points.value / points.exact - 1)
bars = 100 * (points.high - points.value) / points.exact
right.errorbar(points.main, off, bars, fmt="o", color=course.DARK, capsize=3)
right.axhline(0, color="k", ls="--", lw=1)
inside = points.exact.between(points.low, points.high).sum()
title = f"{inside} of {len(points)} intervals contain the exact value"
course.label(right, name, "difference from exact, in %", title=title)
course.caption(
    "8.4",
    "The bead's $D$ against the strength of the light. Right: the same points minus "
    "the exact values, with their 95% intervals.",
    alt="Left, five points on a falling curve. Right, five error bars around zero.",
)

# %% [markdown]
# An honest 95% interval misses the truth one time in twenty. So with five points, about one such figure in four has a
# miss. Try another `seed`.
#
# Each point has a seed of its own, so the errors are independent, and adding a point changes no other. For anything
# long, give a `folder`. Each answer is then kept as it comes, and the same call carries on after an interruption.
# [The manual](../docs/scans.md) has more, and shows how to do this from a terminal.
#
# ## A mixture: what slows the ions of a salt?
#
# With many particles there is no exact answer, and we really need the simulation. The ions of a salt such as NaCl
# diffuse more slowly as its concentration rises. **By how much, and why?** We work in nanometres and nanoseconds. Each
# species has its own $D_0$, which we give as its **mobility**: 1.33 for sodium, and 2.03 for chloride. The results are
# then in nm²/ns too.
#
# Two unit charges in water have the energy $\pm l_B / r$, in units of $k_B T$, where $l_B$ = 0.714 nm is the **Bjerrum
# length**. That falls too slowly to be cut off. We take instead the **screened Coulomb** form of Debye and Hückel, and
# give the ions a soft core:
#
# $$
# v_\pm(r) = \pm\, l_B\, \frac{e^{-\kappa r}}{\sqrt{r^2 + 0.3^2}} + 25 \max\Bigl(0,\, 1 - \frac{r}{0.5}\Bigr)^2 ,
# \qquad \kappa^2 = 4\pi l_B\, \rho .
# $$
#
# Here $\rho$ is the number of ions in a cubic nanometre, and $1/\kappa$ is the **Debye length**. A `Mixture` takes a
# count for each species, and a potential with its cut-off for each pair of species. Within the cut-off the forces are
# just those that you wrote, and beyond it they are zero. (For one species, `md.Fluid` is shorter to write.)


# %%
def salt(molar, charge=1):
    """32 ions of each sign, at this concentration in mol/l."""
    density = 2 * molar * constants.N_A / 1e24
    kappa = np.sqrt(4 * np.pi * 0.714 * density)
    core = "25*max(0, 1 - r/0.5)**2"
    screened = "charge**2*0.714*exp(-kappa*r)/sqrt(r**2 + 0.3**2)"
    like = (f"{core} + {screened}", 3.5 / kappa)
    unlike = (f"{core} - {screened}", 3.5 / kappa)
    return md.Mixture(
        {"Na": 32, "Cl": 32},
        {"Na Na": like, "Cl Cl": like, "Na Cl": unlike},
        mobility={"Na": 1.33, "Cl": 2.03},
        density=density,
        parameters={"kappa": kappa, "charge": charge},
    )


sodium = md.self_diffusion(salt(1), species="Na", rtol=rtol, seed=seed)
chloride = sodium.of("Cl")  # from the same runs
print(f"at 1 mol/l, D / D0 is {sodium / 1.33} for Na, and {chloride / 2.03} for Cl")

# %% [markdown]
# Both ions lose nearly a tenth of their $D$. There is a well-known explanation. Each ion is surrounded by a cloud of
# the opposite charge, which lags behind when the ion moves, and pulls it back. That is the **relaxation effect**.
#
# It sounds right, and no error bar would tell us if it were wrong. We need a **control**: the same experiment without
# the supposed cause. So we scan the concentration twice, with the charges on and off. The concentration sets the
# density, the screening and the cut-off at once, so we give `md.scan` the function that builds the system. The table
# shows how much of its $D_0$ each ion loses, in per cent. Each entry has a standard error of about 0.15.


# %%
def long_scan(name, system, vary, rtol):
    """The table of a scan that takes minutes. It is stored, unless `scans` is set."""
    if scans is None:
        return pd.read_csv(course.DATA / f"{name}.csv")
    return md.scan(system, vary, rtol=rtol, seed=seed, folder=Path(scans, name)).table()


molar = [0.05, 0.1, 0.2, 0.5, 1]
ions = long_scan("salt", salt, {"charge": [1, 0], "molar": molar}, rtol=0.003)
ions["free"] = ions.species.map(salt(1).mobility)
ions["loss"] = 100 * (1 - ions.value / ions.free)  # in % of D0
losses = ions.pivot(index="molar", columns=["species", "charge"], values="loss")
losses.sort_index(axis=1).round(1)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
for ax, name in zip(plots.panels(2), ("Na", "Cl"), strict=True):
    ratios = {}
    for charge, colour in enumerate(["#018571", "#A6611A"]):
        rows = ions[(ions.species == name) & (ions.charge == charge)]
        ratios[charge] = [1, *rows.value / rows.free]
        bars = (rows.high - rows.value) / rows.free
        style = {"fmt": "os"[charge], "color": colour, "capsize": 2}
        ax.errorbar(molar, ratios[charge][1:], bars, **style)
        above, label = (ratios[0], "due to charge") if charge else (1, "due to size")
        style = {"color": colour, "alpha": 0.25, "lw": 0, "label": label}
        ax.fill_between([0, *molar], above, ratios[charge], **style)
    title = {"Na": "sodium", "Cl": "chloride"}[name]
    ax.set(xlabel="concentration (mol/l)", ylabel="$D / D_0$", title=title)
    ax.set(xlim=(0, 1.03), ylim=(0.9, 1))
    plots.legend(ax, loc="lower left")
course.caption(
    "8.5",
    "Each ion's $D$ in the model salt, with the charges on (squares) and off "
    "(circles), and 95% intervals. The shading divides the loss into its two parts.",
    alt="For each ion, two falling rows of points that lie close together. The area "
    "due to size grows with the concentration, and that due to the charges stays thin.",
)

# %% [markdown]
# The control refutes the explanation. At 1 mol/l the ions lose 7 and 9% of their $D$, and they lose almost as much
# **with no charges at all.** They are simply in each other's way, which is called the effect of **excluded volume**.
# The charges add less than 2% at any concentration, and are the main cause only in the dilute solutions, below about
# 0.2 mol/l.
#
# Chloride loses the larger share, with charges or without. With the charges off, the two ions differ in nothing but
# their mobility, so that must be the cause. The faster ion meets neighbours that are slower than itself, and so
# obstruct it for longer.
#
# Even the charges' part is not the relaxation effect of a real salt. Debye and Hückel's potential already contains the
# mean cloud of the other ions. We then simulated those ions as well, and so counted the screening twice. The model also
# has no hydrodynamic interactions. Its error bars say nothing about how close it is to salt water.
#
# ## Towards the infinite box
#
# Every answer for many particles has a **finite-size effect**, since the box is periodic and small. In molecular
# dynamics there is a well-known correction, due to [Yeh and Hummer (2004)](references.ipynb#yeh2004), which falls as
# $1/L$ with the side $L$ of the box. It comes from the flow that a particle's periodic images stir up. Our solvent does
# not flow, so we should not borrow that law. Which one holds here?
#
# Think of a dilute fluid with $N$ particles. Each of the $N - 1$ others slows a given one by the same amount, inversely
# proportional to the volume $N/\rho$. With a constant $k$ that depends on the potential,
#
# $$
# D_N = 1 - k\rho\, \frac{N - 1}{N} = D_\infty + \frac{1 - D_\infty}{N} ,
# \qquad D_\infty = 1 - k\rho .
# $$
#
# So a small box *raises* $D$, by a term in $1/N$, which is $1/L^3$. At the other extreme, a solid has $D_\infty = 0$
# and $D_N = 1/N$ (exercise 3), which is the same formula. In between we have no proof, so we measure, on a dense fluid
# of soft spheres. A scan in `n` keeps the density, since that is what we gave. We fit a straight line against $1/N$,
# and another against $1/L$.

# %%
spheres = md.Fluid("20*(1 - r)**2", n=16, density=0.8, cutoff=1)
boxes = long_scan("boxes", spheres, {"n": [16, 32, 64, 128, 256, 1024]}, rtol=0.0015)


def straight_line(x):
    """Weighted least squares of D against x: the value at x = 0, the slope, and χ²."""
    line, covariance = np.polyfit(x, boxes.value, 1, w=1 / boxes.stderr, cov="unscaled")
    slope, limit = map(md.Estimate, line, np.sqrt(np.diag(covariance)))
    chi2 = (((boxes.value - np.polyval(line, x)) / boxes.stderr) ** 2).sum()
    return limit, slope, round(chi2, 1)


smallness = {"1/N": 1 / boxes.n, "1/L": (0.8 / boxes.n) ** (1 / 3)}
laws = {name: straight_line(x) for name, x in smallness.items()}
course.side_by_side(laws, ["limit", "slope", "χ²"])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
for ax, (name, x) in zip(plots.panels(2), smallness.items(), strict=True):
    (limit, slope, _), ends = laws[name], np.array([0, x.max()])
    ax.errorbar(x, boxes.value, boxes.stderr, fmt="o", color=course.DARK)
    ax.plot(ends, limit.value + slope.value * ends, color=course.GREY, lw=1)
    course.label(ax, f"${name}$", "$D$", ylim=(0.682, 0.713))
course.caption(
    "8.6",
    "The same six values of $D$ for soft spheres, against $1/N$ and against $1/L$, "
    "with one standard error and a weighted straight line.",
    alt="Left, six points on a rising straight line. Right, the same points bend "
    "about their line.",
)

# %% [markdown]
# Six points and a line leave four degrees of freedom, so a true law has a $\chi^2$ of about 4. The line in $1/N$
# passes, and that in $1/L$ fails clearly. The borrowed law would also have put $D_\infty$ too low by 1%, which is over
# ten of its own standard errors. The slope against $1/N$ is within a tenth of the dilute formula's $1 - D_\infty$,
# although this fluid is not dilute.
#
# That is one fluid, so for yours, take $(1 - D)/N$ as an estimate of the effect and no more. For the salt's 64 ions it
# is about a thousandth of $D_0$ at most, within the error bars. Where it is not much smaller than your error, scan `n`.
#
# ## What to report
#
# Back to the bead. For a sphere of radius $a$, far from any wall, in a solvent of viscosity $\eta_0$, the
# Stokes-Einstein relation gives $D_0 = k_B T/(6\pi\eta_0 a)$. Let the program write the numbers into your text, so
# that they cannot be miscopied.

# %%
viscosity, radius = 0.89e-3, 0.5e-6  # of water, in Pa s; of the bead, in m
free_bead = constants.k * 298 / (6 * np.pi * viscosity * radius) * 1e12  # in µm²/s
print(f"With D0 = {free_bead:.3f} µm²/s, D = {answer * free_bead} µm²/s.\n")
print(textwrap.fill(answer.methods(), 88))

# %% [markdown]
# Add the units and the temperature, and state separately what the uncertainty of the potential and of $D_0$ does to the
# result. And keep the answer. Its file contains the system, the runs, the window, the seed and any warnings, so a
# reader gets back just what you saw.

# %%
with tempfile.TemporaryDirectory() as folder:
    answer.save(Path(folder, "bead.nc"))
    kept = md.load(Path(folder, "bead.nc"))
print(f"saved {answer}, loaded {kept}, with the seed {kept.seed}")

# %% [markdown]
# ## What to take away
#
# - Keep your own units of length and energy, and give `beta`. Multiply the result by $D_0$.
# - The error bar covers sampling, the time step and the finite lag. It does not cover the potential, the model or the
#   size of the box. Test each of those yourself.
# - Never publish a number that came with a warning which you do not understand.
# - Before you write "because", run the control.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
claims = course.Claims()
claims.check(
    "the bead's answer converges, and its error bar holds",
    answer.converged,
    course.agree(answer, md.exact.self_diffusion(bead), 2.2 * rtol * answer.value),
)
claims.check("Stokes-Einstein gives D0 = 0.49 µm²/s", abs(free_bead - 0.4905) < 1e-3)
claims.check(
    "a saved answer comes back whole",
    kept.report() == answer.report(),
    kept.methods() == answer.methods(),
)

energies = np.loadtxt(path)[:, 1] / 2.5775  # RT at 310 K
expected = 0.8 / np.exp(energies).mean() / np.exp(-energies).mean()
claims.check(
    "the ion's D is Lifson and Jackson's, for the file's own numbers",
    through.converged,
    course.agree(D_ion, expected, within=4.4 * rtol * expected),
    abs(rescaled[1] / expected - 1) < 1e-3,
)
claims.check(
    "5% in the energies is 5 to 15% in D",
    0.05 < rescaled[0.95] / rescaled[1] - 1 < 0.15,
)

claims.check(
    "each bad run says what is wrong with it",
    "few-events" in [warning.kind for warning in hasty.warnings],
    "system" in [warning.scope for warning in blind.warnings],
    len(terrace.doubts) > 0,
    blind.estimates()["green_kubo"].value > 0.9,
)
for point in brighter.points:
    truth = md.exact.self_diffusion(point.system)
    claims.check(
        f"the scan is on the exact curve at {point.values}",
        point.answer.converged and course.agree(point.answer, truth, 7 * rtol * truth),
    )

claims.check("the long scans converged", ions.converged, boxes.converged)
claims.check("a loss has an error of about 0.15", ions.stderr / ions.free < 0.002)
strongest = ions.query("charge == 1 and molar == 1").set_index("species")
for name, fresh in (("Na", sodium), ("Cl", chloride)):
    stored = md.Estimate(strongest.value[name], strongest.stderr[name])
    claims.check(
        f"a fresh D of {name} agrees with the scan",
        course.agree(fresh, stored, within=(0.01 + 4 * rtol) * stored.value),
    )
on, off = (losses.xs(charge, axis=1, level="charge") for charge in (1, 0))
claims.check(
    "at 1 mol/l the ions lose 7 and 9%, and almost as much with no charges",
    abs(on.loc[1, ["Na", "Cl"]] - [7.3, 8.8]) < 0.6,
    off.loc[1] > 0.85 * on.loc[1],
)
claims.check(
    "the charges add under 2%, and are the main cause only when dilute",
    on - off < 2.2,
    (on - off > off).loc[0.05],
    (on - off < off).loc[0.5:],
)
claims.check("chloride loses more", [(x.Cl > x.Na).loc[1] for x in (on, off)])
claims.check("the salt's box matters by a thousandth", losses / 100 / 64 < 0.0015)
(infinite, slope, by_volume), (borrowed, _, by_side) = laws.values()
claims.check("the law in 1/N fits, and 1/L does not", by_volume < 16, by_side > 50)
claims.check(
    "the law in 1/L is 1% too low, by over ten of its errors",
    0.007 < 1 - borrowed.value / infinite.value < 0.015,
    infinite.value - borrowed.value > 10 * borrowed.stderr,
)
claims.check(
    "the slope is within a tenth of 1 - D",
    abs(slope.value / (1 - infinite.value) - 1) < 0.1,
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). Somebody else's units.** A colleague's table has lengths in ångströms ($10^{-10}$ m) and
# energies in kcal/mol (4184 J/mol). She gives you $D_0$ in cm²/s, and wants a time step of some femtoseconds
# ($10^{-15}$ s). You leave her table as it is. Write `settings(kelvin, D0, femtoseconds)`, which returns the `beta` and
# the `dt` to give to `malasd`.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def settings(kelvin, D0, femtoseconds):
    """beta and dt, for a table in ångströms and kcal/mol."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(settings):
    inverse, step = settings(300, 2e-5, 10)
    assert np.isclose(inverse, 1.6774, rtol=1e-3), "RT is about 0.6 kcal/mol at 300 K."
    assert np.isclose(step, 0.002, rtol=1e-3), "In length²/D0, use one unit of length."
    assert np.allclose(settings(150, 1e-5, 50), (2 * inverse, 2.5 * step)), (
        "Check how each result depends on each argument."
    )
    course.passed()

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     beta = 4184 / (constants.R * kelvin)
#     time_unit = (1e-8) ** 2 / D0  # in seconds, since an ångström is 1e-8 cm
#     return beta, femtoseconds * 1e-15 / time_unit
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). How much does the potential matter?** On a circle, with $u = \beta V$, the exact answer is
# $D = 1/(\langle e^{u}\rangle \langle e^{-u}\rangle)$, where the brackets are plain averages over a period. Replace $u$
# by $k u$, and work out $d \ln D/dk$ at $k = 1$. Write it as `sensitivity(u)`, for an array of values on an even grid.
# An error of 1% in the energies then makes an error of that many per cent in $D$.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def sensitivity(u):
    """The derivative of ln D with respect to a factor on the energies."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
with course.checking(sensitivity):
    grid = np.linspace(0, 1, 200, endpoint=False)[:, None, None]
    shape = "3 + sin(2*pi*q) + 0.5*cos(4*pi*q)"
    for height in (0.5, 4):
        near = [md.Periodic(shape, beta=height * k) for k in (0.999, 1, 1.001)]
        logs = np.log([md.exact.self_diffusion(one) for one in near])
        yours = sensitivity(height * near[1].energy(grid))
        assert np.isclose(yours, (logs[2] - logs[0]) / 0.002, rtol=1e-3), (
            "Both averages change. Adding a constant to u must do nothing."
        )
    course.passed("Behind a barrier of 10 kT, 1% in the energies is nearly 10% in D.")

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# Take the logarithm, $\ln D = -\ln \langle e^{k u}\rangle - \ln \langle e^{-k u}\rangle$, and differentiate
# each term:
#
# $$
# \frac{d \ln D}{dk}\bigg|_{k = 1}
# = \frac{\langle u\, e^{-u}\rangle}{\langle e^{-u}\rangle} - \frac{\langle u\, e^{u}\rangle}{\langle e^{u}\rangle} .
# $$
#
# The first ratio is the mean energy under the Gibbs measure, which sits in the wells. The second is the mean under the
# Gibbs measure of the inverted potential, which sits on the barriers. For deep wells the result is therefore about
# minus the height of the barrier, in $k_B T$, as **Arrhenius's law** says.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     return np.average(u, weights=np.exp(-u)) - np.average(u, weights=np.exp(u))
# ```
#
# </details>

# %% [markdown]
# **Exercise 3 (3 marks). A floor under D.** In a mixture, particle $i$ has the mobility $m_i$, and moves by
# $dq_i = -m_i \beta \nabla_i V dt + \sqrt{2 m_i}\, dW_i$. The forces act in pairs, so they add up to zero. Find a
# weighted mean of the positions that feels no force, and its diffusion coefficient. What would the $D$ of each ion be
# if our 64 ions froze into a solid?

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "3-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Divide each equation by $m_i$ and add them up, so that the forces cancel. With $\Gamma = \sum_i 1/m_i$, the total
# friction, the centre $X = \Gamma^{-1} \sum_i q_i/m_i$ follows
#
# $$
# dX = \frac{1}{\Gamma} \sum_i \sqrt{\frac{2}{m_i}}\; dW_i .
# $$
#
# The noises are independent, so each coordinate of $X$ gains the variance $2\Gamma/\Gamma^2$ in a unit of time. Thus
# $X$ is a free particle with $D = 1/\Gamma$, which is $1/N$ when all mobilities are 1. In a solid each particle stays
# within a bounded distance of $X$, and so has that same $D$. For our salt $\Gamma = 32/1.33 + 32/2.03$, and
# $D = 0.025$. A simulated $D$ near this floor measures the size of the box, and not the material.
#
# </details>

# %% [markdown]
# **Exercise 4 (2 marks). Two boxes.** Once the law $D_N = D_\infty + c/N$ is known to hold, two sizes are enough. Write
# `infinite_box(n, small, m, large)`, where `small` and `large` are independent estimates for `n` and `m` particles. It
# returns $D_\infty$ as an `md.Estimate(value, stderr)`.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "4-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def infinite_box(n, small, m, large):
    """D for infinitely many particles, from its values for n and for m."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "4-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(infinite_box):
    found = infinite_box(20, md.Estimate(0.52, 0.003), 80, md.Estimate(0.505, 0.001))
    assert np.isclose(found.value, 0.5), "The line is straight in 1/N."
    assert np.isclose(found.stderr, 0.1 / 60), "Independent errors add as squares."
    found = infinite_box(100, md.Estimate(0.303, 0.003), 150, md.Estimate(0.302, 0.002))
    assert np.allclose((found.value, found.stderr), (0.3, 0.006 * 2**0.5)), (
        "Check how the result depends on both sizes."
    )
    course.passed("Sizes that lie close together multiply the error.")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     # N D_N = N D_infinity + c, so the difference between two boxes is free of c.
#     value = (m * large.value - n * small.value) / (m - n)
#     stderr = np.hypot(m * large.stderr, n * small.stderr) / abs(m - n)
#     return md.Estimate(value, stderr)
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# The formula of exercise 2 is due to [Lifson and Jackson (1962)](references.ipynb#lifson1962).
# [Hummer (2005)](references.ipynb#hummer2005) shows how to get a free-energy profile and a local diffusion coefficient
# from molecular dynamics, which also tells you whether a constant $D_0$ is a fair model.

# %% tags=["checks"]
claims.close()
