"""Other programs on our fluids, for the benchmark and the validation, and the race against them."""

from peers.base import LENNARD_JONES, MissingPeerError
from peers.gromacs import Gromacs
from peers.lammps import POINTS, Lammps

__all__ = ["LENNARD_JONES", "POINTS", "Gromacs", "Lammps", "MissingPeerError"]
