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
# # Report

# %% tags=["parameters"]
folder = "data"  # filled by a sweep or a scan, or any folder of saved runs and studies

# %%
from malasd.batch.inputs.options import refuse_unknown_parameters
from malasd.batch.report import of_folder

refuse_unknown_parameters()
report = of_folder(str(folder))
report.result()

# %% [markdown]
# ## The system

# %%
report.system()

# %% [markdown]
# ## The runs
#
# **These values are biased**, each by its own time step. Their errors hold only the noise, so do not quote them.

# %%
report.runs()

# %% [markdown]
# ## From the runs to a time step of zero
#
# A run's value is read in a window of lags, late enough for the early motion to have died away. The values are then
# fitted by a series in the powers of the time step that the scheme is known to have. Powers that the runs cannot
# resolve are held to their natural size, and count in the error. A fit is sound if χ² is not far above its degrees of
# freedom (d.o.f.).

# %%
report.fits()

# %% [markdown]
# ## How it was made

# %%
report.provenance()

# %% [markdown]
# ## Files
#
# `malasd.load` opens each `.nc` file.

# %%
report.files()
