"""What to run: which scheme, how many replicas, at which time steps, and for how long."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from malasd import engine
from malasd.extrapolation.series import ASYMPTOTIC, coarseness, fit, powers_of
from malasd.runs.estimate import Estimate, Run
from malasd.runs.estimate.curves import BLOCKS
from malasd.schemes import ALWAYS, Scheme
from malasd.systems import System
from malasd.systems.survey.pairs import crowding, has_thin_walls, pairs

STABLE_STEP = 0.3  # dt times the stiffness: well short of `series.UNSTABLE`
FEW_PARTICLES = 4  # up to so many, a Metropolis step on all at once costs little
PACKED = 3.0  # crowding, beyond which a particle touches several walls at once and needs Heun's second force
PILOT_PARTICLES = 1024  # in all replicas of a pilot together: fewer would not show the transient
STEP_RATIO = 1.7  # between time steps
TIME_SHARES = (1.0, 0.3, 1.0)  # of the three runs, the finest first
STEP_ERROR_SHARE = 0.4  # of the standard error, left to the time step: less costs more steps than it saves
WINDOWS_IN_A_RUN = 3  # times the end of its window that a run lasts at least, so that it can be cut in two
UNCUT_REPLICAS = 16  # so many give an error bar uncut, and their runs need last only half as long
SLIGHT_WORK = 1e7  # steps of one coordinate: a run that reaches the window so cheaply is not stopped short of it
LONG_RUN = 300  # windows in a replica's time: a longer run is split among replicas, which cores can share
MOST_COPIES = 16  # of the pilot's replicas, for that purpose
MOST_PARTICLES = 2**16  # in all replicas of a run together


@dataclass(frozen=True)
class Plan:
    """The controller's whole state: the round that is to be run next, and what has been learnt on the way to it.

    It is plain data, so a checkpoint holds it as JSON.
    """

    phase: Literal["probe", "pilot", "ladder"]
    scheme: str
    dt: tuple[float, ...]  # of each run, the finest first
    time: tuple[float, ...]  # that each replica of each run is to reach
    replicas: int
    stiffness: float = 0.0  # the mean curvature that a coordinate feels, as the probe found it
    window_end: float = 0.0  # as the last round found it
    independent: bool = False  # whether new runs draw their own start, and do not take over the last positions
    restarts: int = 0  # times that all measurements were dropped as a burn-in
    shortenings: int = 0  # times that a run's warning shortened the steps
    early_end: float = 0.0  # like `window_end`, for the earlier lag at which the runs are extrapolated

    def stops_short(self, k: int) -> bool:
        """Whether run `k` is meant for that earlier lag alone. The coarsest never is."""
        return k < len(self.dt) - 1 and self.time[k] < least_time(self.window_end, self.replicas)


class Ladder(NamedTuple):
    dt: list[float]  # the finest first
    time: float  # for the finest, summed over replicas


def choose_scheme(system: System) -> tuple[str, str]:
    """A name, and the reason for it."""
    if system.n > FEW_PARTICLES:
        reason = f"a Metropolis step would judge all {system.n} particles at once, and need a far shorter dt"
    elif any(np.isinf(pair.u[0]) for pair in pairs(system)) and system.dim > 1:
        reason = "a Metropolis step would now and then leave a pair stuck against its steep core"
    elif system.scales.kinked:
        reason = "the force jumps, and the rejections of a Metropolis step there would add to the bias"
    else:
        reason = "it is of second order, keeps the Gibbs measure exactly, and rejects little with so few particles"
        return "hmc-barker", reason
    if has_thin_walls(system) and crowding(system) < PACKED:
        return "tamed-midpoint", f"{reason}; and for thin walls, one force in a step is enough"
    return "tamed-heun", reason


def rounded(dt: float) -> float:
    return float(f"{dt:.2g}")


def first_step(system: System, scheme: Scheme, stiffness: float) -> float:
    """Of the pilot. With a cap it is the longest that is stable, and still shows the right relaxation."""
    scales, feature = system.scales, system.findings.feature
    if scheme.cap < math.inf:
        dt = min(scales.sharp / 2, STABLE_STEP / max(stiffness, 1e-300))
    else:
        dt = min(scales.dt, scales.sharp)
    return rounded(min(dt, feature.dt / 2) if feature else dt)


def first_replicas(system: System, scheme: Scheme, single: bool = False) -> int:
    """A large box averages over its own particles."""
    fewest = max(engine.width(system, scheme.capped, single), 4)
    return int(np.clip(2 ** round(math.log2(PILOT_PARTICLES / system.n)), fewest, BLOCKS))


def least_time(window_end: float, replicas: int) -> float:
    """That each replica must run."""
    return window_end * WINDOWS_IN_A_RUN / (1 if replicas < UNCUT_REPLICAS else 2)


def least_times(plan: Plan, system: System) -> list[float]:
    """For each run of a ladder. The coarsest must show the whole transient, but the others only its early part."""
    whole, early = (least_time(end, plan.replicas) for end in (plan.window_end, min(plan.early_end, plan.window_end)))
    coordinates = plan.replicas * system.n * system.dim
    return [*(whole if coordinates * whole / dt <= SLIGHT_WORK else early for dt in plan.dt[:-1]), whole]


def shortest(run: Run) -> float:
    return least_time(run.plateau.needed, run.replicas)


def choose_ladder(
    pilot: Run, error: float, size: float, scheme: Scheme, goal: float, steps: float, early: float = 1
) -> Ladder | None:
    """Three time steps that are fine enough for the standard error `goal`, or for the error that `steps` can buy.

    The pilot's own estimate has the standard `error`, and `size` is the natural size of the series in dt. The lag that
    is extrapolated is the share `early` of the window's. The result is None if `steps` do not even buy the shortest
    runs on the coarsest ladder.
    """
    unit, powers = pilot.dt / coarseness(pilot), powers_of(pilot.system, scheme.name)
    top = unit * 0.8 * ASYMPTOTIC
    # Beyond the step that the pilot survived, a scheme with no Metropolis step may blow up or leap through a core.
    if scheme.rule == ALWAYS or pilot.scheme == scheme.name:
        top = min(top, pilot.dt)
    found = None
    for largest in top * 0.9 ** np.arange(100):
        dt = [rounded(largest / STEP_RATIO**k) for k in (2, 1, 0)]
        if pilot.scheme == scheme.name:  # a wider ladder magnifies the noise less, and may keep the pilot's time
            coarsest = pilot.dt if pilot.dt <= 2 * largest else rounded(STEP_RATIO * largest)
            dt[1:] = rounded(math.sqrt(dt[0] * coarsest)), coarsest
        costs = 1 / (scheme.duration * np.array(dt))  # steps in a unit of time
        if steps < pilot.replicas * shortest(pilot) * (costs @ (early, early, 1)):
            break
        # The fit that is to come, on runs with the errors that the goal allows.
        errors = [Estimate(0, goal / math.sqrt(2 * share)) for share in TIME_SHARES]
        trial = fit(dt, errors, powers, 1, size, dt[-1] / unit)
        # A variance goes as the lag. The fit magnifies its early part, and the runs share the rest.
        magnified = early * 2 * (trial.sampling_error / goal) ** 2 + (1 - early) / sum(TIME_SHARES)
        variance = magnified * error**2 * pilot.time * pilot.replicas  # in a unit of time
        found = Ladder(dt, min(variance / goal**2, steps / (costs @ TIME_SHARES)))
        if trial.model_error <= STEP_ERROR_SHARE * max(math.sqrt(variance / (found.time + 1e-300)), goal):
            break
    return found


def copies(pilot: Run, time: float) -> int:
    """How many times the pilot's replicas should share `time`."""
    wanted = time / pilot.replicas / (LONG_RUN * pilot.plateau.needed)
    return int(2 ** math.floor(math.log2(np.clip(wanted, 1, MOST_COPIES))))


def many_replicas(system: System, wanted: float, fewest: int) -> int:
    """A number of replicas that fills whole blocks: at least `wanted` and `fewest`, if memory allows."""
    count = max(min(wanted, MOST_PARTICLES / system.n), fewest)
    return BLOCKS * math.ceil(count / BLOCKS) if count > BLOCKS else 2 ** math.ceil(math.log2(count))
