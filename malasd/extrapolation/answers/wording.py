"""An answer in words: its report, its paragraph of methods, and what it would need to converge."""

import math
from typing import Any

from malasd.common.errors import Doubt
from malasd.systems import System

from .conclusion import LAG_ERROR, Conclusion
from .pooling import reaching
from .quantity import Quantity

SCHEME_NAMES = {
    "mala": "the Metropolis-adjusted Langevin algorithm",
    "euler": "the Euler-Maruyama scheme",
    "hmc": "a midpoint proposal with Metropolis's rule",
    "hmc-barker": "a midpoint proposal with Barker's rule",
    "tamed": "the Euler-Maruyama scheme with capped forces",
    "tamed-heun": "Heun's scheme with capped forces",
    "tamed-midpoint": "the midpoint scheme of Leimkuhler and Matthews with capped forces",
}


def duration(seconds: float) -> str:
    for unit, size in (("years", 3.15e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    text = f"{float(f'{seconds:.2g}'):g}"
    return "a second" if text == "1" else f"{text} seconds"


def _subject(answer: Any, quantity: Quantity) -> str:
    return f"{quantity.symbol} of {answer.species}" if answer.species else quantity.symbol


def _listed(values: Any) -> str:
    return ", ".join(f"{value:.3g}" for value in values)


def report(answer: Any, quantity: Quantity) -> str:
    warned = [f"warning: {doubt}" for doubt in answer.warnings]
    if answer.study is None:
        return "\n".join([f"{quantity.symbol} is unknown (not converged)", *warned])
    low, high = answer.interval()
    verdict = "" if answer.converged else " (not converged)"
    sources = ", ".join(f"{name.replace('_', ' ')} {error:.2g}" for name, error in answer.budget.items())
    lines = [
        f"{_subject(answer, quantity)} = {answer}, 95% interval {low:.5g} to {high:.5g}{verdict}",
        f"standard error by source: {sources}",
        f"{answer.steps:.2g} steps; {answer.scheme} at dt = {_listed(answer.study.dt)}; seed {answer.seed}",
    ]
    if answer.window:
        lines.append(f"read between the lags {answer.window[0]:.3g} and {answer.window[1]:.3g}")
    if answer.reason:
        lines.append(f"why {answer.scheme}: {answer.reason}")
    if answer.centre_of_mass > 0 and quantity.per_species:
        line = f"this is D for N = {answer.study.system.n}; the free centre of mass adds {answer.centre_of_mass:.2g}"
        share = answer.centre_of_mass / max(answer.value, answer.centre_of_mass)
        lines.append(f"{line}, which is {share:.{1 if share < 0.1 else 0}%} of it")
    return "\n".join(lines + warned)


def _system(system: System) -> str:
    box = f"a periodic box of side {system.length:.6g} in {system.dim} dimension{'s' if system.dim > 1 else ''}"
    if not system.melts:
        who = "one particle"
    elif system.species:
        each = (f"{n} of {name} with mobility {system.mobility[name]:g}" for name, n in system.species.items())
        who = f"{system.n} particles ({', '.join(each)})"
    else:
        who = f"{system.n} particles"
    potentials = []
    for role, formula in system.formulas.items():
        name = f"the potential between {' and '.join(role.split())}" if system.species else f"the {role} potential"
        text = f"{name if system.melts else 'the potential'} was {formula.text}"
        if role in system.cutoffs:
            shifted = "in energy" if getattr(system, "shifts", {}).get(role) == "energy" else "in energy and force"
            text += f", cut off at {system.cutoffs[role]:.6g} and shifted {shifted}"
        potentials.append(text)
    if system.parameters:
        potentials.append("with " + ", ".join(f"{name} = {value:g}" for name, value in system.parameters.items()))
    forces = "; ".join(potentials) or "there were no forces"
    return f"of {who} in {box}, at beta = {system.beta:g}. {forces[0].upper()}{forces[1:]}."


def methods(answer: Any, quantity: Quantity) -> str:
    fit, budget = answer.fit, answer.budget
    runs = answer.study.runs[: len(fit.used)]
    start, stop = answer.window
    short = [run.dt for run in runs if run.stops_short]
    low, high = answer.interval()
    sentences = [
        "We simulated overdamped Langevin dynamics, dq = -m beta grad V dt + sqrt(2 m) dW, where the mobility m is 1 "
        f"unless stated, {_system(answer.study.system)}",
        f"The scheme was {SCHEME_NAMES.get(answer.scheme, answer.scheme)} ({answer.scheme}), at the time steps "
        f"{_listed(fit.used)}, with {runs[0].replicas} replicas that ran for times of "
        f"{_listed(run.time for run in runs)} after equilibration.",
        f"{quantity.estimator(reaching(answer.study.runs)[0])}, read between the lags {start:.3g} and {stop:.3g}.",
        f"The values were extrapolated to dt = 0 with the powers {_listed(fit.powers)} of dt, the higher ones held to "
        "their natural size by a Gaussian prior.",
        f"What is left of the transient at those lags was bounded by {budget['finite_lag'] / LAG_ERROR:.2g}, and "
        f"{abs(fit.value - answer.value):.2g} was applied as a correction for it.",
        f"The result is {_subject(answer, quantity)} = {answer} (one standard error; 95% interval {low:.5g} to "
        f"{high:.5g}), where sampling contributes {budget['sampling']:.2g}, the time step {budget['time_step']:.2g} "
        f"and the finite lag {budget['finite_lag']:.2g}, in quadrature.",
    ]
    if short:
        note = f"The runs at dt = {_listed(short)} gave only early lags, where the bias of the time step arises."
        sentences.insert(3, note)
    if runs[0].data.attrs.get("precision") == "single":
        sentences.insert(2, "Pair forces were read from a fine table, in single precision.")
    if answer.study.system.melts:
        sentences.append("It holds for this box, with no correction for its size and no hydrodynamic interactions.")
    if not answer.converged:
        sentences.append(f"The calculation did not converge ({'; '.join(doubt.problem for doubt in answer.warnings)}).")
    sentences.append(f"The program was malasd {answer.version}, with the seed {answer.seed}.")
    return " ".join(sentences)


def shortfall(quantity: Quantity, conclusion: Conclusion, rtol: float, steps: int, seconds: float, why: str) -> Doubt:
    """The first warning of an answer that has not converged after these `steps` and `seconds`."""
    total, budget, fit = conclusion.total, conclusion.budget, conclusion.fit
    half, asked = conclusion.half_width, rtol * total.value
    incurable = any(doubt.scope in ("system", "input") for doubt in conclusion.doubts)
    if why:
        return Doubt(f"not converged: {why}", kind="out-of-reach", scope="answer")
    if incurable or half <= asked:
        problem = f"not converged: {quantity.symbol} = {total} cannot be trusted, whatever its error bar says"
        return Doubt(problem, kind="not-converged", scope="answer")

    # Noise falls with longer runs, and the time-step error with smaller steps.
    goal = max(asked * total.stderr / half, 1e-3 * rtol * total.stderr)
    longer = max(math.hypot(budget["sampling"], budget["finite_lag"]) / goal, 1) ** 2
    finer = max(2 * budget["time_step"] / goal, 1) ** (1 / fit.powers[min(len(fit.used) - 1, 1)])
    more = max(longer * finer - 1, 0.2)
    problem = (
        f"not converged: the 95% interval is ± {half:.2g}, and rtol asks for ± {asked:.2g}. That needs "
        f"{'at least' if conclusion.doubts else 'about'} {more * steps:.1g} more steps"
    )
    if seconds:
        return Doubt(
            f"{problem}, or {more * seconds:.2g} more seconds",
            "allow a larger max_seconds or rtol",
            kind="not-converged",
            scope="answer",
        )
    return Doubt(problem, "ask for this species in a call of its own", kind="not-converged", scope="answer")
