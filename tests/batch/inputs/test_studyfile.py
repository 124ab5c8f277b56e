import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import malasd as md
from malasd.batch import sweeps
from malasd.batch.inputs import studyfile
from malasd.batch.inputs.assignments import assign, read_assignments
from malasd.batch.inputs.descriptions import named_system

STUDY = """\
# Étude
system:
  - solvated-ion
  - {name: cold cosine, builtin: cosine, beta: 3}
  - {name: deux puits é, potential: "cos(2*pi*q) + a*cos(4*pi*q)", parameters: {a: 0.5}}
  - {name: soft spheres, pair: "5*(1 - r)**2", n: 30, density: 0.5, cutoff: 1}
scheme: mala
dt: [1e-3, 2e-3]
time: 100
seed: 1
"""


def with_settings(description, assignments):
    return assign(description, read_assignments(assignments))


def plan(text):
    return sweeps.plan(studyfile.parse(text if isinstance(text, bytes) else text.encode()))


def test_a_study_is_every_combination():
    systems, entries, shared = plan(STUDY)
    runs = [(systems[entry["system"]], entry["dt"]) for entry in entries.values()]
    assert len(runs) == 8 and runs[2:4] == [(md.cosine(3), 1e-3), (md.cosine(3), 2e-3)]
    assert shared == {"time": 100, "seed": 1, "replicas": 64, "origins": "all"}


@pytest.mark.parametrize(
    "variant",
    [
        *(STUDY.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        STUDY.replace("\n", "\r\n"),
        STUDY.replace("1e-3", "0.001").replace("2e-3", '"2E-3"').replace("100", "1.0e+2"),
        STUDY.replace("mala", "[MALA]").replace("solvated-ion", "Solvated_Ion").replace("time", "Time"),
        STUDY.replace("[1e-3, 2e-3]", "1e-3,2e-3"),
        STUDY.replace("é", "e\u0301"),
        "---\n" + STUDY.rstrip(),
        "---\n" + STUDY + "---\n",
        STUDY.encode("cp1252"),
        STUDY.replace("time: 100", "time: 1_00").replace("cutoff: 1", "cutoff: 4**(1/2)/2").replace("1e-3", "10^-3"),
        STUDY.replace('"cos(2*pi*q) + a*cos(4*pi*q)"', "“cos(2*pi*q) + a*cos(4*pi*q)”"),
    ],
    ids=range(14),
)
def test_as_people_save_it(variant):
    assert plan(variant) == plan(STUDY)


def test_numbers_may_be_formulas():
    *found, shared = plan("system: {potential: cos(q), length: 2*pi}\ndt: 1/100\ntime: 10_000\nreplicas: 2**3")
    (system,), (entry,) = (each.values() for each in found)
    assert (system.length, entry["dt"], shared["time"], shared["replicas"]) == (2 * np.pi, 0.01, 10_000, 8)


OWN = """\
system:
  - {table: data/profile.dat, column: free, beta: 2}
  - {pair: {table: data/pair.dat}, n: 8, density: 0.1}
  - species: {Na+: 3, NO: 2, C: 1}
    mobility: {NO: 1/2}
    length: 9
    parameters: {ε: 2}
    pairs:
      [Na+, Na+]: ["ε*max(0, 1 - r)^2", 2**(1/6)]
      NO-Na+: {table: data/pair.dat, cutoff: 1.98}
      NO, NO: {table: data/pair.dat}
      C NO: {pair: r**-12, cutoff: 2}
      C Na+: none
"""


def test_tables_and_mixtures(tmp_path):
    (tmp_path / "data").mkdir()
    x, r = np.linspace(0, 1, 41), np.linspace(0.5, 2, 31)
    np.savetxt(tmp_path / "data/profile.dat", np.c_[x, x, np.cos(2 * np.pi * x)], header="x other free")
    np.savetxt(tmp_path / "data/pair.dat", np.c_[r, 9 * (2 - r) ** 3])
    (tmp_path / "study.yaml").write_text(OWN, "utf-8")
    built = dict(map(named_system, studyfile.read(tmp_path / "study.yaml")["system"]))
    pair = md.Table(r, 9 * (2 - r) ** 3)
    pairs = {"Na+ Na+": ("ε*max(0, 1 - r)^2", 2 ** (1 / 6)), "Na+ NO": (pair, 1.98), "NO NO": pair}
    pairs |= {"NO C": ("r**-12", 2), "Na+ C": None}
    assert built == {
        "profile.dat column=free, beta=2": md.Periodic(md.Table(x, np.cos(2 * np.pi * x)), beta=2),
        "pair.dat, density=0.1, n=8": md.Fluid(pair, n=8, density=0.1),
        "3 Na+ + 2 NO + 1 C, length=9, mobility.NO=0.5, ε=2": md.Mixture(
            {"Na+": 3, "NO": 2, "C": 1}, pairs, mobility={"NO": 0.5}, length=9, parameters={"ε": 2}
        ),
    }
    for system in built.values():  # as a sweep hands them to its notebooks
        assert named_system(system.to_json())[1] == named_system(system.arguments)[1] == system
    flagged = with_settings(str(tmp_path / "data/pair.dat"), ("n=8", "density=0.1", "column=2"))
    assert named_system(flagged)[1] == md.Fluid(pair, n=8, density=0.1)


def test_a_name_with_two_meanings():
    fluid = {"pair": "r**-n", "n": 8, "cutoff": 1, "length": 9, "parameters": {"n": 12}}
    for system, setting in [(fluid, "n=36"), ("beta*cos(2*pi*q)", "beta=2"), ("β*cos(2*pi*q)", "beta=2")]:
        with pytest.raises(ValueError, match="two meanings"):
            with_settings(system, (setting,))
    system = named_system(with_settings(fluid, ("parameters.n=36", "system.n=5", "length=2*pi")))[1]
    assert (system.n, system.parameters, system.length) == (5, {"n": 36}, 2 * np.pi)


@pytest.mark.parametrize("text", ['{"builtin": "cosine", "beta": 2}', "{builtin: cosine, beta: 2}"])
def test_a_mapping_may_come_as_text_as_from_papermill(text):
    assert named_system(text) == ("cosine, beta=2", md.cosine(2))


BOMB = "system: [&a [x, x, x, x, x, x]" + "".join(
    f", &{b} [{f'*{a}, ' * 30}]" for a, b in zip("abcd", "bcde", strict=True)
)


@pytest.mark.parametrize(
    "text, message",
    [
        ("system: cosine\ndt: 0,001", "decimal comma"),
        ("system: cosine\ndt: [0,001, 0,002]", "decimal comma"),
        ("system: {builtin: cosine, beta: 1,5}", "decimal comma"),
        ("system: cosine\ntime: 1,000", "decimal comma"),
        ("system: cosine\ntime: 1:30", "one number"),
        ("system: cosine\nreplica: 8", "did you mean 'replicas'"),
        ("system: {builtin: cosine, betta: 1}", "did you mean 'beta'"),
        ("system: cosine\ndt: 1e-3\ndt: 2e-3", "line 3.*twice"),
        ("system: [cosine, cos(q)]", "not periodic"),
        ("system: [{name: a, builtin: cosine}, {name: a, potential: 0}]", "same name|have the name"),
        ("system: cosine\ndt: [1e-3, 5]\ntime: 1", "shorter than one step"),
        ("system:\n\t- cosine", "tabs"),
        ("system: {potential: max(0, cos(2*pi*q))}", "put the formula in quotes"),
        ("system: {potential: cos(q), length: 6.283185}", r"write 2\*pi"),
        ("system: cosine\ntime: 100-10", "one number"),
        ("system: cosine\n---\nsystem: cosine", "second document"),
        ("system: {species: {A: 2}, pairs: {A A: r**-12}, length: 9}", "cutoff"),
        ("system: {species: {A: 2}, pairs: {A A: }, length: 9}", "a pair is empty"),
        ("system: {potential: {file: a.dat}}", "unknown key 'file'"),
        ("system: {builtin: cosine, column: 2}", "out of place"),
        ("dt: 1e-3", "needs a system"),
        ("", "mapping"),
        ("#" * 300_000, "at most"),
        ("system: " + "[" * 50_000, "nested"),
        (BOMB + "]", "aliases"),
        (f"system: cosine\ndt: {list(range(1, 6000))}", "5000 runs"),
    ],
    ids=range(26),
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        plan(text)


WORDS = [
    "system: ",
    "dt: ",
    "time: ",
    "seed: ",
    "vary: ",
    "scheme: ",
    "origins: ",
    "name: ",
    "builtin: ",
    "parameters: ",
    "beta: ",
]
WORDS += [*"[]{},\n'1-*", "\n", "cosine", "1e-3", "&a ", "*a", "!!python/object ", "null", "<<: ", "[1]", "{a: 1}"]
WORDS += ["species: ", "pairs: ", "potential: ", "energy: ", "x: ", "[A, A]: ", "{A: 2}"]
soup = st.lists(st.sampled_from(WORDS), max_size=8).map("".join)


@settings(max_examples=500, deadline=5000)
@given(
    st.one_of(st.binary(), st.text(), soup, soup.map("system: cosine\n{}".format), soup.map("system: {{{}}}".format))
)
def test_any_text_gives_a_plan_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert plan(text)[0]


@pytest.mark.parametrize("key", studyfile.KEYS)
@pytest.mark.parametrize("value", ["[[1]]", "{a: 1}", "[]"])
def test_a_collection_in_the_wrong_place(key, value):
    with pytest.raises(ValueError):
        plan(f"{key}: {value}\n" + "system: cosine" * (key != "system"))


def flagged(system, *assignments, vary=()):
    study = studyfile.from_argument(system, assignments, vary) | {"dt": 1e-4, "time": 1}
    return sweeps.plan(study)[0]


def test_a_formula_in_r_is_a_fluid():
    (fluid,) = flagged("exp(-r**2)", "n=128", "density=0.3", "cutoff=3.2").values()
    assert fluid == md.Fluid("exp(-r**2)", n=128, density=0.3, cutoff=3.2)
    assert named_system({"potential": "exp(-r**2)", "n": 128, "density": 0.3, "cutoff": 3.2})[1] == fluid
    assert flagged("r*cos(2*pi*q)", "r=2") == {"r*cos(2*pi*q), r=2": md.Periodic("r*cos(2*pi*q)", parameters={"r": 2})}
    with pytest.raises(ValueError, match="also needs n"):
        flagged("exp(-r**2)")


def test_a_parameter_named_shift_keeps_its_meaning():
    box = ("n=8", "length=9", "cutoff=2")
    (fluid,) = flagged("(r + shift)**-12", "shift=0.5", "system.shift=energy", *box).values()
    assert (fluid.parameters, fluid.shifts["pair"]) == ({"shift": 0.5}, "energy")
    assert [fluid.shifts["pair"] for fluid in flagged("r**-12", *box, vary=["shift=force,energy"]).values()] == [
        "force",
        "energy",
    ]


@pytest.mark.parametrize("changes", [{"shift": "energy"}, {"parameters.kappa": 2}, {"length": 5}, {"system.n": 30}])
def test_set_takes_what_replace_takes(changes):
    typed = [f"{name}={value}" for name, value in changes.items()]
    for description in ({"builtin": "solvated-ion", "density": 0.4, "kappa": 1.7025}, md.solvated_ion().to_json()):
        assert named_system(with_settings(description, typed))[1] == md.solvated_ion().replace(**changes)


def test_vary_is_every_combination_and_flags_override_the_file(tmp_path):
    text = "system: {name: soft, pair: a*(1 - r)**2, n: 8, length: 3, cutoff: 1}\nvary: {a: [5, 10], beta: [1, 2]}"
    (tmp_path / "study.yaml").write_text(text)
    path = str(tmp_path / "study.yaml")
    assert list(flagged(path)) == [f"soft, a={a}, beta={beta}" for a in (5, 10) for beta in (1, 2)]
    found = flagged(path, "beta=3", vary=["a=1/2", "density=0.1,0.2"])
    assert found == {
        f"soft, a=0.5, density={d}": md.Fluid("a*(1 - r)**2", n=8, density=d, cutoff=1, beta=3, parameters={"a": 0.5})
        for d in (0.1, 0.2)
    }
    assert list(flagged("cosine", vary=["beta=1,2,10"]).values()) == [md.cosine(1), md.cosine(2), md.cosine(10)]


@pytest.mark.parametrize(
    "ranges, message",
    [
        (["beta=0,05"], "decimal comma"),
        (["beta=0,1, 0,2"], "decimal comma"),
        (["beta=1,5;2,5"], "decimal comma"),
        (["beta=1,2,1.0"], "twice"),
        (["beta=1,,2"], "number or text"),
        (["beta=1,-2"], "at beta=-2, beta must be positive"),
        (["betta=1,2"], "did you mean 'beta'"),
        (["dt=1e-3,2e-3"], "flag of its own"),
        (["beta"], "name=value"),
        ([f"{name}={list(range(1, 30))}" for name in ("beta", "n")], "at most 500 points"),
    ],
)
def test_a_bad_grid_is_refused(ranges, message):
    with pytest.raises(ValueError, match=message):
        flagged("cosine", vary=ranges)
