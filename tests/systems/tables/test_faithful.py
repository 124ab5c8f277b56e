"""What is simulated is the table that was given, and what was stored keeps its potential."""

import json
import pickle

import numpy as np
import pytest
from support import COSINE

import malasd as md
from malasd.systems import as_stored, from_json

R = np.arange(800, 2501, 2) / 1000
SOFT_R = np.linspace(0, 2, 1000)
SOFT = 20 * np.exp(-4 * SOFT_R**2) - np.exp(-8 * (SOFT_R - 1.3) ** 2)
SOFT -= SOFT[-1]
BENT = SOFT + 0.2 * (1 - np.exp(5 * (SOFT_R - 2)))  # its force grows again towards the cut-off, as a fit's may
ANGLE = np.linspace(-np.pi, np.pi, 100, endpoint=False)


def lj(r):
    return 4 * (r**-12.0 - r**-6.0)


def noise(shape, size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(shape)


def fluid(r, energy=None, **options):
    return md.Fluid(r if energy is None else md.Table(r, energy), **{"n": 64, "density": 0.1} | options)


def reloaded(system):
    return md.make_system(json.loads(system.to_json()))


def distance(system, r, energy):
    """The most by which the simulated potential is not `energy`, where particles go."""
    return abs(system.radial("pair", r)[0] - energy)[energy < 10].max()


@pytest.mark.parametrize("row, slip", [(-2, 0), (-2, 5e-5), (-2, 5e-4), (-2, -0.03), (-3, 5e-3), (500, 0.05)])
@pytest.mark.parametrize("shift", ["energy", "force"])
def test_a_slip_in_one_row_moves_neither_the_potential_nor_the_step(row, slip, shift):
    clean = fluid("20*exp(-4*r**2) - exp(-8*(r - 1.3)**2)", cutoff=2, shift=shift)
    energy = clean.radial("pair", SOFT_R)[0]
    system = fluid(SOFT_R, energy + slip * (SOFT_R[row] == SOFT_R), shift=shift)
    assert distance(system, SOFT_R, energy) < 0.02 and not system.doubts
    assert system.scales.sharp == pytest.approx(clean.scales.sharp, rel=0.1) and reloaded(system) == system


def test_a_table_with_no_tail_is_simulated_as_it_is():
    system = fluid(SOFT_R, BENT)
    assert distance(system, SOFT_R, BENT) < 1e-9 and not system.doubts
    assert reloaded(system) == system and reloaded(system).shifts == {"pair": "energy"}


@pytest.mark.parametrize("options", [{}, {"shift": "force"}])
def test_a_table_is_shifted_like_its_formula(options):
    formula, system = fluid("4*(r**-12 - r**-6)", cutoff=2.5, beta=4, **options), fluid(R, lj(R), beta=4, **options)
    assert distance(system, R, formula.radial("pair", R)[0]) < 1e-5 and not system.doubts


@pytest.mark.parametrize("seed", range(3))
def test_slight_noise_leaves_the_scales_of_the_formula(seed):
    formula, system = fluid("4*(r**-12 - r**-6)", cutoff=2.5), fluid(R, lj(R) + noise(len(R), 0.003, seed))
    assert distance(system, R, formula.radial("pair", R)[0]) < 0.015 and not system.doubts
    assert system.scales.sharp == pytest.approx(formula.scales.sharp, rel=0.05)


def test_so_does_rounding_and_padding():
    formula = fluid("4*(r**-12 - r**-6)", cutoff=2 ** (1 / 6), density=0.6)
    for r in (np.linspace(0.8, 2 ** (1 / 6), 2000), np.linspace(0.8, 6, 6000)):
        system = fluid(r, formula.radial("pair", r)[0].round(3), density=0.6)
        assert system.cutoff == pytest.approx(formula.cutoff, abs=0.01) and not system.doubts
        assert distance(system, r, formula.radial("pair", r)[0]) < 0.01
        assert system.scales.sharp == pytest.approx(formula.scales.sharp, rel=0.1)


def test_a_sharp_feature_on_a_coarse_grid_is_no_noise():
    r = np.linspace(0.6, 2.5, 40)
    energy = r**-14 + 0.5 * (1 - np.tanh(30 * (r - 1.4)))
    assert distance(fluid(r, energy), r, energy) < 1e-4


def test_noise_on_a_circle_and_a_torus():
    x = np.arange(500) / 500
    circle = md.Periodic(md.Table(x, np.cos(2 * np.pi * x) + noise(500, 0.01), period=1))
    assert circle.scales.sharp == pytest.approx(COSINE.scales.sharp, rel=0.1) and reloaded(circle) == circle
    assert circle.energy(x[:, None, None]) == pytest.approx(np.cos(2 * np.pi * x), abs=0.01)
    clean = np.cos(ANGLE)[:, None] + np.sin(ANGLE)
    torus = md.Periodic(md.Table((ANGLE, ANGLE), clean + noise(clean.shape, 0.01), period=2 * np.pi))
    q = noise((50, 1, 2), 2)
    assert torus.gradient(q) == pytest.approx(md.Periodic("cos(x) + sin(y)", length=2 * np.pi).gradient(q), abs=0.02)


def test_smoothing_that_moves_a_point_far_is_reported():
    with pytest.warns(md.ReliabilityWarning, match=r"moves a point by 0\.\d+ kT"):
        fluid(R, lj(R) + noise(len(R), 0.06))


@pytest.mark.parametrize("rows", [[-1], [40], [40, 41]])
def test_a_stray_zero(rows):
    energy = 9 - 3 * np.cos(ANGLE)
    energy[rows] = 0
    with pytest.warns(md.ReliabilityWarning, match="stray point") as caught:
        md.Periodic(md.Table(ANGLE, energy, period=2 * np.pi))
    assert any(f"at {ANGLE[row]:g}," in str(caught[0].message) for row in rows)


def test_empty_bins_are_filled_only_if_they_cannot_matter():
    energy = 6 * (1 - np.cos(ANGLE))[:, None] * (1 - np.cos(ANGLE)) + np.sin(ANGLE)
    whole = md.Periodic(md.Table((ANGLE, ANGLE), energy))
    table = md.Table((ANGLE, ANGLE), np.where(energy > 21, np.nan, energy))
    system = md.Periodic(table)
    q = noise((50, 1, 2), 0.5)
    assert "bins are empty" in table.notes[-1] and system.energy(q) == pytest.approx(whole.energy(q))
    assert 19 < system.energy([[np.pi, np.pi]]) < 21 and not system.doubts
    assert "Infinity" not in system.to_json() and reloaded(system) == system == pickle.loads(pickle.dumps(system))
    with pytest.raises(ValueError, match="gap.*particles get there"):
        system.replace(beta=0.3)
    ridges = 12 * (2 - np.cos(ANGLE)[:, None] - np.cos(ANGLE))
    with pytest.raises(ValueError, match="gap.*no way across"):
        md.Periodic(md.Table((ANGLE, ANGLE), np.where(ridges > 23, np.inf, ridges), period=2 * np.pi))


def test_what_was_dropped_stays_with_the_system_and_not_with_its_identity():
    with pytest.warns(md.ReliabilityWarning, match="filler"):
        system = fluid(np.r_[0.796, 0.798, R], np.r_[0, 0, lj(R)])
    for copy in (reloaded(system), pickle.loads(pickle.dumps(system)), system.replace(n=70)):
        assert [(doubt.kind, doubt.scope) for doubt in copy.doubts] == [("table-filler", "input")]
    assert system.key == fluid(R, lj(R)).key


def of_release_0_4(system):
    stored = {key: value for key, value in system.arguments.items() if key != "shift"}
    return stored | {"pair": {"x": SOFT_R.tolist(), "energy": BENT.tolist(), "period": None}}


def test_a_system_of_release_0_4_keeps_its_potential():
    system = fluid(SOFT_R, BENT)
    stored = of_release_0_4(system)
    earlier = from_json(stored)
    assert earlier.shift()[1] == pytest.approx(-0.778, abs=1e-3)
    assert earlier.replace(density=0.2).shift() == earlier.shift()
    assert as_stored(system, from_json(earlier.to_json())) == earlier != system
    assert as_stored(system.replace(shift="force"), earlier) == earlier
    for other in (system.replace(beta=2), system.replace(shift="energy")):
        assert as_stored(other, earlier) is other


def test_a_loaded_system_is_changed_like_the_one_that_was_saved():
    system = fluid(SOFT_R, 20 * SOFT + noise(len(SOFT_R), 0.2), beta=0.05)
    with pytest.warns(md.ReliabilityWarning, match="scatters"):
        cold = system.replace(beta=1)
    assert "smoothed" in repr(system) and "smoothed" not in repr(cold) and reloaded(system).replace(beta=1) == cold


@pytest.mark.parametrize("off", [("r**-12", 0), md.Table(R, 0 * R), md.Table(4 * SOFT_R, 0 * SOFT_R)])
def test_a_pair_that_is_switched_off_is_pointed_to_none(off):
    with pytest.raises(ValueError, match="give None"):
        md.Mixture({"A": 4}, {"A A": off}, length=6)
