"""One particle on a circle or a torus."""

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike

from malasd.common import checks

from . import units
from .base import System, Uniforms, dimension
from .formulas.expressions import KINKED, derivative, evaluate
from .formulas.parser import symbol
from .survey.landscape import AVOIDED_KT, UNCROSSED_KT, examine, landmarks
from .survey.scales import LONGEST_LAG_IN_BOXES, SAFE_STEP, Scales, force_time, jumps
from .survey.strides import Findings
from .tables.potentials import Potential, on_torus

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PRIMES = [p for p in range(2, 102) if all(p % k for k in range(2, p))]
SAME_ENERGY = 1e-3  # of kT or of the energy: round-off on a steep wall stays below it
RELAXATIONS_PER_LAG = 150  # in the longest lag, which costs only its logarithm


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

    def __init__(
        self,
        potential: Potential,
        *,
        length: float | None = None,
        beta: float | None = None,
        dim: int | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        call = {"potential": potential, "length": length, "beta": beta, "dim": dim}
        beta = units.beta_for([potential], beta)
        formula, length = on_torus(potential, beta, length, dim)
        named = max((k + 1 for k, name in enumerate("xyz") if name in formula.names), default=0)
        dim = max(named, 1) if dim is None else dimension(dim)
        if dim < named:
            raise ValueError(f"the formula names {'xyz'[named - 1]}, so dim must be at least {named}, not {dim}")
        variables = ("q",) if dim == 1 and not named else tuple("xyz"[:dim])
        self._set(n=1, dim=dim, variables=variables)
        self._set(length=checks.positive("length", length), beta=beta)
        self._bind({"potential": formula}, variables, parameters)
        self._set(_call=call | {"parameters": dict(self.parameters)})
        self._check()

    def _check(self) -> None:
        probes = self._probes()
        energies = self.energy(probes)
        if not np.isfinite(energies).all():
            where = ", ".join(f"{x:.4g}" for x in probes[~np.isfinite(energies)][0, 0])
            raise ValueError(f"the potential is not a finite real number everywhere, for instance at {where}")
        for axis, name in enumerate(self.variables):
            if not self.repeats(axis, self.length):
                raise ValueError(f"the potential is not periodic in {name}{self._why_not(axis)}")
        if self.beta * np.ptp(energies) < units.NEGLIGIBLE_KT and not self._loaded:
            units.refuse_negligible(self.height, 1e-12 * self.beta * abs(energies).max(), self.beta)

    @property
    def height(self) -> float:
        energies = self.energy(np.vstack([gibbs_grid(self).points[:, None], self._near_landmarks]))
        return self.beta * float(np.ptp(energies[~np.isnan(energies)]))

    def _why_not(self, axis: int) -> str:
        """The end of the message for a potential that does not repeat along `axis`."""
        x = symbol(self.variables[axis])
        slopes = [derivative(term, x) for term in sympy.Add.make_args(self.formulas["potential"].expression)]
        if any(slope != 0 and not slope.has(*map(symbol, self.variables)) for slope in slopes):
            return (
                ", but tilted. A tilt, or a constant force, is out of scope: it drives a current, and the formulas "
                "for D hold in equilibrium. Take the linear term out to get D at zero force"
            )
        square = ". The box is square: a cell that is not, such as a hexagonal one, is out of scope"
        return (
            f" with length {self.length:g}: give its period as length, or rescale it, as in "
            f"cos(2*pi*{x}/{self.length:g}). A rounded pi does not close: in the formula and in length, write 2*pi, "
            f"not 6.2832{square if self.dim > 1 else ''}"
        )

    def _probes(self) -> np.ndarray:
        return self.length * np.random.default_rng(0).random((512, 1, self.dim))

    def repeats(self, axis: int, period: float) -> bool:
        """Whether a shift by `period` along `axis` leaves the potential as it is."""
        shift = period * np.eye(self.dim)[axis]
        q = self._probes()
        v = self.energy(q)
        with np.errstate(all="ignore"):
            height = abs(v - np.median(v))
            tolerance = 1e-8 * (np.median(height) + height) + (1e-12 * abs(v)).mean()
            if not all((abs(self.energy(q + k * shift) - v) <= tolerance).all() for k in (1, -1)):
                return False
            # Random probes miss what is narrow. It is steep too, so it is allowed more round-off.
            q = self._near_landmarks
            v = self.energy(q)
            tolerance = SAME_ENERGY * (abs(v) + 1 / self.beta)
            return not any((abs(self.energy(q + k * shift) - v) > tolerance).any() for k in (1, -1))

    @functools.cached_property
    def _near_landmarks(self) -> np.ndarray:
        offsets = np.geomspace(1e-7, 0.1, 48)[:, None] * np.random.default_rng(0).choice([-1, 0.7], (48, self.dim))
        return (landmarks(self)[:, None] + self.length * offsets).reshape(-1, 1, self.dim)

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

    def measure_scales(self) -> Scales:
        repeats, points, energy = gibbs_grid(self)
        period = self.length / repeats
        line = (np.linspace(-0.1, 1.1, 3001)[:, None] + np.sqrt([2, 3, 5])[: self.dim]) * period
        formula = self.formulas["potential"]  # a table's spline has no kink, though its rounding may look like many
        kinked = formula.expression.has(*KINKED) or (not formula.table and jumps(self.gradient(line[:, None])[:, 0]))

        def time_under(weight: np.ndarray, sign: float) -> float:
            """Under the measure `weight`, kept invariant by Metropolis moves in the potential `sign` V."""

            def field(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                return sign * self.beta * self.energy(q[:, None]), self.beta * self.gradient(q[:, None])[:, 0]

            q = points[np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(2000) + 0.5) / 2000)]
            return force_time(field, q, np.ones(len(q)), (self.length / (2 * math.pi)) ** 2, kinked)

        fast = time_under(np.exp(-energy), 1)
        height = np.minimum(energy, UNCROSSED_KT)
        # On a circle the top of every barrier must be crossed; on a torus the highest places can be avoided.
        top = time_under(np.exp(height), -1) if self.dim == 1 else time_under(energy < AVOIDED_KT, 0)
        slow = max(fast, (period / (2 * math.pi)) ** 2 * math.exp(height.max()))  # Holley and Stroock's bound
        longest = max(RELAXATIONS_PER_LAG * slow, LONGEST_LAG_IN_BOXES * self.length**2)
        sharp = min(fast, top)
        if feature := self.findings.feature:
            sharp = feature.sharpened(sharp)
        return Scales(fast, slow, SAFE_STEP * fast, sharp, kinked, repeats, period, longest)

    def examine(self) -> Findings:
        repeats, points, energy = gibbs_grid(self)
        return examine(self, self.length / repeats, points[energy.argmin()])

    def first_guess(self, uniforms: Uniforms) -> np.ndarray:
        """A cell of a fine grid, drawn by its Gibbs weight, so that wells are filled rightly whatever the barriers."""
        repeats, points, energy = gibbs_grid(self)
        mass = np.cumsum(np.exp(-energy))
        cell, within, image = np.split(uniforms(1 + 2 * self.dim), [1, 1 + self.dim], axis=1)
        half_width = points[0]
        q = points[np.searchsorted(mass, cell[:, 0] * mass[-1])] + half_width * (2 * within - 1)
        return q / self.length + np.floor(repeats * image) / repeats

    def solvable(self, most: int) -> "Periodic | None":
        return self if self.dim <= most else None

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


class GibbsGrid(NamedTuple):
    repeats: int  # of the potential, along the box
    points: np.ndarray  # the midpoints of a grid over one period
    energy: np.ndarray  # beta V there, less its minimum


@functools.lru_cache(maxsize=4)
def gibbs_grid(system: Periodic) -> GibbsGrid:
    """The potential on a fine grid over its shortest period."""
    repeats = 1
    for p in PRIMES:
        while repeats * p <= 1024 and all(system.repeats(a, system.length / repeats / p) for a in range(system.dim)):
            repeats *= p
    side = (8192, 384, 64)[system.dim - 1]
    points = (np.indices([side] * system.dim).reshape(system.dim, -1).T + 0.5) * (system.length / repeats / side)
    energy = system.beta * system.energy(points[:, None])
    if np.isnan(energy).any() or np.isinf(energy.min()):
        raise ValueError("the potential is not a real number, or has no lower bound, somewhere in the box")
    return GibbsGrid(repeats, points, energy - energy.min())
