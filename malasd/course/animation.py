"""Animations as plain pictures, so that they need neither a kernel nor scripts."""

import base64
import io
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import display
from PIL import Image

COLOURS = 48  # enough for smooth text, and few enough to keep the file small
PAUSE = 2000  # milliseconds on the last frame


def animate(figure: Any, draw: Callable[[Any], None], frames: Iterable[Any], alt: str, fps: float = 8) -> None:
    """Show `figure` after `draw(frame)` for each of `frames`, in a loop. `alt` says in words what happens.

    The result is an animated PNG. Whatever cannot play it, such as a printer, shows the last frame.
    """
    pictures = []
    for frame in frames:
        draw(frame)
        figure.canvas.draw()
        figure.set_layout_engine("none")  # or the axes would jitter
        pictures.append(Image.frombytes("RGBA", figure.canvas.get_width_height(), bytes(figure.canvas.buffer_rgba())))
    plt.close(figure)
    palette = pictures[-1].convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
    palette.putpalette([255 if level > 248 else level for level in palette.getpalette() or []])  # keep white white
    film = [picture.convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures]
    durations = [1000 / fps] * (len(film) - 1) + [PAUSE]
    content = io.BytesIO()
    film[-1].save(content, "png", save_all=True, default_image=True, append_images=film, duration=durations, loop=0)
    bundle = {"image/png": base64.b64encode(content.getvalue()).decode(), "text/plain": alt}
    display(bundle, raw=True, metadata={"image/png": {"alt": alt}})
