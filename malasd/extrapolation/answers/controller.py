"""Decides, after each round of runs, what to run next or why to stop. It runs nothing, and keeps no state of its own.

A probe of two steps measures the stiffness. A pilot then grows until it has forgotten its start and seen its transient
end. From its last positions, runs at three time steps go on side by side until the interval is narrow enough.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from malasd import schemes
from malasd.common.errors import Doubt
from malasd.extrapolation.series import POOR_FIT
from malasd.runs.simulation.start import can_jump
from malasd.systems import System
from malasd.systems.survey.pairs import lifetime

from . import plan as planning
from .conclusion import LAG_ERROR, Conclusion
from .plan import STEP_RATIO, TIME_SHARES, Plan, least_time, least_times, rounded
from .quantity import Quantity
from .wording import duration

MOST_REJECTED = 0.15  # of a pilot's moves: beyond it the series in dt fails
MOST_SHORTENINGS = 5  # of the steps, because a run warns of them
PILOT_GROWTH = (1.1, 3.0)  # the least and the most, in a round
LADDER_GROWTH = (1.15, 6.0)  # smaller rounds would stop on a lucky error, and larger ones overshoot
APPROACH = 0.65  # a round grows by this power of what seems to be needed, since that is itself uncertain
DOUBTFUL_GROWTH = 1.6  # at least, while a warning stands
RESTART_GROWTH = 3.0  # of a run that had not forgotten its start, and is begun again from where it ended
FEWEST_RESTARTS = 3  # before a start is given up, however large the fluid
SAMPLING_SHARE = 0.9  # of the standard error that is asked for, left to the sampling and the time step

# Without `max_seconds`, these limits apply. They are in steps of one coordinate, each of some tens of nanoseconds.
START_WORK = 5e7  # spent, after which a start that is not forgotten is given up
DOUBTFUL_WORK = 3e10  # spent or foreseen, after which any other warning is
ENDLESS_WORK = 1e12  # foreseen for an rtol of 1%: some hours


@dataclass(frozen=True)
class Request:
    """What was asked for."""

    quantity: Quantity
    system: System
    scheme: schemes.Scheme
    species: tuple[str | None, ...]
    rtol: float


class Accounts(NamedTuple):
    steps: int  # spent so far, summed over replicas
    seconds: float  # that they took
    affordable: float = math.inf  # steps, before the deadline; infinite if there is none


class Stop(NamedTuple):
    why: str = ""  # if the answer is out of reach


def first_plan(request: Request) -> Plan:
    system, scheme = request.system, request.scheme
    if scheme.rule == schemes.BARKER:  # it rejects a half at any step, which hides how coarse that is
        scheme = schemes.find("hmc")
    single = request.quantity.savings(system, scheme).get("precision") == "single"
    replicas = planning.first_replicas(system, scheme, single)
    if scheme.cap < math.inf:  # no rejection will say that a step is too long, so ask the forces first
        return Plan("probe", scheme.name, (system.scales.dt / 10,), (0.0,), replicas)
    return after_probe(request, Plan("pilot", scheme.name, (), (0.0,), replicas), stiffness=0.0)


def after_probe(request: Request, plan: Plan, stiffness: float) -> Plan:
    system = request.system
    dt = (
        system.scales.dt
        if system.findings.doubts
        else planning.first_step(system, schemes.find(plan.scheme), stiffness)
    )
    return replace(plan, phase="pilot", dt=(dt,), stiffness=stiffness)


def finer(plan: Plan) -> Plan:
    """With a smaller step in place of the largest."""
    return replace(plan, dt=(rounded(plan.dt[0] / STEP_RATIO), *plan.dt[:-1]))


def next_plan(request: Request, plan: Plan, found: list[Conclusion], accounts: Accounts) -> Plan | Stop:
    """After the round `plan` of a pilot or a ladder, from what was `found` for each species."""
    doubts = [doubt for each in found for doubt in each.doubts if doubt.scope not in ("system", "input")]
    scopes = {doubt.scope for doubt in doubts}
    plan = replace(
        plan, window_end=max(each.window_end for each in found), early_end=max(each.early_end for each in found)
    )
    if request.system.findings.doubts or accounts.affordable <= 0:
        return Stop()
    if plan.phase == "ladder" and not doubts and all(_narrow(each, request.rtol) for each in found):
        return Stop()

    rejected = found[0].study.runs[0].rejection_rate.value if plan.phase == "pilot" else 0.0
    if rejected > MOST_REJECTED or "step" in scopes:
        return _shortened(plan, rejected, warned="step" in scopes)
    if stop := _hopeless(request, plan, doubts, accounts):
        return stop
    if "start" in scopes:
        time = tuple(RESTART_GROWTH * run.time for run in found[0].study.runs)
        return replace(plan, time=time, restarts=plan.restarts + 1, independent=False)
    if plan.phase == "ladder":
        return _next_ladder(request, plan, found, bool(doubts), accounts)

    pilot = found[0].study.runs[0]
    shortest = least_time(plan.window_end, plan.replicas)
    if doubts or pilot.time < shortest:
        growth = np.clip(1.05 * shortest / pilot.time, *PILOT_GROWTH)
        return replace(plan, time=(pilot.time * max(growth, DOUBTFUL_GROWTH if doubts else 1),))
    return _first_ladder(request, plan, found, accounts)


def least_steps(request: Request, plan: Plan) -> float:
    """That the shortest runs at three time steps would take, whatever the tolerance."""
    if plan.phase != "ladder":
        plan = replace(plan, dt=tuple(plan.dt[0] / STEP_RATIO**k for k in (2, 1, 0)))
    each = zip(least_times(plan, request.system), plan.dt, strict=True)
    return plan.replicas * sum(time / dt for time, dt in each) / request.scheme.duration


def why_slow(plan: Plan) -> str:
    return f"the transient lasts until lags of about {plan.window_end:.2g}, and the time step is only {plan.dt[-1]:g}"


def _narrow(found: Conclusion, rtol: float) -> bool:
    return found.half_width <= rtol * found.total.value


def _shortened(plan: Plan, rejected: float, warned: bool) -> Plan | Stop:
    if warned and plan.shortenings >= MOST_SHORTENINGS:
        return Stop()
    plan = replace(plan, shortenings=plan.shortenings + warned)
    if plan.phase == "ladder":
        return finer(plan)
    factor = min(0.5, 0.7 * (0.1 / max(rejected, 1e-9)) ** (2 / 3))  # the rejection rate goes as dt^1.5
    return replace(plan, dt=(rounded(plan.dt[0] * factor),), time=(0.0,))


def _hopeless(request: Request, plan: Plan, doubts: list[Doubt], accounts: Accounts) -> Stop | None:
    """With no deadline to end it, a search that makes no headway must end itself."""
    if accounts.affordable < math.inf:
        return None
    size = request.system.n * request.system.dim
    if not doubts:  # as when the value is zero within its noise, so that no interval is narrow enough
        return Stop() if _work(request, accounts.steps) > ENDLESS_WORK else None
    if any(doubt.scope == "start" for doubt in doubts):
        return Stop() if plan.restarts >= FEWEST_RESTARTS and accounts.steps * size > START_WORK else None
    # The first round sees too little of the transient to foretell its end.
    if any(plan.time) and (least := least_steps(request, plan)) * size > DOUBTFUL_WORK:
        return _out_of_reach(why_slow(plan), least, accounts)
    return Stop() if accounts.steps * size > DOUBTFUL_WORK else None


def _work(request: Request, steps: float) -> float:
    """In steps of one coordinate. Whoever asks for an rtol below 1% expects to wait, so that is allowed for."""
    return steps * request.system.n * request.system.dim * min(request.rtol / 0.01, 1) ** 2


def _out_of_reach(cause: str, steps: float, accounts: Accounts) -> Stop:
    seconds = steps * accounts.seconds / accounts.steps
    return Stop(
        f"{cause}. An answer would take about {steps:.1g} steps, or {duration(seconds)}, so it was not begun. To go "
        "ahead, give max_seconds"
    )


def _goal(request: Request, found: Conclusion) -> float:
    """The standard error that the fit may have."""
    return max(SAMPLING_SHARE * request.rtol * found.total.value / 2, 1e-9 * found.study.runs[0].mobility)


def _first_ladder(request: Request, plan: Plan, found: list[Conclusion], accounts: Accounts) -> Plan | Stop:
    system, scheme, pilot = request.system, request.scheme, found[0].study.runs[0]
    ladders = []
    for each in found:
        run, estimate = each.study.runs[0], each.estimates[0]
        size = request.quantity.step_error(run, scheme.name, estimate.value)
        goal, early = _goal(request, each), each.early_end / each.window_end
        ladder = planning.choose_ladder(run, estimate.stderr, size, scheme, goal, accounts.affordable, early)
        if ladder is None:  # there is time for a longer pilot, and no more
            return replace(plan, time=(pilot.time + accounts.affordable / plan.replicas * plan.dt[0],))
        ladders.append(ladder)
    dt = min(ladder.dt for ladder in ladders)
    time = max(ladder.time for ladder in ladders)

    steps = time / dt[0]
    if accounts.affordable == math.inf and _work(request, steps) > ENDLESS_WORK:
        return _out_of_reach(
            f"the noise needs a time of {time:.1g} in all, at a time step of {dt[0]:g}", steps, accounts
        )

    plan = replace(plan, phase="ladder", scheme=scheme.name, dt=tuple(dt))
    if _outlives(system, pilot.time):  # then only more replicas lessen the noise
        replicas = planning.many_replicas(system, 1.2 * time / pilot.time, fewest=max(plan.replicas, 16))
        return _timed(request, replace(plan, replicas=replicas, independent=True), min(time / replicas, pilot.time))
    replicas = plan.replicas * planning.copies(pilot, time)
    first = min(time / LADDER_GROWTH[1], LADDER_GROWTH[1] * pilot.time * pilot.replicas)
    return _timed(request, replace(plan, replicas=replicas), first / replicas)


def _outlives(system: System, time: float) -> bool:
    """Whether a pair stays bound for longer than a run of this length, while a new start can part it."""
    return can_jump(system) and lifetime(system) > time


def _timed(request: Request, plan: Plan, finest: float) -> Plan:
    """With this time for each replica of the finest run, and the others in proportion."""
    each = zip(TIME_SHARES, least_times(plan, request.system), strict=True)
    return replace(plan, time=tuple(max(share * finest, least) for share, least in each))


def _next_ladder(request: Request, plan: Plan, found: list[Conclusion], doubtful: bool, accounts: Accounts) -> Plan:
    runs = found[0].study.runs
    time = runs[0].time
    # A guess that is far ahead is approached in rounds.
    plan = replace(plan, window_end=min(plan.window_end, runs[-1].time))
    wanting = [each for each in found if each.doubts or not _narrow(each, request.rtol)]
    if any(each.split.too_soon for each in wanting):  # then the time-step error is large for want of lags
        return _timed(request, plan, LADDER_GROWTH[0] * time)
    if accounts.affordable > 2 * accounts.steps and any(_too_coarse(request, each) for each in wanting):
        return _timed(request, finer(plan), time)

    growth = max(_growth(request, each) for each in wanting)
    growth = float(np.clip(growth**APPROACH, *LADDER_GROWTH))
    if doubtful:  # the shorter runs may be the ones that lack events
        wanted = zip(_timed(request, plan, growth * time).time, runs, strict=True)
        return replace(plan, time=tuple(max(end, DOUBTFUL_GROWTH * run.time) for end, run in wanted))
    if plan.independent and _outlives(request.system, time):
        replicas = planning.many_replicas(request.system, 1.3 * growth * plan.replicas, plan.replicas)
        if replicas > plan.replicas:
            return _timed(request, replace(plan, replicas=replicas), time)
    return _timed(request, plan, growth * time)


def _too_coarse(request: Request, found: Conclusion) -> bool:
    """Whether smaller steps would help more than longer runs."""
    if found.fit.dropped or found.fit.p_value < POOR_FIT:
        return True
    return found.budget["time_step"] > max(0.7 * _goal(request, found), 0.5 * found.total.stderr)


def _growth(request: Request, found: Conclusion) -> float:
    """By how much the runs must grow for their sampling error to fit beside the others."""
    budget = found.budget
    goal = request.rtol * found.total.value * found.total.stderr / max(found.half_width, 1e-300)
    others = budget["time_step"] ** 2 + min(budget["finite_lag"], LAG_ERROR * goal) ** 2
    return 1.05 * budget["sampling"] ** 2 / max(goal**2 - others, goal**2 / 3, 1e-300)
