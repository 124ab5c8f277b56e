"""Numbers, lists and keys as they arrive from a command line, a study file or papermill: mostly as text."""

import contextlib
import re
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from malasd.common import checks
from malasd.systems.formulas.parser import constant

_DECIMAL_COMMA = re.compile(r"(?<![\w.])(?<![eE][-+])\d+,\d[\deE+-]*", re.ASCII)
_RANGE_OR_DATE = re.compile(r"[\d.]+(e[-+]?\d+)?([-–/][\d.]+(e[-+]?\d+)?){2}|[\d.]+(e[-+]?\d+)?[-–][\d.]+(e[-+]?\d+)?")


def refuse_decimal_comma(name: str, text: str) -> None:
    """Raise a `ValueError` if `text`, the value of `name`, has a comma between two digits of a whole number."""
    if found := _DECIMAL_COMMA.search(text):
        raise ValueError(
            f"{name}: {found.group()[:40]!r} may hold a decimal comma. Write decimals with a point and no thousands "
            "separator, and put a space after the commas of a list"
        )


def number(name: str, value: Any) -> Any:
    """Text, such as 1e-3 or 2*pi, as an int or a float. A number or None passes, for whatever takes it to check.

    Examples:
        >>> number("replicas", "10_000"), number("dt", "1/8")
        (10000, 0.125)
    """
    if isinstance(value, list | dict | bool):
        raise ValueError(f"{name} must be one number, not {reprlib.repr(value)}")
    if not isinstance(value, str):
        return value
    text = value.strip().replace("−", "-")
    refuse_decimal_comma(name, text)
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        if not _RANGE_OR_DATE.fullmatch(text.lower()):  # 100-10 is hardly meant as 90
            return constant(text)
    hint = " (for several values, use malasd sweep)" if name == "dt" and "," in text else ""
    raise ValueError(f"{name} must be one number, such as 2, 1e-3 or 2*pi, not {reprlib.repr(value)}{hint}")


def several(name: str, value: Any) -> list[Any]:
    """A list, from a list, one value, or text with commas.

    Examples:
        >>> several("dt", "1e-3, 2e-3")
        ['1e-3', '2e-3']
    """
    if isinstance(value, str):
        refuse_decimal_comma(name, value)
        return split(value)
    if isinstance(value, list) and (not value or None in value):
        raise ValueError(f"{name} is an empty list, or has an empty item")
    return as_list(value)


def split(text: str) -> list[str]:
    """At each comma that is not inside a formula's round brackets. Square ones around the whole are dropped."""
    items: list[str] = []
    for part in re.sub(r"^\s*\[([^][]*)\]\s*$", r"\1", text).split(","):
        is_open = items and items[-1].count("(") > items[-1].count(")")
        items.append(f"{items.pop()},{part}" if is_open else part)
    return [item.strip() for item in items]


def as_list(value: Any) -> list[Any]:
    """A list as it is, and anything else as a list of one."""
    return value if isinstance(value, list) else [value]


def key(text: object) -> str:
    """A key in its usual spelling: Max-Lag is max_lag."""
    return str(text).strip().lower().replace("-", "_")


def with_known_keys(mapping: Mapping[Any, Any], known: Iterable[str]) -> dict[str, Any]:
    """With its keys in their usual spelling, and without those that have no value."""
    found: dict[str, Any] = {}
    for typed, value in mapping.items():
        if (name := checks.choice("key", key(typed), known)) in found:
            raise ValueError(f"the key {name!r} stands twice")
        found[name] = value
    return {name: value for name, value in found.items() if value is not None}
