"""One particle on a circle or a torus."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from malasd.common import checks

from . import units
from .base import System, Uniforms, dimension
from .formulas.evaluation import evaluate
from .formulas.expressions import derivative
from .formulas.parser import symbol
from .survey import landscape
from .tables.potentials import Potential, on_torus

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SAME_ENERGY = 1e-3  # of kT or of the energy: round-off on a steep wall stays below it


class Periodic(System):
    """One particle in a periodic potential, on a circle or a square or cubic torus.

    It follows dq = -beta grad V dt + sqrt(2) dW, so with no potential it has D = 1.

    Args:
        potential: V, as a formula in `q` (a circle) or in `x, y, z` (a torus), in text or SymPy; or as a `Table`.
        length: A period of V along every axis. It defaults to 1, or to a table's period.
        beta: 1 / kT, in the potential's unit of energy. It defaults to 1, unless a table's file names a unit.
        dim: 1, 2 or 3. It defaults to the last of x, y, z that the formula names.
        parameters: The value of each other name in the formula.

    Attributes:
        variables: The names of the coordinates, such as ("q",) or ("x", "y").

    Examples:
        >>> ring = md.Periodic("a*cos(2*pi*q)", parameters={"a": 2.0}, beta=0.5)
        >>> round(md.exact.self_diffusion(ring), 4)
        0.6239
        >>> md.Periodic("cos(x) + cos(y)", length=2 * np.pi).dim
        2
    """

    variables: tuple[str, ...]
    _surveyor = landscape

    def __init__(
        self,
        potential: Potential,
        *,
        length: float | None = None,
        beta: float | None = None,
        dim: int | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self._remember(locals())
        beta = units.beta_for([potential], beta)
        formula, length = on_torus(potential, beta, length, dim)
        named = max((k + 1 for k, name in enumerate("xyz") if name in formula.names), default=0)
        dim = max(named, 1) if dim is None else dimension(dim)
        if dim < named:
            raise ValueError(f"the formula names {'xyz'[named - 1]}, so dim must be at least {named}, not {dim}")
        variables = ("q",) if dim == 1 and not named else tuple("xyz"[:dim])
        self._set(n=1, dim=dim, variables=variables, length=checks.positive("length", length), beta=beta)
        self._bind({"potential": formula}, variables)
        self._check()

    def _check(self) -> None:
        places = self._samples()
        energies = self.energy(places)
        if not np.isfinite(energies).all():
            where = ", ".join(f"{x:.4g}" for x in places[~np.isfinite(energies)][0, 0])
            raise ValueError(f"the potential is not a finite real number everywhere, for instance at {where}")
        for axis, name in enumerate(self.variables):
            if not self.repeats(axis, self.length):
                raise ValueError(
                    f"the potential is not periodic in {name} with length {self.length:g}: give its period as length. "
                    "A rounded pi does not close, so write 2*pi, not 6.2832. A tilted potential, or a cell that is not "
                    "square, such as a hexagonal one, is out of scope"
                )
        if self._loaded:
            return
        units.refuse_overwhelming(energies, self.beta)
        if self.beta * np.ptp(energies) < units.NEGLIGIBLE_KT:
            units.refuse_negligible(self._height(), 1e-12 * self.beta * abs(energies).max(), self.beta)

    def describe(self) -> str:
        return f"beta = {self.beta:.6g}; the potential is {self._height():.3g} kT high"

    def _height(self) -> float:
        _, points, _ = landscape.gibbs_grid(self)
        energies = self.energy(np.vstack([points[:, None], self._near_landmarks]))
        return self.beta * float(np.ptp(energies[~np.isnan(energies)]))

    def _samples(self) -> np.ndarray:
        return self.length * np.random.default_rng(0).random((512, 1, self.dim))

    def repeats(self, axis: int, period: float) -> bool:
        """Whether a shift by `period` along `axis` leaves the potential as it is."""
        shift = period * np.eye(self.dim)[axis]
        q = self._samples()
        v = self.energy(q)
        with np.errstate(all="ignore"):
            height = abs(v - np.median(v))
            tolerance = 1e-8 * (np.median(height) + height) + (1e-12 * abs(v)).mean()
            if not all((abs(self.energy(q + k * shift) - v) <= tolerance).all() for k in (1, -1)):
                return False
            # Random places miss what is narrow. It is steep too, so it is allowed more round-off.
            q = self._near_landmarks
            v = self.energy(q)
            tolerance = SAME_ENERGY * (abs(v) + 1 / self.beta)
            return not any((abs(self.energy(q + k * shift) - v) > tolerance).any() for k in (1, -1))

    @functools.cached_property
    def _near_landmarks(self) -> np.ndarray:
        offsets = np.geomspace(1e-7, 0.1, 48)[:, None] * np.random.default_rng(0).choice([-1, 0.7], (48, self.dim))
        return (landscape.landmarks(self)[:, None] + self.length * offsets).reshape(-1, 1, self.dim)

    def derivative(self, q: ArrayLike, *axes: int) -> np.ndarray:
        """A derivative of V of any order, without beta.

        Args:
            q: Positions, of shape (..., 1, dim).
            *axes: V is differentiated once along each, so `derivative(q, 0, 0)` is V'' on a circle.

        Returns:
            An array of shape (...).

        Examples:
            >>> round(float(md.cosine().derivative([[0.5]], 0, 0)), 3)  # (2 pi)^2
            39.478
        """
        q = self._positions(q)
        expression = self.formulas["potential"].expression
        for axis in axes:
            expression = derivative(expression, symbol(self.variables[axis]))
        values = {name: q[..., 0, axis] for axis, name in enumerate(self.variables)}
        return evaluate(expression, {**self.parameters, **values}) + np.zeros(q.shape[:-2])

    def energy(self, q: ArrayLike) -> np.ndarray:
        return self.derivative(q)

    def gradient(self, q: ArrayLike) -> np.ndarray:
        return np.stack([self.derivative(q, axis) for axis in range(self.dim)], axis=-1)[..., None, :]

    def first_guess(self, uniforms: Uniforms) -> np.ndarray:
        """A cell of a fine grid, drawn by its Gibbs weight, so that wells are filled rightly whatever the barriers."""
        repeats, points, energy = landscape.gibbs_grid(self)
        mass = np.cumsum(np.exp(-energy))
        cell, within, image = np.split(uniforms(1 + 2 * self.dim), [1, 1 + self.dim], axis=1)
        half_width = points[0]
        q = points[np.searchsorted(mass, cell[:, 0] * mass[-1])] + half_width * (2 * within - 1)
        return q / self.length + np.floor(repeats * image) / repeats

    def _draw(self, ax: "Axes") -> None:
        if self.dim == 1:
            q = np.linspace(0, self.length, 500)
            ax.plot(q, self.energy(q[:, None, None]))
            ax.set(xlabel="position $q$", ylabel="potential $V(q)$")
            return
        side = np.linspace(0, self.length, 120)
        q = np.stack([*np.meshgrid(side, side), np.zeros((120, 120))][: self.dim], axis=-1)
        picture = ax.contourf(side, side, self.energy(q[..., None, :]), 16, cmap="cividis")
        ax.figure.colorbar(picture, ax=ax, label="$V(x, y)$" if self.dim == 2 else "$V(x, y, 0)$")
        ax.set(xlabel="$x$", ylabel="$y$", aspect="equal")

    def _repr_latex_(self) -> str:
        return self._latex({"potential": f"V({', '.join(self.variables)})"})
