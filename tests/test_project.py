"""The shape of the repository."""

import ast
import re

from support import ROOT

# Each module may import only from those before it.
ORDER = """version errors checks atomic expressions formula systems catalogue schemes scales exact engine
lags settings start progress workers checkpoint curves estimate window files run simulation paths extrapolation
study diffusion plots batch course cli __main__""".split()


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
