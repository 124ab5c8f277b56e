"""Settings that the unit tests and the notebooks' kernels share."""

import contextlib
import gc
import os
from collections.abc import Iterator
from pathlib import Path

import pytest

os.environ.setdefault("MALASD_CACHE", str(Path(__file__).parent / ".pytest_cache" / "kernels"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and slow the other test process
gc.set_threshold(100_000)  # as the command does: imports and compiling make many lasting objects

# The search for docstrings' examples imports every module that it meets, and these are scripts.
collect_ignore_glob = ["notebooks/*.py", "docs/*.py", "malasd/__main__.py", "tests/*conftest.py"]
collect_ignore = ["tests/course/wrong_answers", "tests/course/plant_faults.py", "tests/engine/as_if_avx512.py"]
collect_ignore.append("tests/data")  # running a stored sweep's notebooks would overwrite its runs


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _examples(request: pytest.FixtureRequest) -> Iterator[None]:
    """A docstring's example has `md` and `np`, and a folder of its own to write in."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    import matplotlib.pyplot as plt
    import numpy as np

    import malasd as md

    plt.switch_backend("Agg")
    request.node.dtest.globs.update(md=md, np=np)
    with contextlib.chdir(request.getfixturevalue("tmp_path")):
        yield
    plt.close("all")
