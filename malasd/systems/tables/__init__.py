"""From a file or arrays of energies to a `Table`, and from that to a smooth potential."""

from .diagnosis import NOTE_KINDS
from .reading import read_table
from .table import Table

__all__ = ["NOTE_KINDS", "Table", "read_table"]
