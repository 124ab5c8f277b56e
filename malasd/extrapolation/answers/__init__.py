"""An `Answer` at dt = 0 to a tolerance: the plan of the runs, the controller that makes them, and their limit."""

from .answer import Answer
from .diffusion import self_diffusion
from .shear import viscosity

__all__ = ["Answer", "self_diffusion", "viscosity"]
