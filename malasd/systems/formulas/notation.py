"""How people write formulas: their signs, their names for functions and Greek letters, and what to type instead."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import sympy

from malasd.common import checks

from . import expressions as ex

# These names can be nothing else.
FUNCTIONS: dict[str, Any] = {
    **{name: getattr(ex, name) for name in ("sin", "cos", "tan", "exp", "log", "sinh", "cosh", "tanh")},
    "sqrt": lambda u: ex.power(u, sympy.S.Half),
    "abs": ex.absolute,
    "min": ex.minimum,
    "max": ex.maximum,
}


def _over(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda u: 1 / function(u)


# These are functions only before a bracket, so a parameter may have such a name too.
CALLS: dict[str, Any] = FUNCTIONS | {
    **{name: getattr(ex, name) for name in ("atan", "erf", "erfc")},
    "pow": ex.power,
    "step": ex.switch,
    "sign": lambda u: 2 * ex.switch(u) - 1,
    "log10": lambda u: ex.log(u) / ex.log(10),
    "log2": lambda u: ex.log(u) / ex.log(2),
    "log1p": lambda u: ex.log(1 + u),
    "expm1": lambda u: ex.exp(u) - 1,
    "expit": lambda u: 1 / (1 + ex.exp(-u)),
    "square": lambda u: u**2,
    "cube": lambda u: u**3,
    "recip": lambda u: 1 / u,
    **{name: _over(of) for name, of in {"sec": ex.cos, "csc": ex.sin, "cot": ex.tan}.items()},
    **{name: _over(of) for name, of in {"sech": ex.cosh, "csch": ex.sinh, "coth": ex.tanh}.items()},
}
SYNONYMS = {"ln": "log", "arctan": "atan", "power": "pow", "fabs": "abs", "absolute": "abs", "heaviside": "step"}
SYNONYMS |= {"minimum": "min", "maximum": "max", "fmin": "min", "fmax": "max"}
BRACKETS = {"(": ")", "[": "]", "{": "}"}
QUOTES = set("\"'`‘’‚“”„«»")

_RAISED = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾", "0123456789+-()", strict=True))
_SIGNS = {
    like: sign for sign, likes in {"-": "−–—‐‑‒", "*": "×·⋅∙•∗\u2062", "/": "÷⁄∕", "^": "ˆ"}.items() for like in likes
}
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)|(?P<raised>[{''.join(_RAISED)}]+)"
    r"|(?P<module>(?:(?:np|numpy|jnp|math|sp|sympy|scipy|special|torch)\.|std::)+)(?=[A-Za-z])"
    rf"|(?P<name>π|[^\W\d_{''.join(_RAISED)}][^\Wπ{''.join(_RAISED)}]*)|\*\*|\S"
)
_PIECES = "for a potential in pieces, use min, max or step(...), which is 1 where its argument is not negative"
ADVICE = {
    "\\": "LaTeX is not read: write (a)/(b) for a fraction, and leave out the backslashes",
    "|": "write abs(...) for |...|",
    "=": "definitions follow the formula, as in 4*(s**2 - s); s = r**-6",
    "%": "there is no remainder: make a potential periodic with sin or cos",
    "#": "leave the comment out",
    ":": "give the formula alone, as in r**-12",
    **dict.fromkeys([*"<>≤≥?", "if", "where", "select", "piecewise"], _PIECES),
}


class Token(NamedTuple):
    """A word or a sign of a formula."""

    kind: str | None  # "number", "name", "module" for a name such as np.pi, or None for a sign
    word: str
    start: int  # in the text


def tokens(text: str) -> list[Token]:
    """The words and signs of `text`, in plain ASCII where they have such a form.

    Examples:
        >>> [token.word for token in tokens("2·np.cos(πq)²")]
        ['2', '*', 'cos', '(', 'pi', 'q', ')', '**', '(', '2', ')']
    """
    found: list[Token] = []
    for match in _TOKEN.finditer("".join(map(_plain, text))):
        kind, word, at = match.lastgroup, match.group(), match.start()
        if kind == "raised":
            inner = [token._replace(start=at) for token in tokens("".join(_RAISED[letter] for letter in word))]
            found += [Token(None, "**", at), Token(None, "(", at), *inner, Token(None, ")", at)]
        elif found and found[-1].kind == "module" and not found[-1].word:
            found[-1] = found[-1]._replace(word=word)
        elif kind == "module":  # the next word takes its place
            found.append(Token(kind, "", at))
        elif kind == "name" and unicodedata.category(word[0]) == "No":  # as ½
            found.append(Token("number", repr(unicodedata.numeric(word[0])), at))
            if len(word) > 1:
                found.append(Token(kind, word[1:], at + 1))
        else:
            found.append(Token(kind, "pi" if word == "π" else word, at))
    return found


def _plain(letter: str) -> str:
    """Each character stays one, so that a message can count them."""
    if letter not in _SIGNS and unicodedata.category(letter) == "Cf":  # invisible
        return " "
    usual = unicodedata.normalize("NFKC", letter)  # of a letter in italics, a subscript, a wide bracket
    if len(usual) > 1 or letter in _RAISED:
        usual = letter
    return _SIGNS.get(usual, usual)


def number(word: str) -> sympy.Expr:
    """A number as Python or Fortran writes it. It may lie beyond the range of a float, as 1e-362 J m^36 does."""
    word = word.lower().replace("d", "e").replace("_", "")
    value = float(word)
    digits, _, exponent = word.partition("e")
    if not 1e-300 < value < math.inf and float(digits) and len(exponent) < 6:
        return sympy.Float(digits, 17) * sympy.Float(10, 17) ** int(exponent or 0)
    return sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value, 17)


def spelt(name: str) -> str:
    """A name with its Greek letters in words."""

    def word(letter: str) -> str:
        found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
        text = found[2].lower().replace("lamda", "lambda") if found else letter
        return text.title() if found and found[1] == "CAPITAL" else text

    return "".join(map(word, unicodedata.normalize("NFKC", name)))


def as_named(values: Mapping[str, float], names: Iterable[str]) -> dict[str, float]:
    """Parameters under the `names` that a formula has for them: sigma may stand for σ, and σ for sigma."""
    names = set(names)
    found: dict[str, float] = {}
    for given, value in values.items():
        alike = [name for name in names - values.keys() if spelt(name) == spelt(given)]
        found |= dict.fromkeys(alike, value)
        if given in names or not alike:  # an unknown name is kept, for the caller to refuse
            found[given] = value
    return found


def checked_parameters(parameters: Mapping[str, float], named: set[str], variables: Iterable[str]) -> dict[str, float]:
    """In order, once each name that the formulas have is a variable or a parameter, and each parameter is `named`."""
    if not isinstance(parameters, Mapping):
        raise TypeError("parameters must map names to numbers, as in {'a': 2.0}")
    values = as_named({str(name): checks.real(f"parameter {name}", v) for name, v in parameters.items()}, named)
    if taken := values.keys() & {*variables, *FUNCTIONS, "pi"}:
        raise ValueError(f"{min(taken)!r} cannot be a parameter: it is a variable, a function or pi")
    if unknown := named - values.keys() - set(variables):
        raise ValueError(
            f"the formula names {', '.join(map(repr, sorted(unknown)))}, which is neither its variable "
            f"({', '.join(variables)}) nor a parameter: give it a value in parameters{instead_of(unknown)}"
        )
    if unused := values.keys() - named:
        checks.refuse_temperature(unused)
        raise ValueError(f"parameter {min(unused)!r} is not in the formula")
    return dict(sorted(values.items()))


def instead_of(names: Iterable[str]) -> str:
    """What may have been meant by names that have no value."""
    meant = {"e": "write exp(x) for e^x", "E": "write exp(x) for E^x", "Pi": "write pi", "PI": "write pi"}
    meant |= {"M_PI": "write pi"} | {name: f"write {name}(...)" for name in [*CALLS, *SYNONYMS]}
    return "".join(f", or {meant[name]}" for name in sorted(names) if name in meant)
