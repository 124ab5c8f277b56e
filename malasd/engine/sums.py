"""Reads the kernel's sums out of a state, and turns them into means in the system's own units."""

from typing import Any

import numpy as np

from malasd.systems import System

from . import layout
from .lags import Schedule
from .layout import rows
from .program import translate
from .stepper import Stepper


def read(stepper: Stepper, state: np.ndarray, count: int, steps: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each replica's sums after `steps`, which may be added over replicas, and its position in units of the box."""
    dim, names = stepper.program.dim, ("rejected", "energy", "early energy", "squares", "lags")
    sums = stepper.named(state, count, *names, "coordinates", "force sum")
    q = sums.pop("coordinates")
    first_origin = rows(state, stepper.space.levels[0].ring + 1, dim, count)
    sums["travel"] = q[:, :dim] - first_origin
    sums["impulse"] = sums.pop("force sum")[:, :dim]
    sums["stuck"] = (sums["rejected"] == steps).astype(float)
    return sums, q


def terms(stepper: Stepper, schedule: Schedule, steps: int) -> np.ndarray:
    """How many terms each of the sums under "lags" has after `steps`. Each of the others has one for every step."""
    origins = schedule.origins(steps)
    shape = *origins.shape, stepper.program.species, layout.lag_columns(stepper.program.dim)
    counts = np.broadcast_to(origins[:, None, None], shape).copy()
    counts[:, :, layout.KUBO] = schedule.kubo_origins(steps)[:, None]
    return counts.clip(0).ravel()


def means(
    system: System, schedule: Schedule, steps: int, mean: dict[str, np.ndarray], species: int, control: bool = False
) -> dict[str, Any]:
    """The arguments of `estimate.curves.assemble` for one species, from what `read` gives, averaged in each block."""
    length, dim = system.length, system.dim
    origins = schedule.origins(steps)
    by_species = mean["lags"].reshape(len(mean["lags"]), len(origins), len(system.bounds) - 1, -1)
    sums = by_species[:, :, species] / origins[:, None]

    square = mean["squares"][:, species] / steps / length**2
    force = sums[..., layout.FORCE] / length**2
    kubo = sums[..., layout.KUBO] / length**2
    # A smooth sum comes as 4 periods times the trapezoidal sum C_0 / 2 + ... + C_n / 2.
    scale = origins / np.maximum(schedule.kubo_origins(steps), 1) / (4 * schedule.periods)
    ends = (square[:, None] + force) / 2
    trapezoid = np.where(schedule.smooth, kubo * scale, kubo - ends)
    kubo = np.where(schedule.smooth, schedule.deblur(trapezoid) + ends, kubo)

    a, b = np.indices((dim, dim))
    triangle = np.maximum(a, b) * (np.maximum(a, b) + 1) // 2 + np.minimum(a, b)  # the column of each product
    return {
        "displacement": sums[..., layout.TENSOR + triangle] * length**2,
        "wrapped": sums[..., layout.WRAPPED],
        "control": sums[..., layout.CONTROL] * length**2 if control else None,
        "correlation": (square, force, kubo),
        "drift": (mean["travel"] * length / steps, mean["impulse"] / length / steps),
        "rejection_rate": mean["rejected"][:, 0] / steps,
        "mean_energy": (mean["energy"][:, 0] / steps + translate(system)[1].offset) / system.beta,
        "stuck": mean["stuck"][:, 0],
    }
