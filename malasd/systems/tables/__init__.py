"""From a file or arrays of energies to a `Table`, and from that to a smooth potential."""

from .formats import read_table
from .table import NOTE_KINDS, Table

__all__ = ["NOTE_KINDS", "Table", "read_table"]
