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
BAR_WIDTH = 20  # characters
COMPILING = "compiling the steps for this system; they are kept for the next time"


class Progress:
    """Counts work. A terminal or a notebook gets a bar of plain text after a while, and a log a line now and then.

    The bar is erased at the end. It is no widget, so a notebook that is saved and opened again shows nothing of it.

    Args:
        wanted: True shows a bar at once. False shows nothing, as does MALASD_PROGRESS=0 if this is None. Another
            `Progress` takes this one's counts and adds them to those of its other parts, from any thread.
        unit: What is counted.
    """

    def __init__(self, wanted: "bool | Progress | None", unit: str = "steps") -> None:
        self.unit = unit
        self.whole = wanted if isinstance(wanted, Progress) else self
        self.shown = os.environ.get("MALASD_PROGRESS") != "0" if wanted is None else wanted is True
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        self.in_notebook = hasattr(shell, "kernel")
        self.as_bar = wanted is True or self.in_notebook or (sys.stderr is not None and sys.stderr.isatty())
        self.began = time.monotonic()
        self.due = self.began + (0 if wanted is True else BAR_DELAY if self.as_bar else LINE_INTERVAL)
        self.done = 0
        self._counts: dict[Progress, tuple[int, int]] = {}  # what each part has done, and its total
        self._first_total: int | None = None
        self._text = ""  # of the bar
        self._display: Any = None
        self._lock = threading.RLock()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *problem: object) -> None:
        self._draw("")

    def reach(self, done: int, total: int = 0) -> None:
        """So much is `done` of the `total`, which is 0 if it is not known. A total that changes is no longer shown."""
        self.done = done
        with self.whole._lock:
            self.whole._counts[self] = done, total
            if self.whole.shown and time.monotonic() >= self.whole.due:
                self.whole._show()

    def say(self, text: str) -> None:
        """Print a line on the standard error, unless progress is switched off."""
        whole = self.whole
        with whole._lock:
            if whole.shown and sys.stderr is not None:
                whole._draw("")
                print(f"malasd: {text}", file=sys.stderr)

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Put this round what may compile. If it takes longer than code from the cache would, the user is told."""
        whole = self.whole
        timer = threading.Timer(BAR_DELAY, whole._draw if whole.as_bar else whole.say, [COMPILING])
        if whole.shown:
            timer.start()
        try:
            yield
        finally:
            timer.cancel()
            if timer.is_alive():
                timer.join()
            if whole._text == COMPILING:
                whole._draw("")

    def _show(self) -> None:
        done, total = map(sum, zip(*self._counts.values(), strict=True))
        if self._first_total is None:
            self._first_total = total
        known = total and total == self._first_total
        count = f"{done:.3g} of {total:.3g}" if known else f"{done:.3g}"
        text = f"{count} {self.unit} after {time.monotonic() - self.began:.0f} s"
        if not self.as_bar:
            self.say(text)
        elif known:
            self._draw(f"[{'#' * round(BAR_WIDTH * done / total):-<{BAR_WIDTH}}] {text}")
        else:
            self._draw(text)
        self.due = time.monotonic() + (BAR_INTERVAL if self.as_bar else LINE_INTERVAL)

    def _draw(self, text: str) -> None:
        """Write over the bar."""
        with self._lock:
            if text == self._text:
                return
            if self.in_notebook:
                from IPython.display import DisplayHandle

                first, self._display = self._display is None, self._display or DisplayHandle()
                (self._display.display if first else self._display.update)({"text/plain": text}, raw=True)
            elif sys.stderr is not None:
                print(f"\r{' ' * len(self._text)}\r{text}", end="", file=sys.stderr, flush=True)
            self._text = text
