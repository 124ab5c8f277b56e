"""The stress that the pair loop adds up, against a plain sum over pairs on the same path."""

import numpy as np
import pytest

import malasd as md
from malasd import engine, schemes
from malasd.engine.layout import REJECTED, rows

pytestmark = pytest.mark.slow
PAIRS = {"A A": ("r^-8", 1.2), "A B": ("3*r^-8", 1.4), "B B": None}


def mixture(n, **shift):
    return md.Mixture({"A": 3 * n, "B": n}, PAIRS, mobility={"A": 0.6, "B": 2.5}, density=0.5, beta=1.3, dim=2, **shift)


def shears(system, q, limit):
    """Of positions (..., n, dim), with each pair's force capped as `system.drift` caps it."""
    d = q[..., :, None, :] - q[..., None, :, :]
    d -= system.length * np.rint(d / system.length)
    r = np.linalg.norm(d, axis=-1) + system.length * np.eye(system.n)
    kinds = np.repeat(np.arange(len(system.roles)), np.diff(system.bounds))
    roles = np.array(system.roles, object)[kinds][:, kinds]
    force = np.zeros_like(r)
    for role in set(roles.ravel()) - {None}:
        most = limit / system.beta / np.sqrt(system.mobility_of(role))
        force += (roles == role) * -system.radial(role, r)[1].clip(-most, most)
    s = np.einsum("...ij,...ija,...ijb->ab...", force / r, d, d) / 2
    parts = [s[0, 1], (s[0, 0] - s[1, 1]) / 2]
    if system.dim == 3:
        parts += [s[1, 2], s[2, 0], (s[0, 0] + s[1, 1] - 2 * s[2, 2]) / np.sqrt(12)]
    return np.stack(parts, axis=-1)


@pytest.mark.parametrize(
    "system, scheme, dt, route",
    [
        (md.solvated_ion(beta=1.2), "mala", 6e-4, "all pairs"),
        (md.solvated_ion(n=150), "mala", 2e-4, "search"),
        (mixture(2), "tamed-heun", 2e-2, "all pairs"),
        (mixture(30), "tamed-heun", 2e-2, "search"),
        # A jump of the force would magnify the error of the table, through the place of the second evaluation.
        (mixture(30, shift="force"), "tamed-heun", 2e-2, "single"),
        (md.Fluid("r^-8", n=200, density=0.5, cutoff=1.4, shift="force"), "tamed-heun", 2e-2, "single"),
    ],
)
def test_the_sums_are_those_of_the_forces_that_act(system, scheme, dt, route):
    kind, count, steps, stride = schemes.find(scheme), 5, 12, 3
    q = md.trajectory(system, 1e-5, steps=1, replicas=count, scheme=scheme, seed=0)["position"].values[:, 0]
    streams = np.random.PCG64(1).random_raw((count, 4))
    frames, stress = engine.snapshots(1, steps), engine.snapshots(stride, steps // stride)
    stepper = engine.Stepper.of(system, dt, kind, frames, stress, single=route == "single")
    assert stepper.program.searched == (route != "all pairs")
    state = stepper.advance(stepper.start(q / system.length, streams), 0, 5)
    state = stepper.advance(stepper.restored(stepper.named(state, count)), 5, steps)  # as from a checkpoint

    path = stepper.frames(system, state, count, np.arange(steps + 1))
    before, limit = path.position[:, :-1], kind.limit(dt)
    terms = shears(system, before, limit)
    if scheme == "mala":
        assert 0 < rows(state, REJECTED, 1, count).sum() < count * steps
    else:
        h = dt * system.mobilities
        probe = path.position[:, 1:] + h * (system.beta * path.gradient[:, 1:] - system.drift(before, limit))
        assert not np.allclose(terms, shears(system, before, np.inf))
        terms = (terms + shears(system, probe, limit)) / 2

    found = stepper.stress(system, state, count, np.arange(1, steps // stride + 1))

    def check(got, wanted):
        """In single precision, the force of a pair is that in the middle of its cell."""
        np.testing.assert_allclose(got, wanted, 1e-8, 2e-3 * abs(wanted).max() if route == "single" else 1e-8)

    check(found.total, terms.cumsum(axis=1)[:, stride - 1 :: stride])
    check(found.squares, (terms**2).cumsum(axis=1)[:, stride - 1 :: stride])
    check(found.latest[:, 0], terms[:, stride if scheme == "mala" else stride - 1])
    np.testing.assert_array_equal(stepper.stress(system, state, count).total, found.total[:, -1])
