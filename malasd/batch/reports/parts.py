"""What both kinds of report show in the same way: systems, fits, and where the results came from."""

import contextlib
import io
import json
import math
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure

from malasd.extrapolation.series import POOR_FIT, Extrapolation
from malasd.runs.estimate import Estimate, Run
from malasd.systems import System
from malasd.systems.formulas.expressions import latex
from malasd.systems.formulas.parser import Formula

from . import page

MOST_DRAWN = 4  # potentials of one form
LONGEST_TYPESET = 400  # characters of a formula
LONGEST_TITLE = 44  # characters over a panel
ROLES = {"potential": "The potential", "pair": "The pair potential", "central": "The central potential"}
SHIFTS = {
    "force": "The shift “force” subtracts a straight line, so that value and slope vanish at the cut-off.",
    "energy": "The shift “energy” subtracts a constant, so that the value vanishes at the cut-off.",
}

Row = dict[str, object]


def systems(named: Mapping[str, System]) -> list[Markup]:
    """The model. Then, for the systems that share their formulas: those, the arguments of each, and pictures."""
    families: dict[tuple[tuple[str, str], ...], dict[str, System]] = {}
    for name, system in named.items():
        form = tuple((role, formula.text) for role, formula in system.formulas.items())
        families.setdefault(form, {})[name] = system
    pieces = [_model(named.values())] if named else []
    for family in families.values():
        name, first = next(iter(family.items()))
        if len(families) > 1:
            more = f", and {len(family) - 1} more with these formulas" if len(family) > 1 else ""
            pieces.append(page.tag("h3", name, more))
        pieces += [_potential(role, formula) for role, formula in first.formulas.items()]
        pieces.append(page.table({"system": name} | _arguments(system) for name, system in family.items()))
        pieces.append(_pictures(family))
    return pieces


def _model(listed: Collection[System]) -> Markup:
    if any(system.species for system in listed):
        words = "A particle of mobility m follows dq = −m β ∇V dt + √(2m) dW in a periodic box, so alone it has D = m."
    else:
        words = "Each particle follows dq = −β ∇V dt + √2 dW in a periodic box, so a free one has D = 1."
    used = {shift for system in listed for shift in _shifts(system).values()}
    return page.paragraph(" ".join([words, *(meaning for shift, meaning in SHIFTS.items() if shift in used)]))


def _shifts(system: System) -> Mapping[str, str]:
    return getattr(system, "shifts", {})


def _potential(role: str, formula: Formula) -> Markup:
    """As it was typed, and typeset as it was understood."""
    heading = ROLES.get(role, f"Between {role.replace(' ', ' and ')}")
    if formula.table:
        return page.paragraph(f"{heading}: {formula.text}, whose numbers are stored with each result.")
    return page.paragraph(f"{heading}: ", page.tag("code", formula.text)) + _typeset(formula)


def _typeset(formula: Formula) -> Markup:
    """As a picture, which needs no script and no font. Nothing if it is beyond Matplotlib."""
    if len(formula.text) > LONGEST_TYPESET:
        return Markup()
    figure = Figure()
    figure.text(0, 0, f"${latex(formula.expression)}$", size=15, math_fontfamily="stix")
    content = io.BytesIO()
    with contextlib.suppress(ValueError, RecursionError), mpl.rc_context({"svg.hashsalt": "malasd"}):
        figure.savefig(content, format="svg", bbox_inches="tight", pad_inches=0.04, metadata={"Date": None})
        return page.tag("div", page.image(content.getvalue(), "svg+xml", formula.text, "formula"), style="scroll")
    return Markup()


def _arguments(system: System) -> Row:
    cells: Row = {"particles": system.n, "dimensions": system.dim, "box": f"{system.length:.6g}"}
    if system.n > 1:
        cells["density"] = f"{system.n / system.length**system.dim:.6g}"
    cells["β"] = f"{system.beta:.6g}"
    cells["parameters"] = ", ".join(f"{name} = {value:.6g}" for name, value in system.parameters.items())
    counts = [f"{count} {name} (m = {system.mobility[name]:g})" for name, count in system.species.items()]
    cells["species"] = ", ".join(counts)
    cells["cut-off"] = _by_role({role: f"{cutoff:.6g}" for role, cutoff in system.cutoffs.items()})
    cells["shift"] = _by_role(_shifts(system))
    return cells


def _by_role(words: Mapping[str, str]) -> str:
    if len(set(words.values())) == 1:
        return next(iter(words.values()))
    return ", ".join(f"{role}: {word}" for role, word in words.items())


def _pictures(family: Mapping[str, System]) -> Markup:
    """Of the potentials that differ, a few from first to last."""
    distinct: dict[str, str] = {}
    for name, system in family.items():
        tables = [formula.table for formula in system.formulas.values()]
        distinct.setdefault(repr([system.parameters, system.cutoffs, _shifts(system), tables]), name)
    names = list(distinct.values())
    if len(names) > MOST_DRAWN:
        names = [names[round(k * (len(names) - 1) / (MOST_DRAWN - 1))] for k in range(MOST_DRAWN)]
    pictures = []
    with page.panels(len(names)) as axes:
        for ax, name in zip(axes, names, strict=True):
            family[name].plot(ax)
            if len(names) > 1:
                ax.set_title(name if len(name) <= LONGEST_TITLE else f"…{name[-LONGEST_TITLE:]}", parse_math=False)
            pictures.append(page.picture(ax, f"The potential of {name}."))
    some = f" {len(names)} of the {len(distinct)} are drawn." if len(names) < len(distinct) else ""
    return page.figure(pictures, f"The potential as it was simulated, without β.{some}")


def interval(estimate: Estimate) -> str:
    """The ends of the 95% interval, to two digits of its width.

    Examples:
        >>> interval(md.Estimate(0.6241, 0.002))
        '0.6202 to 0.6280'
    """
    low, high = estimate.interval()
    if not 0 < high - low < math.inf:
        return f"{low:.6g} to {high:.6g}"
    digits = math.floor(math.log10(max(-low, high))) - math.floor(math.log10(high - low)) + 2
    return f"{low:#.{digits}g} to {high:#.{digits}g}"


def goodness(fit: Extrapolation) -> Row:
    """The cells that say how a fit was made, and how well it fits."""
    cells: Row = {"powers of dt": ", ".join(f"{power:g}" for power in fit.powers), "steps used": len(fit.used)}
    cells["steps left out"] = ", ".join(f"{dt:g}" for dt in fit.dropped)
    if not fit.fit_dof:
        return cells | {"χ²": "too few steps to test"}
    poor = " (poor)" if fit.p_value < POOR_FIT else ""
    return cells | {"χ²": f"{fit.chi2:.1f} for {fit.fit_dof} d.o.f.", "p-value": f"{fit.p_value:.2g}{poor}"}


def provenance(runs: Collection[Run], commands: Iterable[str], seeds: Iterable[int | None]) -> list[Markup]:
    """The commands, the seeds, and the software and processor that the runs record."""

    def recorded(name: str) -> list[str]:
        return list(dict.fromkeys(str(run.data.attrs[name]) for run in runs if run.data.attrs.get(name)))

    facts = {
        "Seed": [str(seed) for seed in dict.fromkeys(seeds) if seed is not None],
        "Read from": [name for names in recorded("files") for name in json.loads(names)],
        "Version of malasd": recorded("version"),
        "Libraries": recorded("libraries"),
        "Processor": recorded("cpu"),
    }
    typed = [page.tag("pre", command) for command in dict.fromkeys([*commands, *recorded("command")])]
    typed = typed or [page.paragraph("No command is on record. Each file holds its own settings.")]
    return [*typed, page.bullets(f"{name}: {', '.join(values)}" for name, values in facts.items() if values)]


def files(folder: Path, meanings: Mapping[str, str]) -> Markup:
    """Links to those of the files that are there, each with what it holds."""
    present = {name: meaning for name, meaning in meanings.items() if (folder / name).exists()}
    return page.bullets(page.link(folder / name) + page.text(f": {meaning}") for name, meaning in present.items())
