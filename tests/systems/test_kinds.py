import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ASYMMETRIC, COSINE, DATA

import malasd as md
from malasd import schemes

ION = md.solvated_ion()
CONFIGURATIONS = json.loads((DATA / "solvated_ion_configurations.json").read_text())


def test_the_ion_matches_lammps():
    assert ION.length == pytest.approx(3.6840314986)
    assert ION.shift("pair") + ION.shift("central") == pytest.approx(
        (-0.130053056, 0.427926272, -0.146543422, 0.332751941), abs=1e-8
    )
    for known in CONFIGURATIONS:
        assert ION.energy(known["positions"]) == pytest.approx(known["energy"], abs=1e-6)
        np.testing.assert_allclose(ION.gradient(known["positions"]), known["gradient"], atol=1e-6)


@given(st.integers(0, 2**32), st.permutations(range(20)))
def test_a_fluid_ignores_whole_boxes_and_labels(seed, order):
    q = np.array(CONFIGURATIONS[0]["positions"])
    moved = (q + ION.length * np.random.default_rng(seed).integers(-50, 50, q.shape))[order]
    assert ION.energy(moved) == pytest.approx(ION.energy(q), abs=1e-9)
    np.testing.assert_allclose(ION.gradient(moved), ION.gradient(q)[order], atol=1e-8)


@given(st.floats(0, 3), st.floats(-4, 4), st.floats(1e-4, 0.05), st.sampled_from(["mala", "hmc", "hmc-barker"]))
def test_detailed_balance(q, g, dt, scheme):
    q, g, s = np.array([[q]]), np.array([[g]]), np.sqrt(2 * dt)
    there, forth = schemes.propose(ASYMMETRIC, q, g, dt, scheme)
    noise = (q - schemes.propose(ASYMMETRIC, there, 0 * g, dt, scheme)[0]) / s  # that undoes the move
    if scheme != "mala":  # the midpoint rule returns through the same midpoint
        noise = 2 * (q + s * g / 2 - there) / s
    home, back = schemes.propose(ASYMMETRIC, there, noise, dt, scheme)
    assert home == pytest.approx(q, abs=1e-12)
    flows = [np.exp(-1.7 * ASYMMETRIC.energy(x) - n.item() ** 2 / 2) for x, n in ((q, g), (there, noise))]
    assert flows[0] * forth == pytest.approx(flows[1] * back, rel=1e-9)


def test_tab_offers_what_a_user_needs():
    assert {"energy", "replace", "stress", "cutoffs", "doubts"} <= set(dir(ION)) and "first_guess" not in dir(ION)
    assert "cutoffs" not in dir(COSINE) and COSINE.first_guess


def test_shapes_and_dimensions():
    assert [md.Periodic(text).dim for text in ("0", "cos(2*pi*x)", "cos(2*pi*y)", "0*z")] == [1, 1, 2, 3]
    q = np.zeros((5, 4, 1, 3))
    assert md.Periodic("0", dim=3).energy(q).shape == (5, 4)
    assert md.Periodic("0", dim=3).gradient(q).shape == q.shape
    assert md.cosine(beta=3).energy([[0.0]]) == 1
    with pytest.raises(ValueError, match="shape"):
        COSINE.energy([0.0, 1.0])


@pytest.mark.parametrize("system", [COSINE, ION, md.Periodic("a*cos(2*pi*(x + y))", parameters={"a": 2})])
def test_systems_are_values_that_show_themselves(system):
    assert pickle.loads(pickle.dumps(system)) == system == md.make_system(system.arguments)
    with pytest.raises(AttributeError):
        system.beta = 2
    assert r"\beta = 1" in system._repr_latex_()
    assert system.plot().get_xlabel()


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: md.Fluid("r", n=8, length=3, cutoff=1.6), "1.6.*1.5"),
        (lambda: md.Fluid("r", n=8, length=3, density=1, cutoff=1), "exactly one"),
        (lambda: md.Fluid("q", n=8, length=3, cutoff=1), "'q'"),
        (lambda: md.Fluid("sqrt(r - 0.5)", n=8, length=3, cutoff=1), "finite real"),
        (lambda: md.Periodic("q**2"), "not periodic"),
        (lambda: md.Periodic("cos(q)"), "give its period as length"),
        (lambda: md.Periodic("cos(2*pi*q) - 2*q"), "tilted.*out of scope"),
        (lambda: md.Periodic("cos(q) + f*q", parameters={"f": 1}), "tilted"),
        (lambda: md.Periodic("cos(2*pi*x) + cos(pi*(x + sqrt(3)*y))", length=2), "hexagonal.*out of scope"),
        (lambda: md.Periodic("cos(2*pi*x) + cos(pi*y)"), "not periodic in y"),
        (lambda: md.Periodic("cos(2*pi*x) + b"), "'b'"),
        (lambda: md.Periodic("log(cos(2*pi*q))"), "finite real"),
        (lambda: md.Periodic("cos(2*pi*q)", parameters={"a": 1}), "not in the formula"),
        (lambda: md.Periodic("0", dim=4), "1, 2 or 3"),
        (lambda: md.cosine(beta=-1), "beta"),
        (lambda: md.make_system("cosin"), "did you mean 'cosine'"),
        (lambda: md.make_system({"builtin": "cosine", "bta": 2}), "did you mean 'beta'"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_formula_that_is_undefined_at_one_point_has_no_wall_there():
    ring = md.Fluid("1.5*step(0.6 - r)", n=2, length=3, dim=1, cutoff=1.2)
    assert ring.replace(pair="0.75*(1 - (r - 0.6)/abs(r - 0.6))").survey.known == pytest.approx(ring.survey.known)
