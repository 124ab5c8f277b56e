"""Elementary functions on lanes, good to a few units in the last place: range reduction, then a polynomial.

The coefficients, lowest degree first, are Chebyshev or minimax fits over each reduced range.
"""

import math

from .lanes import (
    as_number,
    bits,
    either,
    fabs,
    filled,
    fma,
    portable,
    rint,
    rough_rsqrt,
    sqrt,
    traced,
    where,
    width_of,
)
from .layout import Vector
from .machine import AVX512, FMA, NATIVE

ONE = 0x3FF0000000000000  # the bits of 1.0
SIGN = -(2**63)
MAGIC = 1.5 * 2.0**52  # a small whole number plus this has that number in its low bits
LN2 = math.log(2)
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # in two parts, the first with few bits
_with_sign = portable("copysign")
_sin, _cos = portable("sin"), portable("cos")  # the C library's, a lane at a time

# fmt: off
EXP = (0.5000000000000001, 0.16666666666666669, 0.041666666666623824, 0.008333333333330039, 0.0013888888917367081,
       0.00019841269863171557, 2.4801521057868204e-05, 2.7557268276905696e-06, 2.7620201591031547e-07,
       2.5100472505694996e-08)  # (exp(r) - 1 - r) / r^2
LOG = (2.0, 0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560723, 0.18182889433757676,
       0.15331711346668644, 0.14616576421689886)  # 2 artanh(t) / t, in t^2
SIN = (3.1415926535897927, -5.167712780049753, 2.5501640398597765, -0.5992645287757098, 0.08214587825654658,
       -0.00737036107161848, 0.0004659776167673239, -2.112295262646454e-05)  # sin(pi r) / r, in r^2
COS = (-4.0, 3.7392088021786822, -1.2780132969493234, 0.22899788751887054, -0.02533096959102438,
       0.001903669690950272, -0.00010351520907094312, 4.131827922960101e-06)  # cos(pi r) / (r^2 - 1/4), in r^2
ATAN = (1.0, -0.3333333333333312, 0.1999999999994035, -0.14285714279197312, 0.11111110742286896, -0.0909089673297879,
        0.0769204396500265, -0.06662936116136517, 0.058467627400560856, -0.05034575594522044, 0.03795171422296338,
        -0.017790395523288063)  # atan(t) / t, in t^2
ERF = (1.1283791670955126, -0.37612638903183543, 0.11283791670945006, -0.02686617064323777, 0.0052239776071164225,
       -0.0008548325975389692, 0.00012055294904839707, -1.492473690741966e-05, 1.6447424703317362e-06,
       -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10)  # erf(x) / x, in x^2
ERFCX = (0.6187563154189137, -0.07012029929277351, 0.0017927077427397876, 0.041138369245074885, -0.054401965071233224,
         0.04615216058012947, -0.029346699288155306, 0.014181138710188668, -0.004873289842981085, 0.000877812921715932,
         0.000146857195289428, -0.00014507702101676352, 2.5823246705014385e-05, 1.1192069262828378e-05,
         -5.718990187247767e-06, -4.866937583747071e-07, 8.709505972597183e-07, -2.870538036506958e-08,
         -1.2425554325105353e-07, 1.1699267156520449e-08, 1.597699306028909e-08, -1.8990948988681036e-09,
         -1.3092600782515724e-09, 1.6026311689644578e-10)  # (x + 1/2) erfcx(x)
# fmt: on


def polynomial(x: Vector, c: tuple[float, ...]) -> Vector:
    """Horner's rule. Unless several registers are under way, even and odd terms go side by side, to halve the wait."""
    if width_of(x) > 2 * NATIVE:
        a = filled(x, c[-1])
        for k in range(len(c) - 2, -1, -1):
            a = a * x + c[k]
        return a
    square = x * x
    a, b = filled(x, c[-1]), filled(x, c[-2])
    for k in range(len(c) - 3, 0, -1):
        a, b = b, a * square + c[k]
    return a * square + (b * x + c[0])


def rsqrt(x: Vector) -> Vector:
    """1 / sqrt(x) for positive, finite x."""
    y = rough_rsqrt(x)
    if AVX512:  # one step of fourth order turns 14 bits into 53, and leaves the divider free
        e = 1.0 - x * y * y
        y = y + y * e * (0.5 + e * (0.375 + e * 0.3125))
    return y


def roots(r2: Vector) -> tuple[Vector, Vector]:
    """r and 1 / r^2."""
    if AVX512:
        u = rsqrt(r2)
        return r2 * u, u * u
    return sqrt(r2), 1.0 / r2  # neither waits for the other


def _split_exp(x: Vector, shift: Vector) -> tuple[Vector, Vector, Vector]:
    """m, a and b with 2^shift exp(x) = (1 + m) a b. Two factors let the result overflow and underflow as it should."""
    biased = x * (1 / LN2) + (MAGIC + 2046)  # twice the bias of a double's exponent
    k = biased - (MAGIC + 2046)
    both = bits(biased + shift)
    r = x - k * LN2_HIGH - k * LN2_LOW
    return r + r * r * polynomial(r, EXP), bits((both >> 1) << 52), bits((both - (both >> 1)) << 52)


def _clip(x: Vector, bound: float) -> Vector:
    x = where(x > bound, bound, x)
    return where(x < -bound, -bound, x)  # NaN passes through


@traced
def exp(x: Vector) -> Vector:
    m, a, b = _split_exp(_clip(x, 750.0), -0.0)  # adding a negative zero costs nothing
    return (a + m * a) * b


def cosh(x: Vector) -> Vector:
    m, a, b = _split_exp(_clip(fabs(x), 750.0), -1.0)
    half = (a + m * a) * b
    return half + 0.25 / half


def sinh(x: Vector) -> Vector:
    m, a, b = _split_exp(_clip(fabs(x), 750.0), -1.0)
    half = (a + m * a) * b  # exp(x) / 2
    grown = m * a * b + (a * b - 0.5)  # expm1(x) / 2
    return _with_sign(where(fabs(x) > 40.0, half, grown + 0.5 * grown / half), x)


def tanh(x: Vector) -> Vector:
    m, a, b = _split_exp(_clip(2.0 * fabs(x), 80.0), 0.0)
    grown = m * a * b + (a * b - 1.0)
    return _with_sign(grown / (grown + 2.0), x)


def atan(x: Vector) -> Vector:
    a = fabs(x)
    far = a > 1 + math.sqrt(2)  # the tangent of 3 pi / 8
    middle = a > math.sqrt(2) - 1  # and of pi / 8
    t = where(far, -1.0, where(middle, a - 1.0, a)) / where(far, a, where(middle, a + 1.0, 1.0))
    return _with_sign(where(far, math.pi / 2, where(middle, math.pi / 4, 0.0)) + t * polynomial(t * t, ATAN), x)


def erfcx(x: Vector) -> Vector:
    """exp(x^2) erfc(x) for x >= 0, in the variable of Shepherd and Laframboise (1981), which maps that to [-1, 1]."""
    x = _clip(x, 1e300)
    return polynomial((x - 3.75) / (x + 3.75), ERFCX) / (x + 0.5)


def erfc(x: Vector) -> Vector:
    a = _clip(fabs(x), 28.0)
    high = bits(bits(a) & -(2**27))  # few enough bits that its square is exact
    low = (high - a) * (high + a)
    tail = erfcx(a)
    tail = (tail + tail * low * (1.0 + low * (0.5 + low * (1 / 6)))) * exp(0.0 - high * high)
    return where(x < 0.0, 2.0 - tail, tail)


def erf(x: Vector) -> Vector:
    return where(fabs(x) < 1.0, x * polynomial(x * x, ERF), _with_sign(1.0 - erfc(fabs(x)), x))


@traced
def split_log(x: Vector) -> tuple[Vector, Vector]:
    """e and y with log(x) = e log(2) + y, for x that is positive, finite and not subnormal."""
    biased = (bits(x) + (ONE - 0x3FE6A09E667F3BCD)) >> 52  # so that the mantissa lies between 1 / sqrt(2) and sqrt(2)
    mantissa = bits(bits(x) - (biased << 52) + ONE)
    t = (mantissa - 1.0) / (mantissa + 1.0)
    return bits(biased | 0x4330000000000000) - (2.0**52 + 1023), t * polynomial(t * t, LOG)


def _split_any_log(x: Vector) -> tuple[Vector, Vector]:
    tiny = x < 2.0**-1000
    e, y = split_log(where(tiny, x * 2.0**100, x))
    y = where(x > 0.0, where(x < math.inf, y, math.inf), where(x == 0.0, -math.inf, math.nan))
    return where(tiny, e - 100.0, e), y


def log(x: Vector) -> Vector:
    e, y = _split_any_log(x)
    return e * LN2_HIGH + (e * LN2_LOW + y)


def power(x: Vector, p: Vector) -> Vector:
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


def _sincos_small(r: Vector, flip: Vector) -> tuple[Vector, Vector]:
    """Sine and cosine of pi r for |r| <= 1/2, with the sign bit `flip`. Their zeros are factors, to keep digits."""
    edge = fma(r, r, -0.25) if FMA else (r - 0.5) * (r + 0.5)
    return bits(bits(r) ^ flip) * polynomial(r * r, SIN), bits(bits(edge) ^ flip) * polynomial(r * r, COS)


def sincos_pi(x: Vector) -> tuple[Vector, Vector]:
    """Sine and cosine of pi x: the usual case on a torus, where the reduction is exact."""
    k = rint(x)
    return _sincos_small(x - k, bits(k + MAGIC) << 63)


def sincos(x: Vector) -> tuple[Vector, Vector]:
    k = rint(x * (2 / math.pi))
    r = x - k * 1.5707963267341256 - k * 6.077100506303966e-11 - k * 2.0222662487959506e-21  # pi / 2 in three parts
    quadrant = bits(k + MAGIC)
    s, c = _sincos_small(r * (1 / math.pi), (quadrant << 62) & SIGN)
    even = (quadrant & 1) == 0
    s, c = where(even, s, c), where(even, c, 0.0 - s)
    far = fabs(x) > 1e6  # three parts are too few out there
    return either(as_number(far) > 0, lambda: (where(far, _sin(x), s), where(far, _cos(x), c)), lambda: (s, c))
