"""The arguments of a system as formats 1 to 3 stored them.

They left out a shift that was not asked for. A formula then had the force shift. So had a table, which was not
smoothed, unless it bore the mark `"fit": 2`: then it was smoothed, or its numbers had chosen the energy shift, or both.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

# From a table, beta and a cut-off to the points that its spline follows under the force shift.
Smoother = Callable[[Mapping[str, Any], float, float], Any]
# Kinds of warning about a system that are now one with another.
MERGED_KINDS = {
    "too-thin": "jump",
    "cutoff-jump": "jump",
    "table-cutoff": "table-filler",
    "table-changed": "noisy-table",
    "made-up-wall": "table-gap",
}


def upgraded(stored: Mapping[str, Any], smoother: Smoother) -> dict[str, Any]:
    """Today's arguments, which state every shift, and whether each table is smoothed.

    If the `stored` ones left any of that to the defaults of their day, the result has `"inherited": True`.
    """
    found = dict(stored)
    shifts = {}

    def potential(role: str, source: Any, cutoff: float | None) -> Any:
        shifts[role] = "force"
        if not isinstance(source, Mapping) or "smoothed" in source:
            return source
        if source.get("fit", 2) != 2:
            raise ValueError(f"this table has fit {source['fit']!r:.20}, which no release of malasd has written")
        found["inherited"] = True
        table = {**source, "doubts": [], "smoothed": "fit" in source}
        for doubt in source.get("doubts", ()):
            table["doubts"].append(doubt | {"kind": MERGED_KINDS.get(doubt["kind"], doubt["kind"])})
        if "fit" in source:
            table["coarsest"] = -1  # rounding was looked for from the first decimal on, whatever the unit
        if table.pop("fit", None) and cutoff and "shift" not in stored:
            shifts[role], table["smoothed"] = _chosen(table, stored["beta"], cutoff, smoother)
        return table

    for role, cutoff in (("potential", ""), ("pair", "cutoff"), ("central", "central_cutoff")):
        if role in stored:
            found[role] = potential(role, stored[role], stored.get(cutoff))
    if "pairs" in stored:
        found["pairs"] = {role: pair and [potential(role, *pair), pair[1]] for role, pair in stored["pairs"].items()}
    if "potential" not in stored and "shift" not in stored:
        kinds = set(shifts.values())
        found |= {"shift": kinds.pop() if len(kinds) == 1 else shifts, "inherited": True}
    return found


def _chosen(table: Mapping[str, Any], beta: float, cutoff: float, smoother: Smoother) -> tuple[str, bool | None]:
    """The shift that releases 0.5 to 0.7 chose for a marked table, and whether they smoothed it. None: as today."""
    from scipy.interpolate import CubicSpline

    r, energy = np.array(table["x"]), np.array(table["energy"])
    if cutoff < r[-1] and not energy[r >= cutoff].any():  # padded with zeros
        return "energy", None
    points = smoother(table, beta, cutoff)
    if not points.smoothed:
        return "energy", False
    curve = CubicSpline(points.r, points.u)
    slope = float(curve(cutoff, 1))
    if abs(slope) * points.reach <= 0.02:  # the two shifts differ by no more kT
        return "force", True

    r, given = points.r[points.met], points.given[points.met]
    moved = abs(curve(r) - slope * (r - cutoff) - given)[r <= cutoff].max(initial=0)
    ends = cutoff - points.reach * np.array([0.3, 0.2, 0.1, 0])
    chords = np.diff(np.interp(ends, points.r, points.u)) * np.sign(slope)
    dies_away = chords[0] > chords[1] > chords[2] > abs(slope) * (ends[1] - ends[0]) / 1.3
    return "force" if dies_away and not 0.1 < moved <= 0.2 else "energy", True
