"""Reads the kernel's sums out of a state, and turns them into means in the system's own units."""

from typing import Any

import numpy as np

from malasd.systems import System

from . import layout
from .lags import Schedule
from .layout import FRAME, rows
from .program import translate
from .stepper import Stepper


def read(stepper: Stepper, state: np.ndarray, count: int, steps: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each replica's sums after `steps`, which may be added over replicas, and its position in units of the box."""
    size, dim, plan = stepper.size, stepper.program.dim, stepper.plan
    ring = stepper.levels[0, layout.RING]  # which holds the start
    q = rows(state, FRAME + 1, size, count)
    scalars = rows(state, 0, FRAME, count)
    scalars[:, : layout.STREAM] = 0
    if named := stepper.program.species:
        scalars = np.hstack([scalars, rows(state, plan.anchor - named, named, count)])
    sums = {
        "scalars": scalars,
        "lags": rows(state, plan.sums, ring - plan.sums, count),
        "travel": (q - rows(state, ring + 1, size, count))[:, :dim],
        "impulse": rows(state, FRAME + 1 + 2 * size, dim, count),
        "stuck": (scalars[:, [layout.REJECTED]] == steps).astype(float),
    }
    return sums, q


def terms(stepper: Stepper, schedule: Schedule, steps: int | np.ndarray) -> np.ndarray:
    """How many terms each of the sums under "lags" has after `steps`. Each of the others has one for every step."""
    origins = schedule.origins(np.asarray(steps)[..., None])
    shape = *origins.shape, max(stepper.program.species, 1), layout.lag_columns(stepper.program.dim)
    counts = np.broadcast_to(origins[..., None, None], shape).copy()
    counts[..., schedule.smooth, :, layout.KUBO] -= 1  # a smooth sum lacks its first origin
    return counts.clip(0).reshape(*np.shape(steps), -1)


def mean_energy(system: System, steps: int, scalars: np.ndarray) -> np.ndarray:
    """The mean of V, from the "scalars" that `read` gives."""
    _, numbers = translate(system)
    return (scalars[:, layout.ENERGY_SUM] / steps + numbers.offset) / system.beta


def means(
    system: System, schedule: Schedule, steps: int, mean: dict[str, np.ndarray], species: int, control: bool = False
) -> dict[str, Any]:
    """The arguments of `estimate.curves.assemble` for one species, from what `read` gives, averaged in each block."""
    length, dim = system.length, system.dim
    scalars = mean["scalars"].T
    origins = schedule.origins(steps)
    by_species = mean["lags"].reshape(len(mean["lags"]), len(origins), len(system.bounds) - 1, -1)
    sums = by_species[:, :, species] / origins[:, None]

    square = scalars[FRAME + species if system.species else layout.SQUARE_SUM] / steps / length**2
    force = sums[..., layout.FORCE] / length**2
    kubo = sums[..., layout.KUBO] / length**2
    # A smooth sum lacks its first origin, and comes as 4 periods times the trapezoidal sum C_0 / 2 + ... + C_n / 2.
    scale = origins / np.maximum(origins - 1, 1) / (4 * schedule.periods)
    ends = (square[:, None] + force) / 2
    trapezoid = np.where(schedule.smooth, kubo * scale, kubo - ends)
    kubo = np.where(schedule.smooth, schedule.sharpen(trapezoid) + ends, kubo)

    early = scalars[layout.EARLY_ENERGY_SUM]
    late = scalars[layout.ENERGY_SUM] - early
    half = steps // 2
    energy_drift = (late / (steps - half) - early / half) / system.beta if half else np.zeros_like(late)

    a, b = np.indices((dim, dim))
    triangle = np.maximum(a, b) * (np.maximum(a, b) + 1) // 2 + np.minimum(a, b)  # the column of each product
    return {
        "displacement": sums[..., layout.TENSOR + triangle] * length**2,
        "wrapped": sums[..., layout.WRAPPED],
        "control": sums[..., layout.CONTROL] * length**2 if control else None,
        "correlation": (square, force, kubo),
        "drift": (mean["travel"] * length / steps, mean["impulse"] / length / steps),
        "rejection_rate": scalars[layout.REJECTED] / steps,
        "mean_energy": mean_energy(system, steps, mean["scalars"]),
        "energy_drift": energy_drift,
        "stuck": mean["stuck"][:, 0],
    }
