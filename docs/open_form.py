"""Brings a chapter from the form in which its author types it to the open form of `malasd.course.exercises`."""

import re
from textwrap import indent

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from malasd.course.exercises import tags

HEADING = re.compile(r"\*\*Exercise (\d+) \((\d+) marks?\)")
SOLUTION = re.compile(r"^( *)### BEGIN SOLUTION\n(.*?)\n *### END SOLUTION$", re.MULTILINE | re.DOTALL)
# Word for word nbgrader's own stubs, since it knows an unanswered proof by its checksum.
STUBS = {"code": "# YOUR CODE HERE\nraise NotImplementedError()", "markdown": "YOUR ANSWER HERE"}
FOLDED = "<details><summary>{}</summary>\n\n{}\n\n</details>"


def mark_exercises(notebook: NotebookNode) -> None:
    """Bring a chapter to the open form, and fill in its marks from each "**Exercise N (M marks)".

    An author may write a solution in the cell tagged "answer", as in the solved form. A Markdown cell that is also
    tagged "derivation" is the working that leads to the code, and is not marked.
    """
    cells: list[NotebookNode] = []
    solutions: list[NotebookNode] = []  # they wait until the reader's answer and its test have passed
    heading = None
    for cell in notebook.cells:
        is_test = "exercise-test" in tags(cell)
        if "derivation" in tags(cell):
            solutions.append(_folded(cell.source, "Working", ["solution", "derivation"]))
        elif is_test or "answer" in tags(cell) or "nbgrader" in cell.metadata:
            if heading is None:
                raise ValueError(f"no '**Exercise N (M marks).**' stands above the cell {cell.source[:40]!r}")
            _add_grading(cell, number=heading[1], marks=int(heading[2]), is_test=is_test)
            if not is_test:
                solutions += _take_solution(cell)
            cells.append(cell)
        elif "solution" in tags(cell):
            solutions.append(cell)
        else:
            cells += [*solutions, cell]
            solutions = []
            heading = HEADING.search(cell.source) or heading
    notebook.cells = cells + solutions


def _add_grading(cell: NotebookNode, number: str, marks: int, is_test: bool) -> None:
    graded = is_test or cell.cell_type != "code"  # a proof carries its own marks, and code leaves them to its test
    grading = {"grade": graded, "grade_id": f"{number}-test" if is_test else f"{number}-answer", "locked": is_test}
    if graded:
        grading["points"] = marks
    grading |= {"schema_version": 3, "solution": not is_test, "task": False}
    tag = "exercise-test" if is_test else "answer"
    cell.metadata = nbformat.from_dict({"tags": [tag], "nbgrader": grading})


def _take_solution(answer: NotebookNode) -> list[NotebookNode]:
    """Leave a stub in the answer's cell, and return the cell of what it held, if anything."""
    if answer.cell_type == "code":
        solution = "\n\n".join(f"```python\n{part[2]}\n```" for part in SOLUTION.finditer(answer.source))
    else:
        solution = answer.source.removeprefix(STUBS["markdown"])
    _clear(answer)
    return [_folded(solution, "Solution", ["solution"])] if solution else []


def _clear(answer: NotebookNode) -> None:
    if answer.cell_type == "code":
        answer.source = SOLUTION.sub(indent(STUBS["code"], r"\1"), answer.source)
    else:
        answer.source = STUBS["markdown"]


def _folded(text: str, title: str, tagged: list[str]) -> NotebookNode:
    inside = re.sub(r"\A<details><summary>.*?</summary>|</details>\Z", "", text.strip("\n"))
    return new_markdown_cell(FOLDED.format(title, inside.strip("\n")), metadata={"tags": tagged})
