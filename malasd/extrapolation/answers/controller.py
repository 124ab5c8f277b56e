"""Decides, after each round of runs, what to run next or why to stop. It runs nothing, and keeps no state of its own.

1. Two short steps measure the stiffness, which limits the time step.
2. A pilot run grows until it has forgotten its start, and has seen its transient end.
3. From its last positions, production runs at three time steps grow until the interval is narrow enough.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from malasd import schemes, tuning
from malasd.common.errors import Doubt
from malasd.runs.simulation.start import is_dilute
from malasd.systems import System
from malasd.systems.survey.pairs import lifetime
from malasd.tuning import GROWTH, LAG_ERROR, STEP_RATIO, TIME_SHARES, WARNED_GROWTH

from . import plan as planning
from .conclusion import Conclusion
from .plan import Plan, least_time, least_times, rounded
from .quantity import Quantity
from .wording import duration


@dataclass(frozen=True)
class Request:
    """What was asked for."""

    quantity: Quantity
    system: System
    scheme: schemes.Scheme
    species: tuple[str | None, ...]
    rtol: float
    start: str | None = None

    def scheme_of(self, plan: Plan) -> schemes.Scheme:
        """A pilot may have another scheme than was asked for."""
        return self.scheme if plan.scheme == self.scheme.name else schemes.find(plan.scheme)

    def work(self, steps: float) -> float:
        """In steps of one coordinate."""
        return steps * self.system.n * self.system.dim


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
    single = request.quantity.settings(system, scheme).get("precision") == "single"
    plan = Plan(
        "stiffness", scheme.name, (system.scales.dt / 10,), (0.0,), planning.first_replicas(system, scheme, single)
    )
    return plan if scheme.capped else pilot_plan(request, plan, stiffness=0.0)  # else rejections will limit the step


def pilot_plan(request: Request, plan: Plan, stiffness: float) -> Plan:
    system = request.system
    dt = system.scales.dt if system.survey.doubts else planning.first_step(system, request.scheme_of(plan), stiffness)
    return replace(plan, stage="pilot", dt=(dt,), stiffness=stiffness)


def finer(plan: Plan) -> Plan:
    """With a smaller step in place of the largest."""
    return replace(plan, dt=(rounded(plan.dt[0] / STEP_RATIO), *plan.dt[:-1]))


def next_plan(request: Request, plan: Plan, found: list[Conclusion], accounts: Accounts) -> Plan | Stop:
    """After the round `plan`, from what was `found` for each species."""
    doubts = [doubt for each in found for doubt in each.doubts if doubt.scope not in ("system", "input")]
    scopes = {doubt.scope for doubt in doubts}
    runs = found[0].study.runs
    plan = replace(plan, window_end=max(each.window_end for each in found))
    plan = replace(plan, early_end=max(each.early_end for each in found))
    phase_is_gone = any((doubt.kind, doubt.scope) == ("phase-changed", "system") for doubt in found[0].doubts)
    if request.system.survey.doubts or phase_is_gone or accounts.affordable <= 0:
        return Stop()
    if plan.stage == "production" and not doubts and all(_narrow(each, request.rtol) for each in found):
        return Stop()

    rejected = runs[0].rejection_rate.value if plan.stage == "pilot" else 0.0
    if rejected > tuning.MOST_REJECTED or "step" in scopes:
        return _shortened(plan, rejected, warned="step" in scopes)
    if doubts and accounts.affordable == math.inf and (stop := _hopeless(request, plan, doubts, accounts)):
        return stop
    if "start" in scopes:  # back to a pilot, whose long step equilibrates most cheaply
        plan = replace(plan, stage="pilot", scheme=first_plan(request).scheme, dt=plan.dt[-1:], independent=False)
        growth = 0 if request.start else tuning.RESTART_GROWTH  # a metastable phase lasts best in short runs
        return replace(plan, time=(growth * runs[-1].time,), restarts=plan.restarts + 1)

    shortest = least_time(plan.window_end, plan.replicas)
    if plan.stage == "production":
        plan = _longer_production(request, plan, found, bool(doubts), accounts)
    elif doubts or runs[0].time < shortest:
        growth = float(np.clip(1.05 * shortest / runs[0].time, *tuning.PILOT_GROWTH))
        return replace(plan, time=(runs[0].time * max(growth, WARNED_GROWTH if doubts else 1),))
    else:
        plan = _first_production(request, plan, found, accounts)
    if accounts.affordable == math.inf and request.work(plan.foreseen) > tuning.ENDLESS_WORK:
        return _out_of_reach(why_slow(request, plan), plan.foreseen, accounts)
    return plan


def least_steps(request: Request, plan: Plan) -> float:
    """That the shortest runs at three time steps would take, whatever the tolerance."""
    if plan.stage != "production":
        plan = replace(plan, dt=tuple(plan.dt[0] / STEP_RATIO**k for k in (2, 1, 0)))
    return _steps(request, plan, least_times(plan, request.system))


def why_slow(request: Request, plan: Plan) -> str:
    if plan.foreseen > 2 * least_steps(request, plan):
        return f"the noise falls only as the root of the time, and rtol is {request.rtol:g}"
    return f"the transient lasts until lags of about {plan.window_end:.2g}, and the time step is only {plan.dt[-1]:g}"


def _steps(request: Request, plan: Plan, times: list[float]) -> float:
    """Of all the replicas of runs that last these `times`."""
    return plan.replicas * sum(time / dt for time, dt in zip(times, plan.dt, strict=True)) / request.scheme.duration


def _narrow(found: Conclusion, rtol: float) -> bool:
    return found.half_width <= rtol * found.total.value


def _shortened(plan: Plan, rejected: float, warned: bool) -> Plan | Stop:
    if warned and plan.shortenings >= tuning.MOST_SHORTENINGS:
        return Stop()
    plan = replace(plan, shortenings=plan.shortenings + warned)
    if plan.stage == "production":
        return finer(plan)
    factor = min(0.5, 0.7 * (0.1 / max(rejected, 1e-9)) ** (2 / 3))  # the rejection rate goes as dt^1.5
    return replace(plan, dt=(rounded(plan.dt[0] * factor),), time=(0.0,))


def _hopeless(request: Request, plan: Plan, doubts: list[Doubt], accounts: Accounts) -> Stop | None:
    """With no deadline to end it, a search that cannot lift its warnings must end itself."""
    spent = request.work(accounts.steps)
    if any(doubt.scope == "start" for doubt in doubts):
        return Stop() if plan.restarts >= tuning.FEWEST_RESTARTS and spent > tuning.START_WORK else None
    least = least_steps(request, plan)
    if any(plan.time) and request.work(least) > tuning.WARNED_WORK:  # the first round is too short to foretell
        return _out_of_reach(why_slow(request, plan), least, accounts)
    return Stop() if spent > tuning.WARNED_WORK else None


def _out_of_reach(cause: str, steps: float, accounts: Accounts) -> Stop:
    cost = f"about {steps:.1g} steps, or {duration(steps * accounts.seconds / accounts.steps)}"
    return Stop(f"{cause}. An answer would take {cost}, so it was not begun. To go ahead, give max_seconds")


def _goal(request: Request, found: Conclusion) -> float:
    """The standard error that the fit may have. A value that is lost in its noise may be as large as that noise."""
    return tuning.SAMPLING_SHARE * request.rtol * max(found.total.value, found.total.stderr) / 2


def _first_production(request: Request, plan: Plan, found: list[Conclusion], accounts: Accounts) -> Plan:
    system, scheme, pilot = request.system, request.scheme, found[0].study.runs[0]
    choices = []
    for each in found:
        run, estimate = each.study.runs[0], each.estimates[0]
        size = request.quantity.step_error(run, scheme, estimate.value)
        goal = _goal(request, each) or 1.0  # for a value that is exactly zero, any will do
        early = each.early_end / each.window_end
        choice = planning.choose_production(run, estimate.stderr, size, scheme, goal, accounts.affordable, early)
        if choice is None:  # there is time for a longer pilot, and no more
            return replace(plan, time=(pilot.time + accounts.affordable / plan.replicas * plan.dt[0],))
        choices.append(choice)
    dt = min(choice.dt for choice in choices)
    time = max(choice.time for choice in choices)

    plan = replace(plan, stage="production", scheme=scheme.name, dt=tuple(dt))
    if _outlives(system, pilot.time):  # then only more replicas lessen the noise
        replicas = planning.many_replicas(system, 1.2 * time / pilot.time, fewest=max(plan.replicas, 16))
        plan = replace(plan, replicas=replicas, independent=True)
        return _timed(request, plan, min(time / replicas, pilot.time), time / replicas)
    replicas = planning.shared_among(pilot, time / max(plan.window_end, lifetime(system)))
    first = min(time / GROWTH[1], GROWTH[1] * pilot.time * pilot.replicas)
    return _timed(request, replace(plan, replicas=replicas), first / replicas, time / replicas)


def _outlives(system: System, time: float) -> bool:
    """Whether a pair stays bound for longer than a run of this length, while a new start can part it."""
    return is_dilute(system) and lifetime(system) > time


def _timed(request: Request, plan: Plan, now: float, in_the_end: float = 0) -> Plan:
    """With the time `now` for each replica of the finest run, and the others in proportion."""

    def times(finest: float) -> list[float]:
        each = zip(TIME_SHARES, least_times(plan, request.system), strict=True)
        return [float(max(share * finest, least)) for share, least in each]

    return replace(plan, time=tuple(times(now)), foreseen=_steps(request, plan, times(max(now, in_the_end))))


def _longer_production(request: Request, plan: Plan, found: list[Conclusion], warned: bool, accounts: Accounts) -> Plan:
    runs = found[0].study.runs
    time = runs[0].time
    plan = replace(plan, window_end=min(plan.window_end, runs[-1].time))  # a far guess is approached in rounds
    wanting = [each for each in found if each.doubts or not _narrow(each, request.rtol)]
    if any(each.early.too_soon for each in wanting):  # then the time-step error is large for want of lags
        return _timed(request, plan, GROWTH[0] * time)
    if accounts.affordable > 2 * accounts.steps and any(_too_coarse(request, each) for each in wanting):
        return _timed(request, finer(plan), time)

    needed = max(_growth(request, each) for each in wanting)
    growth = float(np.clip(needed**tuning.APPROACH, *GROWTH))
    longer = _timed(request, plan, growth * time, needed * time)
    if warned:  # the shorter runs may be the ones that lack events
        ends = (max(end, WARNED_GROWTH * run.time) for end, run in zip(longer.time, runs, strict=True))
        return replace(longer, time=tuple(ends))
    if plan.independent and _outlives(request.system, time):
        replicas = planning.many_replicas(request.system, 1.3 * growth * plan.replicas, plan.replicas)
        if replicas > plan.replicas:
            return _timed(request, replace(plan, replicas=replicas), time)
    return longer


def _too_coarse(request: Request, found: Conclusion) -> bool:
    """Whether smaller steps would help more than longer runs."""
    if found.fit.dropped or found.fit.p_value < tuning.POOR_FIT:
        return True
    return found.budget["time_step"] > max(0.7 * _goal(request, found), 0.5 * found.total.stderr)


def _growth(request: Request, found: Conclusion) -> float:
    """By how much the runs must grow for their sampling error to fit beside the others, all in units of the goal."""
    if not found.half_width:
        return 1.0
    goal = request.rtol * max(found.total.value, found.total.stderr) * found.total.stderr / found.half_width
    sampling, time_step, finite_lag = (found.budget[name] / goal for name in ("sampling", "time_step", "finite_lag"))
    room = 1 - time_step**2 - min(finite_lag, LAG_ERROR) ** 2
    return 1.05 * sampling**2 / max(room, 1 / 3)
