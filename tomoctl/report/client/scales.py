"""Round scales, and the frame that puts the ground on the paper at them."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from tomoctl.core.arrays import Array
from tomoctl.report.client.canvas import INK, LETTER, MEDIUM, RULE, THIN, WHITE, Canvas, width_of
from tomoctl.report.client.rounding import grouped
from tomoctl.report.numbers import Unit

# Those of engineers' scale rules: 1:100 to 1:750, and 10 to 60 ft to the inch.
_METRIC, _IMPERIAL = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7.5), (1, 2, 3, 4, 5, 6)
_DECADES = 10.0 ** np.arange(-3, 9)
_BAR = 50  # mm, at most


def is_imperial(unit: Unit) -> bool:
    return unit.symbol in ("ft", "in")


def round_scales(unit: Unit) -> Array:
    """Lengths on the ground over those on paper, from the least."""
    return np.outer(_DECADES, np.multiply(12, _IMPERIAL) if is_imperial(unit) else _METRIC).ravel()


def fitting_scale(metres: ArrayLike, room: ArrayLike, unit: Unit) -> float:
    """The largest round scale at which these lengths take no more than so many millimetres."""
    scales = round_scales(unit)
    return float(scales[np.searchsorted(scales, np.max(1000 * np.divide(metres, room)) - 1e-9)])


def scale_name(scale: float, unit: Unit) -> str:
    """As it stands in a title block.

    >>> scale_name(1500, Unit("m")), scale_name(240, Unit("ft")), scale_name(0.5, Unit("mm"))
    ('1:1500', '1:240 (1 in = 20 ft)', '2:1')
    """
    ratio = f"1:{scale:.8g}" if scale >= 1 else f"{1 / scale:.3g}:1"
    return ratio + f" (1 in = {scale / 12:.8g} ft)" * is_imperial(unit)


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on that is no less."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least * (1 - 1e-9))


def multiples(step: float, ends: ArrayLike) -> Array:
    """Those of a step between two ends."""
    low, high = np.sort(ends) / step
    return step * np.arange(math.ceil(low - 1e-6), math.floor(high + 1e-6) + 1)


def place_name(value: float) -> str:
    """A coordinate that is round already, which has no commas."""
    return grouped(value).replace(",", "").replace("-", "−")


@dataclass(frozen=True)
class Viewport:
    """A box on the paper, from its top left `corner` and of this `size`.

    `first` and `last` are the values at that corner and at the opposite one, in SI.
    """

    corner: Array
    size: Array
    first: Array
    last: Array

    @classmethod
    def to_scale(
        cls, corner: ArrayLike, first: Array, last: Array, scales: ArrayLike
    ) -> "Viewport":
        return cls(np.array(corner, float), 1000 * np.abs(last - first) / scales, first, last)

    def along(self, axis: int, values: ArrayLike) -> Array:
        share = (np.asarray(values, float) - self.first[axis]) / (self.last - self.first)[axis]
        return self.corner[axis] + share * self.size[axis]

    def at(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Places on the paper, as (..., 2)."""
        return np.stack(np.broadcast_arrays(self.along(0, x), self.along(1, y)), axis=-1)

    @property
    def far(self) -> Array:
        return self.corner + self.size

    @property
    def box(self) -> shapely.Geometry:
        return shapely.box(*self.corner, *self.far)

    def ticks(self, axis: int, unit: Unit, gap: float) -> Array:
        """Round values in the unit, at least so many millimetres apart."""
        ends = np.array([self.first[axis], self.last[axis]]) / unit.size
        return multiples(round_step(np.ptp(ends) * gap / self.size[axis]), ends)

    def grid(self, canvas: Canvas, axis: int, places: Array) -> None:
        for place in self.along(axis, places):
            ends = np.array([self.corner, self.far])
            ends[:, axis] = place
            canvas.line(ends, THIN, RULE)

    def axis(
        self, canvas: Canvas, axis: int, name: str, unit: Unit, gap: float, least: float = -np.inf
    ) -> None:
        """Grid lines, and their values under the frame or to its left.

        A unit of negative size turns the sign, as from depth to elevation. No value is shown that
        is under the `least`.
        """
        ticks = self.ticks(axis, unit, gap)
        ticks = ticks[ticks >= least]
        self.grid(canvas, axis, ticks * unit.size)
        texts, (left, _), (_, bottom) = list(map(place_name, ticks)), self.corner, self.far
        for text, place in zip(texts, self.along(axis, ticks * unit.size), strict=True):
            if axis:
                canvas.line([[left - 1, place], [left, place]])
                canvas.text(left - 1.6, place, text, "end")
            else:
                canvas.line([[place, bottom], [place, bottom + 1]])
                canvas.text(place, bottom + 3, text)
        x, y = self.corner + self.size / 2
        if axis:
            widest = max(map(width_of, texts), default=0)
            canvas.text(left - widest - 1.5 * LETTER, y, unit.label(name), upright=True)
        else:
            canvas.text(x, bottom + 7, unit.label(name))

    def outline(self, canvas: Canvas) -> None:
        canvas.stroke(self.box, MEDIUM)


def scale_bar(canvas: Canvas, x: float, scale: float, unit: Unit, caption: str) -> None:
    """At the foot: five parts, which stay true however the sheet is copied, and a caption."""
    y, per_unit = canvas.height - 5, 1000 * unit.size / scale
    part = round_step(_BAR / 5 / 2.5 / per_unit * (1 + 1e-6))
    edges = x + per_unit * part * np.arange(6)
    for index in range(5):
        box = shapely.box(edges[index], y, edges[index + 1], y + 1.2)
        canvas.fill(box, WHITE if index % 2 else INK)
        canvas.stroke(box)
    canvas.text(x, y + 3.4, "0")
    canvas.text(edges[-1], y + 3.4, f"{grouped(5 * part)} {unit.symbol}")
    canvas.text(edges[-1] + 8, y + 0.6, caption, "start")
