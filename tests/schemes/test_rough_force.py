"""The order of Heun's scheme where the force jumps, from its chain on a Fourier basis."""

import numpy as np
import pytest

import malasd as md
from malasd import schemes
from malasd.extrapolation.series import powers_of

CUSP = md.Periodic("3*abs(sin(pi*q))")


def diffusion_of(summed, dt, modes=32, k=1e-2):
    """The variance of a sum over steps, over twice the time: E exp(i k sum) falls as the largest eigenvalue does."""
    q, g = (np.arange(1024)[:, None] + 0.5) / 1024, np.linspace(-6, 6, 401)
    weights = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()
    new = schemes.heun(q, g, dt, lambda x: 3 * np.pi * np.cos(np.pi * (x % 1)))
    turn = np.exp(2j * np.pi * new)
    twist = np.exp(1j * k * summed(new - q, (2 * dt) ** 0.5 * g)) / turn**modes
    columns = []
    for _ in range(2 * modes + 1):
        columns.append(twist @ weights)
        twist *= turn
    chain = np.exp(-2j * np.pi * np.arange(-modes, modes + 1)[:, None] * q.T) @ np.transpose(columns) / len(q)
    return -np.log(abs(np.linalg.eigvals(chain)).max()) / (k**2 * dt)


@pytest.mark.parametrize("formula", ["einstein", "green_kubo"])
def test_a_jump_of_the_force_costs_heuns_scheme_half_an_order(formula):
    def value(dt):
        if formula == "einstein":
            return diffusion_of(lambda step, noise: step, dt)
        return 1 - diffusion_of(lambda step, noise: noise - step, dt)

    coarse, fine = (value(dt) - md.exact.self_diffusion(CUSP) for dt in (1e-3, 2.5e-4))
    assert np.log(coarse / fine) / np.log(4) == pytest.approx(powers_of(CUSP, schemes.find("tamed-heun"))[0], abs=0.1)


def test_it_makes_a_metropolized_scheme_first_order():
    assert powers_of(CUSP, schemes.find("hmc-barker"))[0] == 1
