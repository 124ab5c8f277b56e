"""Reads the kernel's sums out of a state, and turns them into means in the system's own units."""

from typing import Any

import numpy as np

from ..systems import System
from . import layout
from .lags import Schedule
from .layout import FRAME, rows
from .program import translate
from .stepper import Stepper


def read(stepper: Stepper, state: np.ndarray, count: int, steps: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each replica's sums after `steps`, which may be added over replicas, and its position in units of the box."""
    size, dim, ring = stepper.size, stepper.program.dim, stepper.levels[0, layout.RING]
    q, scalars = rows(state, FRAME + 1, size, count), rows(state, 0, FRAME, count)
    scalars[:, : layout.STREAM] = 0
    if named := stepper.program.species:
        scalars = np.hstack([scalars, rows(state, stepper.plan.anchor - named, named, count)])
    return {
        "scalars": scalars,
        "lags": rows(state, stepper.plan.sums, ring - stepper.plan.sums, count),
        "travel": (q - rows(state, ring + 1, size, count))[:, :dim],
        "impulse": rows(state, FRAME + 1 + 2 * size, dim, count),
        "stuck": 1.0 * (scalars[:, [layout.REJECTED]] == steps),
    }, q


def terms(stepper: Stepper, schedule: Schedule, steps: int) -> np.ndarray:
    """How many terms each of the sums under "lags" has after `steps`. Each of the others has one for every step."""
    origins = schedule.origins(steps)[:, None, None]
    columns = (stepper.levels[0, layout.RING] - stepper.plan.sums) // len(origins) // max(stepper.program.species, 1)
    late = schedule.smooth[:, None, None] & (np.arange(columns) == layout.KUBO)
    return np.repeat(origins - late, max(stepper.program.species, 1), axis=1).clip(0).ravel()


def mean_energy(system: System, steps: int, scalars: np.ndarray) -> np.ndarray:
    return (scalars[:, layout.ENERGY_SUM] / steps + translate(system)[1].offset) / system.beta


def means(system: System, schedule: Schedule, steps: int, mean: dict[str, np.ndarray], species: int) -> dict[str, Any]:
    """The arguments of `estimate.curves.assemble` for one species, from what `read` gives, averaged in each block."""
    length, dim = system.length, system.dim
    scalars, origins = mean["scalars"].T, schedule.origins(steps)
    sums = mean["lags"].reshape(len(mean["lags"]), len(origins), len(system.bounds) - 1, -1)[:, :, species]
    sums, squares = sums / origins[:, None], scalars[FRAME + species if system.species else layout.SQUARE_SUM]

    square, force = squares / steps / length**2, sums[..., layout.FORCE] / length**2
    kubo = sums[..., layout.KUBO] / length**2
    # A smooth sum lacks its first origin, and comes as 4 periods times the trapezoidal sum C_0 / 2 + ... + C_n / 2.
    scale = origins / np.maximum(origins - 1, 1) / (4 * schedule.periods)
    ends = (square[:, None] + force) / 2
    kubo = np.where(
        schedule.smooth, schedule.sharpen(np.where(schedule.smooth, kubo * scale, kubo - ends)) + ends, kubo
    )

    a, b = np.indices((dim, dim))
    triangle = np.maximum(a, b) * (np.maximum(a, b) + 1) // 2 + np.minimum(a, b)
    energy, early, half = scalars[layout.ENERGY_SUM], scalars[layout.EARLY_ENERGY_SUM], steps // 2
    return {
        "displacement": sums[..., layout.TENSOR + triangle] * length**2,
        "wrapped": sums[..., layout.WRAPPED],
        "correlation": (square, force, kubo),
        "drift": (mean["travel"] * length / steps, mean["impulse"] / length / steps),
        "rejection_rate": scalars[layout.REJECTED] / steps,
        "mean_energy": mean_energy(system, steps, mean["scalars"]),
        "energy_drift": ((energy - early) / (steps - half) - early / max(half, 1)) * (steps > 1) / system.beta,
        "stuck": mean["stuck"][:, 0],
    }
