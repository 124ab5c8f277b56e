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
# # One answer, and the evidence for it
#
# This notebook finds one system's self-diffusion coefficient $D$, or its viscosity, for the continuous dynamics and to
# a tolerance. Change the parameters below, or set them from the command line:
#
# ```
# papermill notebooks/diffusion.ipynb out.ipynb -p system cosine -p rtol 0.01 -p output answer.nc
# ```
#
# A mapping has the keys of a system in a study file, as in `-p system '{"builtin": "cosine", "beta": 2}'`.

# %% tags=["parameters"]
system = "cosine"  # cosine, solvated-ion, a formula, a table's file, or a mapping
rtol = 0.01  # the half-width of the 95% interval, over the value
quantity = "self_diffusion"  # or viscosity
species = None  # of a mixture, a name or a list; None takes all
scheme = None  # None chooses one
start = None  # liquid or crystal, for that phase; None needs both starts to agree
max_seconds = None  # stop after this long, converged or not
seed = None  # None draws one and records it
output = None  # a NetCDF file for the answer
checkpoint = None  # a file from which an interrupted search carries on
saved = None  # the file of an answer to show, in place of computing one
plot = True  # whether to draw the figures

# %%
from malasd.batch import notebooks

given = notebooks.Parameters(globals())

# %% [markdown]
# ## The answer
#
# After ± stands one standard error, which holds every source of error listed. An answer that has not converged says
# so, and its warnings say why.

# %%
with notebooks.quietly():
    answer = given.saved or given.request.answer(given.system, **given.options)
given.save(answer)
print(given.name, answer.report(), sep="\n\n")

# %% [markdown]
# ## The system
#
# Check that this is the potential that you meant.

# %%
if given.plot:
    given.system.plot()
given.system

# %% [markdown]
# ## The evidence
#
# On the left is the running value against the lag, and the window in which it is read. It may still drift there: the
# most that it can is counted in the error. On the right are the values of the runs, each biased by its time step, and
# the fit that takes them to a step of zero.

# %%
parts = given.request.parts(answer)  # one for each species
for part in parts if given.plot else []:
    left, right = notebooks.panels(2)
    part.plot_window(left)
    part.plot(right)

# %% [markdown]
# The same in numbers.

# %%
notebooks.evidence(parts)

# %% [markdown]
# ## Methods

# %%
if parts:
    print(answer.methods())
