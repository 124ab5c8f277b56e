"""Green-Kubo integrals of observables other than the force: the user's own, and the shear stress."""

from .correlation import Correlation, correlate

__all__ = ["Correlation", "correlate"]
