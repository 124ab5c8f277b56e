"""The functions that a formula may use, as SymPy objects, and their values in NumPy.

SymPy's own `exp`, `Abs` or `Max` simplify as they are built, which on unlucky input takes for ever. These only know
their derivative and their LaTeX.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy


class Elementary(sympy.Function):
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


sin: Any = _define("sin", np.sin, lambda u: (cos(u),))
cos: Any = _define("cos", np.cos, lambda u: (-sin(u),))
tan: Any = _define("tan", np.tan, lambda u: (1 + tan(u) ** 2,))
exp: Any = _define("exp", np.exp, lambda u: (exp(u),))
log: Any = _define("log", np.log, lambda u: (1 / u,))
sinh: Any = _define("sinh", np.sinh, lambda u: (cosh(u),))
cosh: Any = _define("cosh", np.cosh, lambda u: (sinh(u),))
tanh: Any = _define("tanh", np.tanh, lambda u: (1 - tanh(u) ** 2,))
step: Any = _define("step", lambda u: np.heaviside(u, 0.5), lambda u: (0,), r"\theta\left(%s\right)")
absolute: Any = _define("absolute", np.abs, lambda u: (2 * step(u) - 1,), r"\left|%s\right|")
minimum: Any = _define("minimum", np.minimum, lambda u, v: (step(v - u), step(u - v)), r"\min\left(%s, %s\right)")
maximum: Any = _define("maximum", np.maximum, lambda u, v: (step(u - v), step(v - u)), r"\max\left(%s, %s\right)")
power: Any = _define(
    "power", np.power, lambda u, p: (p * power(u, p - 1), power(u, p) * log(u)), r"\left(%s\right)^{%s}"
)
KINKED = (absolute, minimum, maximum)


@functools.lru_cache(maxsize=4096)
def derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """The derivative, without the tidying that `diff` attempts on nested expressions."""
    return expression._eval_derivative(variable) if variable in expression.free_symbols else sympy.S.Zero


def evaluate(expression: sympy.Expr, values: Mapping[str, Any], dtype: type = np.float64) -> Any:
    """The value of `expression`, given a number or an array for each name in it."""

    @functools.cache
    def value(node: sympy.Expr) -> Any:
        if node.is_Symbol:
            return np.asarray(values[node.name], dtype)
        if node.is_Atom:
            return dtype(float(node) if node.is_extended_real else np.nan)
        arguments = [value(argument) for argument in node.args]
        if isinstance(node, Elementary):
            return node.numeric(*arguments)
        return functools.reduce(np.add if node.is_Add else np.multiply if node.is_Mul else np.power, arguments)

    with np.errstate(all="ignore"):
        result = value(expression)
    value.cache_clear()  # the closure is a cycle, which would keep every array until the next collection
    return result
