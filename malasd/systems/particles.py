"""Particles in a periodic box, with potentials of the distance that are shifted at a cut-off."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from malasd.common import checks

from . import units
from .base import System, Uniforms, dimension
from .changes import BOX, SHIFTS, potentials_in
from .formulas.evaluation import evaluate
from .formulas.expressions import derivative
from .formulas.parser import symbol
from .survey import radial
from .survey.profile import profile
from .tables.potentials import SWITCH_OFF, Potential, of_distance
from .tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CORE_KT = 10.0  # no particle starts where the central potential is higher
TAIL_KT = 0.05  # a potential that is larger at its cut-off has not died away. Lennard-Jones has 0.016 / T at 2.5
BYTES_PER_PARTICLE = 1000  # the least that any run needs
TINY_CUTOFF = 1e-5  # a shorter one is in metres or centimetres


class Truncation(NamedTuple):
    """How a potential v ends at its cut-off c."""

    energy: float  # beta v(c) as it was written, so in kT
    jump: float  # of the simulated force: beta |v'(c)| under the energy shift, and 0 under the force shift
    matters: bool  # whether the energy is so large that a longer cut-off may well give another result


class Particles(System):
    """What the kinds of system with many particles share. Each potential has a role, such as "pair" or "central"."""

    is_fluid = True
    shifts: Mapping[str, str]
    _surveyor = radial

    def _assemble(self, n: int, potentials: dict[str, tuple[Potential, float | None]]) -> None:
        """From the constructor's arguments, and under each role a potential with the cut-off that was given for it."""
        call = self._call
        beta = units.beta_for(potentials_in(call), call["beta"])
        self._set(n=checks.whole("n", n), dim=dimension(call["dim"]), beta=beta)
        length, density = call["length"], call["density"]
        if (density is None) == (length is None):
            raise ValueError("give exactly one of density and length")
        if density is not None:
            length = (self.n / checks.positive("density", density)) ** (1 / self.dim)
        self._set(length=checks.positive("length", length))

        asked = call["shift"] if isinstance(call["shift"], Mapping) else dict.fromkeys(potentials, call["shift"])
        for role in asked:
            checks.choice("potential", role, call.get("pairs", ("pair", "central")))
        shifts = {role: checks.choice("shift", asked.get(role) or "energy", SHIFTS) for role in potentials}
        formulas = {}
        cutoffs: dict[str, float] = {}
        for role, (source, cutoff) in potentials.items():
            if cutoff is not None and not (cutoff := checks.positive(f"the {role} cutoff", cutoff, or_zero=True)):
                raise ValueError(f"the {role} cutoff must be positive, not 0: {SWITCH_OFF}")
            if cutoff is None and role == "central" and not isinstance(source, Table | Mapping):
                cutoff = cutoffs["pair"]
            formulas[role], cutoffs[role] = of_distance(source, beta, cutoff, shifts[role])
        self._set(cutoffs=MappingProxyType(cutoffs), shifts=MappingProxyType(shifts))
        self._bind(formulas, ("r",))
        for role in formulas:
            self._check(role)
        if not self._loaded:
            checks.fits_in_memory(BYTES_PER_PARTICLE * self.n, f"use fewer particles than n = {self.n:.3g}")
            self._check_height()
        self._set(centre_diffusion=0.0 if "central" in formulas else float(1 / (1 / self.mobilities).sum()))

    def replace(self, /, **changes: Any) -> Self:
        system = super().replace(**changes)
        boxed = any(name.removeprefix("system.") in BOX for name in changes)
        if self._loaded and self._inherited and not self._call["density"] and system.n != self.n and not boxed:
            raise ValueError("this system's file does not say whether it keeps its density or its length: give one")
        return system

    @property
    def arguments(self) -> dict[str, Any]:
        kinds = set(self.shifts.values()) or {"energy"}
        return super().arguments | {"shift": kinds.pop() if len(kinds) == 1 else dict(self.shifts)}

    def _check_height(self) -> None:
        """A core like r^-12 is high somewhere in any units, so the inner fifth of each range does not count. A steeper
        one is high further out, but with lengths in metres and no `beta` that is no excuse: its end alone counts."""
        in_si_units = self._call["beta"] is None and max(self.cutoffs.values(), default=0) < TINY_CUTOFF
        height = rounding = 0.0
        for role, cutoff in self.cutoffs.items():
            each = profile(self, role)
            height = max(height, np.ptp(each.u[each.r > (0.6 if in_si_units else 0.2) * cutoff]))
            value, slope = self.shift(role)
            rounding = max(rounding, 1e-12 * self.beta * (abs(value) + abs(slope) * cutoff))
        units.refuse_negligible(height, rounding, self.beta)

    def _check(self, role: str) -> None:
        cutoff = self.cutoffs[role]
        r = cutoff * np.linspace(0.05, 1, 200)
        values = self.radial(role, r)
        if cutoff > self.length / 2 * (1 + 1e-12):
            remedy = "shorten the cutoff, or use more particles" if values[0].any() else f"it is zero; {SWITCH_OFF}"
            raise ValueError(f"the {role} cutoff {cutoff:g} is more than half the box, {self.length / 2:g}: {remedy}")
        bad = np.isnan(values).any(axis=0)
        if bad.any() or not np.isfinite(self.shift(role)).all():
            where = r[bad][-1] if bad.any() else cutoff
            raise ValueError(f"the {role} potential or its slope is not a finite real number at r = {where:.4g}")

    @property
    def density(self) -> float:
        """The number of particles in a unit of volume, n / length^dim."""
        return self.n / self.length**self.dim

    def unshifted(self, role: str, r: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """A potential as it was written, with neither cut-off nor shift.

        Args:
            role: "pair" or "central" in a `Fluid`, and two species, as "A B", in a `Mixture`.
            r: Distances.

        Returns:
            v(r) and v'(r), without beta.

        Examples:
            >>> [float(x) for x in md.solvated_ion().unshifted("pair", 1.0)]
            [0.0, -24.0]
        """
        v = self.formulas[checks.choice("potential", role, self.formulas)].expression
        values = {**self.parameters, "r": r}
        return evaluate(v, values), evaluate(derivative(v, symbol("r")), values)

    def shift(self, role: str = "pair") -> tuple[float, float]:
        """The value a and the slope b that the shift removes: v(r) - a - b (r - c) is simulated, up to the cut-off c.

        They are v(c) and v'(c) under the force shift, and v(c) and 0 under the energy shift. At a kink, b is the slope
        of the flatter side, so that max(0, 1 - r) cut at 1 stays as it was written.

        Args:
            role: "pair" or "central" in a `Fluid`, and two species, as "A B", in a `Mixture`.

        Returns:
            a and b, without beta.

        Examples:
            >>> fluid = md.Fluid("r**-2", n=8, length=5, cutoff=2)
            >>> fluid.shift(), fluid.replace(shift="force").shift()
            ((0.25, 0.0), (0.25, -0.25))
        """
        cutoff = self.cutoffs[checks.choice("potential", role, self.formulas)]
        value, slope = self.unshifted(role, cutoff)
        if self.shifts[role] == "energy":
            return float(value), 0.0
        sides = np.broadcast_to(self.unshifted(role, cutoff * (1 + np.array([-1e-12, 1e-12])))[1], 2)
        flatter = sides[abs(sides) < (1 - 1e-6) * abs(slope)]
        return float(value), float(min([slope, *flatter], key=abs))

    def radial(self, role: str, r: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """A potential as it is simulated: shifted, and zero from its cut-off on.

        Args:
            role: "pair" or "central" in a `Fluid`, and two species, as "A B", in a `Mixture`.
            r: Distances.

        Returns:
            Its value and its slope, without beta, each in the shape of `r`.

        Examples:
            >>> md.Fluid("r**-2", n=8, length=5, cutoff=2).radial("pair", [1, 2, 3])[0].tolist()
            [0.75, 0.0, 0.0]
        """
        r = np.asarray(r, dtype=float)
        v, dv = self.unshifted(role, r)
        cutoff = self.cutoffs[role]
        v_cut, dv_cut = self.shift(role)
        with np.errstate(invalid="ignore"):
            return np.where(r >= cutoff, 0, v - v_cut - dv_cut * (r - cutoff)), np.where(r >= cutoff, 0, dv - dv_cut)

    @property
    def truncations(self) -> dict[str, Truncation]:
        """For each potential: its `energy` at the cut-off in kT, the `jump` of its force there in kT per length, and
        whether cutting it off there `matters`, as it does if it is still large and has not levelled off.

        Examples:
            >>> md.Fluid("r**-2", n=8, length=5, cutoff=2).truncations["pair"].energy
            0.25
        """
        return {role: self._truncation(role) for role in self.cutoffs}

    def _truncation(self, role: str) -> Truncation:
        cutoff = self.cutoffs[role]
        value, removed = (self.beta * x for x in self.shift(role))
        slope = self.beta * float(self.unshifted(role, cutoff * (1 - 1e-12))[1])
        jump = abs(slope) if self.shifts[role] == "energy" else 0.0
        return Truncation(value, jump, min(abs(value), max(jump, abs(removed)) * cutoff) > TAIL_KT)

    def describe(self) -> str:
        parts = [f"beta = {self.beta:.6g}"]
        for role, truncation in self.truncations.items():
            each = profile(self, role)
            text = f"{each.name} " + ("has a hard core" if each.wall else f"is {np.ptp(each.u):.3g} kT high")
            if each.depth > 0.005:
                text += f", with a well of {each.depth:.3g} kT"
            if truncation.matters:
                text += f", and is still {truncation.energy:.2g} kT at its cut-off, {each.cutoff:.6g}"
            parts.append(text)
        return "; ".join(parts)

    def _nearest(self, d: np.ndarray) -> np.ndarray:
        """The minimum images of the separations `d`."""
        return d - self.length * np.rint(d / self.length)

    def _pairs(self) -> Iterator[tuple[str, int, slice]]:
        """A potential, a particle, and earlier ones that act on it by that potential. Memory stays linear in n."""
        spans = list(pairwise(self.bounds))
        for roles, span in zip(self.roles, spans, strict=True):
            for i, (role, (first, last)) in product(range(*span), zip(roles, spans, strict=True)):
                if role and first < i:
                    yield role, i, slice(first, min(i, last))

    def _terms(self, role: str, d: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
        """The energy of the separations `d`, summed, and its gradient in each."""
        with np.errstate(all="ignore"):
            d = self._nearest(d)
            r = np.linalg.norm(d, axis=-1)
            v, dv = self.radial(role, r)
            most = limit / self.beta / math.sqrt(self.mobility_of(role))
            dv = np.where((r == 0) & np.isfinite(v), 0, dv.clip(-most, most) / r)  # no direction, so no force
            return v.sum(axis=-1), dv[..., None] * d

    def _evaluate(self, q: ArrayLike, limit: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        q = self._positions(q)
        energy = np.zeros(q.shape[:-2])
        gradient = np.zeros_like(q)
        if "central" in self.formulas:
            energy, gradient = self._terms("central", q - self.length / 2, limit)
        for role, i, others in self._pairs():
            v, g = self._terms(role, q[..., i, None, :] - q[..., others, :], limit)
            energy = energy + v
            gradient[..., i, :] += g.sum(axis=-2)
            gradient[..., others, :] -= g
        return energy, gradient

    def energy(self, q: ArrayLike) -> np.ndarray:
        return self._evaluate(q)[0]

    def gradient(self, q: ArrayLike) -> np.ndarray:
        return self._evaluate(q)[1]

    def stress(self, q: ArrayLike) -> np.ndarray:
        q = self._positions(q)
        virial = np.zeros((*q.shape[:-2], self.dim, self.dim))
        for role, i, others in self._pairs():
            d = self._nearest(q[..., i, None, :] - q[..., others, :])
            virial -= d.swapaxes(-1, -2) @ self._terms(role, d, np.inf)[1]
        return virial

    def drift(self, q: ArrayLike, limit: float = np.inf) -> np.ndarray:
        return self.beta * self._evaluate(q, limit)[1]

    def first_guess(self, uniforms: Uniforms) -> np.ndarray:
        """Random sites of a cubic lattice, less those inside the core of the central potential."""
        side = max(1, round(self.n ** (1 / self.dim)))
        while True:
            sites = (np.indices([side] * self.dim).reshape(self.dim, -1).T + 0.25) / side
            if "central" in self.formulas:
                energy = self.radial("central", self.length * np.linalg.norm(sites - 0.5, axis=1))[0]
                sites = sites[self.beta * energy <= max(CORE_KT, self.beta * np.nanmedian(energy))]
            if len(sites) >= self.n:
                return sites[uniforms(len(sites)).argsort(axis=1)[:, : self.n]]
            side += 1

    def _draw(self, ax: "Axes") -> None:
        lowest = 0.0
        for role, cutoff in self.cutoffs.items():
            r = np.linspace(0.01, 1.1, 500) * cutoff
            v = self.radial(role, r)[0]
            # Matplotlib hides a label that starts with an underscore, and takes dollars for mathematics.
            ax.plot(r, v, "--" if role == "central" else "-", label=re.sub("^_", " _", role).replace("$", r"\$"))
            lowest = min(lowest, np.nanmin(v[r > 0.4 * cutoff]))
        ax.axhline(0, color="0.8", lw=0.8, zorder=0)
        top = max(3 / self.beta, -2 * lowest)
        ax.set(xlabel="distance $r$", ylabel="shifted potential $v(r)$", ylim=(1.2 * lowest - 0.05 * top, top))
