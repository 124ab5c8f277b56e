"""Tells the user how a long call is getting on."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

BAR_DELAY = 2.0  # seconds before a bar appears unasked
BAR_INTERVAL = 0.25  # seconds between its redrawings
LINE_INTERVAL = 30.0  # seconds between lines of progress, where nobody watches a bar
COMPILING = "compiling the steps for this system; they are kept for the next time"


class Progress:
    """Counts work. A terminal or a notebook gets a bar, which is one line of plain text, after a while.

    A log gets a line now and then. The bar is erased at the end. It is no widget, so a notebook that is saved and
    opened again shows nothing of it.

    Args:
        wanted: True shows a bar at once. False shows nothing, as does MALASD_PROGRESS=0 if this is None. Another
            `Progress` takes this one's counts and adds them to those of its other parts, from any thread.
    """

    def __init__(self, wanted: "bool | Progress | None") -> None:
        self.whole = wanted if isinstance(wanted, Progress) else self
        self.shown = os.environ.get("MALASD_PROGRESS") != "0" if wanted is None else wanted is True
        self.in_notebook = "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
        self.as_bar = wanted is True or self.in_notebook or (sys.stderr is not None and sys.stderr.isatty())
        self.began = time.monotonic()
        self.due = self.began + (0 if wanted is True else BAR_DELAY if self.as_bar else LINE_INTERVAL)
        self.done = 0
        self._parts: set[Progress] = set()
        self._text = ""  # of the bar
        self._display: Any = None
        self._lock = threading.RLock()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *problem: object) -> None:
        self._draw("")

    def reach(self, done: int, total: int = 0) -> None:
        """So much is `done` of the `total`, which is 0 if it is not known. That of several parts is not shown."""
        self.done, whole, now = done, self.whole, time.monotonic()
        with whole._lock:
            whole._parts.add(self)
            if now >= whole.due:
                whole.due = now + (BAR_INTERVAL if whole.as_bar else LINE_INTERVAL)
                of = f" of {total:.3g}" if total and len(whole._parts) == 1 else ""
                whole._show(f"{sum(part.done for part in whole._parts):.3g}{of} steps after {now - whole.began:.0f} s")

    def say(self, text: str) -> None:
        """Print a line on the standard error, unless progress is switched off."""
        if self.whole.shown and sys.stderr is not None:
            with self.whole._lock:
                self.whole._draw("")
                print(f"malasd: {text}", file=sys.stderr)

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Put this round what may compile. If it takes longer than code from the cache would, the user is told."""
        timer = threading.Timer(BAR_DELAY, self.whole._show, [COMPILING])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def _show(self, text: str) -> None:
        (self._draw if self.as_bar else self.say)(text)

    def _draw(self, text: str) -> None:
        """Write over the bar."""
        with self._lock:
            if text == self._text or not self.shown:
                return
            if self._display:
                self._display.update({"text/plain": text}, raw=True)
            elif self.in_notebook:
                from IPython.display import display

                self._display = display({"text/plain": text}, raw=True, display_id=True)
            elif sys.stderr is not None:
                print(f"\r{' ' * len(self._text)}\r{text}", end="", file=sys.stderr, flush=True)
            self._text = text
