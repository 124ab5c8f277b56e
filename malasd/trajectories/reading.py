"""Another program's trajectory, as a dataset like those of `trajectory`."""

import warnings
from itertools import chain, combinations
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from malasd.common import atomic, checks

from . import clock, sources
from .block import Block
from .frames import DIMS, check_memory
from .matching import sides
from .motion import STILL_AXES, listed
from .unwrapping import unwrap

BOX_RTOL = 1e-5  # a box that is printed with six digits may seem to change by so much
SAME_MOVES = 0.1  # of a move: replicas whose moves differ by less have had the same noise
SAME_SIZE = 0.05  # between the mean lengths of two replicas' moves, besides ten times their noise
COMPARED = 200  # frames at the end of each replica, in which those are taken
BYTES_PER_CHECK = 2**24  # of positions that are read between two checks of the memory


def read_trajectory(
    file: Any, *, dt: float | None = None, spacing: float | None = None, length: float | None = None
) -> xr.Dataset:
    """Read another program's trajectory, and unwrap it, for `analyse`.

    It takes LAMMPS text dumps, XYZ and extended XYZ (all three also compressed), GSD, and whatever else MDAnalysis or
    ASE can read. GSD and those libraries come with the extra "trajectories". Nothing is converted: lengths and times
    are in the file's units, or in MDAnalysis's for a selection. Unwrapped coordinates and image flags are believed.
    Without them each move is replaced by its nearest image, provided that all moves are well short of half the box.

    Args:
        file: The file's name, or an MDAnalysis `AtomGroup` or `Universe`. A list of them gives replicas of one run,
            each cut to the length of the shortest.
        dt: The time step of the program that wrote it. It turns numbers of steps into times.
        spacing: The time between frames, for a file that holds neither times nor steps. It overrides a file's times.
        length: The side of the cubic periodic box, for a file that holds no box.

    Returns:
        A dataset with the unwrapped "position" (replica, time, particle, axis). Particles are in the order of their
        ids, and the coordinate "species" has their types. A last axis along which nothing moves is left out. The
        attributes are "scheme" ("euler"), "file", "notes" (what was left out, a line for each), and where they are
        known "dt", "cell" (the box's edges, one after another), "periodic" and "origin".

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
    given = {"dt": dt, "spacing": spacing, "length": length}
    said = [None if value is None else checks.positive(name, value) for name, value in given.items()]
    files = list(file) if isinstance(file, list | tuple) and file else [file]
    names, paths = [_name(one) for one in files], []
    for name, one in zip(names, files, strict=True):
        try:
            with warnings.catch_warnings(action="ignore"):  # MDAnalysis's, of what it guesses and we do not use
                source = sources.of_group(one) if hasattr(one, "universe") else sources.of_file(atomic.expand(name))
                paths.append(_read(source, len(files), *said).assign_attrs(file=Path(name).name))
        except EOFError:
            raise ValueError(f"{name} is truncated inside a frame or a line: cut that frame off") from None
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(f"{name} needs {error.name}: in malasd, pip install '.[trajectories]'") from None
        except (MemoryError, PermissionError):
            raise
        except Exception as error:  # the libraries report damage through many kinds of exception
            cause = "" if type(error) is ValueError else ", which may be truncated, damaged or of another format"
            raise ValueError(f"cannot read {name}{cause}: {str(error) or type(error).__name__}") from error
    return paths[0] if len(paths) == 1 else _as_replicas(paths, names)


def _name(file: Any) -> str:
    if hasattr(file, "universe"):  # an AtomGroup or a Universe, told without importing MDAnalysis
        return str(file.universe.trajectory.filename or "the AtomGroup")
    if not hasattr(file, "__fspath__") and not isinstance(file, str):
        raise TypeError(f"a trajectory is a dataset, a file's name or an AtomGroup, not {type(file).__name__}")
    if not atomic.expand(file).is_file():
        raise FileNotFoundError(f"there is no file {file}")
    return str(Path(file))


def _read(source: sources.Source, replicas: int, dt: Any, spacing: Any, length: Any) -> xr.Dataset:
    """One of so many `replicas`."""
    whole, notes = _gather(source, replicas), list(source.notes)
    keep, coords, dt = clock.timeline(whole, dt, spacing or source.spacing)
    position = whole.position if keep.all() else whole.position[keep]
    if not keep.all():
        notes.append(f"Frames that a restart wrote again are read once ({np.sum(~keep)} left out).")

    cell, periodic = whole.cell, whole.periodic & whole.cell.any(axis=1)
    if length is not None:
        if periodic.any():
            raise ValueError(f"it has a box of its own, {sides(cell[periodic])}: leave length out")
        cell, periodic = length * np.eye(3), np.ones(3, bool)
    ordered = whole.ids is not None or not whole.is_dump
    if periodic.any() and not (whole.unwrapped and ordered):
        unwrap(position, cell[periodic], ordered)

    dim = next((k for k in (3, 2, 1) if any((x[:, k - 1] != position[0, :, k - 1]).any() for x in position)), 3)
    if dim < 3:
        notes.append(STILL_AXES.format(listed(range(dim, 3))))
    if whole.types is not None:
        coords["species"] = ("particle", whole.types.astype(str))
    attrs: dict[str, Any] = {"scheme": "euler", "notes": "\n".join(notes)} | ({"dt": dt} if dt else {})
    if periodic.any():
        attrs |= {"cell": cell[:dim, :dim].ravel(), "periodic": periodic[:dim].astype(int)}
    if whole.origin is not None:
        attrs["origin"] = whole.origin[:dim]
    return xr.Dataset({"position": (DIMS, position[None, ..., :dim])}, coords, attrs)


def _gather(source: sources.Source, replicas: int) -> Block:
    """All the frames of the chosen particles, as one block."""
    first, chosen = next(source.blocks, None), source.chosen
    if first is None or not first.position[:, chosen].size:
        raise ValueError("there are no particles to follow in it")
    if first.ids is not None and not np.diff(first.ids[0]).all():
        raise ValueError("two of its particles have the same id, so they cannot be followed")
    if first.rows is not None and not isinstance(chosen, slice):
        chosen = np.argsort(first.rows)[chosen]

    stored, unwrapped, checked = bytearray(), [], 0  # a bytearray grows with no second copy
    ticks: list[tuple[Any, Any]] = []
    for block in chain([first], source.blocks):
        _check_unchanged(first, block, len(ticks))
        stored += np.ascontiguousarray(block.position[:, chosen], float).data
        ticks += block.clock
        unwrapped += [block.unwrapped] * len(block.clock)
        if len(stored) > checked:
            check_memory(replicas * len(stored))
            checked += BYTES_PER_CHECK
    if len(ticks) == 1:
        raise ValueError("only one frame of it can be read. If it holds more, convert it to a format such as XTC")
    position = np.frombuffer(stored).reshape(len(ticks), -1, 3)
    if not (finite := np.isfinite(position.sum(axis=(1, 2)))).all():
        raise ValueError(f"frame {finite.argmin()} holds a NaN or an infinity: the run has blown up")
    types = source.types if source.types is not None or first.types is None else first.types[0, chosen]
    # Image flags may all be zero at the start, and are then not stored.
    return first._replace(position=position, clock=ticks, types=types, unwrapped=all(unwrapped[1:]))


def _check_unchanged(first: Block, later: Block, frame: int) -> None:
    """Refuse a change of the particles or of the box. `later` begins at `frame`."""
    n, count = first.position.shape[1], later.position.shape[1]
    if count != n:
        raise ValueError(f"at frame {frame} the number of particles changes from {n} to {count}: none may be lost")
    for name, before, after in ("ids", first.ids, later.ids), ("types", first.types, later.types):
        if before is not None and after is not before and (changed := after != before[0]).any():
            frame += changed.any(axis=-1).argmax()
            raise ValueError(f"at frame {frame} the {name} change, or their order does: store ids, and keep types")
    before, after = first.cell[first.periodic], later.cell[first.periodic]
    if later.cell is not first.cell and abs(after - before).max(initial=0) > BOX_RTOL * abs(before).max(initial=0):
        change = f"at frame {frame} the box changes, from {sides(before)} to {sides(after)}"
        raise ValueError(f"{change}, which moves particles: run at constant volume, and without shear")


def _as_replicas(paths: list[xr.Dataset], names: list[str]) -> xr.Dataset:
    """One dataset, as long as the shortest."""
    count = min(path.sizes["time"] for path in paths)
    notes = [line for path in paths for line in path.attrs["notes"].splitlines()]
    if any(path.sizes["time"] > count for path in paths):
        notes.append(f"As replicas, the files are each cut to the {count} frames of the shortest.")
    paths = [path.isel(time=slice(count)) for path in paths]
    for j, k in combinations(range(len(paths)), 2):
        if fault := _unlike(paths[j], paths[k]):
            raise ValueError(f"{names[j]} and {names[k]} cannot be replicas of one run, for {fault}")
    position = np.concatenate([path["position"].values for path in paths])
    return paths[0].assign(position=(DIMS, position)).assign_attrs(notes="\n".join(dict.fromkeys(notes)))


def _unlike(first: xr.Dataset, second: xr.Dataset) -> str | None:
    """Why two trajectories of equal length are not independent replicas of one run."""
    if first.sizes != second.sizes or not np.array_equal(first.get("species", []), second.get("species", [])):
        return "their particles differ"
    for name, fault in ("cell", "their boxes differ"), ("dt", "their time steps differ"):
        ours, theirs = first.attrs.get(name, 0), second.attrs.get(name, 0)
        if np.max(abs(ours - theirs)) > BOX_RTOL * np.max(ours):
            return fault
    if not np.allclose(np.diff(first["time"]), np.diff(second["time"]), rtol=clock.ROUGHEST, atol=0):
        return "their frames are not equally far apart"
    ours, theirs = (np.diff(path["position"].values[0, :3], axis=0) for path in (first, second))
    if abs(ours - theirs).sum() < SAME_MOVES * abs(ours).sum():
        return "they make the same moves: change the seed"
    ours, theirs = (abs(np.diff(path["position"].values[0, -COMPARED:], axis=0)) for path in (first, second))
    differ = abs(ours.sum() - theirs.sum()) > (SAME_SIZE + 10 / np.sqrt(ours.size)) * ours.sum()
    return "their moves differ in size, as when their time steps do" if differ else None
