"""A real scheduler and two worker processes of 32 threads each, on loopback."""

import subprocess
import sys
import threading
import time
from concurrent.futures import Future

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


class Counting:
    """A client that gives no result back until it has 64 tasks. It does any later ones here, which is quicker."""

    def __init__(self, client):
        self.client, self.nthreads = client, client.nthreads
        self.sent, self.full = [], threading.Event()

    def submit(self, task, *arguments, **options):
        if self.full.is_set():
            future = Future()
            future.set_result(task(*arguments))
            return future
        self.sent.append(future := self.client.submit(task, *arguments, **options))
        if len(self.sent) >= 64:
            self.full.set()
        collect = future.result
        future.result = lambda: collect() if self.full.wait(60) else pytest.fail(f"only {len(self.sent)} tasks")
        return future


@pytest.mark.slow
def test_a_scan_fills_64_workers_and_the_bits_are_those_of_threads_even_when_one_is_killed(cluster, capsys):
    client, workers = cluster
    betas, counting = [0.1 * k for k in range(1, 17)], Counting(client)
    scan = md.scan(COSINE, {"beta": betas}, rtol=0.2, seed=1, executor=counting)
    assert counting.full.is_set() and scan.converged
    assert scan.answers[::5] == md.scan(COSINE, {"beta": betas[::5]}, rtol=0.2, seed=1).answers

    options = {"time": 1000, "replicas": 128, "seed": 1}
    expected, killed = md.simulate(COSINE, 1e-3, **options), threading.Event()

    def kill_in_mid_run():
        while sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) < len(counting.sent) + 12:
            time.sleep(0.02)
        workers[0].kill()
        killed.set()

    threading.Thread(target=kill_in_mid_run, daemon=True).start()
    run = md.simulate(COSINE, 1e-3, executor=client, **options)
    assert killed.is_set() and run.data.identical(expected.data)

    arguments = ["diffusion", "cosine", "--rtol", "0.2", "--seed", "1", "--scheduler", client.scheduler.address]
    cli.commands.main(arguments, standalone_mode=False)
    assert capsys.readouterr().out.strip() == md.self_diffusion(COSINE, rtol=0.2, seed=1).report()
