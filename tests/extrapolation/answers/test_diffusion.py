import math
from types import SimpleNamespace

import numpy as np
import pytest
from support import ASYMMETRIC, COSINE, agrees

import malasd as md
from malasd.engine import Stepper
from malasd.extrapolation.answers import rounds
from malasd.extrapolation.answers.conclusion import draw_conclusion
from malasd.extrapolation.answers.quantity import SELF_DIFFUSION
from malasd.extrapolation.series import powers_of

pytestmark = pytest.mark.slow
SLOW = md.Periodic("cos(2*pi*q/10)", length=10)
FAST = md.Periodic("cos(20*pi*q)")


@pytest.mark.parametrize(
    "system, rtol", [(COSINE, 0.004), (SLOW, 0.01), (FAST, 0.01), (ASYMMETRIC, 0.03), (md.Periodic("0"), 0.01)]
)
def test_the_answer_meets_the_tolerance_at_any_time_scale(system, rtol):
    truth = md.exact.self_diffusion(system)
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
    agrees(md.self_diffusion(fluid, rtol=0.025, seed=1), truth, sharp=0.04)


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
    assert powers_of(system, md.schemes.find("hmc-barker"))[0] == (1 if kinked else 2)


def test_the_runs_share_one_window_and_keep_it_in_a_file(tmp_path):
    study = md.self_diffusion(ASYMMETRIC, rtol=0.1, seed=1).study
    study.save(tmp_path / "study.nc")
    windows = [run.einstein().window for run in md.load(tmp_path / "study.nc").runs]
    assert windows == [run.einstein().window for run in study.runs]
    assert np.ptp(windows, axis=0)[0] < 0.1 * windows[0][0]


@pytest.fixture
def clock(monkeypatch):
    """A clock on which a step takes 10 ns, and compiling 10 s."""
    now, advance = [0.0], Stepper.advance

    def timed(stepper, state, start, stop):
        now[0] += (stop - start) * len(state) * stepper.program.width / 1e8
        return advance(stepper, state, start, stop)

    def compile_once(stepper):
        now[0] = now[0] or 10.0

    monkeypatch.setenv("MALASD_THREADS", "1")
    monkeypatch.setattr(Stepper, "advance", timed)
    monkeypatch.setattr(Stepper, "compile", compile_once)
    monkeypatch.setattr(rounds, "time", SimpleNamespace(monotonic=lambda: now[0]))
    return now


def test_slow_compilation_is_not_taken_for_slow_steps(clock):
    answer = md.self_diffusion(md.cosine(0.2), rtol=0.002, max_seconds=5, seed=1)
    assert answer.converged and answer == md.self_diffusion(md.cosine(0.2), rtol=0.002, seed=1)


def test_the_seconds_are_used_and_buy_the_best_answer(clock):
    with pytest.warns(md.ReliabilityWarning, match="not converged"):
        answer = md.self_diffusion(COSINE, rtol=1e-5, max_seconds=1, seed=1)
    assert 0.9 < clock[0] - 10 < 1.1
    agrees(answer, md.exact.self_diffusion(COSINE), sharp=0.006)


@pytest.mark.parametrize("scheme", ["mala", "euler", "tamed", "tamed-heun", "tamed-midpoint"])
def test_a_name_forces_the_scheme(scheme):
    answer = md.self_diffusion(ASYMMETRIC, rtol=0.04, scheme=scheme, seed=1)
    assert answer.converged and answer.scheme == scheme and "asked for" in answer.report()
    agrees(answer, md.exact.self_diffusion(ASYMMETRIC), sharp=0.018)


def test_a_large_fluid_takes_few_steps():
    """The reference is an independent code's, extrapolated to dt = 0."""
    answer = md.self_diffusion(
        md.Fluid("4*(r**-12 - r**-6)", n=256, density=0.6, cutoff=2 ** (1 / 6)), rtol=0.015, seed=1
    )
    agrees(answer, 0.454, sharp=0.017, stderr=0.002)
    assert answer.converged and answer.scheme == "tamed-midpoint" and answer.steps < 4e5
    assert answer.size_effect == pytest.approx((1 - answer.value) / 256)
    assert f"(D0 - D) / N = {answer.size_effect:.2g}" in answer.report()


def test_a_seed_repeats_the_answer():
    first = md.self_diffusion(COSINE, rtol=0.05)
    assert md.self_diffusion(COSINE, rtol=0.05, seed=first.seed) == first
    assert first.plot().get_ylabel() == "$D$"


@pytest.mark.parametrize("system, rtol", [(COSINE, 1e-6), (md.cosine(12), 0.01)])
def test_out_of_time_it_says_what_it_would_need(system, rtol):
    with pytest.warns(md.ReliabilityWarning) as caught:
        answer = md.self_diffusion(system, rtol=rtol, max_seconds=1, seed=1)
    assert not answer.converged and "more seconds" in str(caught[0].message) and answer.stderr > 0


@pytest.mark.parametrize(
    "options", [{"rtol": 0}, {"rtol": 1}, {"max_seconds": -1}, {"scheme": "heun"}, {"species": "A"}]
)
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        md.self_diffusion(COSINE, **options)


@pytest.mark.parametrize("scheme, rtol", [("hmc", 0.05), ("mala", 0.3)])
def test_a_loose_tolerance_keeps_the_steps_in_order(scheme, rtol):
    answer = md.self_diffusion(COSINE, scheme=scheme, rtol=rtol, seed=1)
    assert answer.converged and [run.dt for run in answer.runs] == sorted({*answer.study.dt})


def test_a_run_that_spoils_the_fit_is_not_dropped_in_silence():
    runs = list(md.self_diffusion(COSINE, rtol=0.01, seed=1).runs)
    runs[1] = md.Run(runs[1].data.assign(msd=1.3 * runs[1].data.msd, green_kubo=1.3 * runs[1].data.green_kubo))
    assert "poor-fit" in [doubt.kind for doubt in draw_conclusion(SELF_DIFFUSION, runs, 0.05).doubts]


def test_a_checkpoint_outlives_a_deadline_at_any_moment(clock, tmp_path):
    with pytest.warns(md.ReliabilityWarning):
        for _ in range(12):
            md.self_diffusion(COSINE, rtol=0.01, max_seconds=2e-4, seed=1, checkpoint=tmp_path / "state")
    answer = md.self_diffusion(COSINE, rtol=0.01, checkpoint=tmp_path / "state")
    assert answer.converged
    agrees(answer, md.exact.self_diffusion(COSINE), sharp=0.014)
