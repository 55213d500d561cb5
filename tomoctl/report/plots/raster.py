"""A figure as a PNG, in about half of the time that `savefig` takes.

Most of that goes into ticks, of which each is five artists, and into setting the same few numbers
in type again and again. Here an axis draws its ticks as one artist, and each text is set once.
"""

import io
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from PIL import Image

from tomoctl.core.arrays import Array
from tomoctl.report.plots.axes import TICKS, ticks_in_view

_TICK_FONT = FontProperties(
    family=["DejaVu Sans"], style="normal", weight="normal", stretch="normal",
    size=TICKS["labelsize"],
)  # fmt: skip


@lru_cache(2048)
def _extent(text: str, font: FontProperties, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, False)


@lru_cache(2048)
def _stamp(
    text: str, font: FontProperties, dpi: float, turned: bool, colour: Any
) -> tuple[Array, int]:
    """The pixels of a text from the bottom up, and how far within them its baseline starts."""
    margin = int(font.get_size_in_points() * dpi / 72) + 1
    sheet = RendererAgg(int(_extent(text, font, dpi)[0]) + 2 * margin, 2 * margin, dpi)
    (pen := sheet.new_gc()).set_foreground(colour, isRGBA=True)
    sheet.draw_text(pen, margin, margin, text, font, 0)
    return np.ascontiguousarray(np.rot90(np.asarray(sheet.buffer_rgba()), turned)[::-1]), margin


class _Renderer(RendererAgg):
    """It remembers texts that are level or upright, and puts them on whole pixels."""

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        return _extent(s, prop.copy(), self.dpi)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any = False,
        mtext: Any = None,
    ) -> None:  # fmt: skip
        if angle not in (0, 90) or gc.get_forced_alpha():
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        pixels, margin = _stamp(s, prop.copy(), self.dpi, angle == 90, gc.get_rgb())
        self.draw_image(gc, round(x) - margin, round(self.height - y) - margin, pixels)


class _Ticks(Artist):
    """In place of an `axis`: its ticks and its label, below a panel or beside it."""

    zorder = 1.5

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.axis = axis

    def draw(self, renderer: Any) -> None:
        axis, (places, texts), pen = self.axis, ticks_in_view(self.axis), renderer.new_gc()
        upright, right = int(axis is axis.axes.yaxis), axis.get_label_position() == "right"
        points = np.full((len(places), 2), float(right))
        points[:, upright] = places
        frame = axis.axes.get_yaxis_transform() if upright else axis.axes.get_xaxis_transform()
        points, outwards = frame.transform(points), np.eye(2)[1 - upright] * (2 * right - 1)
        length, pad = (renderer.points_to_pixels(TICKS[name]) for name in ("length", "pad"))
        ends = np.hstack([points, points + length * outwards]).reshape(-1, 2)
        pen.set_linewidth(TICKS["width"])
        renderer.draw_path(
            pen, Path(ends, [Path.MOVETO, Path.LINETO] * len(places)), IdentityTransform()
        )
        height = _extent("0", _TICK_FONT, renderer.dpi)[1]
        for (x, y), text in zip(points + (length + pad) * outwards, texts, strict=True):
            width = _extent(text, _TICK_FONT, renderer.dpi)[0]
            x, y = (
                (x - width * (not right), y - height / 2)
                if upright
                else (x - width / 2, y - height)
            )
            renderer.draw_text(pen, x, renderer.height - y, text, _TICK_FONT, 0)
        axis.label.draw(renderer)


def png(figure: Figure, dpi: int, plain: list[Axis]) -> bytes:
    """The `plain` axes have one line of text at each tick, no grid, and a label that is placed."""
    stand_ins = [axis.axes.add_artist(_Ticks(axis)) for axis in plain]
    for axis in plain:
        axis.set_visible(False)
    figure.set_dpi(dpi)
    width, height = figure.canvas.get_width_height()
    figure.draw(renderer := _Renderer(width, height, dpi))
    for axis, stand_in in zip(plain, stand_ins, strict=True):
        axis.set_visible(True)
        stand_in.remove()
    picture = Image.frombytes("RGB", (width, height), renderer.buffer_rgba(), "raw", "RGBX")
    picture.save(stream := io.BytesIO(), "png", compress_level=1, dpi=(dpi, dpi))
    return stream.getvalue()
