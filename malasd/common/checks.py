"""Checks of arguments, each with a message that names the argument."""

import difflib
import functools
import math
import numbers
import reprlib
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

import psutil

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
TEMPERATURES = ("t", "temp", "temperature", "kt", "kbt", "k_bt", "kelvin")


def real(name: str, value: Any) -> float:
    """A finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {reprlib.repr(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """A finite number above zero, or also zero itself."""
    number = real(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be positive{' or zero' if or_zero else ''}, not {number:g}")
    return number


def whole(name: str, value: Any, least: int = 1) -> int:
    """A whole number, which may be written as a float such as 1e3."""
    if real(name, value) != float(int(value)) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """One of `options`; the error suggests the nearest.

    Examples:
        >>> choice("scheme", "Eular", ["mala", "euler"])
        Traceback (most recent call last):
        ValueError: unknown scheme 'Eular': did you mean 'euler'? (choose from mala, euler)
    """
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    if "beta" in options:
        refuse_temperature([value])
    near = difflib.get_close_matches(value.lower()[:100], options, n=1) if isinstance(value, str) else []
    hint = f"did you mean {near[0]!r}? " if near else ""
    raise ValueError(f"unknown {name} {reprlib.repr(value)}: {hint}(choose from {', '.join(options)})")


def refuse_temperature(names: Iterable[Any]) -> None:
    """Raise if one of these `names`, which mean nothing here, is meant to give a temperature."""
    if any(str(name).lower() in TEMPERATURES for name in names):
        raise UnknownTemperature(
            "no temperature is taken: give beta, which is 1 / kT in the potential's unit of energy. At 300 K it is "
            "0.4009 for kJ/mol, 1.677 for kcal/mol, 38.68 for eV and 2.414e+20 for J"
        )


class UnknownTemperature(TypeError, ValueError):
    """A `TypeError`, as any unknown keyword is, and a `ValueError`, as any unknown key is."""


def takes_beta(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`function`, which points to its argument `beta` if it is given a temperature."""

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        refuse_temperature(keywords)
        return function(*arguments, **keywords)

    return checked


def fits_in_memory(size: float, advice: str) -> None:
    """Refuse `size` bytes, before they are allocated, if this machine or container does not have them."""
    limit = psutil.virtual_memory().total
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            with open(path) as file:
                limit = min(limit, int(file.read()))
        except (OSError, ValueError):  # no container, or "max"
            continue
    if size > 0.8 * limit:
        raise ValueError(f"this needs {size / 1e9:.3g} GB of memory, and there are {limit / 1e9:.3g} GB: {advice}")
