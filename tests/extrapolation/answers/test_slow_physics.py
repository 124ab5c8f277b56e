"""One fluid for each way in which a level curve can deceive. The panel counts many more, over many seeds."""

import numpy as np
import pytest
from support import agrees

import malasd as md
from panel import DESIGN, LJ, slow_species

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "name, rtol, fault",
    [
        ("2:2 salt", 0.035, 0.1),  # pairs part long after the core's own time
        ("gas", 0.005, 0.01),  # few collisions
        ("tracer", 0.06, 0.04),  # a large, slow particle
        ("noisy table", 0.06, 0.08),  # a fast time that means nothing
        ("bound pair", 0.1, 0.12),  # a start that diffusion would never find
    ],
)
def test_the_answer_waits_for_the_slowest_physics(name, rtol, fault):
    member = DESIGN[name]
    answer = md.self_diffusion(member.build(), species=member.species, rtol=rtol, seed=0)
    assert answer.converged
    agrees(answer, member.truth.value, sharp=fault, stderr=member.truth.stderr)


def test_a_cluster_in_a_deep_trap_is_not_read_too_soon():
    """The truth is that of the panel's long run. An envelope that falls too fast leaves 1 to 2 standard errors."""
    answers = [md.self_diffusion(DESIGN["deep trap"].build(), rtol=0.04, seed=seed) for seed in range(20, 32)]
    errors = [(answer.value - 0.6593) / answer.stderr for answer in answers]
    assert all(answer.converged for answer in answers) and abs(np.mean(errors)) < 1.1


def test_a_single_run_that_stops_too_soon_says_so():
    gas = md.Fluid(LJ, n=64, density=0.038, cutoff=2 ** (1 / 6))
    with pytest.warns(md.ReliabilityWarning) as caught:
        run = md.simulate(gas, 1.5e-5, time=0.01, scheme="tamed-heun", seed=1)
    assert "not-diffusive" in {warning.message.kind for warning in caught}
    assert run.estimate("green_kubo").value > 0.98  # the limit is 0.96


def test_a_species_that_is_out_of_reach_is_refused_early_with_its_cost():
    system = slow_species().replace(**{"mobility.B": 1e-5})
    with pytest.warns(md.ReliabilityWarning) as caught:
        answer = md.self_diffusion(system, species="B", rtol=0.02, seed=1)
    first = caught[0].message
    assert not answer.converged and answer.steps < 1e5 and first.kind == "out-of-reach"
    assert "transient lasts" in str(first) and "would take about" in str(first)
    assert not any(option in doubt.remedy for doubt in answer.warnings for option in ("max_lag", "burn_in", "replicas"))


def test_seconds_that_buy_nothing_say_so(tmp_path):
    with pytest.warns(md.ReliabilityWarning, match="bought nothing"):
        answer = md.self_diffusion(md.Fluid(LJ, n=4000, density=0.6, cutoff=2 ** (1 / 6)), max_seconds=1e-3, seed=1)
    answer.save(tmp_path / "answer.nc")
    assert not answer.converged and answer.steps < 1000 and md.load(tmp_path / "answer.nc").report() == answer.report()
