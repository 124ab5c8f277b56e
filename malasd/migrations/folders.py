"""The manifests of folders of formats 1 to 3.

A sweep and a scan each had a manifest of its own form, and an analysis had none. None stored a hash of any file, so
their files are listed with None: they are read, and are moved aside where today's would be replaced.
"""

import json
from collections.abc import Mapping
from typing import Any

FORMAT = "malasd folder 4"
OVERVIEWS = ("summary.csv", "extrapolated.csv", "report.html", "report.ipynb")

Manifest = dict[str, Any]


def upgraded(stored: Manifest) -> Manifest:
    """Today's manifest, from the content of a sweep.json or a scan.json of any format."""
    if stored["format"] == "malasd sweep 1":
        return _sweep(stored)
    return _scan(stored) if stored["format"] == "malasd scan 1" else stored


def _sweep(stored: Manifest) -> Manifest:
    varied = stored.get("varied", {})
    entries = {stem: run | {"values": varied.get(run["system"], {})} for stem, run in stored["runs"].items()}
    commands = stored.get("commands", [])
    return _manifest("sweep", entries, settings=stored["options"], systems=stored["systems"], commands=commands)


def _scan(stored: Manifest) -> Manifest:
    request, points = stored["request"], stored["points"]
    settings = {name: request[name] for name in ("quantity", "scheme", "species")}
    settings |= {"varying": sorted(stored["names"]), "seed": stored["seed"]}
    entries = {}
    for stem, point in points.items():
        asked = {name: point.get(name) for name in ("rtol", "max_seconds")}
        entries[stem] = {"system": stem, "values": point["values"], "asked": asked}
        entries[stem] |= {"failure": point["failure"]} if "failure" in point else {}
    systems = {stem: point["system"] for stem, point in points.items()}
    same = {name: stored[name] for name in ("commands", "name", "names", "request")}
    return _manifest("scan", entries, settings=settings, systems=systems, **same)


def of_analysis(runs: Mapping[str, Mapping[str, Any]]) -> Manifest:
    """The manifest of a folder that `malasd analyse` filled, from the attributes of its runs by their files' stems.

    It is empty if no run is from that command. The trajectories are known only by their names.
    """
    entries, commands = {}, []
    for stem, run in runs.items():
        if "files" in run and "command" in run:
            names = [path.replace("\\", "/").rpartition("/")[2] for path in json.loads(run["files"])]
            entries[stem] = {"system": run["name"], "scheme": run["scheme"], "dt": run["dt"], "values": {}}
            entries[stem]["sources"] = [{"name": name, "bytes": None, "sha256": None} for name in names]
            commands.append(run["command"])
    return _manifest("analysis", entries, commands=list(dict.fromkeys(commands))) if entries else {}


def empty() -> Manifest:
    """That of a folder with no results."""
    return {"format": FORMAT, "kind": None, "settings": {}, "commands": [], "systems": {}, "entries": {}, "files": {}}


def _manifest(kind: str, entries: Manifest, **others: Any) -> Manifest:
    names = [*OVERVIEWS, *(stem + suffix for stem in entries for suffix in (".nc", ".ipynb"))]
    entries = {stem: entry | {"notebook": f"{stem}.ipynb"} for stem, entry in entries.items()}
    return empty() | others | {"kind": kind, "entries": entries, "files": dict.fromkeys(names)}
