"""Arithmetic that does not overflow: a part of a formula that is too large or too small goes as a sign and a logarithm.

In SI units sigma**36 is zero and r**-36 infinite, and in 1 / (1 + exp(800)) the slope is infinity over infinity, though
each whole is an ordinary number. The rules here run on NumPy's arrays, and on SymPy's expressions for the engine.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy

EXTREME = 1e100  # three factors of less can be multiplied
FAR = 1e300  # stands for an infinite logarithm where two are subtracted


class Wide(NamedTuple):
    """The number sign * exp(log)."""

    sign: Any
    log: Any


def beyond(number: sympy.Expr, limit: float) -> bool:
    """Whether this is a number, other than zero, that lies outside 1 / limit to limit."""
    return bool(number.is_Float and number and not 1 / limit < abs(float(number)) < limit)


class Arithmetic:
    """Evaluates an expression from its leaves up, and turns to `Wide` numbers where plain ones would not do.

    Args:
        call: `call(name, *arguments)` is the elementary function of that name.
        plain: `plain(node, arguments)` does what `node` says, in plain numbers.
        fits: `fits(node, value)` says whether that value can be kept as it is.
    """

    def __init__(self, call: Callable[..., Any], plain: Callable[..., Any], fits: Callable[..., bool]) -> None:
        self.call = call
        self.plain = plain
        self.fits = fits
        self.found: dict[sympy.Expr, Any] = {}

    def __call__(self, node: sympy.Expr) -> Any:
        return self.narrow(self.value(node))

    def narrow(self, x: Any) -> Any:
        """As a plain number."""
        return x.sign * self.call("exp", x.log) if isinstance(x, Wide) else x

    def widen(self, x: Any) -> Wide:
        """As a sign and a logarithm."""
        return x if isinstance(x, Wide) else Wide(self.call("sign", x), self.call("log", self.call("absolute", x)))

    def value(self, node: sympy.Expr) -> Any:
        """Plain if that loses nothing, and otherwise wide."""
        if beyond(node, EXTREME):
            _, mantissa, exponent, _ = node._mpf_
            return Wide(1 if node > 0 else -1, math.log(mantissa) + exponent * math.log(2))
        if node not in self.found:
            arguments = [self.value(argument) for argument in node.args]
            found = self.plain(node, [*map(self.narrow, arguments)])
            exact = not any(isinstance(argument, Wide) for argument in arguments)
            # A sum loses nothing with a term that underflows; a product does.
            kept = (exact or self.fits(node, found)) if node.is_Add else (exact and self.fits(node, found))
            self.found[node] = found if kept else self.rule(node, arguments, found)
        return self.found[node]

    def rule(self, node: sympy.Expr, arguments: list[Any], otherwise: Any) -> Any:
        """`node` in wide numbers, or `otherwise` if it is an operation that needs none."""
        call = self.call
        name = node.func.__name__
        if name in ("exp", "cosh", "sinh", "erfc"):
            return self.exponential(name, self.narrow(arguments[0]))
        if name == "Add":
            terms = [*map(self.widen, arguments)]
            top = call("minimum", FAR, functools.reduce(lambda a, b: call("maximum", a, b.log), terms, -FAR))
            total = self.widen(sum(sign * call("exp", log - top) for sign, log in terms))
            return Wide(total.sign, total.log + top)
        if name == "Mul":
            signs, logs = zip(*map(self.widen, arguments), strict=True)
            return Wide(functools.reduce(operator.mul, signs), sum(logs))
        if name in ("Pow", "power"):
            sign, log = self.widen(arguments[0])
            p = self.narrow(arguments[1])
            return Wide(sign ** (int(node.args[1]) % 2) if node.is_Pow else call("power", sign, p), p * log)
        if arguments and isinstance(x := arguments[0], Wide):
            if name == "log":
                return x.log + call("log", x.sign)
            if name == "absolute":
                return Wide(1, x.log)
            if name in ("step", "switch"):
                return (x.sign + 1) / 2
        return otherwise

    def exponential(self, name: str, u: Any) -> Wide:
        """exp, cosh, sinh or erfc of a plain number."""
        call = self.call
        if name == "exp":
            return Wide(1, u)
        if name == "erfc":
            above, below = call("maximum", 0, u), call("minimum", 0, u)
            return Wide(1, call("log", call("erfcx", above) * call("erfc", below)) - above * above)
        size = call("absolute", u)
        rest = (1 + call("exp", -2 * size)) / 2
        factor = self.widen(rest if name == "cosh" else rest * call("tanh", u))
        return Wide(factor.sign, factor.log + size)
