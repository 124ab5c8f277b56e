"""Handing out the course, with its solutions or without, and with the files that its links lead to."""

import functools
import posixpath
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from traitlets.config import Config

from malasd.batch import SOURCE
from malasd.common import atomic
from malasd.course import exercises

TEXTBOOK = Path(__file__).parents[1] / "textbook.py"
SITE_ONLY = ("api.md", "index.md")  # pages that only Sphinx can show
READING = "reading"  # the folder of an assignment that holds the chapters which are not set
LINK = re.compile(r"(?P<start>!?\[(?P<words>[^][]*)\]\()(?P<file>[\w./-]+\.[a-z]+)(?P<end>(#[^)\s]*)?\))")


def open_exercises(notebook: NotebookNode, resources: Any = None) -> tuple[NotebookNode, Any]:
    """Make a chapter ready to be handed out. This is an nbgrader preprocessor, and doing it twice changes nothing.

    It unfolds the answer cells, drops the working, and lets "Run All" pass them. Under nbgrader it also adds to the
    release the data, `textbook.py`, the manual, and the other chapters for reading.

    Args:
        notebook: The chapter, which is changed in place.
        resources: nbgrader's record of the conversion, if it is the caller.

    Returns:
        Both arguments.
    """
    exercises.hand_out(notebook)
    if resources and "nbgrader" in resources:
        source = Path(resources["metadata"]["path"])
        files = _edition(student=True, is_set=frozenset(path.name for path in source.glob("*.ipynb")))
        moved = {f"{Path(name).stem}.ipynb": name for name in files if name.startswith(READING)}
        _relink_cells(notebook, "chapter", lambda name: moved.get(name, name))  # a lecturer may link to other files
        ours = {name: content for name, content in files.items() if not (source / name).exists()}
        resources["outputs"] = resources.get("outputs", {}) | ours  # nbconvert writes these beside the notebook
    return notebook, resources


def without_file_links(notebook: NotebookNode, resources: Any = None) -> tuple[NotebookNode, Any]:
    """Keep only the words of each link to a file. This is nbgrader's preprocessor for feedback, which is one page.

    Args:
        notebook: The marked chapter, which is changed in place.
        resources: nbgrader's record of the conversion.

    Returns:
        Both arguments.
    """
    _relink_cells(notebook, "chapter", lambda name: None)
    return notebook, resources


def copy_course(folder: Path, student: bool) -> list[Path]:
    """Write the notebooks to `folder`, with their data, `textbook.py`, and the manual.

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


@functools.cache
def _edition(student: bool, is_set: frozenset[str] | None = None) -> dict[str, bytes]:
    """The files of an edition, by their paths in its folder.

    In an assignment, the notebooks that are not among those that it sets become Markdown. nbgrader would mark any
    notebook beside them, and copies none from a subfolder.
    """
    patterns = ("notebooks/*.ipynb", "notebooks/*.bib", "notebooks/data/*.*", "docs/*.md", "docs/*.png")
    paths = sorted(path for pattern in patterns for path in SOURCE.parent.glob(pattern) if path.name not in SITE_ONLY)
    # The links assume the paths of the repository.
    shipped = {path.relative_to(SOURCE.parent).as_posix(): path for path in paths} | {"malasd/textbook.py": TEXTBOOK}
    places = {name: name.removeprefix("notebooks/").removeprefix("malasd/") for name in shipped}
    for name, path in shipped.items():
        if is_set is not None and path.suffix == ".ipynb" and path.name not in is_set:
            places[name] = f"{READING}/{path.stem}.md"
    files = {}
    for name, path in shipped.items():
        if path.suffix == ".ipynb":
            notebook = nbformat.read(path, as_version=4)
            notebook.metadata.pop("jupytext", None)  # a copy has no script, and Jupytext must not make one
            (exercises.hand_out if student else exercises.solve)(notebook)
            _relink_cells(notebook, name, places.get)
            text = _as_markdown(notebook) if places[name].endswith(".md") else nbformat.writes(notebook)
            files[places[name]] = text.encode()
        elif path.suffix == ".md":
            files[places[name]] = relink(path.read_text("utf-8"), name, places.get).encode()
        else:
            files[places[name]] = path.read_bytes()
    return files


def _as_markdown(notebook: NotebookNode) -> str:
    from nbconvert import MarkdownExporter

    formats = ["text/markdown", "image/png", "text/html", "text/latex", "text/plain"]
    settings = {"ExtractOutputPreprocessor": {"enabled": False}, "NbConvertBase": {"display_data_priority": formats}}
    return MarkdownExporter(config=Config(settings), optimistic_validation=True).from_notebook_node(notebook)[0]


def relink(text: str, page: str, place: Callable[[str], str | None]) -> str:
    """The Markdown of the file `page`, for a folder in which each file has moved to its `place`.

    Of a link to a file that has no place, only the words stay. Paths are relative, with slashes.

    Examples:
        >>> places = {"notebooks/a.ipynb": "a.ipynb", "docs/b.md": "docs/b.md"}
        >>> relink("[b](../docs/b.md#top) and [c](c.md)", "notebooks/a.ipynb", places.get)
        '[b](docs/b.md#top) and c'
    """

    def moved(link: re.Match[str]) -> str:
        target = place(posixpath.normpath(posixpath.join(posixpath.dirname(page), link["file"])))
        if target is None:
            return link["words"]
        folder = posixpath.dirname(place(page) or page)
        path = posixpath.relpath(f"/{target}", f"/{folder}") if folder else target
        return link["start"] + path + link["end"]

    return LINK.sub(moved, text)


def _relink_cells(notebook: NotebookNode, name: str, place: Callable[[str], str | None]) -> None:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = relink(cell.source, name, place)
