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
# # One run
#
# This notebook simulates one system at one time step, and estimates its self-diffusion coefficient $D$ by the Einstein
# formula and by Green-Kubo. Change the parameters below, or set them from the command line:
#
# ```
# papermill notebooks/run.ipynb out.ipynb -p system cosine -p dt 1e-3 -p time 100 -p seed 1 -p output run.nc
# ```
#
# A mapping has the keys of a system in a study file, as in `-p system '{"builtin": "cosine", "beta": 2}'`.

# %% tags=["parameters"]
system = "cosine"  # cosine, solvated-ion, a formula, a table's file, or a mapping
dt = 1e-3  # the time step
scheme = "mala"  # mala, tamed, tamed-heun, tamed-midpoint, euler, hmc or hmc-barker
time = 100  # physical time of each replica
replicas = 64  # independent copies of the system
max_lag = None  # the longest lag recorded; None chooses it
origins = "all"  # all, or single for one time origin in each replica
burn_in = None  # time discarded first; None chooses it
seed = None  # None draws one and records it
output = None  # a NetCDF file for the run
checkpoint = None  # a file from which an interrupted run carries on
saved = None  # the file of a run to show, in place of computing one
plot = True  # whether to draw the figures

# %%
import malasd as md
from malasd.batch import notebooks

given = notebooks.Parameters(globals())

# %% [markdown]
# ## The system

# %%
print(given.name)
if given.plot:
    given.system.plot()
given.system

# %% [markdown]
# ## The estimates
#
# Errors are one standard error, from the scatter between independent replicas. They do not hold the bias of the time
# step, which is why the two formulas may differ: `malasd sweep` and `malasd diffusion` remove it. Any reason to distrust
# the run stands in the table as a warning.

# %%
with notebooks.quietly():
    run = given.saved or md.simulate(given.system, **given.options)
given.save(run)
run

# %% [markdown]
# ## The curves
#
# Einstein's $D$ is the slope of the mean squared displacement (left). Green-Kubo's is one minus the integral of the
# force autocorrelation (middle). Both should have levelled off in the window that was chosen (right).

# %%
if given.plot:
    run.plot()
