"""The control variate: that it is the sum that the manual says, has a mean of zero, and lessens the noise."""

from dataclasses import replace

import numpy as np
import pytest
from support import agrees

import malasd as md
from malasd import engine, schemes
from malasd.engine.layout import FRAME, rows
from malasd.extrapolation.answers.quantity import SELF_DIFFUSION
from malasd.runs.estimate import Run, from_blocks
from malasd.runs.estimate.window import slopes
from malasd.runs.simulation.growing import GrowingRun
from malasd.runs.simulation.settings import Settings
from malasd.runs.simulation.workers import Workers
from panel import SOFT, spheres

MIXTURE = md.Mixture({"A": 20, "B": 12}, dict.fromkeys(["A A", "A B", "B B"], SOFT), mobility={"B": 0.3}, density=0.9)


@pytest.mark.slow
def test_it_is_the_sum_of_each_noise_times_the_path_before_it():
    dt, steps, size = 5e-3, 40, MIXTURE.n * 3
    schedule = engine.Schedule.of(dt, steps, 12, 0, single=False)
    stepper = engine.Stepper.of(MIXTURE, dt, schemes.find("tamed-heun"), schedule.levels(steps), (), True, True)
    state = stepper.start(np.random.default_rng(0).random((4, size)), np.random.PCG64(1).random_raw((4, 4)))
    q, noise = [rows(state, FRAME + 1, size, 4) * MIXTURE.length], []
    for n in range(steps):
        stepper.advance(state, n, n + 1)
        q.append(rows(state, FRAME + 1, size, 4) * MIXTURE.length)
        noise.append(rows(state, stepper.plan.normals, size, 4) * np.sqrt(2 * dt * MIXTURE.mobilities.repeat(3)))
    y = np.cumsum([0 * q[0], *noise], axis=0) - 2 * np.array(q)  # S - q, as S = W - q

    sums, _ = engine.read(stepper, state, 4, steps)
    for species, own in enumerate((slice(0, 60), slice(60, size))):
        found = engine.means(MIXTURE, schedule, steps, sums, species, control=True)["control"]
        for column, (lag, period) in enumerate(zip(schedule.lags, schedule.periods, strict=True)):
            terms = [noise[o : o + lag] * (y[o : o + lag] - y[o]) for o in range(0, steps - lag + 1, period)]
            wanted = 2 * np.mean(terms, axis=0)[..., own].sum(axis=(0, 2))
            np.testing.assert_allclose(found[:, column], wanted, atol=1e-10)


@pytest.mark.slow
def test_it_moves_no_mean_and_halves_the_variance():
    fluid, dt = spheres(n=64, density=0.6)(), 2e-3
    savings = SELF_DIFFUSION.settings(fluid, schemes.find("tamed-midpoint"))
    settings = replace(Settings.of(fluid, dt, 16, 64, "tamed-midpoint", max_lag=0.5, seed=1), **savings)
    with Workers(None) as workers:
        growing = GrowingRun(settings, workers)
        for stop in range(1000, 8001, 1000):
            list(growing.extend(stop))
            growing.take_subtotal()
        data = growing.dataset()
    lag = int(abs(data["lag"].values - 0.15).argmin())
    agrees(from_blocks(slopes(data, fluid, lag - 1, lag + 1, "control"), data["weight"].values), 0, sharp=0.02)

    with_it, without = (SELF_DIFFUSION.curve(each, Run(each)) for each in (data, data.drop_vars("control")))
    read = (with_it.lags > 0.03) & (with_it.lags < 0.35)
    assert np.mean((with_it.mean.stderr[read] / without.mean.stderr[read]) ** 2) < 0.75


@pytest.mark.slow
def test_an_answer_names_its_savings_and_its_file_keeps_them(tmp_path):
    answer = md.self_diffusion(MIXTURE, species="B", rtol=0.03, seed=1)
    answer.save(tmp_path / "answer.nc")
    stored = md.load(tmp_path / "answer.nc")
    assert "control variate" in stored.methods() and "single precision" in stored.methods()
    assert stored.of("A").value == answer.of("A").value


def test_a_move_that_may_be_rejected_has_none():
    assert SELF_DIFFUSION.settings(MIXTURE, schemes.find("mala")) == {"precision": "double", "control": False}
    assert not SELF_DIFFUSION.settings(md.cosine(), schemes.find("tamed-heun"))["control"]
