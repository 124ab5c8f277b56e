"""Compiled kernels, kept on disk under a hash of everything that went into them.

Numba's own cache misses on closures, overlooks edits to other files, and can mix up entries when two processes fill it
at once. Here a name has one possible content, files are written atomically, and a damaged one is compiled again.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import threading
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import platformdirs

from malasd.common import atomic

from . import machine
from .moves import Move
from .program import Program

_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64
_ARGUMENTS = _POINTER, _WHOLE, _WHOLE, _WHOLE, _POINTER, _POINTER, _POINTER, _POINTER  # those of `kernel.kernel`
_DIGEST_BYTES = 32  # at the start of a file
_lock = threading.Lock()


def folder() -> Path:
    """Where kernels are kept: MALASD_CACHE, or the user's cache."""
    return Path(os.environ.get("MALASD_CACHE") or platformdirs.user_cache_dir("malasd"))


@functools.cache
def build() -> str:
    """A hash of what decides the machine code, the formula apart."""
    here = Path(__file__).parent
    paths = [*here.rglob("*.py"), *(here.parent / "schemes").rglob("*.py")]
    sources = [path.read_bytes() for path in sorted(paths)]
    tools = version("numba"), version("llvmlite"), platform.system(), platform.machine(), machine.CPU, machine.FEATURES
    return hashlib.sha256(repr((sources, tools)).encode()).hexdigest()


def kernel(program: Program, move: Move) -> Callable[..., int]:
    """The kernel as a C function, which releases the GIL while it runs."""
    with _lock:
        return _load(program, move)


def _compile(program: Program, move: Move) -> bytes:
    from .kernel import compile_kernel  # only this imports Numba

    return compile_kernel(program, move)


@functools.cache
def _load(program: Program, move: Move) -> Callable[..., int]:
    name = hashlib.sha256(repr((build(), program, move)).encode()).hexdigest()[:40]
    path = folder() / f"{name}.o"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(name.encode() + code).digest() == digest:
            return machine.link(code, *_ARGUMENTS)
    code = _compile(program, move)
    with contextlib.suppress(OSError):  # a read-only cache only costs time
        atomic.write(path, hashlib.sha256(name.encode() + code).digest() + code)
    return machine.link(code, *_ARGUMENTS)
