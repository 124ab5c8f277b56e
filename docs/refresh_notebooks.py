"""Execute notebooks from their scripts, and store them with outputs: python docs/refresh_notebooks.py [NAME ...]"""

import os
import sys
import time
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"


def refresh(script: Path) -> None:
    notebook = jupytext.read(script)
    NotebookClient(notebook, record_timing=False).execute(cwd=FOLDER)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"  # random ones would change every diff
        if "slider" in cell.metadata.get("tags", []):  # a widget dies with its kernel
            cell.outputs = []
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    nbformat.write(notebook, script.with_suffix(".ipynb"))


if __name__ == "__main__":
    os.environ["MALASD_PROGRESS"] = "0"
    for script in sorted(FOLDER.glob("*.py")):
        if script.name.startswith(tuple(sys.argv[1:]) or ""):
            began = time.monotonic()
            refresh(script)
            print(f"{script.stem}: {time.monotonic() - began:.0f} s")
