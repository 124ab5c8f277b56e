import warnings

import numpy as np
import pytest
from scipy.special import i0
from support import ASYMMETRIC, CIRCLE, COSINE, agrees

import malasd as md
from malasd import exact, schemes
from malasd.exact.chain import Chain

FORMULAS = ("einstein", "green_kubo")


def psi(q):
    return np.sin(2 * np.pi * q) + np.cos(4 * np.pi * q) / 3


def order(error, dt):
    return np.log(abs(error(2 * dt) / error(dt))) / np.log(2)


@pytest.mark.parametrize("row", list(CIRCLE.itertuples()), ids=lambda row: f"{row.length}-{row.scheme}-{row.dt}")
def test_reference_values(row):
    system = md.Periodic(row.potential, length=row.length, beta=row.beta)
    options = {"dt": row.dt, "scheme": row.scheme} if row.dt else {}
    for formula in FORMULAS:
        assert exact.self_diffusion(system, formula=formula, **options) == pytest.approx(
            getattr(row, formula), abs=1e-6
        )
    if row.dt:
        assert exact.rejection_rate(system, **options) == pytest.approx(row.rejection_rate, rel=2e-4, abs=1e-12)


def test_first_order_coefficients():
    slopes = [exact.first_order(system, formula=formula) for system in (COSINE, ASYMMETRIC) for formula in FORMULAS]
    assert slopes == pytest.approx([-10.99415, -2.18276, -1.68441, 4.57805], abs=1e-5)
    assert exact.expectation(COSINE, exact.rejection_term(COSINE)) == pytest.approx(43.5926, abs=1e-4)


def test_operators():
    a, generated, q = exact.operator_a(COSINE, psi), exact.generator(COSINE, psi), np.linspace(0, 1, 9)
    assert a(0.13) == pytest.approx(2289.3, abs=0.05) and abs(exact.expectation(COSINE, a)) < 1e-6
    np.testing.assert_allclose(
        exact.solve_poisson(COSINE, generated)(q), psi(q) - exact.expectation(COSINE, psi), 0, 1e-9
    )

    def remainder(dt):
        return abs(exact.transition(COSINE, psi, dt=dt)(q) - psi(q) - dt * generated(q) - dt**2 * a(q)).max()

    assert order(remainder, 2e-5) > 2.4


def test_correctors():
    q, zeroth, first = np.linspace(0, 3, 31), exact.corrector(ASYMMETRIC), exact.first_corrector(ASYMMETRIC)
    assert (
        order(lambda dt: abs(exact.discrete_corrector(ASYMMETRIC, dt=dt)(q) - zeroth(q) - dt * first(q)).max(), 2e-4)
        > 1.4
    )


def test_gaps():
    assert exact.spectral_gap(md.cosine(20)) == pytest.approx(20 * (2 * np.pi) ** 2, rel=0.03)  # nearly harmonic
    assert exact.spectral_gap(md.Periodic("0", length=2)) == pytest.approx(np.pi**2)
    assert exact.transition_gap(md.Periodic("0", length=2), dt=0.01) == pytest.approx(np.pi**2, rel=1e-4)
    assert exact.transition_gap(ASYMMETRIC, dt=2e-4) == pytest.approx(exact.spectral_gap(ASYMMETRIC), rel=5e-3)


@pytest.mark.parametrize("beta", [1, 8])
def test_tensors_with_closed_forms(beta):
    d = 1 / i0(beta) ** 2
    assert exact.self_diffusion(md.cosine(beta)) == pytest.approx(d, rel=1e-9)
    separable = exact.tensor(md.Periodic("cos(2*pi*x) + 0.5*sin(2*pi*y)", beta=beta))
    assert np.diag(separable) == pytest.approx([2 * d, 2 / i0(beta / 2) ** 2], rel=1e-6)
    stripes = exact.tensor(md.Periodic("cos(2*pi*(x + y))", beta=beta))
    np.testing.assert_allclose(stripes, [[1 + d, d - 1], [d - 1, 1 + d]], atol=1e-6)


def test_wells_of_any_depth_and_three_dimensions():
    four_wells = md.Periodic("cos(4*pi*x) + cos(4*pi*y)", beta=25)
    assert exact.self_diffusion(four_wells) == pytest.approx(1 / i0(25) ** 2, rel=1e-6, abs=0)
    d = 1 / i0(1.5) ** 2
    sheets = exact.tensor(md.Periodic("cos(2*pi*(x + y + z))", beta=1.5))
    np.testing.assert_allclose(sheets, 2 * np.eye(3) - 2 * (1 - d) / 3, atol=1e-4)


@pytest.mark.slow
def test_a_deep_rough_surface_obeys_duality():
    """Keller's theorem: the conductivity exp(-U), times that of exp(U) turned by a right angle, is the identity."""
    x = np.arange(48) / 48
    X, Y = 2 * np.pi * np.array(np.meshgrid(x, x, indexing="ij"))
    smooth = 5 * np.cos(X) + 4 * np.cos(2 * X + Y) + 3 * np.cos(3 * Y) + 6 * np.cos(X - Y) + 3 * np.cos(4 * X)
    with warnings.catch_warnings(action="ignore"):
        assert exact.self_diffusion(md.Periodic(md.Table((x, x), smooth, period=1))) == pytest.approx(9.5e-6, rel=5e-3)
        rough = smooth / 2 + np.random.default_rng(1).normal(0, 0.5, smooth.shape)
        surface, dual = (md.Periodic(md.Table((x, x), sign * rough, period=1)) for sign in (1, -1))
    fine = np.arange(480) / 480
    u = surface.energy(np.stack(np.meshgrid(fine, fine), axis=-1)[..., None, :])
    ours, theirs = exact.tensor(surface) / 2, exact.tensor(dual) / 2
    turned = np.array([[theirs[1, 1], -theirs[0, 1]], [-theirs[0, 1], theirs[0, 0]]])
    np.testing.assert_allclose(ours @ turned * np.exp(u).mean() * np.exp(-u).mean(), np.eye(2), atol=2e-3)


def test_deep_wells_and_narrow_features():
    deep = md.cosine(8)
    predicted = exact.self_diffusion(deep) + 2e-6 * exact.first_order(deep)
    assert exact.self_diffusion(deep, dt=2e-6) == pytest.approx(predicted, rel=1e-4)
    bump, q = md.Periodic("5*exp(-1e6*sin(pi*(q - 0.3137))^2)"), np.arange(2**20)[:, None, None] / 2**20
    assert exact.self_diffusion(bump) == pytest.approx(
        1 / np.exp(bump.energy(q)).mean() / np.exp(-bump.energy(q)).mean()
    )


def test_a_jump_in_the_curvature_leaves_the_lattice_of_second_order():
    system = md.Periodic("2*max(cos(2*pi*q), 0)**2")
    coarse, middle, fine = (Chain(system, 1e-4, schemes.find("tamed-heun"), n).einstein() for n in (256, 512, 1024))
    assert (coarse - middle) / (middle - fine) == pytest.approx(4, abs=0.3)


@pytest.mark.slow
def test_a_move_that_nearly_folds_over_itself():
    """Here dt V'' reaches 1.9, so some noises hardly change the move."""
    system = md.Periodic("1.3*sin(2*pi*q) + 0.4*cos(6*pi*q)")
    run = md.simulate(system, 0.01, time=3000, scheme="hmc-barker", seed=1)
    agrees(run.einstein(), exact.self_diffusion(system, dt=0.01, scheme="hmc-barker"), sharp=0.008)


def test_it_says_what_it_cannot_do():
    with pytest.raises(exact.ResolutionError, match="cannot resolve"):
        exact.self_diffusion(COSINE, dt=1e-13)
    with pytest.raises(exact.ResolutionError, match="cannot resolve"):  # a wall that falls between the nodes
        exact.self_diffusion(md.Periodic("5*exp(-1e6*sin(pi*(x - 0.3137))^2) + cos(2*pi*y)"))
    with pytest.raises(ValueError, match="circle or a 2-torus"):
        exact.self_diffusion(md.solvated_ion())
    with pytest.raises(ValueError, match="circle"):
        exact.self_diffusion(md.Periodic("0", dim=2), dt=0.01)


@pytest.mark.parametrize("length, energy", [(1e-21, 1e21), (1e21, 1e-21), (3e-9, 4e-21)])
def test_no_value_depends_on_the_units(length, energy):
    def values(length, energy):
        sizes = {"L": length, "e": energy}
        circle = md.Periodic("e*cos(2*pi*q/L)", length=length, beta=1 / energy, parameters=sizes)
        q, time, step = length * np.array([0.13, 0.6]), length**2, {"dt": 1e-3 * length**2, "scheme": "hmc-barker"}

        def observable(q):
            return energy * psi(q / length)

        assert exact.order(circle, "hmc-barker").coefficient * time**2 == pytest.approx(-83.9, rel=3e-3)
        return np.hstack(
            [
                exact.self_diffusion(circle),
                exact.self_diffusion(circle, diffusivity="e*(2 + sin(2*pi*q/L))") / energy,
                exact.self_diffusion(circle, dt=step["dt"], scheme="tamed-heun", formula="green_kubo"),
                exact.first_order(circle) * time,
                exact.spectral_gap(circle) * time,
                exact.transition_gap(circle, **step) * time,
                exact.green_kubo_sum(circle, observable, observable, **step) / energy**2 / time,
                exact.transition(circle, observable, dt=step["dt"])(q) / energy,
                exact.operator_a(circle, observable)(q) / energy * time**2,
                exact.first_corrector(circle)(q) * length,
                exact.discrete_corrector(circle, dt=step["dt"])(q) / length,
                exact.stationary(circle, dt=step["dt"], scheme="euler")(q) * length,
            ]
        )

    np.testing.assert_allclose(values(length, energy), values(1, 1), rtol=1e-5)


def test_a_local_diffusivity():
    """D0 = exp(U) makes every place conduct alike, and two layers conduct in series."""
    assert exact.self_diffusion(COSINE, diffusivity=2e-9) == pytest.approx(2e-9 / i0(1) ** 2, rel=1e-9, abs=0)
    assert exact.self_diffusion(COSINE, diffusivity="exp(cos(2*pi*q))") == pytest.approx(1 / i0(1))
    layers = exact.self_diffusion(md.Periodic("0"), diffusivity="1 + 2*step(sin(2*pi*q + 1))")
    assert layers == pytest.approx(1.5, rel=1e-4)
    twice = md.Periodic("cos(2*pi*q)", length=2)
    for x in np.linspace(0, 1, 65), (np.arange(50) + 0.5) / 50 - 0.3:
        table = md.Table(x, 1e-9 * np.exp(np.cos(2 * np.pi * x)))
        assert exact.self_diffusion(twice, diffusivity=table) == pytest.approx(1e-9 / i0(1), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"diffusivity": "cos(2*pi*q)"}, "positive"),
        ({"diffusivity": "1 + q"}, "must repeat"),
        ({"diffusivity": "2 + cos(z)"}, "names 'z'"),
        ({"diffusivity": md.Table(np.linspace(0, 0.8, 20), np.linspace(1, 2, 20))}, "one period"),
        ({"diffusivity": 2, "dt": 0.01}, "not both"),
    ],
)
def test_a_wrong_diffusivity(options, cause):
    with pytest.raises(ValueError, match=cause):
        exact.self_diffusion(COSINE, **options)
