"""The user's observables: tried on some positions before a run, so that a fault shows at once."""

import reprlib
from collections.abc import Callable

import numpy as np
import sympy
from numpy.typing import ArrayLike

from malasd.systems import System
from malasd.systems.formulas.evaluation import evaluate
from malasd.systems.formulas.notation import instead_of
from malasd.systems.formulas.parser import parse

Function = Callable[[np.ndarray], ArrayLike]
PROBED_PARTICLES = 500  # in all the trial positions together
JITTER = 0.05  # of the spacing of particles: takes a lattice off the places where a function may jump
LARGE_OFFSET = 10  # times a function's spread
ROUND_OFF = 1e-6  # of a function's spread: a larger change is not rounding


class Observable:
    """A function of positions. One that has the wrong shape, is not finite, or is not periodic is refused.

    Attributes:
        role: "psi" or "phi".
        label: Its formula, or the function's name.
        function: As given.
        components: How many values it has at one position.
        offset: Of each component, a large constant that is taken off it, so that products keep their digits.
        signature: A digest of its values at fixed positions, by which a checkpoint knows it again.
    """

    def __init__(self, role: str, source: Function | str | sympy.Expr, system: System) -> None:
        self.role = role
        if isinstance(source, str | sympy.Expr):
            self.label, self.function = _from_formula(role, source, system)
        elif callable(source):
            self.label, self.function = getattr(source, "__name__", type(source).__name__), source
        else:
            raise TypeError(f"{role} must be a function of the positions, not {reprlib.repr(source)}")
        random = np.random.default_rng(0)
        likely, anywhere = _trial_positions(system, random)
        values = self._values(likely)
        if _differ(self._values(likely[1:]), values[1:]):
            raise ValueError(
                f"{role} must treat each frame on its own, but its value for one frame changed from call to call: "
                "sum and average only over the last two axes, and draw no random numbers"
            )
        for q in (likely, anywhere):
            image = q + system.length * random.integers(-2, 3, q.shape)
            if _differ(self._values(image, finite=False), self._values(q, finite=False)):
                raise ValueError(
                    f"{role} is not periodic: it changes when a particle moves by the box's length, {system.length:g}. "
                    "Use sines and cosines of 2 pi q / length, or the nearest image of each pair"
                )
        self.components = values.shape[1]
        self.signature = f"{np.vdot(random.random(values.shape), values):.7g}"
        middle = np.median(values, axis=0)
        self.offset = np.where(abs(middle) > LARGE_OFFSET * values.std(axis=0), middle, 0)

    def __call__(self, q: np.ndarray) -> np.ndarray:
        """The values less `offset`, (replica, component, frame), at the positions (replica, frame, particle, axis)."""
        values = self._values(q.reshape(-1, *q.shape[2:]))
        if values.shape[1] != self.components:
            raise ValueError(f"{self.role} returned {self.components} components at first, and now {values.shape[1]}")
        return np.ascontiguousarray((values - self.offset).reshape(*q.shape[:2], -1).swapaxes(1, 2))

    def _values(self, q: np.ndarray, finite: bool = True) -> np.ndarray:
        """The values, (frame, component), at the positions (frame, particle, axis)."""
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(q.copy()))  # a copy, since it may wrap positions in place
        if values.dtype.kind == "c":
            raise TypeError(f"{self.role} must be real: give its real and imaginary parts as two components")
        if values.dtype.kind not in "biuf":
            raise TypeError(f"{self.role} must return an array of numbers, not {reprlib.repr(values.tolist())}")
        if values.ndim not in (1, 2) or len(values) != len(q) or not values.size:
            raise ValueError(
                f"{self.role} must turn positions of shape (..., n, dim) into shape (...) or (..., k), but it "
                f"turned {q.shape} into {values.shape}. Take one coordinate as q[..., 0, 0], or put all components on "
                "one last axis"
            )
        if finite and not np.isfinite(values).all():
            raise ValueError(f"{self.role} gives NaN or an infinity at some positions: it must be finite everywhere")
        return values.astype(float, copy=False).reshape(len(q), -1)


def _from_formula(role: str, source: str | sympy.Expr, system: System) -> tuple[str, Function]:
    variables: tuple[str, ...] = getattr(system, "variables", ())
    if not variables:
        raise TypeError(f"only a Periodic takes a formula as {role}: give a function of positions (..., n, dim)")
    formula = parse(source)
    if unknown := formula.names - {*variables, *system.parameters}:
        raise ValueError(
            f"{role} names {', '.join(map(repr, sorted(unknown)))}, which is neither a variable "
            f"({', '.join(variables)}) nor a parameter of the system{instead_of(unknown)}"
        )

    def function(q: np.ndarray) -> np.ndarray:
        coordinates = {name: q[..., 0, axis] for axis, name in enumerate(variables)}
        return evaluate(formula.expression, {**system.parameters, **coordinates}) + np.zeros(q.shape[:-2])

    return formula.text, function


def _trial_positions(system: System, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Frames that a run could meet, and uniform ones, in which even a dilute gas has close pairs."""
    count = max(PROBED_PARTICLES // system.n, 5)
    if system.n in (count, count - 1):  # a sum over the wrong axis must not have the right shape by chance
        count += 2
    anywhere = system.length * random.random((count, system.n, system.dim))
    if system.n == 1 and not system.is_fluid:
        return anywhere, anywhere
    lattice = system.length * system.first_guess(lambda each: random.random((count, each)))
    return lattice + JITTER * anywhere / system.n ** (1 / system.dim), anywhere


def _differ(new: np.ndarray, old: np.ndarray) -> bool:
    """Whether two sets of values differ by more than rounding, where the `old` ones are finite."""
    known = np.isfinite(old)
    if new.shape != old.shape or not known.any():
        return new.shape != old.shape
    deviation = abs(old[known] - np.median(old[known]))
    return not np.isclose(new[known], old[known], rtol=1e-12, atol=ROUND_OFF * (deviation + deviation.mean())).all()
