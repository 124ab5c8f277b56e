"""The functions that a formula may use, as SymPy objects.

SymPy's own `exp`, `Abs` or `Max` simplify as they are built, which on unlucky input takes for ever. These only know
their derivative and their LaTeX.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
import sympy
from sympy.printing.latex import LatexPrinter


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


def _special(name: str) -> Callable[..., Any]:
    """A function of SciPy's, which is slow to import and seldom needed."""
    return lambda u: getattr(scipy.special, name)(np.asarray(u, float))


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
erf: Any = _define("erf", _special("erf"), lambda u: (_bell(u),), r"\mathrm{erf}\left(%s\right)")
erfc: Any = _define("erfc", _special("erfc"), lambda u: (-_bell(u),), r"\mathrm{erfc}\left(%s\right)")
absolute: Any = _define("absolute", np.abs, lambda u: (2 * step(u) - 1,), r"\left|%s\right|")
minimum: Any = _define("minimum", np.minimum, lambda u, v: (step(v - u), step(u - v)), r"\min\left(%s, %s\right)")
maximum: Any = _define("maximum", np.maximum, lambda u, v: (step(u - v), step(v - u)), r"\max\left(%s, %s\right)")
power: Any = _define(
    "power", np.power, lambda u, p: (p * power(u, p - 1), power(u, p) * log(u)), r"\left(%s\right)^{%s}"
)
KINKED = (absolute, minimum, maximum, switch)  # their slope or value jumps
# Only `evaluation` uses these two, on what is differentiated already. The sign of zero is 1.
sign: Any = _define("sign", lambda u: np.where(u < 0, -1.0, 1.0), NotImplemented)
erfcx: Any = _define("erfcx", _special("erfcx"), NotImplemented)


@functools.lru_cache(maxsize=4096)
def derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """The derivative, without the tidying that `diff` attempts on nested expressions.

    Examples:
        >>> from malasd.systems.formulas.parser import parse, symbol
        >>> derivative(parse("sin(q**2)").expression, symbol("q"))
        2*q*cos(q**2)
    """
    return expression._eval_derivative(variable) if variable in expression.free_symbols else sympy.S.Zero


class _Latex(LatexPrinter):
    def _print_Float(self, number: sympy.Float) -> str:
        return super()._print_Float(sympy.Float(number, 15))  # with all its digits, 0.714 is 0.71399999999999997


def latex(expression: sympy.Expr) -> str:
    """For display, with numbers as they were typed."""
    return _Latex().doprint(expression)
