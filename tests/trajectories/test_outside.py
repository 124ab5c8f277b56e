"""Positions whose potential we are not told, and the arguments that tell it."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from support import COSINE, agrees

import malasd as md

H = 0.1


def dataset(q, **attrs):
    return xr.Dataset({"position": (("time", "particle", "axis"), q)}, {"time": H * np.arange(len(q))}, attrs)


def free(d=0.45, frames=1000, n=100, seed=1):
    return (np.random.default_rng(seed).normal(size=(frames, n, 3)) * np.sqrt(2 * H * np.reshape(d, (-1, 1)))).cumsum(0)


def relaxing(rate, shape, seed):
    """A stationary Ornstein-Uhlenbeck process of unit variance."""
    keep = np.exp(-rate * H)
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], noise, axis=0)


@pytest.mark.parametrize("unit", [1, 1e-21, 1e21])
def test_positions_alone_give_d_in_their_own_units(unit, tmp_path):
    run = md.analyse(dataset(unit * free()))
    agrees(run.einstein(), 0.45 * unit**2, sharp=0.03 * unit**2)
    run.save(tmp_path / "run.nc")
    for shown in (repr(run), repr(md.load(tmp_path / "run.nc"))):
        assert "Not checked" in shown and "dt = nan" not in shown


@pytest.mark.parametrize("metre, second", [(1e-9, 1e-12), (1e-21, 1e21), (1e21, 1e-21)])
def test_units_change_neither_the_window_nor_the_error(metre, second):
    q = free(0.1, 2000, 50) + 0.5 * relaxing(2, (2000, 50, 3), seed=2)
    path = dataset(metre * q, cell=metre * 8 * np.eye(3).ravel())
    plain = md.analyse(dataset(q), dt=0.01, burn_in=1).einstein()
    scaled = md.analyse(path.assign_coords(time=second * path.time), dt=0.01 * second, burn_in=second).einstein()
    found = np.array([scaled.value, scaled.stderr]) * second / metre**2
    np.testing.assert_allclose(found, [plain.value, plain.stderr], rtol=1e-9)


def test_the_window_waits_for_a_cage_to_relax():
    q = free(0.1, 4000) + 0.5 * relaxing(2, (4000, 100, 3), seed=2)  # the running D starts at 0.6
    agrees(md.analyse(dataset(q)).einstein(), 0.1, sharp=0.02)


@pytest.mark.slow
def test_one_replica_has_honest_errors_though_its_particles_move_together():
    """A shared motion makes 50 particles worth about four, which errors taken between particles would miss."""
    scores = []
    for seed in range(150):
        q = free(0.25, 200, 50, seed) + free(0.25, 200, 1, 1000 + seed)
        found = md.analyse(dataset(q), max_lag=1.2)
        estimate = found.einstein((0.8, 1.2))
        scores.append((estimate.value - 0.5) / estimate.stderr)
    assert 0.85 < np.sqrt(np.mean(np.square(scores))) < 1.35  # Student's law gives 1.07, to within 0.07


def test_types_are_species_in_any_order():
    types = np.array(["10", "2", "2"] * 40)
    path = dataset(free(np.where(types == "2", 1, 0.3), n=120)).assign_coords(species=("particle", types))
    run = md.analyse(path)
    assert dict(run.system.species) == {"2": 80, "10": 40}
    agrees(run.einstein(species="10"), 0.3, sharp=0.04)
    pairs = dict.fromkeys(["A A", "A B", "B B"])
    told = md.analyse(path, system=md.Mixture({"A": 80, "B": 40}, pairs, mobility={"B": 0.3}, length=2), dt=0.01)
    assert told.einstein(lag=1, species="B") == run.einstein(lag=1, species="10")
    assert not told.notes
    with pytest.raises(ValueError, match="same counts"):
        md.analyse(path, system=md.Mixture({"A": 40, "B": 80}, pairs, length=2), dt=0.01)


@pytest.mark.parametrize(
    "change, kind",
    [
        (lambda q: q % 5, "trajectory-jump"),
        (lambda q: q % 0.5, "trajectory-jump"),
        (lambda q: np.concatenate([q, q]), "trajectory-jump"),
        (lambda q: q + 0.01 * np.arange(len(q))[:, None, None], "trajectory-drift"),
        (lambda q: relaxing(0.3, (4000, 100, 3), seed=2).cumsum(axis=0), "trajectory-inertia"),
    ],
)
def test_faults_are_seen_without_a_potential(change, kind):
    with pytest.warns(md.ReliabilityWarning) as caught:
        md.analyse(dataset(change(free())))
    assert kind in [warning.message.kind for warning in caught]


def test_arguments_override_attributes_and_a_missing_one_is_named():
    path = md.trajectory(COSINE, 0.01, steps=4000, replicas=16, seed=1)
    whole = md.analyse(path)
    for name, value in {"system": COSINE, "dt": 0.01, "scheme": "mala"}.items():
        lacking = path.copy()
        del lacking.attrs[name]
        assert md.analyse(lacking, **{name: value}).green_kubo() == whole.green_kubo()
        assert md.analyse(path.assign_attrs({name: value})).green_kubo() == whole.green_kubo()
        if name != "system":
            with pytest.raises(ValueError, match=f"no attribute {name}"):
                md.analyse(lacking)
    assert md.analyse(path.assign_attrs(dt=1, scheme="hmc"), dt=0.01, scheme="mala").einstein() == whole.einstein()

    as_particles = path[["position"]].squeeze("particle").rename(replica="particle")  # as LAMMPS would run them
    assert md.analyse(as_particles).einstein(lag=1).value == pytest.approx(whole.einstein(lag=1).value)
    later = md.analyse(path, burn_in=10)
    assert later.time == 30 and later.einstein() == md.analyse(path.isel(time=slice(1000, None))).einstein()


def test_a_system_must_fit_the_file():
    fluid = md.Fluid("0*r", n=100, length=6, cutoff=1)
    with pytest.raises(ValueError, match="box is 5 x 5 x 5"):
        md.analyse(dataset(free(1), cell=5 * np.eye(3).ravel()), system=fluid, dt=0.01)
    with pytest.raises(ValueError, match="it has 99 particles"):
        md.analyse(dataset(free(1, n=99)), system=fluid, dt=0.01)


def test_a_study_of_trajectories_that_skip_steps():
    paths = [
        md.trajectory(COSINE, dt, steps=round(100 / dt), stride=10, replicas=64, seed=1) for dt in (1e-3, 2e-3, 4e-3)
    ]
    study = md.Study(map(md.analyse, paths))
    agrees(study.extrapolate(), md.exact.self_diffusion(COSINE), sharp=0.15)
    assert len(study.table()) == 3 and study.plot()[0].has_data()


def test_two_steps_without_a_potential_are_too_few():
    study = md.Study(md.analyse(dataset(free(seed=k)), dt=0.01 * k) for k in (1, 2))
    with pytest.warns(md.ReliabilityWarning, match="two time steps"):
        study.extrapolate()
