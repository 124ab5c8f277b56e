"""Reference values, and the one form that every statistical assertion takes."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

import malasd as md

DATA = Path(__file__).parent / "data"
ROOT = DATA.parents[1]
CIRCLE, ION = pd.read_csv(DATA / "circle.csv"), pd.read_csv(DATA / "solvated_ion.csv")
COSINE = md.cosine()
ASYMMETRIC = md.Periodic("sin(2*pi*q/3) + 0.5*cos(4*pi*q/3 + 1)", length=3, beta=1.7)


def circle_row(system, scheme, dt):
    rows = CIRCLE[(CIRCLE.length == system.length) & (CIRCLE.beta == system.beta)]
    (row,) = rows[(rows.scheme == scheme) & (rows.dt == dt)].itertuples()
    return row


def agrees(estimate, value, sharp, stderr=0.0):
    """Within four standard errors of `value`, where four standard errors are less than `sharp`."""
    allowed = 4 * math.hypot(estimate.stderr, stderr)
    assert allowed < sharp, f"{estimate} is too rough to catch an error of {sharp}"
    assert abs(estimate.value - value) <= allowed, f"{estimate} is not {value}"


def python(*arguments, cwd=None, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=200)
