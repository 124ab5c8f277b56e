"""`self_diffusion`: D for the continuous dynamics, to a requested tolerance, by simulation."""

from collections.abc import Sequence
from typing import Any

from malasd.common.atomic import Filename
from malasd.runs.estimate.run import check_species
from malasd.runs.simulation.settings import check_system
from malasd.schemes import Scheme
from malasd.systems import System

from .answer import Answer
from .quantity import SELF_DIFFUSION
from .search import search


def self_diffusion(
    system: System,
    *,
    rtol: float = 1e-2,
    scheme: str | Scheme | None = None,
    species: str | Sequence[str] | None = None,
    start: str | None = None,
    seed: int | None = None,
    max_seconds: float | None = None,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | None = None,
) -> Answer:
    """The self-diffusion coefficient of the continuous dynamics, with every source of error inside its interval.

    D is the limit of E|q(t) - q(0)|^2 / (2 dim t) for one particle, so a free one has D = 1, or its mobility. Runs at
    three time steps are read where their transient is bounded, and are extrapolated to dt = 0.

    Args:
        system: A `Periodic`, `Fluid` or `Mixture`.
        rtol: It goes on until the 95% interval's half-width is at most this times the value.
        scheme: By default one is chosen for the system. The answer says which, and why. A `Scheme` of your own
            needs its `powers`.
        species: Of a mixture, the one whose D is wanted. With a list it goes on until each has met `rtol`, and returns
            the answer for the first. `answer.of` gives the others.
        start: "liquid" or "crystal", for the value in that phase, even if it is only metastable. By default half of
            the replicas start in each, and the answer converges only if they meet.
        seed: By default one is drawn and recorded, or taken from the checkpoint.
        max_seconds: If these run out first, it returns the best answer that they bought. Compiling does not count,
            except on an `executor`. Without it, a job of hours is not begun, and the answer says what it would cost.
        executor: A `concurrent.futures.Executor` or a Dask client. By default a thread for each usable core.
        checkpoint: A file from which the same call carries on, also with a smaller `rtol` or another `species`.
        progress: Whether to show a bar. By default a long call does, or without a terminal prints a line now and then.

    Returns:
        An `Answer`. If `converged` is false, its `warnings` say why, and each is issued as a `ReliabilityWarning`.

    Raises:
        KeyboardInterrupt: On Ctrl-C. Its attribute `answer` is the answer so far, or None.

    Examples:
        >>> answer = md.self_diffusion(md.cosine(), rtol=0.02, seed=1)
        >>> print(f"{answer.value:.1f}", answer.converged)
        0.6 True

        A mixture has a D for each species:

        >>> soft = ("5*(1 - r)**2", 1.0)
        >>> pairs = {"A A": soft, "A B": soft, "B B": soft}
        >>> mixture = md.Mixture({"A": 16, "B": 16}, pairs, mobility={"B": 0.5}, density=0.5)
        >>> answer = md.self_diffusion(mixture, species=["A", "B"], rtol=0.05, seed=1)
        >>> answer.of("B").value < answer.value
        True
    """
    check_system(system)
    wanted: list[Any] = list(species) if isinstance(species, list | tuple) and species else [species]
    for each in wanted:
        check_species(system, each)
    return search(
        SELF_DIFFUSION,
        system,
        rtol=rtol,
        scheme=scheme,
        species=wanted,
        start=start,
        seed=seed,
        max_seconds=max_seconds,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
    )
