"""A section at a round scale: classes, surfaces, boreholes, and the figures under it."""

from collections.abc import Sequence

import numpy as np
import shapely

from tomoctl.core.arrays import Array, bridged, finite
from tomoctl.report.client import areas, symbols
from tomoctl.report.client.canvas import FAINT, MEDIUM, THIN, Canvas, shortened, width_of
from tomoctl.report.client.plans import STRIP, strip
from tomoctl.report.client.profiles import GROUND, DrawnSurface, SectionView
from tomoctl.report.client.rounding import roughly, surveyed
from tomoctl.report.client.scales import (
    Viewport,
    fitting_scale,
    place_name,
    round_scales,
    scale_bar,
    scale_name,
)
from tomoctl.report.client.sheets import TALL, WIDE, Drawing
from tomoctl.report.numbers import UNKNOWN, Unit

# In mm.
_LEFT, _RIGHT, _HEAD, _FOOT = 34, 6, 5, 10  # around the frame and the figures under it
_SKY, _ROW = 8, 4.6  # over the ground, for labels; a row of figures
_LOWEST, _ENOUGH = 50, 60  # a section that is lower than the first is stretched to the second

_AROUND = [(x, y) for y in (3.5, 6, 9, -3.5, -6, 13, -9, -13) for x in (0, 4, -4)]
_ABOVE = [(x, -reach) for reach in (1.6, 5, 9) for x in (0, 3, -3)] + _AROUND
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def _window(profile: SectionView) -> Array:
    """With the whole of each borehole that was used, and the band as far as it mostly goes."""
    window, main = profile.window.copy(), profile.main
    deep = [
        profile.ground_at(hole.place)[0] + 1.1 * hole.depth for hole in profile.holes if hole.used
    ]
    if main and len(ends := finite(main.band[2])):
        deep.append(np.quantile(ends, 0.9) + 0.03 * np.ptp(window[:, 1]))
    window[1, 1] = max([window[1, 1], *finite(np.array(deep))])
    return window


def _has_datum(profile: SectionView) -> bool:
    """Whether its z is a depth, but not under the ground."""
    return not profile.in_elevation and bool(np.nan_to_num(profile.corners[1]).any())


def _sky(profile: SectionView) -> float:
    return _SKY * ("ground" in profile.points or profile.from_surface)


def _beyond(profile: SectionView) -> float:
    """The height that a drawing has besides that of its ground."""
    rows = len(_rows(profile, np.zeros(0)))
    return STRIP * profile.with_plan + _HEAD + _sky(profile) + _ROW * rows + _FOOT


def _scales(profile: SectionView, exaggeration: float | None) -> Array:
    """The horizontal and the vertical one, in whichever room shows the section larger."""
    sides, stretch = np.ptp(_window(profile), axis=0), exaggeration or 1.0
    rooms = np.subtract([WIDE, TALL], (_LEFT + _RIGHT, _beyond(profile)))
    scale = min(fitting_scale(sides * [1, stretch], room, profile.length) for room in rooms)
    if exaggeration or 1000 * sides[1] / scale >= _LOWEST:
        return np.array([scale, scale / stretch])
    scales = round_scales(profile.length)
    halves, heights = 2 * scale / scales, 1000 * sides[1] / scales
    usable = (scales <= scale) & np.isclose(halves, halves.round()) & (heights <= rooms[0, 1])
    return np.array(
        [scale, scales[usable & (heights >= min(_ENOUGH, heights[usable].max()))].max()]
    )


def _classes(canvas: Canvas, frame: Viewport, profile: SectionView) -> None:
    nested = [areas.seen(frame, profile)]
    for limit in profile.classes.limits:
        nested.append(nested[-1] & areas.faster(frame, profile, limit))
    symbols.ranges(canvas, nested, profile.classes.labels(), "Not seen by the survey")


def _ground(canvas: Canvas, frame: Viewport, profile: SectionView) -> None:
    x, z = profile.corners
    if "water" in profile.points:
        water = areas.under(frame, x, 0 * x + profile.points["water"][0]) - areas.under(frame, x, z)
        symbols.WATER(canvas, water, "Water")
    if _sky(profile):
        symbols.GROUND(canvas, line := areas.line(frame, x, z))
        canvas.reserve(line.buffer(1.2))
    if profile.formation is not None:
        line = areas.line(frame, profile.x, -profile.formation)
        symbols.FORMATION(canvas, line, "Formation level, within the outline")
        canvas.reserve(line.buffer(0.5))


def _levels(canvas: Canvas, frame: Viewport, profile: SectionView) -> list[DrawnSurface]:
    """Gives those that show."""
    if main := profile.main:
        name = main.name if main.kind == "horizon" else "the t" + main.name[1:]
        symbols.band(canvas, areas.band(frame, profile, main), f"Paler: 95% band of {name}")
    shown = []
    for number, level in enumerate(profile.levels):
        if (line := areas.line(frame, profile.x, level.band[0])).length:
            pen = {"rock": symbols.ROCK, "horizon": symbols.horizon(number)}.get(level.kind)
            (pen or symbols.BOUNDARY)(canvas, line, level.title(profile.classes.unit) * bool(pen))
            canvas.reserve(line.buffer(0.5))
            shown.append(level)
    return shown


def _labels(
    canvas: Canvas, frame: Viewport, profile: SectionView, levels: list[DrawnSurface]
) -> None:
    """Each at another part of its line. Surfaces that are one line on the paper share a label.

    A class whose top is that of the next is not there to be labelled.
    """

    def is_one(first: DrawnSurface, second: DrawnSurface) -> bool:
        gaps = finite(np.diff(frame.along(1, [first.band[0], second.band[0]]), axis=0))
        return bool(len(gaps) and np.quantile(np.abs(gaps), 0.9) < symbols.ROCK.width)

    groups: list[list[DrawnSurface]] = []
    for level in sorted(levels, key=lambda each: each.velocity):
        if not (groups and is_one(groups[-1][-1], level)):
            groups.append([])
        groups[-1] = [each for each in groups[-1] if not each.kind == level.kind == "class"]
        groups[-1].append(level)
    for number, group in enumerate(groups):
        points = shapely.get_coordinates(areas.line(frame, profile.x, group[0].band[0]))
        place = points[int(len(points) * (number + 0.7) / (len(groups) + 0.4))]
        text = " / ".join(shortened(each.name) for each in group)
        ways = np.multiply(_AROUND, (1, -1 if 2 * number + 1 < len(groups) else 1))  # upper ones up
        canvas.label(shortened(text, 80), place, ways, within=frame.box)


def _points(canvas: Canvas, frame: Viewport, profile: SectionView) -> None:
    """Sensors, slow bodies, boreholes and crossing lines."""
    places = {name: frame.at(*profile.sensors(name).T) for name in ("sources", "receivers")}
    box = frame.box.buffer(0.1)
    symbols.sensors(canvas, *(each[shapely.contains_xy(box, *each.T)] for each in places.values()))
    for place in profile.points.get("slow_bodies", ()):
        symbols.slow_body(canvas, frame.at(*place))
    for hole in profile.holes:
        z = np.interp(hole.place[0], profile.x, bridged(profile.ground))
        top, bottom = frame.at(hole.place[0], z + np.array([0, hole.depth]))
        symbols.borehole(canvas, top, np.minimum(bottom, frame.far), hole.used)
        words = [shortened(hole.name, 20)]
        if bottom[1] > frame.far[1]:
            words.append(f"{roughly(hole.depth, profile.length, 3)} deep")
        if hole.off > np.ptp(profile.x) / len(profile.x):
            words.append(f"{roughly(hole.off, profile.length)} off")
        canvas.label(", ".join(words), top, _ABOVE, bold=True)
    for name, x in profile.crossings:
        top = frame.at(x, np.interp(x, profile.x, profile.ground))
        symbols.CROSSING(canvas, shapely.LineString([top, [top[0], frame.far[1]]]), "Crossing line")
        canvas.label(shortened(name, 20), top, _ABOVE)


def _rows(profile: SectionView, ticks: Array) -> dict[str, list[str]]:
    """The figures under a section, at these x."""
    length, main = profile.length, profile.main
    rows = {length.label(profile.along): [place_name(x / length.size) for x in ticks]}
    if profile.in_elevation and "ground" in profile.points:
        rows[length.label("Ground level")] = [
            surveyed(-z, length) for z in profile.ground_at(ticks)
        ]
    if _has_datum(profile):
        rows[length.label("Ground depth")] = [surveyed(z, length) for z in profile.ground_at(ticks)]
    if main and main.kind == "rock" and profile.datum == GROUND:
        rounding, depths = profile.rounding(main), profile.depths(main, ticks)[0]
        cells = [UNKNOWN if np.isnan(depth) else rounding.bare(depth) for depth in depths]
        rows[length.label("Depth to rock")] = cells
    return rows


def _figures(canvas: Canvas, frame: Viewport, profile: SectionView, ticks: Array) -> None:
    top, places = frame.far[1] + 1.2, frame.along(0, ticks)
    for place in places:
        canvas.line([[place, frame.far[1]], [place, top]], MEDIUM)
    for number, (name, cells) in enumerate(_rows(profile, ticks).items()):
        y = top + _ROW * (number + 0.5)
        canvas.text(1, y, name, "start")
        canvas.line([[1, y + _ROW / 2], [frame.far[0], y + _ROW / 2]], THIN, FAINT)
        for place, cell in zip(places, cells, strict=True):
            canvas.text(place, y, cell)


def _ends(canvas: Canvas, frame: Viewport, profile: SectionView) -> None:
    """The points of the compass towards which the section's ends lie."""
    if profile.course:
        east, north = np.diff(profile.course.at(profile.window[:, 0])[:, :2], axis=0)[0]
        point, y = round(np.arctan2(east, north) / (np.pi / 4)), frame.corner[1] - _HEAD / 2
        canvas.text(frame.corner[0], y, _COMPASS[(point + 4) % 8], "start", bold=True)
        canvas.text(frame.far[0], y, _COMPASS[point % 8], "end", bold=True)


def _section(profile: SectionView, scales: Array) -> Drawing:
    window, length = _window(profile), profile.length
    height = 1000 * np.ptp(window[:, 1]) / scales[1] + _beyond(profile)
    window[0, 1] -= _sky(profile) * scales[1] / 1000
    frame = Viewport.to_scale(
        (_LEFT, STRIP * profile.with_plan + _HEAD), window[0], window[1], scales
    )
    across, upright = (scale_name(each, length) for each in scales)
    said, caption = across, f"Scale {across}"
    if across != upright:
        said = f"{across} horizontal, {upright} vertical"
        caption = f"Horizontal {across}; heights exaggerated {scales[0] / scales[1]:.3g} times"
    canvas = Canvas(max(frame.far[0] + _RIGHT, _LEFT + 60 + width_of(caption)), height)

    widest = width_of(place_name(round(np.abs(window[:, 0]).max() / length.size)))
    ticks = frame.ticks(0, length, max(widest + 3, 12)) * length.size
    frame.grid(canvas, 0, ticks)
    if profile.in_elevation:
        frame.axis(canvas, 1, "Elevation", Unit(length.symbol, -length.size), 7)
    else:
        name = "Depth below datum" if _has_datum(profile) else "Depth"
        frame.axis(canvas, 1, name, length, 7, min(profile.window[0, 1] / length.size, 0))
    _classes(canvas, frame, profile)
    levels = _levels(canvas, frame, profile)
    _ground(canvas, frame, profile)
    _points(canvas, frame, profile)
    _labels(canvas, frame, profile, levels)
    frame.outline(canvas)
    _figures(canvas, frame, profile, ticks)
    _ends(canvas, frame, profile)
    if profile.with_plan:
        sources, receivers = (profile.sensors(name)[:, 0] for name in ("sources", "receivers"))
        strip(canvas, frame, "Section", sources, receivers, profile.holes)
    scale_bar(canvas, _LEFT, scales[0], length, caption)
    return Drawing.of(canvas, profile.name, said, profile.notes)


def sections(profiles: Sequence[SectionView], exaggeration: float | None) -> list[Drawing]:
    """Those of one horizontal scale share the largest vertical one at which all of them fit."""
    wanted = np.array([_scales(profile, exaggeration) for profile in profiles]).reshape(-1, 2)
    least = np.array([1000 * np.ptp(_window(p)[:, 1]) / (WIDE[1] - _beyond(p)) for p in profiles])
    drawings = []
    for profile, (scale, _) in zip(profiles, wanted, strict=True):
        alike = wanted[:, 0] == scale
        fitting = [each for each in wanted[alike, 1] if each >= least[alike].max()]
        drawings.append(
            _section(profile, np.array([scale, min(fitting, default=scale / (exaggeration or 1))]))
        )
    return drawings
