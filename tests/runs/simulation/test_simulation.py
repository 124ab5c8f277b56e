"""What a run measures, against values that were computed by other means."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import i0
from support import ASYMMETRIC, COSINE, ION, agrees, circle_row

import malasd as md
from malasd.engine.lags import Schedule

pytestmark = pytest.mark.slow


def test_mala_tells_the_two_formulas_apart():
    run = md.simulate(COSINE, 1e-3, time=6000, seed=1)
    agrees(run.einstein(), 0.61149, sharp=0.008)
    agrees(run.green_kubo(), 0.62033, sharp=0.008)
    agrees(run.rejection_rate, circle_row(COSINE, "mala", 1e-3).rejection_rate, sharp=3e-5)
    agrees(run.mean_energy, -0.4463900, sharp=1e-3)  # -I1(1) / I0(1)
    assert run.data.max_lag >= 2


@pytest.mark.parametrize("scheme", ["mala", "euler", "hmc", "hmc-barker"])
@pytest.mark.parametrize("system, dt, time", [(COSINE, 0.01, 7000), (ASYMMETRIC, 0.016, 40000)], ids=["cos", "asym"])
def test_schemes_on_the_circle(system, dt, time, scheme):
    run, known = md.simulate(system, dt, time=time, scheme=scheme, seed=2), circle_row(system, scheme, dt)
    agrees(run.einstein(), known.einstein, sharp=0.006)
    agrees(run.green_kubo(), known.green_kubo, sharp=0.012)
    agrees(run.rejection_rate, known.rejection_rate, sharp=5e-4)


@pytest.mark.parametrize("scheme, dt, time", [("mala", 1e-4, 12), ("hmc", 2e-4, 8), ("hmc-barker", 2e-4, 4)])
def test_schemes_on_the_ion(scheme, dt, time):
    run = md.simulate(md.solvated_ion(), dt, time=time, scheme=scheme, seed=3)
    known = ION[(ION.scheme == scheme) & (ION.dt == dt)].iloc[0]
    for name, estimate, sharp in [
        ("rejection_rate", run.rejection_rate, 0.002),
        ("mean_energy", run.mean_energy, 0.2),
        ("einstein_window_1_2", run.einstein((1, 2)), 0.1),
        ("einstein_lag_1", run.einstein(lag=1), 0.04),
        ("green_kubo_cutoff_0.3", run.green_kubo(0.3), 0.03),
    ]:
        agrees(estimate, known[name], sharp, known[name + "_stderr"])


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("kind", ["particle", "fluid"])
def test_free_motion_across_many_boxes(kind, dim):
    system = md.Periodic("0", dim=dim) if kind == "particle" else md.Fluid("0*r", n=3, length=1, cutoff=0.5, dim=dim)
    run = md.simulate(system, 0.1, time=20_000, max_lag=50, seed=4)
    agrees(run.einstein(), 1, sharp=0.01)
    agrees(run.einstein(lag=50), 1, sharp=0.04)
    assert run.green_kubo().value == 1 and run.rejection_rate.value == 0
    tensor = run.tensor()
    assert (abs(tensor.value - 2 * np.eye(dim)) < 4 * tensor.stderr).all() and tensor.stderr.max() < 0.005


@pytest.mark.parametrize("amplitude, beta", [(1, 2), (2, 1)])
def test_length_and_beta_sit_in_the_right_places(amplitude, beta):
    system = md.Periodic("a*cos(2*pi*q/3)", length=3, beta=beta, parameters={"a": amplitude})
    run = md.simulate(system, 0.008, time=7000, scheme="hmc-barker", seed=5)
    agrees(run.einstein(), 1 / i0(2) ** 2, sharp=0.01)
    agrees(run.green_kubo(), 1 / i0(2) ** 2, sharp=0.03)


def test_an_anisotropic_tensor():
    system = md.Periodic("cos(2*pi*(x + y)) + 0.5*cos(2*pi*x)")
    tensor = md.simulate(system, 1e-3, time=400, scheme="hmc-barker", seed=6).tensor()
    assert (abs(tensor.value - md.exact.tensor(system)) < 4 * tensor.stderr).all() and tensor.stderr.max() < 0.02


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
@pytest.mark.parametrize("time, initial", [(2, [[0.0]]), (0.02, None)], ids=["invariant", "start"])
def test_the_histogram_is_gibbs_despite_many_rejections(time, initial):
    run = md.simulate(COSINE, 0.02, time=time, replicas=50_000, initial=initial, seed=7)
    mass = np.exp(-np.cos(2 * np.pi * (np.arange(2000) + 0.5) / 2000)).reshape(20, -1).sum(axis=1)
    counts = np.histogram(run.final, 20, (0, 1))[0]
    assert run.rejection_rate.value > 0.05
    assert stats.chisquare(counts, mass / mass.sum() * 50_000).pvalue > 6e-5


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
def test_a_tiny_step_loses_no_digits():
    for system in (COSINE, md.Periodic("1e9 + cos(2*pi*q)")):
        run = md.simulate(system, 1e-9, time=2e-4, seed=8)
        assert run.rejection_rate.value == 0
        agrees(run.einstein(lag=1e-7), 1, sharp=0.1)


def test_a_start_far_from_the_origin_changes_nothing():
    near, far = (md.simulate(COSINE, 5e-3, time=50, initial=[[q]], seed=9) for q in (0.25, 1e6 + 0.25))
    assert near.einstein() == far.einstein()


def test_the_papers_own_estimators():
    run = md.simulate(COSINE, 0.01, time=0.3, replicas=800_000, origins="single", seed=10)
    known = circle_row(COSINE, "mala", 0.01)
    agrees(run.green_kubo(0.3), known.green_kubo, sharp=0.012)
    path = md.trajectory(COSINE, 0.01, steps=30, replicas=64, seed=10)
    with pytest.warns(md.ReliabilityWarning):
        same = md.simulate(COSINE, 0.01, time=0.3, origins="single", seed=10)
    q, f = (path[name].values[..., 0, 0] for name in ("position", "gradient"))
    assert same.einstein(lag=0.3).value == pytest.approx(((q[:, -1] - q[:, 0]) ** 2).mean() / 0.6)
    assert same.green_kubo(0.3).value == pytest.approx(1 - 0.01 * (f[:, 0] * f.sum(axis=1)).mean())


def test_curves_at_short_and_long_lags():
    run = md.simulate(COSINE, 2e-3, time=1000, seed=11)
    lags = run.data.lag.values
    assert {0.002, 0.004, 0.1, 0.3, 1, 2, 5, 20} <= set(lags)
    curve, early = run.curve("force_autocorrelation"), lags <= 0.3
    exact = md.exact.correlation(COSINE, lags[early], dt=2e-3)
    assert (abs(curve.value[early] - exact) < 4 * curve.stderr[early]).all() and curve.stderr[early].max() < 0.1
    sums = 1 - 2e-3 * np.cumsum(md.exact.correlation(COSINE, 2e-3 * np.arange(151), dt=2e-3))
    for cutoff in (0.004, 0.03, 0.1, 0.3):
        agrees(run.green_kubo(cutoff), sums[round(cutoff / 2e-3)], sharp=0.008)
    shorter = md.simulate(COSINE, 2e-3, time=1000, max_lag=1, seed=11)
    np.testing.assert_array_equal(shorter.data.lag, lags[lags <= 1])
    assert shorter.einstein((0.2, 0.5)) == run.einstein((0.2, 0.5))
    assert run.einstein((0.21, 0.49)).window == (0.2, 0.5)


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")  # counted instead
@pytest.mark.parametrize("replicas, time", [(8, 40), (64, 5)])
def test_intervals_hold_as_often_as_they_claim(replicas, time):
    known, hits, warned = circle_row(COSINE, "mala", 0.01), [], 0
    for seed in range(500):
        run = md.simulate(COSINE, 0.01, time=time, replicas=replicas, seed=seed)
        ends = [(getattr(run, name)().interval(), getattr(known, name)) for name in ("einstein", "green_kubo")]
        hits.append([low < value < high for (low, high), value in ends])
        warned += bool(run.warnings)
    assert warned < 500 / 20
    assert abs(np.mean(hits, axis=0) - 0.95).max() < 4 * np.sqrt(0.95 * 0.05 / 500)


def test_the_blur_of_the_cut_off_is_undone():
    schedule = Schedule.of(1e-3, 10**6, 2000, 0.08, single=False)
    exact = -np.exp(-np.arange(3000) / 100)
    blurred = [
        np.trapezoid(exact[lag - p : lag + p + 1]) / (2 * p) if smooth else exact[lag]
        for lag, p, smooth in zip(schedule.lags, schedule.periods, schedule.smooth, strict=True)
    ]
    before, after = (abs(x - exact[schedule.lags]).max() for x in (blurred, schedule.deblur(np.array([blurred]))))
    assert after < before / 5


def test_a_thinned_schedule_halves_the_work_and_its_blur_is_undone_too():
    plain = Schedule.of(1.9e-3, 10**6, 2000, 0.019, single=False)
    thin = plain.thinned()
    assert (1 / thin.periods).sum() < 0.6 * (1 / plain.periods).sum() and (thin.lags == plain.lags).all()
    exact = -((np.arange(3000) + 1.0) ** -1.5)
    blurred = [
        np.trapezoid(exact[lag - p : lag + p + 1]) / (2 * p) if smooth else exact[lag]
        for lag, p, smooth in zip(thin.lags, thin.periods, thin.smooth, strict=True)
    ]
    before, after = (abs(x - exact[thin.lags]).max() for x in (blurred, thin.deblur(np.array([blurred]))))
    assert after < before / 3


def test_eulers_current_is_not_read_as_diffusion():
    ratchet = md.Periodic("sin(2*pi*q/3) + 0.5*cos(4*pi*q/3 - 1.6)", length=3)
    run = md.simulate(ratchet, 0.1, time=60_000, scheme="euler", max_lag=100, seed=12)
    for formula, estimate in (("einstein", run.einstein((50, 100))), ("green_kubo", run.green_kubo(100))):
        agrees(estimate, md.exact.self_diffusion(ratchet, dt=0.1, scheme="euler", formula=formula), sharp=0.03)
