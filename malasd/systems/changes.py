"""From the names of `System.replace`, which are those of `--set`, to a constructor's arguments."""

from collections.abc import Collection, Mapping
from typing import Any

from malasd.common import checks

from .formulas.notation import as_named, spelt
from .formulas.parser import parse
from .tables.table import Table

MAPPINGS = ("parameters", "species", "mobility", "pairs")  # a change to one of these keeps its other entries
POTENTIALS = ("potential", "pair", "central")
PREFIXES = ("system", "parameters", "species", "mobility")


def changed_call(call: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A constructor's arguments, `call`, with `changes` made to them or to the parameters of their formulas."""
    changed = dict(call)
    for name in (*POTENTIALS, "pairs"):  # first, since the new formulas decide which names are parameters
        if name in changes and name in call:
            changed[name] = _merged(name, call[name], changes[name])
    named = _names_in(changed)
    changed["parameters"] = {name: value for name, value in call["parameters"].items() if name in named}

    arguments = {}
    for written, value in changes.items():
        place, name = _meaning(written, call.keys(), named)
        if place == "system":
            arguments[name] = value
        else:
            arguments[place] = arguments.get(place, {}) | {name: value}
    for name, other in (("density", "length"), ("length", "density")):
        if name in arguments and other in call and arguments[name] is not None:
            changed[other] = None
    if "central" in arguments and arguments["central"] is None:
        changed["central_cutoff"] = None
    if isinstance(arguments.get("parameters"), Mapping):
        arguments["parameters"] = as_named(arguments["parameters"], named)
    for name, value in arguments.items():
        changed[name] = _merged(name, changed[name], value)
    return changed


def without(data: Any, key: str) -> Any:
    """A system's arguments, less that `key` of each table that stands in them as plain data."""
    if isinstance(data, Mapping):
        is_table = isinstance(data.get("energy"), list)
        if is_table:
            return {name: value for name, value in data.items() if name != key}
        return {name: without(value, key) for name, value in data.items()}
    return [without(item, key) for item in data] if isinstance(data, list) else data


def _merged(name: str, old: Any, new: Any) -> Any:
    return {**old, **new} if name in MAPPINGS and isinstance(new, Mapping) else new


def potentials_in(call: Mapping[str, Any]) -> list[Any]:
    """The formulas and tables among a constructor's arguments."""
    sources = [call.get(name) for name in POTENTIALS]
    if isinstance(call.get("pairs"), Mapping):
        sources += [pair[0] if isinstance(pair, tuple | list) and pair else pair for pair in call["pairs"].values()]
    return [source for source in sources if source is not None]


def _names_in(call: Mapping[str, Any]) -> set[str]:
    """The names in all the formulas of a call, less their variables."""
    formulas = [parse(source) for source in potentials_in(call) if not isinstance(source, Table | Mapping)]
    names = {name for formula in formulas for name in formula.names}
    if "potential" not in call:
        return names - {"r"}
    return names - set("xyz") if names & set("xyz") else names - {"q"}


def _meaning(written: str, arguments: Collection[str], named: Collection[str]) -> tuple[str, str]:
    """Where a change goes, "system" or one of `MAPPINGS`, and its name there."""
    prefix, dot, name = written.partition(".")
    if dot:
        place = checks.choice("prefix", prefix, [each for each in PREFIXES if each == "system" or each in arguments])
        return place, checks.choice("argument", name, arguments) if place == "system" else name
    if written in arguments and written in named and written != "shift":
        raise ValueError(
            f"{written} has two meanings, as both the system and its formula have a {written}: "
            f"name it 'system.{written}' or 'parameters.{written}'"
        )
    if spelt(written) in map(spelt, named):
        return "parameters", written
    if written == "n" and "species" in arguments:
        raise ValueError("a mixture has no argument n: change the count of a species, as 'species.A' or species={...}")
    return "system", checks.choice("argument or parameter", written, [*arguments, *sorted(named)])
