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
# This chapter has no new theory, and you can read it straight after chapters 1b and 2. It takes three problems from
# the laboratory's units to a number with an error bar. Afterwards you can
#
# - give a potential as a formula, as a table in a file, or as a mixture of species;
# - convert between physical units and those of the simulation;
# - read an error budget, and act on each warning;
# - write a sentence about your result that a referee can check.

# %% tags=["parameters"]
rtol = 0.01  # the half-width of the 95% interval that we ask for, over the value
seed = 1

# %%
import subprocess
import sys
import tempfile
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
# `malasd` simulates *Brownian dynamics*: particles in a solvent so viscous that their inertia plays no part. The
# solvent is not simulated. It appears only through $D_0$, the diffusion coefficient that a particle would have with no
# force on it. The position $x$ then changes with the time $\tau$ as
#
# $$
# dx = -D_0\, \beta V'(x)\, d\tau + \sqrt{2 D_0}\; dW_\tau , \qquad \beta = \frac{1}{k_B T} ,
# $$
#
# where $V$ is the potential and $W$ is a Brownian motion. The potential hinders the particle, so that over long times
# it spreads with a smaller coefficient. That is what we compute.
#
# Three things are assumed. $D_0$ is the same everywhere. A particle does not drag its neighbours along through the
# solvent, so there are no hydrodynamic interactions. And the potential is periodic, with no net force to drive a
# current. If one of these fails for your system, no error bar below will tell you.
#
# ## Units
#
# The equation that `malasd` solves has $D_0 = 1$. To get there, choose any unit of length $\ell$, and put $q = x/\ell$
# and $t = D_0\, \tau/\ell^2$. A Brownian motion scales as the root of time, so
# $\sqrt{2 D_0}\, dW_\tau = \ell \sqrt2\, dW_t$. Dividing by $\ell$ leaves
#
# $$
# dq = -\beta\, \frac{dV}{dq}\, dt + \sqrt2\, dW_t .
# $$
#
# If this gives $\mathbb{E}\, q^2 \approx 2Dt$, then $\mathbb{E}\, x^2 \approx 2 D D_0\, \tau$. So the whole dictionary
# is this.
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
# makes a lopsided potential, with a main well and a shoulder. How fast does the bead spread along the pattern?
#
# We measure lengths in µm and energies in $k_B T$, so `beta` keeps its default of 1. The position is called `q`. (In
# two or three dimensions, write `x`, `y` and `z`.) Numbers that you may want to vary are best given as `parameters`: a
# new formula takes a few seconds to compile, and a new parameter takes none.

# %%
light = "a*sin(2*pi*q/2) + b*sin(4*pi*q/2)"
bead = md.Periodic(light, length=2, parameters={"a": 1.2, "b": 0.4})
ax = bead.plot()
bead

# %% [markdown]
# Always look at the picture, and at the formula as it was understood. A misplaced bracket gives a perfectly good answer
# to another question. Then ask for the number, and say how precise it must be.

# %%
answer = md.self_diffusion(bead, rtol=rtol, seed=seed)
ax = answer.plot()
answer

# %% [markdown]
# That one call did the work of chapters [5](05_study_cosine.ipynb) to [7](07_reducing_the_error.ipynb). It chose a
# scheme, found how long the motion takes to become diffusive, and ran at several time steps. Then it extrapolated a
# weighted mean of Einstein's and Green-Kubo's values to $\Delta t = 0$, and went on until the 95% interval was as
# narrow as we asked. So the answer is for the equation itself, and not for a scheme.
#
# Its error has three parts, which add as squares.
#
# | part | what it is | what shrinks it |
# |---|---|---|
# | `sampling` | the noise of a finite simulation, carried through the fit | more time, or more replicas |
# | `time_step` | the powers of $\Delta t$ that the fit cannot resolve | smaller steps |
# | `finite_lag` | what may be left of the fast early motion at the lags used | later lags |
#
# The first is measured. The other two are estimates that rest on assumptions, as [chapter 6](06_study_ion.ipynb) showed
# for the time step, so it is a comfort when sampling is the largest. Halving `rtol` costs at least four times the work.
# For a long job, pass `max_seconds`: you then get the best answer that the time buys. Either way, check
# `answer.converged`.
#
# For one particle in one or two dimensions there is also an answer with no noise, by quadrature. Use it whenever it
# applies. We simulate here so that you can see the error bar hold, before you must rely on it.

# %%
print(f"simulated {answer}, converged: {answer.converged}")
print(f"exact     {md.exact.self_diffusion(bead):.4f}")

# %% [markdown]
# ## A table: an ion in a channel
#
# A potential often comes as a column of numbers, such as a free-energy profile from umbrella sampling. Ours is for an
# ion along a channel whose structure repeats every 1.2 nm. **The file is made up**, but its units and its size are
# typical.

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

ax, z = plots.panels(), np.linspace(0, 1.2, 300)
ax.plot(z, channel.energy(z[:, None, None]), color=course.GREY, label="spline")
ax.plot(profile.x, profile.energy, "o", color=course.DARK, label="the file")
course.label(ax, "position (nm)", "free energy (kJ/mol)")
print(
    f"RT = {RT:.2f} kJ/mol; the highest barrier is {np.ptp(profile.energy) / RT:.1f} RT"
)

# %% [markdown]
# That last line is the check that matters. The commonest mistake with a table is a wrong `beta`, and it gives no
# warning, since any temperature is a possible one. Work out the barrier in $k_B T$, and ask whether you believe it.
#
# Say that the ion's free diffusion coefficient in the channel is $D_0 = 0.8$ nm²/ns. With $\ell$ = 1 nm, our unit of
# time is then 1.25 ns.

# %%
free_ion = 0.8  # D0, in nm²/ns
through = md.self_diffusion(channel, rtol=2 * rtol, seed=seed)
D_ion = md.Estimate(through.value * free_ion, through.stderr * free_ion)
print(f"D / D0 = {through}, so D = {D_ion} nm²/ns")
print(f"the smallest time step was {1000 * through.study.dt[0] / free_ion:.2g} ps")

# %% [markdown]
# ### The error that we did not count
#
# That error bar is for the table exactly as it stands. A measured profile has errors of its own, and $D$ falls about
# exponentially with the height of a barrier. Suppose that the heights are known to 5%. Stretching the energies is the
# same as changing $\beta$, so it is easy to see what that does.

# %%
stretched = {}
for factor in (0.95, 1, 1.05):
    system = md.Periodic(profile, beta=factor / RT)
    stretched[factor] = md.exact.self_diffusion(system) * free_ion
    print(f"energies times {factor:.2f}: D = {stretched[factor]:.3f} nm²/ns")

# %% [markdown]
# The uncertainty of the input outweighs that of the simulation several times over. It usually will. Find this out
# first, and do not pay for an `rtol` that your potential cannot support.
#
# ## A mixture: a tracer in a bath
#
# With many particles there is no exact answer, and simulation comes into its own. A typical question is how much a
# crowd of small particles slows down one large one, the *tracer*.
#
# A `Mixture` takes a count for each species, and a potential with its cut-off for each pair of species. Our particles
# are soft spheres, which repel only where they overlap. Those of the bath have the diameter 1 and the tracer 2, so the
# two kinds touch at the distance 1.5. A lone tracer never meets another, and that pair may be left out. (For one
# species alone, `md.Fluid` is shorter to write.)
#
# Each species also has a *mobility*, which is its own $D_0$ in units of the one that sets our clock. By Stokes's law a
# sphere twice as large has half the mobility.

# %%
crowd = md.Mixture(
    {"bath": 40, "tracer": 1},
    pairs={
        ("bath", "bath"): ("20*(1 - r)**2", 1.0),
        ("bath", "tracer"): ("20*(1.5 - r)**2", 1.5),
    },
    mobility={"tracer": 0.5},
    length=4,
)
tracer = md.self_diffusion(crowd, species="tracer", rtol=5 * rtol, seed=seed)
print(f"the tracer has D = {tracer}, against 0.5 when it is alone")

# %% [markdown]
# We asked for less precision this time, and a single run shows why.

# %%
run = md.simulate(crowd, 2e-3, time=20, scheme="tamed-heun", seed=seed)
by_species = {"Einstein": [], "Green-Kubo": []}
for species in crowd.species:
    by_species["Einstein"].append(run.einstein((1, 2), species=species))
    by_species["Green-Kubo"].append(run.green_kubo(1.5, species=species))
course.side_by_side(by_species, crowd.species)

# %% [markdown]
# The bath's $D$ is an average over forty particles, and the tracer's over one. Relative to its value, the tracer's is
# several times noisier, although we pay to move all 41. Several tracers in a larger box would share that cost, as long
# as they seldom meet.
#
# Two more things are part of the model, and not of the error bar.
#
# - **The size of the box.** The answer is for these 41 particles. Pair forces cannot push the system as a whole, so it
#   drifts freely, and no $D$ can fall below about $1/N$ (exercise 3). The tracer also meets the disturbance that its
#   own periodic copies make in the bath. Repeat with a larger box at the same density, and see whether the answer
#   moves.
# - **The cut-off.** A straight line is subtracted from each pair potential, so that its value and its slope vanish at
#   the cut-off. Ours vanish there already. If yours do not, `plot` shows the potential that is really used.
#
# ## Warnings
#
# A wrong number with a small error bar is the worst thing that a program can give you. Here are two runs that go
# wrong, one with a wide bar and one with a tiny one. For the first we make the light four times stronger, and choose
# the settings ourselves, badly.

# %%
strong = md.Periodic(light, length=2, parameters={"a": 4.8, "b": 1.6})
hasty = md.simulate(strong, 1e-3, time=5, seed=seed)
print(f"measured {hasty.estimates()['einstein']}")
print(f"exactly  {md.exact.self_diffusion(strong):.2g}")

# %% [markdown]
# The beads hardly left their wells. Diffusion comes from rare hops between wells, and a run that has seen one or none
# cannot know their rate. It knows only that $D$ is small. The `ReliabilityWarning` names the cause and a remedy, and
# it is saved with the run, in `hasty.warnings`.
#
# The next mistake is in the potential. It is a sharp step, which has no force anywhere but at two points. The energy
# is $+1$ on half the circle and $-1$ on the rest, for which Lifson and Jackson's formula gives $1/\cosh^2 1$.

# %%
terrace = md.Periodic("tanh(1e6*sin(2*pi*q))")
blind = md.simulate(terrace, 1e-3, time=100, seed=seed)
print(f"Green-Kubo {blind.estimates()['green_kubo']}")
print(f"exactly    {1 / np.cosh(1) ** 2:.4f}")

# %% [markdown]
# Green-Kubo's formula is built from forces. It met none, and reports a free particle, with great confidence. No length
# of run would cure this, and only the warning stands between that number and print.
#
# Warnings are of three kinds. Those **about a run** go away with better settings, and `self_diffusion` looks for such
# settings itself.
#
# | it says | what has happened | what to do |
# |---|---|---|
# | not yet diffusive | there were too few hops, or the slope is still falling at the last lag | lengthen `time` or `max_lag` |
# | too rough | the error is so large that the error bar is itself unreliable | lengthen `time`, or add replicas |
# | few moves were accepted | the replicas hardly move | shorten `dt` |
# | a step passes over | a step can leap a thin wall without feeling it | shorten `dt` |
# | the steps overshoot | a crowded fluid is too stiff for a step with no rejection | shorten `dt` |
# | not in equilibrium | the energy still drifts from its start | lengthen `burn_in` |
#
# Those **about the system** stay, however long you run. You must change the model, or decide that you can live with it.
#
# | it says | what has happened | what to do |
# |---|---|---|
# | jumps, or too thin | no affordable step resolves this feature | smooth it |
# | has not died away at its cut-off | the subtracted line has made another potential of it | lengthen the cut-off |
# | single file | particles on a line cannot pass, and $D$ falls for a very long time | take fewer particles |
# | collapsed | the energy falls without limit behind a wall | add a repulsive core |
# | no usable data below | particles reach distances that your table does not cover | extend the table |
# | scatters from point to point | noise in a table acts as many small barriers | smooth the table |
#
# The rest are **about the result**, which has failed a cross-check.
#
# | it says | what has happened | what to do |
# |---|---|---|
# | further apart than the time step explains | Einstein and Green-Kubo disagree | look for a jump or a thin wall |
# | the fit is poor, or outside the asymptotic range | the steps are too coarse for the series | add smaller steps |
# | contradicts the exact value | the runs missed something | use the exact value |
#
# In a script, `warnings.simplefilter("error", md.ReliabilityWarning)` makes any of them stop the program. The absence
# of a warning proves less than its presence. A glass, or a fluid about to separate into two phases, can change so
# slowly that no affordable run sees it. If you suspect that, run ten times longer, and from another start.
#
# ## A sweep that you can leave running
#
# For anything long, and for the record, describe the study in a file. The command `malasd sweep bead.yaml` then leaves
# a data file and an executed notebook for each run, a table, and a report. If it is interrupted, the same command
# carries on. Here we call it from Python, in a temporary folder.

# %%
study_file = f"""
system: {{name: bead, potential: "{light}", length: 2, parameters: {{a: 1.2, b: 0.4}}}}
scheme: hmc-barker
dt: [0.01, 0.02]
time: 5000
seed: {seed}
"""
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "bead.yaml").write_text(study_file)
    command = [sys.executable, "-m", "malasd", "sweep", "bead.yaml"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    results = Path(folder, "results")
    print(*sorted(file.name for file in results.glob("[a-z]*")), sep="\n")
    summary = pd.read_csv(results / "summary.csv")
summary[["dt", "einstein", "einstein_stderr", "green_kubo", "green_kubo_stderr"]]

# %% [markdown]
# These rows are *not* extrapolated: each has the bias of its own step. A real study needs at least three steps, and
# more are better. `md.load` opens each `.nc` file, `md.Study` joins the runs, and its `extrapolate` takes them to
# zero.
#
# ## What to report
#
# Back to the bead. For a sphere of radius $R$, far from any wall, in a solvent of viscosity $\eta$, the
# Stokes-Einstein relation gives $D_0 = k_B T/(6\pi\eta R)$. Let the program write the numbers into your sentence, so
# that they cannot be miscopied.

# %%
viscosity, radius = 0.89e-3, 0.5e-6  # of water, in Pa s; of the bead, in m
free_bead = constants.k * 298 / (6 * np.pi * viscosity * radius) * 1e12  # in µm²/s
low, high = free_bead * np.array(answer.interval(0.95))
seconds = answer.study.dt / free_bead
print(f"""\
We find D / D0 = {answer} (one standard error, which includes the sampling,
time-step and finite-lag errors). With D0 = {free_bead:.3f} µm²/s, the 95% interval for
D is {low:.4f} to {high:.4f} µm²/s. We used malasd {md.__version__} with the seed
{answer.seed}, and the scheme {answer.scheme} at {len(seconds)} time steps from
{seconds[0]:.2g} to {seconds[-1]:.2g} s, extrapolated to zero.""")

# %% [markdown]
# Add the potential in full, and the temperature. For many particles, add their numbers, the box and the cut-offs. State
# separately what the uncertainty of the potential and of $D_0$ does to the result. And keep the runs, with
# `answer.study.save("bead.nc")`. That file holds the system, the settings, the seed and any warnings, so that a reader
# can redo your fit.
#
# ## Exercises
#
# **Exercise 1 (2 marks). Somebody else's units.** A colleague's table has lengths in ångströms ($10^{-10}$ m) and
# energies in kcal/mol (4184 J/mol). She gives you $D_0$ in cm²/s, and wants a time step of some femtoseconds
# ($10^{-15}$ s). You leave her table as it is. Write `settings(kelvin, D0, femtoseconds)`, which returns the `beta` and
# the `dt` to give to `malasd`.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def settings(kelvin, D0, femtoseconds):
    """beta and dt, for a table in ångströms and kcal/mol."""
    ### BEGIN SOLUTION
    beta = 4184 / (constants.R * kelvin)
    time_unit = (1e-8) ** 2 / D0  # in seconds, since an ångström is 1e-8 cm
    return beta, femtoseconds * 1e-15 / time_unit
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
inverse, step = settings(300, 2e-5, 10)
assert np.isclose(inverse, 1.6774, rtol=1e-3), "RT is about 0.6 kcal/mol at 300 K."
assert np.isclose(step, 0.002, rtol=1e-3), "In length²/D0, use one unit of length."
assert np.allclose(settings(150, 1e-5, 50), (2 * inverse, 2.5 * step)), (
    "Check how each result depends on each argument."
)

# %% [markdown]
# **Exercise 2 (3 marks). How much does the potential matter?** On a circle, with $u = \beta V$, the exact answer is
# $D = 1/(\langle e^{u}\rangle \langle e^{-u}\rangle)$, where the brackets are plain averages over a period. Stretch $u$
# to $\lambda u$, and work out $d \ln D/d\lambda$ at $\lambda = 1$. Write it as `sensitivity(u)`, for an array of values
# on an even grid. An error of 1% in the energies then makes an error of that many per cent in $D$.


# %% tags=["solution", "hide-cell"] nbgrader={"grade": false, "grade_id": "2-answer", "locked": false, "schema_version": 3, "solution": true, "task": false} jupyter={"source_hidden": true}
def sensitivity(u):
    """The derivative of ln D with respect to a stretch of the energies."""
    ### BEGIN SOLUTION
    # The mean energy in the wells, less that on the barriers. For deep wells this
    # is minus the height of the barrier, in kT.
    return np.average(u, weights=np.exp(-u)) - np.average(u, weights=np.exp(u))
    ### END SOLUTION


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "2-test", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
grid = np.linspace(0, 1, 200, endpoint=False)[:, None, None]
shape = "3 + sin(2*pi*q) + 0.5*cos(4*pi*q)"
for height in (0.5, 4):
    near = [md.Periodic(shape, beta=height * k) for k in (0.999, 1, 1.001)]
    logs = np.log([md.exact.self_diffusion(one) for one in near])
    yours = sensitivity(height * near[1].energy(grid))
    assert np.isclose(yours, (logs[2] - logs[0]) / 0.002, rtol=1e-3), (
        "Both averages change with the stretch. Adding a constant to u must do nothing."
    )

# %% [markdown]
# **Exercise 3 (3 marks). A floor under D.** In a mixture, particle $i$ has the mobility $m_i$, and moves by
# $dq_i = -m_i \beta \nabla_i V dt + \sqrt{2 m_i}\, dW_i$. The forces act in pairs, so they add up to zero. Find a
# weighted mean of the positions that feels no force, and its diffusion coefficient. What is the $D$ of our tracer if
# the 41 particles freeze into a solid?

# %% [markdown] tags=["solution", "hide-cell"] nbgrader={"grade": true, "grade_id": "3-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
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
# within a bounded distance of $X$, and so has that same $D$. For our mixture $\Gamma = 40 + 2$, and $D = 1/42$. A
# simulated $D$ near this floor measures the size of the box, and not the material.
#
# </details>

# %% [markdown]
# ## Further reading
#
# The formula of exercise 2 is due to [Lifson and Jackson (1962)](references.ipynb#lifson1962).
# [Hummer (2005)](references.ipynb#hummer2005) shows how to get a free-energy profile and a local diffusion coefficient
# from molecular dynamics, which also tells you whether a constant $D_0$ is a fair model.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter
assert answer.converged and through.converged and tracer.converged
assert course.agree(answer, md.exact.self_diffusion(bead), 2.2 * rtol * answer.value)
assert abs(free_bead - 0.4905) < 1e-3

# The table, against the formula of exercise 2 on the file's own numbers.
energies = np.loadtxt(path)[:, 1] / 2.5775  # RT at 310 K
expected = 0.8 / np.exp(energies).mean() / np.exp(-energies).mean()
assert course.agree(D_ion, expected, within=4.4 * rtol * expected)
assert abs(stretched[1] / expected - 1) < 1e-3
assert 0.05 < stretched[0.95] / stretched[1] - 1 < 0.15

# The tracer is slower than when alone, is not frozen, and is noisier than the bath.
assert tracer.interval()[0] > 2 / 42 and tracer.interval()[1] < 0.45
bath, lone = by_species["Einstein"]
assert course.agree(lone, tracer, within=0.06 + 11 * rtol * tracer.value)
assert 0.42 < run.einstein(lag=2e-3, species="tracer").value < 0.55  # free, at first
assert lone.stderr / lone.value > 3 * bath.stderr / bath.value

# Each bad run says what is wrong with it, and the good one is silent.
assert "not yet diffusive" in hasty.warnings[0] and not run.warnings
assert blind.warnings and blind.estimates()["green_kubo"].value > 0.9

for row in summary.itertuples():
    limit = md.exact.self_diffusion(bead, dt=row.dt, scheme="hmc-barker")
    assert course.agree(md.Estimate(row.einstein, row.einstein_stderr), limit, 0.02)
