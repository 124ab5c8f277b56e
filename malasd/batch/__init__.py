"""Studies described by plain text, run through papermill into a folder. May import any stage before it."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# The notebooks lie inside an installed package, and beside it in a clone.
SOURCE = _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent / "notebooks"
