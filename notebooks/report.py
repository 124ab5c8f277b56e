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
report.sections["result"]

# %%
report.sections["system"]

# %%
report.sections["runs"]

# %%
report.sections["fits"]

# %%
report.sections["provenance"]

# %%
report.sections["files"]
