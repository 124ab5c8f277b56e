"""Says where a trajectory is not what overdamped dynamics could have made. `docs/warnings.md` lists the faults."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtri, fdtri, stdtrit

from malasd import schemes
from malasd.common.errors import Doubt
from malasd.runs.estimate.value import from_blocks

from .frames import Frames

CHANCE = 1e-6  # that a sound trajectory seems to drift or to jump
STRETCHES = 256  # of all paths together, whose scatter shows how far chance would carry them
LONG_STRETCHES = 32  # the same with no potential, when particles may have inertia that carries over short ones
MATCH = 0.2  # of their spread: rounded positions give the stored energies and forces more nearly than that
PAIRS = 2e6  # at most, over the frames whose forces are worked out again
PINNED_VARIANCE = 0.01  # of a free centre of mass: molecular dynamics holds it still, and then any speed seems clear
# With no potential, a move is a jump if it is so many times the usual one. Hops out of a cage stay below that.
LONE_JUMP = 25.0
JOINT_JUMP = 3.0  # of the median coordinate of a frame
FEWEST_FOR_MEDIAN = 48  # coordinates
WRAPPING_JUMP = 0.9  # of the range of all positions
RISE_CHANCE = 1e-5  # at each lag, that the slope of a sound mean squared displacement seems to rise


class _Forces(NamedTuple):
    """The system's own energy and gradient at some of the frames."""

    where: tuple[np.ndarray, ...]
    energy: np.ndarray
    gradient: np.ndarray


def doubts(frames: Frames) -> list[Doubt]:
    """Each fault upsets the later tests too, so only the first is named."""
    moves = np.diff(frames.position, axis=1)
    found = _timing(frames) or (_against_system if frames.has_potential else _against_itself)(frames, moves)
    return list(filter(None, [found or _walls(frames)]))


def _against_system(frames: Frames, moves: np.ndarray) -> Doubt | None:
    moves /= np.sqrt(2 * frames.h * frames.system.mobilities)  # standard normal, if free
    forces = _forces(frames)
    square = _mean_square_force(frames, forces)
    return (
        _drift(frames, moves)
        or _scale(frames, moves, square)
        or _jumps(frames, moves, square)
        or (_mismatch(frames, forces) if forces else None)
    )


def _against_itself(frames: Frames, moves: np.ndarray) -> Doubt | None:
    """With no potential, each species' own moves set the scale."""
    longest = np.maximum(moves.max(axis=(0, 2)), -moves.min(axis=(0, 2)))
    wraps = (longest > WRAPPING_JUMP * np.ptp(frames.position, axis=(0, 1, 2))).any(axis=1)
    for first, last in pairwise(frames.system.bounds):
        own = moves[:, :, first:last]
        own /= math.sqrt(np.einsum("rtia,rtia->", own, own) / own.size) or 1
    if found := _drift(frames, moves):
        return found
    sizes = np.abs(moves, out=moves)
    far = wraps | (sizes.max(axis=(0, 2, 3)) > LONE_JUMP)
    if sizes[0, 0].size >= FEWEST_FOR_MEDIAN:
        middle = np.median(sizes.reshape(*sizes.shape[:2], -1), axis=2, overwrite_input=True)
        if middle.any():  # a rejected step moves nothing
            far |= middle.max(axis=0) > JOINT_JUMP * np.median(middle[middle > 0])
    return _jump_after(far)


def _forces(frames: Frames) -> _Forces | None:
    """None if only the positions are stored and there are so many that NumPy's sum over all pairs would be slow."""
    system = frames.system
    replicas, count = frames.position.shape[:2]
    if system.n**2 > PAIRS and frames.energy is None and frames.gradient is None:
        return None
    picks = np.linspace(0, replicas * count - 1, int(np.clip(PAIRS / system.n**2, 2, 256))).astype(int)
    where = np.unravel_index(picks, (replicas, count))
    with np.errstate(all="ignore"):
        return _Forces(where, system.energy(frames.position[where]), system.gradient(frames.position[where]))


def _mean_square_force(frames: Frames, forces: _Forces | None) -> float:
    """Of a coordinate, as a rate. If it was not worked out, one so large that it excuses any slowness."""
    system = frames.system
    if forces is None:
        return 1 / frames.dt
    f = system.beta * (forces.gradient if frames.gradient is None else frames.gradient)
    squares = np.einsum("...ia,...ia->...i", f, f) * system.mobilities[:, 0]
    return float(np.nan_to_num(squares).mean()) / system.dim


def _timing(frames: Frames) -> Doubt | None:
    stride = frames.stride
    if math.isnan(stride) or (stride > 0.5 and abs(stride - round(stride)) < 1e-6 * stride):
        return None
    return Doubt(
        f"the frames are {frames.h:g} apart, which is no whole number of steps of {frames.h / stride:g}",
        "give the times and dt in the same unit",
        kind="trajectory-timing",
        scope="input",
    )


def _drift(frames: Frames, moves: np.ndarray) -> Doubt | None:
    """A current common to the replicas, or one of each replica's own, against the scatter of stretches of its path."""
    if frames.has_potential and frames.scheme.rule == schemes.ALWAYS and frames.system.scales.period is not None:
        return None  # such a scheme drives a current of its own, which the estimators take out
    replicas, count, n, dim = moves.shape
    stretches = STRETCHES if frames.has_potential else LONG_STRETCHES
    pieces = min(max(8, stretches // replicas), count)
    centre = moves[:, : count - count % pieces].sum(axis=2).reshape(replicas, pieces, -1, dim).sum(axis=2)
    speed = centre.mean(axis=1)
    # Successive stretches can only undo each other, so this overstates the variance of their mean.
    variance = centre.var(axis=1, ddof=1).mean(axis=0).max() / pieces
    if not frames.has_potential:
        variance = max(variance, PINNED_VARIANCE * (n - 1) * (count // pieces) / pieces)
    common = (dim, replicas * (speed.mean(axis=0) ** 2).mean())
    own = (replicas * dim, (speed**2).mean())
    if all(square <= variance * fdtri(dof, replicas * (pieces - 1), 1 - CHANCE) for dof, square in (common, own)):
        return None
    velocity = (frames.position[:, -1] - frames.position[:, 0]).mean(axis=1) / (count * frames.h)
    return Doubt(
        f"the positions drift, at a speed of about {np.linalg.norm(velocity, axis=1).mean():.2g}, which Einstein's "
        "formula reads as diffusion",
        "subtract the drift",
        kind="trajectory-drift",
        scope="input",
    )


def _overshoot(frames: Frames, square: float) -> float:
    """By how much the drift of a finite step may raise the mean square of a move."""
    return 1.02 + 2 * min(frames.dt * square, 1)


def _scale(frames: Frames, moves: np.ndarray, square: float) -> Doubt | None:
    """Forces only hold particles back, and by no more than their mean `square` allows."""
    sizes = np.einsum("rtia,rtia->rt", moves, moves) / moves[0, 0].size
    moved = sizes[sizes > 0]
    if not len(moved):
        return None  # the want of motion is reported as for any run
    noise = 1 + 12 / math.sqrt(moves[0, 0].size * len(moved))
    ordinary = np.minimum(sizes, 25 * np.median(moved)).mean()  # so that a few jumps do not pass for a wrong unit
    # 2 t - t^2 square is less than the mean squared displacement at t, and so at any later time.
    t = min(frames.h, 0.5 / max(square, 1e-300))
    unseen = 0 if frames.every_step else (frames.dt / frames.system.scales.dt) ** 1.5  # rejections, generously
    least = 0.8 * t / frames.h * (1 - t * square) * math.exp(-unseen / 3)
    if ordinary < _overshoot(frames, square) * noise and moved.mean() * noise**2 > least:
        return None
    return Doubt(
        f"from one frame to the next the positions move {math.sqrt(ordinary):.2g} times as far as a free particle's, "
        "which this system cannot do",
        "give positions and times in the units of the system, or leave the system out",
        kind="trajectory-units",
        scope="input",
    )


def _jumps(frames: Frames, moves: np.ndarray, square: float) -> Doubt | None:
    """Moves too long for chance, of one coordinate or of all together."""
    # Barker's rule takes half of its moves, each of twice the variance; without a rule even a violent kick is taken.
    allowance = {schemes.BARKER: min(2, 1 + 8 / math.sqrt(frames.stride)), schemes.ALWAYS: 4}
    variance = _overshoot(frames, square) * allowance.get(frames.scheme.rule, 1)
    longest = np.maximum(moves.max(axis=(0, 2, 3)), -moves.min(axis=(0, 2, 3)))
    together = np.einsum("rtia,rtia->t", moves, moves)
    far = longest**2 > variance * chdtri(1, CHANCE / moves.size)
    far |= together > variance * chdtri(moves[:, 0].size, CHANCE / len(together))
    return _jump_after(far)


def _jump_after(far: np.ndarray) -> Doubt | None:
    """`far` says of each frame whether the move that follows it is a jump."""
    if not far.any():
        return None
    return Doubt(
        f"the positions jump after frame {far.argmax()} ({far.sum()} in all), as where runs are joined, frames are "
        "missing, the step is unstable, or positions are wrapped into the box",
        "unwrap them (read_trajectory takes the length of the box), and stack separate runs along replica",
        kind="trajectory-jump",
        scope="input",
    )


def _mismatch(frames: Frames, forces: _Forces) -> Doubt | None:
    system = frames.system
    for name, stored, own in (("gradient", frames.gradient, forces.gradient), ("energy", frames.energy, forces.energy)):
        if stored is None:
            continue
        error = stored[forces.where] - own
        if name == "energy":
            error -= np.median(error)  # its zero is a convention
        floor = 1e-3 / system.beta / (system.length if name == "gradient" else 1)
        if not abs(error).mean() <= MATCH * abs(stored - stored.mean()).mean() + 1e-6 * abs(own).mean() + floor:
            return Doubt(
                f"the stored {name} is not the system's at the stored positions, as when one of them has been scaled "
                "or shifted, or belongs to another system",
                "restore it, or drop it",
                kind="trajectory-mismatch",
                scope="input",
            )
    return None


def _walls(frames: Frames) -> Doubt | None:
    if not frames.walled:
        return None
    free = [axis for axis in range(frames.system.dim) if axis not in frames.walled]
    return Doubt(
        f"the box is not periodic along {' and '.join('xyz'[axis] for axis in frames.walled)}, and walls there would "
        "pull down a D that is averaged over all axes",
        f"analyse path.isel(axis={free}), or read the run's tensor()",
        kind="trajectory-walls",
        scope="input",
    )


def inertia(data: xr.Dataset, start: int) -> Doubt | None:
    """Whether one species' running D still rises after the lag with the index `start`.

    Under overdamped dynamics in equilibrium it can only fall, and the window is chosen on that ground.
    """
    t, msd, weight = data["lag"].values, data["msd"].values, data["weight"].values
    edges = np.unique(np.searchsorted(t, t[max(start, 1)] * 1.5 ** np.arange(40) * (1 - 1e-9)).clip(max=len(t) - 1))
    slopes = np.diff(msd[:, edges], axis=1) / np.diff(t[edges])
    if slopes.shape[1] < 2:
        slopes = np.diff(msd[:, [0, start, -1]], axis=1) / np.diff(t[[0, start, -1]]).clip(1e-300)
    rise = from_blocks(slopes[:, 1:] - slopes[:, :1], weight)
    if start == 0 or not (rise.value > stdtrit(len(weight) - 1, 1 - RISE_CHANCE) * rise.stderr).any():
        return None
    return Doubt(
        f"the running D still rises at the lag {t[start]:g}, where the chosen window starts, as when particles have "
        "inertia or propel themselves",
        "look at the run's plot(), and give a window where it is level",
        kind="trajectory-inertia",
        scope="lags",
    )
