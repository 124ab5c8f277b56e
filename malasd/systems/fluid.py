"""One species of particle, perhaps around a fixed centre."""

from collections.abc import Mapping
from typing import Any

import sympy

from .. import checks
from .formula import parse
from .particles import Particles


class Fluid(Particles):
    """`n` particles in a periodic box, under the minimum-image convention. Give one of `density` and `length`.

    `pair` acts between particles, and `central` between each particle and the middle of the box. Both are formulas in
    `r`, used as v(r) - v(c) - v'(c) (r - c) up to their cut-off c. `central_cutoff` defaults to `cutoff`.
    """

    cutoff: float
    central_cutoff: float | None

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
        self._fill_box(n, dim, density, length, beta)
        formulas, cutoffs = {"pair": parse(pair)}, {"pair": checks.positive("cutoff", cutoff)}
        if central is not None:
            formulas["central"] = parse(central)
            cutoffs["central"] = checks.positive("central_cutoff", cutoff if central_cutoff is None else central_cutoff)
        elif central_cutoff is not None:
            raise ValueError("central_cutoff is given, but no central potential")
        self._set(cutoff=cutoffs["pair"], central_cutoff=cutoffs.get("central"))
        self._interact(formulas, cutoffs, parameters)

    @property
    def arguments(self) -> dict[str, Any]:
        central = {} if self.central_cutoff is None else {"central_cutoff": self.central_cutoff}
        return super().arguments | {"n": self.n, "cutoff": self.cutoff} | central

    def _repr_latex_(self) -> str:
        sides = {"pair": "v(r)", "central": r"v_\mathrm{central}(r)"}
        return self._latex(sides, **{"N": self.n, "d": self.dim, r"r_\mathrm{cut}": self.cutoff})
