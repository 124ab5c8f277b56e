"""`correlate`, a run that also records the correlation of two observables; and `Correlation`, its result."""

from dataclasses import replace
from typing import Any

import sympy
import xarray as xr

from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import doubts_as_attributes, issue, load_doubts
from malasd.runs.estimate import Estimate, Run, curves, files, from_blocks
from malasd.runs.estimate.window import nearest_lag
from malasd.runs.simulation.checkpoint import opened, settings_for
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.running import measure
from malasd.runs.simulation.settings import Settings
from malasd.systems import System

from . import levelling
from .functions import Function, Observable
from .recorders import LAG, FunctionRecorder, StressRecorder, check_shear

STRESS = "stress"
VARIABLES = ("weight", "correlation", "integral")
OPTIONAL = ("diagonal_integral", "rejection_rate", "mean_energy", "final")
ATTRIBUTES = ("system", "scheme", "dt", "time", "replicas", "seed", "psi", "phi", "cutoff", "doubts")


class Correlation:
    """The correlation of two observables at one time step, and its integral. `correlate` and `load` return one.

    Args:
        data: As the attribute.

    Attributes:
        data: An `xarray.Dataset`. It has the "correlation" and the running "integral" against `lag`, for each `block`
            of replicas, and the settings as attributes.
        system: What was simulated.
        scheme: The scheme's name.
        dt: The time step.
        seed: With which the same call gives the same result.
        warnings: Reasons to distrust the integral, each with a `kind`. Empty for a healthy run.

    Examples:
        >>> found = md.correlate(md.cosine(), 2e-3, "cos(2*pi*q)", time=20, seed=1)
        >>> found.data["integral"].dims
        ('block', 'lag')
    """

    def __init__(self, data: xr.Dataset) -> None:
        if missing := [*(set(VARIABLES) - set(data)), *(set(ATTRIBUTES) - set(data.attrs))]:
            raise ValueError(f"these are not the data of a correlation, for they lack {', '.join(sorted(missing))}")
        self.data = data
        self.system = files.system_of(data.attrs["system"])
        self.scheme: str = data.attrs["scheme"]
        self.dt: float = data.attrs["dt"]
        self.seed = int(data.attrs["seed"])
        self.warnings = load_doubts(data.attrs["doubts"])

    def integral(self, cutoff: float | None = None) -> Estimate:
        """The sum of Theorem 2, h (w C_0 + C_1 + C_2 + ...), up to the lag `cutoff`.

        C_n is the covariance of psi(q^n) and phi(q^0), h the duration of a step, and w the scheme's weight: 1 for
        "mala" and "euler", 0 for "hmc-barker", and 1/2 for the others. The sum has the bias of the time step.

        Args:
            cutoff: It is rounded to a recorded lag. By default one is chosen at which the sum has levelled off, and
                the run's warnings are issued again.

        Returns:
            An `Estimate`, whose `cutoff` is the lag that was used.

        Examples:
            >>> free = md.Periodic("0")  # cos(2 pi q) is then forgotten at the rate 4 pi^2
            >>> found = md.correlate(free, 1e-3, "2*pi*cos(2*pi*q)", time=50, scheme="hmc", seed=1)
            >>> print(f"{found.integral().value:.1f}")
            0.5
        """
        if cutoff is None:
            issue(self.warnings)
            cutoff = self.data.attrs["cutoff"]
        lags = self.data["lag"].values
        index = nearest_lag(lags, "cutoff", cutoff)
        return from_blocks(self.data["integral"].values[:, index], self.data["weight"], cutoff=float(lags[index]))

    def curve(self, name: str = "correlation") -> Estimate:
        """A mean curve with its errors.

        Args:
            name: "correlation", or "integral" for its running sum.

        Returns:
            An `Estimate` of arrays, against `data.lag`.

        Examples:
            >>> found = md.correlate(md.cosine(), 2e-3, "sin(2*pi*q)", time=20, seed=1)
            >>> print(f"the variance is {found.curve().value[0]:.2f}")
            the variance is 0.45
        """
        return curves.mean(self.data, checks.choice("curve", name, VARIABLES[1:]))

    def plot(self, axes: Any = None) -> Any:
        """Draw the correlation, and its running integral with the chosen cut-off. Bands are one standard error.

        Args:
            axes: Two Matplotlib axes. By default a new figure.

        Returns:
            The axes.

        Examples:
            >>> left, right = md.correlate(md.cosine(), 2e-3, "cos(2*pi*q)", time=20, seed=1).plot()
        """
        from malasd import plots

        return plots.correlation(self, axes)

    def save(self, path: Filename) -> None:
        """Write a NetCDF file, atomically. It keeps the observables' names, but not their code.

        Args:
            path: The file, which `malasd.load` reads.

        Examples:
            >>> found = md.correlate(md.cosine(), 2e-3, "cos(2*pi*q)", time=20, seed=1)
            >>> found.save("energy.nc")
            >>> md.load("energy.nc").integral() == found.integral()
            True
        """
        files.write(path, "correlation", self.data)

    def __repr__(self) -> str:
        attrs, chosen = self.data.attrs, self.integral(self.data.attrs["cutoff"])
        lines = [
            f"correlation of {attrs['psi']} with {attrs['phi']}",
            f"{self.scheme}, dt = {self.dt:g}: {attrs['replicas']} replicas for a time of {attrs['time']:g}, "
            f"seed {self.seed}",
            f"integral {chosen}  ({chosen.method})",
        ]
        return "\n".join(lines + [f"warning: {doubt}" for doubt in self.warnings])


def correlate(
    system: System,
    dt: float,
    psi: Function | str | sympy.Expr,
    phi: Function | str | sympy.Expr | None = None,
    *,
    time: float,
    stride: int = 1,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Correlation:
    """The covariance of psi(q_t) and phi(q_0) against the lag t, and its integral, at one time step.

    The functions are applied to the frames in chunks, in this process, so memory does not grow with `time`.

    Args:
        system: A `Periodic`, `Fluid` or `Mixture`.
        dt: The time step.
        psi: The observable at the later time. It is a periodic function of positions of shape (..., n, dim), like
            `system.energy`, that returns (...) or (..., k). The covariances of the k components are averaged. For a
            `Periodic` it may be a formula. For a fluid it may be the word "stress": the shear components of
            `system.stress`, summed in the compiled loop.
        phi: The observable at the earlier time. By default `psi`.
        time: The physical time that each replica runs after equilibration.
        stride: The functions see every `stride`-th step. That saves their cost, if they change little in between.
        executor: A `concurrent.futures.Executor` or a Dask client, for the steps. By default a thread for each core.
        checkpoint: A file from which the same call carries on.
        progress: Whether to show a bar. By default a long run does.
        **options: `replicas`, `scheme`, `max_lag`, `origins`, `seed`, `initial` and `burn_in`, as in `simulate`.

    Returns:
        A `Correlation`. A `ReliabilityWarning` says if the integral has not levelled off, or the stride is too coarse.

    Raises:
        ValueError: Before any step, if a function has the wrong shape, is not finite or is not periodic.

    Examples:
        >>> def force(q):
        ...     return md.cosine().gradient(q)[..., 0]
        >>> found = md.correlate(md.cosine(), 1e-3, force, time=50, seed=1)
        >>> print(f"D = {1 - found.integral().value:.1f}")
        D = 0.6
    """
    checks.choice("precision", options.get("precision", "double"), ("double",))
    with opened(checkpoint) as store, Progress(progress) as bar:
        settings = settings_for(store, system, dt, time=time, **options)
        recorder = _recorder(settings, checks.whole("stride", stride), psi, phi)
        data, _ = measure(replace(settings, recorder=recorder), executor, store, bar)
    stress = isinstance(recorder, StressRecorder)
    same = isinstance(recorder, StressRecorder) or recorder.psi.signature == recorder.phi.signature
    cutoff, doubts = levelling.judge(Run(data), same, stress)
    data = data[[name for name in (*VARIABLES, *OPTIONAL) if name in data]].rename({LAG: "lag"})  # no curves of D
    found = Correlation(data.assign_attrs(doubts_as_attributes(doubts), cutoff=cutoff))
    issue(found.warnings)
    return found


def _recorder(settings: Settings, stride: int, psi: Any, phi: Any) -> FunctionRecorder | StressRecorder:
    if 2 * stride > settings.steps or stride > settings.longest:
        raise ValueError(
            f"frames {stride} steps apart leave no lag to record: shorten stride or dt, or lengthen time and max_lag"
        )
    if isinstance(psi, str) and psi == STRESS and STRESS not in settings.system.parameters:
        if phi is not None and phi != STRESS:
            raise ValueError(f"{STRESS!r} is correlated only with itself: give a function of system.stress instead")
        check_shear(settings.system)
        return StressRecorder(settings, stride)
    later = Observable("psi", psi, settings.system)
    earlier = later if phi is None or phi is psi else Observable("phi", phi, settings.system)
    if later.components != earlier.components:
        raise ValueError(f"psi has {later.components} components and phi {earlier.components}: they must pair up")
    return FunctionRecorder(settings, stride, later, earlier)
