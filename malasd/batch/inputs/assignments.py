"""`--set` and `--vary`: other values for the arguments of a described system, or for its formulas' parameters."""

import contextlib
import re
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from malasd.systems.catalogue import KINDS, argument_names
from malasd.systems.changes import POTENTIALS, changed, potentials_in

from .descriptions import TABLE_OPTIONS, Description, as_mapping, is_on_disk
from .values import as_list, number, refuse_decimal_comma, split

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


def _listed(name: str, values: object) -> list[Any]:
    if isinstance(values, str) and _DECIMAL_COMMA.search(values):
        refuse_decimal_comma(name, values)
    return split(values) if isinstance(values, str) else as_list(values)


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
        changes: Under the names of `System.replace`, or under those of a table's options, such as `column`.

    Returns:
        A mapping, as `as_mapping` gives it.

    Examples:
        >>> assign("a*cos(2*pi*q)", {"a": "2", "beta": 0.5})
        {'potential': 'a*cos(2*pi*q)', 'parameters': {'a': 2}, 'beta': 0.5}
    """
    mapping = as_mapping(description)
    if "builtin" in mapping:  # its keys are the names of `replace` already, and none has two meanings
        own = {name.removeprefix("system.").removeprefix("parameters."): value for name, value in changes.items()}
        return as_mapping(changed(mapping, own, [*own, *mapping]))
    if changes and (given := mapping.pop("given", None)):  # a stored system is changed as its own call would be
        mapping = as_mapping(mapping | given)
    kinds = [kind for name, kind in KINDS.items() if name in mapping]
    options: tuple[str, ...] = ()
    if any(map(is_on_disk, potentials_in(mapping))) and "pairs" not in mapping:
        kinds, options = list(KINDS.values()), TABLE_OPTIONS  # a lone table may yet be a pair potential
    new_potentials = as_mapping({name: changes[name] for name in POTENTIALS if name in changes})
    return as_mapping(changed(mapping, {**changes, **new_potentials}, ["name", *argument_names(*kinds), *options]))
