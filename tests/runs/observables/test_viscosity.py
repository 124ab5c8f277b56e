"""`viscosity`, against the dilute limit and against LAMMPS."""

import numpy as np
import pandas as pd
import pytest
from dilute import dilute_viscosity, pair_integral
from support import COSINE, DATA, agrees

import malasd as md
from malasd.runs.estimate import from_blocks
from malasd.runs.simulation.checkpoint import Checkpoint

LJ, WCA_CUTOFF = "4*(r**-12 - r**-6)", 2 ** (1 / 6)
SMALL = md.Fluid(LJ, n=16, density=0.5, cutoff=WCA_CUTOFF)
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def answer():
    return md.viscosity(SMALL, rtol=0.1, seed=1)


@pytest.mark.parametrize(
    ("pair", "cutoff", "known"), [(LJ, WCA_CUTOFF, 0.073897), (LJ, 2.5, 0.156009), ("2*exp(-r**2)", 5, 0.070538)]
)
def test_the_dilute_solver_gives_the_known_coefficients(pair, cutoff, known):
    gas = md.Fluid(pair, n=3, length=20, cutoff=cutoff, shift="force")
    assert dilute_viscosity(gas) * 20**6 / (3 * 2) == pytest.approx(known, rel=1e-4)


@pytest.mark.parametrize(("dim", "known"), [(3, np.pi / 45), (2, np.pi / 32)])
def test_the_dilute_solver_tends_to_hard_spheres(dim, known):
    def steep(r):
        with np.errstate(over="ignore"):
            return np.minimum(r**-2000.0, 1e6), -2000 * np.minimum(r**-2001.0, 1e6)

    assert pair_integral(steep, 1.02, 1, dim, cells=100_000) / 4 == pytest.approx(known, rel=5e-3)


def test_a_dilute_pair_with_beta_and_mobilities_away_from_one():
    pairs = {"A A": ("r^-8", 1.2), "A B": ("3*r^-8", 1.4), "B B": None}  # the engine's tests compile the same kernel
    pair = md.Mixture({"A": 1, "B": 1}, pairs, mobility={"A": 0.3, "B": 2.5}, length=6, beta=0.6, dim=2)
    found = md.viscosity(pair, rtol=0.04, seed=1)
    agrees(found, dilute_viscosity(pair), 0.1 * found.value)
    assert found.converged and found.species is None and found.report().startswith("eta = ")
    with pytest.raises(ValueError, match="whole fluid"):
        found.of("B")


def test_a_dense_fluid_has_the_stress_of_lammps():
    """validation/run_lammps_viscosity.py made the table."""
    theirs = pd.read_csv(DATA / "lammps_viscosity.csv")
    fluid = md.Fluid(LJ, n=64, density=0.7, cutoff=WCA_CUTOFF)
    found = md.viscosity(fluid, rtol=0.045, seed=1)
    agrees(found, theirs["0.3"].mean(), 0.15 * found.value, theirs["0.3"].sem())
    finest = found.study.runs[0].data
    for cutoff in ("0.05", "0.1"):
        running = from_blocks(finest["viscosity"].interp(lag=float(cutoff)), finest["weight"])
        agrees(running, theirs[cutoff].mean(), 0.08 * running.value, theirs[cutoff].sem())


def test_the_compiled_stress_is_that_of_the_system_at_any_stride():
    """On one path. MALA's weight of 1 makes the first term a tenth of the sum."""

    def shears(q):
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = np.moveaxis(pair.stress(q), (-2, -1), (0, 1))
        return np.stack([xy, xz, yz, (xx - yy) / 2, (xx + yy - 2 * zz) / np.sqrt(12)], axis=-1)

    pair = SMALL.replace(n=2, length=2.4, beta=0.7)
    options = {"time": 10, "max_lag": 2, "seed": 1}
    plain = md.correlate(pair, 1e-3, shears, **options).integral(0.1)
    diagonal = md.correlate(pair, 1e-3, lambda q: shears(q)[..., 3:], **options).integral(0.1)
    for stride in (1, 10):
        compiled = md.correlate(pair, 1e-3, "stress", stride=stride, **options)
        assert compiled.integral(0.1).value == pytest.approx(plain.value, rel=0.005)
        assert compiled.data["diagonal_integral"].sel(lag=0.1).mean() == pytest.approx(diagonal.value, rel=0.005)


def test_it_is_saved_whole(answer, tmp_path):
    answer.save(tmp_path / "eta.nc")
    back = md.load(tmp_path / "eta.nc")
    assert (back.quantity, back.report(), back.methods()) == ("viscosity", answer.report(), answer.methods())
    assert back.plot().get_ylabel() == r"$\eta$" and "eta" in back.plot_window().get_ylabel()
    assert "independent shear components" in back.methods()


def test_it_carries_on_from_a_checkpoint_with_the_same_bits(answer, tmp_path, monkeypatch):
    path, save = tmp_path / "c", Checkpoint.save

    def save_then_stop(self, arrays, force=False):
        if "2/stage" in arrays and arrays["0/stage"] == "run" and arrays["0/done"] > 100:
            save(self, arrays, force)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "is_due", True)
        patch.setattr(Checkpoint, "save", save_then_stop)
        md.viscosity(SMALL, rtol=0.1, seed=1, checkpoint=path)
    resumed = md.viscosity(SMALL, rtol=0.1, checkpoint=path)
    assert (resumed, resumed.steps) == (answer, answer.steps)
    with pytest.raises(ValueError, match="belongs to another run"):
        md.self_diffusion(SMALL, checkpoint=path)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (COSINE, "Fluid or a Mixture"),
        ("cosine", "system must be"),
        (SMALL.replace(dim=1), "on a line"),
        (md.solvated_ion(), "fixed centre"),
        (md.Mixture({"A": 1, "B": 1}, {"A B": None}, length=3), "no two particles"),
    ],
)
def test_a_system_with_no_viscosity_is_refused(system, message):
    with pytest.raises((TypeError, ValueError), match=message):
        md.viscosity(system)


def test_it_says_when_the_two_kinds_of_shear_differ(answer):
    """The two values for this pair in a small box are those of an independent program."""
    small = md.viscosity(SMALL.replace(n=2, length=2.4), rtol=0.04, seed=1)
    shared = np.hypot(small.budget["time_step"], small.budget["finite_lag"]) / small.value
    for kind, known in (("off_diagonal", 0.849e-3), ("diagonal", 1.717e-3)):
        agrees(small.shears[kind], known, sharp=0.2 * known, stderr=np.hypot(0.009, shared) * known)
    assert "kinds of shear differ" in small.report() and "kinds of shear differ" not in answer.report()
