"""The compiled step against `schemes.step` and the textbook's, with the same noise."""

from dataclasses import replace

import numpy as np
import pytest
from support import ASYMMETRIC, COSINE, ROOT, python

import malasd as md
from malasd import schemes, textbook
from malasd.engine import machine
from malasd.engine.layout import FRAME, REJECTED, THRESHOLD
from malasd.engine.program import translate
from malasd.engine.stepper import Stepper, rows

EVERYTHING = md.Periodic(
    "a*tanh(sin(pi*x)*cos(pi*y + 1)) + log(2 + cos(pi*z))**1.3 - exp(sin(pi*(x - z)))/cosh(cos(pi*y)) + 7"
    "+ abs(sin(pi*x))*max(0.2, cos(pi*y)) - min(sinh(sin(pi*z)), 0.3) + tan(cos(pi*x)/2) + sqrt(2 + sin(pi*y))^3",
    length=2,
    beta=0.7,
    parameters={"a": 1.5},
)
MORSE = "e*(1 - exp(-3*(r - 1)))**2"


def morse(n, dim, e=1.0, **box):
    return md.Fluid(MORSE, n=n, dim=dim, cutoff=1.9, beta=1.3, parameters={"e": e}, **box)


def follow(system, dt, scheme, steps, replicas=19, searched=None, oracle=schemes.step):
    """Check each step, and return the share of moves that were rejected."""
    kind, shape, size = schemes.find(scheme), (replicas, system.n, system.dim), system.n * system.dim
    q = md.trajectory(system, 1e-6, steps=1, replicas=replicas, scheme=scheme, seed=0)["position"].values[:, 0]
    stepper = Stepper.of(system, dt, kind)
    assert searched in (None, stepper.program.searched)
    state, plan = stepper.start(q / system.length, np.random.PCG64(1).random_raw((replicas, 4))), stepper.plan
    rejected, state[:, THRESHOLD] = 0, np.random.default_rng(2).exponential(size=state[:, THRESHOLD].shape)
    for n in range(steps):
        u = np.exp(-rows(state, THRESHOLD, 1, replicas)[:, 0])
        stepper.advance(state, n, n + 1)
        g = rows(state, plan.normals + n % plan.batch * size, size, replicas).reshape(shape)
        if kind.rule == schemes.BARKER:
            u = rows(state, plan.uniforms + n % plan.batch, 1, replicas)[:, 0]
        wanted, frame = oracle(system, q, g, u, dt, scheme), rows(state, FRAME, 1 + 2 * size, replicas)
        rejected += (wanted == q).all(axis=(1, 2)).sum()
        q = frame[:, 1 : 1 + size].reshape(shape) * system.length
        q = np.where(abs(q - wanted) < 1e-10, q, np.nan)
        assert np.isfinite(q).all(), f"step {n} differs"
        np.testing.assert_allclose(
            frame[:, 0] + translate(system)[1].offset, system.beta * system.energy(q), 1e-10, 1e-9
        )
        force = frame[:, 1 + size :].reshape(shape) / system.length
        np.testing.assert_allclose(force, system.drift(q, kind.limit(dt)), 1e-9, 1e-8)
    assert rows(state, REJECTED, 1, replicas).sum() == rejected
    return rejected / (steps * replicas)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [name for name, scheme in schemes.SCHEMES.items() if not scheme.one_way])
@pytest.mark.parametrize(
    "system, dt", [(COSINE, 0.02), (ASYMMETRIC, 0.04), (md.solvated_ion(beta=1.2), 2e-4)], ids=["cos", "asym", "ion"]
)
def test_every_scheme(system, dt, scheme):
    assert (follow(system, dt, scheme, 40) > 0.02) == (schemes.find(scheme).rule != schemes.ALWAYS)


@pytest.mark.parametrize("scheme", ["mala", "euler"])
@pytest.mark.parametrize(
    "system, potential, dt", [(COSINE, textbook.cosine, 0.02), (md.solvated_ion(), textbook.solvated_ion, 2e-4)]
)
def test_against_the_textbook(system, potential, dt, scheme):
    def oracle(system, qs, gs, us, dt, scheme):
        draws = zip(qs.reshape(len(qs), -1), gs.reshape(len(qs), -1), us, strict=True)
        return np.reshape([textbook.step(potential, *draw, dt, scheme == "mala") for draw in draws], qs.shape)

    assert (follow(system, dt, scheme, 40, oracle=oracle) > 0.02) == (scheme == "mala")


@pytest.mark.slow
@pytest.mark.parametrize("system, dt", [(md.cosine(4), 0.03), (md.solvated_ion(beta=1.2), 2e-3)], ids=["cos", "ion"])
@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
def test_tamed_where_the_cap_acts(system, dt):
    follow(system, dt, "tamed", 40)
    q = md.simulate(system, dt, time=50 * dt, scheme="tamed", seed=1).final
    assert not np.allclose(system.drift(q, schemes.find("tamed").limit(dt)), system.drift(q))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["hmc-barker", "tamed"])
@pytest.mark.parametrize("size", [1, 40], ids=["all pairs", "search"])
def test_a_mixture(scheme, size):
    """Two shapes of formula, three cut-offs, a pair that does not interact, and no mobility of 1."""
    pairs = {"A A": ("r^-8", 1.2), "A B": ("3*(1 - r/1.4)^2", 1.4), "B B": None, "A C": ("2*r^-8", 1.5), "B C": None}
    species, mobility = {"B": 4 * size, "C": 1, "A": 9 * size}, {"A": 0.6, "B": 2.5, "C": 0.1}
    system = md.Mixture(species, pairs, mobility=mobility, density=0.4, beta=1.3)
    assert (follow(system, 4e-3 / size**0.6, scheme, 30 if size == 1 else 4, 5, size > 1) > 0) == (scheme != "tamed")


@pytest.mark.slow
def test_tables():
    x, r = np.arange(24) / 12, np.linspace(0.6, 1.8, 200)
    circle, torus = np.cos(np.pi * x) + np.sin(3 * np.pi * x), np.cos(np.pi * (x[:, None] + 2 * x)) + np.sin(np.pi * x)
    assert follow(md.Periodic(md.Table(x - 0.7, circle, period=2), beta=1.3), 0.05, "mala", 40) > 0.02
    assert follow(md.Periodic(md.Table((x, x + 0.1), torus, period=2)), 0.05, "mala", 40) > 0.02
    pair, central = md.Table(r, 4 * (r**-12 - r**-6)), md.Table(r, r**-10)
    fluid = md.Fluid(pair, n=20, density=0.4, central=central, cutoff=1.7, shift="force")
    assert follow(fluid, 5e-4, "mala", 40) > 0.02


@pytest.mark.slow
def test_every_function_on_a_torus():
    assert follow(EVERYTHING, 0.03, "mala", 40) > 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    "system, dt",
    [
        (morse(9, 1, density=0.8), 0.01),
        (morse(150, 1, density=0.8), 2e-3),
        (morse(7, 2, length=3.81), 0.01),
        (morse(150, 2, density=0.7), 1.5e-3),
        (md.solvated_ion(n=150), 2e-4),
        (md.solvated_ion(n=330), 1e-4),
    ],
    ids=lambda x: f"{x.n} in {x.dim}d" if isinstance(x, md.Fluid) else "",
)
def test_all_pairs_and_the_search_through_rejections(system, dt):
    large = system.n > 100
    assert 0 < follow(system, dt, "mala", 5 if large else 40, 11 if system.n < 300 else 3, searched=large) < 1


@pytest.mark.slow
def test_a_table_in_the_search():
    r = np.linspace(0.6, 1.8, 200)
    fluid = md.Fluid(md.Table(r, 4 * (r**-12 - r**-6)), n=150, density=0.4, cutoff=1.7, shift="force")
    follow(fluid, 1e-4, "mala", 5, 3, searched=True)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_the_smallest_fluids(n):
    """The pair loop works two particles ahead."""
    follow(md.solvated_ion(n, density=n / 45), 1e-3, "mala", 20)


@pytest.mark.slow
def test_a_state_moves_to_a_cpu_with_vectors_of_another_width():
    """As a checkpoint does. This also runs the width that this CPU would not choose."""
    system, streams = md.solvated_ion(), np.random.PCG64(1).random_raw((11, 4))
    q = md.trajectory(system, 1e-6, steps=1, replicas=11, seed=0)["position"].values[:, 0] / system.length
    here = Stepper.of(system, 2e-4, schemes.find("mala"))
    there = replace(here, program=replace(here.program, width=12 - here.program.width))
    state = here.advance(here.start(q, streams), 0, 15)
    moved = there.advance(there.restored(here.named(state, 11)), 15, 30)
    ends = [rows(end, REJECTED, FRAME + 180, 11) for end in (here.advance(state, 15, 30), moved)]
    np.testing.assert_allclose(*ends, rtol=1e-7, atol=1e-7)
    assert ends[0][:, 0].any()


@pytest.mark.slow
@pytest.mark.parametrize("cpu", ["generic", "haswell"])
def test_other_cpus(cpu):
    if cpu == "haswell" and "+avx2" not in machine.FEATURES:
        pytest.skip("this machine cannot run AVX2 code")
    code = f"""import sys
from engine.test_step import *
assert follow(COSINE, 0.02, "mala", 40) > 0.02
follow(md.solvated_ion(n=150), 2e-4, "mala", 3, replicas=3, searched=True)
assert md.simulate(COSINE, 0.01, time=20).data.cpu.endswith("{cpu}")"""
    if cpu == "haswell":
        code += """
sys.path.append("../validation")
from engine.test_neighbours import check_every_pair, wedge
check_every_pair(wedge(400, 9.0, 3), single=True)"""
    done = python("-c", code, cwd=ROOT / "tests", NUMBA_CPU_NAME=cpu)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.skipif(machine.AVX512, reason="all other tests take that path here")
def test_the_path_for_avx512(tmp_path):
    code = """import engine.as_if_avx512
from engine.test_step import *
assert translate(md.solvated_ion())[0].width == 8
assert follow(md.solvated_ion(), 2e-4, "mala", 40) > 0.02
follow(md.solvated_ion(n=300), 5e-5, "mala", 3, replicas=3, searched=True)
follow(md.solvated_ion(n=150), 1e-3, "tamed", 3, replicas=3, searched=True)"""
    done = python("-c", code, cwd=ROOT / "tests", MALASD_CACHE=str(tmp_path))
    assert done.returncode == 0, done.stderr
