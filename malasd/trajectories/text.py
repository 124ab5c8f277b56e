"""LAMMPS's text dumps and extended XYZ. In both, a frame is a header and then a row for each particle.

The rows of consecutive frames with the same box and columns stream through one call of `np.loadtxt`. Readers raise
`EOFError` if the file stops inside a frame.
"""

import re
from collections.abc import Iterator
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any, TextIO
from urllib.parse import unquote

import numpy as np

from .block import Block

ROWS = 2**15  # that are parsed at a time
TAIL = 32  # rows at the end of a frame, which show what a whole last row looks like
LONGEST_HEADER = 13  # lines of a dump's: nine, and two each for the optional UNITS and TIME
COORDINATES = ("u", "su", "", "s")  # endings of a dump's columns x, y and z, the best first: unwrapped, scaled
LABELS = ("typelabel", "type", "element")  # a dump's columns that tell species apart, the best first
_KEY = re.compile(r"""(\w+)\s*[=:]\s*("[^"]*"|'[^']*'|\{.*?\}|\[\[.*?\]\]|\[.*?\]|[^\s,]+)""")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# A frame's layout (its number of rows, and what the header says of the box and the columns), its step and time as they
# are written, and its first row. The file then stands at the second.
_Frame = tuple[list[str], tuple[Any, Any], str]


def blocks(file: TextIO) -> Iterator[Block]:
    """The frames of an open file, which is then closed. There are none if it is in neither format."""
    with file:
        first_line = file.readline(200).strip()
        file.seek(0)
        yield from _dump(file) if first_line.startswith("ITEM:") else _xyz(file) if first_line.isdigit() else ()


def _dump(file: TextIO) -> Iterator[Block]:
    for (count, boundaries, *bounds, title), first_row, frames in _alike(_dump_frames(file)):
        cell, origin, periodic = _dump_box(boundaries.split(), np.array([row.split() for row in bounds], float))
        columns = title.split()[2:]
        ending = next((ending for ending in COORDINATES if {f"x{ending}", f"y{ending}"} <= set(columns)), None)
        if ending is None:
            raise ValueError(f"its columns ({' '.join(columns)}) hold no positions: dump xu yu zu")
        label = next((name for name in LABELS if name in columns), "")
        is_numbered = label == "type" and re.match(rf"\s*(\S+\s+){{{columns.index(label)}}}\d", first_row)
        wanted = {"position": ([axis + ending for axis in "xyz"], float), "id": (["id"], int)}
        wanted["type"] = [label], int if is_numbered else object
        if "u" not in ending:
            wanted["image"] = ["ix", "iy", "iz"], int
        table, clock = _table(file, frames, int(count), columns, wanted)

        position = table["position"] @ cell + origin if "s" in ending else table["position"]
        if has_images := "image" in table and bool(table["image"].any()):
            position = position + table["image"].astype(float) @ cell
        types, ids, unwrapped = table.get("type"), table.get("id"), "u" in ending or has_images
        yield Block(position, cell, periodic, clock, origin, types, ids, unwrapped=unwrapped, is_dump=True)


def _dump_frames(file: TextIO) -> Iterator[_Frame]:
    """A header has two lines each for [UNITS], [TIME], TIMESTEP and the count, four for the box, and the columns."""
    for first in filter(str.strip, file):
        header = [first, *islice(file, 8)]
        while not header[-1].startswith("ITEM: ATOMS") and len(header) < LONGEST_HEADER:
            header += _tail(file, 2)
        if len(header) < 9 or not header[-9].startswith("ITEM: TIMESTEP"):
            raise ValueError("a header is not where it is due, so the frame before it is truncated or damaged")
        time = header[-10] if len(header) > 9 and header[-11].startswith("ITEM: TIME") else None
        yield header[-6:], (header[-8], time), next(file, "")


def _dump_box(words: list[str], bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges, the lowest corner and the periodic axes, as LAMMPS's manual gives them under "Howto triclinic"."""
    periodic = np.array([word == "pp" for word in words if re.fullmatch("[pfsm]{2}", word)] or [True] * 3)
    if "abc" in words:
        return bounds[:, :3], bounds[:, 3], periodic
    xy, xz, yz = bounds[:, 2] if "xy" in words else (0, 0, 0)
    low = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return np.diag(high - low) + [[0, 0, 0], [xy, 0, 0], [xz, yz, 0]], low, periodic


def _xyz(file: TextIO) -> Iterator[Block]:
    for (count, lattice, pbc, properties), _, frames in _alike(_xyz_frames(file)):
        cell = np.array(_NUMBER.findall(lattice) or [0] * 9, float).reshape(3, 3)
        periodic = np.resize([flag == "T" for flag in re.findall(r"\b[TF]", pbc.upper())] or [True], 3)
        fields = re.findall(r"([^:\"']+):\w:(\d+)", properties)
        columns = [f"{name}{k}" if width != "1" else name for name, width in fields for k in range(int(width))]
        if "pos2" not in columns:
            raise ValueError(f"its Properties ({properties}) hold no positions: name them pos:R:3")
        labels = {name: ([name], object) for name in ("species", "Z", "type", "name")}
        wanted = {"position": (["pos0", "pos1", "pos2"], float), "id": (["id"], int)} | labels
        table, clock = _table(file, frames, int(count), columns, wanted)
        types = _xyz_labels(table)
        yield Block(table["position"], cell, periodic, clock, types=types, ids=table.get("id"), rows=table.get("row"))


def _xyz_frames(file: TextIO) -> Iterator[_Frame]:
    for count in filter(str.strip, file):
        if not count.strip().isdigit():
            raise ValueError("a count is not where it is due, so the frame before it is truncated or damaged")
        keys = {key.lower(): value.strip("\"'") for key, value in _KEY.findall(next(file, ""))}
        layout = [count, keys.get("lattice", ""), keys.get("pbc", ""), keys.get("properties", "species:S:1:pos:R:3")]
        texts = keys.get("timestep", keys.get("step", "")), keys.get("time", "")
        step, time = (text if _NUMBER.fullmatch(text) else None for text in texts)
        yield layout, (step, time), next(file, "")


def _xyz_labels(table: dict[str, np.ndarray]) -> np.ndarray | None:
    """The names that `write_trajectory` stored; or else the species, unless the types tell more of them apart."""
    counts = {name: len(set(table[name][0])) for name in ("species", "Z", "type", "name") if name in table}
    if counts.pop("name", None) == counts.get("type", 0):
        return np.frompyfunc(unquote, 1, 1)(table["name"])
    return table[max(counts, key=counts.__getitem__)] if counts else None


def _alike(frames: Iterator[_Frame]) -> Iterator[tuple[list[str], str, Iterator[_Frame]]]:
    """Consecutive frames of one layout, up to `ROWS` rows at a time, after that layout and their first row."""
    for layout, same in groupby(frames, itemgetter(0)):
        if int(layout[0]) < 1:
            raise ValueError("a frame holds no particles")
        for first in same:
            yield layout, first[2], chain([first], islice(same, ROWS // int(layout[0])))  # noqa: B031


def _table(file: TextIO, frames: Iterator[_Frame], count: int, columns: list[str], wanted: Any) -> tuple[Any, Any]:
    """Arrays along (frame, particle) in the order of the ids, and each frame's step and time.

    `wanted` gives for each array its column, or its three, and its type. Those that the file lacks are left out.
    """
    clock, streamed = [], max(count - 1 - TAIL, 0)

    def rows() -> Iterator[Any]:
        for _, ticks, first_row in frames:
            clock.append(ticks)
            yield from ([first_row], islice(file, streamed))
            yield _tail(file, count - 1 - streamed, first_row)

    wanted = {name: value for name, value in wanted.items() if value[0][0] in columns}
    dtype = [(name, kind, (3,) if len(names) == 3 else ()) for name, (names, kind) in wanted.items()]
    # A dump in two dimensions may leave out z. It is then read from x, and set to zero.
    used = [columns.index(one if one in columns else names[0]) for names, _ in wanted.values() for one in names]
    try:
        table = np.loadtxt(chain.from_iterable(rows()), dtype, comments=None, usecols=used).reshape(len(clock), count)
    except ValueError as error:
        raise ValueError(f"a frame is truncated or damaged ({error})") from error
    for name, (names, _) in wanted.items():
        if names[-1] not in columns:
            table[name][..., 2] = 0
    if "id" not in wanted or (np.diff(table["id"]) > 0).all():
        return {name: table[name] for name in wanted}, clock
    # Sorting id * count + row gives the rows in order, three times as quickly as `argsort`.
    keys = np.sort(table["id"] * count + np.arange(count))
    order = keys - keys // count * count
    table = table.take(order + count * np.arange(len(clock))[:, None])
    return {name: table[name] for name in wanted} | {"row": order[0]}, clock


def _tail(file: TextIO, count: int, before: str = "") -> list[str]:
    """So many more lines. One that lacks its end is whole only if its last number has as many digits as any above."""
    lines = list(islice(file, count))
    if len(lines) < count:
        raise EOFError
    if not (lines[-1] if lines else before).endswith("\n"):
        *above, last = [(len(row.split()), len(re.split(r"[\s.-]", row.rstrip())[-1])) for row in [before, *lines]]
        if not above or last < max(above):
            raise EOFError
    return lines
