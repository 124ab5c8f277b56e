"""Plant faults in the chapters, and see their closing checks fail: python tests/course/plant_faults.py [CHAPTER ...]

Each fault runs a whole chapter, so this takes some minutes, and is not part of the tests.
"""

import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import jupytext
import matplotlib.pyplot as plt

import malasd as md

FOLDER = Path(__file__).parents[2] / "notebooks"
EINSTEIN, GREEN_KUBO = md.Run.einstein, md.Run.green_kubo


def swapped(stack):
    def einstein(run, window=None, *, lag=None, species=None):
        return GREEN_KUBO(run, lag or (window and window[1]))

    def green_kubo(run, cutoff=None, *, species=None):
        return EINSTEIN(run, cutoff and (0.6 * cutoff, cutoff))

    stack.enter_context(patch.multiple(md.Run, einstein=einstein, green_kubo=green_kubo))


# Each is a function that spoils the library, or a text of the chapter with what takes the place of its first use.
FAULTS = {
    "00": [swapped, ("self_diffusion(system, rtol", "self_diffusion(md.cosine(beta=1.03), rtol")],
    "01": [("np.sqrt(2 * dt) * rng", "np.sqrt(1.8 * dt) * rng"), ("energy[there]) / 2)", "energy[there]))")],
    "01b": [("mu, -slope)", "mu, slope)"), ("in range(round(cutoff / dt) + 1)", "in range(1, round(cutoff / dt) + 1)")],
    "02": [("(back @ back - g @ g) / 2", "0"), ('1101, rng, name == "MALA"', "1101, rng, False")],
    "03": [("euler - rejections * taken_back", "euler"), ("V(q, 2) * g / 2)", "V(q, 2) * g / 4)")],
    "03b": [('u, dt, "mala"))', 'u, dt, "hmc"))'), ("round(t / dt)) - mu", "round(t / dt)) - 1 / points")],
    "04": [("slope(q) - dt * A_phi_0", "slope(q) + dt * A_phi_0"), ("b(q) - A_phi_0)", "b(q) + A_phi_0)")],
    "04b": [("- V[1] ** 2 / 2)", "- V[1] ** 2)"), ("np.maximum(xi, 0) * g**2", "np.maximum(xi, 0)"),
            ("(1 - w) ** 2 * lost", "w**2 * lost")],
    "05": [swapped, ("powers = [0, 1, 1.5, 2,", "powers = [0, 1, 3.5, 2,")],
    "06": [swapped, ('{"cutoff": 1.5}}', '{"cutoff": 0.3}}'), ("second, -each", "second, each"),
           ("(2 * 3 * N)", "(3 * N)")],
    "07": [("(f(q) + f(trial)) / 2", "f(trial)")],
    "07b": [("q + s * g / 2", "q + s * g"), ("D / (1 - p) for", "D for"), ("(midpoint, 1.2)", "(midpoint, 2)")],
    "08": [("constants.R * 310", "constants.R * 298"), ('"Na": 1.33, "Cl": 2.03', '"Na": 2.03, "Cl": 1.33')],
    "09": [("48 / r**13", "24 / r**13"), ("np.sqrt(12)]", "np.sqrt(3)]")],
}  # fmt: skip


def caught(chapter, fault):
    """The claims that fail, or None. An error in any other cell is raised."""
    (script,) = FOLDER.glob(f"{chapter}_*.py")
    cells = [cell for cell in jupytext.read(script).cells if cell.cell_type == "code"]
    *body, closing = (cell.source for cell in cells if "nbgrader" not in cell.metadata)
    body, names = "\n".join(body), {}
    with ExitStack() as stack:
        if callable(fault):
            fault(stack)
        else:
            assert fault[0] in body, f"chapter {chapter} no longer says {fault[0]}"
            body = body.replace(*fault, 1)
        stack.enter_context(patch("sys.stdout"))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.callback(plt.close, "all")
        exec(body, names)
        try:
            exec(closing, names)
        except AssertionError as error:
            return str(error).replace("\n", "\n    ") or "a bare assertion"


if __name__ == "__main__":
    plt.switch_backend("Agg")
    missed = 0
    for chapter in sys.argv[1:] or FAULTS:
        for fault in FAULTS[chapter]:
            check = caught(chapter, fault)
            missed += check is None
            print(chapter, getattr(fault, "__name__", fault), "\n   ", check or "NO CHECK FAILS", flush=True)
    sys.exit(missed)
