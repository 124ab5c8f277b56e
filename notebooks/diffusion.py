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
max_seconds = None  # stop after this long, converged or not
seed = None  # None draws one and records it
output = None  # a NetCDF file for the answer
checkpoint = None  # a file from which an interrupted search carries on
saved = None  # the file of an answer to show, in place of computing one
plot = True  # whether to draw the figures

# %%
from malasd import plots
from malasd.batch import answers
from malasd.batch.inputs import descriptions, options, values
from malasd.batch.reports import scan
from malasd.common import atomic

options.refuse_unknown_parameters()
name, model = descriptions.named_system(system)
request = options.request(globals())
figures = options.switch("plot", plot)
if output is not None:
    atomic.check_writable(str(output))

# %% [markdown]
# ## The answer
#
# After ± stands one standard error, which holds every source of error listed. An answer that has not converged says
# so, and its warnings say why.

# %%
if saved is None:
    answer = request.answer(
        model, values.number("seed", seed), checkpoint and str(checkpoint)
    )
else:
    answer = answers.load_for(model, request, str(saved))
if output is not None:
    answer.save(str(output))
parts = request.parts(answer)  # one for each species
print(name, *(part.report() for part in parts), sep="\n\n")

# %% [markdown]
# ## The system
#
# Check that this is the potential that you meant.

# %%
if figures:
    model.plot()
model

# %% [markdown]
# ## The evidence
#
# On the left is the running estimate against the lag. It should have levelled off in the window where it is read. On
# the right are the values of the runs, each biased by its time step, and the fit that takes them to a step of zero.

# %%
for part in parts if figures else []:
    left, right = plots.panels(2)
    part.plot_window(left)
    part.plot(right)

# %% [markdown]
# The same in numbers. The fit is sound if χ² is not far above its degrees of freedom (d.o.f.).

# %%
scan.evidence(parts, request.symbol)

# %% [markdown]
# ## Methods

# %%
print(*(part.methods() for part in parts), sep="\n\n")
