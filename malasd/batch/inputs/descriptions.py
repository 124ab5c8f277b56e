"""A system as people describe it: a built-in name, a formula, a table's file, or a mapping of arguments.

There is one way from there to a system. `as_mapping` turns any description into a constructor's arguments, with
numbers read and tables still on disk. `build` reads the tables and calls the constructor.
"""

import contextlib
import dataclasses
import json
import re
import reprlib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from malasd.common import atomic, checks
from malasd.systems import System, Table, read_table
from malasd.systems.catalogue import BUILTINS, HISTORY, KINDS, argument_names, builtin_name, describe, make_system
from malasd.systems.changes import NUMBERS_BY_NAME, POTENTIALS, with_each_potential
from malasd.systems.formulas.parser import parse

from . import plain
from .values import key, number

WORDS = ("name", "builtin", "shift")  # keys whose value is text
TABLE_OPTIONS = ("section", "column", "period")
TABLE_KEYS = ("table", *TABLE_OPTIONS)
KEYS = ("name", "builtin", *argument_names(*KINDS.values(), *BUILTINS.values()), *TABLE_KEYS)

Description = str | float | Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class TableFile:
    """A table that is still to be read. The attributes are the arguments of `read_table`."""

    path: Path
    section: str | None = None
    column: str | None = None
    period: float | None = None

    def read(self) -> Table:
        """The table in the file."""
        try:
            return read_table(self.path, section=self.section, column=self.column, period=self.period)
        except OSError as error:
            raise type(error)(f"cannot open the table {self.path}: {error.strerror}") from None

    def __str__(self) -> str:
        """Without the folder, so that a sweep's names do not depend on where it is started."""
        given = [f"{name}={getattr(self, name)}" for name in TABLE_OPTIONS if getattr(self, name) is not None]
        return " ".join([self.path.name, *given])


Source = str | TableFile | Table | dict[str, Any]  # of a potential; the dict holds a table's numbers


def names_a_file(text: str) -> bool:
    """Whether `text` ends as a file's name does, and is no formula, as 2*np.pi is."""
    if not re.search(r"\.[A-Za-z]\w{0,9}$", text):
        return False
    with contextlib.suppress(ValueError):
        parse(text)
        return False
    return "*" not in text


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
    given = _with_known_keys(given, KEYS)
    options = {name: given.pop(name) for name in TABLE_OPTIONS if name in given}
    if "table" in given:
        if given.keys() & {"builtin", *KINDS}:
            raise ValueError("table is out of place: write a table as in pair: {table: FILE, column: 2}")
        given["potential"] = {"table": given.pop("table")}
    if "potential" in given and "n" in given and "pair" not in given:  # particles, so it acts between them
        given["pair"] = given.pop("potential")
    found = {name: _argument(name, value, folder) for name, value in given.items()}
    if options:  # they are for the system's table
        role = next((role for role in POTENTIALS if isinstance(found.get(role), TableFile)), None)
        if role is None:
            raise ValueError(f"{min(options)} is out of place: write a table as in pair: {{table: FILE, column: 2}}")
        found[role] = dataclasses.replace(found[role], **_options(options))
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
    if not isinstance(description, str | int | float):
        raise ValueError(f"a system is a built-in name, a formula or a mapping, not {reprlib.repr(description)}")
    text = str(description).strip()
    if names_a_file(text):
        return {"table": text}
    mapping = describe(text)
    return {"pair": text} if "potential" in mapping and _is_of_distance(text) else mapping


def _is_of_distance(formula: str) -> bool:
    names = parse(formula).names
    return "r" in names and names.isdisjoint("qxyz")


def _with_known_keys(mapping: Mapping[Any, Any], known: tuple[str, ...]) -> dict[str, Any]:
    """With its keys in their usual spelling, and without those that have no value."""
    found: dict[str, Any] = {}
    for typed, value in mapping.items():
        name = checks.choice("key", key(typed), known)
        if name in found:
            raise ValueError(f"a system has the key {name!r} twice")
        found[name] = value
    return {name: value for name, value in found.items() if value is not None}


def _argument(name: str, value: Any, folder: Path) -> Any:
    if name in POTENTIALS:
        return _source(name, value, folder)
    if name in WORDS:
        return value if name == "shift" and isinstance(value, Mapping) else _text(name, value)
    if name == "pairs":
        pairs = {_pair_key(names): pair for names, pair in _items(name, value, "A B: [r**-12, 2.5]")}
        return {names: _pair(f"the pair {names}", pair, folder) for names, pair in pairs.items()}
    if name in NUMBERS_BY_NAME:
        numbers = {str(inner): number(f"{name}: {inner}", item) for inner, item in _items(name, value, "A: 2")}
        if None in numbers.values():
            raise ValueError(f"{name} must map names to numbers, as in {{A: 2}}, with a space after the colon")
        return numbers
    return number(name, value)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError(f"{name} must be text, not {reprlib.repr(value)}: put it in quotes")
    return str(value).strip()


def _items(name: str, value: Any, example: str) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if name == "species" and isinstance(value, list) and all(isinstance(v, list) and len(v) == 2 for v in value):
        return value  # as a stored system has them
    raise ValueError(f"{name} must be a mapping, as in {{{example}}}, with a space after the colon")


def _source(name: str, value: Any, folder: Path) -> Source:
    if isinstance(value, TableFile | Table):
        return value
    if not isinstance(value, Mapping):
        text = _text(name, value)
        return _table_file(name, {"table": text}, folder) if names_a_file(text) else text
    if "energy" in value:  # the table itself, as a stored system has it
        numeric = value.keys() & {"x", "energy", "period"}
        return {**value, **{part: _numbers(f"the table's {part}", value[part]) for part in numeric}}
    return _table_file(name, value, folder)


def _table_file(name: str, mapping: Mapping[str, Any], folder: Path) -> TableFile:
    given = _with_known_keys(mapping, TABLE_KEYS)
    if "table" not in given:
        raise ValueError(f"{name} must be a formula, or a table as in {{table: FILE}}")
    return TableFile(folder / atomic.expand(_text("table", given.pop("table"))), **_options(given))


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: number(name, value) if name == "period" else _text(name, value) for name, value in given.items()}


def _numbers(name: str, value: Any) -> Any:
    return [_numbers(name, item) for item in value] if isinstance(value, list) else number(name, value)


def _pair_key(names: Any) -> str:
    return " ".join(map(str, names)) if isinstance(names, tuple) else str(names)


def _pair(name: str, value: Any, folder: Path) -> tuple[Source, float | None] | None:
    """From [potential, cutoff], from a mapping with both, or from a table alone."""
    if value is None or (isinstance(value, str) and value.lower() == "none"):
        return None
    usage = ValueError(f'{name} takes ["formula", cutoff], {{table: FILE}}, or null for no interaction')
    cutoff = None
    if isinstance(value, Mapping) and "energy" not in value:
        value = _with_known_keys(value, ("potential", "pair", "cutoff", *TABLE_KEYS))
        cutoff = value.pop("cutoff", None)
        if value.keys() in ({"potential"}, {"pair"}):
            (value,) = value.values()
    elif isinstance(value, list | tuple):
        if len(value) not in (1, 2):
            raise usage
        cutoff = value[1] if len(value) == 2 else None
        value = value[0]
    source = _source(name, value, folder)
    if isinstance(source, str) and cutoff is None:
        raise usage
    return source, number(f"the cutoff of {name}", cutoff)


def build(description: Description) -> System:
    """The system that is described, with its tables read.

    Examples:
        >>> build({"builtin": "cosine", "beta": "2"}) == md.cosine(2)
        True
    """

    def read(source: Source) -> Source:
        return source.read() if isinstance(source, TableFile) else source

    return make_system(with_each_potential(as_mapping(description), read))


def label(description: Description) -> str:
    """The name that a system was given, or else its description on one line.

    Examples:
        >>> label({"potential": "a*cos(2*pi*q)", "parameters": {"a": 2}, "beta": 0.5})
        'a*cos(2*pi*q), a=2, beta=0.5'
    """
    mapping = as_mapping(description)
    text = mapping.pop("name", "") or _one_line(mapping)
    return " ".join(unicodedata.normalize("NFC", text).split())


def _one_line(mapping: Mapping[str, Any]) -> str:
    """Sweeps name their files after this, so it must stay as it is."""
    rest = with_each_potential(
        mapping, lambda source: str(source) if isinstance(source, str | TableFile) else "a table"
    )
    if "builtin" in rest:
        rest["builtin"] = builtin_name(rest["builtin"])
    heads = [rest.pop(role) for role in ("builtin", "potential", "pair") if role in rest]
    if "species" in rest:
        heads = [" + ".join(f"{count:g} {name}" for name, count in rest.pop("species").items())]
        rest |= {f"mobility.{name}": value for name, value in rest.pop("mobility", {}).items()}
    rest = {name: value for name, value in rest.items() if name not in ("pairs", *HISTORY)}
    values = rest.pop("parameters", {}) | rest
    details = [
        f"{name}={v}" if isinstance(v, str | Mapping) else f"{name}={v:.12g}" for name, v in sorted(values.items())
    ]
    return ", ".join(heads + details)


def named_system(description: Description) -> tuple[str, System]:
    """The `label` of a description, and the system that `build` makes of it."""
    system = build(description)  # first, since it has the messages for a wrong description
    return label(description), system
