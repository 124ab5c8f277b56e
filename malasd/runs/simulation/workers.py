"""Shares groups of replicas out among threads or an outside executor, a short round of steps at a time.

A compiled loop does not see Ctrl-C, so the rounds are sized by the clock. Their size never changes the result.
"""

import math
import os
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from malasd.engine import Stepper

FIRST_ROUND = 2_000_000  # nanoseconds, roughly


def thread_count() -> int:
    """The cores that this process may really use, or MALASD_THREADS."""
    if text := os.environ.get("MALASD_THREADS", "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f"MALASD_THREADS must be a whole number of at least 1, not {text!r}")
        return int(text)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *container_quotas(Path("/sys/fs/cgroup"))])


def container_quotas(root: Path) -> Iterator[int]:
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = map(int, " ".join((root / name).read_text() for name in names).split())
        except (OSError, ValueError):  # no such container, or "max"
            continue
        if quota > 0:
            yield math.ceil(quota / period)


class Workers:
    def __init__(self, executor: Any) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise TypeError("executor must be a concurrent.futures.Executor or a dask.distributed.Client")
        self.outside, self.count = executor is not None, thread_count() if executor is None else 256
        self.executor = executor or ThreadPoolExecutor(self.count)
        self.sizes: dict[Stepper, int] = {}  # of the next round
        # A Dask client would otherwise hash every state to look for equal tasks.
        self.options = {"pure": False} if hasattr(executor, "scheduler_info") else {}

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *problem: object) -> None:
        if not self.outside:
            self.executor.shutdown(cancel_futures=True)

    def rounds(self, stepper: Stepper, state: np.ndarray, start: int, stop: int) -> Iterator[int]:
        """Advance `state` in place from step `start` to `stop`, yielding the step reached after each round."""
        if not self.outside:
            stepper.compile()  # here, where Ctrl-C is seen
        parts, seconds = np.array_split(state, min(self.count, len(state))), 2.0 if self.outside else 0.25
        while start < stop:
            steps = self.sizes.setdefault(stepper, max(1, FIRST_ROUND // stepper.work(state)))
            end, began = min(stop, start + steps), time.perf_counter()
            self._round(stepper, parts, start, end)
            # The latency of an outside executor says nothing about the work, so there rounds never shrink.
            growth = min(8.0, max(seconds / (time.perf_counter() - began), 1.0 if self.outside else 0.25))
            if end - start == steps or growth < 1:  # a round that was cut short says little
                self.sizes[stepper] = max(1, round((end - start) * growth))
            start = end
            yield end

    def _round(self, stepper: Stepper, parts: list[np.ndarray], start: int, stop: int) -> None:
        task, futures = stepper.advance_copy if self.outside else stepper.advance, []
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # a state has to travel, however large
                futures = [self.executor.submit(task, part, start, stop, **self.options) for part in parts]
            for part, future in zip(parts, futures, strict=True):
                result = future.result()
                if self.outside:
                    part[...] = result
        except BaseException:
            for future in futures:
                future.cancel()
            raise
