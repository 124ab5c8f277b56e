import contextlib

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import malasd as md
from malasd.systems.expressions import evaluate
from malasd.systems.formula import parse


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


@pytest.mark.parametrize(
    "text, message",
    [
        ("cos(2πq", "character 6"),
        ("cos(2*pi*q", "closing bracket"),
        ("2q", "write products with"),
        ("0,5*cos(2*pi*q)", "character 2"),
        ("arctan(q)", "unknown function"),
        ("q.__class__", "character 2"),
        ("9**9**9**9", "not a finite"),
        ("1/0 + q", "not a finite"),
        ("(" * 100_000, "limit"),
        ("(" * 1000 + "q" + ")" * 1000, "nested"),
        ("", "the end"),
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
