"""What a survey asks of a system. Systems import the surveys, so their classes cannot be named here."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from malasd.systems.formulas.parser import Formula


class Subject(Protocol):
    """Any system."""

    n: int
    dim: int
    length: float
    beta: float
    parameters: Mapping[str, float]
    formulas: Mapping[str, Formula]


class Landscape(Subject, Protocol):
    """One particle on a circle or a torus."""

    variables: tuple[str, ...]

    def energy(self, q: ArrayLike) -> np.ndarray: ...


class Interacting(Subject, Protocol):
    """Particles with potentials of the distance, each under its role."""

    cutoffs: Mapping[str, float]
    species: Mapping[str, int]
    roles: tuple[tuple[str | None, ...], ...]

    @property
    def bounds(self) -> list[int]: ...

    @property
    def mobilities(self) -> np.ndarray: ...

    def shift(self, role: str) -> tuple[float, float]: ...

    def unshifted(self, role: str, r: ArrayLike) -> tuple[np.ndarray, np.ndarray]: ...

    def radial(self, role: str, r: ArrayLike) -> tuple[np.ndarray, np.ndarray]: ...
