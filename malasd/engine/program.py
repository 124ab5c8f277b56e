"""From a system's formulas to straight-line code on lanes, for beta V and its gradient in units of the box.

Everything that does not depend on the position is worked out here and passed in as c[0], c[1], ... So the code depends
only on the shape of a formula, other parameters need no new compilation, and none of a user's text is in it.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import sympy

from malasd.systems import Particles, Periodic, System
from malasd.systems.formulas import expressions as ex
from malasd.systems.formulas.evaluation import EXTREME, evaluate, without_overflow
from malasd.systems.formulas.parser import symbol
from malasd.systems.formulas.spline import Spline, spline

from .machine import NATIVE

# No formula can hold a name that starts with an underscore.
BETA, LENGTH, R = (sympy.Symbol(name, positive=True) for name in ("_beta", "_length", "_r"))
VALUE, SLOPE, CUTOFF = sympy.symbols("_value _slope _cutoff")  # of a potential, where it is cut off
# Any other function is the one of its name in `functions`.
TEMPLATES = {
    ex.absolute: "fabs({0})",
    ex.minimum: "where({0} < {1}, {0}, {1})",
    ex.maximum: "where({0} > {1}, {0}, {1})",
    ex.step: "where({0} > 0.0, 1.0, where({0} < 0.0, 0.0, 0.5))",
    ex.switch: "where({0} < 0.0, 0.0, 1.0)",
    ex.sign: "where({0} < 0.0, -1.0, 1.0)",
}
OVERFLOW_PROBES = 4096  # places at which overflow is looked for,
REACHABLE_ENERGY = 1e6  # if they are within so many kT of the rest
# From so many particles on, four lanes are as quick as eight, and each further replica must be equilibrated.
MANY_IN_DOUBLE, MANY_IN_SINGLE = 1000, 200


@dataclass(frozen=True)
class Program:
    """What a kernel is compiled from."""

    source: str  # of the formulas. The loops depend only on the other fields
    dim: int
    fluid: bool
    width: int  # replicas to a vector
    species: int  # each has a mobility and sums of its own
    capped: bool  # whether forces are limited
    central: bool  # whether there is a fixed centre
    shears: int = 0  # components of the stress that it sums: none unless asked
    searched: bool = False  # whether it searches for `neighbours`, or else loops over all pairs
    single: bool = False  # whether pair forces come from a table in single precision, and not from the source
    control: bool = False  # whether it sums the control variate of `observe`

    @property
    def mixed(self) -> bool:
        """Whether it has several species."""
        return self.species > 1


class Function(NamedTuple):
    """One of a system's potentials."""

    which: int  # of the pairs' functions; -1 if nothing acts
    first: int  # of its constants, which is its cap


class Numbers(NamedTuple):
    """What a program is run with."""

    offset: float  # what the program leaves out of beta V
    constants: np.ndarray
    functions: dict[str, Function]  # for each potential, by name
    cubics: np.ndarray  # of all its tables


class _Writer:
    """Writes one function, each distinct operation once."""

    def __init__(self, known: dict[sympy.Expr, str], cubics: list[np.ndarray]) -> None:
        self.known = known  # the code for each expression so far
        self.variables = set(known)
        self.cubics = cubics
        self.constants: list[sympy.Expr] = [sympy.S.Zero]
        self.tables: dict[int, str] = {}  # the arguments that find each table
        self.lines: dict[str, str] = {}  # each operation, and the name of its result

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

    def safe(self, terms: dict[sympy.Expr, sympy.Expr], places: dict[str, Any]) -> dict[sympy.Expr, sympy.Expr]:
        """`terms`, with those rewritten that pass through a huge number at any of `places`: that is slower."""
        found = {}
        for part, weight in terms.items():
            trial = _Writer(dict.fromkeys(self.variables, ""), [])
            trial.sum({part: weight})
            # A tiny number does harm only where it is divided by, or its logarithm is taken.
            met = [*trial.known, *(1 / node.args[0] for node in trial.known if node.func == ex.log)]
            if part != 1 and not all((abs(evaluate(node, places)) < EXTREME).all() for node in met):
                found[without_overflow(weight * part, places)] = sympy.S.One
            else:
                found[part] = weight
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
        if base == "u":  # 1 / r, whose square is at hand
            even = self.whole_power("u2", n // 2)
            return self.emit(f"u * {even}") if n % 2 else even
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
            if node.exp > 0 or base in self.known:
                name = self.value(base)
            else:
                name = self.emit(f"1.0 / {self.value(node.base)}")
            return self.whole_power(name, abs(int(node.exp)))
        if isinstance(node, Spline):
            return self.look_up(node)
        if node.func in (ex.sin, ex.cos, ex.tan):
            terms = self.terms(node.args[0])
            if all(weight.has(sympy.pi) for part, weight in terms.items() if part != 1):
                both = self.emit(f"sincos_pi({self.sum({p: w / sympy.pi for p, w in terms.items()})})")
            else:
                both = self.emit(f"sincos({self.sum(terms)})")
            return self.emit({ex.sin: "{0}[0]", ex.cos: "{0}[1]", ex.tan: "{0}[0] / {0}[1]"}[node.func].format(both))
        if node.func == ex.power and node.args[1].is_Number and float(2 * node.args[1]) in range(-25, 26, 2):
            root = self.emit(f"sqrt({self.value(node.args[0])})")
            n = int(2 * node.args[1])
            return self.whole_power(root if n > 0 else self.emit(f"1.0 / {root}"), abs(n))
        arguments = list(map(self.value, node.args))
        return self.emit(TEMPLATES.get(node.func, f"{node.func.__name__}({', '.join(arguments)})").format(*arguments))

    def look_up(self, node: Spline) -> str:
        """A table's value or one of its slopes, which all come from one call."""
        if id(node.cubics) not in self.tables:
            self.tables[id(node.cubics)] = f"cubics, at(c, {len(self.constants)})"
            shape = [sum(table.size for table in self.cubics), *node.cubics.shape[: len(node.args)]]
            self.constants += map(sympy.Integer, shape)
            self.cubics.append(node.cubics)
        name = "on_circle" if node.periodic else "on_line"
        if len(node.args) == 2:
            name = "on_torus"
        every = self.emit(f"{name}({', '.join(map(self.value, node.args))}, {self.tables[id(node.cubics)]})")
        wanted = node.orders.index(1) + 1 if any(node.orders) else 0
        return self.emit(f"{every}[{wanted}]")

    def body(self, *results: str) -> str:
        return "\n    ".join(["", *(f"{name} = {code}" for code, name in self.lines.items()), *results, ""])


def _values(system: System, name: str) -> dict[str, Any]:
    """Of every name that does not depend on the position."""
    values = {**system.parameters, "_beta": system.beta, "_length": system.length}
    if isinstance(system, Particles):
        values["_value"], values["_slope"] = system.shift(name)
        values["_cutoff"] = system.cutoffs[name]
    return values


def _places(v: sympy.Expr, values: dict[str, Any], points: dict[str, np.ndarray]) -> dict[str, Any]:
    """`values`, and those of `points` that are not deep inside a wall of the potential `v`."""
    energy = np.nan_to_num(evaluate(v, values | points) + np.zeros(OVERFLOW_PROBES), nan=1e300).clip(-1e300, 1e300)
    within = abs(energy - np.median(energy)) < REACHABLE_ENERGY
    return values | {name: x[within | (abs(energy) < REACHABLE_ENERGY)] for name, x in points.items()}


def _periodic(system: Periodic, capped: bool, cubics: list[np.ndarray]) -> tuple[str, list[sympy.Expr], sympy.Expr]:
    """Code that fills `f` and returns beta V; its constants; and the constant term, which would only cost digits."""
    variables = [symbol(name) for name in system.variables]
    v = BETA * system.formulas["potential"].expression.xreplace({x: LENGTH * x for x in variables})
    writer = _Writer({x: f"x{axis}" for axis, x in enumerate(variables)}, cubics)
    terms = writer.terms(v)
    offset = terms.pop(sympy.S.One, sympy.S.Zero)
    writer.lines = {f"q[{axis}]": f"x{axis}" for axis in range(system.dim)}
    points = dict(zip(system.variables, np.random.default_rng(0).random((system.dim, OVERFLOW_PROBES)), strict=True))
    places = _places(v, _values(system, "potential"), points)
    energy = writer.sum(writer.safe(terms, places))
    slopes = [writer.sum(writer.safe(writer.terms(ex.derivative(v, x)), places)) for x in variables]
    if capped:
        square = writer.emit(" + ".join(f"{slope} * {slope}" for slope in slopes))
        factor = writer.emit(f"where({square} > c[0] * c[0], c[0] / sqrt({square}), 1.0)")
        slopes = [f"{slope} * {factor}" for slope in slopes]
    body = writer.body(*(f"f[{axis}] = {slope}" for axis, slope in enumerate(slopes)), f"return {energy}")
    return body, writer.constants, offset


def _radial(system: Particles, name: str, capped: bool, cubics: list[np.ndarray]) -> tuple[str, list[sympy.Expr]]:
    """Code from x0 = r and u2 = 1 / r^2 to beta v and beta v' / r, or zeros beyond the cut-off; and its constants."""
    v = system.formulas[name].expression.xreplace({symbol("r"): LENGTH * R})
    if isinstance(v, Spline):  # its cubics can take up the shift and beta, which then cost nothing
        r = (np.arange(len(v.cubics) + 1) - float(v.args[0].subs(R, 0))) / float(v.args[0].diff(R) / LENGTH)
        value, slope = system.shift(name)
        shifted = v.cubics.copy()
        shifted[:, 0] -= value + slope * (r[:-1] - system.cutoffs[name])
        shifted[:, 1] -= slope * np.diff(r)
        v = spline(system.beta * shifted, False)(*v.args)
    else:
        v = BETA * (v - VALUE - SLOPE * (LENGTH * R - CUTOFF))
    writer = _Writer({R: "x0"}, cubics)
    writer.lines = {"x0 * u2": "u"}
    writer.known[1 / R] = "u"
    beyond = writer.emit(f"x0 >= {writer.constant(CUTOFF / LENGTH)}")
    # r v' has the same powers of r as v, so the two share them.
    terms = {part * R: weight for part, weight in writer.terms(ex.derivative(v, R)).items()}
    reach = system.cutoffs[name] / system.length
    places = _places(v, _values(system, name), {"_r": np.linspace(1 / OVERFLOW_PROBES, 1, OVERFLOW_PROBES) * reach})
    energy = writer.sum(writer.safe(writer.terms(v), places))
    virial = writer.sum(writer.safe(terms, places))
    if capped:
        virial = writer.emit(f"within({virial}, c[0] * x0)")
    return writer.body(f"return where({beyond}, 0.0, {energy}), where({beyond}, 0.0, {virial} * u2)"), writer.constants


def width(system: System, capped: bool, single: bool = False) -> int:
    """Replicas that run together. One particle has little else to do while it waits, so it takes several registers."""
    if not isinstance(system, Particles):
        return 16
    return 4 if capped and system.n >= (MANY_IN_SINGLE if single else MANY_IN_DOUBLE) else NATIVE


def _work_out(system: System, name: str, constants: list[sympy.Expr]) -> list[float]:
    values = _values(system, name)
    return [float(evaluate(constant, values, np.longdouble)) for constant in constants]


def _fluid(
    system: Particles, names: list[str], capped: bool, cubics: list[np.ndarray]
) -> tuple[str, list[float], dict[str, Function]]:
    """The source of the pairs' functions and of `central`, their constants, and the function of each of the `names`."""
    source = ""
    numbers: list[float] = []
    functions = {}
    bodies: dict[str, int] = {}  # pairs of species whose formulas have one shape share its code
    for name in names:
        body, constants = _radial(system, name, capped, cubics)
        if name == "central":
            source += f"def central(x0, u2, c, cubics):{body}"
            which = 0
        else:
            which = bodies.setdefault(body, len(bodies))
        functions[name] = Function(which, len(numbers))
        numbers += _work_out(system, name, constants)
    for which, body in enumerate(bodies or ["\n    return 0.0 * x0, 0.0 * x0\n"]):
        source += f"\ndef pair_{which}(x0, u2, c, cubics):{body}"
    return source, numbers, functions


@functools.lru_cache(maxsize=64)
def translate(system: System, capped: bool = False, single: bool = False) -> tuple[Program, Numbers]:
    """The source defines `potential(q, f, c, cubics)`, or else `central(r, 1 / r^2, c, cubics)` and `pair_0`, ...."""
    cubics: list[np.ndarray] = []
    if isinstance(system, Particles):
        names = [name for name in system.cutoffs if name == "central" or not single]
        source, numbers, functions = _fluid(system, names, capped, cubics)
        offset = 0.0
    else:
        body, constants, left_out = _periodic(cast(Periodic, system), capped, cubics)
        source = f"def potential(q, f, c, cubics):{body}"
        functions = {"potential": Function(0, 0)}
        offset, *numbers = _work_out(system, "potential", [left_out, *constants])
    fluid, species = isinstance(system, Particles), len(system.bounds) - 1
    program = Program(source, system.dim, fluid, width(system, capped, single), species, capped, "central" in functions)
    return program, Numbers(offset, np.array(numbers), functions, np.concatenate([[], *cubics], axis=None))
