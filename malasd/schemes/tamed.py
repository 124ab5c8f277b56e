"""Euler's, Heun's and the midpoint scheme with each force capped, so that no step can throw a particle far.

Both particles of a pair feel the same capped force, so momentum is kept. The cap grows as dt^(-1/2), and the energy at
which it acts with it, so the powers of dt in the error are those of the plain schemes. The weight 1/2 makes Green-Kubo
one minus the diffusion of the summed drift, which is exactly zero for a trapped particle, as it should be.

The midpoint scheme is Verlet's proposal with no verdict, and is also that of Leimkuhler and Matthews (AMRX 2013, 34).
Its bias is of first order, but that order does not move a wall, and a step takes the force only once.
"""

from . import hamiltonian
from .base import Factor, Proposal, Values

CAP = 2.0  # times sqrt(2 dt): at 1 the error is no longer monotonic in dt, and at 3 it is larger
MIDPOINT_CAP = 1.2  # near it, even a hard wall between two particles stays in its place


def probe(q: Values, f: Values, g: Values, dt: Factor, s: Factor) -> Values:
    return q + s * g - dt * f


def drift(f: Values, probed: Values) -> Values:
    return 0.5 * (f + probed)


HEUN = Proposal(probe, drift, None)
MIDPOINT = Proposal(hamiltonian.probe, hamiltonian.drift, None)
