import numpy as np
import pytest
from scipy import stats

from malasd.runs.estimate import Estimate, from_blocks


@pytest.mark.parametrize(
    "value, error, text",
    [
        (0.61149, 0.00041, "0.6115 ± 0.0004"),
        (-18.8671, 0.0123, "-18.867 ± 0.012"),
        (4.357e-5, 3e-7, "(4.36 ± 0.03)e-5"),
        (1, 0, "1 ± 0"),
    ],
)
def test_printing(value, error, text):
    assert str(Estimate(value, error)) == f"{Estimate(value, error)}" == text


def test_the_interval_is_students():
    x = np.random.default_rng(0).normal(size=5)
    assert from_blocks(x, np.ones(5)).interval(0.9) == pytest.approx(stats.t.interval(0.9, 4, x.mean(), stats.sem(x)))
    with pytest.raises(ValueError, match="0.95"):
        Estimate(1, 1).interval(95)


def test_unequal_blocks_are_weighted():
    assert from_blocks([1.0, 4.0], [2, 1]).value == 2
