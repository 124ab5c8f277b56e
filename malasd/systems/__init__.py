"""What is simulated: a file for each kind of system, which knows its own energy, start and picture."""

from .base import System
from .catalogue import cosine, make_system, solvated_ion
from .fluid import Fluid
from .mixture import Mixture
from .particles import Particles
from .periodic import Periodic
from .stored import as_stored, carried_on, from_json
from .tables import Table, read_table

__all__ = [
    "Fluid",
    "Mixture",
    "Particles",
    "Periodic",
    "System",
    "Table",
    "as_stored",
    "carried_on",
    "cosine",
    "from_json",
    "make_system",
    "read_table",
    "solvated_ion",
]
