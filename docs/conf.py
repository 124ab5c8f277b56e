"""The site: sphinx-build -W -c docs . site. It shows the notebooks' stored outputs, and needs no network."""

from pathlib import Path
from typing import Any

from malasd import __version__ as release

project = html_title = "malasd"
version, copyright = release, "the malasd authors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
root_doc, include_patterns = "docs/index", ["docs/*.md", "notebooks/0*.ipynb", "notebooks/references.ipynb"]
html_theme, html_show_sourcelink = "furo", False
myst_enable_extensions, myst_heading_anchors, myst_dmath_double_inline = ["dollarmath"], 3, True
nb_execution_mode, nb_ipywidgets_js, nb_merge_streams = "off", {}, True
nb_code_prompt_show, nb_code_prompt_hide = "Show", "Hide"
autodoc_member_order, autodoc_typehints, default_role = "bysource", "none", "code"


def setup(app: Any) -> None:
    front = '<!DOCTYPE html><meta http-equiv="refresh" content="0; url=docs/index.html">'
    app.connect("build-finished", lambda *_: Path(app.outdir, "index.html").write_text(front))
