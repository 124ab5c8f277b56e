import math

import pytest
from support import ASYMMETRIC, COSINE, agrees

import malasd as md

SLOW = md.Periodic("cos(2*pi*q/10)", length=10)
FAST = md.Periodic("cos(20*pi*q)")


@pytest.mark.parametrize(
    "system, rtol", [(COSINE, 0.004), (SLOW, 0.01), (FAST, 0.01), (ASYMMETRIC, 0.03), (md.Periodic("0"), 0.01)]
)
def test_the_answer_meets_the_tolerance_at_any_time_scale(system, rtol, monkeypatch):
    truth = md.exact.self_diffusion(system)
    monkeypatch.setattr(md.exact, "self_diffusion", None)
    answer = md.self_diffusion(system, rtol=rtol, seed=1)
    agrees(answer, truth, sharp=2.2 * rtol * truth)
    assert answer.converged and answer.interval()[1] - answer.value <= rtol * answer.value
    assert math.hypot(*(answer.budget[key] for key in ("sampling", "time_step", "finite_lag"))) == answer.stderr
    assert sum(2 * run.time * run.replicas / run.dt for run in answer.study.runs) < answer.steps < 5e8


def test_a_fluid():
    agrees(md.self_diffusion(md.solvated_ion(), rtol=0.05, seed=1), 0.6145, sharp=0.07, stderr=0.001)


def test_a_seed_repeats_the_answer():
    first = md.self_diffusion(COSINE, rtol=0.05)
    assert md.self_diffusion(COSINE, rtol=0.05, seed=first.seed) == first
    assert first.plot().get_ylabel() == "$D$"


@pytest.mark.parametrize("system, rtol", [(COSINE, 1e-6), (md.cosine(12), 0.01)])
def test_out_of_time_it_says_what_it_would_need(system, rtol):
    with pytest.warns(md.ReliabilityWarning) as caught:
        answer = md.self_diffusion(system, rtol=rtol, max_seconds=1, seed=1)
    assert not answer.converged and "more seconds" in str(caught[0].message) and answer.stderr > 0


@pytest.mark.parametrize("options", [{"rtol": 0}, {"rtol": 1}, {"max_seconds": -1}])
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        md.self_diffusion(COSINE, **options)
