"""Judges the moves themselves, by axis, by particle and by time, since most formats do not say what was simulated.

Einstein's formula is a mean over axes, particles and time. It is D only if all of these diffuse alike. What does not
is left out where that is safe, and refused where it is not. Positions have the dimensions (replica, time, particle,
axis). `validation/run_reading.py` counts the false alarms of the thresholds below.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import betaincinv, chdtri

from malasd.common.errors import Doubt
from malasd.systems import System

CHANCE = 1e-6  # that a sound trajectory seems to drift or to jump
STILL = 1e-6  # of the widest range of any coordinate
WRAPPING_JUMP = 0.9  # of the range of all positions: so long a move crosses the box
LONE_JUMP, JUMP_IN_A_SYSTEM = 25.0, 12.0  # times the usual move, or a free one. Hops out of a cage stay below that
CAGED, FREE = 1 / 30, 0.3  # of the variance that a free walk with the same moves has over the whole trajectory
PULLED, ALSO_PULLED = 4.5, 3.0  # standard errors, for a pull back along an axis, and then along the others
WANDER = 0.1  # of the variance of all positions: between walls, that of their centre is about 1 / n of it
PULL_SAMPLES = 512  # moves, of all particles together, in which that pull is sought
LONG_REST = 100.0  # minus the logarithm of its chance. It is large since rests come in runs, as under rounding
BINS = 64  # of time, in which the size of the moves is compared
CHANGED = 7.0  # standard errors, between the moves before and after some time
HARMLESS = 0.02  # of D: a change of the moves, or a centre that is held, may do so much
OUTLIER = 10.0  # of a particle's mean square move: a longer one counts as this, and is left to the test for jumps
HELD = 0.25  # of the variance of a centre of mass whose particles move independently
JUMPS = "runs are joined, frames are missing, dt is unstable, or positions are wrapped or held between close walls"
STILL_AXES = "Particles never move along {}, which is left out."


class Motion(NamedTuple):
    """Which particles and axes diffuse, and what the result must say."""

    particles: np.ndarray
    axes: np.ndarray
    notes: list[str]
    doubts: list[Doubt]

    def leave_out(self, axes: np.ndarray, note: str) -> None:
        """`axes` says of each remaining axis whether it goes. `note` has a place for their names."""
        if axes.any():
            gone = np.flatnonzero(self.axes)[axes]
            self.axes[gone] = False
            self.notes.append(note.format(listed(gone)))
        if not self.axes.any():
            raise ValueError(f"no axis is left along which the particles diffuse. {' '.join(self.notes)}")


def listed(axes: Any) -> str:
    return ", ".join("xyz"[axis] if axis < 3 else f"axis {axis}" for axis in axes)


def doubt(kind: str, problem: str, remedy: str) -> Doubt:
    """A warning about the trajectory itself. `docs/warnings.md` lists the kinds."""
    return Doubt(problem, remedy, kind=f"trajectory-{kind}", scope="input")


def judge(
    q: np.ndarray, species: Any, h: float, first: int, walls: np.ndarray | None, system: System | None, rejects: bool
) -> Motion:
    """Find what diffuses, or refuse the trajectory.

    Args:
        q: The positions.
        species: A label for each particle, or one for all.
        h: The time between frames.
        first: The number of the first frame, for messages.
        walls: The axes that the source says are not periodic. None if it is known that there are no walls.
        system: What was simulated, if that is known.
        rejects: Whether its scheme rejects moves. A rest is then no fault of the trajectory, and the run judges it.
    """
    reach = np.ptp(q, axis=1).max(axis=0)
    still = (reach <= STILL * reach.max()) & (not rejects)
    motion = Motion(~still.all(axis=1), np.ones(q.shape[3], bool), [], [])
    if not motion.particles.all():
        motion.notes.append(f"{np.sum(~motion.particles)} of {len(still)} particles never move, and are left out.")
    motion.leave_out(still[motion.particles].any(axis=0) | still.all(), STILL_AXES)

    moving = q[:, :, motion.particles][..., motion.axes] if still.any() else q
    moves = np.diff(moving, axis=1)
    kinds = np.unique(np.resize(species, len(still))[motion.particles], return_inverse=True)[1]
    members = kinds[:, None] == np.arange(kinds.max() + 1)  # (particle, species)
    if not rejects:
        _refuse_rests(moves, np.flatnonzero(motion.particles), first)
    if walls is not None:
        # Each coordinate's variance in time, over that of a free walk: a sixth of the sum of its squared moves.
        spread = 6 * moving.var(axis=1).sum(axis=0) / np.einsum("rtia,rtia->ia", moves, moves)
        widths = spread.mean(axis=0)
        bounded = walls[motion.axes] | _pulled_back(moving) | ((widths < CAGED) & (widths.max() > FREE))
        if bounded.all() and (jumps := _jumps(moving, moves, members, first, None)):  # then they are wrapped, or joined
            return motion._replace(doubts=jumps)
        motion.leave_out(bounded, "Particles stay within bounds along {}, as between walls, so that is left out.")
        spread = spread[:, ~bounded].mean(axis=1)
        motion.doubts.extend(_tethered((spread < CAGED) & (_by_species(spread > FREE, members) > 0.1)))
        moving, moves = (moving[..., ~bounded], moves[..., ~bounded]) if bounded.any() else (moving, moves)
    if not rejects:
        _refuse_change(moves, members, first)
    _note_centre(motion, moves, members, h, system)
    motion.doubts[:0] = _jumps(moving, moves, members, first, 2 * h * system.mobilities.max() if system else None)
    return motion


def _by_species(values: np.ndarray, members: np.ndarray) -> np.ndarray:
    """For each particle, the mean of `values` over its species."""
    return members @ (values @ (members / members.sum(axis=0)))


def _jumps(q: np.ndarray, moves: np.ndarray, members: np.ndarray, first: int, free: float | None) -> list[Doubt]:
    """Moves too long for chance: of one coordinate, or of most of a frame's. `free` is the variance of a free one."""
    replicas, count, n, dim = moves.shape
    squares = np.einsum("rtia,rtia->i", moves, moves) / (replicas * count * dim)
    usual = np.sqrt(free or _by_species(squares, members)[:, None])
    sizes = np.abs(moves)
    wraps = any(sizes[..., k].max() > WRAPPING_JUMP * np.ptp(q[..., k]) for k in range(dim)) and not free
    sizes /= usual
    longest = sizes.max(axis=(0, 2, 3))
    far = longest > min(JUMP_IN_A_SYSTEM if free else LONE_JUMP, WRAPPING_JUMP * longest.max() if wraps else np.inf)
    sizes = sizes.reshape(replicas, count, -1) if n > 1 else sizes.swapaxes(0, 1).reshape(1, count, -1)
    if (size := sizes.shape[2]) > 4 * dim:  # so that one hop is not most of a frame
        median = np.sqrt(chdtri(1, betaincinv(size / 2, size / 2 + 1, CHANCE / count)))  # at most, if they are normal
        far |= (np.sum(sizes > max(2, 1.5 * median), axis=2) > size / 2).any(axis=0)
    problem = f"the positions jump after frame {first + far.argmax()} ({far.sum()} in all), as where {JUMPS}"
    remedy = "unwrap them (read_trajectory takes the length of the box), and stack separate runs along replica"
    return [doubt("jump", problem, remedy)] if far.any() else []


def _pulled_back(q: np.ndarray) -> np.ndarray:
    """For each axis, whether long moves lead back to the middle of the cloud, as they must between walls.

    A free move d does not depend on the place x where it starts, so E[x d] = 0. If the cloud cannot spread, then
    E[x d] = -E[d^2] / 2. This is Dickey and Fuller's test. A cage gives only a small part of that pull. A molecule
    holds together too, but its centre wanders.
    """
    replicas, count, n, _ = q.shape
    pieces = min(max(4, PULL_SAMPLES // (replicas * n)), count - 1)
    ends = q[:, np.linspace(0, count - 1, pieces + 1).astype(int)]
    moves = np.diff(ends, axis=1)
    pull = (ends.mean(axis=(0, 1, 2)) - ends[:, :-1]) * moves
    total, noise, squares = (terms.sum(axis=(0, 1, 2)) for terms in (pull, pull**2, moves**2))
    together = (moves.sum(axis=2) ** 2).sum(axis=(0, 1)) / squares  # particles that move as one count as one
    stays = ends.mean(axis=2).var(axis=1).mean(axis=0) < (WANDER + 4 / n) * ends.var(axis=(0, 1, 2))
    score = stays * (total > squares / 4) * total / np.sqrt(noise * np.maximum(together / 3, 1))
    return score > (ALSO_PULLED if score.max() > PULLED else PULLED)


def _tethered(stay: np.ndarray) -> list[Doubt]:
    """Such particles are not left out, since they may be only slow, or waiting for their first hop."""
    problem = f"{stay.sum()} particles stay near one place while others of their type diffuse, and they pull D down"
    return [doubt("tethered", problem, "if they are tethered or pinned, select the others")] if stay.any() else []


def _refuse_rests(moves: np.ndarray, numbers: np.ndarray, first: int) -> None:
    """A particle that stands still for longer than its other rests, from rounding or rejections, can explain."""
    rests = np.einsum("rtia,rtia->rti", moves, moves) == 0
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
        end = first + lengths[replica, :, particle].argmax() + 1
        rest = f"stands still from frame {end - longest[replica, particle]} to frame {end}"
        raise ValueError(f"a track stops: particle {numbers[particle]} {rest}. Leave it out, or those frames")


def _refuse_change(moves: np.ndarray, members: np.ndarray, first: int) -> None:
    """Moves of a species whose mean square before some frame is not that after it."""
    count = moves.shape[1]
    if count < BINS // 4:
        return
    squares = np.einsum("rtia,rtia->rti", moves, moves)
    sizes = np.minimum(squares / squares.mean(axis=(0, 1)), OUTLIER).mean(axis=0) @ members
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
        change = f"the moves change their size near frame {first + cuts[k]}, by a factor {(after / before) ** 0.5:.2g}"
        raise ValueError(f"{change}, as when dt changes or the start relaxes: analyse each part, or give burn_in")


def _note_centre(motion: Motion, moves: np.ndarray, members: np.ndarray, h: float, system: System | None) -> None:
    """Whether a centre is held, with any mass for each species. A free one would add its own D to each particle's."""
    replicas, count, n, dim = moves.shape
    squares = np.einsum("rtia,rtia->ia", moves, moves)
    if n == 1 or replicas * count < 30 + 10 * members.shape[1] or not squares.all():
        return
    held = np.zeros(dim, bool)
    for axis in range(dim):
        sums = moves[..., axis].reshape(-1, n) @ members / np.sqrt(squares[:, axis] @ members)
        # The masses, which are positive and sum to about 1, whose centre moves least.
        masses = nnls(np.vstack([sums, np.ones(sums.shape[1])]), np.append(np.zeros(len(sums)), 1))[0]
        held[axis] = np.sum((sums @ masses) ** 2) < HELD * np.sum(masses**2)
    if not held.any():
        return
    # A free centre has 1 / D = the sum of each particle's 1 / D0. Without a system, the moves give D0, less that D.
    d0 = system.mobilities if system else squares[:, held].mean(axis=1) / (2 * h * replicas * count) * n / (n - 1)
    text = f"D is relative to the centre of mass, which is held along {listed(np.flatnonzero(motion.axes)[held])}. "
    text += f"A free centre would add {held.mean() / np.sum(1 / d0):.2g}{'' if system else ' or more'}"
    text += " if each mass is as 1 / mobility" if members.shape[1] > 1 else ""
    motion.notes.append(f"{text}.")
    own = squares.sum(axis=1)  # a pinned particle seems to move as the centre would have
    motion.doubts.extend(_tethered(own < min(0.1, 8 / n) * _by_species(own, members)))
    if held.mean() / n > HARMLESS:
        motion.doubts.append(doubt("centre", text, "add that, or leave the centre free"))
