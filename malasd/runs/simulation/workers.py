"""Shares groups of replicas out among threads or an outside executor, a short round of steps at a time.

A compiled loop does not see Ctrl-C, so the rounds are sized by the clock. Their size never changes the result.
`side_by_side` lets several runs, or several answers, offer their rounds to the same workers at once.
"""

import contextvars
import math
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import loky
import numpy as np

from malasd.engine import Stepper

LOCAL_ROUND, OUTSIDE_ROUND = 0.25, 2.0  # seconds: an outside executor is slower to hand out a task
FIRST_ROUND = 0.05  # of that, by a rough count of the work. Later rounds are sized by the clock
MOST_TASKS = 256  # of one run at a time, on an outside executor
PATIENCE = 5.0  # seconds of waiting for a task, before asking whether the cluster has any worker

Result = TypeVar("Result")

# What a job of `side_by_side` inherits: the threads that all jobs share, and the signals for it to stop.
_threads: contextvars.ContextVar[ThreadPoolExecutor | None] = contextvars.ContextVar("threads", default=None)
_stops: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar("stops", default=())


def thread_count() -> int:
    """The cores that this process may really use, or MALASD_THREADS."""
    if text := os.environ.get("MALASD_THREADS", "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f"MALASD_THREADS must be a whole number of at least 1, not {text!r}")
        return int(text)
    return loky.cpu_count()  # it knows the affinity, and a container's quota


def side_by_side(jobs: Sequence[Callable[[], Result]], executor: Any = None) -> list[Result]:
    """Call the `jobs`, as many at a time as there are workers, and return their results in order.

    Each job has a thread of its own, and its steps go to the shared threads, or to the `executor` that it is given.
    On Ctrl-C, or if a job fails, the others meet a `KeyboardInterrupt` at their next pause, and no more are begun.
    """
    with Workers(executor) as workers:
        return workers.side_by_side(jobs, workers.count)


def check_interrupt() -> None:
    """Python sends Ctrl-C only to the main thread. This passes it on to a job of `side_by_side`."""
    if any(stop.is_set() for stop in _stops.get()):
        raise KeyboardInterrupt


class Workers:
    """The threads of this process, or the user's `executor`."""

    def __init__(self, executor: Any) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError("executor must be a concurrent.futures.Executor or a dask.distributed.Client")
        self.outside = executor is not None
        self.round_seconds = OUTSIDE_ROUND if self.outside else LOCAL_ROUND
        self.is_dask = hasattr(executor, "nthreads")
        self.is_own = not self.outside and _threads.get() is None
        self.executor: Any = executor or _threads.get() or ThreadPoolExecutor(thread_count())
        self.sizes: dict[Stepper, int] = {}  # of the next round
        if self.is_dask:  # a state has to travel, however large
            warnings.filterwarnings("ignore", "Sending large graph")

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *problem: object) -> None:
        if self.is_own:
            self.executor.shutdown(cancel_futures=True)

    @property
    def count(self) -> int:
        """How many tasks can run at once. A cluster that has no worker yet counts as this machine."""
        size = sum(self.executor.nthreads().values()) if self.is_dask else getattr(self.executor, "_max_workers", 0)
        return size or thread_count()

    def side_by_side(self, jobs: Sequence[Callable[[], Result]], at_once: int) -> list[Result]:
        """The function of this name, with so many jobs `at_once`."""
        if min(at_once, len(jobs)) <= 1:
            return [job() for job in jobs]
        stop, stops = threading.Event(), _stops.get()
        threads = _threads.get() if self.outside else self.executor

        def call(job: Callable[[], Result]) -> Result:
            _threads.set(threads)
            _stops.set((*stops, stop))
            check_interrupt()
            return job()

        with ThreadPoolExecutor(at_once) as callers:
            try:
                futures = [callers.submit(contextvars.copy_context().run, call, job) for job in jobs]
                finished, _ = wait(futures, return_when=FIRST_EXCEPTION)
            finally:
                stop.set()
        for future in finished:  # the failure that stopped the others comes before their interrupts
            future.result()
        return [future.result() for future in futures]

    def rounds(self, stepper: Stepper, state: np.ndarray, start: int, stop: int) -> Iterator[int]:
        """Advance `state` in place from step `start` to `stop`, yielding the step reached after each round."""
        if not self.outside:
            stepper.compile()  # here, where Ctrl-C is seen
        parts = np.array_split(state, min(MOST_TASKS if self.outside else self.count, len(state)))
        step_seconds = 1e-9 * stepper.work(parts[0])
        while start < stop:
            check_interrupt()
            steps = self.sizes.setdefault(stepper, math.ceil(FIRST_ROUND * self.round_seconds / step_seconds))
            end, began = min(stop, start + steps), time.perf_counter()
            self._round(stepper, parts, start, end)
            # The latency of an outside executor says nothing about the work, so there rounds never shrink.
            growth = min(8.0, max(self.round_seconds / (time.perf_counter() - began), 1.0 if self.outside else 0.25))
            if end - start == steps or growth < 1:  # a round that was cut short says little
                self.sizes[stepper] = max(1, round((end - start) * growth))
            start = end
            yield end

    def _round(self, stepper: Stepper, parts: list[np.ndarray], start: int, stop: int) -> None:
        task = stepper.advance_copy if self.outside else stepper.advance
        options = {"pure": False} if self.is_dask else {}  # Dask would otherwise hash every state
        futures = []
        try:
            futures = [self.executor.submit(task, part, start, stop, **options) for part in parts]
            for part, future in zip(parts, futures, strict=True):
                result = self._result(future)
                if self.outside:
                    part[...] = result
        except BaseException:
            for future in futures:
                future.cancel()
            raise

    def _result(self, future: Any) -> np.ndarray:
        while self.outside and not future.done():
            try:
                future.exception(timeout=PATIENCE)
            except TimeoutError:
                check_interrupt()
                if self.is_dask and not self.executor.nthreads():
                    warnings.warn("the Dask cluster has no worker, so nothing runs until one joins", stacklevel=1)
        return future.result()
