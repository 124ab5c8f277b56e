"""From a user's text to a SymPy expression, by a small grammar. The text is never run.

formula = (label "=")? sum (";" name "=" sum)*
sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom (("**" | "^") signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")" | "√" atom
"""

import functools
import itertools
import math
from dataclasses import dataclass, field
from typing import Any, NoReturn

import sympy
from sympy.printing.str import StrPrinter

from . import expressions as ex
from . import notation
from .notation import ADVICE, BRACKETS, CALLS, FUNCTIONS, SYNONYMS, Token
from .overflow import beyond

MAX_LENGTH = 5000  # characters
MAX_DEPTH = 20  # levels of nesting, and factors in a product
MAX_EXACT = 1000  # the largest whole number that is kept exact
MAX_LOGARITHM = 1e5  # of a constant: enough for any length in metres to the power MAX_EXACT


@dataclass(frozen=True)
class Formula:
    """A potential as it was written, and as an expression."""

    text: str
    expression: sympy.Expr
    names: frozenset[str]  # as written: "0*z" names z
    table: Any = field(default=None, compare=False)  # as plain data, if that is where the expression comes from
    doubts: tuple[str, ...] = field(default=(), compare=False)  # about that table, at the system's temperature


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
    return Formula(text, parser.whole(0), frozenset(parser.names))


def constant(text: str) -> float:
    """The value of a formula with no names, such as 2*pi.

    Examples:
        >>> constant("2^-3")
        0.125
    """
    formula = parse(text)
    if formula.names:
        raise ValueError(f"{min(formula.names)!r} has no value here")
    return float(ex.evaluate(formula.expression, {}))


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
    """Recursive descent, with a method for each rule of the grammar. `tokens` holds what is left, the next one last."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: set[str] = set()
        self.allowance = MAX_LENGTH  # tokens that definitions may still add
        every = notation.tokens(text)
        while len(every) > 1 and every[0].word in notation.QUOTES and every[-1].word in notation.QUOTES:
            every = every[1:-1]
        parts = [list(part) for end, part in itertools.groupby(every, lambda token: token.word == ";") if not end]
        self.definitions: dict[str, list[Token]] = {}
        self.open: list[str] = []  # the definitions that are being read
        for part in parts[1:]:
            self.tokens = part[::-1]
            if len(self.tokens) < 2 or self.tokens[-1].kind != "name" or self.tokens[-2].word != "=":
                self.fail("the formula comes first, and after each semicolon stands name = ...")
            if self.token in (*self.definitions, *FUNCTIONS, "pi"):
                self.fail("this name has a meaning already")
            self.definitions[self.token] = self.tokens[:-2]
        self.tokens = parts[0][::-1] if parts else []
        self.drop_label(every)

    def drop_label(self, every: list[Token]) -> None:
        """V(r) = or U = says nothing, unless it is a definition in the place of the formula."""
        label = list(itertools.takewhile(lambda token: token.word != "=", self.tokens[::-1]))
        shape = "".join("n" if token.kind == "name" else token.word for token in label)
        if len(label) < len(self.tokens) and shape in ("n", "n(n)", "n(n,n)", "n(n,n,n)"):
            words = [token.word for token in every]
            if self.definitions and (words.count(self.token) > 1 or min(map(words.count, self.definitions)) == 1):
                self.fail(ADVICE["="])
            del self.tokens[-len(label) - 1 :]

    @property
    def token(self) -> str:
        return self.tokens[-1].word if self.tokens else ""

    def take(self, *options: str) -> str:
        """Consume and return the next token if it is one of `options`."""
        return self.tokens.pop().word if self.token in options else ""

    def fail(self, problem: str) -> NoReturn:
        at = self.tokens[-1].start if self.tokens else len(self.text)
        place = f"{self.token[:20]!r}, character {at + 1}" if self.tokens else "the end"
        shown = self.text[max(0, at - 40) : at + 30]
        problem = ADVICE.get(self.token.lower(), problem)
        raise ValueError(f"cannot read the formula {shown!r} at {place}: {problem}")

    def comma_advice(self, function: str = "") -> str:
        """What a stray comma may have meant."""
        if self.token != ",":
            return ""
        base = ", and log(x)/log(b) has the base b" if function == "log" else ""
        return f"; decimals take a point{base}"

    def checked(self, node: sympy.Expr) -> sympy.Expr:
        """Keep exact numbers small, since SymPy would work out 9**9**9 in full, and all numbers finite."""
        large = [n for n in node.atoms(sympy.Rational) if max(abs(n.p), n.q) > MAX_EXACT]
        node = node.xreplace({n: sympy.Float(n, 17) for n in large})
        for number in node.atoms() - node.free_symbols if node.free_symbols else [node]:
            if not math.isfinite(ex.evaluate(number, {})) and not ex.logarithm(number) < MAX_LOGARITHM:
                self.fail("the part before this is not a finite real number")
        return node

    def whole(self, depth: int) -> sympy.Expr:
        expression = self.sum(depth)
        if self.token:
            self.fail("expected an operator (write products with *)" + self.comma_advice())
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
        if depth > MAX_DEPTH:
            self.fail(f"nested more than {MAX_DEPTH} deep")
        if sign := self.take("+", "-"):
            return self.signed(depth + 1) * (1 if sign == "+" else -1)
        base = self.atom(depth)
        return self.raised(base, self.signed(depth + 1)) if self.take("**", "^") else base

    def raised(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if exponent.is_Number and abs(exponent) <= MAX_EXACT and float(exponent).is_integer():
            return self.checked(base ** int(exponent))
        return self.checked(ex.power(base, exponent))

    def atom(self, depth: int) -> sympy.Expr:
        if self.token in BRACKETS:
            return self.arguments(depth, "")[0]
        if self.take("√"):
            return self.checked(CALLS["sqrt"](self.atom(depth + 1) if self.token != "√" else self.signed(depth + 1)))
        word = self.token
        kind = self.tokens[-1].kind if self.tokens else None
        if kind is None:
            self.fail("expected a number, a name or an opening bracket")
        if kind != "number" and len(self.tokens) > 1 and self.tokens[-2].word in BRACKETS:
            return self.call(depth)
        if word in FUNCTIONS or (kind == "module" and word not in ("pi", "e", "E")):
            self.fail(f"expected a bracket after {word}, as in {word}(x) or {word}(x)**2")
        if kind == "name" and word in self.definitions:
            return self.defined(depth)
        self.tokens.pop()
        if kind == "number":
            return self.checked(notation.number(word))
        if word == "pi" or kind == "module":
            return sympy.pi if word == "pi" else ex.exp(1)
        self.names.add(word)
        return symbol(word)

    def defined(self, depth: int) -> sympy.Expr:
        """Read anew at each use, so that the limits hold for the formula as it is written out."""
        if (name := self.token) in self.open:
            self.fail(f"the definition of {name} is circular ({' needs '.join([*self.open, name])})")
        self.allowance -= len(self.definitions[name])
        if self.allowance < 0:
            self.fail(f"written out, the definitions pass the limit of {MAX_LENGTH} signs")
        rest = self.tokens[:-1]
        self.tokens = list(self.definitions[name])
        self.open.append(name)
        expression = self.whole(depth + 1)
        self.open.pop()
        self.tokens = rest
        return expression

    def call(self, depth: int) -> sympy.Expr:
        word = self.token.lower()
        if (name := SYNONYMS.get(word, word)) not in CALLS:
            self.fail(f"unknown function (write products with *; the functions are {', '.join(CALLS)})")
        self.tokens.pop()
        arguments = self.arguments(depth, word if word == "heaviside" else name)
        if name == "pow":
            return self.raised(*arguments)
        if name in ("min", "max"):
            return self.checked(functools.reduce(CALLS[name], arguments))
        return self.checked(CALLS[name](arguments[0]))

    def arguments(self, depth: int, name: str) -> list[sympy.Expr]:
        # NumPy's heaviside also takes its value at the one point, which no path meets.
        least, most = {"min": (2, math.inf), "max": (2, math.inf), "pow": (2, 2), "heaviside": (1, 2)}.get(name, (1, 1))
        closing = BRACKETS[self.take(*BRACKETS)]
        found = [self.sum(depth + 1)]
        while len(found) < most and self.take(","):
            found.append(self.sum(depth + 1 + len(found)))
        if len(found) < least:
            self.fail(f"{name} takes {'at least two' if most > 2 else 'two'} arguments")
        if not self.take(closing):
            self.fail("expected an operator (write products with *) or a closing bracket" + self.comma_advice(name))
        return found
