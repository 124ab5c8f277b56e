"""Checks that a move is a scheme for dq = -f dt + sqrt(2) dW, on a made-up force. Each failure names its cause."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .tracing import Formula, evaluate, trace

LONG_STEPS = (0.01, 0.3)  # at which every term of a formula shows
SHORT_STEP = 1e-12  # at which only the leading ones do
MOMENT_RTOL = 3e-3
Q, G = 2 * np.random.default_rng(0).standard_normal((2, 32, 2))  # trial positions and noises, in two dimensions


def force(q: np.ndarray) -> np.ndarray:
    """The gradient of a potential with no symmetry, which couples the two coordinates."""
    return 3 * np.cos(q + np.array([0.4, 1.3])) + 2 * np.sin(q.sum(axis=-1, keepdims=True))


def _value(formula: Formula, q: np.ndarray, g: np.ndarray, dt: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        return evaluate([formula], g, dt, lambda x: force(q + x))[0] + np.zeros_like(q + g)


def _differ(a: np.ndarray, b: Any, tolerance: float = 1e-9) -> bool:
    """A NaN is a rejection, and differs from nothing."""
    return bool((abs(a - b) > tolerance * (1 + abs(b))).any())


def check_signature(name: str, function: Any, arguments: str) -> None:
    """That `function` can be called with these arguments."""
    try:
        inspect.signature(function).bind(*arguments.split(", "))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a function of ({arguments})") from None


def compiled(name: str, function: Callable[..., Any]) -> Formula:
    """The formula of `function(q, g, dt, f)`, once it is seen to give what the function gives."""
    try:
        formula = trace(function)
        with np.errstate(all="ignore"):
            wanted = [function(Q, G, dt, force) for dt in LONG_STEPS]
    except Exception as error:
        raise ValueError(f"{name} cannot be compiled: {error}") from error
    if any(_differ(_value(formula, Q, G, dt), value) for dt, value in zip(LONG_STEPS, wanted, strict=True)):
        raise ValueError(
            f"{name} depends on where q is, and not only on the forces. A move returns q plus a step, and the step "
            "may use positions only through f and through their differences"
        )
    return formula


def check_dynamics(step: Formula, needs_drift: bool) -> None:
    """That a short step has the mean square 2 dt and, unless a rule of acceptance supplies it, the mean -dt f(q)."""
    g = np.linspace(-8, 8, 400)
    weight = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()
    steps = _value(step, Q[:4, None], g[:, None], SHORT_STEP)
    if not np.isfinite(steps).all():
        raise ValueError("move gives a NaN or an infinity at a short time step")
    mean, square, f = weight @ steps / SHORT_STEP, weight @ steps**2 / SHORT_STEP, force(Q[:4])
    problem = "move is not consistent with the dynamics: as dt falls,"
    if abs(square / 2 - 1).max() > MOMENT_RTOL:
        worst = square.flat[abs(square - 2).argmax()]
        raise ValueError(
            f"{problem} the mean square of a step must tend to 2 dt, and it is {worst:.3g} dt. The noise should be "
            "sqrt(2 dt) g"
        )
    if abs(mean + f).max() > MOMENT_RTOL * abs(f).max() and needs_drift:
        share = round((mean * f).sum() / (f * f).sum(), 3) + 0.0
        found = f"{share:g} dt f(q)" if abs(mean - share * f).max() < 0.01 else "not proportional to f(q)"
        raise ValueError(
            f"{problem} the mean step must tend to -dt f(q), and it is {found}. Mend the drift, or give a rule and back"
        )
    if abs(mean).max() * SHORT_STEP**0.5 > MOMENT_RTOL:
        raise ValueError(f"{problem} the mean step must be of the order of dt, and it is of the order of sqrt(dt)")


def check_back(step: Formula, kick: Formula) -> None:
    """That the noise -G' undoes the move, where G' = G - kick, and that the map (q, G) -> (q', G') keeps volumes.

    The two together give a rule of acceptance its detailed balance.
    """

    def forth(q_and_g: np.ndarray, dt: float) -> np.ndarray:
        q, g = np.split(q_and_g, 2, axis=-1)
        return np.concatenate([q + _value(step, q, g, dt), g - _value(kick, q, g, dt)], axis=-1)

    start, nudges = np.hstack([Q, G]), 1e-6 * np.eye(4)
    for dt in LONG_STEPS:
        new, back = np.split(forth(start, dt), 2, axis=-1)
        if not np.isfinite(back).any() or _differ(new + _value(step, new, -back, dt), Q):
            flipped = np.isfinite(back).any() and not _differ(new + _value(step, new, back, dt), Q)
            raise ValueError(
                "back does not undo move: move(new, -back(q, new, g, dt, f), dt, f) must be q"
                + (". It has the wrong sign" if flipped else "")
            )
        jacobian = (forth(start[:, None] + nudges, dt) - forth(start[:, None] - nudges, dt)) / 2e-6
        with np.errstate(all="ignore"):
            volume = abs(np.linalg.det(jacobian))
        if _differ(volume, 1, tolerance=1e-5):
            raise ValueError(
                "move and back do not keep volumes in (q, g), as when the size of the noise depends on the force. "
                "The rule would then need a Jacobian, and would not keep the Gibbs measure"
            )
