import platform
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ASYMMETRIC, COSINE, ROOT, python

import malasd as md
from malasd.engine import cache, machine
from malasd.engine.program import translate

JOB = """import sys, malasd as md
print(md.simulate(md.cosine(), 0.01, time=20, seed=1).einstein().value)
print(*(name in sys.modules for name in ("malasd.engine.kernel", "numba")))"""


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
    assert python("-c", JOB, MALASD_CACHE=str(tmp_path)).stdout.split() == [first[0], "False", "False"]


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64" or not machine.FMA, reason="Binder has only such CPUs")
def test_what_binder_compiles_for_other_cpus_leaves_no_loops_for_this_one(tmp_path):
    built = python(ROOT / "binder/compile_loops.py", MALASD_CACHE=str(tmp_path))
    assert built.returncode == 0, built.stderr
    found = python("-c", JOB, MALASD_CACHE=str(tmp_path)).stdout.split()
    assert found[:2] == [str(md.simulate(COSINE, 0.01, time=20, seed=1).einstein().value), "False"]
    ion = JOB.replace("md.cosine(), 0.01, time=20", "md.solvated_ion(), 1e-4, time=0.01")
    job = ion.replace('"numba"', '"malasd.engine.jumps"')
    assert python("-c", job, MALASD_CACHE=str(tmp_path)).stdout.split()[1:] == ["False", "False"]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """As in a new process. Returns which parts had to be made."""
    made = []
    monkeypatch.setattr("malasd.engine.kernel.compile_loops", lambda *key: made.append("loops") or b"loops")
    monkeypatch.setattr(machine, "assemble", lambda loops, formulas: made.append("code") or loops + b" linked")
    monkeypatch.setattr(machine, "link", lambda code, *_: code)
    monkeypatch.setenv("MALASD_CACHE", str(tmp_path))

    def load(system=COSINE, move="a move"):
        made.clear()
        assert cache._load.__wrapped__(translate(system)[0], move) == b"loops linked"
        return list(made)

    return load


def test_only_a_new_shape_or_move_needs_new_loops(load, monkeypatch):
    assert load() == ["loops", "code"]
    assert load() == []
    assert load(ASYMMETRIC) == ["code"]
    assert load(move="another") == load(md.solvated_ion()) == ["loops", "code"]
    monkeypatch.setattr(machine, "CPU", "another")
    assert load() == ["code"]


def test_a_damaged_stale_or_unwritable_cache_only_costs_time(load, tmp_path, monkeypatch):
    load()
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-1])
    assert "loops" in load() and load() == []
    monkeypatch.setattr(cache, "build", lambda: "an edited engine")
    assert "loops" in load()
    monkeypatch.setenv("MALASD_CACHE", str(path / "under a file"))
    assert "loops" in load() and "loops" in load()
