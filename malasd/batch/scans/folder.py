"""A scan's folder: a manifest, a summary, and an answer and a checkpoint for each point."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from malasd.common.atomic import Filename
from malasd.common.text import file_stem
from malasd.extrapolation.answers.answer import Answer, from_file
from malasd.runs.estimate import files
from malasd.systems import System
from malasd.systems.catalogue import make_system

from . import storage
from .grid import Values, describe, identity, point_seed
from .request import Request
from .result import UNFINISHED, Point, Scan

MANIFEST = "scan.json"
FORMAT = "malasd scan 1"
RESULTS = ("summary.csv", "report.ipynb", "report.html")
SUFFIXES = (".nc", ".checkpoint", ".ipynb")  # of a point's files


class ScanFolder:
    """Reads a scan's folder, and adds to it so that nothing is lost or mixed. A writer holds `storage.locked`.

    Attributes:
        path: The folder.
        manifest: The content of its scan.json, which the manual's page on file formats describes. Empty if it has none.
    """

    def __init__(self, path: Filename) -> None:
        self.path = Path(path)
        keys = ("names", "request", "seed", "points", "name", "commands")
        self.manifest = storage.read_manifest(self.path / MANIFEST, FORMAT, keys) or {}

    def file(self, values: Values, suffix: str) -> Path:
        """The file of one point."""
        return self.path / f"{_stem(values)}{suffix}"

    def join(self, scan: Scan, build: Callable[[Values], System]) -> None:
        """Add the points of `scan`, provided that it is the scan that is here. `build` makes its system at a point."""
        if not self.manifest:
            storage.refuse_to_overwrite(self.path, RESULTS, "scan")
            self.manifest = {"format": FORMAT, "name": "", "names": scan.names, "seed": scan.seed}
            self.manifest |= {"commands": [], "points": {}}
        elif clashes := self._other_options(scan) or self._other_system(build):
            raise ValueError(
                f"{self.path} holds a scan with other settings ({'; '.join(clashes)}): choose another folder"
            )
        new = [point for point in scan.points if _stem(point.values) not in self.manifest["points"]]
        storage.refuse_to_overwrite(self.path, [_stem(p.values) + end for p in new for end in SUFFIXES], "scan")
        for point in new:
            self.manifest["points"][_stem(point.values)] = {"values": point.values, "system": point.system.arguments}
        self.manifest["request"] = dataclasses.asdict(scan.request)
        self._write()

    def _other_options(self, scan: Scan) -> list[str]:
        def fixed(names: Iterable[str], request: Request, seed: int) -> dict[str, object]:
            return {
                "varying": " and ".join(sorted(names)) or "nothing",
                "quantity": request.quantity,
                "scheme": request.scheme or "unset",
                "species": " and ".join(request.species or ["unset"]),
                "seed": seed,
            }

        old = fixed(self.manifest["names"], Request.of(**self.manifest["request"]), self.manifest["seed"])
        new = fixed(scan.names, scan.request, scan.seed)
        return [f"{name} {old[name]}, not {new[name]}" for name in old if old[name] != new[name]]

    def _other_system(self, build: Callable[[Values], System]) -> list[str]:
        """The stored points are made again, since the new ones may all lie elsewhere."""
        for entry in self.manifest["points"].values():
            try:
                same = build(entry["values"]) == make_system(entry["system"])
            except ValueError:
                same = False
            if not same:
                return [f"another system at {describe(entry['values'])}" if entry["values"] else "another system"]
        return []

    def note(self, name: str, command: str) -> None:
        """Record the system's label and a command that worked here, for the report."""
        self.manifest["name"] = name
        self.manifest["commands"] = [*(old for old in self.manifest["commands"] if old != command), command]
        self._write()

    def finished(self, point: Point, request: Request) -> Answer | None:
        """The stored answer, unless `request` asks for a smaller error or allows more time than it has had."""
        answer = self._answer(point.values)
        if answer is None:
            return None
        entry = self._entry(point.values)
        if entry["rtol"] > request.rtol:
            return None
        converged = all(part.converged for part in request.parts(answer))
        asked_before = entry["rtol"] == request.rtol and entry["max_seconds"] == request.max_seconds
        return answer if converged or asked_before else None

    def store(self, point: Point, request: Request) -> None:
        """Keep a point's new answer, or the reason why it has none."""
        entry = self._entry(point.values)
        if point.answer is None:
            entry["failure"] = point.failure
        else:
            self.file(point.values, ".ipynb").unlink(missing_ok=True)  # it showed the answer that this one replaces
            point.answer.save(self.file(point.values, ".nc"))
            entry.pop("failure", None)
            entry.update(rtol=request.rtol, max_seconds=request.max_seconds)
        self._write()

    def request_at(self, values: Values) -> Request:
        """What was asked of a point's stored answer."""
        entry = self._entry(values)
        return Request.of(**self.manifest["request"] | {name: entry[name] for name in ("rtol", "max_seconds")})

    def read(self, known: Iterable[Point] = ()) -> Scan:
        """Every point in the folder, in the order in which they were added. Those `known` are not read again."""
        if not self.manifest:
            raise FileNotFoundError(f"{self.path} holds no scan: it has no {MANIFEST}")
        answers = {_stem(point.values): point.answer for point in known}
        points = []
        for stem, entry in self.manifest["points"].items():
            values = {name: entry["values"][name] for name in self.manifest["names"]}
            answer = answers.get(stem) or self._answer(values)
            failure = "" if answer else entry.get("failure", UNFINISHED)
            seed = point_seed(self.manifest["seed"], values)
            points.append(Point(values, make_system(entry["system"]), seed, answer, failure))
        return Scan(points, Request.of(**self.manifest["request"]), self.manifest["seed"])

    def write_summary(self, known: Iterable[Point] = ()) -> None:
        """Write the table of the whole folder."""
        storage.write_csv(self.path / "summary.csv", self.read(known).table())

    def _entry(self, values: Values) -> dict[str, Any]:
        return self.manifest["points"][_stem(values)]

    def _answer(self, values: Values) -> Answer | None:
        if "rtol" not in self._entry(values):
            return None
        try:
            return from_file(files.read_contents(self.file(values, ".nc")))
        except (FileNotFoundError, ValueError, LookupError):  # the checkpoint will give it again
            return None

    def _write(self) -> None:
        storage.write_manifest(self.path / MANIFEST, self.manifest)


def _stem(values: Values) -> str:
    return file_stem(identity(values) or "answer")


def load_scan(folder: Filename) -> Scan:
    """The scan in a folder that `scan` or `malasd diffusion --out` filled."""
    return ScanFolder(folder).read()
