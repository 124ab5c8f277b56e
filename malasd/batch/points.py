"""The result of a scan: its points, as a table and as a figure."""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from malasd.common import checks
from malasd.common.errors import Doubt
from malasd.extrapolation.answers import Answer
from malasd.extrapolation.answers.methods import methods
from malasd.systems import System

from .folder import Folder
from .grid import Values, describe, longest, point_seed
from .request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BUDGET = ("sampling", "time_step", "finite_lag")
COLUMNS = (
    *("species", "value", "stderr", "low", "high", "converged", *BUDGET),
    *("window_start", "window_stop", "scheme", "steps", "seed", "warnings", "failure"),
)


@dataclass(frozen=True)
class Point:
    """One point of a scan.

    Attributes:
        values: Of the varied names.
        system: The system that has those values.
        request: What was asked.
        seed: With it, `self_diffusion` repeats this point alone.
        answer: None if there is none.
        failure: Why there is none, or why the last attempt at a better one failed.
    """

    values: Values
    system: System
    request: Request
    seed: int
    answer: Answer | None
    failure: str

    @property
    def label(self) -> str:
        """The values in words, such as "density=0.1, beta=2"."""
        return describe(self.values)

    @property
    def species(self) -> list[str | None]:
        """Those that each have a value. Only None, if the system has one value."""
        return self.request.species_in(self.system)

    @functools.cached_property
    def parts(self) -> list[Answer]:
        """An answer for each of `species`, or none if the point failed."""
        return self.request.parts(self.answer) if self.answer else []


class Scan:
    """What `scan` returns: an answer for each point of a grid.

    Attributes:
        points: Each `Point`, with its `values`, `system`, `seed`, `answer` and any `failure`.
        request: The `quantity`, `rtol`, `scheme`, `species`, `start` and `max_seconds` that were asked for.
        seed: The seed from which those of the points derive.

    Examples:
        >>> scan = md.scan(md.cosine(), {"beta": [0.5, 1]}, rtol=0.1, seed=1)
        >>> scan.points[0].values, scan.answers[0].converged
        ({'beta': 0.5}, True)
    """

    def __init__(self, points: Iterable[Point], request: Request, seed: int) -> None:
        self.points = list(points)
        self.request = request
        self.seed = seed

    @property
    def names(self) -> list[str]:
        """The names that are varied."""
        return list(self.points[0].values)

    @property
    def answers(self) -> list[Answer | None]:
        """The `Answer` at each point, or None where it failed. In a mixture, `answer.of(name)` gives each species."""
        return [point.answer for point in self.points]

    def parts(self, point: Point) -> list[Answer]:
        """The answers at one of `points`: one for each species of a mixture, and none if it failed."""
        return point.parts

    @property
    def converged(self) -> bool:
        """Whether every point has an answer within `rtol`, for every species, with no reason to distrust it."""
        return bool(self.table()["converged"].all())

    @property
    def warnings(self) -> list[Doubt]:
        """Each failure, and each reason to distrust an answer, with the point that it concerns."""
        found = []
        for point in self.points:
            doubts = [
                doubt if f"for {part.species}, " in doubt else doubt.about(part.species)
                for part in point.parts
                for doubt in part.warnings
            ]
            if point.answer is None:
                doubts.append(Doubt(f"there is no answer ({point.failure})", kind="failed-point", scope="answer"))
            found += [doubt.within(f"at {point.label}") if point.values else doubt for doubt in doubts]
        return found

    def methods(self) -> str:
        """One paragraph for a paper, on the whole curve: the system, what was varied, and how each value was found.

        Examples:
            >>> print(md.scan(md.cosine(), {"beta": [0.5, 1]}, rtol=0.1, seed=1).methods())
            We simulated ...
        """
        answers = [part for point in self.points for part in point.parts]
        if not answers:
            raise ValueError("no point of this scan has an answer")
        varied = {name: list(dict.fromkeys(point.values[name] for point in self.points)) for name in self.names}
        return methods(answers, varied or None)

    def table(self) -> pd.DataFrame:
        """The results, with a row for each point and species.

        Returns:
            A column for each varied name, then `species`; `value` and `stderr`; `low` and `high`, the ends of the 95%
            interval; `converged`; the standard error by source, `sampling`, `time_step` and `finite_lag`;
            `window_start` and `window_stop`; `scheme`, `steps`, `seed`, `warnings` and `failure`. A varied name that
            is also one of these gets the prefix "parameters.". A point that failed has NaN for its numbers.

        Examples:
            >>> scan = md.scan(md.cosine(), {"beta": [0.5, 1]}, rtol=0.1, seed=1)
            >>> scan.table()[["beta", "converged"]]
               beta  converged
            0   0.5       True
            1   1.0       True
        """
        rows = []
        for point in self.points:
            place = {column(name): value for name, value in point.values.items()} | {"seed": point.seed}
            empty = {"converged": False, "warnings": "", "failure": point.failure}
            missing = [empty | {"species": name} for name in point.species]
            rows += [place | cells for cells in list(map(_cells, point.parts)) or missing]
        return pd.DataFrame(rows, columns=[*map(column, self.names), *COLUMNS])

    def plot(self, ax: "Axes | None" = None, *, x: str | None = None) -> "Axes":
        """Draw the values with their 95% intervals. Points that did not converge are hollow.

        Args:
            ax: Where to draw. By default a new figure.
            x: The varied name along the horizontal axis. By default the one with the most values. Each species, and
                each combination of the other names, has a curve of its own.

        Returns:
            The axes.

        Examples:
            >>> md.scan(md.cosine(), {"beta": [0.5, 1]}, rtol=0.1, seed=1).plot().get_xlabel()
            'beta'
        """
        from .figures import Mark, curves

        marks = [Mark(each.values, part.species, part, part.converged) for each in self.points for part in each.parts]
        if not self.names:
            raise ValueError("nothing is varied in this scan: plot its answer instead")
        x = longest(point.values for point in self.points) if x is None else checks.choice("name", x, self.names)
        return curves(marks, x, self.request.symbol, ax)

    def _headlines(self) -> pd.DataFrame:
        """The table for reading: all text, and each value to the digits that it deserves."""
        rows = []
        for point in self.points:
            place = {column(name): v if isinstance(v, str) else f"{v:.6g}" for name, v in point.values.items()}
            for species, part in itertools.zip_longest(point.species, point.parts):
                verdict = {"value": str(part or "none"), "converged": "yes" if part and part.converged else "NO"}
                rows.append(place | ({"species": species} if species else {}) | verdict)
        return pd.DataFrame(rows).fillna("").rename(columns={"value": self.request.symbol})

    def __repr__(self) -> str:
        return self._headlines().to_string(index=False)

    def _repr_html_(self) -> str:
        return self._headlines().to_html(index=False, classes="tex2jax_ignore mathjax_ignore")


def read_scan(folder: Folder, stems: Iterable[str] | None = None) -> Scan:
    """The points of a folder that have these `stems`. By default all, in the order in which they were added."""
    if folder.kind != "scan":
        raise FileNotFoundError(f"{folder.path} holds no scan: it has no scan.json")
    request, seed = Request(**folder.manifest["request"]), folder.manifest["settings"]["seed"]
    points = []
    for stem in folder.entries if stems is None else stems:
        values = {name: folder.entries[stem]["values"][name] for name in folder.manifest["names"]}
        answer = folder.result(stem)
        failure = folder.entries[stem].get("failure", "") if answer else folder.failure(stem)
        points.append(Point(values, folder.systems[stem], request, point_seed(seed, values), answer, failure))
    return Scan(points, request, seed)


def column(name: str) -> str:
    """The heading of a varied name, which must not be that of a result."""
    return f"parameters.{name}" if name in COLUMNS else name


def _cells(answer: Answer) -> dict[str, Any]:
    low, high = answer.interval()
    start, stop = answer.window or (math.nan, math.nan)
    return {
        "species": answer.species,
        "value": answer.value,
        "stderr": answer.stderr,
        "low": low,
        "high": high,
        "converged": bool(answer.converged),
        **{source: answer.budget.get(source, 0.0) for source in BUDGET},
        "window_start": start,
        "window_stop": stop,
        "scheme": answer.scheme,
        "steps": answer.steps,
        "warnings": "; ".join(answer.warnings),
        "failure": "",
    }
