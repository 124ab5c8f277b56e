"""Chapters 5 and 6 under other parameters than their own."""

import nbformat
import papermill
import pytest
from support import ROOT

import malasd as md
from malasd import course
from malasd.course.exercises import tags


def plan(example="cosine", system="cosine", dt=None, budget=0.01):
    return course.own_study(example, system, dt, budget, seed=1)


@pytest.mark.parametrize("system", ["cosine", {"builtin": "cosine", "beta": 1}, md.cosine()])
def test_the_papers_system_with_no_steps_asks_for_no_runs(system):
    assert plan(system=system, budget=3) is None


@pytest.mark.parametrize("dt", ["4e-3, 2e-3", "[2e-3, 4e-3]", ["2e-3", 0.004], (0.002, 0.004)])
def test_steps_arrive_as_papermill_passes_them(dt):
    found = plan(dt=dt)
    assert found.steps == [0.002, 0.004]
    assert found.lags["green_kubo"] == {"cutoff": 0.3}


def test_the_work_follows_the_budget():
    sizes = [plan(dt=[0.01, 0.02], budget=budget).options for budget in (1e-9, 0.005, 0.5, 100)]
    assert [size["replicas"] * size["time"] for size in sizes] == [8 * 20, 32 * 20, 64 * 1000, 64 * 2e5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 1e-3}, "two or more time steps"),
        ({"dt": "1e-3, -1"}, "dt must be"),
        ({"dt": "1e-3, soon"}, "dt must be one number"),
        ({"system": {"species": {"A": 8}, "pairs": {"A A": ["r**-12", 1]}, "density": 0.1}}, "mixture"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        plan(**options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chapter", "parameters", "low", "high"),
    [
        ("05_study_cosine", {"system": {"builtin": "cosine", "beta": 2}, "budget": 0.3}, 0.15, 0.24),  # D = 0.192
        ("06_study_ion", {"dt": "2e-4, 4e-4", "budget": 0.03}, 0.3, 0.9),
    ],
)
def test_papermill_redraws_the_papers_figures(chapter, parameters, low, high, tmp_path):
    """Only the cells that the parameters reach are run."""
    notebook = nbformat.read(ROOT / "notebooks" / f"{chapter}.ipynb", 4)
    notebook.cells = [c for c in notebook.cells if {"parameters", "setup"} & set(tags(c)) or "own.redraw" in c.source]
    done = papermill.execute_notebook(
        notebook, None, parameters | {"checkpoint": "runs"}, cwd=tmp_path, progress_bar=False
    )
    text = "".join(output.get("text") or output.data.get("text/plain", "") for output in done.cells[-1].outputs)
    assert text.count("From fresh runs") == 4
    assert low < float(text.split("by Einstein: ")[1].split()[0]) < high
    assert list(tmp_path.glob("runs*"))
