"""Reads a move and its way back, and checks that they make a scheme for dq = -f dt + sqrt(2) dW.

The checks use a made-up potential, and each failure names its cause. A user's functions get copies of their arguments,
such as +q, since they may change them in place.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .tracing import Formula, Formulas, evaluate, trace

LONG_STEPS = (0.01, 0.3)  # at which every term of a formula shows
SHORT_STEPS = (1e-12, 1e-20)  # at which only the leading ones do. The second is for a move with a length in metres
STRONG = 300  # times the made-up force, to show a drift that is clipped at a fixed size
MOMENT_RTOL = 3e-3
PHASES = np.array([0.4, 1.3])
Q, G = 2 * np.random.default_rng(0).standard_normal((2, 32, 2))  # trial positions and noises, in two dimensions


def read_move(move: Callable[..., Any], needs_drift: bool) -> Formulas:
    """The formulas of `move(q, g, dt, f)`, with no way back yet."""

    def step(q: Any, g: Any, dt: Any, f: Any) -> Any:
        return _returned(move(+q, +g, dt, f)) - q

    def noise(q: Any, g: Any, dt: Any, f: Any) -> Any:
        return step(q, g, dt, lambda x: 0 * x)

    def drift(q: Any, g: Any, dt: Any, f: Any) -> Any:
        return (noise(q, g, dt, f) - step(q, g, dt, f)) / dt

    _check_signature("move", move, "q, g, dt, f")
    formulas = Formulas(_compiled("move", step), trace(noise), trace(drift), kick=None)
    for strength, when in ((1, "as dt falls"), (STRONG, "where the force is strong, as dt falls")):
        problems = [_inconsistency(formulas.step, needs_drift, dt, strength) for dt in SHORT_STEPS]
        if all(problems):
            raise ValueError(f"move is not consistent with the dynamics: {when}, {problems[0]}")
    return formulas


def read_back(formulas: Formulas, move: Callable[..., Any], back: Callable[..., Any]) -> Formulas:
    """The `formulas` of `move`, with the way back `back(q, new, g, dt, f)`."""

    def kick(q: Any, g: Any, dt: Any, f: Any) -> Any:
        return g - _returned(back(+q, move(+q, +g, dt, f), +g, dt, f))

    _check_signature("back", back, "q, new, g, dt, f")
    formula = _compiled("back", kick)
    _check_back(formulas.step, formula)
    return formulas._replace(kick=formula)


def _returned(result: Any) -> Any:
    if result is None:
        raise ValueError("it returns nothing")
    return result


def energy(q: np.ndarray) -> np.ndarray:
    """A potential with no symmetry, which couples the two coordinates."""
    return 3 * np.sin(q + PHASES).sum(axis=-1) - 2 * np.cos(q.sum(axis=-1))


def force(q: np.ndarray) -> np.ndarray:
    """Its gradient."""
    return 3 * np.cos(q + PHASES) + 2 * np.sin(q.sum(axis=-1, keepdims=True))


def _value(formula: Formula, q: np.ndarray, g: np.ndarray, dt: float, strength: float = 1) -> np.ndarray:
    with np.errstate(all="ignore"):
        return evaluate([formula], g, dt, lambda x: strength * force(q + x))[0] + np.zeros_like(q + g)


def _differ(a: np.ndarray, b: Any, tolerance: float = 1e-9) -> bool:
    """A NaN is a rejection, and differs from nothing."""
    return bool((abs(a - b) > tolerance * (1 + abs(b))).any())


def _check_signature(name: str, function: Any, arguments: str) -> None:
    """That `function` can be called with these arguments."""
    try:
        inspect.signature(function).bind(*arguments.split(", "))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a function of ({arguments})") from None


def _compiled(name: str, function: Callable[..., Any]) -> Formula:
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


def _inconsistency(step: Formula, needs_drift: bool, dt: float, strength: float) -> str | None:
    """A short step must have the mean square 2 dt and, unless a rule supplies the drift, the mean -dt f(q)."""
    g = np.linspace(-8, 8, 400)
    weight = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()
    steps = _value(step, Q[:4, None], g[:, None], dt, strength)
    if not np.isfinite(steps).all():
        return "it gives a NaN or an infinity"
    mean, square, f = weight @ steps / dt, weight @ steps**2 / dt, strength * force(Q[:4])
    if abs(square / 2 - 1).max() > MOMENT_RTOL:
        worst = square.flat[abs(square - 2).argmax()]
        return f"the mean square of a step must tend to 2 dt, and it is {worst:.3g} dt. The noise is sqrt(2 dt) g"
    if abs(mean).max() * dt**0.5 > MOMENT_RTOL:
        return "the mean step must be of the order of dt, and it is far longer"
    if needs_drift and abs(mean + f).max() > MOMENT_RTOL * abs(f).max():
        share = round((mean * f).sum() / (f * f).sum(), 3) + 0.0
        found = f"{share:g} dt f(q)" if abs(mean - share * f).max() < 0.01 else "not proportional to f(q)"
        return f"the mean step must tend to -dt f(q), and it is {found}. Mend the drift, or give a rule and back"
    return None


def _check_back(step: Formula, kick: Formula) -> None:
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


def rejection_power(formulas: Formulas) -> float:
    """The power of dt in the size of alpha: 3/2 if the move has the right drift, and 1/2 if the rule must supply it."""

    def size(dt: float) -> float:
        new, back = Q + _value(formulas.step, Q, G, dt), G - _value(formulas.kick or (), Q, G, dt)
        return abs(energy(new) - energy(Q) + (back**2 - G**2).sum(axis=-1) / 2).mean()

    return round(np.log10(size(1e-4) / size(1e-6))) / 2
