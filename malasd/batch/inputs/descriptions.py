"""A system as people describe it: a built-in name, a formula, a table's file, or a mapping of arguments.

There is one way from there to a system. `as_mapping` turns any description into a constructor's arguments, with
numbers read, and each table still on disk as {"table": path}. `build` reads the tables and calls the constructor.
"""

import contextlib
import json
import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from malasd.common import atomic
from malasd.systems import System, Table, read_table
from malasd.systems.catalogue import BUILTINS, HISTORY, KINDS, argument_names, builtin_name, describe, make_system
from malasd.systems.changes import NUMBERS_BY_NAME, POTENTIALS, with_each_potential
from malasd.systems.formulas.parser import parse

from . import plain
from .values import number, with_known_keys

WORDS = ("name", "builtin", "shift", "table", "section", "column")  # keys whose value is text
TABLE_OPTIONS = ("section", "column", "period")
TABLE_KEYS = ("table", *TABLE_OPTIONS)
KEYS = ("name", "builtin", *argument_names(*KINDS.values(), *BUILTINS.values()), *TABLE_KEYS)

Description = str | float | Mapping[str, Any]
Reader = Callable[..., Table]  # `read_table`, or a cache of it where many systems share a file


def is_on_disk(source: Any) -> bool:
    """Whether this potential is a table that is still to be read."""
    return isinstance(source, Mapping) and "table" in source


def _names_a_file(text: str) -> bool:
    """Whether `text` ends as a file's name does, and is no formula, as 2*np.pi is."""
    if "*" in text or not re.search(r"\.[A-Za-z]\w{0,9}$", text):
        return False
    with contextlib.suppress(ValueError):
        parse(text)
        return False
    return True


def as_mapping(description: Description, folder: Path = Path()) -> dict[str, Any]:
    """Any description as a constructor's arguments. A mapping that it returned passes through unchanged.

    Args:
        description: A built-in name, a formula, a table's file, a mapping, or a mapping written in JSON or YAML.
        folder: What a table's file is relative to.

    Examples:
        >>> as_mapping("{builtin: cosine, beta: 1/2}")
        {'builtin': 'cosine', 'beta': 0.5}
        >>> as_mapping("exp(-r**2)")
        {'pair': 'exp(-r**2)'}
    """
    given = dict(_from_text(description))
    history = {name: given.pop(name) for name in HISTORY if name in given}  # of a stored system
    given = with_known_keys(given, KEYS)
    if "table" in given and given.keys().isdisjoint({"builtin", *KINDS}):
        given["potential"] = {"table": given.pop("table")}
    if "potential" in given and "n" in given and "pair" not in given:  # particles, so it acts between them
        given["pair"] = given.pop("potential")
    found = {name: _argument(name, value, folder) for name, value in given.items()}
    for name in found.keys() & TABLE_KEYS:  # they are for the system's table
        table = next(filter(is_on_disk, map(found.get, POTENTIALS)), None)
        if table is None or name == "table":
            raise ValueError(f"{name} is out of place: write a table as in pair: {{table: FILE, column: 2}}")
        table[name] = found.pop(name)
    return found | history


def _from_text(description: Description) -> Mapping[str, Any]:
    """The mapping that a text stands for, or the description itself if it is one."""
    if isinstance(description, str) and re.match(r"\s*\{.*:", description, re.DOTALL):  # as from papermill's -p
        try:
            description = json.loads(description)
        except (ValueError, RecursionError):
            description = plain.load(str(description))
    if isinstance(description, Mapping):
        return description
    if _names_a_file(text := _text("a system", description)):
        return {"table": text}
    mapping = describe(text)
    names = parse(text).names if "potential" in mapping else frozenset()
    return {"pair": text} if "r" in names and names.isdisjoint("qxyz") else mapping


def _argument(name: str, value: Any, folder: Path) -> Any:
    """What was typed under that key, read."""
    if name in POTENTIALS:
        return _source(name, value, folder)
    if name in WORDS:
        return value if name == "shift" and isinstance(value, Mapping) else _text(name, value)
    if name not in ("pairs", *NUMBERS_BY_NAME):
        return number(name, value)
    if name == "species" and isinstance(value, list) and all(isinstance(v, list) and len(v) == 2 for v in value):
        value = {str(species): count for species, count in value}  # as a stored system has them
    if not isinstance(value, Mapping) or (name != "pairs" and None in value.values()):
        raise ValueError(f"{name} must be a mapping, as in {{A: 2}}, with a space after the colon")
    if name == "pairs":
        return {names: _pair(f"the pair {names}", pair, folder) for names, pair in value.items()}
    return {str(inner): number(f"{name}: {inner}", item) for inner, item in value.items()}


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError(f"{name} cannot be {value!r:.60}: if that is text, put it in quotes")
    return str(value).strip()


def _source(name: str, value: Any, folder: Path) -> Any:
    """A formula, a table's file with its options, or a table's own numbers."""
    if isinstance(value, Table):
        return value
    if not isinstance(value, Mapping):
        text = _text(name, value)
        return _source(name, {"table": text}, folder) if _names_a_file(text) else text
    if "energy" in value:
        return {**value, **{part: _numbers(part, value[part]) for part in value.keys() & {"x", "energy", "period"}}}
    table = {key: _argument(key, item, folder) for key, item in with_known_keys(value, TABLE_KEYS).items()}
    if "table" not in table:
        raise ValueError(f"{name} must be a formula, or a table as in {{table: FILE}}")
    return table | {"table": str(folder / atomic.expand(table["table"]))}


def _numbers(name: str, value: Any) -> Any:
    return [_numbers(name, item) for item in value] if isinstance(value, list) else number(name, value)


def _pair(name: str, value: Any, folder: Path) -> tuple[Any, float | None] | None:
    """From [potential, cutoff], from a mapping with both, or from a table alone."""
    if value is None or (isinstance(value, str) and value.lower() == "none"):
        return None
    cutoff = None
    if isinstance(value, Mapping) and "energy" not in value:
        value = with_known_keys(value, ("potential", "pair", "cutoff", *TABLE_KEYS))
        cutoff = value.pop("cutoff", None)
        if value.keys() in ({"potential"}, {"pair"}):
            (value,) = value.values()
    elif isinstance(value, list | tuple) and len(value) in (1, 2):
        value, cutoff = value if len(value) == 2 else (value[0], None)
    return _source(name, value, folder), number(f"the cutoff of {name}", cutoff)


def build(description: Description, reader: Reader = read_table) -> System:
    """The system that is described, with its tables read.

    Examples:
        >>> build({"builtin": "cosine", "beta": "2"}) == md.cosine(2)
        True
    """

    def read(source: Any) -> Any:
        return reader(source.pop("table"), **source) if is_on_disk(source) else source

    return make_system(with_each_potential(as_mapping(description), read))


def label(description: Description) -> str:
    """The name that a system was given, or else its description on one line.

    Examples:
        >>> label({"potential": "a*cos(2*pi*q)", "parameters": {"a": 2}, "beta": 0.5})
        'a*cos(2*pi*q), a=2, beta=0.5'
    """
    mapping = with_each_potential(as_mapping(description), _short)
    text = mapping.pop("name", "") or _one_line(mapping)
    return " ".join(unicodedata.normalize("NFC", text).split())


def _short(source: Any) -> str:
    """A potential in words. A file is without its folder, so that names do not depend on where a sweep is started."""
    if not is_on_disk(source):
        return source if isinstance(source, str) else "a table"
    return " ".join([Path(source["table"]).name, *(f"{key}={source[key]}" for key in TABLE_OPTIONS if key in source)])


def _one_line(mapping: dict[str, Any]) -> str:
    """Sweeps name their files after this, so it must stay as it is."""
    if "builtin" in mapping:
        mapping["builtin"] = builtin_name(mapping["builtin"])
    heads = [mapping.pop(role) for role in ("builtin", "potential", "pair") if role in mapping]
    if "species" in mapping:
        heads = [" + ".join(f"{count:g} {name}" for name, count in mapping.pop("species").items())]
        mapping |= {f"mobility.{name}": value for name, value in mapping.pop("mobility", {}).items()}
    values = sorted((mapping.pop("parameters", {}) | mapping).items())
    shown = [(name, v if isinstance(v, str | Mapping) else f"{v:.12g}") for name, v in values]
    return ", ".join([*heads, *(f"{name}={v}" for name, v in shown if name not in ("pairs", *HISTORY))])


def named_system(description: Description, reader: Reader = read_table) -> tuple[str, System]:
    """The `label` of a description, and the system that `build` makes of it."""
    system = build(description, reader)  # first, since it has the messages for a wrong description
    return label(description), system
