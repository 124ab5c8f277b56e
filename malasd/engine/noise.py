"""Random numbers: a xoshiro256++ stream (Blackman and Vigna) in every lane, and normals by Box-Muller."""

from typing import Any

from .functions import LN2, ONE, sincos_small, split_log
from .lanes import bits, inline, sqrt


@inline
def uniforms(stream: Any, out: Any, count: int) -> None:
    """Fill `out` with numbers uniform on (0, 1], and advance the four rows of `stream`."""
    a, b, c, d = bits(stream[0]), bits(stream[1]), bits(stream[2]), bits(stream[3])
    for k in range(count):
        word = (((a + d) << 23) | ((a + d) >> 41)) + a
        out[k] = 2.0 - bits((word >> 12) | ONE)
        c, d = c ^ a, d ^ b
        a, b, c, d = a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)
    stream[0], stream[1], stream[2], stream[3] = bits(a), bits(b), bits(c), bits(d)


@inline
def to_normals(out: Any, count: int) -> None:
    """Turn an even `count` of uniforms into normals. Two short loops overlap in the CPU better than one long one."""
    for k in range(0, count, 2):
        e, y = split_log(out[k])
        out[k] = sqrt(e * (-2 * LN2) - 2.0 * y)
    for k in range(0, count, 2):
        s, c = sincos_small(out[k + 1] - 0.5)  # a quarter of the angle: doubling twice costs less than quadrants do
        s, c, radius = 2.0 * s * c, 1.0 - 2.0 * s * s, out[k]
        out[k], out[k + 1] = 2.0 * s * radius * c, radius - 2.0 * s * radius * s
