"""Columns from no known program: which are the position, the energy and the force, by their names or their numbers."""

import re

import numpy as np

from . import diagnosis
from .columns import Columns
from .programs import COUNTED, DIFFUSIVITY, HISTOGRAM, gromacs_columns
from .sheet import Sheet, Slope

PLACE = re.compile(r"(?i)([rxyzq]|dist\w*|pos\w*|coor\w*|separation|abstand|angle|phi|psi|theta|xi|cv)\d?\b")
ENERGY = re.compile(r"\b(energy|energie|free|fes|pmf|potential|pot|bias)\b|^(delta ?|δ)?[uvewga]\b", re.IGNORECASE)
FORCE = re.compile(r"\b(forces?|kraft)\b|^f\b|^- ?d", re.IGNORECASE)
SLOPE = re.compile(r"\b(der|derivative|gradient|slope)\b|^d\w+ ?/ ?d|^\w'", re.IGNORECASE)
ERROR = re.compile(r"\b(err|error|std|stderr|sd|sigma|uncertainty)\b|\+/-|±", re.IGNORECASE)


def read(found: Columns) -> Sheet:
    """What the header says of the columns, and where it is silent, what the numbers show."""
    values = found.values
    words = [re.sub(r"[_.]", " ", name) for name in found.names]
    if not any(map(PLACE.match, words)):  # it may be a title, with as many words as there are columns
        words = [""] * values.shape[1]
    numeric = [k for k in range(values.shape[1]) if not np.isnan(values[:, k]).all()]
    if len(numeric) < 2:
        raise ValueError("it has fewer than two columns of numbers")
    index = numeric.pop(0) if _starts_with_index(values, words, numeric) else None
    axes = _axes(values, words, numeric, indexed=index is not None)
    rest = [k for k in numeric if k not in axes]

    diffusivities = [k for k in rest if DIFFUSIVITY.search(words[k]) and not ERROR.search(words[k]) and len(rest) > 1]
    rest = [k for k in rest if k not in diffusivities]
    slopes = [Slope(k, -1 if FORCE.search(words[k]) else 1) for k in rest if _names_a_slope(words[k])]
    measured = [k for k in rest if not ERROR.search(words[k])] or rest
    named = [k for k in measured if ENERGY.search(words[k]) and not _names_a_slope(words[k])]
    if rest == [1, 2, 3, 4, 5, 6] and not named:
        return gromacs_columns(values)
    sheet = Sheet(values, found.names, axes, named or measured, diffusivities=diffusivities, index=index)
    sheet.no_energy = {k: HISTOGRAM for k in measured if k not in named and COUNTED.match(words[k])}
    if len(slopes) == 1 and len(sheet.energies) == 1 and sheet.energies[0] != slopes[0].column:
        sheet.slopes = {sheet.energies[0]: slopes[0]}
    elif len(measured) == 2 and len(axes) == 1 and not named and _second_is_force(values[:, [*axes, *measured]]):
        sheet.energies = measured[:1]
    return sheet


def _names_a_slope(word: str) -> bool:
    return bool(SLOPE.search(word) or FORCE.search(word))


def _second_is_force(values: np.ndarray) -> bool:
    """Of two columns after the position. Beside a column of zeros, the other may well be one."""
    x, energy, slope = values[np.argsort(values[:, 0])].T
    if len(x) < 4 or not (np.diff(x) > 0).all():
        return False
    return not energy.any() or any(diagnosis.is_slope(x, energy, sign * slope) for sign in (1, -1))


def _starts_with_index(values: np.ndarray, words: list[str], numeric: list[int]) -> bool:
    """Whether the first column only numbers the rows."""
    first, second, *more = numeric
    counts = values[0, first] in (0, 1) and (np.diff(values[:, first]) == 1).all()
    if not more or not counts or PLACE.match(words[first]):
        return False
    if any(PLACE.match(words[k]) for k in numeric):
        return True
    rising = len(values) > 3 and (np.diff(values[:, second]) > 0).all()
    return bool(rising and (len(more) > 1 or diagnosis.is_even(values[:, second])))


def _is_ordered(column: np.ndarray) -> bool:
    steps = np.diff(column)
    return bool((steps > 0).all() or (steps < 0).all())


def _axes(values: np.ndarray, words: list[str], numeric: list[int], indexed: bool) -> list[int]:
    """The columns that hold the position: those named like one, or else the first. Two, if they make a grid."""
    places = [k for k in numeric if PLACE.match(words[k])]
    if not places and not indexed and len(numeric) == 2:
        first, second = values[:, numeric].T
        if np.isfinite(first).all() and _is_ordered(second) and not _is_ordered(first):
            raise ValueError("its second column is in order and its first is not: put the position first, or name it x")
    places += [k for k in numeric if k not in places]
    grid = len(numeric) > 2 and all(3 * len(np.unique(values[:, k])) < len(values) for k in places[:2])
    return places[:2] if grid else places[:1]
