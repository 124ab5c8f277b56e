"""One species of particle, perhaps around a fixed centre."""

from collections.abc import Mapping
from typing import Any

from .particles import Particles
from .tables.potentials import Potential


class Fluid(Particles):
    """`n` like particles in a periodic box, under the minimum-image convention, perhaps around a fixed centre.

    They follow dq = -beta grad V dt + sqrt(2) dW, so a free one has D = 1. V is the sum of `pair` over all pairs, and
    of `central` over all particles.

    Args:
        pair: The potential between two particles: a formula in `r`, as text or SymPy, or a `Table`.
        n: The number of particles.
        cutoff: The range of `pair`, at most half the box. A table's defaults to its end, less any padding of zeros.
        density: n over the volume. Give either this or `length`.
        length: The side of the box.
        beta: 1 / kT, in the potential's unit of energy. It defaults to 1, unless a table's file names a unit.
        dim: 1, 2 or 3.
        central: A potential between each particle and the middle of the box, like `pair`.
        central_cutoff: Its range. A formula's defaults to `cutoff`, and a table's to its end.
        parameters: The value of each other name in the formulas.
        shift: How each potential is brought to zero at its cut-off c. "energy", the default, gives v(r) - v(c), which
            leaves the forces as they were given. "force", the paper's, gives v(r) - v(c) - v'(c) (r - c). A mapping,
            as {"central": "force"}, gives each potential its own.

    Attributes:
        cutoffs: The range of each potential, under "pair" and "central".
        shifts: The shift that each has got, "force" or "energy".

    Examples:
        >>> fluid = md.Fluid("4*(r**-12 - r**-6)", n=64, density=0.125, cutoff=2.5)
        >>> round(fluid.length, 6), fluid.shifts["pair"]
        (8.0, 'energy')
    """

    roles = (("pair",),)

    def __init__(
        self,
        pair: Potential,
        *,
        n: int,
        cutoff: float | None = None,
        density: float | None = None,
        length: float | None = None,
        beta: float | None = None,
        dim: int = 3,
        central: Potential | None = None,
        central_cutoff: float | None = None,
        parameters: Mapping[str, float] | None = None,
        shift: str | Mapping[str, str] | None = None,
    ) -> None:
        self._remember(locals())
        potentials = {"pair": (pair, cutoff)}
        if central is not None:
            potentials["central"] = central, central_cutoff
        elif central_cutoff is not None:
            raise ValueError("central_cutoff is given, but no central potential")
        self._assemble(n, potentials)

    @property
    def cutoff(self) -> float:
        """The range of the pair potential."""
        return self.cutoffs["pair"]

    @property
    def central_cutoff(self) -> float | None:
        """The range of the central potential, or None if there is none."""
        return self.cutoffs.get("central")

    @property
    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments | {"n": self.n, "cutoff": self.cutoff}
        if self.central_cutoff is not None:
            arguments["central_cutoff"] = self.central_cutoff
        return arguments

    def _repr_latex_(self) -> str:
        sides = {"pair": "v(r)", "central": r"v_\mathrm{central}(r)"}
        return self._latex(sides, N=self.n, d=self.dim)
