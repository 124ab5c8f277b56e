"""Judges a run: `judge` gives every reason to distrust it. `docs/warnings.md` explains each kind."""

import math

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from malasd import schemes, tuning
from malasd.common.errors import Doubt, load_doubts
from malasd.systems import System
from malasd.systems.survey.pairs import encounter_rate
from malasd.systems.survey.profile import COLLAPSE

from .curves import array, mean, members, species_number, species_of
from .equilibrium import not_in_equilibrium
from .remainder import significant
from .value import Estimate, from_blocks
from .window import Plateau, slopes

MORE_DATA = "lengthen time, or add replicas"
# The remedies below name the options of `simulate`. Runs from another source get these, by the scope of the doubt.
REMEDIES = {
    "trajectory": {
        "step": "make the trajectory with a shorter time step",
        "start": "leave out its first part",
        "lags": "record a longer trajectory, or raise max_lag",
        "length": "record a longer trajectory, or more of them",
    },
    "adaptive": {
        "step": "smooth the potential, or try another scheme",
        "lags": "allow a larger max_seconds",
        "length": "allow a larger max_seconds",
        "start": "allow a larger max_seconds, or choose a density and beta at which the fluid does not condense or age",
    },
}


def judge(data: xr.Dataset, system: System, plateau: Plateau) -> list[Doubt]:
    """Every reason not to trust the run of one species in `data`, read at `plateau`, each with what to do."""
    given = [*system.doubts, *load_doubts(data.attrs.get("trajectory_doubts", "[]"))]
    if data.attrs.get("potential") == "unknown" and not given:
        given += filter(None, [_still_rises(data, plateau.start)])
    frozen, collapsed = _frozen(data), _collapsed(data, system)
    of_all = [_long_step(data, system, frozen), collapsed, not_in_equilibrium(data, system)]

    einstein = slopes(data, system, plateau.start, plateau.stop)
    d = from_blocks(einstein, array(data, "weight"))
    of_species = []
    if not (frozen or collapsed):  # else there is no motion to judge
        of_species = [_few_events(data, system, d), _not_diffusive(data, system, plateau)]
    if not any(of_all + of_species):  # each of these two is also a symptom of all the others
        of_species = [rough("D", d), None if given else _formulas_differ(data, system, einstein, plateau.cutoff)]

    found = [*filter(None, of_all), *(doubt.about(species_of(data)) for doubt in of_species if doubt)]
    remedies = REMEDIES.get(data.attrs.get("source", ""), {})
    return given + [Doubt(x.problem, remedies.get(x.scope, x.remedy), kind=x.kind, scope=x.scope) for x in found]


def too_early(problem: str, needed: float, max_lag: float, time: float) -> Doubt:
    """For a window that would have to end at the lag `needed`."""
    options = "max_lag" if time > 2 * max(needed, max_lag) else "time and max_lag"
    remedy = f"lengthen {options} to {max(needed, 2 * max_lag):.2g} or more"
    return Doubt(problem, remedy, kind="not-diffusive", scope="lags")


def rough(name: str, estimate: Estimate) -> Doubt | None:
    """For an estimate of something positive."""
    if estimate.stderr <= tuning.LARGEST_ERROR * estimate.value:
        return None
    problem = f"{name} = {estimate} is too rough for its error bar to hold"
    return Doubt(problem, MORE_DATA, kind="few-events", scope="lags")


def rough_green_kubo(d: Estimate, einstein: float) -> Doubt | None:
    """A doubt about that formula alone: its noise goes as 1 - D, so it is rough where Einstein's may be precise."""
    # Two errors reach zero from Einstein's value, or from its own, unless the time step has driven that one down.
    if 2 * d.stderr <= np.clip(d.value, 2 * tuning.LARGEST_ERROR * einstein, einstein):
        return None
    problem = f"Green-Kubo's D = {d} is too rough to use"
    return Doubt(problem, "take Einstein's, or make the run longer", kind="rough-green-kubo", scope="lags")


def mean_stiffness(data: xr.Dataset, system: System) -> float:
    """The mean curvature that a coordinate feels, as a rate. By parts, that is its mean squared force."""
    n, mobility = members(data, system)
    square = np.average(array(data, "force_autocorrelation")[:, 0], weights=array(data, "weight"))
    return mobility * system.beta**2 * square / (n * system.dim)


def _still_rises(data: xr.Dataset, start: int) -> Doubt | None:
    """Under overdamped dynamics in equilibrium the running D can only fall, and the window is chosen on that ground."""
    if start == 0:
        return None
    t, msd, weight = data["lag"].values, array(data, "msd"), array(data, "weight")
    edges = np.unique(np.searchsorted(t, t[start] * 1.5 ** np.arange(40) * (1 - 1e-9)).clip(max=len(t) - 1))
    edges = edges if len(edges) > 2 else np.array([0, start, -1])
    local = np.diff(msd[:, edges], axis=1) / np.diff(t[edges])
    rise = from_blocks(local[:, 1:] - local[:, :1], weight)
    if not (rise.value > stdtrit(len(weight) - 1, 1 - tuning.RISE_CHANCE) * rise.stderr).any():
        return None
    problem = f"the running D still rises at the lag {t[start]:g}, as when particles have inertia or propel themselves"
    remedy = "look at the run's plot(), and give a window where it is level"
    return Doubt(problem, remedy, kind="trajectory-inertia", scope="lags").about(species_of(data))


def _shorten(data: xr.Dataset, system: System) -> str:
    dt = data.attrs["dt"]
    return f"shorten dt from {dt:g} to about {min(system.scales.dt, system.scales.sharp, dt / 3):.1g}"


def _long_step(data: xr.Dataset, system: System, frozen: str) -> Doubt | None:
    """One doubt, with each sign that the time step is too long."""
    signs = [frozen]
    if data.attrs.get("potential") != "unknown":
        signs += [_passes_over(data, system), _overshoots(data, system)]
    if not any(signs):
        return None
    return Doubt("; ".join(filter(None, signs)), _shorten(data, system), kind="unresolved", scope="step")


def _frozen(data: xr.Dataset) -> str:
    if "rejection_rate" not in data:
        return ""
    accepted = 1 - mean(data, "rejection_rate").value
    never_moved = array(data, "stuck").any()
    should_have = accepted * data.attrs["time"] > tuning.EXPECTED_MOVES * data.attrs["dt"]
    if accepted >= tuning.LEAST_ACCEPTED and not (never_moved and should_have):
        return ""
    sign = f"{accepted:.2%} of the moves were accepted, so D means nothing"
    return f"some replicas never moved, and {sign}" if never_moved else sign


def _passes_over(data: xr.Dataset, system: System) -> str:
    feature, dt = system.survey.feature, data.attrs["dt"]
    unchecked = schemes.stored(data.attrs).rule == schemes.ALWAYS
    if feature is None or feature.doubt():  # no step resolves that one, as the system says itself
        return ""
    if feature.stride > tuning.BROAD_FEATURE * feature.reach and not unchecked:
        return ""
    longest = feature.dt * (tuning.UNCHECKED_STEP if unchecked and system.scales.period else 1)
    if not dt > longest:
        return ""
    stride = feature.stride * math.sqrt(dt / feature.dt)
    return f"a step, about {stride:.2g} long, passes over what {feature.potential} does at {feature.place}"


def _overshoots(data: xr.Dataset, system: System) -> str:
    scheme = schemes.stored(data.attrs)
    if scheme.rule != schemes.ALWAYS or system.n == 1 or "force_autocorrelation" not in data:
        return ""
    if data.attrs["dt"] * mean_stiffness(data, system) <= tuning.MOST_STIFF / (2 if scheme.probes else 1):
        return ""
    return "the steps overshoot, and carry a particle past where its neighbours push it"


def _collapsed(data: xr.Dataset, system: System) -> Doubt | None:
    if not system.survey.bottomless or "mean_energy" not in data:
        return None
    if system.beta * array(data, "mean_energy").min() > COLLAPSE * system.n:
        return None
    problem = "particles have got behind a wall, where the potential falls to minus infinity, and collapsed"
    remedy = f"add a repulsive core, or start them further apart and {_shorten(data, system)}"
    return Doubt(problem, remedy, kind="behind-wall", scope="step")


def _few_events(data: xr.Dataset, system: System, d: Estimate) -> Doubt | None:
    time = data.attrs["time"] * data.attrs["replicas"]
    if "wrapped_msd" in data:
        period = system.length / system.scales.repeats
        count = 2 * system.dim * max(d.value, 0) * time / period**2
        fewest, events = tuning.FEWEST_CROSSINGS, "crossings of the potential's period"
    else:
        count = encounter_rate(system, species_number(data, system)) * time
        fewest, events = tuning.FEWEST_ENCOUNTERS, "encounters between particles"
    if count >= fewest:
        return None
    problem = (
        f"the motion is not yet diffusive, for an error bar needs {fewest} {events}, and all replicas together made "
        f"about {count:.0f}"
    )
    return Doubt(problem, MORE_DATA, kind="few-events", scope="length")


def _not_diffusive(data: xr.Dataset, system: System, plateau: Plateau) -> Doubt | None:
    if plateau.bias <= 1:
        return None
    max_lag = data.attrs["max_lag"]
    cause = " (on a line, particles queue in single file)" if system.survey.waiting > max_lag / 2 else ""
    problem = f"the motion is not yet diffusive at the longest lag, {max_lag:g}{cause}, so the window is too early"
    return too_early(problem, plateau.needed, max_lag, data.attrs["time"])


def _formulas_differ(data: xr.Dataset, system: System, einstein: np.ndarray, cutoff: int) -> Doubt | None:
    """Einstein sees where particles went, and Green-Kubo what pushed them. Only the time step may part the two."""
    if not all(name in data for name in ("green_kubo", "force_autocorrelation", "rejection_rate")):
        return None
    dt, weight, kubo = data.attrs["dt"], array(data, "weight"), array(data, "green_kubo")[:, cutoff]
    rejected = mean(data, "rejection_rate").value
    if schemes.stored(data.attrs).rule == schemes.BARKER:
        rejected = max(2 * rejected - 1, 0)
    odds = rejected / max(1 - rejected, tuning.LEAST_ACCEPTED)
    usual = dt / system.scales.sharp + dt * mean_stiffness(data, system) + odds
    explained = tuning.STEP_ERRORS * members(data, system)[1] * usual
    gap = from_blocks(einstein - kubo, weight)
    if abs(gap.value) <= significant(tuning.BEYOND_CHANCE, len(weight)) * gap.stderr + explained:
        return None
    problem = (
        f"Einstein gives {from_blocks(einstein, weight)} and Green-Kubo {from_blocks(kubo, weight)}, further apart "
        "than the time step explains. The potential may have a jump or a very thin wall"
    )
    return Doubt(problem, f"smooth it, or {_shorten(data, system)}", kind="formulas-differ", scope="step")
