"""The file from which a calculation carries on: a header that says what it is, and arrays by name."""

import contextlib
import io
import json
import time
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from malasd.common import atomic
from malasd.migrations import checkpoints
from malasd.systems import System, carried_on, from_json

from .settings import Settings, check_system

FORMAT = "malasd checkpoint 4"
COMPRESSED_BYTES = 5e6  # larger contents would take too long to compress


class Checkpoint:
    """What the file at `path` holds, if there is one. To write it, get it from `opened`."""

    def __init__(self, path: atomic.Filename) -> None:
        self.path, self.due = atomic.expand(path), time.monotonic() + 1
        self.header: dict[str, Any] = {}
        self.arrays: dict[str, np.ndarray] = {}
        if not self.path.is_file():
            return
        try:
            with np.load(self.path, allow_pickle=False) as file:
                self.arrays = dict(file)
            self.header = json.loads(str(self.arrays.pop("header")))
            if self.header["format"] == checkpoints.FORMAT:
                self.header, self.arrays = checkpoints.upgraded(self.header, self.arrays)
            elif self.header["format"] != FORMAT:
                raise ValueError
        except (
            ValueError,
            KeyError,
            TypeError,
            EOFError,
            zipfile.BadZipFile,
            zlib.error,
            NotImplementedError,
            RuntimeError,
        ):
            raise ValueError(
                f"{self.path} is damaged or is not a malasd checkpoint that this release can read: "
                "remove it, or choose another path"
            ) from None

    @property
    def seed(self) -> int | None:
        return int(self.header["settings"]["seed"]) if self.header else None

    @property
    def is_due(self) -> bool:
        """Whether to save: every two seconds, or so seldom that it takes a fiftieth of the time."""
        return time.monotonic() >= self.due

    def resume(self, settings: dict[str, Any]) -> None:
        """Take the file for the calculation with these `settings`. If it holds another, this says how they differ."""
        stored = self.header.get("settings", settings)
        differences = [
            found for key in stored | settings if (found := _difference(key, stored.get(key), settings.get(key)))
        ]
        if differences:
            raise ValueError(
                f"the checkpoint {self.path} belongs to another run ({'; '.join(differences)}): choose another path"
            )
        atomic.check_writable(self.path)
        self.header |= {"format": FORMAT, "settings": settings}

    def save(self, arrays: dict[str, np.ndarray], force: bool = False) -> None:
        """Write the header and these arrays, if that is due."""
        began = time.monotonic()
        if force or self.is_due:
            content = io.BytesIO()
            write = np.savez_compressed if sum(x.nbytes for x in arrays.values()) < COMPRESSED_BYTES else np.savez
            write(content, header=json.dumps(self.header), **arrays)  # type: ignore[arg-type]
            atomic.write(self.path, content.getbuffer())
            self.due = began + max(2, 50 * (time.monotonic() - began))


def _difference(key: str, stored: Any, new: Any) -> str | None:
    if stored == new:
        return None
    if key == "scheme_facts":
        return "the scheme's move, rule or powers were changed"
    if key != "system":
        return f"{key} {'left out' if stored is None else stored}, not {'left out' if new is None else new}"
    old, ours = from_json(stored), from_json(new)
    if old == ours:
        return None
    was, now = json.loads(old.key), json.loads(ours.key)
    changed = [name for name in was | now if was.get(name) != now.get(name)]
    if changed == ["shift"]:
        return f"its potential was cut off with shift={json.dumps(was.get('shift'))}"
    return f"the system has another {' and '.join(changed)}"


@contextlib.contextmanager
def opened(path: atomic.Filename | None) -> Iterator[Checkpoint | None]:
    """The checkpoint at `path`, which no other calculation can have meanwhile; or None."""
    if path is None:
        yield None
    else:
        with atomic.lock(path):
            yield Checkpoint(path)


def settings_for(store: Checkpoint | None, system: System, dt: float, **options: Any) -> Settings:
    """`Settings.of`, where what the call leaves open is as it was when the checkpoint was begun."""
    if not (store and store.header):
        return Settings.of(system, dt, **options)
    check_system(system)
    stored = store.header["settings"]
    if options.get("seed") is None:
        options["seed"] = store.seed
    settings = Settings.of(carried_on(system, stored["system"]), dt, **options)
    if store.header.get("inherited"):  # an earlier release had other defaults
        for option, field in (("max_lag", "longest"), ("burn_in", "burn_in")):
            if options.get(option) is None and option in stored:
                settings = replace(settings, **{field: round(stored[option] / settings.h)})  # type: ignore[arg-type]
    return settings
