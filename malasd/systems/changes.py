"""The one description of a system, and the one way to change it.

A description is a mapping of a constructor's arguments. `System.replace`, scans, `--set` and `--vary` all call
`changed` on one, so they take the same names.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import sympy

from malasd.common import checks

from .formulas.notation import as_named, spelt
from .formulas.parser import parse

POTENTIALS = ("potential", "pair", "central")  # arguments that are a formula or a table
NUMBERS_BY_NAME = ("parameters", "species", "mobility")
BOX = ("density", "length")  # two ways to say one thing
SHIFTS = ("energy", "force")


def changed(description: Mapping[str, Any], changes: Mapping[str, Any], arguments: Collection[str]) -> dict[str, Any]:
    """A description with other values for some of its `arguments`, or for parameters of its formulas.

    Examples:
        >>> fluid = {"pair": "a/r", "parameters": {"a": 1}, "length": 5}
        >>> changed(fluid, {"a": 2, "density": 0.1}, [*fluid, "density"])
        {'pair': 'a/r', 'parameters': {'a': 2}, 'density': 0.1}
    """
    found = dict(description)
    new_potentials = changes.keys() & {*POTENTIALS, "pairs"} & {*arguments}
    for name in new_potentials:  # first, since the formulas decide which names are parameters
        _put(found, name, changes[name])
    named = _parameters_of(found)
    if new_potentials and "parameters" in found:
        kept = {spelt(name) for name in named}
        found["parameters"] = {name: value for name, value in found["parameters"].items() if spelt(name) in kept}

    meant = [_meaning(written, value, arguments, named) for written, value in changes.items()]
    if any(name in BOX and value is not None for name, value in meant):
        found = {name: value for name, value in found.items() if name not in BOX}
    if any(name == "central" and value is None for name, value in meant):
        found.pop("central_cutoff", None)
    for name, value in meant:
        _put(found, name, value)
    return found


def _put(description: dict[str, Any], name: str, value: Any) -> None:
    """A mapping of names changes only the entries that it has."""
    if name in (*NUMBERS_BY_NAME, "pairs") and isinstance(value, Mapping):
        old = description.get(name, {})
        value = {**old, **(as_named(value, old) if name == "parameters" else value)}
    description[name] = value


def _meaning(written: str, value: Any, arguments: Collection[str], named: Collection[str]) -> tuple[str, Any]:
    """The argument that a change goes to, and the value that it brings."""
    prefix, dot, name = written.partition(".")
    if dot:
        checks.choice("prefix", prefix, ["system", *(each for each in NUMBERS_BY_NAME if each in arguments)])
        return (checks.choice("argument", name, arguments), value) if prefix == "system" else (prefix, {name: value})
    is_parameter = spelt(written) in map(spelt, named)
    if written == "shift" and is_parameter:  # the system's is a word, and the formula's a number
        is_parameter = not (value in SHIFTS or isinstance(value, Mapping))
    elif written in arguments and is_parameter:
        raise ValueError(
            f"{written} has two meanings, as both the system and its formula have a {written}: "
            f"name it system.{written} or parameters.{written}"
        )
    if is_parameter:
        return "parameters", {written: value}
    if written == "n" and "n" not in arguments and "species" in arguments:
        raise ValueError("a mixture has no argument n: change the count of a species, as species.A")
    return checks.choice("argument or parameter", written, [*arguments, *sorted(named)]), value


def _parameters_of(description: Mapping[str, Any]) -> set[str]:
    """The names in its formulas, less their variables."""
    formulas = [parse(source) for source in potentials_in(description) if isinstance(source, str | sympy.Expr)]
    names = {name for formula in formulas for name in formula.names}
    if "potential" not in description:
        return names - {"r"}
    return names - set("xyz") if names & set("xyz") else names - {"q"}


def with_each_potential(description: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    """A description with `change` applied to each formula and table in it."""

    def each(source: Any) -> Any:
        if isinstance(source, tuple | list):  # with its cut-off
            return [*map(each, source[:1]), *source[1:]]
        return None if source is None else change(source)

    found = {name: each(value) if name in POTENTIALS else value for name, value in description.items()}
    if isinstance(found.get("pairs"), Mapping):
        found["pairs"] = {names: each(pair) for names, pair in found["pairs"].items()}
    return found


def potentials_in(description: Mapping[str, Any]) -> list[Any]:
    """The formulas and tables of a description."""
    found: list[Any] = []
    with_each_potential(description, found.append)
    return found


def without(description: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """A description, less those `keys` of each table that stands in it as plain data."""

    def less(source: Any) -> Any:
        return {key: source[key] for key in source if key not in keys} if isinstance(source, Mapping) else source

    return with_each_potential(description, less)
