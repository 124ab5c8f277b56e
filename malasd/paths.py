"""Stored trajectories, and the estimators of `simulate` applied to them."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from . import checks, curves, lags, schemes, start
from .catalogue import make_system
from .engine.layout import FRAME, RING
from .engine.program import translate
from .engine.stepper import Stepper, rows
from .run import Run
from .scales import scales
from .settings import Settings
from .simulation import check_blow_up
from .systems import System
from .workers import Workers


def trajectory(
    system: System,
    dt: float,
    *,
    steps: int,
    stride: int = 1,
    replicas: int = 1,
    scheme: str = "mala",
    seed: int | None = None,
    initial: ArrayLike | None = None,
) -> xr.Dataset:
    """The start and every `stride`-th step after it, from equilibrium or exactly from `initial`.

    The dataset has the unwrapped "position" and the "gradient" of V, (replica, time, particle, axis), and the "energy".
    """
    steps, stride = checks.whole("steps", steps), checks.whole("stride", stride)
    if stride > steps:
        raise ValueError(f"stride ({stride}) is more than steps ({steps})")
    time, burn_in = steps * schemes.find(scheme).duration * checks.positive("dt", dt), None if initial is None else 0
    settings = Settings.of(system, dt, time, replicas, scheme, time, seed=seed, initial=initial, burn_in=burn_in)
    replicas, size, count = settings.replicas, system.n * system.dim, steps // stride + 1
    checks.fits_in_memory(
        16.0 * replicas * (count + 8) * (1 + 2 * size), "raise stride, or take fewer steps or replicas"
    )

    # The frames are those of one level with no lags, emptied whenever its ring is full.
    depth = int(np.clip(2e7 / (24 * size * max(replicas, 16)), 1, count))
    level, event = np.array([[stride, depth + 1, 0, 0]]), np.array([[stride, 0, -1, 0]])
    stepper = Stepper.of(system, settings.dt, settings.scheme.rule, settings.scheme.midpoint, level, event)
    *earlier, last = stages = [*start.stages(settings), start.Stage("run", stepper, steps)]
    frames, state = (
        np.empty((replicas, count, 1 + 2 * size)),
        start.first_state(settings, stages[0].stepper, 0, replicas),
    )
    with Workers(None) as workers:
        for stage, following in zip(earlier, stages[1:], strict=True):
            for _ in workers.rounds(stage.stepper, state, 0, stage.steps):
                check_blow_up(settings, stage, state)
            state = start.next_state(state, following.stepper, replicas)
        frames[:, 0] = rows(stepper.advance(state, 0, 0), FRAME, 1 + 2 * size, replicas)
        for first in range(1, count, depth):
            taken = np.arange(first, min(first + depth, count))
            for _ in workers.rounds(stepper, state, (first - 1) * stride, int(taken[-1]) * stride):
                check_blow_up(settings, last, state)
            ring = rows(state, stepper.levels[0, RING], (depth + 1) * (1 + 3 * size), replicas)
            frames[:, taken] = ring.reshape(replicas, depth + 1, -1)[:, taken % (depth + 1), : 1 + 2 * size]

    dims, shape = ("replica", "time", "particle", "axis"), (replicas, count, system.n, system.dim)
    position = frames[..., 1 : 1 + size].reshape(shape) * system.length
    if settings.initial is not None:
        position -= position[:, :1].copy()
        position += settings.initial[..., None, :, :]
    variables = {
        "position": (dims, position),
        "gradient": (dims, frames[..., 1 + size :].reshape(shape) / (system.beta * system.length)),
        "energy": (dims[:2], (frames[..., 0] + translate(system)[1][0]) / system.beta),
    }
    attrs = {key: settings.describe()[key] for key in ("system", "scheme", "dt", "seed", "start", "burn_in")}
    times = np.arange(count) * stride * settings.h
    return xr.Dataset(variables, {"time": times}, attrs | curves.provenance())


def analyse(path: xr.Dataset, *, max_lag: float | None = None) -> Run:
    """The estimators of `simulate`, with every stored frame as a time origin.

    Green-Kubo and the rejection rate need every step. With fewer than eight replicas, errors come from blocks in time,
    and the longest lag is by default a fifth of a block, so that the blocks are nearly independent.
    """
    if not isinstance(path, xr.Dataset) or "position" not in path or not {"system", "scheme", "dt"} <= set(path.attrs):
        raise TypeError("analyse takes a dataset from malasd.trajectory, with its position and attributes")
    system, scheme = make_system(json.loads(path.attrs["system"])), schemes.find(path.attrs["scheme"])
    path = path if "replica" in path.dims else path.expand_dims("replica")
    path, t = path.transpose("replica", "time", "particle", "axis"), path["time"].values
    q, (replicas, count) = path["position"].values, path["position"].shape[:2]
    pieces = 1 if replicas >= 8 else -(-16 // replicas)
    if count <= 2 * pieces:
        raise ValueError(f"the trajectory has {count} frames, which are too few for an error bar")
    h = (t[-1] - t[0]) / (count - 1)
    if not np.allclose(np.diff(t), h, rtol=1e-6, atol=0) or q.shape[2:] != (system.n, system.dim):
        raise ValueError("the frames must be evenly spaced in time, and hold every particle and axis")
    if not np.isfinite(q).all():
        raise ValueError("the trajectory holds a NaN or an infinity")
    longest = max(1, (count - 1) // (5 * pieces if pieces > 1 else 2))
    if max_lag is not None:
        longest, most = max(1, round(checks.positive("max_lag", max_lag) / h)), (count - 1) // pieces
        if longest > most:
            raise ValueError(f"max_lag {max_lag:g} is more than a block of this trajectory holds, {most * h:g}")
    steps, weight = np.array(list(lags.grid(h, longest))), np.bincount(np.arange(replicas * pieces) % 64)

    def means(terms: np.ndarray) -> np.ndarray:
        """Block means of terms (replica, origin, ...), scaled so that their own mean is that of all the terms."""
        sums = np.add.reduceat(terms, np.arange(pieces) * terms.shape[1] // pieces, axis=1) * (pieces / terms.shape[1])
        blocks = np.zeros((len(weight), *terms.shape[2:]))
        np.add.at(blocks, np.arange(replicas * pieces) % 64, sums.reshape(-1, *terms.shape[2:]))
        return (blocks.T / weight).T

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return means(np.einsum("rtia,rtia->rt", a, b))

    products, wrapped, period = [], [], system.length / scales(system).repeats
    for k in steps:
        d = q[:, k:] - q[:, :-k]
        products.append(means(np.einsum("rtia,rtib->rtab", d, d)))
        d = d[:, :, :1] / period
        d -= np.rint(d)
        wrapped.append(dot(d, d))
    scalars: dict[str, Any] = {"mean_energy": means(path["energy"].values)} if "energy" in path else {}
    travel, correlation = means(np.diff(q[:, :, 0], axis=1)), None
    pull = 0 * travel
    if "gradient" in path and abs(h / (scheme.duration * path.attrs["dt"]) - 1) < 1e-6:
        f = system.beta * path["gradient"].values
        total, pull = np.cumsum(f, axis=1), means(f[:, :, 0])
        force = np.stack([dot(f[:, :-k], f[:, k:]) for k in steps], axis=1)
        kubo = np.stack([dot(f[:, :-k], total[:, k:] - total[:, :-k] + f[:, :-k]) for k in steps], axis=1)
        correlation, still = (dot(f, f), force, kubo), (q[:, 1:] == q[:, :-1]).all(axis=(2, 3))
        scalars |= {
            "rejection_rate": means(1.0 * still),
            "stuck": means(1.0 * still.all(axis=1, keepdims=True) + 0 * still),
        }
    data = curves.assemble(
        system,
        scheme,
        h,
        steps,
        weight,
        np.stack(products, 1),
        np.stack(wrapped, 1),
        correlation,
        (travel, pull),
        **scalars,
    )
    attrs = {"time": float(t[-1] - t[0]), "max_lag": float(data["lag"][-1]), "replicas": replicas, "origins": "all"}
    return Run(
        data.assign(final=(("replica", "particle", "axis"), q[:, -1] % system.length)).assign_attrs(path.attrs | attrs)
    ).warn()
