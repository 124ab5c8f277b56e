"""From arguments to a `Run`: settings, the start, the driver, workers and checkpoints."""

from .running import measure, prepare, simulate

__all__ = ["measure", "prepare", "simulate"]
