"""Handing out the course, with its solutions or without, and with every file that its links lead to."""

import functools
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from traitlets.config import Config

from malasd.batch import SOURCE
from malasd.common import atomic
from malasd.course import exercises, links

TEXTBOOK = Path(__file__).parents[1] / "textbook.py"
SITE_ONLY = ("api.md", "index.md")  # pages that only Sphinx can show
READING = "reading"  # the folder of an assignment that holds the chapters which are not set


def open_exercises(notebook: NotebookNode, resources: Any = None) -> tuple[NotebookNode, Any]:
    """Make a chapter ready to be handed out. This is an nbgrader preprocessor, and doing it twice changes nothing.

    It unfolds the answer cells, drops the working, and lets "Run All" pass them. Under nbgrader it also adds to the
    release the data, `textbook.py`, and every page that the chapter's links lead to.

    Args:
        notebook: The chapter, which is changed in place.
        resources: nbgrader's record of the conversion, if it is the caller.

    Returns:
        Both arguments.
    """
    exercises.hand_out(notebook)
    if resources and "nbgrader" in resources:
        source = Path(resources["metadata"]["path"])
        # nbconvert writes these beside the notebook.
        resources["outputs"] = {**resources.get("outputs", {}), **_companions(notebook, source)}
    return notebook, resources


def without_file_links(notebook: NotebookNode, resources: Any = None) -> tuple[NotebookNode, Any]:
    """Keep only the words of each link to a file. This is nbgrader's preprocessor for feedback, which is one page.

    Args:
        notebook: The marked chapter, which is changed in place.
        resources: nbgrader's record of the conversion.

    Returns:
        Both arguments.
    """
    _relink_cells(notebook, "chapter.ipynb", places={})
    return notebook, resources


def copy_course(folder: Path, student: bool) -> list[Path]:
    """Write the notebooks to `folder`, with their data, `textbook.py`, and the pages of the manual that they link to.

    Args:
        folder: Where to write. It is made if need be.
        student: Whether to leave out the solutions.

    Returns:
        The notebooks' paths, in the order of their names.

    Raises:
        FileExistsError: If that would overwrite someone's work. Nothing is written then.
    """
    files = {folder / name: content for name, content in _edition(student).items()}
    if changed := [path for path, content in files.items() if path.exists() and path.read_bytes() != content]:
        raise FileExistsError(f"{changed[0]} exists and differs, so nothing was written: choose another folder")
    for path, content in files.items():
        atomic.write(path, content)
    return [path for path in files if path.suffix == ".ipynb"]


def _shipped() -> dict[str, Path]:
    """Every file that an edition may contain, by its path in the repository, which is what the links assume."""
    patterns = ("notebooks/*.ipynb", "notebooks/*.bib", "notebooks/data/*.*", "docs/*.md", "docs/*.png")
    paths = [path for pattern in patterns for path in SOURCE.parent.glob(pattern) if path.name not in SITE_ONLY]
    return {path.relative_to(SOURCE.parent).as_posix(): path for path in paths} | {"malasd/textbook.py": TEXTBOOK}


def _edition(student: bool) -> dict[str, bytes]:
    """The files of an edition, by their paths in its folder."""
    shipped = _shipped()
    places = {name: name.removeprefix("notebooks/").removeprefix("malasd/") for name in shipped}
    files = {}
    for name, path in shipped.items():
        if path.suffix == ".ipynb":
            notebook = nbformat.read(path, as_version=4)
            notebook.metadata.pop("jupytext", None)  # a copy has no script, and Jupytext must not make one
            exercises.mark_exercises(notebook)
            if student:
                exercises.hand_out(notebook)
            else:
                exercises.solve(notebook)
            _relink_cells(notebook, name, places)
            files[places[name]] = nbformat.writes(notebook).encode()
        elif path.suffix == ".md":
            files[places[name]] = links.relink(path.read_text("utf-8"), name, places).encode()
        else:
            files[places[name]] = path.read_bytes()
    return _linked_from([name for name in files if not name.startswith("docs/")], files)


def _companions(chapter: NotebookNode, source: Path) -> dict[str, bytes]:
    """Point the links of a chapter, set in the folder `source`, at the files that this returns for its release."""
    is_set = frozenset(path.name for path in source.glob("*.ipynb"))
    places, files = _for_reading(is_set)
    _relink_cells(chapter, "chapter.ipynb", places, keep_unknown=True)  # a lecturer may link to files of their own
    always = [name for name in files if name.startswith("data/") or name == TEXTBOOK.name]
    needed = _linked_from([*always, *links.targets(_prose(chapter), "chapter.ipynb")], files)
    return {name: content for name, content in needed.items() if not (source / name).exists()}


@functools.cache
def _for_reading(is_set: frozenset[str]) -> tuple[dict[str, str], dict[str, bytes]]:
    """The student edition's places and files, with Markdown for the notebooks that are not set.

    nbgrader would mark any notebook beside those that are set, and copies none from a subfolder.
    """
    from nbconvert import MarkdownExporter

    formats = ["text/markdown", "image/png", "text/html", "text/latex", "text/plain"]
    settings = {"ExtractOutputPreprocessor": {"enabled": False}, "NbConvertBase": {"display_data_priority": formats}}
    exporter = MarkdownExporter(config=Config(settings), optimistic_validation=True)
    edition = _edition(student=True)
    converted = {name for name in edition if name.endswith(".ipynb") and name not in is_set}
    places = {name: f"{READING}/{Path(name).stem}.md" if name in converted else name for name in edition}
    files = {}
    for name in edition.keys() - is_set:
        content = edition[name]
        if name in converted:
            content = exporter.from_notebook_node(nbformat.reads(content, 4))[0].encode()
        if places[name].endswith(".md"):
            content = links.relink(content.decode(), name, places).encode()
        files[places[name]] = content
    return places, files


def _linked_from(starts: list[str], files: dict[str, bytes]) -> dict[str, bytes]:
    """Those of `files` that are among `starts`, or that a reader can reach from them."""

    def linked(name: str) -> set[str]:
        if name not in files or not name.endswith((".ipynb", ".md")):
            return set()
        text = files[name].decode()
        return links.targets(text if name.endswith(".md") else _prose(nbformat.reads(text, 4)), name)

    return {name: files[name] for name in sorted(links.reachable(starts, linked) & files.keys())}


def _prose(notebook: NotebookNode) -> str:
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def _relink_cells(notebook: NotebookNode, name: str, places: dict[str, str], keep_unknown: bool = False) -> None:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = links.relink(cell.source, name, places, keep_unknown=keep_unknown)
