import numpy as np
import pytest
from support import COSINE, agrees

import malasd as md
from malasd.extrapolation.series import fit

D = 0.6238603604


@pytest.fixture(scope="module")
def study():
    return md.sweep(COSINE, [0.004, 0.001, 0.002, 0.007, 0.012, 0.1], time=2500, seed=1)


def test_the_series_finds_d_and_names_what_it_drops(study):
    for formula in ("einstein", "green_kubo"):
        result = study.extrapolate(formula)
        agrees(result, D, sharp=0.02)
        assert result.dropped == (0.1,) and result.powers[:3] == (1, 1.5, 2) and "dropped dt = 0.1" in result.method
        assert result.model_error > 0 and result.p_value > 1e-4


def test_the_papers_line_is_caught_when_it_does_not_fit(study):
    with pytest.warns(md.ReliabilityWarning, match="fit is poor"):
        assert study.extrapolate(model="line").powers == (1,)


def test_a_line_is_weighted_least_squares():
    dt, y, sigma = np.array([1, 2, 4, 5.0]), np.array([3, 2.9, 2.2, 2.1]), np.array([0.1, 0.3, 0.2, 0.05])
    (slope, value), covariance = np.polyfit(dt, y, 1, w=1 / sigma, cov="unscaled")
    line = fit(dt, list(map(md.Estimate, y, sigma)), (1,), 1)
    assert (line.value, line.stderr**2, *line.coefficients) == pytest.approx((value, covariance[1, 1], slope))


def test_the_model_error_covers_the_bias_when_there_is_no_noise():
    dt = [0.002, 0.004, 0.008]
    exact = [md.Estimate(md.exact.self_diffusion(COSINE, dt=step), 1e-7) for step in dt]
    agrees(fit(dt, exact, (1, 1.5, 2, 2.5), 2, size=2.5, x=0.1), D, sharp=0.02)


def test_a_run_is_the_same_alone_and_steps_are_independent(study):
    assert md.simulate(COSINE, 0.012, time=2500, seed=1).data.identical(study.runs[4].data)
    near = md.sweep(COSINE, [0.01, 0.010000001], time=10, replicas=4096, seed=1)
    assert abs(np.corrcoef([run.final.ravel() for run in near.runs])[0, 1]) < 4 / 64


def test_table_plot_and_file(study, tmp_path):
    assert (
        study.table()["dt"].is_monotonic_increasing and study.table()["einstein"][0] == study.runs[0].einstein().value
    )
    assert study.plot()[1].get_xlim()[1] < 0.01
    study.save(tmp_path / "study.nc")
    assert md.load(tmp_path / "study.nc").table().equals(study.table())
    study.save(tmp_path / "study.nc", compact=True)
    assert md.load(tmp_path / "study.nc").extrapolate().value == pytest.approx(study.extrapolate().value, abs=1e-5)


def test_a_sweep_carries_on_with_its_drawn_seed(tmp_path):
    first = md.sweep(COSINE, [0.01], time=10, checkpoint=tmp_path / "state")
    assert (
        md.sweep(COSINE, [0.005, 0.01], time=10, checkpoint=tmp_path / "state")
        .runs[1]
        .data.identical(first.runs[0].data)
    )
    with pytest.raises(ValueError, match="two time steps"):
        first.extrapolate()
    with pytest.raises(ValueError, match="twice"):
        md.sweep(COSINE, [0.01, 1e-2], time=10)


def test_powers_can_be_given(study):
    assert study.extrapolate(powers=(1, 1.5, 2)) == study.extrapolate()
    assert study.extrapolate(powers=(0.5, 1)).powers[:2] == (0.5, 1)
    for options in ({"powers": (2, 1)}, {"powers": ()}, {"powers": (1, 2), "model": "line"}):
        with pytest.raises(ValueError, match="powers"):
            study.extrapolate(**options)


def test_runs_of_a_users_scheme_are_data(tmp_path):
    mine = md.Scheme("mine", lambda q, g, dt, f: q - dt * f(q) + (2 * dt) ** 0.5 * g)
    md.sweep(COSINE, [0.001, 0.002, 0.004], time=500, scheme=mine, seed=1).save(tmp_path / "study.nc")
    loaded = md.load(tmp_path / "study.nc")
    assert "mine" in repr(loaded) and loaded.plot()[0].has_data() and md.Run(loaded.runs[0].data).warnings == []
    with pytest.raises(ValueError, match="exact.order"):
        loaded.extrapolate()
    agrees(loaded.extrapolate("green_kubo", powers=(1, 2)), D, sharp=0.04)


def test_a_sweep_has_the_same_bits_on_any_number_of_threads(monkeypatch):
    studies = []
    for threads in ("1", "3"):
        monkeypatch.setenv("MALASD_THREADS", threads)
        studies.append(md.sweep(COSINE, [0.002, 0.004, 0.008], time=20, seed=1))
    assert all(one.data.identical(three.data) for one, three in zip(*(each.runs for each in studies), strict=True))


@pytest.mark.parametrize("unit", [1e-21, 1e21])
def test_a_compact_file_keeps_curves_in_any_units(study, unit, tmp_path):
    data = study.runs[0].data
    md.Study([md.Run(data.assign(msd=data.msd * unit**2), warnings=[])]).save(tmp_path / "study.nc", compact=True)
    loaded = md.load(tmp_path / "study.nc").runs[0].data
    np.testing.assert_allclose(loaded.msd / unit**2, data.msd, rtol=1e-3)
