"""Seeded random sequences of commands, edits and kills. The physics and the files' contents are stand-ins."""

import contextlib
import dataclasses
import functools
import html
import json
import os
import random
import re
import warnings
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from support import COSINE
from test_analyse_command import write

import malasd as md
from malasd.batch import analysis, folder, pipeline, request, sweeps
from malasd.batch.cli import commands
from malasd.batch.report import Report
from malasd.common.errors import Doubt

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Killed(BaseException):
    """From then on the process changes no file, whatever it tries on its way out."""


@contextlib.contextmanager
def killed_after(changes):
    left = [changes]

    def mortal(change):
        def call(path, *arguments, **options):
            if ".lock" not in str(path):
                left[0] -= 1
                if left[0] < 0:
                    raise Killed
            return change(path, *arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(Killed):
        patch.setattr(os, "replace", mortal(os.replace))
        patch.setattr(Path, "rename", mortal(Path.rename))
        patch.setattr(Path, "unlink", mortal(Path.unlink))
        yield


@functools.cache
def real_answer():
    return md.self_diffusion(COSINE, rtol=0.2, seed=1)


@functools.cache
def real_run(dt):
    with warnings.catch_warnings(action="ignore"):
        return md.simulate(COSINE, dt, time=20, replicas=4, seed=1)


@pytest.fixture
def dice(seed, monkeypatch, no_figures):
    """The random numbers of one sequence, with every slow step replaced."""
    dice, saved = random.Random(seed), {}

    def find(system, rtol, **options):
        if dice.random() < 0.15:
            raise md.BlowUpError("too far")
        width = rtol * dice.choice([0.8, 0.9, 5])
        doubts = (Doubt("not converged", kind="not-converged", scope="answer"),) if width > rtol else ()
        value = dice.uniform(0.5, 0.6)
        numbers = {"value": value, "stderr": value * width / 2.1, "dof": 1000, "steps": int(width**-2), "rtol": rtol}
        return dataclasses.replace(real_answer(), **numbers, converged=not doubts, warnings=doubts)

    def save(result, path):
        saved[token := f"result {len(saved)}"] = result
        Path(path).write_text(token)

    monkeypatch.setitem(request.FINDERS, "self_diffusion", find)
    monkeypatch.setattr(sweeps, "simulate", lambda system, dt, **options: real_run(dt))
    monkeypatch.setattr(analysis, "analyse", lambda path, **options: real_run(path.attrs["dt"]))
    monkeypatch.setattr(md.Answer, "save", save)
    monkeypatch.setattr(md.Run, "save", save)
    monkeypatch.setattr(folder, "load_file", lambda path: saved[path.read_text()])
    monkeypatch.setattr(pipeline, "_evidence", lambda store, stem: store.file(f"{stem}.nc").read_bytes())
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    return dice


def work(kind, dice, out):
    steps = dice.sample([0.002, 0.004, 0.008], 2)
    betas, rtol = dice.sample([0.5, 1, 2], 2), dice.choice([0.1, 0.05, 0.02])
    words = {
        "scan": f"diffusion cosine --vary beta={betas[0]},{betas[1]} --rtol {rtol}",
        "sweep": f"sweep cosine --dt {steps[0]:.0e},{steps[1]:.0e} --time 20",
        "analysis": f"analyse {out.parent / 'a'} {out.parent / 'b'} --dt {steps[0]:.0e},{steps[1]:.0e}",
    }[kind]
    if kind == "scan" and dice.random() < 0.4:
        md.scan(COSINE, {"beta": betas}, rtol=rtol, folder=out)
    else:
        commands.main([*words.split(), "--out", str(out)], standalone_mode=False)


def check_overviews(out):
    """The summary and the report agree with the folder, or say that they are out of date."""
    store = folder.Folder(out)
    results = {stem: store.result(stem) for stem in store.entries if store.result(stem)}
    if results or (out / "summary.csv").exists():
        summary = pd.read_csv(out / "summary.csv")
        stale = summary.warnings.astype(str).str.contains("out of date")
        shown = summary["value" if store.kind == "scan" else "einstein"][~stale].dropna()
        held = [each.value if store.kind == "scan" else each.estimate("einstein").value for each in results.values()]
        assert all(np.isclose(value, held, rtol=1e-12).any() for value in shown)
        assert len(shown) + stale.sum() >= len(held)
    page = (out / "report.html").read_text("utf-8") if results else "out of date"
    if "out of date" not in page:
        assert all(str(row.estimate) in html.unescape(page) for row in Report(store).rows if row.estimate)
        assert all(f'href="{stem}.nc"' in page for stem in results)
        assert all((out / unquote(name)).exists() for name in re.findall('href="([^"]*)"', page))
    return results


@pytest.mark.parametrize(
    "kind, seed", [*(("scan", seed) for seed in range(4)), ("sweep", 4), ("sweep", 5), ("analysis", 6)]
)
def test_nothing_is_lost_and_nothing_misleads(kind, dice, tmp_path):
    out = tmp_path / "out"
    for number, name in enumerate("ab"):
        write(tmp_path / name, 0.002, number, n=2, frames=12)
    work_of_users, best, touched = {}, {}, False
    for turn in range(14):
        files = sorted(file for file in out.glob("[!.]*.*") if file.suffix != ".json")
        if files and dice.random() < 0.45:
            file, touched = dice.choice(files), True
            best.pop(file.stem if file.suffix == ".nc" else None, None)
            work_of_users.pop(file.read_bytes(), None)  # it is theirs to change
            if dice.random() < 0.25:
                file.unlink()
            else:
                file.write_bytes(file.read_bytes() + f" notes {turn}".encode())
                work_of_users[file.read_bytes()] = file

        with killed_after(dice.choice([dice.randrange(90), 10**6])):
            try:
                work(kind if not files or dice.random() < 0.9 else dice.choice(folder.KINDS), dice, out)
            except (RuntimeError, ValueError) as error:
                assert re.search("points failed|another kind", str(error)), error
                touched &= "another kind" in str(error)
            else:
                touched = False

        contents = {file.read_bytes(): file for file in out.rglob("*") if file.is_file()}
        for content, file in work_of_users.items():
            assert content in contents and (file.suffix != ".ipynb" or contents[content] == file)
        assert len(list(out.glob("*.json"))) <= 1
        results = {} if touched else check_overviews(out)
        for stem, answer in results.items() if kind == "scan" else []:
            width = answer.stderr / answer.value if answer.converged else np.inf
            assert width <= best.get(stem, np.inf)
            best[stem] = width


def test_a_manifest_cannot_reach_outside_its_folder(no_figures, tmp_path):
    md.scan(COSINE, {"beta": [1]}, rtol=0.2, seed=1, folder=tmp_path / "scan")
    (tmp_path / "thesis.tex").write_text("mine")
    manifest = json.loads((tmp_path / "scan/scan.json").read_text())
    next(iter(manifest["entries"].values()))["notebook"] = "../thesis.tex"
    manifest["files"]["../thesis.tex"] = [folder.digest(tmp_path / "thesis.tex")]
    (tmp_path / "scan/scan.json").write_text(json.dumps(manifest))
    with pytest.raises(ValueError, match="not a file of the folder"):
        md.scan(COSINE, {"beta": [1]}, rtol=0.02, folder=tmp_path / "scan")
    assert (tmp_path / "thesis.tex").read_text() == "mine"


def test_nothing_in_a_manifest_is_run(command, tmp_path):
    words = "sweep cosine --dt 0.01 --time 20 --replicas 4 --out out".split()
    assert command(*words)[0] == 0
    manifest = json.loads((tmp_path / "out/sweep.json").read_text())
    manifest["settings"]["open('ran', 'w'); x"] = None
    (tmp_path / "out/sweep.json").write_text(json.dumps(manifest))
    (notebook,) = tmp_path.glob("out/cosine*.ipynb")
    notebook.unlink()
    assert command(*words)[0] == 0 and "'ran'" not in notebook.read_text("utf-8") and not (tmp_path / "ran").exists()


def test_notes_stay_where_they_were_written(command, tmp_path):
    def scan(rtol):
        assert command(*f"diffusion cosine --rtol {rtol} --seed 1 --out out".split())[0] == 0

    scan(0.2)
    written = {file: file.stat().st_mtime_ns for file in tmp_path.glob("out/*")}
    scan(0.2)
    assert written == {file: file.stat().st_mtime_ns for file in tmp_path.glob("out/*")}
    for name in ("report.ipynb", "answer.ipynb", "summary.csv"):
        (tmp_path / "out" / name).write_text("my notes")
    md.scan(COSINE, {}, rtol=0.02, folder=tmp_path / "out")
    scan(0.02)
    for name in ("report.ipynb", "answer.ipynb", "kept/summary.csv"):
        assert (tmp_path / "out" / name).read_text() == "my notes"
    (answer,) = md.load(tmp_path / "out").answers
    assert 'href="answer.v2.ipynb"' in (tmp_path / "out/report.html").read_text("utf-8")
    for name in ("report.v2.ipynb", "answer.v2.ipynb"):
        assert f"D = {answer}" in (tmp_path / "out" / name).read_text("utf-8")


@pytest.mark.parametrize("text", ["", "[]", '{"format": "malasd folder 5"}', '{"format": "malasd scan 1"}'])
def test_a_damaged_manifest_is_refused_and_left_alone(tmp_path, text):
    (tmp_path / "scan.json").write_text(text)
    with pytest.raises(ValueError, match="scan.json is damaged"):
        md.scan(COSINE, {"beta": [1]}, folder=tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == [text]
