"""Figures with a number, a caption and alternative text, in any viewer of notebooks."""

import base64
import html
import io
import re

import matplotlib.pyplot as plt
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

FORMULA = re.compile(r"\$([^$]+)\$")
CODE = re.compile(r"`([^`]+)`")
NEARLY_WHITE = 248  # of 255


def caption(number: str, text: str, alt: str) -> None:
    """Show the current figure, with its number and caption beneath. Call it last in a cell that draws one figure.

    Args:
        number: The chapter and the figure's place in it, as in "3b.2". A link to the figure ends in `#figure-3b-2`.
        text: What the figure shows. It may hold formulas between dollar signs, and code between backticks.
        alt: What is drawn, in plain words, for a reader who cannot see it.

    Examples:
        >>> from malasd import course, plots
        >>> _ = plots.panels().plot([0, 1], [0, 2])
        >>> course.caption("1.1", "Free diffusion spreads as $2t$.", alt="A rising straight line.")
        {...Figure 1.1. Free diffusion...}
    """
    show_picture(current_figure_as_png(), alt)
    show_caption(number, text, alt)


def current_figure_as_png() -> bytes:
    """Draw the current figure, and close it."""
    figure = plt.gcf()
    plt.close(figure)
    picture = photograph(FigureCanvasAgg(figure))
    if not all(figure.bbox_inches.contains(*corner) for corner in figure.get_tightbbox().corners()):
        # Something sticks out. Only then is it worth laying the figure out twice more.
        widened = io.BytesIO()
        figure.savefig(widened, format="png", bbox_inches="tight")
        picture = Image.open(widened)
    if not any(ax.images for ax in figure.axes):
        picture = with_palette(picture, 256)  # a third of the size, but an image's gradients would become bands
    content = io.BytesIO()
    picture.save(content, "png")
    return content.getvalue()


def photograph(canvas: FigureCanvasAgg) -> Image.Image:
    """The canvas's figure as it stands."""
    canvas.draw()
    return Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))


def with_palette(picture: Image.Image, colours: int) -> Image.Image:
    """The picture in at most so many colours, with its white still white."""
    reduced = picture.convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE)
    reduced.putpalette([255 if level > NEARLY_WHITE else level for level in reduced.getpalette() or []])
    return reduced


def show_picture(png: bytes, alt: str, page: str | None = None) -> None:
    """Display a PNG, or the HTML `page` where that can be shown. The site takes `alt` from the metadata."""
    bundle = {"image/png": base64.b64encode(png).decode(), "text/plain": alt}
    if page is not None:
        bundle["text/html"] = page
    display(bundle, raw=True, metadata={"image/png": {"alt": alt}})


def show_caption(number: str, text: str, alt: str) -> None:
    """Display a caption. It repeats `alt` for screen readers, since JupyterLab gives a picture none."""
    name = f"Figure {number}."
    anchor = html.escape(f"figure-{number}".replace(".", "-"))
    body = FORMULA.sub(r'<span class="math">\\(\1\\)</span>', html.escape(text, quote=False))
    body = CODE.sub(r"<code>\1</code>", body)
    described = f'<span class="figure-alt" role="img" aria-label="{html.escape(alt)}"></span>'
    bundle = {
        "text/html": f'<p class="figure-caption" id="{anchor}">{described}<b>{html.escape(name)}</b> {body}</p>',
        "text/markdown": f"**{name}** {text}",
        "text/plain": f"{name} {text}",
    }
    display(bundle, raw=True)
