"""The batch notebooks, under papermill."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from scipy.special import i0
from support import COSINE, ROOT, agrees, python

import malasd as md

pytestmark = pytest.mark.slow


@pytest.mark.skipif(os.name == "nt", reason="the loop is for bash")
def test_the_manuals_loop_as_it_is_printed(tmp_path):
    (loop,) = re.findall(r"^```bash\n(.*?)^```", (ROOT / "docs/batch.md").read_text("utf-8"), re.M | re.S)
    (tmp_path / "notebooks").mkdir()
    for name in ("run.ipynb", "report.ipynb"):
        shutil.copy(ROOT / "notebooks" / name, tmp_path / "notebooks")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    subprocess.run(["bash", "-ec", loop], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True, timeout=300)

    shown = re.findall(r"D = ([\d.]+) ± ([\d.]+)</b>", (tmp_path / "report.ipynb").read_text("utf-8"))
    for depth, (value, stderr) in zip((1, 2), shown, strict=True):
        agrees(md.Estimate(float(value), float(stderr)), 1 / i0(depth) ** 2, sharp=0.1)


def test_one_answer_and_a_misspelt_parameter(tmp_path):
    def papermill(flags):
        return python("-m", "papermill", ROOT / "notebooks/diffusion.ipynb", "out.ipynb", *flags.split(), cwd=tmp_path)

    assert "did you mean 'rtol'" in papermill("-p rtoll 0.05").stderr
    done = papermill("-p system cosine -p rtol 1/20 -p seed 1 -p output answer.nc -p plot false")
    assert done.returncode == 0, done.stderr
    assert md.load(tmp_path / "answer.nc") == md.self_diffusion(COSINE, rtol=0.05, seed=1)
