"""`malasd analyse`: from other programs' trajectories to a folder of runs, one for each time step."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from malasd.common import checks
from malasd.common.text import file_stem
from malasd.common.version import __version__
from malasd.runs.estimate import Run
from malasd.systems import System
from malasd.trajectories import analyse, read_trajectory

from . import pipeline, terminal
from .folder import Folder, digest, opened
from .inputs.descriptions import named_system
from .inputs.values import number, several
from .request import quietly

Source = dict[str, Any]  # a file's "name", its size in "bytes", and its "sha256"
Said = dict[Path, dict[str, Any]]  # for each file, the "dt", "spacing" and "length" of the flags, or None


def analyse_files(command: str, files: list[Path], out: Path, system: str | None, **flags: Any) -> None:
    """The command. The folder may hold only runs of these same trajectories, which the new ones supersede."""
    said = _said(files, dt=", ".join(flags["dt"]), spacing=", ".join(flags["spacing"]), length=flags["length"])
    options = {lag: number(lag, flags[lag]) for lag in ("burn_in", "max_lag")} | {"scheme": flags["scheme"]}
    name = "trajectories"
    if system is not None:
        name, options["system"] = named_system(terminal.one_system(system, flags["assignments"])[0])
    elif flags["assignments"]:
        raise ValueError("--set changes a system: give --system too")

    with opened(out, "analysis", command) as folder, quietly():
        sources = {file: {"name": file.name, "bytes": file.stat().st_size, "sha256": digest(file)} for file in files}
        for stem, entry in folder.entries.items():
            for earlier in entry["sources"]:
                if not any(_continues(file, source, earlier) for file, source in sources.items()):
                    unknown = f"a trajectory {earlier['name']} that is not among these"
                    raise folder.refusal(f"holds {stem}.nc, from {unknown}", "give that too, or ")

        def origin(group: list[Path]) -> dict[str, Any]:
            return {"sources": [sources[file] for file in group], "options": repr([said[group[0]], options])}

        def run_of(group: list[Path]) -> Run:
            _check_alike(group, said)
            return _earlier(folder, origin(group), options.get("system")) or _run(group, said, options)

        runs, entries = {}, {}
        for group, run in _analysed(said, run_of):
            stem = f"{file_stem(run.scheme)}_dt{run.dt!r}"
            run.data.attrs |= {"name": name, "files": json.dumps(list(map(str, group))), "version": __version__}
            runs[stem] = run
            entries[stem] = {"system": name, "values": {}, "scheme": run.scheme, "dt": run.dt} | origin(group)
            folder.add(stem, **entries[stem])

        pipeline.mark_out_of_date(folder, folder.entries)
        for stem in [stem for stem, entry in folder.entries.items() if entry != entries.get(stem)]:
            folder.retire(stem)
        for stem, run in runs.items():
            folder.entries[stem] = entries[stem]
            folder.store(stem, run)
        pipeline.write_summary(folder)
        terminal.print_runs(folder)
        terminal.finish(folder, runs)


def _said(files: list[Path], **flags: str | None) -> Said:
    """Each of the `flags` is a list with commas, or one value for all the files."""
    for k, file in enumerate(files):
        if not file.is_file():
            raise FileNotFoundError(f"there is no file {file}")
        if any(file.samefile(earlier) for earlier in files[:k]):
            raise ValueError(f"{file} is given twice")
    columns = {}
    for name, text in flags.items():
        values = [checks.positive(name, number(name, part)) for part in several(name, text)] if text else [None]
        if len(values) not in (1, len(files)):
            raise ValueError(f"--{name} has {len(values)} values for {len(files)} files: give one each, in their order")
        columns[name] = values
    return {file: {name: each[k % len(each)] for name, each in columns.items()} for k, file in enumerate(files)}


def _continues(file: Path, source: Source, earlier: Source) -> bool:
    """Whether a file is an `earlier` source, under any name, or is that file with more frames at its end."""
    if source["sha256"] == earlier["sha256"]:
        return True
    if earlier["sha256"] is None:  # an earlier release recorded only its name; it may have been compressed since
        return source["name"].startswith(earlier["name"])
    return source["name"] == earlier["name"] and digest(file, earlier["bytes"]) == earlier["sha256"]


def _analysed(said: Said, run_of: Callable[[list[Path]], Run]) -> Iterator[tuple[list[Path], Run]]:
    """The files of each time step, and their run. Only one step's positions are in memory at a time."""
    alone = {file: run_of([file]) for file in said if said[file]["dt"] is None}  # to learn their steps
    groups: dict[float, list[Path]] = {}
    for file in said:
        groups.setdefault(said[file]["dt"] or alone[file].dt, []).append(file)
    first = None
    for group in groups.values():
        run = alone[group[0]] if len(group) == 1 and alone else run_of(group)
        first = first or run
        if run.system != first.system:
            names = f"{next(iter(said))} and {group[0]}"
            raise ValueError(f"{names} are not of one system: {_contents(first)}, and {_contents(run)}")
        yield group, run


def _check_alike(group: list[Path], said: Said) -> None:
    if any(said[file] != said[group[0]] for file in group):
        names = " and ".join(map(str, group))
        raise ValueError(f"{names} have the same dt, so they count as replicas, but their spacings or lengths differ")


def _earlier(folder: Folder, origin: dict[str, Any], system: System | None) -> Run | None:
    """The folder's run of this `origin`, if this release made it."""
    for stem, entry in folder.entries.items():
        run = folder.result(stem) if entry | origin == entry else None
        # The options name a system's table, but do not hold its numbers.
        if run and run.data.attrs.get("version") == __version__ and system in (None, run.system):
            return run
    return None


def _run(group: list[Path], said: Said, options: dict[str, Any]) -> Run:
    names = " and ".join(map(str, group))
    click.echo(f"reading {names}", err=True)
    path = read_trajectory(group, **said[group[0]])
    if "dt" not in path.attrs:
        raise ValueError(f"{group[0]} does not say what its time step was: give --dt")
    try:
        return analyse(path, **options)
    except ValueError as error:
        raise ValueError(f"{names}: {error}") from error


def _contents(run: Run) -> str:
    system = run.system
    counts = " + ".join(f"{count} of type {name}" for name, count in system.species.items()) or f"{system.n} particles"
    return f"{counts} in {system.dim} dimensions and a box of {system.length:g}"
