"""`viscosity`: the pair forces' part of the shear viscosity, for the continuous dynamics, to a requested tolerance."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from malasd.common.atomic import Filename
from malasd.extrapolation.series import mildness, powers_of, relative_step_error
from malasd.runs.estimate import Run
from malasd.runs.estimate.remainder import Curve, Envelope
from malasd.runs.observables.levelling import relative_diffusion, stress_envelope
from malasd.runs.observables.recorders import LAG, StressRecorder, check_shear
from malasd.runs.simulation.growing import GrowingRun
from malasd.runs.simulation.settings import Settings, check_system
from malasd.runs.simulation.workers import Workers
from malasd.schemes import ALWAYS, Facts, Scheme
from malasd.systems import System
from malasd.tuning import METROPOLIS_COARSENESS, NATURAL

from .answer import Answer
from .quantity import QUANTITIES, Quantity
from .search import search

RENAMED = {"integral": "viscosity", "diagonal_integral": "diagonal_viscosity", "correlation": "stress_relaxation"}
LONGEST_STRIDE = 16  # steps in a frame: by then a frame costs less than its steps


class StressRun(GrowingRun):
    """A run whose data also have the running "viscosity" and the "stress_relaxation", on the lags of D."""

    def __init__(self, settings: Settings, workers: Workers) -> None:
        stride = int(np.clip(round(settings.system.scales.fast / settings.h), 1, LONGEST_STRIDE))
        super().__init__(replace(settings, recorder=StressRecorder(settings, stride)), workers)

    def dataset(self, time_blocks: int = 1) -> xr.Dataset:
        data, system = super().dataset(time_blocks), self.settings.system
        for recorded in [name for name in RENAMED if name in data]:
            blocks = [np.interp(data["lag"].values, data[LAG].values, block) for block in data[recorded].values]
            data[RENAMED[recorded]] = ("block", "lag"), system.beta / system.length**system.dim * np.array(blocks)
        return data.drop_dims(LAG).assign_attrs(slowing=relative_diffusion(data, system))


class Viscosity(Quantity):
    name = "viscosity"
    symbol = "eta"
    label = r"$\eta$"
    sign = -1
    per_species = False

    def scheme(self, system: System) -> tuple[str, str]:
        return "tamed-heun", "the stress of the forces that it applies has little bias, even at long steps"

    def settings(self, system: System, scheme: Scheme) -> dict[str, Any]:
        """The stress has no control variate."""
        return super().settings(system, scheme) | {"control": False}

    def growing_run(self, settings: Settings, workers: Workers) -> GrowingRun:
        return StressRun(settings, workers)

    def curve(self, data: xr.Dataset, finest: Run) -> Curve:
        return Curve(data["lag"].values[1:-1], -data["viscosity"].values[:, 1:-1], data["weight"].values)

    def envelope(self, data: xr.Dataset, finest: Run, curve: Curve) -> Envelope:
        spacing = finest.data.attrs["stride"] * float(finest.data["lag"][1])
        return stress_envelope(finest.system, finest.data.attrs["slowing"], spacing)

    def step_error(self, finest: Run, scheme: Facts, value: float) -> float:
        coarser = 1 if scheme.rule == ALWAYS else METROPOLIS_COARSENESS
        return NATURAL * abs(value) * coarser ** powers_of(finest.system, scheme)[1]

    def decay_error(self, run: Run) -> float:
        return relative_step_error(run) * mildness(run)


VISCOSITY = QUANTITIES[Viscosity.name] = Viscosity()


def viscosity(
    fluid: System,
    *,
    rtol: float = 0.05,
    scheme: str | Scheme | None = None,
    start: str | None = None,
    seed: int | None = None,
    max_seconds: float | None = None,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | None = None,
) -> Answer:
    """The part of the shear viscosity that comes from the pair forces, with every source of error inside its interval.

    It is beta / volume times the integral over t of E S_xy(t) S_xy(0), where S is `fluid.stress`, averaged over all
    independent shear components. Runs at three time steps are extrapolated to dt = 0. The solvent's own viscosity and
    hydrodynamic interactions are not part of it. Its unit is energy / length^(dim - 2); divide by the free diffusion
    coefficient D0 for laboratory units.

    Args:
        fluid: A `Fluid` with no central potential, or a `Mixture`, in two or three dimensions. The noise does not fall
            with the number of particles, so a small box is cheapest.
        rtol: It goes on until the 95% interval's half-width is at most this times the value.
        scheme: By default "tamed-heun". The others need far shorter steps.
        start: "liquid" or "crystal", for the value in that phase, even if it is only metastable. By default half of
            the replicas start in each, and the answer converges only if they meet.
        seed: By default one is drawn and recorded, or taken from the checkpoint.
        max_seconds: If these run out first, compilation aside, it returns the best answer that they bought. Without
            it, a job that would take hours is not begun, and the answer says what it would cost.
        executor: A `concurrent.futures.Executor` or a Dask client. By default a thread for each usable core.
        checkpoint: A file from which the same call carries on, also with a smaller `rtol`.
        progress: Whether to show a bar. By default a long call does, or without a terminal prints a line now and then.

    Returns:
        An `Answer`. If `converged` is false, its `warnings` say why, and each is issued as a `ReliabilityWarning`.

    Raises:
        KeyboardInterrupt: On Ctrl-C. Its attribute `answer` is the answer so far, or None.

    Examples:
        >>> fluid = md.Fluid("4*(r**-12 - r**-6)", n=16, density=0.5, cutoff=2 ** (1 / 6))
        >>> answer = md.viscosity(fluid, rtol=0.15, seed=1)
        >>> 0.02 < answer.value < 0.05, answer.converged
        (True, True)
    """
    check_system(fluid)
    check_shear(fluid)
    return search(
        VISCOSITY,
        fluid,
        rtol=rtol,
        scheme=scheme,
        start=start,
        seed=seed,
        max_seconds=max_seconds,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
    )
