"""Checkpoints of formats 1 to 3, which held the engine's memory as it lay.

Their "state" has the axes (group, row, lane), with a replica in each lane, and its rows come in a fixed order. Today's
checkpoints have the same numbers by name.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]

FORMAT = "malasd checkpoint 1"  # all three bore this mark
FIRST_ROWS: dict[str, Any] = {
    "stream": slice(0, 4),
    "rejected": [4],
    "energy": [5],
    "squares": [6],
    "early energy": [8],
    "threshold": [9],
}
SCALARS = 10  # such rows. A sum of them has a mixture's "squares" after those
FRAME = ("potential", "coordinates", "force", "force sum", "control", "noise")  # which follow
LAST = ("lags", "origins", "stress origins", "stress")  # the parts with which a state ends


def upgraded(header: Mapping[str, Any], arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    """A file's header and arrays. A state stays as it is, until `named` is told of its run.

    The header gains `"inherited": True`, since the call may have left settings to the defaults of its day.
    """
    settings = {name: value for name, value in header["settings"].items() if name != "engine layout"}
    found = {name: value for name, value in header.items() if name != "position"}
    found |= {"settings": settings, "inherited": True}
    if "quantity" in settings:  # a search, whose runs go through `subtotals`
        return found, arrays
    first, *position = header["position"]
    wave = {name: x for name, x in arrays.items() if name == "state" or name.startswith("memory ")}
    totals = _sums({name: x for name, x in arrays.items() if name not in wave})
    wave |= {"first": np.array(first)} | ({"position": np.array(position)} if wave else {})
    return found, wave | {f"total {name}": x for name, x in totals.items()}


def attributes(found: Mapping[Any, Any]) -> dict[Any, Any]:
    """Those of a run that an earlier release began, from today's: none of its replicas started as a crystal."""
    return {name: value for name, value in found.items() if name != "odd_replicas" or value != "ordered"}


def rings(schedule: Any, frames: float) -> Any:
    """The `Schedule` of a run that had room for so many frames. Its longest lags had them, and the others one each."""
    periods, smooth = schedule.periods.copy(), schedule.smooth.copy()
    for period in np.unique(periods[smooth])[::-1]:
        level = smooth & (periods == period)
        frames -= schedule.lags[level].max() // period + 2
        if frames < 0:
            smooth[level] = False
            periods[level] = schedule.lags[level].max()
    return replace(schedule, periods=periods, smooth=smooth)


def _sums(sums: Arrays) -> Arrays:
    """With a name for each column of "scalars"."""
    if "scalars" not in sums:
        return sums
    scalars = sums["scalars"]
    found = {name: scalars[..., FIRST_ROWS[name]] for name in ("rejected", "energy", "squares", "early energy")}
    if scalars.shape[-1] > SCALARS:
        found["squares"] = scalars[..., SCALARS:]
    return found | {name: x for name, x in sums.items() if name != "scalars"}


def subtotals(arrays: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Arrays, np.ndarray]:
    """Of one run of a search: the step of each subtotal, the sums at each, and the coordinates at the last."""
    noted = {name.removeprefix("noted "): x for name, x in arrays.items() if name.startswith("noted ")}
    sums = {name: x for name, x in _sums(noted).items() if name != "early energy"}
    return arrays["notes"], sums, arrays["positions"]


def stage(arrays: Mapping[str, np.ndarray], equilibrates: bool, is_fluid: bool, burns_in: bool) -> str:
    """The name of the stage that a state is in. It was stored by its number."""
    before = {"melting": equilibrates and is_fluid, "settling": equilibrates, "burn-in": burns_in}
    return [*(name for name, taken in before.items() if taken), "run"][arrays["position"][0]]


def named(arrays: Mapping[str, np.ndarray], most: int, sizes: Mapping[str, int], mixed: bool) -> Arrays:
    """The parts of a state of at `most` so many replicas, and the steps that it has taken of its stage.

    `sizes` are those of today's parts. If the state has no room for them, then its lags were not those of today, and
    the result has only the coordinates and the random streams.
    """
    state = arrays["state"].transpose(0, 2, 1).reshape(-1, arrays["state"].shape[1])[:most]
    found = {name: state[:, columns] for name, columns in FIRST_ROWS.items()}
    names = [*FRAME, *["squares"] * mixed]
    # Neighbour lists had their anchor here, and it need not be that of today's lists.
    anchor = state.shape[1] - SCALARS - sum(sizes.get(name, 0) for name in (*names, *LAST))
    names += ["old anchor", *LAST]
    ends = np.cumsum([anchor if name == "old anchor" else sizes.get(name, 0) for name in names])
    found |= dict(zip(names, np.split(state[:, SCALARS:], ends[:-1], axis=1), strict=True))
    if anchor not in (0, sizes["coordinates"]):
        return {"stream": found["stream"], "coordinates": found["coordinates"], "done": np.array(0)}
    memory = {name: x for name, x in arrays.items() if name.startswith("memory ")}
    return found | memory | {"done": arrays["position"][1]}
