"""Finds an answer for each fluid of the panel, and adds each result to a table in results/ as it comes.

What a table already holds is not run again, so the script can be stopped at any time.

    python validation/run_panel.py truths
    python validation/run_panel.py answers --half blind --seeds 24
"""

import argparse
import math
import runpy
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import malasd as md
from malasd.extrapolation.answers.quantity import einstein_share
from malasd.runs.estimate import from_blocks
from malasd.runs.estimate.window import slopes
from panel import BLIND, DESIGN, LIFSON_JACKSON, PAIR_STRESS, PANEL, Known, LongRun, Member

DATA = Path(__file__).parent / "results"
TRUTHS, ANSWERS = DATA / "panel_truths.csv", DATA / "panel_answers.csv"
RADIAL_SOLVER = Path(__file__).parents[1] / "tests/runs/observables/dilute.py"


def stored(path: Path, *columns: str) -> set[tuple[Any, ...]]:
    return set(pd.read_csv(path)[list(columns)].itertuples(index=False, name=None)) if path.exists() else set()


def add(path: Path, **row: Any) -> None:
    pd.DataFrame([row]).to_csv(path, mode="a", header=not path.exists(), index=False, float_format="%.7g")


def long_run(member: Member, plan: LongRun) -> md.Estimate:
    start, stop = plan.window
    options = {"time": plan.time, "replicas": plan.replicas, "max_lag": 2 * stop, "burn_in": 2 * stop}
    options |= {"scheme": "tamed-heun", "seed": 0}
    if member.quantity == "viscosity":
        system = member.build()
        integral = md.correlate(system, plan.dt, "stress", stride=8, **options).integral((start + stop) / 2)
        return integral * (system.beta / system.length**system.dim)
    run = md.simulate(member.build(), plan.dt, precision=plan.precision, **options).of(member.species)
    first, middle, last = (int(abs(run.data.lag.values - lag).argmin()) for lag in (start, (start + stop) / 2, stop))
    share = einstein_share(run)
    blocks = share * slopes(run.data, run.system, first, last) + (1 - share) * run.data.green_kubo.values[:, middle]
    return from_blocks(blocks, run.data.weight.values)


def truth(member: Member) -> Known:
    if isinstance(member.truth, LongRun):
        found = long_run(member, member.truth)
        return Known(found.value, found.stderr, "a long run")
    if isinstance(member.truth, str):
        same = pd.read_csv(TRUTHS, index_col="system").loc[member.truth]
        return Known(same["truth"], same["truth_stderr"], "its formula")
    system = member.build()
    if member.truth is LIFSON_JACKSON:
        return member.truth._replace(value=system.survey.known[list(system.species).index(member.species)])
    if member.truth is PAIR_STRESS:
        return member.truth._replace(value=runpy.run_path(str(RADIAL_SOLVER))["dilute_viscosity"](system))
    return member.truth


def find_truths() -> None:
    for name, member in PANEL.items():
        if (name,) not in stored(TRUTHS, "system"):
            known = truth(member)
            add(TRUTHS, system=name, truth=known.value, truth_stderr=known.stderr, source=known.source)


def answer_of(member: Member, seed: int) -> md.Answer:
    options = {"rtol": member.rtol, "start": member.start, "max_seconds": member.max_seconds, "seed": seed}
    if member.quantity == "viscosity":
        return md.viscosity(member.build(), **options)
    return md.self_diffusion(member.build(), species=member.species, **options)


def find_answers(members: dict[str, Member], seeds: int) -> None:
    for seed in range(1, seeds + 1):
        for name, member in members.items():
            if (name, seed) in stored(ANSWERS, "system", "seed"):
                continue
            began = time.process_time()
            answer = answer_of(member, seed)
            low, high = answer.interval()
            add(
                ANSWERS,
                system=name,
                seed=seed,
                value=answer.value,
                stderr=answer.stderr,
                low=low,
                high=high,
                converged=answer.converged,
                window=answer.window[0] if answer.window else math.nan,
                steps=answer.steps,
                seconds=round(time.process_time() - began, 1),
                warnings=" ".join(dict.fromkeys(doubt.kind for doubt in answer.warnings)),
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["truths", "answers"])
    parser.add_argument("--half", choices=["design", "blind"], default="blind")
    parser.add_argument("--seeds", type=int, default=12)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", md.ReliabilityWarning)
    if arguments.what == "truths":
        find_truths()
    else:
        find_answers(DESIGN if arguments.half == "design" else BLIND, arguments.seeds)
