"""What the chapters promise their reader: figures that can be cited, short code, and terms in the glossary."""

import functools
import re
import runpy
from pathlib import Path

import nbformat
import pytest
from open_form import STUBS
from support import ROOT

from malasd.course.exercises import tags

PATHS = {path.name.split("_")[0]: path for path in sorted((ROOT / "notebooks").glob("[0-9]*.ipynb"))}
MOST_LINES = 160  # of code that a reader sees without unfolding, before the exercises


@functools.cache
def every_cell(key):
    return nbformat.read(PATHS[key], 4).cells


def cells(key, tag=None):
    return [cell for cell in every_cell(key) if tag is None or tag in tags(cell)]


def prose(key):
    return " ".join(word for cell in cells(key) for word in cell.source.split())


def wrong_answers(key):
    return runpy.run_path(Path(__file__).with_name("wrong_answers") / f"{key}.py")


CHAPTERS = [key for key in PATHS if any(cell.cell_type == "code" for cell in cells(key))]  # the ending has no code
each_chapter = pytest.mark.parametrize("key", CHAPTERS)


@each_chapter
def test_figures_are_numbered_in_order_and_described(key):
    count = 0
    for cell in cells(key):
        outputs = cell.get("outputs", [])
        for place, output in enumerate(outputs):
            assert "application/vnd.jupyter.widget-view+json" not in output.get("data", {}), "it dies with its kernel"
            if "image/png" in output.get("data", {}):
                count += 1
                assert len(output.metadata["image/png"]["alt"]) > 20
                assert outputs[place + 1].data["text/plain"].startswith(f"Figure {key[1:]}.{count}. ")
    assert count
    assert all(int(number) <= count for number in re.findall(rf"Figure {key[1:]}\.(\d+)", prose(key)))


@each_chapter
def test_little_code_is_shown_and_none_of_it_draws(key):
    code = [cell for cell in cells(key) if cell.cell_type == "code" and "nbgrader" not in cell.metadata]
    shown = "\n".join(cell.source for cell in code if "hide-input" not in tags(cell))
    assert sum(bool(line.strip()) for line in shown.splitlines()) <= MOST_LINES
    assert "plots.panels" not in shown


@pytest.mark.parametrize("key", CHAPTERS[1:])
def test_a_chapter_has_something_to_move_and_a_summary(key):
    assert re.search(r"course\.(slider|animate)\(", prose(key))
    assert re.search("## What (to take away|is proved)", prose(key))


@each_chapter
def test_every_claim_holds(key):
    assert re.fullmatch(r"(\d+) of \1 claims hold.\n", cells(key)[-1].outputs[0].text)


@each_chapter
def test_each_exercise_has_an_empty_answer_before_its_solution(key):
    numbers = re.findall(r"\*\*Exercise (\d+) ", prose(key))
    assert numbers and numbers == [str(number) for number in range(1, len(numbers) + 1)]
    letters = {"answer": "a", "exercise-test": "t", "solution": "s"}
    order = "".join(letters.get(tag, "") for cell in cells(key) for tag in tags(cell))
    assert re.fullmatch(f"(at?ss?){{{len(numbers)}}}", order)
    for cell in cells(key, "answer"):
        assert STUBS[cell.cell_type].splitlines()[0] in cell.source and "jupyter" not in cell.metadata
    for cell in cells(key, "exercise-test"):
        assert cell.source.startswith("with course.checking(") and not cell.outputs
    assert all(cell.cell_type == "markdown" for cell in cells(key, "solution")), "code would replace the reader's"


@each_chapter
def test_no_name_that_a_student_reuses_can_break_the_closing_check(key):
    every = cells(key)
    first = next(place for place, cell in enumerate(every) if "nbgrader" in cell.metadata)
    after = [cell.source for cell in every[first:] if cell.cell_type == "code" and "nbgrader" not in cell.metadata]
    assert after == ["claims.close()"]


@pytest.mark.parametrize("key", [key for key in CHAPTERS if "ALSO_WRONG" in wrong_answers(key)])
def test_near_misses_fail_with_a_hint(key, monkeypatch):
    monkeypatch.setattr("malasd.course.begin", lambda budget: None)  # it would restyle this process
    names = {}
    for cell in cells(key, "parameters") + cells(key, "setup"):
        exec(cell.source, names)
    tests = {cell.metadata.nbgrader.grade_id: cell.source for cell in cells(key, "exercise-test")}
    for name, answers in wrong_answers(key)["ALSO_WRONG"].items():
        for answer in answers:
            exec(answer, names)
            with pytest.raises(AssertionError, match=r"\w"):
                exec(tests[name.replace("answer", "test")], names)


def test_the_glossary_sends_each_term_to_a_chapter_that_uses_it():
    page = (ROOT / "docs/glossary.md").read_text("utf-8")
    entries = re.findall(r"^\| \*\*(.+?)\*\* \|.*\]\(\.\./notebooks/(\w+?)_.+?\) \|$", page, re.MULTILINE)
    assert len(entries) > 100
    texts = {key: prose(key).lower() for key in PATHS}
    assert not [(term, key) for term, key in entries if term.lower() not in texts[key]]


def test_the_map_of_the_course_has_every_chapter():
    assert not [path.name for key, path in PATHS.items() if key != "00" and f"]({path.name})" not in prose("00")]
