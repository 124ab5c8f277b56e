"""The leading term of a scheme's error."""

import numpy as np
import pytest
from support import ASYMMETRIC, COSINE

import malasd as md
from malasd import exact, schemes

MOVES = {
    "no drift": (lambda q, g, dt, f: q + (2 * dt) ** 0.5 * g, lambda q, new, g, dt, f: g),
    "euler": (schemes.euler, schemes.euler_back),
}


@pytest.mark.parametrize(
    "proposal, rule, limits, power",
    [
        ("no drift", "metropolis", (0.553787, 0.585784, 0.604023), 0.5),
        ("no drift", "barker", (0.623962, 0.623867, 0.623861), 2),
        ("euler", "metropolis", (0.611490, 0.620910, 0.623146), 1),
        ("euler", "barker", (0.613258, 0.621137, 0.623175), 1),
    ],
)
def test_against_an_independent_lattice_chain(proposal, rule, limits, power):
    move, back = MOVES[proposal]
    scheme = md.Scheme("mine", move, back=back, rule=rule)
    found = [exact.self_diffusion(COSINE, dt=dt, scheme=scheme) for dt in (1e-3, 2.5e-4, 6.25e-5)]
    assert found == pytest.approx(limits, abs=1e-6)
    assert exact.order(COSINE, scheme).power == power


@pytest.mark.parametrize("formula", ["einstein", "green_kubo"])
@pytest.mark.parametrize("name", schemes.SCHEMES)
def test_each_built_in_scheme_states_its_leading_power(name, formula):
    found = exact.order(ASYMMETRIC, name, formula=formula)
    assert found.settled and found.power == schemes.find(name).powers[0]
    if name == "mala":
        assert found.coefficient == pytest.approx(exact.first_order(ASYMMETRIC, formula=formula), rel=5e-3)


def test_it_says_when_the_power_has_not_settled():
    """A small term in dt^(1/2) overtakes that in dt only among the shortest steps."""

    def move(q, g, dt, f):
        return q - dt * (1 + 0.002 * dt**0.5) * f(q) + (2 * dt) ** 0.5 * g

    with pytest.warns(md.ReliabilityWarning, match="has not settled"):
        found = exact.order(ASYMMETRIC, md.Scheme("mine", move))
    assert not found.settled and found.power == found.slopes[-1]
    assert "not settled" in found.plot().get_legend().get_texts()[0].get_text()


def test_a_free_particle_has_no_error():
    found = exact.order(md.Periodic("0"), "mala")
    assert (found.power, found.coefficient) == (np.inf, 0)
    found.plot()
