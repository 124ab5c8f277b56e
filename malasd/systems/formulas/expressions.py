"""The functions that a formula may use, as SymPy objects, and their values in NumPy.

SymPy's own `exp`, `Abs` or `Max` simplify as they are built, which on unlucky input takes for ever. These only know
their derivative and their LaTeX.
"""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from sympy.printing.latex import LatexPrinter

from .overflow import EXTREME, Arithmetic, beyond


class Elementary(sympy.Function):
    """A function that SymPy can differentiate and print, and never simplifies.

    Attributes:
        numeric: Its value on NumPy's arrays.
        slopes: Its partial derivatives, as expressions of its arguments.
        template: Its LaTeX, with %s for each argument.
    """

    is_real = True
    numeric: Callable[..., Any]
    slopes: Callable[..., tuple[Any, ...]]
    template: str

    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        chain = zip(self.slopes(*self.args), self.args, strict=True)
        return sympy.Add(*(slope * derivative(inner, variable) for slope, inner in chain))

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = self.template % tuple(printer._print(argument) for argument in self.args)
        return text if exp is None else rf"\left[{text}\right]^{{{exp}}}"


def _define(name: str, numeric: Callable[..., Any], slopes: Callable[..., Any], template: str = "") -> Any:
    template = template or rf"\{name}\left(%s\right)"
    members = {"numeric": staticmethod(numeric), "slopes": staticmethod(slopes), "template": template}
    return type(name, (Elementary,), members | {"__module__": __name__})


def _special(name: str, u: Any) -> Any:
    """A function of SciPy's, which is slow to import and seldom needed."""
    from scipy import special

    return getattr(special, name)(np.asarray(u, float))


def _bell(u: sympy.Expr) -> sympy.Expr:
    """The derivative of erf."""
    return 2 * power(sympy.pi, -sympy.S.Half) * exp(-(u**2))


sin: Any = _define("sin", np.sin, lambda u: (cos(u),))
cos: Any = _define("cos", np.cos, lambda u: (-sin(u),))
tan: Any = _define("tan", np.tan, lambda u: (1 + tan(u) ** 2,))
exp: Any = _define("exp", np.exp, lambda u: (exp(u),))
log: Any = _define("log", np.log, lambda u: (1 / u,))
sinh: Any = _define("sinh", np.sinh, lambda u: (cosh(u),))
cosh: Any = _define("cosh", np.cosh, lambda u: (sinh(u),))
tanh: Any = _define("tanh", np.tanh, lambda u: (1 - tanh(u) ** 2,))
step: Any = _define("step", lambda u: np.heaviside(u, 0.5), lambda u: (0,), r"\theta\left(%s\right)")
switch: Any = _define("switch", lambda u: np.heaviside(u, 1.0), lambda u: (0,), step.template)  # a formula's `step`
atan: Any = _define("atan", np.arctan, lambda u: (1 / (1 + u**2),), r"\arctan\left(%s\right)")
erf: Any = _define("erf", lambda u: _special("erf", u), lambda u: (_bell(u),), r"\mathrm{erf}\left(%s\right)")
erfc: Any = _define("erfc", lambda u: _special("erfc", u), lambda u: (-_bell(u),), r"\mathrm{erfc}\left(%s\right)")
absolute: Any = _define("absolute", np.abs, lambda u: (2 * step(u) - 1,), r"\left|%s\right|")
minimum: Any = _define("minimum", np.minimum, lambda u, v: (step(v - u), step(u - v)), r"\min\left(%s, %s\right)")
maximum: Any = _define("maximum", np.maximum, lambda u, v: (step(u - v), step(v - u)), r"\max\left(%s, %s\right)")
power: Any = _define(
    "power", np.power, lambda u, p: (p * power(u, p - 1), power(u, p) * log(u)), r"\left(%s\right)^{%s}"
)
KINKED = (absolute, minimum, maximum, switch)  # their slope or value jumps
# Only `overflow` uses these two, on what is differentiated already. The sign of zero is 1.
sign: Any = _define("sign", lambda u: np.where(u < 0, -1.0, 1.0), NotImplemented)
erfcx: Any = _define("erfcx", lambda u: _special("erfcx", u), NotImplemented)


@functools.lru_cache(maxsize=4096)
def derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """The derivative, without the tidying that `diff` attempts on nested expressions.

    Examples:
        >>> from malasd.systems.formulas.parser import parse, symbol
        >>> derivative(parse("sin(q**2)").expression, symbol("q"))
        2*q*cos(q**2)
    """
    return expression._eval_derivative(variable) if variable in expression.free_symbols else sympy.S.Zero


def evaluate(expression: sympy.Expr, values: Mapping[str, Any], dtype: type = np.float64) -> Any:
    """The value of `expression`, even if a part of it overflows.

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

    @functools.cache
    def value(node: sympy.Expr) -> Any:
        if beyond(node, 1e300):
            raise FloatingPointError
        return _apply(values, dtype, node, [value(argument) for argument in node.args])

    try:
        with contextlib.suppress(FloatingPointError), np.errstate(all="ignore", over="raise", under="raise"):
            if np.isfinite(result := value(expression)).all():
                return result
    finally:
        value.cache_clear()  # the closure is a cycle, which would keep every array until the next collection
    with np.errstate(all="ignore"):
        return _on_arrays(values, dtype, set())(expression)


class _Latex(LatexPrinter):
    def _print_Float(self, number: sympy.Float) -> str:
        return super()._print_Float(sympy.Float(number, 15))  # with all its digits, 0.714 is 0.71399999999999997


def latex(expression: sympy.Expr) -> str:
    """For display, with numbers as they were typed."""
    return _Latex().doprint(expression)


def logarithm(number: sympy.Expr) -> float:
    """Of the size of a constant, which may be past the range of a float. NaN if it is not real."""
    return float(evaluate(log(absolute(number)), {}))


def without_overflow(expression: sympy.Expr, values: Mapping[str, Any]) -> sympy.Expr:
    """The same function, with logarithms for those parts that are extreme at any of `values`."""
    extreme: set[sympy.Expr] = set()
    with np.errstate(all="ignore"):
        _on_arrays(values, np.float64, extreme)(expression)
    return Arithmetic(
        lambda name, *arguments: globals()[name](*arguments),
        lambda node, arguments: node.func(*arguments) if arguments else node,
        lambda node, _: node not in extreme,
    )(expression)


def _on_arrays(values: Mapping[str, Any], dtype: type, extreme: set[sympy.Expr]) -> Arithmetic:
    """The arithmetic of NumPy's arrays. It adds to `extreme` each part that it has to carry as a logarithm."""

    def fits(node: sympy.Expr, value: Any) -> bool:
        if not np.all((abs(value) < EXTREME) & (abs(value) > 1 / EXTREME)):
            extreme.add(node)
        return node not in extreme

    return Arithmetic(
        lambda name, *arguments: globals()[name].numeric(*arguments), functools.partial(_apply, values, dtype), fits
    )


def _apply(values: Mapping[str, Any], dtype: type, node: sympy.Expr, arguments: list[Any]) -> Any:
    """One operation of an expression, on the values of its arguments."""
    if node.is_Symbol:
        return np.asarray(values[node.name], dtype)
    if node.is_Atom:
        return dtype(float(node) if node.is_extended_real else np.nan)
    if isinstance(node, Elementary):
        return node.numeric(*arguments)
    if node.is_Pow:
        return np.power(*arguments)
    return functools.reduce(np.add if node.is_Add else np.multiply, arguments)
