"""What a user waits for, by the clock, on an idle machine with two cores or more: python validation/run_waiting.py

Each row of the race is run as the real command, in a new process on one core: first with nothing cached, and then
again. The README's fluid, and a scan of it, are then timed on one thread and on two. What results/waiting.csv already
holds is not run again.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import malasd as md
from peers.entries import Entry, entries
from run_panel import DATA, add, stored

TABLE = DATA / "waiting.csv"
SEEDS = range(5)


def clocked(work: Callable[..., object], *arguments: object, **options: object) -> float:
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def command(entry: Entry) -> tuple[float, float]:
    """The seconds with nothing cached, and with the cache that this left."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.json").write_text(json.dumps({"system": entry.system.arguments}))
        line = [sys.executable, "-m", "malasd", "diffusion", "study.json", "--seed", "1"]
        line += ["--species", entry.species] if entry.species else []
        environment = os.environ | {"MALASD_CACHE": folder, "MALASD_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        first, again = (clocked(subprocess.check_output, line, cwd=folder, env=environment) for _ in range(2))
    return first, again


def on_one_and_two(work: Callable[[int], object]) -> tuple[float, float]:
    """The mean seconds over the seeds, which take turns on one thread and on two."""
    work(0)  # compiles
    seconds: dict[str, list[float]] = {"1": [], "2": []}
    for seed in SEEDS:
        for threads, own in seconds.items():
            os.environ["MALASD_THREADS"] = threads
            own.append(clocked(work, seed))
    return statistics.mean(seconds["1"]), statistics.mean(seconds["2"])


def main() -> None:
    fluid = entries()["WCA, 256"].system
    threaded = {
        "WCA, 256": lambda seed: md.self_diffusion(fluid, rtol=0.01, seed=seed),
        "a scan of it": lambda seed: md.scan(fluid, {"density": [0.3, 0.4, 0.5, 0.6]}, rtol=0.01, seed=seed),
    }
    for name, work in threaded.items():
        if (name, "one thread, two threads") not in stored(TABLE, "system", "case"):
            first, second = on_one_and_two(work)
            add(TABLE, system=name, case="one thread, two threads", first=round(first, 2), second=round(second, 2))
    for name, entry in entries().items():
        if (name, "nothing cached, again") not in stored(TABLE, "system", "case"):
            first, second = command(entry)
            add(TABLE, system=name, case="nothing cached, again", first=round(first, 1), second=round(second, 1))


if __name__ == "__main__":
    main()
