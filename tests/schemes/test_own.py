"""A user's scheme: how it is read, checked, run and stored."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erf, expit
from support import ASYMMETRIC, COSINE, agrees, python

import malasd as md
from malasd import engine, schemes
from malasd.engine.stepper import Stepper, rows
from malasd.schemes import euler, euler_back

pytestmark = pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
PAIRS = {"A A": ("r^-8", 1.2), "A B": ("3*r^-8", 1.4), "B B": None}
MIXTURE = md.Mixture({"A": 6, "B": 2}, PAIRS, mobility={"A": 0.6, "B": 2.5}, density=0.5, beta=1.3, dim=2)


def walk(q, g, dt, f):
    return q + math.sqrt(2 * dt) * g


def walk_back(q, new, g, dt, f):
    return g


def three_stages(q, g, dt, f):
    noise = np.sqrt(2 * dt) * g
    middle = q - dt / 2 * f(q) + noise / 2
    end = q - dt * (2 * f(middle) - f(q)) + noise
    return q - dt * (f(q) + 4 * f(middle) + f(end)) / 6 + noise


def tamed_drift(x, dt, f):
    """It is not linear in the force, and needs a second one on the way back too."""
    force = f(x - dt / 2 * f(x))
    return np.where(force > 0, np.tanh(dt * force), dt * force / (1 + dt * abs(force)) ** 1.5)


def tamed_move(q, g, dt, f):
    return q - tamed_drift(q, dt, f) + (2 * dt) ** 0.5 * g


def tamed_back(q, new, g, dt, f):
    return (new - tamed_drift(new, dt, f) - q) / (2 * dt) ** 0.5


WALK = md.Scheme("walk", walk, back=walk_back, rule="metropolis")
STAGES = md.Scheme("three-stages", three_stages, powers=(1, 2))
TAMED = md.Scheme("tamed-barker", tamed_move, back=tamed_back, rule="barker")


def facts(scheme):
    return replace(schemes.Facts(**{k: v for k, v in vars(scheme).items() if k != "formulas"}), name="")


def test_a_built_in_scheme_in_other_words_is_the_same_but_not_mistaken_for_it():
    def move(q, g, dt, f):
        s = math.sqrt(2 * dt)
        q += s * g / 2
        return q + 0.5 * s * g - f(q) * dt

    def back(q, new, g, dt, f):
        return g - f(q + g * dt / np.sqrt(2 * dt)) * 2**0.5 * dt**0.5

    mine = md.Scheme("HMC", move, back=back, rule="Metropolis", powers=[1.5, 2, 2.5])
    assert facts(mine) == facts(schemes.find("hmc")) and mine.formulas == schemes.find("hmc").formulas
    assert mine.name == "my-HMC" and schemes.stored(mine.attrs) != schemes.find("hmc")


def test_the_force_at_one_place_is_computed_once():
    counts = {name: scheme.evaluations for name, scheme in schemes.SCHEMES.items()}
    assert counts == {
        "mala": 1,
        "euler": 1,
        "hmc": 2,
        "hmc-barker": 2,
        "tamed": 1,
        "tamed-heun": 2,
        "tamed-midpoint": 1,
    }
    assert (WALK.evaluations, STAGES.evaluations, TAMED.evaluations) == (1, 3, 3)


@pytest.mark.parametrize("scheme", [WALK, schemes.find("mala"), schemes.find("hmc")], ids=lambda scheme: scheme.name)
def test_the_power_of_the_rejection_rate(scheme):
    coarse, fine = (md.exact.rejection_rate(COSINE, dt=dt, scheme=scheme) for dt in (2e-4, 1e-4))
    assert np.log2(coarse / fine) == pytest.approx(scheme.rejection_power, abs=0.02)


def test_a_function_is_read_once_and_an_edit_changes_the_digest():
    share = 1.0

    def move(q, g, dt, f):
        return q - dt * f(q + share * dt**0.5 * g) + (2 * dt) ** 0.5 * g

    q, g = np.ones((2, 1, 1))
    before, wanted = md.Scheme("mine", move), move(q, g, 0.01, COSINE.gradient)
    share = 0.5
    assert md.Scheme("mine", move).digest != before.digest
    assert schemes.propose(COSINE, q, g, 0.01, pickle.loads(pickle.dumps(before)))[0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    "move",
    [
        lambda q, g, dt, f: q.copy() - dt * f(q) / (1 + dt * abs(f(q)) / 1e-10) + (2 * dt) ** 0.5 * g,
        lambda q, g, dt, f: q - (1 - np.exp(-dt)) * f(q) + math.sqrt(2) * math.sqrt(dt) * np.sign(g),
        lambda q, g, dt, f: np.clip(euler(q, g, dt, f), q - dt ** (1 / 3), q + dt ** (1 / 3)) + np.zeros_like(q),
    ],
)
def test_unusual_moves_that_are_consistent(move):
    q, g = np.random.default_rng(0).standard_normal((2, 50, 1, 1))
    found = schemes.propose(COSINE, q, g, 0.05, md.Scheme("mine", move))[0]
    np.testing.assert_allclose(found, move(q, g, 0.05, COSINE.gradient), atol=1e-11)


def implicit(q, g, dt, f):
    new = q
    for _ in range(50):
        new = (new + q - dt * f(new) + (2 * dt) ** 0.5 * g) / 2
    return new


def five_forces(q, g, dt, f):
    return q - dt * sum(f(q + k * dt * g) for k in range(5)) / 5 + (2 * dt) ** 0.5 * g


def spread(x, dt, f):
    return (2 * dt / (1 + dt * f(x) ** 2)) ** 0.5


@pytest.mark.parametrize(
    "move, back, cause",
    [
        (lambda q, g, dt, f: q - dt * f(q) + dt**0.5 * g, None, "mean square .* is 1 dt"),
        (lambda q, g, dt, f: q + dt * f(q) + (2 * dt) ** 0.5 * g, None, r"mean step .* is 1 dt f\(q\)"),
        (lambda q, g, dt, f: q - 0.99 * dt * f(q) + (2 * dt) ** 0.5 * g, None, "is -0.99 dt"),
        (lambda q, g, dt, f: q - dt * np.clip(f(q), -10, 10) + (2 * dt) ** 0.5 * g, None, "where the force is strong"),
        (walk, None, "is 0 dt .* give a rule"),
        (lambda q, g, dt, f: q + dt**0.5 * g, walk_back, "mean square"),
        (lambda q, g, dt, f: euler(q, g, dt, f) + np.log(-dt * g * g), None, "NaN"),
        (euler, walk_back, "does not undo"),
        (euler, lambda *given: -euler_back(*given), "wrong sign"),
        (
            lambda q, g, dt, f: q + spread(q, dt, f) * g,
            lambda q, new, g, dt, f: (new - q) / spread(new, dt, f),
            "do not keep volumes",
        ),
        (lambda q, g, dt, f: None, None, "move cannot be compiled: it returns nothing"),
        (euler, lambda q, new, g, dt, f: None, "back cannot be compiled: it returns nothing"),
        (lambda q, g, dt, f: q - dt * max(f(q), 1), None, "np.maximum"),
        (lambda q, g, dt, f: q - math.tanh(dt * f(q)), None, "use NumPy's"),
        (lambda q, g, dt, f: q - dt * f(q) / np.linalg.norm(f(q)), None, "uses norm.* each coordinate alone"),
        (lambda q, g, dt, f: q - dt * f(q)[0], None, "picks out coordinates"),
        (lambda q, g, dt, f: q + dt**0.5 * np.random.default_rng().normal(), None, "randomness from g"),
        (lambda q, g, dt, f: euler(q, g, dt, f) - dt * dt * q, None, "depends on where q is"),
        (lambda q, g, dt, f: q - dt * f(q).sum(), None, r"\.sum"),
        (five_forces, None, "4 places"),
        (implicit, None, "too long"),
    ],
)
def test_a_wrong_scheme_is_told_why(move, back, cause):
    with pytest.raises(ValueError, match=cause):
        md.Scheme("wrong", move, back=back, rule=back and "metropolis")


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"rule": "barker"}, "needs back"),
        ({"rule": "barkr"}, "did you mean 'barker'"),
        ({"rule": "barker", "back": euler}, r"function of \(q, new, g, dt, f\)"),
        ({"move": "q + g"}, r"function of \(q, g, dt, f\)"),
        ({"powers": (2, 1)}, "must rise"),
        ({"powers": (0, 1)}, "must be positive"),
        ({"cap": -1}, "must be positive"),
        ({"name": ""}, "name"),
    ],
)
def test_wrong_arguments(changes, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        md.Scheme(**{"name": "wrong", "move": euler} | changes)


def test_an_unknown_name_is_not_taken_for_a_built_in_with_other_powers():
    with pytest.raises(ValueError, match=r"md\.Scheme") as error:
        schemes.find("my-barker")
    assert "did you mean" not in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme, move, back", [(STAGES, three_stages, None), (TAMED, tamed_move, tamed_back)], ids=["stages", "tamed"]
)
def test_the_engine_and_numpy_follow_a_plain_loop_in_a_mixture(scheme, move, back):
    system, dt, count, rejected, places = MIXTURE, 2e-3, 5, 0, []
    q = md.trajectory(system, 1e-5, steps=1, replicas=count, scheme=scheme, seed=0)["position"].values[:, 0]
    stepper = Stepper.of(system, dt, scheme, stress=engine.snapshots(1, 1))
    state = stepper.start(q / system.length, np.random.PCG64(1).random_raw((count, 4)))
    h = dt * system.mobilities

    def f(x):
        places.append(x)
        return system.beta * system.gradient(x)

    for n in range(12):
        stepper.advance(state, n, n + 1)
        g = rows(state, stepper.plan.normals, stepper.size, count).reshape(q.shape)
        u = rows(state, stepper.plan.uniforms, 1, count)[:, 0] if back else np.zeros(count)
        new = move(q, g, h, f)
        if back:
            alpha = system.beta * (system.energy(new) - system.energy(q))
            alpha += (back(q, new, g, h, f) ** 2 - g**2).sum(axis=(1, 2)) / 2
            stays = u > 1 / (1 + np.exp(alpha))
            new[stays], rejected = q[stays], rejected + stays.sum()
        np.testing.assert_allclose(schemes.step(system, q, g, u, dt, scheme), new, atol=1e-10)
        q = stepper.frames(system, state, count).position
        np.testing.assert_allclose(q, new, atol=1e-10)
        stress = system.stress(q) if back else np.tensordot([1, 4, 1], system.stress(np.array(places[-3:])), 1) / 6
        np.testing.assert_allclose(stepper.stress(system, state, count).latest[:, 0], stress[:, 0, 1], atol=1e-8)
    assert (10 < rejected < 50) == bool(back)


@pytest.mark.slow
@pytest.mark.parametrize("length", [1, 3e-9])
def test_every_function_in_the_engine_in_the_systems_own_units(length):
    def move(q, g, dt, f):
        x = np.sqrt(dt) * f(q)
        odd = np.sin(x) + np.sinh(x) + np.tan(x / 9) + np.arctan(x) + erf(x) + np.clip(x, -0.1, 0.2) + np.sign(x) * x**2
        even = np.cos(x) * np.cosh(x) + np.log1p(x**2) + np.hypot(x, 1) ** -1.3 + np.expm1(x) + expit(x) + x**-2 * x**4
        gate = ((x >= 0.1) & ~(g <= 0)) | (g < -1) * (x > 0)
        return euler(q, g, dt, f) + dt**0.5 * x * odd * (even + gate + 2**g) * np.exp(-dt) / 50 + dt**1.5

    circle = md.Periodic("cos(2*pi*q/L)", length=length, parameters={"L": length})
    stepper = Stepper.of(circle, dt := 0.01 * length**2, md.Scheme("everything", move))
    q = np.random.default_rng(0).random((32, 1, 1))
    state = stepper.advance(stepper.start(q, np.random.PCG64(1).random_raw((32, 4))), 0, 1)
    g = rows(state, stepper.plan.normals, 1, 32)[..., None]
    wanted = move(q * length, g, dt, circle.gradient)
    np.testing.assert_allclose(stepper.frames(circle, state, 32).position, wanted, atol=1e-11 * length)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [STAGES, TAMED], ids=["stages", "tamed"])
def test_runs_and_trajectories_reach_the_exact_chains_limit(scheme):
    dt = 0.04
    run = md.simulate(ASYMMETRIC, dt, time=1e4, scheme=scheme, seed=1)
    path = md.trajectory(ASYMMETRIC, dt, steps=20_000, replicas=64, scheme=scheme, seed=1)
    np.testing.assert_allclose(path["gradient"], ASYMMETRIC.gradient(path["position"].values), atol=1e-8)
    for formula in ("einstein", "green_kubo"):
        limit = md.exact.self_diffusion(ASYMMETRIC, dt=dt, scheme=scheme, formula=formula)
        agrees(getattr(run, formula)(), limit, sharp=0.015)
        agrees(getattr(md.analyse(path), formula)(), limit, sharp=0.07)


@pytest.mark.slow
def test_a_move_with_no_rule_and_no_cap_says_when_it_blows_up():
    with pytest.raises(md.BlowUpError, match="three-stages"):
        md.simulate(ASYMMETRIC, 3.0, time=300, scheme=STAGES, seed=1)


@pytest.mark.slow
def test_a_study_is_extrapolated_in_a_process_that_never_saw_the_function(tmp_path):
    study = md.sweep(COSINE, dt=[5e-5, 2e-4, 8e-4], time=400, scheme=WALK, seed=1)
    with pytest.raises(ValueError, match=r"exact\.order"):
        study.extrapolate("einstein")
    found = study.extrapolate("einstein", powers=(0.5, 1))
    agrees(found, md.exact.self_diffusion(COSINE), sharp=0.1)
    study.save(tmp_path / "study.nc")
    code = "import malasd as md; print(md.load('study.nc').extrapolate('einstein', powers=(0.5, 1)).value)"
    assert float(python("-c", code, cwd=tmp_path).stdout) == found.value


@pytest.mark.slow
def test_a_checkpoint_refuses_a_changed_scheme(tmp_path):
    def run(scheme):
        return md.simulate(COSINE, 0.01, time=20, scheme=scheme, seed=1, checkpoint=tmp_path / "run.checkpoint")

    def partial_drift(share):
        def move(q, g, dt, f):
            return euler(q, g, dt, lambda x: share * f(x))

        def back(q, new, g, dt, f):
            return euler_back(q, new, g, dt, lambda x: share * f(x))

        return md.Scheme("partial", move, back=back, rule="metropolis")

    assert run(partial_drift(0.5)).einstein().value == run(partial_drift(0.5)).einstein().value
    with pytest.raises(ValueError, match="scheme"):
        run(partial_drift(0.6))
