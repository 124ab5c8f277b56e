"""`correlate`: a run that also records the correlation of two observables."""

from dataclasses import replace
from typing import Any

import sympy
from numpy.typing import ArrayLike

from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import doubts_as_attributes, issue
from malasd.runs.estimate import Run
from malasd.runs.simulation.checkpoint import opened, settings_for
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.running import measure
from malasd.runs.simulation.settings import Settings
from malasd.schemes import Scheme
from malasd.systems import System

from . import levelling
from .correlation import VARIABLES, Correlation
from .functions import Function, Observable
from .recorders import LAG, FunctionRecorder, StressRecorder, check_shear

STRESS = "stress"


def correlate(
    system: System,
    dt: float,
    psi: Function | str | sympy.Expr,
    phi: Function | str | sympy.Expr | None = None,
    *,
    time: float,
    stride: int = 1,
    replicas: int = 64,
    scheme: str | Scheme = "mala",
    max_lag: float | None = None,
    origins: str = "all",
    seed: int | None = None,
    initial: ArrayLike | None = None,
    burn_in: float | None = None,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | None = None,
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
        replicas: At least two, because errors come from their scatter.
        scheme: As in `simulate`.
        max_lag: The longest lag recorded. By default far beyond the system's relaxation, if `time` allows.
        origins: "all" averages over time origins; "single" is the paper's one origin for each replica.
        seed: By default one is drawn and recorded, or taken from the checkpoint.
        initial: Positions, (n, dim) or (replicas, n, dim). By default replicas start in equilibrium.
        burn_in: The time discarded first. Chosen by default; 0 skips it.
        executor: A `concurrent.futures.Executor` or a Dask client, for the steps. By default a thread for each core.
        checkpoint: A file from which the same call carries on.
        progress: Whether to show a bar. By default a long run does.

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
    options = {"time": time, "replicas": replicas, "scheme": scheme, "max_lag": max_lag, "origins": origins}
    with opened(checkpoint) as store, Progress(progress) as bar:
        settings = settings_for(store, system, dt, **options, seed=seed, initial=initial, burn_in=burn_in)
        recorder = _recorder(settings, checks.whole("stride", stride), psi, phi)
        data, _ = measure(replace(settings, recorder=recorder), executor, store, bar)
    found = _conclude(Run(data), recorder)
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
    later = Observable.of("psi", psi, settings.system)
    earlier = later if phi is None or phi is psi else Observable.of("phi", phi, settings.system)
    if later.components != earlier.components:
        raise ValueError(f"psi has {later.components} components and phi {earlier.components}: they must pair up")
    return FunctionRecorder(settings, stride, later, earlier)


def _conclude(run: Run, recorder: FunctionRecorder | StressRecorder) -> Correlation:
    """Choose the cut-off, judge the run, and leave out its curves of D."""
    stress = isinstance(recorder, StressRecorder)
    same = isinstance(recorder, StressRecorder) or recorder.psi.signature == recorder.phi.signature
    window = levelling.level_off(run, same, stress)
    doubts = levelling.doubts_of(run, window, same, stress)
    kept = [*VARIABLES, "diagonal_integral", "rejection_rate", "mean_energy", "final"]
    data = run.data[[name for name in kept if name in run.data]].rename({LAG: "lag"})
    return Correlation(data.assign_attrs(doubts_as_attributes(doubts), cutoff=window.middle))
