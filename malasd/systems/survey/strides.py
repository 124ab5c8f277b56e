"""The longest stride that still follows a potential, from lines through it.

A stride is too long if the mean force along it is no longer the force where it is, or if it clears a barrier more
easily than a path climbs it. A jump is the limit in which every stride is too long. A kink is not: it changes the
force, but hides no energy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from malasd.common.errors import Doubt

from .lines import FINEST_SHARE, Line

BLURRED_SHARE = 0.03  # of the mean squared force: a cosine loses so much to a stride of a third of its period
NEGLIGIBLE_KT = 0.03  # kT: a stride may miss less energy than this, since D changes by only a fraction of it
KINK_WORK_KT = 1.5  # kT: a kink or the foot of a wall counts only if it makes the work over a stride so wrong
JUMP_WIDTH = 1e-8  # of the potential's range: nothing narrower is meant to have a width
THINNEST_STRIDE = 5e-4  # of that range: a particle takes millions of such strides to cross it once


@dataclass(frozen=True)
class Feature:
    """The part of a potential that needs the shortest stride."""

    stride: float
    potential: str  # which one, in words
    place: str
    reach: float  # the potential's period or cut-off
    mobility: float = 1.0  # of the coordinate that it depends on: a pair's distance moves with both particles

    @property
    def dt(self) -> float:
        """The time step whose noise moves the coordinate by `stride`."""
        return self.stride**2 / (2 * self.mobility)

    def doubt(self) -> Doubt | None:
        """If no time step that a run can afford would resolve it."""
        if self.stride > THINNEST_STRIDE * self.reach:
            return None
        if self.stride < JUMP_WIDTH * self.reach:
            return jump_doubt(
                f"{self.potential} jumps at {self.place}. No force goes with a jump, so Green-Kubo misses it, as do "
                "schemes without rejections"
            )
        return jump_doubt(
            f"{self.potential} has a wall or a well at {self.place} that is too thin to simulate, as only a dt below "
            f"{self.dt:.1g} would resolve it"
        )


def jump_doubt(problem: str) -> Doubt:
    """For a change of energy that is too sudden to simulate."""
    remedy = "smooth it over a hundredth of the potential's range or more, inside any cut-off"
    return Doubt(problem, remedy, kind="jump", scope="system")


@dataclass(frozen=True)
class Survey:
    """What a close look at a system's potential shows."""

    doubts: tuple[Doubt, ...]  # reasons to distrust any run
    feature: Feature | None = None
    known: tuple[float, ...] = ()  # D of each species, where a quadrature gives it
    bottomless: bool = False  # whether particles that got behind a wall would collapse
    waiting: float = 0.0  # on a ring: the lag before which particles have not found out how they hinder each other

    def sharpened(self, sharp: float) -> float:
        """The time scale `sharp`, unless the fixed grid that gave it was too coarse to show the narrowest feature."""
        return float(f"{self.feature.dt / 2:.2g}") if self.feature and self.feature.dt < sharp / 4 else sharp


class Stride(NamedTuple):
    """A stride that is just too long, and the place `x` on a `line` where that shows most."""

    length: float
    x: float
    line: int = 0


def blurring(lines: Sequence[Line], ceiling: float, power: int = 0) -> Stride:
    """The shortest stride that blurs the force along `lines`, and on which of them and where it does so most.

    Places count by their Gibbs weight, and again all alike up to the energy `ceiling`, since a ledge halfway up a
    barrier is seldom met and yet changes its height. Lines through a centre stand for shells, of size x^`power`.
    """
    x = [(line.x[1:] + line.x[:-1]) / 2 for line in lines]
    middle = np.concatenate(x)
    dx = np.concatenate([np.diff(line.x) for line in lines])
    force = np.concatenate([np.diff(line.u) for line in lines]) / dx
    low = np.concatenate([np.minimum(line.u[1:], line.u[:-1]) for line in lines])
    span = float(np.ptp(lines[0].x))
    size = dx * abs(2 * middle / span) ** power / len(lines)
    gibbs = size * np.exp(low.min() - low)
    weights = np.array([gibbs * size.sum() / gibbs.sum(), size * (low < ceiling)])

    def energy(offset: float) -> np.ndarray:
        return np.concatenate([line.at(at + offset) for line, at in zip(lines, x, strict=True)])

    here = energy(0)

    def missed(stride: float) -> np.ndarray | None:
        """The weighted squared error of the force in each cell, if that stride blurs it."""
        behind = (here - energy(-stride)) / stride  # the mean force over a stride
        around = (energy(stride / 2) - energy(-stride / 2)) / stride
        ahead = (energy(stride) - here) / stride
        least = np.minimum(np.minimum(behind, ahead), around)
        most = np.maximum(np.maximum(behind, ahead), around)
        error = abs(force - around)
        spike = abs(force - force.clip(least, most))
        error = np.where(error * stride > KINK_WORK_KT, error, spike)
        blurred = (weights @ error**2 > BLURRED_SHARE * (weights @ force**2)) & (weights @ error > NEGLIGIBLE_KT)
        return weights[blurred.argmax()] * error**2 if blurred.any() else None

    short, long = FINEST_SHARE * span, span / 2
    worst = None
    while long > 1.03 * short:
        stride = math.sqrt(short * long)
        if (found := missed(stride)) is None:
            short = stride
        else:
            long = stride
            worst = int(found.argmax())
    if worst is None:
        return Stride(math.inf, 0.0)
    which = np.searchsorted(np.cumsum([len(at) for at in x]), worst, "right")
    return Stride(long, float(middle[worst]), int(which))


def leaping(line: Line, ceiling: float) -> Stride:
    """The stride at which the highest barrier, taken as no higher than `ceiling`, is leapt; and where it is.

    A leap of length t from the level E costs E + t^2 / (2 stride^2), to be set against the top less 1 kT.
    """
    peak = int(line.u[:-1].argmax())
    span = np.ptp(line.x)
    top = min(line.u[peak], ceiling) - 1
    x, u = np.roll(line.x[:-1], -peak), np.roll(line.u[:-1], -peak)
    levels = top - np.arange(0.5, 2 * ceiling, 0.5)
    levels = levels[levels > u.min()]
    ahead, behind = (np.searchsorted(-np.minimum.accumulate(side), -levels) for side in (u, u[::-1]))
    thickness = (x[ahead] - x[-1 - behind]) % span
    strides = np.where(thickness > 0, thickness, span) / np.sqrt(2 * (top - levels))
    return Stride(float(strides.min(initial=math.inf)), float(x[0]))
