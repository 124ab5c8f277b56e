"""Runs that carry on, and their error bars from stretches of time."""

import numpy as np
import pytest
from support import COSINE

import malasd as md
from malasd.runs.simulation.settings import Settings
from malasd.runs.simulation.track import Track
from malasd.runs.simulation.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")


def tracked(replicas, seed, time=64):
    with Workers(None) as workers:
        track = Track(Settings.of(COSINE, 0.01, time, replicas, max_lag=2, seed=seed), workers)
        for stop in np.linspace(0, 100 * time, 17)[1:].astype(int):
            list(track.extend(stop))
            track.note()
    return track


def test_a_track_is_a_run_and_stretches_keep_its_mean():
    track, run = tracked(8, 1), md.simulate(COSINE, 0.01, time=64, replicas=8, max_lag=2, seed=1)
    whole, cut = md.Run(track.dataset()), md.Run(track.dataset(8))
    assert cut.data.sizes["block"] == 64
    for name in ("msd", "green_kubo", "mean_energy", "energy_drift", "rejection_rate"):
        np.testing.assert_allclose(whole.data[name], run.data[name], rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(cut.data[name].mean("block"), run.data[name].mean("block"), rtol=1e-9, atol=1e-12)


@pytest.mark.slow
def test_stretches_give_the_error_that_replicas_would():
    """A mean of 30 variances with 31 degrees of freedom each is good to 5%, and the other is better."""
    cut = [md.Run(tracked(4, seed, time=16).dataset(8)) for seed in range(30)]
    apart = [md.simulate(COSINE, 0.01, time=16, max_lag=2, seed=seed) for seed in range(30)]
    for estimate in (lambda run: run.einstein((0.2, 0.3)), lambda run: run.green_kubo(0.25)):
        ours, theirs = (np.mean([estimate(run).stderr ** 2 * run.replicas for run in runs]) for runs in (cut, apart))
        assert ours / theirs == pytest.approx(1, abs=0.23)
