"""Adds the trials of `single_runs` to validation/results/coverage.csv, a seed at a time, and can be stopped.

python validation/run_coverage.py [SEEDS]
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import malasd as md
from single_runs import circle_trials, gas_trials

PATH = Path(__file__).parent / "results" / "coverage.csv"

if __name__ == "__main__":
    warnings.simplefilter("ignore", md.ReliabilityWarning)  # they are counted instead
    done = set(pd.read_csv(PATH)["seed"]) if PATH.exists() else set()
    for seed in range(1001, 1001 + int(sys.argv[1] if sys.argv[1:] else 100)):
        if seed not in done:
            rows = pd.DataFrame([*circle_trials(seed), *gas_trials(seed)])
            rows.to_csv(PATH, mode="a", header=not PATH.exists(), index=False, float_format="%.5g")
