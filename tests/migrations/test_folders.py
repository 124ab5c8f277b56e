"""Folders of earlier releases open, can be extended, keep their potential, and lose no file."""

import shlex
import shutil

import pandas as pd
import pytest
from support import COSINE, DATA

import malasd as md
from malasd.batch import figures
from malasd.batch.cli import commands
from malasd.batch.folder import Folder
from malasd.batch.report import Report

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TAIL = "'5*exp(-r)' --set n=3 --set density=0.04 --set cutoff=2 --seed 1"
SOFT = "'{name: soft spheres, pair: 5*(1 - r)**2, n: 4, density: 0.3, cutoff: 1}'"


@pytest.fixture
def old(tmp_path, monkeypatch):
    """Gives a copy of a stored folder. Afterwards, each of its files but the manifest must still be in it."""
    monkeypatch.setattr(figures, "pictures", lambda count, draw: ["picture"] * count)
    copies = {}

    def copy(name):
        copies[name] = shutil.copytree(DATA / name, tmp_path / "old")
        return copies[name]

    yield copy
    for name, folder in copies.items():
        contents = {file.read_bytes() for file in folder.rglob("*") if file.is_file()}
        lost = [file for file in (DATA / name).iterdir() if file.read_bytes() not in contents]
        assert all(file.suffix == ".json" for file in lost)


def run(words, folder):
    commands.main([*shlex.split(words), "--out", str(folder)], standalone_mode=False)
    assert "out of date" not in (folder / "report.html").read_text("utf-8")
    return pd.read_csv(folder / "summary.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, words",
    [
        ("format-1/sweep", "cosine --time 20 --replicas 4 --max-lag 1"),
        ("format-2/sweep", f"{SOFT} --time 5 --replicas 4 --max-lag 1"),
        ("format-3/sweep", f"{TAIL} --time 20"),
    ],
)
def test_a_sweep_gains_a_time_step_of_the_same_system(old, name, words, capsys):
    folder = old(name)
    summary = run(f"sweep {words} --dt 1e-2,2e-2", folder)
    assert capsys.readouterr().err.count("done before") == 1
    assert summary.dt.tolist() == [0.01, 0.02]
    (system,) = {md.load(file).system for file in folder.glob("*.nc")}
    assert set(getattr(system, "shifts", {}).values()) <= {"force"}
    assert len(run(f"sweep {words} --dt 1e-2,2e-2", folder)) == 2 and capsys.readouterr().err.count("done before") == 2


@pytest.mark.slow
def test_a_new_value_in_an_old_sweep_has_the_old_shift(old):
    folder = old("format-3/sweep")
    with pytest.warns(UserWarning, match="begun by an earlier release"):
        run(f"sweep {TAIL} --time 20 --dt 0.01 --vary beta=0.5", folder)
    assert [md.load(file).system.shifts["pair"] for file in folder.glob("*.nc")] == ["force", "force"]


def test_a_scan_opens_is_extended_and_is_refined(old):
    folder = old("format-3/scan")
    stored = md.load(folder)
    assert stored.table().value.tolist() == pytest.approx(pd.read_csv(folder / "summary.csv").value.tolist())
    scan = md.scan(COSINE, {"beta": [1, 0.5]}, rtol=0.1, folder=folder)
    assert scan.answers[0] == stored.answers[0] and scan.seed == 1 and scan.converged
    (finer,) = md.scan(COSINE, {"beta": [1]}, rtol=0.01, folder=folder).answers
    assert finer.stderr < stored.answers[0].stderr and md.load(folder).answers == [finer, scan.answers[1]]


@pytest.mark.slow
def test_a_fluids_scan_keeps_one_potential_for_its_whole_curve(old):
    folder = old("format-3/fluid-scan")
    (stored,) = md.load(folder).answers
    with pytest.raises(ValueError, match="another system at beta=1"):
        run(f"diffusion {TAIL} --set shift=energy --vary beta=0.5 --rtol 0.2", folder)
    with pytest.warns(UserWarning, match="begun by an earlier release"):
        run(f"diffusion {TAIL} --vary beta=0.5 --rtol 0.2", folder)
    fluid = md.Fluid("5*exp(-r)", n=3, density=0.04, cutoff=2)
    scan = md.scan(fluid, {"beta": [1, 0.5]}, rtol=0.2, folder=folder)
    assert scan.answers == md.load(folder).answers and scan.answers[0] == stored
    assert [answer.study.system.shifts["pair"] for answer in scan.answers] == ["force", "force"]


def test_an_analysis_gains_a_trajectory(old, tmp_path):
    folder = old("format-3/analysis")
    first = DATA / "format-3/three.lammpstrj.gz"
    second = shutil.copy(first, tmp_path / "second.lammpstrj.gz")
    with pytest.raises(ValueError, match="three.lammpstrj that is not among these"):
        run(f"analyse '{second}' --dt 0.02", folder)
    assert run(f"analyse '{first}' '{second}' --dt 1e-2,2e-2", folder).dt.tolist() == [0.01, 0.02]


@pytest.mark.parametrize("name", ["sweep", "scan", "fluid-scan", "analysis"])
def test_the_report_of_an_old_folder_changes_nothing_in_it(old, name):
    folder = old(f"format-3/{name}")
    page = Report(Folder(folder)).page()
    assert ".nc</a>" in page and "FAILED" not in page
    assert all(file.read_bytes() == (DATA / "format-3" / name / file.name).read_bytes() for file in folder.iterdir())
