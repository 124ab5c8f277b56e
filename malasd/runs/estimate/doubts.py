"""Says when a run cannot support an estimate of D. `docs/warnings.md` explains each kind of doubt."""

import math

import numpy as np
import xarray as xr

from malasd.common.errors import Doubt, as_doubt, load_doubts
from malasd.schemes import ALWAYS, BARKER, SCHEMES
from malasd.systems import System
from malasd.systems.survey.pairs import encounter_rate
from malasd.systems.survey.radial import COLLAPSE

from .curves import members, species_number
from .equilibrium import not_in_equilibrium
from .remainder import significant
from .value import Estimate, from_blocks
from .window import Plateau, slopes

LEAST_ACCEPTED = 0.02  # of the moves: below it the chain hardly moves
EXPECTED_MOVES = 20  # a replica that should have moved so often, and never did, is stuck
FEWEST_CROSSINGS = 25  # of a period, by all replicas together: the scatter of fewer is far from normal
FEWEST_ENCOUNTERS = 200  # of pairs, likewise. They differ widely in how much they hold a particle back
LARGEST_ERROR = 0.25  # of D: a larger one is too skewed for Student's law
BEYOND_CHANCE = 5.0  # standard errors: chance alone goes so far less than once in a million runs
STEP_ERRORS = 3.0  # times the usual size of a time-step error, so that the coarse steps of a study pass
BROAD_FEATURE = 0.15  # of the potential's range: a step that passes over so wide a feature shows in the rejection rate
UNCHECKED_STEP = 0.5  # of the longest step: beyond it, one particle that is never rejected is thrown over its barriers
MOST_STIFF = 1.0  # dt times the stiffness, or half for a drift that is probed: at 1.5 times that, D can be 40% too high

# The remedies below name the options of `simulate`. Other callers have these instead, by the scope of the doubt.
REMEDIES = {
    "trajectory": {
        "step": "make the trajectory with a shorter time step",
        "start": "leave out its first part",
        "lags": "record a longer trajectory, or raise max_lag",
        "length": "record a longer trajectory, or more of them",
    },
    "adaptive": {
        "step": "smooth the potential, or try another scheme",
        "start": "allow a larger max_seconds, or choose a density and beta at which the fluid does not condense or age",
        "lags": "allow a larger max_seconds",
        "length": "allow a larger max_seconds",
    },
}


def problems(data: xr.Dataset, system: System, plateau: Plateau) -> list[Doubt]:
    """Every reason not to trust the run of one species in `data`, each with what to do."""
    given = [*map(as_doubt, system.doubts), *load_doubts(data.attrs.get("trajectory_doubts", "[]"))]
    halted = [_frozen(data, system), _collapsed(data, system)]
    found = [*halted, not_in_equilibrium(data, system)]
    if data.attrs.get("potential") != "unknown":
        found += [_unresolved(data, system), _unstable(data, system)]
    if not any(halted):  # else there is no motion to judge
        found += [_few_events(data, system, plateau), _not_diffusive(data, system, plateau)]
    if not any(found):  # each of these two is also a symptom of all the others
        found += [_rough(data, system, plateau), None if given else _formulas_differ(data, system, plateau)]
    remedies = REMEDIES.get(data.attrs.get("source", ""), {})
    return given + [doubt.with_remedy(remedies.get(doubt.scope, doubt.remedy)) for doubt in found if doubt]


def rough_green_kubo(d: Estimate, einstein: float) -> Doubt | None:
    """A doubt about that formula alone: its noise goes as 1 - D, so it is rough where Einstein's may be sharp."""
    # Two errors reach zero from Einstein's value, or from its own, unless the time step has driven that one down.
    if 2 * d.stderr <= np.clip(d.value, 2 * LARGEST_ERROR * einstein, einstein):
        return None
    problem = f"Green-Kubo's D = {d} is too rough to use"
    return Doubt(problem, "take Einstein's, or make the run longer", kind="rough-green-kubo", scope="lags")


def mean_stiffness(data: xr.Dataset, system: System) -> float:
    """The mean curvature that a coordinate feels, as a rate. By parts, that is its mean squared force."""
    n, mobility = members(data, system)
    return mobility * system.beta**2 * _mean(data, "force_autocorrelation").value[0] / (n * system.dim)


def _mean(data: xr.Dataset, name: str) -> Estimate:
    return from_blocks(data[name], data["weight"].values)


def _einstein(data: xr.Dataset, system: System, plateau: Plateau) -> Estimate:
    return from_blocks(slopes(data, system, plateau.start, plateau.stop), data["weight"].values)


def _shorten(data: xr.Dataset, system: System) -> str:
    dt = data.attrs["dt"]
    return f"shorten dt from {dt:g} to about {min(system.scales.dt, system.scales.sharp, dt / 3):.1g}"


def _frozen(data: xr.Dataset, system: System) -> Doubt | None:
    if "rejection_rate" not in data:
        return None
    accepted = 1 - _mean(data, "rejection_rate").value
    never_moved = data["stuck"].values.any()
    should_have = accepted * data.attrs["time"] > EXPECTED_MOVES * data.attrs["dt"]
    if accepted >= LEAST_ACCEPTED and not (never_moved and should_have):
        return None
    problem = f"{accepted:.2%} of the moves were accepted, so D means nothing"
    if never_moved:
        problem = f"some replicas never moved, and {problem}"
    return Doubt(problem, _shorten(data, system), kind="frozen", scope="step")


def _collapsed(data: xr.Dataset, system: System) -> Doubt | None:
    if not system.findings.bottomless or "mean_energy" not in data:
        return None
    if system.beta * data["mean_energy"].values.min() > COLLAPSE * system.n:
        return None
    return Doubt(
        "particles have got behind a wall, where the potential falls to minus infinity, and collapsed",
        f"add a repulsive core, or start them further apart and {_shorten(data, system)}",
        kind="behind-wall",
        scope="step",
    )


def _unresolved(data: xr.Dataset, system: System) -> Doubt | None:
    feature, dt = system.findings.feature, data.attrs["dt"]
    unchecked = SCHEMES[data.attrs["scheme"]].rule == ALWAYS
    if feature is None or feature.doubt():  # no step resolves that one, as the system says itself
        return None
    if feature.stride > BROAD_FEATURE * feature.reach and not unchecked:
        return None
    longest = feature.dt * (UNCHECKED_STEP if unchecked and system.scales.period else 1)
    if not dt > longest:
        return None
    stride = feature.stride * math.sqrt(dt / feature.dt)
    problem = f"a step, about {stride:.2g} long, passes over what {feature.potential} does at {feature.place}"
    return Doubt(problem, _shorten(data, system), kind="unresolved", scope="step")


def _unstable(data: xr.Dataset, system: System) -> Doubt | None:
    scheme = SCHEMES[data.attrs["scheme"]]
    if scheme.rule != ALWAYS or system.n == 1 or "force_autocorrelation" not in data:
        return None
    if data.attrs["dt"] * mean_stiffness(data, system) <= MOST_STIFF / (2 if scheme.proposal.probe else 1):
        return None
    problem = "the steps overshoot, and carry a particle past where its neighbours push it"
    return Doubt(problem, _shorten(data, system), kind="overshoot", scope="step")


def _few_events(data: xr.Dataset, system: System, plateau: Plateau) -> Doubt | None:
    time = data.attrs["time"] * data.attrs["replicas"]
    if "wrapped_msd" in data:
        period = system.length / system.scales.repeats
        count = 2 * system.dim * max(_einstein(data, system, plateau).value, 0) * time / period**2
        fewest, events = FEWEST_CROSSINGS, "crossings of the potential's period"
    else:
        count = encounter_rate(system, species_number(data, system)) * time
        fewest, events = FEWEST_ENCOUNTERS, "encounters between particles"
    if count >= fewest:
        return None
    problem = (
        f"the motion is not yet diffusive, for an error bar needs {fewest} {events}, and all replicas together made "
        f"about {count:.0f}"
    )
    return Doubt(problem, "lengthen time, or add replicas", kind="few-events", scope="length")


def _not_diffusive(data: xr.Dataset, system: System, plateau: Plateau) -> Doubt | None:
    if plateau.bias <= 1:
        return None
    max_lag = data.attrs["max_lag"]
    cause = " (on a line, particles queue in single file)" if system.findings.waiting > max_lag / 2 else ""
    options = "max_lag" if data.attrs["time"] > 2 * max(plateau.needed, max_lag) else "time and max_lag"
    needed = max(plateau.needed, 2 * max_lag)
    return Doubt(
        f"the motion is not yet diffusive at the longest lag, {max_lag:g}{cause}, so the chosen window is too early",
        f"lengthen {options} to {needed:.2g} or more",
        kind="not-diffusive",
        scope="lags",
    )


def _rough(data: xr.Dataset, system: System, plateau: Plateau) -> Doubt | None:
    d = _einstein(data, system, plateau)
    if d.stderr <= LARGEST_ERROR * d.value:
        return None
    problem = f"D = {d} is too rough for its error bar to hold"
    return Doubt(problem, "lengthen time, or add replicas", kind="rough", scope="lags")


def _formulas_differ(data: xr.Dataset, system: System, plateau: Plateau) -> Doubt | None:
    """Einstein sees where particles went, and Green-Kubo what pushed them. Only the time step may part the two."""
    if not {"green_kubo", "force_autocorrelation", "rejection_rate"} <= data.keys():
        return None
    dt, weight = data.attrs["dt"], data["weight"].values
    einstein = slopes(data, system, plateau.start, plateau.stop)
    kubo = data["green_kubo"].values[:, plateau.cutoff]
    rejected = _mean(data, "rejection_rate").value
    if SCHEMES[data.attrs["scheme"]].rule == BARKER:
        rejected = max(2 * rejected - 1, 0)
    usual = dt / system.scales.sharp + dt * mean_stiffness(data, system) + rejected / max(1 - rejected, LEAST_ACCEPTED)
    explained = STEP_ERRORS * members(data, system)[1] * usual
    gap = from_blocks(einstein - kubo, weight)
    if abs(gap.value) <= significant(BEYOND_CHANCE, len(weight)) * gap.stderr + explained:
        return None
    problem = (
        f"Einstein gives {from_blocks(einstein, weight)} and Green-Kubo {from_blocks(kubo, weight)}, further apart "
        "than the time step explains. The potential may have a jump or a very thin wall"
    )
    return Doubt(problem, f"smooth it, or {_shorten(data, system)}", kind="formulas-differ", scope="step")
