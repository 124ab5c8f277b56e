"""`malasd analyse`."""

import numpy as np
import pandas as pd
import pytest
from support import agrees, python

import malasd as md

SPACING = 0.04


def write(file, dt, seed, n=60, frames=600, side=8):
    """A wrapped walk whose D is 0.45 (1 + 50 dt)."""
    moves = np.random.default_rng(seed).normal(0, np.sqrt(2 * 0.45 * (1 + 50 * dt) * SPACING), (frames, n, 3))
    head = (
        f"ITEM: NUMBER OF ATOMS\n{n}\nITEM: BOX BOUNDS pp pp pp\n" + f"0 {side}\n" * 3 + "ITEM: ATOMS id type x y z\n"
    )
    rows = "".join(f"{k + 1} 1 %g %g %g\n" for k in range(n))
    with open(file, "w") as out:
        for k, frame in enumerate(moves.cumsum(axis=0) % side):
            out.write(f"ITEM: TIMESTEP\n{k * round(SPACING / dt)}\n{head}" + rows % tuple(frame.ravel()))
    return file


@pytest.mark.slow
def test_three_dumps_give_d_at_zero_and_a_report(tmp_path):
    for seed, (name, dt) in enumerate({"a": 0.008, "b <i>$x": 0.001, "c": 0.004}.items()):
        write(tmp_path / name, dt, seed, n=200)
    done = python(
        "-m", "malasd", "analyse", "a", "b <i>$x", "c", "--dt", "8e-3,1e-3,4e-3", "--out", "out", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    fit = md.Study(map(md.load, (tmp_path / "out").glob("*.nc"))).extrapolate()
    agrees(fit, 0.45, sharp=0.06)
    assert str(fit) in done.stdout and "Not checked" in done.stdout
    assert list(pd.read_csv(tmp_path / "out/summary.csv").dt) == [0.001, 0.004, 0.008]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert str(fit) in page and "<img" in page and "Not checked" in page and "<i>" not in page


def results(folder):
    return sorted(str(file.relative_to(folder).as_posix()) for file in folder.rglob("*.nc"))


def test_sources_are_known_by_their_content(command, no_figures, tmp_path):
    for seed in range(2):
        write(tmp_path / f"{seed}", 0.004, seed, frames=300 + seed)
    out = tmp_path / "out"
    assert command(*"analyse 0 1 --dt 0.002 --out out".split())[0] == 0

    (tmp_path / "1").rename(tmp_path / "moved")
    for _ in range(2):  # the time step is corrected, and the same again keeps no second copy
        assert command(*"analyse ./0 moved --dt 0.004 --out out".split())[0] == 0
    assert results(out) == ["euler_dt0.004.nc", "kept/euler_dt0.002.nc"]
    run = md.load(out / "euler_dt0.004.nc")
    assert run.replicas == 2 and pd.read_csv(out / "summary.csv").dt.tolist() == [0.004]
    agrees(run.einstein(), 0.54, sharp=0.06)

    write(tmp_path / "0", 0.004, 0, frames=310)  # the simulation went on
    assert command(*"analyse 0 moved --dt 0.004 --out out".split())[0] == 0

    before = {file: file.read_bytes() for file in out.rglob("*.*")}
    write(tmp_path / "0", 0.004, 7, frames=310)  # another simulation, under the same name
    assert "choose another --out" in command(*"analyse 0 moved --dt 0.008 --out out".split())[2]
    assert before == {file: file.read_bytes() for file in out.rglob("*.*")}


def test_an_unchanged_run_is_not_analysed_again(command, no_figures, tmp_path):
    for seed, (name, dt) in enumerate({"a": 0.004, "b": 0.008}.items()):
        write(tmp_path / name, dt, seed, frames=300)
    assert "reading a" in command(*"analyse a --dt 0.004 --out out".split())[2]
    _, extended, said = command(*"analyse a b --dt 0.004,0.008 --out out".split())
    assert "reading a" not in said and "reading b" in said
    assert extended.split("Report")[0] in command(*"analyse a b --dt 0.004,0.008 --out new".split())[1]
    assert "reading a" in command(*"analyse a b --dt 0.004,0.008 --burn-in 1 --out out".split())[2]


@pytest.mark.parametrize(
    "words, message",
    [
        ("a b --dt 1e-3,2e-3,4e-3", "3 values for 2 files"),
        ("a ./a --dt 1e-3,2e-3", "given twice"),
        ("a missing --dt 1e-3", "no file missing"),
        ("a b", "give dt"),
        ("a copy --dt 1e-3", "the same moves"),
        ("a b --dt 1e-3", "not equally far apart"),
        ("a wide --dt 1e-3,2e-3", "not of one system"),
        ("a --dt 1e-3 --burn-in 5", "a: burn_in 5"),
        ("a --dt 1e-3 --set n=3", "give --system"),
        ("a --dt 1e-3 --system solvated-ion", "it has 5 particles"),
        ("a --dt 1e-3 --out taken", "choose another --out"),
    ],
)
def test_refusals_write_nothing(command, tmp_path, words, message):
    for name, dt, seed, side in ("a", 1e-3, 1, 8), ("copy", 1e-3, 1, 8), ("b", 2e-3, 2, 8), ("wide", 2e-3, 3, 9):
        write(name, dt, seed, n=5, frames=40, side=side)
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken/summary.csv").write_text("mine")
    assert message in command("analyse", *words.split())[2]
    assert not list(tmp_path.glob("*/*.nc")) and (tmp_path / "taken/summary.csv").read_text() == "mine"
