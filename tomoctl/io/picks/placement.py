"""From coordinates as written to metres, with z as depth, in two or three dimensions."""

import re
from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.units import UNITS, symbol
from tomoctl.io.picks.projection import fit_profile, project
from tomoctl.io.picks.reading import Placement, Reading
from tomoctl.io.picks.records import Points, SensorEnds
from tomoctl.io.picks.unrolling import unrolled
from tomoctl.io.tabular.columns import setting
from tomoctl.survey.picks import distinct_points

_FEET = re.compile(r"(?<![a-z])(ft|feet)\b", re.IGNORECASE)
_HIGHEST = 2e4  # no depth or elevation is larger, so a larger y is a northing
_FARTHEST = 1e9  # m
_CROOKED = 0.05  # the largest offset from a line, over its length
_SHORTENED = 0.01  # the median loss of source-receiver distance on projection
_COLLAPSED = 0.2  # the same loss, at which a projection is refused


def is_on_map(points: Points) -> bool:
    """Whether y is a northing, by its name or by its size."""
    y = points.get("y")
    return y is not None and (y.label.sense == "map" or bool((np.abs(y.values) > _HIGHEST).any()))


def place(reading: Reading, sensors: SensorEnds, needed: Mask) -> Placement:
    """Positions in metres. Sensors that lie in one vertical plane become a section."""
    groups = [sensors.sources, sensors.receivers, *([sensors.surface] if sensors.surface else [])]
    groups = _with_vertical(reading, groups)
    sizes = _length_sizes(reading, groups, sensors.length_unit)
    sign = -1.0 if _vertical(reading, groups, sensors.vertical) == "elevation" else 1.0
    axes = "xyz" if any("y" in points for points in groups[:2]) else "xz"
    sources, receivers, *surface = (_in_metres(points, axes, sizes, sign) for points in groups)
    ends = np.concatenate([sources[needed], receivers[needed]])
    if not all(np.isfinite(points).all() for points in (ends, *surface)):
        raise reading.error(
            f"a coordinate is beyond {_FARTHEST:g} m. Correct it or delete its row."
        )
    placement = Placement(sources, receivers, surface[0] if surface else None)
    if reading.options.chainage:
        reading.settings["dimensions"] = 2
        _question_vertical(reading, ends, 2, False)
        return unrolled(reading, _buried(reading, placement, groups[:2], sizes), needed)
    if axes == "xyz" and reading.options.dimensions != 3:
        placement = _as_section(reading, placement, needed)
    elif axes == "xz" and reading.options.dimensions == 3:
        raise reading.error("the sensors have no y. Remove `dimensions = 3` under `[data]`.")
    reading.settings["dimensions"] = placement.sources.shape[1]
    _question_vertical(reading, ends, placement.sources.shape[1], is_on_map(groups[0]))
    return _buried(reading, placement, groups[:2], sizes)


def _buried(
    reading: Reading, placed: Placement, groups: list[Points], sizes: dict[str | None, float]
) -> Placement:
    """Lower the sensors into their holes, and keep the tops of those as points of the ground."""
    relative = reading.settings["vertical"] == "below-ground"
    have_heights = not relative and any("z" in points for points in groups)
    if not (relative or any("h" in points for points in groups)):
        return replace(placed, have_heights=have_heights)
    ends, collars = (
        (placed.sources.copy(), placed.receivers.copy()),
        (placed.sources, placed.receivers),
    )
    for points, end, collar in zip(groups, ends, collars, strict=True):
        if "h" in points:
            end[:, -1] += points["h"].values * sizes[points["h"].label.unit]
        collar[:, -1] *= not relative
    return Placement(*ends, placed.surface, placed.profile, collars, have_heights)


def _with_vertical(reading: Reading, groups: list[Points]) -> list[Points]:
    """A y without a z is the vertical, unless it is a northing."""
    ends, options = groups[:2], reading.options
    if any("z" in points or is_on_map(points) for points in ends):
        return groups
    if options.dimensions == 3 or options.profile or not any("y" in points for points in ends):
        return groups
    reading.doubt(
        "There is y but no z, so y was taken as the vertical. If it is a position on level "
        "ground, set `dimensions = 3` under `[data]`, or head it `northing`; for rays that stay in "
        'that plane, set `view = "map"`.'
    )
    return [{axis.replace("y", "z"): along for axis, along in p.items()} for p in groups]


def _length_sizes(reading: Reading, groups: list[Points], default: str) -> dict[str | None, float]:
    """Metres for each unit that labels a coordinate, and under None for those without one."""
    labelled = {along.label.unit for points in groups for along in points.values()}
    stated = sorted(unit for unit in labelled if unit)
    given = reading.options.length_unit
    lengths = UNITS["length"]
    for unit in [symbol(given)] if given else stated:
        if unit not in lengths:
            raise reading.error(
                f"{unit!r} is not a known unit of length. Set `length_unit` under `[data]` to one "
                f"of {', '.join(lengths)}; degrees must be converted to map coordinates first."
            )
    if given or len(stated) < 2:
        unit = symbol(reading.settle("length_unit", stated[0] if stated else None, default))
        if not given and None in labelled:
            _question_length(reading, unit, default)
        return dict.fromkeys(labelled, lengths[unit])
    if None in labelled:
        raise reading.error(
            f"coordinates are labelled {' and '.join(stated)}, and some not at all. Label them "
            "all, or set `length_unit` under `[data]` if they share one unit."
        )
    return {unit: lengths[unit] for unit in stated}


def _question_length(reading: Reading, unit: str, default: str) -> None:
    """Warn of coordinates without a label whose unit may be another. Feet pass for metres."""
    if unit != default:
        reading.doubt(
            f"Only some coordinates are labelled {unit}, and the rest were taken to be in {unit} "
            "too. Label them all, or set `length_unit` under `[data]`."
        )
    elif "length_unit" in reading.assumed and any(map(_FEET.search, reading.lines.texts[:30])):
        reading.doubt(
            "Coordinates were taken to be in metres, but the file speaks of feet. Set "
            '`length_unit = "ft"` or `length_unit = "m"` under `[data]`.'
        )


def _vertical(reading: Reading, groups: list[Points], default: str) -> str:
    senses = {points["z"].label.sense for points in groups if "z" in points}
    stated = sorted(senses & {"depth", "elevation"}, key=str)
    if len(stated) > 1 and not reading.options.vertical:
        raise reading.error(
            "one vertical coordinate is headed depth and another elevation. Convert one, or if "
            'both are of one kind set `vertical = "depth"` or `"elevation"` under `[data]`.'
        )
    return reading.settle("vertical", stated[0] if stated else None, default)


def _in_metres(points: Points, axes: str, sizes: dict[str | None, float], sign: float) -> Array:
    positions = np.zeros((len(next(iter(points.values())).values), len(axes)))
    for index, axis in enumerate(axes):
        if along := points.get(axis):
            size = sizes[along.label.unit] * (sign if axis == "z" else 1)
            within = np.abs(along.values) < _FARTHEST / abs(size)
            positions[:, index] += np.where(within, along.values, np.nan) * size
    return positions


def _as_section(reading: Reading, placed: Placement, needed: Mask) -> Placement:
    options = reading.options
    sensors = distinct_points(np.concatenate([placed.sources[needed], placed.receivers[needed]]))[0]
    profile = options.profile or fit_profile(sensors)
    section, offsets = project(sensors, profile)
    sources, receivers = (project(ends, profile)[0] for ends in (placed.sources, placed.receivers))
    before = np.linalg.norm((placed.sources - placed.receivers)[needed], axis=1)
    after = np.linalg.norm((sources - receivers)[needed], axis=1)
    lost = 1 - np.divide(after, before, out=np.ones_like(after), where=before > 0)
    straight = offsets.max() <= _CROOKED * np.ptp(section[:, 0]) and np.median(lost) <= _SHORTENED
    if not (straight or options.profile or options.dimensions == 2):
        return placed
    if np.median(lost) > _COLLAPSED:
        raise reading.error(
            "projecting the sensors on one line would shorten most distances by "
            f"{np.median(lost):.0%} or more. Set `dimensions = 3` under `[data]`; or, for rays "
            'that stay in a level plane, `view = "map"`.'
        )
    x, y = profile.origin
    reading.notes.append(
        f"The sensors were projected on the line from ({x:.2f}, {y:.2f}) at a bearing of "
        f"{profile.bearing:.2f}°. Their largest offset from it is {offsets.max():.3f} m and the "
        f"RMS offset {np.sqrt(np.mean(offsets**2)):.3f} m."
    )
    if not straight or lost.max() > 5 * _SHORTENED:
        (reading.warnings.append if straight else reading.doubt)(
            f"Sensors lie up to {offsets.max():.3g} m off the line, and projection shortens "
            f"source-receiver distances by up to {lost.max():.0%}. To keep their true positions, "
            "set `dimensions = 3` under `[data]`."
        )
    surface = None if placed.surface is None else project(placed.surface, profile)[0]
    return Placement(sources, receivers, surface, profile)


def _like_a_section(ends: Array) -> bool:
    """Whether x and y look like a distance and a depth: a few wells, or nothing above zero."""
    x, y = distinct_points(ends)[0].T[:2]
    return bool(np.sum(np.unique(x, return_counts=True)[1] > 2) in (1, 2, 3) or y.max() <= 0)


def _question_vertical(reading: Reading, ends: Array, dimensions: int, on_map: bool) -> None:
    """Warn where a vertical that the user did not set puts the survey somewhere unlikely."""
    z = ends[:, -1]
    if not np.ptp(z):
        named = on_map or reading.options.dimensions or "vertical" not in reading.assumed
        if dimensions == 3 and not named and _like_a_section(ends):
            reading.doubt(
                "The sensors cover an area at one level, so the survey is 3-D. If y is the "
                "vertical of a section, name it z with `columns` under `[data]`."
            )
        return
    if reading.options.vertical:
        return
    sensors = distinct_points(ends)[0]
    in_holes = len(distinct_points(sensors[:, :-1])[0]) < 0.8 * len(sensors)
    assumed = "vertical" in reading.assumed
    if reading.settings["vertical"] == "depth":
        gentle = np.ptp(z) < 0.5 * np.ptp(sensors[:, :-1], axis=0).max()
        roles = (distinct_points(points)[0] for points in np.split(ends, 2))
        level = any(len(points) > 2 and not np.ptp(points[:, -1]) for points in roles)
        on_surface = gentle and not (in_holes or level)  # on a hillside, both kinds rise and fall
        buried = z.min() == 0 and np.mean(sensors[:, -1] == 0) > 0.5  # shots under level ground
        doubtful = z.max() <= 0 or (assumed and on_surface and not buried)
        taken, other = "depth", "elevation"
    else:
        doubtful = assumed and in_holes and -0.2 * np.ptp(z) <= z.max() <= 0
        taken, other = "elevation", "depth"
    if doubtful:
        reading.doubt(
            f"The vertical coordinate was taken as {taken}, but its values look like {other}. "
            f"Set {setting('vertical', other)} or {setting('vertical', taken)} under `[data]`, "
            "and delete any comment there that holds this doubt."
        )
