"""The bound on what is left of a transient, on made-up curves whose remainder is known."""

import numpy as np
import pytest

from malasd.runs.estimate import from_blocks
from malasd.runs.estimate.remainder import Curve, Envelope, decay_time, remainder
from malasd.runs.estimate.window import choose_window

LAGS = np.geomspace(0.01, 100, 41)
POWER_LAW = Envelope(lambda t: -1.5 * np.log(t))


def made_up(left, noise=0.0, seed=0, lags=LAGS, blocks=32):
    """A curve that falls to 0.5. Its noise is a random walk in the lag, as a real one's is."""
    steps = np.random.default_rng(seed).standard_normal((blocks, len(lags))) * np.sqrt(np.diff(lags, prepend=0))
    return Curve(lags, 0.5 + left + noise * np.sqrt(blocks) * steps.cumsum(axis=1), np.ones(blocks))


def settle(curve, envelope, allowed):
    return choose_window(curve, envelope, allowed * np.ones(len(curve.lags)))


@pytest.mark.parametrize("log_shape", [lambda t: -1.5 * np.log(t), lambda t: -t / 20, lambda t: -np.log1p(t) / 2])
def test_the_bound_is_exact_if_the_envelope_is(log_shape):
    left = 0.01 * np.exp(log_shape(LAGS))
    np.testing.assert_allclose(remainder(made_up(left), Envelope(log_shape)), left, rtol=1e-6)


def test_a_slower_envelope_gives_a_wider_bound():
    left = 0.3 * np.exp(-LAGS / 0.05) + 0.02 * np.exp(-LAGS / 3)
    bound = remainder(made_up(left), Envelope(lambda t: -t / 5))
    assert (bound >= left * (1 - 1e-6) - 1e-15).all() and bound[LAGS > 20].max() < 1e-3


def test_a_curve_that_looks_level_is_not_believed():
    """From 0.1 to 0.5 it falls by less than its noise, and yet twenty errors are left."""
    lags, slow = LAGS[LAGS < 0.55], Envelope(lambda t: -t / 30)
    curve = made_up(0.1 * np.exp(-lags / 0.01) + 0.03 * np.exp(-lags / 30), noise=2e-3, lags=lags)
    assert abs(curve.decays(2).value[-6]) < 2 * curve.decays(2).stderr[-6]
    found = settle(curve, slow, allowed=0.002)
    assert found.bias > 1 and found.remainder > 0.01 and 30 < found.needed < 300


def test_a_later_fall_overrules_the_envelope():
    left = 0.2 * np.exp(-LAGS / 0.02) + 0.05 * np.exp(-LAGS / 10)
    found = settle(made_up(left, noise=1e-4), Envelope(lambda t: -t / 0.02), allowed=0.002)
    assert found.bias <= 1 and left[LAGS.searchsorted(found.middle)] < 0.004


def test_no_bound_is_given_too_early_or_below_what_theory_leaves():
    level = made_up(0 * LAGS)
    assert settle(level, Envelope(POWER_LAW.log_shape, earliest=1.1), 1e-3).middle == pytest.approx(10**0.1)
    assert settle(level, Envelope(POWER_LAW.log_shape, least=lambda t: 0.0099 / t), 1e-3).middle == pytest.approx(10)
    assert settle(level, Envelope(POWER_LAW.log_shape, hidden=lambda t: 0.0099 / t), 1e-3).middle == pytest.approx(10)


@pytest.mark.slow
def test_in_noise_the_middle_of_the_bound_is_an_honest_estimate():
    """At worst the envelope has nothing to spare. Of 400 intervals 380 should hold, give or take 4.4."""
    left, held, lags = 0.05 * (1 + LAGS / 0.1) ** -1.5, 0, []
    envelope = Envelope(lambda t: -1.5 * np.log1p(t / 0.1), margin=2)
    for seed in range(400):
        curve = made_up(left, noise=1e-3, seed=seed)
        found = settle(curve, envelope, allowed=1.25 * curve.mean.stderr)
        d = from_blocks(curve.blocks[:, LAGS.searchsorted(found.middle)], curve.weight)
        held += abs(d.value - found.remainder / 2 - 0.5) < 2 * np.hypot(d.stderr, found.remainder / 2)
        lags.append(found.middle)
    assert held >= 363 and np.median(lags) < 2


@pytest.mark.parametrize("slowest", [0.1, 1.0])
def test_the_slowest_time_is_measured(slowest):
    curve = made_up(0.3 * np.exp(-LAGS / 0.02) + 0.05 * np.exp(-LAGS / slowest), noise=1e-4)
    assert decay_time(curve, earliest=0.05) == pytest.approx(slowest, rel=0.4)


def test_chance_dips_are_seldom_taken_for_slow_modes():
    """With a bare test at two standard errors, most of these curves would show one."""
    curves = (made_up(0.3 * np.exp(-LAGS / 0.02), noise=0.01, seed=seed, blocks=8) for seed in range(500))
    assert sum(decay_time(curve, earliest=0.05) > 1 for curve in curves) <= 3
