"""A trajectory's dataset as checked arrays, with the system, scheme and step that made it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from malasd import schemes
from malasd.common import checks
from malasd.systems import System

from . import matching

DIMS = ("replica", "time", "particle", "axis")
EVEN = 0.2  # of the spacing: rounding may move a time so far, and a missing frame moves some by a half or more


@dataclass(frozen=True, eq=False)
class Frames:
    """Evenly spaced, finite and in the order of time. Arrays have the dimensions `DIMS`, or the first two."""

    system: System
    scheme: schemes.Scheme
    dt: float  # NaN if it is not known
    h: float  # the time between frames
    position: np.ndarray
    energy: np.ndarray | None
    gradient: np.ndarray | None
    pushed: np.ndarray | None  # the gradient that moved the particles, which a scheme may have capped
    has_potential: bool = True  # if not, `system` gives only the counts, the species, the dimension and the box
    walled: tuple[int, ...] = ()  # axes along which the box is not periodic, though it is along others

    @property
    def stride(self) -> float:
        """Steps from one frame to the next."""
        return self.h / (self.scheme.duration * self.dt)

    @property
    def every_step(self) -> bool:
        """Whether no step is left out."""
        return abs(self.stride - 1) < 1e-6

    def after(self, burn_in: float) -> "Frames":
        """Without the frames of the first `burn_in` of time."""
        first, count = math.ceil(burn_in / self.h - 1e-6), self.position.shape[1]
        if first >= count:
            raise ValueError(f"burn_in {burn_in:g} is longer than the trajectory, {(count - 1) * self.h:g}")
        arrays = {name: getattr(self, name) for name in ("position", "energy", "gradient", "pushed")}
        return replace(self, **{name: array[:, first:] for name, array in arrays.items() if array is not None})


def read(path: xr.Dataset, system: Any = None, dt: float | None = None, scheme: str | None = None) -> Frames:
    """Check the dataset. The other arguments override its attributes."""
    if not isinstance(path, xr.Dataset) or "position" not in path:
        raise TypeError(
            "analyse takes a dataset with the variable position, as from malasd.trajectory or malasd.read_trajectory, "
            "or an MDAnalysis AtomGroup"
        )
    if "time" not in path.coords or "time" not in path.dims:
        raise ValueError(
            "the trajectory has no times: give them, as in path.assign_coords(time=spacing * frame_numbers)"
        )
    if extra := set(map(str, path["position"].dims)) - set(DIMS):
        raise ValueError(f"position has the dimension {min(extra)!r}, and may have only {', '.join(DIMS)}")
    if dt is not None and "step" in path.coords and dt != path.attrs.get("dt"):  # its times came from the other dt
        path = path.assign_coords(time=path["step"].values * checks.positive("dt", dt))
    if not (path["time"].values[1:] >= path["time"].values[:-1]).all():
        path = path.sortby("time")

    system = path.attrs.get("system") if system is None else system
    has_potential = system is not None
    kind = _scheme(path, scheme)
    dt = _step(path, dt, needed=has_potential)
    if has_potential:
        system = matching.as_system(system)
        path = matching.fitted_to(path, system)
    else:
        path, system = matching.without_potential(path.drop_vars(["gradient", "capped_gradient"], errors="ignore"))

    def array(name: str, dims: tuple[str, ...] = DIMS) -> np.ndarray | None:
        if name not in path:
            return None
        whole = path[name].expand_dims([dim for dim in dims if dim not in path[name].dims]).transpose(*dims)
        if not np.isfinite(values := np.asarray(whole.values, float)).all():
            raise ValueError(f"the trajectory's {name} holds a NaN or an infinity: analyse a stretch without gaps")
        if values.shape[2:] not in ((), (system.n, system.dim)):
            raise ValueError(f"the trajectory's {name} must hold every particle and axis")
        return values

    position, gradient = array("position"), array("gradient")
    assert position is not None
    h = _spacing(path["time"].values, kind.duration * dt)
    pushed = array("capped_gradient") if kind.cap < math.inf else gradient
    periodic = np.ravel(path.attrs.get("periodic", []))
    walled = tuple(np.flatnonzero(periodic == 0).tolist()) if len(periodic) == system.dim and periodic.any() else ()
    return Frames(system, kind, dt, h, position, array("energy", DIMS[:2]), gradient, pushed, has_potential, walled)


def _scheme(path: xr.Dataset, scheme: str | None) -> schemes.Scheme:
    """Euler's, unless the dataset is one of ours that has lost its own."""
    if scheme is None and "system" in path.attrs and "scheme" not in path.attrs:
        raise ValueError("the trajectory has the attribute system, but no attribute scheme: give scheme, as 'euler'")
    return schemes.find(path.attrs.get("scheme", "euler") if scheme is None else scheme)


def _step(path: xr.Dataset, dt: float | None, needed: bool) -> float:
    if dt is not None:
        return checks.positive("dt", dt)
    if "dt" in path.attrs:
        return checks.positive("dt", float(path.attrs["dt"]))
    if needed:
        raise ValueError("the trajectory has no attribute dt: give dt, the time step of the program that made it")
    return math.nan


def _spacing(t: np.ndarray, step: float) -> float:
    """The time between frames: a whole number of steps, if the times could be those, rounded."""
    if len(t) < 3:
        raise ValueError(f"the trajectory has {len(t)} frames, which are too few for an error bar")
    if t.dtype.kind not in "iufmM":
        raise ValueError(f"the times must be numbers, not {t.dtype}")
    t = (t - t[0]) / np.timedelta64(1, "s") if t.dtype.kind in "mM" else t.astype(float) - t[0]
    h = float(t[-1]) / (len(t) - 1)
    numbers = np.arange(len(t))
    if not (abs(t - h * numbers) < EVEN * h).all():
        gaps = np.diff(t)
        k = int(np.nan_to_num(abs(gaps - np.median(gaps)), nan=np.inf).argmax())
        raise ValueError(
            f"the frames must be evenly spaced in time, but {k} and {k + 1} are {gaps[k]:.6g} apart, and most "
            f"{np.median(gaps):.6g}: analyse a stretch without gaps or repeats"
        )
    if math.isnan(step):
        return h
    whole = max(round(h / step), 1) * step
    return whole if (abs(t - whole * numbers) < 2 * EVEN * h).all() else h
