"""Writes that leave either the old file or the new one, whole, whenever they are cut short."""

import os
import secrets
from pathlib import Path

Filename = str | os.PathLike[str]


def check_writable(path: Filename) -> None:
    """Raise now the error that writing `path` would raise after the computation. Makes its folder if need be."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"cannot write the file {path}: it is a folder")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not by `tempfile`, which on Windows takes a denied folder for a clash of names, and retries for hours.
        probe = _partial(path)
        probe.touch(exist_ok=False)
        probe.unlink(missing_ok=True)
    except OSError as error:
        raise type(error)(f"cannot write in the folder {path.parent}: {error.strerror}") from None


def _partial(path: Path) -> Path:
    """An unused name beside `path`."""
    return path.with_name(f".{secrets.token_hex(8)}.partial")


def write(path: Filename, content: bytes | memoryview) -> None:
    """Write `content` beside `path`, flush it to the disk, and only then move it into place."""
    path = Path(path)
    check_writable(path)
    partial = _partial(path)
    try:
        with open(partial, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)
