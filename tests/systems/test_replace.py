"""Copies with other arguments, the two shifts, and the stress."""

import json
import pickle

import numpy as np
import pytest

import malasd as md

LJ = "4*(r**-12 - r**-6)"
PAIRS = {"A A": ("a*(1 - r)**2", 1), "A B": (LJ, 1.5), "B B": None}


def reloaded(system):
    return md.make_system(json.loads(system.to_json()))


def mixture(species=None, pairs=PAIRS, **options):
    return md.Mixture(species or {"A": 6, "B": 4}, pairs, **{"density": 0.1, "parameters": {"a": 2}} | options)


@pytest.mark.parametrize("copy", [lambda system: system, reloaded, lambda system: pickle.loads(pickle.dumps(system))])
def test_replace_keeps_what_was_given(copy):
    assert copy(md.solvated_ion()).replace(n=30, cutoff=1.5, kappa=2) == md.solvated_ion(n=30, cutoff=1.5, kappa=2)
    boxed = copy(md.Fluid(LJ, n=2, length=6, cutoff=2.5))
    assert boxed.replace() == boxed and boxed.replace(n=5).length == 6
    assert boxed.replace(density=0.01).replace(n=10) == md.Fluid(LJ, n=10, density=0.01, cutoff=2.5)
    assert copy(md.solvated_ion()).replace(length=9).replace(n=5).length == 9
    changes = {"species.A": 8, "mobility.B": 0.5, "a": 3}
    assert copy(mixture()).replace(**changes) == mixture({"A": 8, "B": 4}, mobility={"B": 0.5}, parameters={"a": 3})


def test_replace_changes_potentials():
    assert md.solvated_ion().replace(central=None) == md.Fluid(LJ, n=20, density=0.4, cutoff=1.76, shift="force")
    assert md.cosine().replace(potential="b*cos(2*pi*(x + y))", b=2).dim == 2
    assert mixture().replace(pairs={("B", "A"): None}) == mixture(pairs=PAIRS | {"A B": None})


def test_replace_tells_arguments_from_parameters():
    fluid = md.Fluid("r**-n + shift", n=8, length=6, cutoff=2, parameters={"n": 12, "shift": 1})
    with pytest.raises(ValueError, match="two meanings"):
        fluid.replace(n=6)
    changed = fluid.replace(shift=2, **{"parameters.n": 6, "system.n": 4, "system.shift": "force"})
    assert (changed.n, changed.parameters, changed.shifts) == (4, {"n": 6, "shift": 2}, {"pair": "force"})
    assert fluid.replace(shift="force").shifts == {"pair": "force"}
    with pytest.raises(ValueError, match="did you mean 'density'"):
        fluid.replace(densty=0.1)
    with pytest.raises(ValueError, match="exactly one"):
        fluid.replace(density=0.1, length=5)


def test_the_energy_shift_removes_only_the_value():
    energy = md.Fluid(LJ, n=64, density=0.5, cutoff=2.5)
    force = energy.replace(shift="force")
    r = np.array([1, 1.5, 2.4])
    np.testing.assert_allclose(energy.radial("pair", r)[0], 4 * (r**-12 - r**-6 - 2.5**-12 + 2.5**-6))
    assert energy.shift() == (force.shift()[0], 0)
    assert reloaded(energy) == energy != force == reloaded(force)
    assert json.loads(energy.to_json())["shift"] == "energy"
    with pytest.raises(ValueError, match="did you mean 'energy'"):
        force.replace(shift="Energy")


def test_each_potential_may_have_its_own_shift():
    system = mixture(shift={"A B": "force"})
    assert reloaded(system).shifts == {"A A": "energy", "A B": "force"}
    with pytest.raises(ValueError, match="unknown potential 'B C'"):
        mixture(shift={"B C": "force"})


def test_a_potential_that_has_not_died_away_is_simulated_as_written_and_says_so():
    charges = md.Fluid("100*exp(-r)/r", n=128, density=0.04, cutoff=3)
    assert charges.radial("pair", 2)[1] == pytest.approx(-75 * np.exp(-2)) and not charges.doubts
    assert charges.truncations["pair"] == pytest.approx((100 / 3 * np.exp(-3), 400 / 9 * np.exp(-3), True))
    assert charges.describe() == "beta = 1; the pair potential has a hard core, and is still 1.7 kT at its cut-off, 3"
    for cutoff in (2 ** (1 / 6), 2.5):
        assert not charges.replace(pair=LJ, cutoff=cutoff).truncations["pair"].matters


def test_a_stored_system_keeps_whichever_of_density_and_length_it_was_given():
    by_density, by_length = md.Fluid(LJ, n=8, density=0.125, cutoff=2), md.Fluid(LJ, n=8, length=4, cutoff=2)
    assert [reloaded(system).replace(n=64).length for system in (by_density, by_length)] == pytest.approx([8, 4])


def test_only_a_large_jump_in_the_force_is_a_kink():
    energy = md.Fluid(LJ, n=64, density=0.5, cutoff=2.5)
    force = energy.replace(shift="force")
    assert not energy.scales.kinked and not energy.doubts
    assert energy.scales.sharp == pytest.approx(force.scales.sharp, rel=0.1)
    assert energy.replace(pair="5*(1 - r**2)", cutoff=1).scales.kinked


def test_the_engine_follows_the_energy_shift():
    fluid = md.Fluid(LJ, n=12, density=0.3, cutoff=1.5, shift="energy")
    path = md.trajectory(fluid, 1e-4, steps=3, seed=1)
    np.testing.assert_allclose(path.energy, fluid.energy(path.position), atol=1e-9)
    np.testing.assert_allclose(path.gradient, fluid.gradient(path.position), atol=1e-8)


def test_the_stress_is_minus_the_derivative_of_the_energy_under_strain():
    system = mixture(beta=3, length=8, density=None)
    q = np.random.default_rng(0).uniform(0, 2.5, (2, 10, 3))
    stress = system.stress(q)
    for a, b in np.ndindex(3, 3):
        strain = np.zeros((3, 3))
        strain[a, b] = 1e-6
        slope = (system.energy(q + q @ strain) - system.energy(q - q @ strain)) / 2e-6
        np.testing.assert_allclose(stress[:, a, b], -slope, rtol=1e-5)
    images = 8 * np.random.default_rng(0).integers(-2, 3, q.shape)
    np.testing.assert_allclose(system.stress(q + images), stress)


@pytest.mark.parametrize("names", [("Fe(III)", "Cl"), ("(a", "b)"), ("[x]", "(y)"), ("A-B", "A"), ("2", "1")])
def test_any_name_of_a_species_survives_storage(names):
    a, b = names
    system = mixture({a: 2, b: 2}, {(a, a): PAIRS["A A"], (a, b): PAIRS["A B"], (b, b): None})
    assert reloaded(system) == system and list(reloaded(system).species) == [a, b]
