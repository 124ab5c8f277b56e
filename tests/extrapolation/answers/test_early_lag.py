"""The ways in which a search saves steps, and that each leaves the answer right."""

from dataclasses import replace

import numpy as np
import pytest
from support import agrees

import malasd as md
from malasd.extrapolation.answers.plan import Plan, choose_scheme, least_times
from malasd.extrapolation.answers.quantity import SELF_DIFFUSION
from malasd.systems.survey.relaxation import log_tail
from panel import DESIGN, LJ, cubic_ring, spheres

RING = cubic_ring()


@pytest.fixture(scope="module")
def salt():
    return md.self_diffusion(DESIGN["1:1 salt"].build(), species="M", rtol=0.01, seed=1)


@pytest.mark.parametrize(
    "system, scheme",
    [
        (md.cosine(), "hmc-barker"),
        (md.Periodic("abs(sin(pi*q))"), "tamed-heun"),
        (RING, "tamed-heun"),
        (spheres(n=64, density=0.6)(), "tamed-midpoint"),
        (spheres(n=64, density=0.9)(), "tamed-heun"),
        (md.Fluid("5*(1 - r)**2", n=100, density=0.8, cutoff=1), "tamed-heun"),
        (md.Fluid("8*exp(-3*(r - 1))/r", n=66, density=0.3, cutoff=3), "tamed-heun"),
    ],
    ids=["smooth", "kink", "ring", "thin walls", "packed", "no core", "thick walls"],
)
def test_the_scheme_suits_the_system(system, scheme):
    assert choose_scheme(system)[0] == scheme


def test_only_costly_runs_stop_short_and_never_the_coarsest():
    plan = Plan("production", "tamed-heun", (1e-4, 2e-4, 4e-4), (), replicas=8, window_end=1.0, early_end=0.1)
    assert least_times(plan, spheres(n=4000, density=0.6)()) == pytest.approx([0.3, 0.3, 3])
    assert least_times(plan, spheres(n=8, density=0.3)()) == pytest.approx([3, 3, 3])


@pytest.mark.slow
def test_runs_that_stop_short_give_the_right_answer(salt):
    finest, _, coarsest = salt.study.runs
    assert salt.converged and finest.stops_short and not coarsest.stops_short
    assert finest.time < salt.window[1] < coarsest.time
    truth = DESIGN["1:1 salt"].truth
    agrees(salt, truth.value, sharp=0.03, stderr=truth.stderr)


@pytest.mark.slow
def test_an_answer_says_which_runs_stopped_short_and_so_does_its_file(salt, tmp_path):
    salt.save(tmp_path / "salt.nc")
    stored = md.load(tmp_path / "salt.nc")
    assert stored.report() == salt.report() and stored.study.runs[0].stops_short
    with pytest.warns(md.ReliabilityWarning) as caught:  # these runs cannot give the other species to 0.1%
        assert replace(stored, rtol=1e-3).of("X").value == replace(salt, rtol=1e-3).of("X").value > salt.value
    assert "call of its own" in str(caught[0].message)
    assert "at the earlier lag" in stored.methods()
    assert any("short runs" in label for label in stored.plot().get_legend_handles_labels()[1])


@pytest.mark.slow
def test_a_ring_with_a_kink_takes_a_coarse_step():
    truth = RING.survey.known[1]
    answer = md.self_diffusion(RING, species="B", rtol=0.04, seed=1)
    assert answer.converged and answer.steps < 1.5e8
    agrees(answer, truth, sharp=0.13)


@pytest.mark.slow
@pytest.mark.parametrize("potential", ["3*abs(sin(pi*q))", "4*min(sin(pi*q)^2, 0.5)"])
def test_a_circle_with_a_kink_gives_its_exact_value(potential):
    system = md.Periodic(potential)
    truth, answer = md.exact.self_diffusion(system), md.self_diffusion(system, rtol=0.006, seed=1)
    assert answer.converged
    agrees(answer, truth, sharp=0.013 * truth)


@pytest.mark.slow
def test_a_soft_crowd_is_not_trusted_to_have_a_mild_bias():
    """A mild prior would be content with a finest step of 0.012, and the fit would be 0.003 too low."""
    answer = md.self_diffusion(DESIGN["800 screened discs"].build(), rtol=0.01, seed=1)
    assert answer.converged and answer.study.dt[0] < 0.01
    agrees(answer, 0.6816, sharp=0.014, stderr=6e-4)


def test_a_speed_up_steepens_the_envelope_only_as_far_as_the_power_law():
    fluid, t = spheres(n=10**6, density=0.6)(), np.array([0.05, 0.1])
    plain, hasty = (np.diff(log_tail(fluid, None, t, relative_d=0.45, speed_up=speed_up))[0] for speed_up in (1, 1000))
    assert plain > hasty + 0.1 and hasty == pytest.approx(-1.5 * np.log(2), rel=0.01)


@pytest.mark.slow
def test_a_checkpoint_keeps_the_scheme_that_it_was_begun_with(tmp_path):
    fluid, options = md.Fluid(LJ, n=32, density=0.3, cutoff=2 ** (1 / 6)), {"checkpoint": tmp_path / "state"}
    first = md.self_diffusion(fluid, rtol=0.1, scheme="tamed-heun", seed=1, **options)
    second = md.self_diffusion(fluid, rtol=0.03, **options)
    assert SELF_DIFFUSION.scheme(fluid)[0] == "tamed-midpoint" and second.scheme == "tamed-heun"
    assert second.converged and second.steps > first.steps and "begun with it" in second.report()
