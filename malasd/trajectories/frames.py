"""A trajectory's dataset as checked arrays, with the system, scheme and step that made it."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from malasd import schemes
from malasd.common import checks
from malasd.systems import System

from . import clock, matching
from .motion import Motion, judge

DIMS = ("replica", "time", "particle", "axis")
COPIES = 5  # of the positions, that reading and analysing them hold at the worst moment


class Frames(NamedTuple):
    """Evenly spaced, finite and in the order of time. Arrays have the dimensions `DIMS`, or the first two."""

    system: System
    scheme: schemes.Facts
    dt: float  # NaN if it is not known
    h: float  # the time between frames
    position: np.ndarray
    energy: np.ndarray | None
    gradient: np.ndarray | None
    pushed: np.ndarray | None  # the gradient that moved the particles, which a scheme may have capped
    has_potential: bool  # if not, `system` gives only the counts, the species, the dimension and the box
    motion: Motion  # what was left out of the dataset

    @property
    def stride(self) -> float:
        """Steps from one frame to the next."""
        return self.h / (self.scheme.duration * self.dt)

    @property
    def every_step(self) -> bool:
        """Whether no step is left out."""
        return abs(self.stride - 1) < 1e-6


def check_memory(size: float) -> None:
    """Refuse so many bytes of positions, in all replicas together, if they could not be read and analysed here."""
    checks.fits_in_memory(COPIES * size, "take fewer files, frames or particles")


def read(path: xr.Dataset, system: Any, dt: float | None, scheme: Any, burn_in: float) -> Frames:
    """Check the dataset, and keep what diffuses after `burn_in`. The other arguments override its attributes."""
    path = _in_order_of_time(path, dt)
    is_labelled = "system" in path.attrs
    system = matching.as_system(path.attrs.get("system") if system is None else system)
    if scheme is None and is_labelled and "scheme" not in path.attrs:
        raise ValueError("the trajectory has the attribute system, but no attribute scheme: give scheme, as 'euler'")
    facts = schemes.stored({"scheme": "euler"} | (path.attrs if scheme is None else schemes.find(scheme).attrs))
    dt = path.attrs.get("dt") if dt is None else dt
    if dt is None and system is not None:
        raise ValueError("the trajectory has no attribute dt: give dt, the time step of the program that made it")
    dt = math.nan if dt is None else checks.positive("dt", dt)

    h = clock.spacing_of(path["time"].values, facts.duration * dt)
    first, count = math.ceil(burn_in / h - 1e-6), path.sizes["time"]
    if first > count - 3:
        raise ValueError(f"burn_in {burn_in:g} leaves too little of the trajectory, which lasts {(count - 1) * h:g}")
    path = path.isel(time=slice(first, None))

    q = _array(path, "position")
    has_no_walls = system is not None and (is_labelled or system.scales.period is not None)
    walls = None if has_no_walls else matching.walls(path, q.shape[3])
    motion = judge(q, path.get("species", 0), h, first, walls, system, is_labelled and facts.rule != schemes.ALWAYS)
    path = matching.selected(path, motion.particles, motion.axes)

    if has_potential := system is not None:
        path = matching.fitted_to(path, system, motion.notes)
    else:
        path, system = matching.without_potential(path.drop_vars(["gradient", "capped_gradient"], errors="ignore"))
    names = ("energy", "gradient", "capped_gradient" if facts.capped or facts.one_way else "gradient")
    energy, gradient, pushed = (_array(path, name) if name in path else None for name in names)
    return Frames(system, facts, dt, h, _array(path, "position"), energy, gradient, pushed, has_potential, motion)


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


def _array(path: xr.Dataset, name: str) -> np.ndarray:
    dims = DIMS[:2] if name == "energy" else DIMS
    missing = {dim: path.sizes.get(dim, 1) for dim in dims if dim not in path[name].dims}
    if max(missing.values(), default=1) > 1:
        raise ValueError(f"the trajectory's {name} must hold every replica, particle and axis")
    values = np.asarray(path[name].expand_dims(missing).transpose(*dims).values, float)
    if not (finite := np.isfinite(values)).all():
        frame = np.unravel_index(finite.argmin(), finite.shape)[1]
        raise ValueError(f"the trajectory's {name} holds a NaN or an infinity in frame {frame}: analyse the rest")
    return values
