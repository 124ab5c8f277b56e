"""LAMMPS on one of our fluids or mixtures. It comes with the extra "peers"."""

import contextlib
import ctypes
import math
import sys
import tempfile
import time
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from malasd import schemes
from malasd.runs.estimate import Run
from malasd.systems import Particles
from malasd.trajectories import analyse
from peers.base import LENNARD_JONES, MissingPeerError, PeerBlowUpError, tune

POINTS = 2000  # of a table, for any potential that it has no routine for
CAPPED_POINTS = 5000  # more, since such a table goes on through the core
WALL_KT = 1e4  # a table with no cap starts at this energy
SKINS = (0.0, 0.25, 0.4, 0.6, 1.0, 1.5, 2.5)
FEW_PARTICLES = 128  # up to so many, a list from all pairs may be quicker than one from bins
TUNING_WORK = 40_000  # steps times particles
_SIGNS_OF_BLOW_UP = ("Lost atoms", "table inner cutoff", "Non-numeric")


def _start() -> Any:
    with contextlib.suppress(OSError):  # spares setting LD_LIBRARY_PATH
        ctypes.CDLL(f"{sys.prefix}/lib/libmpi.so.12", ctypes.RTLD_GLOBAL)
    try:
        from lammps import lammps

        return lammps(cmdargs="-screen none -log none -nocite".split())
    except (ImportError, OSError) as error:
        raise MissingPeerError('LAMMPS is not installed: pip install "lammps[mpi]"') from error


class Lammps:
    """LAMMPS's `fix brownian`, which is Euler's scheme.

    Args:
        system: A fluid or a mixture in three dimensions.
        q: The positions to start from, (n, 3).
        dt: The time step.
        seed: Of its noise.
        at_best: Use its default uniform noise, which is quicker, and tables with the cap of our "tamed" scheme.
            Otherwise it takes the very steps of our "euler".
        settings: Of its neighbour lists, "skin" and "style". By default the quickest are found by trial.

    Raises:
        MissingPeerError: It is not installed.
    """

    def __init__(
        self,
        system: Particles,
        q: np.ndarray,
        dt: float,
        seed: int = 1,
        at_best: bool = False,
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.system = system
        self.dt = dt
        self.program = _start()
        self.seconds = 0.0  # that the steps of the last `measure` took
        self._fill_box(q)
        self._interact(schemes.find("tamed" if at_best else "euler").limit(dt))
        noise = "uniform" if at_best else "gaussian"
        for kind, mobility in enumerate(system.mobility.values() or [1.0], 1):
            heat = f"{1 / system.beta} {100 * seed + kind} gamma_t {1 / (system.beta * mobility)}"
            self.program.command(f"group g{kind} type {kind}")
            self.program.command(f"fix f{kind} g{kind} brownian {heat} rng {noise}")
        self.program.command(f"timestep {dt}")

        self.settings = settings or {}
        if not settings:
            styles = ("bin", "nsq") if system.n <= FEW_PARTICLES else ("bin",)
            choices = [{"skin": skin, "style": style} for style in styles for skin in SKINS]
            tune(self, choices, max(30, TUNING_WORK // system.n))
        self.run(0)

    def _fill_box(self, q: np.ndarray) -> None:
        """The centre of a central potential is one more atom, which no fix moves."""
        system = self.system
        kinds = np.repeat(1 + np.arange(len(system.roles)), np.diff(system.bounds)).tolist()
        places = q % system.length
        if "central" in system.formulas:
            kinds.append(len(system.roles) + 1)
            places = np.vstack([places, np.full(3, system.length / 2)])
        side = f"0 {system.length}"
        self.program.command("atom_modify map yes")
        self.program.command(f"region box block {side} {side} {side}")
        self.program.command(f"create_box {max(kinds)} box")
        self.program.command("mass * 1")
        self.program.create_atoms(len(kinds), None, kinds, places.ravel().tolist())

    def _interact(self, limit: float) -> None:
        system = self.system
        points = POINTS if limit == math.inf else CAPPED_POINTS
        species = combinations_with_replacement(range(len(system.roles)), 2)
        roles = {f"{a + 1} {b + 1}": role for a, b in species if (role := system.roles[a][b])}
        if "central" in system.formulas:
            roles["* 2"] = "central"

        def style_of(role: str) -> str:
            if limit == math.inf and system.formulas[role].text == LENNARD_JONES:
                return "lj/smooth/linear" if system.shifts[role] == "force" else "lj/cut"
            return "table"

        styles = sorted(set(map(style_of, roles.values())))
        hybrid = len(styles) > 1
        declared = " ".join(f"table linear {points}" if style == "table" else f"{style} 1" for style in styles)
        self.program.command(f"pair_style hybrid {declared}" if hybrid else f"pair_style {declared}")
        self.program.command("pair_modify shift yes")
        with tempfile.TemporaryDirectory() as folder:
            for kinds, role in roles.items():
                coefficients = "1 1"
                if style_of(role) == "table":
                    path = Path(folder) / "table"
                    self._write_table(path, role, limit, points)
                    coefficients = f'"{path}" V'
                which = style_of(role) if hybrid else ""
                self.program.command(f"pair_coeff {kinds} {which} {coefficients} {system.cutoffs[role]}")
            # Types that never meet, or do not interact, still need an entry: a force of zero.
            for a, b in combinations_with_replacement(range(len(system.roles)), 2):
                if not system.roles[a][b]:
                    path = Path(folder) / "zeros"
                    path.write_text("V\nN 2\n\n1 1e-9 0 0\n2 2e-9 0 0\n")
                    nothing = "1 1 1e-9" if styles != ["table"] else f'"{path}" V'
                    self.program.command(f"pair_coeff {a + 1} {b + 1} {'none' if hybrid else nothing}")

    def _write_table(self, path: Path, role: str, limit: float, points: int) -> None:
        """Evenly spaced in r^2, as LAMMPS looks it up, so that it takes the rows as they are."""
        system = self.system
        cutoff = system.cutoffs[role]
        inner = 1e-3 * cutoff
        if limit == math.inf:
            r = np.linspace(0.1 * cutoff, cutoff, 10 * points)
            inner = r[system.beta * system.radial(role, r)[0] < WALL_KT][0]
        r = np.sqrt(np.linspace(inner**2, cutoff**2, points))
        v, slope = system.radial(role, r * (1 - 1e-14))  # the last row from inside, where the force may jump
        most = limit / system.beta / math.sqrt(system.mobility_of(role))
        rows = np.transpose([1 + np.arange(points), r, v, -slope.clip(-most, most)])
        header = f"V\nN {points} RSQ {inner:.17g} {cutoff:.17g}\n"
        np.savetxt(path, rows, "%d %.17g %.17g %.17g", header=header, comments="")

    def run(self, steps: int, afresh: bool = True) -> float:
        """Take so many steps, and return their CPU seconds. Unless `afresh`, it trusts the set-up of the last call."""
        if afresh:
            self.program.command("neighbor {skin} {style}".format(**self.settings))
        began = time.process_time()
        try:
            self.program.command(f"run {steps} pre {'yes' if afresh else 'no'} post no")
        except Exception as error:  # it has no class of its own
            if any(sign in str(error) for sign in _SIGNS_OF_BLOW_UP):
                raise PeerBlowUpError(f"LAMMPS blew up at dt = {self.dt:g}: {error}") from None
            raise
        return time.process_time() - began

    def step_seconds(self, steps: int) -> float:
        """The CPU time of a step, over so many, without the set-up."""
        self.run(0)
        return self.run(steps, afresh=False) / steps

    def energy(self) -> float:
        """V, where it stands."""
        return self.program.get_thermo("pe") * self.program.get_natoms()

    def _wrapped(self) -> np.ndarray:
        return np.ctypeslib.as_array(self.program.gather_atoms("x", 1, 3)).reshape(-1, 3)[: self.system.n].copy()

    def positions(self, frames: int, stride: int) -> np.ndarray:
        """So many unwrapped frames, `stride` steps apart, as (frame, particle, axis)."""
        found = []
        for frame in range(frames):
            self.run(stride, afresh=frame == 0)
            found.append(self._wrapped())
        return np.unwrap(found, axis=0, period=self.system.length)

    def helfand_moments(self, frames: int, stride: int) -> np.ndarray:
        """The time integrals of the five shear stresses, as (frame, shear, 1). They diffuse with D = the viscosity."""
        self.program.command("reset_timestep 0")
        self.program.command("compute pressure all pressure NULL pair")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "pressure"
            self.program.command(f'fix means all ave/time 1 {stride} {stride} c_pressure[*] file "{path}"')
            self.run(frames * stride)
            self.program.command("unfix means")
            xx, yy, zz, xy, xz, yz = np.loadtxt(path).T[1:]
        self.program.command("uncompute pressure")
        shears = np.stack([xy, xz, yz, (xx - yy) / 2, (xx + yy - 2 * zz) / math.sqrt(12)], axis=1)
        scale = stride * self.dt * math.sqrt(self.system.beta * self.system.length**3)
        return scale * shears.cumsum(axis=0)[..., None]

    def measure(self, duration: float, spacing: float, max_lag: float) -> Run:
        """Our estimators on its trajectory, with frames about `spacing` apart. Its steps took `self.seconds`."""
        stride = round(spacing / self.dt)
        times = stride * self.dt * np.arange(round(duration / (stride * self.dt)) + 1)
        q, energy = [], []
        self.seconds = 0.0
        for frame in range(len(times)):
            self.seconds += self.run(stride, afresh=frame == 0)
            q.append(self._wrapped())
            energy.append(self.energy())
        position = ("time", "particle", "axis"), np.unwrap(q, axis=0, period=self.system.length)
        labels = {"system": self.system.to_json(), "scheme": "euler", "dt": self.dt}
        path = xr.Dataset({"position": position, "energy": ("time", energy)}, {"time": times}, labels)
        return analyse(path, max_lag=max_lag)
