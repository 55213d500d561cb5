"""A section at a round scale: classes, surfaces, boreholes, and the figures under it."""

from itertools import pairwise

import numpy as np
import shapely

from tomoctl.appraisal.coverage import box_mean
from tomoctl.core.arrays import Array, bridged, finite
from tomoctl.report.client import symbols
from tomoctl.report.client.canvas import (
    FAINT,
    INK,
    LETTER,
    MEDIUM,
    THIN,
    WHITE,
    Canvas,
    edges,
    runs,
    shortened,
    where_positive,
    width_of,
)
from tomoctl.report.client.profiles import Level, Profile
from tomoctl.report.client.rounding import roughly, surveyed
from tomoctl.report.client.scales import (
    Frame,
    fitting_scale,
    place_name,
    round_scales,
    scale_bar,
    scale_name,
)
from tomoctl.report.client.sheets import TALL, WIDE, Drawing
from tomoctl.report.numbers import UNKNOWN, capital

# In mm.
_LEFT, _RIGHT = 34, 5  # beside the frame
_SKY, _ROW, _FOOT, _STRIP = 9, 4.6, 11, 20  # over the ground; a row of figures; a scale bar; a plan
_LOWEST = 45  # a section that would be lower is exaggerated
_NARROWEST = 150  # of a drawing, for the sake of its scale bar

_AROUND = [(x, y * reach) for reach in (3.5, 7, 11, 16) for y in (1, -1) for x in (0, 4, -4)]
_ABOVE = [(x, -reach) for reach in (1.6, 5, 9) for x in (0, 3, -3)] + _AROUND
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def _window(profile: Profile) -> Array:
    """With the whole of each borehole, and the band as far as it mostly goes."""
    window, main = profile.window.copy(), profile.main
    deep = [np.interp(h.place[0], profile.x, profile.ground) + 1.1 * h.depth for h in profile.holes]
    if main and len(ends := finite(main.band[2])):
        deep.append(np.quantile(ends, 0.9) + 0.03 * np.ptp(window[:, 1]))
    window[1, 1] = max([window[1, 1], *finite(np.array(deep))])
    return window


def _scales(profile: Profile, sides: Array, spare: float, exaggeration: float | None) -> Array:
    """The horizontal and the vertical one, in whichever room shows the section larger."""
    rooms = [np.subtract(room, (_LEFT + _RIGHT, spare)) for room in (WIDE, TALL)]
    stretch, scales = exaggeration or 1.0, round_scales(profile.length)
    fitted = [fitting_scale(sides * [1, stretch], room, profile.length) for room in rooms]
    scale, heights = min(fitted), 1000 * sides[1] / scales
    if exaggeration or 1000 * sides[1] / scale >= _LOWEST:
        return np.array([scale, scale / stretch])
    ratios = scale / scales
    simple = (
        (ratios > 0.99) & np.isclose(2 * ratios, (2 * ratios).round()) & (heights <= rooms[0][1])
    )
    return np.array(
        [scale, scales[simple & (heights >= min(_LOWEST, heights[simple].max()))].max()]
    )


def _area(frame: Frame, profile: Profile, values: Array) -> shapely.Geometry:
    """Where a field is over zero. Its outer cells go on past the frame."""
    far = np.ptp(profile.window, axis=0) + frame.size.max() / frame.size * np.abs(
        frame.last - frame.first
    )
    x, z = (np.r_[c[0] - d, c, c[-1] + d] for c, d in zip((profile.x, profile.z), far, strict=True))
    return where_positive(frame.along(0, x), frame.along(1, z), np.pad(values, 1, "edge"))


def _under(frame: Frame, x: Array, z: Array) -> shapely.Geometry:
    """All that is under a line, in the columns that have one."""
    floor = frame.far[1] + 1
    parts = (
        shapely.Polygon(
            [*run.clip(max=[np.inf, floor]), (run[-1, 0], floor + 1), (run[0, 0], floor + 1)]
        )
        for run in runs(frame.at(x, z))
    )
    return shapely.union_all([part.buffer(0) for part in parts])


def _seen(frame: Frame, profile: Profile) -> shapely.Geometry:
    """The ground that the rays see, which includes all over a surface that they see."""
    seen, z = profile.seen.copy(), profile.z[:, None]
    if profile.from_surface:
        for level in profile.levels:
            seen |= z < level.band[0] + 2 * np.ptp(profile.z) / len(profile.z)
    if profile.velocity is not None and "ground" in profile.points:
        first = np.isfinite(profile.velocity).argmax(axis=0)  # so that smoothing keeps the top
        seen |= (np.arange(len(z))[:, None] < first) & seen[first, np.arange(len(first))]
    smooth = box_mean(np.pad(1.0 * seen, 1, "edge"), np.array([1, 1]))[1:-1, 1:-1]
    area = _area(frame, profile, smooth - 0.4).intersection(frame.box)
    if "outline" in profile.points:
        area = area.intersection(shapely.Polygon(frame.at(*profile.points["outline"].T)).buffer(0))
    if "ground" in profile.points:
        return area.intersection(_under(frame, *profile.points["ground"].T))
    return area.intersection(_under(frame, profile.window[:, 0], profile.window[[0, 0], 1]))


def _faster(profile: Profile, limit: float) -> Array:
    """A field that is over zero in ground faster than the limit.

    That is under the limit's surface if it has one, less any slower ground further down. So a
    boundary is the line of the tables, and a sharp contact has no rim of the classes between.
    """
    excess, pockets = np.full(profile.seen.shape, -1.0), np.ones(profile.seen.shape)
    if profile.velocity is not None:
        logs = np.log(profile.velocity.clip(min=1e-30) / limit)
        excess = np.nan_to_num(np.apply_along_axis(bridged, 0, logs), nan=-1.0)
        pockets = np.where(np.maximum.accumulate(excess) > 0, excess, 1.0)
    level = next((each for each in profile.levels if each.velocity == limit), None)
    if level is None or not profile.from_surface:
        return excess
    under = (profile.z[:, None] - level.z) / np.ptp(profile.window[:, 1])
    under = np.where((pockets < 0) & (level.kind != "rock"), np.minimum(pockets, under), under)
    return np.where(np.isnan(level.z), excess, np.where(level.z <= profile.ground, pockets, under))


def _classes(canvas: Canvas, frame: Frame, profile: Profile, key: dict[str, str]) -> None:
    areas, classes = [seen := _seen(frame, profile)], profile.classes
    for limit in classes.limits:
        areas.append(areas[-1].intersection(_area(frame, profile, _faster(profile, limit))))
    pairs = pairwise([*areas, shapely.Polygon()])
    for index, (fill, (upper, lower)) in enumerate(
        zip(symbols.fills(len(areas)), pairs, strict=True)
    ):
        fill(canvas, upper.difference(lower))
        key[capital(classes.label(index))] = symbols.area_swatch(fill)
    inner = seen.buffer(-THIN)
    for area in areas[1:]:
        symbols.CLASS_TOP(canvas, edges(area).intersection(inner))
    symbols.UNSEEN(canvas, seen)
    key["Not seen by the survey"] = symbols.area_swatch(symbols.Fill(WHITE))


def _line(frame: Frame, x: Array, z: Array) -> shapely.Geometry:
    return shapely.MultiLineString(runs(frame.at(x, z))).intersection(frame.box)


def _band(canvas: Canvas, frame: Frame, profile: Profile, level: Level) -> bool:
    """A band that has no lower end goes on to the foot of the frame."""
    best, low, high = level.band
    top = np.where(np.isnan(best), np.nan, np.maximum(low, profile.ground))
    area = _under(frame, profile.x, top).difference(
        _under(frame, profile.x, np.nan_to_num(high, nan=1e30))
    )
    symbols.band(canvas, area.intersection(frame.box))
    return not area.is_empty


def _level_lines(frame: Frame, profile: Profile) -> list[tuple[Level, shapely.Geometry]]:
    lines = ((each, _line(frame, profile.x, each.band[0])) for each in profile.levels)
    return [(level, line) for level, line in lines if line.length]


def _levels(canvas: Canvas, frame: Frame, profile: Profile, key: dict[str, str]) -> None:
    if (main := profile.main) and _band(canvas, frame, profile, main):
        name = main.name if main.kind == "horizon" else main.name[0].lower() + main.name[1:]
        key[f"95% band of the {name}"] = symbols.area_swatch(symbols.band)
    for number, (level, line) in enumerate(_level_lines(frame, profile)):
        pens = {"rock": symbols.ROCK, "horizon": symbols.horizon(number)}
        pens.get(level.kind, symbols.CLASS_TOP)(canvas, line)
        if level.kind in pens:
            key[level.title(profile.classes.unit)] = symbols.line_swatch(pens[level.kind])
        canvas.reserve(line.buffer(0.5))


def _label_levels(canvas: Canvas, frame: Frame, profile: Profile) -> None:
    """Each at another part of its line."""
    for number, (level, line) in enumerate(lines := _level_lines(frame, profile)):
        points = shapely.get_coordinates(line)
        place = points[int(len(points) * (number + 0.7) / (len(lines) + 0.4))]
        canvas.label(shortened(level.name), place, _AROUND, within=frame.box)


def _ground(canvas: Canvas, frame: Frame, profile: Profile, key: dict[str, str]) -> None:
    if "ground" not in profile.points:
        return
    x, z = profile.points["ground"].T
    if "water" in profile.points:
        water = _under(frame, x, 0 * x + profile.points["water"][0]).difference(_under(frame, x, z))
        symbols.WATER(canvas, water.intersection(frame.box))
        key["Water"] = symbols.area_swatch(symbols.WATER)
    symbols.GROUND(canvas, line := _line(frame, x, z))
    canvas.reserve(line.buffer(1.2))
    if profile.formation is not None and np.isfinite(profile.formation).any():
        symbols.FORMATION(canvas, _line(frame, profile.x, profile.formation))
        key["Formation level, within the outline"] = symbols.line_swatch(symbols.FORMATION)


def _points(canvas: Canvas, frame: Frame, profile: Profile, key: dict[str, str]) -> None:
    """Sensors, boreholes, crossing lines and slow bodies."""
    for name, draw in (("receivers", symbols.receivers), ("sources", symbols.sources)):
        if len(points := profile.points.get(name, ())):
            places = frame.at(*np.transpose(points))
            draw(canvas, places[shapely.contains_xy(frame.box.buffer(0.1), *places.T)])
            key[capital(name[:-1])] = symbols.point_swatch(draw)
    for place in profile.points.get("slow_bodies", ()):
        symbols.slow_body(canvas, frame.at(*place))
        key["Slow ground, which may be a void"] = symbols.point_swatch(symbols.slow_body)
    for hole in profile.holes:
        z = np.interp(hole.place[0], profile.x, bridged(profile.ground))
        top, bottom = frame.at(hole.place[0], z + np.array([0, hole.depth]))
        symbols.borehole(canvas, top, bottom, hole.used)
        off = f", {roughly(hole.off, profile.length)} off" * bool(
            hole.off > np.ptp(profile.x) / 200
        )
        canvas.label(shortened(hole.name, 20) + off, top, _ABOVE, bold=True)
        meaning = "Borehole, and the depth proved" if hole.used else "Borehole that was left out"
        key[meaning] = symbols.borehole_swatch(hole.used)
    for name, x in profile.crossings:
        top = frame.at(x, np.interp(x, profile.x, profile.ground))
        canvas.line([top, [top[0], frame.far[1]]], THIN, INK, "3 1 0.1 1")
        canvas.label(shortened(name, 20), top, _ABOVE)
        key["Crossing line"] = symbols.line_swatch(symbols.Pen(THIN, INK, "3 1 0.1 1"))


def _rows(profile: Profile, ticks: Array) -> dict[str, list[str]]:
    """The figures under a section, at these x."""
    length, main = profile.length, profile.main
    rows = {length.label(profile.along): [place_name(x / length.size) for x in ticks]}
    if profile.in_elevation and "ground" in profile.points:
        heights = -profile.ground_at(ticks)
        rows[length.label("Ground level")] = [surveyed(each, length) for each in heights]
    if main and profile.from_surface:
        rounding, name = profile.rounding(main), "Depth to rock" if main.kind == "rock" else "Depth"
        rows[length.label(name)] = [
            UNKNOWN if np.isnan(depth) else rounding.bare(depth)
            for depth in profile.depths(main, ticks)[0]
        ]
    return rows


def _table(canvas: Canvas, frame: Frame, ticks: Array, rows: dict[str, list[str]]) -> None:
    top, right = frame.far[1] + 1.2, frame.far[0]
    for place in frame.along(0, ticks):
        canvas.line([[place, frame.far[1]], [place, top]], MEDIUM)
    for number, (name, cells) in enumerate(rows.items()):
        y = top + _ROW * (number + 0.5)
        canvas.text(1, y, name, "start")
        canvas.line([[1, y + _ROW / 2], [right, y + _ROW / 2]], THIN, FAINT)
        for place, cell in zip(frame.along(0, ticks), cells, strict=True):
            canvas.text(place, y, cell)


def _ends(canvas: Canvas, frame: Frame, profile: Profile) -> None:
    """The points of the compass towards which the section's ends lie."""
    if profile.course:
        east, north = np.diff(profile.course.at(profile.window[:, 0])[:, :2], axis=0)[0]
        point = round(np.arctan2(east, north) / (np.pi / 4))
        canvas.text(
            frame.corner[0], frame.corner[1] - 2.4, _COMPASS[(point + 4) % 8], "start", bold=True
        )
        canvas.text(frame.far[0], frame.corner[1] - 2.4, _COMPASS[point % 8], "end", bold=True)


def _strip(canvas: Canvas, frame: Frame, profile: Profile) -> None:
    """The plan of a line that is on no map, over its section and at the same scale."""
    x, y = frame.along(0, profile.window[:, 0]), _STRIP / 2
    canvas.text(1, y, "Plan", "start", 1.3 * LETTER, bold=True)
    canvas.text(1, frame.corner[1] - 2.4, "Section", "start", 1.3 * LETTER, bold=True)
    canvas.line([[x[0], y], [x[1], y]], THIN, FAINT)
    for name, draw, rise in (
        ("receivers", symbols.receivers, 0),
        ("sources", symbols.sources, 2.6),
    ):
        along = frame.along(0, profile.points[name][:, 0])
        draw(canvas, np.column_stack([along, 0 * along + y - rise]))
    for hole in profile.holes:
        symbols.collar(canvas, place := (float(frame.along(0, hole.place[0])), y), hole.used)
        canvas.label(shortened(hole.name, 20), place, [(0, 1.8), (0, 5), (0, -5)])


def section(profile: Profile, title: str, exaggeration: float | None, with_plan: bool) -> Drawing:
    window, head = _window(profile), 5 + _STRIP * with_plan
    spare = head + _SKY + _ROW * len(_rows(profile, np.zeros(0))) + _FOOT
    scales = _scales(profile, np.ptp(window, axis=0), spare, exaggeration)
    window[0, 1] -= _SKY * scales[1] / 1000
    frame = Frame.to_scale((_LEFT, head), window[0], window[1], scales)
    canvas = Canvas(max(frame.far[0] + _RIGHT, _NARROWEST), frame.size[1] + spare - _SKY)
    key: dict[str, str] = {}

    widest = width_of(place_name(round(np.abs(window[:, 0]).max() / profile.length.size)))
    ticks = frame.ticks(0, profile.length, max(widest + 3, 12)) * profile.length.size
    frame.grid(canvas, 0, ticks)
    frame.axis(canvas, 1, "Elevation" if profile.in_elevation else "Depth", profile.height, 8)
    for draw in (_classes, _ground, _levels, _points):
        draw(canvas, frame, profile, key)
    _label_levels(canvas, frame, profile)
    frame.outline(canvas)
    _table(canvas, frame, ticks, _rows(profile, ticks))
    _ends(canvas, frame, profile)
    if with_plan:
        _strip(canvas, frame, profile)

    across, upright = (scale_name(each, profile.length) for each in scales)
    said = across if across == upright else f"{across} horizontal, {upright} vertical"
    stretched = f"heights exaggerated {scales[0] / scales[1]:.3g} times"
    caption = f"Scale {said}" if across == upright else f"Horizontal {across}; {stretched}"
    scale_bar(canvas, _LEFT, canvas.height - 5.5, scales[0], profile.length, caption)
    notes = [f"Velocities are those of {profile.wave} waves."] * (profile.classes.unit.size < 1e6)
    notes += ["The line was given no place on the map, so the plan shows no north."] * with_plan
    return Drawing(title, said, canvas.svg(), canvas.width, key, notes)
