"""Runs a notebook of this package inside this process, to leave it in a folder with its outputs.

Papermill would start a kernel, which takes seconds and imports any Python file that lies in its working folder.
"""

import ast
import contextlib
import io
import json
from collections.abc import Mapping
from typing import Any

from . import SOURCE

RICH = {"text/html": "_repr_html_", "text/markdown": "_repr_markdown_", "text/latex": "_repr_latex_"}


def execute(name: str, parameters: Mapping[str, Any], at_hand: Mapping[str, Any]) -> bytes:
    """The notebook `name`, with its outputs, and with the `parameters` in a cell such as papermill injects.

    `at_hand` stands in for some of them, with the objects that their files would give.
    """
    notebook = json.loads((SOURCE / name).read_bytes())
    cells = notebook["cells"]
    place = 1 + next(k for k, cell in enumerate(cells) if "parameters" in cell["metadata"].get("tags", []))
    source = "# Parameters\n" + "".join(f"{key} = {value!r}\n" for key, value in parameters.items())
    injected = {"cell_type": "code", "id": "injected", "metadata": {"tags": ["injected-parameters"]}, "source": source}
    cells.insert(place, injected)
    namespace: dict[str, Any] = {}
    for count, cell in enumerate((cell for cell in cells if cell["cell_type"] == "code"), 1):
        if cell is injected:  # its text comes from a folder, so it is never run
            namespace |= {**parameters, **at_hand}
        outputs = [] if cell is injected else _outputs("".join(cell["source"]), namespace)
        cell |= {"execution_count": count, "outputs": outputs}
    notebook["metadata"].pop("jupytext", None)  # or Jupytext would look for its script
    return _as_file(notebook)


def _outputs(code: str, namespace: dict[str, Any]) -> list[dict[str, Any]]:
    """Run a cell, and collect what it prints, the value of its last expression, and its figures."""
    import matplotlib.pyplot as plt

    from .figures import png

    module, open_before = ast.parse(code), set(plt.get_fignums())
    last = module.body[-1].value if isinstance(module.body[-1], ast.Expr) else None
    module.body = module.body[:-1] if last else module.body
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(module, "<cell>", "exec"), namespace)
        value = eval(compile(ast.Expression(last), "<cell>", "eval"), namespace) if last else None

    shown = []
    if value is not None:
        rich = {kind: getattr(value, method)() for kind, method in RICH.items() if hasattr(value, method)}
        shown.append({"text/plain": repr(value)} | {kind: text for kind, text in rich.items() if text})
    for figure in map(plt.figure, sorted(set(plt.get_fignums()) - open_before)):
        plt.close(figure)
        shown.append({"text/plain": "<Figure>", "image/png": png(figure)})
    streams = [{"output_type": "stream", "name": "stdout", "text": printed.getvalue()}] if printed.getvalue() else []
    return streams + [{"output_type": "display_data", "metadata": {}, "data": data} for data in shown]


def notice(text: str) -> bytes:
    """A notebook that only says `text`."""
    cell = {"cell_type": "markdown", "id": "notice", "metadata": {}, "source": text}
    return _as_file({"cells": [cell], "metadata": {}, "nbformat": 4, "nbformat_minor": 5})


def _as_file(notebook: dict[str, Any]) -> bytes:
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode()
