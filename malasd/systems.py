"""The two kinds of system: one particle on a torus, and a fluid in a periodic box.

Both move by dq = -beta grad V(q) dt + sqrt(2) dW, so a free particle has D = 1. `energy` and `gradient` here are plain
NumPy, written to be read; the engine compiles its own from the same formulas.
"""

import json
from collections.abc import Mapping
from dataclasses import FrozenInstanceError
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from . import checks
from .expressions import derivative, evaluate
from .formula import FUNCTIONS, Formula, parse, symbol


class System:
    """What `Periodic` and `Fluid` share. Immutable, hashable and picklable."""

    n: int
    dim: int
    length: float
    beta: float
    parameters: Mapping[str, float]
    formulas: Mapping[str, Formula]

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"a system is immutable: build a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError("a system is immutable")

    def _bind(self, formulas: dict[str, Formula], variables: tuple[str, ...], parameters: Any) -> None:
        """Keep the formulas, once every name in them is a variable or a parameter, and every parameter is used."""
        if not isinstance(parameters, Mapping | None):
            raise TypeError("parameters must map names to numbers, as in {'a': 2.0}")
        values = {str(name): checks.real(f"parameter {name}", value) for name, value in (parameters or {}).items()}
        named = set().union(*(formula.names for formula in formulas.values()))
        if taken := values.keys() & {*variables, *FUNCTIONS, "pi"}:
            raise ValueError(f"{min(taken)!r} cannot be a parameter: it is a variable, a function or pi")
        if unknown := named - values.keys() - set(variables):
            raise ValueError(
                f"the formula names {', '.join(map(repr, sorted(unknown)))}, which is neither its variable "
                f"({', '.join(variables)}) nor a parameter: give it a value in parameters"
            )
        if unused := values.keys() - named:
            raise ValueError(f"parameter {min(unused)!r} is not in the formula")
        self._set(formulas=MappingProxyType(formulas), parameters=MappingProxyType(dict(sorted(values.items()))))

    @property
    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, as plain data; `make_system` turns them back into the system."""
        texts = {role: formula.text for role, formula in self.formulas.items()}
        return texts | {"length": self.length, "beta": self.beta, "dim": self.dim, "parameters": dict(self.parameters)}

    def to_json(self) -> str:
        return json.dumps(self.arguments, sort_keys=True)

    @property
    def key(self) -> str:
        """Equal for equal systems, however the formula was spaced."""
        return self.to_json().replace(" ", "").replace("^", "**")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.arguments)

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self.arguments.items() if value != {})
        return f"{type(self).__name__}({', '.join(shown)})"

    def _latex(self, sides: Mapping[str, str], **numbers: float) -> str:
        lines = [f"{sides[role]} &= {sympy.latex(formula.expression)}" for role, formula in self.formulas.items()]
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
        """V(q), without beta. `q` has shape (..., n, dim), and the result (...)."""
        raise NotImplementedError

    def gradient(self, q: ArrayLike) -> np.ndarray:
        """The gradient of V, without beta, in the shape of `q`."""
        raise NotImplementedError

    def plot(self, ax: Any = None) -> Any:
        """Draw the potential, and return the axes."""
        from . import plots

        return plots.potential(self, ax)


def _rebuild(kind: type[System], arguments: dict[str, Any]) -> System:
    return kind(**arguments)


def _dimension(dim: Any) -> int:
    if checks.whole("dim", dim) > 3:
        raise ValueError(f"dim must be 1, 2 or 3, not {dim}")
    return int(dim)


class Periodic(System):
    """One particle in a periodic potential: a formula in `q` (a circle) or in `x, y, z` (a torus of side `length`).

    `dim` defaults to the last of x, y, z that the formula names. Other names come from `parameters`.
    """

    variables: tuple[str, ...]

    def __init__(
        self,
        potential: str | sympy.Expr,
        *,
        length: float = 1.0,
        beta: float = 1.0,
        dim: int | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        formula = parse(potential)
        named = max((k + 1 for k, name in enumerate("xyz") if name in formula.names), default=0)
        dim = max(named, 1) if dim is None else _dimension(dim)
        if dim < named:
            raise ValueError(f"the formula names {'xyz'[named - 1]}, so dim must be at least {named}, not {dim}")
        variables = ("q",) if dim == 1 and not named else tuple("xyz"[:dim])
        self._set(n=1, dim=dim, variables=variables)
        self._set(length=checks.positive("length", length), beta=checks.positive("beta", beta))
        self._bind({"potential": formula}, variables, parameters)
        probes = self._probes()
        energies = self.energy(probes)
        if not np.isfinite(energies).all():
            where = probes[~np.isfinite(energies)][0, 0].round(4).tolist()
            raise ValueError(f"the potential is not a finite real number everywhere, for instance at {where}")
        for axis, name in enumerate(variables):
            if not self.repeats(axis, self.length):
                raise ValueError(
                    f"the potential is not periodic in {name} with length {self.length:g}: "
                    f"give its period as length, or rescale it, as in cos(2*pi*{name}/{self.length:g})"
                )

    def _probes(self) -> np.ndarray:
        return self.length * np.random.default_rng(0).random((512, 1, self.dim))

    def repeats(self, axis: int, period: float) -> bool:
        """Whether a shift by `period` along `axis` leaves the potential as it is."""
        q, shift = self._probes(), period * np.eye(self.dim)[axis]
        v = self.energy(q)
        with np.errstate(all="ignore"):
            tolerance = 1e-8 * (np.median(abs(v - np.median(v))) + abs(v - np.median(v))) + (1e-12 * abs(v)).mean()
            return all((abs(self.energy(q + k * shift) - v) <= tolerance).all() for k in (1, -1))

    def derivative(self, q: ArrayLike, *axes: int) -> np.ndarray:
        """V differentiated once along each of `axes`: `derivative(q, 0, 0)` is V'' on a circle. Has shape (...)."""
        q, expression = self._positions(q), self.formulas["potential"].expression
        for axis in axes:
            expression = derivative(expression, symbol(self.variables[axis]))
        values = {name: q[..., 0, axis] for axis, name in enumerate(self.variables)}
        return evaluate(expression, {**self.parameters, **values}) + np.zeros(q.shape[:-2])

    def energy(self, q: ArrayLike) -> np.ndarray:
        return self.derivative(q)

    def gradient(self, q: ArrayLike) -> np.ndarray:
        return np.stack([self.derivative(q, axis) for axis in range(self.dim)], axis=-1)[..., None, :]

    def _repr_latex_(self) -> str:
        return self._latex({"potential": f"V({', '.join(self.variables)})"})


class Fluid(System):
    """`n` particles in a periodic box, under the minimum-image convention. Give one of `density` and `length`.

    `pair` acts between particles, and `central` between each particle and the middle of the box. Both are formulas in
    `r`, used as v(r) - v(c) - v'(c) (r - c) up to their cut-off c. `central_cutoff` defaults to `cutoff`.
    """

    cutoff: float
    central_cutoff: float | None
    cutoffs: Mapping[str, float]

    def __init__(
        self,
        pair: str | sympy.Expr,
        *,
        n: int,
        cutoff: float,
        density: float | None = None,
        length: float | None = None,
        beta: float = 1.0,
        dim: int = 3,
        central: str | sympy.Expr | None = None,
        central_cutoff: float | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self._set(n=checks.whole("n", n), dim=_dimension(dim), beta=checks.positive("beta", beta))
        if (density is None) == (length is None):
            raise ValueError("give exactly one of density and length")
        if density is not None:
            length = (self.n / checks.positive("density", density)) ** (1 / self.dim)
        formulas, cutoffs = {"pair": parse(pair)}, {"pair": checks.positive("cutoff", cutoff)}
        if central is not None:
            formulas["central"] = parse(central)
            cutoffs["central"] = checks.positive("central_cutoff", cutoff if central_cutoff is None else central_cutoff)
        elif central_cutoff is not None:
            raise ValueError("central_cutoff is given, but no central potential")
        self._set(length=checks.positive("length", length), cutoffs=MappingProxyType(cutoffs))
        self._set(cutoff=cutoffs["pair"], central_cutoff=cutoffs.get("central"))
        self._bind(formulas, ("r",), parameters)
        for role, reach in cutoffs.items():
            if reach > self.length / 2 * (1 + 1e-12):
                raise ValueError(
                    f"the {role} cutoff {reach:g} is more than half the box, {self.length / 2:g} (its length is "
                    f"{self.length:g}): shorten the cutoff, or use more particles"
                )
            r = reach * np.linspace(0.05, 1, 200)
            bad = np.isnan(self.radial(role, r)).any(axis=0)
            if bad.any() or not np.isfinite(self.shift(role)).all():
                where = r[bad][-1] if bad.any() else reach
                raise ValueError(f"the {role} potential or its slope is not a finite real number at r = {where:.4g}")

    @property
    def density(self) -> float:
        return self.n / self.length**self.dim

    @property
    def arguments(self) -> dict[str, Any]:
        central = {} if self.central_cutoff is None else {"central_cutoff": self.central_cutoff}
        return super().arguments | {"n": self.n, "cutoff": self.cutoff} | central

    def _unshifted(self, role: str, r: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        v, values = self.formulas[role].expression, {**self.parameters, "r": r}
        return evaluate(v, values), evaluate(derivative(v, symbol("r")), values)

    def shift(self, role: str = "pair") -> tuple[float, float]:
        """Value and slope of the "pair" or "central" formula at its cut-off, before the shift removes them."""
        value, slope = self._unshifted(role, self.cutoffs[role])
        return float(value), float(slope)

    def radial(self, role: str, r: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Value and slope of the shifted "pair" or "central" potential at distance `r`."""
        r, cutoff = np.asarray(r, dtype=float), self.cutoffs[role]
        (v, dv), (v_cut, dv_cut) = self._unshifted(role, r), self.shift(role)
        with np.errstate(invalid="ignore"):
            return np.where(r >= cutoff, 0, v - v_cut - dv_cut * (r - cutoff)), np.where(r >= cutoff, 0, dv - dv_cut)

    def _terms(self, role: str, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The energy of the separations `d`, summed, and its gradient in each."""
        with np.errstate(all="ignore"):
            d = d - self.length * np.rint(d / self.length)
            r = np.linalg.norm(d, axis=-1)
            v, dv = self.radial(role, r)
            return v.sum(axis=-1), (dv / r)[..., None] * d

    def _evaluate(self, q: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        q = self._positions(q)
        energy, gradient = np.zeros(q.shape[:-2]), np.zeros_like(q)
        if "central" in self.formulas:
            energy, gradient = self._terms("central", q - self.length / 2)
        for i in range(1, self.n):  # a row at a time keeps memory linear in n
            v, g = self._terms("pair", q[..., i, None, :] - q[..., :i, :])
            energy = energy + v
            gradient[..., i, :] += g.sum(axis=-2)
            gradient[..., :i, :] -= g
        return energy, gradient

    def energy(self, q: ArrayLike) -> np.ndarray:
        return self._evaluate(q)[0]

    def gradient(self, q: ArrayLike) -> np.ndarray:
        return self._evaluate(q)[1]

    def _repr_latex_(self) -> str:
        sides = {"pair": "v(r)", "central": r"v_\mathrm{central}(r)"}
        return self._latex(sides, **{"N": self.n, "d": self.dim, r"r_\mathrm{cut}": self.cutoff})
