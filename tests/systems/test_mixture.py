"""Several species. No mobility, beta or length here is 1."""

import pickle

import numpy as np
import pytest
from support import agrees

import malasd as md

SOFT = "a*(1 - r*r)^2"


def ring(a):
    pairs, mobility = {("A", "B"): (SOFT, 1)}, {"A": 0.4, "B": 2.5}
    return md.Mixture({"A": 1, "B": 1}, pairs, mobility=mobility, length=2.5, dim=1, beta=1.3, parameters={"a": a})


def closed_form(system, name):
    """The separation is one particle on a circle, and the centre of friction is free."""
    weight = np.exp(-system.beta * system.energy(np.linspace([[0], [0]], [[0], [2.5]], 10_000, endpoint=False)))
    own, (a, b) = system.mobility[name], system.mobility.values()
    return (a * b + own**2 / (weight.mean() * (1 / weight).mean())) / (a + b)


@pytest.mark.slow
def test_free_particles_have_their_mobility():
    run = md.simulate(ring(0), 1e-2, time=1200, seed=1)
    for name, mobility in run.system.mobility.items():
        agrees(run.einstein((0.1, 0.2), species=name), mobility, sharp=0.03 * mobility)
        assert run.green_kubo(species=name).value == pytest.approx(mobility)
        assert run.tensor((0.1, 0.2), species=name).value == pytest.approx(
            2 * run.einstein((0.1, 0.2), species=name).value
        )


@pytest.mark.parametrize("name", ["A", "B"])
def test_two_particles_on_a_ring(name):
    truth = closed_form(ring(2), name)
    agrees(md.simulate(ring(2), 2e-4, time=100, seed=1).green_kubo(0.5, species=name), truth, sharp=0.1 * truth)
    answer = md.self_diffusion(ring(2), species=name, rtol=0.03, scheme="mala", seed=1)
    agrees(answer, truth, sharp=0.065 * truth)
    assert answer.converged and f"D of {name} " in answer.report() and answer.plot().get_ylabel()


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
def test_mala_samples_gibbs_at_a_coarse_step():
    system, q = ring(2), np.linspace([[0], [0]], [[0], [2.5]], 10_000, endpoint=False)
    run, energy = md.simulate(system, 0.05, time=2000, seed=1), system.energy(q)
    assert run.rejection_rate.value > 0.05
    agrees(run.mean_energy, np.average(energy, weights=np.exp(-system.beta * energy)), sharp=0.003)


@pytest.mark.slow
def test_identical_species_are_a_fluid():
    pair, box = ("4*(r**-12 - r**-6)", 2 ** (1 / 6)), {"density": 0.6, "beta": 1.3}
    pairs, mobility = dict.fromkeys(["A A", "A B", "B B"], pair), {"A": 2, "B": 2}
    mixture = md.simulate(md.Mixture({"A": 100, "B": 60}, pairs, mobility=mobility, **box), 5e-4, **(
        options := {"time": 3, "replicas": 16, "scheme": "tamed", "seed": 1}
    ))  # fmt: skip
    fluid = md.simulate(md.Fluid(pair[0], n=160, cutoff=pair[1], **box), 1e-3, **options | {"time": 6})
    for name in "AB":  # twice the mobility is twice the pace
        for ours, theirs in (
            (mixture.einstein((0.05, 0.1), species=name), fluid.einstein((0.1, 0.2))),
            (mixture.green_kubo(0.05, species=name), fluid.green_kubo(0.1)),
        ):
            agrees(ours, 2 * theirs.value, sharp=0.04, stderr=2 * theirs.stderr)


def test_every_species_is_shown_and_stored(tmp_path):
    study = md.sweep(ring(2), [2e-3, 4e-3], time=100, seed=1)
    study.save(tmp_path / "study.nc")
    loaded = md.load(tmp_path / "study.nc")
    assert loaded.table().equals(study.table()) and study.table()["species"].tolist() == ["A", "B", "A", "B"]
    assert loaded.extrapolate(species="B") == study.extrapolate(species="B")
    assert "Einstein, A" in repr(study.runs[0]) and "Green-Kubo, B" in repr(study.runs[0])
    assert study.plot().shape == (2, 2) and study.runs[0].plot().shape == (2, 3)
    for ask in (
        study.extrapolate,
        study.runs[0].einstein,
        study.runs[0].green_kubo,
        lambda: md.self_diffusion(ring(2)),
    ):
        with pytest.raises(ValueError, match="one of A, B"):
            ask()


def test_it_shows_its_names_as_text_and_its_cutoffs():
    shown = md.Mixture({"Na+": 1, "<b>$": 1}, {"Na+ <b>$": ("r^-8", 1.25)}, length=3)._repr_latex_()
    assert r"N_{\text{Na+}} = 1" in shown and r"r \le 1.25" in shown and "<" not in shown and shown.count("$") == 4


def test_it_is_a_value_that_keeps_the_order_of_its_species():
    system = md.Mixture({"Z": 2, "A": 1}, {("A", "Z"): ("r^-8", 1), ("Z", "Z"): None}, length=3)
    for copy in (pickle.loads(pickle.dumps(system)), md.make_system(system.arguments)):
        assert copy == system and list(copy.species) == ["Z", "A"]
    assert (
        system.energy([[0, 0, 0], [0.5, 0, 0], [1.5, 1.5, 1.5]])
        == 0
        < system.energy([[0, 0, 0], [1, 1, 1], [0.5, 0, 0]])
    )


@pytest.mark.parametrize(
    "change, message",
    [
        ({"pairs": {"A B": None}}, r"lacks \('A', 'A'\)"),
        ({"pairs": {"A A": None, "A C": None}}, "unknown species 'C'"),
        ({"pairs": {"A A": None, "A B": None, ("B", "A"): ("r", 1)}}, "twice"),
        ({"pairs": {"A A": "r^-8", "A B": None}}, "potential, cutoff"),
        ({"pairs": {"A A": ("r^-8", 2), "A B": None}}, "half the box"),
        ({"mobility": {"B": 0}}, "mobility of B"),
        ({"species": {"A": 2, "B": 0}}, "count of B"),
        ({"species": {"A B": 2}}, "no space"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        md.Mixture(**{"species": {"A": 2, "B": 1}, "pairs": {"A A": None, "A B": None}, "length": 3} | change)
