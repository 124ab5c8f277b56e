"""Fluids that diffusion alone would not bring to equilibrium."""

import numpy as np
import pytest
from support import agrees

import malasd as md
from malasd.runs.estimate import from_blocks
from malasd.runs.simulation import start
from malasd.runs.simulation.settings import Settings

pytestmark = pytest.mark.slow
LJ = "4*(r**-12 - r**-6)"


def drawn(system, count):
    return start.drawn_positions(Settings.of(system, 1e-4, 1, count, seed=1), 0, count) * system.length


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_pair_is_bound_as_often_as_the_gibbs_measure_says_from_either_side(dim):
    pair = md.Fluid(LJ, n=2, length=20, cutoff=2.5, beta=(3, 5, 8)[dim - 1], dim=dim)
    r = np.linspace(0.8, 2.5, 20_000)
    shells = (2, 2 * np.pi * r, 4 * np.pi * r**2)[dim - 1]
    near = np.trapezoid(shells * np.exp(-pair.beta * pair.radial("pair", r)[0]), r)
    far = 20**dim - (2, np.pi, 4 * np.pi / 3)[dim - 1] * 2.5**dim
    separation = (np.diff(drawn(pair, 3000), axis=1)[:, 0] + 10) % 20 - 10
    bound = np.linalg.norm(separation, axis=1) < 2.5
    for side in (bound[::2], bound[1::2]):
        agrees(from_blocks(side, np.ones(len(side))), near / (near + far), sharp=0.06)


def test_jumps_keep_the_gibbs_measure_of_many_particles():
    """The reference weighs uniform configurations by exp(-V). Three cells a side, two species, and unequal ranges."""
    pairs = {"A A": ("2*(1 - r)**2", 1), "A B": ("-1.2*(1 - (r/1.3)**2)**2", 1.3), "B B": None}
    system = md.Mixture({"A": 6, "B": 4}, pairs, length=4.5, dim=2)
    energy = system.energy(4.5 * np.random.default_rng(0).random((100, 2000, 10, 2)))
    weight = np.exp(-energy)
    truth = from_blocks((energy * weight).sum(axis=1) / weight.sum(axis=1), weight.sum(axis=1))
    sampled = system.energy(drawn(system, 4000))
    agrees(from_blocks(sampled, np.ones(len(sampled))), truth.value, sharp=0.4, stderr=truth.stderr)
    assert abs(energy.mean() - truth.value) > 1


def test_a_vapour_that_condenses_is_not_taken_to_be_in_equilibrium():
    vapour = md.Fluid(LJ, n=64, density=0.001, cutoff=2.5, beta=5)
    with pytest.warns(md.ReliabilityWarning) as caught:
        md.simulate(vapour, 4e-4, time=0.2, replicas=24, scheme="tamed-heun", seed=1)
    assert "starts-differ" in {warning.message.kind for warning in caught}


@pytest.mark.parametrize("mobility", [1e-9, 1e3])
def test_mobilities_only_rescale_the_time(mobility):
    def answer(m):
        system = md.Mixture({"A": 32}, {"A A": (LJ, 2 ** (1 / 6))}, mobility={"A": m}, density=0.6)
        return md.self_diffusion(system, species="A", rtol=0.06, seed=1)

    unit = answer(1)
    agrees(answer(mobility) / mobility, unit.value, sharp=0.09, stderr=unit.stderr)
