"""Numbers, lists and keys as they arrive from a command line, a study file or papermill: mostly as text."""

import contextlib
import re
import reprlib
from typing import Any

from malasd.systems.formulas.parser import constant

LONGEST_NUMBER = 100  # characters
_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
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
    if len(text) <= LONGEST_NUMBER:
        if _NUMBER.fullmatch(text):
            return int(text) if text.lstrip("+-").replace("_", "").isdecimal() else float(text)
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
        return [part.strip() for part in re.sub(r"^\s*\[([^][]*)\]\s*$", r"\1", value).split(",")]
    if isinstance(value, list) and (not value or None in value):
        raise ValueError(f"{name} is an empty list, or has an empty item")
    return as_list(value)


def as_list(value: Any) -> list[Any]:
    """A list as it is, and anything else as a list of one."""
    return value if isinstance(value, list) else [value]


def key(text: object) -> str:
    """A key in its usual spelling: Max-Lag is max_lag."""
    return str(text).strip().lower().replace("-", "_")
