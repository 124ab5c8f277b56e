"""The rows of a report, and its page."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support import COSINE, agrees

import malasd as md
from malasd.batch import figures, report, request, rows, tables, terminal
from malasd.batch.folder import Folder
from malasd.common.errors import Doubt


def sections(path):
    made = report.Report(Folder(path))
    return {name: re.sub(r'src="[^"]*"', "", made.sections[name]) for name in report.SECTIONS}


@pytest.fixture(scope="module")
def study():
    return md.sweep(COSINE, [1e-3, 2e-3, 4e-3, 8e-3], time=100, seed=7)


def test_the_value_to_quote_is_at_dt_0_and_stands_first(study, no_figures, tmp_path):
    row = rows.of_study(study, "cosine", {"beta": 1, "value": 2})
    agrees(row.estimate, 0.62386, 0.04)
    assert row.estimate.stderr == min(fit.stderr for fit in row.fits.values())
    (cells,) = tables.extrapolated([row]).to_dict("records")
    assert (cells["low"], cells["high"]) == row.estimate.interval() and cells["trusted"]
    assert (cells["value"], cells["beta"], cells["varied.value"]) == (row.estimate.value, 1, 2)

    md.Study(study.runs[:3]).save(tmp_path / "a #1.nc")  # one system in two files, which share a time step
    md.Study(study.runs[2:]).save(tmp_path / "b.nc")
    page = sections(tmp_path)
    assert re.findall(r'class="value">(.*)</b>', page["result"]) == [f"D = {row.estimate}"]
    assert "✓ can be quoted" in page["result"] and "cos(2*pi*q)" in page["system"]
    assert "are biased" in page["runs"] and f"{row.estimate.p_value:.2g}" in page["fits"]
    assert "Seed: 7" in page["provenance"] and md.__version__ in page["provenance"]
    assert 'href="a%20%231.nc"' in page["files"]


def test_what_must_not_be_quoted(study, monkeypatch):
    def objections(change):
        def fit(self, formula, **options):
            return change(formula, *real(self, formula, **options))

        monkeypatch.setattr(md.Study, "fit", fit)
        return rows.of_study(study, "cosine", {})

    real, doubt = md.Study.fit, Doubt("too rough", kind="any", scope="fit")
    assert "the exact value is" in objections(lambda _, fit, none: (replace(fit, value=0.7), none)).objections[0]
    apart = objections(lambda formula, fit, none: (replace(fit, value=0.8) if formula == "einstein" else fit, none))
    assert "Einstein gives" in apart.objections[0]
    doubted = objections(lambda formula, fit, none: (fit, [doubt] if formula == "green_kubo" else none))
    assert doubted.estimate is doubted.fits["einstein"] and not doubted.objections and doubt in doubted.remarks
    lone = rows.of_study(md.Study(study.runs[:1]), "cosine", {})
    assert lone.estimate is None and "at least two time steps" in lone.objections[0]


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
def test_bad_rows_stand_out_in_order_and_the_pages_tests_give_its_verdicts(no_figures, tmp_path, monkeypatch):
    def find(system, rtol, **options):
        if system.beta == 1.5:
            raise RuntimeError("<broken>")
        if system.beta == 1:
            return md.self_diffusion(system, **options | {"max_seconds": 0.2}, rtol=1e-5)
        return md.self_diffusion(system, **options, rtol=rtol)

    monkeypatch.setitem(request.FINDERS, "self_diffusion", find)
    md.self_diffusion(COSINE, rtol=0.2, seed=1)  # so that no second goes on compiling
    md.scan(COSINE, {"beta": [2, 0.5, 1.5, 1]}, rtol=0.1, seed=1, folder=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    cards = re.findall(r'<div class="(\w*sound)">(.*?)\n</div>\n(?=<div class="\w*sound|<figure)', page, re.S)
    assert [re.search("beta=([\\d.]+)", card)[1] for _, card in cards] == ["0.5", "1", "1.5", "2"]
    assert [verdict for verdict, _ in cards] == ["sound", "unsound", "unsound", "sound"]
    for verdict, card in cards:
        widths = re.search(r"± ([\d.]+)%, where ([\d.]+)% was asked", card)
        assert (verdict == "sound") == bool(widths and float(widths[1]) <= float(widths[2]) and "<li>" not in card)
    assert "Do not quote 2 of these 4" in page and "&lt;broken&gt;" in page and page.count("<h3>beta=") >= 2
    assert "against beta" in re.search("<title>(.*)</title>", page)[1] and re.search(r"Written 20\d\d-", page)


def test_a_failed_point_of_a_mixture_counts_for_each_species(no_figures, tmp_path, monkeypatch):
    monkeypatch.setitem(request.FINDERS, "self_diffusion", lambda *_, **__: 1 / 0)
    with pytest.warns(md.ReliabilityWarning):
        md.scan(md.Mixture({"<i>": 1, "$B$": 1}, {"<i> $B$": None}, length=1), {"beta": [1]}, folder=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Do not quote 2 of these 2" in page and "beta=1, species <span>$</span>B" in page and "<i>" not in page


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
def test_runs_of_another_program_have_no_potential_forces_or_seed(no_figures, tmp_path, capsys):
    random = np.random.default_rng(1)
    for dt in (1e-3, 2e-3, 4e-3):
        positions = random.normal(0, np.sqrt(2 * 0.45 * 0.1), (16, 400, 8, 3)).cumsum(axis=1)
        path = xr.Dataset({"position": (("replica", "time", "particle", "axis"), positions)})
        run = md.analyse(path.assign_coords(time=0.1 * np.arange(400)), dt=dt)
        run.data.attrs |= {"name": "<b>$x$", "files": '["a.gsd"]'}
        run.save(tmp_path / f"{dt}.nc")
    page = sections(tmp_path)
    assert "potential is unknown" in page["system"] and "The exact value is" not in page["result"]
    assert "Green-Kubo" not in page["runs"] and "rejection" not in page["runs"]
    assert "Seed" not in page["provenance"] and "Read from: a.gsd<" in page["provenance"]
    assert "&lt;b&gt;<span>$</span>x" in page["result"] and run.notes[0][:30] in html.unescape(page["result"])
    (row,) = rows.of_runs(Folder(tmp_path))
    agrees(row.estimate, 0.45, 0.15)
    terminal.print_runs(Folder(tmp_path))
    assert "at dt = 0, D = 0.4" in capsys.readouterr().out


@pytest.mark.parametrize(
    "formula", ["step(1 - r)*max(0, abs(1 - r))**2.5", "erfc(r)/sqrt(r) + atan(r)*tanh(r)", "1e-2*exp(-r**2/2)/r"]
)
def test_every_function_is_typeset(formula):
    assert "image/svg+xml" in figures.typeset(md.Fluid(formula, n=2, length=5, cutoff=2).formulas["pair"])


def test_numbers_are_typeset_as_they_were_typed():
    assert "0.714 " in md.Periodic("0.714*cos(2*pi*q)")._repr_latex_()
