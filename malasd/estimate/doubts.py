"""Says when a run cannot support an estimate of D."""

import xarray as xr

from ..systems import System
from .value import from_blocks
from .window import CLEAR, Plateau, significant, slopes

ACCEPTED = 0.02  # of the moves, at least: below it the chain hardly moves
TRIES = 20  # a replica that should have moved so often, and never did, is stuck
HOPS = 25  # of a period, by all replicas together: the scatter of fewer is far from normal
ROUGH = 0.25  # of D: a larger error is too skewed for Student's law


def problems(data: xr.Dataset, system: System, plateau: Plateau) -> list[str]:
    """Why the estimates of this run should not be trusted, each with what to do."""
    return [*system.doubts, *_of_sampling(data, system, plateau)]


def _of_sampling(data: xr.Dataset, system: System, plateau: Plateau) -> list[str]:
    weight, attrs, found = data["weight"].values, data.attrs, []
    if "rejection_rate" in data:
        accepted, stuck = 1 - from_blocks(data["rejection_rate"], weight).value, data["stuck"].values.any()
        if accepted < ACCEPTED or (stuck and accepted * attrs["time"] > TRIES * attrs["dt"]):
            return [
                f"{'some replicas never moved, and ' * bool(stuck)}{accepted:.2%} of the moves were accepted, "
                f"so D means nothing: shorten dt from {attrs['dt']:g} to about {system.scales.dt:.1g}"
            ]
    d = from_blocks(slopes(data, system, plateau.start, plateau.stop), weight)
    period = system.length / system.scales.repeats
    hops = 2 * system.dim * max(d.value, 0) * attrs["time"] * attrs["replicas"] / period**2
    if "wrapped_msd" in data and hops < HOPS:
        found.append(
            f"the motion is not yet diffusive: all replicas together crossed the potential's period about {hops:.0f} "
            f"times, and an error bar needs {HOPS}. Lengthen time"
        )
    elif plateau.bias > 1:
        remedy = "max_lag" if attrs["time"] > 2 * max(plateau.needed, attrs["max_lag"]) else "time and max_lag"
        found.append(
            f"the motion is not yet diffusive at the longest lag, {attrs['max_lag']:g}, so the chosen window is too "
            f"early: lengthen {remedy} to {max(plateau.needed, 2 * attrs['max_lag']):.2g} or more"
        )
    elif d.stderr > ROUGH * d.value:
        found.append(f"D = {d} is too rough for its error bar to hold: lengthen time, or add replicas")
    if "energy_drift" in data:
        drift = from_blocks(data["energy_drift"], weight)
        if abs(drift.value) > significant(CLEAR, len(weight)) * drift.stderr + 1e-9 / system.beta:
            found.append(
                f"the replicas are not in equilibrium: the mean energy moved by {drift} between the halves of the run. "
                "Lengthen burn_in"
            )
    return found
