"""How far a run has come, and that as a file."""

import io
import json
import time
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from malasd.common import atomic

FORMAT = "malasd checkpoint 1"


@dataclass
class Position:
    """Replicas before `first` are finished. The next wave of them has taken `done` steps of stage `stage`."""

    first: int = 0
    stage: int = 0
    done: int = 0
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


class Checkpoint:
    def __init__(self, path: atomic.Filename) -> None:
        self.path, self.due = Path(path), time.monotonic() + 1
        self.header: dict[str, Any] = {}
        self.arrays: dict[str, np.ndarray] = {}
        if self.path.is_file():
            try:
                with np.load(self.path, allow_pickle=False) as file:
                    self.arrays = dict(file)
                self.header = json.loads(str(self.arrays.pop("header")))
                if self.header["format"] != FORMAT:
                    raise ValueError
            except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, NotImplementedError, RuntimeError):
                raise ValueError(
                    f"{self.path} is damaged or is not a malasd checkpoint: remove it, or choose another path"
                ) from None

    @property
    def seed(self) -> int | None:
        return int(self.header["settings"]["seed"]) if self.header else None

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def resume(self, settings: dict[str, Any]) -> Position:
        """Where the stored run stopped. It must be the same run."""
        stored = self.header.get("settings", settings)
        differences = [f"{key} {stored.get(key)}, not {new}" for key, new in settings.items() if stored.get(key) != new]
        if differences:
            raise ValueError(
                f"the checkpoint {self.path} belongs to another run ({'; '.join(differences)}): choose another path"
            )
        atomic.check_writable(self.path)
        self.header |= {"format": FORMAT, "settings": settings}
        first, stage, done = self.header.get("position", (0, 0, 0))
        return Position(first, stage, done, self.arrays)

    def save(self, position: Position, force: bool = False) -> None:
        """Write the file, if that is due: every two seconds, or so seldom that it takes a fiftieth of the time."""
        began = time.monotonic()
        if force or self.is_due:
            header = self.header | {"position": (position.first, position.stage, position.done)}
            content = io.BytesIO()
            np.savez(content, header=json.dumps(header), **position.arrays)  # type: ignore[arg-type]
            atomic.write(self.path, content.getbuffer())
            self.due = began + max(2, 50 * (time.monotonic() - began))
