import time
from unittest.mock import Mock

import pytest

from malasd.runs.simulation import progress
from malasd.runs.simulation.progress import Progress


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.delenv("MALASD_PROGRESS", raising=False)
    for name in ("BAR_DELAY", "BAR_INTERVAL", "LINE_INTERVAL"):
        monkeypatch.setattr(progress, name, 0)


def test_a_notebook_gets_plain_text_which_is_erased(monkeypatch, capsys):
    shown = []
    monkeypatch.setattr("IPython.get_ipython", lambda: Mock(kernel=True))

    def display(data, **options):
        shown.append(data)
        return Mock(update=display)

    monkeypatch.setattr("IPython.display.display", display)
    with Progress(None) as bar:
        bar.reach(5, 10)
    assert "5 of 10 steps" in shown[0]["text/plain"] and shown[1:] == [{"text/plain": ""}]
    monkeypatch.setattr(progress, "BAR_DELAY", 1e9)
    with Progress(None) as bar, bar.compiling():
        bar.reach(5, 10)
    assert len(shown) == 2 and capsys.readouterr().err == ""


def test_parts_add_up_in_one_bar_with_no_total_that_could_move(capsys):
    with Progress(True) as bar:
        with Progress(bar) as first:
            first.reach(3, 10)
        Progress(bar).reach(4, 10)
    shown = capsys.readouterr().err
    assert "3 of 10 steps" in shown and "\r7 steps" in shown


@pytest.mark.parametrize("wanted", [None, True, False])
def test_it_says_when_it_is_compiling(wanted, capsys):
    with Progress(wanted) as bar, bar.compiling():
        time.sleep(0.3)
    assert ("compiling" in capsys.readouterr().err) == (wanted is not False)
