"""What can go wrong in a run, as opposed to in its arguments."""


class ReliabilityWarning(UserWarning):
    """A result exists, but its value or its error bar should not be trusted as it stands."""


class BlowUpError(RuntimeError):
    """Euler's scheme diverged. `time` is when, counted from the end of the burn-in (negative inside it)."""

    def __init__(self, message: str, time: float | None = None) -> None:
        super().__init__(message)
        self.time = time
