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

from .. import atomic
from ..schemes import Proposal
from . import machine
from .program import Program

_ARGUMENTS = ctypes.c_void_p, *[ctypes.c_int64] * 3, *[ctypes.c_void_p] * 4
_lock = threading.Lock()


def folder() -> Path:
    return Path(os.environ.get("MALASD_CACHE") or platformdirs.user_cache_dir("malasd"))


@functools.cache
def build() -> str:
    """A hash of what decides the machine code, the formula apart."""
    here = Path(__file__).parent
    sources = [path.read_bytes() for path in sorted([*here.glob("*.py"), *here.parent.glob("schemes/*.py")])]
    tools = version("numba"), version("llvmlite"), platform.system(), platform.machine(), machine.CPU, machine.FEATURES
    return hashlib.sha256(repr((sources, tools)).encode()).hexdigest()


def kernel(program: Program, proposal: Proposal) -> Callable[..., int]:
    """The kernel as a C function, which releases the GIL while it runs."""
    with _lock:
        return _load(program, proposal)


@functools.cache
def _load(program: Program, proposal: Proposal) -> Callable[..., int]:
    name = hashlib.sha256(repr((build(), program, proposal.drift.__module__)).encode()).hexdigest()[:40]
    path = folder() / f"{name}.o"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(name.encode() + stored[32:]).digest() == stored[:32]:
            return machine.link(stored[32:], *_ARGUMENTS)
    from .kernel import compile_kernel

    code = compile_kernel(program, proposal)
    with contextlib.suppress(OSError):  # a read-only cache only costs time
        atomic.write(path, hashlib.sha256(name.encode() + code).digest() + code)
    return machine.link(code, *_ARGUMENTS)
