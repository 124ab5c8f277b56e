"""What the controller decides, from made-up conclusions."""

import dataclasses
import json
from types import SimpleNamespace

import malasd as md
from malasd import schemes
from malasd.common.errors import Doubt
from malasd.extrapolation.answers.conclusion import Conclusion
from malasd.extrapolation.answers.controller import Accounts, Request, Stop, next_plan
from malasd.extrapolation.answers.plan import Plan
from malasd.extrapolation.answers.quantity import SELF_DIFFUSION

FLUID = md.Fluid("5*(1 - r)**2", n=100, density=0.8, cutoff=1)
REQUEST = Request(SELF_DIFFUSION, FLUID, schemes.find("tamed-heun"), (None,), rtol=0.01)
PILOT = Plan("pilot", "tamed-heun", (0.01,), (3.0,), replicas=8)
PRODUCTION = Plan("production", "tamed-heun", (0.0035, 0.0059, 0.01), (30.0, 9.0, 30.0), replicas=8)
SO_FAR = Accounts(steps=10_000, seconds=1.0)


def found(plan, sampling=0.01, time_step=0.0, window_end=0.5, scope=None, rejected=0.0):
    """A value of 1, which meets the tolerance with an error of 0.005."""
    plateau, rate = SimpleNamespace(needed=window_end), md.Estimate(rejected, 0)
    runs = [SimpleNamespace(time=time, plateau=plateau, rejection_rate=rate, mobility=1.0) for time in plan.time]
    budget = {"sampling": sampling, "time_step": time_step, "finite_lag": 0.0}
    total = md.Estimate(1.0, (sampling**2 + time_step**2) ** 0.5)
    doubts = [Doubt("any words at all", kind="made-up", scope=scope)] if scope else []
    fit = SimpleNamespace(dropped=(), p_value=0.5)
    return [Conclusion(total, budget, SimpleNamespace(runs=runs), [], fit, doubts, [])]


def decide(plan, accounts=SO_FAR, **options):
    return next_plan(REQUEST, plan, found(plan, **options), accounts)


def test_it_stops_only_when_the_interval_is_narrow_and_no_doubt_stands():
    assert decide(PRODUCTION, sampling=0.004) == Stop()
    assert decide(PRODUCTION, sampling=0.004, scope="lags").time[1] > 1.5 * PRODUCTION.time[1]
    both = found(PRODUCTION, sampling=0.004) + found(PRODUCTION, sampling=0.01)
    assert next_plan(REQUEST, PRODUCTION, both, SO_FAR).time[0] > PRODUCTION.time[0]


def test_noise_lengthens_the_runs_and_bias_shortens_the_steps():
    longer, finer = decide(PRODUCTION, sampling=0.01), decide(PRODUCTION, sampling=0.004, time_step=0.005)
    assert longer.dt == PRODUCTION.dt and longer.time[0] > PRODUCTION.time[0]
    assert finer.dt[0] < PRODUCTION.dt[0] and finer.dt[1:] == PRODUCTION.dt[:-1]
    assert decide(PRODUCTION, sampling=0.1).foreseen > 50 * longer.foreseen


def test_the_scope_of_a_doubt_decides_its_cure():
    assert decide(PILOT, rejected=0.8).dt < decide(PILOT, scope="step").dt < PILOT.dt
    assert decide(PILOT, scope="start").restarts == 1
    assert decide(PILOT, scope="lags", window_end=3).time > PILOT.time


def test_a_search_that_cannot_end_ends_itself():
    assert decide(dataclasses.replace(PILOT, shortenings=50), scope="step") == Stop()
    assert decide(dataclasses.replace(PILOT, restarts=30), Accounts(10**8, 10), scope="start") == Stop()
    assert "hours" in decide(PILOT, scope="lags", window_end=1e5).why
    assert isinstance(decide(PILOT, Accounts(10_000, 1, affordable=1e6), scope="lags", window_end=1e5), Plan)
    assert decide(PILOT, Accounts(10_000, 1, affordable=0)) == Stop()


def test_a_plan_is_plain_data():
    plan = decide(PRODUCTION)
    assert json.loads(json.dumps(dataclasses.asdict(plan)))["time"] == list(plan.time)
