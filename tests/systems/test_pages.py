"""The code on the manual's pages about formulas, tables and units runs, and prints what they say."""

import re

import pytest
from scipy.special import i0
from support import ROOT, agrees


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(page):
        monkeypatch.chdir(tmp_path)
        code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL))
        exec(code, names := {})
        promised = re.findall(r"(?m)^print\(.*\)  # (.*)$", code)
        assert promised and capsys.readouterr().out.splitlines() == promised
        return names

    return run


def test_formulas(run):
    assert run("formulas.md")["charges"].shifts == {"pair": "energy"}


def test_tables(run):
    names = run("tables.md")
    assert names["circle"].length == 1 and names["fluid"].cutoff == 2.5 and not names["fluid"].doubts


@pytest.mark.slow
def test_units(run):
    names, true = run("units.md"), 2 / i0(3 / 2.4943389) ** 2
    assert names["D"] == pytest.approx(true, rel=1e-5)
    agrees(names["answer"], true / 2, sharp=0.025)
    assert names["large"].converged and names["hard"].converged
    agrees(names["hard"], 1 - 2 * names["phi"] * 63 / 64, sharp=0.025)  # a quarter of the slowing
