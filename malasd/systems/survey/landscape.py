"""What the potential of one particle says before any simulation: its times, and its narrowest feature."""

import functools
import math
from typing import Any

import numpy as np
import sympy

from malasd.systems.formulas.evaluation import evaluate
from malasd.systems.formulas.expressions import KINKED

from .lines import Line, arguments, extremes, trace
from .scales import LONGEST_LAG_IN_BOXES, SAFE_STEP, Scales, force_time, jumps
from .strides import Feature, Survey, blurring, leaping

UNCROSSED_KT = 50  # kT: no run crosses a higher barrier, and its exponential must stay finite
AVOIDED_KT = 8  # kT: paths on a torus go round places that are higher
LINES = 8  # along each axis of a torus
WELLS = 3  # the deepest few get lines of their own, since a well can be too small to be hit and yet hold the particle
RELAXATIONS_PER_LAG = 150  # in the longest lag, which costs only its logarithm


@functools.lru_cache(maxsize=4)
def gibbs_grid(system: Any) -> tuple[int, np.ndarray, np.ndarray]:
    """How often the potential repeats in the box, a fine grid over one period, and beta V there, less its least."""
    repeats = 1
    for p in sympy.primerange(102):
        while repeats * p <= 1024 and all(system.repeats(a, system.length / repeats / p) for a in range(system.dim)):
            repeats *= p
    side = (8192, 384, 64)[system.dim - 1]
    points = (np.indices([side] * system.dim).reshape(system.dim, -1).T + 0.5) * (system.length / repeats / side)
    energy = system.beta * system.energy(points[:, None])
    if np.isnan(energy).any() or np.isinf(energy.min()):
        raise ValueError("the potential is not a real number, or has no lower bound, somewhere in the box")
    return repeats, points, energy - energy.min()


@functools.lru_cache(maxsize=64)  # once for all equal systems
def scales(system: Any) -> Scales:
    """The times of the force in the wells and on the barriers, and that of a hop."""
    repeats, points, energy = gibbs_grid(system)
    period = system.length / repeats
    line = (np.linspace(-0.1, 1.1, 3001)[:, None] + np.sqrt([2, 3, 5])[: system.dim]) * period
    formula = system.formulas["potential"]  # a table's spline has no kink, though its rounding may look like many
    kinked = formula.expression.has(*KINKED) or (not formula.table and jumps(system.gradient(line[:, None])[:, 0]))

    def time_under(weight: np.ndarray, sign: float) -> float:
        """Under the measure `weight`, kept invariant by Metropolis moves in the potential `sign` V."""

        def field(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return sign * system.beta * system.energy(q[:, None]), system.beta * system.gradient(q[:, None])[:, 0]

        q = points[np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(2000) + 0.5) / 2000)]
        return force_time(field, q, np.ones(len(q)), (system.length / (2 * math.pi)) ** 2, kinked)

    fast = time_under(np.exp(-energy), 1)
    height = np.minimum(energy, UNCROSSED_KT)
    # On a circle the top of every barrier must be crossed; on a torus the highest places can be avoided.
    top = time_under(np.exp(height), -1) if system.dim == 1 else time_under(energy < AVOIDED_KT, 0)
    slow = max(fast, (period / (2 * math.pi)) ** 2 * math.exp(height.max()))  # Holley and Stroock's bound
    longest = max(RELAXATIONS_PER_LAG * slow, LONGEST_LAG_IN_BOXES * system.length**2)
    sharp = system.survey.sharpened(min(fast, top))
    return Scales(fast, slow, SAFE_STEP * fast, sharp, kinked, repeats, period, longest)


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


@functools.lru_cache(maxsize=64)
def survey(system: Any) -> Survey:
    """The narrowest feature, and on a circle D."""
    repeats, points, grid = gibbs_grid(system)
    period, lowest = system.length / repeats, points[grid.argmin()]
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
        features.append(feature(blur.length, origins[blur.line], axis, blur.x))
        easiest = int(np.argmin([each.u.max() for each in lines]))
        leap = leaping(lines[easiest], ceiling if dim == 1 else lines[easiest].u.min() + 2 * ceiling)
        features.append(feature(leap.length, origins[easiest], axis, leap.x))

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
                features.append(feature(blur.length, places[k], across[blur.line], blur.x))
    worst = min(features, key=lambda each: each.dt)
    doubt = worst.doubt()
    return Survey((doubt,) if doubt else (), worst, known)
