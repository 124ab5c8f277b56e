"""How a chapter checks itself: its closing claims, the tests of its exercises, and the budget of its samples."""

import ast
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from ipykernel.iostream import OutStream
from numpy.typing import ArrayLike

from malasd import Estimate
from malasd.common import checks

STANDARD_ERRORS = 4  # a right answer strays this far about once in 16,000 times


class Claims:
    """The claims of a chapter. All are tried, and `close` names each one that failed.

    Args:
        budget: The chapter's `budget`. Its samples were sized for 1.

    Attributes:
        budget: As given.
        held: The claims that held.
        failed: The claims that did not.
        undecided: The claims that rest on samples, and that a budget under 1 could not decide.

    Examples:
        >>> from malasd import course
        >>> claims = course.Claims(budget=1)
        >>> claims.check("a well slows diffusion", 0.62 < 1)
        >>> claims.close()
        1 of 1 claims hold.
    """

    def __init__(self, budget: float = 1) -> None:
        self.budget = checks.positive("budget", budget)
        self.held: list[str] = []
        self.failed: list[str] = []
        self.undecided: list[str] = []

    def check(self, claim: str, *conditions: ArrayLike) -> None:
        """Record a claim that must hold at any budget.

        Args:
            claim: What the text says, in a few words.
            *conditions: Truth values, or arrays of them. The claim holds if all are true.
        """
        (self.held if _all_true(conditions) else self.failed).append(claim)

    def sampled(self, claim: str, *conditions: ArrayLike) -> None:
        """Record a claim that needs the chapter's full samples. Under a budget of 1 it may stay undecided.

        Args:
            claim: What the text says, in a few words.
            *conditions: Truth values, or arrays of them. The claim holds if all are true.
        """
        if self.budget < 1 and not _all_true(conditions):
            self.undecided.append(claim)
        else:
            self.check(claim, *conditions)

    def close(self) -> None:
        """Say how many claims hold.

        Raises:
            AssertionError: If any failed. The message lists them.
        """
        total = len(self.held) + len(self.failed) + len(self.undecided)
        if self.failed:
            raise AssertionError(f"{len(self.failed)} of {total} claims failed:{_bullets(self.failed)}")
        print(f"{len(self.held)} of {total} claims hold.")
        if self.undecided:
            print(f"With budget = {self.budget:g} the samples do not show the rest:{_bullets(self.undecided)}")


def _all_true(conditions: tuple[ArrayLike, ...]) -> bool:
    arrays = [np.asarray(condition) for condition in conditions]
    # A generator, a number or an empty list would pass for true without having tested anything.
    if not arrays or any(array.dtype != bool or array.size == 0 for array in arrays):
        raise TypeError(f"a claim needs truth values, or arrays of them, not {conditions!r}")
    return all(array.all() for array in arrays)


def _bullets(claims: list[str]) -> str:
    return "".join(f"\n- {claim}" for claim in claims)


@contextmanager
def checking(*answers: Callable[..., Any]) -> Iterator[None]:
    """Surround the test of an exercise, so that it gives the right marks and a useful message.

    nbgrader gives no marks to a test that raises an error or writes to standard error. So whatever an answer writes
    there is shown as ordinary output, and "Not answered yet" is written there. That does not stop "Run All".

    Args:
        *answers: The functions that the reader was asked to write.

    Raises:
        AssertionError: If the test fails and one of them has no `return`.

    Examples:
        >>> from malasd import course
        >>> with course.checking(abs):
        ...     assert abs(-2) == 2, "Drop the sign."
        ...     course.passed()
        Correct.
    """
    try:
        with _errors_as_output():
            yield
    except Exception:
        for answer in answers:
            code = _statements(answer)
            if "raise NotImplementedError()" in code:
                print(f"Not answered yet. Complete `{answer.__name__}`, and run both cells.", file=sys.stderr)
                return
            if code and not any(line.startswith("return ") for line in code):
                raise AssertionError(f"`{answer.__name__}` gives nothing back. Did you forget `return`?") from None
        raise


def _statements(function: Callable[..., Any]) -> list[str]:
    """Those of a function that was defined in a cell, or none if its source is not known."""
    try:
        tree = ast.parse(inspect.getsource(function))
    except (OSError, TypeError, SyntaxError):
        return []
    if not isinstance(tree.body[0], ast.FunctionDef):
        return []
    return [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.stmt)]


@contextmanager
def _errors_as_output() -> Iterator[None]:
    """Rename the kernel's stream. To redirect it would miss a logger that already holds it."""
    stream = sys.stderr
    if not isinstance(stream, OutStream):
        yield
        return
    stream.name = "stdout"
    try:
        yield
    finally:
        stream.flush()
        stream.name = "stderr"


def passed(remark: str = "") -> None:
    """Tell the reader that an exercise's test has passed. It is the last line of the test.

    Args:
        remark: Something to learn from the right answer.

    Examples:
        >>> from malasd import course
        >>> course.passed("Halving the step halves the bias.")
        Correct. Halving the step halves the bias.
    """
    print(f"Correct. {remark}".strip())


def scaled(count: int, budget: float, least: int = 2) -> int:
    """A number of walkers or steps, multiplied by the budget.

    Args:
        count: The number at a budget of 1.
        budget: Any positive number.
        least: The fewest with which the cell still runs.

    Returns:
        The whole number nearest to `count * budget`, or `least` if that is more.

    Examples:
        >>> from malasd import course
        >>> course.scaled(20_000, 0.5)
        10000
    """
    return max(round(count * checks.positive("budget", budget)), least)


def agree(estimate: Estimate, other: Any, within: float) -> bool:
    """Whether an estimate agrees with something else, and is precise enough for that to mean something.

    Args:
        estimate: Anything with a `value` and a `stderr`.
        other: Another estimate, independent of the first, or an exact number or array.
        within: The smallest difference that the comparison must be able to see.

    Returns:
        Whether the two are at most four standard errors apart, and four standard errors are less than `within`.

    Examples:
        >>> from malasd import course
        >>> course.agree(md.Estimate(0.62, 0.002), 0.624, within=0.01)
        True
        >>> course.agree(md.Estimate(0.62, 0.2), 0.624, within=0.01)
        False
    """
    allowed = STANDARD_ERRORS * np.hypot(estimate.stderr, getattr(other, "stderr", 0))
    distance = abs(estimate.value - getattr(other, "value", other))
    return bool(np.all(distance <= allowed) and np.all(allowed < within))
