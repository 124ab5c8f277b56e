"""Systems that come from a file. Each keeps the potential that it was made with, whichever release stored it."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from malasd.migrations.systems import upgraded

from .base import System
from .catalogue import make_system
from .changes import without
from .tables import distance

Stored = str | Mapping[str, Any]  # what `to_json` gave, perhaps parsed


def from_json(stored: Stored) -> System:
    """The system whose `to_json` gave `stored`, under this release or an earlier one."""
    return make_system({"given": {}} | upgraded(json.loads(stored) if isinstance(stored, str) else stored, _followed))


def _followed(table: Mapping[str, Any], beta: float, cutoff: float) -> distance.Points:
    how = distance.Smoothing(coarsest=table["coarsest"])
    return distance.followed(np.array(table["x"]), np.array(table["energy"]), beta, cutoff, "force", how)[0]


def with_defaults_of(system: System, earlier: System) -> System:
    """`system` with the shifts of a stored one, if those were an earlier release's defaults and it asked for none."""
    shifts = getattr(earlier, "shifts", {})
    if not (earlier._inherited and shifts and system.cutoffs) or system._call["shift"] is not None:
        return system
    system = system.replace(**{"system.shift": {role: shifts[role] for role in system.cutoffs if role in shifts}})
    system._set(_inherited=True)
    return system


def as_stored(system: System, earlier: System) -> System:
    """The stored system, if an earlier release made it from the call that made `system`. Otherwise `system`.

    So work that was begun under other defaults is carried on with its own potential. The call fits the stored work if
    the result equals `earlier`.
    """
    if not earlier._inherited:
        return system
    ours, theirs = (
        without(json.loads(each.key), *distance.Smoothing._fields)
        for each in (with_defaults_of(system, earlier), earlier)
    )
    return earlier if ours == theirs else system


def carried_on(system: System, stored: Stored) -> System:
    """`as_stored`, for a checkpoint. It tells the user if that is another potential than the call now means."""
    found = as_stored(system, from_json(stored))
    if found != system and any(each.matters for each in getattr(found, "truncations", {}).values()):
        warnings.warn(
            "the checkpoint was begun by an earlier release, and keeps that release's potential, with "
            f"shift={found.arguments['shift']!r}. For the forces as they are written, take a new checkpoint",
            stacklevel=1,
        )
    return found
