"""Potentials that no time step resolves, or only a short one, and those that must pass in silence."""

import numpy as np
import pytest
from support import ASYMMETRIC, COSINE, agrees

import malasd as md
from malasd.extrapolation.answers.conclusion import contradiction

LJ, MORSE, SHOULDER = "4*(r**-12 - r**-6)", "(1 - exp(-3*(r - 1)))**2", "0.75*(1 - (r - 0.6)/abs(r - 0.6))"
BUMP = "h*exp(k*(cos(2*pi*q) - 1))"


def ring(pair, cutoff):
    return md.Fluid(pair, n=2, length=3, dim=1, cutoff=cutoff)


def fluid(pair, cutoff, **options):
    return md.Fluid(pair, cutoff=cutoff, **{"n": 64, "density": 0.4} | options)


def bump(height, steepness):
    return md.Periodic(BUMP, parameters={"h": height, "k": steepness})


@pytest.mark.parametrize(
    "build, message, truth",
    [
        (lambda: md.Periodic("1.2*sin(2*pi*q/3)/abs(sin(2*pi*q/3))", length=3), "jumps at q", 0.3050),
        (lambda: md.Periodic("5*cos(2*pi*q) + 0.1*step(sin(2*pi*q + 1))"), "jumps at q", None),
        (lambda: ring(SHOULDER, 1.2), "jumps at r = 0.6", 0.8032),
        (lambda: fluid(SHOULDER, 1.2, beta=0.2), "jumps at r = 0.6", None),
        (lambda: md.Periodic("tanh(1e6*sin(2*pi*q))"), "too thin", 0.4200),
        (lambda: md.Periodic("0.5*cos(2*pi*q) + 1.5/(1 + exp(-1e5*sin(2*pi*q)))"), "too thin", 0.5275),
        (lambda: bump(9, 2e5), "at q = 0 that is too thin", 0.2837),
        (lambda: md.Periodic("16*exp(-1e13*sin(pi*(q - 0.3137))**2)"), "at q = 0.314 that is too thin", None),
        (lambda: md.Periodic("cos(2*pi*x) + tanh(1e5*sin(2*pi*(y + z)))"), "too thin", None),
        (lambda: md.Periodic("-15*exp(-1e6*(sin(pi*(x - 0.3))**2 + sin(pi*y)**2))"), "x = 0.3, y = 0", None),
        (lambda: fluid("0*r", 2, central="8*exp(-((r - 1.3)/1e-5)**2)"), "central potential has a wall", None),
        (lambda: fluid("r**-12 + 2*step(1.5 - r)", 1.5), "jump of 2 kT at its cut-off", None),
        (lambda: fluid("-0.01/r", 2), "collapse", None),
        (lambda: fluid(LJ, 2 ** (1 / 6), n=50, density=0.1, dim=1), "single file", 1 / 50),
        (lambda: fluid("8*(1 - r*r)**2", 1, n=50, density=0.1, dim=1), "single file", None),
    ],
)
def test_a_system_names_what_no_time_step_cures(build, message, truth):
    system = build()
    (doubt,) = system.doubts
    assert message in doubt and "shorten dt" not in doubt
    if truth:
        assert contradiction(system, md.Estimate(truth, 1e-5)) is None
        assert "contradicts" in contradiction(system, md.Estimate(1.02 * truth, 1e-3 * truth))


@pytest.mark.parametrize(
    "build, coarse",
    [
        (md.cosine, 0.05),
        (lambda: md.cosine(8), 5e-3),
        (lambda: ASYMMETRIC, 0.1),
        (lambda: md.Periodic("2*abs(sin(pi*q))"), 0.02),
        (lambda: md.Periodic("log(1 + exp(1000*cos(2*pi*q)))/500"), 5e-3),
        (lambda: md.Periodic("cos(2*pi*x) + 4*exp(-1e5*(sin(pi*x)**2 + sin(pi*y)**2))"), 0.02),  # paths go round it
        (md.solvated_ion, 2e-3),
        *((lambda cutoff=cutoff: fluid(LJ, cutoff, beta=1.4), 2e-3) for cutoff in (2 ** (1 / 6), 1.12, 1.76, 2.5)),
        (lambda: fluid(MORSE, 1.9), 0.01),
        (lambda: fluid("3*exp(-2*r)/r", 1.76), 0.01),
        (lambda: fluid("1/r", 2), 0.01),
        (lambda: fluid("5*(1 - r)**2", 1), 0.05),
        (lambda: fluid(LJ, 1.76, n=3, density=0.8, dim=1), 2e-3),
    ],
)
def test_ordinary_systems_pass_even_at_coarse_steps(build, coarse):
    assert build().doubts == () and build().survey.feature.dt > coarse


def test_findings_do_not_depend_on_the_units():
    for s, e in ((1.0, 1.0), (3e-10, 4e-21)):
        sizes = {"length": 4 * s, "beta": 1 / e, "parameters": {"s": s, "e": e}}
        sound, spoilt = (md.Fluid(f"{a}*e*((s/r)**12 - (s/r)**6)", n=8, cutoff=2 * s, **sizes) for a in (4, -4))
        assert sound.survey.feature.dt / s**2 == pytest.approx(4.5e-3, rel=0.1)
        assert sound.doubts == () and [doubt.kind for doubt in spoilt.doubts] == ["collapse"]


def test_a_mixture_names_the_pair_and_knows_each_species():
    pairs = {"A B": (SHOULDER, 1.2)}
    mixture = md.Mixture({"A": 1, "B": 1}, pairs, mobility={"B": 0.3}, length=3, dim=1)
    assert "between A and B jumps" in mixture.doubts[0]
    slow = md.Estimate((0.3 + 0.3**2 * (2 * 0.8032 - 1)) / 1.3, 1e-4)
    assert contradiction(mixture, slow, "B") is None and contradiction(mixture, slow, "A")


@pytest.mark.parametrize("scheme", ["mala", "tamed"])
@pytest.mark.slow
def test_steps_that_leap_a_wall_are_told_to_shorten(scheme):
    with pytest.warns(md.ReliabilityWarning, match="passes over .* q = 0: shorten dt from 0.002"):
        md.simulate(bump(9, 2e3), 2e-3, time=5, scheme=scheme, seed=1)
    with pytest.warns(md.ReliabilityWarning, match="too thin"):
        md.simulate(bump(9, 2e5), 2e-3, time=5, scheme=scheme, seed=1)


@pytest.mark.slow
def test_a_smooth_wall_gives_the_right_value_at_the_step_advised():
    system = bump(3, 50)
    with pytest.warns(md.ReliabilityWarning, match="shorten dt") as caught:
        md.simulate(system, 5e-3, time=5, scheme="tamed", seed=1)
    run = md.simulate(system, float(str(caught[0].message).split()[-1]), time=60, scheme="tamed", seed=1)
    agrees(run.einstein(), md.exact.self_diffusion(system), sharp=0.1)


def test_the_formulas_may_differ_only_by_what_the_step_explains():
    assert md.simulate(COSINE, 0.02, time=500, seed=1).warnings == []
    data = md.simulate(COSINE, 2e-4, time=20, seed=1).data
    (warning,) = md.Run(data.assign(green_kubo=data["green_kubo"] + 0.35)).warnings
    assert "further apart than the time step explains" in warning


@pytest.mark.parametrize("pair", ["max(0, 3*(1 - r))", "3*abs(1 - r)", "3*(1 - r)*step(1 - r)"])
def test_a_kink_at_the_cutoff_is_kept_as_written(pair):
    system = ring(pair, 1)
    assert system.radial("pair", 0)[0] == pytest.approx(3) and system.scales.kinked and system.doubts == ()


@pytest.mark.parametrize(
    "text", ["4*exp(-((x - 0.5)**2 + (y - 0.5)**2 + (z - 0.5)**2)/0.01**2)", "exp(1e9*(cos(x) - 1))"]
)
def test_a_narrow_bump_must_be_periodic_too(text):
    with pytest.raises(ValueError, match="not periodic"):
        md.Periodic("cos(2*pi*x) + " + text)


def test_a_narrow_bump_is_not_taken_for_a_flat_potential():
    assert md.Periodic("exp(-1e9*sin(3*pi*q)**2)").scales.repeats == 3


def test_a_pit_behind_a_wall_is_harmless_until_it_can_be_reached():
    pair = "1.5*exp(10*(1 - r)) - 2.5/r**6"
    walled = fluid(pair, 2.5)
    assert walled.doubts == () and 1e-4 < walled.scales.dt < walled.survey.feature.dt < 3e-3
    with pytest.raises(ValueError, match="collapse"):
        md.simulate(fluid(pair, 2.5, beta=0.3), 1e-4, time=1)


@pytest.mark.slow
def test_a_smooth_potential_may_start_at_a_distance_of_zero():
    system, centre = md.Fluid("0*r", n=1, length=6, cutoff=3, central="-2*exp(-r**2)"), np.full((1, 3), 3.0)
    assert not system.gradient(centre).any()
    soft = md.Fluid("1.2*exp(-8*r*r)", n=2, dim=1, length=2.5, cutoff=1)
    path = md.trajectory(soft, 1e-3, steps=20, scheme="hmc-barker", initial=[[1], [1]], seed=1)
    assert abs(path["gradient"][0, 0]).max() < 0.01 and np.ptp(path["position"].values[0, -1]) > 1e-3


@pytest.mark.slow
def test_a_window_on_a_ring_waits_until_the_particles_have_met():
    system = md.Fluid("1.2*exp(-8*r*r)", n=2, dim=1, length=25, cutoff=1, beta=6)
    with pytest.warns(md.ReliabilityWarning) as caught:
        md.simulate(system, 1e-3, time=2, scheme="hmc-barker", seed=1)
    assert any("single file" in str(warning.message) for warning in caught)


@pytest.mark.slow
def test_self_diffusion_gives_up_soon_on_what_it_cannot_resolve():
    with pytest.warns(md.ReliabilityWarning) as caught:
        answer = md.self_diffusion(bump(9, 2e5), rtol=0.03, seed=1)
    assert not answer.converged and answer.value >= 0 and answer.steps < 1e8
    assert any("too thin" in str(warning.message) for warning in caught)
