"""Fluids that have more than one phase: an answer must not certify the one that it happened to start in."""

import numpy as np
import pytest
from support import agrees

import malasd as md
from malasd import tuning
from malasd.runs.simulation import lattices
from panel import LJ, compound, disliking, spheres

FROZEN = spheres(n=108, density=1.01)()


def nearest_distances(q):
    separations = (q[:, None] - q + 0.5) % 1 - 0.5
    return np.sort(np.linalg.norm(separations, axis=-1), axis=1)[:, 1]


@pytest.mark.parametrize("n, dim", [(32, 3), (77, 3), (108, 3), (203, 3), (500, 3), (41, 2), (120, 2), (331, 2)])
def test_any_number_of_particles_has_a_crystal_that_is_nearly_close_packed(n, dim):
    q = lattices.crystal(spheres(n=n, density=1.05, dim=dim)(), demixed=True)
    closest_packing = {2: (2 / 3**0.5 / n) ** (1 / 2), 3: (2**0.5 / n) ** (1 / 3)}[dim]
    assert q.shape == (n, dim) and nearest_distances(q).min() > 0.93 * closest_packing


def test_particles_that_attract_start_beside_a_void():
    fluid = md.Fluid(LJ, n=200, density=0.6, cutoff=2.5)
    q = lattices.crystal(fluid, demixed=True)
    assert np.ptp(q[:, 0]) < 0.7 and nearest_distances(q).max() * fluid.length < 1.15


@pytest.mark.parametrize("unlike, apart", [(20, False), (12, False), (60, True)])
def test_only_species_that_could_demix_start_apart(unlike, apart):
    x = lattices.crystal(disliking(200, unlike, density=1.5), demixed=True)[:, 0]
    assert (x[:100].max() <= x[100:].min()) == apart


@pytest.mark.parametrize(
    "count, dim, sizes, density, unlike_neighbours",
    [
        (32, 3, (1.3, 0.9), 0.68, 6),
        (108, 3, (1.3, 0.9), 0.7, 6),
        (27, 3, (1.1, 0.93), 0.92, 8),
        (18, 2, (1.4, 0.95), 0.85, 4),
    ],
    ids=["rock salt", "more of it", "caesium chloride", "chessboard"],
)
def test_species_that_prefer_each_other_start_as_a_compound(count, dim, sizes, density, unlike_neighbours):
    q = lattices.crystal(compound(count, *sizes, density=density, dim=dim), demixed=True)
    distances = np.linalg.norm((q[:count, None] - q[count:] + 0.5) % 1 - 0.5, axis=-1)
    assert ((distances < 1.05 * nearest_distances(q).min()).sum(axis=1) == unlike_neighbours).all()


@pytest.mark.slow
def test_a_liquid_that_should_freeze_into_a_compound_is_not_certified(monkeypatch):
    monkeypatch.setattr(tuning, "START_WORK", 0)
    with pytest.warns(md.ReliabilityWarning) as caught:
        answer = md.self_diffusion(compound(32, 1.3, 0.9, density=0.68), species="A", rtol=0.1, seed=1)
    assert not answer.converged and "as a crystal give D =" in str(caught[0].message)


def test_no_site_lies_inside_a_central_core():
    fluid = spheres(n=100, density=0.8, central="(1.2/r)**24", central_cutoff=2)()
    assert np.linalg.norm(lattices.crystal(fluid, demixed=True) - 0.5, axis=1).min() * fluid.length > 1


@pytest.mark.slow
@pytest.mark.parametrize("fluid", [FROZEN, spheres(n=75, density=1.06)()], ids=["108", "75"])
def test_a_liquid_past_freezing_is_not_certified(fluid, monkeypatch):
    monkeypatch.setattr(tuning, "START_WORK", 0)  # give up sooner
    with pytest.warns(md.ReliabilityWarning):
        answer = md.self_diffusion(fluid, rtol=0.1, seed=1)
    assert not answer.converged
    assert "as a liquid give D =" in answer.warnings[0] and "as a crystal give D =" in answer.warnings[0]


@pytest.mark.slow
def test_either_phase_can_be_asked_for(tmp_path):
    liquids = [md.self_diffusion(FROZEN, rtol=0.1, start="liquid", seed=seed) for seed in range(3)]
    crystal = md.self_diffusion(FROZEN, rtol=0.2, start="crystal", seed=1)
    assert crystal.converged and all(liquid.converged and liquid.value > 0.065 for liquid in liquids)
    agrees(crystal, 1 / 108, sharp=0.005)
    crystal.save(tmp_path / "crystal.nc")
    assert "crystal" in md.load(tmp_path / "crystal.nc").report()


@pytest.mark.slow
@pytest.mark.parametrize("density, start, fate", [(0.8, "crystal", "melted"), (1.12, "liquid", "froze")])
def test_a_phase_that_does_not_last_is_not_given_another_s_value(density, start, fate):
    with pytest.warns(md.ReliabilityWarning) as caught:
        answer = md.self_diffusion(FROZEN.replace(density=density), rtol=0.1, start=start, seed=1)
    assert not answer.converged and any(fate in str(each.message) for each in caught)


@pytest.mark.slow
def test_a_liquid_just_short_of_freezing_converges():
    assert md.self_diffusion(FROZEN.replace(density=0.9), rtol=0.1, seed=1).converged


@pytest.mark.slow
def test_a_mixture_that_has_yet_to_demix_is_not_in_equilibrium():
    with pytest.warns(md.ReliabilityWarning) as caught:
        md.simulate(disliking(400, 60, density=1.5), 3e-3, time=1, replicas=32, scheme="tamed-heun", seed=1)
    assert "starts-differ" in {each.message.kind for each in caught}


@pytest.mark.parametrize("system, start", [(FROZEN, "solid"), (md.cosine(), "liquid")])
def test_a_start_that_cannot_be_is_refused(system, start):
    with pytest.raises(ValueError, match="start"):
        md.self_diffusion(system, start=start)
