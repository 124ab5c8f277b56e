import contextlib
import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import malasd as md
from malasd.systems.formulas.evaluation import evaluate
from malasd.systems.formulas.expressions import derivative
from malasd.systems.formulas.parser import parse, symbol


@pytest.mark.parametrize(
    "text, value",
    [
        ("-q^2", -4),
        ("q**3**2", 512),
        ("q**-1 * 3", 1.5),
        ("1 - q - 3", -4),
        ("8/q/2", 2),
        ("q**0.5 - sqrt(q)", 0),
        ("max(1, q, -3) + min(q, 1) + abs(-q)", 5),
        (".5e1 * tanh(q) * cosh(q) / sinh(q)", 5),
        ("log(exp(q)) + tan(pi/4)", 3),
    ],
)
def test_precedence_and_functions(text, value):
    assert evaluate(parse(text).expression, {"q": 2.0}) == pytest.approx(value, abs=1e-14)


R = 1.3
LJ = 4 * (R**-12 - R**-6)


@pytest.mark.parametrize(
    "text, value",
    [
        ("numpy.exp(-2*r)*np.cos(np.pi*r) + math.e", math.exp(-2 * R) * math.cos(math.pi * R) + math.e),
        ("4*(np.power(r, -12) - pow(r,-6))", LJ),
        ("4*(s6^2 - s6); s6 = s2^3; s2 = 1/r^2;", LJ),
        ("U = 4*(a - b); b = r^-6; a = b*b", LJ),
        ("4 × (r⁻¹² − r⁻⁶)", LJ),
        ("V(r) = 4·[(1/r)^{12} – (1/𝑟)⁶]", LJ),
        ("“4.0d0*(r**-12 - r**-6)”", LJ),
        ("\ufeff4*(r^-12\u00a0-\u200b r^-6)", LJ),
        ("½*√r*cos(2*π) + 1_000×10⁻³", math.sqrt(R) / 2 + 1),
        ("scipy.special.erfc(0.8*r)/r + erf(r)", math.erfc(0.8 * R) / R + math.erf(R)),
        ("atan(1/r) + np.arctan(r) + ln(r) + log10(r)", math.pi / 2 + math.log(R) + math.log10(R)),
        ("log2(r) + log1p(r) + expm1(r)", math.log2(R) + math.log1p(R) + math.expm1(R)),
        ("step(1.5 - r)*(1.5 - r)^2 + step(1 - r) + step(r - 1.3) + np.heaviside(r, 0.5)", 2.04),
        ("Exp[-r]*sech(r)*cot(r) + np.maximum(r, 2)", math.exp(-R) / math.cosh(R) / math.tan(R) + 2),
        ("square(r) + cube(r) + recip(r) + sign(-r) + expit(r)", R**2 + R**3 + 1 / R - 1 / (1 + math.exp(R))),
    ],
)
def test_as_people_write_it(text, value):
    formula = parse(text)
    assert formula.names == {"r"} and evaluate(formula.expression, {"r": R}) == pytest.approx(value, abs=1e-14)
    values = evaluate(formula.expression, {"r": [0.7 - 1e-6, 0.7 + 1e-6]})
    slope = evaluate(derivative(formula.expression, symbol("r")), {"r": 0.7})
    assert slope == pytest.approx(np.diff(values)[0] / 2e-6, rel=1e-6)


@pytest.mark.parametrize("names", [("ε", "σ₁"), ("ϵ", "σ1"), ("epsilon", "sigma1")])
def test_greek_parameters(names):
    values = dict(zip(names, (2, 1.1), strict=True))
    system = md.Fluid("4*ϵ*((σ₁/r)^12 - (σ₁/r)^6)", n=2, length=9, cutoff=4, parameters=values)
    assert system.radial("pair", 1.1 * R)[0] == pytest.approx(2 * LJ, abs=0.03)
    assert system.parameters == {"ε": 2, "σ1": 1.1} and pickle.loads(pickle.dumps(system)) == system


def test_the_name_of_a_newer_function_is_still_a_parameter():
    names = ["e", "erf", "ln", "step", "pow", "np", "d0", "Exp"]
    system = md.Periodic(f"({' + '.join(names)}) * cos(2*pi*q)^1", parameters=dict.fromkeys(names, 1.0))
    assert system.energy([[0.0]]) == 8 and '"(e+erf+ln+step+pow+np+d0+Exp)*cos(2*pi*q)**1"' in system.key


def test_a_step_is_a_kink():
    assert md.Periodic("step(cos(2*pi*q))*cos(2*pi*q)**3").scales.kinked


@pytest.mark.parametrize(
    "text, message",
    [
        ("a; a = b + 1; b = 2*a", "circular"),
        ("4*(s - 1; s = cos(2*pi*q))", "operator"),
        ("a; a = q; a = 2", "a new name"),
        ("a = 2; a*cos(2*pi*q)", "formula comes first"),
        ("a = cos(2*pi*q); V = a**2", "definitions follow"),
        ("a0" + "".join(f"; a{k} = a{k + 1}*a{k + 1} + sin(a{k + 1})" for k in range(9)), "limit"),
        ("e^cos(2*pi*q)", r"write exp\("),
        ("cos²(2*pi*q)", r"cos\(x\)\*\*2"),
        ("|cos(2*pi*q)|", "write abs"),
        (r"\cos(2*\pi*q)", "LaTeX"),
        ("np.where(q < 1, 0, 1)", "in pieces"),
        ("log(2, 10)", "base"),
        ("cos(2*pi*q]", "closing bracket"),
        ("np.cos", "bracket"),
        ("cos(2πq", "at 'piq'"),
        ("cos(2*pi*q", "closing bracket"),
        ("2q", "write products with"),
        ("0,5*cos(2*pi*q)", "Decimals take a point"),
        ("bessel(q)", "unknown function"),
        ("q.__class__", "at '.__class__'"),
        ("9**9**9**9", "not a finite"),
        ("1/0 + q", "not a finite"),
        ("(" * 100_000, "limit"),
        ("(" * 1000 + "q" + ")" * 1000, "nested"),
        ("", "expected a number"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_point_at_the_place(text, message):
    with pytest.raises(ValueError, match=message):
        md.Periodic(text)


def test_text_is_never_run(tmp_path):
    with pytest.raises(ValueError):
        md.Periodic(f'__import__("os").mkdir("{tmp_path}/made")')
    assert not list(tmp_path.iterdir())


def test_names_of_sympy_and_of_the_engine_are_ordinary_parameters():
    names = ["E", "I", "S", "gamma", "beta", "lambda", "c", "x0", "where"]
    system = md.Periodic(f"({' + '.join(names)})*cos(2*pi*q)", parameters=dict.fromkeys(names, 1.0))
    assert system.energy([[0.0]]) == 9


def test_a_sympy_expression_is_a_formula():
    q = sympy.Symbol("q")
    system = md.Periodic(sympy.Abs(sympy.sin(sympy.pi * q)) * sympy.E + sympy.Max(sympy.cos(2 * sympy.pi * q), 0.1))
    assert system.energy([[0.5]]) == pytest.approx(np.e + 0.1)


PIECES = [*"q+-*/^(),.0129e ", "**", "pi", "cos(", "exp(", "log(", "sqrt(", "abs(", "max(", "1e308", "999"]
PIECES += [*";=a[]²⁻√½π'", "np.", "pow(", "step(", "erfc("]


@settings(max_examples=400, deadline=5000)
@given(st.one_of(st.text(), st.lists(st.sampled_from(PIECES), max_size=25).map("".join)))
def test_any_text_gives_a_system_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert np.isfinite(md.Periodic(text).energy([[0.123]]))


UNARY = ["sin({})", "cos({})", "tanh({})", "exp(sin({}))", "log(2 + cos({}))", "(2 + sin({}))**-1.7", "tan(sin({}))"]
UNARY += ["sinh(cos({}))", "cosh(sin({}))", "sqrt(1 + ({})^2)", "abs({} - 0.1)"]
BINARY = ["{} + {}", "({}) * ({})", "({}) / (2 + sin({}))", "min({}, {} + 0.1)", "(2 + cos({}))**sin({})"]
formulas = st.recursive(
    st.sampled_from(["cos(2*pi*x)", "sin(2*pi*y + 1)", "sin(2*pi*(x - y))", "a"]),
    lambda inner: (
        st.builds(str.format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=5,
)


@given(formulas)
def test_gradient_matches_finite_differences(text):
    assume(text.count("(") < 40)
    system = md.Periodic(f"a*({text})", dim=2, parameters={"a": 0.7})
    q = np.random.default_rng(0).random((8, 1, 2))
    slopes = [(system.energy(q + h) - system.energy(q - h)) / 2e-7 for h in 1e-7 * np.eye(2)]
    np.testing.assert_allclose(system.gradient(q)[:, 0], np.transpose(slopes), rtol=1e-5, atol=1e-6)
