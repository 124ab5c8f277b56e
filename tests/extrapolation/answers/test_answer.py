"""An answer is kept, resumed and described."""

import pickle

import numpy as np
import pytest
from support import COSINE, agrees

import malasd as md
from malasd.extrapolation.answers.methods import readable
from malasd.runs.simulation import checkpoint, progress

SOFT = ("5*(1 - r)**2", 1.0)
MIXTURE = md.Mixture({"A": 16, "B": 16}, dict.fromkeys(["A A", "A B", "B B"], SOFT), mobility={"B": 0.5}, density=0.5)
CASES = [
    pytest.param(COSINE, None, id="cosine"),
    pytest.param(MIXTURE, "B", id="mixture", marks=pytest.mark.slow),
]


def same(a, b):
    return a == b and (a.budget, a.steps, a.window, a.report()) == (b.budget, b.steps, b.window, b.report())


@pytest.mark.parametrize("system, species", CASES)
def test_a_saved_answer_is_whole(system, species, tmp_path):
    answer = md.self_diffusion(system, species=species, rtol=0.04, seed=1)
    answer.save(tmp_path / "answer.nc")
    for copy in (md.load(tmp_path / "answer.nc"), pickle.loads(pickle.dumps(answer))):
        assert same(copy, answer) and copy.methods() == answer.methods() and copy.interval() == answer.interval()
        assert copy.plot().has_data() and copy.plot_window().has_data()
    for part in (
        readable(next(iter(system.formulas.values())).text),
        "seed 1",
        md.__version__,
        str(answer),
    ):
        assert part in answer.methods()


@pytest.mark.slow
def test_the_same_runs_serve_every_species(tmp_path):
    md.self_diffusion(MIXTURE, species=["A", "B"], rtol=0.03, seed=1).save(tmp_path / "answer.nc")
    other, alone = md.load(tmp_path / "answer.nc").of("B"), md.self_diffusion(MIXTURE, species="B", rtol=0.03, seed=2)
    assert other.converged and other.species == "B"
    agrees(other, alone.value, sharp=0.05, stderr=alone.stderr)
    with pytest.raises(ValueError, match="species"):
        other.of("C")


@pytest.mark.parametrize("system, species", CASES)
def test_a_search_that_is_killed_again_and_again_gives_the_same_bits(system, species, tmp_path, monkeypatch):
    options = {"species": species, "rtol": 0.03}
    whole, save, pauses = md.self_diffusion(system, seed=1, **options), checkpoint.Checkpoint.save, []

    def save_and_die(self, arrays, force=False):
        pauses.append(None)
        if len(pauses) in (1, 2, 4, 8) or len(pauses) % 17 == 0:
            save(self, arrays, force=True)
            raise SystemExit

    monkeypatch.setattr(checkpoint.Checkpoint, "is_due", True)
    monkeypatch.setattr(checkpoint.Checkpoint, "save", save_and_die)
    resumed = None
    while resumed is None:
        try:
            resumed = md.self_diffusion(system, seed=None if pauses else 1, checkpoint=tmp_path / "state", **options)
        except SystemExit:
            continue
    assert len(pauses) > 8 and same(resumed, whole)  # so it was killed at least four times


def test_a_smaller_tolerance_builds_on_the_work_done(tmp_path):
    path = tmp_path / "state"
    rough = md.self_diffusion(COSINE, rtol=0.02, seed=1, checkpoint=path)
    assert same(md.self_diffusion(COSINE, rtol=0.02, checkpoint=path), rough)
    fine = md.self_diffusion(COSINE, rtol=0.015, checkpoint=path)
    assert fine.converged and list(fine.study.dt) == list(rough.study.dt) and rough.steps < fine.steps < 3 * rough.steps


def test_a_checkpoint_of_other_settings_or_a_damaged_one_is_left_alone(tmp_path):
    path = tmp_path / "state"
    md.self_diffusion(COSINE, rtol=0.1, seed=1, checkpoint=path)
    content = path.read_bytes()
    for system, options in [(md.cosine(2), {}), (COSINE, {"seed": 2}), (COSINE, {"scheme": "mala"})]:
        with pytest.raises(ValueError, match="belongs to another run"):
            md.self_diffusion(system, checkpoint=path, **options)
    with pytest.raises(ValueError, match="belongs to another run"):
        md.simulate(COSINE, 0.01, time=1, checkpoint=path)
    assert path.read_bytes() == content
    middle = len(content) // 2
    for damaged in (content[:middle], content[:middle] + bytes(range(64)) + content[middle + 64 :]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            md.self_diffusion(COSINE, checkpoint=path)
        assert path.read_bytes() == damaged


def test_an_interrupt_carries_the_answer_so_far(monkeypatch):
    def reach(self, done, total=0):
        if done > 3e6:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress.Progress, "reach", reach)
    with pytest.raises(KeyboardInterrupt) as caught:
        md.self_diffusion(COSINE, rtol=1e-3, seed=1)
    answer = caught.value.answer
    assert not answer.converged and "interrupted" in answer.report()
    agrees(answer, md.exact.self_diffusion(COSINE), sharp=0.2)


def test_without_a_terminal_progress_comes_in_lines(monkeypatch, capsys):
    monkeypatch.delenv("MALASD_PROGRESS", raising=False)
    monkeypatch.setattr(progress, "LINE_INTERVAL", 0)
    md.self_diffusion(COSINE, rtol=0.1, seed=1)
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) > 3 and all(line.startswith("malasd: ") and " steps after " in line for line in lines)


def test_an_answer_times_a_constant():
    answer = md.self_diffusion(COSINE, rtol=0.1, seed=1)
    for scaled in (2e-9 * answer, answer * 2e-9, np.float64(2e-9) * answer, answer / 5e8):
        np.testing.assert_allclose(scaled.interval(), 2e-9 * np.array(answer.interval()))
    assert (-1 * answer).stderr == answer.stderr
    with pytest.raises(TypeError):
        answer * answer
