"""The paragraph of methods for an answer, or for a curve of them: all that a reader needs to repeat the work."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from malasd.runs.estimate import Run
from malasd.tuning import LAG_ERROR

from .pooling import reaching
from .quantity import einstein_share
from .wording import listed, potential_name, remarks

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
ESTIMATORS = {
    "self_diffusion": "The self-diffusion coefficient D was estimated as a weighted mean of the slope of the mean "
    "squared displacement and the Green-Kubo integral of the force autocorrelation [1].",
    "viscosity": "The pair forces' part of the shear viscosity, η, was estimated as β over the volume times the "
    "Green-Kubo integral of the autocorrelation of their virial, averaged over all independent shear components, "
    "without hydrodynamic interactions.",
}
LIMITS = (
    "Statistical errors come from the scatter between independent blocks of the data. The running estimate was "
    "extrapolated to Δt = 0 by weighted least squares. The leading coefficient was free, and the others had Gaussian "
    "priors of mean zero, with the widths that the program's manual gives. Its long-time tail was bounded from the "
    "measured decay and the slowest relaxation that the system can have."
)
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def methods(answers: Sequence[Any], varied: Mapping[str, Sequence[Any]] | None = None) -> str:
    """One paragraph for these `answers`, of one quantity. Of a curve, it gives the details of one point.

    Args:
        answers: Those of one calculation, a species each; or those of every point and species of a curve.
        varied: For a curve, the values that each varied name took.
    """
    answers = [answer for answer in answers if answer.study]
    if not answers:
        raise ValueError("there are no runs to describe yet")
    runs = [run for answer in answers for run in answer.study.runs]
    cited = [SCHEMES[run.scheme][1] for run in runs if run.scheme in SCHEMES]
    references = list(dict.fromkeys([PAPER, *cited]))
    sentences = [*_model([run.system for run in runs]), *_integration(runs, references)]
    sentences += [ESTIMATORS[answers[0].quantity], LIMITS]
    if varied:
        sentences += _curve(answers, varied)
    detailed = answers[:1] if varied else answers
    own = detailed[0].study.runs
    sentences.append(
        f"We ran {_span((run.replicas for run in own), 9)} replicas at each of the time steps Δt = "
        f"{listed(run.dt for run in own)}, for times of {listed(run.time for run in own)} after equilibration, with "
        f"the seed {detailed[0].seed}."
    )
    sentences += [sentence for answer in detailed for sentence in _result(answer)]
    sentences += [f"{remark[0].upper()}{remark[1:]}." for remark in remarks(detailed)]
    if runs[0].system.is_fluid:
        sentences.append("No correction was made for the size of the box.")
    sentences.append(f"The program was malasd {_joined(answer.version for answer in answers)}.")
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


def _model(systems: list[Any]) -> list[str]:
    """What differs between the systems is given as a range, so that a reader sees what a curve holds fixed."""
    first = systems[0]

    def span(name: str, key: str | None = None) -> str:
        values = [getattr(system, name) for system in systems]
        return _span(values if key is None else [each[key] for each in values if key in each], digits=6)

    free = _joined(f"{span('mobility', name)} for {name}" for name in first.species) if first.species else "1"
    box = f"a periodic box of side {span('length')} in {span('dim')} dimension{'' if span('dim') == '1' else 's'}"
    who = "one particle"
    if first.is_fluid:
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
        formula = _joined((readable(system.formulas[role].text) for system in having), "or")
        text = f"The {potential_name(first, role)} was {formula}"
        if first.is_fluid:
            what = ("energy and force" if system.shifts[role] == "force" else "energy" for system in having)
            text += f", truncated at r = {span('cutoffs', role)} and shifted to zero {_joined(what, 'or')} there"
        sentences.append(f"{text}.")
    if first.parameters:
        values = (f"{name} = {span('parameters', name)}" for name in first.parameters)
        sentences.append(f"Here {_joined(values)}.")
    return sentences


def _integration(runs: list[Run], references: list[str]) -> list[str]:
    sentences = [f"The integrator was {_joined((_scheme(run, references) for run in runs), 'or')}."]
    if any(run.data.attrs.get("precision") == "single" for run in runs):
        sentences.append("Pair forces were interpolated from a fine table, in single precision.")
    if not runs[0].system.is_fluid:
        return [*sentences, "The replicas started from the Boltzmann distribution."]
    starts = dict.fromkeys(run.data.attrs.get("phase") or run.data.attrs.get("odd_replicas") for run in runs)
    how = "; or, at other points, ".join(STARTS[start] for start in starts)
    return [*sentences, f"For equilibration, {how}. The energy was required not to drift."]


def _scheme(run: Run, references: list[str]) -> str:
    if run.scheme not in SCHEMES:
        return f"the user's scheme '{run.scheme}'"
    text, reference = SCHEMES[run.scheme]
    cap = f", with each force capped at a drift of {run.facts.cap:g}·√(2D₀Δt) per step" if run.facts.capped else ""
    return f"{text} [{references.index(reference) + 1}]{cap}"


def _curve(answers: list[Any], varied: Mapping[str, Sequence[Any]]) -> list[str]:
    each = (f"{name} over {_joined(map(_plain, values))}" for name, values in varied.items())
    failed = sum(not answer.converged for answer in answers)
    return [
        f"We varied {_joined(each)}, with an independent calculation at each point.",
        f"The runs went on until the 95% interval was within {_span(100 * answer.rtol for answer in answers)}% of the "
        f"value{f'; {failed} of the {len(answers)} values did not converge' if failed else ''}.",
        f"The time steps, Δt = {_span(dt for answer in answers for dt in answer.study.dt)}, and the lags were chosen "
        "for each point by the same rules. The details that follow are those of the first point that has a result.",
    ]


def _result(answer: Any) -> list[str]:
    """The numbers of one species: how its time step was taken to zero and its lag to infinity, and what that gave."""
    (start, stop), (low, high), budget, fit = answer.window, answer.interval(), answer.budget, answer.fit
    whose, finest = f" for {answer.species}" if answer.species else "", reaching(answer.study.runs)[0]
    where = "in that window"
    if answer.early_lag != math.inf:
        where = f"at the earlier lag {answer.early_lag:.3g}" if answer.early_lag else f"{where} or at an earlier lag"
    sentences = [
        f"The plateau{whose} was read in a window between the lags {start:.3g} and {stop:.3g}.",
        f"The values {where} were fitted at Δt = {listed(fit.used)}, with the powers ({listed(fit.powers)}) of Δt.",
    ]
    if answer.early_lag != math.inf:
        sentences.append("The change from there to the window was averaged over the runs that reached it, and added.")
    if answer.quantity != "viscosity":
        control = ", and a control variate of mean zero was added" if "control" in finest.data else ""
        sentences.append(f"The weight of the displacement's slope was {einstein_share(finest):g}{control}.")
    sentences += [
        f"The tail was at most {budget['finite_lag'] / LAG_ERROR:.2g}, and a correction of "
        f"{answer.value - fit.value:.2g} was added for it.",
        f"The result{whose} is {'η' if answer.quantity == 'viscosity' else 'D'} = {answer} (one standard error; 95% "
        f"interval {low:.5g} to {high:.5g}), where sampling contributes {budget['sampling']:.2g}, the time step "
        f"{budget['time_step']:.2g} and the tail {budget['finite_lag']:.2g}, in quadrature.",
    ]
    if not answer.converged:
        sentences.append(f"It did not converge ({'; '.join(doubt.problem for doubt in answer.warnings)}).")
    return sentences
