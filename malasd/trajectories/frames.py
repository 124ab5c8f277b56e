"""A trajectory's dataset as checked arrays, with the system, scheme and step that made it."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from malasd import schemes
from malasd.common import checks
from malasd.common.errors import Doubt
from malasd.systems import from_json, make_system

from . import clock

DIMS = ("replica", "time", "particle", "axis")
COPIES = 5  # of the positions, that reading and analysing them hold at the worst moment


class Frames:
    """The frames of a dataset after `burn_in`: evenly spaced, finite, and in the order of time.

    The other arguments override the dataset's attributes. Arrays have the dimensions `DIMS`, or the first two.

    Attributes:
        system: What was simulated. If that is not known, `matching` makes up one with no potential.
        dt: The time step, or NaN.
        h: The time between frames.
        first: The number of the first frame, for messages.
        stride: The steps from one frame to the next.
        pushed: The gradient that moved the particles, which a scheme may have capped.
        species: A label for each particle.
        axes: The numbers of the dataset's axes that are kept.
        notes: What the result must say. `doubts` are the reasons to distrust it.
    """

    def __init__(self, path: xr.Dataset, system: Any, dt: float | None, scheme: Any, burn_in: float) -> None:
        path = _in_order_of_time(path, dt)
        self.attrs = path.attrs
        self.system = as_system(path.attrs.get("system") if system is None else system)
        self.has_potential = self.system is not None
        if scheme is None and "system" in path.attrs and "scheme" not in path.attrs:
            raise ValueError("the trajectory has the attribute system, but no attribute scheme: give scheme")
        named = path.attrs if scheme is None else schemes.find(scheme).attrs
        self.scheme = schemes.stored({"scheme": "euler"} | named)
        dt = path.attrs.get("dt") if dt is None else dt
        if dt is None and self.has_potential:
            raise ValueError("the trajectory has no attribute dt: give dt, the time step of the program that made it")
        self.dt = math.nan if dt is None else checks.positive("dt", dt)

        self.h = clock.spacing_of(path["time"].values, self.scheme.duration * self.dt)
        self.stride = self.h / (self.scheme.duration * self.dt)
        self.every_step = abs(self.stride - 1) < 1e-6
        self.first, moves = math.ceil(burn_in / self.h - 1e-6), path.sizes["time"] - 1
        if self.first > moves - 2:
            raise ValueError(f"burn_in {burn_in:g} leaves too little of the trajectory, which lasts {moves * self.h:g}")
        path = path.isel(time=slice(self.first, None))

        self.position, self.energy = _array(path, "position"), _array(path, "energy")
        self.gradient = self.pushed = _array(path, "gradient") if self.has_potential else None
        if self.has_potential and (self.scheme.capped or self.scheme.one_way):
            self.pushed = _array(path, "capped_gradient")
        self.species = np.resize(path.get("species", ""), self.position.shape[2]).astype(str)
        self.axes = np.arange(self.position.shape[3])
        self.notes: list[str] = []
        self.doubts: list[Doubt] = []

    @functools.cached_property
    def moves(self) -> np.ndarray:
        """From each frame to the next."""
        return np.diff(self.position, axis=1)

    def change(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        """Apply `function` to each array that has all the dimensions."""
        vars(self).pop("moves", None)
        for name in ("position", "gradient", "pushed"):
            if getattr(self, name) is not None:
                setattr(self, name, function(getattr(self, name)))

    def take(self, particles: np.ndarray) -> None:
        """Keep the particles that have these numbers, in this order."""
        if not np.array_equal(particles, np.arange(len(self.species))):
            self.change(lambda array: array[:, :, particles])
            self.species = self.species[particles]

    def doubt(self, kind: str, problem: str, remedy: str) -> None:
        """Add a warning about the trajectory itself. `docs/warnings.md` lists the kinds."""
        self.doubts.append(Doubt(problem, remedy, kind=f"trajectory-{kind}", scope="input"))


def as_system(description: Any) -> Any:
    """From whatever `make_system` takes, or from a system's JSON. None stays None."""
    if isinstance(description, str) and re.match(r'\s*\{\s*"', description):
        return from_json(description)
    return None if description is None else make_system(description)


def check_memory(size: float) -> None:
    """Refuse so many bytes of positions, in all replicas together, if they could not be read and analysed here."""
    checks.fits_in_memory(COPIES * size, "take fewer files, frames or particles")


def _in_order_of_time(path: xr.Dataset, dt: float | None) -> xr.Dataset:
    if "position" not in path:
        raise TypeError("analyse takes a dataset with the variable position, as from trajectory or read_trajectory")
    if "time" not in path.indexes or path["time"].dtype.kind not in "iufmM":
        raise ValueError("the trajectory has no times: give numbers, as in path.assign_coords(time=spacing * frames)")
    if extra := set(map(str, path["position"].dims)) - set(DIMS):
        raise ValueError(f"position has the dimension {min(extra)!r}, and may have only {', '.join(DIMS)}")
    check_memory(8 * path["position"].size)
    if dt is not None and "step" in path.coords and dt != path.attrs.get("dt"):  # its times came from the other dt
        path = path.assign_coords(time=path["step"].values * checks.positive("dt", dt))
    times = path.indexes["time"]
    if not times.is_unique:  # a restart, or else a fault that `spacing_of` names
        return path.isel(time=clock.current(None, times.values.astype(float)))
    return path if times.is_monotonic_increasing else path.sortby("time")


def _array(path: xr.Dataset, name: str) -> Any:
    if name not in path:
        return None
    dims = DIMS[:2] if name == "energy" else DIMS
    missing = {dim: path.sizes.get(dim, 1) for dim in dims if dim not in path[name].dims}
    if max(missing.values(), default=1) > 1:
        raise ValueError(f"the trajectory's {name} must hold every replica, particle and axis")
    values = np.asarray(path[name].expand_dims(missing).transpose(*dims).values, float)
    if not (finite := np.isfinite(values)).all():
        frame = np.unravel_index(finite.argmin(), finite.shape)[1]
        raise ValueError(f"the trajectory's {name} holds a NaN or an infinity in frame {frame}: analyse the rest")
    return values
