"""What the controller needs to know of a transport coefficient. The window, the fit and the plan serve any."""

from typing import Any

import numpy as np
import xarray as xr

from malasd import engine
from malasd.extrapolation.series import MILD, prior, relative_step_error, stiffness
from malasd.runs.estimate import Estimate, Run, from_blocks
from malasd.runs.estimate.envelopes import envelope_of
from malasd.runs.estimate.remainder import Curve, Envelope
from malasd.runs.estimate.window import running_d
from malasd.runs.simulation.settings import Settings
from malasd.runs.simulation.track import Track
from malasd.runs.simulation.workers import Workers
from malasd.schemes import Scheme
from malasd.systems import System
from malasd.systems.survey.pairs import has_thin_walls

from .plan import choose_scheme, first_step

# Shares of the natural size of the series in dt. They hold up to the pilot's step, and may not at twice that, so a
# sweep, whose steps are the user's, does not count on them. `docs/methods.md` has the measurements.
KINK_SHARE = 0.1  # under Heun's scheme, where the force jumps
WALL_SHARE = 0.06  # under the midpoint scheme, among thin walls that a particle meets one at a time
SOFT_LEADING, SOFT_LATER = 0.5, 2.0  # under Heun's scheme in a soft crowd: of the first term, and of those after it


class Quantity:
    """The self-diffusion coefficient. Another coefficient overrides what differs, and is added to `QUANTITIES`.

    Where a method takes `finest`, that is the run at the smallest time step, of one species if the quantity has them.
    """

    name = "self_diffusion"
    symbol = "D"
    label = "$D$"  # on an axis
    sign = 1  # of the running value's distance from its limit: D falls to it, and a viscosity rises
    per_species = True

    def scheme(self, system: System) -> tuple[str, str]:
        """The name of the scheme that is used unless one is asked for, and the reason for it."""
        return choose_scheme(system)

    def savings(self, system: System, scheme: Scheme) -> dict[str, Any]:
        """The fields of `Settings` that make its runs cheaper. Their cost is judged at about a ladder's middle step."""
        single = engine.single_pays(system, scheme, first_step(system, scheme, 0.0) / 2)
        return {"precision": "single" if single else "double", "control": system.melts and scheme.has_control}

    def track(self, settings: Settings, workers: Workers) -> Track:
        """A run that records what `curve` needs."""
        return Track(settings, workers)

    def curve(self, data: xr.Dataset, finest: Run) -> Curve:
        """`sign` times the running value, at each lag of `data` but the first and the last."""
        return running_d(data, finest.system, einstein_share(finest))

    def envelope(self, data: xr.Dataset, finest: Run, curve: Curve) -> Envelope:
        """Of the remainder of `curve`, which comes from the pooled runs in `data`."""
        return envelope_of(data, finest.system, curve)

    def step_error(self, finest: Run, scheme: str, value: float) -> float:
        """The natural size of the coefficients of the series in dt, under this scheme."""
        return prior(finest, scheme, value, einstein_share(finest)) * _share_of_natural(finest, scheme, SOFT_LATER)

    def fall_error(self, run: Run) -> float:
        """The natural size of the time-step error in a small part of the run's transient, as a fraction of it."""
        return relative_step_error(run) * _share_of_natural(run, run.scheme, SOFT_LEADING)

    def estimator(self, finest: Run) -> str:
        """For a paper's methods: how a run's value is found."""
        share = einstein_share(finest)
        control = ", plus a control variate whose mean is exactly zero" if "control" in finest.data else ""
        return (
            f"D is the mean of the slope of the mean squared displacement and the Green-Kubo sum, with the weights "
            f"{share:g} and {1 - share:.2g}{control}"
        )


SELF_DIFFUSION = Quantity()
QUANTITIES = {SELF_DIFFUSION.name: SELF_DIFFUSION}


def _share_of_natural(run: Run, scheme: str, if_soft: float) -> float:
    """Where a scheme's bias is known to differ from `prior`, which takes that of Heun's to be `MILD`."""
    system = run.system
    contacts = stiffness(run) * system.scales.sharp  # about how many walls a coordinate feels at once
    if scheme == "tamed-heun" and system.scales.kinked:
        return KINK_SHARE
    if scheme == "tamed-heun" and system.cutoffs and not has_thin_walls(system):
        return float(max(if_soft * min(contacts, 1) ** 2 / MILD, 1))
    if scheme == "tamed-midpoint" and has_thin_walls(system):
        return float(np.clip(contacts**4 / 2, WALL_SHARE, 1))
    return 1.0


def einstein_share(run: Run) -> float:
    """The weight that gives the least noise. That of the two formulas is in proportion to D and to 1 - D.

    It is independent, but a run's control is correlated with both, and then the best weight is another.
    """
    long_lag = float(run.data["lag"][-1]) / 5
    d = float(np.clip(run.estimate("einstein", lag=long_lag).value / run.mobility, 0, 1))
    share = 1 - d if "control" in run.data else (1 - d) ** 2 / (d**2 + (1 - d) ** 2)
    return round(share, 2)


def combined(run: Run, share: float | None = None) -> Estimate:
    """D at the run's chosen lags, with this `share` of Einstein's formula."""
    share = einstein_share(run) if share is None else share
    return from_blocks(share * run.blocks("einstein") + (1 - share) * run.blocks("green_kubo"), run.data["weight"])
