"""Verlet's neighbour lists: built from `cells`, and kept fresh and summed over in `listed`.

Replicas have different neighbours, so here the lanes hold pairs of one replica, and a particle is an xyzw whose w is 0.
"""

BLOCK = 128  # pairs whose forces are taken at a time
WORD = 32  # candidates that a rebuild tests at once
QUEUE = 256  # such tests that may wait to be listed
