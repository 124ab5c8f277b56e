"""From the description of a study to its list of runs, each checked before any starts."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from malasd import schemes
from malasd.common import checks
from malasd.common.text import file_stem
from malasd.runs.simulation import prepare
from malasd.runs.simulation.settings import Settings
from malasd.systems import System
from malasd.systems.survey.scales import round_down

from .inputs.assignments import assign
from .inputs.descriptions import Description, as_mapping, named_system
from .inputs.options import RUN_OPTIONS, run_options
from .inputs.values import as_list, number, several
from .scans.grid import Values, describe, grid

MAX_RUNS = 5000
MAX_SYSTEMS = 500
DEFAULT_OPTIONS = {"replicas": 64, "origins": "all"}
STEP_FACTORS = (0.5, 1, 2, 3)  # of the default steps, in thirds of the longest that is safe
PARTICLE_STEPS = 5e6  # of each replica in a default run
FEWEST_STEPS = 5e4


@dataclass(frozen=True)
class Job:
    """One run of a sweep. `name` is its system's label, and `varied` has that system's values of what is varied."""

    name: str
    system: System
    scheme: str
    dt: float
    time: float
    varied: Values = field(default_factory=dict, compare=False)

    @property
    def stem(self) -> str:
        """The name of its files."""
        return f"{file_stem(self.name)}_{self.scheme}_dt{self.dt!r}"

    def options(self, shared: dict[str, Any]) -> dict[str, Any]:
        """The arguments of `simulate` after the system: its own, and those that it shares with the other runs."""
        return {**shared, "time": self.time, "dt": self.dt, "scheme": self.scheme}


class Plan(NamedTuple):
    """The runs of a study, and the options of `simulate` that they share."""

    jobs: list[Job]
    shared: dict[str, Any]


class _Variant(NamedTuple):
    system: System
    varied: Values


def plan(study: dict[str, Any]) -> Plan:
    """Every combination of a study's systems, varied values, schemes and time steps.

    Examples:
        >>> jobs, shared = plan({"system": "cosine", "vary": {"beta": [1, 2]}, "dt": "1e-3", "time": "10"})
        >>> [job.name for job in jobs]
        ['cosine, beta=1', 'cosine, beta=2']
    """
    shared: dict[str, Any] = DEFAULT_OPTIONS | run_options({name: study.get(name) for name in RUN_OPTIONS})
    given = {name: several(name, study[name]) for name in ("scheme", "dt") if study.get(name) is not None}
    names = [schemes.find(name).name for name in given.get("scheme", ["mala"])]
    descriptions = as_list(study["system"])
    points = grid(study.get("vary", {}))
    systems = len(descriptions) * len(points)
    runs = systems * len(names) * len(given.get("dt", STEP_FACTORS))
    if not 0 < runs <= MAX_RUNS or systems > MAX_SYSTEMS:
        raise ValueError(f"a study has 1 to {MAX_RUNS} runs of at most {MAX_SYSTEMS} systems, not {runs} of {systems}")
    steps = [checks.positive("dt", number("dt", step)) for step in given.get("dt", [])]
    jobs = [
        Job(name, system, scheme, dt, shared["time"] if "time" in shared else default_time(system, dt), varied)
        for name, (system, varied) in _variants(descriptions, points).items()
        for scheme in dict.fromkeys(names)
        for dt in dict.fromkeys(steps or default_steps(system))
    ]
    for job in jobs:
        prepare(Settings.of(job.system, **job.options(shared)))
    return Plan(jobs, shared)


def _variants(descriptions: list[Description], points: list[Values]) -> dict[str, _Variant]:
    """Each system at each point, by its label."""
    found: dict[str, _Variant] = {}
    for description in map(as_mapping, descriptions):
        for values in points:
            name, system = _at(description, values)
            if found.setdefault(name, _Variant(system, values)).system != system:
                raise ValueError(f"two different systems have the name {name!r}")
    return found


def _at(description: dict[str, Any], values: Values) -> tuple[str, System]:
    if not values:
        return named_system(description)
    try:
        name, system = named_system(assign(description, values))
    except ValueError as error:
        own_flag = sorted(values.keys() & {"dt", "scheme", *RUN_OPTIONS})
        hint = f" (only the system can be varied, and {own_flag[0]} has a flag of its own)" if own_flag else ""
        raise ValueError(f"at {describe(values)}, {error}{hint}") from None
    # A label that is made from the description holds the values already.
    return f"{name}, {describe(values)}" if description.get("name") else name, system


def default_steps(system: System) -> list[float]:
    """Four time steps inside the asymptotic range."""
    return [float(f"{factor * round_down(system.scales.dt / 3):.3g}") for factor in STEP_FACTORS]


def default_time(system: System, dt: float) -> float:
    """Some seconds of work for a small system."""
    steps = max(PARTICLE_STEPS / system.n, FEWEST_STEPS)
    return round_down(steps * min(default_steps(system)[1], 4 * dt))
