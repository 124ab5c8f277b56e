import errno

import pytest

from malasd.common import atomic


def test_a_lock_keeps_a_second_writer_out_and_leaves_nothing(tmp_path):
    for path in (tmp_path, tmp_path / "run.checkpoint"):
        with atomic.lock(path), pytest.raises(RuntimeError, match="another calculation is using"), atomic.lock(path):
            pass
        with atomic.lock(path):
            pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOTSUP])
def test_a_file_system_without_locks_warns_and_goes_on(tmp_path, monkeypatch, number):
    def refuse(*arguments):
        raise OSError(number, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(UserWarning, match="cannot lock"), atomic.lock(tmp_path / "a"):
        atomic.write(tmp_path / "a", b"kept")
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    atomic.write("~/a", b"here")
    assert (tmp_path / "a").read_bytes() == b"here"
