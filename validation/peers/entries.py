"""The systems of the race, and what the peers are told about each."""

from typing import NamedTuple

from malasd.systems import Fluid, Mixture, Particles, solvated_ion
from peers.base import LENNARD_JONES

WCA_CUTOFF = 2 ** (1 / 6)


class Entry(NamedTuple):
    """A row of the race."""

    system: Particles
    spacing: float  # between a peer's frames: a small part of any useful lag
    stride: int  # steps between them, at the longest step at which capped Euler's bias is still about linear
    species: str | None = None  # whose D is wanted
    viscosity: bool = False  # whether that is wanted, and not D

    @property
    def rtol(self) -> float:
        """The default tolerance of the quantity."""
        return 0.05 if self.viscosity else 0.01

    @property
    def dt(self) -> float:
        """That longest step."""
        return self.spacing / self.stride

    @property
    def particles(self) -> slice:
        """Those whose D is wanted."""
        index = list(self.system.species).index(self.species) if self.species else 0
        return slice(*self.system.bounds[index : index + 2])


def _wca(n: int) -> Fluid:
    return Fluid(LENNARD_JONES, n=n, density=0.6, cutoff=WCA_CUTOFF)


def _lennard_jones(n: int, shift: str) -> Fluid:
    return Fluid(LENNARD_JONES, n=n, density=0.6, beta=1 / 1.5, cutoff=2.5, shift=shift)


def _salt() -> Mixture:
    """A 1:1 salt at about 0.1 mol/l, in nanometres and nanoseconds: soft cores, and screened Coulomb forces."""
    core = "4*((0.4/r)**12 - (0.4/r)**6 + 0.25)*step(0.4*2**(1/6) - r)"
    like, unlike = ((f"{core} {sign} 0.714*exp(-1.04*r)/r", 4) for sign in "+-")
    pairs = {("M", "M"): like, ("X", "X"): like, ("M", "X"): unlike}
    return Mixture({"M": 32, "X": 32}, pairs, mobility={"M": 1.33, "X": 2.03}, density=0.12, shift="force")


def _tracer() -> Mixture:
    """One sphere among others of a third of its size."""
    pairs = {("A", "A"): (LENNARD_JONES, WCA_CUTOFF), ("A", "B"): ("4*((2/r)**12 - (2/r)**6)", 2 * WCA_CUTOFF)}
    return Mixture({"A": 63, "B": 1}, pairs, mobility={"B": 1 / 3}, density=0.05)


def entries() -> dict[str, Entry]:
    """The rows, by name."""
    return {
        "WCA, 256": Entry(_wca(256), 0.01, 6),
        "WCA, 4000": Entry(_wca(4000), 0.01, 6),
        "Lennard-Jones, 500": Entry(_lennard_jones(500, "energy"), 0.025, 14),
        "Lennard-Jones, 108": Entry(_lennard_jones(108, "force"), 0.025, 14),
        "Yukawa, 256": Entry(Fluid("8*exp(-3*(r - 1))/r", n=256, density=0.3, cutoff=3, shift="force"), 0.05, 10),
        "strong Yukawa, 256": Entry(Fluid("20*exp(-2*(r - 1))/r", n=256, density=0.3, cutoff=3.5), 0.05, 16),
        "solvated ion, 20": Entry(solvated_ion(), 0.025, 16),
        "salt, 64": Entry(_salt(), 0.025, 20, "M"),
        "tracer, 1 in 64": Entry(_tracer(), 0.25, 25, "B"),
        "viscosity of WCA, 256": Entry(_wca(256), 0.01, 12, viscosity=True),
    }
