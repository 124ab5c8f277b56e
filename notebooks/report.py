# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["parameters"]
folder = "data"  # filled by a command or a scan, or any folder of saved runs

# %%
from malasd.batch import notebooks

report = notebooks.open_report(globals())
report.section("result")

# %%
report.section("system")

# %%
report.section("runs")

# %%
report.section("fits")

# %%
report.section("provenance")

# %%
report.section("files")
