"""The shape of the repository."""

import re
import subprocess
import sys

import jedi
from mypy import api
from support import ROOT, python


def test_imports_point_one_way():
    """The layers are in pyproject.toml. Imports inside functions count."""
    done = python("-c", "from importlinter import cli; exit(cli.lint_imports(no_cache=True))", cwd=ROOT)
    assert done.returncode == 0 and "3 kept" in done.stdout, done.stdout


def test_importing_it_loads_nothing_heavy():
    code = "import sys, malasd; print({'numpy', 'sympy', 'numba', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_editors_see_the_names():
    def script(text):
        return jedi.Script(f"import malasd as md\n{text}", project=jedi.Project(ROOT))

    assert [found.name for found in script("md.simul").complete()][0] == "simulate"
    assert [each.name for each in script("md.simulate(").get_signatures()[0].params][:3] == ["system", "dt", "time"]


def test_a_type_checker_sees_the_names(monkeypatch):
    monkeypatch.chdir(ROOT)
    code = "import malasd as md\nreveal_type(md.simulate(md.cosine(), 1e-3, time=1))\nmd.simulat(1)"
    report = api.run(["--config-file=", "--no-site-packages", "--ignore-missing-imports", "-c", code])[0]
    assert 'Revealed type is "malasd.runs.estimate.run.Run"' in report and 'no attribute "simulat"' in report


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python.*pytest.*$", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text()
