"""The pieces of a page. Each takes plain text and escapes it, and returns `Markup`, which passes through as it is."""

import base64
import contextlib
import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from urllib.parse import quote

import matplotlib as mpl
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from malasd import plots

PANEL_INCHES = (4.2, 3.1)  # its labels can still be read at a phone's width
PANEL_DPI = 100
STYLE = Markup("""<style>
.malasd { overflow-wrap: anywhere; }
.malasd .scroll { overflow-x: auto; margin: .6em 0; }
.malasd table { border-collapse: collapse; font-size: 14px; margin: 0; table-layout: auto; }
.malasd td, .malasd th { border-bottom: 1px solid #8884; padding: .25em .6em; text-align: left; white-space: nowrap; }
.malasd .panels { display: flex; flex-wrap: wrap; gap: .5em; }
.malasd .panels img { max-width: 100%; height: auto; }
.malasd .formula { max-width: none; background: white; padding: .2em; }
.malasd figure { margin: 1em 0; }
.malasd figcaption { font-size: 14px; }
.malasd pre { white-space: pre-wrap; background: #8882; padding: .6em; }
.malasd .sound, .malasd .unsound { border-left: .4em solid; padding: .1em .8em; margin: .8em 0; }
.malasd .sound { border-color: #117733; background: #11773314; }
.malasd .unsound { border-color: #b2182b; background: #b2182b14; }
.malasd .value { font-size: 1.4em; font-weight: bold; white-space: nowrap; }
</style>""")
PAGE = Markup("""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 56em; margin: 1.5em auto; padding: 0 1em; }}
img {{ max-width: 100%; }} pre {{ white-space: pre-wrap; }}
.anchor-link {{ display: none; }}
</style></head><body>{body}</body></html>
""")


class Section:
    """Pieces of a page, one after the other, as the output of a notebook's cell."""

    def __init__(self, pieces: Iterable[Markup]) -> None:
        # The last two classes keep MathJax from reading a name with dollar signs as a formula.
        self.html = tag("div", Markup("\n").join(pieces), style="malasd tex2jax_ignore mathjax_ignore")

    def _repr_html_(self) -> str:
        return str(self.html)

    def __repr__(self) -> str:
        return "<a section of the report, in HTML>"


def standalone(title: str, body: str) -> str:
    """A whole page around `body`, which is HTML."""
    return str(PAGE.format(title=title, body=Markup(body)))


def text(content: object) -> Markup:
    """Escaped. Each dollar sign stands alone, for the viewers that look for formulas whatever the class."""
    if isinstance(content, Markup):
        return content
    return escape(content).replace("$", Markup("<span>$</span>"))


def tag(name: str, *content: object, style: str = "") -> Markup:
    """An element, of the class `style`, around texts and other pieces.

    Examples:
        >>> print(tag("p", "a < b, so ", tag("b", "yes")))
        <p>a &lt; b, so <b>yes</b></p>
    """
    attribute = Markup(' class="{}"').format(style) if style else ""
    return Markup("<{0}{1}>{2}</{0}>").format(name, attribute, Markup().join(map(text, content)))


def paragraph(*content: object) -> Markup:
    """Of texts and other pieces."""
    return tag("p", *content)


def bullets(items: Iterable[object]) -> Markup:
    """A list, or nothing if it has no items."""
    lines = [tag("li", item) for item in items]
    return tag("ul", *lines) if lines else Markup()


def table(rows: Iterable[Mapping[str, object]]) -> Markup:
    """With a column for each key that has a value in some row. A wide one scrolls in its own box."""
    filled = [{key: cell for key, cell in row.items() if cell not in ("", None)} for row in rows]
    headings = _merged([list(row) for row in filled])
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = [tag("tr", *(tag("td", row.get(heading, "")) for heading in headings)) for row in filled]
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), style="scroll") if body else Markup()


def _merged(orders: list[list[str]]) -> list[str]:
    """All the keys. One that the first rows lack goes after the key that it follows where it does appear."""
    merged: list[str] = []
    for order in orders:
        place = 0
        for key in order:
            if key not in merged:
                merged.insert(place, key)
            place = merged.index(key) + 1
    return merged


def link(path: Path, words: str | None = None) -> Markup:
    """To a file that lies beside the page. Nothing if there is no such file."""
    if not path.exists():
        return Markup()
    return Markup('<a href="{}">{}</a>').format(quote(path.name), text(words or path.name))


def verdict(sound: bool, *pieces: Markup) -> Markup:
    """A box that is green or red. Its words must say the same."""
    return tag("div", *pieces, style="sound" if sound else "unsound")


@contextlib.contextmanager
def panels(count: int) -> Iterator[list[Axes]]:
    """Axes in the house style, each a figure of its own, so that a narrow page can put them under each other."""
    with mpl.rc_context(plots.STYLE):
        yield [Figure(PANEL_INCHES).add_subplot() for _ in range(count)]


def picture(ax: Axes, alt: str) -> Markup:
    """The figure that `ax` belongs to, inside the page."""
    content = io.BytesIO()
    assert isinstance(ax.figure, Figure)
    ax.figure.savefig(content, format="png", dpi=PANEL_DPI, metadata={"Software": None})
    return image(content.getvalue(), "png", alt)


def image(content: bytes, kind: str, alt: str, style: str = "panel") -> Markup:
    """An image of the media type image/`kind`, inside the page."""
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return Markup('<img class="{}" alt="{}" src="{}">').format(style, alt, source)


def figure(pictures: Iterable[Markup], caption: str) -> Markup:
    """Pictures side by side as far as they fit, with a caption."""
    return tag("figure", tag("div", *pictures, style="panels"), tag("figcaption", caption))
