"""No result depends on the units. Each case is the same physics, with length, energy and mobility rescaled."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import agrees

import malasd as md
from malasd.extrapolation.series import fit

EXTREMES = [(1e-21, 1e21, 1e21), (1e21, 1e-21, 1e-21), (1e-7, 4.11e-21, 2.2e-12)]
FACTORS = [*EXTREMES, *(10 ** np.random.default_rng(0).uniform(-21, 21, (2, 3))).tolist()]


def fluid(length, energy, mobility):
    pair = {"A A": ("20*e*(1 - r/s)**2", length)}
    box = {"density": 0.8 / length**3, "beta": 1 / energy, "parameters": {"s": length, "e": energy}}
    return md.Mixture({"A": 16}, pair, mobility={"A": mobility}, **box)


def circle(length, energy):
    return md.Periodic("e*cos(2*pi*q/s)", length=length, beta=1 / energy, parameters={"s": length, "e": energy})


def results(length, energy, mobility):
    """Each as an estimate in reduced units, with its verdict."""
    d = md.self_diffusion(fluid(length, energy, mobility), species="A", rtol=0.03, seed=1)
    eta = md.viscosity(fluid(length, energy, mobility), rtol=0.1, seed=1)
    steps = np.array([1e-3, 2e-3, 4e-3]) * length**2
    limit = md.sweep(circle(length, energy), steps, time=100 * length**2, seed=1).extrapolate("green_kubo")
    assert d.converged and eta.converged
    return d / mobility, eta / (energy / length / mobility), limit


@pytest.fixture(scope="module")
def reduced():
    return results(1, 1, 1)


@pytest.mark.slow
@pytest.mark.parametrize("length, energy, mobility", FACTORS)
def test_values_and_errors_rescale_and_no_verdict_changes(length, energy, mobility, reduced):
    """The noise differs, since it is drawn for each system. A warning would be an error here."""
    for found, wanted in zip(results(length, energy, mobility), reduced, strict=True):
        agrees(found, wanted.value, sharp=0.3 * wanted.value, stderr=wanted.stderr)
        assert 0.4 < found.stderr / wanted.stderr < 2.5


@settings(max_examples=30)
@given(st.floats(-63, 63), st.floats(-63, 63))
def test_the_fit_rescales_exactly(value_exponent, time_exponent):
    def limit(unit, time):
        estimates = [md.Estimate(value * unit, 0.01 * unit, 30) for value in (0.99, 0.97, 0.95)]
        found = fit(time * np.array([1, 2, 4]), estimates, (1, 1.5, 2), 1, size=4 * unit, x=0.1)
        return found.value / unit, found.stderr / unit, found.dof, found.p_value

    assert limit(10**value_exponent, 10**time_exponent) == pytest.approx(limit(1, 1), rel=1e-9)
