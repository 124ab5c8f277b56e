"""A last check on an answer, for the few systems whose D is known without simulation."""

from malasd.common.errors import Doubt
from malasd.runs.estimate import Estimate
from malasd.runs.estimate.doubts import BEYOND_CHANCE
from malasd.runs.estimate.remainder import significant
from malasd.systems import System

QUADRATURE = 2e-3  # of the known value: more than its own error


def contradiction(system: System, estimate: Estimate, species: str | None = None) -> Doubt | None:
    """A doubt if `estimate` is far from the true D of one particle on a circle, two on a ring, or a single file."""
    if not system.findings.known or (system.species and species is None):
        return None
    known = system.findings.known[list(system.species).index(species) if species else 0]
    sigmas = significant(BEYOND_CHANCE, int(min(estimate.dof, 1e6)) + 1)
    if abs(estimate.value - known) <= sigmas * estimate.stderr + QUADRATURE * known:
        return None
    problem = (
        f"D = {estimate} contradicts the exact value, {known:.4g}, so the runs missed something narrow or slow in this "
        "system"
    )
    return Doubt(problem, "use the exact value", kind="contradicts-exact", scope="answer")
