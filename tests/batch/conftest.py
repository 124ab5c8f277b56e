import sys

import pytest

from malasd.batch import cli, figures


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


@pytest.fixture
def no_figures(monkeypatch):
    """Reports without their pictures, which take most of their time."""
    monkeypatch.setattr(figures, "pictures", lambda count, draw: ["picture"] * count)
    monkeypatch.setattr(figures, "typeset", lambda formula: None)
