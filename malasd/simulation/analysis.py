"""The estimators of `simulate`, applied to a stored trajectory."""

import json
from typing import Any

import numpy as np
import xarray as xr

from .. import checks, engine, schemes
from ..estimate import Run, curves
from ..systems import make_system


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
    steps, weight = np.array(list(engine.grid(h, longest))), curves.block_sizes(replicas * pieces)

    def means(terms: np.ndarray) -> np.ndarray:
        """Block means of terms (replica, origin, ...), scaled so that their own mean is that of all the terms."""
        sums = np.add.reduceat(terms, np.arange(pieces) * terms.shape[1] // pieces, axis=1) * (pieces / terms.shape[1])
        blocks = np.zeros((len(weight), *terms.shape[2:]))
        np.add.at(blocks, np.arange(replicas * pieces) % curves.BLOCKS, sums.reshape(-1, *terms.shape[2:]))
        return (blocks.T / weight).T

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return means(np.einsum("rtia,rtia->rt", a, b))

    products, wrapped, period = [], [], system.length / system.scales.repeats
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
        f = system.beta * path.get("capped_gradient", path["gradient"]).values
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
