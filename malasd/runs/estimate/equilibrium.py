"""Whether the replicas of a run have forgotten how they started."""

import math

import xarray as xr
from scipy.special import fdtri, ndtr

from malasd.common.errors import Doubt
from malasd.systems import System

from .envelopes import PAIRED, structure_factor
from .remainder import CERTAIN, LIKELY, significant
from .value import Estimate, from_blocks

CLUSTERED = 2 * PAIRED  # the structure factor at the longest wave: about the size of a particle's cluster


def not_in_equilibrium(data: xr.Dataset, system: System) -> Doubt | None:
    """The first reason to think that the run in `data` still remembers its start."""
    return _starts_differ(data, system) or _unsettled(data, system) or _remembers(data, system)


def _unsettled(data: xr.Dataset, system: System) -> Doubt | None:
    if "energy_drift" not in data:
        return None
    drift = from_blocks(data["energy_drift"], data["weight"].values)
    if not _differs_from_zero(drift, system):
        return None
    problem = f"the replicas are not in equilibrium, for the mean energy moved by {drift} between the halves of the run"
    return Doubt(problem, "lengthen burn_in", kind="not-equilibrated", scope="start")


def _starts_differ(data: xr.Dataset, system: System) -> Doubt | None:
    """A steady energy proves nothing in a vapour that has yet to condense. Two starts that agree prove much more."""
    if data.attrs.get("odd_replicas") != "gathered" or data.sizes["block"] < 4:
        return None
    energy, weight = data["mean_energy"].values, data["weight"].values
    spread, gathered = (from_blocks(energy[side::2], weight[side::2]) for side in (0, 1))
    gap = Estimate(spread.value - gathered.value, math.hypot(spread.stderr, gathered.stderr), len(energy) - 2)
    if not _differs_from_zero(gap, system):
        return None
    problem = (
        f"the replicas are not in equilibrium, for those that started spread out have the mean energy {spread}, and "
        f"those that started gathered {gathered}. The fluid is condensing, evaporating or separating"
    )
    return Doubt(problem, "lengthen burn_in, or change the density or beta", kind="starts-differ", scope="start")


def _remembers(data: xr.Dataset, system: System) -> Doubt | None:
    """No start is sure to fill large clusters rightly, so there each replica must be seen to forget its own.

    Once it has, the halves of a run are independent, and their difference has four times the variance of their mean.
    """
    if "energy_drift" not in data or not system.melts or structure_factor(data, system) < CLUSTERED:
        return None
    freedom = data.sizes["block"] - 1
    between, within = float(data["mean_energy"].var()), float(data["energy_drift"].var()) / 4
    if between <= fdtri(freedom, freedom, ndtr(LIKELY)) * within:
        return None
    problem = (
        "the replicas are not in equilibrium, for their particles have gathered in clusters, and the energy of each "
        "still remembers how that began"
    )
    return Doubt(problem, "lengthen burn_in and time, or change the density or beta", kind="clustered", scope="start")


def _differs_from_zero(energy: Estimate, system: System) -> bool:
    return abs(energy.value) > significant(CERTAIN, int(energy.dof) + 1) * energy.stderr + 1e-9 / system.beta
