"""Pair forces in single precision, for the schemes that give no verdict and so need no exact energy.

Their steps are so long that a neighbour list would last for only a few. So none is kept: each evaluation sorts the
particles along a `helix`, where a `search` finds the pairs, and `pairs` takes their forces from a `table`. `field` puts
those together, and `choice` says when to use them.

The lanes hold pairs of one replica. A position is a quad of whole numbers, with 2^32 ticks to the box, so a difference
is exact, and its overflow gives the minimum image. The fourth number is the particle's species.
"""
