"""Says which system a trajectory's particles belong to, and puts them in that system's order."""

import math
import re
from collections import Counter
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from malasd.systems import Fluid, Mixture, System
from malasd.systems.mixture import MOST_SPECIES

from .frames import Frames

SIDE_RTOL = 1e-4  # between a file's box and a system's, either of which may have been rounded


def sides(edges: Any) -> str:
    """A box, for a message."""
    return " x ".join(f"{side:.7g}" for side in np.linalg.norm(edges, axis=1))


def match(frames: Frames) -> None:
    """Give the frames a system if they have none, and refuse one that cannot be theirs."""
    stored = np.ravel(frames.attrs.get("cell", []))
    cell = stored.reshape(math.isqrt(len(stored)), -1)[np.ix_(frames.axes, frames.axes)] if len(stored) else None
    counts = dict(Counter(frames.species.tolist()))  # in the order in which they first appear, unless they are numbers
    if all(map(str.isdecimal, counts)):
        counts = {name: counts[name] for name in sorted(counts, key=int)}
    if frames.has_potential:
        _fit_box(frames, cell)
    else:
        frames.system = _without_potential(counts, len(frames.axes), cell)

    wanted = dict(frames.system.species)
    if wanted and list(counts) != [""] and frames.system.n > 1:
        names = list(wanted if counts.keys() == wanted.keys() else counts)
        if [counts[name] for name in names] != list(wanted.values()):
            advice = "give the system the same counts, under the same names or in the same order"
            raise ValueError(f"the trajectory has the species {counts}, and the system {wanted}: {advice}")
        frames.take(np.argsort([names.index(name) for name in frames.species], kind="stable"))


def _without_potential(counts: dict[str, int], dim: int, cell: np.ndarray | None) -> System:
    """A system with no interactions, which stands for the counts, the species, the dimension and the box alone."""
    length = 1.0 if cell is None else float(f"{abs(np.linalg.det(cell)) ** (1 / dim):.6g}") or 1.0
    if len(counts) == 1:
        return Fluid("0*r", n=sum(counts.values()), length=length, cutoff=length / 2, dim=dim)
    if len(counts) > MOST_SPECIES:
        advice = "select some by path.species, or merge all with path.drop_vars('species')"
        raise ValueError(f"the trajectory has {len(counts)} species, and {MOST_SPECIES} can be told apart: {advice}")
    words = {re.sub(r"[\s,]", "_", name)[:40] or "_": count for name, count in counts.items()}
    if len(words) < len(counts):
        raise ValueError(f"the species {', '.join(map(repr, counts))} need names that differ as single short words")
    return Mixture(words, dict.fromkeys(combinations_with_replacement(words, 2)), length=length, dim=dim)


def _fit_box(frames: Frames, cell: np.ndarray | None) -> None:
    system, (count, n, dim) = frames.system, frames.position.shape[1:]
    if system.n == 1 and n > 1:  # a dump of many particles in one outer potential: each is a replica
        frames.change(lambda array: array.swapaxes(1, 2).reshape(-1, count, 1, dim))
        frames.energy, n = None, 1
    if (n, dim) != (system.n, system.dim):
        sizes = f"it has {n} particles and {dim} axes, and the system {system.n} and {system.dim}."
        raise ValueError(" ".join([f"the trajectory must hold every particle and axis: {sizes}", *frames.notes]))
    differs = cell is not None and abs(cell / system.length - np.eye(dim)).max() > SIDE_RTOL
    if differs and system.scales.period is None:  # a potential with a period may repeat many times in the file's box
        raise ValueError(f"the trajectory's box is {sides(cell)}, and the system's is a cube of side {system.length:g}")
    if "central" in system.formulas and "origin" in frames.attrs:  # its centre is the middle of the box
        frames.position = frames.position - np.ravel(frames.attrs["origin"])[frames.axes]
