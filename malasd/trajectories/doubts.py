"""Says where a trajectory is not what overdamped dynamics, or its own system, could have made."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import fdtri

from malasd import schemes

from .frames import Frames
from .motion import CHANCE

# Blocks of time, in all paths together, whose scatter shows how far chance would carry them. With no potential they
# are longer, since particles may have inertia that carries over short ones.
BLOCKS, LONG_BLOCKS = 256, 32
MATCH = 0.2  # of their spread: rounded positions give the stored energies and forces more nearly than that
PAIRS = 2e6  # at most, over the frames whose forces are worked out again
PINNED_VARIANCE = 0.01  # of a free centre of mass: molecular dynamics holds it still, and then any speed seems clear


Fault = tuple[str, str, str] | None  # its kind, the problem and the remedy


def check(frames: Frames) -> None:
    """Each fault upsets the later tests, and those of the motion. So only the first is named."""
    if fault := _timing(frames) or _drift(frames) or (frames.has_potential and _against_system(frames)):
        frames.doubts.clear()
        frames.doubt(*fault)


def _timing(frames: Frames) -> Fault:
    stride = frames.stride
    if math.isnan(stride) or (stride > 0.5 and abs(stride - round(stride)) < 1e-6 * stride):
        return None
    problem = f"the frames are {frames.h:g} apart, which is no whole number of steps of {frames.h / stride:g}"
    return "timing", problem, "give the times and dt in the same unit"


def _drift(frames: Frames) -> Fault:
    """A current of all the particles or of one species, against the scatter of blocks of its path.

    It may be common to the replicas, or each may have its own.
    """
    if frames.has_potential and frames.scheme.rule == schemes.ALWAYS and frames.system.scales.period is not None:
        return None  # such a scheme drives a current of its own, which the estimators take out
    replicas, count, n, dim = frames.position.shape
    pieces = min(max(8, (BLOCKS if frames.has_potential else LONG_BLOCKS) // replicas), count - 1)
    length = (count - 1) // pieces
    for first, last in dict.fromkeys([(0, n), *pairwise(frames.system.bounds)]):
        moves = np.diff(frames.position[:, ::length][:, : pieces + 1, first:last], axis=1)
        centre = moves.mean(axis=2)
        speed = centre.mean(axis=1)
        # Successive blocks can only undo each other, so this overstates the variance of their mean.
        variance = max(centre.var(axis=1, ddof=1).mean(axis=0).max(), PINNED_VARIANCE * moves.var() / n) / pieces
        common = (dim, replicas * (speed.mean(axis=0) ** 2).mean())
        own = (replicas * dim, (speed**2).mean())
        if any(square > variance * fdtri(dof, replicas * (pieces - 1), 1 - CHANCE) for dof, square in (common, own)):
            speed = np.linalg.norm(speed, axis=1).mean() / (length * frames.h)
            problem = (
                f"the positions drift, at a speed of about {speed:.2g}, which Einstein's formula reads as diffusion"
            )
            return "drift", problem, "subtract the drift of each species"
    return None


def _against_system(frames: Frames) -> Fault:
    """Works out the energy and forces at some frames, unless NumPy's sum over all pairs would be slow and needless."""
    system, (replicas, count) = frames.system, frames.position.shape[:2]
    if system.n**2 > PAIRS and frames.energy is None and frames.gradient is None:
        return _scale(frames, 1 / frames.dt)  # a force so large that it excuses any slowness
    picks = np.linspace(0, replicas * count - 1, int(np.clip(PAIRS / system.n**2, 2, 256))).astype(int)
    where = np.unravel_index(picks, (replicas, count))
    with np.errstate(all="ignore"):
        energy, gradient = system._evaluate(frames.position[where])
    f = system.beta * (gradient if frames.gradient is None else frames.gradient)
    if found := _scale(frames, np.nan_to_num(f**2 * system.mobilities).mean()):
        return found
    for name, stored, own in ("gradient", frames.gradient, gradient), ("energy", frames.energy, energy):
        if stored is not None:
            error = stored[where] - own
            if name == "energy":
                error -= np.median(error)  # its zero is a convention
            allowed = MATCH * abs(stored - stored.mean()).mean() + 1e-6 * abs(own).mean()
            if not abs(error).mean() <= allowed + 1e-3 / system.beta / (system.length if name == "gradient" else 1):
                problem = f"the stored {name} is not this system's at the stored positions, as when either is scaled"
                return "mismatch", problem, "restore it, or drop it"
    return None


def _scale(frames: Frames, square: float) -> Fault:
    """Forces only hold particles back, and by no more than their mean `square`, which is a rate, allows."""
    moves = frames.moves / np.sqrt(2 * frames.h * frames.system.mobilities)  # standard normal, if free
    sizes = np.einsum("rtia,rtia->rt", moves, moves) / moves[0, 0].size
    moved = sizes[sizes > 0]
    if not len(moved):
        return None  # the want of motion is reported as for any run
    noise = 1 + 12 / math.sqrt(moves[0, 0].size * len(moved))
    most = 1.02 + 2 * min(frames.dt * square, 1)  # the drift of a finite step may overshoot
    # 2 t - t^2 square is less than the mean squared displacement at t, and so at any later time.
    t = frames.h / max(1, 2 * frames.h * square)
    unseen = 0 if frames.every_step else (frames.dt / frames.system.scales.dt) ** 1.5  # rejections, generously
    least = 0.8 * t / frames.h * (1 - t * square) * math.exp(-unseen / 3)
    ordinary = np.minimum(sizes, 25 * np.median(moved)).mean()  # so that a few jumps do not pass for a wrong unit
    if ordinary < most * noise and moved.mean() * noise**2 > least:
        return None
    problem = f"the positions move {ordinary**0.5:.2g} times as far as a free particle's, unlike this system's"
    return "units", problem, "give positions and times in the units of the system, or leave the system out"
