"""A scheme's move, as the kernel takes it."""

from typing import Any, NamedTuple

from malasd.schemes import Scheme
from malasd.systems import System


class Move(NamedTuple):
    """What a step is compiled from. Its `repr` may key a cache."""

    name: str

    def scratch_rows(self, size: int, batch: int) -> int:
        """That a step of `size` coordinates needs, if the noise of `batch` steps is drawn at once."""
        return 1 + (2 + batch) * size


def translate_move(scheme: Scheme, system: System, dt: float) -> tuple[Move, list[float]]:
    """The move, and the numbers that it is run with. `dt` is in the system's units."""
    return Move(scheme.name), []


def rule_number(rule: Any) -> int:
    """For `Plan.rule`."""
    return int(rule)
