"""A result's doubts as attributes: "warnings" has their text, and "doubts" their kinds, scopes and remedies."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from malasd.common.errors import Doubt, Scope, as_doubt, dump_doubts, load_doubts

# Formats 1 and 2 stored the text alone. These words tell its kind, and the first that is found counts.
_EARLIER_WORDS: dict[str, tuple[str, Scope]] = {
    "moves were accepted": ("frozen", "step"),
    "got behind a wall": ("behind-wall", "step"),
    "passes over what": ("unresolved", "step"),
    "the steps overshoot": ("overshoot", "step"),
    "further apart than the time step": ("formulas-differ", "step"),
    "crossings of the": ("few-events", "length"),
    "not yet diffusive": ("not-diffusive", "lags"),
    "too rough": ("rough", "lags"),
    "not in equilibrium": ("not-equilibrated", "start"),
    "the fit is poor": ("poor-fit", "fit"),
    "contradicts the exact value": ("contradicts-exact", "answer"),
    "not converged": ("not-converged", "answer"),
}


def as_attributes(doubts: Sequence[str]) -> dict[str, str]:
    return {"warnings": json.dumps(list(doubts)), "doubts": dump_doubts(doubts)}


def from_attributes(attributes: Mapping[str, Any], known: Sequence[str] = ()) -> list[Doubt]:
    """The texts under "warnings", with their parts. `known` are doubts that they may repeat, such as the system's."""
    parts = {str(doubt): doubt for doubt in [*known, *load_doubts(attributes.get("doubts", "[]"))]}
    return [recognised(parts.get(text, text)) for text in json.loads(attributes["warnings"])]


def recognised(text: str) -> Doubt:
    """A `Doubt` as it is, or one for a text that an earlier release wrote."""
    if not isinstance(text, Doubt):
        for words, (kind, scope) in _EARLIER_WORDS.items():
            if words in text:
                problem, _, remedy = text.rpartition(": ")
                return Doubt(problem or remedy, remedy if problem else "", kind=kind, scope=scope)
    return as_doubt(text)
