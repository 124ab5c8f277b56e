"""The estimators of `simulate`, applied to a stored trajectory."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from malasd import engine
from malasd.common import checks
from malasd.common.errors import dump_doubts
from malasd.runs.estimate import Run, curves, judged
from malasd.schemes import Scheme
from malasd.systems import System
from malasd.tuning import BLOCKS

from . import doubts, matching, motion
from .frames import Frames
from .reading import read_trajectory

FEWEST_BLOCKS, USUAL_BLOCKS = 8, 16  # with fewer replicas than the first, each is cut into pieces in time
LAGS_PER_PIECE = 2  # by default. A slope's terms are correlated over a third of its lag, so pieces are independent
FEWEST_LAGS = 12  # frames in the longest lag, for a window to be chosen; a short trajectory gives up blocks for them
CHUNK = 2**16  # numbers that are worked on at a time, so that they stay in the cache
UNCHECKED = (
    "No system was given, so D is by Einstein's formula alone, in the trajectory's own units. Not checked: those "
    "units, the time step against the forces, Green-Kubo's value, and any relaxation too slow to show in the curves."
)


def analyse(
    path: Any,
    *,
    system: System | None = None,
    dt: float | None = None,
    scheme: str | Scheme | None = None,
    spacing: float | None = None,
    burn_in: float = 0,
    max_lag: float | None = None,
) -> Run:
    """Estimate D from stored positions, with every frame as a time origin.

    Einstein's formula, D = (MSD(b) - MSD(a)) / (2 dim n (b - a)), needs only the positions. Without a system it is in
    the trajectory's own units, and the run says what could not be checked. Green-Kubo and the rejection rate need a
    system and every step. Errors come from the scatter between replicas or, with fewer than eight, between blocks
    of time; never between particles, which are not independent.

    Particles that never move are left out, and so are axes along which they stand still or stay between walls. The
    run's `notes` say so, and also if D is relative to a centre of mass that is held. Positions that drift, jump, or do
    not fit the system give a `ReliabilityWarning`.

    Args:
        path: A dataset from `trajectory` or `read_trajectory`, or any with an unwrapped "position" along (replica,
            time, particle, axis) and the coordinate "time". Or what `read_trajectory` takes: a file's name, an
            MDAnalysis `AtomGroup`, or a list of these as replicas.
        system: What was simulated. Types become its species by name, or else in order. For a `Periodic`, each
            particle is a replica. Like the next two, it overrides the dataset's attribute of that name.
        dt: The time step. It is needed with a system, and for a `Study`.
        scheme: A scheme's name or a `Scheme`, which sets the powers of dt in an extrapolation. For another program,
            "euler" by default.
        spacing: The time between frames, for a file or an `AtomGroup` that does not say.
        burn_in: The time discarded from the start.
        max_lag: The longest lag. By default it is half of a replica, or of a block.

    Returns:
        A `Run`, as from `simulate`. If there are several types of particle, each is a species.

    Raises:
        ValueError: If frames are missing, the moves change their size part-way, a track stops, or nothing diffuses.

    Examples:
        Positions alone, of 200 free particles with D = 0.45:

        >>> import xarray as xr
        >>> moves = np.random.default_rng(1).normal(0, np.sqrt(2 * 0.45 * 0.1), (2000, 200, 3))
        >>> position = xr.DataArray(moves.cumsum(axis=0), dims=("time", "particle", "axis"))
        >>> path = xr.Dataset({"position": position}, {"time": 0.1 * np.arange(2000)})
        >>> print(f"{md.analyse(path).einstein().value:.2f}")
        0.45
    """
    burn_in = checks.positive("burn_in", burn_in, or_zero=True)
    if not isinstance(path, xr.Dataset):
        path = read_trajectory(path, dt=dt, spacing=spacing)
    elif spacing is not None:
        raise ValueError("spacing is for a file or an AtomGroup: give a dataset its times with assign_coords")
    frames = Frames(path, system, dt, scheme, burn_in)
    motion.judge(frames)
    matching.match(frames)
    doubts.check(frames)
    data = _curves(frames, max_lag)
    data.attrs = _attributes(frames) | {"max_lag": float(data["lag"][-1])}
    return judged(data).warn()


def _attributes(frames: Frames) -> dict[Any, Any]:
    replicas, count = frames.position.shape[:2]
    notes = [*frames.notes, *frames.attrs.get("notes", "").splitlines()]
    attrs = {name: value for name, value in frames.attrs.items() if not name.startswith("scheme")} | frames.scheme.attrs
    attrs |= {"system": frames.system.to_json(), "dt": frames.dt, "time": float(f"{(count - 1) * frames.h:.15g}")}
    attrs |= {"replicas": replicas, "origins": "all", "source": "trajectory"}
    if not frames.has_potential:
        notes.append(UNCHECKED)
        attrs |= {"potential": "unknown"} | ({} if "cell" in attrs else {"box": "unknown"})
    return attrs | {"notes": "\n".join(notes), "trajectory_doubts": dump_doubts(frames.doubts)}


def _curves(frames: Frames, max_lag: float | None) -> xr.Dataset:
    system, scheme, h = frames.system, frames.scheme, frames.h
    blocks, longest = _plan(frames, max_lag)
    lags = np.array(list(engine.grid(h, longest)))
    scalars, parts = _scalars(frames, blocks), []
    for species, span in enumerate(pairwise(system.bounds)):
        means = _measure(frames, slice(*span), lags, blocks)
        parts.append(curves.assemble(system, scheme, h, lags, blocks.weight, *means, species=species, **scalars))
    data = curves.join(system, parts)
    final = frames.position[:, -1]
    data["final"] = (("replica", "particle", "axis"), final % system.length if frames.has_potential else final.copy())
    return data


class _Blocks(NamedTuple):
    """Each replica is cut into `pieces` in time, and those are dealt out among the blocks."""

    replicas: int
    pieces: int

    @property
    def weight(self) -> np.ndarray:
        return curves.block_sizes(self.replicas * self.pieces)

    def edges(self, origins: int) -> np.ndarray:
        return np.arange(self.pieces + 1) * origins // self.pieces

    def means(self, terms: np.ndarray) -> np.ndarray:
        """Block means of terms (replica, origin, ...)."""
        origins = terms.shape[1]
        return self.from_sums(np.add.reduceat(terms, self.edges(origins)[:-1], axis=1), origins)

    def from_sums(self, sums: np.ndarray, origins: int) -> np.ndarray:
        """Block means from sums (replica, piece, ...), shifted so that their own mean is that of all the origins."""
        # Pieces can differ by one origin, which must not pass for noise.
        means = sums / np.diff(self.edges(origins)).reshape(-1, *[1] * (sums.ndim - 2))
        if self.pieces > 1:
            means += sums.sum(axis=1, keepdims=True) / origins - means.mean(axis=1, keepdims=True)
        blocks = np.zeros((len(self.weight), *sums.shape[2:]))
        np.add.at(blocks, np.arange(self.replicas * self.pieces) % BLOCKS, means.reshape(-1, *sums.shape[2:]))
        return (blocks.T / self.weight).T

    def dot(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.means(np.einsum("rtia,rtia->rt", a, b))


def _plan(frames: Frames, max_lag: float | None) -> tuple[_Blocks, int]:
    """The blocks, and the longest lag in frames, which a piece must hold."""
    replicas, count = frames.position.shape[:2]
    moves = count - 1
    fewest = math.ceil(FEWEST_BLOCKS / replicas)
    pieces = 1 if fewest == 1 else math.ceil(USUAL_BLOCKS / replicas)
    if count <= 2 * fewest:
        raise ValueError(f"the trajectory has {count} frames, which are too few for an error bar")
    if max_lag is not None:
        longest = max(1, round(checks.positive("max_lag", max_lag) / frames.h))
        if longest > moves // fewest:
            raise ValueError(f"max_lag {max_lag:g} is more than a block holds, {moves // fewest * frames.h:g}")
    else:
        longest = max(moves // (LAGS_PER_PIECE * pieces), min(FEWEST_LAGS, moves // fewest) if pieces > 1 else 1)
    return _Blocks(replicas, pieces if longest <= moves // pieces else fewest), longest


def _scalars(frames: Frames, blocks: _Blocks) -> dict[str, Any]:
    scalars = {} if frames.energy is None else {"mean_energy": blocks.means(frames.energy)}
    if frames.every_step and frames.has_potential:
        still: Any = ~frames.moves.any(axis=(2, 3))
        scalars["rejection_rate"] = blocks.means(still.astype(float))
        scalars["stuck"] = blocks.means(np.ones(still.shape) * still.all(axis=1, keepdims=True))
    return scalars


def _measure(frames: Frames, particles: slice, lags: np.ndarray, blocks: _Blocks) -> tuple[Any, Any, Any, Any]:
    """One species' displacement, wrapped displacement, correlation and drift, as `curves.assemble` takes them."""
    system, q = frames.system, np.ascontiguousarray(frames.position[:, :, particles])
    displacement = np.stack([_products(q, lag, blocks) for lag in lags], axis=1)
    wrapped = np.zeros(displacement.shape[:2])
    for k, lag in enumerate(lags if system.scales.period else []):
        move = (q[:, lag:] - q[:, :-lag]) / (system.length / system.scales.repeats)
        move -= np.rint(move)
        wrapped[:, k] = blocks.dot(move, move)
    travel = blocks.means(np.diff(q[:, :, 0], axis=1))
    if not frames.every_step or frames.pushed is None:
        return displacement, wrapped, None, (travel, np.zeros_like(travel))
    f = system.beta * frames.pushed[:, :, particles]
    total = np.cumsum(f, axis=1)
    force = np.stack([blocks.dot(f[:, :-k], f[:, k:]) for k in lags], axis=1)
    kubo = np.stack([blocks.dot(f[:, :-k], total[:, k:] - total[:, :-k] + f[:, :-k]) for k in lags], axis=1)
    return displacement, wrapped, (blocks.dot(f, f), force, kubo), (travel, blocks.means(f[:, :, 0]))


def _products(q: np.ndarray, lag: int, blocks: _Blocks) -> np.ndarray:
    """Block means of the sum over particles of d d^T, where d is the displacement over `lag` frames."""
    replicas, count, n, dim = q.shape
    sums = np.zeros((replicas, blocks.pieces, dim, dim))
    size = max(1, CHUNK // (replicas * n * dim))
    for piece, (start, stop) in enumerate(pairwise(blocks.edges(count - lag))):
        for first in range(start, stop, size):
            last = min(first + size, stop)
            d = q[:, first + lag : last + lag] - q[:, first:last]
            d = d.reshape(replicas, -1, dim)
            sums[:, piece] += d.swapaxes(1, 2) @ d
    return blocks.from_sums(sums, count - lag)
