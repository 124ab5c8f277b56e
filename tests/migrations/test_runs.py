"""Every run, study, answer and correlation that an earlier release stored opens whole, and can be saved again."""

import datetime
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import COSINE, DATA

import malasd as md
from malasd.systems import from_json

SAMPLES = sorted(str(path.relative_to(DATA)) for path in DATA.glob("format-[123]/**/*.nc"))
ANSWERS = [name for name in SAMPLES if "answer" in name or "scan/" in name]


def runs_in(result):
    return list(getattr(result, "runs", [result]))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_keeps_its_curves_and_warnings_also_when_saved_again(name, tmp_path):
    old = md.load(DATA / name)
    old.save(tmp_path / "new.nc")
    new = md.load(tmp_path / "new.nc")
    with xr.open_datatree(DATA / name, engine="h5netcdf") as tree:
        stored = [node.to_dataset().load() for node in tree.children.values() or [tree]]
    for data, first, second in zip(stored, runs_in(old), runs_in(new), strict=True):
        assert first.data.equals(data) and second.data.equals(data) and first.system == second.system
        if name not in ANSWERS:
            assert first.warnings == second.warnings == json.loads(data.attrs["warnings"])
            assert "other" not in [doubt.kind for doubt in first.warnings]
        assert md.make_system(json.loads(first.data.attrs["system"])) == first.system == from_json(data.attrs["system"])
        assert first.data.attrs["system"] == second.data.attrs["system"] == first.system.to_json()
    assert repr(new) == repr(old)


@pytest.mark.parametrize("name", ANSWERS)
def test_an_answer_keeps_its_value_verdict_and_lags(name):
    answer, stored = md.load(DATA / name), xr.load_dataset(DATA / name, engine="h5netcdf").attrs
    assert (answer.value, answer.stderr, answer.version) == (stored["value"], stored["stderr"], stored["version"])
    assert answer.converged and not answer.warnings and answer.start is None
    assert answer.window == tuple(dict(json.loads(stored["json_attributes"]))["window"]["value"])
    assert answer.study.runs[0].einstein().window == answer.window
    assert str(answer) in answer.methods() and answer.plot().has_data() and answer.plot_window().has_data()


@pytest.mark.parametrize("name", ["mixture-answer", "viscosity-answer"])
def test_a_report_still_says_what_it_said(name):
    then = (DATA / f"format-3/{name}.txt").read_text("utf-8").splitlines()
    assert md.load(DATA / f"format-3/{name}.nc").report().splitlines()[:5] == then[:5]


def test_estimates_at_given_lags_are_those_of_the_time():
    run, study = md.load(DATA / "format-1/run.nc"), md.load(DATA / "format-1/study.nc")
    assert (run.system, run.seed, run.final.shape) == (COSINE, 1, (4, 1, 1)) and study.dt.tolist() == [0.01, 0.02]
    assert run.einstein((0.2, 0.5)).value == pytest.approx(0.5211155787, abs=1e-9)
    mixture, table = md.load(DATA / "format-2/mixture.nc"), md.load(DATA / "format-2/table-study.nc")
    assert mixture.einstein((0.5, 1), species="=B").value == pytest.approx(0.4390258760, abs=1e-9)
    assert table.runs[0].einstein((0.2, 0.5)).value == pytest.approx(0.47775, abs=1e-4)
    assert md.load(DATA / "format-3/correlation.nc").integral().cutoff == 0.125
    assert md.load(DATA / "format-3/mixture-answer.nc").of("A").value > 0.5


def test_a_text_gets_its_kind_and_a_remark_becomes_a_note():
    assert [doubt.kind for doubt in md.load(DATA / "format-2/fluid-whole.nc").warnings] == ["not-diffusive"]
    assert md.load(DATA / "format-3/analysis/euler_dt0.01.nc").notes[0].startswith("No system was given")


def test_a_users_attributes_come_back(tmp_path):
    assert md.load(DATA / "format-2/mixture.nc").data.attrs["tags"] == ("a", None)
    assert md.load(DATA / "format-3/run.nc").data.attrs["mine"] == (1, {"a": 2j})
    tags = {"set": [3], "bytes": "eA==", "path": "a/b", "date": "2026-01-02", "array": ["<i2", [1, 2], [4, 5]]}
    packed = json.dumps([[tag, {"type": tag, "value": value}] for tag, value in tags.items()])
    data = xr.load_dataset(DATA / "format-3/run.nc", engine="h5netcdf").assign_attrs(plain=(1, 2))
    data["msd"].attrs["json_attributes"] = packed
    data.to_netcdf(tmp_path / "run.nc", engine="h5netcdf")
    loaded = md.load(tmp_path / "run.nc").data
    found = dict(loaded["msd"].attrs)
    assert list(loaded.attrs["plain"]) == [1, 2] and np.array_equal(found.pop("array"), [[4, 5]])
    assert found == {"set": {3}, "bytes": b"x", "path": Path("a/b"), "date": datetime.date(2026, 1, 2)}
