"""The schemes with a cap on their forces."""

import numpy as np
import pytest
from support import ASYMMETRIC, agrees

import malasd as md
from malasd import exact, schemes
from malasd.engine.stepper import Stepper, rows

TAMED = ["tamed", "tamed-heun", "tamed-midpoint"]
WCA = md.Fluid("4*(r**-12 - r**-6)", n=64, density=0.6, cutoff=2 ** (1 / 6))


def test_it_is_eulers_scheme_where_forces_are_moderate():
    q, g = np.random.default_rng(0).standard_normal((2, 50, 1, 1))
    tamed, euler = (schemes.propose(ASYMMETRIC, q, g, 1e-2, name)[0] for name in ("tamed", "euler"))
    np.testing.assert_array_equal(tamed, euler)


@pytest.mark.parametrize("scheme", TAMED)
def test_overlapping_particles_are_pushed_apart_gently_and_keep_their_momentum(scheme):
    q = np.random.default_rng(0).random((64, 3)) * WCA.length
    q[1], dt = q[0] + 1e-3, 1e-3
    move = schemes.propose(WCA, q, 0 * q, dt, scheme)[0] - q
    assert abs(move.sum(axis=0)).max() < 1e-12 and 0 < abs(move).max() < 10 * np.sqrt(2 * dt)


@pytest.mark.parametrize("scheme", TAMED)
def test_green_kubos_weight_gives_zero_for_a_trapped_particle(scheme):
    """Any other weight would leave dt E f^2 / 2, which is 0.08 here."""
    assert abs(exact.self_diffusion(md.cosine(8), dt=5e-4, scheme=scheme, formula="green_kubo")) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("scheme, dt", [("tamed", 0.06), ("tamed-heun", 0.06), ("tamed-midpoint", 0.04)])
def test_runs_and_trajectories_reach_the_schemes_limit(scheme, dt):
    """At a step so short that the cap does not act, since the exact chain cannot resolve its kink."""
    run = md.simulate(ASYMMETRIC, dt, time=1e4, scheme=scheme, seed=1)
    analysed = md.analyse(md.trajectory(ASYMMETRIC, dt, steps=20_000, replicas=64, scheme=scheme, seed=1))
    for formula in ("einstein", "green_kubo"):
        limit = exact.self_diffusion(ASYMMETRIC, dt=dt, scheme=scheme, formula=formula)
        agrees(getattr(run, formula)(), limit, sharp=0.012)
        agrees(getattr(analysed, formula)(), limit, sharp=0.05)


@pytest.mark.parametrize("scheme", TAMED)
def test_the_engine_takes_the_schemes_steps_and_a_trajectory_holds_the_true_forces(scheme):
    """The noise is what the stored drift leaves of each step."""
    dt, later = 2e-3, scheme != "tamed"
    path = md.trajectory(WCA, dt, steps=30, replicas=3, scheme=scheme, seed=1)
    q, drift = path["position"].values, path["capped_gradient"].values[:, later : 30 + later]
    g = (np.diff(q, axis=1) + dt * drift) / np.sqrt(2 * dt)
    np.testing.assert_allclose(schemes.propose(WCA, q[:, :-1], g, dt, scheme)[0], q[:, 1:], atol=1e-10)
    assert g.var() == pytest.approx(1, abs=4 * np.sqrt(2 / g.size))
    np.testing.assert_allclose(path["gradient"], WCA.gradient(q), 1e-9, 1e-8)
    np.testing.assert_allclose(path["energy"], WCA.energy(q), 1e-9)
    assert abs(path["gradient"]).max() > 2 * abs(path["capped_gradient"]).max()


@pytest.mark.slow
@pytest.mark.parametrize("n, dim", [(2500, 3), (1500, 2)])
def test_the_sieve_misses_no_pair(n, dim):
    fluid = md.Fluid("4*(r**-12 - r**-6)", n=n, dim=dim, density=0.6, cutoff=2 ** (1 / 6))
    last = md.trajectory(fluid, 1e-3, steps=25, scheme="tamed", seed=1).isel(time=-1)
    wanted = fluid.drift(last["position"], schemes.find("tamed").limit(1e-3))
    np.testing.assert_allclose(last["capped_gradient"], wanted, 1e-7, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "stable", "unstable"),
    [("tamed", 0.005, 0.02), ("tamed-heun", 0.01, 0.03), ("tamed-midpoint", 0.005, 0.05)],
)
def test_a_cap_may_hide_a_blow_up_but_the_run_says_so(scheme, stable, unstable):
    colloid, options = md.Fluid("8*exp(-3*(r - 1))/r", n=66, density=0.3, cutoff=3), {"time": 6, "seed": 1}
    calm = md.simulate(colloid, stable, replicas=8, scheme=scheme, **options)
    with pytest.warns(md.ReliabilityWarning, match="overshoot.*shorten dt"):
        heated = md.simulate(colloid, unstable, replicas=8, scheme=scheme, **options)
    assert heated.estimate("einstein", window=(0.5, 1)).value > 1.2 * calm.einstein((0.5, 1)).value


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["tamed-heun", "tamed-midpoint"])
@pytest.mark.parametrize("size", [2, 30], ids=["all pairs", "search"])
def test_a_step_with_a_probe_on_a_mixture(size, scheme):
    """The noise is the engine's own. Each species has its own pace, and each two their own cap, which acts."""
    pairs = {"A A": ("r^-8", 1.2), "A B": ("3*r^-8", 1.4), "B B": None}
    system = md.Mixture({"A": 3 * size, "B": size}, pairs, mobility={"A": 0.6, "B": 2.5}, density=0.5, beta=1.3, dim=2)
    kind, dt, count = schemes.find(scheme), 0.02, 5
    q = md.trajectory(system, 1e-5, steps=1, replicas=count, scheme=kind.name, seed=0)["position"].values[:, 0]
    stepper = Stepper.of(system, dt, kind)
    assert stepper.program.searched == (size > 2)
    state, capped = stepper.start(q / system.length, np.random.PCG64(1).random_raw((count, 4))), False
    for n in range(12):
        stepper.advance(state, n, n + 1)
        g = rows(state, stepper.plan.normals, stepper.size, count).reshape(q.shape)
        wanted = schemes.propose(system, q, g, dt, kind.name)[0]
        q = stepper.frames(system, state, count).position
        np.testing.assert_allclose(q, wanted, atol=1e-10)
        capped |= not np.allclose(system.drift(q, kind.limit(dt)), system.drift(q))
    assert capped


@pytest.mark.slow
def test_the_midpoint_scheme_leaves_a_hard_wall_in_its_place():
    """Two rods on a ring. A step is ten times the wall's width, and under Heun's scheme the rods seem thinner.

    Where the gap is open, its density is one over the free length. The centre of the wall follows from that.
    """
    rods, dt = md.Fluid("exp(-200*(r - 1))*step(1.1 - r)", n=2, dim=1, length=3, cutoff=1.1), 1e-3
    wall, stride = 1 + np.euler_gamma / 200, np.sqrt(4 * dt)

    def shift(scheme):
        q = md.trajectory(rods, dt, steps=40_000, stride=10, replicas=256, scheme=scheme, seed=1)["position"].values
        gap = (q[:, 100:, 0, 0] - q[:, 100:, 1, 0]) % 3
        density = (abs(gap - 1.5) < 0.25).mean(axis=1) / 0.5
        mean = density.mean()
        return md.Estimate(((3 - 1 / mean) / 2 - wall) / stride, density.std() / 16 / (2 * mean**2 * stride))

    agrees(shift("tamed-midpoint"), 0, sharp=0.1)
    assert abs(shift("tamed-heun").value) > 0.1
