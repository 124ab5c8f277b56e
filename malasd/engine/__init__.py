"""From a system and a scheme to compiled steps and their sums. The names below are its only door.

`stepper` is the Python side. It calls `kernel`, whose steps are taken in `step`.

Each vector lane holds one replica, so that the step reads like scalar code. Inside, lengths are in units of the box and
energies in units of 1 / beta. May import `schemes` and what that may.
"""

from .cache import jumps as compiled_jumps
from .lags import Schedule, grid, snapshots
from .layout import WARM_UP, Jumps, Level, pack
from .machine import CPU
from .program import width
from .routes import obstacle_to_single, single_pays
from .stepper import Snapshots, Stepper, Stress
from .sums import means, read, terms

__all__ = [
    "CPU",
    "WARM_UP",
    "Jumps",
    "Level",
    "Schedule",
    "Snapshots",
    "Stepper",
    "Stress",
    "compiled_jumps",
    "grid",
    "means",
    "obstacle_to_single",
    "pack",
    "read",
    "single_pays",
    "snapshots",
    "terms",
    "width",
]
