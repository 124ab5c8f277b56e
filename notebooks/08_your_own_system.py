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
# # Your own system
#
# You have a potential, and a paper to write. What do you type, what do you check, and what do you report?
#
# We take one problem from a formula to a sentence fit for print. A colloidal bead of radius 0.5 µm sits in water at 298
# K, in a pattern of light with a period of 2 µm. The light makes a lopsided potential, with a main well and a shoulder.
# How fast does the bead spread along the pattern?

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

import malasd as md
from malasd import course

course.begin()

# %% [markdown]
# ## From physical units to a formula
#
# A bead whose free diffusion coefficient is $D_0$ moves by $dx = -D_0\, \beta V'(x)\, d\tau + \sqrt{2 D_0}\, dW_\tau$.
# Choose any unit of length $\ell$, and measure time in units of $\ell^2/D_0$. The equation then becomes ours, and
#
# $$
# D_{\text{physical}} = D \times D_0 ,
# $$
#
# whatever $\ell$ is. So you only need $V$ in units of $k_B T$, or $V$ and $\beta$ in any matching units. We take $\ell$
# = 1 µm. Numbers that you may want to vary are best given as `parameters`: changing them compiles nothing.

# %%
bead = md.Periodic("a*sin(2*pi*q/2) + b*sin(4*pi*q/2)", length=2, parameters={"a": 1.2, "b": 0.4})
ax = bead.plot()
bead

# %% [markdown]
# Always look at the picture, and at the formula as it was understood. A formula that is not periodic, or that has an
# unknown name in it, is refused.
#
# ## Ask for the number

# %%
answer = md.self_diffusion(bead, rtol=rtol, seed=seed)
ax = answer.plot()
answer

# %% [markdown]
# Pilot runs found how long the motion takes to become diffusive. Then `hmc-barker` ran at three time steps, for as long
# as it took, and the results were extrapolated to zero. The error has three parts, which add in quadrature:
#
# | part | what it is | what shrinks it |
# |---|---|---|
# | `sampling` | the noise of a finite simulation, carried through the fit | more time or more replicas |
# | `time_step` | the terms in $\Delta t$ that the fit cannot resolve | smaller steps |
# | `finite_lag` | what may be left of the transient at the lags used | later lags |
#
# Sampling should be the largest. Check that `answer.converged` is true. For a long job pass `max_seconds`: you then get
# the best answer so far, and an estimate of the time that is missing.
#
# ## Read the warnings
#
# Here is a run that looks fine if you read only the number. The light is five times stronger, and the run is short.

# %%
strong = md.Periodic("a*sin(2*pi*q/2) + b*sin(4*pi*q/2)", length=2, parameters={"a": 6.0, "b": 2.0})
hasty = md.simulate(strong, 1e-3, time=50, seed=seed)
print(f"measured {hasty.estimates()['einstein']}; exactly {md.exact.self_diffusion(strong):.2g}")

# %% [markdown]
# Hardly any bead crossed a barrier, so the run knows only that $D$ is small. A `ReliabilityWarning` names the cause and
# a remedy, and a run's own warnings are saved with it.
#
# | the warning says | do this |
# |---|---|
# | not yet diffusive | lengthen `time`, or `max_lag`, as it tells you |
# | few moves were accepted | shorten `dt` |
# | not in equilibrium | lengthen `burn_in`, or leave `initial` out |
# | the fit is poor, or a step is outside the asymptotic range | add smaller time steps |
#
# ## A sweep that you can leave running
#
# For the record, and for anything long, describe the study in a file. The command below leaves a data file and an
# executed notebook for each run, a table, and a report. If it is interrupted, the same command carries on. Here it
# works in a temporary folder.

# %%
study_file = f"""
system: {{name: bead, potential: "1.2*sin(pi*q) + 0.4*sin(2*pi*q)", length: 2}}
scheme: hmc-barker
dt: [0.01, 0.02]
time: 5000
seed: {seed}
"""
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "bead.yaml").write_text(study_file)
    subprocess.run([sys.executable, "-m", "malasd", "sweep", "bead.yaml"], cwd=folder, check=True, capture_output=True)
    print(*sorted(path.name for path in Path(folder, "results").glob("[a-z]*")), sep="\n")
    summary = pd.read_csv(Path(folder, "results", "summary.csv"))
summary.iloc[:, :8]

# %% [markdown]
# In a terminal that is `malasd sweep bead.yaml`, with `--out` to name the folder. A real study should have four or more
# time steps. `md.load` opens each `.nc` file, and `md.Study` joins the runs for your own fits.
#
# ## What to report
#
# The Stokes-Einstein relation gives $D_0 = k_B T/(6\pi\eta a)$, for a bead of radius $a$ far from any wall.

# %%
free = 1.380649e-23 * 298 / (6 * np.pi * 0.89e-3 * 0.5e-6) * 1e12  # in µm²/s
low, high = answer.interval(0.95)
print(
    f"D / D0 = {answer} (one standard error, with sampling, time-step and finite-lag errors), so with\n"
    f"D0 = {free:.3f} µm²/s the 95% interval for D is {low * free:.4f} to {high * free:.4f} µm²/s. Computed with malasd\n"
    f"{md.__version__} (seed {answer.seed}) by the {answer.study.scheme} scheme at {len(answer.study.dt)} time steps from "
    f"{answer.study.dt[0] / free:.2g} to {answer.study.dt[-1] / free:.2g} s, extrapolated to zero."
)

# %% [markdown]
# Also give the potential in full, and keep the runs: `answer.study.save("bead.nc")`.
#
# The interval covers the *numerical* error for the model as you wrote it. It does not cover an uncertain $D_0$ or
# potential, or the flow of solvent between particles, which the model leaves out. For a fluid, also report the number
# of particles and the cut-off, since $D$ depends on both.
#
# ## Exercises
#
# **1.** Redo the calculation with the period as the unit of length. What changes?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 1
# D does not. The time steps shrink by about 4, the square of the ratio of the units.
other = md.self_diffusion(md.Periodic("1.2*sin(2*pi*q) + 0.4*sin(4*pi*q)"), rtol=rtol, seed=seed)
print(other, other.study.dt, answer.study.dt)
assert course.agree(other, answer, within=3 * rtol * answer.value)

# %% [markdown]
# **2.** Find $D$ to 5% for 16 soft discs in a plane, with $v(r) = 10\,(1 - r)^2$ up to $r = 1$, at density 0.8. Why can
# it never fall below 1/16, however hard the discs?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution", "hide-cell"]
# Solution 2
# Pair forces cancel in the centre of mass, which diffuses freely with D = 1 / N. Every particle shares that motion.
discs = md.self_diffusion(md.Fluid("10*(1 - r)**2", n=16, dim=2, density=0.8, cutoff=1), rtol=0.05, seed=seed)
print(discs.report())
assert discs.converged and 1 / 16 < discs.interval()[0] < discs.interval()[1] < 1

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this notebook
assert answer.converged and course.agree(answer, md.exact.self_diffusion(bead), within=2.2 * rtol * answer.value)
assert max(answer.budget, key=answer.budget.get) == "sampling"
assert "not yet diffusive" in hasty.warnings[0]
for row in summary.itertuples():
    limit = md.exact.self_diffusion(bead, dt=row.dt, scheme="hmc-barker")
    assert course.agree(md.Estimate(row.einstein, row.einstein_stderr), limit, within=0.02)
