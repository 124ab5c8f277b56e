"""Write the course's page of references from notebooks/references.bib: python docs/write_references.py

The page is a notebook, so that one link, references.ipynb#key, works in JupyterLab, on GitHub and on the site.
"""

from pathlib import Path
from typing import Any

import nbformat
from pybtex.database import parse_file
from pybtex.style.formatting.unsrt import Style

BIBLIOGRAPHY = Path(__file__).parents[1] / "notebooks" / "references.bib"
OPENING = """# References

Each heading is the work's key in `references.bib`. The course follows [fathi2014](#fathi2014), "the paper".
"""


def page() -> Any:
    entries = parse_file(BIBLIOGRAPHY, encoding="utf-8").entries
    items = Style(abbreviate_names=True).format_entries([entries[key] for key in sorted(entries)])
    text = OPENING + "".join(f"\n## {item.key}\n\n{item.text.render_as('markdown')}\n" for item in items)
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    cell = nbformat.v4.new_markdown_cell(text.strip(), id="references")
    return nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel, "jupytext": {"formats": "ipynb"}})


if __name__ == "__main__":
    nbformat.write(page(), BIBLIOGRAPHY.with_suffix(".ipynb"))
