"""Elementary functions on lanes, good to a few units in the last place: range reduction, then a polynomial.

The coefficients, lowest degree first, are Chebyshev fits (`mpmath.chebyfit`) over each reduced range.
"""

import math
from typing import Any

from .lanes import any_lane, bits, fabs, filled, has_avx512, inline, lane, rint, rough_rsqrt, where, width_of, with_lane

ONE, SIGN = 0x3FF0000000000000, -(2**63)
MAGIC = 1.5 * 2.0**52  # a small whole number plus this has that number in its low bits
LN2, LN2_HIGH, LN2_LOW = math.log(2), 0.6931471803691238, 1.9082149292705877e-10
REFINE = has_avx512()

# fmt: off
EXP = (0.5000000000000001, 0.16666666666666669, 0.041666666666623824, 0.008333333333330039, 0.0013888888917367081,
       0.00019841269863171557, 2.4801521057868204e-05, 2.7557268276905696e-06, 2.7620201591031547e-07,
       2.5100472505694996e-08)  # (exp(r) - 1 - r) / r^2
LOG = (2.0, 0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560723, 0.18182889433757676,
       0.15331711346668644, 0.14616576421689886)  # 2 artanh(t) / t, in t^2
SIN = (1.5707963267948966, -0.6459640975062443, 0.07969262624604301, -0.004681754132340976, 0.0001604411507421909,
       -3.5986433529823078e-06, 5.633933781537622e-08)  # sin(r pi / 2) / r, in r^2
COS = (1.0, -1.2337005501361697, 0.2536695079010478, -0.020863480763340773, 0.0009192602745468447,
       -2.5202039028029178e-05, 4.7106784055052255e-07, -6.3293963449671955e-09)  # cos(r pi / 2), in r^2
# fmt: on


@inline
def polynomial(x: Any, c: Any) -> Any:
    """Horner's rule on the even and the odd terms side by side, which halves the wait for the result."""
    square, a, b = x * x, filled(x, c[-1]), filled(x, c[-2])
    for k in range(len(c) - 3, 0, -1):
        a, b = b, a * square + c[k]
    return a * square + (b * x + c[0])


@inline
def rsqrt(x: Any) -> Any:
    """1 / sqrt(x) for positive, finite x."""
    y = rough_rsqrt(x)
    if REFINE:  # one step of fourth order turns 14 bits into 53, and leaves the divider free
        e = 1.0 - x * y * y
        y = y + y * e * (0.5 + e * (0.375 + e * 0.3125))
    return y


@inline
def _two_to(k: Any) -> Any:
    return bits((bits(k + MAGIC) << 52) + ONE)


@inline
def _split_exp(x: Any, shift: Any) -> Any:
    """m, a and b with 2^shift exp(x) = (1 + m) a b. Two factors let the result overflow and underflow as it should."""
    k = rint(x * (1 / LN2))
    r = x - k * LN2_HIGH - k * LN2_LOW
    half = rint((k + shift) * 0.5)
    return r + r * r * polynomial(r, EXP), _two_to(half), _two_to(k + shift - half)


@inline
def _clip(x: Any, bound: float) -> Any:
    x = where(x > bound, bound, x)
    return where(x < -bound, -bound, x)  # NaN passes through


@inline
def exp(x: Any) -> Any:
    m, a, b = _split_exp(_clip(x, 750.0), 0.0)
    return (a + m * a) * b


@inline
def _with_sign_of(x: Any, size: Any) -> Any:
    return bits(bits(size) | (bits(x) & SIGN))


@inline
def cosh(x: Any) -> Any:
    m, a, b = _split_exp(_clip(fabs(x), 750.0), -1.0)
    half = (a + m * a) * b
    return half + 0.25 / half


@inline
def sinh(x: Any) -> Any:
    m, a, b = _split_exp(_clip(fabs(x), 750.0), -1.0)
    half, grown = (a + m * a) * b, m * a * b + (a * b - 0.5)  # exp(x) / 2 and expm1(x) / 2
    return _with_sign_of(x, where(fabs(x) > 40.0, half, grown + 0.5 * grown / half))


@inline
def tanh(x: Any) -> Any:
    m, a, b = _split_exp(_clip(2.0 * fabs(x), 80.0), 0.0)
    grown = m * a * b + (a * b - 1.0)
    return _with_sign_of(x, grown / (grown + 2.0))


@inline
def split_log(x: Any) -> Any:
    """e and y with log(x) = e log(2) + y, for x that is positive, finite and not subnormal."""
    biased = (bits(x) + (ONE - 0x3FE6A09E667F3BCD)) >> 52  # so that the mantissa lies between 1 / sqrt(2) and sqrt(2)
    mantissa = bits(bits(x) - (biased << 52) + ONE)
    t = (mantissa - 1.0) / (mantissa + 1.0)
    return bits(biased | 0x4330000000000000) - (2.0**52 + 1023), t * polynomial(t * t, LOG)


@inline
def _split_any_log(x: Any) -> Any:
    tiny = x < 2.0**-1000
    e, y = split_log(where(tiny, x * 2.0**100, x))
    y = where(x > 0.0, where(x < math.inf, y, math.inf), where(x == 0.0, -math.inf, math.nan))
    return where(tiny, e - 100.0, e), y


@inline
def log(x: Any) -> Any:
    e, y = _split_any_log(x)
    return e * LN2_HIGH + (e * LN2_LOW + y)


@inline
def power(x: Any, p: Any) -> Any:
    """x^p. The error grows with p, about as rounding x by half a unit would make it."""
    e, y = _split_any_log(fabs(x))
    high = bits(bits(p) & -(2**27))  # few enough bits that its product with e is exact
    whole = rint(high * e)
    rest = ((high * e - whole) + (p - high) * e) * LN2 + p * y
    rough = p * (e * LN2 + y)
    in_range = fabs(rough) < 750.0
    m, a, b = _split_exp(where(in_range, rest, _clip(rough, 750.0)), where(in_range, whole, 0.0))
    size = (a + m * a) * b
    negative = where(rint(0.5 * p) == 0.5 * p, size, where(rint(p) == p, 0.0 - size, math.nan))
    negative = where((x == -math.inf) & (fabs(rint(p) - p) > 0.0), size, negative)
    return where((p == 0.0) | (x == 1.0), 1.0, where(x < 0.0, negative, size))


@inline
def sincos_small(r: Any) -> Any:
    """Sine and cosine of r right angles, for |r| <= 1/2."""
    return r * polynomial(r * r, SIN), polynomial(r * r, COS)


@inline
def _quadrant(k: Any, r: Any) -> Any:
    """Sine and cosine of (k + r) right angles, for whole k and |r| <= 1/2."""
    (s, c), index = sincos_small(r), bits(k + MAGIC)
    even, turn = (index & 1) == 0, index << 62
    return bits(bits(where(even, s, c)) ^ (turn & SIGN)), bits(bits(where(even, c, s)) ^ ((turn + 2**62) & SIGN))


@inline
def sincos_right(x: Any) -> Any:
    """Sine and cosine of x right angles, pi x / 2: the usual case on a torus, where the reduction is exact."""
    k = rint(x)
    return _quadrant(k, x - k)


@inline
def sincos(x: Any) -> Any:
    k = rint(x * (2 / math.pi))
    r = x - k * 1.5707963267341256 - k * 6.077100506303966e-11 - k * 2.0222662487959506e-21  # pi / 2 in three parts
    s, c = _quadrant(k, r * (2 / math.pi))
    if any_lane(fabs(x) > 1e6):  # three parts are too few out there
        for i in range(width_of(x)):
            if abs(lane(x, i)) > 1e6:
                s, c = with_lane(s, i, math.sin(lane(x, i))), with_lane(c, i, math.cos(lane(x, i)))
    return s, c
