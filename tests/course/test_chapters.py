"""The notebooks as they are stored."""

import ast

import jupytext
import pytest
from open_form import mark_exercises
from support import ROOT

NOTEBOOKS = [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("validation/*.ipynb")]
PAIRED = sorted(path for path in NOTEBOOKS if path.stem != "references")


def content(notebook):
    return [(c.cell_type, c.source, c.metadata.get("tags"), c.metadata.get("nbgrader")) for c in notebook.cells]


@pytest.mark.parametrize("path", PAIRED, ids=lambda path: path.stem)
def test_each_pair_is_in_step(path):
    notebook, script = jupytext.read(path), jupytext.read(path.with_suffix(".py"))
    assert content(notebook) == content(script)
    mark_exercises(script)
    assert content(notebook) == content(script), "run docs/refresh_notebooks.py"
    assert notebook.metadata.kernelspec.name == "python3"
    assert path.stat().st_size < 600_000
    if code := [cell for cell in notebook.cells if cell.cell_type == "code"]:
        assert all(cell.execution_count for cell in code), "commit it with outputs"
        (parameters,) = (cell.source for cell in code if "parameters" in cell.metadata.get("tags", []))
        for line in ast.parse(parameters).body:
            ast.literal_eval(line.value)
