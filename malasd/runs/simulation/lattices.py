"""The ordered start of a crowded fluid: the crystal of least energy that fits its box, for any number of particles.

A lattice fits the box if each edge of the box is a sum of its primitive vectors. With the edges as the rows of the unit
matrix, that says cells @ primitive = 1 for a matrix `cells` of whole numbers, and the box then holds |det cells| sites.
Turning and scaling an ideal lattice, and rounding its `cells`, gives many that fit and are only slightly strained.
In a *compound*, such as rock salt, the species take turns: a site is odd or even by the sum of its steps.
Lengths here are in units of the box.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from malasd.systems import System
from malasd.systems.survey.pairs import pairs

# Primitive vectors, as rows.
TRIANGULAR = [[1, 0], [0.5, 0.75**0.5]]
FACE_CENTRED = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]
BODY_CENTRED = [[-1, 1, 1], [1, -1, 1], [1, 1, -1]]
PLAIN = {2: [TRIANGULAR], 3: [FACE_CENTRED, BODY_CENTRED]}
COMPOUNDS = {2: [np.eye(2)], 3: [np.eye(3), BODY_CENTRED]}  # a chessboard; rock salt, and caesium chloride
TRIALS = 3000  # orientations and sizes of each ideal lattice
MOST_SITES = 2.5  # for each particle: particles that attract each other fill a denser lattice, and leave a void
VIBRATION = np.array([0.95, 1, 1.05])  # a distance in a warm crystal, over that between its sites
OVERLAP = 1e4  # kT: stands for an infinite energy
VOID_PERIOD = 8  # particle spacings from one void to the next: wider ones would be slow to close in a stable liquid
COULD_DEMIX = 0.2  # a tenth of the `_dislike` at which mean-field theory has an equal mixture separate


class Lattice(NamedTuple):
    cells: np.ndarray
    is_compound: bool


@functools.lru_cache(maxsize=8)
def crystal(system: System, demixed: bool) -> np.ndarray:
    """The positions, (n, dim). Spare sites form slabs of void. If `demixed`, species that could demix are in slabs."""
    lattices = _candidates(system, compounds=False)
    if len(system.species) > 1:
        lattices += _candidates(system, compounds=True)
    lattices.sort(key=lambda lattice: (_energy(system, lattice), -_spacing(lattice.cells)))
    open_sites = ((each, _outside_the_core(system, _sites(each.cells))) for each in lattices)
    fitting = ((each, sites) for each, sites in open_sites if len(sites) >= system.n)
    lattice, sites = next(fitting, (lattices[0], _sites(lattices[0].cells)))
    voids = max(1, round(system.n ** (1 / system.dim) / VOID_PERIOD))
    filled = sites[np.argsort(voids * sites[:, 0] % 1, kind="stable")[: system.n]]
    filled = np.random.default_rng(0).permutation(filled)
    if lattice.is_compound:
        steps = np.rint((filled - filled[0]) @ lattice.cells)
        return filled[np.argsort(steps.sum(axis=1) % 2, kind="stable")]
    if demixed and _dislike(system) > COULD_DEMIX:
        return filled[np.argsort(filled[:, 0], kind="stable")]
    return filled


def _candidates(system: System, compounds: bool) -> list[Lattice]:
    """Lattices with a site for each particle, or more: of each kind and nearly each size, the least strained."""
    n, dim, rng, found = system.n, system.dim, np.random.default_rng(0), []
    for ideal in np.array((COMPOUNDS if compounds else PLAIN)[dim], float):
        turns = np.linalg.qr(rng.standard_normal((TRIALS, dim, dim)))[0]
        turns[::10] = np.eye(dim)  # along the box, where some numbers of particles fit with no strain
        wanted = n * MOST_SITES ** (rng.random(TRIALS) ** 3)  # most of them near n
        scale = (wanted * abs(np.linalg.det(ideal))) ** (1 / dim)
        cells = np.rint(scale[:, None, None] * turns @ np.linalg.inv(ideal))
        cells = cells[_count(cells) >= n]
        if compounds:  # a site and its images in other boxes must be alike
            cells = cells[(cells.sum(axis=2) % 2 == 0).all(axis=1)]
        cells = cells[np.argsort(-_spacing(cells), kind="stable")]
        _, widest = np.unique(np.floor(50 * np.log(_count(cells) / n)), return_index=True)  # in steps of 2%
        found += [Lattice(each, compounds) for each in cells[widest]]
    return found


def _count(cells: np.ndarray) -> np.ndarray:
    return np.rint(abs(np.linalg.det(cells)))


def _steps(dim: int, reach: int) -> np.ndarray:
    """From a site to the others that lie within `reach` primitive vectors of it, one of each opposite two."""
    steps = np.indices([2 * reach + 1] * dim).reshape(dim, -1).T - reach
    return steps[: len(steps) // 2]


def _spacing(cells: np.ndarray) -> np.ndarray:
    """The distance between nearest neighbours, rounded so that its last digits decide nothing."""
    return np.linalg.norm(_steps(cells.shape[-1], 1) @ np.linalg.inv(cells), axis=-1).min(axis=-1).round(9)


def _energy(system: System, lattice: Lattice) -> float:
    """Of a particle in the full lattice, in kT.

    A species has the share x + m of the even sites, and x - m of the odd ones. So two sites hold the species a and b
    with the chance x_a x_b + m_a m_b if they are both even or both odd, and x_a x_b - m_a m_b if not.
    """
    ends = np.array(system.bounds) / system.n
    x = np.diff(ends)
    m = (2 * np.diff(ends.clip(max=0.5)) - x) * lattice.is_compound  # the first half of the particles are on even sites
    energy = 0.0
    for pair in pairs(system):
        if pair.other < len(x):  # not the fixed centre
            reach = pair.cutoff / system.length * np.linalg.norm(lattice.cells, axis=0).max()
            steps = _steps(system.dim, int(min(reach, 12)) + 1)
            r = system.length * np.outer(np.linalg.norm(steps @ np.linalg.inv(lattice.cells), axis=1), VIBRATION)
            u = np.interp(r, pair.edges[1:], np.minimum(pair.u, OVERLAP), right=0).mean(axis=1)
            energy += u @ (x[pair.own] * x[pair.other] + (-1.0) ** steps.sum(axis=1) * m[pair.own] * m[pair.other])
    return round(energy, 6)


def _sites(cells: np.ndarray) -> np.ndarray:
    """All those inside the box."""
    dim, count = len(cells), _count(cells)
    corners = np.array(list(itertools.product((0, 1), repeat=dim))) @ cells
    steps = np.indices(np.ptp(corners, axis=0).astype(int) + 1).reshape(dim, -1).T + corners.min(axis=0)
    whole = np.rint(count * steps @ np.linalg.inv(cells))  # a site's coordinates are multiples of 1 / count
    return (whole[((whole >= 0) & (whole < count)).all(axis=1)] + 0.25) / count  # none is at the very centre


def _outside_the_core(system: System, sites: np.ndarray) -> np.ndarray:
    """Those that are not behind a wall of the central potential."""
    r = system.length * np.linalg.norm(sites - 0.5, axis=1)
    walls = [pair.edges[1:][np.isinf(pair.u)] for pair in pairs(system) if pair.other == len(system.bounds) - 1]
    return sites[r > max((wall.max(initial=0) for wall in walls), default=0)]


def _dislike(system: System) -> float:
    """Flory's parameter, density (B_ab - (B_aa + B_bb) / 2) with B the integral of 1 - exp(-u), at its largest."""
    kinds = len(system.bounds) - 1
    b = np.zeros((kinds, kinds + 1))
    for pair in pairs(system):
        b[pair.own, pair.other] = pair.excluded_volume - pair.bound_volume
    like = b.diagonal()
    return float((b[:, :kinds] - np.add.outer(like, like) / 2).max() * system.n / system.length**system.dim)
