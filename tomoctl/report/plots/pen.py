"""Lines and lettering put straight on the canvas, in pixels from its lower left corner."""

import math
from functools import lru_cache

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from numpy.typing import ArrayLike

from tomoctl.core.arrays import Array

DPI = 130


@lru_cache(maxsize=2048)
def lettering(text: str, points: float) -> Array:
    """A line of text as RGBA. The same labels recur in every figure, so each is set only once."""
    font, em = FontProperties(size=points), points * DPI / 72
    width = RendererAgg(1, 1, DPI).get_text_width_height_descent(text, font, False)[0]
    canvas = RendererAgg(math.ceil(width) + 3, math.ceil(1.3 * em), DPI)
    canvas.draw_text(canvas.new_gc(), 1, round(em), text, font, 0)
    return np.array(canvas.buffer_rgba())


class Pen:
    def __init__(self, renderer: RendererBase) -> None:
        self._renderer, self._style = renderer, renderer.new_gc()
        self._style.set_linewidth(0.6)
        self._style.set_snap(True)

    def paste(self, image: Array, left: float, bottom: float) -> None:
        rising = np.ascontiguousarray(image[::-1])
        self._renderer.draw_image(self._style, round(left), round(bottom), rising)

    def write(
        self,
        text: str,
        points: float,
        place: tuple[float, float],
        anchor: tuple[float, float],
        turned: bool = False,
    ) -> int:
        """Write with `anchor`, as shares of the text's box, at `place`. Returns the box's width."""
        image = np.rot90(lettering(text, points), int(turned))
        height, width = image.shape[:2]
        self.paste(image, place[0] - anchor[0] * width, place[1] - anchor[1] * height)
        return int(width)

    def line(self, corners: ArrayLike, fill: tuple[float, float, float] | None = None) -> None:
        self._renderer.draw_path(self._style, Path(corners), IdentityTransform(), fill)

    def box(self, left: float, bottom: float, right: float, top: float) -> None:
        self.line([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])
