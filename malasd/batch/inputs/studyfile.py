"""A study file: systems, what to vary in them, schemes and time steps, and the options that their runs share."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from malasd.common import atomic, checks
from malasd.common.text import decode
from malasd.systems.catalogue import BUILTINS, builtin_name

from . import plain
from .assignments import assign, read_assignments, read_ranges
from .descriptions import as_mapping
from .options import RUN_OPTIONS
from .values import as_list, key

MAX_BYTES = 256_000
KEYS = ("system", "vary", "scheme", "dt", *RUN_OPTIONS)


def from_argument(system: str, assignments: Iterable[str] = (), ranges: Iterable[str] = ()) -> dict[str, Any]:
    """The study that a command's SYSTEM stands for. Flags override a file.

    Args:
        system: A built-in name, a formula, a table's file or a study file.
        assignments: The values of `--set`.
        ranges: The values of `--vary`.

    Returns:
        A study in which `system` is a list of mappings, and `vary` maps names to lists.

    Examples:
        >>> from_argument("a*cos(2*pi*q)", ["beta=2"], ["a=1,2"])
        {'system': [{'potential': 'a*cos(2*pi*q)', 'beta': 2}], 'vary': {'a': [1, 2]}}
    """
    fixed = read_assignments(assignments)
    varied = read_ranges(read_assignments(ranges, "--vary"))
    if both := fixed.keys() & varied.keys():
        raise ValueError(f"{min(both)} is given to both --set and --vary: choose one")
    if not _names_a_file(system):
        study: dict[str, Any] = {"system": [system]}
    elif is_study(atomic.expand(system)):
        study = read(atomic.expand(system))
    else:
        study = {"system": [{"table": system}]}
    study["system"] = [assign(description, fixed) for description in study["system"]]
    study["vary"] = {name: values for name, values in study.get("vary", {}).items() if name not in fixed} | varied
    return study


def _names_a_file(text: str) -> bool:
    if text.lower().endswith((".yaml", ".yml")):
        return True
    with contextlib.suppress(OSError):  # a long formula is no file name
        return builtin_name(text) not in BUILTINS and atomic.expand(text).is_file()
    return False


def _start(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(MAX_BYTES + 4)  # whole characters, in UTF-16 and UTF-32 too


def is_study(path: Path) -> bool:
    """Whether a file is a study, by its name or by a line that gives a system. Any other file may be a table."""
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return True
    with contextlib.suppress(ValueError):  # it is no text, as the reader of tables will say
        return bool(re.search(r"""(?im)^[ \t{]*["']?system["']?\s*:""", decode(_start(path))))
    return False


def read(path: Path) -> dict[str, Any]:
    """As `parse`, with a list of systems, each a mapping whose tables are looked for beside the file."""
    content = _start(path)
    try:
        study = parse(content)
        study["system"] = [as_mapping(description, Path(path).parent) for description in as_list(study["system"])]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return study


def parse(content: bytes) -> dict[str, Any]:
    """The study in a file's bytes, with its keys checked. Values stay text, except the numbers under `vary`.

    Examples:
        >>> parse(b"{System: cosine, dt: 1e-3, vary: {beta: [1, 2]}}")
        {'system': 'cosine', 'dt': '1e-3', 'vary': {'beta': [1, 2]}}
    """
    if len(content) > MAX_BYTES:
        raise ValueError(f"a study file may have at most {MAX_BYTES} bytes")
    given = plain.load(decode(content))
    if not isinstance(given, dict):
        raise ValueError("a study file is a mapping, with lines such as 'system: cosine' and 'dt: [1e-3, 2e-3]'")
    study: dict[str, Any] = {}
    for typed, value in given.items():
        name = checks.choice("key", key(typed), KEYS)
        if name in study:
            raise ValueError(f"the key {typed!r} stands twice")
        study[name] = read_ranges(value) if name == "vary" else value
    if study.get("system") is None:
        raise ValueError("a study needs a system, as in 'system: cosine'")
    return study
