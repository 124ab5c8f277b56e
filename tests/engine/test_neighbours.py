"""The search for neighbours, and pair forces in single precision, against NumPy's."""

import functools

import numpy as np
import pytest
from support import COSINE, agrees

import malasd as md
from malasd import engine, schemes
from malasd.engine import program, routes
from malasd.engine.neighbours import bins
from panel import LJ, lennard_jones, spheres, tracer

MIDPOINT = schemes.find("tamed-midpoint")
WEDGE = "1 - r"  # every pair has a force of 1, so one that is missed or met twice shows
FIVE_SPECIES = {(a, b): (WEDGE, 1) if a == b else None for a in "ABCDE" for b in "ABCDE" if a <= b}
pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")


def evaluated(system, q, dt, single=True):
    stepper = engine.Stepper.of(system, dt, MIDPOINT, single=single)
    return stepper.frames(system, stepper.start(q / system.length, np.ones((len(q), 4), np.uint64)), len(q))


@functools.cache
def wedge(n, length, dim):
    return md.Fluid(WEDGE, n=n, length=length, dim=dim, cutoff=1, shift="energy")


def arrangements(system, rng):
    """A gas, one that has travelled far, a slab along each axis, and a droplet across a corner of the box."""
    gas = rng.random((system.dim + 3, system.n, system.dim))
    gas[1] += rng.integers(-1000, 1000, gas[1].shape)
    for axis in range(system.dim):
        gas[2 + axis, :, axis] *= 0.2
    gas[-1] = 0.3 * (gas[-1] - 0.5)
    return gas * system.length


@pytest.fixture(params=[True, False], ids=["single", "double"])
def single(request, monkeypatch):
    """Each precision, with a search even where it does not pay."""
    monkeypatch.setattr(routes, "search_pays", lambda system: True)
    return request.param


def check_every_pair(system, single, seed=0):
    q = arrangements(system, np.random.default_rng(seed))
    gaps = q[:, :, None] - q[:, None]
    r = np.linalg.norm(gaps - system.length * np.rint(gaps / system.length), axis=-1) + 9 * np.eye(system.n)
    # Rounding may put a pair on either side of a cut-off, and the table ends just short of r = 0.
    clear = ~np.any([(abs(r - edge) < 1e-3).any(axis=2) for edge in (0, *system.cutoffs.values())], axis=0)
    found = evaluated(system, q, 1e-6, single)
    assert clear.mean() > 0.5
    np.testing.assert_allclose(found.gradient[clear], system.gradient(q)[clear], atol=0.02 if single else 1e-6)
    np.testing.assert_allclose(found.energy, system.energy(q), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("dim", [pytest.param(1, marks=pytest.mark.slow), pytest.param(2, marks=pytest.mark.slow), 3])
def test_every_pair_is_met_once(dim, single, monkeypatch):
    monkeypatch.setattr(bins, "RANGE_COST", 0)  # so that a few hundred particles have layers too
    monkeypatch.setattr(program, "NATIVE", 4)  # so that one kernel serves all sizes
    shapes = set()
    for n in (2, 3, 31, 32, 33, 64, 65, 131, 400):
        for length in (2.0, 3.9, 4.2, 9.0, 60.0):
            if n / length**dim < 15:
                check_every_pair(wedge(n, length, dim), single, n)
                chosen = bins.choose(n, dim, 1 / length)
                shapes.add(len(chosen.offsets) if chosen.total > 1 else 0)
    assert shapes == {0, *(1, 2, 5)[:dim]}


@pytest.mark.slow
def test_each_two_species_have_their_own_potential_and_reach(single):
    pairs = {"A A": (WEDGE, 1), "A B": ("2*(1.4 - r)", 1.4), "B B": None, "A C": ("r - 0.7", 0.7), "B C": None}
    for size in (1, 30):
        species = {"B": 4 * size, "C": 1, "A": 9 * size}
        check_every_pair(md.Mixture(species, pairs, mobility={"B": 2.5}, density=0.5, beta=1.3, shift="energy"), single)


@pytest.mark.slow
def test_double_precision_has_no_limit_on_the_species_or_the_box():
    """Clumps in a box so long that the coarse ticks repeat thousands of times along it."""
    pairs = {(a, b): (WEDGE, 1 - 0.1 * k) for k, (a, b) in enumerate(FIVE_SPECIES) if k < 9}
    system = md.Mixture(dict(zip("ABCDE", (9, 40, 3, 20, 28), strict=True)), FIVE_SPECIES | pairs, length=1e6)
    rng = np.random.default_rng(0)
    q = 1e6 * rng.integers(4, size=(3, 100, 1)) / 4 + rng.random((3, 100, 3)) - 0.5
    assert routes.search_pays(system)
    np.testing.assert_allclose(evaluated(system, q, 1e-6, single=False).gradient, system.gradient(q), atol=1e-6)


@pytest.mark.slow
def test_a_central_potential_is_added():
    check_every_pair(
        md.Fluid(WEDGE, n=70, length=6, cutoff=1, central="r**2", central_cutoff=2.5, shift="energy"), True
    )


@pytest.mark.parametrize(
    "pair, cutoff",
    [
        (LJ, 2.5),
        ("8*exp(-3*(r - 1))/r", 3),
        ("4*(r**-96 - r**-48)", 2 ** (1 / 48)),
        (md.Table(r := np.linspace(0.7, 2, 300), r**-10), 2),
    ],
    ids=["Lennard-Jones", "Yukawa", "overflows", "table"],
)
def test_a_pair_has_its_capped_force_and_its_energy(pair, cutoff):
    system, dt = md.Fluid(pair, n=2, length=7, cutoff=cutoff), 1e-3
    q = np.zeros((2000, 2, 3))
    q[:, 1] = np.geomspace(1e-3, 1.1 * cutoff, len(q))[:, None] * [0.6, 0, -0.8]
    found, limit = evaluated(system, q, dt), MIDPOINT.limit(dt)
    slack = 0.03 * limit if "96" in str(pair) else 0.003 * limit
    np.testing.assert_allclose(found.gradient, system.drift(q, limit), atol=slack)
    reached = system.energy(q) < 25
    np.testing.assert_allclose(found.energy[reached], system.energy(q)[reached], rtol=0.03, atol=0.01)
    assert np.isfinite(found.energy).all() and abs(found.gradient[:, 0] + found.gradient[:, 1]).max() == 0


@pytest.mark.parametrize(
    "system, scheme, cause",
    [
        (spheres(n=64, density=0.5)(), "mala", "not 'mala'"),
        (COSINE, "tamed-heun", "no pair forces"),
        (md.Mixture(dict.fromkeys("ABCDE", 9), FIVE_SPECIES, density=0.1), "tamed-heun", "at most 4 species"),
        (spheres(n=10, length=1e5)(), "tamed-heun", "times as long as the cutoff"),
        (md.Fluid("r**-12 + 1 - tanh(3000*(r - 1.3))", n=64, density=0.3, cutoff=2), "tamed-heun", "too sharp"),
    ],
    ids=["rule", "one particle", "species", "huge box", "sharp"],
)
def test_what_it_cannot_do_is_refused_and_never_chosen(system, scheme, cause):
    with pytest.raises(ValueError, match=cause):
        md.simulate(system, 1e-4, time=1, scheme=scheme, precision="single")
    assert not engine.single_pays(system, schemes.find(scheme))


def test_a_misspelt_precision_is_refused():
    with pytest.raises(ValueError, match="precision"):
        md.simulate(COSINE, 1e-2, time=1, precision="half")


def test_it_is_chosen_for_all_but_a_few_particles():
    systems = lennard_jones(n=500, density=0.6)(), spheres(n=500, density=0.001)(), md.solvated_ion(), tracer()
    assert [engine.single_pays(system, MIDPOINT) for system in systems] == [True, True, False, True]


def test_a_run_says_its_precision_and_a_checkpoint_keeps_to_it(tmp_path):
    system = spheres(n=100, density=0.5)()
    options = {"time": 0.2, "replicas": 6, "scheme": "tamed-midpoint", "seed": 1, "checkpoint": tmp_path / "state"}
    md.simulate(system, 1e-3, precision="single", **options).save(tmp_path / "run.nc")
    assert md.load(tmp_path / "run.nc").data.attrs["precision"] == "single"
    with pytest.raises(ValueError, match="precision"):
        md.simulate(system, 1e-3, **options)


def test_pauses_do_not_change_a_bit():
    system, rng = spheres(n=300, density=0.2)(), np.random.default_rng(0)
    stepper = engine.Stepper.of(system, 1e-3, MIDPOINT, single=True)
    q, streams = rng.random((4, 900)), np.random.PCG64(1).random_raw((4, 4))
    whole, paused = stepper.advance(stepper.start(q, streams), 0, 60), stepper.start(q, streams)
    for start in range(0, 60, 20):
        stepper.advance(paused, start, start + 20)
    assert whole.tobytes() == paused.tobytes()


@pytest.mark.slow
def test_both_precisions_give_one_d_and_one_energy():
    system = lennard_jones(n=108, density=0.6, beta=1 / 1.5)()
    options = {"time": 12, "replicas": 32, "scheme": "tamed-midpoint", "max_lag": 0.2}
    single, double = (
        md.simulate(system, 2e-3, precision=precision, seed=seed, **options)
        for seed, precision in enumerate(("single", "double"))
    )
    wanted = double.green_kubo(cutoff=0.05)
    agrees(single.green_kubo(cutoff=0.05), wanted.value, sharp=0.008, stderr=wanted.stderr)
    agrees(single.mean_energy, double.mean_energy.value, sharp=1.0, stderr=double.mean_energy.stderr)
