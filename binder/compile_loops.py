"""Fills the cache while Binder builds its image, so that a student does not wait for Numba.

The image then runs on another CPU. The loops of a kernel depend on that only through the size of its vectors, so they
are compiled here for both sizes. What is left, for the real CPU, takes a fraction of a second.
"""

import os
import subprocess
import sys

CPUS = {"x86-64-v3": "+fma", "x86-64-v4": "+fma,+avx512dq"}
JOB = """import malasd as md
from malasd import engine, schemes
for system, names in (md.cosine(), ["mala", "euler", "hmc"]), (md.solvated_ion(), ["mala"]):
    for name in names:
        engine.Stepper.of(system, 1e-4, schemes.find(name)).compile()
engine.compiled_jumps()"""

for cpu, features in CPUS.items():
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, "-c", JOB], env=environment, check=True)
