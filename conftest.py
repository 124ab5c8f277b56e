"""Settings that the unit tests and the notebooks' kernels share."""

import os
from pathlib import Path

os.environ.setdefault("MALASD_CACHE", str(Path(__file__).parent / ".pytest_cache" / "kernels"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and slow the other test process
