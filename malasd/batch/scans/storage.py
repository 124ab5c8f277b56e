"""What the folders of scans and of sweeps share: a lock, a manifest, and tables that a spreadsheet can open."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from malasd.common import atomic
from malasd.common.text import spreadsheet_cell


@contextlib.contextmanager
def locked(folder: Path, work: str) -> Iterator[None]:
    """Make the folder, keep other processes out of it, and clear away the writes that a kill cut short."""
    atomic.check_writable(folder / ".lock")
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise RuntimeError(f"another {work} is running in {folder}: wait for it, or choose another folder") from None
    with lock:
        for leftover in folder.glob(".*.partial"):
            leftover.unlink(missing_ok=True)
        yield


def read_manifest(path: Path, label: str, keys: Iterable[str]) -> dict[str, Any] | None:
    """The JSON in `path`, which must have the format `label` and these keys. None if there is no such file."""
    if not path.exists():
        return None
    with contextlib.suppress(ValueError, KeyError, TypeError):
        manifest = json.loads(path.read_bytes())
        if manifest["format"] == label and manifest.keys() >= set(keys):
            return manifest
    raise ValueError(f"{path} is damaged, or comes from another program or a later malasd")


def write_manifest(path: Path, manifest: dict[str, Any]) -> None:
    """Write it as JSON, atomically."""
    atomic.write(path, json.dumps(manifest, indent=1).encode())


def refuse_to_overwrite(folder: Path, names: Iterable[str], work: str) -> None:
    """Raise a `ValueError` if the folder has a file by any of these names."""
    for path in (folder / name for name in names):
        if path.exists():
            raise ValueError(f"{path} is not from this {work}, and would be overwritten: choose another folder")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write it as UTF-8, atomically. Text stays text."""
    safe = table.map(lambda cell: spreadsheet_cell(cell) if isinstance(cell, str) else cell)
    safe = safe.rename(columns=spreadsheet_cell)
    atomic.write(path, safe.to_csv(index=False, lineterminator="\n").encode())
