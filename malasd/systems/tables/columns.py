"""Columns of numbers in text, as programs and spreadsheets save them."""

import contextlib
import csv
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from malasd.common.errors import Doubt
from malasd.common.text import decode

from . import periods
from .points import MOST_POINTS

Lines = list[tuple[int, str]]  # each with its number in the file

MOST_BYTES = 64_000_000  # room for the most points, with seven columns of every digit
MOST_LINES = 2_000_000
LONGEST_LINE = 2**15  # bytes
MOST_CELLS = 4_000_000
MASKED = 9999999  # what two-dimensional WHAM writes for an empty bin
SEPARATORS = (";", "\t", "|", None, ",")  # None is any space. Commas come last, since they may be decimal
MISSING = {"", "na", "n/a", "#n/a", "#num!", "#div/0!", "#value!", "#ref!", "null", "none", "-", "--", "?", "-nan(ind)"}
_HASH = r"#(?!N/A|NUM!|DIV/0!|VALUE!|REF!)"  # a spreadsheet's errors are no comments
_COMMENT = re.compile(rf'[\t"]*({_HASH}|[@%!]|//)')
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+(\{mark}\d*)?") for mark, other in (".,", ",.")
}


@dataclass
class Sheet:
    """A block of numbers, and what its format says about them. Columns count from 0."""

    values: np.ndarray  # by row and column: NaN where a cell is empty, and all through a column of words
    names: list[str]
    flags: list[str]  # the text of each row's last cell
    roles: dict[int, str] = field(default_factory=dict)  # of the columns, as `formats` lists them
    period: float | None = None
    ways: tuple[int, ...] = (periods.REPEATS, periods.LATER)  # in which it may close, if it states no period
    doubts: tuple[Doubt, ...] = ()

    def having(self, *roles: str) -> list[int]:
        """The columns that have one of these roles."""
        return [k for k in range(self.values.shape[1]) if self.roles.get(k) in roles]

    def arranged(self, column: int) -> tuple[list[np.ndarray], np.ndarray]:
        """The axes, and that column on them."""
        energy, axes = self.values[:, column], [self.values[:, k] for k in self.having("position")]
        if len(axes) == 1:
            return axes, energy
        (x, i), (y, j) = (np.unique(axis, return_inverse=True) for axis in axes)
        if not len(x) * len(y) == len(energy) == len(np.unique(i * len(y) + j)):
            raise ValueError(f"its {len(energy)} rows do not fill a square grid of {len(x)} by {len(y)} points once")
        grid = np.empty((len(x), len(y)))
        grid[i, j] = np.where(energy == MASKED, np.nan, energy)
        return [x, y], grid


def lines_of(path: Path) -> Lines:
    """The lines that are not blank. Sizes are checked on the bytes, since cells take tens of times the memory."""
    with open(path, "rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES or max(content.count(b"\n"), content.count(b"\r") / 2) > MOST_LINES:
        raise ValueError(f"it is over the limit of {MOST_BYTES / 1e6:g} MB or {MOST_LINES:,} lines: thin it out")
    for end in range(LONGEST_LINE, len(content), LONGEST_LINE):
        if not re.search(rb"[\r\n]", content[end - LONGEST_LINE : end]):
            raise ValueError(f"it has a line of over {LONGEST_LINE:,} bytes: write one row for each point")
    text = decode(content)
    if "\0" in text:
        raise ValueError("it is not a text file: save it as CSV or plain columns")
    lines = enumerate(re.split(r"\r*\n|\r", text.translate(_TIDY)), 1)
    return [(k, line.strip(" ")) for k, line in lines if line.strip(' \t,;"|')]


def number(cell: str, mark: str = ".") -> float | None:
    """The number in a cell with that decimal mark, or None."""
    if (mark == "." or "." not in cell) and "_" not in cell:
        with contextlib.suppress(ValueError):
            return float(cell.replace(mark, ".").replace("D", "E").replace("d", "e"))  # D is Fortran's exponent
    return float(re.sub(rf"[^-\d{mark}]", "", cell).replace(mark, ".")) if _GROUPED[mark].fullmatch(cell) else None


def _cells(line: str, separator: str | None) -> list[str]:
    line = re.split(rf"\s+(?:{_HASH}|!|//)|(?<=\d)#", line, maxsplit=1)[0] if re.search("[#!/]", line) else line
    cells = line.split(separator)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    return [cell.strip().strip("'") for cell in cells]


def _is_row(cells: list[str]) -> bool:
    """Whether it starts with two numbers."""
    filled = [cell for cell in cells if cell][:2]
    return len(filled) == 2 and all(number(cell) is not None or number(cell, ",") is not None for cell in filled)


def _decimal_mark(rows: list[list[str]]) -> str:
    commas = [cell for row in rows for cell in row if "," in cell and number(cell, ",") is not None]
    if not commas:
        return "."
    points = (cell for row in rows for cell in row if "." in cell and number(cell) is not None)
    return "." if all(map(_GROUPED["."].fullmatch, commas)) and any(points) else ","


def _names(lines: Lines, separator: str | None, kept: list[int], width: int) -> list[str]:
    """From the lines above the numbers: the nearest that has a name for each column. Units may stand below it."""
    for _, line in reversed(lines[-3:]):
        line = line.lstrip("#%!/ ")
        spaced = re.sub(r"\s+(?=[(\[])", "\0", line.strip())  # a unit in brackets belongs to the name before it
        tries = [_cells(line, separator)] if separator else []
        tries += [re.split(pattern, spaced) for pattern in (r"\s*[,;]\s*", r"\s*\t\s*|\s{2,}", r"\s+")]
        for cells in tries:
            cells = [cell.replace("\0", " ").strip('"') for cell in cells]
            cells = [cells[k] for k in kept] if len(cells) == width else cells
            if len(cells) == len(kept) and sum(bool(re.match(r"[^\W\d]", cell)) for cell in cells) >= len(cells) / 2:
                return cells
    return [""] * len(kept)


def _split(lines: Lines) -> tuple[list[list[str]], str | None]:
    """The cells of each line, and the separator under which most lines are rows."""
    some = [line for _, line in lines[:: len(lines) // 200 + 1]]
    separator = max(SEPARATORS, key=lambda s: sum(_is_row(_cells(line, s)) for line in some))
    width = np.mean([len(_cells(line, separator)) for line in some] or [0])
    if len(lines) > 2 * MOST_POINTS or len(lines) * width > MOST_CELLS:
        raise ValueError(f"it is over the limit of {MOST_POINTS:,} points or {MOST_CELLS:,} cells: thin it out")
    rows = [_cells(line, separator) for _, line in lines]
    if separator == "\t" and len({len(row) for row in rows if _is_row(row)}) > 1:  # tabs only align it
        return [line.split() for _, line in lines], None
    return rows, separator


def _is_damaged(cells: list[str], width: int) -> bool:
    """Whether a line next to the block is one of its rows, with a bad cell, and not a title."""
    odd = [cell for cell in cells[:2] if not _is_row([cell, "0"])]
    if not 1 < len(cells) <= width or len(odd) > 1:
        return False
    return bool(re.match(r"-?\d*[.,]\d", cells[0])) or all(c.lower() in MISSING or re.search(r"\d", c) for c in odd)


def _block(rows: list[list[str]]) -> slice:
    """From the first row of numbers to the last."""
    first = next((i for i, row in enumerate(rows) if _is_row(row)), None)
    if first is None:
        raise ValueError("it has no rows of two or more numbers")
    stop = next(i for i in range(len(rows), 0, -1) if _is_row(rows[i - 1]))
    width = len(rows[first])
    while first and _is_damaged(rows[first - 1], width):
        first -= 1
    while stop < len(rows) and (_is_damaged(rows[stop], width) or number(rows[stop][0]) is not None):
        stop += 1
    return slice(first, stop)


def read(lines: Lines) -> Sheet:
    """The one block of numbers in `lines`. Text may stand above and below it, and comments anywhere."""
    plain = [(k, line) for k, line in lines if not _COMMENT.match(line)]
    rows, separator = _split(plain)
    block = _block(rows)
    rows, plain = rows[block], plain[block]
    mark = _decimal_mark(rows)
    width = max(map(len, rows))
    parsed = [[number(cell, mark) for cell in row] + [None] * (width - len(row)) for row in rows]
    numeric = [k for k in range(width) if any(numbers[k] is not None for numbers in parsed)]
    for (line, _), row, numbers in zip(plain, rows, parsed, strict=True):
        for k in numeric:
            if k >= len(row):
                raise ValueError(f"line {line} has {len(row)} of the {numeric[-1] + 1} columns that other lines have")
            if numbers[k] is None and row[k].lower() not in MISSING:
                raise ValueError(f"line {line} has {row[k][:40]!r} where a number should be")
    kept = [k for k in range(width) if any(len(row) > k and row[k] for row in rows)]
    above = [(k, line) for k, line in lines if k < plain[0][0] and not line.startswith(("@", "#!"))]
    return Sheet(np.array(parsed, float)[:, kept], _names(above, separator, kept, width), [row[-1] for row in rows])
