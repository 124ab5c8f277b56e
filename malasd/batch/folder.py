"""A folder of results: the one place that reads its manifest, and that writes, moves or deletes a file in it.

The manifest holds the hash of each file that we wrote. Only a file that still has that hash is ever replaced or
deleted. Any other is moved to `kept/` if it is in the way, but a notebook stays, and ours takes another name.
"""

import contextlib
import hashlib
import itertools
import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from malasd.common import atomic
from malasd.common.version import __version__
from malasd.extrapolation.answers import Answer
from malasd.extrapolation.loading import load_file
from malasd.migrations import folders
from malasd.runs.estimate import Run, files
from malasd.runs.simulation.settings import draw_seed
from malasd.systems import System, as_stored, from_json
from malasd.systems.stored import with_defaults_of

from .grid import describe

KINDS = ("scan", "sweep", "analysis")  # the manifest is KIND.json


class Folder:
    """The results of one scan, sweep or analysis. To change one, use `opened`.

    Attributes:
        path: Where it is. With None the results are held only in memory.
        manifest: As the manual's page on file formats describes it.
        kind: One of `KINDS`, or None if it has no manifest yet.
        entries: What is known of each result, finished or not, by the stem of its files' names.
        systems: Those of the manifest, by name.
        command: The command that is filling it. None for a call from Python.
    """

    def __init__(self, path: atomic.Filename | None, kind: str = "scan", command: str | None = None) -> None:
        self.path = None if path is None else atomic.expand(path)
        self.manifest = (self.path and _read_manifest(self.path, kind)) or folders.empty()
        self.kind: str | None = self.manifest["kind"]
        self.entries: dict[str, dict[str, Any]] = self.manifest["entries"]
        self.systems = {name: from_json(stored) for name, stored in self.manifest["systems"].items()}
        self.command = command
        self._results: dict[str, Any] = {}
        self._warned = False
        self._systems_json = ""  # kept between saves, since each may hold a long table

    def file(self, name: str) -> Path:
        """A file of this folder. A manifest cannot name one outside it."""
        if self.path is None or Path(name).name != name or name == "..":
            raise ValueError(f"{name!r} is not a file of the folder {self.path}")
        return self.path / name

    def checkpoint(self, stem: str) -> Path | None:
        """Where the work on an entry is saved as it goes."""
        return self.path and self.file(f"{stem}.checkpoint")

    def result(self, stem: str) -> Any:
        """An entry's `Run` or `Answer`. None if its file is missing, damaged, or not what we wrote."""
        name = f"{stem}.nc"
        if stem not in self._results and self.path and (self._is_ours(name) or self._is_inherited(name)):
            with contextlib.suppress(ValueError):
                self._results[stem] = load_file(self.file(name))
        return self._results.get(stem)

    def title(self, stem: str) -> str:
        """An entry in words."""
        entry = self.entries[stem]
        if self.kind == "scan":
            return describe(entry["values"]) or self.manifest.get("name", "the answer")
        return f"{entry['system']}, {entry['scheme']}, dt = {entry['dt']:g}"

    def failure(self, stem: str) -> str:
        """Why an entry has no result."""
        changed = self.path and self.file(f"{stem}.nc").exists()
        return self.entries[stem].get("failure", f"{stem}.nc was changed or damaged" if changed else "not finished")

    def notebook(self, stem: str) -> str | None:
        """The name of the notebook that shows an entry's present result, if there is one."""
        name = self.entries[stem].get("notebook")
        return name if name and self.file(name).exists() else None

    def agree(self, settings: dict[str, Any]) -> None:
        """Refuse settings other than those with which the folder was begun. With no seed, it is the folder's."""
        if settings.get("seed") is None:
            settings = settings | {"seed": self.manifest["settings"].get("seed", draw_seed())}
        old = self.manifest["settings"] = self.manifest["settings"] or settings
        differing = [name for name in old | settings if old.get(name) != settings.get(name)]
        if clashes := [f"{name} {_words(old.get(name))}, not {_words(settings.get(name))}" for name in differing]:
            raise self.refusal(f"holds a {self.kind} with other settings ({'; '.join(clashes)})")

    def refusal(self, problem: str, remedy: str = "") -> ValueError:
        """The error for a call that does not fit what the folder holds."""
        return ValueError(f"{self.path} {problem}: {remedy}choose another {'--out' if self.command else 'folder'}")

    def adopt(self, name: str, asked: System) -> bool:
        """Enter a system in `systems`, or return False if another has that name.

        In a folder of an earlier release it gets that release's defaults, so that one curve has one potential.
        """
        if name in self.systems:
            system = as_stored(asked, self.systems[name])
            if system != self.systems[name]:
                return False
        else:
            relative = max(self.systems, key=lambda other: _likeness(asked, self.systems[other]), default=None)
            system = asked if relative is None else with_defaults_of(asked, self.systems[relative])
            self.manifest["systems"][name] = json.loads(system.to_json())
            self._systems_json = ""
        if system != asked and not self._warned:
            self._warned = True
            kept = "keeps that release's potential, with its default shift: for today's, choose another folder"
            warnings.warn(f"{self.path} was begun by an earlier release, and {kept}", stacklevel=1)
        self.systems[name] = system
        return True

    def add(self, stem: str, **entry: Any) -> None:
        """Make an entry for a result, unless there is one."""
        if stem not in self.entries:
            self._refuse_others([stem + suffix for suffix in (".nc", ".checkpoint", ".ipynb")])
            self.entries[stem] = entry

    def store(self, stem: str, result: Run | Answer) -> None:
        """Save an entry's result, in the place of any earlier one and of the notebook that showed that."""
        self._results.pop(stem, None)  # after an interrupt here, whichever is in the file is read
        if self.path:
            if notebook := self.entries[stem].pop("notebook", None):
                self._remove(notebook)
            with tempfile.TemporaryDirectory() as scratch:  # its hash is needed before it is in the folder
                result.save(Path(scratch, "result"))
                self.write(f"{stem}.nc", Path(scratch, "result").read_bytes())
        self._results[stem] = result

    def retire(self, stem: str) -> None:
        """Take an entry out of the folder. Its result goes to `kept/`."""
        if self.file(f"{stem}.nc").exists():
            self._move_aside(f"{stem}.nc", "has been superseded")
        self._results.pop(stem, None)
        del self.entries[stem]

    def write(self, name: str, content: bytes) -> str:
        """Write a file, and return its name, which for a notebook may have gained a number."""
        name = next(each for each in _numbered(name) if not self._stays(each))
        earlier = [digest(self.file(name))] if self._is_ours(name) else []
        if not earlier:
            self._remove(name)
        # With both hashes on record, the file is ours wherever a kill falls.
        self.manifest["files"][name] = [*earlier, hashlib.sha256(content).hexdigest()]
        self.save()
        atomic.write(self.file(name), content)
        del self.manifest["files"][name][:-1]
        return name

    def save(self) -> None:
        """Write the manifest, with a line for each key. With `indent`, json would take several times as long."""
        if self.path:
            self._systems_json = self._systems_json or json.dumps(self.manifest["systems"])
            texts = {key: json.dumps(value) for key, value in self.manifest.items() if key != "systems"}
            texts["systems"] = self._systems_json
            lines = ",\n".join(f" {json.dumps(key)}: {text}" for key, text in texts.items())
            atomic.write(self.file(f"{self.kind}.json"), f"{{\n{lines}\n}}".encode())

    def fingerprint(self) -> str:
        """It changes with the manifest, with any file that the manifest names, and with the release."""
        present = {name: digest(self.file(name)) for name in self.manifest["files"] if self.file(name).is_file()}
        state = json.dumps([self.manifest | {"reported": None}, present, __version__], sort_keys=True)
        return hashlib.sha256(state.encode()).hexdigest()

    def is_reported(self) -> bool:
        """Whether there is no report to write: nothing has changed since the last, or there is no path."""
        return self.path is None or self.manifest.get("reported") == self.fingerprint()

    def _is_ours(self, name: str) -> bool:
        hashes = self.manifest["files"].get(name)
        return bool(hashes) and self.file(name).is_file() and digest(self.file(name)) in hashes

    def _is_inherited(self, name: str) -> bool:
        """Whether an earlier release wrote it. It kept no hash, so the file may have been changed since."""
        return self.manifest["files"].get(name, []) is None and self.file(name).is_file()

    def _stays(self, name: str) -> bool:
        """Somebody's notebook may be open in Jupyter, so it is not even moved."""
        is_notebook = name.endswith(".ipynb") and self.file(name).exists()
        return is_notebook and not self._is_ours(name) and not self._is_inherited(name)

    def _remove(self, name: str) -> None:
        if self._is_ours(name):
            self.file(name).unlink()
        elif self.file(name).exists() and not self._stays(name):
            self._move_aside(name, "is from an earlier release" if self._is_inherited(name) else "was changed")

    def _move_aside(self, name: str, why: str) -> None:
        kept = self.file("kept")
        kept.mkdir(exist_ok=True)
        target = next(kept / each for each in _numbered(name) if not (kept / each).exists())
        self.file(name).rename(target)
        warnings.warn(f"{name} {why}, and is kept as {target}", stacklevel=1)

    def _refuse_others(self, names: list[str]) -> None:
        for name in names if self.path else []:
            if self.file(name).exists():
                raise self.refusal(f"holds {name}, which is not from this {self.kind}, and would be overwritten")


@contextlib.contextmanager
def opened(path: atomic.Filename | None, kind: str, command: str | None = None) -> Iterator[Folder]:
    """A new folder, or one of this `kind`, locked. Nothing in it changes until its first `write` or `save`."""
    with contextlib.ExitStack() as stack:
        if path is not None:
            atomic.check_writable(Path(path, f"{kind}.json"))
            stack.enter_context(atomic.lock(path))
            atomic.remove_partials(atomic.expand(path))
        folder = Folder(path, kind, command)
        if folder.kind is None:
            folder.kind = folder.manifest["kind"] = kind
            folder._refuse_others(list(folders.OVERVIEWS))
        elif folder.kind != kind:
            raise folder.refusal(f"holds another kind of results ({folder.kind})")
        if command and command not in folder.manifest["commands"]:
            folder.manifest["commands"].append(command)
        yield folder


def _read_manifest(path: Path, preferred: str) -> dict[str, Any]:
    for file in (path / f"{kind}.json" for kind in (preferred, *KINDS)):
        if file.exists():
            with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
                manifest = folders.upgraded(json.loads(file.read_bytes()))
                parts = [manifest[name] for name in ("settings", "systems", "entries", "files")]
                parts += [entry["values"] for entry in manifest["entries"].values()]
                if manifest["format"] == folders.FORMAT and all(isinstance(part, dict) for part in parts):
                    return manifest | {"kind": file.stem}
            raise ValueError(f"{file} is damaged, or comes from another program or a later malasd")
    runs = {}
    for file in path.glob("*_dt*.nc"):
        with contextlib.suppress(ValueError):
            runs[file.stem] = files.read_contents(file).root.attrs
    return folders.of_analysis(runs)


def digest(path: Path, size: int | None = None) -> str:
    """The SHA-256 of a file, or of its first `size` bytes."""
    found, left = hashlib.sha256(), path.stat().st_size if size is None else size
    with open(path, "rb") as file:
        while chunk := file.read(min(left, 2**20)):
            found.update(chunk)
            left -= len(chunk)
    return found.hexdigest()


def _numbered(name: str) -> Iterator[str]:
    """report.ipynb, report.v2.ipynb, report.v3.ipynb, and so on."""
    yield name
    yield from (f"{Path(name).stem}.v{number}{Path(name).suffix}" for number in itertools.count(2))


def _likeness(one: System, other: System) -> int:
    """One for each role of a potential that both have, and one more if its formula is the same."""
    shared = one.formulas.keys() & other.formulas.keys()
    return sum(1 + (one.formulas[role].text == other.formulas[role].text) for role in shared)


def _words(setting: object) -> str:
    if isinstance(setting, list):
        return " and ".join(setting) or "nothing"
    return "unset" if setting is None else str(setting)
