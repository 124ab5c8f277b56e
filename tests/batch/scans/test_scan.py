import shutil

import filelock
import numpy as np
import pandas as pd
import pytest
from scipy.special import i0
from support import COSINE, DATA, agrees

import malasd as md
from malasd.batch.scans import request

ROUGH = {"rtol": 0.05, "seed": 1}


class Calls(list):
    """The beta of each system that is worked on. `instead` maps a beta to an exception to raise."""

    def __init__(self):
        self.instead = {}

    def __call__(self, system, **options):
        self.append(system.beta)
        if system.beta in self.instead:
            raise self.instead[system.beta]
        return md.self_diffusion(system, **options)


@pytest.fixture
def calls(monkeypatch):
    spied = request.FINDERS["self_diffusion"]._replace(function=Calls())
    monkeypatch.setitem(request.FINDERS, "self_diffusion", spied)
    return spied.function


def test_each_point_is_right_and_owes_nothing_to_the_others():
    scan = md.scan(COSINE, {"beta": np.array([0.5, 1, 2])}, **ROUGH)
    table = scan.table()
    assert list(table)[:7] == ["beta", "species", "value", "stderr", "low", "high", "converged"] and scan.converged
    for row, answer in zip(table.itertuples(), scan.answers, strict=True):
        agrees(answer, 1 / i0(row.beta) ** 2, 0.11 / i0(row.beta) ** 2)
        assert (row.value, row.stderr, (row.low, row.high)) == (answer.value, answer.stderr, answer.interval())
    assert table.seed.nunique() == 3
    alone = md.scan(md.cosine, {"beta": [1]}, **ROUGH).answers[0]
    assert alone == scan.answers[1] == md.self_diffusion(COSINE, rtol=0.05, seed=table.seed[1])


def test_a_folder_is_resumed_extended_and_refined(calls, tmp_path):
    calls.instead[1] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt) as caught:
        md.scan(COSINE, {"beta": [0.5, 1]}, rtol=0.05, folder=tmp_path)
    first, unfinished = caught.value.scan.answers
    assert unfinished is None and pd.read_csv(tmp_path / "summary.csv").converged.tolist() == [True, False]

    calls.instead.clear()
    scan = md.scan(COSINE, {"beta": [1.0, 0.5, 0.25]}, rtol=0.05, folder=tmp_path)  # it adopts the seed
    assert calls == [0.5, 1, 1, 0.25] and scan.answers[1] == first
    pd.testing.assert_frame_equal(md.load(tmp_path).table(), scan.table().iloc[[1, 0, 2]].reset_index(drop=True))

    (finer,) = md.scan(COSINE, {"beta": [1]}, rtol=0.005, folder=tmp_path).answers
    assert finer.converged and finer.stderr < 0.0026 * finer.value
    assert md.scan(COSINE, {"beta": [1]}, rtol=0.05, folder=tmp_path).answers == [finer] and len(calls) == 5


def test_another_scan_leaves_the_folder_alone(tmp_path):
    md.scan(COSINE, {"beta": [0.5]}, folder=tmp_path, **ROUGH)
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    for system, vary, options, message in [
        (md.Periodic("2*cos(2*pi*q)"), {"beta": [0.7]}, {}, "another system at beta=0.5"),
        (COSINE, {"length": [2]}, {}, "varying beta, not length"),
        (COSINE, {"beta": [0.5]}, {"seed": 2}, "seed 1, not 2"),
        (COSINE, {"beta": [0.5]}, {"scheme": "mala"}, "scheme unset, not mala"),
    ]:
        with pytest.raises(ValueError, match=message):
            md.scan(system, vary, folder=tmp_path, **options)
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(RuntimeError, match="another scan is running"):
        md.scan(COSINE, {"beta": [0.5]}, folder=tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    (tmp_path / "scan.json").unlink()
    with pytest.raises(ValueError, match="would be overwritten"):
        md.scan(COSINE, {"beta": [0.5]}, folder=tmp_path)


def test_it_goes_on_past_a_failure_and_tries_that_point_again(calls, tmp_path):
    calls.instead[0.5] = md.BlowUpError("=too far")
    with pytest.warns(md.ReliabilityWarning, match="at beta=0.5, there is no answer") as caught:
        scan = md.scan(COSINE, {"beta": [0.5, 1]}, folder=tmp_path, **ROUGH)
    assert caught[0].message.kind == "failed-point" and scan.answers[0] is None and scan.answers[1].converged
    table = md.load(tmp_path).table()
    assert table.failure.tolist() == ["BlowUpError: =too far", ""] and table.value.isna().tolist() == [True, False]
    assert "none" in repr(scan) and len(scan.plot().containers) == 1
    calls.instead.clear()
    assert md.scan(COSINE, {"beta": [0.5, 1]}, folder=tmp_path, **ROUGH).converged and calls == [0.5, 1, 0.5]


@pytest.mark.parametrize(
    "vary, options, message",
    [
        ({"beta": [1, -1]}, {}, "at beta=-1, beta must be positive"),
        ({"beta": [1], "betta": [1]}, {}, "did you mean 'beta'"),
        ({"beta": range(1, 10**12)}, {}, "at most 500 points"),
        ({"beta": []}, {}, "has none"),
        ({"beta": 2}, {}, "must be a list"),
        ({"beta": [1, np.nan]}, {}, "finite"),
        ({"beta": [1]}, {"species": "A"}, "only a Mixture"),
        ({"beta": [1]}, {"quantity": "viscosity"}, "needs a Fluid"),
        ({"beta": [1]}, {"quantity": "viscosity", "species": "A"}, "whole fluid"),
        ({"beta": [1]}, {"rtol": 5}, "fraction"),
        ({"beta": [1]}, {"quantity": "difusion"}, "self_diffusion"),
    ],
)
def test_the_whole_grid_is_checked_first(calls, tmp_path, vary, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        md.scan(COSINE, vary, folder=tmp_path / "out", **options)
    assert not calls and not list(tmp_path.iterdir())


def test_unconverged_points_are_hollow_and_names_stay_text():
    from malasd.batch.scans.figure import draw

    rows = [(x, name, 1 / x, 0.9 / x, 1.1 / x, x < 3) for x in (1, 2, 3) for name in ("_B", "$a^$")]
    ax = draw(pd.DataFrame(rows, columns=["n", "species", "value", "low", "high", "converged"]), ["n"], "D")
    ax.figure.canvas.draw()
    hollow = [bars[0].get_xdata().tolist() for bars in ax.containers if bars[0].get_markerfacecolor() == "white"]
    assert hollow == [[3], [3]]
    assert [text.get_text() for text in ax.get_legend().texts] == ["_B", r"\$a^\$", "not converged"]


@pytest.mark.slow
def test_one_set_of_runs_gives_every_species(calls, tmp_path):
    """Particles that do not interact have their mobility for D."""
    free = md.Mixture({"A": 1, "=B": 1}, {"A =B": None}, length=1)
    table = md.scan(free, {"mobility.=B": [0.25, 4]}, folder=tmp_path, **ROUGH).table()
    assert table.species.tolist() == ["A", "=B"] * 2 and table.converged.all() and len(calls) == 2
    np.testing.assert_allclose(table.value, [1, 0.25, 1, 4], rtol=0.05)
    assert pd.read_csv(tmp_path / "summary.csv").species.tolist() == ["A", "'=B"] * 2


def test_the_sample_of_format_1_opens_and_is_extended(calls, tmp_path):
    folder = shutil.copytree(DATA / "format-3/scan", tmp_path / "scan")
    stored = md.load(folder)
    assert stored.table().value.tolist() == pytest.approx(pd.read_csv(folder / "summary.csv").value.tolist())
    scan = md.scan(COSINE, {"beta": [1, 0.5]}, rtol=0.1, folder=folder)
    assert calls == [0.5] and scan.answers[0] == stored.answers[0] and scan.seed == 1
