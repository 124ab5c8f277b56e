"""Random numbers: a xoshiro256++ stream (Blackman and Vigna) in every lane, and normals by the ziggurat.

The ziggurat (Marsaglia and Tsang) covers exp(-x^2 / 2) with layers of equal area. A random word picks a layer by its
low bits and a point along it by its high ones. Nearly always the point lies under the layer above, and so under the
curve. The rest are settled one by one, each from its own lane's stream. The law is exactly normal.
"""

import math
from collections.abc import Sequence

from numba import types

from .functions import LN2, ONE, split_log
from .lanes import (
    Lanes,
    as_number,
    as_numbers,
    at,
    bits,
    fabs,
    inline,
    lane,
    look_up,
    lowest_bit,
    routine,
    table,
    traced,
    view,
    width_of,
)
from .layout import STREAM, Pointer, Rows, Vector
from .machine import NATIVE

Words = Sequence[Vector]

LAYERS = 1024
TAIL = 4.038849846109504  # where the tail starts, such that the top layer has the area of the others


def layer_widths() -> list[float]:
    """From the bottom up. The bottom layer is widened to stand for the tail too."""
    area = TAIL * math.exp(-(TAIL**2) / 2) + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    x = [area * math.exp(TAIL**2 / 2), TAIL]
    while len(x) < LAYERS:
        x.append(math.sqrt(-2 * math.log(area / x[-1] + math.exp(-(x[-1] ** 2) / 2))))
    return [*x, 0.0]


WIDTHS = layer_widths()
HEIGHTS = [math.exp(-x * x / 2) for x in WIDTHS]
widths = traced(lambda: table("widths", WIDTHS, types.float64))
heights = traced(lambda: table("heights", HEIGHTS, types.float64))
one_lane = traced(lambda rows, k: at(view(rows, Lanes(1)), k))  # its rows then lie a width apart
as_registers = traced(lambda rows: view(rows, Lanes(min(NATIVE, rows.kind.dtype.width))))


@traced
def _read(stream: Rows, apart: int) -> list[Vector]:
    """The four words of a generator's state."""
    return [bits(stream[k * apart]) for k in range(STREAM)]


@traced
def _write(stream: Rows, apart: int, words: Words) -> None:
    for k in range(STREAM):
        stream[k * apart] = bits(words[k])


@traced
def _next(words: Words) -> tuple[Vector, Words]:
    """A random word, and the generator's next state."""
    a, b, c, d = words
    word = (((a + d) << 23) | ((a + d) >> 41)) + a
    c, d = c ^ a, d ^ b
    return word, (a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19))


@traced
def _uniform(word: Vector) -> Vector:
    """On (0, 1]."""
    return 2.0 - bits((word >> 12) | ONE)


@traced
def one_uniform(stream: Pointer) -> float:
    """On [0, 1), from the four words of a single stream."""
    word, words = _next(_read(one_lane(stream, 0), 1))
    _write(one_lane(stream, 0), 1, words)
    return 1.0 - lane(_uniform(word), 0)


@traced
def _point(word: Vector) -> tuple[Vector, Vector]:
    """A uniform number on [-1, 1), and a layer."""
    return bits((word >> 12) | (ONE + 2**52)) - 3.0, word & (LAYERS - 1)


@traced
def _renew_one(stream: Rows, apart: int, row: int) -> None:
    word, words = _next(_read(stream, apart))
    _write(stream, apart, words)
    e, y = split_log(_uniform(word))
    stream[row * apart] = 1e-300 - e * LN2 - y  # never zero


@routine
def renew(stream: Rows, row: int) -> None:
    """Put a new exponential number in each lane of a row where it is not positive. Only those streams advance."""
    width = width_of(stream[0])
    spent = as_number(stream[row] > 0.0) ^ ((1 << width) - 1)
    while spent:
        _renew_one(one_lane(stream, lowest_bit(spent)), width, row)
        spent &= spent - 1  # clears that bit


@routine
def _settle(stream: Rows, apart: int, x: float, layer: int) -> float:
    """Finish one normal, from the point `x` of a layer."""
    words = _read(stream, apart)
    while fabs(x) >= widths()[layer + 1]:
        first, words = _next(words)
        second, words = _next(words)
        u = lane(_uniform(first), 0)
        low, high = heights()[layer], heights()[layer + 1]
        if layer == 0:  # Marsaglia's tail
            x = math.copysign(math.sqrt(TAIL * TAIL - 2 * math.log(u)), x)
            if lane(_uniform(second), 0) * fabs(x) < TAIL:
                break
        elif low + u * (high - low) < math.exp(-0.5 * x * x):
            break
        else:
            point, layers = _point(second)
            layer = lane(layers, 0)
            x = lane(point, 0) * widths()[layer]
    _write(stream, apart, words)
    return x


@traced
def _scale(x: Rows, layers: Rows) -> tuple[Vector, Vector]:
    """Scale points to their layers. Returns their sizes, and the widths of the layers above."""
    wide, above = look_up(widths(), [lane(bits(layers[0]), k) for k in range(width_of(layers[0]))])
    x[0] = point = x[0] * wide
    return fabs(point), above


@inline
def fill(stream: Rows, out: Rows, layers: Rows, normals: int, uniforms: int) -> None:
    """Fill rows of `out` with normals and then uniforms. Advances the four rows of `stream`; `layers` is scratch."""
    width = width_of(out[0])
    xs = as_registers(out)
    ks = as_registers(layers)
    parts = width // width_of(xs[0])
    for part in range(parts):
        words = _read(at(as_registers(stream), part), parts)
        for k in range(normals):
            word, words = _next(words)
            xs[k * parts + part], layer = _point(word)
            ks[k * parts + part] = bits(layer)
        for k in range(normals, normals + uniforms):
            word, words = _next(words)
            xs[k * parts + part] = _uniform(word)
        _write(at(as_registers(stream), part), parts, words)
    for k in range(normals * parts):
        size, above = _scale(at(xs, k), at(ks, k))
        outside = as_number(size >= above)
        while outside:
            i = k * width_of(size) + lowest_bit(outside)
            outside &= outside - 1
            own_layer = lane(bits(one_lane(layers, i)[0]), 0)
            as_numbers(out)[i] = _settle(one_lane(stream, i & (width - 1)), width, as_numbers(out)[i], own_layer)
