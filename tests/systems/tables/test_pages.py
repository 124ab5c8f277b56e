"""The code on the manual's pages about tables and units runs, and gives what they say."""

import re

import pytest
from scipy.special import i0
from support import ROOT, agrees


def run(page):
    text, names = (ROOT / "docs" / page).read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return text, names


def test_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run("tables.md")[1]
    assert names["circle"].length == 1 and names["fluid"].cutoff == 2.5 and not names["fluid"].doubts


@pytest.mark.slow
def test_units(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (text, names), true = run("units.md"), 2 / i0(3 / 2.4943389) ** 2
    assert names["D"] == pytest.approx(true, rel=1e-5) and f"# {capsys.readouterr().out}" in text
    agrees(names["answer"], true / 2, sharp=0.025)
