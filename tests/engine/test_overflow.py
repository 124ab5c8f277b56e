"""Formulas whose parts overflow though the whole is an ordinary number, against mpmath, whose range has no end."""

import mpmath
import numpy as np
import pytest
import sympy
from scipy import special
from test_step import follow

import malasd as md
from malasd.engine.program import translate
from malasd.systems.formulas.evaluation import evaluate
from malasd.systems.formulas.expressions import derivative
from malasd.systems.formulas.parser import parse, symbol

STEEP = [
    "2/(1 + exp(800*U))",
    "log(1 + exp(1000*U))/500",
    "exp(3000*U)/(1 + exp(3000*U))",
    "exp(900*U)/(1 + exp(900*U))**2",
    "(exp(900*U) - exp(-900*U))/(exp(900*U) + exp(-900*U))",
    "1/cosh(2000*U)**2 + sinh(900*U)/cosh(900*U)",
    "log(cosh(1500*U))/1000",
    "-log(exp(-900*(U - 0.5)**2) + exp(-800*(U + 0.6)**2) )/300",
    "(1 + exp(2000*U))**-0.3 + sqrt(1 + exp(2000*U))*exp(-1000*abs(U))",
    "exp(-exp(900*U)) + tanh(exp(900*U)) + atan(exp(-900*U)) + erf(exp(800*U))",
    "min(3, exp(900*U))",
    "exp(1600*U**2)*erfc(40*abs(U)) + log(erfc(50*U))/2000",
    "1/(1 + (9*U)**400) + 1/(1 + abs(9*U)**400.5)",
]
POWERS = [
    "e*(s/r)**32",
    "e*((s/r)**50 - (s/r)**49)",
    "e*(s/r)**300",
    "e*s**36.5/r**36.5",
    "e*(s/(r + s/10))**40",
    "e*(s**2/(r**2 + s**2/9))**20",
    "e*((1.6*s - r)/s)**41",
    "e*exp(-(r/s)**40)",
    "e*s**40/(s**40 + r**40)",
    "e*(s/r)**12 + 3*e/(1 + exp((r - s)/(s/3000)))",
]
BIG = {"min": min, "abs": abs, **{name: getattr(mpmath, name) for name in dir(mpmath) if name.isalnum()}}
# What the engine's source calls, in NumPy: no compilation, and the same overflow.
LANES = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "cosh", "sinh", "tanh", "power", "where", "fabs")}
LANES |= {"atan": np.arctan, "erf": special.erf, "erfc": special.erfc, "erfcx": special.erfcx}
LANES |= {"sincos_pi": lambda x: (np.sin(np.pi * x), np.cos(np.pi * x))}


def exactly(text, name, points, order):
    def function(x):
        def exp(u):  # mpmath would try to write out the exponent of exp(-exp(900))
            return mpmath.exp(max(u, -1e6))

        def flat(f):
            return lambda u: f(min(u, 1e3))

        near = {"exp": exp, "tanh": flat(mpmath.tanh), "erf": flat(mpmath.erf)}
        return eval(text, BIG | near | {name: x, "e": 1, "s": 1})

    with mpmath.workdps(30):
        return np.array([float(mpmath.diff(function, mpmath.mpf(x), order)) for x in points])


def as_the_engine_would(system, *arguments):
    (program, numbers), space = translate(system), dict(LANES)
    exec(program.source, space)
    with np.errstate(all="ignore"):
        return space["pair_0" if program.fluid else "potential"](*arguments, numbers.constants, None), numbers.offset


@pytest.mark.parametrize("form", STEEP)
def test_steps_and_soft_corners(form):
    text, q = form.replace("U", "cos(2*pi*q)"), np.array([0.01, 0.1, 0.2323, 0.247, 0.2499, 0.2502, 0.26, 0.4, 0.49])
    system, (v, dv, d2v) = md.Periodic(text), (exactly(text, "q", q, order) for order in range(3))
    energy, offset = as_the_engine_would(system, [q], force := [None])
    for got, wanted in [(system.energy(q[:, None, None]), v), (energy + offset, v), (force[0], dv)]:
        np.testing.assert_allclose(got, wanted, 1e-9, 1e-11 * abs(wanted).max())
    for order, wanted in [(1, dv), (2, d2v)]:
        got = system.derivative(q[:, None, None], *[0] * order)
        np.testing.assert_allclose(got, wanted, 1e-8, 1e-9 * abs(wanted).max())


@pytest.mark.parametrize("text", POWERS)
def test_units_do_not_matter(text):
    r = np.array([0.97, 0.9999, 1.02, 1.2, 1.39, 1.4])
    v, dv = exactly(text, "r", r, 0), exactly(text, "r", r, 1)
    v, dv, r = (v - v[-1] - dv[-1] * (r - 1.4))[:-1], (dv - dv[-1])[:-1], r[:-1]
    for s, e, box in [(1, 1, 300), (4e-10, 4e-21, 3), (7e12, 1e30, 3)]:
        system = md.Fluid(
            text, n=8, length=box * s, cutoff=1.4 * s, beta=1 / e, parameters={"s": s, "e": e}, shift="force"
        )
        (energy, virial), _ = as_the_engine_would(system, r / box, (box / r) ** 2)
        value, slope = system.radial("pair", r * s)
        np.testing.assert_allclose([value / e, energy], [v, v], 1e-9, 1e-12)
        np.testing.assert_allclose([slope * s / e, virial * r / box**2], [dv, dv], 1e-9, 1e-10)


@pytest.mark.parametrize(
    "source",
    [
        "1.65e-21*(3.4e-10/r)**36",
        "1.65e-21/(r/3.4e-10)**36",
        "1.65e-21*3.4e-10**36/r**36",
        "2.24246130481e-362*r**-36",
        1.65e-21 * (3.4e-10 / sympy.Symbol("r")) ** 36,
    ],
    ids=str,
)
def test_numbers_past_the_range_of_a_float(source):
    v, r = parse(source).expression, {"r": 3.5e-10}
    assert evaluate(v, r) / 1.65e-21 == pytest.approx((3.4 / 3.5) ** 36, rel=1e-10)
    assert evaluate(derivative(v, symbol("r")), r) / evaluate(v, r) == pytest.approx(-36 / 3.5e-10, rel=1e-11)


def test_ordinary_formulas_keep_their_fast_code():
    wide = md.Fluid(
        "4*e*((s/r)**12 - (s/r)**6)", n=9, length=3e-8, cutoff=8e-10, beta=5e20, parameters={"e": 2e-21, "s": 3e-10}
    )
    for system in (wide, md.solvated_ion(n=100_000), md.Periodic("9*exp(2e3*(cos(2*pi*q) - 1))")):
        assert "log" not in translate(system)[0].source


@pytest.mark.slow
def test_compiled():
    text = "2/(1 + exp(800*U)) + step(U)*U**2 + atan(U)".replace("U", "cos(2*pi*q)")
    assert follow(md.Periodic(text), 1e-2, "mala", 40) > 0.02
