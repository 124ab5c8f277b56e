"""Each scheme as its equations, and one step of any scheme in NumPy.

With f = beta grad V and G standard normal, a *move* proposes q' from q. Its *way back* is the noise G' for which -G'
takes q' to q. A *rule* accepts q' with a probability that falls with

    alpha = beta (V(q') - V(q)) + (|G'|^2 - |G|^2) / 2.

Metropolis's probability is min(1, exp(-alpha)), and Barker's 1 / (1 + exp(alpha)).
"""

import copy
import dataclasses
import difflib
import hashlib
import json
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from malasd.common import checks, consistency, tracing
from malasd.common.tracing import Formulas
from malasd.systems import System

Array: TypeAlias = Any  # of coordinates
Force: TypeAlias = Callable[[Array], Array]

ALWAYS, METROPOLIS, BARKER = None, "metropolis", "barker"
MOST_PROBES = 3  # places besides q and q' at which a step may take the force


def euler(q: Array, g: Array, dt: float, f: Force) -> Array:
    """Euler's step, which is also MALA's proposal."""
    return q - dt * f(q) + (2 * dt) ** 0.5 * g


def euler_back(q: Array, new: Array, g: Array, dt: float, f: Force) -> Array:
    return g - (dt / 2) ** 0.5 * (f(q) + f(new))


def midpoint(q: Array, g: Array, dt: float, f: Force) -> Array:
    """One Verlet step from the fresh momentum G (Fathi and Stoltz, arXiv:1505.04905).

    With no rule it is the scheme of Leimkuhler and Matthews (AMRX 2013, 34).
    """
    return q - dt * f(q + (dt / 2) ** 0.5 * g) + (2 * dt) ** 0.5 * g


def midpoint_back(q: Array, new: Array, g: Array, dt: float, f: Force) -> Array:
    return g - (2 * dt) ** 0.5 * f(q + (dt / 2) ** 0.5 * g)


def heun(q: Array, g: Array, dt: float, f: Force) -> Array:
    """Euler's step again, with the mean of the forces at its two ends."""
    return q - dt * (f(q) + f(euler(q, g, dt, f))) / 2 + (2 * dt) ** 0.5 * g


def _built_in() -> list["Scheme"]:
    return [
        Scheme("mala", euler, back=euler_back, rule="metropolis", powers=(1, 1.5, 2)),
        Scheme("euler", euler, powers=(1, 2, 3)),
        Scheme("hmc", midpoint, back=midpoint_back, rule="metropolis", powers=(1.5, 2, 2.5)),
        Scheme("hmc-barker", midpoint, back=midpoint_back, rule="barker", powers=(2, 3, 4)),
        # With a cap of 1 the error is no longer monotonic in dt, and with 3 it is larger.
        Scheme("tamed", euler, cap=2, powers=(1, 2, 3)),
        Scheme("tamed-heun", heun, cap=2, powers=(2, 3, 4)),
        # Near this cap, even a hard wall between two particles stays in its place.
        Scheme("tamed-midpoint", midpoint, cap=1.2, powers=(1, 2, 3)),
    ]


@dataclasses.dataclass(frozen=True, repr=False)
class Facts:
    """What the estimators must know of a scheme, and all that a result stores of it. `Scheme` explains each."""

    name: str
    rule: str | None
    duration: float
    weight: float
    powers: tuple[float, ...]
    probes: int
    one_way: bool
    digest: str
    rejection_power: float = 1.5
    cap: float = math.inf

    @property
    def capped(self) -> bool:
        """Whether its forces are limited."""
        return self.cap < math.inf

    def limit(self, dt: float) -> float:
        """The largest force, beta included, on a particle of unit mobility: cap sqrt(2 / dt)."""
        return self.cap * math.sqrt(2 / dt)

    def require_powers(self) -> tuple[float, ...]:
        """`powers`, or an error that asks for them."""
        if not self.powers:
            raise ValueError(
                f"an extrapolation needs the powers of dt in the error of the scheme {self.name!r}: give powers, such "
                "as (1, 1.5, 2), to md.Scheme or to extrapolate. md.exact.order finds the first"
            )
        return self.powers

    @property
    def attrs(self) -> dict[str, str]:
        """As the attributes of a result, which `stored` reads. A built-in scheme needs only its name."""
        if self.name in SCHEMES:
            return {"scheme": self.name}
        facts = {key: value for key, value in dataclasses.asdict(self).items() if key != "name" and value != math.inf}
        return {"scheme": self.name, "scheme_facts": json.dumps(facts)}

    def __repr__(self) -> str:
        cap = f", cap={self.cap:g}" if self.capped else ""
        return f"<Scheme {self.name!r}: rule={self.rule!r}, powers={self.powers or None}{cap}>"


class Scheme(Facts):
    """A scheme of your own. It may stand wherever the name of a scheme does.

    The functions are read once, here, and checked. They may use arithmetic and NumPy's elementwise functions, and may
    call `f` at up to three places besides `q` and `new`.

    Args:
        name: For results and plots. The name of a built-in scheme gets the prefix "my-".
        move: `move(q, g, dt, f)` returns the proposal. `g` is standard normal, and `f(x)` is beta grad V at `x`.
        back: `back(q, new, g, dt, f)` returns the noise G' for which -G' takes `new` back to `q`. A rule needs it.
        rule: "metropolis", "barker", or None to accept every move.
        powers: Of dt in the error of D, from the leading one on. An extrapolation needs them: see `exact.order`.
        cap: The longest drift that one force may give in a step, in units of sqrt(2 dt). By default there is no limit.

    Attributes:
        duration: The physical time of a step, over dt. It is 1/2 under Barker's rule, which rejects half the moves.
        weight: That of the term n = 0 in the Green-Kubo sum.
        probes: At how many places besides `q` and `new` a step takes the force.
        one_way: Whether it takes no force at `new`. Green-Kubo then sums the drift that each step used, and not f.
        rejection_power: Metropolis's rule would reject a share of the moves that goes as this power of dt.
        digest: Of the move, its way back, the rule and the cap.
        formulas: The move as plain data, from which the engine and the exact chain work.

    Raises:
        ValueError: A function cannot be compiled, the move is not consistent with the dynamics, or `back` does not
            undo it.

    Examples:
        >>> def move(q, g, dt, f):
        ...     return q + (2 * dt) ** 0.5 * g
        >>> walk = md.Scheme("walk", move, back=lambda q, new, g, dt, f: g, rule="metropolis")
        >>> print(f"{md.exact.self_diffusion(md.cosine(), dt=1e-3, scheme=walk):.4f}")
        0.5538
    """

    formulas: Formulas

    def __init__(
        self,
        name: str,
        move: Callable[..., Array],
        *,
        back: Callable[..., Array] | None = None,
        rule: str | None = None,
        powers: Iterable[float] | None = None,
        cap: float | None = None,
    ) -> None:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"a scheme's name must be a line of text, not {reprlib.repr(name)}")
        if rule is not None:
            rule = checks.choice("rule", _spelling(rule), (METROPOLIS, BARKER))
        cap = math.inf if cap is None else checks.positive("cap", cap)
        formulas = consistency.read_move(move, needs_drift=rule is None)
        if rule is None:  # the force at q' is the next step's, so Euler's move has a way back at no cost
            back = euler_back if formulas.step == EULER else None
        elif back is None:
            raise ValueError(f"the rule {rule!r} needs back(q, new, g, dt, f), the noise of the way back")
        if back is not None:
            formulas = consistency.read_back(formulas, move, back)
        if (probes := len(formulas.probes)) > MOST_PROBES:
            raise ValueError(f"f is called at {probes} places besides q and new, and {MOST_PROBES} is the most")
        self.formulas = formulas

        # P = Id + h L + c h^2 L^2 makes the sum exact to second order if n = 0 has the weight 1 - c. Here c is 1/2, or
        # 1 if half the steps are rejected. Euler's move is of first order anyway, and keeps the paper's weight.
        as_in_the_paper = formulas.step == EULER and cap == math.inf
        super().__init__(
            name=f"my-{name}" if _spelling(name) in SCHEMES else name,
            rule=rule,
            duration=0.5 if rule == BARKER else 1.0,
            weight=0.0 if rule == BARKER else 1.0 if as_in_the_paper else 0.5,
            powers=() if powers is None else checked_powers(powers),
            probes=probes,
            one_way=formulas.kick is None,
            digest=hashlib.sha256(repr((formulas.step, formulas.kick, rule, cap)).encode()).hexdigest()[:16],
            rejection_power=consistency.rejection_power(formulas) if rule else 1.5,
            cap=cap,
        )

    @property
    def evaluations(self) -> int:
        """How many times a step computes the forces."""
        return len(self.formulas.places) - (not self.one_way)  # the force at q is that at the last q'

    @property
    def has_control(self) -> bool:
        """Whether q is the sum of sqrt(2 dt) G less the summed drift, as the control variate assumes."""
        return self.one_way and self.formulas.noise == FREE

    def variant(self, **changes: Any) -> "Scheme":
        """The same move under another rule or cap, unchecked, for the stages before a run."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other


def checked_powers(powers: Any) -> tuple[float, ...]:
    """The argument `powers`: one positive number, or several that rise."""
    found = tuple(powers) if np.iterable(powers) else (powers,)
    if not found or (np.diff([checks.positive("each of powers", power) for power in found]) <= 0).any():
        raise ValueError(f"powers must rise, from the leading one on, as in (1, 1.5, 2), not {reprlib.repr(powers)}")
    return tuple(int(power) if power == int(power) else float(power) for power in found)


def _spelling(name: Any) -> Any:
    return name.strip().lower().replace("_", "-") if isinstance(name, str) else name


EULER = tracing.trace(euler)
FREE = tracing.trace(lambda q, g, dt, f: (2 * dt) ** 0.5 * g)
SCHEMES: dict[str, Scheme] = {}
SCHEMES |= {scheme.name: scheme for scheme in _built_in()}


def find(scheme: object) -> Scheme:
    """The scheme that an argument stands for.

    Args:
        scheme: A `Scheme`, or a key of `SCHEMES`, in either case, with hyphens or underscores.

    Returns:
        The scheme.

    Examples:
        >>> md.schemes.find("Tamed_Heun").powers
        (2, 3, 4)
    """
    if isinstance(scheme, Scheme):
        return scheme
    if isinstance(scheme, str) and _spelling(scheme) in SCHEMES:
        return SCHEMES[_spelling(scheme)]
    # Only a slip of the keys gets a guess: "my-barker" is not "hmc-barker", and has other powers of dt.
    words = {word for name in SCHEMES for word in name.split("-")}
    typed = _spelling(scheme)[:100].split("-") if isinstance(scheme, str) else []
    mended = "-".join([*difflib.get_close_matches(word, words, n=1, cutoff=0.8), word][0] for word in typed)
    hint = f"did you mean {mended!r}? " if mended in SCHEMES else ""
    raise ValueError(
        f"unknown scheme {reprlib.repr(scheme)}: {hint}choose from {', '.join(SCHEMES)}. Any other has its own "
        "powers of dt: in Python, pass md.Scheme(name, move, ...) in place of the name"
    )


def stored(attrs: Mapping[str, Any]) -> Facts:
    """The scheme of a result with these attributes."""
    if "scheme_facts" not in attrs:
        return find(attrs["scheme"])
    try:
        facts = json.loads(attrs["scheme_facts"])
        return Facts(attrs["scheme"], **facts | {"powers": tuple(facts["powers"])})
    except (KeyError, TypeError, ValueError):
        raise ValueError("the attribute scheme_facts is damaged") from None


def propose(
    system: System, q: np.ndarray, g: np.ndarray, dt: float, scheme: str | Scheme = "mala"
) -> tuple[np.ndarray, np.ndarray]:
    """The move that a scheme proposes, and the probability that it is accepted.

    Args:
        system: What moves.
        q: Positions, (..., n, dim).
        g: The standard normal noise G, of the same shape.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        q', like `q`, and the probability, of shape (...).

    Examples:
        >>> proposal, probability = md.schemes.propose(md.cosine(), np.array([[0.5]]), np.array([[2.0]]), 0.02)
        >>> print(proposal.round(3), probability.round(2))
        [[0.9]] 0.32
    """
    scheme = find(scheme)
    formulas = [scheme.formulas.step, scheme.formulas.kick or ()]
    h = dt * system.mobilities  # a mobility only rescales the time step
    step, kick = tracing.evaluate(formulas, g, h, lambda x: system.drift(q + x, scheme.limit(dt)))
    new = q + step
    if scheme.rule == ALWAYS:
        return new, np.ones(new.shape[:-2])
    alpha = system.beta * (system.energy(new) - system.energy(q)) + ((g - kick) ** 2 - g**2).sum(axis=(-2, -1)) / 2
    return new, acceptance(scheme.rule, alpha)


def acceptance(rule: str | None, alpha: np.ndarray) -> np.ndarray:
    """The probability of accepting under Metropolis's or Barker's rule. A NaN is a rejection."""
    alpha = np.where(np.isnan(alpha), np.inf, alpha)
    return np.exp(-np.logaddexp(0, alpha) if rule == BARKER else -np.maximum(0, alpha))


def step(
    system: System, q: np.ndarray, g: np.ndarray, u: np.ndarray, dt: float, scheme: str | Scheme = "mala"
) -> np.ndarray:
    """One step of a scheme, with the random numbers given. The engine is tested against this.

    Args:
        system: What moves.
        q: Positions, (..., n, dim).
        g: Standard normal numbers, of the same shape.
        u: Uniform numbers on (0, 1), of shape (...). The move is accepted where they are below its probability.
        dt: The time step.
        scheme: A name or a `Scheme`.

    Returns:
        The next positions, like `q`.

    Examples:
        >>> q, g = np.full((2, 1, 1), 0.5), np.full((2, 1, 1), 2.0)
        >>> md.schemes.step(md.cosine(), q, g, np.array([0.01, 0.9]), 0.02).ravel().round(3)
        array([0.9, 0.5])
    """
    proposal, probability = propose(system, q, g, dt, scheme)
    return np.where((u < probability)[..., None, None], proposal, q)
