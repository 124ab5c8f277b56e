"""A real scheduler and two worker processes, on loopback."""

import subprocess
import sys
import threading
import time

import pytest
from distributed import Client
from support import COSINE

import malasd as md
from malasd.batch import cli


@pytest.fixture
def cluster(tmp_path):
    def start(*arguments):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *common, "--scheduler-file", tmp_path / "scheduler.json"]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "32", "--no-nanny") for _ in range(2)]
    try:
        with Client(scheduler_file=tmp_path / "scheduler.json", timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_the_same_bits_as_threads_even_when_a_worker_is_killed(cluster, capsys):
    client, workers = cluster
    options = {"time": 4000, "replicas": 128, "seed": 1}
    expected, killed = md.simulate(COSINE, 1e-3, **options), threading.Event()

    def kill_in_mid_run():
        while sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) < 12:
            time.sleep(0.02)
        workers[0].kill()
        killed.set()

    threading.Thread(target=kill_in_mid_run, daemon=True).start()
    run = md.simulate(COSINE, 1e-3, executor=client, **options)
    assert killed.is_set() and run.data.identical(expected.data)

    arguments = ["diffusion", "cosine", "--rtol", "0.2", "--seed", "1", "--scheduler", client.scheduler.address]
    cli.commands.main(arguments, standalone_mode=False)
    assert capsys.readouterr().out.strip() == md.self_diffusion(COSINE, rtol=0.2, seed=1).report()


@pytest.mark.slow
def test_a_scan_offers_a_task_to_each_of_64_workers_at_once(cluster):
    client, _ = cluster

    class Counting:
        """The client, but it gives no result back until 64 tasks have been submitted."""

        nthreads = staticmethod(client.nthreads)
        waiting, full = [], threading.Event()

        def submit(self, *arguments, **options):
            future = client.submit(*arguments, **options)
            collect = future.result
            self.waiting.append(future)
            if len(self.waiting) >= 64:
                self.full.set()
            future.result = lambda: collect() if self.full.wait(60) else pytest.fail(f"{len(self.waiting)} tasks")
            return future

    vary = {"beta": [0.1 * k for k in range(1, 17)]}
    scan = md.scan(COSINE, vary, rtol=0.2, seed=1, executor=Counting())
    assert Counting.full.is_set() and scan.converged
    assert scan.answers[::5] == md.scan(COSINE, {"beta": vary["beta"][::5]}, rtol=0.2, seed=1).answers
