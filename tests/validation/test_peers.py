"""The race's arithmetic, on made-up data, and the peers themselves where they are installed."""

import json
import sys

import numpy as np
import pytest
from support import ROOT, agrees

import malasd as md
import peers
from malasd import schemes
from peers import hindsight, race
from peers.entries import entries
from peers.hindsight import WINDOWS, Leg
from peers.standings import standings

ENTRIES = entries()
GOAL = 0.005


def test_free_particles_give_their_mobility_with_the_error_that_repeats_show():
    rng = np.random.default_rng(0)
    legs = [hindsight.leg_of(rng.normal(0, 0.1, (400, 8, 3)).cumsum(axis=0), 0.01, 1e-3) for _ in range(100)]
    slopes, errors = np.transpose([(leg.slopes[3], leg.errors[3]) for leg in legs])
    agrees(md.Estimate(slopes.mean(), slopes.std() / 10), 0.5, sharp=0.01)
    assert errors.mean() / slopes.std() == pytest.approx(1, abs=4 / np.sqrt(200))


def test_hindsight_takes_a_line_where_the_bias_is_large_and_the_earliest_window_that_is_level():
    def leg(dt):  # the relative variance after a unit of time is the window's number plus one
        return Leg(dt, 1.0, 10**9, [1.0] * len(WINDOWS), np.sqrt(1 + np.arange(len(WINDOWS))))

    def cheapest(bias_rate):
        left = [1.0, 2 * GOAL] + [0.0] * len(WINDOWS)
        return hindsight.cheapest(leg(0.25), leg(1.0), [1.0, 1.0], 1.0, left, bias_rate, GOAL)

    assert cheapest(0.0) == (pytest.approx(3 / GOAL**2), (1.0,), 2)
    assert cheapest(1.0) == (pytest.approx(9 * 3 / GOAL**2), (0.25, 1.0), 2)  # (4/3 sqrt(4) + 1/3)^2 = 9
    assert cheapest(2 * GOAL / np.sqrt(3)) == (pytest.approx(2 * 1.5 * 3 / GOAL**2), pytest.approx((0.5,)), 2)


def test_a_missing_peer_is_skipped_with_a_word_on_installing_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "lammps", None)
    monkeypatch.setattr(race, "_start", lambda entry: np.zeros((entry.system.n, 3)))
    said = []
    race.Race(tmp_path / "race.json", said.append).peers("WCA, 256", ENTRIES["WCA, 256"], 1)
    assert "pip install" in said[0] and "conda install" in said[1]


def test_a_race_carries_on_from_its_file(tmp_path, monkeypatch):
    seeds = []
    monkeypatch.setattr(race, "run_ours", lambda entry, seed, *_: seeds.append(seed) or {"value": 1, "seconds": 1})
    for seed in (0, 0, 1):
        race.Race(tmp_path / "race.json", len).ours("WCA, 256", ENTRIES["WCA, 256"], seed)
    assert seeds == [0, 1]


def test_gromacs_runs_only_the_same_potential():
    able = [name for name, entry in ENTRIES.items() if not race.obstacle(entry.system)]
    assert able == ["WCA, 256", "WCA, 4000", "Lennard-Jones, 500", "viscosity of WCA, 256"]


def test_the_stored_race_is_whole_and_its_peers_give_our_d():
    ours, theirs = standings(json.loads((ROOT / "validation/results/benchmark.json").read_text()))
    assert list(ours.index) == list(ENTRIES) and len(theirs) == len(ENTRIES) + 3
    assert (theirs["errors off"].abs() < 4).all()


def test_no_peer_is_credited_with_a_step_at_which_its_own_runs_miss_the_goal():
    results = json.loads((ROOT / "validation/results/benchmark.json").read_text())
    for (row, peer), steps in standings(results)[1]["dt"].items():
        legs = (Leg(**run["leg"]) for run in results["rows"][row]["peers"][peer])
        assert len(steps) == 2 or hindsight.least_bias_rate(*legs) * steps[0] < ENTRIES[row].rtol / 2


@pytest.mark.slow
@pytest.mark.parametrize("at_best", [False, True])
@pytest.mark.parametrize("name", ["Lennard-Jones, 500", "solvated ion, 20", "salt, 64", "no B with B"])
def test_lammps_feels_our_forces(name, at_best):
    pytest.importorskip("lammps")
    if name in ENTRIES:
        system = ENTRIES[name].system
    else:
        pair = (peers.LENNARD_JONES, 1.5)
        system = md.Mixture({"A": 20, "B": 20}, {"A A": pair, "A B": pair, "B B": None}, density=0.5)
    rng = np.random.default_rng(0)
    q = system.length * system.first_guess(lambda count: rng.random((1, count)))[0]
    q += rng.uniform(-0.1, 0.1, q.shape)
    if at_best:
        q[1] = q[0] + 0.15  # so that the cap acts
    dt = 2e-3
    peer = peers.Lammps(system, q, dt, at_best=at_best, settings={"skin": 0.3, "style": "bin"})
    force = np.reshape(peer.program.gather_atoms("f", 1, 3), (-1, 3))[: system.n]
    wanted = -system.drift(q, schemes.find("tamed" if at_best else "euler").limit(dt)) / system.beta
    np.testing.assert_allclose(force, wanted, 5e-3, 1e-3 * abs(wanted).max())
