"""An answer in a few lines: its report, and what it would need to converge."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from malasd.common.errors import Doubt
from malasd.runs.estimate.remainder import significant
from malasd.systems import System
from malasd.tuning import CERTAIN

from .conclusion import Conclusion, known_value
from .quantity import Quantity


def duration(seconds: float) -> str:
    for unit, size in (("years", 3.15e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    text = f"{float(f'{seconds:.2g}'):g}"
    return "a second" if text == "1" else f"{text} seconds"


def listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.3g}" for value in values)


def potential_name(system: System, role: str) -> str:
    if system.species:
        return f"potential between {' and '.join(role.split())}"
    return f"{role} potential" if system.is_fluid else "potential"


def _subject(quantity: Quantity, species: str | None) -> str:
    return f"{quantity.symbol} of {species}" if species and quantity.per_species else quantity.symbol


def report(answers: Sequence[Any], quantity: Quantity) -> str:
    """For the answers of one calculation, a species each."""
    first, lines = answers[0], []
    warned = [f"warning: {doubt}" for doubt in dict.fromkeys(doubt for each in answers for doubt in each.warnings)]
    if first.study is None:
        return "\n".join([f"{quantity.symbol} is unknown (not converged)", *warned])
    for answer in answers:
        low, high = answer.interval()
        flag = "" if answer.converged else " (not converged)"
        sources = ", ".join(f"{name.replace('_', ' ')} {error:.2g}" for name, error in answer.budget.items())
        lines.append(f"{_subject(quantity, answer.species)} = {answer}, 95% interval {low:.5g} to {high:.5g}{flag}")
        lines.append(f"standard error by source: {sources}")
    lines.append(f"{first.steps:.2g} steps; {first.scheme} at dt = {listed(first.study.dt)}; seed {first.seed}")
    for answer in answers:
        who = f"{answer.species} was " if len(answers) > 1 else ""
        lines.append(f"{who}read between the lags {answer.window[0]:.3g} and {answer.window[1]:.3g}")
    if first.reason:
        lines.append(f"why {first.scheme}: {first.reason}")
    if first.start:
        lines.append(f"every replica started as a {first.start}, as was asked, and that phase may be metastable")
    return "\n".join(lines + remarks(answers) + warned)


def remarks(answers: Sequence[Any]) -> list[str]:
    """What the error bar does not show: how the box and the cut-off bear on the value."""
    system, found = answers[0].study.system, []
    for role, truncation in getattr(system, "truncations", {}).items():
        if truncation.matters:
            left = f"still {truncation.energy:.2g} kT at its cut-off, {system.cutoffs[role]:.4g}"
            left += ", and is shifted in force" if system.shifts[role] == "force" else ""
            found.append(f"the {potential_name(system, role)} is {left}, so a longer cut-off may give another result")
    for answer in answers:
        found += _of_viscosity(answer) if answer.quantity == "viscosity" else _of_diffusion(answer)
    return found


def _of_diffusion(answer: Any) -> list[str]:
    system, found = answer.study.system, []
    subject = f"D of {answer.species}" if answer.species else "D"
    if answer.centre_of_mass > 0:
        size = "roughly" if system.species else "about (D0 - D) / N ="
        found.append(
            f"with N = {system.n}, {subject} exceeds that of an infinite box by {size} {answer.size_effect:.2g}"
        )
    known = known_value(system, answer.species)
    if known is not None and not answer.converged:
        found.append(f"without simulation, {subject} is known to be {known:.4g}")
    return found


def _of_viscosity(answer: Any) -> list[str]:
    if not answer.shears:
        return []
    off, on = answer.shears["off_diagonal"], answer.shears["diagonal"]
    if abs(on.value - off.value) <= significant(CERTAIN, int(on.dof) + 1) * math.hypot(on.stderr, off.stderr):
        return []
    return [
        f"the two kinds of shear differ, so the fluid feels the shape of its box, and a larger one is needed: the "
        f"off-diagonal stress (xy) gives {off}, the diagonal stress (xx - yy) gives {on}, and the result is their mean "
        "over all components"
    ]


def shortfall(quantity: Quantity, conclusion: Conclusion, rtol: float, steps: int, seconds: float, why: str) -> Doubt:
    """The first warning of an answer that has not converged after these `steps` and `seconds`."""
    total, budget, fit = conclusion.total, conclusion.budget, conclusion.fit
    half, asked = conclusion.half_width, rtol * total.value
    subject = _subject(quantity, conclusion.study.runs[0].species)
    incurable = any(doubt.scope in ("system", "input") for doubt in conclusion.doubts)
    if why:
        return Doubt(f"not converged: {why}", kind="out-of-reach", scope="answer")
    if incurable or half <= asked:
        problem = f"not converged: {subject} = {total} cannot be trusted, whatever its error bar says"
        return Doubt(problem, kind="not-converged", scope="answer")

    # Noise falls with longer runs, and the time-step error with smaller steps.
    goal = max(asked * total.stderr / half, 1e-3 * rtol * total.stderr)
    longer = max(math.hypot(budget["sampling"], budget["finite_lag"]) / goal, 1) ** 2
    finer = max(2 * budget["time_step"] / goal, 1) ** (1 / fit.powers[min(len(fit.used) - 1, 1)])
    more = max(longer * finer - 1, 0.2)
    problem = (
        f"not converged: the 95% interval of {subject} is ± {half:.2g}, and rtol asks for ± {asked:.2g}. "
        f"That needs {'at least' if conclusion.doubts else 'about'} {more * steps:.1g} more steps"
    )
    remedy = "ask for this species in a call of its own"
    if seconds:
        problem, remedy = f"{problem}, or {more * seconds:.2g} more seconds", "allow a larger max_seconds or rtol"
    return Doubt(problem, remedy, kind="not-converged", scope="answer")
