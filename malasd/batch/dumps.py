"""From other programs' trajectories to a folder of runs, for `malasd analyse`."""

import json
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from malasd.common import atomic, checks
from malasd.common.errors import ReliabilityWarning
from malasd.runs.estimate import Run
from malasd.trajectories import analyse, read_trajectory

from .inputs.values import number, several
from .loading import load

RESULTS = ("summary.csv", "extrapolated.csv", "report.ipynb", "report.html")
SAME_MOVES = 0.1  # of a move: replicas whose moves differ by less have had the same noise


class Dump(NamedTuple):
    """A trajectory's file, with what the user says of it."""

    file: Path
    dt: float | None
    spacing: float | None
    length: float | None


def listed(files: Sequence[Path], dt: str | None, spacing: str | None, length: str | None) -> list[Dump]:
    """Pair each file with its value of the flags, each of which is a list with commas, or one value for all."""
    for k, file in enumerate(files):
        if not file.is_file():
            raise FileNotFoundError(f"there is no file {file}")
        if any(file.samefile(earlier) for earlier in files[:k]):
            raise ValueError(f"{file} is given twice")

    def each(name: str, text: str | None) -> list[float | None]:
        values = [checks.positive(name, number(name, part)) for part in several(name, text)] if text else [None]
        if len(values) not in (1, len(files)):
            raise ValueError(f"--{name} has {len(values)} values for {len(files)} files: give one each, in their order")
        return list(values) * (len(files) // len(values))

    return list(map(Dump, files, each("dt", dt), each("spacing", spacing), each("length", length)))


def fill(
    folder: Path, dumps: list[Dump], labels: dict[str, str], say: Callable[[str], None], **options: Any
) -> list[Run]:
    """Save a run for each time step in `folder`, in the place of any that were made from the same files.

    Args:
        folder: Where the runs go.
        dumps: The files. Those of one time step are replicas.
        labels: Attributes for each run, such as its "name".
        say: Takes lines of progress.
        options: Those of `analyse`.
    """
    stale = _earlier_runs(folder, dumps)
    atomic.check_writable(folder / RESULTS[0])
    groups: dict[float | Path, list[Dump]] = {}
    for dump in dumps:
        groups.setdefault(dump.dt or dump.file, []).append(dump)

    runs: list[Run] = []
    for group in groups.values():
        path = _replicas(group, say).assign_attrs(labels)
        try:
            with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):  # the report lists them
                run = analyse(path, **options)
        except ValueError as error:
            raise ValueError(f"{group[0].file}: {error}") from error
        _check_beside(run, runs)
        runs.append(run)

    names = [folder / f"{run.scheme}_dt{run.dt!r}.nc" for run in runs]
    for run, name in zip(runs, names, strict=True):
        run.save(name)
    for name in set(stale) - set(names):
        name.unlink()
    return runs


def _earlier_runs(folder: Path, dumps: list[Dump]) -> list[Path]:
    """The runs in `folder`, provided that all are from these files and that nothing else would be overwritten."""
    given = {str(dump.file) for dump in dumps}
    found = sorted(folder.glob("*.nc"))
    foreign = [name for name in found if not _sources(name) <= given]
    if not found:
        foreign = [folder / name for name in (*RESULTS, "sweep.json") if (folder / name).exists()]
    if foreign:
        raise ValueError(f"{foreign[0]} does not come from these trajectories: choose another --out")
    return found


def _sources(saved: Path) -> set[str | None]:
    """The files that a saved run was read from; None stands for any other origin."""
    try:
        run = load(saved)
    except ValueError:
        return {None}
    return set(json.loads(run.data.attrs.get("files", "[null]"))) if isinstance(run, Run) else {None}


def _replicas(group: list[Dump], say: Callable[[str], None]) -> xr.Dataset:
    """The files as the replicas of one dataset, each as long as the shortest."""
    paths = []
    for dump in group:
        say(f"reading {dump.file}")
        path = read_trajectory(dump.file, dt=dump.dt, spacing=dump.spacing, length=dump.length)
        if "dt" not in path.attrs:
            raise ValueError(f"{dump.file} does not say what its time step was: give --dt")
        paths.append(path)
    files = {"files": json.dumps([str(dump.file) for dump in group])}
    if len(paths) == 1:
        return paths[0].assign_attrs(files)

    count = min(path.sizes["time"] for path in paths)
    if any(path.sizes["time"] > count for path in paths):
        say(f"as replicas, these files are each cut to the {count} frames of the shortest")
    paths = [path.isel(time=slice(count)) for path in paths]
    for k, (dump, path) in enumerate(zip(group, paths, strict=True)):
        for other, earlier in zip(group[:k], paths[:k], strict=True):
            if fault := _unlike(earlier, path):
                raise ValueError(
                    f"{other.file} and {dump.file} have the same dt, so they count as replicas, but {fault}"
                )
    position = np.concatenate([path["position"].values for path in paths])
    return paths[0].drop_vars("position").assign(position=(paths[0]["position"].dims, position)).assign_attrs(files)


def _unlike(first: xr.Dataset, second: xr.Dataset) -> str | None:
    """Why two trajectories of equal length are not independent replicas of one run."""
    if first.sizes != second.sizes or not np.array_equal(first.get("species", []), second.get("species", [])):
        return "their particles differ"
    boxes = [np.ravel(path.attrs.get("cell", [])) for path in (first, second)]
    if boxes[0].shape != boxes[1].shape or not np.allclose(boxes[0], boxes[1], rtol=1e-5, atol=0):
        return "their boxes differ"
    if not np.allclose(np.diff(first["time"]), np.diff(second["time"]), rtol=1e-2, atol=0):
        return "their frames are not equally far apart"
    ours, theirs = (np.diff(path["position"].values[0, :3], axis=0) for path in (first, second))
    if abs(ours - theirs).sum() < SAME_MOVES * abs(ours).sum():
        return "they make the same moves: give each its own seed"
    return None


def _check_beside(run: Run, earlier: list[Run]) -> None:
    """Refuse a run that cannot join the others in a study."""
    for other in earlier:
        both = f"{other.data.attrs['file']} and {run.data.attrs['file']}"
        if other.system != run.system:
            raise ValueError(f"{both} are not of one system: {_contents(other)}, and {_contents(run)}")
        if other.dt == run.dt:
            raise ValueError(f"{both} have the same time step: give --dt {run.dt:g}, to take them as replicas")


def _contents(run: Run) -> str:
    system = run.system
    counts = " + ".join(f"{count} of type {name}" for name, count in system.species.items()) or f"{system.n} particles"
    return f"{counts} in {system.dim} dimensions and a box of {system.length:g}"
