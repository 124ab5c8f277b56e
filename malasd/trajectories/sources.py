"""Turns a file or an MDAnalysis selection into blocks of frames, with nothing in them that a library made up.

A selection takes the route of its files. Where MDAnalysis loses what a format stores (a dump's boundaries, GSD's images
and tilts, the keys of extended XYZ), the file is read here, and the selection only says which particles to keep.
Readers raise `EOFError` if the file stops inside a frame.
"""

import bz2
import contextlib
import functools
import gzip
import lzma
import os
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import text
from .block import Block

COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
GSD_MAGIC = (0x65DF65DF65DF65DF).to_bytes(8, "little")
# MDAnalysis's formats that store these. For the others it makes them up, or for DCD guesses the unit of time.
STORE_TIMES = ("XTC", "TRR", "H5MD", "TNG", "TRC", "TRZ", "NCDF")
STORE_STEPS = ("XTC", "TRR", "H5MD", "TNG", "TRC", "LAMMPSDUMP", "GSD")
UNITS = "Lengths are read in {length}, and stored times in {time}."
READ_HERE = ("LAMMPSDUMP", "GSD", "XYZ")


class Source(NamedTuple):
    """The frames of all the particles, and what a topology or a user adds to them."""

    blocks: Iterator[Block]
    chosen: Any = slice(None)  # the particles to keep, as MDAnalysis numbers them
    types: np.ndarray | None = None  # of those
    spacing: float | None = None
    notes: Sequence[str] = ()


def of_file(path: Path) -> Source:
    """Dumps, XYZ and GSD are known by their content, and the formats of MDAnalysis and then ASE by their name."""
    magic = _magic(path)
    if not magic:
        raise ValueError("the file is empty")
    if magic[8:] == b"DUMP":
        raise ValueError("it is a binary dump: convert it with LAMMPS's tool binary2txt")
    if magic.startswith(GSD_MAGIC):
        return Source(_gsd(path))
    opener = next((opener for start, opener in COMPRESSIONS.items() if magic.startswith(start)), open)

    blocks = text.blocks(opener(path, "rt", encoding="utf-8-sig", errors="replace"))
    if (first := next(blocks, None)) is not None:
        return Source(chain([first], blocks))

    import MDAnalysis as mda

    try:
        mda.coordinates.core.get_reader_for(str(path))
    except ValueError:
        return Source(_ase(path))
    with mda.topology.core.get_parser_for(str(path))(str(path)) as parser:
        universe = mda.Universe(parser.parse(), to_guess=())
    return of_group(universe.load_new(str(path), convert_units=False))


def of_group(group: Any) -> Source:
    """From an MDAnalysis `AtomGroup` or `Universe`."""
    atoms, whole = group.atoms.unique, group.universe.trajectory
    readers = getattr(whole, "readers", [whole])
    first, kind = readers[0], _format(readers[0])
    blocks = chain.from_iterable(map(_mdanalysis, readers))
    names_are_types = kind == "XYZ" and group.universe.filename == first.filename  # from which it guesses elements
    types = None if names_are_types else getattr(atoms, "types", getattr(atoms, "names", None))
    units = {"length": "Angstrom", "time": "ps"} if getattr(first, "convert_units", True) else first.units
    notes = [UNITS.format(**units)] if kind in STORE_TIMES and units["length"] and units["time"] else []
    return Source(blocks, atoms.indices, types, _stated_spacing(first), notes)


def _magic(path: Any) -> bytes:
    """The start of a file. Nothing for a stream, or for a file that is gone."""
    return np.fromfile(path, "u1", 12).tobytes() if isinstance(path, str | Path) and os.path.isfile(path) else b""


def _format(reader: Any) -> str:
    return str(np.ravel(reader.format)[0])


def _stated_spacing(reader: Any) -> float | None:
    """The dt that the user gave to MDAnalysis. In memory, the default is 1, and a file's is a guess from two frames."""
    if _format(reader) == "MEMORY":
        return reader.dt if reader.filename is None and reader.dt != 1 else None
    return None if _format(reader) in STORE_STEPS else getattr(reader, "_kwargs", {}).get("dt")


def _mdanalysis(reader: Any) -> Iterator[Block]:
    """The frames of a reader, which is left at the frame where it was."""
    kind, current, magic = _format(reader), reader.ts.frame, _magic(reader.filename)
    if kind in READ_HERE and magic and not reader.transformations:
        yield from of_file(Path(reader.filename)).blocks
        return
    # MDAnalysis takes the tilts of a GSD file for cosines.
    shape = next(_gsd(Path(reader.filename))).cell if magic.startswith(GSD_MAGIC) else None

    @functools.lru_cache(1)
    def box(*dimensions: float) -> tuple[np.ndarray, Any]:
        cell = np.diag(dimensions[:3] or np.zeros(3))
        if shape is not None:
            cell = cell @ np.linalg.pinv(np.diag(shape.diagonal())) @ shape
        elif set(dimensions[3:]) - {0, 90}:  # a flat box would come back as none at all
            cell = reader.ts.triclinic_dimensions.astype(float)
        return cell, cell.any(axis=1)

    frames = iter(reader)
    try:
        for _ in range(len(reader)):
            if (frame := next(frames, None)) is None:
                raise EOFError
            if frame.has_positions:
                step = frame.data.get("step") if kind in STORE_STEPS else None
                time = frame.data.get("time") if kind in STORE_TIMES else None
                dimensions = () if frame.dimensions is None else frame.dimensions.tolist()
                yield Block(frame.positions[None].copy(), *box(*dimensions), [(step, time)])
        if _has_a_rest(reader):
            raise EOFError
    finally:
        with contextlib.suppress(OSError, EOFError):
            reader[min(current, len(reader) - 1)]


def _has_a_rest(reader: Any) -> bool:
    """Whether part of a frame follows the last one. MDAnalysis drops it in silence."""
    if _format(reader) in ("DCD", "LAMMPS"):
        dcd = reader._file
        return bool((os.path.getsize(reader.filename) - dcd._header_size - dcd._firstframesize) % dcd._framesize)
    if _format(reader) in ("XTC", "TRR"):
        return bool(reader._xdr._bytes_tell() != os.path.getsize(reader.filename))
    return _format(reader) != "MEMORY" and _ends_inside_a_line(reader.filename)


def _ends_inside_a_line(path: Any) -> bool:
    """Whether it is plain text, whose last line has no end and is not a word such as END."""
    tail = np.memmap(path, mode="r")[-80:].tobytes() if _magic(path) else b""
    return bool(re.fullmatch(rb"[\s -~]*\n(?!END|</)[\t -~]+", tail))


def _gsd(path: Path) -> Iterator[Block]:
    """By HOOMD's schema, in which whatever a frame leaves out is as in the first one."""
    import gsd.fl

    def chunk(frame: int, name: str, default: Any = None) -> Any:
        return file.read_chunk(frame, name) if file.chunk_exists(frame, name) else default

    with gsd.fl.open(str(path), "r") as file:
        start = chunk(0, "particles/position", np.zeros((chunk(0, "particles/N", [0])[0], 3)))
        names = [bytes(row).rstrip(b"\0").decode() for row in chunk(0, "particles/types", [b"A"])]
        types = np.array(names)[chunk(0, "particles/typeid", np.zeros(len(start), int))][None]
        periodic = np.arange(3) < chunk(0, "configuration/dimensions", [3])[0]
        # A box that is not stored is a unit cube, if that can be so.
        cell = _gsd_cell(chunk(0, "configuration/box", np.repeat([abs(start).max(initial=0) <= 0.5, 0], 3)))
        origin, first_image = -cell.sum(axis=0) / 2, chunk(0, "particles/image", np.zeros(3))
        for k in range(file.nframes):
            position = chunk(k, "particles/position") if k else start
            if position is None:
                continue
            box, kinds, image = chunk(k, "configuration/box"), chunk(k, "particles/typeid"), chunk(k, "particles/image")
            edges = cell if box is None else _gsd_cell(box)
            position = position + (first_image if image is None else image).astype(float) @ edges
            labels = types if kinds is None else np.array(names)[kinds][None]
            clock = [(chunk(k, "configuration/step", [0])[0], None)]
            yield Block(position[None], edges, periodic, clock, origin, labels, unwrapped=image is not None)


def _gsd_cell(box: np.ndarray) -> np.ndarray:
    lx, ly, lz, xy, xz, yz = box.astype(float)
    return np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]])


def _ase(path: Path) -> Iterator[Block]:
    from ase.io import formats

    try:
        name = formats.get_ioformat(formats.filetype(str(path))).name
    except formats.UnknownFileTypeError:
        raise ValueError("it is no LAMMPS dump, XYZ or GSD file, and neither MDAnalysis nor ASE knows it") from None
    if _ends_inside_a_line(path):
        raise EOFError
    for atoms in formats.iread(str(path), ":", name, do_not_split_by_at_sign=True):
        types = np.array([atoms.get_chemical_symbols()])
        yield Block(atoms.positions[None], atoms.cell.array, atoms.pbc, [(None, None)], types=types)
