"""The sections of a sweep's report, made without a kernel."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import COSINE, agrees

import malasd as md
from malasd.batch import folder, report
from malasd.batch.reports import limits, parts

SECTIONS = ("result", "system", "runs", "fits", "provenance", "files")


def sections(path):
    made = report.of_folder(path)
    return {name: re.sub(r'src="[^"]*"', "", getattr(made, name)()._repr_html_()) for name in SECTIONS}


@pytest.fixture(scope="module")
def study():
    return md.sweep(COSINE, [1e-3, 2e-3, 4e-3, 8e-3], time=100, seed=7)


def test_the_value_to_quote_is_at_dt_0_and_stands_first(study, tmp_path):
    study.save(tmp_path / "a #1.nc")
    (limit,) = limits.of_studies([("cosine", study)])
    agrees(limit.value, 0.62386, 0.04)
    assert limit.value.stderr == min(fit.stderr for fit in limit.fits.values())
    (row,) = limits.table([limit], {"cosine": {"beta": 1, "value": 2}}).to_dict("records")
    assert (row["low"], row["high"]) == limit.value.interval() and row["trusted"]
    assert (row["value"], row["beta"], row["varied.value"]) == (limit.value.value, 1, 2)

    page = sections(tmp_path)
    assert f"D = {limit.value}" in page["result"] and "It can be quoted" in page["result"]
    assert "cos(2*pi*q)" in page["system"] and page["system"].count("<img") == 2
    assert "(biased)" in page["runs"] and f"{limit.value.chi2:.1f} for 1 d.o.f." in page["fits"]
    assert "Seed: 7" in page["provenance"] and md.__version__ in page["provenance"]
    assert 'href="a%20%231.nc"' in page["files"]


def test_what_must_not_be_quoted(study):
    (limit,) = limits.of_studies([("cosine", study)])
    assert [doubt.kind for doubt in replace(limit, exact=0.7).objections] == ["limits-disagree"]
    apart = limit.fits | {"einstein": replace(limit.fits["einstein"], value=0.8)}
    assert not replace(limit, fits=apart).trusted
    doubted = replace(limit, doubts={"einstein": [], "green_kubo": ["too rough"]})
    assert doubted.formula == "einstein" != limit.formula and doubted.trusted and "too rough" in doubted.warnings
    (lone,) = limits.of_studies([("cosine", md.Study(study.runs[:1]))])
    assert lone.value is None and [doubt.kind for doubt in lone.objections] == ["one-step"]


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
def test_runs_of_another_program_have_no_potential_forces_or_seed(tmp_path):
    random = np.random.default_rng(1)
    for dt in (1e-3, 2e-3, 4e-3):
        positions = random.normal(0, np.sqrt(2 * 0.45 * 0.1), (16, 400, 8, 3)).cumsum(axis=1)
        path = xr.Dataset({"position": (("replica", "time", "particle", "axis"), positions)})
        run = md.analyse(path.assign_coords(time=0.1 * np.arange(400)), dt=dt)
        run.data.attrs |= {"name": "<b>$x$", "command": "malasd analyse a b c", "files": '["a.gsd"]'}
        run.save(tmp_path / f"{dt}.nc")
    page = sections(tmp_path)
    assert "potential is unknown" in page["system"] and "exact" not in page["result"]
    assert "Green-Kubo (" not in page["runs"] and "rejected" not in page["runs"]
    assert "malasd analyse a b c" in page["provenance"] and "Seed" not in page["provenance"]
    assert "Read from: a.gsd<" in page["provenance"]
    assert "&lt;b&gt;<span>$</span>x" in page["result"]
    studies = folder.gather(tmp_path).studies
    agrees(limits.of_studies(studies)[0].value, 0.45, 0.15)
    assert "at dt = 0, D = 0.4" in report.as_text(studies)
    folder.write_summary(tmp_path)
    assert list(pd.read_csv(tmp_path / "summary.csv"))[:8] == folder.COLUMNS


@pytest.mark.parametrize(
    "formula", ["step(1 - r)*max(0, abs(1 - r))**2.5", "erfc(r)/sqrt(r) + atan(r)*tanh(r)", "1e-20*exp(-r**2/2)/r"]
)
def test_every_function_is_typeset(formula):
    assert "image/svg+xml" in "".join(parts.systems({"": md.Fluid(formula, n=2, length=5, cutoff=2)}))


def test_numbers_are_typeset_as_they_were_typed():
    assert "0.714 " in md.Periodic("0.714*cos(2*pi*q)")._repr_latex_()
