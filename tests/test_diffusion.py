import math
from types import SimpleNamespace

import numpy as np
import pytest
from support import ASYMMETRIC, COSINE, agrees

import malasd as md
from malasd.extrapolation import powers_of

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


@pytest.mark.parametrize("pair", ["3*(1 - r*r)**2", "4*(1 - r)**2"])
def test_two_particles_on_a_line(pair):
    """Their centre moves freely, and their distance by the Lifson-Jackson formula. The second pair has a cusp at 0."""
    fluid = md.Fluid(pair, n=2, dim=1, length=2.5, cutoff=1)
    weight = np.exp(-fluid.energy(np.linspace([[0], [0]], [[0], [2.5]], 10_000, endpoint=False)))
    truth = 0.5 + 0.5 / (weight.mean() * (1 / weight).mean())
    agrees(md.self_diffusion(fluid, rtol=0.03, seed=1), truth, sharp=0.04)


@pytest.mark.parametrize(
    "system, kinked",
    [
        (COSINE, False),
        (md.Periodic("2*exp(-200*sin(pi*q)^2)"), False),
        (md.Periodic("abs(sin(pi*q))"), True),
        (md.Periodic("sqrt(sin(pi*q)^2 + 1e-12)"), True),
        (md.solvated_ion(), False),
        (md.Fluid("3*(1 - r*r)**2", n=2, dim=1, length=2.5, cutoff=1), False),
        (md.Fluid("4*(1 - r)**2", n=2, dim=1, length=2.5, cutoff=1), True),
        (md.Fluid("4*max(0.5 - r, 0)", n=8, length=2.5, cutoff=1), True),
    ],
)
def test_a_force_that_jumps_loses_the_higher_order(system, kinked):
    assert powers_of(system, "hmc-barker")[0] == (1 if kinked else 2)


@pytest.mark.parametrize("seed", range(8))
def test_no_run_keeps_a_window_earlier_than_the_others(seed, tmp_path):
    md.self_diffusion(ASYMMETRIC, rtol=0.1, seed=seed).study.save(tmp_path / "study.nc")
    starts = sorted(run.einstein().window[0] for run in md.load(tmp_path / "study.nc").runs)
    assert starts[0] >= 0.9 * starts[1]


def test_slow_compilation_is_not_taken_for_slow_steps(monkeypatch):
    clock, measure = [0.0], md.extrapolation.diffusion.measure

    def timed(*arguments):
        data, steps = measure(*arguments)
        clock[0] += steps / 1e8 + (10 if clock[0] == 0 else 0)
        return data, steps

    monkeypatch.setattr(md.extrapolation.diffusion, "measure", timed)
    monkeypatch.setattr(md.extrapolation.diffusion, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    assert md.self_diffusion(md.cosine(0.2), rtol=0.002, max_seconds=15, seed=1).converged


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
