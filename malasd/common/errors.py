"""What can go wrong in a run, as opposed to in its arguments."""

import json
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Literal

# What a doubt is about, and so what could cure it.
Scope = Literal[
    "system",  # the potential or the box: no run cures it
    "input",  # a table or a trajectory that was read
    "step",  # the time step is too long
    "start",  # the replicas have not forgotten where they began
    "lags",  # the window that was chosen is too early; it does not concern lags that the user gives
    "length",  # the run is too short for its error bar
    "fit",  # the extrapolation to dt = 0
    "answer",  # the verdict on an answer as a whole
]


class Doubt(str):
    """A reason to distrust a result. It is the text "problem: remedy", and also has its parts by name.

    Args:
        problem: What is wrong.
        remedy: What to do about it, if anything can be done.
        kind: A short stable name, such as "not-diffusive". The manual's page on warnings lists them.
        scope: What it is about: "system", "input", "step", "start", "lags", "length", "fit" or "answer".

    Examples:
        >>> doubt = Doubt("the steps overshoot", "shorten dt", kind="unresolved", scope="step")
        >>> doubt, doubt.kind
        ('the steps overshoot: shorten dt', 'unresolved')
    """

    problem: str
    remedy: str
    kind: str
    scope: Scope

    def __new__(cls, problem: str, remedy: str = "", *, kind: str, scope: Scope) -> "Doubt":
        doubt = super().__new__(cls, f"{problem}: {remedy}" if remedy else problem)
        vars(doubt).update(problem=problem, remedy=remedy, kind=kind, scope=scope)
        return doubt

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Doubt, **vars(self)), ()

    def within(self, context: str) -> "Doubt":
        """The same doubt, with `context`, such as "at dt = 0.01", before its text."""
        return Doubt(f"{context}, {self.problem}", self.remedy, kind=self.kind, scope=self.scope)

    def about(self, species: str | None) -> "Doubt":
        """The same doubt, which names the species that it concerns, if there is one."""
        return self if species is None else self.within(f"for {species}")


def as_doubt(text: str) -> Doubt:
    """`text` itself if it is a `Doubt`. Plain text gets the kind "other"."""
    return text if isinstance(text, Doubt) else Doubt(text, kind="other", scope="input")


def dump_doubts(doubts: Iterable[Doubt]) -> str:
    """As JSON, with their parts."""
    return json.dumps([vars(doubt) for doubt in doubts])


def load_doubts(text: str) -> list[Doubt]:
    """From the JSON of `dump_doubts`."""
    return [Doubt(**item) for item in json.loads(text)]


def doubts_as_attributes(doubts: Sequence[Doubt]) -> dict[str, str]:
    """For a file: "doubts" has their parts, and "warnings" their text, for other programs to read."""
    return {"warnings": json.dumps(list(doubts)), "doubts": dump_doubts(doubts)}


def issue(doubts: Iterable[Doubt], stacklevel: int = 2) -> None:
    """Issue each as a `ReliabilityWarning`, by default from the line that called the caller."""
    for doubt in doubts:
        warnings.warn(doubt, ReliabilityWarning, stacklevel=stacklevel + 1)


class ReliabilityWarning(UserWarning):
    """A result exists, but its value or its error bar should not be trusted as it stands.

    Attributes:
        kind: A short stable name, such as "not-diffusive".
        scope: What it is about: "system", "input", "step", "start", "lags", "length", "fit" or "answer".
        remedy: What to do about it.

    Examples:
        >>> doubt = Doubt("the steps overshoot", "shorten dt", kind="unresolved", scope="step")
        >>> ReliabilityWarning(doubt).kind
        'unresolved'
    """

    def __init__(self, message: str = "") -> None:
        super().__init__(message)
        vars(self).update(vars(as_doubt(message)))


class BlowUpError(RuntimeError):
    """Euler's scheme diverged.

    Attributes:
        time: When it did, counted from the end of the burn-in, and so negative inside it.

    Examples:
        >>> try:
        ...     md.simulate(md.cosine(), 0.2, time=10, scheme="euler", seed=1)
        ... except md.BlowUpError:
        ...     print("too long a step")
        too long a step
    """

    def __init__(self, message: str, time: float | None = None) -> None:
        super().__init__(message)
        self.time = time
