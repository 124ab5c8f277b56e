"""GROMACS on a Lennard-Jones fluid of ours, with sigma = 1 nm and epsilon = 1 kJ/mol."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from malasd.systems import Particles
from peers.base import LENNARD_JONES, MissingPeerError, PeerBlowUpError, tune

GAS_CONSTANT = 8.314462618e-3  # kJ / (mol K)
LIST_LIFETIMES = (10, 25, 50, 100)  # steps; it widens its lists to suit
TUNING_WORK = 1_000_000  # steps times particles
LEAP = 8.0  # of a free particle's standard deviation between frames: a longer move means a blow-up
TOPOLOGY = """[ defaults ]
1 2
[ atomtypes ]
A 1 0 A 1 1
[ moleculetype ]
A 0
[ atoms ]
1 A 1 A A 1 0 1
[ system ]
fluid
[ molecules ]
A {n}
"""


def obstacle(system: Particles) -> str | None:
    """Why GROMACS cannot run this system, or None if it can."""
    if system.dim != 3 or system.species or list(system.formulas) != ["pair"]:
        return "it has one cut-off for all pairs, and no tables"
    if system.formulas["pair"].text != LENNARD_JONES:
        return "it has no tables"
    if abs(system.shift("pair")[1]) > 1e-9:
        return "it cannot shift the force"
    return None


class Gromacs:
    """GROMACS's `integrator = bd`, which is Euler's scheme in mixed precision. Each run starts from the same positions.

    Args:
        system: A Lennard-Jones fluid in three dimensions, with no shift of its force.
        q: The positions to start from, (n, 3).
        dt: The time step.
        seed: Of its noise.
        settings: Of its neighbour lists, "nstlist". By default the quickest is found by trial.

    Raises:
        MissingPeerError: The command `gmx` is not on the path.
        ValueError: It cannot run this system.
    """

    def __init__(
        self, system: Particles, q: np.ndarray, dt: float, seed: int = 1, settings: dict[str, Any] | None = None
    ) -> None:
        if reason := obstacle(system):
            raise ValueError(f"GROMACS cannot run this system: {reason}")
        if not shutil.which("gmx"):
            raise MissingPeerError("GROMACS is not installed: conda install -c conda-forge gromacs")
        self.system = system
        self.q = q % system.length
        self.dt = dt
        self.seed = seed
        self.settings = settings or {}
        if not settings:
            tune(self, [{"nstlist": steps} for steps in LIST_LIFETIMES], TUNING_WORK // system.n)

    def _prepare(self, folder: Path, steps: int, stride: int) -> None:
        """Write the input of a run that keeps every `stride`-th frame, or none for 0."""
        system = self.system
        atoms = [f"{i % 100_000:5d}A    A    {i % 100_000:5d}" for i in range(1, system.n + 1)]
        rows = [f"{atom}{x:8.3f}{y:8.3f}{z:8.3f}" for atom, (x, y, z) in zip(atoms, self.q, strict=True)]
        box = f"{system.length} {system.length} {system.length}"
        (folder / "conf.gro").write_text("\n".join(["fluid", str(system.n), *rows, box, ""]))
        (folder / "topol.top").write_text(TOPOLOGY.format(n=system.n))
        options = {
            "integrator": "bd",
            "dt": self.dt,
            "nsteps": steps,
            "ld-seed": self.seed,
            "bd-fric": 1 / system.beta,  # kT over D
            "tc-grps": "System",
            "tau-t": 1,
            "ref-t": 1 / (system.beta * GAS_CONSTANT),
            "comm-mode": "none",  # our D includes the centre of mass
            "rvdw": system.cutoffs["pair"],
            "rcoulomb": system.cutoffs["pair"],
            "nstxout": stride,
            "nstcalcenergy": -1,
            "nstenergy": 0,
            "nstlog": 0,
        }
        (folder / "grompp.mdp").write_text("".join(f"{key} = {value}\n" for key, value in options.items()))
        done, _ = _gmx(folder, "grompp")
        if done.returncode:
            raise RuntimeError(f"GROMACS refused its input: {done.stderr[-800:]}")

    def _run(self, folder: Path, *more: str) -> float:
        lifetime = str(self.settings["nstlist"])
        done, seconds = _gmx(folder, "mdrun", "-nt", "1", "-nb", "cpu", "-noconfout", "-nstlist", lifetime, *more)
        if done.returncode:
            raise PeerBlowUpError(f"GROMACS stopped at dt = {self.dt:g}\n{done.stderr[-800:]}")
        return seconds

    def step_seconds(self, steps: int) -> float:
        """The CPU time of a step, over so many, less that of starting the program."""
        with tempfile.TemporaryDirectory() as name:
            self._prepare(Path(name), steps, 0)
            return (self._run(Path(name)) - self._run(Path(name), "-nsteps", "0")) / steps

    def positions(self, frames: int, stride: int) -> np.ndarray:
        """So many unwrapped frames, `stride` steps apart, as (frame, particle, axis)."""
        try:
            from MDAnalysis.lib.formats.libmdaxdr import TRRFile
        except ImportError as error:
            raise MissingPeerError("reading GROMACS's frames needs MDAnalysis: pip install MDAnalysis") from error

        with tempfile.TemporaryDirectory() as name:
            self._prepare(Path(name), frames * stride, stride)
            self._run(Path(name))
            with TRRFile(str(Path(name) / "traj.trr")) as file:
                wrapped = np.array([frame.x for frame in file], float)
        q = np.unwrap(wrapped, axis=0, period=self.system.length)
        if not (abs(np.diff(q, axis=0)) < LEAP * np.sqrt(2 * stride * self.dt)).all():  # it may carry on regardless
            raise PeerBlowUpError(f"GROMACS threw a particle at dt = {self.dt:g}")
        return q[1:]


def _gmx(folder: Path, *arguments: str) -> tuple[subprocess.CompletedProcess[str], float]:
    """Run a command of GROMACS's on one thread, and return its outcome and its CPU seconds."""
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    before = _children_seconds()
    done = subprocess.run(["gmx", "-nobackup", *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    return done, _children_seconds() - before


def _children_seconds() -> float:
    import resource  # not on Windows, where this module must still be importable

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
