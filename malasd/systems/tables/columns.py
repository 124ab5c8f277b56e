"""Columns of numbers in text, as programs and spreadsheets save them."""

import csv
import math
import re
from typing import NamedTuple

import numpy as np

from malasd.common.text import decode

Lines = list[tuple[int, str]]  # each with its number in the file

MOST_CELLS = 4_000_000
SEPARATORS = (";", "\t", "|", None, ",")  # None is any space. Commas come last, since they may be decimal
MISSING = {"", "na", "n/a", "#n/a", "#num!", "#div/0!", "#value!", "#ref!", "null", "none", "-", "--", "?", "-nan(ind)"}
_HASH = r"#(?!N/A|NUM!|DIV/0!|VALUE!|REF!)"  # a spreadsheet's errors are no comments
_COMMENT = re.compile(rf'[\t"]*({_HASH}|[@%!]|//)')
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\x1a": ""})
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+(\{mark}\d*)?") for mark, other in (".,", ",.")
}


class Columns(NamedTuple):
    """A block of numbers, and the names above it."""

    values: np.ndarray  # (row, column), NaN where a cell is empty, and all through a column of words
    names: list[str]  # empty if there is no header
    last: list[str]  # the text of each row's last cell


def lines_of(content: bytes) -> Lines:
    """The lines that are not blank."""
    text = decode(content)
    if "\0" in text:
        raise ValueError("it is not a text file: save it as CSV or plain columns")
    lines = enumerate(re.split(r"\r*\n|\r", text.translate(_TIDY)), 1)
    return [(k, line.strip(" ")) for k, line in lines if line.strip(' \t,;"|')]


def number(cell: str, mark: str = ".") -> float | None:
    """The number in a cell with that decimal mark, or None."""
    if (mark == "." or "." not in cell) and "_" not in cell:
        try:
            return float(cell.replace(mark, "."))
        except ValueError:
            pass
    if _GROUPED[mark].fullmatch(cell):
        return float(re.sub(rf"[^-\d{mark}]", "", cell).replace(mark, "."))
    fortran = re.fullmatch(r"([-+]?[\d.]+)[dD]([-+]?\d+)", cell)
    return number("e".join(fortran.groups()), mark) if fortran else None


def _cells(line: str, separator: str | None) -> list[str]:
    line = re.split(rf"\s+(?:{_HASH}|!|//)|(?<=\d)#", line, maxsplit=1)[0] if re.search("[#!/]", line) else line
    if '"' in line and len(line) < 1e4:
        cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    else:
        cells = line.split(separator)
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
    return []


class _Row(NamedTuple):
    line: int
    cells: list[str]


def _split(lines: Lines) -> tuple[list[_Row], str | None]:
    """The cells of the lines that are no comments, and the separator under which most of them are rows."""
    plain = [(k, line) for k, line in lines if not _COMMENT.match(line)]
    some = [line for _, line in plain[:: len(plain) // 200 + 1]]
    separator = max(SEPARATORS, key=lambda s: sum(_is_row(_cells(line, s)) for line in some))
    if len(plain) * sum(len(_cells(line, separator)) for line in some) > MOST_CELLS * len(some):
        raise ValueError(f"it has over {MOST_CELLS:,} cells: keep only the columns that are needed")
    rows = [_Row(k, _cells(line, separator)) for k, line in plain]
    if separator == "\t" and len({len(row.cells) for row in rows if _is_row(row.cells)}) > 1:  # tabs only align it
        return [_Row(k, line.split()) for k, line in plain], None
    return rows, separator


def _is_damaged(cells: list[str], width: int) -> bool:
    """Whether a line next to the block is one of its rows, with a bad cell, and not a title."""
    odd = [cell for cell in cells[:2] if not _is_row([cell, "0"])]
    if not 1 < len(cells) <= width or len(odd) > 1:
        return False
    return bool(re.match(r"-?\d*[.,]\d", cells[0])) or all(c.lower() in MISSING or re.search(r"\d", c) for c in odd)


def _block(rows: list[_Row]) -> list[_Row]:
    """From the first row of numbers to the last."""
    first = next((i for i, row in enumerate(rows) if _is_row(row.cells)), None)
    if first is None:
        raise ValueError("it has no rows of two or more numbers")
    stop = next(i for i in range(len(rows), 0, -1) if _is_row(rows[i - 1].cells))
    width = len(rows[first].cells)
    while first and _is_damaged(rows[first - 1].cells, width):
        first -= 1
    while stop < len(rows) and (_is_damaged(rows[stop].cells, width) or number(rows[stop].cells[0]) is not None):
        stop += 1
    return rows[first:stop]


def read(lines: Lines) -> Columns:
    """The one block of numbers in `lines`. Text may stand above and below it, and comments anywhere."""
    rows, separator = _split(lines)
    rows = _block(rows)
    mark = _decimal_mark([row.cells for row in rows])
    width = max(len(row.cells) for row in rows)
    parsed = [[number(cell, mark) for cell in row.cells] + [None] * (width - len(row.cells)) for row in rows]
    numeric = [any(numbers[k] is not None for numbers in parsed) for k in range(width)]
    needed = max(k for k in range(width) if numeric[k]) + 1
    for row, numbers in zip(rows, parsed, strict=True):
        if None not in numbers[:needed]:
            continue
        for k, cell in enumerate(row.cells[:needed]):
            if numbers[k] is None and numeric[k] and cell.lower() not in MISSING:
                raise ValueError(f"line {row.line} has {cell[:40]!r} where a number should be")
        if len(row.cells) < needed:
            raise ValueError(f"line {row.line} has {len(row.cells)} of the {needed} columns that other lines have")
    kept = [k for k in range(width) if numeric[k] or any(len(row.cells) > k and row.cells[k] for row in rows)]
    above = [(k, line) for k, line in lines if k < rows[0].line and not line.startswith(("@", "#!"))]
    values = np.array(parsed, float)[:, kept]
    return Columns(values, _names(above, separator, kept, width), [row.cells[-1] for row in rows])


def constant(text: str) -> float:
    """A number, or a multiple of pi as PLUMED writes one."""
    if found := re.fullmatch(r"([-+]?)([\d.]*)\*?pi(?:/([1-9][\d.]*))?", text, re.IGNORECASE):
        return float(found[1] + (found[2] or "1")) * math.pi / float(found[3] or 1)
    if (value := number(text)) is None or not math.isfinite(value):
        raise ValueError(f"it has {text[:40]!r} where a number should be")
    return value
