"""A study file: systems, what to vary in them, schemes and time steps, and the options that their runs share."""

import contextlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from malasd.common import atomic
from malasd.common.text import decode
from malasd.systems.catalogue import BUILTINS, builtin_name

from . import plain
from .assignments import assign, read_assignments, read_ranges
from .descriptions import as_mapping
from .options import RUN_OPTIONS
from .values import as_list, with_known_keys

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
    path = atomic.expand(system)
    is_file = builtin_name(system) not in BUILTINS and os.path.isfile(path)  # a long formula raises in Path.is_file
    if path.suffix.lower() in (".yaml", ".yml") or (is_file and is_study(path)):
        study = read(path)
    else:
        study = {"system": [{"table": system} if is_file else system]}
    study["system"] = [assign(description, fixed) for description in study["system"]]
    study["vary"] = {name: values for name, values in study.get("vary", {}).items() if name not in fixed} | varied
    return study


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
    study = with_known_keys(given, KEYS)
    if "vary" in study:
        study["vary"] = read_ranges(study["vary"])
    if "system" not in study:
        raise ValueError("a study needs a system, as in 'system: cosine'")
    return study
