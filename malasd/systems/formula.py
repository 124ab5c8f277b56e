"""From a user's text to a SymPy expression, by a small grammar. The text is never run.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom (("**" | "^") signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import functools
import math
import re
from dataclasses import dataclass, field
from typing import Any, NoReturn

import sympy
from sympy.printing.str import StrPrinter

from . import expressions as ex

MAX_LENGTH, MAX_DEPTH, MAX_EXACT = 5000, 20, 1000
FUNCTIONS: dict[str, Any] = {
    **{name: getattr(ex, name) for name in ("sin", "cos", "tan", "exp", "log", "sinh", "cosh", "tanh")},
    "sqrt": lambda u: ex.power(u, sympy.S.Half),
    "abs": ex.absolute,
    "min": ex.minimum,
    "max": ex.maximum,
}
_TOKEN = re.compile(r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[A-Za-z]\w*)|\*\*|\S", re.ASCII)


@dataclass(frozen=True)
class Formula:
    text: str
    expression: sympy.Expr
    names: frozenset[str]  # as written: "0*z" names z
    table: Any = field(default=None, compare=False)  # as plain data, if that is where the expression comes from
    doubts: tuple[str, ...] = field(default=(), compare=False)  # about that table, at the system's temperature


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def parse(source: str | sympy.Expr) -> Formula:
    """Read a formula, or raise a ValueError that points at the place."""
    if isinstance(source, sympy.Expr):
        source = _Printer().doprint(source)
    if not isinstance(source, str):
        raise TypeError(f"a potential is a formula, as text or a SymPy expression, not {type(source).__name__}")
    if len(source) > MAX_LENGTH:
        raise ValueError(f"the formula has {len(source)} characters; the limit is {MAX_LENGTH}")
    text = " ".join(source.split())
    parser = _Parser(text)
    expression = parser.sum(0)
    if parser.token:
        parser.fail("expected an operator (write products with *)")
    return Formula(text, expression, frozenset(parser.names))


class _Printer(StrPrinter):
    """Writes a SymPy expression in our grammar, so that it is checked and stored like any text."""

    def _print_Float(self, node: Any) -> str:
        return repr(float(node))

    def _print_Exp1(self, node: Any) -> str:
        return "exp(1)"

    def _print_Abs(self, node: Any) -> str:
        return f"{type(node).__name__.lower()}({self.stringify(node.args, ', ')})"

    _print_Min = _print_Max = _print_Abs


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.names = text, list(_TOKEN.finditer(text))[::-1], set[str]()

    @property
    def token(self) -> str:
        return self.tokens[-1].group() if self.tokens else ""

    def take(self, *options: str) -> str:
        return self.tokens.pop().group() if self.token in options else ""

    def fail(self, problem: str) -> NoReturn:
        at = self.tokens[-1].start() if self.tokens else len(self.text)
        place = f"{self.token[:20]!r}, character {at + 1}" if self.tokens else "the end"
        hint = "; write pi for π" if "π" in self.text else ""
        shown = self.text[max(0, at - 40) : at + 30]
        raise ValueError(f"cannot read the formula {shown!r} at {place}: {problem}{hint}")

    def checked(self, node: sympy.Expr) -> sympy.Expr:
        """Keep exact numbers small, since SymPy would work out 9**9**9 in full, and all numbers finite."""
        large = [n for n in node.atoms(sympy.Rational) if max(abs(n.p), n.q) > MAX_EXACT]
        node = node.xreplace({n: sympy.Float(n, 17) for n in large})
        for number in node.atoms() - node.free_symbols if node.free_symbols else [node]:
            if not math.isfinite(ex.evaluate(number, {})):
                self.fail("the part before this is not a finite real number")
        return node

    def sum(self, depth: int) -> sympy.Expr:
        terms = [self.product(depth)]
        while sign := self.take("+", "-"):
            terms.append(self.product(depth) * (1 if sign == "+" else -1))
        return self.checked(sympy.Add(*terms))

    def product(self, depth: int) -> sympy.Expr:
        factors = [self.signed(depth)]
        while operator := self.take("*", "/"):
            factors.append(self.signed(depth) ** (1 if operator == "*" else -1))
            if len(factors) > MAX_DEPTH:
                self.fail(f"more than {MAX_DEPTH} factors in one product")
        return self.checked(sympy.Mul(*factors))

    def signed(self, depth: int) -> sympy.Expr:
        if depth > MAX_DEPTH:
            self.fail(f"nested more than {MAX_DEPTH} deep")
        if sign := self.take("+", "-"):
            return self.signed(depth + 1) * (1 if sign == "+" else -1)
        base = self.atom(depth)
        if not self.take("**", "^"):
            return base
        exponent = self.signed(depth + 1)
        if exponent.is_Number and abs(exponent) <= MAX_EXACT and float(exponent).is_integer():
            return self.checked(base ** int(exponent))
        return self.checked(ex.power(base, exponent))

    def atom(self, depth: int) -> sympy.Expr:
        if self.take("("):
            return self.arguments(depth, many=False)[0]
        kind, word = self.tokens[-1].lastgroup if self.tokens else None, self.token
        if kind is None:
            self.fail("expected a number, a name or an opening bracket")
        if kind == "name" and word not in FUNCTIONS and len(self.tokens) > 1 and self.tokens[-2].group() == "(":
            self.fail(f"unknown function (there are {', '.join(FUNCTIONS)}; write products with *)")
        self.tokens.pop()
        if kind == "number":
            number = float(word)
            return self.checked(sympy.Integer(int(number)) if number.is_integer() else sympy.Float(number, 17))
        if word == "pi":
            return sympy.pi
        if word not in FUNCTIONS:
            self.names.add(word)
            return symbol(word)
        if not self.take("("):
            self.fail(f"expected a bracket after {word}")
        many = word in ("min", "max")
        arguments = self.arguments(depth, many)
        return self.checked(functools.reduce(FUNCTIONS[word], arguments) if many else FUNCTIONS[word](*arguments))

    def arguments(self, depth: int, many: bool) -> list[sympy.Expr]:
        found = [self.sum(depth + 1)]
        while many and self.take(","):
            found.append(self.sum(depth + 1 + len(found)))
        if many and len(found) < 2:
            self.fail("min and max take at least two arguments")
        if not self.take(")"):
            self.fail("expected an operator or a closing bracket" + ("; decimals take a point" * (self.token == ",")))
        return found
