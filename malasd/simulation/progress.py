"""The progress bar of a long call."""

import os
import sys
import time
from typing import Any

PATIENCE = 2.0  # seconds before a bar appears unasked


class Progress:
    """Counts steps. By default a bar appears after a while, in a terminal or notebook, unless MALASD_PROGRESS is 0.

    The bar is not made until then. In a notebook even a hidden one opens ten widgets, and a loop of quick calls would
    flood the front end with them.
    """

    def __init__(self, wanted: bool | None) -> None:
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        watched = hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
        self.shown = watched and os.environ.get("MALASD_PROGRESS") != "0" if wanted is None else wanted
        self.due = time.monotonic() + (0 if wanted else PATIENCE)
        self.done = 0
        self.bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *problem: object) -> None:
        if self.bar is not None:
            self.bar.close()

    def reach(self, done: int, total: int) -> None:
        self.done = done
        if self.bar is not None:
            self.bar.total = total
            self.bar.update(done - self.bar.n)
        elif self.shown and time.monotonic() >= self.due:
            from tqdm.auto import tqdm

            self.bar = tqdm(total=total, initial=done, leave=False, unit=" steps", unit_scale=True)
