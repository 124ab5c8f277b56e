"""YAML as people save it. Every value stays text until the key that it belongs to reads it."""

import itertools
from collections.abc import Iterator
from typing import Any

import yaml

from .values import refuse_decimal_comma

MAX_VALUES = 50_000  # once aliases are expanded, which can multiply a small file into a vast one
MAX_DEPTH = 10
_TOO_LARGE = f"it is nested more than {MAX_DEPTH} deep, or its aliases expand to more than {MAX_VALUES} values"


def load(text: str) -> Any:
    """The one document in `text`, as lists, dicts, text and None.

    Examples:
        >>> load("{dt: [1e-3, 2e-3], seed: null, species: NO}")
        {'dt': ['1e-3', '2e-3'], 'seed': None, 'species': 'NO'}
    """
    text = text.replace("\u00a0", " ").rstrip("\x1a")
    try:
        roots = [root for root in yaml.compose_all(text, yaml.BaseLoader) if root.value != ""]
    except RecursionError:
        raise ValueError(_TOO_LARGE) from None
    except yaml.YAMLError as error:
        hint = "use spaces, not tabs" if "\\t" in str(error) else "put text with * : # [ or a comma in quotes"
        line = f"line {mark.line + 1}: " if (mark := getattr(error, "problem_mark", None)) else ""
        raise ValueError(f"{line}this is not YAML ({getattr(error, 'problem', error)}); {hint}") from None
    if len(roots) > 1:
        raise ValueError(f"{_line(roots[1])} starts a second document: give each study its own file")
    return _value(roots[0], 0, itertools.count()) if roots else None


def _line(node: yaml.Node) -> str:
    return f"line {node.start_mark.line + 1}"


def _value(node: yaml.Node, depth: int, counter: Iterator[int]) -> Any:
    if next(counter) > MAX_VALUES or depth > MAX_DEPTH:
        raise ValueError(_TOO_LARGE)
    if isinstance(node, yaml.ScalarNode):
        return _unquoted(node) if node.style is None else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, depth + 1, counter) for item in node.value]
    found: dict[str, Any] = {}
    for key, value in node.value:
        words = key.value if isinstance(key, yaml.SequenceNode) else [key]
        if not all(isinstance(word, yaml.ScalarNode) for word in words):
            raise ValueError(f"{_line(key)}: a key must be a plain word, or two species as in [A, B]")
        if (name := " ".join(word.value for word in words)) in found:
            raise ValueError(f"{_line(key)}: the key {name!r} stands twice")
        # Among pairs null has a meaning, which a value that was forgotten must not get.
        if name.lower() == "pairs" and value.id == "mapping" and any(pair.value == "" for _, pair in value.value):
            raise ValueError(f"{_line(value)}: a pair is empty: write null for no interaction")
        found[name] = _value(value, depth + 1, counter)
    merged = found.pop("<<", {})
    if not isinstance(merged, dict):
        raise ValueError(f"{_line(node)}: << takes one mapping")
    return merged | found


def _unquoted(node: Any) -> str | None:
    word, end = node.value, node.end_mark
    after = end.buffer[end.pointer : end.pointer + 20]
    if word.lstrip("+-").isdecimal() and after.startswith(",") and after[1:2].isdecimal():
        refuse_decimal_comma(_line(node), word + after)  # in [0,001] or {beta: 1,5}, YAML would see two values
    if after.startswith(",") and word.count("(") > word.count(")"):
        raise ValueError(f"{_line(node)}: YAML ends {word[:40]!r} at the comma: put the formula in quotes")
    if word.startswith(("“", "„", "‘")) and word.endswith(("”", "“", "’")):  # from a word processor
        return word[1:-1]
    return None if word.lower() in ("", "~", "null") else word
