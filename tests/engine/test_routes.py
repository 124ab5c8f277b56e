"""The three routes to pair forces give one answer, and the search stays linear in the number of particles."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

import malasd as md
from malasd import engine, schemes
from malasd.engine import routes
from malasd.engine.neighbours import bins

HEUN = schemes.find("tamed-heun")
ROUTES = ["all pairs", "search", "single"]
# Each force jumps at its cut-off.
PAIRS = {"A A": ("20*(1 - r)", 1.0), "A B": ("100*exp(-r)/r", 2.9), "B B": ("7*r", 1.37)}


@pytest.fixture
def stepper(route, monkeypatch):
    monkeypatch.setattr(routes, "search_pays", lambda system: route == "search")
    return lambda system, dt: engine.Stepper.of(system, dt, HEUN, single=route == "single")


def started(stepper, q):
    return stepper.start(q, np.random.PCG64(1).random_raw((len(q), 4)))


@pytest.mark.parametrize("route", ROUTES)
def test_a_force_jumps_exactly_at_its_cutoff(stepper):
    system = md.Mixture({"A": 2, "B": 2}, PAIRS, length=20)
    assert engine.obstacle_to_single(system, HEUN) is None
    q = np.tile(np.arange(4)[:, None] * [5.0, 5.0, 0], (3, 2, 1, 1))
    for each, (i, j), (_, cutoff) in zip(q, [(0, 1), (0, 2), (2, 3)], PAIRS.values(), strict=True):
        each[:, j] = each[:, i] + cutoff * np.outer([1 - 1e-6, 1 + 1e-6], [0.6, 0, -0.8])
    q, made = q.reshape(6, 4, 3), stepper(system, 1e-6)
    found = made.frames(system, started(made, q / 20), 6)
    assert (abs(found.gradient[::2]).max(axis=(1, 2)) > 1).all() and not found.gradient[1::2].any()
    np.testing.assert_allclose(found.gradient, system.gradient(q), rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize("route", ROUTES)
def test_the_steps_do_not_depend_on_the_units(stepper):
    q, ends = np.random.default_rng(0).random((4, 40, 3)), []
    for s, e, m in [(1, 1, 1), (3e-21, 7e20, 2e-21), (9e20, 4e-21, 5e20)]:
        pairs = {"A A": ("20*e*(1 - r/s)", s), "A B": ("9*e*exp(-r/s)*s/r", 2 * s), "B B": ("e*r/s", 1.37 * s)}
        units = {"length": 5 * s, "beta": 1 / e, "mobility": {"A": m, "B": 0.3 * m}, "parameters": {"s": s, "e": e}}
        made = stepper(md.Mixture({"A": 30, "B": 10}, pairs, **units), 1e-3 * s**2 / m)
        ends.append(made.named(made.advance(started(made, q), 0, 10), 4)["coordinates"])
    np.testing.assert_allclose(ends[1:], [ends[0]] * 2, atol=1e-7)


@pytest.mark.parametrize(
    "route, n, dim",
    [("search", 20_000, 3), ("single", 70_000, 3), pytest.param("search", 30_000, 1, marks=pytest.mark.slow)],
)
def test_a_large_fluid_has_every_pair(stepper, n, dim):
    """The second replica is a slab, whose partners lie far apart in the order of the bins."""
    system = md.Fluid("1 - r", n=n, density=0.1, dim=dim, cutoff=1)
    q = np.random.default_rng(0).random((2, n, dim))
    q[1, :, -1] *= 0.5 if dim == 1 else 0.015
    made = stepper(system, 1e-6)
    found = made.frames(system, started(made, q), 2)
    for x, gradient in zip(q, found.gradient, strict=True):
        i, j = cKDTree(x, boxsize=1).query_pairs(1 / system.length, output_type="ndarray").T
        d = x[i] - x[j] - np.rint(x[i] - x[j])
        d /= np.linalg.norm(d, axis=1, keepdims=True)
        wanted = np.zeros_like(x)
        np.add.at(wanted, i, -d)
        np.add.at(wanted, j, d)
        np.testing.assert_allclose(gradient, wanted, atol=0.02)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_cost_of_a_particle_stops_growing(dim):
    small, large = (bins.cost(n, bins.choose(n, dim, (0.5 / n) ** (1 / dim))) for n in (10**5, 10**7))
    assert large < 1.1 * small


def test_the_search_is_chosen_for_all_but_a_few_particles():
    crowded = md.Fluid("1 - r", n=64, length=4, cutoff=2)  # over half of all pairs are within reach
    systems = md.solvated_ion(), md.solvated_ion(200), crowded, md.cosine()
    assert list(map(routes.search_pays, systems)) == [False, True, False, False]
