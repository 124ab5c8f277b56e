"""Tells the user how a long call is getting on."""

import os
import sys
import time
from typing import Any

BAR_DELAY = 2.0  # seconds before a bar appears unasked
LINE_INTERVAL = 30.0  # seconds between lines of progress, where there is no terminal for a bar


class Progress:
    """Counts steps. A terminal or a notebook gets a bar after a while, and a log gets a line now and then.

    `wanted` True shows a bar at once. False shows nothing, as does MALASD_PROGRESS=0. The bar is not made until it is
    due: in a notebook even a hidden one opens ten widgets, and a loop of quick calls would flood the front end.
    """

    def __init__(self, wanted: bool | None) -> None:
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        watched = hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
        self.shown = os.environ.get("MALASD_PROGRESS") != "0" if wanted is None else wanted
        self.as_bar = bool(wanted) or watched
        self.began = time.monotonic()
        self.due = self.began + (0 if wanted else BAR_DELAY if watched else LINE_INTERVAL)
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
            if self.as_bar:
                from tqdm.auto import tqdm

                self.bar = tqdm(total=total, initial=done, leave=False, unit=" steps", unit_scale=True)
            else:
                self.say(f"{done:.3g} of {total:.3g} steps after {time.monotonic() - self.began:.0f} s")
                self.due = time.monotonic() + LINE_INTERVAL

    def say(self, text: str) -> None:
        """Print a line on the standard error, unless progress is switched off."""
        if self.shown and sys.stderr is not None:
            write = print if self.bar is None else self.bar.write
            write(f"malasd: {text}", file=sys.stderr)
