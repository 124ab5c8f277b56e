"""Another program's trajectory, as a dataset like those of `trajectory`."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from malasd.common import checks
from malasd.common.atomic import Filename

from . import formats, unwrapping
from .frames import DIMS, EVEN
from .snapshot import Snapshot

if TYPE_CHECKING:
    from MDAnalysis import AtomGroup

BOX_RTOL = 1e-5  # a box that is printed with six digits may seem to change by so much
TIME_RTOL = 1e-3  # between two accounts of the time between frames, of which one may be in single precision
FRAMES_PER_CHECK = 256  # of the memory that is left


def read_trajectory(
    file: "Filename | AtomGroup",
    *,
    dt: float | None = None,
    spacing: float | None = None,
    length: float | None = None,
) -> xr.Dataset:
    """Read another program's trajectory, and unwrap it, for `analyse`.

    It takes LAMMPS text dumps, XYZ and extended XYZ (all three also compressed), GSD, and whatever else MDAnalysis or
    ASE can read. Those libraries come with the extra "trajectories". Nothing is converted: lengths and times are in
    the file's units. Unwrapped coordinates and image flags are believed. Without them each move is replaced by its
    nearest image, provided that all moves are well short of half the box.

    Args:
        file: The file's name, or an MDAnalysis `AtomGroup` or `Universe`.
        dt: The time step of the program that wrote it. It turns numbers of steps into times.
        spacing: The time between frames, for a file that holds neither times nor steps. It overrides a file's times.
        length: The side of the cubic periodic box, for a file that holds no box.

    Returns:
        A dataset with the unwrapped "position" (replica, time, particle, axis), for one replica. Particles are in the
        order of their ids, and the coordinate "species" has their types. A last axis along which nothing moves is left
        out. The attributes are "scheme" ("euler"), "file", and where they are known "dt", "cell" (the box's edges, one
        after another), "periodic" and "origin".

    Raises:
        ValueError: If the file is truncated, its box or its particles change, its frames are too far apart to
            unwrap, or its times cannot be told.

    Examples:
        >>> ours = md.trajectory(md.cosine(), 0.01, steps=100, stride=10, seed=1)
        >>> md.write_trajectory(ours, "run.lammpstrj")
        >>> path = md.read_trajectory("run.lammpstrj", dt=0.01)
        >>> dict(path.sizes), path["time"].values[:3]
        ({'replica': 1, 'time': 11, 'particle': 1, 'axis': 1}, array([0. , 0.1, 0.2]))
    """
    clock = _Clock(_optional("dt", dt), _optional("spacing", spacing))
    length = _optional("length", length)
    if is_group(file):
        name = str(file.universe.trajectory.filename or "the AtomGroup")  # type: ignore[union-attr]
        snapshots = formats.of_group(file.atoms)  # type: ignore[union-attr]
    elif isinstance(file, str | os.PathLike):
        name = os.fspath(file)
        if not Path(name).is_file():
            raise FileNotFoundError(f"there is no file {name}")
        snapshots = formats.of_file(Path(name))
    else:
        raise TypeError(f"read_trajectory takes a file's name or an MDAnalysis AtomGroup, not {type(file).__name__}")

    film = _gather(name, snapshots, clock)
    first = film.first if length is None else _boxed(name, film.first, length)
    position = film.stacked()
    if not (first.unwrapped or film.images_change) or not first.ordered:
        _follow(name, position, first)

    moving = np.flatnonzero((position != position[0]).any(axis=(0, 1)))
    dim = moving[-1] + 1 if len(moving) else 3
    coords, attrs = clock.coordinates(name)
    if first.types is not None:
        coords["species"] = ("particle", first.types.astype(str))
    attrs |= {"scheme": "euler", "file": Path(name).name}
    if first.periodic.any():
        attrs |= {"cell": first.cell[:dim, :dim].ravel(), "periodic": first.periodic[:dim].astype(int)}
    if first.origin is not None:
        attrs["origin"] = first.origin[:dim]
    return xr.Dataset({"position": (DIMS, position[None, ..., :dim])}, coords, attrs)


def is_group(thing: object) -> bool:
    """Whether it is MDAnalysis's `AtomGroup` or `Universe`, told without importing that."""
    return hasattr(type(thing), "universe")


def _optional(name: str, value: float | None) -> float | None:
    return None if value is None else checks.positive(name, value)


@dataclass
class _Clock:
    """Works out the times of the frames, from what the user and the file say."""

    dt: float | None
    spacing: float | None
    steps: list[int | None] = field(default_factory=list)
    times: list[float | None] = field(default_factory=list)

    def add(self, name: str, snapshot: Snapshot) -> None:
        if self.spacing is None and snapshot.time is None:
            if snapshot.step is None:
                raise ValueError(f"{name} does not say when its frames were taken: give spacing, the time between them")
            if self.dt is None:
                raise ValueError(f"{name} counts steps, not time: give dt, the time step of the program that wrote it")
        self.steps.append(snapshot.step)
        self.times.append(snapshot.time)

    def coordinates(self, name: str) -> tuple[dict[str, object], dict[str, object]]:
        """The coordinates along time, and the attribute dt if it is known."""
        steps, times = _known(self.steps), _known(self.times)
        attrs: dict[str, object] = {} if self.dt is None else {"dt": self.dt}
        if self.spacing is not None:
            ticks = next((ticks for ticks in (steps, times) if ticks is not None), np.arange(len(self.steps)))
            times = self.spacing * _frame_numbers(ticks)
        elif times is None:
            if steps is None or self.dt is None:
                raise ValueError(
                    f"the frames of {name} do not have distinct times: give spacing, the time between them"
                )
            return {"time": steps * self.dt, "step": ("time", steps)}, attrs
        if steps is not None and _usual_gap(steps) > 1:  # steps of 0, 1, 2 may only count the frames
            implied = np.ptp(times) / np.ptp(steps)
            if self.dt is not None and abs(implied / self.dt - 1) > TIME_RTOL:
                raise ValueError(
                    f"the frames of {name} are {_usual_gap(steps):g} steps and a time of {_usual_gap(times):g} apart, "
                    f"so dt is {implied:g}, not {self.dt:g}"
                )
            attrs.setdefault("dt", float(f"{implied:.6g}"))
        return {"time": times}, attrs


def _known(values: list[int | None] | list[float | None]) -> np.ndarray | None:
    """None if some are missing, or if a program has left them all at one value."""
    if None in values or (len(values) > 1 and len(set(values)) == 1):
        return None
    return np.array(values)


def _usual_gap(ticks: np.ndarray) -> float:
    gaps = abs(np.diff(ticks))
    return float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0


def _frame_numbers(ticks: np.ndarray) -> np.ndarray:
    """0, 1, 2 and so on for even ticks. Gaps and repeats stay, for `analyse` to refuse."""
    gaps = np.diff(ticks) / _usual_gap(ticks)
    return np.concatenate([[0], np.where(abs(gaps - 1) < EVEN, 1, gaps).cumsum()])


@dataclass
class _Film:
    """The positions so far, with image flags applied."""

    first: Snapshot
    positions: list[np.ndarray] = field(default_factory=list)
    images_change: bool = False  # HOOMD by default stores them in the first frame only, and gsd repeats those

    def add(self, name: str, snapshot: Snapshot) -> None:
        if change := _change(self.first, snapshot):
            raise ValueError(f"at frame {len(self.positions)} of {name}, {change}")
        position = snapshot.position.astype(float)
        if not np.isfinite(position).all():
            raise ValueError(f"frame {len(self.positions)} of {name} holds a NaN or an infinity: the run has blown up")
        if snapshot.image is not None:
            position += snapshot.image @ snapshot.cell
            self.images_change |= not np.array_equal(snapshot.image, self.first.image)  # type: ignore[arg-type]
        self.positions.append(position)
        if len(self.positions) % FRAMES_PER_CHECK == 0:
            checks.fits_in_memory(3.0 * position.nbytes * len(self.positions), "store fewer frames or particles")

    def stacked(self) -> np.ndarray:
        """As one array, which takes the place of the list."""
        position = np.stack(self.positions)
        self.positions.clear()
        return position


def _change(first: Snapshot, later: Snapshot) -> str | None:
    """What differs that must not."""
    if len(later.position) != len(first.position):
        return f"the number of particles changes from {len(first.position)} to {len(later.position)}: none may be lost"
    if not np.array_equal(later.ids, first.ids):  # type: ignore[arg-type]
        return "the particles' ids change: store the same particles in every frame"
    if not np.array_equal(later.types, first.types):  # type: ignore[arg-type]
        return "the particles' types change, or their order does: store ids, and let each particle keep its type"
    if later.unwrapped != first.unwrapped or (later.image is None) != (first.image is None):
        return "the kind of coordinates changes: read each run from a file of its own"
    before, after = first.cell[first.periodic], later.cell[first.periodic]
    if abs(after - before).max(initial=0) > BOX_RTOL * abs(before).max(initial=0):
        return (
            f"the box changes, from {_sides(before)} to {_sides(after)}, which moves particles without diffusion: "
            "run at constant volume, and without shear"
        )
    return None


def _sides(edges: np.ndarray) -> str:
    return " x ".join(f"{side:.7g}" for side in np.linalg.norm(edges, axis=1))


def _gather(name: str, snapshots: Iterator[Snapshot], clock: _Clock) -> _Film:
    film = previous = None
    while snapshot := _next(name, snapshots, len(clock.steps)):
        if film is None:
            _check_first(name, snapshot)
            film = _Film(replace(snapshot, periodic=snapshot.periodic & snapshot.cell.any(axis=1)))
        if previous is None or not _repeats(previous, snapshot):
            film.add(name, snapshot)
            clock.add(name, snapshot)
        previous = snapshot
    if film is None:
        raise ValueError(f"{name} holds no frames")
    return film


def _repeats(previous: Snapshot, snapshot: Snapshot) -> bool:
    """A run that is restarted writes its last frame again."""
    same_step = bool(snapshot.step) and snapshot.step == previous.step
    return same_step and np.array_equal(snapshot.position, previous.position)


def _check_first(name: str, snapshot: Snapshot) -> None:
    if not len(snapshot.position):
        raise ValueError(f"there are no particles to follow in {name}")
    if snapshot.ids is not None and len(np.unique(snapshot.ids)) < len(snapshot.ids):
        raise ValueError(f"two particles of {name} have the same id, so they cannot be followed")


def _next(name: str, snapshots: Iterator[Snapshot], number: int) -> Snapshot | None:
    """The next frame, with a library's failure put in the user's terms."""
    try:
        return next(snapshots, None)
    except EOFError:
        raise ValueError(
            f"{name} is truncated: it ends in the middle of a frame. Let its program finish, or cut that frame off"
        ) from None
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # the libraries report damage through many kinds of exception
        raise ValueError(f"cannot read frame {number} of {name}: {str(error) or type(error).__name__}") from error


def _boxed(name: str, first: Snapshot, length: float) -> Snapshot:
    if first.periodic.any():
        raise ValueError(f"{name} has a box of its own, {_sides(first.cell[first.periodic])}: leave length out")
    return replace(first, cell=length * np.eye(3), periodic=np.ones(3, bool))


def _follow(name: str, position: np.ndarray, first: Snapshot) -> None:
    """Unwrap positions that may be wrapped, and refuse those whose particles cannot be followed."""
    if not first.periodic.any():
        return
    if unwrapping.can_follow(position, first.cell, first.periodic):
        unwrapping.unwrap(position, first.cell, first.periodic)
    elif not first.ordered:
        raise ValueError(
            f"{name} has no ids, and its rows change order or its frames are too far apart to unwrap: dump id xu yu zu"
        )
    elif not unwrapping.leaves_the_box(position, first.cell, first.periodic):
        raise ValueError(
            f"the frames of {name} are too far apart to unwrap: between two of them, particles move about half the "
            "box or more. Store unwrapped coordinates or image flags, or frames more often"
        )
