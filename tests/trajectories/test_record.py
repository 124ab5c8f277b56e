import numpy as np
import pytest
import tidynamics
from support import ASYMMETRIC, COSINE, agrees, circle_row

import malasd as md


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
@pytest.mark.parametrize("system, dt, replicas", [(ASYMMETRIC, 0.016, 1), (md.solvated_ion(), 1e-4, 8)])
@pytest.mark.slow
def test_curves_agree_with_tidynamics(system, dt, replicas):
    path = md.trajectory(system, dt, steps=2000, replicas=replicas, seed=1)
    assert path["position"].dims == ("replica", "time", "particle", "axis")
    np.testing.assert_allclose(path["gradient"][0, -3:], system.gradient(path["position"][0, -3:]), 1e-9, 1e-9)
    np.testing.assert_allclose(path["energy"][0, -3:], system.energy(path["position"][0, -3:]), 1e-9)
    run = md.analyse(path)
    steps = np.rint(run.data.lag.values / dt).astype(int)
    for name, variable, peer in (
        ("msd", "position", tidynamics.msd),
        ("force_autocorrelation", "gradient", tidynamics.acf),
    ):
        theirs = np.mean([peer(x.reshape(len(x), -1)) for x in path[variable].values], axis=0)
        np.testing.assert_allclose(run.curve(name).value, theirs[steps], rtol=1e-9, atol=1e-8)


def test_stride_keeps_the_time_axis_and_d():
    every, tenth = (md.trajectory(COSINE, 0.01, steps=10_000, stride=k, replicas=32, seed=2) for k in (1, 10))
    assert every.isel(time=slice(None, None, 10)).identical(tenth)
    known = circle_row(COSINE, "mala", 0.01)
    for path in (every, tenth):
        agrees(md.analyse(path).einstein(), known.einstein, sharp=0.06)
    agrees(md.analyse(every).green_kubo(), known.green_kubo, sharp=0.03)
    agrees(md.analyse(every).rejection_rate, known.rejection_rate, sharp=0.003)
    with pytest.raises(ValueError, match="every step"):
        md.analyse(tenth).green_kubo()


@pytest.mark.slow
def test_one_replica_gets_its_error_from_blocks_in_time():
    path = md.trajectory(COSINE, 0.01, steps=700_000, scheme="hmc-barker", seed=3, initial=[[7.25]])
    assert path["position"][0, 0].item() == 7.25 and path["time"][1] == 0.005
    run, known = md.analyse(path), circle_row(COSINE, "hmc-barker", 0.01)
    agrees(run.einstein(), known.einstein, sharp=0.06)
    agrees(run.green_kubo(), known.green_kubo, sharp=0.04)
    assert run.plot().shape == (3,)


@pytest.mark.filterwarnings("ignore:.*not yet diffusive")  # the run is short
def test_a_scheme_of_ones_own_stands_for_a_name():
    mine = md.Scheme("mine", md.schemes.euler, back=md.schemes.euler_back, rule="metropolis", powers=(1, 2))
    path = md.trajectory(COSINE, 0.01, steps=4000, replicas=32, scheme=mine, seed=2)
    run = md.analyse(path)
    agrees(run.green_kubo(), circle_row(COSINE, "mala", 0.01).green_kubo, sharp=0.05)
    assert run.scheme == "mine" and run.facts.powers == (1, 2)
    assert md.analyse(path[["position"]].drop_attrs(), scheme=mine).facts == run.facts
    assert md.analyse(path, scheme="mala").facts.powers != (1, 2)
    with pytest.raises(ValueError, match="^(?!.*did you mean).*md.Scheme"):
        md.analyse(path, scheme="my-barker")


def test_uneven_frames_are_refused():
    with pytest.raises(ValueError, match="evenly spaced"):
        md.analyse(md.trajectory(COSINE, 0.01, steps=100).drop_isel(time=5))
