"""`read_table`: chooses a section and a column of a file, and makes a `Table` of them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from malasd.common import atomic, checks
from malasd.common.errors import Doubt, issue
from malasd.systems.units import OF_LAMMPS, energy_unit

from . import columns, diagnosis, formats
from .columns import Sheet
from .formats import NO_ENERGY
from .points import SAME_LENGTH
from .table import Table

HEADER_LINES = 200  # in which a unit is looked for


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
    table = object.__new__(Table)
    try:
        lines = columns.lines_of(atomic.expand(path))
        sections = formats.sections(lines)
        names = {k: name for k, (name, _) in enumerate(sections)}
        if section is None and len(names) > 1:
            raise ValueError(f"it has {len(names)} sections: give section, one of {_listed(names)}")
        sheet = formats.read(*sections[_pick("section", 1 if section is None else section, names)], Path(path).suffix)
        chosen = _choose(sheet, column)
        if period and sheet.period and abs(checks.positive("period", period) / sheet.period - 1) > SAME_LENGTH:
            raise ValueError(f"it states the period {sheet.period:.7g}, not {period:g}")
        table._fill(*sheet.arranged(chosen), sheet.period if period is None else period, sheet.ways)
    except ValueError as error:
        raise ValueError(f"cannot read a table from {path}: {error}") from None

    notes = [] if table.period or sheet.ways else ["its file says that it is not periodic"]
    if sheet.roles.get(chosen) != "diffusivity":
        notes += [f"the diffusivity in column {k + 1} is not part of it" for k in sheet.having("diffusivity")]
        header = "\n".join(line for _, line in lines[:HEADER_LINES] if not re.match(r"\s*[-+.\d]", line))
        units = tag[1] if (tag := re.search(r"\bUNITS:\s+(\w+)", lines[0][1])) else None  # as LAMMPS writes them
        table._set(units=units, energy_unit=OF_LAMMPS.get(units or "") or energy_unit(sheet.names[chosen], header))
    doubts = *sheet.doubts, *table.doubts, *_force_doubts(sheet, chosen, table)
    table._set(notes=(*table.notes, *notes), doubts=doubts)
    issue(table.doubts)
    return table


def _listed(options: Mapping[int, str]) -> str:
    """As a user would choose among them."""
    shown = [f"{k + 1} ({name[:40]})" if name else f"{k + 1}" for k, name in options.items()]
    return ", ".join(shown if len(shown) <= 30 else [*shown[:30], "..."])


def _pick(what: str, choice: Any, options: Mapping[int, str]) -> int:
    """One of the numbered `options`, by its name, which may be in any case and lack its unit, or by its number."""
    text = str(choice).strip()
    for same in (str, str.lower, lambda name: re.split(r"\s*[(\[/]", name.lower())[0]):
        found = [k for k, name in options.items() if isinstance(choice, str) and name and same(name) == same(text)]
        if len(found) == 1:
            return found[0]
    if text.isdecimal() and int(text) - 1 in options:
        return int(text) - 1
    raise ValueError(f"{what} must be one of {_listed(options)}, not {choice!r:.60}")


def _choose(sheet: Sheet, column: str | int | None) -> int:
    """The energy's column: that one, or else the only one that it can be."""

    def named(*some: int) -> str:
        return _listed({k: sheet.names[k] for k in some})

    others = [k for k, v in enumerate(sheet.values.T) if sheet.roles.get(k) != "position" and not np.isnan(v).all()]
    filled = [k for k in others if sheet.roles.get(k) != "index" and np.nan_to_num(sheet.values[:, k]).any()]
    possible = sheet.having("energy", *NO_ENERGY)
    possible = [k for k in possible if k in filled] or possible[:1]
    energies = [k for k in possible if sheet.roles[k] == "energy"]
    if column is not None:
        chosen = _pick("column", column, {k: sheet.names[k] for k in others})
    elif possible and not energies:
        role = sheet.roles[possible[0]]
        raise ValueError(
            f"column {named(possible[0])} is no free energy, but a {role}: {NO_ENERGY[role]}. To take it as the "
            f"potential all the same, give column={possible[0] + 1}"
        )
    elif len(energies) != 1:
        raise ValueError(f"it is unclear which column is the energy: give column, one of {named(*energies or others)}")
    elif local := sheet.having("diffusivity"):
        raise ValueError(
            f"column {named(local[0])} is a local diffusivity, on which D depends, but every simulation here has a "
            f"constant one. Read the energy with column={energies[0] + 1}, and the diffusivity with "
            f"column={local[0] + 1}. Then exact.self_diffusion(Periodic(energy, beta=...), diffusivity=...) gives D"
        )
    else:
        chosen = energies[0]
    if filled and chosen not in filled:
        raise ValueError(
            f"the energy in column {named(chosen)} is zero all through, unlike column {named(*filled)}. A force is "
            "never used: give column, or integrate the force. For no interaction, a Mixture takes None"
        )
    return chosen


def _force_doubts(sheet: Sheet, chosen: int, table: Table) -> list[Doubt]:
    """A doubt if the file has a force for each energy, and that of the `chosen` one is wrong."""
    energies, forces = sheet.having("energy"), sheet.having("force", "slope")
    if table.dim == 2 or chosen not in energies or len(forces) != len(energies):
        return []
    column = forces[energies.index(chosen)]
    (x,), slope = sheet.arranged(column)
    slope = slope[np.argsort(x)][np.isin(np.sort(x), table.x)] * (1 if sheet.roles[column] == "slope" else -1)
    if not np.nan_to_num(slope).any() or diagnosis.is_slope(table.x, table.energy, slope):
        return []
    how = "has the wrong sign for" if diagnosis.is_slope(table.x, table.energy, -slope) else "contradicts"
    problem = f"the table's force in column {column + 1}, which is not used, {how} its energy in column {chosen + 1}"
    return [diagnosis.doubt("table-force", problem)]
