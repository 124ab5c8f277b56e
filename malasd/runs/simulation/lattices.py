"""The ordered start of a crowded fluid: the crystal of least energy that fits its box, for any number of particles.

A lattice fits the box if each edge of the box is a sum of its primitive vectors. With the edges as the rows of the unit
matrix, that says cells @ primitive = 1 for a matrix `cells` of whole numbers, and the box then holds |det cells| sites.
Turning and scaling an ideal lattice, and rounding its `cells`, gives many that fit and are only slightly strained.
Lengths here are in units of the box.
"""

import functools
import itertools

import numpy as np

from malasd.systems import System
from malasd.systems.survey.pairs import pairs

IDEAL = {  # primitive vectors, as rows
    2: [[[1, 0], [0.5, 0.75**0.5]]],  # triangular
    3: [[[0, 1, 1], [1, 0, 1], [1, 1, 0]], [[-1, 1, 1], [1, -1, 1], [1, 1, -1]]],  # face-centred and body-centred cubic
}
TRIALS = 3000  # orientations and sizes of each ideal lattice
MOST_SITES = 2.5  # for each particle: particles that attract each other fill a denser lattice, and leave a void
VIBRATION = np.array([0.95, 1, 1.05])  # a distance in a warm crystal, over that between its sites
OVERLAP = 1e4  # kT: stands for an infinite energy
VOID_PERIOD = 8  # particle spacings from one void to the next: wider ones would be slow to close in a stable liquid
COULD_DEMIX = 0.2  # a tenth of the `_dislike` at which mean-field theory has an equal mixture separate


@functools.lru_cache(maxsize=8)
def crystal(system: System, demixed: bool) -> np.ndarray:
    """The positions, (n, dim). Spare sites form slabs of void. If `demixed`, species that could demix are in slabs."""
    lattices = sorted(_candidates(system.n, system.dim), key=lambda cells: (_energy(system, cells), -_spacing(cells)))
    open_sites = (_outside_the_core(system, _sites(cells)) for cells in lattices)
    sites = next((each for each in open_sites if len(each) >= system.n), _sites(lattices[0]))
    voids = max(1, round(system.n ** (1 / system.dim) / VOID_PERIOD))
    filled = sites[np.argsort(voids * sites[:, 0] % 1, kind="stable")[: system.n]]
    if demixed and _dislike(system) > COULD_DEMIX:
        return filled[np.argsort(filled[:, 0], kind="stable")]
    return np.random.default_rng(0).permutation(filled)


def _candidates(n: int, dim: int) -> list[np.ndarray]:
    """The `cells` of lattices with `n` sites or more: of each kind and nearly each size, the least strained."""
    rng, found = np.random.default_rng(0), []
    for ideal in np.array(IDEAL[dim], float):
        turns = np.linalg.qr(rng.standard_normal((TRIALS, dim, dim)))[0]
        turns[::10] = np.eye(dim)  # along the box, where some numbers of particles fit with no strain
        wanted = n * MOST_SITES ** (rng.random(TRIALS) ** 3)  # most of them near n
        scale = (wanted * abs(np.linalg.det(ideal))) ** (1 / dim)
        cells = np.rint(scale[:, None, None] * turns @ np.linalg.inv(ideal))
        cells = cells[_count(cells) >= n]
        cells = cells[np.argsort(-_spacing(cells), kind="stable")]
        _, widest = np.unique(np.floor(50 * np.log(_count(cells) / n)), return_index=True)  # in steps of 2%
        found += list(cells[widest])
    return found


def _count(cells: np.ndarray) -> np.ndarray:
    return np.rint(abs(np.linalg.det(cells)))


def _distances(cells: np.ndarray, reach: int) -> np.ndarray:
    """From a site to the others that lie within `reach` primitive vectors of it, one of each opposite two."""
    dim = cells.shape[-1]
    steps = np.indices([2 * reach + 1] * dim).reshape(dim, -1).T - reach
    return np.linalg.norm(steps[: len(steps) // 2] @ np.linalg.inv(cells), axis=-1)


def _spacing(cells: np.ndarray) -> np.ndarray:
    """The distance between nearest neighbours, rounded so that its last digits decide nothing."""
    return _distances(cells, 1).min(axis=-1).round(9)


def _energy(system: System, cells: np.ndarray) -> float:
    """Of a particle in the full lattice, in kT, with the species placed at random."""
    counts, energy = np.diff(system.bounds), 0.0
    for pair in pairs(system):
        if pair.other < len(counts):  # not the fixed centre
            reach = pair.cutoff / system.length * np.linalg.norm(cells, axis=0).max()
            r = system.length * np.outer(_distances(cells, int(min(reach, 12)) + 1), VIBRATION)
            u = np.interp(r, pair.edges[1:], np.minimum(pair.u, OVERLAP), right=0)
            energy += counts[pair.own] * pair.partners / system.n**2 * u.mean(axis=1).sum()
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
