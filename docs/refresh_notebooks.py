"""Execute notebooks from their scripts, and store them with outputs: python docs/refresh_notebooks.py [NAME ...]

A cell of an exercise needs only the tag "answer" or "exercise-test". Both files are rewritten in the open form of
`malasd.course.exercises`. The chapter runs with its solutions in place, so a solution that fails its test stops this.
"""

import os
import sys
import time
from copy import deepcopy
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from nbclient import NotebookClient
from open_form import mark_exercises

from malasd.course.exercises import solve, tags

ROOT = Path(__file__).parents[1]
SCRIPTS = [*sorted(ROOT.glob("notebooks/*.py")), ROOT / "validation/intervals.py", ROOT / "validation/benchmark.py"]


def write_cells(notebook: Any, script: Path) -> None:
    """Keep the script's own header, to which Jupytext would add its version."""
    header = script.read_text("utf-8").partition("\n# %%")[0]
    _, marker, cells = jupytext.writes(notebook, "py:percent").partition("\n# %%")
    script.write_text(header + marker + cells, "utf-8")


def refresh(script: Path) -> None:
    notebook = jupytext.read(script)
    typed = jupytext.writes(notebook, "py:percent")
    mark_exercises(notebook)
    if jupytext.writes(notebook, "py:percent") != typed:
        write_cells(notebook, script)
    solved = deepcopy(notebook)
    solve(solved)
    NotebookClient(solved, record_timing=False).execute(cwd=script.parent)
    executed = {cell.id: cell for cell in solved.cells}
    for number, cell in enumerate(notebook.cells):
        if cell.cell_type == "code":
            outputs = executed[cell.id].outputs
            if "exercise-test" in tags(cell):
                said = "".join(output.get("text", "") for output in outputs)
                assert "Correct." in said, said
                print(said, end="")
            cell.outputs = [] if "nbgrader" in cell.metadata else outputs
            cell.execution_count = executed[cell.id].execution_count
        cell.id = f"cell-{number}"  # random ones would change every diff
    notebook.metadata.update(solved.metadata)
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    nbformat.write(notebook, script.with_suffix(".ipynb"))
    script.touch()  # Jupytext refuses to open a notebook that is newer than its script


if __name__ == "__main__":
    os.environ["MALASD_PROGRESS"] = "0"
    for script in SCRIPTS:
        if script.name.startswith(tuple(sys.argv[1:]) or ""):
            began = time.monotonic()
            refresh(script)
            print(f"{script.stem}: {time.monotonic() - began:.0f} s")
