"""Turns the Python function of a move into a formula, which is plain data.

The function is called with symbols in place of arrays, and they record what is done to them. Positions are measured
from q, so q itself is zero. A formula is a sum of terms, each a coefficient times a power of dt times a factor. A
factor is "1", "g", or an operation with formulas for its arguments. The operation "f" is the force at that distance
from q. So Euler's step, -dt f(q) + sqrt(2 dt) g, is the two terms (("f", ()), 1, -1) and ("g", 0.5, 1.414).

Like terms are gathered, so two spellings of one place give one formula, and its force is computed once.
"""

import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import erf

Factor: TypeAlias = Any  # "1", "g", or (name, formula, ...)
Formula: TypeAlias = tuple[tuple[Factor, float, float], ...]  # (factor, power of dt, coefficient)

DIGITS = 14  # kept of a coefficient, so that the order of the arithmetic does not show in it
LONGEST = 100_000  # characters in a formula's repr
TRIAL_STEP = 1 / 7  # any dt but 1

# The operations of a formula, besides "f". A comparison gives 0 or 1.
_NUMPY = "multiply divide power sqrt absolute exp log sin cos sinh cosh tanh arctan where"
OPERATIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _NUMPY.split()}
OPERATIONS |= {"less": lambda a, b: 1.0 * np.less(a, b), "erf": erf}
# What else NumPy may be asked for, in terms of those.
REWRITTEN: dict[str, Callable[..., Any]] = {
    "subtract": lambda a, b: a + -1 * b,
    "negative": lambda a: -1 * a,
    "positive": lambda a: a,
    "zeros_like": lambda a: 0 * a,
    "ones_like": lambda a: 0 * a + 1,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "fabs": abs,
    "greater": lambda a, b: b < a,
    "less_equal": lambda a, b: 1 - (b < a),
    "greater_equal": lambda a, b: 1 - (a < b),
    "bitwise_and": lambda a, b: a * b,
    "bitwise_or": lambda a, b: a + b - a * b,
    "invert": lambda a: 1 - a,
    "minimum": lambda a, b: np.where(a < b, a, b),
    "maximum": lambda a, b: np.where(a < b, b, a),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "sign": lambda a: 1 * (a > 0) - 1 * (a < 0),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "expm1": lambda a: np.exp(a) - 1,
    "log1p": lambda a: np.log(1 + a),
    "expit": lambda a: 1 / (1 + np.exp(-a)),
}


def evaluate(formulas: list[Formula], g: Any, dt: Any, force: Callable[[Any], Any]) -> list[Any]:
    """The value of each formula. `force` takes a distance from q, and is called once for each place."""
    known = {"1": 1.0, "g": g}

    def total(formula: Formula) -> Any:
        for factor, _, _ in formula:
            if factor not in known:
                name, *arguments = factor
                known[factor] = (force if name == "f" else OPERATIONS[name])(*map(total, arguments))
        return sum(coefficient * dt**power * known[factor] for factor, power, coefficient in formula)

    return [total(formula) for formula in formulas]


def places_of(*formulas: Formula) -> list[Formula]:
    """Where these formulas take the force. Each place comes after those whose forces it needs."""

    def search(formula: Formula) -> Iterator[Formula]:
        for factor, _, _ in formula:
            if isinstance(factor, tuple):
                name, *arguments = factor
                yield from places_of(*arguments)
                if name == "f":
                    yield arguments[0]

    return list(dict.fromkeys(place for formula in formulas for place in search(formula)))


class Formulas(NamedTuple):
    """A move as plain data, which NumPy, the engine and the exact chain all work from."""

    step: Formula  # q' - q
    noise: Formula  # the step of a free particle
    drift: Formula  # (noise - step) / dt
    kick: Formula | None  # G - G'

    @property
    def places(self) -> list[Formula]:
        """Where a step takes the force, as distances from q. With a way back, q is first and q' is among them."""
        if self.kick is None:
            return places_of(self.step)
        return list(dict.fromkeys([(), *places_of(self.step), self.step, *places_of(self.kick)]))

    @property
    def probes(self) -> list[Formula]:
        """Those of `places` that are neither q nor q'."""
        return [place for place in self.places if place not in ((), self.step)]


class Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for an array. `terms` maps each (factor, power of dt) to its coefficient."""

    def __init__(self, tape: "Tape", terms: dict[tuple[Factor, float], float]) -> None:
        self.tape = tape
        self.terms = {key: coefficient for key, coefficient in terms.items() if coefficient}

    @property
    def formula(self) -> Formula:
        terms = [(factor, float(power), float(f"{c:.{DIGITS}g}")) for (factor, power), c in self.terms.items()]
        if len(repr(terms)) > LONGEST:
            raise ValueError("its formula is too long, as after many iterations")
        return tuple(sorted(terms, key=repr))

    @property
    def constant(self) -> bool:
        """Whether it is a sum of powers of dt."""
        return all(factor == "1" for factor, _ in self.terms)

    @property
    def number(self) -> float | None:
        """Its value, if it is a plain number."""
        return self.terms.get(("1", 0), 0.0) if self.terms.keys() <= {("1", 0)} else None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, **options: Any) -> "Symbol":
        return self.tape.apply(ufunc.__name__ if method == "__call__" else method, *arguments)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: dict[str, Any]) -> "Symbol":
        return self.tape.apply(function.__name__, *arguments, **options)

    def copy(self) -> "Symbol":
        return self

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"it asks for an array's .{name}, but a move acts on each coordinate alone")

    def __bool__(self) -> bool:
        raise TypeError("it branches on a value, as if, min and max do: use np.where, np.minimum or np.maximum")

    def __float__(self) -> float:
        if not self.constant:
            raise TypeError("it takes an array for one number, as math's functions do: use NumPy's, such as np.exp")
        return float(sum(c * self.tape.dt**power for (_, power), c in self.terms.items()))

    def __getitem__(self, index: Any) -> "Symbol":
        raise TypeError("it picks out coordinates, but a move must treat them all alike")


class Tape:
    """One call of a function with symbols, at the time step `dt`.

    `math.sqrt(2 * dt)` hands back a plain number. Its power of dt shows beside the same number in the call `at_one`,
    which had dt = 1.
    """

    def __init__(self, dt: float = 1.0, at_one: "Tape | None" = None) -> None:
        self.dt = dt
        self.at_one = at_one
        self.numbers: list[float] = []

    def symbol(self, factor: Factor, power: float = 0, coefficient: float = 1.0) -> Symbol:
        return Symbol(self, {(factor, round(power, 12)): coefficient})

    def convert(self, x: Any) -> Symbol:
        if isinstance(x, np.ndarray) and x.ndim == 0:
            x = x.item()
        if isinstance(x, Symbol):
            return x
        if not isinstance(x, numbers.Real):
            raise TypeError(f"it mixes in a value of type {type(x).__name__}, where only numbers may stand")
        self.numbers.append(float(x))
        first = self.at_one.numbers[len(self.numbers) - 1] if self.at_one else float(x)
        if first == x:
            return self.symbol("1", 0, first)
        power = round(2 * math.log(abs(x / first), self.dt)) / 2 if first and x else 0
        if not math.isclose(x, first * self.dt**power, rel_tol=1e-12):
            raise ValueError(
                "one of its numbers changes from call to call: take all randomness from g, and apply NumPy's "
                "functions to dt, not math's"
            )
        return self.symbol("1", power, first)

    def apply(self, name: str, *values: Any, **options: Any) -> Symbol:
        if name not in {"f", "add", *OPERATIONS, *REWRITTEN} or options:
            raise TypeError(
                f"it uses {name}{' with keywords' * bool(options)}. A move acts on each coordinate alone, by "
                "+ - * / ** and functions such as np.sqrt, np.exp, np.tanh and np.where"
            )
        arguments = [self.convert(value) for value in values]
        if name in REWRITTEN:
            return REWRITTEN[name](*arguments)
        simpler = self._simplify(name, *arguments)
        return self.symbol((name, *(argument.formula for argument in arguments))) if simpler is None else simpler

    def _simplify(self, name: str, a: Symbol, *others: Symbol) -> Symbol | None:
        """The result, if it needs no new operation."""
        b = others[0] if others else a
        plain = [each.number for each in (a, *others)]
        if name == "add":
            return self._gather([*a.terms.items(), *b.terms.items()])
        if name == "multiply" and (a.constant or b.constant):
            scale, rest = (a, b) if a.constant else (b, a)
            pairs = [(x, y) for x in scale.terms.items() for y in rest.terms.items()]
            return self._gather([((factor, round(p + r, 12)), c * d) for ((_, p), c), ((factor, r), d) in pairs])
        if name == "divide" and (not a.terms or (b.constant and len(b.terms) == 1)):
            return a * b**-1 if a.terms else a
        if name != "f" and None not in plain:
            return self.symbol("1", 0, float(OPERATIONS[name](*plain)))
        exponent = {"sqrt": 0.5, "power": b.number}.get(name)
        if exponent is not None and a.constant and len(a.terms) == 1:
            (((_, power), coefficient),) = a.terms.items()
            return self.symbol("1", power * exponent, math.pow(coefficient, exponent))
        if name == "power" and exponent == 0.5:
            return self.apply("sqrt", a)
        if name == "power" and exponent is not None and exponent in range(-8, 9):  # which a negative number has too
            product = math.prod([a] * abs(int(exponent)), start=self.symbol("1"))
            return product if exponent > 0 else 1 / product
        return None

    def _gather(self, terms: list[tuple[tuple[Factor, float], float]]) -> Symbol:
        total: dict[tuple[Factor, float], float] = {}
        for key, coefficient in terms:
            cancels = math.isclose(total.get(key, 0), -coefficient, rel_tol=10.0**-DIGITS)
            total[key] = 0 if cancels else total.get(key, 0) + coefficient
        return Symbol(self, total)


def trace(function: Callable[..., Any]) -> Formula:
    """The formula of `function(q, g, dt, f)`, with q = 0."""

    def call(tape: Tape) -> Formula:
        q, g, dt = Symbol(tape, {}), tape.symbol("g"), tape.symbol("1", power=1)
        with np.errstate(all="ignore"):
            return tape.convert(function(q, g, dt, lambda x: tape.apply("f", x))).formula

    at_one = Tape()
    call(at_one)
    return call(Tape(TRIAL_STEP, at_one))
