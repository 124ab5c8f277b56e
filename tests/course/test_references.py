"""Citations and links of the course lead somewhere."""

import re
import runpy

import jupytext
import nbformat
import pytest
from pybtex.database import parse_file
from support import ROOT

FOLDER = ROOT / "notebooks"
ENTRIES = parse_file(FOLDER / "references.bib", encoding="utf-8").entries


def test_the_page_is_that_of_the_bibliography():
    stored = nbformat.read(FOLDER / "references.ipynb", as_version=4)
    assert stored.cells == runpy.run_path(str(ROOT / "docs/write_references.py"))["page"]().cells
    assert re.findall(r"^## (.+)$", stored.cells[0].source, re.MULTILINE) == sorted(ENTRIES)


@pytest.mark.parametrize("script", sorted(FOLDER.glob("[0-9]*.py")), ids=lambda path: path.stem)
def test_links_and_citations(script):
    text = " ".join(cell.source for cell in jupytext.read(script).cells if cell.cell_type == "markdown")
    for words, name, key in re.findall(r"\[([^]]+)\]\((\w+\.ipynb)(?:#([^)]+))?\)", text):
        assert (FOLDER / name).exists()
        if name == "references.ipynb" and key:
            assert ENTRIES[key].persons["author"][0].last_names[-1] in words
            assert ENTRIES[key].fields["year"] in words
