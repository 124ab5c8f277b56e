"""Checkpoints of today's format."""

import errno
import fcntl

import numpy as np
import pytest
from support import COSINE

import malasd as md
from malasd import schemes
from malasd.runs.simulation import running
from malasd.runs.simulation.checkpoint import Checkpoint, opened

pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
SHORT = {"time": 1, "replicas": 4}


def stop_at_every_pause(monkeypatch):
    def save_and_stop(self, arrays, force=False, save=Checkpoint.save):
        save(self, arrays, force=True)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "is_due", True)
    monkeypatch.setattr(Checkpoint, "save", save_and_stop)


def finish(call):
    """Call it until it is not interrupted. Returns its result, and how often it was."""
    for stops in range(1000):
        try:
            return call(), stops
        except KeyboardInterrupt:
            pass


@pytest.mark.parametrize(
    "system, options",
    [
        (COSINE, {"dt": 0.01, "time": 5.01, "scheme": "hmc-barker", "replicas": 70}),
        (md.solvated_ion(n=200), {"dt": 1e-5, "time": 1e-3, "replicas": 2, "initial": "lattice", "burn_in": 1e-4}),
    ],
    ids=["two waves", "neighbour lists"],
)
def test_it_resumes_to_the_same_bits_whatever_lags_would_be_chosen_now(system, options, tmp_path, monkeypatch):
    if "initial" in options:
        options = options | {"initial": (np.indices((6, 6, 6)).reshape(3, -1).T[: system.n] + 0.5) * system.length / 6}
    whole = md.simulate(system, seed=1, **options)
    monkeypatch.setattr(running, "WAVE_BYTES", 1)
    stop_at_every_pause(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        md.simulate(system, seed=1, checkpoint=tmp_path / "c", **options)
    monkeypatch.setattr(running.Schedule, "of", None)
    resumed, stops = finish(lambda: md.simulate(system, checkpoint=tmp_path / "c", **options))
    assert stops > 2 and resumed.data.identical(whole.data)


def test_two_calls_never_share_one(tmp_path):
    with opened(tmp_path / "c"), pytest.raises(RuntimeError, match="another calculation"):
        md.simulate(COSINE, 0.01, checkpoint=tmp_path / "c", **SHORT)
    md.simulate(COSINE, 0.01, checkpoint=tmp_path / "c", **SHORT)
    assert [path.name for path in tmp_path.iterdir()] == ["c"]


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(UserWarning, match="cannot lock"):
        md.simulate(COSINE, 0.01, checkpoint=tmp_path / "c", **SHORT)
    assert Checkpoint(tmp_path / "c").seed is not None


def test_the_home_folder_is_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    first, second = (md.simulate(COSINE, 0.01, checkpoint="~/c", **SHORT) for _ in range(2))
    assert (tmp_path / "c").is_file() and first.seed == second.seed


def test_a_changed_scheme_or_potential_is_named_and_nothing_is_lost(tmp_path):
    def mine(rule):
        return md.Scheme("mine", schemes.euler, back=schemes.euler_back, rule=rule)

    options = {"checkpoint": tmp_path / "c", **SHORT}
    md.simulate(COSINE, 0.01, scheme=mine("metropolis"), **options)
    content = (tmp_path / "c").read_bytes()
    with pytest.raises(ValueError, match="move, rule or powers were changed"):
        md.simulate(COSINE, 0.01, scheme=mine("barker"), **options)
    with pytest.raises(ValueError, match="another potential"):
        md.simulate(md.Periodic("2*cos(2*pi*q)"), 0.01, scheme=mine("metropolis"), **options)
    assert (tmp_path / "c").read_bytes() == content


def test_a_file_that_is_cut_short_or_is_something_else_is_left_alone(tmp_path):
    md.simulate(COSINE, 0.01, checkpoint=tmp_path / "c", **SHORT)
    whole = (tmp_path / "c").read_bytes()
    for content in (whole[:-50], whole[:200] + bytes(40) + whole[240:], b"notes", b""):
        (tmp_path / "c").write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            md.simulate(COSINE, 0.01, checkpoint=tmp_path / "c", **SHORT)
        assert (tmp_path / "c").read_bytes() == content
