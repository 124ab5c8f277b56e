"""Writes that leave either the old file or the new one, whole, and a lock that keeps two writers apart."""

import contextlib
import errno
import os
import secrets
import warnings
from collections.abc import Iterator
from pathlib import Path

Filename = str | os.PathLike[str]
NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)  # as some file systems of clusters answer


def expand(path: Filename) -> Path:
    """The path that a user means: a leading `~` is the home folder."""
    return Path(os.path.expanduser(path))


def check_writable(path: Filename) -> None:
    """Raise now the error that writing `path` would raise after the computation. Makes its folder if need be."""
    path = expand(path)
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
    path = expand(path)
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


@contextlib.contextmanager
def lock(path: Filename) -> Iterator[None]:
    """Keep every other writer, in this process or another, away from a file or from a folder that exists.

    The system releases the lock when a process is killed. Where the file system has no locks, this warns and goes on.

    Raises:
        RuntimeError: if another writer has the lock.
    """
    import filelock  # slow to import, and only writers need it

    path = expand(path)
    marker = path / ".lock" if path.is_dir() else path.with_name(f".{path.name}.lock")
    check_writable(marker)
    held = filelock.FileLock(marker, thread_local=False)
    try:
        held.acquire(timeout=0)
    except filelock.Timeout:
        raise RuntimeError(f"another calculation is using {path}: wait for it, or choose another path") from None
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        warnings.warn(f"this file system cannot lock {path}: start no other calculation there", stacklevel=3)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows removes it on release
            marker.unlink()
        held.release()


def remove_partials(folder: Path) -> None:
    """Delete what is left in `folder` of the writes that a kill cut short. The caller holds the folder's lock."""
    for partial in folder.glob(f".{'[0-9a-f]' * 16}.partial"):
        partial.unlink(missing_ok=True)
