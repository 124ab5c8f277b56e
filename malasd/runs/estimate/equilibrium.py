"""Whether the replicas of a run have forgotten how they started."""

import math

import numpy as np
import xarray as xr
from scipy.special import fdtri, ndtr

from malasd.common.errors import Doubt, Scope
from malasd.systems import System
from malasd.tuning import BLOCKS, BRAGG_PEAK, CERTAIN, CLUSTERED, LASTING, LIKELY, LIQUID_PEAK, UNEQUAL

from .envelopes import structure_factor
from .remainder import significant
from .value import Estimate, from_blocks

ROUND_OFF = 1e-9  # kT
SIDES = {  # how the even and the odd replicas started, by the attribute "odd_replicas"
    "gathered": ("spread out", "gathered in clumps"),
    "ordered": ("as a liquid", "as a crystal"),
}


def not_in_equilibrium(data: xr.Dataset, system: System) -> Doubt | None:
    """The first reason to think that the run in `data` has not settled in one phase."""
    if "energy_drift" not in data:
        return None
    for test in (_changed_phase, _starts_differ, _drifts, _replicas_differ):
        if doubt := test(data, system):
            return doubt
    return None


def in_phase(q: np.ndarray, phase: str) -> np.ndarray:
    """For each replica of the positions `q`, in units of the box, whether it is still a "liquid" or a "crystal"."""
    return (np.array(list(map(_highest_peak, q))) > BRAGG_PEAK * q.shape[1] + LIQUID_PEAK) == (phase == "crystal")


def _changed_phase(data: xr.Dataset, system: System) -> Doubt | None:
    """A phase that was asked for may not last. While some replicas keep it, an answer can start again from those."""
    asked = data.attrs.get("phase")
    if asked is None or "final" not in data:
        return None
    kept = in_phase(data.variables["final"].values[:BLOCKS] / system.length, asked).mean()
    if kept >= LASTING:
        return None
    fate = "melted" if asked == "crystal" else "froze"
    problem = f"the {asked} did not last: in {1 - kept:.0%} of the replicas it {fate}"
    scope: Scope = "start" if kept > 1 - LASTING else "system"
    return Doubt(problem, "leave start out, or change the density or beta", kind="phase-changed", scope=scope)


def _highest_peak(q: np.ndarray) -> float:
    """Of the structure factor, among the waves that are about as short as the spacing. `q` is in units of the box."""
    n, dim = q.shape
    spacings = n ** (1 / dim)  # across the box
    bins = math.ceil(6 * spacings)
    counts, _ = np.histogramdd(q, bins, [(0, 1)] * dim)
    waves = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(bins, 1 / bins)] * dim), axis=0)
    return float((abs(np.fft.fftn(counts)[waves > 0.7 * spacings]) ** 2).max() / n)


def _starts_differ(data: xr.Dataset, system: System) -> Doubt | None:
    """A steady energy proves nothing in a liquid that has yet to freeze. Two starts that agree prove much more."""
    if "odd_replicas" not in data.attrs or data.sizes["block"] < 4:
        return None
    energy, weight = data.variables["mean_energy"].values, data.variables["weight"].values
    even, odd = (from_blocks(energy[side::2], weight[side::2]) for side in (0, 1))
    gap = Estimate(even.value - odd.value, math.hypot(even.stderr, odd.stderr), len(energy) - 2)
    if not _differs_from_zero(gap, system):
        return None
    first, second = SIDES[data.attrs["odd_replicas"]]
    problem = (
        f"the replicas are not in equilibrium, for those that started {first} have the mean energy {even}, and those "
        f"that started {second} have {odd}. The fluid may freeze, melt, condense, boil or demix"
    )
    return Doubt(problem, "lengthen burn_in, or change the density or beta", kind="starts-differ", scope="start")


def _drifts(data: xr.Dataset, system: System) -> Doubt | None:
    drift = from_blocks(data.variables["energy_drift"].values, data.variables["weight"].values)
    if not _differs_from_zero(drift, system):
        return None
    problem = f"the replicas are not in equilibrium, for the mean energy moved by {drift} between the halves of the run"
    return Doubt(problem, "lengthen burn_in", kind="not-equilibrated", scope="start")


def _replicas_differ(data: xr.Dataset, system: System) -> Doubt | None:
    """Some replicas may have frozen and others not, or each may keep the clusters that it formed at first.

    Once they forget, the halves of a run are independent, and their difference has four times the variance of their
    mean. In a gas with no clusters, collisions are too rare for that test.
    """
    clustered = system.is_fluid and structure_factor(data, system)[0] >= CLUSTERED
    if not (clustered or data.attrs.get("odd_replicas") == "ordered" or "phase" in data.attrs):
        return None
    freedom = data.sizes["block"] - 1
    between, within = data.variables["mean_energy"].values.var(), data.variables["energy_drift"].values.var() / 4
    if between <= fdtri(freedom, freedom, ndtr(LIKELY if clustered else UNEQUAL)) * within:
        return None
    problem = (
        "the replicas are not in equilibrium, for each keeps an energy of its own, as when some have frozen, or their "
        "particles have gathered in clusters"
    )
    return Doubt(
        problem, "lengthen burn_in and time, or change the density or beta", kind="not-equilibrated", scope="start"
    )


def _differs_from_zero(energy: Estimate, system: System) -> bool:
    return abs(energy.value) > significant(CERTAIN, int(energy.dof) + 1) * energy.stderr + ROUND_OFF / system.beta
