"""The points of a scan: every combination of the varied values, each with a name and a seed of its own."""

import hashlib
import itertools
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping

import numpy as np

from malasd.common import checks

MAX_POINTS = 500
SEED_BYTES = 6  # as many as a drawn seed has

Values = Mapping[str, float | str]  # of the varied names, at one point
Ranges = Mapping[str, Iterable[float | str]]


def grid(vary: Ranges) -> list[Values]:
    """Every combination of the values in `vary`. The last name changes fastest.

    Examples:
        >>> grid({"n": [8, 16], "beta": [2]})
        [{'n': 8, 'beta': 2}, {'n': 16, 'beta': 2}]
    """
    if not isinstance(vary, Mapping) or not all(isinstance(name, str) for name in vary):
        raise TypeError(f"vary maps names to lists, as in {{'density': [0.1, 0.2]}}, not {reprlib.repr(vary)}")
    axes = {name: _axis(name, values) for name, values in vary.items()}
    count = math.prod(map(len, axes.values()))
    if count > MAX_POINTS:
        raise ValueError(f"a scan has at most {MAX_POINTS} points, and this one has {count}: take fewer values")
    return [dict(zip(axes, combination, strict=True)) for combination in itertools.product(*axes.values())]


def _axis(name: str, values: Iterable[float | str]) -> list[float | str]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"the values of {name} must be a list, as in [0.1, 0.2], not {reprlib.repr(values)}")
    axis = [_plain(name, value) for value in itertools.islice(values, MAX_POINTS + 1)]
    if not 0 < len(axis) <= MAX_POINTS:
        raise ValueError(f"a scan has 1 to at most {MAX_POINTS} points, and {name} has {'more' if axis else 'none'}")
    labels = [describe({name: value}) for value in axis]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"{repeated[0]} is given twice")
    return axis


def _plain(name: str, value: float | str) -> float | str:
    """As one of Python's own types, which JSON can hold, and without the rounding error of a sum such as 0.1 + 0.2."""
    if isinstance(value, str):
        return str(value)
    number = checks.real(f"each value of {name}", value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, np.float32):
        return float(str(value))
    short = float(f"{number:.10g}")
    return short if math.isclose(short, number, rel_tol=1e-13) else number


def describe(values: Values) -> str:
    """A point in words, for people.

    Examples:
        >>> describe({"density": 0.1 + 0.2, "shift": "energy"})
        'density=0.3, shift=energy'
    """
    return ", ".join(f"{name}={v}" if isinstance(v, str) else f"{name}={v:.12g}" for name, v in values.items())


def identity(values: Values) -> str:
    """A point in words that tell it from any other, whatever the order of its names. 2 and 2.0 are the same."""
    words = {name: v if isinstance(v, str) else repr(v + 0.0).removesuffix(".0") for name, v in values.items()}
    return ", ".join(f"{name}={word}" for name, word in sorted(words.items()))


def point_seed(seed: int, values: Values) -> int:
    """From the scan's seed and the point's values alone, so that no other point bears on it."""
    if not values:
        return seed
    digest = hashlib.sha256(f"{seed}: {identity(values)}".encode()).digest()
    return int.from_bytes(digest[:SEED_BYTES])
