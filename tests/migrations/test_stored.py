"""What was written against releases 0.3 and 0.4, and what was stored with them."""

import shutil

import numpy as np
import pytest
from support import COSINE, DATA

import malasd as md
from malasd.batch import folder, jobs
from malasd.runs.simulation.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(DATA / "format-1", tmp_path / "stored")


@pytest.fixture
def second(tmp_path):
    return shutil.copytree(DATA / "format-2", tmp_path / "second")


def test_a_fluid_carries_on_from_halfway(stored):
    whole = md.load(stored / "fluid.nc")
    options = {"time": 0.2, "replicas": 2, "max_lag": 0.004, "checkpoint": stored / "fluid-halfway.checkpoint"}
    resumed = md.simulate(md.solvated_ion(n=4, density=0.08), 1e-3, **options)
    for name in ("msd", "green_kubo", "final", "energy_drift"):
        np.testing.assert_allclose(resumed.data[name], whole.data[name], rtol=1e-7, atol=1e-9)


def test_a_sweep_folder_is_found_finished(stored):
    study, said = {"system": "cosine", "dt": 0.01, "time": 20, "replicas": 4, "max_lag": 1}, []
    assert folder.fill(stored / "sweep", *jobs.plan(study), None, said.append) == []
    assert said[0].endswith("done before") and (stored / "sweep/report.html").exists()


def test_runs_studies_and_checkpoints(stored):
    run, study = md.load(stored / "run.nc"), md.load(stored / "study.nc")
    assert (run.system, run.seed, run.final.shape) == (COSINE, 1, (4, 1, 1))
    assert run.einstein((0.2, 0.5)).value == pytest.approx(0.5211155787, abs=1e-9)
    assert study.runs[0].data.identical(run.data) and study.dt.tolist() == [0.01, 0.02]
    assert Checkpoint(stored / "run.checkpoint").seed == 1
    resumed = md.simulate(COSINE, 0.01, time=100, replicas=4, max_lag=1, checkpoint=stored / "run.checkpoint")
    np.testing.assert_allclose(resumed.data.msd, run.data.msd, rtol=1e-12)
    assert folder.read_manifest(stored)["options"]["seed"] == 1


@pytest.mark.parametrize("name", ["fluid", "mixture", "tabulated", "ring"])
def test_a_checkpoint_of_format_2_carries_on(second, name):
    whole = md.load(second / f"{name}-whole.nc")
    options = {"time": whole.time, "replicas": 2, "max_lag": 0.004, "scheme": whole.scheme}
    for system in (whole.system,):
        checkpoint = shutil.copy(second / f"{name}-halfway.checkpoint", second / "copy")
        resumed = md.simulate(system, 1e-3, checkpoint=checkpoint, **options)
        for curve in ("msd", "green_kubo", "final"):
            np.testing.assert_allclose(resumed.data[curve], whole.data[curve], rtol=1e-6, atol=1e-8)


@pytest.mark.slow
def test_a_sweep_folder_of_format_2_is_extended(second):
    system = {"name": "soft spheres", "pair": "5*(1 - r)**2", "n": 4, "density": 0.3, "cutoff": 1}
    study, said = {"system": system, "dt": [0.01, 0.02], "time": 5, "replicas": 4, "max_lag": 1}, []
    assert folder.fill(second / "sweep", *jobs.plan(study), None, said.append) == []
    assert [line.endswith("done before") for line in said[:2]] == [True, False]
    assert len((second / "sweep/summary.csv").read_text().splitlines()) == 3
