"""What an answer says of itself, in words and in plots. The answers are stored ones, so nothing is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from support import DATA

import malasd as md
from malasd.extrapolation.answers.methods import methods, readable


@pytest.fixture(scope="module")
def mixture():
    return replace(md.load(DATA / "format-3/mixture-answer.nc"), asked=("B", "A"))


@pytest.fixture(scope="module")
def gas():
    """Three particles, whose potential 5 exp(-r) is cut off at 2 and shifted in force."""
    return md.load(DATA / "format-3/fluid-scan/beta-1-9ffadc09.nc")


def test_every_species_that_was_asked_for_is_shown(mixture, tmp_path):
    mixture.save(tmp_path / "answer.nc")
    for answer in (mixture, md.load(tmp_path / "answer.nc")):
        assert f"D of B = {answer}" in answer.report() and f"D of A = {answer.of('A')}" in answer.report()
        assert "result for A" in answer.methods() and "result for B" in answer.methods()
    assert "D of B" not in mixture.of("A").report()


def test_a_warning_names_its_species(mixture):
    with pytest.warns(md.ReliabilityWarning):
        strict = replace(mixture, rtol=1e-5).of("A")
    assert "of A" in strict.warnings[0] and all("for A" in doubt for doubt in strict.warnings[1:])
    assert [doubt[:5] for doubt in md.Run(md.load(DATA / "format-2/mixture-whole.nc").data).warnings] == [
        "for A",
        "for A",
        "for B",
        "for B",
    ]


def test_the_size_effect_vanishes_in_an_ideal_gas_and_is_all_of_a_crystals_d(gas):
    assert gas.size_effect == pytest.approx((1 - gas.value) / 3) and "(D0 - D) / N = 0.0042" in gas.report()
    assert replace(gas, value=1.001).size_effect == 0 and replace(gas, value=0.0).size_effect == gas.centre_of_mass


def test_a_potential_that_is_large_at_its_cutoff_is_reported(gas, mixture):
    assert f"still {5 * np.exp(-2):.2g} kT at its cut-off, 2" in gas.report() and "cut-off" not in mixture.report()


def test_no_interval_goes_below_zero(gas):
    low, high = replace(gas, value=0.2, stderr=0.4).interval()
    assert low == 0 and high > 0.98


def test_the_methods_say_what_is_needed_to_repeat_the_work(gas):
    text = replace(gas, early_lag=0.5).methods()
    for part in (
        "density 0.04",
        "5·exp(-r)",
        "energy and force",
        "64 replicas",
        "in clusters",
        "earlier lag 0.5",
        "[2] M.",
    ):
        assert part in text
    assert "*" not in text and "earlier" not in replace(gas, early_lag=np.inf).methods()
    assert "started as a crystal" in replace(gas, start="crystal").report()


def test_a_curve_has_one_paragraph(gas):
    other = replace(gas, study=md.Study(md.Run(run.data.assign_attrs(system=colder(run))) for run in gas.study.runs))
    text = methods([gas, replace(other, converged=False), md.Answer(np.nan, np.inf)], {"beta": [1.0, 2.0]})
    assert "β = 1 to 2" in text and "beta over 1 and 2" in text and "1 of the 2 values did not converge" in text


def colder(run):
    return run.system.replace(beta=2).to_json()


@pytest.mark.parametrize(
    "typed, printed",
    [("r**-12 - r^-6", "r⁻¹² - r⁻⁶"), ("2 * r ** 1.5", "2·r^1.5"), ("r**2**3", "r^2³"), ("pin*pi", "pin·π")],
)
def test_a_formula_is_printed_readably(typed, printed):
    assert readable(typed) == printed


def test_a_plot_joins_the_fit_to_the_answer_and_has_its_legend_off_the_data(mixture):
    ax = mixture.plot()
    (step,) = (line for line in ax.lines if "finite-lag" in line.get_label())
    assert (step.get_ydata()[0], step.get_ydata()[-1]) == (mixture.fit.value, mixture.value)
    for each in (ax, mixture.plot_window()):
        each.figure.canvas.draw()
        assert not each.get_legend().get_window_extent().overlaps(each.get_window_extent())
