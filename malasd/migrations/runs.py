"""Runs, studies, answers and correlations of formats 1 to 3. Their curves are as today's: only attributes change."""

import base64
import datetime
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .systems import MERGED_KINDS

Attributes = dict[Any, Any]

# Formats 2 and 3 wrote a value of a type that JSON lacks as {"type": ..., "value": ...}.
TAGS: dict[str, Any] = {
    "tuple": tuple,
    "set": set,
    "dict": dict,
    "bytes": base64.b64decode,
    "complex": lambda parts: complex(*parts),
    "path": Path,
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "array": lambda parts: np.array(parts[2], parts[0]).reshape(parts[1]),
    "scalar": lambda array: array[()],
}
# Formats 1 and 2 stored only the text of a warning. The first of these words in it tells its kind and scope.
WORDS = {
    "moves were accepted": ("unresolved", "step"),
    "got behind a wall": ("behind-wall", "step"),
    "passes over what": ("unresolved", "step"),
    "the steps overshoot": ("unresolved", "step"),
    "further apart than the time step": ("formulas-differ", "step"),
    "crossings of the": ("few-events", "length"),
    "not yet diffusive": ("not-diffusive", "lags"),
    "too rough": ("few-events", "lags"),
    "not in equilibrium": ("not-equilibrated", "start"),
    "not died away": ("shift", "system"),
    "too thin": ("jump", "system"),
    "jumps at": ("jump", "system"),
    "single file": ("single-file", "system"),
}
# Kinds of format 3 that are now part of another, which has the same remedy.
MERGED = {"frozen": "unresolved", "overshoot": "unresolved", "rough": "few-events", "not-levelled": "not-diffusive"}
MERGED |= {"clustered": "not-equilibrated"} | MERGED_KINDS
SHORT_LAG = 20  # before release 0.7, the runs of an answer had few time origins for lags of fewer steps


def untagged(item: dict[str, Any]) -> Any:
    """The value that a JSON object among the attributes stood for."""
    return TAGS[item["type"]](item["value"])


def upgrade(kind: str, root: Attributes, groups: list[Attributes], restated: Callable[[str], str]) -> None:
    """Bring the attributes of a file's root and of its groups to today's format, in place.

    `restated` turns the JSON of an old system into today's, which leaves nothing to the defaults of its day.
    """
    if kind == "answer":
        root |= {"start": None, "asked": (), "early_lag": None}
        for group in groups:  # these runs were never judged, and an empty list stood for that
            del group["warnings"]
        groups = groups + root.get("run_attributes", [])
    for attributes in [root, *groups]:
        _upgrade(attributes)
        if "system" in attributes:
            attributes["system"] = restated(attributes["system"])


def _upgrade(attributes: Attributes) -> None:
    if "warnings" in attributes:
        known = {_text(doubt): doubt for doubt in _doubts(attributes.get("doubts", "[]"))}
        texts = json.loads(attributes["warnings"])
        attributes["doubts"] = json.dumps([known.get(text) or _recognised(text) for text in texts])
    if "trajectory_doubts" in attributes:
        attributes["trajectory_doubts"] = json.dumps(_doubts(attributes["trajectory_doubts"]))
    if "unchecked" in attributes:
        attributes["notes"] = attributes.pop("unchecked")
    if attributes.get("source") == "adaptive":
        attributes.setdefault("brief", SHORT_LAG * attributes["dt"])


def _doubts(stored: str) -> list[dict[str, str]]:
    doubts = [_recognised(item) if isinstance(item, str) else item for item in json.loads(stored)]
    return [doubt | {"kind": MERGED.get(doubt["kind"], doubt["kind"])} for doubt in doubts]


def _text(doubt: dict[str, str]) -> str:
    return ": ".join(filter(None, [doubt["problem"], doubt["remedy"]]))


def _recognised(text: str) -> dict[str, str]:
    kind, scope = next((found for words, found in WORDS.items() if words in text), ("other", "input"))
    problem, _, remedy = text.rpartition(": ")
    return {"problem": problem or remedy, "remedy": remedy if problem else "", "kind": kind, "scope": scope}
