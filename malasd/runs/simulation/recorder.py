"""Sums that are kept in Python, beside those of the engine, from frames that the engine holds for a short while."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from malasd.engine import Level, Stepper

Arrays = dict[str, np.ndarray]
RECORDED = "recorded "  # before the names of a recorder's sums, where they stand among the engine's
MEMORY = "memory "  # and before those of its memory, in a checkpoint


class Recorder(ABC):
    """The plan of such sums. What it remembers of some replicas is a dict of arrays, which the `Driver` holds."""

    chunk: int  # steps, for which the engine holds the frames
    bytes: float  # that it needs for each replica

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """As attributes. Two recorders that agree in these record the same."""

    @abstractmethod
    def stepper(self, levels: list[Level]) -> Stepper:
        """One that records what the `levels` ask for, and the frames too."""

    @abstractmethod
    def start(self, count: int) -> Arrays:
        """The memory of so many replicas, before the first step."""

    @abstractmethod
    def add(self, memory: Arrays, stepper: Stepper, state: np.ndarray, steps: int) -> None:
        """Take into `memory` the frames that it has not seen, of a `state` that has taken `steps`."""

    @abstractmethod
    def sums(self, memory: Arrays) -> Arrays:
        """Each with the axes (replica, column). They may be added over replicas."""

    @abstractmethod
    def terms(self, name: str, steps: int) -> np.ndarray:
        """How many terms each column of the sums of this name has after `steps`."""

    @abstractmethod
    def dataset(self, mean: Arrays, weight: np.ndarray, steps: int) -> xr.Dataset:
        """What a run's data gain, from the mean term of each sum in each block of `weight` replicas."""

    def from_sums(self, totals: Arrays, weight: np.ndarray, steps: int) -> xr.Dataset:
        """`dataset`, from the totals of each block, among which its own have the prefix `RECORDED`."""
        own = unprefixed(RECORDED, totals)
        mean = {name: total / np.outer(weight, np.maximum(self.terms(name, steps), 1)) for name, total in own.items()}
        return self.dataset(mean, weight, steps)


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: array for name, array in arrays.items()}


def unprefixed(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
