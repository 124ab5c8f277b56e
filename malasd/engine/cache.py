"""Compiled kernels, kept on disk under a hash of everything that went into them.

A kernel's loops are kept too, as LLVM's bitcode, which serves other formulas and other CPUs without Numba's compiler.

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
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import platformdirs

from malasd.common import atomic

from . import machine
from .moves import Move
from .program import Program

_ARGUMENTS = ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64  # those of `kernel.kernel`
_DIGEST_BYTES = 32  # at the start of a file
_lock = threading.Lock()


def folder() -> Path:
    """Where kernels are kept: MALASD_CACHE, or the user's cache."""
    return Path(os.environ.get("MALASD_CACHE") or platformdirs.user_cache_dir("malasd"))


@functools.cache
def build() -> str:
    """A hash of what decides the loops: the engine, the tools, and of the CPU only its kind of vectors."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    tools = version("numba"), version("llvmlite"), platform.system(), platform.machine()
    return hashlib.sha256(repr((sources, tools, machine.AVX512, machine.FMA)).encode()).hexdigest()


def _name(*key: object) -> str:
    return hashlib.sha256(repr((build(), key)).encode()).hexdigest()[:40]


def _stored(name: str, make: Callable[[], bytes]) -> bytes:
    """The content of this file, which is made if it is missing or damaged."""
    with contextlib.suppress(OSError):
        stored = (folder() / name).read_bytes()
        digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(name.encode() + content).digest() == digest:
            return content
    content = make()
    with contextlib.suppress(OSError):  # a read-only cache only costs time
        atomic.write(folder() / name, hashlib.sha256(name.encode() + content).digest() + content)
    return content


def _loops(shape: Program, move: Move) -> bytes:
    from .kernel import compile_loops  # only compiling imports Numba

    return compile_loops(shape, move)


def _compile(program: Program, move: Move) -> bytes:
    from .formulas import to_text

    shape = replace(program, source="")
    loops = _stored(f"{_name(shape, move)}.bc", lambda: _loops(shape, move))
    return machine.assemble(loops, to_text(program))


@functools.cache
def _load(program: Program, move: Move) -> Callable[..., int]:
    name = f"{_name(program, move, machine.CPU, machine.FEATURES)}.o"
    return machine.link(_stored(name, lambda: _compile(program, move)), *_ARGUMENTS)


def kernel(program: Program, move: Move) -> Callable[..., int]:
    """The kernel as a C function, which releases the GIL while it runs."""
    with _lock:
        return _load(program, move)


def _jump_loops() -> bytes:
    from .jumps import compile_loops

    return compile_loops()


@functools.cache
def jumps() -> Callable[..., int]:
    """The sweeps of `engine.jumps`, likewise."""
    name = f"{_name('jumps', machine.CPU, machine.FEATURES)}.o"
    with _lock:
        code = _stored(name, lambda: machine.assemble(_stored(f"{_name('jumps')}.bc", _jump_loops), ""))
        return machine.link(code, ctypes.c_void_p, ctypes.c_int64, ctypes.c_double)
