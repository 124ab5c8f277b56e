import numpy as np
import pytest
from scipy import stats
from support import COSINE

import malasd as md
from malasd.engine.layout import PATIENCE
from malasd.engine.stepper import Stepper, rows
from malasd.schemes import BARKER


def normals(seed, steps, replicas=32):
    """A free particle's steps are its noise."""
    path = md.trajectory(md.Periodic("0"), 0.5, steps=steps, replicas=replicas, seed=seed)
    return np.diff(path["position"].values[..., 0, 0])


@pytest.fixture(scope="module")
def g():
    return normals(1, 200_000)


def xoshiro(s):
    def rotate(x, k):
        return (x << k | x >> 64 - k) % 2**64

    while True:
        yield (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        t = (s[1] << 17) % 2**64
        for to, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[to] ^= s[source]
        s[2], s[3] = s[2] ^ t, rotate(s[3], 45)


def test_each_lane_is_xoshiro256pp_through_box_muller():
    assert next(xoshiro([1, 2, 3, 4])) == 41943041
    streams = np.random.PCG64(0).random_raw((16, 4))
    stepper = Stepper.of(COSINE, 1e-3, BARKER)
    state = stepper.advance(stepper.start(np.zeros((16, 1)), streams), 0, 1)
    patience, noise = state[0, PATIENCE], rows(state, stepper.plan.normals, 32, 16)
    for words, first, drawn in zip(streams.tolist(), patience, noise, strict=True):
        u = np.array([1 - (word >> 12) / 2**52 for word, _ in zip(xoshiro(words), range(33), strict=False)])
        assert first == pytest.approx(-np.log(u[0]))
        u = u[1:]
        pairs = np.sqrt(-2 * np.log(u[:16:2])) * np.exp(2j * np.pi * (u[1:16:2] - 0.5))
        np.testing.assert_allclose(drawn[:16], np.ravel([pairs.imag, pairs.real], "F"), atol=2e-14)
        np.testing.assert_array_equal(drawn[16:], u[16:])


def test_moments(g):
    for power, mean, variance in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170)]:
        assert abs((g**power).mean() - mean) < 4 * np.sqrt(variance / g.size)
    assert 4 * np.sqrt(2 / g.size) < 0.003


def test_shape_and_tails(g):
    counts = np.bincount((stats.norm.cdf(g.ravel()) * 500).astype(int))
    assert stats.chisquare(counts).pvalue > 6e-5
    for edge in (3, 4, 4.5):
        expected = g.size * stats.norm.sf(edge)
        for side in (g, -g):
            assert abs((side > edge).sum() - expected) < 4 * np.sqrt(expected) < expected


def test_lanes_and_steps_are_independent(g):
    for x in (g, (g**2 - 1) / np.sqrt(2)):
        across = np.corrcoef(x)[np.triu_indices(len(x), 1)] * np.sqrt(x.shape[1])
        assert abs(across).max() < 5  # the largest of 496
        assert abs(across.std() - 1) < 4 / np.sqrt(2 * len(across))
        for lag in (1, 2, 16, 32):
            assert abs((x[:, lag:] * x[:, :-lag]).mean()) < 4 / np.sqrt(x.size)


def test_seeds_share_no_replica():
    both = np.vstack([normals(1, 10_000), normals(2, 10_000)])
    assert abs(np.corrcoef(both)[np.triu_indices(64, 1)]).max() < 5.2 / 100  # the largest of 2016
    assert not np.intersect1d(both[:32], both[32:]).size
