"""What each format says about a file's columns: the role of each, and perhaps a period.

The roles are "position", "index", and the keys of `NAMES` and `NO_ENERGY`. Each reader fills them in on a `Sheet`.
"""

import math
import re
from itertools import pairwise

import numpy as np

from malasd.systems.formulas.parser import constant

from . import columns, diagnosis, periods
from .columns import Lines, Sheet

NO_ENERGY = {
    "histogram": "the free energy is -kT times its logarithm",
    "bias": "after metadynamics the free energy is a negative multiple of it, which plumed sum_hills writes",
    "gradient": "read the .pmf file beside it",
}
COLVARS_ENDINGS = {".count": "histogram", ".zcount": "histogram", ".grad": "gradient", ".zgrad": "gradient"}
GROMACS = ["x", "f", "-f'", "g", "-g'", "h", "-h'"]
COUNTED = "hist|prob|dens|count|kde|rdf"
# The first pattern that is found in a column's name gives its role.
NAMES = {
    "error": r"(?i)\b(err|error|std|stderr|sd|sigma|uncertainty)\b|\+/-|±",
    "diffusivity": r"^D ?([xyzqr0]{0,2}|loc\w*|eff|perp|par)\b(?! ?/ ?[dD])"  # D, Dz or D(z), but not D/dz
    r"|(?i:\bdiff(us|\b)|friction|\b(gamma|γ|drag)\b|mobility|[mÅA]\^?[2²] ?/ ?\w?s\b)",
    "force": r"(?i)\b(forces?|kraft)\b|^f\b|^- ?d",
    "slope": r"(?i)\b(der|derivative|gradient|slope)\b|^d\w+ ?/ ?d|^\w'",
    "energy": r"(?i)\b(energy|energie|free|fes|pmf|potential|pot|bias)\b|^(delta ?|δ)?[uvewga]\b",
    "histogram": f"(?i)^({COUNTED})",
}
_POSITION = re.compile(r"(?i)([rxyzq]|dist\w*|pos\w*|coor\w*|separation|abstand|angle|phi|psi|theta|xi|cv)\d?(\b|_)")
_LAMMPS_HEAD = re.compile(r"((R|RSQ|BITMAP|FPRIME|FP) \S+ \S+ )*N \d+( [A-Z]|$)")
_PLUMED_HEAD = re.compile(r"#!\s*FIELDS")
_COLVARS_AXIS = re.compile(r"#\s*([-+.\deE]+)\s+([-+.\deE]+)\s+(\d+)\s+([01])\s*$")
_GRACE_ERRORS = re.compile(r"(?i)@\s*(s\d+\s+)?type\s+xy(d[xy])+\s*$")


def sections(lines: Lines) -> list[tuple[str, Lines]]:
    """The tables of a file. Only LAMMPS's have names. A grid starts with its header, and Grace ends a set with &."""
    code = [(k, " ".join(words)) for k, line in lines if (words := line.split("#")[0].split(maxsplit=12))]
    keywords = [i - 1 for i in range(1, len(code) - 1) if _LAMMPS_HEAD.match(code[i][1])]
    # A plain file may have a title and then its number of points too, but its rows are not numbered.
    if keywords and re.match(r"\d+ \S+ \S", code[keywords[0] + 2][1]):
        return [(code[start][1].split()[0], code[start + 1 : stop]) for start, stop in pairwise([*keywords, len(code)])]
    cuts = [k for k, (_, line) in enumerate(lines) if line.strip() == "&" or _starts_a_grid(lines, k)]
    parts = [lines[start:stop] for start, stop in pairwise([0, *cuts, len(lines)])]
    return [("", part) for part in parts if any(re.match(r"\s*[-+.\d]", line) for _, line in part)] or [("", lines)]


def _starts_a_grid(lines: Lines, k: int) -> bool:
    """Of PLUMED's, or of Colvars's."""
    if re.fullmatch(r"#\s*\d\s*", lines[k][1]):
        return k + 1 < len(lines) and bool(_COLVARS_AXIS.match(lines[k + 1][1]))
    return bool(_PLUMED_HEAD.match(lines[k][1]))


def read(name: str, lines: Lines, ending: str) -> Sheet:
    """One of the `sections` of a file whose name has that `ending`."""
    sheet = columns.read(lines[1:] if name else lines)
    if name:
        _lammps(sheet, *lines[0])
    elif _PLUMED_HEAD.match(lines[0][1]):
        _plumed(sheet, lines)
    elif _starts_a_grid(lines, 0):
        _colvars(sheet, lines, ending)
    elif set(sheet.flags) <= {"i", "o", "u"} or any(_GRACE_ERRORS.match(line) for _, line in lines):
        sheet.values[np.array(sheet.flags) == "u", 1] = np.nan  # VOTCA's mark for an undefined value
        sheet.roles = {0: "position", 1: "energy"}
    else:
        _plain(sheet)
        _wham(sheet)
    return sheet


def _check_rows(sheet: Sheet, count: int, least: int) -> None:
    rows, width = sheet.values.shape
    if rows != count or width < least:
        raise ValueError(f"its header announces {count} rows of {least} numbers, but {rows} of {width} follow")


def _lammps(sheet: Sheet, at: int, head: str) -> None:
    """Rows of index, r, energy and force, under the line of parameters `head`, which stands `at` that number."""
    if "BITMAP" in head:
        raise ValueError(f"line {at} says BITMAP, which is not read: have pair_write use r or rsq")
    _check_rows(sheet, int(re.findall(r"\bN (\d+)", head)[0]), 3)
    sheet.names = ["index", "r", "energy", "force", *sheet.names[4:]][: len(sheet.names)]
    sheet.roles = dict(enumerate(["index", "position", "energy", "force"]))
    if found := re.search(r"\b(R|RSQ) (\S*) ?(\S*)", head):  # these take the place of the column, as in LAMMPS
        power, r = 2 if found[1] == "RSQ" else 1, sheet.values[:, 1]
        stated = np.linspace(constant(found[2]) ** power, constant(found[3]) ** power, len(r)) ** (1 / power)
        if (off := abs(stated - r).max()) > max(diagnosis.rounding(r), 1e-4 * stated[-1]):
            problem = f"the table's distances differ by up to {off:.3g} from those that {found[1]} sets, which are used"
            sheet.doubts = (diagnosis.doubt("table-distances", problem),)
        r[:] = stated


def _state(sheet: Sheet, lengths: list[float]) -> None:
    """Enter the period of a grid, from that of each variable, which is 0 for one that is not periodic."""
    if len(lengths) > 2 or not np.isclose(lengths[0], lengths[-1], atol=0):
        said = ", ".join(f"{period:g}" if period else "none" for period in lengths)
        raise ValueError(f"a table has one variable, or two with the same period, but these have the periods {said}")
    sheet.period, sheet.ways = lengths[0] or None, ()


def _plumed(sheet: Sheet, lines: Lines) -> None:
    """The variables, the function and its derivatives. A periodic grid leaves out its upper end."""
    values, names = sheet.values, lines[0][1][2:].split()[1:]
    settings = dict(re.findall(r"(?m)^#!\s*SET\s+(\S+)\s+(\S+)", "\n".join(line for _, line in lines)))
    axes = {name: k for k, name in enumerate(names) if {f"nbins_{name}", f"periodic_{name}"} & settings.keys()}
    if not axes or len(names) != values.shape[1]:
        raise ValueError("its PLUMED header describes no grid of its columns: from HILLS, make one with sum_hills")
    if len(axes) > 2 or any(f"periodic_{name}" in settings for name in axes):
        _state(sheet, [_plumed_period(values[:, k], name, settings) for name, k in axes.items()])
    cell = np.prod([np.ptp(values[:, k]) / max(len(np.unique(values[:, k])) - 1, 1) for k in axes.values()])

    def role(k: int, name: str) -> str:
        if name in axes:
            return "position"
        if k > len(axes) and name.startswith("d") and name.endswith(tuple(f"_{each}" for each in axes)):
            return "slope"
        if re.search(r"(?i)fes|free|pmf", name):
            return "energy"
        if name.lower().endswith("bias"):
            return "bias"
        # Labels are free, so a density is also told by its sum or its integral.
        is_density = values[:, k].min() >= 0 and abs(values[:, k].sum() * np.array([1, cell]) - 1).min() < 2e-3
        return "histogram" if is_density or re.search(rf"(?i:{COUNTED})|^h+[A-Z]?\d*$", name) else "energy"

    sheet.names, sheet.roles = names, {k: role(k, name) for k, name in enumerate(names)}


def _plumed_period(x: np.ndarray, name: str, settings: dict[str, str]) -> float:
    """The period of the variable `name`, or 0. Its rounded values `x` are then overwritten by exact ones."""
    if settings.get(f"periodic_{name}") != "true":
        return 0
    bounds = (settings.get(f"{end}_{name}", "").lower() for end in ("min", "max"))
    low, high = (constant(re.sub(r"(?<=[\d.])pi", "*pi", bound)) for bound in bounds)
    points, index = np.unique(x, return_inverse=True)
    exact = np.linspace(low, high, len(points), endpoint=False)
    if abs(exact - points).max() < diagnosis.SAME_POINT * (high - low) / len(points):
        x[:] = exact[index]
    return high - low


def _colvars(sheet: Sheet, lines: Lines, ending: str) -> None:
    """The number of variables; then for each its lower boundary, bin width, number of bins, and 1 if it is periodic."""
    axes = [match for _, line in lines if (match := _COLVARS_AXIS.match(line))]
    _state(sheet, [float(axis[2]) * int(axis[3]) * int(axis[4]) for axis in axes])
    _check_rows(sheet, math.prod(int(axis[3]) for axis in axes), len(axes) + 1)
    sheet.roles = dict(enumerate(["position"] * len(axes) + [COLVARS_ENDINGS.get(ending, "energy")] * 2))


def _wham(sheet: Sheet) -> None:
    """WHAM's columns are plain ones, but lie on the centres of bins, and may be padded with copies of those."""
    head = "|".join(sheet.names) + "|"
    if not re.match(r"(Coor|X\|Y|coord1|coord1\|coord2)\|Free( Energy)?\|", head):
        return
    if not head.startswith("X") or "|Pro" in head:  # anyone may call two columns X and Y
        sheet.ways = (periods.LATER,)
    (x, *_), energy = sheet.arranged(head[: head.index("Free")].count("|"))
    if energy.ndim == 2 or np.isfinite(energy).all():
        energy = np.nan_to_num(energy, posinf=0)
        for twice in reversed(range(2, 2 * len(x) // 3 + 1, 2)):
            if (energy[:twice] == energy[-twice:]).all() and np.ptp(energy[:twice], axis=0).any():
                sheet.period = float(x[-twice] - x[0])


def role_of(name: str) -> str:
    """What a column's name says that it holds, if anything."""
    return next((role for role, pattern in NAMES.items() if re.search(pattern, re.sub("[_.]", " ", name))), "")


def _plain(sheet: Sheet) -> None:
    """Columns from no known program: what the header says of them, and where it is silent, what the numbers show."""
    values = sheet.values
    numeric = [k for k in range(values.shape[1]) if not np.isnan(values[:, k]).all()]
    if len(numeric) < 2:
        raise ValueError("it has fewer than two columns of numbers")
    places = [k for k in numeric if _POSITION.match(sheet.names[k])]
    # A line that names no position may be a title, with as many words as there are columns.
    roles = sheet.roles = {k: role_of(sheet.names[k]) if places else "" for k in numeric}
    if _starts_with_index(values, numeric, places):
        roles[numeric.pop(0)] = "index"
    elif not places and len(numeric) == 2 and _is_ordered(values[:, numeric[1]]) > _is_ordered(values[:, numeric[0]]):
        raise ValueError("its second column is in order and its first is not: put the position first, or name it x")

    axes = list(dict.fromkeys(places + numeric))[:2]
    if len(numeric) == 2 or any(3 * len(np.unique(values[:, k])) >= len(values) for k in axes):  # they make no grid
        axes.pop()
    roles |= dict.fromkeys(axes, "position")
    rest = [k for k in numeric if k not in axes]
    letters = [re.sub(r"\(\w\)", "", name).lower() for name in sheet.names[1::2]]
    if rest == [1, 2, 3, 4, 5, 6] and (letters == GROMACS[1::2] or not {"energy", "diffusivity"} & {*roles.values()}):
        sheet.names[:7] = GROMACS
        roles |= dict(enumerate(["energy", "force"] * 3, 1))
    elif "energy" not in roles.values():
        measured = [k for k in rest if roles[k] not in ("error", "diffusivity")] or rest
        if len(axes) == 1 and len(measured) == 2 and _second_is_force(values[:, axes + measured]):
            measured.pop()
        roles |= {k: "energy" for k in measured if roles[k] != "histogram"}


def _is_ordered(column: np.ndarray) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return bool((steps > 0).all() or (steps < 0).all())


def _starts_with_index(values: np.ndarray, numeric: list[int], places: list[int]) -> bool:
    """Whether the first column only numbers the rows."""
    first, second, *more = numeric
    if not more or first in places or values[0, first] not in (0, 1) or (np.diff(values[:, first]) != 1).any():
        return False
    rising = len(values) > 3 and (np.diff(values[:, second]) > 0).all()
    return bool(places or (rising and (len(more) > 1 or diagnosis.is_even(values[:, second]))))


def _second_is_force(values: np.ndarray) -> bool:
    """Of two columns after the position. Beside a column of zeros, the other may well be one."""
    x, energy, slope = values[np.argsort(values[:, 0])].T
    if len(x) < 4 or not (np.diff(x) > 0).all():
        return False
    return not energy.any() or any(diagnosis.is_slope(x, energy, sign * slope) for sign in (1, -1))
