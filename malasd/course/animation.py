"""Figures that move: animations and sliders. Both hold all their frames, so they need no kernel."""

import base64
import html
import io
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from malasd.course.captions import current_figure_as_png, photograph, show_caption, show_picture, with_palette

COLOURS = 48  # enough for smooth text, and few enough to keep the file small
PAUSE = 2000  # milliseconds on the last frame
# Jupyter runs no script of a notebook that it does not trust. So the script makes the control, and none is ever dead.
SLIDER = """<div class="slider"><p><i>Run this cell to get a slider for {name}.</i></p>
<img src="data:image/png;base64,{first}" alt="{alt}">
<script type="application/json">{frames}</script></div>
<script>
for (const box of document.querySelectorAll("div.slider:has(script):not(:has(input))")) {{
  const {{name, labels, pictures, start}} = JSON.parse(box.querySelector("script").textContent);
  const image = box.querySelector("img"), words = document.createElement("span");
  pictures[start] = image.src;
  const control = Object.assign(document.createElement("input"), {{type: "range", max: labels.length - 1}});
  control.value = start;
  control.ariaLabel = name;
  control.oninput = () => {{
    image.src = pictures[control.value];
    words.textContent = ` ${{name}} = ${{labels[control.value]}}`;
  }};
  control.oninput();
  box.querySelector("p").replaceChildren(control, words);
}}
</script>"""


def animate(
    figure: Figure,
    draw: Callable[[Any], object],
    frames: Iterable[Any],
    alt: str,
    fps: float = 8,
    *,
    number: str | None = None,
    caption: str = "",
) -> None:
    """Show a figure as an animated PNG, in a loop. Whatever cannot play it, such as a printer, shows the last frame.

    Args:
        figure: The figure, which is closed afterwards.
        draw: Changes the figure so that it shows one frame.
        frames: What `draw` is called with, in turn.
        alt: What happens, in plain words, for a reader who cannot see it.
        fps: Frames a second.
        number: The figure's number, as for `course.caption`. Without one there is no caption.
        caption: What the animation shows.

    Examples:
        >>> from malasd import course, plots
        >>> ax = plots.panels()
        >>> (bar,) = ax.barh(0, 1)
        >>> course.animate(ax.figure, bar.set_width, [0.2, 0.6, 1], alt="A bar grows.")
        {...'A bar grows.'}
    """
    canvas = FigureCanvasAgg(figure)
    pictures = []
    for frame in frames:
        draw(frame)
        pictures.append(photograph(canvas))
        figure.set_layout_engine("none")  # or the axes would jitter
    plt.close(figure)
    palette = with_palette(pictures[-1], COLOURS)
    film = [picture.convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures]
    durations = [1000 / fps] * (len(film) - 1) + [PAUSE]
    content = io.BytesIO()
    film[-1].save(content, "png", save_all=True, default_image=True, append_images=film, duration=durations, loop=0)
    show_picture(content.getvalue(), alt)
    if number is not None:
        show_caption(number, caption, alt)


def slider(
    picture: Callable[[Any], object],
    name: str,
    values: Sequence[Any],
    *,
    number: str = "",
    caption: str = "",
    alt: str = "",
    start: Any = None,
) -> None:
    """Show a figure with a slider, which chooses among pictures that are all drawn now.

    Args:
        picture: Draws a new figure for one value.
        name: The slider's label.
        values: Its stops. Each costs a drawing, and about 15 kB in the notebook.
        number: The figure's number, as for `course.caption`.
        caption: What the figure shows.
        alt: What is drawn, in plain words, for a reader who cannot see it.
        start: The value shown first, and by a viewer that has no slider. By default it is the middle one.

    Examples:
        >>> from malasd import course, plots
        >>> def line(slope):
        ...     plots.panels().plot([0, slope])
        >>> course.slider(line, "slope", [1, 2], number="1.1", caption="A line.", alt="A rising line.")
        {...Figure 1.1. A line...}
    """
    first = len(values) // 2 if start is None else list(values).index(start)
    pngs = []
    for value in values:
        picture(value)
        pngs.append(current_figure_as_png())
    encoded = [base64.b64encode(png).decode() for png in pngs]
    frames = {
        "name": name,
        "labels": [value if isinstance(value, str) else f"{value:g}" for value in values],
        "pictures": [None if k == first else f"data:image/png;base64,{one}" for k, one in enumerate(encoded)],
        "start": first,
    }
    data = json.dumps(frames).replace("<", r"\u003c")  # or a label could end the script
    page = SLIDER.format(name=html.escape(name), first=encoded[first], alt=html.escape(alt), frames=data)
    show_picture(pngs[first], alt, page)
    show_caption(number, caption, alt)
