"""Pair forces in single precision, for the schemes that accept every move and so need no exact energy.

Their steps are so long that a neighbour list would last for only a few. So none is kept: each evaluation sorts the
particles into `bins`, where a `search` finds the pairs, and `pairs` takes their forces from a `table`. `field` puts
those together.

The lanes hold pairs of one replica. A position is an xyzw of whole numbers, with 2^32 ticks to the box, so a difference
is exact, and its overflow gives the minimum image. Its w is the particle's species.
"""

SIXTEEN = 16  # candidates that are tested at once
WORDS = 128  # such tests that are made before their pairs are listed
BATCH = 256  # pairs that are found before their forces are taken
SPAN = 1024  # places over which the owners in a batch may lie
