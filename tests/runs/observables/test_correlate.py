"""`correlate`, against the exact sums on a circle."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ASYMMETRIC, COSINE, DATA, agrees

import malasd as md
from malasd import exact
from malasd.runs.simulation import running
from malasd.runs.simulation.checkpoint import Checkpoint
from malasd.schemes import SCHEMES

ENERGY = "cos(2*pi*q)"
PAIR = md.Fluid("4*(r**-12 - r**-6)", n=2, length=2.4, cutoff=2 ** (1 / 6))


def energy(q):
    return np.cos(2 * np.pi * q)


def lopsided(q):
    return 5 + np.cos(2 * np.pi * q) + np.sin(2 * np.pi * q)


def of_positions(function):
    return lambda q: function(q[..., 0, 0])


def kinds(result):
    return [doubt.kind for doubt in result.warnings]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_gives_its_exact_sum(scheme):
    dt = 0.01
    found = md.correlate(COSINE, dt, ENERGY, of_positions(lopsided), time=300, scheme=scheme, seed=1)
    half_first_term = found.curve().value[0] * dt * SCHEMES[scheme].duration / 2
    agrees(found.integral(), exact.green_kubo_sum(COSINE, energy, lopsided, dt=dt, scheme=scheme), half_first_term)


@pytest.mark.slow
def test_psi_is_the_later_of_the_two():
    """Euler's chain is not reversible, so the order matters."""

    def cos(q):
        return np.cos(2 * np.pi * q / 3)

    def sin(q):
        return np.sin(4 * np.pi * q / 3)

    options = {"dt": 0.06, "scheme": "euler"}
    right, swapped = (exact.green_kubo_sum(ASYMMETRIC, *pair, **options) for pair in ((cos, sin), (sin, cos)))
    found = md.correlate(ASYMMETRIC, psi=of_positions(cos), phi=of_positions(sin), time=5000, seed=1, **options)
    agrees(found.integral(), right, abs(right - swapped))


def test_components_are_averaged_and_a_constant_changes_nothing():
    def both(q):
        return np.stack([1e9 + energy(q[..., 0, 0]), lopsided(q[..., 0, 0])], axis=-1)

    parts = [md.correlate(COSINE, 5e-3, psi, time=10, seed=1) for psi in (both, ENERGY, of_positions(lopsided))]
    mean, first, second = (part.data["integral"].values for part in parts)
    np.testing.assert_allclose(mean, (first + second) / 2, atol=1e-7)


def test_the_force_gives_the_green_kubo_sum_of_simulate():
    options = {"time": 0.1, "max_lag": 0.1, "origins": "single", "replicas": 2000, "seed": 1}
    with pytest.warns(md.ReliabilityWarning):
        found = md.correlate(COSINE, 5e-3, lambda q: COSINE.gradient(q)[..., 0], **options)
        run = md.simulate(COSINE, 5e-3, **options)
    assert np.array_equal(found.data["final"], run.final)
    # They differ only by the centring, which is of the size of the noise squared.
    assert abs(1 - found.integral(0.1).value - run.green_kubo(0.1).value) < 0.2 * run.green_kubo(0.1).stderr


def test_a_stride_keeps_the_weight_of_the_first_term():
    found = md.correlate(COSINE, 2e-3, ENERGY, time=500, stride=3, seed=1)
    agrees(found.integral(), exact.green_kubo_sum(COSINE, energy, energy, dt=2e-3), 2e-4)  # half a term is 3.5e-4


def test_a_coarse_stride_warns():
    with pytest.warns(md.ReliabilityWarning, match="shorten stride from 20 to [1-4]$"):
        found = md.correlate(COSINE, 2e-3, ENERGY, time=100, stride=20, seed=1)
    assert kinds(found) == ["coarse-stride"]


@pytest.mark.parametrize("phi", [None, "-sin(2*pi*q)"])
def test_an_integral_that_has_not_levelled_off_warns(phi):
    with pytest.warns(md.ReliabilityWarning, match="has not levelled off.*lengthen max_lag"):
        found = md.correlate(COSINE, 1e-3, "sin(2*pi*q)", phi, time=20, max_lag=0.03, seed=1)
    with pytest.warns(md.ReliabilityWarning):
        found.integral()
    assert kinds(found) == ["not-diffusive"] and found.integral(0.02).cutoff == 0.02


def test_a_run_that_hardly_moves_warns():
    with pytest.warns(md.ReliabilityWarning):
        assert "unresolved" in kinds(md.correlate(md.cosine(beta=30), 0.05, ENERGY, time=50, seed=1))


@pytest.mark.parametrize(
    ("system", "psi", "message"),
    [
        (COSINE, energy, r"shape \(\.\.\.\) or .* into \(\d+, 1, 1\)"),
        (COSINE, lambda q: energy(q).sum(), r"into \(\)"),
        (PAIR, PAIR.stress, "one last axis"),
        (PAIR, lambda q: np.cos(2 * np.pi * q / 2.4).sum(axis=0), "shape"),
        (COSINE, lambda q: np.log(energy(q[..., 0])), "NaN"),
        (COSINE, "q", "not periodic"),
        (COSINE, "cos(6.2832*q)", "not periodic"),
        (PAIR, lambda q: np.linalg.norm(q[..., 0, :] - q[..., 1, :], axis=-1), "not periodic"),
        (COSINE, lambda q: energy(q[..., 0]) - energy(q).mean(), "each frame on its own"),
        (COSINE, lambda q: np.exp(2j * np.pi * q[..., 0]), "real"),
        (COSINE, lambda q: None, "numbers"),
        (COSINE, "a*cos(2*pi*q)", "'a'"),
        (COSINE, 3, "function of the positions"),
        (COSINE, "stress", "Fluid or a Mixture"),
        (PAIR, "r", "only a Periodic"),
    ],
)
def test_a_bad_function_is_refused_before_any_step(system, psi, message):
    with pytest.raises((ValueError, TypeError), match=message):
        md.correlate(system, 1e-4, psi, time=1e9)


def test_other_bad_arguments_are_named():
    with pytest.raises(ValueError, match="psi has 1 components and phi 6"):
        md.correlate(PAIR, 1e-4, PAIR.energy, lambda q: PAIR.gradient(q).reshape(-1, 6), time=1e9)
    with pytest.raises(ValueError, match="shorten stride"):
        md.correlate(COSINE, 1e-3, ENERGY, time=1, stride=600)
    with pytest.raises(ValueError, match="NaN"):  # too rare for the first trial to meet
        md.correlate(COSINE, 1e-3, lambda q: np.log(1 + energy(q[..., 0]) - 1e-9), time=100, seed=1)


def test_memory_does_not_grow_with_the_run():
    def peak(time):
        tracemalloc.start()
        md.correlate(COSINE, 5e-3, of_positions(energy), time=time, max_lag=1, replicas=16, seed=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(30) * 1.2 > peak(300)  # whose frames alone would take more than the first in all


def test_the_bits_survive_waves_an_executor_and_an_interruption(tmp_path, monkeypatch):
    options = {"time": 15, "max_lag": 1, "replicas": 70, "seed": 1}
    calls = []

    def psi(q):
        calls.append(1)
        if len(calls) == limit:
            raise KeyboardInterrupt
        return energy(q[..., 0, 0])

    limit = 0
    whole = md.correlate(COSINE, 5e-3, psi, **options)
    limit = 2 * len(calls) - 1  # in the run's last whole chunk
    monkeypatch.setattr(running, "WAVE_BYTES", 1)
    monkeypatch.setattr(Checkpoint, "is_due", True)
    with pytest.raises(KeyboardInterrupt):
        md.correlate(COSINE, 5e-3, psi, checkpoint=tmp_path / "c", **options)
    assert Checkpoint(tmp_path / "c").arrays["memory frames"] > 1000
    with ThreadPoolExecutor(2) as pool:
        resumed = md.correlate(COSINE, 5e-3, psi, checkpoint=tmp_path / "c", executor=pool, **options)
    assert resumed.data.identical(whole.data)

    def other(q):
        return lopsided(q[..., 0, 0])

    other.__name__ = "psi"
    with pytest.raises(ValueError, match="belongs to another run"):
        md.correlate(COSINE, 5e-3, other, checkpoint=tmp_path / "c", **options)


def test_it_comes_back_from_a_file_and_a_pickle_with_its_warnings(tmp_path):
    with pytest.warns(md.ReliabilityWarning):
        found = md.correlate(COSINE, 2e-3, lambda q: energy(q[..., 0]), time=20, stride=20, seed=1)
    found.save(tmp_path / "c.nc")
    for back in (md.load(tmp_path / "c.nc"), pickle.loads(pickle.dumps(found))):
        assert back.data.identical(found.data) and repr(back) == repr(found)
        assert kinds(back) == ["coarse-stride"] and back.system == COSINE and back.seed == 1


def test_a_file_of_format_3_opens():
    stored = md.load(DATA / "format-3/correlation.nc")
    assert stored.integral().value == pytest.approx(0.008940011046868142) and stored.system == COSINE


@pytest.mark.parametrize("length, energy", [(1e-21, 1e21), (1e21, 1e-21), (1e-21, 1e-21)])
@pytest.mark.parametrize("psi", ["stress", "energy"])
def test_a_correlation_does_not_depend_on_the_units(psi, length, energy):
    def in_units(s, e):
        sizes = {"n": 8, "length": 2.2 * s, "cutoff": s, "beta": 1 / e, "parameters": {"s": s, "e": e}}
        fluid = md.Fluid("20*e*(1 - r/s)**2", **sizes)
        observable = fluid.energy if psi == "energy" else psi
        options = {"time": 24 * s**2, "replicas": 16, "scheme": "tamed-heun", "seed": 1}
        found = md.correlate(fluid, 4e-3 * s**2, observable, stride=2 if psi == "stress" else 1, **options)
        return found.integral() / (e * s) ** 2, found.integral().cutoff / s**2

    (plain, cutoff), (scaled, scaled_cutoff) = in_units(1.0, 1.0), in_units(length, energy)
    agrees(scaled, plain.value, sharp=0.5 * plain.value, stderr=plain.stderr)
    assert 0.4 < scaled.stderr / plain.stderr < 2.5 and 0.4 < scaled_cutoff / cutoff < 2.5
