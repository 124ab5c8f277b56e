"""The value of an expression in NumPy, even if a part of it overflows.

In SI units sigma**36 is zero and r**-36 infinite, and in 1 / (1 + exp(800)) the slope is infinity over infinity, though
each whole is an ordinary number. Such an expression is rewritten, so that its extreme parts go as a sign and a
logarithm. The engine compiles the same rewritten form.
"""

import contextlib
import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from . import expressions as ex

EXTREME = 1e100  # three factors of less can be multiplied
FAR = 1e300  # stands for an infinite logarithm where two are subtracted


def evaluate(expression: sympy.Expr, values: Mapping[str, Any], dtype: type = np.float64) -> Any:
    """The value of `expression`.

    Args:
        expression: From `parse`, or a derivative of such.
        values: A number or an array for each name in it.
        dtype: The precision to work in.

    Returns:
        A number, or an array of the shape that the values broadcast to.

    Examples:
        >>> from malasd.systems.formulas.parser import parse
        >>> print(f"{evaluate(parse('exp(q) / (1 + exp(q))').expression, {'q': 800}):.3f}")
        1.000
    """
    with contextlib.suppress(FloatingPointError), np.errstate(all="ignore", over="raise", under="raise"):
        parts: dict[sympy.Expr, Any] = {}
        if np.isfinite(_value(expression, values, dtype, parts)).all() and not any(beyond(x, FAR) for x in parts):
            return parts[expression]
    with np.errstate(all="ignore"):
        return _value(without_overflow(expression, values), values, dtype, {})


def _value(node: sympy.Expr, values: Mapping[str, Any], dtype: type, parts: dict[sympy.Expr, Any]) -> Any:
    """In plain numbers. The value of each part is worked out once, and left in `parts`."""
    if node in parts:
        return parts[node]
    arguments = [_value(argument, values, dtype, parts) for argument in node.args]
    if node.is_Symbol:
        parts[node] = np.asarray(values[node.name], dtype)
    elif node.is_Atom:
        parts[node] = dtype(float(node) if node.is_extended_real else np.nan)
    elif isinstance(node, ex.Elementary):
        parts[node] = node.numeric(*arguments)
    else:
        parts[node] = functools.reduce(np.power if node.is_Pow else np.add if node.is_Add else np.multiply, arguments)
    return parts[node]


def beyond(number: sympy.Expr, limit: float) -> bool:
    """Whether this is a number, other than zero, that lies outside 1 / limit to limit."""
    return bool(number.is_Float and number and not 1 / limit <= abs(float(number)) <= limit)


def without_overflow(expression: sympy.Expr, values: Mapping[str, Any]) -> sympy.Expr:
    """The same function, with logarithms for those parts that are extreme at any of `values`."""
    parts: dict[sympy.Expr, Any] = {}
    with np.errstate(all="ignore"):
        _value(expression, values, np.float64, parts)
    extreme = [node for node, value in parts.items() if not np.all((abs(value) < EXTREME) & (abs(value) > 1 / EXTREME))]
    return _narrow(_rewritten(expression, frozenset(extreme)))


class _Wide(NamedTuple):
    """The number sign * exp(log)."""

    sign: Any
    log: Any


def _narrow(x: Any) -> sympy.Expr:
    return x.sign * ex.exp(x.log) if isinstance(x, _Wide) else x


def _widen(x: Any) -> _Wide:
    return x if isinstance(x, _Wide) else _Wide(ex.sign(x), ex.log(ex.absolute(x)))


@functools.lru_cache(maxsize=4096)
def _rewritten(node: sympy.Expr, extreme: frozenset[sympy.Expr]) -> sympy.Expr | _Wide:
    """Plain if that loses nothing, and otherwise wide."""
    if beyond(node, EXTREME):
        _, mantissa, exponent, _ = node._mpf_
        return _Wide(1 if node > 0 else -1, math.log(mantissa) + exponent * math.log(2))
    arguments = [_rewritten(argument, extreme) for argument in node.args]
    plain = node.func(*map(_narrow, arguments)) if arguments else node
    exact, fits = not any(isinstance(argument, _Wide) for argument in arguments), node not in extreme
    # A sum loses nothing with a term that underflows; a product does.
    return plain if (exact or fits if node.is_Add else exact and fits) else _in_logarithms(node, arguments, plain)


def _in_logarithms(node: sympy.Expr, arguments: list[Any], plain: sympy.Expr) -> sympy.Expr | _Wide:
    """The operation of `node` in wide numbers, or `plain` if it needs none."""
    wide = [*map(_widen, arguments)]
    match node.func.__name__, arguments:
        case "Add", _:
            top = ex.minimum(FAR, functools.reduce(ex.maximum, (term.log for term in wide), -FAR))
            total = _widen(sum(sign * ex.exp(log - top) for sign, log in wide))
            return _Wide(total.sign, total.log + top)
        case "Mul", _:
            return _Wide(math.prod(factor.sign for factor in wide), sum(factor.log for factor in wide))
        case "Pow", [_, p]:
            return _Wide(wide[0].sign ** (int(p) % 2), p * wide[0].log)
        case "power", [_, p]:
            return _Wide(ex.power(wide[0].sign, _narrow(p)), _narrow(p) * wide[0].log)
        case "exp", [u]:
            return _Wide(1, _narrow(u))
        case "erfc", [u]:
            above, below = ex.maximum(0, _narrow(u)), ex.minimum(0, _narrow(u))
            return _Wide(1, ex.log(ex.erfcx(above) * ex.erfc(below)) - above**2)
        case "cosh" | "sinh" as name, [u]:
            size = ex.absolute(_narrow(u))
            factor = _widen((1 + ex.exp(-2 * size)) / 2 * (1 if name == "cosh" else ex.tanh(_narrow(u))))
            return _Wide(factor.sign, factor.log + size)
        case "log", [_Wide(sign, log)]:
            return log + ex.log(sign)
        case "absolute", [_Wide(_, log)]:
            return _Wide(1, log)
        case "step" | "switch", [_Wide(sign, _)]:
            return sympy.S.Half * (sign + 1)
    return plain
