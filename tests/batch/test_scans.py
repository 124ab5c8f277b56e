import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.special import i0
from support import COSINE, agrees

import malasd as md
from malasd.batch import figures, request, rows, scans
from malasd.common import atomic
from malasd.common.errors import Doubt

pytestmark = pytest.mark.usefixtures("no_figures")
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
    monkeypatch.setitem(request.FINDERS, "self_diffusion", Calls())
    monkeypatch.setenv("MALASD_THREADS", "1")  # so that the calls come in order
    return request.FINDERS["self_diffusion"]


def test_each_point_is_right_and_owes_nothing_to_the_others():
    scan = md.scan(COSINE, {"beta": np.array([0.5, 1, 2])}, **ROUGH)
    table = scan.table()
    assert list(table)[:7] == ["beta", "species", "value", "stderr", "low", "high", "converged"] and scan.converged
    for row, answer in zip(table.itertuples(), scan.answers, strict=True):
        agrees(answer, 1 / i0(row.beta) ** 2, 0.11 / i0(row.beta) ** 2)
        assert (row.value, row.stderr, (row.low, row.high)) == (answer.value, answer.stderr, answer.interval())
    assert table.seed.nunique() == 3 and "\n" not in scan.methods() and "0.5" in scan.methods()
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
    with atomic.lock(tmp_path), pytest.raises(RuntimeError, match="another calculation is using"):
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
        ({"beta": [0.3, 0.1 + 0.2]}, {}, "beta=0.3 is given twice"),
        ({"beta": [1]}, {"start": "liquid"}, "start"),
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
    marks = [
        rows.Row("", {"n": x}, COSINE, name, md.Estimate(1 / x, 0.05), ["no"] * (x == 3))
        for x in (1, 2, 3)
        for name in ("_B", "$a^$")
    ]
    ax = figures.curves(marks, "D", None)
    ax.figure.canvas.draw()
    hollow = [bars[0].get_xdata().tolist() for bars in ax.containers if bars[0].get_markerfacecolor() == "white"]
    assert hollow == [[3], [3]]
    assert [text.get_text().strip() for text in ax.get_legend().texts] == [
        "species _B",
        r"species \$a^\$",
        "not converged",
    ]


@pytest.mark.slow
def test_one_set_of_runs_gives_every_species(calls, tmp_path):
    """Particles that do not interact have their mobility for D."""
    free = md.Mixture({"A": 1, "=B": 1}, {"A =B": None}, length=1)
    table = md.scan(free, {"mobility.=B": [0.25, 4]}, folder=tmp_path, **ROUGH).table()
    assert table.species.tolist() == ["A", "=B"] * 2 and table.converged.all() and len(calls) == 2
    np.testing.assert_allclose(table.value, [1, 0.25, 1, 4], rtol=0.05)
    assert pd.read_csv(tmp_path / "summary.csv").species.tolist() == ["A", "'=B"] * 2


def test_a_rounding_error_makes_no_new_point_and_a_tilde_is_home(calls, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    for values in (np.arange(0.1, 0.35, 0.1)[2:], [0.3], np.array([0.3], np.float32)):
        md.scan(COSINE, {"beta": values}, folder="~/scan", **ROUGH)
    assert calls == [0.3] and md.load("~/scan").table().beta.tolist() == [0.3] and (tmp_path / "scan").is_dir()


def test_a_good_answer_is_not_replaced_by_a_hasty_one(tmp_path):
    (good,) = md.scan(COSINE, {"beta": [1]}, rtol=0.02, seed=1, folder=tmp_path).answers
    next(tmp_path.glob("*.checkpoint")).unlink()
    with pytest.warns(md.ReliabilityWarning, match="rtol=0.0001 was not reached"):
        scan = md.scan(COSINE, {"beta": [1]}, rtol=1e-4, max_seconds=0.02, folder=tmp_path)
    assert scan.answers == [good] and not scan.converged
    assert md.load(tmp_path).answers == [good] and pd.read_csv(tmp_path / "summary.csv").converged.all()


def test_which_of_two_answers_is_better():
    def answer(stderr, steps, scope=None):
        doubts = (Doubt("no", kind="any", scope=scope),) if scope else ()
        return [md.Answer(1.0, stderr, converged=not scope, steps=steps, warnings=doubts)]

    good = answer(0.01, 100)
    assert scans.is_better(answer(0.005, 50), good) and not scans.is_better(answer(0.02, 200), good)
    assert not scans.is_better(answer(0.008, 200, "answer"), good)  # it ran out of time
    frozen = answer(0.03, 400, "start")
    assert scans.is_better(frozen, good) and not scans.is_better(answer(0.03, 50, "start"), good)
    assert not scans.is_better(good, frozen) and scans.is_better(answer(0.04, 500, "answer"), frozen)


def test_no_time_for_any_run_is_a_failure_of_that_point(tmp_path):
    with pytest.warns(md.ReliabilityWarning, match="there is no answer"):
        scan = md.scan(COSINE, {"beta": [1]}, max_seconds=1e-9, folder=tmp_path)
    assert scan.answers == [None] and "DO NOT QUOTE" in (tmp_path / "report.html").read_text("utf-8")


class Crowd(ThreadPoolExecutor):
    """Holds its tasks back until every worker has one."""

    def __init__(self, workers):
        super().__init__(workers)
        self.waiting, self.full = [], threading.Event()

    def submit(self, task, *arguments):
        def held():
            self.waiting.append(task)
            if len(self.waiting) >= self._max_workers:
                self.full.set()
            assert self.full.wait(60), f"only {len(self.waiting)} tasks were offered at once"
            return task(*arguments)

        return super().submit(held)


@pytest.mark.slow
def test_a_scan_keeps_64_workers_busy_and_gives_the_same_bits():
    vary = {"beta": np.linspace(0.1, 1.6, 16)}
    with Crowd(64) as crowd:
        scan = md.scan(COSINE, vary, rtol=0.2, seed=1, executor=crowd)
    assert crowd.full.is_set() and None not in scan.answers
    assert scan.answers[::5] == md.scan(COSINE, {"beta": vary["beta"][::5]}, rtol=0.2, seed=1).answers


def test_ctrl_c_stops_every_point_and_keeps_the_finished_ones(calls, tmp_path, monkeypatch):
    def find(system, rtol, **options):
        if system.beta == 2:
            while not list(tmp_path.glob("*.nc")):
                time.sleep(0.01)
            raise KeyboardInterrupt
        return md.self_diffusion(system, rtol=0.1 if system.beta == 0.5 else 1e-4, max_seconds=200, **options)

    monkeypatch.setenv("MALASD_THREADS", "3")
    monkeypatch.setitem(request.FINDERS, "self_diffusion", find)
    with pytest.raises(KeyboardInterrupt) as caught:
        md.scan(COSINE, {"beta": [0.5, 1, 2]}, rtol=0.1, seed=1, folder=tmp_path)
    assert caught.value.scan.table().converged.tolist() == [True, False, False]
    assert pd.read_csv(tmp_path / "summary.csv").failure.fillna("").tolist() == ["", "not finished", "not finished"]
    assert "out of date" in (tmp_path / "report.html").read_text("utf-8")


def test_a_users_scheme_is_recorded_as_data_and_may_not_change(tmp_path):
    def move(q, g, dt, f):
        return q - dt * f(q) + (2 * dt) ** 0.5 * g

    def back(q, new, g, dt, f):
        return g - (dt / 2) ** 0.5 * (f(q) + f(new))

    mine = md.Scheme("mine", move, back=back, rule="barker", powers=(1, 2, 3))
    (answer,) = md.scan(COSINE, {"beta": [1]}, scheme=mine, folder=tmp_path, **ROUGH).answers
    agrees(answer, 0.62386, 0.07)
    assert md.load(tmp_path).table().scheme.tolist() == ["mine"]
    other = md.Scheme("mine", move, back=back, rule="metropolis", powers=(1, 2, 3))
    with pytest.raises(ValueError, match="other settings"):
        md.scan(COSINE, {"beta": [2]}, scheme=other, folder=tmp_path, **ROUGH)
    with pytest.raises(ValueError, match="powers"):
        md.scan(COSINE, {"beta": [2]}, scheme=md.Scheme("bare", move))


@pytest.mark.slow
def test_a_phase_is_passed_on_and_belongs_to_the_folder(command, tmp_path):
    words = "diffusion 20*(1-r)**2 --set n=16 --set density=0.8 --set cutoff=1 --rtol 0.2 --seed 1 --out out".split()
    status, _, errors = command(*words, "--start", "Liquid")
    assert status == 0 and "beta = 1; the pair potential is 20 kT high" in errors
    assert md.load(tmp_path / "out").answers[0].start == "liquid"
    assert "start liquid, not crystal" in command(*words, "--start", "crystal")[2]
