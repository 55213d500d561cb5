"""Sensors given by their depth along a borehole, whose collar and survey are given apart."""

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.errors import InputError
from tomoctl.core.units import unit_size
from tomoctl.io.picks.reading import Borehole, Reading
from tomoctl.io.picks.records import Coordinate, Points, points_in
from tomoctl.io.picks.stations import station_keys
from tomoctl.io.tabular.columns import TableColumns, from_header, from_names
from tomoctl.io.tabular.framing import table_of_numbers
from tomoctl.io.tabular.headers import ColumnLabel
from tomoctl.io.tabular.lines import read_lines
from tomoctl.survey.well_paths import along_hole

_FLAT = 60.0  # degrees from the vertical: few holes are flatter, and most dips are larger
_BEYOND = 1.1  # times the last depth of a survey, down to which its direction is trusted
_SHARPEST = 90.0  # degrees between two stations; no drill turns like that


def _degrees(columns: TableColumns, role: str) -> Array:
    unit, values = columns.labels[role].unit, columns.read(role)
    if unit not in (None, "deg", "rad"):
        raise InputError(f"{columns.table.lines.name}: give the {role} in deg or rad, not {unit}.")
    return np.degrees(values) if unit == "rad" else values


def _inclination(reading: Reading, columns: TableColumns) -> Array:
    """Degrees from the downward vertical. A dip counts down from the level, with either sign."""
    lines = columns.table.lines
    if "inclination" not in columns:
        dips = _degrees(columns, "dip")
        if (np.abs(dips) > 90).any() or dips.min() < 0 < dips.max():
            raise InputError(
                f"{lines.name}: dips must be within 90° and of one sign. For a hole that climbs, "
                "give the inclination from the downward vertical."
            )
        return 90 - np.abs(dips)
    angles = _degrees(columns, "inclination")
    advice = 'If it is measured from the level, head the column "dip".'
    if (wrong := (angles < 0) | (angles > 180)).any():
        raise lines.error(int(wrong.argmax()), f"an inclination is from 0 to 180°. {advice}")
    if np.median(angles) > _FLAT:
        reading.doubt(
            f"{lines.name}: an inclination of {np.median(angles):.0f}° from the vertical makes the "
            f"hole nearly level. {advice}"
        )
    return angles


def _stations(reading: Reading, hole: Borehole, metres: float) -> Array:
    """Rows of depth, inclination and azimuth. Depths without a unit have that of the picks."""
    if hole.file is None:
        return np.array([[0, *np.radians([hole.inclination, hole.azimuth])]])
    table, roles = table_of_numbers(read_lines(hole.file)), ("z", "inclination", "azimuth", "dip")
    columns = from_header(table, roles)
    if not table.header and table.width == 3:
        columns = from_names(table, roles[:3], roles)
    named = {role.replace("dip", "inclination") for role in columns.indices}
    if named != set(roles[:3]) or columns.labels["z"].sense == "elevation":
        raise InputError(
            f'{hole.file.name}: give the survey the header "depth, inclination, azimuth".'
        )
    depths = columns.read("z") * (
        columns.size("z", "length") if columns.labels["z"].unit else metres
    )
    if (wrong := np.diff(depths, prepend=-1e-12) <= 0).any() or depths[-1] > 1e6:
        raise table.lines.error(
            int(wrong.argmax()), "depths must rise from zero. Correct this one."
        )
    tilt, azimuth = np.radians([_inclination(reading, columns), _degrees(columns, "azimuth")])
    turns = np.cos(np.diff(tilt)) - np.sin(tilt[1:]) * np.sin(tilt[:-1]) * (
        1 - np.cos(np.diff(azimuth))
    )
    if (sharp := turns < np.cos(np.radians(_SHARPEST))).any():
        raise table.lines.error(int(sharp.argmax()) + 1, "the hole turns back here. Correct it.")
    return np.column_stack([depths, tilt, azimuth])


def _owners(reading: Reading, columns: TableColumns, role: str, needed: Mask) -> Array:
    """The number of the borehole of each row's source or receiver, or -1."""
    holes, table = reading.options.borehole, columns.table
    if f"{role}_borehole" not in columns:
        holding = [number for number, hole in enumerate(holes) if hole.holds == f"{role}s"]
        if len(holding) > 1:
            raise reading.error(f"several boreholes hold the {role}s. Add a column `{role} hole`.")
        return np.full(len(table.lines), holding[0] if holding else -1)
    keys = station_keys(table, columns.indices[f"{role}_borehole"])
    owners = np.full(len(keys), -1)
    for number, hole in enumerate(holes):
        name = (hole.name or "").strip().upper()
        owners[(keys == name) | (keys == (int(name) if name.isdecimal() else name))] = number
    if (unknown := needed & (owners < 0) & (keys == keys)).any():  # a blank is not itself
        name = str(keys[unknown][0]).removesuffix(".0")
        raise table.lines.error(
            int(unknown.argmax()), f'no [[data.borehole]] has name = "{name}". Add one.'
        )
    return owners


def _in_holes(
    reading: Reading, columns: TableColumns, role: str, needed: Mask, owners: Array, vertical: str
) -> Points:
    side, inside = role[0], owners >= 0
    along = next((name for name in (f"{role}_burial", f"{side}z") if name in columns), None)
    if along is None or columns.labels[along].sense == "elevation":
        raise reading.error(f"the {role}s are in a borehole. Head their column `{role} depth`.")
    unit = columns.labels[along].unit
    metres = unit_size(reading.options.length_unit or unit or "m", "length") or np.nan
    depths = columns.read(along, needed & inside) * metres
    if (wrong := needed & inside & (depths < 0)).any():
        raise columns.table.lines.error(
            int(wrong.argmax()), "a depth along a borehole is negative. Count it from the collar."
        )
    positions = np.zeros((len(owners), 3))
    for number, hole in enumerate(reading.options.borehole):
        rows = (owners == number) & np.isfinite(depths)
        stations = _stations(reading, hole, metres) if rows.any() else np.zeros((1, 3))
        positions[rows] = along_hole(depths[rows], stations).round(7) + hole.collar
        if hole.file and rows.any() and depths[rows].max() > _BEYOND * stations[-1, 0]:
            reading.warnings.append(
                f"{hole.file.name} ends at {stations[-1, 0]:g} m, and the {role}s go down to "
                f"{depths[rows].max():g} m. The hole was continued straight."
            )
    positions[:, 2] *= -1 if vertical == "elevation" else 1
    positions[inside & ~np.isfinite(depths)] = np.nan
    values = dict(zip("xyz", positions.T / metres, strict=True))
    if (elsewhere := needed & ~inside).any():
        given = points_in(columns, side, elsewhere)
        if "x" not in given or "z" not in given or along == f"{side}z":
            raise columns.table.lines.error(
                int(elsewhere.argmax()),
                f"this {role} is in no borehole. Give it `{role} x` and `{role} elevation`.",
            )
        for axis, label in ((axis, given[axis].label) for axis in given if axis != "h"):
            if label.unit not in (unit, None) or label.sense not in (vertical, "map", None):
                raise reading.error(
                    f"give the {role}s' columns one unit, and one kind of vertical."
                )
            values[axis] = np.where(inside, values[axis], given[axis].values)
    senses = {"x": "map", "y": "map", "z": vertical}
    return {axis: Coordinate(values[axis], ColumnLabel(axis, unit, senses[axis])) for axis in "xyz"}


def locate_in_boreholes(reading: Reading, columns: TableColumns, needed: Mask) -> list[Points]:
    """The sources and the receivers. Those of a kind that no borehole holds are read as usual."""
    owners = {role: _owners(reading, columns, role, needed) for role in ("source", "receiver")}
    plain = {
        role: points_in(columns, role[0], needed) for role in owners if (owners[role] < 0).all()
    }
    if len(plain) == 2:
        raise reading.error(
            'no sensor is in a [[data.borehole]]. Give each `holds = "sources"` or `"receivers"`, '
            "or name the holes in columns `source hole` and `receiver hole`."
        )
    heights = any(hole.collar[2] for hole in reading.options.borehole)
    for role, points in plain.items():
        if "x" not in points or (heights and "z" not in points):
            raise reading.error(f"the {role}s are in no borehole. Give them x and an elevation.")
    senses = [points["z"].label.sense for points in plain.values() if "z" in points]
    mixed = any(role not in plain and (rows < 0).any() for role, rows in owners.items())
    vertical = reading.options.vertical or next(filter(None, senses), None)
    if vertical == "below-ground":
        raise reading.error("boreholes have their own heights. Remove `vertical` under `[data]`.")
    vertical = vertical or ("elevation" if heights or mixed else "depth")
    return [
        plain.get(role) or _in_holes(reading, columns, role, needed, rows, vertical)
        for role, rows in owners.items()
    ]
