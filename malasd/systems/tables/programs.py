"""A reader for each program's files. It returns None for a file that is not that program's, and guesses nothing."""

import re
from typing import NamedTuple

import numpy as np

from malasd.common.errors import Doubt
from malasd.systems.units import OF_LAMMPS

from . import columns, diagnosis
from .columns import Columns, Lines
from .sheet import Choice, Sheet, Slope, pick_section
from .table import Header

GROMACS = ["x", "f", "-f'", "g", "-g'", "h", "-h'"]
HISTOGRAM = "a histogram: the free energy is -kT times its logarithm"
BIAS = "a bias: after metadynamics the free energy is a negative multiple of it, which plumed sum_hills writes"
GRADIENT = "its gradient: read the .pmf file beside it"
COUNTED = re.compile(r"(?i)hist|prob|dens|count|kde|rdf")  # in the name of a column
DIFFUSIVITY = re.compile(  # D, Dz or D(z), but not D/dz; or a word for it; or its unit
    r"^D[ _]?([xyzqr0]{0,2}|loc\w*|eff|perp|par)\b(?! ?/ ?[dD])"
    r"|(?i:\bdiff(us|\b)|friction|mobility|[mÅA]\^?[2²] ?/ ?\w?s\b)"
)

_LAMMPS_PARAMETERS = re.compile(r"((R|RSQ|BITMAP|FPRIME|FP) \S+ \S+ )*N \d+( [A-Z]|$)")
_PLUMED_FIELDS = re.compile(r"#!\s*FIELDS")
_COLVARS_AXIS = re.compile(r"#\s*([-+.\deE]+)\s+([-+.\deE]+)\s+(\d+)\s+([01])\s*$")


class Axis(NamedTuple):
    """A variable of a grid, as a header describes it."""

    column: int
    period: float | None


def _stated_period(axes: list[Axis]) -> Header:
    """The one period of all the variables, or that there is none."""
    if len(axes) > 2:
        raise ValueError(f"it has {len(axes)} variables, and a table has one or two")
    periods = [axis.period for axis in axes if axis.period]
    if 0 < len(periods) < len(axes):
        raise ValueError("only one of its two variables is periodic, and a torus needs both")
    if len(periods) == 2 and not np.isclose(periods[0], periods[1], atol=0):
        raise ValueError(
            f"the box is square, but its periods are {periods[0]:g} and {periods[1]:g}. "
            "A cell that is not square is out of scope"
        )
    return Header(periods[0]) if periods else Header(open=True)


def starts_a_grid(lines: Lines, k: int) -> bool:
    """Whether the header of one of PLUMED's or Colvars's grids starts at `lines[k]`."""
    if re.fullmatch(r"#\s*\d\s*", lines[k][1]):
        return k + 1 < len(lines) and bool(_COLVARS_AXIS.match(lines[k + 1][1]))
    return bool(_PLUMED_FIELDS.match(lines[k][1]))


def lammps(lines: Lines, section: Choice) -> Sheet | None:
    """Sections of a keyword, a line of parameters, and rows of index, r, energy and force. Line 1 may state units."""
    code = [(k, words) for k, line in lines if (words := line.split("#")[0].split(maxsplit=12))]
    heads = [i for i, (_, words) in enumerate(code) if i and _LAMMPS_PARAMETERS.match(" ".join(words))]
    # A plain file may have a title and then its number of points too, but its rows are not numbered.
    first_row = code[heads[0] + 1][1] if heads and heads[0] + 1 < len(code) else []
    if len(first_row) < 3 or not first_row[0].isdecimal():
        return None
    which = pick_section([code[i - 1][1][0] for i in heads], section)
    stop = heads[which + 1] - 1 if which + 1 < len(heads) else None
    (at, parameters), *rows = code[heads[which] : stop]

    count = int(parameters[parameters.index("N") + 1])
    if "BITMAP" in parameters:
        raise ValueError(f"line {at} says BITMAP, which is not read: have pair_write use r or rsq")
    if len(rows) != count:
        raise ValueError(f"line {at} announces {count} rows, but {len(rows)} follow")
    values = columns.read([(k, " ".join(row)) for k, row in rows]).values
    if len(values) != count or values.shape[1] < 3:
        raise ValueError(f"the {count} rows after line {at} must each hold an index, r, the energy and the force")
    doubts = _respace(values[:, 1], parameters)
    units = tag[1] if (tag := re.search(r"\bUNITS:\s+(\w+)", lines[0][1])) else None
    header = Header(units=units, energy_unit=OF_LAMMPS.get(units or ""), doubts=doubts)
    names = ["index", "r", "energy", "force", *[""] * values.shape[1]][: values.shape[1]]
    slopes = {2: Slope(3, -1)} if len(names) > 3 else {}
    return Sheet(values, names, [1], [2], slopes, header, index=0)


def _respace(r: np.ndarray, parameters: list[str]) -> tuple[Doubt, ...]:
    """Overwrite the distances with those that R or RSQ sets, as LAMMPS does. It is a doubt if they were others."""
    keyword = next((word for word in ("RSQ", "R") if word in parameters), None)
    if keyword is None:
        return ()
    power = 2 if keyword == "RSQ" else 1
    low, high = map(columns.constant, [*parameters, "", ""][parameters.index(keyword) + 1 :][:2])
    stated = np.linspace(low**power, high**power, len(r)) ** (1 / power)
    off = abs(stated - r).max()
    allowed = max(diagnosis.rounding(r), 1e-4 * high)
    r[:] = stated
    if not off > allowed:
        return ()
    problem = f"the table's distances differ by up to {off:.3g} from those that {keyword} sets, which LAMMPS would use"
    remedy = f"they are used here too. To use the column of distances, take {keyword} and its two numbers out"
    return (Doubt(problem, remedy, kind="table-distances", scope="input"),)


def plumed(found: Columns, lines: Lines) -> Sheet | None:
    """The variables, the function and its derivatives. A periodic grid leaves out its upper end."""
    if not any(_PLUMED_FIELDS.match(line) for _, line in lines):
        return None
    values = found.values
    heads = [line[2:].split() for _, line in lines if line.startswith("#!")]
    names = next(words[1:] for words in heads if words[:1] == ["FIELDS"])
    settings = {words[1]: words[2] for words in heads if words[:1] == ["SET"] and len(words) > 2}
    if len(names) != values.shape[1]:
        raise ValueError(f"it names {len(names)} fields, but has {values.shape[1]} columns")
    variables = [k for k, name in enumerate(names) if f"nbins_{name}" in settings or f"periodic_{name}" in settings]
    if not variables:
        raise ValueError("it is a PLUMED file with no grid, such as COLVAR or HILLS: make one with plumed sum_hills")
    header = _stated_period([Axis(k, _plumed_period(values[:, k], names[k], settings)) for k in variables])
    if not any(f"periodic_{names[k]}" in settings for k in variables):
        header = Header()

    rest = [k for k in range(len(names)) if k not in variables]
    endings = tuple(f"_{names[k]}" for k in variables)
    slopes = [k for k in rest[1:] if names[k].startswith("d") and names[k].endswith(endings)]
    energies = [k for k in rest if k not in slopes]
    sheet = Sheet(values, names, variables, energies, {k - 1: Slope(k, 1) for k in slopes[:1]}, header)
    for k in energies:
        if re.search(r"(?i)fes|free|pmf", names[k]):
            continue
        if names[k].lower().endswith("bias"):
            sheet.no_energy[k] = BIAS
        elif COUNTED.search(names[k]) or re.fullmatch(r"h+[A-Z]?\d*", names[k]) or _is_density(sheet, k):
            sheet.no_energy[k] = HISTOGRAM
    return sheet


def _plumed_period(x: np.ndarray, name: str, settings: dict[str, str]) -> float | None:
    """The period of the variable `name`, if it has one. Its rounded values `x` are then overwritten by exact ones."""
    if settings.get(f"periodic_{name}") != "true":
        return None
    low, high = (columns.constant(settings.get(f"{end}_{name}", "")) for end in ("min", "max"))
    points, index = np.unique(x, return_inverse=True)
    exact = np.linspace(low, high, len(points), endpoint=False)
    if abs(exact - points).max() < diagnosis.SAME_POINT * (high - low) / len(points):
        x[:] = exact[index]
    return high - low


def _is_density(sheet: Sheet, column: int) -> bool:
    """Whether the column is nowhere negative, and its integral or its sum is 1. Labels in PLUMED are free."""
    values = sheet.values[:, column]
    grids = [np.unique(sheet.values[:, k]) for k in sheet.axes]
    cell = np.prod([np.ptp(x) / max(len(x) - 1, 1) for x in grids])
    return bool(values.min() >= 0 and min(abs(values.sum() * cell - 1), abs(values.sum() - 1)) < 2e-3)


def colvars(found: Columns, lines: Lines, file_name: str) -> Sheet | None:
    """The number of variables; then for each its lower boundary, bin width, number of bins, and 1 if it is periodic."""
    stated = [match for _, line in lines if (match := _COLVARS_AXIS.match(line))]
    if not stated or not any(starts_a_grid(lines, k) for k in range(len(lines))):
        return None
    periods = [columns.constant(match[2]) * int(match[3]) if match[4] == "1" else None for match in stated]
    header = _stated_period([Axis(k, period) for k, period in enumerate(periods)])
    count = np.prod([int(match[3]) for match in stated])
    rest = list(range(len(stated), found.values.shape[1]))
    if len(found.values) != count or not rest:
        raise ValueError(
            f"its header announces {count} rows of {len(stated) + 1} numbers, but {found.values.shape} follow"
        )
    sheet = Sheet(found.values, [], list(range(len(stated))), rest, header=header)
    if file_name.endswith((".count", ".zcount")):  # these have the header of a .pmf
        sheet.no_energy = dict.fromkeys(rest, HISTOGRAM)
    elif file_name.endswith((".grad", ".zgrad")):
        sheet.no_energy = dict.fromkeys(rest, GRADIENT)
        sheet.energies = rest[:1]
    return sheet


def wham(found: Columns) -> Sheet | None:
    """The centres of the bins, then the column Free. A periodic profile may be padded with copies of its bins."""
    free = next((k for k, name in enumerate(found.names) if name in ("Free", "Free Energy")), None)
    if any(map(DIFFUSIVITY.search, found.names)):  # WHAM writes none
        return None
    if free is None or found.names[:free] not in (["Coor"], ["X", "Y"], ["coord1"], ["coord1", "coord2"]):
        return None
    sheet = Sheet(found.values, found.names, list(range(free)), [free])
    x, energy = sheet.arranged(free)
    # Anyone may call two columns X and Y, but only WHAM adds the probability.
    by_wham = any(name.startswith("Pro") for name in found.names) or found.names[0] != "X"
    sheet.header = Header(_padded_period(x if free == 1 else x[0], energy), bin_centres=by_wham)
    return sheet


def _padded_period(x: np.ndarray, energy: np.ndarray) -> float | None:
    if energy.ndim == 1 and not np.isfinite(energy).all():
        return None
    energy = np.nan_to_num(energy, nan=0, posinf=0)
    for twice in range(2, 2 * len(x) // 3 + 1, 2):
        if np.ptp(energy[:twice], axis=0).any() and (energy[:twice] == energy[-twice:]).all():
            return float(x[-twice] - x[0])
    return None


def votca(found: Columns) -> Sheet | None:
    """x, y, perhaps an error, and a flag, which is u where y is undefined."""
    if not set(found.last) <= {"i", "o", "u"}:
        return None
    found.values[np.array(found.last) == "u", 1] = np.nan
    return Sheet(found.values, found.names, [0], [1])


def gromacs(found: Columns) -> Sheet | None:
    """A table whose header names its columns as GROMACS's manual does: x, then f, g and h, each with its force."""
    letters = [re.sub(r"\(\w\)", "", name).lower() for name in found.names[1::2]]
    return gromacs_columns(found.values) if len(found.names) == 7 and letters == ["f", "g", "h"] else None


def gromacs_columns(values: np.ndarray) -> Sheet:
    """Seven columns, taken as GROMACS's."""
    return Sheet(values, GROMACS, [0], [1, 3, 5], {k: Slope(k + 1, -1) for k in (1, 3, 5)})


def grace(found: Columns, lines: Lines) -> Sheet | None:
    """An .xvg file whose type, such as xydy, says that x and y are followed by error bars."""
    if not any(re.match(r"(?i)@\s*(s\d+\s+)?type\s+xy(d[xy])+\s*$", line) for _, line in lines):
        return None
    return Sheet(found.values, [], [0], [1])
