import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import malasd as md
from malasd.batch import jobs, studyfile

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


def plan(text):
    return jobs.plan(studyfile.parse(text if isinstance(text, bytes) else text.encode()))


def test_a_study_is_every_combination():
    runs, shared = plan(STUDY)
    assert [(run.system, run.dt) for run in runs[2:4]] == [(md.cosine(3), 1e-3), (md.cosine(3), 2e-3)]
    assert len({run.stem for run in runs}) == 8 and shared == {"time": 100, "seed": 1, "replicas": 64, "origins": "all"}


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
    ],
    ids=range(10),
)
def test_as_people_save_it(variant):
    assert plan(variant) == plan(STUDY)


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
        ("system: é".encode("cp1252"), "UTF-8"),
        ("dt: 1e-3", "needs a system"),
        ("", "mapping"),
        ("#" * 300_000, "at most"),
        ("system: " + "[" * 50_000, "nested"),
        (BOMB + "]", "aliases"),
        (f"system: cosine\ndt: {list(range(1, 6000))}", "5000 runs"),
    ],
    ids=range(19),
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        plan(text)


WORDS = [
    "system: ",
    "dt: ",
    "time: ",
    "seed: ",
    "scheme: ",
    "origins: ",
    "name: ",
    "builtin: ",
    "parameters: ",
    "beta: ",
]
WORDS += [*"[]{},\n'1-*", "\n", "cosine", "1e-3", "&a ", "*a", "!!python/object ", "null", "<<: ", "[1]", "{a: 1}"]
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
