"""From runs to D at dt = 0: `Study`, the fit, and `self_diffusion` with its plan.

May import `simulation`, `exact` and what they may.
"""

from .answer import Answer
from .diffusion import self_diffusion
from .series import ASYMPTOTIC, NATURAL, POOR_FIT, Extrapolation, coarseness, fit, natural_size, powers_of, to_zero
from .study import Study, load, sweep

__all__ = ["ASYMPTOTIC", "NATURAL", "POOR_FIT", "Answer", "Extrapolation", "Study", "coarseness", "fit", "load"]
__all__ += ["natural_size", "powers_of", "self_diffusion", "sweep", "to_zero"]
