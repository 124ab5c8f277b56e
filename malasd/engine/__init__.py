"""The compiled kernel. Each vector lane holds one replica, so that the step reads like scalar code.

Inside it, lengths are in units of the box and energies in units of 1 / beta.
"""
