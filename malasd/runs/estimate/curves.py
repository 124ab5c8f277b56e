"""A run's dataset: curves against lag for each block, in physical units. `docs/file-format.md` names every part."""

from typing import Any

import numpy as np
import xarray as xr

from malasd.schemes import ALWAYS, Facts
from malasd.systems import System
from malasd.tuning import BLOCKS

from .value import Estimate, from_blocks


def block_sizes(replicas: int) -> np.ndarray:
    """Replica k belongs to block k mod `BLOCKS`."""
    return np.bincount(np.arange(replicas) % BLOCKS)


def assemble(
    system: System,
    scheme: Facts,
    h: float,
    lags: np.ndarray,
    weight: np.ndarray,
    displacement: np.ndarray,
    wrapped: np.ndarray,
    correlation: tuple[np.ndarray, np.ndarray, np.ndarray] | None,
    drift: tuple[np.ndarray, np.ndarray],
    species: int = 0,
    control: np.ndarray | None = None,
    **scalars: np.ndarray,
) -> xr.Dataset:
    """The dataset of one species, from means for each block.

    With C_n = E[f(q^n) . f(q^0)], `correlation` is C_0, C_n and C_0 + ... + C_n. `drift` is the mean step and mean f.
    """
    hops = system.scales.period is not None
    centred = scheme.rule == ALWAYS and hops  # a fluid has no drift, by symmetry
    velocity, pull = (_squared_mean(x, weight) * centred for x in drift)
    displacement = _with_lag_zero(0, displacement - lags[:, None, None].astype(float) ** 2 * velocity[:, None])
    variables: dict[str, Any] = {name: ("block", values) for name, values in {"weight": weight, **scalars}.items()}
    curves = {"msd": np.einsum("blaa->bl", displacement)}
    if hops:
        curves["wrapped_msd"] = _with_lag_zero(0, wrapped)
    if control is not None:
        curves["control"] = _with_lag_zero(0, control)
    lags = np.concatenate([[0], lags])
    if correlation is not None:
        (square, force, kubo), offset = correlation, np.einsum("baa->b", pull)[:, None]
        kubo = _with_lag_zero(square, kubo) - (1 - scheme.weight) * square[:, None] - (lags + scheme.weight) * offset
        curves["force_autocorrelation"] = (_with_lag_zero(square, force) - offset) / system.beta**2
        first, last = system.bounds[species : species + 2]
        mobility = system.mobilities[first, 0]
        curves["green_kubo"] = mobility - mobility**2 * h * kubo / ((last - first) * system.dim)
    variables |= {name: (("block", "lag"), values) for name, values in curves.items()}
    variables["displacement_tensor"] = (("block", "lag", "axis", "axis2"), displacement)
    return xr.Dataset(variables, coords={"lag": [float(f"{lag * h:.15g}") for lag in lags]})


def join(system: System, parts: list[xr.Dataset]) -> xr.Dataset:
    """One dataset from those of each species. If they have names, the curves get a last dimension for them."""
    if not system.species:
        return parts[0]
    variables: dict[Any, Any] = dict(parts[0].variables)
    for name, variable in parts[0].variables.items():
        if name != "lag" and "lag" in variable.dims:
            variables[name] = (*variable.dims, "species"), np.stack([array(part, name) for part in parts], axis=-1)
    return xr.Dataset(variables, {"species": list(system.species)})


def array(data: xr.Dataset, name: Any) -> np.ndarray:
    """`data[name].values`, without the cost of a `DataArray`."""
    return data.variables[name].values


def mean(data: xr.Dataset, name: str) -> Estimate:
    """Of a variable, over the blocks."""
    return from_blocks(array(data, name), array(data, "weight"))


def species_of(data: xr.Dataset) -> str | None:
    """The name of the one species whose curves these are, if they are a part of a mixture's."""
    return array(data, "species").item() if "species" in data.variables and "species" not in data.sizes else None


def members(data: xr.Dataset, system: System) -> tuple[int, float]:
    """How many particles the curves of one species sum over, and the D that they would have if they were free."""
    name = species_of(data)
    return (system.n, 1.0) if name is None else (system.species[name], system.mobility[name])


def species_number(data: xr.Dataset, system: System) -> int:
    """Of the one species whose curves these are."""
    name = species_of(data)
    return 0 if name is None else list(system.species).index(name)


def _with_lag_zero(first: Any, curve: np.ndarray) -> np.ndarray:
    return np.insert(curve, 0, first, axis=1)


def _squared_mean(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each block, a matrix whose mean is unbiased for E[x] E[x]^T, and whose scatter gives that mean's error."""
    others = (weight @ x - weight[:, None] * x) / (weight.sum() - weight)[:, None]
    cross = x[:, :, None] * others[:, None, :]
    cross = cross + cross.transpose(0, 2, 1)
    return cross - np.average(cross, axis=0, weights=weight) / 2
