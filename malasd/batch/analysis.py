"""`malasd analyse`: from other programs' trajectories to a folder of runs."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from malasd.common import checks
from malasd.common.text import file_stem
from malasd.runs.estimate import Run
from malasd.trajectories import analyse, read_trajectory

from . import pipeline
from .folder import Folder, digest
from .inputs.values import number, several
from .request import quietly

Source = dict[str, Any]  # a file's "name", its size in "bytes", and its "sha256"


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


def fill(folder: Folder, dumps: list[Dump], name: str, say: Callable[[str], None], **options: Any) -> None:
    """Store a run for each time step. The folder may hold only runs of these same trajectories, which they supersede.

    Args:
        folder: Where the runs go.
        dumps: The files. Those of one time step are replicas.
        name: The label of the system.
        say: Takes lines of progress.
        options: Those of `analyse`.
    """
    folder.agree({})
    sources = {file: {"name": file.name, "bytes": file.stat().st_size, "sha256": digest(file)} for file, *_ in dumps}
    for stem, entry in folder.entries.items():
        for earlier in entry["sources"]:
            if not any(_continues(file, source, earlier) for file, source in sources.items()):
                origin = f"a trajectory {earlier['name']} that is not among these"
                raise folder.refusal(f"holds {stem}.nc, from {origin}", "give that too, or ")

    runs, entries = {}, {}
    for group, run in _analysed(dumps, say, options):
        stem = f"{file_stem(run.scheme)}_dt{run.dt!r}"
        run.data.attrs |= {"name": name, "files": json.dumps([str(dump.file) for dump in group])}
        runs[stem] = run
        entries[stem] = {"system": name, "values": {}, "scheme": run.scheme, "dt": run.dt}
        entries[stem] |= {"sources": [sources[dump.file] for dump in group], "options": repr([group[0][1:], options])}
    superseded = [stem for stem, entry in folder.entries.items() if entry != entries.get(stem)]
    for stem, entry in entries.items():
        folder.add(stem, **entry)
    with quietly(), pipeline.changing(folder, list(folder.entries)):
        for stem in superseded:
            folder.retire(stem)
        for stem, run in runs.items():
            folder.entries[stem] = entries[stem]
            folder.store(stem, run)


def _continues(file: Path, source: Source, earlier: Source) -> bool:
    """Whether a file is an `earlier` source, under any name, or is that file with more frames at its end."""
    if source["sha256"] == earlier["sha256"]:
        return True
    if earlier["sha256"] is None:  # an earlier release recorded only its name; it may have been compressed since
        return source["name"].startswith(earlier["name"])
    return source["name"] == earlier["name"] and digest(file, earlier["bytes"]) == earlier["sha256"]


def _analysed(dumps: list[Dump], say: Callable[[str], None], options: dict[str, Any]) -> list[tuple[list[Dump], Run]]:
    """The files of each time step, and their run. Only one step's positions are in memory at a time."""
    groups: dict[float, list[Dump]] = {}
    alone = {}  # the runs of the files that had to be read to learn their time step
    for dump in dumps:
        if dump.dt is None:
            alone[dump] = _run([dump], say, options)
        groups.setdefault(dump.dt or alone[dump].dt, []).append(dump)
    found = []
    for group in groups.values():
        run = alone[group[0]] if len(group) == 1 and alone else _run(group, say, options)
        found.append((group, run))
        (first, *_), other = found[0]
        if run.system != other.system:
            raise ValueError(
                f"{first.file} and {group[0].file} are not of one system: {_contents(other)}, and {_contents(run)}"
            )
    return found


def _run(group: list[Dump], say: Callable[[str], None], options: dict[str, Any]) -> Run:
    first, names = group[0], " and ".join(str(dump.file) for dump in group)
    if len({dump[1:] for dump in group}) > 1:
        raise ValueError(f"{names} have the same dt, so they count as replicas, but their spacings or lengths differ")
    say(f"reading {names}")
    path = read_trajectory([dump.file for dump in group], dt=first.dt, spacing=first.spacing, length=first.length)
    if "dt" not in path.attrs:
        raise ValueError(f"{first.file} does not say what its time step was: give --dt")
    try:
        with quietly():
            return analyse(path, **options)
    except ValueError as error:
        raise ValueError(f"{names}: {error}") from error


def _contents(run: Run) -> str:
    system = run.system
    counts = " + ".join(f"{count} of type {name}" for name, count in system.species.items()) or f"{system.n} particles"
    return f"{counts} in {system.dim} dimensions and a box of {system.length:g}"
