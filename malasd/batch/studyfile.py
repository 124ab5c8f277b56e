"""Reads a YAML study file as people save it. Every value stays text until the key that it belongs to reads it."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from .. import checks
from . import options

MAX_BYTES, MAX_VALUES, MAX_DEPTH = 256_000, 50_000, 8
KEYS = ("system", "scheme", "dt", *options.RUN_OPTIONS)


def read(path: Path) -> dict[str, Any]:
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        return parse(content)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def parse(content: bytes) -> dict[str, Any]:
    if len(content) > MAX_BYTES:
        raise ValueError(f"a study file may have at most {MAX_BYTES} bytes")
    text = _decode(content).replace("\u00a0", " ").rstrip("\x1a")
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):  # before composing, which recurses
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "use spaces, not tabs" if "\\t" in str(error.problem) else "put text with * : # or a comma in quotes"
        raise ValueError(f"{line}this is not YAML ({error.problem}); {hint}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"this is not YAML text ({str(error).splitlines()[0]})") from None
    if not isinstance(root, yaml.MappingNode):
        raise ValueError("a study file is a mapping, with lines such as 'system: cosine' and 'dt: [1e-3, 2e-3]'")
    study: dict[str, Any] = {}
    for name, value in _plain(root, text, [MAX_VALUES], 0).items():
        if checks.choice("key", options.key(name), KEYS) in study:
            raise ValueError(f"the key {name!r} stands twice")
        study[options.key(name)] = value
    if study.get("system") is None:
        raise ValueError("a study needs a system, as in 'system: cosine'")
    return study


def _decode(content: bytes) -> str:
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise ValueError(f"line {line} is in an encoding that the file does not declare: save it as UTF-8") from None


def _plain(node: yaml.Node, text: str, allowance: list[int], depth: int) -> Any:
    """Lists, dicts and text. The allowance stops aliases from multiplying a small file into a vast one."""
    allowance[0] -= 1
    place = f"line {node.start_mark.line + 1}"
    if allowance[0] < 0 or depth > MAX_DEPTH:
        raise ValueError(f"its aliases expand to more than {MAX_VALUES} values, or refer to themselves")
    if isinstance(node, yaml.ScalarNode):
        if node.style is None:  # in [0,001] or {beta: 1,5}, YAML would see two values
            end = node.end_mark.index
            if (
                node.value.lstrip("+-").isdecimal()
                and text[end : end + 1] == ","
                and text[end + 1 : end + 2].isdecimal()
            ):
                options.refuse_decimal_comma(place, text[node.start_mark.index : end + 20])
            return None if node.value.lower() in ("", "~", "null") else node.value
        return node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, text, allowance, depth + 1) for item in node.value]
    found: dict[str, Any] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise ValueError(f"{place}: a key must be a plain word")
        if key.value in found:
            raise ValueError(f"line {key.start_mark.line + 1}: the key {key.value!r} stands twice")
        found[key.value] = _plain(value, text, allowance, depth + 1)
    merged = found.pop("<<", {})
    if not isinstance(merged, dict):
        raise ValueError(f"{place}: << takes one mapping")
    return merged | found
