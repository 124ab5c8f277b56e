"""Time `read_trajectory` beside each format's own library, and count the false alarms of the test of the motion.

    python validation/run_reading.py [speed] [alarms]

The parts that are named, or both, replace their rows of results/reading.csv. A time is in CPU seconds, and is the least
of several that alternate with the peer's. A false alarm is a sound trajectory that is refused, loses an axis or a
particle, is said to have a held centre, or gets a warning whose kind begins with "trajectory-".
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import ase.io
import gsd.hoomd
import MDAnalysis
import numpy as np
import pandas as pd
import xarray as xr
from MDAnalysis.lib.formats.libmdaxdr import XTCFile
from scipy.signal import lfilter

import malasd as md

RESULTS = Path(__file__).parent / "results" / "reading.csv"
SIDE, REPEATS, SEEDS = 10.0, 5, 100
Array, Row = np.ndarray, dict[str, Any]


def write_dump(file: str, q: Array, columns: str, shuffle: bool = True) -> None:
    frames, n, _ = q.shape
    rng, image = np.random.default_rng(1), np.floor(q / SIDE)
    values = q if "xu" in columns else q - SIDE * image
    row = "%d 1 %g %g %g" + " %d %d %d" * ("ix" in columns) + "\n"
    with open(file, "w") as out:
        for k in range(frames):
            out.write(f"ITEM: TIMESTEP\n{20 * k}\nITEM: NUMBER OF ATOMS\n{n}\nITEM: BOX BOUNDS pp pp pp\n")
            out.write(f"0 {SIDE}\n" * 3 + f"ITEM: ATOMS id type {columns}\n")
            table = np.column_stack([np.arange(1, n + 1), values[k], image[k]])[:, : row.count("%")]
            out.write(row * n % tuple((rng.permutation(table) if shuffle else table).ravel()))


def write_xyz(file: str, q: Array) -> None:
    with open(file, "w") as out:
        for k, frame in enumerate(q % SIDE):
            out.write(f'{len(frame)}\nLattice="{SIDE} 0 0 0 {SIDE} 0 0 0 {SIDE}" Timestep={20 * k}\n')
            out.write("Ar %.8f %.8f %.8f\n" * len(frame) % tuple(frame.ravel()))


def write_xtc(file: str, q: Array) -> None:
    with XTCFile(file, "w") as out:
        for k, frame in enumerate(q % SIDE):
            out.write(frame, SIDE * np.eye(3), 20 * k, 0.02 * k)


def write_gsd(file: str, q: Array) -> None:
    with gsd.hoomd.open(file, "w") as out:
        for k, position in enumerate(q):
            frame, image = gsd.hoomd.Frame(), np.rint(position / SIDE)
            frame.configuration.box, frame.configuration.step = [SIDE] * 3 + [0] * 3, 20 * k
            frame.particles.N, frame.particles.image = len(position), image
            frame.particles.position = position - SIDE * image
            out.append(frame)


def by_loadtxt(file: str) -> list[Array]:
    frames = []
    with open(file) as lines:
        while (header := [lines.readline() for _ in range(9)])[0]:
            frames.append(np.loadtxt(lines, max_rows=int(header[3])))
    return frames


def by_ase(file: str) -> list[Array]:
    return [atoms.positions for atoms in ase.io.iread(file)]


def by_mdanalysis(file: str) -> list[Array]:
    return [frame.positions.copy() for frame in MDAnalysis.Universe(file, to_guess=()).trajectory]


def by_gsd(file: str) -> list[Array]:
    with gsd.hoomd.open(file) as frames:
        return [frame.particles.position for frame in frames]


def seconds(function: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def speed() -> Iterator[Row]:
    """The peers only parse. `read_trajectory` also sorts, checks and unwraps. Dumps are shuffled in every frame."""
    cases = [
        ("dump, x y z, sorted", "a.dump", lambda *both: write_dump(*both, "x y z", shuffle=False), by_loadtxt),
        ("dump, x y z", "a.dump", lambda *both: write_dump(*both, "x y z"), by_loadtxt),
        ("dump, xu yu zu", "a.dump", lambda *both: write_dump(*both, "xu yu zu"), by_loadtxt),
        ("dump, x y z ix iy iz", "a.dump", lambda *both: write_dump(*both, "x y z ix iy iz"), by_loadtxt),
        ("extended XYZ", "a.extxyz", write_xyz, by_ase),
        ("XTC", "a.xtc", write_xtc, by_mdanalysis),
        ("GSD", "a.gsd", write_gsd, by_gsd),
    ]
    for n, frames in (20, 4000), (1000, 500), (25_000, 20):
        q = walk(np.random.default_rng(1), n, frames, size=0.2)
        for name, suffix, write, peer in cases:
            with tempfile.TemporaryDirectory() as folder:
                write(file := str(Path(folder, suffix)), q)
                times = [(seconds(md.read_trajectory, file, dt=1e-3), seconds(peer, file)) for _ in range(REPEATS)]
            ours, theirs = np.min(times, axis=0)
            found = {"seconds": ours, "peer": peer.__name__[3:], "peer_seconds": theirs, "ratio": ours / theirs}
            yield {"case": name, "particles": n, "frames": frames} | found


def walk(rng: np.random.Generator, n: int, frames: int, dim: int = 3, size: Any = 1.0) -> Array:
    return rng.uniform(0, SIDE, (n, dim)) + (size * rng.normal(size=(frames, n, dim))).cumsum(axis=0)


def rattle(rng: np.random.Generator, n: int, frames: int, keep: float) -> Array:
    """In a harmonic cage of unit variance."""
    noise = rng.normal(size=(frames, n, 3))
    noise[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], noise, axis=0)


def hops(rng: np.random.Generator, n: int, frames: int) -> Array:
    """A glass: each particle rattles, and once in 200 frames moves on by five times the size of its cage."""
    moves = 0.3 * rng.normal(size=(frames, n, 3)) * (rng.random((frames, n, 1)) < 1 / 200)
    return walk(rng, n, 1) + moves.cumsum(axis=0) + 0.1 * rattle(rng, n, frames, 0.3)


MODELS = {
    "free, on a line": lambda rng: walk(rng, 1, 2000, dim=1),
    "free, few": lambda rng: walk(rng, 8, 500, size=0.2),
    "free, in a plane, briefly": lambda rng: walk(rng, 50, 40, dim=2, size=0.2),
    "free": lambda rng: walk(rng, 100, 300, size=0.2),
    "D from 1 to 1e-6, with no types": lambda rng: walk(rng, 60, 300, size=np.logspace(-4, -1, 60)[:, None]),
    "slow, rounded to five moves": lambda rng: walk(rng, 60, 500, size=2e-4).round(3),
    "slow, in cages": lambda rng: walk(rng, 100, 300, size=0.01) + 0.1 * rattle(rng, 100, 300, 0.5),
    "hopping between cages": lambda rng: hops(rng, 100, 500),
    "one molecule": lambda rng: walk(rng, 1, 500, size=0.2) + rattle(rng, 20, 500, 0.9),
}


def liquids() -> Iterator[tuple[str, Array, Array]]:
    """Each replica of the engine's trajectories, with the types and without the system."""
    wca, soft = "4*(r**-12 - r**-6)", ("25*(1-r)**2", 1)
    pairs = dict.fromkeys(["A A", "A B", "B B"], soft)
    systems = {
        "soft spheres": (md.Fluid(soft[0], n=64, density=1, cutoff=1), 2e-3, 25),
        "WCA near freezing": (md.Fluid(wca, n=64, density=0.9, cutoff=2 ** (1 / 6)), 2e-4, 100),
        "mixture, mobilities 1 and 0.01": (
            md.Mixture({"A": 48, "B": 16}, pairs, mobility={"B": 0.01}, density=1),
            2e-3,
            25,
        ),
    }
    for name, (system, dt, stride) in systems.items():
        path = md.trajectory(system, dt, steps=300 * stride, stride=stride, replicas=32, scheme="tamed", seed=1)
        yield name, path["position"].values, np.repeat(np.arange(len(system.bounds) - 1), np.diff(system.bounds))


def alarm(q: Array, types: Any) -> str:
    """What was said of a sound trajectory that should not have been."""
    coords = {"time": np.arange(len(q)), "species": ("particle", np.resize(types, q.shape[1]))}
    try:
        run = md.analyse(xr.Dataset({"position": (("time", "particle", "axis"), q)}, coords))
    except ValueError as error:
        return str(error)
    return "; ".join([*run.notes[:-1], *(doubt for doubt in run.warnings if doubt.kind.startswith("trajectory-"))])


def alarms() -> Iterator[Row]:
    models = ((name, [make(np.random.default_rng(k)) for k in range(SEEDS)], 0) for name, make in MODELS.items())
    for name, paths, types in chain(models, liquids()):
        said = [alarm(q, types) for q in paths]
        found = {"trials": len(said), "false_alarms": sum(map(bool, said)), "example": max(said)}
        yield {"case": name, "particles": paths[0].shape[1], "frames": len(paths[0])} | found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = sys.argv[1:] or ["speed", "alarms"]
    rows = pd.read_csv(RESULTS).query("part not in @parts").to_dict("records") if RESULTS.exists() else []
    for part in parts:
        for row in {"speed": speed, "alarms": alarms}[part]():
            print(*(f"{value:.3g}" if isinstance(value, float) else value for value in row.values()), sep=" | ")
            rows.append({"part": part} | row)
    pd.DataFrame(rows).convert_dtypes().to_csv(RESULTS, index=False, float_format="%.3g")
