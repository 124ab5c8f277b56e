"""What was written against release 0.3, and what was stored with it."""

import importlib
import pickle
import shutil

import numpy as np
import pytest
from support import COSINE, DATA

import malasd as md
from malasd.batch import folder, jobs
from malasd.simulation.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(DATA / "format-1", tmp_path / "stored")


def test_every_module_function_and_class_is_where_it_was():
    for module, *names in map(str.split, (DATA / "format-1/names.txt").read_text().splitlines()):
        assert [name for name in names if not hasattr(importlib.import_module(module), name)] == [], module
    assert md.run.Run is md.Run and md.diffusion.Answer is md.Answer


def test_pickles(stored):
    systems = [md.cosine(2), md.Periodic("a*cos(2*pi*(x + y))", parameters={"a": 2}), md.solvated_ion()]
    assert pickle.loads((stored / "systems.pickle").read_bytes()) == systems
    estimate, fit = pickle.loads((stored / "estimates.pickle").read_bytes())
    assert estimate == md.load(stored / "run.nc").einstein((0.2, 0.5))
    assert fit.curve(0.01) == pytest.approx(md.load(stored / "study.nc").extrapolate().curve(0.01))


def test_a_fluid_carries_on_from_halfway(stored):
    whole = md.load(stored / "fluid.nc")
    options = {"time": 0.2, "replicas": 2, "max_lag": 0.004, "checkpoint": stored / "fluid-halfway.checkpoint"}
    resumed = md.simulate(md.solvated_ion(n=4, density=0.08), 1e-3, **options)
    for name in ("msd", "green_kubo", "final", "energy_drift"):
        np.testing.assert_allclose(resumed.data[name], whole.data[name], rtol=1e-7, atol=1e-9)


def test_a_seed_gives_the_run_that_it_gave(stored):
    run = md.simulate(COSINE, 0.01, time=20, replicas=4, max_lag=1, seed=1)
    np.testing.assert_allclose(run.data.msd, md.load(stored / "sweep/cosine_mala_dt0.01.nc").data.msd, rtol=1e-7)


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
