"""Values as they arrive from a command line, a study file or papermill: mostly as text."""

import ast
import re
import reprlib
import unicodedata
from collections.abc import Mapping
from typing import Any

from .. import checks, schemes
from ..systems import System
from ..systems.catalogue import builtin_name, describe, make_system

RUN_OPTIONS = ("time", "replicas", "max_lag", "origins", "burn_in", "seed")
TEXT_KEYS = ("name", "builtin", "potential", "pair", "central")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"(?<![\w.])(?<![eE][-+])\d+,\d[\deE+-]*", re.ASCII)


def refuse_decimal_comma(name: str, text: str) -> None:
    if found := _DECIMAL_COMMA.search(text):
        raise ValueError(
            f"{name}: {found.group()[:40]!r} may hold a decimal comma. Write decimals with a point and no thousands "
            "separator, and put a space after the commas of a list"
        )


def number(name: str, value: Any) -> Any:
    """Text as an int or a float. A number or None passes through, for the function that takes it to check."""
    if isinstance(value, list | dict | bool):
        raise ValueError(f"{name} must be one number, not {reprlib.repr(value)}")
    if not isinstance(value, str):
        return value
    text = value.strip().replace("−", "-")
    refuse_decimal_comma(name, text)
    if len(text) > 100 or not _NUMBER.fullmatch(text):
        hint = " (for several values, use malasd sweep)" if name == "dt" and "," in text else ""
        raise ValueError(f"{name} must be one number, such as 2, 0.001 or 1e-3, not {reprlib.repr(value)}{hint}")
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def several(name: str, value: Any) -> list[Any]:
    """A list, from a list, one value, or text with commas."""
    if isinstance(value, str):
        refuse_decimal_comma(name, value)
        return [part.strip() for part in value.split(",")]
    if isinstance(value, list) and (not value or None in value):
        raise ValueError(f"{name} is an empty list, or has an empty item")
    return value if isinstance(value, list) else [value]


def key(text: Any) -> str:
    return str(text).strip().lower().replace("-", "_")


def as_mapping(description: Any) -> dict[str, Any]:
    """A built-in name, a formula or a mapping, as a mapping with its numbers read."""
    if isinstance(description, str | int | float):
        return describe(str(description))
    if not isinstance(description, Mapping):
        raise ValueError(f"a system is a built-in name, a formula or a mapping, not {reprlib.repr(description)}")
    found: dict[str, Any] = {}
    for name, value in ((key(name), value) for name, value in description.items() if value is not None):
        if name in found:
            raise ValueError(f"a system has the key {name!r} twice")
        if name in TEXT_KEYS and not isinstance(value, str | int | float):
            raise ValueError(f"{name} must be text, not {reprlib.repr(value)}: put it in quotes")
        if name == "parameters":
            if not isinstance(value, Mapping) or None in value.values():
                raise ValueError("parameters must map names to numbers, as in {a: 2}, with a space after the colon")
            found[name] = {str(k): number(f"parameter {k}", v) for k, v in value.items()}
        elif name in TEXT_KEYS:
            found[name] = str(value).strip()
        else:
            known = (*TEXT_KEYS, "parameters", "length", "beta", "dim", "n", "cutoff", "density", "central_cutoff")
            found[checks.choice("key", name, (*known, "e_min", "kappa"))] = number(name, value)
    return found


def with_settings(description: Any, assignments: tuple[str, ...]) -> dict[str, Any]:
    """Apply `--set name=value`: a constructor's argument if one has that name, or else a formula's parameter."""
    mapping = as_mapping(description)
    arguments = ["length", "beta", "dim"] + ["n", "cutoff", "density", "central_cutoff"] * ("pair" in mapping)
    for assignment in assignments:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or not name:
            raise ValueError(f"--set takes name=value, such as beta=2, not {assignment!r}")
        place = mapping if "builtin" in mapping or name in arguments else mapping.setdefault("parameters", {})
        place[name] = number(name, value)
    return mapping


def named_system(description: Any) -> tuple[str, System]:
    """The system and its label: the name that it was given, or else its own description."""
    mapping = as_mapping(description)
    system = make_system(mapping)
    if "builtin" in mapping:
        mapping["builtin"] = builtin_name(mapping["builtin"])
    heads = [mapping.pop(role) for role in ("builtin", "potential", "pair") if role in mapping]
    name, values = mapping.pop("name", ""), mapping.pop("parameters", {}) | mapping
    details = [f"{k}={v if isinstance(v, str) else format(v, '.12g')}" for k, v in sorted(values.items())]
    return " ".join(unicodedata.normalize("NFC", name or ", ".join(heads + details)).split()), system


def run_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `simulate` among `values`, read; those that are None are left out."""
    given = {name: values[name] for name in ("dt", "scheme", *RUN_OPTIONS) if values.get(name) is not None}
    readers = {"scheme": lambda _, text: schemes.find(text).name, "origins": lambda _, text: key(text)}
    return {name: readers.get(name, number)(name, value) for name, value in given.items()}


def switch(name: str, value: Any) -> bool:
    return checks.choice(name, str(value).lower(), ("true", "false", "yes", "no", "1", "0")) in ("true", "yes", "1")


def refuse_unknown_parameters() -> None:
    """Raise if papermill injected a name that the notebook's own parameters cell lacks: papermill only warns."""
    from IPython import get_ipython

    shell = get_ipython()
    cells = shell.user_ns.get("In", []) if shell else []
    for own, injected in zip(cells, cells[1:], strict=False):
        if injected.startswith("# Parameters\n"):
            known, given = ([n.id for n in ast.walk(ast.parse(c)) if isinstance(n, ast.Name)] for c in (own, injected))
            for name in given:
                checks.choice("parameter", name, [*known, *({"float"} & {name})])  # NaN arrives as float('nan')
