"""From arguments to a `Run`: settings, the start, the driver, workers and checkpoints."""

from .driver import check_blow_up
from .running import WAVE_BYTES, measure, prepare, simulate

__all__ = ["WAVE_BYTES", "check_blow_up", "measure", "prepare", "simulate"]
