"""What every kind of system has, and what the rest of the package may ask of one.

All move by dq = -beta grad V(q) dt + sqrt(2) dW, so a free particle has D = 1. `energy` and `gradient` here are plain
NumPy, written to be read; the engine compiles its own from the same formulas.
"""

import functools
import inspect
import json
from collections.abc import Callable, Mapping
from types import MappingProxyType, ModuleType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from malasd.common import checks
from malasd.common.errors import Doubt

from .changes import changed, without
from .formulas.expressions import latex
from .formulas.notation import checked_parameters
from .formulas.parser import Formula, symbol
from .survey.scales import Scales
from .survey.strides import Survey
from .value import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Uniforms = Callable[[int], np.ndarray]  # gives so many uniform numbers for each replica

# What the rest of the package asks of a system. Tab does not offer these.
INTERNAL = {"bounds", "centre_diffusion", "drift", "first_guess", "formulas", "is_fluid", "key", "mobilities"}
INTERNAL |= {"mobility_of", "repeats", "roles", "survey"}


class System(Value):
    """What `Periodic`, `Fluid` and `Mixture` have in common. A system is immutable, hashable and picklable.

    A new kind of system fills in the methods that raise `NotImplementedError`, and names its `_surveyor`.

    Attributes:
        n: The number of particles.
        dim: The number of dimensions, 1 to 3.
        length: The side of the periodic box.
        beta: 1 / kT, in the potential's unit of energy.
        parameters: The value of each other name in its formulas.
        cutoffs: The range of each potential that has one. Empty for a `Periodic`.
        species: The number of particles of each species. Empty unless it is a `Mixture`.
        mobility: The mobility of each of those species.
    """

    n: int
    dim: int
    length: float
    beta: float
    parameters: Mapping[str, float]
    formulas: Mapping[str, Formula]
    cutoffs: Mapping[str, float] = MappingProxyType({})  # of the formulas that have one
    species: Mapping[str, int] = MappingProxyType({})  # their counts, in the order of the particles, if they have names
    mobility: Mapping[str, float] = MappingProxyType({})  # of each of those
    roles: tuple[tuple[str | None, ...], ...] = ()  # of the potential between each two species, if there is one
    centre_diffusion = 0.0  # of the whole system, if nothing holds it; every particle's D includes it
    is_fluid = False  # whether `first_guess` is far from equilibrium, and particles may overlap

    _surveyor: ModuleType  # has the functions `scales` and `survey` for this kind of system
    _call: dict[str, Any]  # the constructor's arguments, as they were given
    _loaded = False  # whether it was stored, and so must open even if today's checks of units would refuse it
    _inherited = False  # whether it has the defaults of an earlier release, which stored it

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            cls.__init__ = checks.takes_beta(cls.__init__)  # type: ignore[method-assign]

    def __dir__(self) -> list[str]:
        """Without the internal names, and without the mappings that this kind of system leaves empty."""
        unused = {"cutoffs", "species", "mobility"} - vars(self).keys()
        return [name for name in super().__dir__() if name not in INTERNAL | unused]

    def _remember(self, call: dict[str, Any]) -> None:
        """Keep the constructor's arguments, which are its `locals()` as it begins."""
        self._set(_call={name: value for name, value in call.items() if name != "self"})

    def _bind(self, formulas: dict[str, Formula], variables: tuple[str, ...]) -> None:
        """Keep the formulas, and the parameters that they name."""
        named = set().union(*(formula.names for formula in formulas.values()))
        values = self._call["parameters"] = checked_parameters(self._call["parameters"] or {}, named, variables)
        self._set(formulas=MappingProxyType(formulas), parameters=MappingProxyType(values))

    @property
    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, as plain data. `make_system` turns them back into the system.

        Examples:
            >>> md.cosine().arguments
            {'potential': 'cos(2*pi*q)', 'length': 1.0, 'beta': 1.0, 'dim': 1, 'parameters': {}}
        """
        box = {"length": self.length, "beta": self.beta, "dim": self.dim}
        return self._potentials() | box | {"parameters": dict(self.parameters)}

    def _potentials(self) -> dict[str, Any]:
        return {role: formula.table or formula.text for role, formula in self.formulas.items()}

    def replace(self, /, **changes: Any) -> Self:
        """A copy with other arguments or parameters, as if the system had been built with them.

        What was given stays, and what followed from it follows again. So with another `n`, a fluid that was given a
        `density` keeps that, and one that was given a `length` keeps its box. A new `density` takes the place
        of `length`, and conversely.

        Args:
            **changes: Arguments of the constructor, or parameters of a formula, by the names of `--set`. The prefixes
                "system.", "parameters.", "species." and "mobility." say which is meant. A new `parameters`, `species`,
                `mobility` or `pairs` changes only the entries that it names.

        Returns:
            The new system.

        Examples:
            >>> md.Periodic("a*cos(2*pi*q)", parameters={"a": 1}).replace(a=2, beta=3)
            Periodic(potential='a*cos(2*pi*q)', length=1.0, beta=3.0, dim=1, parameters={'a': 2.0})
            >>> round(md.solvated_ion().replace(n=160).density, 6)
            0.4
        """
        call = self._call if self._inherited else without(self._call, "smoothed")  # that is decided anew
        return type(self)(**changed(call, changes, inspect.signature(type(self)).parameters))

    def to_json(self) -> str:
        """The system as a saved run holds it.

        Returns:
            Its `arguments`, as JSON, and under "given" the density if the length followed from that.

        Examples:
            >>> md.cosine().to_json()
            '{"beta": 1.0, "dim": 1, "length": 1.0, "parameters": {}, "potential": "cos(2*pi*q)"}'
        """
        return self._json

    @functools.cached_property  # every look at a run asks for it, and a table makes it long
    def _json(self) -> str:
        given: dict[str, Any] = {}  # what `replace` needs, and `arguments` do not show
        if self._call.get("density") is not None:
            given = {"density": float(self._call["density"]), "length": None}
        if "central" in self.formulas and self._call["central_cutoff"] is None:
            given["central_cutoff"] = None
        history = {"given": given, "inherited": self._inherited}
        return json.dumps(self.arguments | {key: value for key, value in history.items() if value}, sort_keys=True)

    @functools.cached_property
    def key(self) -> str:
        """Equal for equal systems, however the formula was spaced, and whatever was said of a table's file."""
        text = json.dumps(without(self.arguments, "doubts"), sort_keys=True)
        return text.replace(" ", "").replace("^", "**")

    @property
    def _identity(self) -> str:
        return self.key

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (type(self), self.arguments, self._call, self._inherited)

    def __repr__(self) -> str:
        text = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items() if value != {})
        for formula in self.formulas.values():
            if formula.table:
                text = text.replace(repr(formula.table), f"<{formula.text}>")
        return f"{type(self).__name__}({text})"

    def _latex(self, sides: Mapping[str, str], **numbers: float) -> str:
        ends = {role: rf",\quad r \le {cutoff:.5g}" for role, cutoff in self.cutoffs.items()}
        lines = [f"{sides[role]} &= {latex(v.expression)}{ends.get(role, '')}" for role, v in self.formulas.items()]
        values = [*numbers.items(), ("L", self.length), (r"\beta", self.beta)]
        values += [(sympy.latex(symbol(name)), value) for name, value in self.parameters.items()]
        lines.append("&" + r",\quad ".join(f"{name} = {value:.5g}" for name, value in values))
        return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"

    def _positions(self, q: ArrayLike) -> np.ndarray:
        q = np.asarray(q, dtype=float)
        if q.shape[-2:] != (self.n, self.dim):
            raise ValueError(f"positions must have shape (..., {self.n}, {self.dim}), not {q.shape}")
        return q

    def energy(self, q: ArrayLike) -> np.ndarray:
        """The potential energy V(q), without beta.

        Args:
            q: Positions, of shape (..., n, dim). They need not be inside the box.

        Returns:
            Energies, of shape (...).

        Examples:
            >>> md.cosine().energy([[[0.0]], [[0.5]]]).tolist()
            [1.0, -1.0]
        """
        raise NotImplementedError

    def gradient(self, q: ArrayLike) -> np.ndarray:
        """The gradient of V, without beta. The force is its negative.

        Args:
            q: Positions, of shape (..., n, dim).

        Returns:
            An array of the same shape.

        Examples:
            >>> md.cosine().gradient([[0.25]]).round(4).tolist()
            [[-6.2832]]
        """
        raise NotImplementedError

    def _evaluate(self, q: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The energy and the gradient. Particles get both from one pass over their pairs."""
        return self.energy(q), self.gradient(q)

    def stress(self, q: ArrayLike) -> np.ndarray:
        """The virial of the pair forces: the sum over pairs i < j of r_ij (x) F_ij.

        r_ij = q_i - q_j is the minimum image, and F_ij the force of j on i, so repulsion gives a positive trace. It is
        not divided by the volume, and includes neither beta nor the central potential.

        Args:
            q: Positions, of shape (..., n, dim).

        Returns:
            Symmetric matrices, of shape (..., dim, dim).

        Examples:
            >>> md.Fluid("(1 - r)**2", n=2, length=4, cutoff=1, dim=2).stress([[0, 0], [0.5, 0]]).tolist()
            [[0.5, 0.0], [0.0, 0.0]]
        """
        raise TypeError("the stress comes from pair forces, and one particle has none: use a Fluid or a Mixture")

    def drift(self, q: ArrayLike, limit: float = np.inf) -> np.ndarray:
        """beta grad V, with each force in it cut down to `limit` over the root of the mobility that it acts on."""
        f = self.beta * self.gradient(q)
        return f if limit == np.inf else f / np.maximum(np.linalg.norm(f, axis=-1, keepdims=True) / limit, 1)

    @property
    def bounds(self) -> list[int]:
        """Species a holds the particles from bounds[a] up to bounds[a + 1]."""
        return np.cumsum([0, *(self.species.values() or [self.n])]).tolist()

    def mobility_of(self, role: str) -> float:
        """The highest mobility that this potential acts on."""
        acts = zip(self.mobility.values(), self.roles, strict=False)
        return max((mobility for mobility, roles in acts if role in roles), default=1.0)

    @property
    def mobilities(self) -> np.ndarray:
        """Of each particle, with shape (n, 1)."""
        return np.repeat([*self.mobility.values()] or [1.0], np.diff(self.bounds))[:, None]

    @functools.cached_property  # a study may have more systems than the surveyor remembers
    def scales(self) -> Scales:
        """The system's own times, from which every default is taken.

        `fast` is the time over which the force on a particle changes, `dt` a step at which MALA rejects a few moves in
        a hundred, and `slow` the time in which a position in the box is forgotten.

        Examples:
            >>> 0.001 < md.cosine().scales.dt < 0.01
            True
        """
        return self._surveyor.scales(self)

    @functools.cached_property
    def survey(self) -> Survey:
        """What a close look at the potential shows, with no simulation."""
        return self._surveyor.survey(self)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Reasons to distrust any run of this system, which no time step cures. Empty for a sound one.

        Each is text, and has a `kind` and a `remedy`. They are found with no simulation.

        Examples:
            >>> [doubt.kind for doubt in md.Fluid("-1/r", n=8, length=4, cutoff=1).doubts]
            ['collapse']
        """
        of_tables = [doubt for formula in self.formulas.values() for doubt in formula.doubts]
        return tuple(dict.fromkeys([*of_tables, *self.survey.doubts]))

    def describe(self) -> str:
        """One line with `beta` and the size of each potential in kT, in which a slip in the units shows.

        Examples:
            >>> md.cosine(beta=3).describe()
            'beta = 3; the potential is 6 kT high'
        """
        raise NotImplementedError

    def first_guess(self, uniforms: Uniforms) -> np.ndarray:
        """Where replicas start, in units of the box."""
        raise NotImplementedError

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the potential as it is simulated, so after any shift.

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The axes.

        Examples:
            >>> md.cosine().plot().get_xlabel()
            'position $q$'
        """
        from malasd import plots

        axes = plots.panels(1, ax)
        self._draw(axes)
        if axes.get_legend_handles_labels()[0]:
            plots.legend(axes)
        return axes

    def _draw(self, ax: "Axes") -> None:
        raise NotImplementedError


def rebuild(kind: Any, arguments: Mapping[str, Any], given: Mapping[str, Any], inherited: bool) -> System:
    """A stored system, from its `arguments` and those that it was `given`."""
    system = object.__new__(kind)
    system._set(_loaded=True, _inherited=inherited)
    system.__init__(**arguments)
    system._set(_call=system._call | dict(given))
    return system


def dimension(dim: int) -> int:
    """The argument `dim`, checked."""
    if checks.whole("dim", dim) > 3:
        raise ValueError(f"dim must be 1, 2 or 3, not {dim}")
    return int(dim)
