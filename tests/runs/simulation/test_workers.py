"""One seed gives the same bits whatever the threads, the executor or the interruptions."""

import _thread
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from support import COSINE

import malasd as md
from malasd.runs.simulation import checkpoint, running, workers

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")]
CASES = [(COSINE, 0.01, 30, 150), (md.solvated_ion(), 1e-4, 0.02, 20), (md.solvated_ion(n=150), 2e-5, 2e-3, 9)]


@pytest.mark.parametrize("system, dt, time, replicas", CASES, ids=["cosine", "ion", "lists"])
def test_threads_executors_and_interruptions(system, dt, time, replicas, monkeypatch, tmp_path):
    def run(**more):
        return md.simulate(system, dt, time=time, replicas=replicas, **{"seed": 1} | more).data

    monkeypatch.setenv("MALASD_THREADS", "1")
    whole = run()
    monkeypatch.setenv("MALASD_THREADS", "2")
    monkeypatch.setattr(running, "WAVE_BYTES", 1)
    with ThreadPoolExecutor(3) as pool:
        assert run(executor=pool).identical(whole)

    save, stops = checkpoint.Checkpoint.save, 0

    def save_and_die(self, position, force=False):
        save(self, position, force=True)
        raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint.Checkpoint, "is_due", True)
    monkeypatch.setattr(checkpoint.Checkpoint, "save", save_and_die)
    while True:
        try:
            resumed = run(checkpoint=tmp_path / "state", seed=None if stops else 1)
            break
        except KeyboardInterrupt:
            stops += 1
    assert stops > 5 and resumed.identical(whole)


def test_seven_replicas_are_the_first_seven_of_more():
    few, many = (md.simulate(COSINE, 0.01, time=10, replicas=count, seed=1) for count in (7, 64))
    assert few.data.sizes["block"] == 7 and len(np.unique(many.final)) == 64
    np.testing.assert_array_equal(few.data.msd, many.data.msd[:7])


def test_a_drawn_seed_is_recorded():
    first = md.simulate(COSINE, 0.01, time=10)
    assert md.simulate(COSINE, 0.01, time=10, seed=first.seed).data.identical(first.data)
    assert md.simulate(COSINE, 0.01, time=10).seed != first.seed


def test_a_checkpoint_serves_one_run_only(tmp_path):
    path = tmp_path / "state"
    md.simulate(COSINE, 0.01, time=10, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="time 10.0, not 20.0"):
        md.simulate(COSINE, 0.01, time=20, checkpoint=path)
    assert path.read_bytes() == before
    path.write_bytes(before[:500])
    with pytest.raises(ValueError, match="damaged"):
        md.simulate(COSINE, 0.01, time=10, checkpoint=path)


def test_ctrl_c_stops_a_long_run_that_shows_its_progress(capsys, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores the signal
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    md.simulate(COSINE, 0.01, time=10)
    threading.Timer(1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        md.simulate(COSINE, 1e-3, time=1e5, progress=True)
    assert "steps" in capsys.readouterr().err


def test_the_count_of_threads_must_be_a_number(monkeypatch):
    monkeypatch.setenv("MALASD_THREADS", "none")
    with pytest.raises(ValueError, match="MALASD_THREADS"):
        workers.thread_count()


def test_jobs_side_by_side_share_the_threads_and_give_the_same_bits(monkeypatch):
    jobs = [partial(md.simulate, COSINE, 0.01, time=10, seed=seed) for seed in range(5)]
    monkeypatch.setenv("MALASD_THREADS", "3")
    for job, run in zip(jobs, workers.side_by_side(jobs), strict=True):
        assert run.data.identical(job().data)
    first, second = workers.side_by_side([lambda: workers.Workers(None).executor] * 2)
    assert first is second


@pytest.mark.parametrize("problem", [ValueError, KeyboardInterrupt])
def test_a_failure_or_ctrl_c_stops_the_other_jobs(problem, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setenv("MALASD_THREADS", "2")
    running, seen = threading.Event(), []

    def endless():
        running.set()
        try:
            md.simulate(COSINE, 1e-3, time=1e7)
        except KeyboardInterrupt:
            seen.append("interrupt")
            raise

    def failing():
        running.wait()
        if problem is ValueError:
            raise ValueError("a bad point")
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with pytest.raises(problem):
        workers.side_by_side([endless, failing])
    assert seen == ["interrupt"]


def test_a_cluster_with_no_worker_says_so(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(workers, "PATIENCE", 0.1)
    cluster = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client, warnings.catch_warnings():
        warnings.filterwarnings("error", "the Dask cluster")
        with pytest.raises(UserWarning, match="has no worker"):
            md.simulate(COSINE, 0.01, time=10, executor=client)
