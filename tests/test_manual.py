"""The examples of the README and the manual, as they are printed."""

import re
import runpy
import warnings

import pytest
from support import ROOT

pytestmark = pytest.mark.slow
OTHER_PROGRAMS = re.compile(r"import (stacie|ase|scipp)")  # which come with the extra "peers"


def examples(page):
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [block for block in blocks if not OTHER_PROGRAMS.search(block)]


@pytest.mark.parametrize(
    "page, shown",
    [
        ("README.md", "95% interval"),
        ("docs/library.md", "We simulated"),
        ("docs/units.md", "D = 1.027"),
        ("docs/tables.md", "500 points"),
        ("docs/scans.md", ""),
    ],
)
def test_the_examples_run_in_order_and_need_no_warning(page, shown, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples.py").write_text("\n".join(examples(page)), "utf-8")
    with warnings.catch_warnings(action="error", category=UserWarning):
        runpy.run_path("examples.py")
    printed = capsys.readouterr().out
    assert shown in printed and "not converged" not in printed


def test_the_tables_of_the_validation_come_from_the_stored_results():
    script = runpy.run_path(ROOT / "validation/write_validation.py")
    assert script["written"]() == script["PAGE"].read_text("utf-8"), "run validation/write_validation.py"


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        text = re.sub(r"`[^`]*`|\$[^$]*\$", "", page.read_text("utf-8"))
        targets = re.findall(r"\]\((?!http)([^)#]+)", text)
        assert [target for target in targets if not (page.parent / target).exists()] == [], page.name
