import datetime
import errno
import os

import numpy as np
import pytest
import xarray as xr
from support import COSINE, ROOT

import malasd as md
from malasd.runs.estimate import files

pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")


@pytest.mark.parametrize(
    "scheme, steps, replicas, seed, origins, initial",
    [
        ("mala", 1, 2, 0, "all", None),
        ("mala", 500, 70, 2**100, "single", [[0.3]]),
        ("hmc-barker", 37, 5, 1, "all", None),
    ],
)
def test_a_loaded_run_is_whole_and_can_be_repeated(tmp_path, scheme, steps, replicas, seed, origins, initial):
    options = {"replicas": replicas, "scheme": scheme, "seed": seed, "origins": origins, "initial": initial}
    run = md.simulate(md.cosine(1.1), 0.003, time=steps * 0.003, **options)
    run.save(tmp_path / "é $1.nc")
    loaded = md.load(tmp_path / "é $1.nc")
    assert loaded.data.identical(run.data) and repr(loaded) == repr(run)
    stored = {
        key: loaded.data.attrs[key] for key in ("dt", "time", "replicas", "scheme", "max_lag", "origins", "burn_in")
    }
    again = md.simulate(loaded.system, **stored, seed=loaded.seed, initial=loaded.data.get("initial"))
    assert again.data.identical(run.data)


KEPT = [
    [],
    [1, 2.5],
    [[1], ["b", None]],
    None,
    True,
    {"a": {"b": 2}},
    "",
    "a\0b",
    "\udc80",
    2**70,
    np.inf,
    "é" * 70_000,
]
CHANGED = [((1, 2), [1, 2]), (np.eye(2), [[1.0, 0.0], [0.0, 1.0]]), (np.True_, True), ({3}, [3]), (1j, "1j")]
CHANGED += [(np.int16(3), 3), (datetime.date(2026, 1, 2), "2026-01-02"), (np.datetime64("2026-01-02"), "2026-01-02")]


def test_attributes_that_a_user_adds_come_back(tmp_path):
    path, run = tmp_path / "run.nc", md.simulate(COSINE, 0.01, time=10, seed=1)
    added = {f"extra{k}": value for k, value in enumerate(KEPT)}
    added |= dict.fromkeys(["format", "coordinates", "_FillValue", "scale_factor", "CLASS", "a/b", "", 7], "mine")
    added |= {"units": "seconds", "json_attributes": 2, "température": 300}
    for holder in (run.data, run.data.msd, run.data["lag"]):
        holder.attrs.update(added | {f"as_json{k}": given for k, (given, _) in enumerate(CHANGED)})
    added |= {f"as_json{k}": plain for k, (_, plain) in enumerate(CHANGED)}
    for saved in (run, md.Study([run])):
        saved.save(path)
        (loaded,) = getattr(md.load(path), "runs", [md.load(path)])
        assert loaded.data.equals(run.data)
        for holder in (loaded.data, loaded.data.msd, loaded.data["lag"]):
            assert {name: repr(holder.attrs[name]) for name in added} == {k: repr(v) for k, v in added.items()}
    before, run.data.attrs["extra"] = path.read_bytes(), [object()]
    with pytest.raises(TypeError, match="'extra'.*cannot be saved"):
        run.save(path)
    assert path.read_bytes() == before


def test_the_format_page_names_everything():
    data, page = (
        md.simulate(COSINE, 0.01, time=9, initial=[[0]]).data,
        (ROOT / "docs/file-format.md").read_text("utf-8"),
    )
    assert [name for name in [*data.variables, *data.dims, *data.attrs] if f"`{name}`" not in page] == []


def test_foreign_damaged_and_future_files(tmp_path, monkeypatch):
    path, run = tmp_path / "run.nc", md.simulate(COSINE, 0.01, time=10, seed=1)
    run.save(path)
    whole = path.read_bytes()
    for content in (b"", whole[:4], whole[: len(whole) // 2], whole[:-1]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated"):
            md.load(path)
    for engine in ("h5netcdf", "scipy"):
        xr.Dataset({"x": ("t", [1.0])}).to_netcdf(path, engine=engine)
        with pytest.raises(ValueError, match="another program"):
            md.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(files, "FORMAT_VERSION", 99)
        run.save(path)
    with pytest.raises(ValueError, match="version 99"):
        md.load(path)


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path, (old, new) = tmp_path / "run.nc", (md.simulate(COSINE, 0.01, time=10, seed=seed) for seed in (1, 2))
    old.save(path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="run.nc: No space"):
        new.save(path)
    assert md.load(path).seed == 1 and list(tmp_path.iterdir()) == [path]
