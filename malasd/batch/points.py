"""The result of a scan: its points, as a table and as a figure."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from malasd.common.errors import Doubt
from malasd.extrapolation.answers import Answer
from malasd.extrapolation.answers.methods import methods
from malasd.systems import System

from .folder import Folder
from .grid import Values, describe, point_seed
from .request import Request
from .rows import Row, of_answer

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

    @functools.cached_property
    def parts(self) -> list[Answer]:
        """An answer for each species, or none if the point failed."""
        return self.request.parts(self.answer)

    @property
    def rows(self) -> list[Row]:
        """One for each species, also if the point failed."""
        place = describe(self.values), self.values, self.system
        failed = Doubt(f"there is no answer ({self.failure})", kind="failed-point", scope="answer")
        missing = [Row(*place, name, objections=[failed]) for name in self.request.species_in(self.system)]
        return [of_answer(part, *place) for part in self.parts] or missing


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
        self._rows = [row for point in self.points for row in point.rows]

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
        return not any(row.objections for row in self._rows)

    @property
    def warnings(self) -> list[Doubt]:
        """Each failure, and each reason to distrust an answer, with the point that it concerns."""
        found: list[Doubt] = []
        for row in self._rows:
            for doubt in (*row.objections, *row.remarks):
                named = doubt if f"for {row.species}, " in doubt else doubt.about(row.species)
                found.append(named.within(f"at {row.name}") if row.values else named)
        return found

    def methods(self) -> str:
        """One paragraph for a paper, on the whole curve: the system, what was varied, and how each value was found.

        Examples:
            >>> print(md.scan(md.cosine(), {"beta": [0.5, 1]}, rtol=0.1, seed=1).methods())
            We simulated ...
        """
        answers = [row.answer for row in self._rows if row.answer]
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
        lines = [_place(row) | _cells(row, point) for point in self.points for row in point.rows]
        return pd.DataFrame(lines, columns=[*_place(self._rows[0]), *COLUMNS])

    def plot(self, ax: Any = None, *, x: str | None = None) -> Any:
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
        from .figures import curves

        if not self.names:
            raise ValueError("nothing is varied in this scan: plot its answer instead")
        return curves(self._rows, self.request.symbol, ax, x)

    def _headlines(self) -> pd.DataFrame:
        """The table for reading: all text, and each value to the digits that it deserves."""
        lines = []
        for row in self._rows:
            place = {name: v if isinstance(v, str) else f"{v:.6g}" for name, v in _place(row).items()}
            verdict = {"value": str(row.estimate or "none"), "converged": "NO" if row.objections else "yes"}
            lines.append(place | {"species": row.species} | verdict)
        return pd.DataFrame(lines).dropna(axis=1, how="all").fillna("").rename(columns={"value": self.request.symbol})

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


def _place(row: Row) -> dict[str, Any]:
    """The varied values, under headings that no result has."""
    return {f"parameters.{name}" if name in COLUMNS else name: value for name, value in row.values.items()}


def _cells(row: Row, point: Point) -> dict[str, Any]:
    cells: dict[str, Any] = {"species": row.species, "converged": not row.objections, "seed": point.seed}
    if (answer := row.answer) is None:
        return cells | {"warnings": "", "failure": point.failure}
    cells |= {name: getattr(answer, name) for name in ("value", "stderr", "scheme", "steps")}
    cells |= {source: answer.budget.get(source, 0.0) for source in BUDGET}
    cells["low"], cells["high"] = answer.interval()
    cells["window_start"], cells["window_stop"] = answer.window or (None, None)
    return cells | {"warnings": "; ".join(answer.warnings), "failure": ""}
