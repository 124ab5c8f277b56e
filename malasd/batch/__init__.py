"""The command and `scan`: many results in one folder, with a summary and a report. May import any stage before it.

`scans`, `sweeps` and `analysis` say what to compute. `pipeline` does it, `folder` keeps it, and `report` shows it.
`cli` has the flags of each command, and `answers`, `sweeps` and `analysis` have their work.
"""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# The notebooks lie inside an installed package, and beside it in a clone.
SOURCE = _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent / "notebooks"
