"""The examples of the README and the manual, as they are printed."""

import re
import runpy
import warnings

import pytest
from support import ROOT

OTHER_PROGRAMS = re.compile(r"import (stacie|ase|scipp)")  # which come with the extra "peers"


def examples(page):
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [block for block in blocks if not OTHER_PROGRAMS.search(block)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page, shown",
    [
        ("README.md", "95% interval"),
        ("docs/library.md", "We simulated"),
        ("docs/scans.md", "density"),
        ("docs/schemes.md", "the error of D is -11"),
        ("docs/viscosity.md", "the collisions add"),
    ],
)
def test_the_examples_run_in_order_and_need_no_warning(page, shown, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples.py").write_text("\n".join(examples(page)), "utf-8")
    with warnings.catch_warnings(action="error", category=UserWarning):
        runpy.run_path("examples.py")
    printed = capsys.readouterr().out
    assert shown in printed and "not converged" not in printed


@pytest.mark.slow
def test_the_tables_of_results_come_from_the_stored_ones():
    for page, text in runpy.run_path(ROOT / "validation/write_tables.py")["written"]().items():
        assert text == page.read_text("utf-8"), "run validation/write_tables.py"


@pytest.mark.parametrize("page", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], ids=lambda page: page.name)
def test_links_lead_to_a_file_and_to_a_heading_in_it(page):
    text = re.sub(r"`[^`]*`|\$[^$]*\$", "", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor and target.suffix == ".md":
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], name
