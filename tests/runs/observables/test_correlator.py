"""The streaming sums, against plain ones over stored frames."""

import numpy as np
import pytest

from malasd.runs.observables.correlator import Correlator, FirstOrigin, centred

FRAMES = 3000
PSI, PHI = 1 + np.random.default_rng(0).normal(size=(2, 2, 3, FRAMES))
BEFORE = np.insert(PSI.cumsum(axis=-1), 0, 0, axis=-1)


def fed(correlator, cuts, psi=PSI, phi=PHI):
    state = correlator.start(*psi.shape[:2])
    for first, last in zip(cuts, cuts[1:], strict=False):
        correlator.add(state, first, psi[..., first:last], phi[..., first:last])
    return state


@pytest.mark.parametrize("kind", [Correlator, FirstOrigin])
@pytest.mark.parametrize("cuts", [[0, FRAMES], [0, 1, 2, 5, 100, 101, 1777, FRAMES]])
def test_the_sums_are_those_over_stored_frames_however_these_are_cut(kind, cuts):
    correlator = kind.of(1e-3, 2000)
    state = fed(correlator, cuts)
    for slot, count in enumerate(correlator.origins(FRAMES)):
        i, size = np.arange(count), correlator.groups[slot] if kind is Correlator else 1
        end = i // size * size + size // 2 + correlator.lags[slot]
        assert end[-1] < FRAMES and (kind is FirstOrigin or end[-1] + size >= FRAMES), "an origin was left out"
        span = BEFORE[..., end + 1] - BEFORE[..., i]
        expected = {
            "product": (PHI[..., i] * PSI[..., end]).sum(axis=(1, 2)),
            "integral": (PHI[..., i] * span).sum(axis=(1, 2)),
            "origin": PHI[..., i].sum(axis=-1),
            "end": PSI[..., end].sum(axis=-1),
            "span": span.sum(axis=-1),
            "skew": (PHI[..., i] * (end - i - correlator.lags[slot])).sum(axis=-1),
        }
        for name, value in expected.items():
            np.testing.assert_allclose(state[name][:, slot], value, rtol=1e-9, atol=1e-8)


def test_memory_grows_with_the_logarithm_of_the_longest_lag_and_not_with_the_run():
    def size(state):
        return sum(array.size for array in state.values())

    near, far = Correlator.of(1e-3, 1000), Correlator.of(1e-3, 10**9)
    assert size(fed(near, [0, FRAMES])) == size(near.start(2, 3))
    assert size(far.start(2, 3)) < 4 * size(near.start(2, 3))


@pytest.mark.parametrize("spacing", [1e-3, 3.7e-4])
def test_sharing_an_upper_limit_hardly_changes_an_exponential(spacing):
    correlator = Correlator.of(spacing, 10**5)
    for decay in np.geomspace(1, 1e5, 30):
        for lag, size in zip(correlator.lags, correlator.groups, strict=True):
            limits = lag + np.arange(size) - size // 2
            assert abs(np.exp(-limits / decay).mean() - np.exp(-lag / decay)) < 4e-4


def test_centring_has_no_bias_even_for_two_short_blocks():
    rng, weight = np.random.default_rng(1), np.array([2, 1])
    samples = 5 + rng.normal(size=(2, 20_000, 2, 2))  # each of 20,000 lags is an experiment on 4 + 2 numbers
    blocks = [samples[0].reshape(-1, 4), samples[1, :, 0]]
    mean = np.array([block.mean(axis=1) for block in blocks])[..., None]
    product = np.array([(block**2).mean(axis=1) for block in blocks])
    found = np.average(centred(product, mean, mean, weight), axis=0, weights=weight)
    assert abs(found.mean() - 1) < 4 * found.std() / np.sqrt(len(found)) < 0.03  # the plain way gives 5/6
