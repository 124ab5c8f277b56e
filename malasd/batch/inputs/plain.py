"""YAML as people save it. Every value stays text until the key that it belongs to reads it."""

from typing import Any

import yaml

from .values import refuse_decimal_comma

MAX_VALUES = 50_000  # once aliases are expanded, which can multiply a small file into a vast one
MAX_DEPTH = 10


def load(text: str) -> Any:
    """The one document in `text`, as lists, dicts, text and None.

    Examples:
        >>> load("{dt: [1e-3, 2e-3], seed: null, species: NO}")
        {'dt': ['1e-3', '2e-3'], 'seed': None, 'species': 'NO'}
    """
    text = text.replace("\u00a0", " ").rstrip("\x1a")
    try:
        _check_depth(text)
        roots = [root for root in yaml.compose_all(text, yaml.BaseLoader) if root.value != ""]
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "use spaces, not tabs" if "\\t" in str(error.problem) else "put text with * : # [ or a comma in quotes"
        raise ValueError(f"{line}this is not YAML ({error.problem}); {hint}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"this is not YAML text ({str(error).splitlines()[0]})") from None
    if len(roots) > 1:
        raise ValueError(f"{_line(roots[1])} starts a second document: give each study its own file")
    return _Reader(text).value(roots[0], depth=0) if roots else None


def _check_depth(text: str) -> None:
    """On the stream of events, since composing the nodes recurses."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MAX_DEPTH:
            raise ValueError(f"it is nested more than {MAX_DEPTH} deep")


def _line(node: yaml.Node) -> str:
    return f"line {node.start_mark.line + 1}"


class _Reader:
    """Turns the nodes of one document into plain values, and counts them."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.count = 0

    def value(self, node: yaml.Node, depth: int) -> Any:
        self.count += 1
        if self.count > MAX_VALUES or depth > MAX_DEPTH:
            raise ValueError(f"its aliases expand to more than {MAX_VALUES} values, or refer to themselves")
        if isinstance(node, yaml.ScalarNode):
            return self.unquoted(node) if node.style is None else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        return self.mapping(node, depth)

    def unquoted(self, node: yaml.ScalarNode) -> str | None:
        word = node.value
        end = node.end_mark.index
        if self.text.startswith(",", end):  # in [0,001] or {beta: 1,5}, YAML would see two values
            if word.lstrip("+-").isdecimal() and self.text[end + 1 : end + 2].isdecimal():
                refuse_decimal_comma(_line(node), self.text[node.start_mark.index : end + 20])
            if word.count("(") > word.count(")"):
                raise ValueError(f"{_line(node)}: YAML ends {word[:40]!r} at the comma: put the formula in quotes")
        if word.startswith(("“", "„", "‘")) and word.endswith(("”", "“", "’")):  # from a word processor
            return word[1:-1]
        return None if word.lower() in ("", "~", "null") else word

    def mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in node.value:
            name = _name(key)
            if name in found:
                raise ValueError(f"{_line(key)}: the key {name!r} stands twice")
            if name.lower() == "pairs" and isinstance(value, yaml.MappingNode):
                _refuse_empty_pairs(value)
            found[name] = self.value(value, depth + 1)
        merged = found.pop("<<", {})
        if not isinstance(merged, dict):
            raise ValueError(f"{_line(node)}: << takes one mapping")
        return merged | found


def _name(key: yaml.Node) -> str:
    words = key.value if isinstance(key, yaml.SequenceNode) else [key]
    if not all(isinstance(word, yaml.ScalarNode) for word in words):
        raise ValueError(f"{_line(key)}: a key must be a plain word, or two species as in [A, B]")
    return " ".join(word.value for word in words)


def _refuse_empty_pairs(pairs: yaml.MappingNode) -> None:
    """There null has a meaning, which a value that was forgotten must not get."""
    for _, pair in pairs.value:
        if pair.value == "":
            raise ValueError(f"{_line(pair)}: a pair is empty: write null for no interaction")
