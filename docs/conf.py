"""The site: sphinx-build -W -c docs . site. It shows the notebooks' stored outputs, and needs no network."""

import json
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from malasd import __version__
from malasd.systems.base import INTERNAL

project = html_title = "malasd"
version = release = __version__
copyright = "the malasd authors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
root_doc = "docs/index"
include_patterns = [
    "docs/*.md",
    "notebooks/[01]*.ipynb",
    "notebooks/references.ipynb",
    "validation/intervals.ipynb",
    "validation/benchmark.ipynb",
    "notebooks/data/README.md",
]

html_theme = "furo"
smartquotes_action = "D"  # dashes only: curled quotes would spoil the primes and the strings in docstrings
html_show_sourcelink = False
html_show_search_summary = False  # its excerpts would show formulas as raw TeX
html_static_path = html_css_files = ["site.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
myst_dmath_double_inline = True
nb_execution_mode = "off"
nb_ipywidgets_js: dict[str, Any] = {}
nb_merge_streams = True
nb_code_prompt_show = "Code of the figure"
nb_code_prompt_hide = "Hide"

default_role = "py:obj"  # a name in backticks becomes a link, if the site describes it
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True  # a class's attributes as one list, like its arguments
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

FOLDS = {"exercise-test": "The test of your answer", "checks": "The checks of this chapter"}
FRONT_PAGE = '<!DOCTYPE html><meta http-equiv="refresh" content="0; url=docs/index.html">'


def annotate_cells(app: Sphinx, name: str, source: list[str]) -> None:
    """Tell myst-nb, in each cell's metadata, what its fold hides and what its picture shows."""
    if Path(app.env.doc2path(name)).suffix != ".ipynb":
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        options = {}
        tags = cell["metadata"].get("tags", [])
        if "exercise-test" in tags:
            tags.append("hide-input")
        if "answer" in tags and cell["cell_type"] == "markdown":  # nobody can write here
            tags.append("remove-cell")
        for tag in FOLDS.keys() & tags:
            options["code_prompt_show"] = FOLDS[tag]
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                options["image"] = {"alt": alt}
        cell["metadata"]["mystnb"] = options
    source[0] = json.dumps(notebook)


def skip_internals(app: Sphinx, what: str, name: str, member: object, skip: bool, options: object) -> bool | None:
    """Leave out the members of a system that Tab does not offer."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)  # of a property, cached or not
    of_a_system = str(getattr(function, "__module__", None)).startswith("malasd.systems")
    return True if of_a_system and name in INTERNAL else None


def rejoin_summary(app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Napoleon takes all before the first colon of a property's docstring for its type. Put those words back."""
    types = [line for line in lines if line.startswith(":type: ")]
    if what == "property" and types:
        lines.remove(types[0])
        lines[0] = f"{types[0].removeprefix(':type: ')}: {lines[0]}"


def keep_values_whole(app: Sphinx, name: str, template: str, context: dict[str, Any], tree: object) -> None:
    """Let no line break between a value and its error."""
    if "body" in context:
        context["body"] = context["body"].replace(" ± ", "&nbsp;±&nbsp;")


def write_front_page(app: Sphinx, error: Exception | None) -> None:
    Path(app.outdir, "index.html").write_text(FRONT_PAGE)


def setup(app: Sphinx) -> None:
    app.connect("source-read", annotate_cells)
    app.connect("autodoc-skip-member", skip_internals)
    app.connect("autodoc-process-docstring", rejoin_summary, priority=600)  # after Napoleon
    app.connect("html-page-context", keep_values_whole)
    app.connect("build-finished", write_front_page)
