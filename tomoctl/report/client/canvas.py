"""A drawing as SVG. Its unit is the millimetre on paper, from the top left corner."""

import unicodedata
from collections.abc import Iterable
from html import escape
from typing import Literal

import contourpy
import numpy as np
import shapely
from numpy.typing import ArrayLike

from tomoctl.core.arrays import Array, true_runs
from tomoctl.core.text import printable

Anchor = Literal["start", "middle", "end"]

INK, FAINT, RULE, WHITE = "#14181c", "#59626a", "#c9ced3", "#ffffff"
THIN, MEDIUM, THICK = 0.13, 0.25, 0.5  # the pens of ISO 128
LETTER = 2.5  # the size of lettering
_LONGEST_LABEL = 34  # letters; the key and the tables have names in full
_FINEST = 0.02  # what a printer can show


def width_of(text: str, size: float = LETTER) -> float:
    """About that of the text in DejaVu Sans, and rather more than less."""
    wide = (unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return size * sum(1.0 if each else 0.6 for each in wide) + size / 3


def shortened(name: str, most: int = _LONGEST_LABEL) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def where_positive(x: Array, y: Array, values: Array) -> shapely.Geometry:
    """The area in which `values`, as (y, x), are over zero. They are linear between their nodes."""
    filled = contourpy.contour_generator(x, y, values, fill_type="OuterOffset").filled(0, np.inf)
    rings = (np.split(points, ends[1:-1]) for points, ends in zip(*filled, strict=True))  # type: ignore[arg-type]
    areas = [shapely.Polygon(outer, holes).buffer(0) for outer, *holes in rings]
    return shapely.union_all(areas).simplify(_FINEST)


def edges(area: shapely.Geometry) -> shapely.Geometry:
    return shapely.MultiLineString(
        [ring.coords for ring in shapely.get_rings(shapely.get_parts(shapely.get_parts(area)))]
    )


def runs(points: Array) -> list[Array]:
    """The stretches of two or more points between the gaps, which are NaN."""
    ends = true_runs(np.asarray(np.isfinite(points).all(axis=1)))
    return [points[first:last] for first, last in ends if last - first > 1]


def _path(geometry: shapely.Geometry) -> str:
    steps = []
    for part in shapely.get_parts(shapely.get_parts(geometry)):
        is_area = part.geom_type == "Polygon"
        for line in shapely.get_rings(part) if is_area else [part]:
            if len(points := shapely.get_coordinates(line)) > 1:
                steps.append("M" + " ".join(f"{x:.2f},{y:.2f}" for x, y in points) + "Z" * is_area)
    return "".join(steps)


class Canvas:
    """Later marks lie over earlier ones, and all text lies over them.

    Its `key` has the SVG of each symbol, by its meaning.
    """

    def __init__(self, width: float, height: float, has_key: bool = True) -> None:
        self.width, self.height = width, height
        self.key: dict[str, str] | None = {} if has_key else None
        self._marks: list[str] = []
        self._texts: list[str] = []
        self._taken: list[shapely.Geometry] = []

    def stroke(
        self, geometry: shapely.Geometry, pen: float = THIN, colour: str = INK, dash: str = ""
    ) -> None:
        if path := _path(geometry):
            dashed = f' stroke-dasharray="{dash}"' * bool(dash)
            self._marks.append(
                f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{pen}"{dashed}/>'
            )

    def line(self, points: ArrayLike, pen: float = THIN, colour: str = INK, dash: str = "") -> None:
        self.stroke(shapely.MultiLineString(runs(np.array(points, float))), pen, colour, dash)

    def fill(self, area: shapely.Geometry, colour: str, opacity: float = 1.0) -> None:
        if path := _path(shapely.normalize(area)):  # holes then turn against their outlines
            self._marks.append(f'<path d="{path}" fill="{colour}" fill-opacity="{opacity}"/>')

    def hatch(
        self, area: shapely.Geometry, angle: float, gap: float, colour: str, dash: str = "",
        pen: float = THIN,
    ) -> None:  # fmt: skip
        """With real lines, which every viewer and printer draws alike; patterns are not."""
        reach = np.hypot(self.width, self.height)
        along = np.array([np.cos(np.radians(angle)), -np.sin(np.radians(angle))])
        middles = np.outer(np.arange(-reach, reach, gap), [along[1], -along[0]])
        lines = shapely.multilinestrings(
            np.stack([middles - reach * along, middles + reach * along], 1)
        )
        self.stroke(lines.intersection(area), pen, colour, dash)

    def marks(self, places: ArrayLike, shape: Array, colour: str = INK, edge: str = "") -> None:
        """A symbol with these corners at each place."""
        symbols = shapely.multipolygons(np.reshape(places, (-1, 1, 2)) + shape)
        self.fill(symbols, colour)
        if edge:
            self.stroke(symbols, THIN, edge)

    def text(
        self, x: float, y: float, text: str, anchor: Anchor = "middle", size: float = LETTER,
        colour: str = INK, bold: bool = False, upright: bool = False,
    ) -> None:  # fmt: skip
        """Centred in height on y. An `upright` one reads from the right of the sheet."""
        style = f' transform="rotate(-90 {x:.2f} {y:.2f})"' * upright + ' font-weight="bold"' * bold
        self._texts.append(
            f'<text x="{x:.2f}" y="{y + 0.35 * size:.2f}" font-size="{size}" fill="{colour}" '
            f'text-anchor="{anchor}"{style}>{escape(printable(text))}</text>'
        )

    def reserve(self, area: shapely.Geometry) -> None:
        """Labels keep off it if they can."""
        self._taken.append(area)

    def label(
        self, text: str, place: ArrayLike, ways: Iterable[ArrayLike], size: float = LETTER,
        bold: bool = False, within: shapely.Geometry | None = None, optional: bool = False,
        colour: str = INK,
    ) -> None:  # fmt: skip
        """On a white plate, at the first of these `ways` from its place that is free.

        A way is the step to the plate's edge. A long one gets a leader. If none is free, it takes
        the freest, unless it is `optional`.
        """
        half = np.array([width_of(text, size * (1.12 if bold else 1)), 1.35 * size]) / 2
        at, steps = np.array(place, float), np.array(list(ways), float)
        middles = at + steps + half * steps / np.abs(steps).max(axis=1, keepdims=True).clip(1e-9)
        plates = shapely.box(*(middles - half).T, *(middles + half).T)
        room = within or shapely.box(0, 0, self.width, self.height)
        self._taken = [shapely.union_all(self._taken)]  # or each label would join all again
        clash = shapely.area(shapely.difference(plates, room.difference(self._taken[0])))
        best = int(np.argmin(clash.round(1)))
        if optional and clash[best] > 0.1:
            return
        if np.hypot(*steps[best]) > LETTER:
            self.line([at, at + steps[best]])
            self.marks(at, 0.6 * DOT)
        self.reserve(plates[best].buffer(0.4))
        self._texts.append(f'<path d="{_path(plates[best])}" fill="{WHITE}" fill-opacity="0.9"/>')
        self.text(middles[best, 0], middles[best, 1], text, size=size, colour=colour, bold=bold)

    def svg(self) -> str:
        """To stand inside a page, so it names no namespace and no font."""
        width, height = f"{self.width:.1f}", f"{self.height:.1f}"
        return (
            f'<svg width="{width}mm" height="{height}mm" viewBox="0 0 {width} {height}" '
            'stroke-linejoin="round" stroke-linecap="round">'
            f"{''.join(self._marks + self._texts)}</svg>"
        )


def _corners(count: int, radii: ArrayLike, turn: float = 0.0) -> Array:
    angles = 2 * np.pi * (np.arange(count) / count + turn)
    return np.resize(radii, count)[:, None] * np.column_stack([np.sin(angles), -np.cos(angles)])


DOT, DIAMOND, TRIANGLE = _corners(10, 0.5), _corners(4, 1.3), _corners(3, 0.7, 0.5)
STAR = _corners(10, [1.4, 0.6])
