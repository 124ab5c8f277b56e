"""A close look at the potential of one particle, along lines round the circle or the torus."""

import functools
from typing import Any

import numpy as np
import sympy

from malasd.systems.formulas.expressions import evaluate

from .lines import Line, arguments, extremes, trace
from .strides import Feature, Findings, blurring, leaping

UNCROSSED_KT = 50  # kT: no run crosses a higher barrier, and its exponential must stay finite
AVOIDED_KT = 8  # kT: paths on a torus go round places that are higher
LINES = 8  # along each axis of a torus
WELLS = 3  # the deepest few get lines of their own, since a well can be too small to be hit and yet hold the particle


def _value(system: Any, part: sympy.Expr, q: np.ndarray) -> np.ndarray:
    places = dict(zip(system.variables, np.moveaxis(q, -1, 0), strict=True))
    return evaluate(part, {**system.parameters, **places}) + np.zeros(q.shape[:-1])


def _inner(system: Any) -> list[sympy.Expr]:
    return arguments(system.formulas["potential"].expression, system.variables)


def landmarks(system: Any) -> np.ndarray:
    """Places (count, dim), in the box or one beside it, where the formula may have a spike."""
    box = system.dim, -system.length, 2 * system.length
    found = [extremes(functools.partial(_value, system, part), *box) for part in _inner(system)]
    return np.reshape(found, (-1, system.dim))


def examine(system: Any, period: float, lowest: np.ndarray) -> Findings:
    """The narrowest feature, and on a circle D. `lowest` is the lowest place that a grid has found."""
    dim = system.dim
    inner = _inner(system)
    floor = system.energy(lowest[None])

    def energy(q: np.ndarray) -> np.ndarray:
        return system.beta * (system.energy(q[..., None, :]) - floor)

    def line(origin: np.ndarray, axis: int) -> Line:
        def values(x: np.ndarray) -> np.ndarray:
            q = origin + x[:, None] * np.eye(dim)[axis]
            return np.array([energy(q), *(_value(system, part, q) for part in inner)])

        return trace(values, period * np.linspace(-0.5, 0.5, 16384 if dim == 1 else 1024))

    def feature(stride: float, origin: np.ndarray, axis: int, x: float) -> Feature:
        q = ((origin + x * np.eye(dim)[axis]) / period).round(4) % 1 * period
        place = ", ".join(f"{name} = {at:.3g}" for name, at in zip(system.variables, q, strict=True))
        return Feature(stride, "the potential", place, period)

    # Irrational steps keep the lines apart, and their ends away from anything special.
    origins = period * (np.arange(1, 2 if dim == 1 else LINES + 1)[:, None] * np.sqrt([2, 3, 7])[:dim] % 1)
    ceiling = UNCROSSED_KT if dim == 1 else AVOIDED_KT
    features = []
    for axis in range(dim):
        lines = [line(origin, axis) for origin in origins]
        blur = blurring(lines, ceiling)
        features.append(feature(blur.stride, origins[blur.line], axis, blur.x))
        easiest = int(np.argmin([each.u.max() for each in lines]))
        leap = leaping(lines[easiest], ceiling if dim == 1 else lines[easiest].u.min() + 2 * ceiling)
        features.append(feature(leap.stride, origins[easiest], axis, leap.x))

    known: tuple[float, ...] = ()
    if dim == 1:  # Lifson and Jackson's formula
        (circle,) = lines
        known = (period**2 / circle.integral(np.exp(circle.u)) / circle.integral(np.exp(-circle.u)),)
    else:
        places = np.vstack([landmarks(system), lowest])
        depths = energy(places[:, None] + 0.1 * period * np.eye(dim)) - energy(places)[:, None]
        for k in np.argsort(-np.nan_to_num(depths).max(axis=1))[:WELLS]:
            across = np.flatnonzero(depths[k] > 1).tolist()
            if len(across) > 1:
                blur = blurring([line(places[k], axis) for axis in across], ceiling, len(across) - 1)
                features.append(feature(blur.stride, places[k], across[blur.line], blur.x))
    worst = min(features, key=lambda each: each.dt)
    doubt = worst.doubt()
    return Findings((doubt,) if doubt else (), worst, known)
