"""The work of `malasd diffusion` and `malasd viscosity`: one answer, or a scan."""

from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path

import click

from malasd.batch import answers
from malasd.batch.inputs import descriptions, options, studyfile
from malasd.batch.inputs.assignments import assign
from malasd.batch.inputs.values import number
from malasd.batch.scans import Point, Request, Scan, running
from malasd.batch.scans.folder import ScanFolder
from malasd.batch.scans.grid import Values
from malasd.extrapolation.answers import Answer
from malasd.systems import System

from .common import cluster, command_line, raise_if_any_failed, say

Show = Callable[[Scan], None]


def find(
    system: str,
    assignments: tuple[str, ...],
    ranges: tuple[str, ...],
    seed: str | None,
    out: Path | None,
    checkpoint: Path | None,
    scheduler: str | None,
    as_json: bool,
    **wanted: str | None,
) -> None:
    """Do as the flags say. `wanted` are those that make a `Request`."""
    request = options.request(wanted)
    study = studyfile.from_argument(system, assignments, ranges)
    if len(study["system"]) != 1:
        raise ValueError(f"this command takes one system, and {system} has {len(study['system'])}")
    (description,) = study["system"]
    name = descriptions.label(description)

    def build(values: Values) -> System:
        return descriptions.build(assign(description, values))

    def show(scan: Scan) -> None:
        click.echo(answers.as_json(name, scan) if as_json else answers.as_text(scan))

    if out is None and not study["vary"]:
        with cluster(scheduler) as executor:
            _one_answer(build({}), request, number("seed", seed), checkpoint, executor, show)
        return
    if checkpoint is not None:
        raise ValueError("--checkpoint is for one answer alone: with --out, each point has its own in that folder")
    planned = running.plan(build, study["vary"], request, number("seed", seed), out)
    with cluster(scheduler) as executor, running.opened(out, planned, build) as store:
        if store:
            store.note(name, command_line())
        scan = _every_answer(planned, store, executor, show)
        if store:
            answers.write_evidence(store, scan, say)
            click.echo(f"Report: {store.path / 'report.html'}", err=as_json)
    raise_if_any_failed(answers.failures(scan), len(scan.points), "points")


def _one_answer(
    system: System, request: Request, seed: int | None, checkpoint: Path | None, executor: Executor | None, show: Show
) -> None:
    def show_answer(answer: Answer) -> None:
        show(Scan([Point({}, system, answer.seed, answer, failure="")], request, answer.seed))

    try:
        answer = request.answer(system, seed, checkpoint, executor)
    except KeyboardInterrupt as interruption:
        if so_far := getattr(interruption, "answer", None):
            show_answer(so_far)
        raise
    show_answer(answer)


def _every_answer(planned: Scan, store: ScanFolder | None, executor: Executor | None, show: Show) -> Scan:
    def announce(index: int, point: Point, done_before: bool) -> None:
        note = ": done before" if done_before else ""
        say(f"[{index + 1}/{len(planned.points)}] {point.label or planned.request.title}{note}")

    try:
        scan = running.complete(planned, store, executor, None, announce)
    except KeyboardInterrupt as interruption:
        show(vars(interruption)["scan"])
        raise
    show(scan)
    return scan
