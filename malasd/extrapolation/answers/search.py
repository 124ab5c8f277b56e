"""The loop behind an answer: run a round, draw the conclusions, and ask the controller what comes next."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from malasd import schemes
from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import BlowUpError, Doubt
from malasd.extrapolation.series import stiffness
from malasd.runs.estimate import Run
from malasd.runs.estimate.equilibrium import SIDES
from malasd.runs.simulation.checkpoint import opened
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.settings import check_system, draw_seed
from malasd.runs.simulation.start import check_phase
from malasd.runs.simulation.workers import Workers
from malasd.systems import System, carried_on

from . import controller
from .answer import Answer, announced, answer_from, part_of
from .conclusion import Conclusion, draw_conclusion
from .controller import Request, Stop
from .plan import Plan
from .quantity import Quantity
from .rounds import Rounds
from .wording import duration

WORTH_A_FORECAST = 60.0  # seconds


class Reading(NamedTuple):
    """The runs after a round, and what they say of each species that was asked for."""

    runs: list[Run]
    found: list[Conclusion]

    @property
    def sound(self) -> bool:
        return not any(each.doubts for each in self.found)


def search(
    quantity: Quantity,
    system: System,
    *,
    rtol: float,
    scheme: str | schemes.Scheme | None = None,
    species: Sequence[str | None] = (None,),
    start: str | None = None,
    seed: int | None = None,
    max_seconds: float | None = None,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | Progress | None = None,
) -> Answer:
    """The answer for the first of `species`, once all have met `rtol`. The options are those of `self_diffusion`."""
    if not checks.positive("rtol", rtol) < 1:
        raise ValueError(f"rtol is a fraction of the value, such as 0.01, not {rtol:g}")
    seconds = math.inf if max_seconds is None else checks.positive("max_seconds", max_seconds)
    check_system(system)
    check_phase(system, start)
    seed = None if seed is None else checks.whole("seed", seed, 0)

    with opened(checkpoint) as store, Progress(progress) as bar, Workers(executor) as workers:
        begun = store.header.get("settings", {}) if store else {}
        system = carried_on(system, begun["system"]) if begun else system
        seed = int(begun.get("seed", draw_seed())) if seed is None else seed
        chosen, reason = _scheme(quantity, system, scheme, begun.get("scheme"))
        if store:
            settings = {"quantity": quantity.name, "system": system.to_json(), "seed": str(seed), "phase": start}
            store.resume(settings | chosen.attrs)
        request = Request(quantity, system, chosen, tuple(species), float(rtol), start)
        answer = _carried_out(request, Rounds(request, seed, seconds, workers, bar, store), reason)
    return announced(answer, stacklevel=4)


def _carried_out(request: Request, rounds: Rounds, reason: str) -> Answer:
    """On Ctrl-C, the answer so far becomes an attribute of the interrupt."""
    readings: list[Reading] = []
    try:
        rounds.restore()
        reading, stop = _until_stopped(request, rounds, readings)
    except KeyboardInterrupt as interrupt:
        reading = _read(request, rounds) if rounds.plan and rounds.plan.stage != "stiffness" else None
        reading = _best(reading, readings)
        vars(interrupt)["answer"] = reading and _answer(request, rounds, reading, Stop("it was interrupted"), reason)
        raise
    return _answer(request, rounds, reading, stop, reason)


def _scheme(
    quantity: Quantity, system: System, asked: str | schemes.Scheme | None, begun: str | None
) -> tuple[schemes.Scheme, str]:
    """The scheme, and the reason for it. A checkpoint may have been `begun` with another than today's choice."""
    if asked is not None:
        schemes.find(asked).require_powers()
        return schemes.find(asked), "it was asked for"
    name, reason = quantity.scheme(system)
    if begun != name and begun in schemes.SCHEMES:
        return schemes.find(begun), "the checkpoint was begun with it"
    return schemes.find(name), reason


def _best(latest: Reading | None, earlier: list[Reading]) -> Reading | None:
    """A deadline or an interrupt may have caught a new run too young to say anything."""
    if earlier and not (latest and (latest.sound or not earlier[-1].sound)):
        return earlier[-1]
    return latest


def _until_stopped(request: Request, rounds: Rounds, earlier: list[Reading]) -> tuple[Reading | None, Stop]:
    """`earlier` is kept filled with the last round's reading, for an interrupt to fall back on."""
    if rounds.plan is None:
        rounds.begin(controller.first_plan(request))
    forecast = WORTH_A_FORECAST
    while True:
        assert rounds.plan
        try:
            rounds.finish()
        except BlowUpError:
            rounds.begin(controller.finer(rounds.plan))
            continue
        rounds.save(force=rounds.accounts.affordable <= 0)

        if rounds.plan.stage == "stiffness":
            if rounds.accounts.affordable <= 0 or not (runs := rounds.runs()):
                return None, Stop()
            rounds.begin(controller.pilot_plan(request, rounds.plan, stiffness(runs[0])))
            continue
        reading = _read(request, rounds)
        decision = controller.next_plan(request, rounds.plan, reading.found, rounds.accounts) if reading else Stop()
        if isinstance(decision, Stop):
            out_of_time = rounds.accounts.affordable <= 0
            rounds.save(force=True, finished=not out_of_time)
            return _best(reading, earlier) if out_of_time else reading, decision
        earlier[:] = filter(None, [reading])
        rounds.begin(decision)
        forecast = _announce_cost(request, decision, rounds, forecast)


def _read(request: Request, rounds: Rounds) -> Reading | None:
    runs = rounds.runs()
    if runs is None:
        return None
    parts = ([part_of(run, species) for run in runs] for species in request.species)
    return Reading(runs, [draw_conclusion(request.quantity, each, request.rtol) for each in parts])


def _announce_cost(request: Request, plan: Plan, rounds: Rounds, beyond: float) -> float:
    """Say how long the whole will take, if that is `beyond` so many seconds. Returns what is worth saying next."""
    steps = max(plan.foreseen, controller.least_steps(request, plan))
    seconds = min(steps * rounds.busy / max(rounds.steps, 1), rounds.seconds)
    if seconds < beyond or rounds.busy < 1:  # the first second is mostly spent on the start
        return beyond
    rounds.bar.say(f"this will take about {duration(seconds)}, since {controller.why_slow(request, plan)}")
    return 3 * seconds


def _answer(request: Request, rounds: Rounds, reading: Reading | None, stop: Stop, reason: str) -> Answer:
    fields: dict[str, Any] = {"steps": rounds.steps, "seed": rounds.seed, "start": request.start}
    if reading is None:
        warm_up = sum(run.driver.warm_up * run.settings.replicas for run in rounds.growing)
        start = duration(max(warm_up * rounds.busy / max(rounds.steps, 1), rounds.seconds))
        problem = f"not converged: max_seconds bought nothing, since the start alone takes {start} or more"
        doubt = Doubt(problem, "allow a larger max_seconds, or take fewer particles", kind="no-runs", scope="answer")
        return Answer(
            math.nan, math.inf, warnings=(doubt,), rtol=request.rtol, quantity=request.quantity.name, **fields
        )
    if reading.runs[0].scheme != request.scheme.name:
        reason = "only the pilot run was made"
    fields |= {"reason": reason, "runs": tuple(reading.runs), "asked": tuple(filter(None, request.species))}
    answer = answer_from(request.quantity, reading.found[0], request.rtol, rounds.busy, stop.why, **fields)
    unsettled = any(doubt.scope == "start" for doubt in answer.warnings)
    if unsettled and "odd_replicas" in reading.runs[0].data.attrs:
        return replace(answer, warnings=(_two_sides(request, answer), *answer.warnings[1:]))
    return answer


def _two_sides(request: Request, answer: Answer) -> Doubt:
    """The warning for replicas that have not forgotten their two starts: what each of those gives."""
    other_side = answer.runs[0].data.attrs["odd_replicas"]
    values = []
    for side, how in enumerate(SIDES[other_side]):
        half = slice(side, None, 2)
        runs = [Run(run.data.isel(block=half, replica=half, missing_dims="ignore")) for run in answer.study.runs]
        value = draw_conclusion(request.quantity, runs, request.rtol).total
        values.append(f"those that started {how} give {request.quantity.symbol} = {value}")
    problem = f"not converged: the replicas have not settled in one phase. Of them, {', and '.join(values)}"
    phases = '"liquid" or "crystal"' if other_side == "ordered" else '"liquid", which keeps them spread out'
    remedy = f"for one phase on purpose, give start={phases}; or allow a larger max_seconds, so that they may meet"
    return Doubt(problem, remedy, kind="not-converged", scope="answer")
