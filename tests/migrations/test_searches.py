"""Checkpoints of answers: those of release 0.7 keep their work, and a finished one of today's is small."""

import shutil

import pytest
from support import DATA, agrees

import malasd as md
from malasd.runs.simulation.checkpoint import Checkpoint
from malasd.systems import from_json
from panel import spheres

pytestmark = pytest.mark.slow


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: shutil.copy(DATA / "format-3" / name, tmp_path / "state")


def test_a_search_that_was_begun_with_no_control_variate_carries_on_so(copy_of):
    ring = md.Fluid("5*(1 - r)**2", n=2, length=2, cutoff=1, dim=1)
    answer = md.self_diffusion(ring, rtol=0.05, checkpoint=copy_of("ring-search.checkpoint"))
    assert answer.converged and answer.seed == 7
    assert not any("control" in run.data for run in answer.study.runs)
    agrees(answer, ring.survey.known[0], sharp=0.06)


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
def test_an_old_search_keeps_its_potential_and_its_work(copy_of):
    path = copy_of("tail-search.checkpoint")
    same_call = md.Fluid("2*exp(-r**2)", n=2, dim=1, length=4, cutoff=1.2)
    with pytest.warns(UserWarning, match="keeps that release's potential, with shift='force'"):
        answer = md.self_diffusion(same_call, rtol=0.01, checkpoint=path)
    assert "is shifted in force" in answer.report()
    assert answer.study.system == same_call.replace(shift="force") and answer.steps >= 92416
    agrees(answer, answer.study.system.survey.known[0], sharp=0.02)


def test_an_old_search_in_its_last_stage_is_finished(copy_of):
    path = copy_of("search.checkpoint")
    header = Checkpoint(path).header
    system = from_json(header["settings"]["system"])
    answer = md.self_diffusion(system, species=next(iter(system.species), None), rtol=0.05, checkpoint=path)
    assert answer.converged and answer.steps > header["search"]["dropped_steps"]


def test_a_finished_search_is_small_and_a_smaller_rtol_builds_on_it(tmp_path):
    fluid, path = spheres(n=100, density=0.6)(), tmp_path / "state"
    first = md.self_diffusion(fluid, rtol=0.02, seed=1, checkpoint=path)
    first.save(tmp_path / "answer.nc")
    assert path.stat().st_size + (tmp_path / "answer.nc").stat().st_size < 1e6
    assert md.self_diffusion(fluid, rtol=0.02, checkpoint=path) == first

    second = md.self_diffusion(fluid, rtol=0.015, checkpoint=path)
    assert second.converged and first.steps < second.steps < 3.5 * first.steps
    assert {run.dt for run in first.runs} & {run.dt for run in second.runs}
    agrees(second, 0.459, sharp=0.016, stderr=0.002)
