"""From runs at several time steps to a value at dt = 0: `Study`, and the fit of the scheme's series."""

from .series import Extrapolation
from .study import Study, sweep

__all__ = ["Extrapolation", "Study", "sweep"]
