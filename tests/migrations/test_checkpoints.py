"""Checkpoints of earlier releases keep their work."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import COSINE, DATA

import malasd as md
from malasd.engine import Stepper
from malasd.runs.simulation import running, start
from malasd.runs.simulation.checkpoint import Checkpoint
from malasd.runs.simulation.growing import GrowingRun
from malasd.runs.simulation.settings import Settings
from malasd.runs.simulation.workers import Workers
from malasd.systems import from_json

pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
HALFWAY = sorted(DATA.glob("format-*/*-halfway.checkpoint"))
SEARCHES = sorted(DATA.glob("format-*/*search.checkpoint"))
TAIL = {"pair": "5*exp(-r)", "n": 6, "density": 0.08, "cutoff": 2}


def name(path):
    return f"{path.parent.name} {path.stem}"


@pytest.fixture
def steps(monkeypatch):
    """That each replica takes."""
    taken, advance = [], Stepper.advance
    monkeypatch.setattr(Stepper, "advance", lambda *call: taken.append(call[3] - call[2]) or advance(*call))
    return taken


def test_no_sample_is_left_out():
    assert {*HALFWAY, *SEARCHES, DATA / "format-1/run.checkpoint"} == set(DATA.glob("format-[123]/*.checkpoint"))


@pytest.mark.parametrize("path", HALFWAY, ids=name)
def test_a_run_takes_only_its_second_half(path, tmp_path, steps, monkeypatch):
    """The random streams are kept too, so it ends near the run that was never stopped."""
    if "crowded" in path.name:
        monkeypatch.setattr(running, "RING_BYTES", 6000)
    other = path.with_name(path.name.replace("halfway.checkpoint", "whole.nc"))
    whole = md.load(other if other.exists() else path.with_name("fluid.nc"))
    options = {"time": whole.time, "replicas": 2, "scheme": whole.scheme, "checkpoint": shutil.copy(path, tmp_path)}
    options["precision"] = whole.data.attrs.get("precision", "double")
    resumed = md.simulate(whole.system, 1e-3, **options)
    assert sum(steps) == round(whole.time / whole.data["lag"].values[1] / 2)
    for curve in ("msd", "green_kubo", "final", "mean_energy", "energy_drift", "rejection_rate"):
        np.testing.assert_allclose(resumed.data[curve], whole.data[curve], rtol=1e-4, atol=1e-4)
    assert resumed.data.attrs.get("odd_replicas") != "ordered"
    assert md.simulate(whole.system, 1e-3, **options).data.identical(resumed.data)


def test_a_finished_run_takes_no_step(tmp_path, steps):
    path = shutil.copy(DATA / "format-1/run.checkpoint", tmp_path)
    resumed = md.simulate(COSINE, 0.01, time=100, replicas=4, max_lag=1, checkpoint=path)
    for curve in ("msd", "green_kubo", "energy_drift"):
        np.testing.assert_allclose(resumed.data[curve], md.load(DATA / "format-1/run.nc").data[curve], rtol=1e-9)
    assert not steps and resumed.seed == 1


def test_it_keeps_its_potential_and_refuses_another(tmp_path):
    options = {
        "time": 0.2,
        "replicas": 2,
        "checkpoint": shutil.copy(DATA / "format-3/fluid-halfway.checkpoint", tmp_path),
    }
    with pytest.raises(ValueError, match='shift="force"'):
        md.simulate(md.Fluid(**TAIL, shift="energy"), 1e-3, **options)
    with pytest.raises(ValueError, match="max_lag 0.004, not 0.1"):
        md.simulate(md.Fluid(**TAIL), 1e-3, max_lag=0.1, **options)
    assert md.simulate(md.Fluid(**TAIL), 1e-3, **options).system == md.Fluid(**TAIL, shift="force")


def test_it_does_not_depend_on_the_number_of_stages(tmp_path, monkeypatch, steps):
    monkeypatch.setattr(start, "stages", lambda settings: [])
    path = shutil.copy(DATA / "format-3/fluid-halfway.checkpoint", tmp_path)
    md.simulate(md.Fluid(**TAIL), 1e-3, time=0.2, replicas=2, checkpoint=path)
    assert sum(steps) == 100


@pytest.mark.parametrize("path", SEARCHES, ids=name)
def test_the_runs_of_a_search_keep_their_sums_and_origins(path):
    store = Checkpoint(path)
    options = store.header["search"]["options"][0]
    arrays = {name.removeprefix("0/"): x for name, x in store.arrays.items()}
    own = {"short_lag": options.pop("brief", None), **options.pop("savings", {})}
    settings = Settings.of(from_json(store.header["settings"]["system"]), **options, initial=arrays.get("initial"))
    with Workers(None) as workers:
        growing = GrowingRun(replace(settings, **own), workers)
        growing.restore(arrays)
        assert (growing.done, growing.summed) == (arrays["position"][1], arrays["notes"][-1])
        before = growing.dataset()
        list(growing.extend(growing.done + 300))
        growing.take_subtotal()
    after = growing.dataset().isel(lag=slice(before.sizes["lag"]))
    np.testing.assert_allclose(after["msd"].mean("block"), before["msd"].mean("block"), rtol=0.5)
