"""Studies described by plain text, run through papermill into a folder. Needs Numba only once a run starts."""
