"""Judges the moves themselves, by axis, by particle and by time, since most formats do not say what was simulated.

Einstein's formula is a mean over axes, particles and time. It is D only if all of these diffuse alike. What does not
is left out where that is safe, and refused where it is not. Positions have the dimensions (replica, time, particle,
axis). `validation/run_reading.py` counts the false alarms of the thresholds below.
"""

from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.special import betaincinv, chdtri

from .frames import Frames

CHANCE = 1e-6  # that a sound trajectory seems to drift or to jump
STILL = 1e-6  # of the widest range of any coordinate
WRAPPING_JUMP = 0.9  # of the range of all positions: so long a move crosses the box
LONE_JUMP, JUMP_IN_A_SYSTEM = 25.0, 12.0  # times the usual move, or a free one. Hops out of a cage stay below that
CAGED, FREE = 1 / 30, 0.3  # of the variance that a free walk with the same moves has over the whole trajectory
PULLED, ALSO_PULLED = 4.5, 3.0  # standard errors, for a pull back along an axis, and then along the others
WANDER = 0.1  # of the variance of all positions: between walls, that of their centre is about 1 / n of it
PULL_SAMPLES = 512  # moves, of all particles together, in which that pull is sought
FEWEST_PULLED = 20  # particles of a species, for that test: fewer may be pulled back by their own molecule
LONG_REST = 100.0  # minus the logarithm of its chance. It is large since rests come in runs, as under rounding
BINS = 64  # of time, in which the size of the moves is compared
CHANGED = 7.0  # standard errors, between the moves before and after some time
HARMLESS = 0.02  # of D: a change of the moves, or a centre that is held, may do so much
SHAPE_FRAMES = 64  # at most, in which the shape of each particle's path is taken
OUTLIER = 10.0  # of a particle's mean square move: a longer one counts as this, and is left to the test for jumps
HELD = 0.25  # of the variance of a centre of mass whose particles move independently
JUMPS = "runs are joined, frames are missing, dt is unstable, or positions are wrapped or held between close walls"
STILL_AXES = "Particles never move along {}, which is left out."


def listed(axes: Any) -> str:
    """Their names."""
    return ", ".join("xyz"[axis] if axis < 3 else f"axis {axis}" for axis in axes)


def judge(frames: Frames) -> None:
    """Keep what diffuses, or refuse the trajectory."""
    is_ours = "system" in frames.attrs
    rejects = is_ours and frames.scheme.rule  # a rest is then no fault of the trajectory, and the run judges it
    if not rejects:
        _refuse_rests(frames, _leave_out_still(frames))
    if not (is_ours or (frames.system and frames.system.scales.period)):  # those have no walls
        bounded = _bounded(frames)
        if bounded.all() and _jumps(frames, None):  # then the positions are wrapped, or runs are joined
            return
        _leave_out(frames, bounded, "Particles stay within bounds along {}, as between walls, so that is left out.")
    if not rejects:
        _refuse_change(frames)
    _jumps(frames, 2 * frames.h * frames.system.mobilities.max() if frames.system else None)
    _note_centre(frames)


def _members(frames: Frames) -> np.ndarray:
    """Whether each particle is of each species."""
    return frames.species[:, None] == np.unique(frames.species)


def _by_species(frames: Frames, values: np.ndarray) -> np.ndarray:
    """For each particle, the mean of `values` over its species."""
    members = _members(frames)
    return members @ ((members / members.sum(axis=0)).T @ values)


def _squares(frames: Frames, by: str) -> np.ndarray:
    """The sum of the squared moves, `by` some of replica (r), time (t), particle (i) and axis (a)."""
    return np.einsum(f"rtia,rtia->{by}", frames.moves, frames.moves)


def _leave_out(frames: Frames, axes: np.ndarray, note: str) -> None:
    """`axes` says of each axis whether it goes. `note` has a place for their names."""
    if axes.any():
        frames.notes.append(note.format(listed(frames.axes[axes])))
        frames.axes = frames.axes[~axes]
        frames.change(lambda array: array[..., ~axes])
    if axes.all():
        raise ValueError(f"no axis is left along which the particles diffuse. {' '.join(frames.notes)}")


def _leave_out_still(frames: Frames) -> np.ndarray:
    """The particles that never move, and each axis along which one of the others does not. Returns those others."""
    reach = np.ptp(frames.position, axis=1)
    still = reach <= STILL * reach.max()
    moving = np.flatnonzero(~still.all(axis=(0, 2)))
    if fixed := len(frames.species) - len(moving):
        frames.notes.append(f"{fixed} of {len(frames.species)} particles never move, and are left out.")
    flat = still & ~still.all(axis=2, keepdims=True)
    _leave_out(frames, flat.any(axis=(0, 1)) | still.all(), STILL_AXES)
    frames.take(moving)
    return moving


def _jumps(frames: Frames, free: float | None) -> bool:
    """Moves too long for chance: of one coordinate, or of most of a frame's. `free` is the variance of a free one."""
    replicas, count, n, dim = frames.moves.shape
    sizes = np.abs(frames.moves)
    wraps = not free and any(sizes[..., k].max() > WRAPPING_JUMP * np.ptp(frames.position[..., k]) for k in range(dim))
    sizes /= np.sqrt(free or _by_species(frames, _squares(frames, "i"))[:, None] / (replicas * count * dim))
    longest = sizes.max(axis=(0, 2, 3))
    far = longest > min(JUMP_IN_A_SYSTEM if free else LONE_JUMP, WRAPPING_JUMP * longest.max() if wraps else np.inf)
    sizes = sizes.reshape(replicas, count, -1) if n > 1 else sizes.swapaxes(0, 1).reshape(1, count, -1)
    if (size := sizes.shape[2]) > 4 * dim:  # so that one hop is not most of a frame
        median = np.sqrt(chdtri(1, betaincinv(size / 2, size / 2 + 1, CHANCE / count)))  # at most, if they are normal
        far |= (np.sum(sizes > max(2, 1.5 * median), axis=2) > size / 2).any(axis=0)
    if far.any():
        problem = f"the positions jump after frame {frames.first + far.argmax()} ({far.sum()} in all), as where {JUMPS}"
        remedy = "unwrap them (read_trajectory takes the length of the box), and stack separate runs along replica"
        frames.doubt("jump", problem, remedy)
    return bool(far.any())


def _bounded(frames: Frames) -> np.ndarray:
    """For each axis, whether the file has walls there, or all the particles or one species stay within bounds.

    Warns of other bounds. Single particles are not left out, since they may be slow, or waiting for a first hop.
    """
    q, squares = frames.position, _squares(frames, "ia")
    # The spread of each path, over that of a free walk: a sixth of the sum of its squared moves.
    path = q[:, :: 1 + q.shape[1] // SHAPE_FRAMES]
    path = (path - path.mean(axis=1, keepdims=True)) * np.sqrt(6 / squares / path.shape[1])
    shapes = np.einsum("rtia,rtib->iab", path, path, optimize=True)
    spread = np.einsum("iaa->ia", shapes)

    def stay(particles: np.ndarray) -> np.ndarray:
        widths = spread[particles].mean(axis=0)
        pulled = _pulled_back(q, particles) & (particles.sum() >= min(FEWEST_PULLED, len(particles)))
        return pulled | ((widths < CAGED) & (widths.max() > FREE))

    periodic = np.array(frames.attrs.get("periodic", 1), bool, ndmin=1)
    bounded = stay(np.ones(len(spread), bool))
    if len(periodic) > frames.axes.max() and periodic.any():
        bounded |= ~periodic[frames.axes]
    for axes in map(stay, _members(frames).T):
        bounded |= axes & ~axes.all()  # a species that is bound along every axis is a solid, and rightly has no D

    # Along one axis alone a slow particle often seems caged, so there most of its species must be free.
    caged, free = spread[:, ~bounded] < CAGED, _by_species(frames, spread[:, ~bounded] > FREE)
    _tethered(frames, (caged & (free > np.where(caged.all(axis=1, keepdims=True), 0.1, 0.5))).any(axis=1))
    widths = np.linalg.eigvalsh(shapes.mean(axis=0)[np.ix_(~bounded, ~bounded)])
    if widths.min(initial=1) < CAGED and widths.max() > FREE:
        problem = "the particles stay within bounds along a direction that is no axis, which pulls D down"
        frames.doubt("walls", problem, "turn the positions so that it is one, or read tensor()")
    return bounded


def _pulled_back(q: np.ndarray, particles: np.ndarray) -> np.ndarray:
    """For each axis, whether long moves lead back to the middle of the cloud, as they must between walls.

    A free move d does not depend on the place x where it starts, so E[x d] = 0. If the cloud cannot spread, then
    E[x d] = -E[d^2] / 2. This is Dickey and Fuller's test. A cage gives only a small part of that pull. A molecule
    holds together too, but its centre wanders.
    """
    replicas, count, n = *q.shape[:2], particles.sum()
    pieces = min(max(4, PULL_SAMPLES // (replicas * n)), count - 1)
    ends = q[:, np.linspace(0, count - 1, pieces + 1).astype(int)][:, :, particles]
    moves = np.diff(ends, axis=1)
    pull = (ends.mean(axis=(0, 1, 2)) - ends[:, :-1]) * moves
    total, noise, squares = (terms.sum(axis=(0, 1, 2)) for terms in (pull, pull**2, moves**2))
    together = (moves.sum(axis=2) ** 2).sum(axis=(0, 1)) / squares  # particles that move as one count as one
    stays = ends.mean(axis=2).var(axis=1).mean(axis=0) < (WANDER + 4 / n) * ends.var(axis=(0, 1, 2))
    score = stays * (total > squares / 4) * total / np.sqrt(noise * np.maximum(together / 3, 1))
    return score > (ALSO_PULLED if score.max() > PULLED else PULLED)


def _tethered(frames: Frames, stay: np.ndarray) -> None:
    if stay.any():
        problem = f"{stay.sum()} particles stay near one place or plane while others of their type diffuse"
        frames.doubt(
            "tethered", f"{problem}, and they pull D down", "if they are tethered or pinned, select the others"
        )


def _refuse_rests(frames: Frames, numbers: np.ndarray) -> None:
    """A particle that stands still for longer than its other rests, from rounding or rejections, can explain."""
    rests = _squares(frames, "rti") == 0
    if not rests.any():
        return
    count = rests.shape[1]
    so_far = rests.cumsum(axis=1, dtype=np.int32)
    lengths = so_far - np.maximum.accumulate(so_far * ~rests, axis=1)  # of the rest that each move ends
    longest = lengths.max(axis=1)
    chance = (so_far[:, -1] - longest + 1) / (count - longest + 2)  # of each other move, to be a rest
    stops = -longest * np.log(np.maximum(chance, np.median(chance))) > LONG_REST
    if stops.any():
        replica, particle = np.argwhere(stops)[0]
        end = frames.first + lengths[replica, :, particle].argmax() + 1
        rest = f"stands still from frame {end - longest[replica, particle]} to frame {end}"
        raise ValueError(f"a track stops: particle {numbers[particle]} {rest}. Leave it out, or those frames")


def _refuse_change(frames: Frames) -> None:
    """Moves of a species whose mean square before some frame is not that after it."""
    count = frames.moves.shape[1]
    if count < BINS // 4:
        return
    squares = _squares(frames, "rti")
    sizes = np.minimum(squares / squares.mean(axis=(0, 1)), OUTLIER).mean(axis=0) @ _members(frames)
    edges = np.unique(np.linspace(0, count, BINS + 1).astype(int))
    cuts = np.arange(edges[2], edges[-2])
    # Differences between neighbouring bins give the noise, and a change adds to only one of them.
    bins = np.add.reduceat(sizes, edges[:-1]) / np.diff(edges)[:, None]
    noise = np.sqrt(np.mean(np.diff(bins, axis=0) ** 2, axis=0) / (2 * len(bins)))
    excess = abs(np.cumsum(sizes - sizes.mean(axis=0), axis=0)[cuts - 1])
    score = (excess > HARMLESS * sizes.sum(axis=0)) * excess / np.sqrt(cuts * (count - cuts))[:, None]
    if (score > CHANGED * noise).any():
        k, species = np.unravel_index((score / noise).argmax(), score.shape)
        before, after = map(np.mean, np.split(sizes[:, species], [cuts[k]]))
        change = f"change their size near frame {frames.first + cuts[k]}, by a factor {(after / before) ** 0.5:.2g}"
        remedy = "analyse each part, or give burn_in"
        raise ValueError(f"the moves {change}, as when dt changes or the start relaxes: {remedy}")


def _note_centre(frames: Frames) -> None:
    """Whether a centre is held, with any mass for each species. A free one would add its own D to each particle's."""
    replicas, count, n, dim = frames.moves.shape
    squares, members, system, h = _squares(frames, "ia"), _members(frames), frames.system, frames.h
    if n == 1 or replicas * count < 30 + 10 * members.shape[1] or not squares.all():
        return
    held = np.zeros(dim, bool)
    for axis in range(dim):
        sums = frames.moves[..., axis].reshape(-1, n) @ members / np.sqrt(squares[:, axis] @ members)
        # The masses, which are positive and sum to about 1, whose centre moves least.
        masses = nnls(np.vstack([sums, np.ones(sums.shape[1])]), np.append(np.zeros(len(sums)), 1))[0]
        held[axis] = np.sum((sums @ masses) ** 2) < HELD * np.sum(masses**2)
    if not held.any():
        return
    # A free centre has 1 / D = the sum of each particle's 1 / D0. Without a system, the moves give D0, less that D.
    d0 = system.mobilities if system else squares[:, held].mean(axis=1) / (2 * h * replicas * count) * n / (n - 1)
    text = f"D is relative to the centre of mass, which is held along {listed(frames.axes[held])}. "
    text += f"A free centre would add {held.mean() / np.sum(1 / d0):.2g}{'' if system else ' or more'}"
    text += " if each mass is as 1 / mobility" if members.shape[1] > 1 else ""
    frames.notes.append(f"{text}.")
    own = squares.sum(axis=1)  # a pinned particle seems to move as the centre would have
    _tethered(frames, own < min(0.1, 8 / n) * _by_species(frames, own))
    if held.mean() / n > HARMLESS:
        frames.doubt("centre", text, "add that, or leave the centre free")
