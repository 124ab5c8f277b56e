"""A pair's relaxation, against values that other solvers gave."""

import math

import numpy as np
import pytest

import malasd as md
from malasd.systems.survey.pairs import crowding, lifetime
from malasd.systems.survey.relaxation import box_modes, dilute_modes, log_tail

LJ = "4*(r**-12 - r**-6)"


@pytest.mark.parametrize(
    "pair, cutoff, coefficient", [(LJ, 2 ** (1 / 6), 1.08736), (LJ, 2.5, 1.21379), ("2*exp(-r**2)", 4, 0.73996)]
)
def test_the_whole_transient_is_the_dilute_correction(pair, cutoff, coefficient):
    gas = md.Fluid(pair, n=1001, length=100, cutoff=cutoff, shift="force")
    assert dilute_modes(gas, 0).weights.sum() == pytest.approx(coefficient * 1e-3, rel=0.004)


@pytest.mark.parametrize("beta, d", [(8, 0.8441), (12, 0.5321)])
def test_a_pair_that_binds(beta, d):
    pair = md.Fluid(LJ, n=2, length=20, cutoff=2.5, shift="force", beta=beta)
    assert 1 - dilute_modes(pair, 0).weights.sum() == pytest.approx(d, abs=0.003)
    assert 1e-2 < lifetime(pair) / math.exp(0.93 * beta) < 1


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_tail_is_a_power_law_until_the_box_cuts_it_off(dim):
    gas = md.Fluid(LJ, n=2, length=400, cutoff=2 ** (1 / 6), dim=dim)
    modes = dilute_modes(gas, 0)
    assert modes.rates.min() == pytest.approx(2 * (2 * math.pi / 400) ** 2 / (4 if dim == 1 else 1), rel=0.03)
    slope = np.diff(np.log(-np.diff(np.exp(modes.log(np.array([20.0, 40, 80]))))))[0] / math.log(2)
    assert slope == pytest.approx(0.5 if dim == 1 else -dim / 2, abs=0.1)  # on a line, the root of a single file


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_waves_of_the_box_are_the_whole_lattice_sum(dim):
    t, squares = np.geomspace(1e-4, 20, 30), np.arange(-1000, 1001) ** 2
    terms = np.exp(-np.outer(t, squares))
    theta = terms.sum(axis=1)
    np.testing.assert_allclose(box_modes(dim).log(t), np.log(theta**dim - 1), atol=0.005)
    slope = dim * theta ** (dim - 1) * (terms @ squares)
    np.testing.assert_allclose(box_modes(dim, 2).log(t), np.log(slope), atol=0.005)


def test_mobilities_and_units_only_rescale_the_time():
    def mixture(size, mobility):
        core = f"4*(({size}/r)**12 - ({size}/r)**6)", size * 2 ** (1 / 6)
        return md.Mixture({"A": 20}, {"A A": core}, mobility={"A": mobility}, length=6 * size)

    t, scaled = np.geomspace(0.01, 10, 7), mixture(3e-10, 1e-9)
    np.testing.assert_allclose(log_tail(scaled, 0, t * 9e-11, 1), log_tail(mixture(1, 1), 0, t, 1), atol=0.01)
    assert crowding(scaled) == pytest.approx(crowding(mixture(1, 1)))
