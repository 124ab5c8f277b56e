"""What the controller needs to know of a transport coefficient. The window, the fit and the plan serve any."""

from typing import Any

import numpy as np
import xarray as xr

from malasd import engine
from malasd.extrapolation.series import natural_size, relative_step_error
from malasd.runs.estimate import Run
from malasd.runs.estimate.envelopes import envelope_of
from malasd.runs.estimate.remainder import Curve, Envelope
from malasd.runs.estimate.window import running_d
from malasd.runs.simulation.growing import GrowingRun
from malasd.runs.simulation.settings import Settings
from malasd.runs.simulation.workers import Workers
from malasd.schemes import Facts, Scheme
from malasd.systems import System
from malasd.tuning import LEADING_PART

from .plan import choose_scheme
from .prior import share_of_natural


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

    def settings(self, system: System, scheme: Scheme) -> dict[str, Any]:
        """The fields of `Settings` that make its runs cheaper."""
        single = engine.single_pays(system, scheme)
        return {"precision": "single" if single else "double", "control": system.is_fluid and scheme.has_control}

    def growing_run(self, settings: Settings, workers: Workers) -> GrowingRun:
        """A run that records what `curve` needs."""
        return GrowingRun(settings, workers)

    def curve(self, data: xr.Dataset, finest: Run) -> Curve:
        """`sign` times the running value, at each lag of `data` but the first and the last."""
        return running_d(data, finest.system, einstein_share(finest))

    def envelope(self, data: xr.Dataset, finest: Run, curve: Curve) -> Envelope:
        """Of the remainder of `curve`, which comes from the pooled runs in `data`."""
        return envelope_of(data, finest.system, curve)

    def step_error(self, finest: Run, scheme: Facts, value: float) -> float:
        """The natural size of the coefficients of the series in dt, under this scheme."""
        return natural_size(value, finest.mobility, einstein_share(finest)) * share_of_natural(finest, scheme)

    def decay_error(self, run: Run) -> float:
        """The natural size of the time-step error in a small part of the run's transient, as a fraction of it."""
        return relative_step_error(run) * share_of_natural(run, run.facts, LEADING_PART)


SELF_DIFFUSION = Quantity()
QUANTITIES = {SELF_DIFFUSION.name: SELF_DIFFUSION}


def einstein_share(run: Run) -> float:
    """The weight that gives the least noise. That of the two formulas is in proportion to D and to 1 - D.

    It is independent, but a run's control is correlated with both, and then the best weight is another.
    """
    long_lag = float(run.lags[-1]) / 5
    d = float(np.clip(run.estimate("einstein", lag=long_lag).value / run.mobility, 0, 1))
    share = 1 - d if "control" in run.data else (1 - d) ** 2 / (d**2 + (1 - d) ** 2)
    return round(share, 2)
