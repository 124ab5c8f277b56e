"""`--set` and `--vary`: other values for the arguments of a described system, or for its formulas' parameters."""

import contextlib
import dataclasses
import re
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from malasd.common import checks
from malasd.systems.catalogue import KINDS, argument_names
from malasd.systems.formulas.notation import spelt
from malasd.systems.formulas.parser import parse

from .descriptions import MAPPINGS, POTENTIALS, TABLE_OPTIONS, Description, TableFile, as_mapping, sources
from .values import number, refuse_decimal_comma

BOX = ("density", "length")  # two ways to say one thing
SHIFTS = ("force", "energy")
# In a list, 1,2 is two numbers. But nobody lists 05 or 000, or puts a space after only some of the commas.
_DECIMAL_COMMA = re.compile(r"\d,0\d|,\s.*\d,\d|\d,\d.*,\s|;")


def read_assignments(assignments: Iterable[str], flag: str = "--set") -> dict[str, str]:
    """The names and values of flags such as `--set beta=2`. Of two for one name, the last counts."""
    found = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals or not name.strip():
            example = "beta=2" if flag == "--set" else "beta=1,2,3"
            raise ValueError(f"{flag} takes name=value, such as {example}, not {assignment!r}")
        found[name.strip()] = value.strip()
    return found


def read_ranges(ranges: object) -> dict[str, list[float | str]]:
    """The values of each varied name, from a list or from text with commas. Those that are numbers are read.

    Examples:
        >>> read_ranges({"beta": "1,2", "shift": ["force", "energy"]})
        {'beta': [1, 2], 'shift': ['force', 'energy']}
    """
    if not isinstance(ranges, Mapping):
        raise ValueError(f"vary maps names to lists, as in {{density: [0.1, 0.2]}}, not {reprlib.repr(ranges)}")
    return {name: [_value(name, item) for item in _listed(name, values)] for name, values in ranges.items()}


def _listed(name: str, values: object) -> list[object]:
    if not isinstance(values, str):
        return values if isinstance(values, list) else [values]
    if _DECIMAL_COMMA.search(values):
        refuse_decimal_comma(name, values)
    items = [""]
    for character in re.sub(r"^\s*\[([^][]*)\]\s*$", r"\1", values):
        if character == "," and items[-1].count("(") == items[-1].count(")"):
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


def _value(name: str, item: object) -> float | str:
    if not isinstance(item, str | int | float) or item == "":
        raise ValueError(f"each value of {name} must be a number or text, not {reprlib.repr(item)}")
    with contextlib.suppress(ValueError):  # a formula or a word; if it is neither, the system will say so
        return number(name, item)
    return item


def assign(description: Description, changes: Mapping[str, float | str]) -> dict[str, Any]:
    """A description with other values for some of its arguments or parameters.

    Args:
        description: Anything that `as_mapping` takes.
        changes: Each name is a constructor's argument or a formula's parameter, whichever the system has. A prefix
            says which: `system.n`, `parameters.n`, `species.B`, `mobility.B`. A `density` takes the place of a
            `length`, and the other way round.

    Returns:
        A mapping, as `as_mapping` gives it.

    Examples:
        >>> assign("a*cos(2*pi*q)", {"a": "2", "beta": 0.5})
        {'potential': 'a*cos(2*pi*q)', 'parameters': {'a': 2}, 'beta': 0.5}
    """
    mapping = as_mapping(description)
    places = {typed: _place(mapping, typed, value) for typed, value in changes.items()}
    if "builtin" not in mapping and any(("system", name) in places.values() for name in BOX):
        mapping = {name: value for name, value in mapping.items() if name not in BOX}
    for typed, (place, name) in places.items():
        value = changes[typed]
        if place != "system":
            mapping[place] = mapping.get(place, {}) | {name: number(name, value)}
        elif name in TABLE_OPTIONS and (role := _role_of_table(mapping)):
            option = number(name, value) if name == "period" else str(value)
            mapping[role] = dataclasses.replace(mapping[role], **{name: option})
        else:
            mapping[name] = value
    return as_mapping(mapping)


def _place(mapping: Mapping[str, Any], typed: str, value: float | str) -> tuple[str, str]:
    """Whether a name belongs to the "system" itself or to one of its `MAPPINGS`, and the name without its prefix."""
    prefix, dot, name = typed.partition(".")
    if dot:
        return checks.choice("prefix", prefix, ("system", *MAPPINGS)), name
    if "builtin" in mapping:
        return "system", typed
    formulas = [parse(source) for source in sources(mapping) if isinstance(source, str)]
    is_parameter = any(typed == spelt(name) for formula in formulas for name in formula.names)
    if typed == "shift" and is_parameter:  # the system's is a word, and the formula's a number
        return "system" if value in SHIFTS else "parameters", typed
    is_argument = typed in _arguments(mapping)
    if is_argument and is_parameter and typed not in (*POTENTIALS, *MAPPINGS, "pairs"):
        raise ValueError(
            f"{typed} has two meanings, as both the system and its formula have a {typed}: "
            f"write system.{typed}=... or parameters.{typed}=..."
        )
    return "system" if is_argument and not is_parameter else "parameters", typed


def _arguments(mapping: Mapping[str, Any]) -> list[str]:
    if _role_of_table(mapping) and len(sources(mapping)) == 1:  # a lone table may yet turn out to be of any kind
        return [*argument_names(KINDS), *TABLE_OPTIONS]
    return argument_names({name: build for name, build in KINDS.items() if name in mapping})


def _role_of_table(mapping: Mapping[str, Any]) -> str | None:
    return next((role for role in POTENTIALS if isinstance(mapping.get(role), TableFile)), None)


def with_settings(description: Description, assignments: Iterable[str]) -> dict[str, Any]:
    """`assign`, for flags such as `--set beta=2`."""
    return assign(description, read_assignments(assignments))
