"""Tables from arrays: what they become as potentials, and what they refuse."""

import json
import pickle
import warnings
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from support import ASYMMETRIC, COSINE, agrees

import malasd as md

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X, R = np.arange(64) / 64, np.linspace(0.7, 2.5, 361)
LJ = md.Fluid("4*(r**-12 - r**-6)", n=20, density=0.1, cutoff=2.5)


def lj(r):
    return 4 * (r**-12.0 - r**-6.0)


def wave(x):
    return np.sin(2 * np.pi * x) + 0.5 * np.cos(4 * np.pi * x + 1)


def noise(count, size):
    return size * np.random.default_rng(1).standard_normal(count)


def fluid(r, energy, **options):
    return md.Fluid(md.Table(r, energy), n=20, density=0.1, **options)


def wells(system):
    r = np.linspace(0, 2, 20001)
    return r[:-1][np.diff(np.sign(system.radial("pair", r)[1])) > 0]


def test_a_table_is_a_value():
    x, energy = X.copy(), wave(X)
    table = md.Table(x, energy, period=1)
    x[0] = energy[0] = 9
    same = md.Table(X[::-1].tolist(), wave(X)[::-1], period=1.0)
    assert table == same == pickle.loads(pickle.dumps(table)) and hash(table) == hash(same)
    assert table != md.Table(X, 2 * wave(X), period=1)
    assert repr(table) == "<Table of 64 points from 0 to 0.984375, period 1>"
    with pytest.raises(FrozenInstanceError):
        table.period = 2
    with pytest.raises(ValueError, match="read-only"):
        table.energy[0] = 1
    assert (table.plot().lines[0].get_ydata() == wave(X)).all()
    assert fluid(R, lj(R)).plot().lines and md.Table(R, lj(R)).plot().get_ylim()[1] < 10


@pytest.mark.parametrize(
    "x, energy, period, words",
    [
        ([0, 1, 2], [0, 1, 0], None, "at least 4"),
        (X, wave(X)[1:], None, "one energy for each x"),
        ((X, X[:8]), np.zeros((8, 64)), 1, r"energy\[i, j\]"),
        ([0, 1, 1, 2, 3], [0] * 5, None, "x = 1 twice"),
        ([0, 1, np.nan, 3], [0] * 4, None, "nan at point 3"),
        (X, np.where(X == 0.5, np.inf, wave(X)), None, "gap.*at x = 0.5"),
        (X, np.where(X == 0, np.nan, wave(X)), 1, "gap.*at x = 0"),
        (X, wave(X) + 3 * X, 1, "does not close.*jumps"),
        (X, wave(X), 63 / 64, "does not close.*differ"),
        (X, wave(X), 360, "does not close.*gap"),
        (X, wave(X), 0.7, "does not close.*runs further"),
        (X, wave(X), -1, "period must be positive"),
        (np.arange(2**18 + 1), np.zeros(2**18 + 1), None, "limit is 262,144"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(x, energy, period, words):
    with pytest.raises(ValueError, match=words):
        md.Table(x, energy, period=period)


def test_a_system_refuses_what_the_table_cannot_be():
    circle, pair = md.Table(X - 0.5, wave(X)), md.Table(R, lj(R))
    for build, words in [
        (lambda: md.Periodic(md.Table((X, 2 * X), wave(X)[:, None] + wave(X))), "box is square"),
        (lambda: md.Periodic(pair), "does not close"),
        (lambda: md.Periodic(circle, length=1.5), "not the table's period"),
        (lambda: md.Fluid(pair, n=20, density=0.1, cutoff=2.6), "outside the table"),
        (lambda: md.Fluid(circle, n=20, density=0.1), "starts at -0.5"),
        (lambda: md.Periodic({"x": X}), "keys x, energy"),
    ]:
        with pytest.raises(ValueError, match=words):
            build()
    with pytest.raises(TypeError, match="read_table"):
        md.Table("pmf.dat", [1, 2])


@pytest.mark.parametrize("shape", [wave, lambda x: np.cos(2 * np.pi * x)], ids=["uneven ends", "equal ends"])
@pytest.mark.parametrize("x", [X, np.append(X, 1), X + 1 / 128], ids=["closes later", "repeats", "bin centres"])
def test_the_period_is_found(x, shape):
    table = md.Table((2 * np.pi * x).round(4), shape(x).round(5))
    assert table.period == pytest.approx(2 * np.pi, rel=2e-5)
    q = np.linspace(-1, 2, 301)
    circle = md.Periodic(table, length=2 * np.pi)
    assert circle.energy(2 * np.pi * q[:, None, None]) == pytest.approx(shape(q), abs=2e-4)


def test_a_symmetric_curve_on_bin_centres_has_its_period_in_any_unit():
    assert md.Table(1.7 * (X + 1 / 128), np.cos(2 * np.pi * (X + 1 / 128))).period == pytest.approx(1.7)


def test_flat_ends_leave_the_period_open():
    barrier = np.exp(-(((X - 0.5) / 0.08) ** 2))
    with pytest.raises(ValueError, match="period=0.984375 if its last point repeats.*period=1 if"):
        md.Periodic(md.Table(X, barrier))
    assert md.Table(np.append(X, 1), np.append(barrier, 0)).period is None
    assert md.Table(np.append(X, 1), abs(np.append(X, 1) - 0.5)).period == 1  # a kink is not flat
    assert md.Table(X + 1 / 128, abs(X + 1 / 128 - 0.5)).period is None  # but bin centres have equal ends too


@pytest.mark.parametrize("count, digits", [(129, 2), (25, 1), (13, 1)])
@pytest.mark.parametrize("shape", [lambda x: 2 * abs(np.sin(np.pi * x)), lambda x: 8 * (x - 0.5) ** 2])
def test_rounding_does_not_hide_a_repeat_at_a_kink(shape, count, digits):
    x = np.linspace(0, 1, count)
    assert md.Table(1.7 * x, shape(x).round(digits)).period == 1.7


def test_a_torus_keeps_its_axes_apart():
    x, y = np.linspace(-1, 1, 41), np.sort(np.append(np.linspace(0, 2, 50, endpoint=False), 0.013))
    table = md.Table((x, y[::-1]), np.cos(np.pi * x)[:, None] * (2 + np.sin(np.pi * y[::-1])), period=2)
    torus, true = md.Periodic(table), md.Periodic("cos(pi*x) * (2 + sin(pi*y))", length=2)
    q = np.random.default_rng(0).normal(size=(200, 1, 2))
    assert torus.gradient(q) == pytest.approx(true.gradient(q), abs=1e-3)
    assert md.exact.tensor(torus) == pytest.approx(md.exact.tensor(true), abs=1e-5)
    assert table.plot().collections and md.make_system(torus.arguments) == torus


def test_uneven_points_are_met():
    r = np.sort([0.7, 2.5, *np.random.default_rng(0).uniform(0.7, 2.5, 200)])
    system = fluid(r, lj(r))
    value, slope = system.shift()
    assert system.radial("pair", r)[0] + value + slope * (r - 2.5) == pytest.approx(lj(r), rel=2e-9, abs=2e-9)
    x = np.sort([0, *np.random.default_rng(0).random(40)])
    assert md.Periodic(md.Table(x, wave(x), period=1)).energy(x[:, None, None]) == pytest.approx(wave(x), abs=4e-9)
    crowded = np.sort([*R, 1 + 1e-9])
    energy = lj(crowded) + 1e-4 * (crowded == 1 + 1e-9)
    assert fluid(crowded, energy).radial("pair", R[60:])[0] == pytest.approx(LJ.radial("pair", R[60:])[0], abs=0.01)
    unsmoothed = md.Fluid(
        {"x": crowded, "energy": energy, "period": None, "doubts": [], "smoothed": False}, n=20, density=0.1
    )
    assert unsmoothed.doubts[0].kind == "uneven-table"


def test_rounded_distances_count_as_even_and_as_no_kink():
    r, fine = np.linspace(0.7, 2.5, 1000), np.linspace(0.9, 2.4, 999)
    system = fluid(r.round(3), lj(r).round(5))
    assert system.radial("pair", fine)[1] == pytest.approx(LJ.radial("pair", fine)[1], abs=0.02)
    assert system.scales.fast == pytest.approx(LJ.scales.fast, rel=0.02) and not system.scales.kinked
    x = np.arange(1000) / 1000
    assert not md.Periodic(md.Table(x, wave(x).round(4), period=1)).scales.kinked


@pytest.mark.parametrize("filler", [0, 50, 1e6, np.inf, np.nan])
def test_filler_becomes_a_wall(filler):
    r = np.arange(251) / 100
    with pytest.warns(UserWarning, match="below 0.75 holds filler"):
        table = md.Table(r, np.where(r < 0.745, filler, lj(r.clip(0.5))))
    system = md.Fluid(table, n=20, density=0.1)
    assert "wall" in table.notes[0] and "wall" in repr(table) and "wall below r = 0.75" in repr(system)
    assert wells(system) == pytest.approx([1.123], abs=1e-3)
    assert pickle.loads(pickle.dumps(table)).notes == table.notes


def test_a_wall_in_reach_is_smooth_gentle_and_reported_once():
    r = np.linspace(1, 2.5, 151)
    with pytest.warns(md.ReliabilityWarning, match="no usable data below r = 1,"):
        system = fluid(r, lj(r))
    force = system.radial("pair", 1 + 1e-6 * np.arange(-2, 3))[1]
    assert np.diff(force) == pytest.approx(np.diff(force)[0], rel=1e-3)
    assert system.radial("pair", 0.75)[0] >= 39.9 and system.scales.fast > LJ.scales.fast
    assert md.make_system(json.loads(system.to_json())) == system == pickle.loads(pickle.dumps(system))
    assert "made up" in system.doubts[0]
    assert not fluid(R, lj(R)).doubts
    with pytest.warns(md.ReliabilityWarning, match="no usable data below r = 0.7,"):
        fluid(R, lj(R), beta=0.02)


@pytest.mark.parametrize("r", [np.linspace(0.1, 2.5, 25), np.linspace(0.05, 2.5, 50), np.geomspace(0.01, 2.5, 300)])
def test_a_steep_core_does_not_ring(r):
    assert wells(fluid(r, lj(r))) == pytest.approx([1.123], abs=0.01)


def test_soft_and_capped_cores():
    r = np.arange(1, 251) / 100
    soft = fluid(r, (2 * np.exp(-(r**8))).round(4))  # flat, but no filler; and it starts one spacing from 0
    assert soft.radial("pair", 0)[0] == pytest.approx(2)
    with pytest.warns(UserWarning, match=r"filler \(1000\)"):
        assert wells(fluid(r, lj(r).clip(max=1000))) == pytest.approx([1.123], abs=1e-3)


@pytest.mark.parametrize("end", [2.5, 3])
def test_a_tail_cut_to_zero_does_not_tilt_the_potential(end):
    r = np.arange(700, 1000 * end + 1, 2) / 1000
    with pytest.warns(UserWarning, match="jumps from -0.0164 to 0 at 2.5"):
        system = fluid(r, lj(r) * (r < 2.5))
    assert system.radial("pair", R)[0] == pytest.approx(LJ.radial("pair", R)[0], abs=1e-3)


def test_gaps_and_noise():
    with pytest.warns(md.ReliabilityWarning, match="gap from 0.296875 to 0.46875"):
        md.Table(np.delete(X, range(20, 30)), np.delete(wave(X), range(20, 30)), period=1)
    table = md.Table(X, wave(X) + noise(64, 0.05), period=1)
    assert not md.Periodic(table).doubts
    with pytest.warns(md.ReliabilityWarning, match="scatters by about 0.[345]"):
        md.Periodic(table, beta=10)
    with pytest.warns(md.ReliabilityWarning, match="scatters"):
        fluid(R, lj(R) + noise(len(R), 0.5))


@pytest.mark.parametrize("cutoff", [2.5, 2.002])
def test_mild_noise_at_the_cutoff_does_not_tilt_the_potential(cutoff):
    system, true = (
        fluid(R, lj(R) + noise(len(R), 0.01), cutoff=cutoff, shift="force"),
        md.make_system(LJ.arguments | {"cutoff": cutoff, "shift": "force"}),
    )
    inside = R[lj(R) < 10]
    assert system.radial("pair", inside)[0] == pytest.approx(true.radial("pair", inside)[0], abs=0.03)


def test_exact_values():
    circle = md.Periodic(md.Table(3 * X, wave(X)), beta=1.7)
    for value in (md.exact.self_diffusion, md.exact.first_order, lambda s: md.exact.corrector(s)(0.3)):
        assert value(circle) == pytest.approx(value(ASYMMETRIC), rel=2e-5)
    x = np.arange(500) / 500
    rounded = md.Periodic(md.Table(x, np.cos(2 * np.pi * x).round(4), period=1))
    for options in ({}, {"dt": 2e-3}, {"dt": 2e-3, "scheme": "hmc-barker"}):
        found, true = (md.exact.self_diffusion(system, **options) for system in (rounded, COSINE))
        assert found == pytest.approx(true, rel=3e-4)


def test_a_run_holds_its_table_and_its_doubts(tmp_path):
    circle = md.Periodic(md.Table(X - 0.7, wave(X)), beta=1.3)
    run = md.simulate(circle, 2e-3, time=400, seed=1)
    agrees(run.einstein(), md.exact.self_diffusion(circle, dt=2e-3), sharp=0.02)
    with pytest.warns(md.ReliabilityWarning, match="scatters|diffusive|too rough"):
        rough = md.simulate(
            md.Periodic(md.Table(X - 0.7, noise(64, 0.3), period=1), beta=1.3), 1e-5, time=0.2, burn_in=0, seed=1
        )
    rough.save(tmp_path / "run.nc")
    with warnings.catch_warnings(action="error"):
        loaded = md.load(tmp_path / "run.nc")
        assert loaded.system == rough.system and "scatters" in loaded.warnings[0]
