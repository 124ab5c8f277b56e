"""Motion that is not diffusion along every axis, for every particle and at every time; and motion that is."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from support import agrees

import malasd as md

pytestmark = pytest.mark.filterwarnings("ignore:.*not yet diffusive")  # these runs are short, and that is judged apart
H = 0.02


def moves(n=100, frames=500, dim=3, seed=1):
    """Of free particles with D = 1."""
    return np.random.default_rng(seed).normal(0, np.sqrt(2 * H), (frames, n, dim))


def walk(steps, side=6):
    return np.random.default_rng(0).uniform(0, side, steps.shape[1:]) + steps.cumsum(axis=0)


def analysed(q, species=None, **options):
    labels = {} if species is None else {"species": ("particle", species)}
    path = xr.Dataset({"position": (("time", "particle", "axis"), q)}, {"time": H * np.arange(len(q))} | labels)
    return md.analyse(path, **options)


def reflected(x, width):
    return abs((x + width) % (2 * width) - width)


def trapped(steps, keep):
    """In a harmonic well, where a displacement falls by the factor `keep` in each frame."""
    return lfilter([1], [1, -keep], steps, axis=0)


@pytest.mark.parametrize("axes, particles, named", [([0], 100, "x"), ([0, 2], 100, "x, z"), ([1], 30, "y")])
def test_an_axis_that_stands_still_is_left_out(axes, particles, named):
    steps = moves()
    steps[:, :particles, axes] = 0
    run = analysed(walk(steps))
    agrees(run.einstein(), 1, sharp=0.15)
    assert run.system.dim == 3 - len(axes) and f"never move along {named}," in run.notes[0]


@pytest.mark.parametrize("species", [None, ["wall"] * 30 + ["fluid"] * 70])
def test_particles_that_never_move_are_left_out(species):
    steps = moves()
    steps[:, :30] = 0
    run = analysed(walk(steps), species)
    agrees(run.einstein(), 1, sharp=0.1)
    assert run.n == 70 and "30 of 100 particles" in run.notes[0]


@pytest.mark.parametrize("n, width, axes", [(100, 0.1, [2]), (100, 8, [0]), (30, 2, [0, 1]), (1, 1, [1]), (4, 3, [2])])
def test_an_axis_between_walls_is_left_out(n, width, axes):
    q = walk(moves(n, 100_000 // (n + 20)), width)
    q[..., axes] = reflected(q[..., axes], width)
    run = analysed(q)
    agrees(run.einstein(), 1, sharp=0.3)
    assert run.system.dim == 3 - len(axes) and "between walls" in run.notes[0]


@pytest.mark.parametrize("width", [1, 4])
def test_so_is_one_along_which_a_single_species_has_walls(width):
    q = walk(moves())
    q[:, 70:, 2] = reflected(q[:, 70:, 2], width)
    run = analysed(q, ["free"] * 70 + ["held"] * 30)
    agrees(run.einstein(species="held"), 1, sharp=0.2)
    assert run.system.dim == 2


def test_a_solid_species_takes_no_axis_from_the_others():
    q = walk(moves())
    q[:, 70:] = q[0, 70:] + trapped(0.1 * moves()[:, 70:], 0.5)
    with warnings.catch_warnings(action="ignore", category=md.ReliabilityWarning):
        run = analysed(q, ["fluid"] * 70 + ["wall"] * 30)
    assert run.system.dim == 3 and not run.of("fluid").warnings


def test_walls_for_some_particles_or_across_the_axes_are_warned_of():
    q = walk(moves())
    q[:, 70:, 2] = reflected(q[:, 70:, 2], 0.5)
    with pytest.warns(md.ReliabilityWarning, match="30 particles stay near one place or plane"):
        analysed(q)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    with pytest.warns(md.ReliabilityWarning, match="a direction that is no axis"):
        analysed(walk(moves() * [1, 1, 0]) @ turn)


def test_species_that_drift_against_each_other_are_warned_of():
    charges = np.repeat([1, -1], 50)
    with pytest.warns(md.ReliabilityWarning, match="positions drift"):
        analysed(walk(moves() + H * np.outer(charges, [1, 0, 0])), charges)


@pytest.mark.parametrize("planes", [0, 10])
def test_so_is_one_in_a_trap_or_in_many(planes):
    q = walk(moves())
    q[..., 1] = trapped(moves()[..., 1], 0.8) + planes * np.arange(100)
    agrees(analysed(q).einstein(), 1, sharp=0.1)


@pytest.mark.parametrize("width", [2, 6])
def test_a_closed_box_is_refused(width):
    with pytest.raises(ValueError, match="along x, y, z, as between walls"):
        analysed(reflected(walk(moves(), width), width))


def test_a_system_must_be_that_of_what_diffuses():
    q = walk(moves() * [0, 1, 1])
    agrees(analysed(q, system=md.Fluid("0*r", n=100, length=6, cutoff=1, dim=2), dt=H / 10).einstein(), 1, sharp=0.2)
    with pytest.raises(ValueError, match="never move along x"):
        analysed(q, system=md.Fluid("0*r", n=100, length=6, cutoff=1), dt=H / 10)


@pytest.mark.parametrize(
    "frames, particles, factor, near",
    [
        (slice(250, None), slice(None), 2**0.5, "25"),
        (slice(250, None), slice(None), 1.08, "2[45]"),
        (slice(460, None), slice(None), 10, "4[56]"),
        (slice(150, 300), slice(None), 0.7, "(15|30|29)"),
        (slice(300, None), slice(5), 2, "(29|30)"),  # a rare species
    ],
)
def test_moves_that_change_their_size_are_refused_with_the_frame(frames, particles, factor, near):
    steps = moves()
    steps[frames, particles] *= factor
    with pytest.raises(ValueError, match=f"change their size near frame ({near}.|249)"):
        analysed(walk(steps), ["A"] * 5 + ["B"] * 95)


def test_burn_in_comes_before_the_judgement():
    steps = moves()
    steps[:100] *= 2
    agrees(analysed(walk(steps), burn_in=100 * H).einstein(), 1, sharp=0.1)


@pytest.mark.parametrize("first, last", [(300, 499), (0, 120), (200, 260)])
def test_a_track_that_stops_is_refused_with_the_frame(first, last):
    steps = moves()
    steps[first + 1 : last + 1, 17] = 0
    with pytest.raises(ValueError, match=f"particle 17 stands still from frame {first} to frame {last}"):
        analysed(walk(steps))


@pytest.mark.parametrize("masses", [[1] * 8, [1] * 4 + [10] * 4])
def test_a_held_centre_is_named_with_what_it_takes_away(masses):
    q = walk(moves(8, 5000))
    with pytest.warns(md.ReliabilityWarning, match="relative to the centre of mass"):
        run = analysed(q - np.average(q, axis=1, weights=masses, keepdims=True), masses)
    added = float(run.notes[0].split("would add ")[1].split()[0])
    if masses[-1] == 1:
        agrees(run.estimate("einstein"), 1 - added, sharp=0.06)
    assert added == pytest.approx(1 / 8, abs=0.02)


def test_a_held_centre_of_many_is_only_noted_and_is_no_drift():
    q = walk(moves())
    q[..., 2] += 1e-7 * np.arange(500)[:, None] - q[..., 2].mean(axis=1, keepdims=True)
    assert "held along z. A free centre would add 0.0033" in analysed(q).notes[0]


def test_pinned_particles_are_not_hidden_by_a_centre_that_is_subtracted():
    q = walk(moves() * (np.arange(100) >= 30)[:, None])
    with pytest.warns(md.ReliabilityWarning, match="30 particles stay near one place"):
        analysed(q - q.mean(axis=1, keepdims=True))


def test_nothing_moves():
    with pytest.raises(ValueError, match="never move"):
        analysed(walk(0 * moves()))


@pytest.mark.parametrize("n", [30, 80])
def test_tethered_particles_are_warned_of(n):
    q = walk(moves())
    q[:, :n] = q[0, :n] + trapped(moves()[:, :n], 0.3)
    with pytest.warns(md.ReliabilityWarning, match=f"{n} particles stay near one place"):
        analysed(q)


SOUND = {
    "one particle on a line": lambda seed: walk(moves(1, 2000, 1, seed)),
    "a short run": lambda seed: walk(moves(20, 40, 2, seed)),
    "slow among quick": lambda seed: walk(moves(seed=seed) * np.logspace(-3, 0, 100)[:, None]),
    "slow and rounded": lambda seed: walk(1e-3 * moves(seed=seed)).round(3),
    "caged": lambda seed: walk(0.1 * moves(seed=seed)) + trapped(0.5 * moves(seed=seed + 100), 0.5),
    "one molecule": lambda seed: walk(moves(1, seed=seed)) + trapped(2 * moves(20, seed=seed + 100), 0.9),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_motion_passes(name):
    for seed in range(5):
        q = SOUND[name](seed)
        with warnings.catch_warnings(action="ignore", category=md.ReliabilityWarning):
            run = analysed(q, np.arange(q.shape[1]) % (1 + seed))
        assert run.system.dim == q.shape[2] and run.n >= 0.98 * q.shape[1]
        assert not [doubt for doubt in run.warnings if doubt.kind.startswith("trajectory-")]
        assert not [note for note in run.notes if "centre" in note]
