"""Green-Kubo integrals of observables other than the force: the user's own, and the shear stress."""

from .correlating import correlate
from .correlation import Correlation

__all__ = ["Correlation", "correlate"]
