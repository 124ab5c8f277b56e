"""The panel of fluids on which answers are counted, and where the true value of each comes from.

The method was worked out on the "design" half. No fluid of the "blind" half had a say in it.
`run_panel.py` makes the runs, and stores them in `results/`.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from malasd.systems import Fluid, Mixture, System
from malasd.systems.tables import Table

LJ = "4*(r**-12 - r**-6)"
WCA_CUTOFF = 2 ** (1 / 6)
SOFT = ("10*(1 - r)**2", 1.0)
SHOULDER = "r**-12 + 0.75*(1 - tanh((r - 1.8)/0.15))"
NARROW = "2*((1 - exp(-8*(r - 1)))**2 - 1)"
MORSE = "1.2*((1 - exp(-5*(r - 1)))**2 - 1)"

# With these the force is continuous at the cut-off. `Fluid` and `Mixture` themselves let it jump there.
smooth_fluid, smooth_mixture = partial(Fluid, shift="force"), partial(Mixture, shift="force")


class Known(NamedTuple):
    value: float
    stderr: float
    source: str


class LongRun(NamedTuple):
    """One run of `tamed-heun`, at a step far below any that `self_diffusion` takes alone, read at late, fixed lags."""

    dt: float
    time: float
    replicas: int
    window: tuple[float, float]
    precision: str = "double"


class Member(NamedTuple):
    build: Callable[[], System]
    rtol: float
    truth: Known | LongRun | str  # or the name of a member with the same D
    species: str | None = None
    max_seconds: float | None = None
    start: str | None = None
    quantity: str = "self_diffusion"


def wca(diameter: float = 1) -> tuple[str, float]:
    return f"4*(({diameter}/r)**12 - ({diameter}/r)**6)", diameter * WCA_CUTOFF


def salt(strength: float, kappa: float, cutoff: float, length: float) -> Mixture:
    """Screened ions, in nanometres and nanoseconds."""
    core = "4*((0.4/r)**12 - (0.4/r)**6 + 0.25)*step(0.4*2**(1/6) - r)"
    like, unlike = ((f"{core} {sign} {strength}*exp(-{kappa}*r)/r", cutoff) for sign in "+-")
    pairs = {"M M": like, "X X": like, "M X": unlike}
    return smooth_mixture({"M": 32, "X": 32}, pairs, mobility={"M": 1.33, "X": 2.03}, length=length)


def noisy_table() -> Fluid:
    r = np.arange(0.8, 2.5001, 0.002)
    noise = 0.003 * np.random.default_rng(0).standard_normal(len(r))
    return smooth_fluid(Table(r, 4 * (r**-12 - r**-6) + noise), n=64, density=0.5)


def rounded_table() -> Fluid:
    r = np.linspace(0.8, WCA_CUTOFF, 2000)
    return smooth_fluid(Table(r, np.round(4 * (r**-12 - r**-6) + 1, 3)), n=64, density=0.6)


def shoulder_table() -> Fluid:
    r = np.linspace(0.7, 2.6, 150)
    return smooth_fluid(Table(r, r**-12 + 0.75 * (1 - np.tanh((r - 1.8) / 0.15))), n=32, density=0.1)


def narrow_table() -> Fluid:
    r = np.linspace(0.75, 2, 400)
    return smooth_fluid(Table(r, 2 * ((1 - np.exp(-8 * (r - 1))) ** 2 - 1)), n=32, density=0.05)


def large_soft_particles() -> Mixture:
    pairs = {pair: (f"10*({size} - r)**2", size) for pair, size in {"A A": 1, "A B": 1.5, "B B": 2}.items()}
    return smooth_mixture({"A": 24, "B": 6}, pairs, mobility={"B": 0.1}, density=0.25)


def tracer() -> Mixture:
    return smooth_mixture({"A": 63, "B": 1}, {"A A": wca(), "A B": wca(2)}, mobility={"B": 1 / 3}, density=0.05)


def slow_species() -> Mixture:
    pairs = {"A A": wca(), "B B": wca(), "A B": None}
    return smooth_mixture({"A": 32, "B": 32}, pairs, mobility={"B": 0.003}, length=160 ** (1 / 3))


def slow_soft_spheres() -> Mixture:
    return smooth_mixture(
        {"A": 6, "B": 10}, dict.fromkeys(["A A", "A B", "B B"], SOFT), mobility={"B": 0.01}, density=0.8
    )


def soft_salt(strength: float = 3, density: float = 0.03) -> Mixture:
    like, unlike = ((f"12*exp(-4*r**2) {sign} {strength}*exp(-r**2/2)", 3.5) for sign in "+-")
    return smooth_mixture(
        {"M": 12, "X": 12}, {"M M": like, "X X": like, "M X": unlike}, mobility={"X": 2}, density=density
    )


def unequal_ring(height: float = -3, mobility: float = 0.01) -> Mixture:
    return smooth_mixture(
        {"A": 1, "B": 1}, {"A B": (f"{height}*(1 - r**2)**3", 1)}, mobility={"B": mobility}, length=6, dim=1
    )


def kinked_ring(pair: str, mobility: float) -> Mixture:
    return smooth_mixture(
        {"A": 1, "B": 1}, {"A B": (pair, 1)}, mobility={"B": mobility}, length=3, dim=1, shift="energy"
    )


def cubic_ring() -> Mixture:
    """Its force jumps where the two particles pass through each other."""
    pairs = {"A B": ("2*(1 - r/1.2)**3", 1.2)}
    return smooth_mixture({"A": 1, "B": 1}, pairs, mobility={"A": 0.3, "B": 2.5}, length=3, dim=1, beta=1.4)


def unequal_spheres() -> Mixture:
    pairs = {"A A": wca(), "A B": wca(1.3), "B B": wca(1.6)}
    return smooth_mixture({"A": 36, "B": 12}, pairs, mobility={"B": 0.4}, density=0.36)


def three_soft_sizes() -> Mixture:
    radii = {"A": 0.4, "B": 0.55, "C": 0.8}
    contacts = {f"{a} {b}": radii[a] + radii[b] for a, b in combinations_with_replacement(radii, 2)}
    pairs = {pair: (f"25*(1 - r/{contact:g})**2", contact) for pair, contact in contacts.items()}
    return smooth_mixture({"A": 40, "B": 45, "C": 12}, pairs, mobility={"A": 1.4, "C": 0.7}, density=0.7)


def uneven_salt() -> Mixture:
    """One doubly charged ion for every two singly charged ones."""
    core = "4*((0.5/r)**12 - (0.5/r)**6 + 0.25)*step(0.5*2**(1/6) - r)"
    strengths = {"M M": "+ 2.856", "X X": "+ 0.714", "M X": "- 1.428"}
    pairs = {pair: (f"{core} {strength}*exp(-1.3*r)/r", 3.5) for pair, strength in strengths.items()}
    return smooth_mixture({"M": 16, "X": 32}, pairs, mobility={"M": 0.8, "X": 2.03}, length=7.5)


def trap(depth: float, radius: float) -> dict[str, Any]:
    return {"central": f"-{depth}*(1 - (r/{radius})**2)**3", "central_cutoff": radius}


def lennard_jones(**box: Any) -> Callable[[], Fluid]:
    return partial(smooth_fluid, LJ, cutoff=2.5, **box)


def spheres(**box: Any) -> Callable[[], Fluid]:
    return partial(smooth_fluid, LJ, cutoff=WCA_CUTOFF, **box)


def disliking(n: int, unlike: float, **box: Any) -> Mixture:
    """Soft spheres of two kinds, which repel the other kind more than their own."""
    pairs = {"A A": ("20*(1 - r)**2", 1), "B B": ("20*(1 - r)**2", 1), "A B": (f"{unlike}*(1 - r)**2", 1)}
    return Mixture({"A": n // 2, "B": n // 2}, pairs, mobility={"B": 0.6}, **box)


def compound(count: int, like: float, unlike: float, **box: Any) -> Mixture:
    """Spheres of two kinds, with one diameter towards their own kind and a smaller one towards the other."""
    same, other = ((f"4*(({s}/r)**12 - ({s}/r)**6)", s * 2 ** (1 / 6)) for s in (like, unlike))
    return Mixture({"A": count, "B": count}, {"A A": same, "B B": same, "A B": other}, **box)


def drop() -> Mixture:
    """A minority that gathers in one drop."""
    pairs = {"oil oil": ("15*(1 - r)**2", 1), "water water": ("20*(1 - r)**2", 1), "oil water": ("80*(1 - r)**2", 1)}
    return Mixture({"oil": 24, "water": 66}, pairs, density=1.7)


def short_salt() -> Mixture:
    """Soft ions, whose forces are far from zero at the cut-off."""
    like, unlike = ((f"10*exp(-3*r**2) {sign} 2.5*exp(-r/1.5)", 2.2) for sign in "+-")
    return Mixture({"M": 30, "X": 30}, {"M M": like, "X X": like, "M X": unlike}, mobility={"X": 1.5}, density=0.3)


def unequal_pair() -> Mixture:
    return Mixture({"A": 1, "B": 1}, {"A B": ("12*(1 - r)**2 - 3*(1 - r)", 1)}, mobility={"B": 0.2}, length=2.2)


def shear(build: Callable[[], System], truth: Known | LongRun, rtol: float = 0.1) -> Member:
    return Member(build, rtol, truth, quantity="viscosity")


PAIR_STRESS = Known(np.nan, 0, "the radial equation")  # which `run_panel.py` solves
TWO_PHASES = Known(np.nan, 0, "none: it freezes")
OTHER_CODE, RADIAL, DILUTE = "a plain C code", "the radial equation", "the dilute limit"
LIFSON_JACKSON = Known(np.nan, 0, "Lifson and Jackson")  # the system itself knows the value
DESIGN = {
    "1:1 salt": Member(
        partial(salt, 0.714, 1.04, 4, (64 / 0.12) ** (1 / 3)), 0.03, Known(1.3018, 8e-4, OTHER_CODE), "M"
    ),
    "2:2 salt": Member(partial(salt, 2.856, 0.93, 5.38, 13.85), 0.03, Known(1.218, 0.002, OTHER_CODE), "M"),
    "gas": Member(lennard_jones(n=64, density=0.01, beta=1.4), 0.005, Known(0.9796, 3e-4, OTHER_CODE)),
    "steep spheres": Member(
        partial(smooth_fluid, "4*(r**-96 - r**-48)", n=64, density=0.038, cutoff=2 ** (1 / 48)),
        0.02,
        Known(0.962, 0.002, "a long run"),
    ),
    "tracer": Member(tracer, 0.06, Known(0.271, 0.002, OTHER_CODE), "B"),
    "slow species": Member(slow_species, 0.02, Known(0.807 * 0.003, 1.2e-5, "scaling"), "B", max_seconds=4),
    "noisy table": Member(noisy_table, 0.04, Known(0.534, 0.007, "its formula")),
    "rounded table": Member(rounded_table, 0.03, Known(0.460, 0.002, "its formula")),
    "binding pair": Member(lennard_jones(n=2, length=20, beta=8), 0.06, Known(0.8441, 0, RADIAL)),
    "bound pair": Member(lennard_jones(n=2, length=20, beta=12), 0.08, Known(0.5321, 0, RADIAL)),
    "vapour": Member(lennard_jones(n=64, density=0.02, beta=2), 0.02, Known(np.nan, 0, "condenses")),
    "cold vapour": Member(lennard_jones(n=64, density=0.001, beta=5), 0.02, Known(np.nan, 0, "condenses")),
    "dense spheres": Member(spheres(n=48, density=0.8), 0.03, Known(0.2823, 5e-4, "long runs")),
    "rare gas": Member(spheres(n=100, density=0.001), 3e-4, Known(1 - 1.08736 * 0.00099, 2e-6, DILUTE)),
    "Gaussian gas": Member(
        partial(smooth_fluid, "2*exp(-r**2)", n=32, density=0.01, cutoff=4),
        0.002,
        LongRun(0.025, 10_000, 32, (6, 10)),  # its range is so long that the dilute limit is off at this precision
    ),
    "discs": Member(spheres(n=36, density=0.6, dim=2), 0.05, LongRun(3e-4, 400, 16, (5, 8))),
    "densest spheres": Member(spheres(n=64, density=0.9), 0.05, LongRun(2.5e-4, 100, 16, (2, 3))),
    "shoulder": Member(
        partial(smooth_fluid, SHOULDER, n=32, density=0.1, cutoff=2.6), 0.03, LongRun(6e-4, 300, 16, (4, 6))
    ),
    "shoulder table": Member(shoulder_table, 0.03, "shoulder"),
    "sticky spheres": Member(
        partial(smooth_fluid, MORSE, n=32, density=0.1, cutoff=2), 0.04, LongRun(4e-4, 200, 16, (4, 6))
    ),
    "single file": Member(spheres(n=6, density=0.5, dim=1), 0.06, Known(1 / 6, 0, "1 / N")),
    "unequal ring": Member(unequal_ring, 0.06, LIFSON_JACKSON, "A"),
    "slow soft spheres": Member(slow_soft_spheres, 0.06, LongRun(2e-3, 4000, 16, (40, 60)), "B"),
    "500 soft spheres": Member(
        partial(smooth_fluid, SOFT[0], n=500, density=0.9, cutoff=1), 0.02, LongRun(1.5e-3, 100, 8, (2, 3))
    ),
    # A LongRun(2e-4, 30, 8, (0.8, 1.2), "single") of 4,000 spheres, less the size effect of 0.00013.
    "40000 spheres": Member(spheres(n=40_000, density=0.65), 0.01, Known(0.40967, 3e-4, "a long run")),
    "soft salt": Member(soft_salt, 0.03, LongRun(2e-3, 1000, 16, (10, 15)), "M"),
    "cool liquid in 2D": Member(
        lennard_jones(n=24, density=0.3, beta=1.5, dim=2), 0.06, LongRun(4e-4, 800, 16, (10, 15))
    ),
    "rare Lennard-Jones gas": Member(
        lennard_jones(n=200, density=0.002), 1e-3, Known(1 - 1.21379 * 0.00199, 1e-5, DILUTE)
    ),
    "near-critical fluid": Member(lennard_jones(n=40, density=0.3, beta=0.9), 0.04, LongRun(4e-4, 150, 16, (4, 6))),
    "cold liquid": Member(lennard_jones(n=108, density=0.8, beta=1.2), 0.05, LongRun(3e-4, 30, 8, (1, 1.5))),
    "attractive discs": Member(
        lennard_jones(n=30, density=0.15, beta=1.8, dim=2), 0.04, LongRun(4e-4, 400, 16, (15, 25))
    ),
    "200 discs": Member(spheres(n=200, density=0.3, dim=2), 0.03, LongRun(4e-4, 200, 8, (10, 15))),
    "narrow wells": Member(
        partial(smooth_fluid, NARROW, n=32, density=0.05, cutoff=2), 0.03, LongRun(3e-4, 960, 64, (4, 6))
    ),
    "narrow wells, tabulated": Member(narrow_table, 0.02, "narrow wells"),
    "Gaussian cores": Member(
        partial(smooth_fluid, "8*exp(-r**2)", n=128, density=0.3, cutoff=3.5), 0.02, LongRun(2e-3, 150, 8, (3, 5))
    ),
    "strong soft salt": Member(partial(soft_salt, 4, 0.01), 0.02, LongRun(2e-3, 1000, 16, (15, 25)), "X"),
    "large soft particles": Member(large_soft_particles, 0.04, LongRun(1.5e-3, 2000, 16, (20, 30)), "B"),
    "loose pair": Member(lennard_jones(n=2, length=10, beta=6), 0.06, LongRun(2e-4, 6, 8192, (2, 3))),
    "ring with a barrier": Member(partial(unequal_ring, 3, 0.3), 0.05, LIFSON_JACKSON, "A"),
    "ring with a kink": Member(cubic_ring, 0.01, LIFSON_JACKSON, "B"),
    "trapped cluster": Member(lennard_jones(n=16, density=0.12, **trap(3, 2)), 0.03, LongRun(3e-4, 300, 64, (3, 5))),
    "deep trap": Member(lennard_jones(n=16, density=0.12, **trap(7, 2)), 0.04, LongRun(3e-4, 400, 64, (5, 8))),
    "800 screened discs": Member(
        partial(smooth_fluid, "6*exp(-2*r)/sqrt(r)", n=800, density=0.5, cutoff=3, dim=2),
        0.01,
        LongRun(2e-3, 1500, 8, (15, 25), "single"),
    ),
    "demixed": Member(partial(disliking, 100, 70, density=1.5), 0.05, LongRun(5e-4, 600, 8, (8, 12), "single"), "B"),
    "rock salt": Member(partial(compound, 32, 1.3, 0.9, density=0.68), 0.1, TWO_PHASES, "A"),
    "108 frozen spheres": Member(spheres(n=108, density=1.01), 0.1, TWO_PHASES),
    "a pair's viscosity": shear(spheres(n=2, length=3.5, beta=2), PAIR_STRESS),
    "viscosity of dense spheres": shear(spheres(n=64, density=0.7), Known(0.113, 0.001912, "LAMMPS")),
}
BLIND = {
    "ring with a cusp": Member(partial(kinked_ring, "-3*(1 - r)**2", 0.2), 0.03, LIFSON_JACKSON, "A"),
    "ring with a wedge": Member(partial(kinked_ring, "2.5*(1 - r)", 1), 0.02, LIFSON_JACKSON, "B"),
    "rare sticky gas": Member(
        partial(smooth_fluid, MORSE, n=100, density=0.003, cutoff=2), 1e-3, LongRun(2e-4, 200, 16, (3, 5))
    ),
    "twelfth powers": Member(
        partial(smooth_fluid, "2*r**-12", n=100, density=0.5, cutoff=1.8), 0.02, LongRun(3e-4, 150, 16, (1, 1.5))
    ),
    "steep liquid": Member(
        partial(smooth_fluid, "4*(r**-24 - r**-12)", n=50, density=0.6, beta=0.8, cutoff=1.8),
        0.03,
        LongRun(6e-5, 60, 16, (1, 1.5)),
    ),
    "screened colloids": Member(
        partial(smooth_fluid, "20*exp(-5*(r - 1))/r", n=100, density=0.2, cutoff=2.6),
        0.02,
        LongRun(1e-3, 300, 16, (2, 3)),
    ),
    "1000 spheres": Member(spheres(n=1000, density=0.55, beta=2), 0.02, LongRun(1.5e-4, 25, 8, (1, 1.5))),
    "dense discs": Member(spheres(n=64, density=0.72, dim=2), 0.04, LongRun(2.5e-4, 500, 16, (4, 6))),
    "unequal spheres": Member(unequal_spheres, 0.04, LongRun(3e-4, 500, 16, (4, 6)), "B"),
    "2:1 salt": Member(uneven_salt, 0.01, LongRun(5e-5, 30, 16, (1.5, 2.5)), "M"),
    "soft trapped cloud": Member(
        partial(
            smooth_fluid,
            "5*exp(-2*r**2)",
            n=30,
            density=0.06,
            cutoff=2.4,
            central="-5*exp(-r**2/3)",
            central_cutoff=3.9,
        ),
        0.02,
        LongRun(2e-3, 1000, 64, (10, 15)),
    ),
    "spheres on a shell": Member(
        spheres(n=20, density=0.07, central="-4*exp(-3*(r - 1.5)**2)", central_cutoff=3.2),
        0.03,
        LongRun(3e-4, 400, 64, (6, 10)),
    ),
    "wells behind barriers": Member(
        partial(smooth_fluid, f"{LJ} + 2*exp(-15*(r - 1.5)**2)", n=40, density=0.15, beta=1.3, cutoff=2.5),
        0.02,
        LongRun(2.5e-4, 200, 16, (3, 5)),
    ),
    "warm spheres": Member(spheres(n=300, density=0.72, beta=0.6), 0.01, LongRun(1.2e-4, 150, 8, (0.6, 1))),
    "three soft sizes": Member(three_soft_sizes, 0.01, LongRun(1e-3, 1000, 16, (4, 6)), "B"),
    "soft crowd": Member(
        partial(smooth_fluid, "3*r**-4", n=200, density=0.4, cutoff=3.2),
        0.01,
        LongRun(6e-4, 100, 8, (1, 1.5), "single"),
    ),
}
PHASES = {
    "200 frozen spheres": Member(spheres(n=200, density=1.04), 0.1, TWO_PHASES),
    "frozen discs": Member(spheres(n=90, density=1.0, dim=2), 0.1, TWO_PHASES),
    "frozen charges": Member(partial(Fluid, "900*exp(-2*r)/r", n=70, density=0.5, cutoff=2.5), 0.1, TWO_PHASES),
    "frozen compound": Member(partial(compound, 45, 1.25, 0.85, density=0.85), 0.1, TWO_PHASES, "B"),
    "crystal": Member(spheres(n=32, density=1.2), 0.06, Known(1 / 32, 0, "1 / N"), start="crystal"),
    "nearly frozen spheres": Member(spheres(n=150, density=0.94), 0.04, LongRun(1.5e-4, 80, 8, (1, 1.5), "single")),
    "nearly frozen discs": Member(spheres(n=50, density=0.79, dim=2), 0.05, LongRun(2e-4, 400, 8, (5, 8))),
    "triple-point liquid": Member(
        partial(Fluid, LJ, n=108, density=0.84, beta=1.35, cutoff=2.5), 0.04, LongRun(1.5e-4, 50, 8, (1, 1.5), "single")
    ),
    "boiling liquid": Member(
        partial(Fluid, LJ, n=120, density=0.62, beta=1.45, cutoff=2.5), 0.05, LongRun(2e-4, 150, 8, (4, 6), "single")
    ),
    "nearly demixed": Member(
        partial(disliking, 160, 30, density=1.5), 0.03, LongRun(1e-3, 400, 8, (4, 6), "single"), "A"
    ),
    "a drop in a solvent": Member(drop, 0.05, LongRun(5e-4, 800, 8, (8, 12), "single"), "oil"),
    "demixed discs": Member(
        partial(disliking, 48, 60, density=1.4, dim=2), 0.06, LongRun(5e-4, 2000, 8, (25, 40), "single"), "A"
    ),
}
JUMPS = {
    "cut-off colloids": Member(
        partial(Fluid, "50*exp(-r)/r", n=90, density=0.07, cutoff=2.6), 0.01, LongRun(2e-3, 2000, 8, (6, 10), "single")
    ),
    "cut-off Morse liquid": Member(
        partial(Fluid, MORSE, n=80, density=0.45, cutoff=1.45), 0.02, LongRun(2e-4, 150, 8, (2, 3), "single")
    ),
    "conical discs": Member(
        partial(Fluid, "6*(1 - r)", n=120, density=0.9, cutoff=1, dim=2), 0.01, LongRun(4e-4, 400, 8, (5, 8), "single")
    ),
    "cut-off salt": Member(short_salt, 0.01, LongRun(8e-4, 600, 8, (3, 5), "single"), "X"),
    "cut-off gas": Member(
        partial(Fluid, LJ, n=60, density=0.05, beta=1.5, cutoff=1.4), 0.005, LongRun(1.5e-4, 150, 16, (3, 5))
    ),
}
VISCOSITIES = {
    "viscosity of a sticky pair": shear(partial(Fluid, MORSE, n=2, length=4.5, cutoff=2, beta=1.5), PAIR_STRESS),
    "viscosity of an unequal pair": shear(unequal_pair, PAIR_STRESS),
    "viscosity of eight spheres": shear(spheres(n=8, density=0.5), LongRun(2e-4, 60, 64, (0.4, 0.6))),
    "viscosity of a sticky liquid": shear(
        partial(Fluid, "15*(1 - r)**2 - 4*(1 - r)", n=32, density=1.5, cutoff=1), LongRun(6e-4, 200, 32, (0.6, 1))
    ),
    "viscosity of a mixture": shear(partial(disliking, 24, 28, density=1.2), LongRun(1.5e-3, 300, 64, (0.8, 1.2))),
    "viscosity of attractive discs": shear(
        partial(Fluid, MORSE, n=16, density=0.5, cutoff=2, dim=2), LongRun(4e-4, 300, 64, (1.5, 2.5)), 0.15
    ),
}
BLIND |= PHASES | JUMPS | VISCOSITIES
PANEL = DESIGN | BLIND
