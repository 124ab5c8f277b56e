"""What compiling costs, beside an earlier release: python validation/run_compilation.py CHECKOUT_OF_THAT_RELEASE

Each time is the CPU time of loading one kernel in a new process, the import of Numba included. "first" has an empty
cache. "new formula" has the cache that "first" left. The table goes to results/compilation.csv.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
LJ, MORSE = "4*(r**-12 - r**-6)", "(1 - exp(-3*(r - 1)))**2"
FLUID = "md.Fluid({!r}, n=256, density=0.5, cutoff=2.5, shift='force')"
MIXTURE = "md.Mixture(dict(A=32, B=32), dict.fromkeys(['A A', 'A B', 'B B'], ({!r}, 2.5)), density=0.3, shift='force')"
# The system with a gap for its formula, two formulas, the scheme, and whether it is in single precision.
KERNELS = {
    "circle": ("md.Periodic({!r})", "cos(2*pi*q)", "exp(sin(2*pi*q))", "hmc-barker", False),
    "fluid": (FLUID, LJ, MORSE, "mala", False),
    "fluid, single precision": (FLUID, LJ, MORSE, "tamed-midpoint", True),
    "mixture": (MIXTURE, LJ, MORSE, "tamed-heun", False),
}
JOB = """import time, malasd as md
from malasd import engine, schemes
stepper = engine.Stepper.of({}, 1e-3, schemes.find({!r}), single={})
began = time.process_time()
stepper.compile()
print(time.process_time() - began)"""


def seconds(checkout: Path, cache: str, system: str, scheme: str, single: bool) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout), "MALASD_CACHE": cache}
    command = [sys.executable, "-c", JOB.format(system, scheme, single)]
    return float(subprocess.check_output(command, env=environment, cwd=cache, text=True))


def main(earlier: Path) -> None:
    rows = []
    for name, (system, first, second, *how) in KERNELS.items():
        with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
            for case, formula in (("first", first), ("new formula", second)):
                then = seconds(earlier, old, system.format(formula), *how)
                now = seconds(ROOT, new, system.format(formula), *how)
                rows.append({"kernel": name, "case": case, "earlier": then, "seconds": now, "ratio": now / then})
    table = pd.DataFrame(rows)
    table.to_csv(ROOT / "validation/results/compilation.csv", index=False, float_format="%.3f")
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
