"""The envelope of a run's transient: from a pair's relaxation in a fluid, or a second witness for one particle."""

import math
from functools import partial

import numpy as np
import xarray as xr

from malasd import tuning
from malasd.systems import System
from malasd.systems.survey.pairs import CROWDED, crowding
from malasd.systems.survey.relaxation import dilute_modes, log_tail
from malasd.tuning import PAIRED

from .curves import array, members, species_number
from .remainder import Curve, Envelope, decay_time


def memory(system: System, particles: int, stiffness: float) -> float:
    """The lag before which no curve is level, if the mean curvature that a coordinate feels is at least `stiffness`."""
    fast = system.scales.fast
    speed_up = min(max(fast * stiffness, 1), tuning.CROWD_SPEED_UP) if particles > tuning.CROWD else 1
    return tuning.MEMORY * fast / speed_up


def envelope_of(data: xr.Dataset, system: System, curve: Curve) -> Envelope:
    """For the running D in `curve`, which comes from the run or the pooled runs in `data`."""
    if data.attrs.get("potential") == "unknown":  # all that can be assumed is the tail of any diffusing fluid
        return Envelope(lambda t: -system.dim / 2 * np.log(t), earliest=_first_middle(data, 0))
    particles, mobility = members(data, system)
    forgetting = max(memory(system, particles, data.attrs.get("stiffness", 0)), system.survey.waiting)
    earliest = _first_middle(data, forgetting)
    if "wrapped_msd" in data:
        # A slow mode can be faint in D and yet matter. The displacement on the torus shows it clearly.
        witness = Curve(array(data, "lag")[1:], -array(data, "wrapped_msd")[:, 1:], curve.weight)
        slowest = max(decay_time(witness, earliest), decay_time(curve, earliest), system.scales.fast)
        return Envelope(lambda t: -t / slowest, earliest=earliest, margin=tuning.LIKELY)

    d = upper_bound(curve, mobility)
    # On a line there is no cage: however slow each particle is, the density spreads at the bare mobility or faster.
    relative_d = 1.0 if system.dim == 1 else d / mobility
    species = species_number(data, system)
    structure, clustering = structure_factor(data, system)
    crowded = crowding(system) >= CROWDED
    # In a crowd that is hard to compress, the long waves that make a pair's relaxation slow are both weak and quick.
    speed_up = max(tuning.MIXED / max(structure, 1e-3), 1.0) ** 2 if crowded else 1.0
    return Envelope(
        log_shape=partial(log_tail, system, species, relative_d=relative_d, speed_up=speed_up),
        hidden=partial(_clustered, system, structure, clustering, d),
        earliest=earliest,
        least=partial(_of_lone_pairs, system, species, mobility),
        margin=1 if crowded else tuning.LIKELY,  # in a crowd the envelope itself has some to spare
    )


def _of_lone_pairs(system: System, species: int, mobility: float, t: np.ndarray) -> np.ndarray:
    """The remainder that is due to pairs which no third particle disturbs.

    It comes from theory, so it holds even if a run has seen too few collisions to show it.
    """
    modes = dilute_modes(system, species)
    if not len(modes.rates):
        return np.zeros_like(t)
    return math.exp(-2 * crowding(system)) * np.minimum(np.exp(modes.log(t)), mobility)


def _first_middle(data: xr.Dataset, lag: float) -> float:
    """The middle of the first window that starts at `lag` or later. Shorter lags have few time origins."""
    t = array(data, "lag")
    start = max(lag, tuning.FEWEST_STEPS * t[1])
    middle = np.searchsorted(t, start) + 1
    return float(t[middle] if middle < len(t) else tuning.HALF_WINDOW * max(start, t[-1]))


def upper_bound(curve: Curve, mobility: float) -> float:
    """Every value of the running D is one. This is the tightest, and it is kept above zero."""
    mean = curve.mean
    return float(np.clip((mean.value + tuning.CERTAIN * mean.stderr).min(), 1e-4 * mobility, mobility))


def structure_factor(data: xr.Dataset, system: System) -> tuple[float, int]:
    """S(k) at the longest wave of the box, from the last positions, and how many particles it is of.

    Those are all of them, or one species if that has a larger S.
    """
    if "final" not in data:
        return float(data.attrs.get("structure_factor", 1.0)), min(system.species.values(), default=system.n)
    waves = np.exp(2j * math.pi * array(data, "final") / system.length)
    groups = [waves, *np.split(waves, system.bounds[1:-1], axis=1)]
    return max((float((abs(group.sum(axis=1)) ** 2).mean()) / group.shape[1], group.shape[1]) for group in groups)


def _clustered(system: System, structure: float, n: int, d: float, t: np.ndarray) -> np.ndarray:
    """What a particle has still to lose to the longest waves of the density, if they are strong and stand still.

    In a droplet it moves as in the liquid, and the curve looks level, until it has felt the surface. By mode coupling,
    the waves of `n` particles lower D by 2 D (S - 1)^2 / (n S). What pairs alone give of that is in the envelope.
    """
    coupling = max(structure - 1, 0) ** 2 / structure - (PAIRED - 1) ** 2 / PAIRED
    return 2 * d * max(coupling, 0) / n * np.exp(-d * (2 * math.pi / system.length) ** 2 * t)
