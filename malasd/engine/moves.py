"""From a scheme's formulas to straight-line code on lanes, for one coordinate.

As with a potential, every number is worked out here and passed in as c[0], c[1], ... So the code depends only on the
shape of a move. The numbers carry each species' time step, and convert between the system's units and the box's.
"""

from typing import Any, NamedTuple

from malasd import schemes
from malasd.common.tracing import Factor, Formula
from malasd.schemes import Scheme
from malasd.systems import System

ALWAYS, METROPOLIS, BARKER = range(3)  # in `Plan.rule`
ARGUMENTS = "i, q, g, f, f_new, probed, size, c"  # the force at probe k starts at probed[k * size]
# Any other operation is the function of its name in `functions` or `lanes`.
TEMPLATES = {
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "absolute": "fabs({})",
    "arctan": "atan({})",
    "sin": "sincos({})[0]",
    "cos": "sincos({})[1]",
    "less": "where({} < {}, 1.0, 0.0)",
    "where": "where({0} == 0.0, {2}, {1})",
}


class Move(NamedTuple):
    """What a step is compiled from. Its `repr` may key a cache."""

    source: str  # defines the places `propose` and `probe(k, ...)`, and `change`: the kick, or else the drift
    numbers: int  # for each species
    probes: int
    early: int  # of the probes, those that q' needs. The others are for the way back
    one_way: bool
    needs_force_at_q: bool

    def scratch_rows(self, size: int, batch: int) -> int:
        """That a step of `size` coordinates needs, if the noise of `batch` steps is drawn at once."""
        return 1 + (2 + max(batch, self.probes + 1)) * size


def rule_number(rule: Any) -> int:
    """For `Plan.rule`. The warm-up's number stands for itself."""
    return {schemes.ALWAYS: ALWAYS, schemes.METROPOLIS: METROPOLIS, schemes.BARKER: BARKER}.get(rule, rule)


def translate_move(scheme: Scheme, system: System, dt: float) -> tuple[Move, list[float]]:
    """The move, and the numbers that it is run with. `dt` is in the system's units."""
    formulas, length = scheme.formulas, system.length
    forces = {("f", ()): "f[i]", ("f", formulas.step): "f_new[i]"}
    forces |= {("f", place): f"probed[{k} * size + i]" for k, place in enumerate(formulas.probes)}
    numbers = [(share, 0.0) for share in _stress_shares(scheme)]  # each with its power of dt
    # The force that is computed last is added last, so that the rest of a sum need not wait for it.
    turn = {("f", place): k for k, place in enumerate(formulas.places)}

    def body(formula: Formula, unit: float, start: str = "") -> str:
        """The lines that return `start`, then `formula` over `unit`."""
        names: dict[Factor, str] = {"1": "filled(g[i], 1.0)", "g": "g[i]", **forces}
        lines: list[str] = []

        def total(formula: Formula, unit: float = 1.0) -> str:
            terms = []
            for factor, power, coefficient in sorted(formula, key=lambda term: turn.get(term[0], -1)):
                if factor not in names:
                    name, *arguments = factor
                    values = [f"({total(argument)})" for argument in arguments]
                    code = TEMPLATES.get(name, f"{name}({', '.join(['{}'] * len(values))})").format(*values)
                    names[factor] = f"t{len(lines)}"
                    lines.append(f"{names[factor]} = {code}")
                terms.append(f"c[{len(numbers)}] * {names[factor]}")
                numbers.append((coefficient / unit / (length if factor in forces else 1), power))
            return " + ".join(terms) or "filled(g[i], 0.0)"

        result = total(formula, unit)
        return "\n    ".join(["", *lines, f"return {start}{result}"])

    change = body(formulas.drift, 1 / length) if formulas.kick is None else body(formulas.kick, 1)
    source = f"def change({ARGUMENTS}):{change}\n"
    source += f"def propose({ARGUMENTS}):{body(formulas.step, length, 'q[i] + ')}\n"
    places = formulas.probes or [()]
    for k, place in enumerate(places):
        source += f"def probe_{k}({ARGUMENTS}):{body(place, length, 'q[i] + ')}\n"
    names = ", ".join(f"probe_{k}" for k in range(len(places)))
    source += f"def probe(k, *arguments):\n    return one_of(k, [{names}], *arguments)"

    before_new = formulas.places if scheme.one_way else formulas.places[: formulas.places.index(formulas.step)]
    early = sum(place in before_new for place in formulas.probes)
    move = Move(source, len(numbers), scheme.probes, early, scheme.one_way, () in formulas.places)
    mobilities = system.mobility.values() or [1.0]
    return move, [number * (dt * mobility) ** power for mobility in mobilities for number, power in numbers]


def _stress_shares(scheme: Scheme) -> list[float]:
    """Of the force at q and at each probe, in the stress of a move with no way back.

    They are those of the drift if it is a weighted mean of forces. Otherwise the first force has it all.
    """
    formulas = scheme.formulas
    forces = [("f", place) for place in [(), *formulas.probes]]
    shares = {factor: coefficient for factor, power, coefficient in formulas.drift if factor in forces and power == 0}
    if len(shares) < len(formulas.drift):
        shares = {forces[0 if () in formulas.places else 1]: 1.0}
    return [shares.get(force, 0.0) for force in forces]
