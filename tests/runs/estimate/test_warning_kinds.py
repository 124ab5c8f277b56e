"""Warnings have kinds, stay text, and do not hide each other."""

import json
import pickle
import re

import numpy as np
import pytest
from support import COSINE, DATA, ROOT

import malasd as md


def kinds(call):
    with pytest.warns(md.ReliabilityWarning) as caught:
        call()
    return {warning.message.kind for warning in caught}


@pytest.fixture(scope="module")
def spoilt():
    """A step that passes over a wall, in runs too short for their window."""
    system = md.Periodic("h*exp(k*(cos(2*pi*q) - 1))", parameters={"h": 9, "k": 2e3})
    with pytest.warns(md.ReliabilityWarning):
        return md.sweep(system, [1e-3, 2e-3], time=5, max_lag=0.008, seed=1)


def test_the_manual_lists_every_kind():
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "malasd").rglob("*.py"))
    found = set(re.findall(r'kind="([a-z-]+)",\s+scope=', sources))
    assert found and [kind for kind in sorted(found) if f"`{kind}`" not in manual] == []


@pytest.mark.slow
def test_a_warning_is_text_and_keeps_its_parts_in_a_file_and_a_pickle(spoilt, tmp_path):
    run = spoilt.runs[1]
    run.save(tmp_path / "run.nc")
    for copy in (run, md.load(tmp_path / "run.nc"), pickle.loads(pickle.dumps(run))):
        step, lags = pickle.loads(pickle.dumps(copy.warnings))
        assert (step.kind, step.scope, lags.kind, lags.scope) == ("unresolved", "step", "not-diffusive", "lags")
        assert step.endswith(step.remedy) and json.loads(json.dumps(copy.warnings)) == run.warnings


@pytest.mark.slow
def test_lags_of_ones_own_drop_only_the_warnings_about_lags(spoilt):
    run = spoilt.runs[1]
    assert kinds(run.einstein) == {"unresolved", "not-diffusive"}
    assert kinds(lambda: run.einstein((0.002, 0.006))) == kinds(lambda: run.green_kubo(0.004)) == {"unresolved"}
    assert {"unresolved", "not-diffusive"} <= kinds(lambda: spoilt.extrapolate(window=None))
    given = kinds(lambda: spoilt.extrapolate(window=(0.002, 0.006)))
    assert "unresolved" in given and "not-diffusive" not in given


@pytest.mark.slow
def test_a_tables_gap_does_not_hide_a_frozen_chain():
    x = np.delete(np.arange(64) / 64, range(20, 24))
    with pytest.warns(md.ReliabilityWarning):
        run = md.simulate(md.Periodic(md.Table(x, 8 * np.cos(2 * np.pi * x), period=1)), 0.5, time=100, seed=1)
    assert {"table-gap", "unresolved"} <= {doubt.kind for doubt in run.warnings}


def test_a_study_of_two_species_is_refused():
    run = md.load(DATA / "format-2/mixture-whole.nc")
    other = md.Run(run.of("B").data.assign_attrs(dt=2 * run.dt))
    with pytest.raises(ValueError, match="same species"):
        md.Study([run.of("A"), other])


def test_advice_names_the_options_of_the_function_that_was_called():
    with pytest.warns(md.ReliabilityWarning):
        run = md.analyse(md.trajectory(COSINE, 1e-3, steps=30, replicas=8, seed=1))
    assert run.warnings and all("trajectory" in doubt.remedy for doubt in run.warnings)


def test_the_manuals_example_prints_what_it_shows(capsys):
    code, shown = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/warnings.md").read_text("utf-8"), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == shown
