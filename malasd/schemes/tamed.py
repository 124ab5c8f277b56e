"""Euler's scheme with each force capped, so that no step can throw a particle far.

Both particles of a pair feel the same capped force, so momentum is kept. The cap grows as dt^(-1/2), and the energy at
which it acts with it, so the powers of dt in the error are Euler's. The weight 1/2 makes Green-Kubo one minus the
diffusion of the summed drift, which is exactly zero for a trapped particle, as it should be.
"""

from .base import ALWAYS, Scheme
from .langevin import PROPOSAL

TAMED = Scheme("tamed", PROPOSAL, ALWAYS, duration=1.0, weight=0.5, powers=(1, 2, 3), cap=2.0)
