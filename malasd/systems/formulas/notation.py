"""How people write formulas: their signs, their names for functions and Greek letters, and what to type instead."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from malasd.common import checks

from . import expressions as ex

MAX_EXACT = 1000  # the largest whole number that is kept exact


def raised(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """SymPy's own power if the exponent is whole, since the engine then only multiplies."""
    is_whole = exponent.is_Number and abs(exponent) <= MAX_EXACT and float(exponent).is_integer()
    return base ** int(exponent) if is_whole else ex.power(base, exponent)


# These names can be nothing else.
FUNCTIONS: dict[str, Any] = {
    **{name: getattr(ex, name) for name in ("sin", "cos", "tan", "exp", "log", "sinh", "cosh", "tanh")},
    "sqrt": lambda u: ex.power(u, sympy.S.Half),
    "abs": ex.absolute,
    "min": ex.minimum,
    "max": ex.maximum,
}
RECIPROCALS = {"sec": ex.cos, "csc": ex.sin, "cot": ex.tan, "sech": ex.cosh, "csch": ex.sinh, "coth": ex.tanh}
# These are functions only before a bracket, so a parameter may have such a name too.
CALLS: dict[str, Any] = FUNCTIONS | {
    **{name: getattr(ex, name) for name in ("atan", "erf", "erfc")},
    "pow": raised,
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
    **{name: lambda u, of=of: 1 / of(u) for name, of in RECIPROCALS.items()},
}
SYNONYMS = {"ln": "log", "arctan": "atan", "power": "pow", "fabs": "abs", "absolute": "abs", "heaviside": "step"}
SYNONYMS |= {"minimum": "min", "maximum": "max", "fmin": "min", "fmax": "max"}
BRACKETS = {"(": ")", "[": "]", "{": "}"}

NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
NAME = r"[^\W\d_]\w*"
WORD = re.compile(rf"{NUMBER}|{NAME}|\*\*|\S")
LABEL = re.compile(rf"^\s*{NAME}\s*(\([\w\s,]*\))?\s*=")  # as V(r) =
_MODULE = r"(?<![\w.])(?:(?:np|numpy|jnp|math|sp|sympy|scipy|special|torch)\.|std::)+"
_QUOTES = "[\"'`‘’‚“”„«»]+"
_LIKE = {"-": "−–—‐‑‒", "*": "×·⋅∙•∗\u2062", "/": "÷⁄∕", "^": "ˆ", " pi ": "π"}
_SIGNS = str.maketrans({like: sign for sign, likes in _LIKE.items() for like in likes})
_PIECES = "for a potential in pieces, use min, max or step(...), which is 1 where its argument is not negative"
ADVICE = {
    "\\": "LaTeX is not read: write (a)/(b) for a fraction, and leave out the backslashes",
    "|": "write abs(...) for |...|",
    "=": "definitions follow the formula, as in 4*(s**2 - s); s = r**-6",
    "%": "there is no remainder: make a potential periodic with sin or cos",
    ",": "no further argument fits here. Decimals take a point, and log(x)/log(b) has the base b",
    "#": "leave the comment out",
    ":": "give the formula alone, as in r**-12",
    **dict.fromkeys([*"<>≤≥?", "if", "where", "select", "piecewise"], _PIECES),
}


def plain(text: str) -> str:
    """Typeset or copied text, as it would be typed.

    Examples:
        >>> plain("“½·np.cos(q)²”")
        '(1/2)*cos(q)^(2)'
    """
    text = re.sub("[⁰¹²³⁴-⁹⁺⁻⁽⁾]+", r"^(\g<0>)", text)
    text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", text)
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = "".join(" " if unicodedata.category(letter) == "Cf" else letter for letter in text)  # invisible ones
    text = re.sub(rf"{_MODULE}[eE]\b", "exp(1)", text)
    text = re.sub(rf"{_MODULE}(?=[A-Za-z])", "", text)
    return re.sub(rf"^\s*{_QUOTES}(.*?){_QUOTES}\s*$", r"\1", text)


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
