"""Runs that carry on, and their error bars from blocks of time."""

import io
from dataclasses import replace

import numpy as np
import pytest
from support import COSINE, agrees

import malasd as md
from malasd.runs.observables.recorders import StressRecorder
from malasd.runs.simulation.growing import GrowingRun
from malasd.runs.simulation.settings import Settings
from malasd.runs.simulation.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")


def extend(growing, stop, notes=16):
    for step in np.linspace(growing.done, stop, notes + 1)[1:].astype(int):
        list(growing.extend(step))
        growing.take_subtotal()
    return growing


def grown(replicas, seed, time=64):
    with Workers(None) as workers:
        return extend(GrowingRun(Settings.of(COSINE, 0.01, time, replicas, max_lag=2, seed=seed), workers), 100 * time)


def stored(growing, time_blocks=None):
    """A new growing from the file of this one, and the size of that file."""
    file = io.BytesIO()
    np.savez_compressed(file, **growing.arrays(time_blocks))
    copy = GrowingRun(growing.settings, growing.workers)
    copy.restore(dict(np.load(io.BytesIO(file.getvalue()))))
    return copy, file.tell()


def test_a_growing_run_is_a_run_and_time_blocks_keep_its_mean():
    growing, run = grown(8, 1), md.simulate(COSINE, 0.01, time=64, replicas=8, max_lag=2, seed=1)
    whole, cut = md.Run(growing.dataset()), md.Run(growing.dataset(8))
    assert cut.data.sizes["block"] == 64
    for name in ("msd", "green_kubo", "mean_energy", "energy_drift", "rejection_rate"):
        np.testing.assert_allclose(whole.data[name], run.data[name], rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(cut.data[name].mean("block"), run.data[name].mean("block"), rtol=1e-6, atol=1e-6)


@pytest.mark.slow
def test_time_blocks_give_the_error_that_replicas_would():
    """A mean of 30 variances with 31 degrees of freedom each is good to 5%, and the other is better."""
    cut = [md.Run(grown(4, seed, time=16).dataset(8)) for seed in range(30)]
    apart = [md.simulate(COSINE, 0.01, time=16, max_lag=2, seed=seed) for seed in range(30)]
    for estimate in (lambda run: run.einstein((0.2, 0.3)), lambda run: run.green_kubo(0.25)):
        ours, theirs = (np.mean([estimate(run).stderr ** 2 * run.replicas for run in runs]) for runs in (cut, apart))
        assert ours / theirs == pytest.approx(1, abs=0.23)


WCA = {"pair": "4*(r**-12 - r**-6)", "cutoff": 2 ** (1 / 6), "density": 0.5}


@pytest.mark.parametrize("stress", [False, True])
def test_the_whole_form_keeps_every_bit_and_the_small_one_every_curve(stress):
    settings = Settings.of(md.Fluid(n=16, **WCA), 1e-3, 1, 4, "tamed-heun", max_lag=1, seed=1)
    settings = replace(settings, recorder=StressRecorder(settings, 2) if stress else None)
    with Workers(None) as workers:
        growing = extend(GrowingRun(settings, workers), 999)
        small, _ = stored(growing, 3)
        assert small.dataset(3).identical(growing.dataset(3))
        assert (small.done, small.summed, small.steps, small.subtotals) == (999, 999, growing.steps, 3)
        for each in (growing, extend(small, 1200, 2)):
            whole, _ = stored(each)
            assert extend(whole, 1500, 2).dataset(2).identical(extend(each, 1500, 2).dataset(2))


def test_the_small_form_builds_on_its_work():
    """Through nine breaks, each of which would bias a long lag if its lost origins were counted."""
    with Workers(None) as workers:
        growing = GrowingRun(Settings.of(COSINE, 0.01, 5, 4096, max_lag=5, seed=1), workers)
        for stop in range(200, 2001, 200):
            growing, _ = stored(extend(growing, stop, 2), 1)
    run, wanted = md.Run(growing.dataset()), md.simulate(COSINE, 0.01, time=400, replicas=1024, max_lag=2, seed=2)
    assert run.time == 20 and 1.5 <= run.data["lag"].max() <= 2
    for estimate in (
        lambda run: run.einstein((0.5, 1.5)),
        lambda run: run.green_kubo(0.25),
        lambda run: run.mean_energy,
    ):
        agrees(estimate(run), estimate(wanted).value, sharp=0.02, stderr=estimate(wanted).stderr)


@pytest.mark.parametrize("n, replicas, time_blocks", [(100, 4, 8), (32, 64, 1)])
def test_the_small_form_is_small(n, replicas, time_blocks):
    settings = Settings.of(md.Fluid(n=n, **WCA), 1e-3, 100, replicas, "tamed-heun", max_lag=100, seed=1)
    with Workers(None) as workers:
        assert stored(extend(GrowingRun(settings, workers), 2000), time_blocks)[1] < 200_000
