"""The time origins of a fluid that has no room for all of them."""

import numpy as np
import pytest

import malasd as md
from malasd import engine, schemes
from malasd.engine.layout import FRAME, KUBO, rows
from malasd.runs.simulation import running
from malasd.runs.simulation.settings import Settings
from panel import spheres

SPHERES = spheres(n=32, density=0.6)()


def test_the_lags_at_one_end_keep_their_full_rings():
    full = engine.Schedule.of(1e-3, 10**6, 10**5, 0.08, single=False)
    assert (full.within(100, longest_first=False).turns == 1).all()
    assert (full.within(40, longest_first=True).turns[full.lags >= 10**4] == 1).all()
    sparse = full.within(35, longest_first=False)
    assert ((sparse.turns > 1) == (sparse.lags >= 1000)).all()
    assert sum(level.kept for level in sparse.levels(10**6)) < 0.6 * sum(level.kept for level in full.levels(10**6))


def test_a_large_run_of_a_given_length_has_all_the_origins_of_its_long_lags():
    settings = Settings.of(md.Fluid("15*(1 - r)**2", n=2000, density=0.6, cutoff=1), 1e-3, time=15, replicas=16)
    schedule = running.draw_up(settings, {})
    assert (schedule.turns > 1).any() and schedule.origins(settings.steps)[schedule.lags == 1000] == 57


def test_stored_lags_without_turns_have_full_rings():
    full = engine.Schedule.of(1e-3, 10**4, 10**3, 0.08, single=False)
    stored = {running.SCHEDULE + name: getattr(full, name) for name in ("lags", "periods", "smooth")}
    found = running.draw_up(Settings.of(SPHERES, 1e-3, time=10), stored)
    assert found.levels(10**4) == full.levels(10**4)


@pytest.mark.slow
@pytest.mark.parametrize("frames", [0, 15])
def test_the_sums_of_a_sparse_ring_are_those_of_the_path(frames):
    dt, steps, size = 1e-3, 700, 3 * SPHERES.n
    schedule = engine.Schedule.of(dt, steps, 300, 0.02, single=False).within(frames, longest_first=False)
    scheme = schemes.find("tamed-midpoint")
    stepper = engine.Stepper.of(SPHERES, dt, scheme, schedule.levels(steps), single=True, control=True)
    start = SPHERES.first_guess(lambda each: np.random.default_rng(0).random((2, each)))
    state = stepper.advance(stepper.start(start, np.random.PCG64(1).random_raw((2, 4))), 0, 0)
    path = [rows(state, FRAME + 1, 3 * size, 2)]
    path += [rows(stepper.advance(state, n, n + 1), FRAME + 1, 3 * size, 2) for n in range(steps)]
    q, _, total = np.split(np.array(path), 3, axis=-1)

    sums, _ = engine.read(stepper, state, 2, steps)
    found = engine.means(SPHERES, schedule, steps, sums, 0)["displacement"]
    terms = engine.terms(stepper, schedule, steps)
    kubo = (sums["lags"] / terms).reshape(2, len(schedule.lags), -1)[..., KUBO]
    assert (schedule.turns > 1).sum() >= 6
    for k in np.flatnonzero(schedule.turns > 1):
        lag, period = schedule.lags[k], schedule.periods[k]
        origins = np.arange(period, steps - lag + 1, period * schedule.turns[k])
        msd = ((q[origins + lag] - q[origins]) ** 2).sum(axis=-1).mean(axis=0) * SPHERES.length**2
        np.testing.assert_allclose(np.trace(found[:, k], axis1=1, axis2=2), msd, rtol=1e-9)
        longer, shorter = (((total[origins + lag] - total[origins + d]) ** 2).sum(axis=-1) for d in (-period, period))
        np.testing.assert_allclose(kubo[:, k], (longer - shorter).mean(axis=0), rtol=1e-7)


@pytest.mark.slow
def test_sparse_rings_cost_little_precision(monkeypatch):
    """With the force at one origin in place of those around it, Green-Kubo's error would be ten times larger."""

    def both_formulas():
        run = md.simulate(SPHERES, 1e-3, time=40, scheme="tamed-midpoint", precision="single", max_lag=1, seed=1)
        return run.einstein((0.2, 0.3)), run.green_kubo(0.25)

    full = both_formulas()
    monkeypatch.setattr(running, "RING_BYTES", 0)
    monkeypatch.setattr(running, "ALL_RINGS", 0)
    for dense, sparse in zip(full, both_formulas(), strict=True):
        assert dense.stderr < sparse.stderr < 3.5 * dense.stderr < 0.015
        assert abs(sparse.value - dense.value) < 4 * sparse.stderr
