"""`malasd sweep`, and what all the commands share, end to end."""

import html
import io
import json
import re
import sys
import zipfile

import nbformat
import numpy as np
import pandas as pd
import pytest
from support import COSINE, ROOT, python

import malasd as md
from malasd.batch import pipeline
from malasd.common import atomic
from malasd.schemes import SCHEMES

NAME = """=1+1 ../é $x^$ "<script>{a}'"""


@pytest.mark.slow
def test_an_awkward_name_and_a_failing_run(command, tmp_path):
    study = {"system": {"name": NAME, "builtin": "cosine"}, "scheme": "euler", "dt": [0.01, 0.2], "time": 100}
    (tmp_path / "mon étude.yaml").write_text(json.dumps(study), "utf-16")
    out = tmp_path / "résultats {1}"
    status, table, errors = command("sweep", "mon étude.yaml", "--out", out)
    assert status == 1 and "1 of 2 runs failed" in errors and NAME in table and "0.62386" in table
    summary = pd.read_csv(out / "summary.csv")
    assert list(summary)[:4] == ["system", "scheme", "dt", "einstein"] and summary.system.tolist() == ["'" + NAME]
    page = (out / "report.html").read_text("utf-8")
    assert "BlowUpError" in page and "data:image/png" in page and "<script" not in page and "http" not in page[:2000]
    assert (
        "malasd sweep 'mon étude.yaml'" in html.unescape(page)
        and not pd.read_csv(out / "extrapolated.csv").trusted.any()
    )
    (executed,) = out.glob("*euler*.ipynb")
    assert executed.read_text("utf-8").count('"image/png"') == 2
    assert "jupytext" not in nbformat.read(executed, 4).metadata and len(list(tmp_path.iterdir())) == 2

    before = {path: path.read_bytes() for path in out.iterdir()}
    assert "time 100, not 50" in command("sweep", "mon étude.yaml", "--out", out, "--time", 50)[2]
    assert "another system" in command("sweep", "mon étude.yaml", "--out", out, "--set", "beta=2")[2]
    assert "another kind of results (sweep)" in command("diffusion", "cosine", "--out", out)[2]
    with atomic.lock(out):
        assert "another calculation" in command("sweep", "mon étude.yaml", "--out", out)[2]
    assert all(path.read_bytes() == content for path, content in before.items() if path.name != ".lock")


KILLED_IN_MID_RUN = """
import os, psutil
from malasd.batch import cli

def replace(source, target, replace=os.replace):
    replace(source, target)
    if str(target).endswith(".checkpoint"):
        psutil.Process().kill()

os.replace = replace
cli.main()
"""


@pytest.mark.slow
def test_kill_9_loses_nothing_and_a_new_step_computes_only_itself(command, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "write_report", lambda folder: None)  # it is tested above
    arguments = ["sweep", "cosine", "--time", "200", "--out", tmp_path, "--dt"]
    assert python("-c", KILLED_IN_MID_RUN, *arguments, "1e-3").returncode != 0
    state = tmp_path / "cosine_mala_dt0.001.checkpoint"
    assert state.exists() and not list(tmp_path.glob("*.nc"))
    seed = json.loads((tmp_path / "sweep.json").read_text())["settings"]["seed"]
    for name in ("summary.csv", "extrapolated.csv", "report.html", "report.ipynb"):
        assert "out of date" in (tmp_path / name).read_text("utf-8")

    assert command(*arguments, "1e-3")[0] == 0
    result = state.with_suffix(".nc")
    assert md.load(result).data.equals(md.simulate(COSINE, 1e-3, time=200, seed=seed).data)
    written = result.stat().st_mtime_ns
    status, table, errors = command(*arguments, "1e-3,1e-2")
    assert status == 0 and "0.001: done before" in errors and "0 (fit)" in table
    assert result.stat().st_mtime_ns == written and not list(tmp_path.glob("*.checkpoint"))


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("sweep cosin", "did you mean 'cosine'"),
        ("sweep cosine --dt 0,001", "decimal comma"),
        ("sweep cosine --dt -1", "positive"),
        ("sweep cosine --tim 1", "--time"),
        ("sweep missing.yaml", "missing.yaml"),
        ("diffusion cosine --species B", "only a Mixture"),
        ("diffusion {species:{A:2}", "not YAML"),
        ("diffusion cosine --scheme tammed", "did you mean 'tamed'"),
        ("diffusion missing.dat", "No such file or directory: 'missing.dat'"),
        ("sweep cosine --time 1e9 --out file/below", "cannot write"),
        ("diffusion a*cos(2*pi*q)", "'a'"),
        ("diffusion cosine --set beta", "name=value"),
        ("diffusion cosine --rtol 5%", "one number"),
    ],
)
def test_bad_input_gets_one_line(command, tmp_path, arguments, message):
    (tmp_path / "file").touch()
    status, _, errors = command(*arguments.split())
    assert status != 0 and message in errors and errors.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.slow
def test_diffusion_as_json(command):
    status, output, _ = command(
        *"diffusion -a*cos(2*pi*q) --set a=2 --set beta=0.5 --seed 1 --scheme MALA --json".split()
    )
    answer = json.loads(output)
    assert answer["scheme"] == "mala"
    assert status == 0 and answer["converged"] and abs(answer["value"] - 0.62386) < 4 * answer["stderr"] < 0.014


def test_a_console_without_plus_or_minus_and_a_report_that_fails(command, tmp_path, monkeypatch):
    def execute(*arguments):
        raise AttributeError("a library broke")

    monkeypatch.setattr(pipeline.executing, "execute", execute)
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "iso8859-2"))
    status, _, errors = command(*"sweep cosine --dt 0.01 --time 100 --out here".split())
    assert status == 1 and "results are safe in here" in errors and "a library broke" in errors
    assert b" +/- " in console.buffer.getvalue() and len(pd.read_csv(tmp_path / "here/summary.csv")) == 1


@pytest.mark.slow
def test_a_table_as_the_system(command, tmp_path):
    x = np.linspace(0, 1, 41)
    np.savetxt(tmp_path / "profile", np.c_[x, 2 * np.cos(2 * np.pi * x)])
    status, output, _ = command(*"diffusion profile --set beta=1/2 --seed 1 --json".split())
    answer = json.loads(output)
    assert status == 0 and answer["converged"] and abs(answer["value"] - 0.62386) < 4 * answer["stderr"] < 0.014


def test_help_is_light():
    done = python("-X", "importtime", "-m", "malasd", "sweep", "--help")
    assert "malasd sweep cosine" in done.stdout and "numba" not in done.stderr and "sympy" not in done.stderr
    assert set(SCHEMES) <= set(re.findall(r"[a-z-]+", re.sub(r"-\n +", "-", done.stdout)))


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path):
    built = python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    assert built.returncode == 0, built.stderr
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    code = """import malasd.batch.cli as cli
for words in ("sweep cosine --dt 0.01 --time 10", "notebooks course"):
    cli.commands.main(words.split(), standalone_mode=False)
print(cli.__file__)"""
    done = python("-c", code, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    assert str(tmp_path / "site") in done.stdout and "<img" in (tmp_path / "results/report.html").read_text("utf-8")
    assert (tmp_path / "course/data/cosine.nc").exists()


def test_the_student_copy_has_no_solutions_and_overwrites_nothing(command, tmp_path):
    assert command("notebooks", "full")[0] == command("notebooks", "student", "--student")[0] == 0
    for path in sorted((tmp_path / "full").glob("0*.ipynb")):
        solutions = [c.source for c in nbformat.read(path, 4).cells if "solution" in c.metadata.get("tags", [])]
        left = [cell.source for cell in nbformat.read(tmp_path / "student" / path.name, 4).cells]
        assert solutions and not set(solutions) & set(left)
    path.write_text("my work")
    assert command("notebooks", "full")[0] == 1 and path.read_text() == "my work"
