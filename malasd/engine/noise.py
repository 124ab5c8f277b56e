"""Random numbers: a xoshiro256++ stream (Blackman and Vigna) in every lane, and normals by Box-Muller."""

from typing import Any

from .functions import LN2, ONE, sincos_small, split_log
from .lanes import bits, inline, sqrt, where


@inline
def _next(a: Any, b: Any, c: Any, d: Any) -> Any:
    """A number uniform on (0, 1], and the generator's next four words."""
    word = (((a + d) << 23) | ((a + d) >> 41)) + a
    c, d = c ^ a, d ^ b
    return 2.0 - bits((word >> 12) | ONE), a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)


@inline
def renewed(stream: Any, x: Any) -> Any:
    """`x` where it is positive, and a new exponential number elsewhere. Only those lanes' streams advance."""
    found = _next(bits(stream[0]), bits(stream[1]), bits(stream[2]), bits(stream[3]))
    words, (e, y) = found[1:], split_log(found[0])
    for k in range(4):
        stream[k] = where(x > 0.0, stream[k], bits(words[k]))
    return where(x > 0.0, x, 1e-300 - e * LN2 - y)  # never zero


@inline
def uniforms(stream: Any, out: Any, count: int) -> None:
    """Fill `out` with uniform numbers, and advance the four rows of `stream`."""
    a, b, c, d = bits(stream[0]), bits(stream[1]), bits(stream[2]), bits(stream[3])
    for k in range(count):
        out[k], a, b, c, d = _next(a, b, c, d)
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
