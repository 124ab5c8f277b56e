import ctypes
import functools
import math

import mpmath
import numpy as np
import pytest
from numba import types

from malasd.engine import calls, lanes, machine
from malasd.engine import functions as fn
from malasd.engine.layout import aligned, aligned_copy

NAMES = ["exp", "log", "sinh", "cosh", "tanh", "sin", "cos", "power", "rsqrt", "sin_right", "cos_right"]
NAMES += ["arctan", "erf", "erfc", "erfcx"]
SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, -5e-324, 1.0, -1.0, 709.7, 710.4, -745.0, -746.0, 1e308, 2, -3]
RANDOM = np.random.default_rng(0)


@functools.cache
def compiled():
    @lanes.traced
    def every(x, p, out, rows):
        values = fn.exp(x), fn.log(x), fn.sinh(x), fn.cosh(x), fn.tanh(x), *fn.sincos(x), fn.power(x, p), fn.rsqrt(x)
        for k, value in enumerate([*values, *fn.sincos_pi(x / 2), fn.atan(x), fn.erf(x), fn.erfc(x), fn.erfcx(x)]):
            out[k * rows] = value

    def loop(xs, ps, out, rows):
        for i in range(rows):
            every(xs[i], ps[i], lanes.at(out, i), rows)

    pointer = types.CPointer(lanes.Lanes(8))
    code = machine.assemble(calls.to_bitcode(loop, (pointer, pointer, pointer, types.int64)), "")
    return machine.link(code, *[ctypes.c_void_p] * 3, ctypes.c_int64)


def ours(name, x, p=1.0):
    x, p, out = aligned_copy(x), aligned_copy(p + np.zeros_like(x)), aligned((len(NAMES), len(x)))
    compiled()(x.ctypes.data, p.ctypes.data, out.ctypes.data, len(x) // 8)
    return out[NAMES.index(name)]


def ulps(got, wanted):
    finite = np.isfinite(wanted)
    np.testing.assert_array_equal(got[~finite], wanted[~finite])
    return abs(got[finite] - wanted[finite]) / np.spacing(abs(wanted[finite]))


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("name", [*NAMES[:7], "arctan"])
def test_within_a_few_ulp_over_the_whole_range(name):
    every_size = RANDOM.integers(0, 2**64, 80_000, np.uint64).view(float)
    usual = RANDOM.uniform(-1, 1, (4, 40_000)) * [[1], [30], [760], [1e6]]
    x = np.concatenate([SPECIAL, every_size, usual.ravel(), np.pi / 2 * np.arange(8000), 1 + usual[0] * 1e-6])
    assert ulps(ours(name, x), getattr(np, name)(x)).max() <= 5


@pytest.mark.parametrize("name", ["erf", "erfc", "erfcx"])
def test_error_functions_against_forty_digits(name):
    x = np.concatenate([RANDOM.uniform(-3, 3, 1000), RANDOM.uniform(-8, 28, 400), 10 ** RANDOM.uniform(-300, 4, 200)])
    x, exact = (abs(x), lambda x: mpmath.exp(x * x) * mpmath.erfc(x)) if name == "erfcx" else (x, getattr(mpmath, name))
    with mpmath.workdps(40):
        wanted = np.array([float(exact(mpmath.mpf(each))) for each in x])
    assert ulps(ours(name, x), wanted).max() <= 6
    if name != "erfcx":
        assert ulps(ours(name, np.array(SPECIAL)), np.array([getattr(math, name)(x) for x in SPECIAL])).max() <= 5


def test_power():
    x, p = 10 ** RANDOM.uniform(-300, 300, 80_000), RANDOM.uniform(-3, 3, 80_000)
    assert ulps(ours("power", x, p), x**p).max() <= 5
    x, p = RANDOM.uniform(0, 3, 80_000), RANDOM.uniform(-30, 30, 80_000)
    assert (ulps(ours("power", x, p), x**p) <= 4 + 1.5 * abs(p)).all()
    x, p = (
        grid.ravel() for grid in np.meshgrid([0.0, 1, -1, -2, 0.5, np.inf, -np.inf, np.nan], SPECIAL[7:] + [0, 0.5])
    )
    np.testing.assert_allclose(ours("power", np.resize(x, 96), np.resize(p, 96))[:88], x**p, rtol=1e-12)


def test_reciprocal_root():
    x = 10 ** RANDOM.uniform(-300, 300, 80_000)
    assert ulps(ours("rsqrt", x), 1 / np.sqrt(x)).max() <= 3


def test_right_angles_lose_nothing_far_from_the_origin():
    r = RANDOM.integers(-(2**20), 2**20, 80_000) / 2**21
    for turns in (0, 4e6):
        for k, (sin, cos) in enumerate([(1, 0), (0, 1), (-1, 0), (0, -1)]):
            wanted = sin * np.sin(r * np.pi / 2) + cos * np.cos(r * np.pi / 2)
            assert ulps(ours("sin_right", r + k + turns), wanted).max() <= 4
            assert ulps(ours("cos_right", r + k + turns - 1), wanted).max() <= 4
