"""`read_table`: finds the reader for a file, and makes a `Table` of what that reads."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from malasd.common import atomic, checks
from malasd.common.errors import Doubt
from malasd.systems.units import energy_unit

from . import columns, diagnosis, plain, programs
from .columns import Lines
from .points import MOST_POINTS, SAME_LENGTH
from .sheet import Choice, Sheet, pick_section
from .table import Header, Table, from_file

MOST_BYTES = 64e6  # room for the most points, with seven columns of every digit
HEADER_LINES = 200  # in which a unit is looked for
MOST_LINES = 2_000_000
LONGEST_LINE = 2**15  # bytes


def read_table(
    path: atomic.Filename,
    *,
    section: str | int | None = None,
    column: str | int | None = None,
    period: float | None = None,
) -> Table:
    """Read a potential from plain columns, or from a file of LAMMPS, VOTCA, GROMACS, PLUMED, Colvars or WHAM.

    The format is told from the content, and what a header states is believed. Units are not converted. If
    the header names a unit of energy, a system that is made of the table must be given its `beta`.

    Args:
        path: The file.
        section: One of several tables in the file, by its name or its number from 1.
        column: The energy's column, by its name or its number from 1. Where one is needed, the error lists them.
            It may also be a column of local diffusivity, for `exact.self_diffusion`.
        period: Needed for a `Periodic` if the file states none, and the numbers do not show it.

    Returns:
        A `Table`. Its `notes` say what was assumed.

    Raises:
        ValueError: The file holds no table, or it is unclear which. The message names the cause.

    Examples:
        >>> r = np.linspace(0.8, 2.5, 200)
        >>> np.savetxt("pair.dat", np.c_[r, 4 * (r**-12 - r**-6)], header="r energy")
        >>> md.Fluid(md.read_table("pair.dat"), n=64, density=0.4).cutoff
        2.5
    """
    with open(atomic.expand(path), "rb") as file:
        content = file.read(int(MOST_BYTES) + 1)
    try:
        _check_size(content)
        lines = columns.lines_of(content)
        sheet = _sheet(lines, section, Path(path).name)
        chosen = sheet.choose(column)
        table = from_file(*sheet.arranged(chosen), _header(sheet, chosen, lines, period))
    except ValueError as error:
        raise ValueError(f"cannot read a table from {path}: {error}") from None
    if doubt := _force_doubt(sheet, chosen, table):
        vars(table).update(doubts=(*table.doubts, doubt))
    table._warn(stacklevel=3)
    return table


def _check_size(content: bytes) -> None:
    """Before the bytes become text, lines and cells, which take tens of times the memory."""
    if len(content) > MOST_BYTES:
        raise ValueError(f"it is larger than the limit, {MOST_BYTES / 1e6:g} MB")
    if max(content.count(b"\n"), content.count(b"\r") / 2) > MOST_LINES:
        raise ValueError(f"it has over {MOST_LINES:,} lines, and the limit is {MOST_POINTS:,} points: thin it out")
    for end in range(LONGEST_LINE, len(content), LONGEST_LINE):
        if not re.search(rb"[\r\n]", content[end - LONGEST_LINE : end]):
            raise ValueError(f"it has a line of over {LONGEST_LINE:,} bytes: write one row for each point")


def _sheet(lines: Lines, section: Choice, file_name: str) -> Sheet:
    if sheet := programs.lammps(lines, section):
        return sheet
    sections = _sections(lines)
    lines = sections[pick_section([""] * len(sections), section)]
    if len(lines) > 2 * MOST_POINTS:
        raise ValueError(f"it has {len(lines):,} lines, and the limit is {MOST_POINTS:,} points: thin it out")
    found = columns.read(lines)
    return (
        programs.plumed(found, lines)
        or programs.colvars(found, lines, file_name)
        or programs.votca(found)
        or programs.wham(found)
        or programs.gromacs(found)
        or programs.grace(found, lines)
        or plain.read(found)
    )


def _sections(lines: Lines) -> list[Lines]:
    """PLUMED and Colvars start each of several grids with a header, and Grace ends each set with an ampersand."""
    cuts = [k for k in range(1, len(lines)) if lines[k][1].strip() == "&" or programs.starts_a_grid(lines, k)]
    parts = [lines[start:stop] for start, stop in pairwise([0, *cuts, len(lines)])]
    return [part for part in parts if any(re.match(r"\s*[-+.\d]", line) for _, line in part)] or [lines]


def _header(sheet: Sheet, chosen: int, lines: Lines, period: float | None) -> Header:
    """What the file says about the `chosen` column, with the `period` that the user gives."""
    stated = sheet.header
    name = sheet.names[chosen] if sheet.names else ""
    if chosen not in sheet.diffusivities:
        text = "\n".join(line for _, line in lines[:HEADER_LINES] if not re.match(r"\s*[-+.\d]", line))
        notes = tuple(f"the diffusivity in column {k + 1} is not part of it" for k in sheet.diffusivities)
        stated = stated._replace(energy_unit=stated.energy_unit or energy_unit(name, text), notes=notes)
    if period is None:
        if stated.open and len(sheet.axes) == 2:
            raise ValueError("its header says that it is not periodic, and only a torus has a D. If it is, give period")
        return stated
    if stated.period and abs(checks.positive("period", period) / stated.period - 1) > SAME_LENGTH:
        raise ValueError(f"it states the period {stated.period:.7g}, not {period:g}")
    return stated._replace(period=period)


def _force_doubt(sheet: Sheet, chosen: int, table: Table) -> Doubt | None:
    """If the file has a force, and that is not the force of the energy."""
    if table.dim == 2 or chosen not in sheet.slopes:
        return None
    column, sign = sheet.slopes[chosen]
    x = sheet.values[:, sheet.axes[0]]
    slope = sign * sheet.values[np.argsort(x), column][np.isin(np.sort(x), table.x)]
    if not np.nan_to_num(slope).any() or diagnosis.is_slope(table.x, table.energy, slope):
        return None
    how = "has the wrong sign for" if diagnosis.is_slope(table.x, table.energy, -slope) else "contradicts"
    problem = (
        f"in the table's file, the force in column {column + 1} {how} the energy in column {chosen + 1}. "
        "Only the energy is used, and the force is taken from it"
    )
    return Doubt(problem, "check the file's columns and units", kind="table-force", scope="input")
