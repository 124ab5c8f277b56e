"""Pair forces in a time that is linear in the number of particles.

Brownian steps are so rough that a neighbour list would last for only a few. So none is kept: each evaluation is
`sorting` the particles into `bins`, a `search` of those for pairs, and the forces of a `batch` of pairs at a time.
`field` puts them together. In single precision, the forces come from a `table`.

Replicas have different neighbours, so here the lanes hold the particles or the pairs of one replica. A particle is an
*xyzw*: a vector of its position and its species, or of its force and the energy of its pairs. In single precision a
position is in whole *ticks*, so that a difference is exact, and its overflow gives the minimum image.
"""

TICKS = 2**32  # along the box
COARSE_TICKS = 2**16  # the same, in the search
BLOCK = 32  # particles that the search tests at once
BATCH = 512  # pairs that are found before their forces are taken
ROOM = BATCH + 2 * BLOCK  # for a batch, since it ends with the test that fills it, and is read in whole vectors
# A pair is one number, whose halves are four times the places of its owner and of its partner. Each counts from a base.
OWNER, PARTNER = 4, 4 << 16
SPAN = 2**13  # places that one base serves
