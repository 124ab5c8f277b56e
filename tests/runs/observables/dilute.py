"""The viscosity of a dilute suspension, from the radial equation of one pair. It uses only a system's potentials.

The separation of a pair has the generator (m_a + m_b) (Laplacian - u' d/dr), with u = beta v. Its stress is
-r v'(r) n_x n_y, so the solution of the Poisson equation is g(r) n_x n_y, and beyond the cut-off g falls as r^-dim.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solveh_banded


def pair_integral(potential, cutoff, beta, dim, cells=20_000):
    """beta times the integral over time and separation of one pair's stress autocorrelation, if m_a + m_b = 1."""
    width = cutoff / cells
    r = width * (np.arange(cells) + 0.5)
    faces = width * np.arange(1, cells)

    def measure(x):
        return x ** (dim - 1) * np.exp(-np.minimum(beta * potential(x)[0], 200))

    conductance = measure(faces) / width
    diagonal = 2 * dim * measure(r) * width / r**2
    diagonal[:-1] += conductance
    diagonal[1:] += conductance
    diagonal[-1] += dim * cutoff ** (dim - 2)
    source = np.where(beta * potential(r)[0] < 100, -r * potential(r)[1], 0) * measure(r) * width
    g = solveh_banded([np.append(0, -conductance), diagonal], source)
    sphere = 2 * math.pi ** (dim / 2) / math.gamma(dim / 2)
    return beta * sphere / (dim * (dim + 2)) * (source @ g)


def dilute_viscosity(system):
    """The sum over all pairs in the box. With only two particles, the volume that they exclude is allowed for."""
    counts = np.diff(system.bounds)
    mobility = list(system.mobility.values()) or [1.0]
    volume, total = system.length**system.dim, 0.0
    for a, b in combinations_with_replacement(range(len(counts)), 2):
        pairs = counts[a] * (counts[a] - 1) / 2 if a == b else counts[a] * counts[b]
        if not pairs or not (role := system.roles[a][b]):
            continue
        cutoff = system.cutoffs[role]
        integral = pair_integral(lambda r, role=role: system.radial(role, r), cutoff, system.beta, system.dim)
        free = volume
        if system.n == 2:
            r = cutoff * (np.arange(4000) + 0.5) / 4000
            shell = 2 * (system.dim - 1) * math.pi * r ** (system.dim - 1) * cutoff / 4000
            free += shell @ np.expm1(-system.beta * system.radial(role, r)[0])
        total += pairs * integral / (mobility[a] + mobility[b]) / (volume * free)
    return total
