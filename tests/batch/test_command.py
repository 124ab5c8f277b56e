"""`malasd diffusion` with a folder, a grid, a checkpoint and Ctrl-C."""

import html
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from urllib.parse import unquote

import nbformat
import pandas as pd
import pytest
from support import COSINE, python

import malasd as md

NAME = "<i>$x^$ wells"


def clean_copy(notebook, parent):
    (folder := parent / "copy").mkdir()
    for file in (notebook, notebook.with_suffix(".nc")):
        shutil.copy(file, folder)
    return folder


@pytest.mark.slow
def test_a_scan_leaves_answers_notebooks_a_table_and_a_report(command, tmp_path):
    study = {"system": {"name": NAME, "builtin": "cosine"}, "vary": {"beta": [0.5, 1]}}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    (tmp_path / "scan").mkdir()
    for module in ("xarray", "PIL", "jinja2", "sitecustomize"):
        (tmp_path / f"scan/{module}.py").write_text("raise SystemExit('a file of the folder was run')")
    status, output, _ = command(*"diffusion study.yaml --rtol 0.05 --seed 1 --out scan --json".split())
    expected = md.scan(COSINE, {"beta": [0.5, 1]}, rtol=0.05, seed=1)
    summary = pd.read_csv(tmp_path / "scan/summary.csv")
    assert status == 0 and list(summary) == list(expected.table())
    values = [record["value"] for record in json.loads(output)]
    assert values == expected.table().value.tolist() == pytest.approx(summary.value.tolist(), rel=1e-14)

    page = (tmp_path / "scan/report.html").read_text("utf-8")
    words = html.unescape(re.sub("<[^>]*>", "", page))
    assert NAME in words and "<i>" not in page and "<script" not in page
    assert words.index(str(expected.answers[1])) < words.index("cos(2*pi*q)") < words.index("are biased")
    assert "malasd diffusion study.yaml --rtol 0.05" in words and "Seed: 1" in words and md.__version__ in words
    links = [tmp_path / "scan" / unquote(name) for name in re.findall(r'href="([^#"]+)"', page)]
    assert all(path.exists() for path in links)
    answers, notebooks = ([path for path in links if path.suffix == suffix] for suffix in (".nc", ".ipynb"))
    assert list(map(md.load, answers)) == expected.answers
    for path, answer in zip(notebooks, expected.answers, strict=True):
        shown = json.dumps([cell.get("outputs") for cell in nbformat.read(path, 4).cells], ensure_ascii=False)
        assert f"D = {answer}" in shown and shown.count('"image/png": "') == 2
        nbformat.validate(nbformat.read(path, 4))

    # The notebook that was left runs again as it is, on a kernel.
    done = python("-m", "papermill", path.name, tmp_path / "again.ipynb", cwd=clean_copy(path, tmp_path))
    assert done.returncode == 0 and str(answer) in (tmp_path / "again.ipynb").read_text("utf-8"), done.stderr


def test_a_grid_needs_no_folder_and_a_checkpoint_keeps_its_seed(command, tmp_path):
    status, output, _ = command(*"diffusion cosine --vary beta=1,2 --rtol 0.1".split())
    assert status == 0 and output.split()[:3] == ["beta", "D", "converged"] and output.count("yes") == 2
    assert not list(tmp_path.iterdir())
    first, again = (command(*"diffusion cosine --rtol 0.1 --checkpoint state --json".split())[1] for _ in range(2))
    assert json.loads(first) == json.loads(again)
    assert "--checkpoint is for one answer" in command(*"diffusion cosine --checkpoint state --out o".split())[2]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_prints_the_answer_so_far(tmp_path):
    arguments = "-m malasd diffusion cosine --rtol 1e-4 --max-seconds 200 --seed 1 --checkpoint state".split()
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "text": True}
    # A background job ignores Ctrl-C, and its children would inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([sys.executable, *arguments], **options) as process:
        try:
            writes = set()
            while len(writes) < 2 and process.poll() is None:  # by the second, the pilot run is long over
                writes |= {path.stat().st_mtime_ns for path in tmp_path.glob("state")}
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=100)[0]
        finally:
            process.kill()
    assert process.returncode == 130 and re.match(r"D = 0\.[56]\d* ± .*not converged", output)


@pytest.mark.slow
def test_the_viscosity_is_scanned_like_d(command):
    box = "--set n=16 --set cutoff=2**(1/6) --vary density=0.3,0.5".split()
    status, output, _ = command("viscosity", "4*(r**-12 - r**-6)", *box, *"--rtol 0.3 --seed 1 --json".split())
    thin, dense = json.loads(output)
    assert status == 0 and thin["quantity"] == "viscosity" and 0 < thin["interval"][1] < dense["interval"][0]
    fluid = md.Fluid("4*(r**-12 - r**-6)", n=16, density=0.3, cutoff=2 ** (1 / 6))
    assert md.viscosity(fluid, rtol=0.3, seed=thin["seed"]).value == thin["value"]
