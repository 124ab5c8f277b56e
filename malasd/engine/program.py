"""From a system's formulas to straight-line code on lanes, for beta V and its gradient in units of the box.

Everything that does not depend on the position is worked out here and passed in as c[0], c[1], ... So the code depends
only on the shape of a formula, other parameters need no new compilation, and none of a user's text is in it.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ..systems import Particles, Periodic, System
from ..systems import expressions as ex
from ..systems.formula import symbol
from .machine import NATIVE

# No formula can hold a name that starts with an underscore.
BETA, LENGTH, R = (sympy.Symbol(name, positive=True) for name in ("_beta", "_length", "_r"))
# Any other function is the one of its name in `functions`.
TEMPLATES = {
    ex.absolute: "fabs({0})",
    ex.minimum: "where({0} < {1}, {0}, {1})",
    ex.maximum: "where({0} > {1}, {0}, {1})",
    ex.step: "where({0} > 0.0, 1.0, where({0} < 0.0, 0.0, 0.5))",
}


@dataclass(frozen=True)
class Program:
    """What a kernel is compiled from."""

    source: str
    dim: int
    fluid: bool
    width: int  # replicas to a vector


class _Writer:
    """Writes one function, each distinct operation once."""

    def __init__(self, known: dict[sympy.Expr, str], constants: list[sympy.Expr]) -> None:
        self.known, self.variables, self.constants = known, set(known), constants
        self.lines: dict[str, str] = {}

    def emit(self, code: str) -> str:
        return self.lines.setdefault(code, f"t{len(self.lines)}")

    def varies(self, node: sympy.Expr) -> bool:
        return bool(node.free_symbols & self.variables)

    def constant(self, node: sympy.Expr) -> str:
        if node not in self.known:
            self.constants.append(node)
            self.known[node] = f"c[{len(self.constants) - 1}]"
        return self.known[node]

    def terms(self, node: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
        """`node` as a sum of constants times varying parts, with the constant factors of inner sums multiplied out."""
        found: dict[sympy.Expr, sympy.Expr] = {}
        for term in sympy.Add.make_args(node):
            factor, part = term.as_independent(*self.variables, as_Add=False)
            for inner, weight in (self.terms(part) if part.is_Add else {part: sympy.S.One}).items():
                found[inner] = found.get(inner, 0) + factor * weight
        return found

    def sum(self, terms: dict[sympy.Expr, sympy.Expr]) -> str:
        total = self.constant(terms[sympy.S.One]) if terms.get(sympy.S.One, 0) != 0 else ""
        parts = [part for part in terms if self.varies(part)]
        for part in parts:
            term = self.value(part) if terms[part] == 1 else f"{self.constant(terms[part])} * {self.value(part)}"
            total = self.emit(f"{total} + {term}" if total else term)
        return total or self.emit("filled(x0, 0.0)")

    def whole_power(self, base: str, n: int) -> str:
        if n == 1:
            return base
        if base == "u":
            return self.emit(f"u * {self.whole_power('u2', n // 2)}") if n % 2 else self.whole_power("u2", n // 2)
        k = n // 2 if n % 2 == 0 else n - 1
        return self.emit(f"{self.whole_power(base, k)} * {self.whole_power(base, n - k)}")

    def value(self, node: sympy.Expr) -> str:
        if not self.varies(node):
            return self.constant(node)
        if node not in self.known:
            self.known[node] = self.write(node)
        return self.known[node]

    def write(self, node: sympy.Expr) -> str:
        if node.is_Add or (node.is_Mul and not all(map(self.varies, node.args))):
            return self.sum(self.terms(node))
        if node.is_Mul:
            return functools.reduce(lambda a, b: self.emit(f"{a} * {b}"), map(self.value, node.args))
        if node.is_Pow:
            base = node.base if node.exp > 0 else 1 / node.base
            name = (
                self.value(base) if node.exp > 0 or base in self.known else self.emit(f"1.0 / {self.value(node.base)}")
            )
            return self.whole_power(name, abs(int(node.exp)))
        if node.func in (ex.sin, ex.cos, ex.tan):
            terms = self.terms(node.args[0])
            if all(weight.has(sympy.pi) for part, weight in terms.items() if part != 1):
                both = self.emit(f"sincos_pi({self.sum({p: w / sympy.pi for p, w in terms.items()})})")
            else:
                both = self.emit(f"sincos({self.sum(terms)})")
            return self.emit({ex.sin: "{0}[0]", ex.cos: "{0}[1]", ex.tan: "{0}[0] / {0}[1]"}[node.func].format(both))
        if node.func == ex.power and node.args[1].is_Number and float(2 * node.args[1]) in range(-25, 26, 2):
            root, n = self.emit(f"sqrt({self.value(node.args[0])})"), int(2 * node.args[1])
            return self.whole_power(root if n > 0 else self.emit(f"1.0 / {root}"), abs(n))
        arguments = list(map(self.value, node.args))
        return self.emit(TEMPLATES.get(node.func, f"{node.func.__name__}({', '.join(arguments)})").format(*arguments))

    def function(self, head: str, *results: str) -> str:
        return "\n    ".join([f"def {head}:", *(f"{name} = {code}" for code, name in self.lines.items()), *results, ""])


def _periodic(system: Periodic, constants: list[sympy.Expr]) -> str:
    """`potential(q, f, c)` returns beta V less its constant term, which would only cost digits, and fills `f`."""
    variables = [symbol(name) for name in system.variables]
    v = BETA * system.formulas["potential"].expression.xreplace({x: LENGTH * x for x in variables})
    writer = _Writer({x: f"x{axis}" for axis, x in enumerate(variables)}, constants)
    terms = writer.terms(v)
    constants.append(terms.pop(sympy.S.One, sympy.S.Zero))
    writer.lines = {f"q[{axis}]": f"x{axis}" for axis in range(system.dim)}
    energy = writer.sum(terms)
    slopes = [f"f[{axis}] = {writer.sum(writer.terms(ex.derivative(v, x)))}" for axis, x in enumerate(variables)]
    return writer.function("potential(q, f, c)", *slopes, f"return {energy}")


def _radial(system: Particles, role: str, constants: list[sympy.Expr]) -> str:
    """`pair(r, 1 / r^2, c)` or `central(...)` returns beta v and beta v' / r, and zeros beyond the cut-off."""
    value, slope, cutoff = (sympy.Symbol(f"_{role}_{name}") for name in ("value", "slope", "cutoff"))
    v = system.formulas[role].expression.xreplace({symbol("r"): LENGTH * R})
    v = BETA * (v - value - slope * (LENGTH * R - cutoff))
    writer = _Writer({R: "x0"}, constants)
    writer.lines, writer.known[1 / R] = {"x0 * u2": "u"}, "u"
    beyond = writer.emit(f"x0 >= {writer.constant(cutoff / LENGTH)}")
    # r v' has the same powers of r as v, so the two share them.
    virial = {part * R: weight for part, weight in writer.terms(ex.derivative(v, R)).items()}
    results = writer.sum(writer.terms(v)), f"{writer.sum(virial)} * u2"
    return writer.function(f"{role}(x0, u2, c)", "return " + ", ".join(f"where({beyond}, 0.0, {x})" for x in results))


@functools.lru_cache(maxsize=64)
def translate(system: System) -> tuple[Program, np.ndarray]:
    """The system's program and its constants. The first constant is what the program leaves out of beta V."""
    values: dict[str, Any] = {**system.parameters, "_beta": system.beta, "_length": system.length}
    constants: list[sympy.Expr] = []
    if isinstance(system, Particles):
        constants.append(sympy.S.Zero)
        source = "\n".join(_radial(system, role, constants) for role in system.formulas)
        for role, cutoff in system.cutoffs.items():
            value, slope = system.shift(role)
            values |= {f"_{role}_value": value, f"_{role}_slope": slope, f"_{role}_cutoff": cutoff}
    else:
        assert isinstance(system, Periodic)
        source = _periodic(system, constants)
    # The extra range keeps sigma**24 / length**24 finite in any units.
    numbers = np.array([ex.evaluate(constant, values, np.longdouble) for constant in constants], dtype=float)
    fluid = isinstance(system, Particles)
    # One particle has little else to do while it waits for a result, so it takes several registers of replicas.
    return Program(source, system.dim, fluid, NATIVE if fluid else 16), numbers
