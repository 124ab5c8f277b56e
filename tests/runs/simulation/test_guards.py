"""Refusals and warnings."""

import tracemalloc

import numpy as np
import pytest
from support import COSINE

import malasd as md

ION = md.solvated_ion()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"dt": 0}, "dt must be positive"),
        ({"dt": -1}, "dt must be positive"),
        ({"dt": np.nan}, "dt must be finite"),
        ({"time": 1e-4}, "shorter than one step"),
        ({"time": 1e300}, "too many steps"),
        ({"replicas": 0}, "replicas"),
        ({"replicas": 2.5}, "whole number"),
        ({"replicas": 1}, "at least 2"),
        ({"replicas": 1e13}, "GB of memory"),
        ({"scheme": "malla"}, "did you mean 'mala'"),
        ({"origins": "one"}, "origins"),
        ({"max_lag": 11}, "max_lag"),
        ({"seed": -1}, "seed"),
        ({"burn_in": -1}, "burn_in"),
        ({"initial": [[np.nan]]}, "NaN"),
        ({"initial": [0.0]}, "shape"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        md.simulate(COSINE, **{"dt": 1e-3, "time": 10} | change)


@pytest.mark.parametrize("change", [{"system": "cosine"}, {"dt": "1e-3"}, {"executor": 2}, {"replicas": True}])
def test_wrong_types(change):
    with pytest.raises(TypeError, match=next(iter(change))):
        md.simulate(**{"system": COSINE, "dt": 1e-3, "time": 10} | change)


def test_lags_past_the_record():
    run = md.simulate(COSINE, 0.01, time=10, replicas=1e2, max_lag=2, seed=1)
    assert run.final.shape == (100, 1, 1)
    for ask in (lambda: run.einstein((1, 3)), lambda: run.einstein(lag=3), lambda: run.green_kubo(3)):
        with pytest.raises(ValueError, match="longest recorded lag, 2"):
            ask()
    with pytest.raises(ValueError, match="later"):
        run.einstein((2, 1))


@pytest.mark.parametrize(
    "system, options, message",
    [
        (md.Periodic("8*cos(2*pi*q)"), {"dt": 1e-3, "time": 20}, "not yet diffusive"),
        (COSINE, {"dt": 1e-3, "time": 100, "max_lag": 0.03}, "lengthen max_lag"),
        (md.cosine(2), {"dt": 1e-4, "time": 0.5, "replicas": 2000, "initial": [[0]], "burn_in": 0}, "equilibrium"),
        (ION, {"dt": 1e-2, "time": 5}, "shorten dt"),
    ],
)
@pytest.mark.slow
def test_warnings_are_issued_and_stored(system, options, message, tmp_path):
    with pytest.warns(md.ReliabilityWarning) as caught:
        md.simulate(system, seed=1, **options).save(tmp_path / "run.nc")
    assert message in " ".join(str(warning.message) for warning in caught)
    with pytest.warns(md.ReliabilityWarning):
        md.load(tmp_path / "run.nc").einstein()
    assert message in repr(md.load(tmp_path / "run.nc"))


@pytest.mark.slow
def test_overlapping_particles_are_refused():
    q = md.trajectory(ION, 1e-4, steps=1, seed=1)["position"].values[0, 0]
    for gap, burn_in in ((0, None), (0.2, 0)):
        q[1] = q[0] + gap
        with pytest.raises(ValueError, match="overlap"):
            md.simulate(ION, 1e-4, time=1, initial=q, burn_in=burn_in)


@pytest.mark.slow
def test_euler_blows_up_and_says_when():
    with pytest.raises(md.BlowUpError, match="at time") as caught:
        md.simulate(ION, 1e-3, time=1e5, scheme="euler", burn_in=0, seed=1)
    assert 0 < caught.value.time < 1


def test_an_unwritable_checkpoint_is_met_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="cannot write"):
        md.simulate(COSINE, 1e-3, time=1e9, checkpoint=tmp_path / "file" / "run.checkpoint")


def test_a_trajectory_too_large_is_refused():
    with pytest.raises(ValueError, match="raise stride"):
        md.trajectory(ION, 1e-4, steps=1e12)


@pytest.mark.slow
def test_memory_does_not_grow_with_time():
    peaks = []
    for time in (100, 100, 1000):
        tracemalloc.start()
        md.simulate(COSINE, 0.01, time=time, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
