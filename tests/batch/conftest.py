import sys

import pytest

from malasd.batch import cli


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `malasd ...` in this process, and gives its status, output and errors."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["malasd", *map(str, arguments)])
        with pytest.raises(SystemExit) as caught:
            cli.main()
        return caught.value.code or 0, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return call
