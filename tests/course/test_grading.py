"""The exercises, from release to marks.

To save time a submission keeps only its prose, its set-up cells and its exercises.
MALASD_GRADE_UNCUT=1 keeps every cell.
"""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sysconfig
from copy import deepcopy
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell
from nbgrader.utils import determine_grade
from open_form import SOLUTION
from support import ROOT

from malasd.course.editions import copy_course

CHAPTERS = sorted(p.stem for p in (ROOT / "notebooks").glob("[0-9]*.ipynb") if '"nbgrader"' in p.read_text("utf-8"))
each_chapter = pytest.mark.parametrize("chapter", CHAPTERS)
PAGE = (ROOT / "docs/lecturers.md").read_text("utf-8")
(CONFIGURATION, RELEASE, MARK) = re.findall(r"```\w*\n(.*?)```", PAGE.split("## From release to marks")[1], re.DOTALL)[
    :3
]
NOT_RUN = ("pip install", "jupyter lab")  # the first needs a network, and the second a person


def tags(cell):
    return set(cell.metadata.get("tags", []))


def printed(cell):
    return "".join(output.get("text") or output.get("evalue", "") for output in cell.outputs)


def exercise_cells(notebook):
    return {cell.metadata.nbgrader.grade_id: cell for cell in notebook.cells if "nbgrader" in cell.metadata}


def is_prose(cell):
    return cell.cell_type == "markdown"


def cut(notebook):
    if not os.environ.get("MALASD_GRADE_UNCUT"):
        first = next(cell for cell in notebook.cells if cell.cell_type == "code" and "parameters" not in tags(cell))
        notebook.cells = [
            cell
            for cell in notebook.cells
            if cell is first or tags(cell) & {"parameters", "setup"} or "nbgrader" in cell.metadata or is_prose(cell)
        ]
    return notebook


@pytest.fixture(scope="module")
def editions(tmp_path_factory):
    folder = tmp_path_factory.mktemp("editions")
    copy_course(folder / "full", student=False)
    copy_course(folder / "student", student=True)
    return folder


@pytest.fixture(scope="module")
def execute(editions):
    """A function that runs a notebook. All share one kernel, which is emptied between them, and so one start."""
    manager = KernelManager()
    manager.start_kernel(cwd=editions / "student")
    client = manager.client()

    def run(notebook):
        notebook.cells.insert(0, new_code_cell("%reset -f"))
        runner = NotebookClient(notebook, km=manager)
        runner.kc = client
        runner.execute()

    client.start_channels()
    client.wait_for_ready()
    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def read(folder, chapter):
    return nbformat.read(folder / f"{chapter}.ipynb", 4)


def right_answers(folder, chapter):
    cells = exercise_cells(read(folder, chapter))
    return {name: c.source for name, c in cells.items() if c.metadata.nbgrader.solution and c.cell_type == "code"}


def wrong_answers(chapter):
    return runpy.run_path(Path(__file__).with_name("wrong_answers") / f"{chapter.split('_')[0]}.py")["WRONG"]


def shell(commands, folder):
    """Run each line as a lecturer would, in an activated environment."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    for line in commands.splitlines():
        if not line.startswith(NOT_RUN):
            done = subprocess.run(
                line, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{line}\n{done.stderr}"


def links_in(folder):
    """Each relative link of the notebooks and pages in a folder: the page, and the file that it leads to."""
    for page in [*folder.rglob("*.ipynb"), *folder.rglob("*.md")]:
        text = page.read_text("utf-8")
        if page.suffix == ".ipynb":
            text = "\n".join(cell.source for cell in nbformat.reads(text, 4).cells if cell.cell_type == "markdown")
        for target in re.findall(r"\]\(((?:\.\./|[\w-]+/)*[\w-]*(?:\.[a-z]+|/))[#)]", text):
            yield page, (page.parent / target).resolve()


def assert_no_dead_link(folder):
    found = list(links_in(folder))
    assert len(found) > 50
    assert not [(page, target) for page, target in found if not (target.exists() and target.is_relative_to(folder))]


@pytest.mark.slow
def test_the_lecturers_commands_as_printed(tmp_path):
    chapter = "05_study_cosine"
    (tmp_path / "nbgrader_config.py").write_text(CONFIGURATION)
    shell(RELEASE, tmp_path)

    release = tmp_path / "release/week4"
    assert [path.stem for path in release.rglob("*.ipynb")] == [chapter]
    assert (release / "textbook.py").exists() and (release / "data/cosine.yaml").exists()
    assert_no_dead_link(release)
    reading = (release / "reading/06_study_ion.md").read_text("utf-8")
    assert "YOUR CODE HERE" in reading and "BEGIN SOLUTION" not in reading and "data:image/png" in reading

    answers = right_answers(tmp_path / "full", chapter) | {"3-answer": wrong_answers(chapter)["3-answer"]}
    notebook = cut(read(release, chapter))
    for name, text in answers.items():
        exercise_cells(notebook)[name].source = text
    (folder := tmp_path / "submitted/student1/week4").mkdir(parents=True)
    nbformat.write(notebook, folder / f"{chapter}.ipynb")
    shell(MARK, tmp_path)

    (row,) = pd.read_csv(tmp_path / "grades.csv").itertuples()
    assert (row.student_id, row.score, row.max_score) == ("student1", 3, 8)  # no proof, one right answer, one wrong
    feedback = (tmp_path / f"feedback/student1/week4/{chapter}.html").read_text("utf-8")
    assert "Correct." in feedback
    assert not re.findall(r'<a href="(?!#|http)[^"]*"', feedback), "a link to a file that is not there"


@pytest.mark.slow
def test_every_chapter_is_released_as_the_student_edition(editions, tmp_path):
    (tmp_path / "nbgrader_config.py").write_text(CONFIGURATION)
    (source := tmp_path / "source/all").mkdir(parents=True)
    for chapter in CHAPTERS:
        shutil.copy(editions / f"full/{chapter}.ipynb", source)
    (source / "textbook.py").write_text("# the lecturer's own")
    shell("nbgrader generate_assignment all", tmp_path)

    def content(folder, chapter):
        return [(re.sub(r"\]\([^)]*\)", "", cell.source), tags(cell)) for cell in read(folder, chapter).cells]

    release = tmp_path / "release/all"
    for chapter in CHAPTERS:
        assert content(release, chapter) == content(editions / "student", chapter)
    assert_no_dead_link(release)
    assert not list(release.glob("reading/0*")), "a chapter that is set is linked to, and not copied"
    assert (release / "textbook.py").read_text() == "# the lecturer's own"


@pytest.mark.parametrize("edition", ["full", "student"])
def test_an_edition_has_every_link_of_the_chapters_and_none_is_dead(edition, editions):
    assert_no_dead_link(editions / edition)
    original = {(page.name, target.name) for page, target in links_in(ROOT / "notebooks") if page.stem in CHAPTERS}
    assert original <= {(page.name, target.name) for page, target in links_in(editions / "full")}


@pytest.mark.slow
@each_chapter
def test_right_answers_get_all_marks_and_wrong_or_missing_ones_none(chapter, editions, execute):
    """The exercises run three times over, and nbgrader's own rule marks each test."""
    right, wrong = right_answers(editions / "full", chapter), wrong_answers(chapter)
    assert right and set(wrong) == set(right)
    notebook = cut(read(editions / "student", chapter))
    exercises = {name: cell for name, cell in exercise_cells(notebook).items() if cell.cell_type == "code"}
    tests = {name.replace("answer", "test") for name in right}
    assert set(exercises) == tests | set(right)

    attempts = {"idle": exercises, "wrong": deepcopy(exercises), "right": deepcopy(exercises)}
    for who, answers in (("wrong", wrong), ("right", right)):
        for name, cell in attempts[who].items():
            cell.source = answers.get(name, cell.source)
            cell.id += who
            notebook.cells.append(cell)
    execute(notebook)  # so "Run All" gets past the stubs

    for who, cells in attempts.items():
        for name in tests:
            outputs = cells[name].outputs
            marks, most = determine_grade(cells[name])
            assert marks == (most if who == "right" else 0), (who, name, outputs)
            if who == "wrong":
                assert outputs[-1].ename == "AssertionError" and outputs[-1].evalue, f"{name} gives no hint"
            if who == "right":
                assert "Correct." in printed(cells[name])
            if who == "idle":
                assert printed(cells[name]).startswith("Not answered yet.")


@pytest.mark.parametrize(
    ("answer", "marks", "said"),
    [
        ("def f(x):\n    print('working', file=sys.stderr)\n    return 2 * x", 1, "Correct."),
        ("logging.warning('early')\ndef f(x):\n    logging.warning('late')\n    return 2 * x", 1, "late"),
        ("f = lambda x: 2 * x", 1, "Correct."),
        ("f = lambda x: 3 * x", 0, "Double it."),
        ("def f(x):\n    2 * x", 0, "Did you forget `return`?"),
        ("@textbook.jit\ndef f(x):\n    raise NotImplementedError()", 0, "Not answered yet."),
    ],
)
def test_what_a_test_says_and_gives(answer, marks, said, execute):
    grading = {"grade": True, "solution": False, "points": 1}
    source = "with course.checking(f):\n    assert abs(f(2) - 4) < 1e-9, 'Double it.'\n    course.passed()"
    test = new_code_cell(source, metadata={"tags": ["raises-exception"], "nbgrader": grading})
    imports = new_code_cell("import logging, sys\nfrom malasd import course, textbook")
    execute(nbformat.v4.new_notebook(cells=[imports, new_code_cell(answer), test]))
    assert determine_grade(test) == (marks, 1)
    assert said in printed(test)


@each_chapter
def test_the_student_edition_holds_no_solution(chapter, editions):
    full, student = read(editions / "full", chapter), read(editions / "student", chapter)
    assert "jupytext" not in student.metadata
    assert [path.name for path in (editions / "student").rglob("*.py")] == ["textbook.py"]
    text = "\n".join(cell.source for cell in student.cells)
    assert "<details>" not in text
    graded = [cell.metadata.nbgrader for cell in exercise_cells(student).values() if cell.metadata.nbgrader.grade]
    assert all(grading.points > 0 for grading in graded), "a cell with no marks would wait for the lecturer"
    for name, cell in exercise_cells(student).items():
        assert not cell.get("outputs") and "jupyter" not in cell.metadata
        if cell.metadata.nbgrader.solution:
            solved = exercise_cells(full)[name].source
            hidden = [m[0].split("\n", 1)[1].rsplit("\n", 1)[0] for m in SOLUTION.finditer(solved)]
            assert bool(hidden) == (cell.cell_type == "code"), f"{name}: the markers belong in code cells"
            assert not any(part.strip() in text for part in hidden or [solved] if len(part.strip()) > 20), name


def names(cell):
    """Those that a cell sets for later ones, and those that it takes from earlier ones."""
    table = compile(ast.parse(cell.source), "cell", "exec")
    nodes = list(ast.walk(ast.parse(cell.source)))
    bound = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    bound |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    return bound & set(table.co_names), {node.id for node in nodes if isinstance(node, ast.Name)} - bound - arguments


@each_chapter
def test_the_rest_of_a_chapter_uses_nothing_from_its_exercises(chapter, editions):
    from_exercises = set()
    for cell in read(editions / "full", chapter).cells:
        if cell.cell_type == "code":
            sets, takes = names(cell)
            if "nbgrader" in cell.metadata:
                from_exercises |= sets
            else:
                assert not takes & from_exercises
                from_exercises -= sets
