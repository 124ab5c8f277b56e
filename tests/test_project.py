"""The shape of the repository."""

import ast
import re

import jupytext
import pytest
from support import ROOT

NOTEBOOKS = sorted({path.stem for path in (ROOT / "notebooks").glob("*.ipynb")})
# Each module may import only from those before it.
ORDER = """version errors checks atomic expressions formula systems catalogue schemes scales exact engine
lags settings start progress workers checkpoint curves estimate window files run simulation paths extrapolation
study diffusion plots batch course cli __main__""".split()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_each_pair_is_in_step(name):
    notebook, script = (jupytext.read(ROOT / "notebooks" / f"{name}.{suffix}") for suffix in ("ipynb", "py"))
    ours, theirs = ([(c.cell_type, c.source, c.metadata.get("tags")) for c in x.cells] for x in (notebook, script))
    assert ours == theirs
    assert notebook.metadata.kernelspec.name == "python3"
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code"), "commit it with outputs"
    assert (ROOT / "notebooks" / f"{name}.ipynb").stat().st_size < 420_000
    (parameters,) = (cell.source for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    for line in parameters.splitlines():
        ast.literal_eval(ast.parse(line).body[0].value)


def test_imports_point_one_way():
    for path in (ROOT / "malasd").rglob("*.py"):
        parts = path.relative_to(ROOT / "malasd").with_suffix("").parts
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and parts != ("__init__",):
                for target in [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]:
                    assert ORDER.index(target) < ORDER.index(parts[0]), f"{path.name} imports {target}"


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python.*pytest.*$", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text()
