"""Says which system a trajectory's particles belong to, and puts them in that system's order."""

import math
import re
from collections import Counter
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import xarray as xr

from malasd.systems import Fluid, Mixture, System, from_json, make_system
from malasd.systems.mixture import MOST_SPECIES

SIDE_RTOL = 1e-4  # between a file's box and a system's, either of which may have been rounded


def as_system(description: Any) -> Any:
    """From whatever `make_system` takes, or from a system's JSON. None stays None."""
    if isinstance(description, str) and re.match(r'\s*\{\s*"', description):
        return from_json(description)
    return None if description is None else make_system(description)


def sides(edges: Any) -> str:
    """A box, for a message."""
    return " x ".join(f"{side:.7g}" for side in np.linalg.norm(edges, axis=1))


def walls(path: xr.Dataset, dim: int) -> np.ndarray:
    """The axes along which the box is not periodic, though it is along others."""
    periodic = np.ravel(path.attrs.get("periodic", []))
    return periodic == 0 if len(periodic) == dim and periodic.any() else np.zeros(dim, bool)


def selected(path: xr.Dataset, particles: np.ndarray, axes: np.ndarray) -> xr.Dataset:
    """With these particles and axes alone, in the box too."""
    path = path.isel({dim: kept for dim, kept in (("particle", particles), ("axis", axes)) if not kept.all()})
    if (cell := _cell(path)) is not None and len(cell) == len(axes):
        path = path.assign_attrs(cell=cell[axes][:, axes].ravel())
    if len(path.attrs.get("origin", [])) == len(axes):
        path = path.assign_attrs(origin=np.ravel(path.attrs["origin"])[axes])
    return path


def _counts(path: xr.Dataset) -> dict[str, int]:
    """Of each type of particle: in the order of their numbers, or else as they first appear."""
    counts = Counter(np.ravel(path.get("species", [])).astype(str).tolist())
    return {name: counts[name] for name in (sorted(counts, key=int) if all(map(str.isdecimal, counts)) else counts)}


def _in_order(path: xr.Dataset, names: list[str]) -> xr.Dataset:
    ranks = [names.index(name) for name in path["species"].values.astype(str).tolist()]
    return path if (np.diff(ranks) >= 0).all() else path.isel(particle=np.argsort(ranks, kind="stable"))


def _cell(path: xr.Dataset) -> np.ndarray | None:
    cell = np.ravel(path.attrs.get("cell", []))
    return cell.reshape(math.isqrt(len(cell)), -1) if len(cell) else None


def without_potential(path: xr.Dataset) -> tuple[xr.Dataset, System]:
    """A system with no interactions, which stands for the counts, the species, the dimension and the box alone."""
    n, dim = path.sizes.get("particle", 1), path.sizes.get("axis", 1)
    counts, cell = _counts(path), _cell(path)
    length = 1.0 if cell is None else float(f"{abs(np.linalg.det(cell)) ** (1 / len(cell)):.6g}") or 1.0
    if len(counts) < 2:
        return path, Fluid("0*r", n=n, length=length, cutoff=length / 2, dim=dim)
    if len(counts) > MOST_SPECIES:
        advice = "select some by path.species, or merge all with path.drop_vars('species')"
        raise ValueError(f"the trajectory has {len(counts)} species, and {MOST_SPECIES} can be told apart: {advice}")
    words = {re.sub(r"[\s,]", "_", name)[:40] or "_": count for name, count in counts.items()}
    if len(words) < len(counts):
        raise ValueError(f"the species {', '.join(map(repr, counts))} need names that differ as single short words")
    pairs = dict.fromkeys(combinations_with_replacement(words, 2))
    return _in_order(path, list(counts)), Mixture(words, pairs, length=length, dim=dim)


def fitted_to(path: xr.Dataset, system: System, notes: list[str]) -> xr.Dataset:
    """The trajectory with its particles as `system` has them. Refuses one that cannot be that system's."""
    n, dim = path.sizes.get("particle", 1), path.sizes.get("axis", 1)
    if system.n == 1 and n > 1:  # a dump of many particles in one outer potential
        path = path.drop_vars(["energy", "species"], errors="ignore")
        copies = [name for name in ("replica", "particle") if name in path.dims]
        path, n = path.stack(copy=copies, create_index=False).rename(copy="replica"), 1
    if (n, dim) != (system.n, system.dim):
        sizes = f"it has {n} particles and {dim} axes, and the system {system.n} and {system.dim}."
        raise ValueError(" ".join([f"the trajectory must hold every particle and axis: {sizes}", *notes]))
    cell = _cell(path)
    differs = cell is not None and abs(cell[:dim, :dim] / system.length - np.eye(dim)).max() > SIDE_RTOL
    if differs and system.scales.period is None:  # a potential with a period may repeat many times in the file's box
        raise ValueError(f"the trajectory's box is {sides(cell)}, and the system's is a cube of side {system.length:g}")
    if "central" in system.formulas and "origin" in path.attrs:  # its centre is the middle of the box
        path = path.assign(position=path["position"] - xr.DataArray(np.ravel(path.attrs["origin"]), dims="axis"))
    counts = _counts(path)
    if not (counts and system.species) or n == 1:
        return path
    names = list(system.species) if counts.keys() == system.species.keys() else list(counts)
    if [counts[name] for name in names] != list(system.species.values()):
        advice = "give the system the same counts, under the same names or in the same order"
        raise ValueError(f"the trajectory has the species {counts}, and the system {dict(system.species)}: {advice}")
    return _in_order(path, names)
