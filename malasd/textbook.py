"""The whole paper in plain loops, to be read. The course builds it piece by piece.

As in the paper's proofs beta = 1, and q is one vector of dN coordinates. A potential
is a function `V(q, gradient)` that returns the energy and fills in its gradient.
Arrays of paths are indexed by replica, step and coordinate.

Examples:
    The cosine's D without sampling: the true one, then MALA's Green-Kubo sum.

    >>> from malasd import textbook as book
    >>> angle = 2 * np.pi * np.arange(400) / 400
    >>> energy = np.cos(angle)
    >>> slope = -2 * np.pi * np.sin(angle)
    >>> mu = np.exp(-energy) / np.exp(-energy).sum()
    >>> L = book.generator_matrix(energy)
    >>> P = book.transition_matrix(book.cosine, dt=0.01, points=400)
    >>> for operator in (L, (P - np.eye(400)) / 0.01):
    ...     print(f"{1 - mu @ (slope * book.solve_poisson(operator, mu, -slope)):.3f}")
    0.624
    0.558
"""

from collections.abc import Callable

import numpy as np
from numba import njit
from numpy import ndarray

Generator = np.random.Generator
Potential = Callable[[ndarray, ndarray], float]
Radial = Callable[[float], tuple[float, float]]  # a distance to an energy and its slope

# The compiler may reorder arithmetic, but must keep NaN: it has to be a rejection.
jit = njit(fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy")

# The solvated ion, of the paper's section 3.2.
N = 20
DENSITY = 0.4
E_MIN = 0.8347  # the depth of the ion's well
KAPPA = 1.7025  # one over the screening length
CUTOFF = 1.76
BOX = (N / DENSITY) ** (1 / 3)


@jit
def cosine(q: ndarray, gradient: ndarray) -> float:
    """One particle on the unit circle, in V(q) = cos(2 pi q)."""
    angle = 2 * np.pi * q[0]
    gradient[0] = -2 * np.pi * np.sin(angle)
    return np.cos(angle)


@jit
def lennard_jones(r: float) -> tuple[float, float]:
    """Energy of two particles at distance r, and its slope."""
    sixth = (1 / r) ** 6
    return 4 * sixth * (sixth - 1), 24 * sixth * (1 - 2 * sixth) / r


@jit
def yukawa(r: float) -> tuple[float, float]:
    """Energy of a particle at distance r from the ion, and its slope."""
    core = (1 + KAPPA) / 24
    wall = core * (1 / r) ** 24
    well = np.exp(KAPPA * (1 - r)) / r
    depth = E_MIN / (1 - core)
    return depth * (wall - well), depth * (well * (1 + KAPPA * r) - 24 * wall) / r


@jit
def interact(v: Radial, x: float, y: float, z: float) -> tuple[float, ...]:
    """Energy and gradient at the nearest image, shifted to vanish at the cut-off.

    Args:
        v: The energy and its slope, as functions of the distance.
        x, y, z: From the other particle to this one.

    Returns:
        The energy, and the three components of its gradient.
    """
    x -= BOX * np.rint(x / BOX)
    y -= BOX * np.rint(y / BOX)
    z -= BOX * np.rint(z / BOX)
    if x * x + y * y + z * z >= CUTOFF**2:
        return 0.0, 0.0, 0.0, 0.0
    r = np.sqrt(x * x + y * y + z * z)
    value, slope = v(r)
    value_cut, slope_cut = v(CUTOFF)
    pull = (slope - slope_cut) / r
    return value - value_cut - slope_cut * (r - CUTOFF), pull * x, pull * y, pull * z


@jit
def solvated_ion(q: ndarray, gradient: ndarray) -> float:
    """N particles, q = (x1, y1, z1, x2, ...), around an ion fixed in the middle."""
    energy = 0.0
    for i in range(0, 3 * N, 3):
        x, y, z = q[i], q[i + 1], q[i + 2]
        v, gx, gy, gz = interact(yukawa, x - BOX / 2, y - BOX / 2, z - BOX / 2)
        energy += v
        for j in range(0, i, 3):
            dx, dy, dz = x - q[j], y - q[j + 1], z - q[j + 2]
            v, vx, vy, vz = interact(lennard_jones, dx, dy, dz)
            energy += v
            gx, gy, gz = gx + vx, gy + vy, gz + vz
            gradient[j] -= vx
            gradient[j + 1] -= vy
            gradient[j + 2] -= vz
        gradient[i], gradient[i + 1], gradient[i + 2] = gx, gy, gz
    return energy


def step(
    V: Potential, q: ndarray, g: ndarray, u: float, dt: float, mala: bool = True
) -> ndarray:  # fmt: skip
    """The next state, given normals g and a uniform u. Euler's, if `mala` is false.

    Args:
        V: The potential.
        q: The state.
        g: One standard normal number for each coordinate.
        u: A uniform number between 0 and 1.
        dt: The time step.
        mala: Whether a move may be rejected.

    Returns:
        q - dt grad V + sqrt(2 dt) g with the probability min(1, exp(-alpha)), else q.
    """
    gradient, new_gradient = np.empty(len(q)), np.empty(len(q))
    energy = V(q, gradient)
    new = q - dt * gradient + np.sqrt(2 * dt) * g  # Euler's move is the proposal
    new_energy = V(new, new_gradient)
    back = g - np.sqrt(dt / 2) * (gradient + new_gradient)  # the noise -back undoes it
    alpha = new_energy - energy + (back @ back - g @ g) / 2
    if not mala or alpha < 0 or u < np.exp(-alpha):
        return new
    return q  # rejected: the old state counts once more


@jit
def walk(
    V: Potential, q: ndarray, dt: float, steps: int, rng: Generator, mala: bool = True,
    positions: ndarray | None = None, gradients: ndarray | None = None,
) -> float:  # fmt: skip
    """`step`, repeated fast. Moves q, fills the records, returns the rejection rate.

    Args:
        V: The potential, compiled with `jit`.
        q: The start. It is overwritten with the end.
        dt: The time step.
        steps: How many to take.
        rng: The source of random numbers.
        mala: Whether a move may be rejected.
        positions, gradients: Arrays [step, coordinate] for the state before each step.
    """
    g, gradient, new, new_gradient = q.copy(), q.copy(), q.copy(), q.copy()  # scratch
    energy = V(q, gradient)
    s = np.sqrt(2 * dt)
    rejected = 0
    for n in range(steps):
        for i in range(len(q)):
            if positions is not None:
                positions[n, i] = q[i]
            if gradients is not None:
                gradients[n, i] = gradient[i]
            g[i] = rng.standard_normal()
            new[i] = q[i] - dt * gradient[i] + s * g[i]
        new_energy = V(new, new_gradient)
        alpha = new_energy - energy
        for i in range(len(q)):
            back = g[i] - s / 2 * (gradient[i] + new_gradient[i])
            alpha += (back**2 - g[i] ** 2) / 2
        if not mala or alpha < 0 or rng.random() < np.exp(-alpha):
            energy = new_energy  # carried over, so a step calls V only once
            for i in range(len(q)):
                q[i] = new[i]
                gradient[i] = new_gradient[i]
        else:
            rejected += 1
    return rejected / steps


def replicas(
    V: Potential, starts: ndarray, dt: float, steps: int, rng: Generator,
    mala: bool = True,
) -> tuple[ndarray, ndarray]:  # fmt: skip
    """Unwrapped positions and gradients [replica, step, coordinate] from each start.

    Args:
        V, dt, steps, rng, mala: As for `walk`.
        starts: One state in each row.
    """
    Q, gradients = np.empty((2, len(starts), steps, starts.shape[1]))
    for m, start in enumerate(starts):
        walk(V, start.astype(float), dt, steps, rng, mala, Q[m], gradients[m])
    return Q, gradients


def mean_and_error(values: ndarray) -> tuple[float, float]:
    """The mean of one value per independent replica, and its standard error.

    Examples:
        >>> from malasd.textbook import mean_and_error
        >>> print(*mean_and_error(np.array([1.0, 3.0])))
        2.0 1.0
    """
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def msd(Q: ndarray, lag: int) -> ndarray:
    """Each replica's mean squared displacement per coordinate, over all origins.

    Args:
        Q: Unwrapped paths.
        lag: In steps.
    """
    displacements = Q[:, lag:] - Q[:, : Q.shape[1] - lag]
    return np.mean(displacements**2, axis=(1, 2))


def einstein(Q: ndarray, dt: float, start: float, stop: float) -> tuple[float, float]:
    """D and its error, from half the slope of `msd` between two times.

    Args:
        Q: Unwrapped paths in equilibrium.
        dt: The time step.
        start, stop: Two times, both long after the force has been forgotten.

    Returns:
        (msd(stop) - msd(start)) / (2 (stop - start)), and its standard error.
    """
    first, last = round(start / dt), round(stop / dt)
    slopes = (msd(Q, last) - msd(Q, first)) / ((last - first) * dt)
    return mean_and_error(slopes / 2)


def autocorrelation(gradients: ndarray, lag: int) -> ndarray:
    """Each replica's force autocorrelation per coordinate, over all origins.

    Args:
        gradients: Of the potential, along the paths.
        lag: In steps.
    """
    later = gradients[:, lag:]
    earlier = gradients[:, : gradients.shape[1] - lag]
    return np.einsum("rnc,rnc->r", later, earlier) / later[0].size  # sums over n and c


def green_kubo(gradients: ndarray, dt: float, cutoff: float) -> tuple[float, float]:
    """D and its error, from the sum of `autocorrelation` up to the time `cutoff`.

    Args:
        gradients: Of the potential, along paths in equilibrium.
        dt: The time step.
        cutoff: A time after which the force has been forgotten.

    Returns:
        1 - dt (C_0 + C_1 + ...), with C_n the autocorrelation, and its standard error.
    """
    integrals = np.zeros(len(gradients))
    for lag in range(round(cutoff / dt) + 1):
        integrals += dt * autocorrelation(gradients, lag)
    return mean_and_error(1 - integrals)


def generator_matrix(energy: ndarray) -> ndarray:
    """The generator on a grid of the unit circle, from the energy at its points.

    Args:
        energy: V at evenly spaced points.

    Returns:
        L, where L @ psi is psi'' - V' psi', to second order in the spacing.
    """
    points = len(energy)
    here = np.arange(points)
    L = np.zeros((points, points))
    for there in ((here + 1) % points, (here - 1) % points):
        L[here, there] = points**2 * np.exp((energy - energy[there]) / 2)
    return L - np.diag(L.sum(axis=1))  # the rate of leaving, so that rows sum to zero


def moves(V: Potential, dt: float, points: int) -> tuple[ndarray, ndarray]:
    """On a grid of the unit circle: MALA's jumps, and their chances [point, jump].

    Args:
        V: The potential.
        dt: The time step.
        points: Of the grid. Its spacing must be well below sqrt(2 dt).

    Returns:
        The jumps in grid spacings, and the probability of each from each point.
    """
    energy, slope = np.empty(points), np.empty(points)
    for i in range(points):
        energy[i] = V(np.array([i / points]), slope[i:])  # fills in slope[i] too
    s = np.sqrt(2 * dt)
    reach = int(points * (dt * abs(slope).max() + 9 * s))  # nine deviations suffice
    jumps = np.arange(-reach, reach + 1)  # in grid spacings
    here = np.arange(points)[:, None]
    there = (here + jumps) % points
    g = (jumps / points + dt * slope[here]) / s  # the noise that proposes each jump
    back = g - s / 2 * (slope[here] + slope[there])
    alpha = energy[there] - energy[here] + (back**2 - g**2) / 2
    proposed = np.exp(-(g**2) / 2) / (np.sqrt(2 * np.pi) * s * points)
    chances = proposed * np.exp(-np.maximum(alpha, 0))
    chances[:, reach] += 1 - chances.sum(axis=1)  # a rejection is a jump of zero
    return jumps, chances


def transition_matrix(V: Potential, dt: float, points: int) -> ndarray:
    """P[i, j]: the chance that one step of MALA leads from grid point i to j.

    Args:
        V, dt, points: As for `moves`.
    """
    jumps, chances = moves(V, dt, points)
    P = np.zeros((points, points))
    here = np.arange(points)
    for k, jump in enumerate(jumps):
        P[here, (here + jump) % points] += chances[:, k]
    return P


def solve_poisson(operator: ndarray, mu: ndarray, source: ndarray) -> ndarray:
    """The phi of mean zero with operator @ phi = source, for a source of mean zero.

    Args:
        operator: A matrix that sends constants to zero, such as L or P - Id.
        mu: Its stationary probabilities, under which the means are taken.
        source: The right side.
    """
    # The operator kills constants. Adding mu to each row makes it invertible, and
    # changes nothing for functions of mean zero.
    return np.linalg.solve(operator + mu, source)
