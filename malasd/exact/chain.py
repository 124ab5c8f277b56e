"""A scheme on a circle as a Markov chain on a lattice.

From a node, the chain jumps to every node in reach with the scheme's own density of proposals times its probability
of accepting. That is the trapezoidal rule for the transition operator, and it keeps detailed balance exactly.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded

from malasd import schemes
from malasd.common import checks, tracing
from malasd.schemes import Scheme
from malasd.systems import Periodic, System
from malasd.systems.survey.scales import jumps

from . import grids
from .grids import Function, ResolutionError, nodes, normalised, potential

REACH = 7.5  # in standard deviations of the noise
USUAL_JUMPS, MOST_JUMPS = 4e6, 2.5e7  # in a lattice: beyond the first, a looser tolerance will do
MOST_NODES = 3e5
GROWTH = 1.5  # of the nodes, from one lattice to the next
NUDGE = 3e-4  # of the noise, for a slope
BLOCK = 30_000  # jumps that are worked out at once: they fit the CPU's cache
NOISE_TOLERANCE, MOST_ITERATIONS = 1e-8, 60  # in the search for the noise that makes a jump
KINK_SLACK = 30  # times the tolerance, on large lattices


class Chain:
    """The chain of `scheme` on `count` nodes.

    Attributes:
        q: The nodes. `u` and `f` are beta V and its derivative there, the second capped if the scheme does so.
        h: The duration of a step.
        jump: The lengths of the jumps, which go up to `width` nodes either way.
        target: The node on which jump k from node i ends.
        probability: That jump k from node i is proposed and accepted.
        drift: The force that acts during that jump, if the move has no way back.
        rejection: The probability that a step from node i is rejected.
        mass: The invariant measure.
        ground: The deepest node.
    """

    def __init__(self, circle: Periodic, dt: float, scheme: Scheme, count: int) -> None:
        self.scheme = scheme
        self.h = scheme.duration * dt
        self.q = nodes(circle, count)
        self.u = potential(circle, self.q)
        self.f = circle.drift(self.q[:, None, None], scheme.limit(dt)).ravel()
        self.ground = int(self.u.argmin())
        self.width = int(_reach(circle, dt, scheme, count) * count) + 1
        spacing = circle.length / count
        offsets = np.arange(-self.width, self.width + 1)
        self.jump = offsets * spacing
        self.target = (np.arange(count)[:, None] + offsets) % count

        # Where the force has a kink, the density of proposals jumps, and a node needs its mean over the cell.
        kinked = jumps(potential(circle, nodes(circle, 16 * count), 2)[:, None])
        nudge = spacing / np.sqrt(8 * dt) if kinked else NUDGE

        self.probability, self.drift = np.zeros((2, *self.target.shape))
        self.rejection = np.zeros(count)
        for rows in np.array_split(np.arange(count), min(count, self.target.size // BLOCK + 1)):
            value = functools.partial(_value, circle, dt, scheme, self.q[rows])
            step = functools.partial(value, scheme.formulas.step)
            g, reached = _noise(step, self.jump, np.sqrt(2 * dt))
            slope = np.where(reached, abs(step(g + nudge) - step(g - nudge)) / (2 * nudge), np.inf)
            self.probability[rows] = proposed = np.exp(-(g**2) / 2) / np.sqrt(2 * np.pi) * spacing / slope
            if scheme.one_way:
                self.drift[rows] = value(scheme.formulas.drift, g)
            elif scheme.rule != schemes.ALWAYS:
                kick = value(scheme.formulas.kick, g)
                alpha = self.u[self.target[rows]] - self.u[rows, None] + kick * (kick / 2 - g)
                self.probability[rows] *= schemes.acceptance(scheme.rule, alpha)
            self.rejection[rows] = (proposed - self.probability[rows]).sum(axis=1)
        self.mass = self._own_measure() if scheme.rule == schemes.ALWAYS else normalised(-self.u)

    def _own_measure(self) -> np.ndarray:
        """Of a scheme that accepts every move, and so does not keep Gibbs's: the visits between two to the ground."""
        from_ground = np.bincount(self.target[self.ground], self.probability[self.ground], len(self.q))
        visits = self._solve(from_ground, transposed=True)
        visits[self.ground] = 1
        return visits / visits.sum()

    @functools.cached_property
    def loss(self) -> scipy.sparse.csr_array:
        """Id - P as a sparse matrix. Its diagonal is summed from the rest, so that no small rate is lost beside 1."""
        count, row = self.target.shape
        leaving = np.where(self.target == np.arange(count)[:, None], 0, self.probability)
        moves = scipy.sparse.csr_array(
            (leaving.ravel(), self.target.ravel(), np.arange(count + 1) * row), (count, count)
        )
        return scipy.sparse.diags_array(leaving.sum(axis=1)) - moves

    def _solve(self, source: np.ndarray, transposed: bool = False) -> np.ndarray:
        """x with (Id - P) x = source away from the deepest node, where x = 0. `source` may have several columns."""
        count = len(self.q)
        matrix = (self.loss.T if transposed else self.loss).tocoo()
        place = np.minimum(2 * np.arange(count), 2 * (count - np.arange(count)) - 1)  # folds the ring into a band
        keep = (matrix.row != self.ground) & (matrix.col != self.ground)
        i, j = place[matrix.row[keep]], place[matrix.col[keep]]
        ground = place[self.ground]
        right = np.empty_like(source)
        right[place] = source
        right[ground] = 0
        half = min(2 * self.width + 1, count - 1)  # of the band
        band = np.zeros((2 * half + 1, count))
        band[half + i - j, j] = matrix.data[keep]
        band[half, ground] = 1
        return solve_banded((half, half), band, right, overwrite_ab=True, check_finite=False)[place]

    def poisson(self, source: np.ndarray) -> np.ndarray:
        """The sum over n >= 0 of P^n applied to `source` less its mean."""
        x = self._solve(source - self.mass @ source)
        return x - self.mass @ x

    def evolve(self, psi: np.ndarray, lags: ArrayLike) -> np.ndarray:
        """P^n applied to `psi` less its mean, with a row for the step n nearest to each of `lags`."""
        steps, order = np.unique(np.rint(np.asarray(lags) / self.h).astype(int), return_inverse=True)
        later = psi - self.mass @ psi
        found = []
        for count in np.diff(steps, prepend=0):
            for _ in range(count):
                later = later - self.loss @ later
            found.append(later)
        return np.array(found)[order]

    def _diffusion(self, steps: np.ndarray) -> float:
        """Of the sum of `steps`: half the mean square of its martingale's increment, over the duration of a step."""
        mean_step = (self.probability * steps).sum(axis=1)
        phi = self.poisson(mean_step)
        current = self.mass @ mean_step
        increment = steps - current + phi[self.target] - phi[:, None]
        return float(self.mass @ (self.probability * increment**2).sum(axis=1)) / (2 * self.h)

    def einstein(self) -> float:
        """The D that Einstein's formula converges to."""
        return self._diffusion(self.jump)

    def green_kubo(self) -> float:
        """The D that the Green-Kubo sum converges to."""
        if self.scheme.one_way:
            return 1 - self._diffusion(self.h * self.drift)
        return 1 - self.kubo(self.f, self.f)

    def kubo(self, psi: np.ndarray, phi: np.ndarray) -> float:
        """h times the sum over n of the covariance of psi(q^n) and phi(q^0), with the scheme's weight at n = 0."""
        psi, phi = psi - self.mass @ psi, phi - self.mass @ phi
        return self.h * float(self.mass @ (phi * (self.poisson(psi) - (1 - self.scheme.weight) * psi)))


def _value(circle: Periodic, dt: float, scheme: Scheme, q: np.ndarray, formula: Any, g: np.ndarray) -> np.ndarray:
    """One of the scheme's formulas, with a row for each of the nodes `q` and a column for each noise."""

    def force(distance: np.ndarray) -> np.ndarray:
        return circle.drift((q[:, None] + distance)[..., None, None], scheme.limit(dt))[..., 0, 0]

    return np.broadcast_to(tracing.evaluate([formula], g, dt, force)[0], (len(q), g.shape[-1]))


def _reach(circle: Periodic, dt: float, scheme: Scheme, count: int) -> float:
    """The longest likely jump from any of so many nodes, in units of the box."""
    steps = _value(circle, dt, scheme, nodes(circle, count), scheme.formulas.step, np.array([-REACH, 0, REACH]))
    if not np.isfinite(steps).all():
        raise ResolutionError(f"cannot resolve {scheme.name} at dt = {dt:g}: its move is not finite")
    return abs(steps).max() / circle.length


def _noise(step: Function, jump: np.ndarray, s: float) -> tuple[np.ndarray, np.ndarray]:
    """The G with step(G) = jump, in each row of `step`, and whether there is one. `s` is sqrt(2 dt)."""
    # A first guess comes from a table, which reaches far enough for the longest jump against the drift.
    noises = np.linspace(-1, 1, len(jump)) * max(2 * jump[-1] / s - REACH, REACH)
    table, cell = step(noises), noises[1] - noises[0]
    if table[0, 0] > table[0, -1]:
        noises, table = noises[::-1], table[:, ::-1]
    if not (np.diff(table) > 0).all():
        raise ResolutionError("cannot resolve this scheme: two noises give one move, as they may if dt is too long")
    g = np.array([np.interp(jump, row, noises) for row in table])
    reached = (table[:, :1] < jump) & (jump < table[:, -1:])

    slope = np.gradient(g, jump[1] - jump[0], axis=1) * reached
    miss = step(g) - jump
    for _ in range(MOST_ITERATIONS):  # the secant method, which never leaves a cell of the table in one go
        correction = np.clip(miss * slope, -cell, cell)
        g -= correction
        if abs(correction).max() < NOISE_TOLERANCE:
            return g, reached
        before, miss = miss, step(g) - jump
        np.divide(correction, before - miss, out=slope, where=abs(correction) > NOISE_TOLERANCE)
    raise ResolutionError("cannot resolve this scheme: its move is not continuous in the noise")


def settled(
    system: System, dt: float, scheme: str | Scheme, measure: Callable[[Chain], Any], rtol: float, scale: float = 0
) -> Any:
    """`measure` of the chain, on lattices that are refined until it settles.

    The kink of min(1, exp(-alpha)) makes the last digits dear, so large lattices settle for less.
    """
    circle, dt, kind = grids.require(system), checks.positive("dt", dt), schemes.find(scheme)
    coarsest = max(128, grids.resolution(circle))
    sizes = np.floor(max(coarsest, 2 * circle.length / np.sqrt(2 * dt)) * GROWTH ** np.arange(14))
    entries = 2 * sizes * np.ceil(sizes * _reach(circle, dt, kind, coarsest))
    affordable = (sizes < MOST_NODES) & (entries < MOST_JUMPS)
    cheap = np.append((affordable & (entries < USUAL_JUMPS))[1:], False)  # and so is the next
    loose = max(KINK_SLACK * rtol, grids.TABLE_RTOL * grids.tabulated(circle))

    def on_lattice(count: int) -> Any:
        return measure(Chain(circle, dt, kind, int(count)))

    tolerances = np.where(cheap, rtol, loose)[affordable]
    return grids.refine(on_lattice, sizes[affordable], tolerances, f"{kind.name} at dt = {dt:g}", scale)
