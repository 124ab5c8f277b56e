"""The stored results of the race, as tables."""

import math

import numpy as np
import pandas as pd

from malasd.runs.estimate import Estimate
from peers.entries import Entry, entries
from peers.hindsight import WINDOWS, Leg, at_zero, cheapest, least_bias_rate
from peers.race import Record


def _pooled(values: np.ndarray, errors: np.ndarray) -> Estimate:
    return Estimate(float(values.mean()), math.hypot(*errors) / len(errors))


def _peer(entry: Entry, row: Record, name: str, value: Estimate) -> Record:
    answers = list(row["ours"].values())
    fine, coarse = (Leg(**run["leg"]) for run in row["peers"][name])
    beside_ours = [answer["peer_step_seconds"][name] for answer in answers if name in answer["peer_step_seconds"]]
    step_seconds = np.mean(beside_ours or [[run["step_seconds"] for run in row["peers"][name]]], axis=0)
    left = np.mean([answer["left"] for answer in answers], axis=0)
    left = left.clip(max=0) if entry.viscosity else left.clip(min=0)  # a running viscosity rises, and a running D falls
    bias_rate = max(row["euler"][name], least_bias_rate(fine, coarse))  # each is a lower bound
    choice = cheapest(fine, coarse, step_seconds, value.value, left, bias_rate, entry.rtol / 1.96)

    theirs = Estimate(*at_zero(fine, coarse, choice.window))
    expected = value.value * (1 + left[choice.window])
    ours_early = _pooled(*np.transpose([answer.get("shortest", [math.nan] * 2) for answer in answers]))
    theirs_early = Estimate(*at_zero(fine, coarse, 0))
    return {
        "seconds": choice.seconds,
        "seconds run": float(step_seconds @ [fine.time / fine.dt, coarse.time / coarse.dt]),
        "dt": choice.dt,
        "window": tuple(round(entry.spacing * frames, 6) for frames in WINDOWS[choice.window]),
        "value": theirs,
        "errors off": (theirs.value - expected) / math.hypot(theirs.stderr, value.stderr),
        "early D": theirs_early,
        "our early D": ours_early,
        "early errors off": (theirs_early.value - ours_early.value)
        / math.hypot(theirs_early.stderr, ours_early.stderr),
    }


def standings(results: Record) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Who needs how long.

    Args:
        results: Those of a `Race`. Rows with no answer of ours are left out.

    Returns:
        A table with a line for each row of the race: our value, our seconds over the seeds, those of our whole command,
        and how many times each the best peer needs. And one with a line for each peer on each row: its cheapest plan,
        and by how many standard errors its value differs from ours, in that plan's window and in the earliest.
    """
    ours: dict[str, Record] = {}
    theirs: dict[tuple[str, str], Record] = {}
    for name, entry in entries().items():
        row = results["rows"].get(name, {})
        if not row.get("ours"):
            continue
        answers = pd.DataFrame(row["ours"].values())
        value = _pooled(answers["value"].to_numpy(), answers["stderr"].to_numpy())
        seconds = answers["seconds"]
        ours[name] = {
            "value": value,
            "seeds": len(answers),
            "converged": int(answers["converged"].sum()),
            "steps": answers["steps"].mean(),
            "seconds": seconds.mean(),
            "least": seconds.min(),
            "most": seconds.max(),
            "command": answers["command_seconds"].mean(),
        }
        peers = {peer: _peer(entry, row, peer, value) for peer in row["euler"]}
        theirs |= {(name, peer): found for peer, found in peers.items()}
        if peers:
            best = min(peers, key=lambda peer: peers[peer]["seconds"])
            ours[name] |= {"best peer": best, "times ours": peers[best]["seconds"] / seconds.mean()}
            ours[name]["times our command"] = peers[best]["seconds"] / ours[name]["command"]
    return pd.DataFrame.from_dict(ours, "index"), pd.DataFrame.from_dict(theirs, "index")
