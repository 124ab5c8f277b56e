"""A run's dataset: curves against lag for each block, in physical units. `docs/file-format.md` names every part."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from .engine import layout, machine
from .engine.program import translate
from .lags import Schedule
from .schemes import ALWAYS, Scheme
from .settings import Settings
from .systems import Periodic, System
from .version import __version__


def provenance() -> dict[str, str]:
    libraries = f"python {platform.python_version()}, numpy {np.__version__}, numba {version('numba')}"
    return {"version": __version__, "cpu": f"{platform.machine()} {machine.CPU}", "libraries": libraries}


def from_sums(settings: Settings, schedule: Schedule, totals: dict[str, np.ndarray]) -> xr.Dataset:
    """Turn the kernel's sums, which are in units of the box, into means."""
    system, steps, length, dim = settings.system, settings.steps, settings.system.length, settings.system.dim
    weight = np.bincount(np.arange(settings.replicas) % 64)
    mean = {name: total / weight[:, None] for name, total in totals.items() if name != "final"}
    scalars, origins = mean["scalars"].T, schedule.origins(steps)
    sums = mean["lags"].reshape(len(weight), len(origins), -1) / origins[:, None]

    square, force = scalars[layout.SQUARE_SUM] / steps / length**2, sums[..., layout.FORCE] / length**2
    kubo = sums[..., layout.KUBO] / length**2
    # A smooth sum lacks its first origin, and comes as 4 periods times the trapezoidal sum C_0 / 2 + ... + C_n / 2.
    scale = origins / np.maximum(origins - 1, 1) / (4 * schedule.periods)
    ends = (square[:, None] + force) / 2
    kubo = np.where(
        schedule.smooth, schedule.sharpen(np.where(schedule.smooth, kubo * scale, kubo - ends)) + ends, kubo
    )

    a, b = np.indices((dim, dim))
    triangle = np.maximum(a, b) * (np.maximum(a, b) + 1) // 2 + np.minimum(a, b)
    energy, early = scalars[layout.ENERGY_SUM], scalars[layout.EARLY_ENERGY_SUM]
    data = assemble(
        system,
        settings.scheme,
        settings.h,
        schedule.lags,
        weight,
        displacement=sums[..., layout.TENSOR + triangle] * length**2,
        wrapped=sums[..., layout.WRAPPED],
        correlation=(square, force, kubo),
        drift=(mean["travel"] * length / steps, mean["impulse"] / length / steps),
        rejection_rate=scalars[layout.REJECTED] / steps,
        mean_energy=(energy / steps + translate(system)[1][0]) / system.beta,
        energy_drift=((energy - early) / (steps - steps // 2) - early / max(steps // 2, 1)) * (steps > 1) / system.beta,
        stuck=mean["stuck"][:, 0],
    )
    final = totals["final"].reshape(-1, system.n, dim) % 1.0 % 1.0 * length  # twice, since -1e-20 % 1 rounds to 1
    data["final"] = (("replica", "particle", "axis"), final)
    if settings.initial is not None:
        data["initial"] = (("replica", "particle", "axis")[-settings.initial.ndim :], settings.initial)
    return data.assign_attrs(settings.describe() | provenance())


def assemble(
    system: System,
    scheme: Scheme,
    h: float,
    lags: np.ndarray,
    weight: np.ndarray,
    displacement: np.ndarray,
    wrapped: np.ndarray,
    correlation: tuple[np.ndarray, np.ndarray, np.ndarray] | None,
    drift: tuple[np.ndarray, np.ndarray],
    **scalars: np.ndarray,
) -> xr.Dataset:
    """The dataset, from means for each block.

    With C_n = E[f(q^n) . f(q^0)], `correlation` is C_0, C_n and C_0 + ... + C_n. `drift` is the mean step and mean f.
    """
    centred = scheme.rule == ALWAYS and isinstance(system, Periodic)  # a fluid has no drift, by symmetry
    velocity, pull = (_squared_mean(x, weight) * centred for x in drift)
    displacement = _with_lag_zero(0, displacement - lags[:, None, None].astype(float) ** 2 * velocity[:, None])
    variables: dict[str, Any] = {name: ("block", values) for name, values in {"weight": weight, **scalars}.items()}
    curves = {"msd": np.einsum("blaa->bl", displacement)}
    if isinstance(system, Periodic):
        curves["wrapped_msd"] = _with_lag_zero(0, wrapped)
    lags = np.concatenate([[0], lags])
    if correlation is not None:
        (square, force, kubo), offset = correlation, np.einsum("baa->b", pull)[:, None]
        kubo = _with_lag_zero(square, kubo) - (1 - scheme.weight) * square[:, None] - (lags + scheme.weight) * offset
        curves["force_autocorrelation"] = (_with_lag_zero(square, force) - offset) / system.beta**2
        curves["green_kubo"] = 1 - h * kubo / (system.n * system.dim)
    variables |= {name: (("block", "lag"), values) for name, values in curves.items()}
    variables["displacement_tensor"] = (("block", "lag", "axis", "axis2"), displacement)
    return xr.Dataset(variables, coords={"lag": [float(f"{lag * h:.15g}") for lag in lags]})


def _with_lag_zero(first: Any, curve: np.ndarray) -> np.ndarray:
    return np.insert(curve, 0, first, axis=1)


def _squared_mean(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each block, a matrix whose mean is unbiased for E[x] E[x]^T, and whose scatter gives that mean's error."""
    others = (weight @ x - weight[:, None] * x) / (weight.sum() - weight)[:, None]
    cross = x[:, :, None] * others[:, None, :]
    cross = cross + cross.transpose(0, 2, 1)
    return cross - np.average(cross, axis=0, weights=weight) / 2
