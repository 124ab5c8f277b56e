"""The loop behind an answer: run a round, draw the conclusions, and ask the controller what comes next."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from malasd import schemes
from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import BlowUpError, Doubt
from malasd.common.version import __version__
from malasd.extrapolation.series import stiffness
from malasd.runs.estimate import Run
from malasd.runs.simulation.checkpoint import Checkpoint
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.settings import check_system, draw_seed
from malasd.runs.simulation.workers import Workers
from malasd.systems import System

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
    scheme: str | None = None,
    species: Sequence[str | None] = (None,),
    seed: int | None = None,
    max_seconds: float | None = None,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | None = None,
) -> Answer:
    """The answer for the first of `species`, once all have met `rtol`. The options are those of `self_diffusion`."""
    if not checks.positive("rtol", rtol) < 1:
        raise ValueError(f"rtol is a fraction of the value, such as 0.01, not {rtol:g}")
    seconds = math.inf if max_seconds is None else checks.positive("max_seconds", max_seconds)
    check_system(system)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    name, reason = _scheme(quantity, system, store) if scheme is None else (scheme, "it was asked for")
    request = Request(quantity, system, schemes.find(name), tuple(species), float(rtol))

    seed = store.seed if store and seed is None else seed
    seed = draw_seed() if seed is None else checks.whole("seed", seed, 0)
    if store:
        store.resume({"quantity": quantity.name, "system": system.to_json(), "scheme": name, "seed": str(seed)})

    with Progress(progress) as bar, Workers(executor) as workers:
        rounds = Rounds(request, seed, seconds, workers, bar, store)
        readings: list[Reading] = []
        try:
            rounds.restore()
            reading, stop = _until_stopped(request, rounds, readings)
        except KeyboardInterrupt as interrupt:
            reading = _read(request, rounds) if rounds.plan and rounds.plan.phase != "probe" else None
            reading = _best(reading, readings)
            stop = Stop("it was interrupted")
            vars(interrupt)["answer"] = reading and _answer(request, rounds, reading, stop, reason)
            raise
    return announced(_answer(request, rounds, reading, stop, reason), stacklevel=4)


def _scheme(quantity: Quantity, system: System, store: Checkpoint | None) -> tuple[str, str]:
    """Its name and the reason for it. An earlier release may have begun the checkpoint with another choice."""
    name, reason = quantity.scheme(system)
    begun = store.header.get("settings", {}).get("scheme", name) if store else name
    return (name, reason) if begun == name else (begun, "the checkpoint was begun with it")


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

        if rounds.plan.phase == "probe":
            if rounds.accounts.affordable <= 0 or not (runs := rounds.runs()):
                return None, Stop()
            rounds.begin(controller.after_probe(request, rounds.plan, stiffness(runs[0])))
            continue
        reading = _read(request, rounds)
        decision = controller.next_plan(request, rounds.plan, reading.found, rounds.accounts) if reading else Stop()
        if isinstance(decision, Stop):
            rounds.save(force=True)
            return _best(reading, earlier) if rounds.accounts.affordable <= 0 else reading, decision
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
    """Say what lies ahead, if that is `beyond` so many seconds. Returns how long would be worth saying next."""
    planned = plan.replicas * sum(time / dt for time, dt in zip(plan.time, plan.dt, strict=True))
    least = controller.least_steps(request, plan)
    seconds = max(planned, least) * rounds.busy / max(rounds.steps, 1)
    if seconds < beyond or rounds.busy < 1:  # the first second is mostly spent on the start
        return beyond
    cause = controller.why_slow(plan) if 2 * least > planned else "the noise falls only as the root of the time"
    rounds.bar.say(f"this will take {duration(seconds)} or more, since {cause}")
    return 3 * seconds


def _answer(request: Request, rounds: Rounds, reading: Reading | None, stop: Stop, reason: str) -> Answer:
    provenance: dict[str, Any] = {"steps": rounds.steps, "seed": rounds.seed, "version": __version__}
    if reading is None:
        warm_up = sum(track.driver.warm_up * track.settings.replicas for track in rounds.tracks)
        start = duration(max(warm_up * rounds.busy / max(rounds.steps, 1), rounds.seconds))
        problem = f"not converged: max_seconds bought nothing, since the start alone takes {start} or more"
        doubt = Doubt(problem, "allow a larger max_seconds, or take fewer particles", kind="no-runs", scope="answer")
        return Answer(
            math.nan, math.inf, warnings=(doubt,), rtol=request.rtol, quantity=request.quantity.name, **provenance
        )
    if reading.runs[0].scheme != request.scheme.name:
        reason = "only the pilot run was made"
    provenance |= {"reason": reason, "runs": tuple(reading.runs)}
    return answer_from(request.quantity, reading.found[0], request.rtol, rounds.busy, stop.why, **provenance)
