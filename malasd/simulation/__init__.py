"""From arguments to a `Run`: settings, the start, workers, checkpoints and trajectories.

May import `engine`, `estimate` and what they may.
"""

from .analysis import analyse
from .export import write_trajectory
from .paths import trajectory
from .running import WAVE_BYTES, check_blow_up, measure, prepare, simulate

__all__ = ["WAVE_BYTES", "analyse", "check_blow_up", "measure", "prepare", "simulate", "trajectory", "write_trajectory"]
