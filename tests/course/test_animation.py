import base64
import io
import json
import re

import matplotlib.pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from malasd.course import animation, captions


def test_it_plays_every_frame_and_its_still_is_the_last(monkeypatch):
    shown, figure = [], Figure((1, 1))
    monkeypatch.setattr(captions, "display", lambda bundle, **_: shown.append(bundle))
    FigureCanvasAgg(figure)
    (bar,) = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, 1)).barh(0.5, 0, 1, color="k")
    animation.animate(figure, bar.set_width, [0.2, 0.5, 0.8], "A bar grows.")
    film, dark = Image.open(io.BytesIO(base64.b64decode(shown[0]["image/png"]))), []
    for frame in range(film.n_frames):
        film.seek(frame)
        dark.append(round(sum(film.convert("L").histogram()[:128]) / film.width / film.height, 1))
    assert film.default_image
    assert dark == [0.8, 0.2, 0.5, 0.8]


def test_a_slider_holds_every_picture_and_its_words_stay_text(monkeypatch):
    shown = []
    monkeypatch.setattr(captions, "display", lambda bundle, **_: shown.append(bundle))
    plt.switch_backend("Agg")

    def picture(width):
        plt.figure(figsize=(width, 1), dpi=10).add_axes((0, 0, 1, 1)).axis("off")

    animation.slider(picture, "</script>", [1, 2, 3], start=3, number="1.1", caption="A box.", alt='A "box".')
    page = shown[0]["text/html"]
    frames = json.loads(re.search(r'json">(.*?)</script>', page)[1])
    frames["pictures"][frames["start"]] = re.search(r'<img src="(.*?)"', page)[1]
    encoded = [*(address.split(",")[1] for address in frames["pictures"]), shown[0]["image/png"]]
    assert [Image.open(io.BytesIO(base64.b64decode(one))).width for one in encoded] == [10, 20, 30, 30]
    assert frames["name"] == "</script>" and page.count("</script>") == 2
