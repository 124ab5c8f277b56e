"""The paragraph of methods for an answer, or for a curve of them: all that a reader needs to repeat the work."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from malasd.runs.estimate import Run
from malasd.runs.tuning import LAG_ERROR

from .pooling import reaching
from .quantity import QUANTITIES, einstein_share
from .wording import listed, remarks

PAPER = "M. Fathi, A.-A. Homman and G. Stoltz, arXiv:1402.6537 (2014)"
FATHI_STOLTZ = "M. Fathi and G. Stoltz, arXiv:1505.04905 (2015)"
KLOEDEN_PLATEN = "P. E. Kloeden and E. Platen, Numerical Solution of Stochastic Differential Equations (Springer, 1992)"
ROSSKY = "P. J. Rossky, J. D. Doll and H. L. Friedman, J. Chem. Phys. 69, 4628 (1978)"
LEIMKUHLER = "B. Leimkuhler and C. Matthews, Appl. Math. Res. Express 2013, 34 (2013)"
SCHEMES = {
    "mala": ("the Metropolis-adjusted Langevin algorithm", ROSSKY),
    "euler": ("the Euler-Maruyama scheme", KLOEDEN_PLATEN),
    "hmc": ("a midpoint proposal that is accepted by Metropolis's rule", FATHI_STOLTZ),
    "hmc-barker": ("a midpoint proposal that is accepted by Barker's rule, whose steps last Δt/2", FATHI_STOLTZ),
    "tamed": ("the Euler-Maruyama scheme", KLOEDEN_PLATEN),
    "tamed-heun": ("Heun's predictor-corrector scheme", KLOEDEN_PLATEN),
    "tamed-midpoint": ("the scheme of Leimkuhler and Matthews", LEIMKUHLER),
}
STARTS = {  # by a run's attribute "phase" or "odd_replicas"
    "liquid": "every replica started as a liquid, so the result is that of the liquid, even if it is metastable",
    "crystal": "every replica started as a crystal, so the result is that of the crystal, even if it is metastable",
    "gathered": "half of the replicas started dispersed and half in clusters, all were relaxed by Monte Carlo moves, "
    "and the mean energies of the two halves were required to agree",
    "ordered": "half of the replicas started as a liquid and half on the crystal lattice of least energy, and the mean "
    "energies of the two halves were required to agree",
    None: "the replicas started from disordered positions",
}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def methods(answers: Sequence[Any], varied: Mapping[str, Sequence[Any]] | None = None) -> str:
    """One paragraph for these `answers`, of one quantity. What differs between them is given as a range.

    Args:
        answers: Those of one calculation, a species each; or those of every point and species of a curve.
        varied: For a curve, the values that each varied name took.
    """
    answers = [answer for answer in answers if answer.study]
    if not answers:
        raise ValueError("there are no runs to describe yet")
    references = [PAPER]
    sentences = _model(answers)
    if varied:
        each = (f"{name} over {_joined(_plain(value) for value in values)}" for name, values in varied.items())
        sentences.append(f"We varied {_joined(each)}, with an independent calculation at each point.")
    sentences += [*_runs(answers, references), *_estimator(answers), *_limits(answers)]
    sentences += _curve(answers) if varied else _results(answers)
    versions = _joined(answer.version for answer in answers)
    seeds = {answer.seed for answer in answers}
    sentences.append(f"The program was malasd {versions}{f', with the seed {min(seeds)}' if len(seeds) == 1 else ''}.")
    return " ".join([*sentences, "References:", *(f"[{k}] {text}." for k, text in enumerate(references, 1))])


def readable(formula: str) -> str:
    """A formula as it is printed, and not as it is typed.

    Examples:
        >>> readable("4*(r**-12 - r**-6) + cos(2*pi*r)**1.5")
        '4·(r⁻¹² - r⁻⁶) + cos(2·π·r)^1.5'
    """
    text = re.sub(r"\s*(\*\*|\^)\s*", "^", formula)
    text = re.sub(r"\^(-?\d+)(?![\d.eE^])", lambda power: power[1].translate(SUPERSCRIPTS), text)
    return re.sub(r"\bpi\b", "π", re.sub(r"\s*\*\s*", "·", text))


def _plain(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else readable(str(value))


def _joined(texts: Iterable[str], word: str = "and") -> str:
    """Each once, as "a, b and c"."""
    *others, last = dict.fromkeys(texts)
    return f"{', '.join(others)} {word} {last}" if others else last


def _span(values: Iterable[float], digits: int = 3) -> str:
    """The one value, or the range of them."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{end:.{digits}g}" for end in (ordered[0], ordered[-1])))


def _model(answers: list[Any]) -> list[str]:
    systems = [answer.study.system for answer in answers]
    first = systems[0]

    def span(name: str, key: str | None = None) -> str:
        values = [getattr(system, name) for system in systems]
        return _span(values if key is None else [each[key] for each in values if key in each], digits=6)

    free = _joined(f"{span('mobility', name)} for {name}" for name in first.species) if first.species else "1"
    box = f"a periodic box of side {span('length')} in {span('dim')} dimension{'' if span('dim') == '1' else 's'}"
    who = "one particle"
    if first.melts:
        counts = [f"{span('species', name)} of {name}" for name in first.species]
        who = f"N = {span('n')} particles{f' ({_joined(counts)})' if counts else ''}"
        who += f" at the number density {span('density')},"
    sentences = [
        "We simulated overdamped Langevin dynamics, dq = -βD₀∇V dt + √(2D₀) dW, at the inverse temperature "
        f"β = {span('beta')}, where the diffusion coefficient D₀ of a free particle is {free}.",
        f"The system was {who} in {box}.",
    ]
    for role in dict.fromkeys(role for system in systems for role in system.formulas):
        having = [system for system in systems if role in system.formulas]
        name = f"potential between {' and '.join(role.split())}" if first.species else f"{role} potential"
        formula = _joined((readable(system.formulas[role].text) for system in having), "or")
        text = f"The {name if first.melts else 'potential'} was {formula}"
        if first.melts:
            what = ("energy and force" if system.shifts[role] == "force" else "energy" for system in having)
            text += f", truncated at r = {span('cutoffs', role)} and shifted to zero {_joined(what, 'or')} there"
        sentences.append(f"{text}.")
    if first.parameters:
        values = (f"{name} = {span('parameters', name)}" for name in first.parameters)
        sentences.append(f"Here {_joined(values)}.")
    return sentences


def _runs(answers: list[Any], references: list[str]) -> list[str]:
    """How they were made. The works that this cites are added to `references`."""
    runs = [run for answer in answers for run in answer.study.runs[: len(answer.fit.used)]]
    if len({answer.study.system for answer in answers}) == 1:
        own = sorted({run.dt: run.time for run in runs}.items())
        steps = f"the time steps Δt = {listed(dt for dt, _ in own)}, for times of {listed(time for _, time in own)}"
    else:
        count = _span(len(answer.fit.used) for answer in answers)
        steps = f"{count} time steps per point, with Δt = {_span(run.dt for run in runs)}"
        steps += f", for times of {_span(run.time for run in runs)}"
    sentences = [
        f"The integrator was {_joined((_scheme(run, references) for run in runs), 'or')}.",
        f"We ran {_span((run.replicas for run in runs), 9)} replicas at each of {steps} after equilibration.",
    ]
    if any(run.data.attrs.get("precision") == "single" for run in runs):
        sentences.append("Pair forces were interpolated from a fine table, in single precision.")
    if not runs[0].system.melts:
        return [*sentences, "The replicas started from the Boltzmann distribution."]
    starts = dict.fromkeys(run.data.attrs.get("phase") or run.data.attrs.get("odd_replicas") for run in runs)
    how = "; or, at other points, ".join(STARTS[start] for start in starts)
    return [*sentences, f"For equilibration, {how}. The energy was required not to drift."]


def _scheme(run: Run, references: list[str]) -> str:
    if run.scheme not in SCHEMES:
        return f"the user's scheme '{run.scheme}'"
    text, reference = SCHEMES[run.scheme]
    if reference not in references:
        references.append(reference)
    cap = f", with each force capped at a drift of {run.facts.cap:g}·√(2D₀Δt) per step" if run.facts.capped else ""
    return f"{text} [{references.index(reference) + 1}]{cap}"


def _estimator(answers: list[Any]) -> list[str]:
    finest = [reaching(answer.study.runs)[0] for answer in answers]
    errors = "Statistical errors come from the scatter between independent blocks of the data."
    if answers[0].quantity == "viscosity":
        shears = _joined(("two" if run.system.dim == 2 else "five" for run in finest), "or")
        return [
            "The pair forces' part of the shear viscosity, η, was estimated as β over the volume times the Green-Kubo "
            f"integral of the autocorrelation of their virial, averaged over its {shears} shear components, without "
            "hydrodynamic interactions.",
            errors,
        ]
    control = ", with a control variate of mean zero" if any("control" in run.data for run in finest) else ""
    return [
        "The self-diffusion coefficient D was estimated as a weighted mean of the slope of the mean squared "
        f"displacement (weight {_span(map(einstein_share, finest))}) and the Green-Kubo integral of the force "
        f"autocorrelation [1]{control}.",
        errors,
    ]


def _limits(answers: list[Any]) -> list[str]:
    """How the time step was taken to zero, and the lag to infinity."""
    starts, stops = zip(*(answer.window for answer in answers), strict=True)
    window = f"the lags {_span(starts)} and {_span(stops)}"
    if len(set(starts)) > 1:
        window = f"two neighbouring lags, in the range {_span([*starts, *stops])}"
    early = [answer.early_lag for answer in answers if answer.early_lag != math.inf]
    where = "in that window"
    if early:
        plain = len(early) == len(answers) and None not in early
        where = f"at the earlier lag {_span(early)}" if plain else "in that window or at an earlier lag"
    powers = _joined((f"({listed(answer.fit.powers)})" for answer in answers), "or")
    sentences = [
        f"The plateau of the running estimate was read in a window between {window}.",
        f"Its values {where} were extrapolated to Δt = 0 by weighted least squares, with the powers {powers} of Δt.",
        "The leading coefficient was free, and the others had Gaussian priors of mean zero, with the widths that the "
        "program's manual gives.",
    ]
    if early:
        sentences.append("The change from the earlier lag to the window was averaged over the runs, and added.")
    if any(run.stops_short for answer in answers for run in answer.study.runs):
        sentences.append("Runs that were too short to reach the window took no part in that average.")
    bounds = _span((answer.budget["finite_lag"] / LAG_ERROR for answer in answers), 2)
    corrections = _span((answer.value - answer.fit.value for answer in answers), 2)
    return [
        *sentences,
        f"The long-time tail beyond the window was bounded by {bounds}, from the measured decay and the slowest "
        f"relaxation that the system can have, and a correction of {corrections} was added for it.",
    ]


def _results(answers: list[Any]) -> list[str]:
    sentences = []
    for answer in answers:
        symbol = "η" if answer.quantity == "viscosity" else QUANTITIES[answer.quantity].symbol
        (low, high), budget = answer.interval(), answer.budget
        sentences.append(
            f"The result{f' for {answer.species}' if answer.species else ''} is {symbol} = {answer} (one standard "
            f"error; 95% interval {low:.5g} to {high:.5g}), where sampling contributes {budget['sampling']:.2g}, the "
            f"time step {budget['time_step']:.2g} and the tail {budget['finite_lag']:.2g}, in quadrature."
        )
        if not answer.converged:
            sentences.append(f"It did not converge ({'; '.join(doubt.problem for doubt in answer.warnings)}).")
    if answers[0].study.system.melts:
        sentences.append("No correction was made for the size of the box.")
    return sentences + [f"{remark[0].upper()}{remark[1:]}." for remark in remarks(answers)]


def _curve(answers: list[Any]) -> list[str]:
    failed = sum(not answer.converged for answer in answers)
    return [
        "Each error bar is one standard error, in which sampling, the time step and the tail add in quadrature.",
        f"The runs went on until the 95% interval was within {_span(100 * answer.rtol for answer in answers)}% of the "
        f"value{f'; {failed} of the {len(answers)} values did not converge' if failed else ''}.",
        *(["No correction was made for the size of the box."] if answers[0].study.system.melts else []),
    ]
