from concurrent.futures import ThreadPoolExecutor

import pytest
from support import COSINE, python

import malasd as md
from malasd.engine import cache
from malasd.engine.program import translate

JOB = """import sys, malasd as md
print(md.simulate(md.cosine(), 0.01, time=20, seed=1).einstein().value, "numba" in sys.modules)"""


def test_numbers_do_not_change_the_program():
    def program(a, beta, length):
        return translate(md.Periodic("a*cos(2*pi*q/L)", length=length, beta=beta, parameters={"a": a, "L": length}))[0]

    assert program(1, 1, 1) == program(0, 2.5, 3) == translate(COSINE)[0]
    assert translate(md.solvated_ion())[0] == translate(md.solvated_ion(2000, 0.7, 2, 1, 1, 2.5))[0]


@pytest.mark.slow
def test_two_processes_fill_it_and_a_third_compiles_nothing(tmp_path):
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(lambda _: python("-c", JOB, MALASD_CACHE=str(tmp_path)).stdout.split(), range(2))
    assert first[0] == second[0] and "True" in (first[1], second[1])
    assert python("-c", JOB, MALASD_CACHE=str(tmp_path)).stdout.split() == [first[0], "False"]


def test_a_damaged_stale_or_unwritable_cache_only_costs_time(tmp_path, monkeypatch):
    program, load = translate(COSINE)[0], cache._load.__wrapped__
    compiled = []
    monkeypatch.setattr("malasd.engine.kernel.compile_kernel", lambda *key: compiled.append(key) or b"machine code")
    monkeypatch.setattr("malasd.engine.machine.link", lambda code, *_: 1 if code == b"machine code" else None)
    monkeypatch.setenv("MALASD_CACHE", str(tmp_path))
    assert load(program, "a move") and load(program, "a move") and len(compiled) == 1
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    assert load(program, "a move") and len(compiled) == 2
    monkeypatch.setattr(cache, "build", lambda: "an edited engine")
    assert load(program, "a move") and len(compiled) == 3
    monkeypatch.setenv("MALASD_CACHE", str(path / "under a file"))
    assert load(program, "a move") and len(compiled) == 4


@pytest.mark.slow
def test_a_cached_kernel_can_call_the_c_library_in_a_process_that_compiled_nothing():
    """Neighbour lists call memset."""
    energy = md.trajectory(md.solvated_ion(n=330), 1e-5, steps=2, seed=1)["energy"].sum().item()
    code = (
        "import malasd as md; print(md.trajectory(md.solvated_ion(n=330), 1e-5, steps=2, seed=1).energy.sum().item())"
    )
    assert python("-c", code).stdout.strip() == str(energy)
