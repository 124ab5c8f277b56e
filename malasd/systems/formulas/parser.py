"""From a user's text to a SymPy expression, by a small grammar. The text is never run.

formula = (label "=")? sum (";" name "=" sum)*
sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom (("**" | "^") signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")" | "√" atom
"""

import functools
import math
import re
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NoReturn

import sympy
from sympy.printing.str import StrPrinter

from malasd.common.errors import Doubt

from . import expressions as ex
from . import notation
from .evaluation import beyond, evaluate
from .notation import ADVICE, BRACKETS, CALLS, FUNCTIONS, MAX_EXACT, SYNONYMS

MAX_LENGTH = 5000  # characters
MAX_DEPTH = 20  # levels of nesting, and factors in a product
MAX_LOG = 1e5  # of a constant: enough for any length in metres to the power MAX_EXACT
BINARY = {"pow": 2, "min": MAX_DEPTH, "max": MAX_DEPTH}  # the most arguments that each of these functions takes


@dataclass(frozen=True)
class Formula:
    """A potential as it was written, and as an expression."""

    text: str
    expression: sympy.Expr
    names: frozenset[str]  # as written: "0*z" names z
    table: Any = field(default=None, compare=False)  # as plain data, if that is where the expression comes from
    doubts: tuple[Doubt, ...] = field(default=(), compare=False)  # about that table, at the system's temperature


def symbol(name: str) -> sympy.Symbol:
    """What a variable or a parameter is in every expression."""
    return sympy.Symbol(name, real=True)


def parse(source: str | sympy.Expr) -> Formula:
    """Read a formula. `docs/formulas.md` lists the notation.

    Args:
        source: Text, or a SymPy expression, which is checked like text.

    Returns:
        The formula, with the names in it.

    Raises:
        ValueError: With the place that cannot be read.

    Examples:
        >>> formula = parse("4*eps*(s^2 - s); s = r^-6")
        >>> formula.expression, sorted(formula.names)
        (4*eps*(-1/r**6 + r**(-12)), ['eps', 'r'])
    """
    if isinstance(source, sympy.Expr):
        source = _Printer().doprint(source)
    if not isinstance(source, str):
        raise TypeError(f"a potential is a formula, as text or a SymPy expression, not {type(source).__name__}")
    if len(source) > MAX_LENGTH:
        raise ValueError(f"the formula has {len(source)} characters; the limit is {MAX_LENGTH}")
    text = " ".join(source.split())
    parser = _Parser(text)
    return Formula(text, parser.whole(parser.formula, 0), frozenset(parser.names))


def constant(text: str) -> float:
    """The value of a formula with no names, such as 2*pi.

    Examples:
        >>> constant("2^-3")
        0.125
    """
    formula = parse(text)
    if formula.names:
        raise ValueError(f"{min(formula.names)!r} has no value here")
    return float(evaluate(formula.expression, {}))


class _Printer(StrPrinter):
    """Writes a SymPy expression in our grammar, so that it is checked and stored like any text."""

    def _print_Float(self, node: Any) -> str:
        return str(node) if beyond(node, 1e300) else repr(float(node))

    def _print_Exp1(self, node: Any) -> str:
        return "exp(1)"

    def _print_Abs(self, node: Any) -> str:
        return f"{type(node).__name__.lower()}({self.stringify(node.args, ', ')})"

    _print_Min = _print_Max = _print_Abs


class _Parser:
    """Recursive descent, with a method for each rule of the grammar. `left` holds the words that are still to read."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: set[str] = set()
        self.allowance = 2 * MAX_LENGTH  # words that may still be read, with each definition written out
        self.definitions: dict[str, list[str]] = {}
        first, *others = [part for part in notation.plain(text).split(";") if part.strip()] or [""]
        self.left: deque[str] = deque()
        for name, *rest in map(notation.WORD.findall, others):
            if not name[0].isalpha() or rest[:1] != ["="] or name in (*self.definitions, *FUNCTIONS, "pi"):
                self.fail("the formula comes first, and after each semicolon stands a new name = ...")
            self.definitions[name] = rest[1:]
        every = notation.WORD.findall(";".join([first, *others]))
        if all(every.count(name) > 1 for name in self.definitions):  # or else the formula may be the one that is unused
            first = notation.LABEL.sub("", first)
        self.formula = notation.WORD.findall(first)

    @property
    def word(self) -> str:
        return self.left[0] if self.left else ""

    def take(self, *options: str) -> str:
        """Consume and return the next word if it is one of `options`."""
        return self.left.popleft() if self.word in options else ""

    def fail(self, problem: str) -> NoReturn:
        place = f" at {''.join(self.left)[:20]!r}" if self.left else ""
        raise ValueError(f"cannot read the formula {self.text[:70]!r}{place}: {ADVICE.get(self.word.lower(), problem)}")

    def checked(self, node: sympy.Expr) -> sympy.Expr:
        """Keep exact numbers small, since SymPy would work out 9**9**9 in full, and all numbers finite."""
        large = [n for n in node.atoms(sympy.Rational) if max(abs(n.p), n.q) > MAX_EXACT]
        node = node.xreplace({n: sympy.Float(n, 17) for n in large})
        for number in node.atoms() - node.free_symbols if node.free_symbols else [node]:
            if not math.isfinite(evaluate(number, {})) and not evaluate(ex.log(ex.absolute(number)), {}) < MAX_LOG:
                self.fail("a part is not a finite real number")
        return node

    def whole(self, words: list[str], depth: int) -> sympy.Expr:
        """The formula, or a definition. That is read anew at each use, so the limits hold as it is written out."""
        self.allowance -= len(words)
        if self.allowance < 0:
            self.fail(f"written out, the definitions pass the limit of {MAX_LENGTH} signs")
        outer, self.left = self.left, deque(words)
        expression = self.sum(depth)
        if self.left:
            self.fail("expected an operator (write products with *)")
        self.left = outer
        return expression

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
        if sign := self.take("+", "-"):
            return self.signed(self.deeper(depth)) * (1 if sign == "+" else -1)
        base = self.atom(depth)
        return self.checked(notation.raised(base, self.signed(self.deeper(depth)))) if self.take("**", "^") else base

    def deeper(self, depth: int) -> int:
        if depth >= MAX_DEPTH:
            self.fail(f"it is nested more than {MAX_DEPTH} deep, or a definition is circular")
        return depth + 1

    def atom(self, depth: int) -> sympy.Expr:
        if self.word in BRACKETS:
            return self.arguments(depth, 1)[0]
        if self.take("√"):
            return self.checked(CALLS["sqrt"](self.atom(self.deeper(depth))))
        if re.fullmatch(notation.NUMBER, self.word):
            return self.checked(notation.number(self.left.popleft()))
        if not self.word[:1].isalpha():
            self.fail("expected a number, a name or an opening bracket")
        if len(self.left) > 1 and self.left[1] in BRACKETS:
            return self.call(depth)
        if self.word in FUNCTIONS:
            self.fail(f"expected a bracket after {self.word}, as in {self.word}(x) or {self.word}(x)**2")
        if (name := self.left.popleft()) in self.definitions:
            return self.whole(self.definitions[name], self.deeper(depth))
        self.names |= {name} - {"pi"}
        return sympy.pi if name == "pi" else symbol(name)

    def call(self, depth: int) -> sympy.Expr:
        word = self.word.lower()
        if (name := SYNONYMS.get(word, word)) not in CALLS:
            self.fail(f"unknown function (write products with *; the functions are {', '.join(CALLS)})")
        self.left.popleft()
        if name not in BINARY:  # NumPy's heaviside also takes its value at the one point, which no path meets
            return self.checked(CALLS[name](self.arguments(depth, 2 if word == "heaviside" else 1)[0]))
        if len(arguments := self.arguments(depth, BINARY[name])) < 2:
            self.fail(f"{name} takes two arguments")
        return self.checked(functools.reduce(CALLS[name], arguments))

    def arguments(self, depth: int, most: int) -> list[sympy.Expr]:
        closing = BRACKETS[self.take(*BRACKETS)]
        found = [self.sum(self.deeper(depth))]
        while len(found) < most and self.take(","):
            found.append(self.sum(self.deeper(depth + len(found))))
        if not self.take(closing):
            self.fail("expected an operator (write products with *) or a closing bracket")
        return found
