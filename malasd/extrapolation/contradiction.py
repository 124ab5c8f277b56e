"""A last check on an answer, for the few systems whose D is known without simulation."""

from ..estimate import Estimate
from ..estimate.window import significant
from ..exact.grids import ResolutionError
from ..exact.values import tensor
from ..systems import System

FAR = 5.0  # standard errors: chance alone goes so far less than once in a million answers


def contradiction(system: System, estimate: Estimate, species: str | None = None) -> str | None:
    """A message if the true D is known, and `estimate` is far from it."""
    if system.solvable(1) is None:
        return None
    try:
        known = float(tensor(system)[0, 0]) / 2
    except ResolutionError:
        return None
    if (
        abs(estimate.value - known)
        <= significant(FAR, int(min(estimate.dof, 1e6)) + 1) * estimate.stderr + 1e-4 * known
    ):
        return None
    return f"D = {estimate} contradicts the exact value, {known:.5g}: the steps miss some feature of the potential"
