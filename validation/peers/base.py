"""What the race asks of another program."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

LENNARD_JONES = "4*(r**-12 - r**-6)"  # both programs have a routine of their own for it
TUNING_ROUNDS = 4  # each setting counts with its quickest, since a busy machine only ever slows one down


class MissingPeerError(RuntimeError):
    """The program is not installed. The message says how to get it."""


class PeerBlowUpError(RuntimeError):
    """The program's run diverged."""


class Peer(Protocol):
    """Euler's scheme in another program, on one system and at one time step."""

    settings: dict[str, Any]  # of its neighbour lists

    def step_seconds(self, steps: int) -> float:
        """The CPU time of a step, over so many, with no output."""

    def positions(self, frames: int, stride: int) -> np.ndarray:
        """So many unwrapped frames, `stride` steps apart, as (frame, particle, axis)."""


def tune(peer: Peer, choices: Sequence[dict[str, Any]], steps: int) -> None:
    """Leave the peer with the quickest of these settings, each timed over `steps`."""
    seconds = [math.inf] * len(choices)
    for _ in range(TUNING_ROUNDS):
        for k, settings in enumerate(choices):
            peer.settings = settings
            seconds[k] = min(seconds[k], peer.step_seconds(steps))
    peer.settings = choices[int(np.argmin(seconds))]
