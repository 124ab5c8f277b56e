"""LAMMPS's text dumps and extended XYZ. In both, a frame is a header and then a row for each particle.

Consecutive frames with the same box and columns go to `np.loadtxt` together. Readers raise `EOFError` if the file stops
inside a frame.
"""

import re
from collections.abc import Iterator
from itertools import chain, groupby, islice
from typing import Any, NamedTuple, TextIO
from urllib.parse import unquote

import numpy as np

from .block import Block

ROWS = 2**13  # that are parsed at a time
LONGEST_HEADER = 2000  # characters
COORDINATES = ("u", "su", "", "s")  # endings of a dump's columns x, y and z, the best first: unwrapped, scaled
LABELS = ("typelabel", "type", "element")  # a dump's columns that tell species apart, the best first
_ITEM = re.compile(r"ITEM: (TIME|TIMESTEP|NUMBER OF ATOMS) *\n\s*(\S+)")
_KEY = re.compile(r"""(\w+)\s*[=:]\s*("[^"]*"|'[^']*'|\{.*?\}|\[\[.*?\]\]|\[.*?\]|[^\s,]+)""")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


class _Frame(NamedTuple):
    layout: tuple[str, ...]  # what the header says of the box and the columns
    clock: tuple[float | None, float | None]
    rows: list[str]


def dump(file: TextIO) -> Iterator[Block]:
    """The frames of an open LAMMPS dump."""
    for frames in _alike(_dump_frames(file)):
        boundaries, *bounds, title = frames[0].layout
        cell, origin, periodic = _dump_box(boundaries.split(), np.array([row.split() for row in bounds], float))
        columns = title.split()[2:]
        ending = next((ending for ending in COORDINATES if f"x{ending}" in columns), None)
        if ending is None:
            raise ValueError(f"its columns ({' '.join(columns)}) hold no positions: dump xu yu zu")
        axes = [axis for axis in "xyz" if axis + ending in columns]
        label = next((name for name in LABELS if name in columns), "")
        numbered = label == "type" and frames[0].rows[0].split()[columns.index(label)].isdigit()
        kinds = {axis + ending: float for axis in axes} | {"id": int, label: int if numbered else object}
        has_images = "u" not in ending and all(f"i{axis}" in columns for axis in axes)
        table = _table(frames, columns, kinds | {f"i{axis}": int for axis in axes if has_images})

        position = _vectors(table, [axis + ending for axis in "xyz"])
        if "s" in ending:
            position = position @ cell + origin
        image = _vectors(table, ["ix", "iy", "iz"]) if has_images else np.zeros(3)
        if image.any():
            position += image @ cell
        said = {"unwrapped": "u" in ending or bool(image.any()), "ordered": "id" in table, "true_steps": True}
        clock = [frame.clock for frame in frames]
        yield Block(position, cell, periodic, clock, origin, table.get(label), table.get("id"), **said)


def _dump_frames(file: TextIO) -> Iterator[_Frame]:
    header = ""
    for line in file:
        header += line
        if line.startswith("ITEM: ATOMS") or len(header) > LONGEST_HEADER:
            items = dict(_ITEM.findall(header))
            layout = tuple(header.partition("ITEM: BOX BOUNDS")[2].splitlines())
            if not header.lstrip().startswith("ITEM:") or len(layout) != 5 or "NUMBER OF ATOMS" not in items:
                raise ValueError("a frame is truncated or damaged, and the next header is not where it is due")
            clock = _number(items.get("TIMESTEP")), _number(items.get("TIME"))
            yield _Frame(layout, clock, _rows(file, int(items["NUMBER OF ATOMS"])))
            header = ""
    if header.strip():
        raise EOFError


def _dump_box(words: list[str], bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges, the lowest corner and the periodic axes, as LAMMPS's manual gives them under "Howto triclinic"."""
    flags = [word == "pp" for word in words if re.fullmatch("[pfsm]{2}", word)]
    periodic = np.array(flags or [True] * 3)
    if "abc" in words:
        return bounds[:, :3], bounds[:, 3], periodic
    xy, xz, yz = bounds[:, 2] if "xy" in words else (0, 0, 0)
    low = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return np.diag(high - low) + [[0, 0, 0], [xy, 0, 0], [xz, yz, 0]], low, periodic


def xyz(file: TextIO) -> Iterator[Block]:
    """The frames of an open XYZ or extended XYZ file."""
    for frames in _alike(_xyz_frames(file)):
        lattice, pbc, properties = frames[0].layout
        cell = np.array(_NUMBER.findall(lattice) or [0] * 9, float).reshape(3, 3)
        periodic = np.resize([flag == "T" for flag in re.findall(r"\b[TF]", pbc.upper())] or [True], 3)
        fields = re.findall(r"([^:\"']+):\w:(\d+)", properties)
        columns = [f"{name}{k}" if width != "1" else name for name, width in fields for k in range(int(width))]
        if "pos2" not in columns:
            raise ValueError(f"its Properties ({properties}) hold no positions: name them pos:R:3")
        places = ["pos0", "pos1", "pos2"]
        labels = dict.fromkeys(["species", "Z", "type", "name"], object)
        table = _table(frames, columns, dict.fromkeys(places, float) | {"id": int} | labels)
        clock = [frame.clock for frame in frames]
        yield Block(_vectors(table, places), cell, periodic, clock, types=_xyz_labels(table), ids=table.get("id"))


def _xyz_frames(file: TextIO) -> Iterator[_Frame]:
    for count in filter(str.strip, file):
        if not count.strip().isdigit():
            raise ValueError("a frame is truncated or damaged, and the next count of particles is not where it is due")
        keys = {key.lower(): value for key, value in _KEY.findall(next(file, ""))}
        layout = keys.get("lattice", ""), keys.get("pbc", ""), keys.get("properties", "species:S:1:pos:R:3")
        clock = _number(keys.get("timestep", keys.get("step"))), _number(keys.get("time"))
        yield _Frame(layout, clock, _rows(file, int(count)))


def _xyz_labels(table: dict[str, np.ndarray]) -> np.ndarray | None:
    """The names that `write_trajectory` stored; or else the species, unless the types tell more of them apart."""
    counts = {name: len(set(table[name][0])) for name in ("species", "Z", "type", "name") if name in table}
    if counts.get("name") == counts.get("type", 0):
        return np.frompyfunc(unquote, 1, 1)(table["name"])
    counts.pop("name", None)
    return table[max(counts, key=counts.__getitem__)] if counts else None


def _number(text: str | None) -> float | None:
    found = _NUMBER.fullmatch((text or "").strip("\"'"))
    return float(found[0]) if found else None


def _rows(file: TextIO, count: int) -> list[str]:
    """A last row that lacks its end of line is whole only if its last number has as many digits as any above it."""
    if count == 0:
        raise ValueError("a frame holds no particles")
    rows = list(islice(file, count))
    if len(rows) < count:
        raise EOFError
    if not rows[-1].endswith("\n"):
        *above, last = [(len(row.split()), len(re.split(r"[\s.-]", row.rstrip())[-1])) for row in rows]
        if not above or last < max(above):
            raise EOFError
    return rows


def _alike(frames: Iterator[_Frame]) -> Iterator[list[_Frame]]:
    """Consecutive frames of one layout and size, about `ROWS` rows at a time."""
    for (_, count), same in groupby(frames, lambda frame: (frame.layout, len(frame.rows))):
        while some := list(islice(same, 1 + ROWS // count)):
            yield some


def _table(frames: list[_Frame], columns: list[str], kinds: dict[str, Any]) -> dict[str, np.ndarray]:
    """Those of the columns in `kinds` that the file has, each as (frame, particle)."""
    names = [name for name in kinds if name in columns]
    rows = chain.from_iterable(frame.rows for frame in frames)
    dtype = [(name, kinds[name]) for name in names]
    table = np.loadtxt(rows, dtype, comments=None, usecols=[columns.index(name) for name in names])
    return {name: table[name].reshape(len(frames), len(frames[0].rows)) for name in names}


def _vectors(table: dict[str, np.ndarray], names: list[str]) -> np.ndarray:
    """Three columns side by side. Zeros stand for one that a dump in two dimensions leaves out."""
    return np.stack([table[name] if name in table else 0 * table[names[0]] for name in names], axis=2)
