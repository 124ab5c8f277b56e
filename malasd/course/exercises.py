"""The cells of an exercise, and the three forms that a chapter takes. All carry nbgrader's metadata.

- *Open*, as the repository stores it: a cell for the reader's answer, its test, and then the solution. The solution is
  folded Markdown, so running the chapter never replaces the reader's function. docs/open_form.py makes it.
- *Solved*, nbgrader's source: the solution stands in the answer's cell, between nbgrader's markers.
- *Handed out*: the open form without the solutions.
"""

import re

from nbformat import NotebookNode

STUB = re.compile(r"^( *)# YOUR CODE HERE\n *raise NotImplementedError\(\)$", re.MULTILINE)
FENCE = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)


def tags(cell: NotebookNode) -> list[str]:
    """The cell's tags."""
    return cell.metadata.get("tags", [])


def solve(notebook: NotebookNode) -> None:
    """Turn the open form into the solved one."""
    cells = []
    for cell in notebook.cells:
        if "answer" in tags(cell):
            answer = cell
        if tags(cell) == ["solution"]:
            _fill(answer, cell.source)
        else:
            cells.append(cell)
    notebook.cells = cells


def _fill(answer: NotebookNode, solution: str) -> None:
    answer.metadata.tags = ["solution", "hide-cell"]
    if answer.cell_type != "code":
        answer.source = solution
        return
    parts = iter(FENCE.findall(solution))
    answer.source = STUB.sub(
        lambda stub: f"{stub[1]}### BEGIN SOLUTION\n{next(parts)}\n{stub[1]}### END SOLUTION", answer.source
    )
    answer.metadata.jupyter = {"source_hidden": True}


def hand_out(notebook: NotebookNode) -> None:
    """Turn the open form, or a solved one that nbgrader has cleared, into the one that is handed out.

    "Run All" then passes the exercises, whatever their answers raise.
    """
    notebook.cells = [cell for cell in notebook.cells if "nbgrader" in cell.metadata or "solution" not in tags(cell)]
    for cell in notebook.cells:
        if {"answer", "solution", "exercise-test"} & set(tags(cell)):
            dropped = ("answer", "solution", "hide-cell", "raises-exception")
            cell.metadata.tags = [tag for tag in tags(cell) if tag not in dropped]
            cell.metadata.pop("jupyter", None)
            if cell.cell_type == "code":
                cell.metadata.tags.append("raises-exception")
                cell.outputs = []
                cell.execution_count = None
