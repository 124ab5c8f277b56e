"""`malasd sweep`: from the description of a study to its runs, each checked before any starts, and into a folder."""

import functools
import itertools
from pathlib import Path
from typing import Any

from malasd import schemes
from malasd.common import checks
from malasd.common.text import file_stem
from malasd.runs.estimate import Run
from malasd.runs.simulation import prepare, simulate
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.settings import Settings
from malasd.systems import System, read_table
from malasd.systems.survey.scales import round_down

from . import pipeline, terminal
from .folder import opened
from .grid import Values, describe, grid
from .inputs import studyfile
from .inputs.assignments import assign
from .inputs.descriptions import Reader, as_mapping, named_system
from .inputs.options import RUN_OPTIONS, run_options
from .inputs.values import as_list, number, several

MAX_RUNS = 5000
MAX_SYSTEMS = 500
DEFAULT_OPTIONS = {"replicas": 64, "origins": "all"}
STEP_FACTORS = (0.5, 1, 2, 3)  # of the default steps, in thirds of the longest that is safe
PARTICLE_STEPS = 5e6  # of each replica in a default run
FEWEST_STEPS = 5e4


def sweep(command: str, system: str, out: Path, assignments: Any, ranges: Any, executor: Any, **flags: Any) -> None:
    """The command. The other `flags` override the study's keys of the same names."""
    flags |= {name: ", ".join(flags[name]) or None for name in ("dt", "scheme")}
    study = studyfile.from_argument(system, assignments, ranges)
    systems, entries, shared = plan(study | {name: value for name, value in flags.items() if value is not None})

    def work(stem: str, bar: Progress) -> Run:
        name = entries[stem]["system"]
        options = _options(systems[name], entries[stem], folder.manifest["settings"])
        checkpoint = folder.checkpoint(stem)
        run = simulate(folder.systems[name], **options, checkpoint=checkpoint, executor=executor, progress=bar)
        run.data.attrs["name"] = name
        return run

    with opened(out, "sweep", command) as folder:
        folder.agree(shared)
        for name in systems:
            if not folder.adopt(name, systems[name]):
                raise folder.refusal(f"holds another system named {name!r}")
        for stem, entry in entries.items():
            folder.add(stem, **entry)
        terminal.introduce({name: folder.systems[name] for name in systems})
        tasks = {stem: None if folder.result(stem) else functools.partial(work, stem) for stem in entries}
        pipeline.carry_out(folder, tasks, executor)
        terminal.print_runs(folder)
        terminal.finish(folder, entries)


def plan(study: dict[str, Any]) -> tuple[dict[str, System], dict[str, Any], dict[str, Any]]:
    """A study's systems by their names, an entry for each system, scheme and time step, and the options they share.

    Examples:
        >>> systems, entries, shared = plan({"system": "cosine", "vary": {"beta": [1, 2]}, "dt": "1e-3", "time": "10"})
        >>> list(systems)
        ['cosine, beta=1', 'cosine, beta=2']
    """
    shared = DEFAULT_OPTIONS | run_options({name: study.get(name) for name in RUN_OPTIONS})
    given = {name: several(name, study[name]) for name in ("scheme", "dt") if study.get(name) is not None}
    names = [schemes.find(name).name for name in given.get("scheme", ["mala"])]
    places = list(itertools.product(as_list(study["system"]), grid(study.get("vary", {}))))
    runs = len(places) * len(names) * len(given.get("dt", STEP_FACTORS))
    if not 0 < runs <= MAX_RUNS or len(places) > MAX_SYSTEMS:
        limits = f"1 to {MAX_RUNS} runs of at most {MAX_SYSTEMS} systems"
        raise ValueError(f"a study has {limits}, not {runs} of {len(places)}")
    steps = [checks.positive("dt", number("dt", step)) for step in given.get("dt", [])]
    systems: dict[str, System] = {}
    entries = {}
    reader = functools.cache(read_table)
    for description, values in places:
        name, system = _at(as_mapping(description), values, reader)
        if systems.setdefault(name, system) != system:
            raise ValueError(f"two different systems have the name {name!r}")
        for scheme, dt in itertools.product(names, steps or _default_steps(system)):
            entry = {"system": name, "values": values, "scheme": scheme, "dt": dt}
            prepare(Settings.of(system, **_options(system, entry, shared)))
            entries[f"{file_stem(name)}_{scheme}_dt{dt!r}"] = entry
    return systems, entries, shared


def _at(description: dict[str, Any], values: Values, reader: Reader) -> tuple[str, System]:
    if not values:
        return named_system(description, reader)
    try:
        name, system = named_system(assign(description, values), reader)
    except ValueError as error:
        own_flag = sorted(values.keys() & {"dt", "scheme", *RUN_OPTIONS})
        hint = f" (only the system can be varied, and {own_flag[0]} has a flag of its own)" if own_flag else ""
        raise ValueError(f"at {describe(values)}, {error}{hint}") from None
    # A label that is made from the description holds the values already.
    return f"{name}, {describe(values)}" if description.get("name") else name, system


def _default_steps(system: System) -> list[float]:
    """Four time steps inside the asymptotic range."""
    return [float(f"{factor * round_down(system.scales.dt / 3):.3g}") for factor in STEP_FACTORS]


def _options(system: System, entry: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `simulate` for an entry. By default it takes some seconds, if the system is small."""
    steps = max(PARTICLE_STEPS / system.n, FEWEST_STEPS)
    time = round_down(steps * min(_default_steps(system)[1], 4 * entry["dt"]))
    return {"time": time, "dt": entry["dt"], "scheme": entry["scheme"]} | shared
