"""What to run: which scheme, how many replicas, at which time steps, and for how long."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from malasd import engine, tuning
from malasd.extrapolation.series import coarseness, fit, powers_of
from malasd.runs.estimate import Estimate, Run
from malasd.schemes import ALWAYS, Scheme
from malasd.systems import System
from malasd.systems.survey.pairs import crowding, has_thin_walls, pairs
from malasd.tuning import BLOCKS, STEP_RATIO, TIME_SHARES

SLIGHT_WORK = 1e7  # steps of one coordinate: a run that reaches the window so cheaply is not stopped short of it
MOST_PARTICLES, MOST_REPLICAS = 2**16, 1024  # in a run that is split among replicas, for the sake of memory


@dataclass(frozen=True)
class Plan:
    """The round that is to be run next, and what has been learnt on the way to it. A checkpoint holds it as JSON."""

    stage: Literal["stiffness", "pilot", "production"]
    scheme: str
    dt: tuple[float, ...]  # of each run, the finest first
    time: tuple[float, ...]  # that each replica of each run is to reach
    replicas: int
    stiffness: float = 0.0  # the mean curvature of the energy along a coordinate
    window_end: float = 0.0  # as the last round found it
    independent: bool = False  # whether new runs draw their own start, and do not take over the last positions
    restarts: int = 0  # times that all measurements were dropped as equilibration
    shortenings: int = 0  # times that a run's warning shortened the steps
    early_end: float = 0.0  # like `window_end`, for the earlier lag at which the runs are extrapolated
    foreseen: float = 0.0  # the steps that the whole answer seems to need

    def stops_short(self, k: int) -> bool:
        """Whether run `k` is meant for that earlier lag alone. The coarsest never is."""
        return k < len(self.dt) - 1 and self.time[k] < least_time(self.window_end, self.replicas)


class Production(NamedTuple):
    """The three runs that follow the pilot."""

    dt: list[float]  # the finest first
    time: float  # of the finest, summed over replicas


def choose_scheme(system: System) -> tuple[str, str]:
    """A name, and the reason for it."""
    if system.n > tuning.FEW_PARTICLES:
        reason = f"a Metropolis step would judge all {system.n} particles at once, and need a far shorter dt"
    elif any(np.isinf(pair.u[0]) for pair in pairs(system)) and system.dim > 1:
        reason = "a Metropolis step would now and then leave a pair stuck against its steep core"
    elif system.scales.kinked:
        reason = "the force jumps, and the rejections of a Metropolis step there would add to the bias"
    else:
        reason = "it is of second order, keeps the Gibbs measure exactly, and rejects little with so few particles"
        return "hmc-barker", reason
    if has_thin_walls(system) and crowding(system) < tuning.PACKED:
        return "tamed-midpoint", f"{reason}; and for thin walls, one force in a step is enough"
    return "tamed-heun", reason


def rounded(dt: float) -> float:
    return float(f"{dt:.2g}")


def first_step(system: System, scheme: Scheme, stiffness: float) -> float:
    """Of the pilot. With a cap it is the longest that is stable, and still shows the right relaxation."""
    scales, feature = system.scales, system.survey.feature
    if scheme.capped:
        dt = min(scales.sharp / 2, tuning.STABLE_STEP / stiffness if stiffness else math.inf)
    else:
        dt = min(scales.dt, scales.sharp)
    return rounded(min(dt, feature.dt / 2) if feature else dt)


def first_replicas(system: System, scheme: Scheme, single: bool) -> int:
    """Of the pilot. A large box averages over its own particles."""
    fewest = max(engine.width(system, scheme.capped, single), 4)
    return int(np.clip(2 ** round(math.log2(tuning.PILOT_PARTICLES / system.n)), fewest, BLOCKS))


def least_time(window_end: float, replicas: int) -> float:
    """That each replica must run."""
    return window_end * tuning.WINDOWS_IN_A_RUN / (1 if replicas < tuning.UNCUT_REPLICAS else 2)


def least_times(plan: Plan, system: System) -> list[float]:
    """For each of the three runs. The coarsest must show the whole transient, but the others only its early part."""
    whole = least_time(plan.window_end, plan.replicas)
    early = least_time(min(plan.early_end, plan.window_end), plan.replicas)
    coordinates = plan.replicas * system.n * system.dim
    return [*(whole if coordinates * whole / dt <= SLIGHT_WORK else early for dt in plan.dt[:-1]), whole]


def choose_production(
    pilot: Run, error: float, size: float, scheme: Scheme, goal: float, steps: float, early: float
) -> Production | None:
    """The coarsest three time steps whose bias is small beside the standard error, and the time that they need.

    If the finest run lasts the time T, the variance of the answer is v / T, with

        v = error^2 (the pilot's time) (early M + (1 - early) / sum(TIME_SHARES)).

    For a variance grows in proportion to the lag: its `early` share is extrapolated, which magnifies it M times, and
    the rest is averaged over the three runs. So T = v / goal^2, unless the `steps` run out first.

    Args:
        pilot: The run that has shown where the window is.
        error: The standard error of its value.
        size: The natural size of the series in dt.
        scheme: Of the three runs.
        goal: The standard error that is wanted.
        steps: How many can be afforded.
        early: The lag that is extrapolated, over that of the window.

    Returns:
        None if the `steps` do not even buy the shortest runs at the longest time steps.
    """
    unit, powers = pilot.dt / coarseness(pilot), powers_of(pilot.system, scheme)
    shortest = pilot.replicas * least_time(pilot.plateau.needed, pilot.replicas) * np.array([early, early, 1])
    errors = [Estimate(0, goal / math.sqrt(2 * share)) for share in TIME_SHARES]
    found = None
    for dt in _candidate_steps(pilot, scheme, unit):
        costs = 1 / (scheme.duration * np.array(dt))  # steps in a unit of time
        if costs @ shortest > steps:
            break
        rehearsal = fit(dt, errors, powers, 1, size, dt[-1] / unit)
        magnification = 2 * (rehearsal.sampling_error / goal) ** 2
        shares = early * magnification + (1 - early) / sum(TIME_SHARES)
        needed = (error / goal) ** 2 * pilot.time * pilot.replicas * shares
        found = Production(dt, min(needed, steps / (costs @ TIME_SHARES)))
        reached = goal * math.sqrt(needed / found.time) if found.time else goal
        if rehearsal.model_error <= tuning.STEP_ERROR_SHARE * reached:
            break
    return found


def _candidate_steps(pilot: Run, scheme: Scheme, unit: float) -> list[list[float]]:
    """Ever finer sets of three time steps. The step `unit` would reject every move."""
    longest = unit * 0.8 * tuning.ASYMPTOTIC
    same = pilot.scheme == scheme.name
    if scheme.rule == ALWAYS or same:  # beyond the pilot's step, it may blow up or leap through a core
        longest = min(longest, pilot.dt)
    found = []
    for coarsest in longest * 0.9 ** np.arange(100):
        finest = rounded(coarsest / STEP_RATIO**2)
        if same:  # steps that are further apart magnify the noise less, and may keep the pilot's work
            coarsest = pilot.dt if pilot.dt <= 2.5 * coarsest else STEP_RATIO * coarsest
        found.append([finest, rounded(math.sqrt(finest * coarsest)), rounded(coarsest)])
    return found


def shared_among(pilot: Run, memories: float) -> int:
    """How many replicas share a run that is so many times longer than the system's memory.

    Each is a task that another core can take, but loses the time origins of about one memory at its end. With
    sqrt(memories) of them, that loss fades as the run grows. A dozen tasks are worth a larger loss.
    """
    wanted = max(math.sqrt(memories), min(memories / 4, 16))
    most = min(MOST_PARTICLES / pilot.system.n, MOST_REPLICAS)
    return pilot.replicas * 2 ** math.floor(math.log2(max(min(wanted, most) / pilot.replicas, 1)))


def many_replicas(system: System, wanted: float, fewest: int) -> int:
    """A number of replicas that fills whole blocks: at least `wanted` and `fewest`, if memory allows."""
    count = max(min(wanted, MOST_PARTICLES / system.n), fewest)
    return BLOCKS * math.ceil(count / BLOCKS) if count > BLOCKS else 2 ** math.ceil(math.log2(count))
