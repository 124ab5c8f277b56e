"""An answer offers many tasks at once, and its bits do not depend on who takes them."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor

import pytest

import malasd as md
from panel import spheres

pytestmark = pytest.mark.slow


class Counting(ThreadPoolExecutor):
    """A cluster of 64 workers that holds each task for a moment, and counts how many it has held at once."""

    def __init__(self):
        super().__init__(64)
        self.waiting, self.most, self.lock = 0, 0, threading.Lock()

    def submit(self, task, *arguments) -> Future:
        with self.lock:
            self.waiting += 1
            self.most = max(self.most, self.waiting)
        return super().submit(self.run, task, *arguments)

    def run(self, task, *arguments):
        threading.Event().wait(0.002)
        try:
            return task(*arguments)
        finally:
            with self.lock:
                self.waiting -= 1


def test_the_readmes_fluid_offers_eight_tasks_and_any_workers_give_the_same_bits(monkeypatch):
    fluid = spheres(n=256, density=0.6)()
    with Counting() as cluster:
        shared = md.self_diffusion(fluid, rtol=0.01, seed=1, executor=cluster)
    monkeypatch.setenv("MALASD_THREADS", "1")
    assert cluster.most >= 8 and shared == md.self_diffusion(fluid, rtol=0.01, seed=1)


def test_a_smaller_rtol_is_shared_among_more_replicas():
    loose, tight = (md.self_diffusion(md.cosine(), rtol=rtol, seed=1) for rtol in (0.05, 0.002))
    assert tight.runs[0].replicas > loose.runs[0].replicas


def test_a_job_of_years_is_forecast_and_not_begun():
    with pytest.warns(md.ReliabilityWarning, match="years, so it was not begun"):
        answer = md.self_diffusion(md.cosine(), rtol=1e-8, seed=1)
    assert not answer.converged and answer.steps < 1e7
